"""The numbers of a family under which a sample is likeliest, by SciPy's simplex search.

That search needs no slopes, which a likelihood lacks where a bound of the family meets a value.
"""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from functools import partial

import numpy as np
from scipy import optimize

from phibeta._base import Array, InputError
from phibeta._distributions import Distribution, log_density, scipy_family, scipy_numbers
from phibeta._host import distribution, registry
from phibeta._problem.fitted.unknowns import Guess, guesses

# Under a GEV or Pareto shape of −1 the likelihood grows without limit as the upper bound nears the largest value.
_LEAST_SHAPES = {"gev": -1.0, "generalized-pareto": -1.0}
# So many of the likeliest guesses are each followed to a peak.
_SEARCHED_GUESSES = 3
# The mean log-likelihood changes by about this over a number's unit of search, which is then near its standard error.
_CHANGE_OVER_UNIT = 0.01
# A unit is sought among these shares of the number's guess, or of the values' std.
_TRIAL_UNITS = 4.0 ** -np.arange(24)
# In those units. Nearer to the peak than the second, the likelihood is level to rounding.
_ROUGH_TOLERANCE = 1e-2
_TOLERANCE = 1e-6
# A smaller gain in the mean log-likelihood is rounding, so a closed form keeps its last digits.
_LEAST_GAIN = 1e-12
# A simplex can collapse short of the peak, so the search starts again until it gains no more than this.
_SETTLED_GAIN = 1e-8
_MOST_RESTARTS = 5


class Likelihood:
    """Of these values, for a family whose `fixed` numbers are given."""

    def __init__(self, dist: str, values: Array, fixed: Mapping[str, float]) -> None:
        self._dist = dist
        self._values = values
        self._fixed = fixed
        self._distinct, counts = np.unique(values, return_counts=True)
        self._shares = counts / counts.sum()
        self._of_scipy = scipy_family(dist)
        self._record = None if self._of_scipy else registry().find("distribution", dist)
        self._least_shape = _LEAST_SHAPES.get(self._record.name) if self._record else None

    def variable(self, numbers: Guess) -> Distribution:
        return distribution(self._dist, **self._fixed, **numbers)

    def maximum(self) -> tuple[Guess, bool]:
        """The likeliest numbers, and whether the search settled on them."""
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            starts = guesses(self._dist, self._values, self._fixed)
            if starts and not starts[0]:
                raise InputError("every number of this variable is given, so none is left to fit to the data")
            costs = np.array(list(map(self._cost, starts)))
            best = [starts[index] for index in np.argsort(costs)[:_SEARCHED_GUESSES] if np.isfinite(costs[index])]
            if not best:
                raise self._why_impossible(starts)
            numbers = min((self._climbed(start, _ROUGH_TOLERANCE) for start in best), key=self._cost)
            for _ in range(_MOST_RESTARTS):
                before, numbers = numbers, self._climbed(numbers, _TOLERANCE)
                if self._cost(before) - self._cost(numbers) < _SETTLED_GAIN:
                    return numbers, True
        return numbers, False

    def small_changes(self, numbers: Guess) -> list[Distribution]:
        """For each number, the variable with that one moved by a hundredth of its unit, to a side that it can take."""
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            steps = {key: self._unit(numbers, key) / 100 for key in numbers}
        return [self.variable(numbers | {key: numbers[key] + step}) for key, step in steps.items()]

    def _log_densities(self, numbers: Guess) -> Array:
        given = {**self._fixed, **numbers}
        if self._record is None:
            method = getattr(self._of_scipy, "logpdf", None) or self._of_scipy.logpmf
            return method(self._distinct, **scipy_numbers(self._of_scipy, given))  # type: ignore[no-any-return]
        built = self._record.build(**given)
        for name in ("logpdf", "logpmf"):
            if hasattr(built, name):
                return getattr(built, name)(self._distinct)  # type: ignore[no-any-return]
        return log_density(built if isinstance(built, Distribution) else self.variable(numbers), self._distinct)

    def _cost(self, numbers: Guess) -> float:
        """Minus the mean log-likelihood. It is infinite for numbers that the family or the values rule out."""
        if self._least_shape is not None and numbers.get("shape", 0.0) <= self._least_shape:
            return np.inf
        try:
            cost = -float(self._shares @ self._log_densities(numbers))
        except (ValueError, ArithmeticError, TypeError):
            # `_why_impossible` repeats the error, if no numbers escape it.
            return np.inf
        return cost if np.isfinite(cost) else np.inf

    def _unit(self, numbers: Guess, key: str) -> float:
        """The longest of the trial steps that changes the cost little, with the sign of a side where it does."""
        cost = self._cost(numbers)
        for size in max(abs(numbers[key]), self._values.std(), 1.0 * (numbers[key] == 0)) * _TRIAL_UNITS:
            for step in (size, -size):
                if abs(self._cost(numbers | {key: numbers[key] + step}) - cost) < _CHANGE_OVER_UNIT:
                    return float(step)
        return 0.0

    def _climbed(self, start: Guess, tolerance: float) -> Guess:
        at = partial(_moved, start, np.array([self._unit(start, key) for key in start]))
        simplex = np.vstack([np.zeros(len(start)), np.eye(len(start))])
        options = {"initial_simplex": simplex, "xatol": tolerance, "fatol": np.inf}
        peak = optimize.minimize(lambda steps: self._cost(at(steps)), simplex[0], method="Nelder-Mead", options=options)
        return at(peak.x) if peak.fun < self._cost(start) - _LEAST_GAIN else start

    def _why_impossible(self, starts: list[Guess]) -> InputError:
        if starts and np.isfinite(list(starts[0].values())).all() and self._fixed:
            # A fault in the given numbers is the likelier cause, and has its own message.
            self.variable(starts[0])
        return InputError(
            f"no {self._dist} variable was found that can take all the values, which run from {self._values[0]:g} to "
            f"{self._values[-1]:g}. They must lie inside its range, which a shift or bounds move. For a quantity "
            "that is often zero, fit a mixture with a constant part"
        )


def _moved(start: Guess, units: Array, steps: Array) -> Guess:
    return {key: float(start[key] + change) for key, change in zip(start, units * steps, strict=True)}
