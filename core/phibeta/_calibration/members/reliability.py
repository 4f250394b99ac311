"""β of members of a given nominal strength, by any solver, with the loads combined by Turkstra's rule."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from phibeta._analyses import beta_tolerance, solve
from phibeta._base import Array, InputError, Numbers
from phibeta._calibration.members.loads import LoadRatio, pick
from phibeta._calibration.members.situations import Situations, spread_over
from phibeta._calibration.options import solver_options
from phibeta._host import registry
from phibeta._problem import Problem, anatomy
from phibeta._solving import Result

# Bounds the memory of a solve.
AT_ONCE = 50_000
_MOST_WARNINGS = 10
# Design points in u, by variable, for all the situations.
Points = Mapping[str, Array]


@dataclass(frozen=True)
class LoadCase:
    """One load, the `leading` one, at its lifetime maximum. Each load is its statistic times its nominal effect.

    The case `applies` to the situations that have its leading load.
    """

    leading: str
    statistics: Mapping[str, LoadRatio]
    effects: Mapping[str, Numbers]
    applies: Numbers

    @functools.cached_property
    def moments(self) -> tuple[Numbers, Numbers]:
        """The mean and std of the net load."""
        means = [(each.bias * self.effects[name], each.cov) for name, each in self.statistics.items()]
        return sum(mean for mean, _ in means), np.sqrt(sum((mean * cov) ** 2 for mean, cov in means))


@dataclass(frozen=True)
class Answers:
    """For each situation: β of the worst load case, which case that is, and how near a target β can come."""

    beta: Array
    case: Array
    tolerance: Array
    converged: Array
    partial_factors: dict[str, Array]

    @classmethod
    def blank(cls, size: int) -> Answers:
        return cls(np.full(size, np.inf), np.zeros(size, dtype=np.int8), np.zeros(size), np.ones(size, dtype=bool), {})

    def put(self, rows: Any, other: Answers, part: Any = slice(None)) -> None:
        for key in ("beta", "case", "tolerance", "converged"):
            getattr(self, key)[rows] = getattr(other, key)[part]
        for name, values in other.partial_factors.items():
            if name not in self.partial_factors:
                self.partial_factors[name] = np.full(len(self.beta), np.nan)
            self.partial_factors[name][rows] = values[part]


def load_cases(situations: Situations) -> list[LoadCase]:
    """Each transient load leads in turn. One that acts against failure is taken to be absent."""
    effects = {name: situations.effect(name) for name in situations.nominal}
    permanent = [name for name in effects if situations.loads[name].permanent]
    transient = [name for name in effects if name not in permanent and np.any(effects[name] > 0)]
    acts = {name: effects[name] > 0 for name in transient}
    unloaded = np.logical_not(functools.reduce(np.logical_or, acts.values(), False))
    cases: list[LoadCase] = []
    for leading in transient or [""]:
        statistics = {name: situations.statistic(name) for name in permanent}
        acting = {name: effects[name] for name in permanent}
        for name in (each for each in transient if np.any(acts[each] & acts[leading])):
            statistics[name] = situations.statistic(name, point_in_time=name != leading)
            effect = effects[name] if name == leading else situations.direction * situations.nominal[name]
            acting[name] = np.maximum(effect, 0.0)
        # The first case also serves the situations with permanent loads alone.
        applies = acts[leading] if cases else acts.get(leading, False) | unloaded
        cases.append(LoadCase(leading, statistics, acting, applies))
    return cases


class Reliability:
    def __init__(self, situations: Situations, solver: str | None, seed: int, options: Mapping[str, Any]) -> None:
        self.situations, self.cases = situations, load_cases(situations)
        self.solver: str = registry().find("solver", solver or situations.member.solver or situations.code.solver).name
        self.seed: int | None = None
        self.calls, self.options = 0, solver_options(self.solver, options)
        self._notes: dict[str, None] = {}
        self._options = {**options, "seed": seed}

    @property
    def warnings(self) -> list[str]:
        return list(self._notes)[-_MOST_WARNINGS:]

    def __call__(self, strength: Array, rows: Array | None = None, near: Points | None = None) -> Answers:
        """`strength` is the nominal resistance in each of `rows`, which are all the situations by default.

        FORM starts from the points `near`, if they are of this problem's variables.
        """
        answers = Answers.blank(len(strength))
        for start in range(0, len(strength), AT_ONCE):
            part = slice(start, min(start + AT_ONCE, len(strength)))
            if len(self.cases) == 1 and part.stop - start > 1:
                found = self._one_case(0, strength[part], part if rows is None else rows[part], near or {})
            else:
                found = self._worst_case(strength[part], np.arange(start, part.stop) if rows is None else rows[part])
            answers.put(part, found)
        return answers

    def _worst_case(self, strength: Array, rows: Array) -> Answers:
        worst = Answers.blank(len(rows))
        for index, case in enumerate(self.cases):
            places = np.flatnonzero(self.situations.flat(case.applies)[rows])
            if not places.size:
                continue
            found = self._one_case(index, strength[places], rows[places], {})
            converged = worst.converged[places] & found.converged
            # A case with no β might be the worst, so the situation then has none.
            worse = (found.beta < worst.beta[places]) | np.isnan(found.beta)
            for column in worst.partial_factors.values():
                column[places[worse]] = np.nan
            worst.put(places[worse], found, worse)
            worst.converged[places] = converged
        return worst

    def _one_case(self, index: int, strength: Array, rows: Any, near: Points) -> Answers:
        case = self.cases[index]
        problem, start = self._problem(case, strength, rows), {}
        if self.solver == "form" and near.keys() == anatomy(problem).random.keys():
            start = {"start_u": {name: u[rows] for name, u in near.items()}}
        result = self._solve(problem, start)
        factors = {}
        if result.design_point:
            loads = {name: each.take(rows).at(name, result.design_point) for name, each in case.statistics.items()}
            load = sum(loads[name] * pick(effect, rows) for name, effect in case.effects.items())
            factors = {"resistance": load / strength, **loads}
        columns = (result.beta, index, beta_tolerance(result), result.converged, *factors.values())
        beta, cases, tolerance, converged, *spread = (spread_over(each, len(strength)) for each in columns)
        return Answers(beta, cases, tolerance, converged, dict(zip(factors, spread, strict=True)))

    def _solve(self, problem: Problem, start: Mapping[str, Any]) -> Result:
        result = solve(problem, self.solver, **{**start, **self._options})
        if result.status == "not-applicable":
            raise InputError(result.warnings[0])
        self.calls += result.calls
        self.seed = self.seed if result.seed is None else result.seed
        self._notes |= dict.fromkeys(result.warnings)
        return result

    def _problem(self, case: LoadCase, strength: Array, rows: Any) -> Problem:
        """Variables are ratios to nominal values, so that a load may be zero and only parameters form the batch."""
        resistance = self.situations.resistance
        if len(strength) == 1:
            strength, rows = strength[0], rows[0]
        parameters = {"nominal_strength": strength / pick(resistance.nominal, rows)}
        if resistance.formula:
            variables = {name: each.variable() for name, each in resistance.factors.items()}
            parameters |= {name: pick(value, rows) for name, value in self.situations.parameters.items()}
        else:
            variables = {"resistance": resistance.variable(rows)}
        # Dead load against uplift joins the resistance, which keeps both sides of ln(R/Q) positive.
        sides = {"resisting": [f"nominal_strength * ({resistance.formula or 'resistance'})"], "acting": []}
        for name, statistic in case.statistics.items():
            own = statistic.take(rows).variables(name)
            variables |= own
            effect = pick(case.effects[name], rows)
            parameters[f"acting_{name}"] = np.maximum(effect, 0.0)
            sides["acting"].append(" * ".join((f"acting_{name}", *own)))
            if np.min(effect) < 0:
                parameters[f"resisting_{name}"] = np.maximum(-effect, 0.0)
                sides["resisting"].append(" * ".join((f"resisting_{name}", *own)))
        resisting, acting = (" + ".join(terms) for terms in sides.values())
        return Problem(variables=variables, resistance=resisting, load=acting, parameters=parameters)
