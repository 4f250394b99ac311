"""FORM's β as a function of the design, with its slopes. Each design is solved once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from phibeta._analyses.optimize.design_problem import DesignProblem
from phibeta._analyses.sensitivity import slopes_as_set
from phibeta._analyses.session import Session
from phibeta._analyses.solve import solve_in
from phibeta._base import Array, InputError, Numbers
from phibeta._numerics import differences
from phibeta._problem import Problem, System
from phibeta._solving import Result, Space, reason_not_ok

# Stands for the β of a design that FORM cannot treat, with the sign of g at the medians. It is beyond any target,
# and Φ of it does not yet underflow.
EXTREME_BETA = 30.0
# A difference of two solved β needs a step that moves β by far more than the solver's own tolerance.
_STEP_BETWEEN_SOLVES = 1e-3

# A limit state's name, the design's bytes, and whether the solve was quick.
_Key = tuple[str, bytes, bool]


class SolvedDesign(NamedTuple):
    """`beta` is the result's, or ±`EXTREME_BETA` if that has none."""

    beta: float
    problem: Problem
    result: Result


@dataclass
class LinearCorrection:
    """Another solver's β less FORM's, as a linear function of the design."""

    constant: float
    slopes: Array

    def at(self, design: Array) -> float:
        return float(np.append(self.constant, self.slopes) @ np.append(1, design))


def searching_solver(problem: Problem) -> str:
    return "system-form" if isinstance(problem.g, System) else "form"


def slopes_within_box(function: Callable[[Array], Any], design: Array, steps: Numbers) -> Array:
    """Central differences, or one-sided ones at a bound, with a row for each parameter."""
    return differences.partial_derivatives(function, design, steps, lower=0, upper=1)


class FirstOrderBetas:
    """The β of each limit state, and of each part of the whole, by its name. A service life is seen at its end.

    While `quick` is set, FORM has one start, and a system's β is that of independent components.
    """

    def __init__(self, asked: DesignProblem, session: Session) -> None:
        self._asked = asked
        self._session = session
        self._solved: dict[_Key, SolvedDesign] = {}
        self._slopes: dict[_Key, Array] = {}
        self.quick = True
        self.corrections = {name: LinearCorrection(0.0, np.zeros(len(asked.names))) for name in asked.limit_states}

    def corrected(self, design: Array) -> dict[str, float]:
        """Each limit state's β, with its correction."""
        return {
            name: self.solved(name, design).beta + correction.at(design)
            for name, correction in self.corrections.items()
        }

    def solved(self, name: str, design: Array) -> SolvedDesign:
        key = name, design.tobytes(), self.quick
        if key not in self._solved:
            self._solved[key] = self._solve(name, design)
        return self._solved[key]

    def slopes(self, name: str, design: Array) -> Array:
        """∂β/∂design, without the correction."""
        key = name, design.tobytes(), self.quick
        if key not in self._slopes:
            self._slopes[key] = self._find_slopes(name, design)
        return self._slopes[key]

    def _solve(self, name: str, design: Array) -> SolvedDesign:
        problem = self._asked.problem_at(name, self._asked.values(design))
        solver = searching_solver(problem)
        options: dict[str, Any] = {"starts": 1} if self.quick and solver == "form" else {}
        result = solve_in(self._session, problem, solver, **options)
        if result.status == "not-applicable":
            raise InputError(f"the search needs FORM's β: {reason_not_ok(result)}")
        if np.isfinite(result.beta):
            return SolvedDesign(result.beta, problem, result)
        space = Space(problem, self._session.evaluator)
        is_safe = space.g(np.zeros(space.dimension)) > 0
        return SolvedDesign(EXTREME_BETA if is_safe else -EXTREME_BETA, problem, result)

    def _find_slopes(self, name: str, design: Array) -> Array:
        """FORM's sensitivities where it has them all, and else differences of solved β."""
        asked = self._asked
        _, problem, result = self.solved(name, design)
        if not np.isfinite(result.beta):
            return np.zeros(len(design))
        if result.solver == "form" and result.design_point_u and not asked.has_service_life:
            values = asked.values(design)
            by_parameter = slopes_as_set(
                problem,
                self._session.evaluator,
                result,
                asked.names,
                lambda new: asked.problem_at(name, {**values, **new}),
            )
            slopes = np.ravel(by_parameter) * asked.widths
            if not np.isnan(slopes).any():
                return slopes  # type: ignore[no-any-return]
        return slopes_within_box(lambda moved: self.solved(name, moved).beta, design, _STEP_BETWEEN_SOLVES)
