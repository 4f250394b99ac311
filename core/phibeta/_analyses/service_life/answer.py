"""A study with time or observations as one Result: pf, its years, and what stands beside it."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from phibeta._analyses.service_life.estimate import Effort, Estimate, estimate
from phibeta._analyses.service_life.events import REST, TOTAL
from phibeta._analyses.service_life.integrated_load import IntegratedLoad
from phibeta._analyses.service_life.structure import Structure
from phibeta._base import InputError, Numbers, as_numbers
from phibeta._host import registry
from phibeta._problem import Problem, anatomy, at_an_instant, rebuilt, with_limit_state
from phibeta._solving import Evaluator, Result, Run, Seed, Space, amended, checked_options, dispatch, reshaped, stacked

_MOST_CALLS_BESIDE = 500_000
_MOST_CHECKED = 8


class LifeRun:
    """Stands in for a Run, whose Space cannot hold time or observations."""

    def __init__(self, problem: Problem, evaluator: Evaluator, seed: Seed) -> None:
        self.problem, self.space = problem, Space(at_an_instant(problem), evaluator)
        self._evaluator, self._seed = evaluator, seed

    def solve(self, solver: str, problem: Problem, **options: Any) -> Result:
        """β and pf alone, for each situation in turn."""
        return self._solve(solver, problem, options, detailed=False)

    def answer(
        self, solver: str, options: Mapping[str, Any], find: str | None, target: Numbers
    ) -> tuple[Problem, Result]:
        """The problem, which `find` changes, and its result with all that goes beside β."""
        problem, life = self.problem, anatomy(self.problem).life
        assert life is not None
        if find == "t" and life.period is not None:
            raise InputError("find: for the time at which β falls to a target, give target_beta and no find")
        if find is not None:
            from phibeta._analyses.inverse import find_value

            problem, rough = find_value(self, solver, options, find, target)  # type: ignore[arg-type]
            if problem.size > 1 or not math.isfinite(np.sum(rough.beta)):
                return problem, rough
            return problem, amended(self._solve(solver, problem, options, detailed=True), found=rough.found)
        if target is not None and (life.period is None or problem.size > 1 or np.ndim(target)):
            raise InputError(
                "target_beta without find gives the time at which β falls to it, and so takes one target, one "
                "situation and [time]"
            )
        target = None if target is None else as_numbers(target, "target_beta")
        return problem, self._solve(solver, problem, options, problem.size == 1, target)

    def _solve(
        self, name: str, problem: Problem, options: Mapping[str, Any], detailed: bool, target: float | None = None
    ) -> Result:
        solver, life = registry().find("solver", name), anatomy(problem).life
        options, instant, results = checked_options(solver, options), at_an_instant(problem), []
        _check_limits(options)
        assert life is not None
        if solver.moment_based:
            reason = f"{solver.name}: works from moments, which cannot tell of {life.subject}"
            results = [Result(status="not-applicable", warnings=(reason,))]
        # A sample checks a solver's answer in a few situations, spread over a batch.
        checked = np.linspace(0, problem.size - 1, _MOST_CHECKED).round() if detailed or problem.size > 1 else ()
        for index in range(0 if results else problem.size):
            if problem.size > 1:
                self._evaluator.progress("situations", index, problem.size)
            structure = Structure(problem, instant, index, self._evaluator)
            effort = Effort(structure, solver, options, self._seed, index in checked)
            results.append(_result(structure, effort, detailed, target))
            if results[-1].status == "not-applicable":
                del results[:-1]
                break
        result = stacked(results) if len(results) > 1 else results[0]
        result = reshaped(result, problem.shape) if problem.shape else result
        return amended(result, solver=solver.name, options={**solver.options, **options})


def _check_limits(options: Mapping[str, Any]) -> None:
    """These two also govern the weighted sample, and reach the solver changed."""
    calls, cov = options.get("max_calls"), options.get("target_cov", 0.0)
    if calls is not None and not (isinstance(calls, numbers.Real) and float(calls) >= 1 and float(calls).is_integer()):
        raise InputError(f"max_calls must be a whole number from 1, not {calls!r}")
    if not 0 <= cov < 1:
        raise InputError(f"target_cov must be at least 0 and below 1 (0.025 is 2.5 %), not {cov}")


def _result(structure: Structure, effort: Effort, detailed: bool, target: float | None) -> Result:
    is_updated = bool(structure.holds or structure.measured or structure.survived)
    has_more = detailed and (is_updated or len(structure.intervals) > 1)
    found = estimate(structure, effort, 0.65 if has_more else 1.0, detailed)
    result = Result(status=found.status, pf=found.pf, pf_cov=found.cov, pf_interval=found.interval)
    details: dict[str, Any] = {}
    if detailed and structure.period is not None:
        details |= {"period": structure.period} | ({"survived": structure.survived} if structure.survived else {})
        details |= {"method": found.history.method}
    if detailed and math.isfinite(result.pf):
        if found.failure and structure.period is not None:
            details["years"] = _years(found)
        if target is not None:
            details |= _reaching(details.get("years"), target, structure.survived, found)
        details |= _updates(structure, effort, found) if is_updated else _turkstra(structure, effort, found)
    if isinstance(found.history, IntegratedLoad) and not is_updated and not structure.dependent:
        result = replace(result, importance=found.solved.importance, alpha=found.solved.alpha)
    return replace(result, warnings=tuple(found.warnings), details=details)


def _beta(pf: float) -> float | None:
    return float(-special.ndtri(pf)) if 0 < pf < 1 else None


def _years(found: Estimate) -> list[dict[str, Any]]:
    """The sample gives each year's share, and the shares add up to pf."""
    assert found.failure is not None
    edges, first = found.history.grid.edges[found.history.first_year :], found.failure.values[REST:]
    first = first * found.pf / (first.sum() or 1.0)
    cumulative = np.cumsum(first)
    with np.errstate(all="ignore"):
        annual = -np.expm1(np.log1p(-first / (1 - cumulative + first)) / np.diff(edges).clip(1))
    columns = zip(
        edges[1:].tolist(), cumulative.tolist(), annual.tolist(), found.failure.covs[REST:].tolist(), strict=True
    )
    return [
        {"t": t, "pf": pf or None, "beta": _beta(pf)}
        | {"annual_pf": each if each > 0 else None, "annual_beta": _beta(each), "annual_cov": cov if each > 0 else None}
        for t, pf, each, cov in columns
    ]


