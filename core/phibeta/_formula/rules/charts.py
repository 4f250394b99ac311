"""The values and bounds of a chart: straight lines between points, and level beyond the first and the last.

Each rule is given the argument x and then a `table`: the n abscissae, which are the knots, and then the n ordinates.
The value is undefined unless the knots rise.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from phibeta._formula.affine import AffineForm, Enclosure, along_chord, intersection, with_nan_shares
from phibeta._formula.rules import affine_forms
from phibeta._formula.rules.affine_forms import Application
from phibeta._formula.rules.intervals import ROUNDING, Interval
from phibeta._formula.rules.monotonicity import Monotonicity, either

# Random ordinates cost a product for each point of the chart. A longer chart is bounded by its interval alone.
_MOST_RANDOM_ORDINATES = 50

_T = TypeVar("_T")


def halves(table: Sequence[_T]) -> tuple[Sequence[_T], Sequence[_T]]:
    """The knots and the ordinates."""
    count = len(table) // 2
    return table[:count], table[count:]


def rises(knots: Any) -> Any:
    """Whether the knots, in the last axis, rise."""
    return np.all(np.diff(knots) > 0, axis=-1)


def _as_arrays(table: Sequence[Any]) -> list[Any]:
    """The knots and the ordinates, each in the last axis of one array."""
    return [np.stack(np.broadcast_arrays(*half), axis=-1) for half in halves(table)]


def value(x: Any, *table: Any) -> Any:
    return value_on(x, *_as_arrays(table))


def slope(x: Any, *table: Any) -> Any:
    return slope_on(x, *_as_arrays(table))


def value_on(x: Any, knots: Any, ordinates: Any) -> Any:
    """`knots` and `ordinates` have the shape (..., n), and their other axes broadcast with x."""
    if knots.ndim == ordinates.ndim == 1 and rises(knots):
        return np.interp(x, knots, ordinates)
    start, end, at_start, at_end = _segment_at(x, knots, ordinates)
    inside = at_start + (x - start) * ((at_end - at_start) / (end - start))
    held = np.where(x <= start, at_start, np.where(x >= end, at_end, inside))
    return np.where(rises(knots), held, np.nan)[()]


def slope_on(x: Any, knots: Any, ordinates: Any) -> Any:
    """At a knot it is the slope to the right. At the last it is that to the left, since 0 would stall a search."""
    start, end, at_start, at_end = _segment_at(x, knots, ordinates)
    slopes = np.where((x < start) | (x > end), 0.0, (at_end - at_start) / (end - start))
    return np.where(rises(knots) & ~np.isnan(x), slopes, np.nan)[()]


def _segment_at(x: Any, knots: Any, ordinates: Any) -> list[Any]:
    """Where the segment nearest to x starts and ends, and its ordinates there."""
    if knots.ndim == 1:
        first = np.searchsorted(knots[1:-1], x, side="right")
    else:
        first = np.sum(knots[..., 1:-1] <= np.asarray(x)[..., None], axis=-1)
    return [_picked(column, position) for column in (knots, ordinates) for position in (first, first + 1)]


def _picked(column: Any, positions: Any) -> Any:
    if column.ndim == 1:
        return column[positions]
    shape = np.broadcast_shapes(column.shape[:-1], np.shape(positions))
    column = np.broadcast_to(column, (*shape, column.shape[-1]))
    return np.take_along_axis(column, np.broadcast_to(positions, shape)[..., None], axis=-1)[..., 0]


def _extreme(choose: np.ufunc, low: Any, high: Any, knots: Any, ordinates: Any) -> Any:
    """The least or the greatest value from `low` to `high`. It lies at one of them, or at a knot between."""
    at_ends = choose(value_on(low, knots, ordinates), value_on(high, knots, ordinates))
    is_between = (np.asarray(low)[..., None] <= knots) & (knots <= np.asarray(high)[..., None])
    return choose.reduce(np.where(is_between, ordinates, at_ends[..., None]), axis=-1)


def interval(x: Interval, *table: Interval) -> Interval:
    """The value rises with every ordinate. Where the knots may move, it is only known to lie among the ordinates."""
    lowest_knots, lowest = _as_arrays([cell.low for cell in table])
    highest_knots, highest = _as_arrays([cell.high for cell in table])
    has_fixed_knots = np.all(lowest_knots == highest_knots, axis=-1)
    low = np.where(has_fixed_knots, _extreme(np.minimum, *x.ends, lowest_knots, lowest), lowest.min(axis=-1))
    high = np.where(has_fixed_knots, _extreme(np.maximum, *x.ends, lowest_knots, highest), highest.max(axis=-1))
    # A segment's rounding is a share of its ends' size, even where it crosses zero.
    rounding = ROUNDING * np.maximum(np.abs(lowest), np.abs(highest)).max(axis=-1)

    surely_rises = np.all(highest_knots[..., :-1] < lowest_knots[..., 1:], axis=-1)
    maybe_nan = reduce(np.logical_or, (cell.maybe_nan | cell.is_infinite() for cell in table), x.maybe_nan)
    low, high = np.fmax(low - rounding, -np.inf), np.fmin(high + rounding, np.inf)
    return Interval(np.where(low == 0, -0.0, low), high, maybe_nan | ~surely_rises, x.always_nan)


def affine(application: Application) -> Enclosure:
    x, *table = application.operands
    knots, ordinates = halves(table)
    has_undefined_constant = any(cell.form is None and cell.interval.maybe_nan for cell in application.operands)
    if has_undefined_constant or any(knot.form is not None for knot in knots):
        return affine_forms.interval_alone(application)
    if all(ordinate.form is None for ordinate in ordinates):
        form: AffineForm | None = _about_chord(x, *_as_arrays([cell.interval.low for cell in table]))
    elif len(ordinates) <= _MOST_RANDOM_ORDINATES:
        form = _weighted_ordinates(application).form
    else:
        form = None
    return with_nan_shares(intersection(application.interval, form, application.operands), application.operands)


def _about_chord(x: Enclosure, knots: Any, ordinates: Any) -> AffineForm:
    """The chart is farthest from its chord at a knot, so within one segment the form is exact."""
    low, high = x.interval.ends
    at_ends = np.array([value_on(end, knots, ordinates) for end in (low, high)])
    chord_slope = np.where(high > low, (at_ends[1] - at_ends[0]) / (high - low), 0.0)
    points = np.clip(knots[:, None], low, high)
    gaps = value_on(points, knots, ordinates) - (at_ends[0] + chord_slope * (points - low))
    rounding = ROUNDING * np.abs(ordinates).max()
    least_gap = np.minimum(gaps.min(axis=0), 0) - rounding
    greatest_gap = np.maximum(gaps.max(axis=0), 0) + rounding
    return along_chord(x, low, high, at_ends, least_gap, greatest_gap)


def _weighted_ordinates(application: Application) -> Enclosure:
    """The sum of each ordinate times its weight, which is the chart with a 1 in its place and 0 elsewhere."""
    x, *table = application.operands
    knots, ordinates = halves(table)
    total = Enclosure.constant(0.0)
    for ordinate, unit in zip(ordinates, np.eye(len(knots)), strict=True):
        weight = application.apply("interp", x, *knots, *map(Enclosure.constant, unit))
        total = application.apply("add", total, application.apply("mul", weight, ordinate))
    return total


def monotonicity(x: Monotonicity, *table: Monotonicity) -> Monotonicity:
    """It moves with x as the segments that x reaches do, and it rises with every ordinate."""
    knots, ordinates = halves(table)
    if any(knot.low != knot.high for knot in knots):
        raise ValueError("the knots are not fixed")
    _, _, rising, falling, _ = either(*ordinates)
    for (start, end), (at_start, at_end) in zip(pairwise(knots), pairwise(ordinates), strict=True):
        if x.high <= start.low or x.low >= end.low:
            continue
        if at_end.high > at_start.low:
            rising |= x.rising
            falling |= x.falling
        if at_end.low < at_start.high:
            rising |= x.falling
            falling |= x.rising
    places, lowest = _as_arrays([cell.low for cell in table])
    _, highest = _as_arrays([cell.high for cell in table])
    low = float(_extreme(np.minimum, x.low, x.high, places, lowest))
    high = float(_extreme(np.maximum, x.low, x.high, places, highest))
    return Monotonicity(low, high, rising, falling, nonlinear=rising | falling)
