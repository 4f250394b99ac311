"""A distribution of any family at many points at once, each with numbers of its own. Some may make no distribution."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from phibeta._base import Array, BadElement, InputError, Numbers, cause_of
from phibeta._distributions import Distribution, is_discrete, map_from_u, reweighted
from phibeta._formula import RELATIVE_STEP
from phibeta._problem.quantile import Marginal, Quantile
from phibeta._problem.variable_keys import DERIVED_KEYS
from phibeta._problem.variables import as_distribution

# A difference's step is at least this share of the usual one, so that the moved number is not lost to rounding.
_SHORTEST_STEP = 1e-3

# It is given a distribution, and a further argument for each point, such as u.
Measure = Callable[[Distribution, Numbers], Numbers]


def distribution_at(marginal: Marginal, numbers: Sequence[Numbers], *, with_moments: bool = False) -> Distribution:
    """A truncated or maximised variable gets its moments only on request, since they cost a hundred quantiles each."""
    table = dict(marginal.settled) | dict(zip(marginal.keys, numbers, strict=True))
    if with_moments:
        return as_distribution(table)
    derived = {name: table.pop(key, None) for key, name in DERIVED_KEYS.items()}
    return reweighted(as_distribution(table), **derived)


@np.errstate(all="ignore")
def at_each_point(
    marginal: Marginal, measure: Measure, argument: Numbers, numbers: Sequence[Numbers], *, with_moments: bool = False
) -> Numbers:
    """The measure of the distribution at each point, in the shape of all the arrays. NaN where there is none."""

    def measured(argument: Numbers, *numbers: Numbers) -> Numbers:
        return measure(distribution_at(marginal, numbers, with_moments=with_moments), argument)

    arrays = [np.asarray(array, float) for array in (argument, *numbers)]
    shape = np.broadcast_shapes(*(array.shape for array in arrays))
    try:
        return np.broadcast_to(measured(*(array[()] for array in arrays)), shape)[()]
    except InputError:
        columns = np.array([np.broadcast_to(array, shape).ravel() for array in arrays])
        return _where_valid(measured, columns).reshape(shape)[()]


def _where_valid(measured: Callable[..., Numbers], columns: Array) -> Array:
    """`columns` has the shape (arguments, points).

    A refusal that says which points are at fault drops them all. Any other is narrowed down by bisection.
    """
    values = np.full(columns.shape[1], np.nan)
    pending = [np.flatnonzero(~np.isnan(columns[1:]).any(axis=0))]
    while pending:
        points = pending.pop()
        if not points.size:
            continue
        try:
            values[points] = measured(*columns[:, points if points.size > 1 else points[0]])
        except InputError as error:
            element = cause_of(error, BadElement)
            if element is not None and element.holds is not None and element.holds.shape == points.shape:
                pending.append(points[element.holds])
            elif points.size > 1:
                pending += np.array_split(points, 2)
    return values


@dataclass(frozen=True)
class ConditionalQuantile(Quantile):
    """As a Quantile, but its numbers may be random. It is undefined where they make no distribution."""

    has_stairs: bool = False

    def value(self, *args: Any) -> Any:
        return at_each_point(self.marginal, self._derivative, args[0], args[1:])

    def _derivative(self, distribution: Distribution, u: Numbers) -> Numbers:
        if self.order and is_discrete(distribution):
            # Between its jumps a discrete variable is level.
            return 0.0
        return map_from_u(distribution, u, self.order)[self.order]

    def step(self, position: int, *args: Any) -> Any:
        """One that moves the variable by a small share of its spread. A location's own size says nothing of that."""
        if position == 0:
            return RELATIVE_STEP * np.maximum(np.abs(args[0]), 1.0)
        usual = super().step(position, *args)
        numbers = list(args[1:])
        before = self._usual_range(numbers)
        numbers[position - 1] = args[position] + usual
        change = np.abs(self._usual_range(numbers) - before).max(axis=0)
        spread = before[1] - before[0]
        # A number that hardly matters, such as a distant bound, gets no longer a step than a location would.
        longest = np.maximum(usual, RELATIVE_STEP * np.maximum(spread, 1.0))
        fitting = np.clip(usual * RELATIVE_STEP * spread / change, _SHORTEST_STEP * usual, longest)
        return np.where(np.isnan(fitting), usual, fitting)

    def _usual_range(self, numbers: Sequence[Numbers]) -> Array:
        """The variable at u = −1 and u = 1, along a first axis."""
        u = np.reshape([-1.0, 1.0], (2, *[1] * max(map(np.ndim, numbers))))
        return np.asarray(at_each_point(self.marginal, Distribution.from_u, u, numbers))