def _reaching(years: list[dict[str, Any]] | None, target: float, start: float, found: Estimate) -> dict[str, Any]:
    if years is None:
        found.warnings.append("target_beta was not used: with a model, only auto gives β year by year")
        return {}
    limit, before, time = float(special.ndtr(-target)), (start, 0.0), None
    for year in years:
        if (pf := year["pf"] or 0.0) >= limit:
            time = float(np.interp(limit, (before[1], pf), (before[0], year["t"])))
            break
        before = year["t"], pf
    annual = next((year["t"] for year in years if (year["annual_pf"] or 0.0) > limit), None)
    return {"target_beta": target, "time_to_target": time, "time_to_annual_target": annual}


def _beside(problem: Problem, structure: Structure, effort: Effort, share: float) -> Result:
    """A plain problem of the study's, by the same solver."""
    run = Run(problem, structure.evaluator, effort.seed)
    return reshaped(dispatch(run, effort.solver.name, effort.within(share, _MOST_CALLS_BESIDE)), ())


def _noted(found: Estimate, what: str, status: str, pf: float) -> float | None:
    if status == "imprecise":
        found.warnings.append(f"{what} is rough: it had too few calls")
    return float(pf) if math.isfinite(pf) else None


def _updates(structure: Structure, effort: Effort, found: Estimate) -> dict[str, Any]:
    share = 0.6 if structure.holds else 1.0
    before: Any = (
        _beside(structure.instant, structure, effort, share)
        if structure.period is None
        else estimate(structure, effort, share, detailed=False, informed=False)
    )
    pf = _noted(found, "pf before the observations", before.status, before.pf)
    details: dict[str, Any] = {"pf_before": pf, "beta_before": _beta(pf or 0), "tests": []}
    for count, each in enumerate(structure.holds):
        instant = structure.instant if structure.period is None else structure.instant.with_values({"t": each.at})
        test = _beside(with_limit_state(instant, each.formula), structure, effort, 1 / (len(structure.holds) - count))
        details["tests"].append({"holds": each.text, "pf": _noted(found, f"pf of {each.key}", test.status, test.pf)})
    details["updated"] = _moments(structure, found)
    return {key: value for key, value in details.items() if value or not isinstance(value, list)}


def _moments(structure: Structure, found: Estimate) -> list[dict[str, Any]]:
    """A variable that nothing tells of keeps its own, free of the sample's noise."""
    assert found.evidence is not None and found.centres is not None
    told = {name for each in (*structure.holds, *structure.measured) for name in each.formula.names}
    told |= structure.g.names if structure.survived else set()
    told |= structure.dependent if told & structure.dependent else set()
    rows = []
    offsets, squares = np.split(found.evidence.sums[REST:] / found.evidence.sums[TOTAL], 2)
    for row, centre, offset, square in zip(structure.drawn_once, found.centres.ravel(), offsets, squares, strict=True):
        prior = structure.variables[name := structure.names[row]]
        mean, std = (
            (centre + offset, math.sqrt(max(square - offset**2, 0))) if name in told else (prior.mean, prior.std)
        )
        moments = {"mean_before": prior.mean, "std_before": prior.std, "mean": mean, "std": std}
        rows.append(
            {"variable": name} | {key: float(each) if math.isfinite(each) else None for key, each in moments.items()}
        )
    return rows


def _turkstra(structure: Structure, effort: Effort, found: Estimate) -> dict[str, Any]:
    """Each load in turn at its maximum, and the others at a point in time."""
    intervals, instant = structure.intervals, structure.instant
    if len(intervals) < 2 or len(structure.changing) > len(intervals) or structure.dependent & intervals.keys():
        return {}
    rows: list[dict[str, Any]] = []
    given = anatomy(instant).given
    for count, name in enumerate(intervals):
        largest = instant.variables[name].maximum_of(math.ceil(structure.period / intervals[name] - 1e-6))
        problem = rebuilt(instant, given._replace(variables=given.variables | {name: largest}))
        result = _beside(problem, structure, effort, 1 / (len(intervals) - count))
        pf = _noted(found, f"Turkstra's β with {name} leading", result.status, result.pf)
        rows.append({"leading": name, "pf": pf, "beta": _beta(pf or 0)})
    return {"beta_turkstra": _beta(max(row["pf"] or 0.0 for row in rows)), "turkstra": rows}
