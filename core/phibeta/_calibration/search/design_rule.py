"""β and its slopes at given factors, for members and studies alike.

A design rule turns factors into a few *design parameters* of each situation's `Problem`. A member has one, the
logarithm of its nominal strength. A study has one for each name in `optimize`. By the chain rule,

    dβ/d(factor) = Σ dβ/d(parameter) · d(parameter)/d(factor).

Only the first term, the sensitivity, needs the solver. So slopes cost a solve or two for each parameter, however many
factors there are, and none if the solver gives sensitivities of its own.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from phibeta._base import Array, InputError, Numbers
from phibeta._calibration.search.factors import Factors
from phibeta._numerics import differences

# A sampled β is differenced over this share of a parameter, so that its change stands clear of the sampling error.
SAMPLED_STEP = 0.05


@dataclass(frozen=True, kw_only=True)
class RuleSolution:
    """β at some factors, and how near a target it can come. Both have the shape (situations,).

    `sensitivities` are the solver's own dβ/d(parameter), of shape (parameters, situations), if it has them all.
    `slope_error` is the error of a slope times its factor, where that could hide a tie between factors.
    `details` is whatever else the rule wants back at the optimum.
    """

    beta: Array
    tolerance: Array
    is_sampled: bool = False
    sensitivities: Array | None = None
    slope_error: float = 0.0
    details: Any = None


class DifferenceScheme(NamedTuple):
    """How to move the design parameters. Arrays have the shape (parameters, situations)."""

    steps: Numbers
    is_central: bool
    lower: Numbers = -math.inf
    upper: Numbers = math.inf


class DesignRule(Protocol):
    """`values` are the factors, of shape (factors,). `parameters` have the shape (parameters, situations).

    The search ends when a step would move no β by more than `precision`. If it `crosses_kinks`, it also looks for
    better minima beyond the kinks near one. `advice` says what to do about factors that are undetermined.
    """

    factors: Factors
    solver: str
    precision: float
    crosses_kinks: bool
    advice: str

    def solve(self, values: Array) -> RuleSolution: ...

    def parameters(self, values: Array) -> Array: ...

    def beta_at(self, parameters: Array) -> Array: ...

    def difference_scheme(self, values: Array, is_sampled: bool) -> DifferenceScheme: ...

    def factor_slopes(self, values: Array, sensitivities: Array) -> Array:
        """The chain rule: dβ/d(factor), of shape (situations, factors)."""


class FactorIterate(NamedTuple):
    """Factors that the search has tried. `slopes` may cost solves, so it is called only if they are kept."""

    values: Array
    solution: RuleSolution
    slopes: Callable[[], Array]


class RuleEvaluator:
    """Gives the iterates of one search, and keeps the last sensitivities that were found by differences."""

    def __init__(self, rule: DesignRule) -> None:
        self.rule = rule
        self._differenced_at: Array | None = None
        self._sensitivities = np.empty(0)

    def __call__(self, values: Array) -> FactorIterate:
        solution = self.rule.solve(values)
        return FactorIterate(values, solution, partial(self._slopes, values, solution))

    def _slopes(self, values: Array, solution: RuleSolution) -> Array:
        sensitivities = solution.sensitivities
        if sensitivities is None:
            parameters = self.rule.parameters(values)
            scheme = self.rule.difference_scheme(values, solution.is_sampled)
            if not self._last_differences_serve(parameters, scheme, solution.is_sampled):
                self._sensitivities = self._differences(parameters, scheme, solution.beta)
                self._differenced_at = parameters
            sensitivities = self._sensitivities
        return self.rule.factor_slopes(values, sensitivities)

    def _last_differences_serve(self, parameters: Array, scheme: DifferenceScheme, is_sampled: bool) -> bool:
        """Within its own step, a new forward difference would be no more accurate, and a new sampled one would only
        bring new noise. A central difference of a smooth β is more accurate than that, so it is always renewed.
        """
        if self._differenced_at is None or (scheme.is_central and not is_sampled):
            return False
        return not np.any(np.abs(parameters - self._differenced_at) > scheme.steps)

    def _differences(self, parameters: Array, scheme: DifferenceScheme, beta: Array) -> Array:
        def beta_at(moved: Array) -> Array:
            try:
                return self.rule.beta_at(moved)
            except InputError:
                # The problem is not valid there, as with a negative std. The other side then serves alone.
                return np.full(len(beta), np.nan)

        return differences.partial_derivatives(
            beta_at, parameters, scheme.steps, scheme.lower, scheme.upper, beta, forward=not scheme.is_central
        )
