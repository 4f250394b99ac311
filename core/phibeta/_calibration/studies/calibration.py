"""The parameters of a study that bring its situations nearest to a target β."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from phibeta._analyses import beta_tolerance
from phibeta._base import Array, InputError, Numbers, PhibetaError, Step, unknown
from phibeta._calibration.results import spread
from phibeta._calibration.results.outputs import Calibration
from phibeta._calibration.search.optimiser import Factors, Objective, Optimum, Trial, listed, minimise, review
from phibeta._calibration.search.plain_search import PlainSearch, can_guide
from phibeta._calibration.studies.study import Study, spread_step
from phibeta._problem import Problem, anatomy
from phibeta._solving import Result

_MOST_FACTORS = 100
# Bounds the memory of a stacked batch.
_MOST_GUIDED = 500_000
_REACH = 1000.0
_PRECISION = 1e-4
_SMOOTH_STEP, _SAMPLED_STEP = 0.01, 0.05
_ADVICE = "Hold one of them fixed, add situations in which each governs, or start from other values (--set)"


class _Outcome(NamedTuple):
    optimum: Optimum
    before: Result
    found: Result
    rounded: Result


class _Search:
    """A parameter that is a key of an axis stands for one factor at each place on that axis."""

    def __init__(self, study: Study, names: Sequence[str]) -> None:
        self.study, self.parameters = study, list(names)
        self._places = {name: _places(study, name) for name in names}
        self.owners = [name for name in names for _ in self._places[name][1]]
        if len(self.owners) > _MOST_FACTORS:
            raise InputError(f"at most {_MOST_FACTORS} factors can be optimized, not {len(self.owners):,}")
        firsts = {name: np.unique(at, return_index=True)[1] for name, (at, _) in self._places.items()}
        values = {name: study.flat(study.problem.parameters[name]) for name in names}
        start = np.concatenate([values[name][firsts[name]] for name in names])
        self.before = start.copy()
        # A formula that varied, such as φ of the slenderness, had no one value.
        for name in (name for name in names if len(firsts[name]) == 1 and np.ptp(values[name])):
            start[self.owners.index(name)], self.before[self.owners.index(name)] = study.weights @ values[name], np.nan
        ends = np.sort([start / _REACH, start * _REACH], axis=0)
        ends[:, start == 0] = [[-_REACH], [_REACH]]
        shown = [each for name in names for each in self._places[name][1]]
        self.factors = Factors(shown, start, ends[0], ends[1], np.zeros(len(shown), dtype=bool))
        self._exact = study.solver == "form" and not anatomy(study.problem).life
        self._kept: tuple[Array, Array] | None = None

    def problem(self, values: Array) -> Problem:
        """With the factors on the last axis of `values`; any axis before it comes before the study's own."""
        changes, outer = {}, values.shape[:-1]
        for name, (at, _) in self._places.items():
            own = values[..., np.equal(self.owners, name)]
            # A batch that only this parameter made must keep its shape.
            if own.shape[-1] > 1 or np.ndim(self.study.problem.parameters[name]):
                changes[name] = own[..., at].reshape(outer + self.study.shape)
            else:
                changes[name] = own.reshape(outer + (1,) * len(outer and self.study.shape))[()]
        return self.study.problem.with_values(changes)

    def attempt(self, values: Array) -> Trial:
        result = self.study.solve(self.problem(values), **({"sensitivities": self.parameters} if self._exact else {}))
        beta, tolerance = self.study.flat(result.beta), self.study.flat(beta_tolerance(result))
        step = _SMOOTH_STEP if result.pf_cov is None else _SAMPLED_STEP
        counted = self.study.weights > 0
        # The tolerance is half a standard error, and a central difference has 1/√2 of one over its step.
        noise = 2 * float(np.sqrt(self.study.weights[counted] @ tolerance[counted] ** 2)) / step

        def slopes() -> Array:
            columns = {name: self.study.flat(result.sensitivities.get(name, np.nan)) for name in self.parameters}
            if all(np.isfinite(each[counted]).all() for each in columns.values()):
                return self._by_factor(columns)
            # Renewed over less than their own step, sampled slopes would only bring new noise.
            scale = self.factors.scale(values)
            if self._kept is None or step == _SMOOTH_STEP or np.any(np.abs(values - self._kept[0]) > step * scale):
                self._kept = values, self._differences(values, beta, step * scale)
            return self._kept[1]

        return Trial(beta, tolerance, slopes, noise, result)

    def _differences(self, values: Array, beta: Array, steps: Array) -> Array:
        columns = {}
        for name, (at, _) in self._places.items():
            own, sides = np.equal(self.owners, name), []
            for sign in (1, -1):
                moved = np.clip(values + sign * steps * own, self.factors.lower, self.factors.upper)
                try:
                    found = self.study.flat(self.study.solve(self.problem(moved)).beta)
                except InputError:
                    found = np.full(len(beta), np.nan)
                # Where one side has no β, the other serves alone.
                sides.append(np.where(np.isnan(found), [values[own][at], beta], [moved[own][at], found]))
            run, rise = sides[0] - sides[1]
            columns[name] = rise / np.where(run > 0, run, np.nan)
        return self._by_factor(columns)

    def _by_factor(self, columns: Mapping[str, Array]) -> Array:
        places = self._places.items()
        return np.array(
            [np.where(at == each, columns[name], 0) for name, (at, own) in places for each in range(len(own))]
        ).T

    def run(self, objective: Objective, round_to: float) -> _Outcome:
        """Plain steps find the factors of a formula at a fraction of FORM's cost. They stand if FORM then agrees, and
        any other solver starts from them: a sampler may see no failure at all under the present factors.
        """
        factors, study = self.factors, self.study
        is_worthwhile = study.size > 1 or not self._exact
        if is_worthwhile and study.size * (2 + len(self.parameters)) <= _MOST_GUIDED and can_guide(study.problem):
            guide = PlainSearch(study.session.evaluator)
            with suppress(PhibetaError):
                attempt = partial(self._guided, guide)
                optimum = minimise(attempt, factors, objective, _PRECISION, study.solver, thorough=True)
                if self._exact and (outcome := self._confirmed(optimum, round_to)):
                    return outcome
                if not factors.run_away(optimum.proposed).any():
                    factors = replace(factors, start=optimum.values)
        before = study.solve(study.problem)
        try:
            optimum = minimise(self.attempt, factors, objective, _PRECISION, study.solver)
        except PhibetaError as error:
            if before.ok or not before.warnings:
                raise
            raise type(error)(f"{error}: {before.warnings[0]}") from None
        try:
            rounded = study.solve(self.problem(factors.rounded(optimum.values, round_to)))
        except InputError as error:
            rounded = Result(beta=np.full(study.shape, np.nan)[()], warnings=(str(error),))
        return _Outcome(optimum, before, optimum.trial.answer, rounded)

    def _guided(self, guide: PlainSearch, values: Array) -> Trial:
        """One batch holds the factors, and each parameter moved a little."""
        steps = np.where(values + 1e-6 * self.factors.scale(values) > self.factors.upper, -1e-6, 1e-6)
        steps *= self.factors.scale(values)
        moves = np.array([np.equal(self.owners, name) for name in ("", *self.parameters)]) * steps
        beta, *moved = guide(self.problem(values + moves)).reshape(len(moves), -1)
        rises = dict(zip(self.parameters, np.array(moved) - beta, strict=True))
        points = guide.design_points(self.study.shape)
        return Trial(beta, np.zeros(len(beta)), lambda: self._by_factor(rises) / steps, answer=points)

    def _confirmed(self, optimum: Optimum, round_to: float) -> _Outcome | None:
        """The factors before, found and rounded make one batch, which is kept only if it raises no doubt at all."""
        if np.isnan(self.before).any():
            return None
        stages = np.array([self.before, optimum.values, self.factors.rounded(optimum.values, round_to)])
        whole = self.study.solve(
            self.problem(stages), **({} if "start_u" in self.study.options else {"start_u": optimum.trial.answer})
        )
        if not whole.ok or whole.warnings or not np.all(np.abs(whole.beta[1].ravel() - optimum.trial.beta) < 1e-6):
            return None
        results = [
            Result(beta=beta, partial_factors={name: each[at] for name, each in whole.partial_factors.items()})
            for at, beta in enumerate(whole.beta)
        ]
        return _Outcome(optimum, *results)


def _places(study: Study, name: str) -> tuple[Array, list[str]]:
    """Which of a parameter's factors each situation takes, and their names."""
    problem, situations = study.problem, study.situations
    if name not in problem.parameters:
        raise unknown("factor to optimize", name, problem.parameters)
    if isinstance(anatomy(problem).given.parameters[name], Mapping):
        raise InputError(f"{name} is fixed by its design equation; optimize the factors in that equation")
    values = study.flat(problem.parameters[name])
    for at, axis in enumerate(situations.axes if situations and name not in study.changed else ()):
        if situations and name in axis:
            places = study.flat(np.unravel_index(np.arange(len(situations.weights)), situations.shape)[at])
            labels = situations.labels.get(axis[0])
            if labels is None:
                return places, [f"{name}[{each + 1}]" for each in range(situations.shape[at])]
            labels = study.flat(labels)
            places = spread.codes_of(labels)
            first = np.unique(places, return_index=True)[1]
            if np.all(values == values[first][places]):
                return places, [f"{name}[{each}]" for each in labels[first]]
    if np.ptp(values) and not isinstance(anatomy(problem).given.parameters[name], str):
        raise InputError(f"{name} differs between situations, so it is no one factor. Give it one value to start from")
    return np.zeros(study.size, dtype=int), [name]


def calibrate_study(
    study: Study,
    names: Sequence[str],
    target: Numbers,
    bounds: Mapping[str, Any] | None,
    penalty: str,
    round_to: float,
) -> Calibration:
    search = _Search(study, names)
    search.factors = factors = search.factors.within(bounds, search.owners)
    objective = Objective(study.flat(target), study.weights, penalty)
    optimum, before, result, after = search.run(objective, round_to)
    notes = review(optimum, factors, objective, _ADVICE)
    problem, rounded = search.problem(optimum.values), factors.rounded(optimum.values, round_to)
    for when, each in (("before", before), ("rounded", after)):
        notes += [f"{when}: {text}" for text in each.warnings if text not in result.warnings]
    beta = study.flat(result.beta)
    answers = {"target_beta": target, "beta_before": before.beta, "beta": result.beta, "beta_rounded": after.beta}
    penalties = f"{objective(study.flat(before.beta)):.4g} before and {objective(beta):.4g} after"
    steps = [*study.steps(), objective.step(f"{listed(factors.names, optimum.values)}; the sum is {penalties}")]
    steps += [spread_step(beta, study.weights)] * (study.size > 1)
    counted = study.weights > 0
    slopes = listed(factors.names, study.weights[counted] @ optimum.slopes[counted], ".3g").replace(" =", ":")
    steps.append(Step("What each factor is worth", r"\partial \beta_m / \partial x", slopes))
    steps.append(Step(f"Rounded to the nearest {round_to:g}", "", listed(factors.names, rounded)))
    # The search's need of sensitivities is not the user's.
    own = (text for text in result.warnings if "sensitivities" not in text and "no derivative" not in text)
    return Calibration(
        **study.describe(answers, result, problem),
        target_beta=target,
        factors=dict(zip(factors.names, optimum.values.tolist(), strict=True)),
        factors_before=dict(zip(factors.names, search.before.tolist(), strict=True)),
        factors_rounded=dict(zip(factors.names, rounded.tolist(), strict=True)),
        beta_before=before.beta,
        beta_rounded=after.beta,
        penalty=penalty,
        rms_error=np.sqrt(replace(objective, penalty="squares")(beta)).item(),
        steps=steps,
        warnings=(*notes, *own),
    )
