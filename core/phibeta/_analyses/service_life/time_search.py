"""The least value of a curve within spans of time, for many histories at once.

1. A formula that never turns is least at one end.
2. Otherwise the curve is scanned at uneven times, and golden-section search descends from its lowest local minima.
3. For a formula, branch and bound then finds or rules out whatever lies between those times.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from phibeta._analyses.service_life.curves import MarginCurve
from phibeta._analyses.service_life.time_grid import GOLDEN_SECTION, INSET, WIDEST_UNEVEN_STEP, uneven_shares
from phibeta._analyses.service_life.time_profile import TimeProfile
from phibeta._base import Array, Numbers

# The first scan has so many steps in the period. A model's has fewer, as each is an analysis.
_STEPS_IN_THE_PERIOD = 32
_STEPS_IN_THE_PERIOD_OF_A_MODEL = 8
# An audit compares with steps that are shorter by a factor within these limits.
_LEAST_FINER = 4
_MOST_FINER = 64
# A scan also looks this share of a step inside each end, to see whether the curve falls from there.
_BESIDE_AN_END = 1e-3
# Descents start from at most so many of a span's local minima. They narrow a step to a millionth in this many moves.
_MOST_DESCENTS = 4
_MOST_MOVES = 30
# Descents that are precise enough are set aside after every so many moves.
_MOVES_AT_ONCE = 3
# Bounds divide a span at these shares, which no cycle follows. So many rounds leave parts as short as the inset.
_DIVISIONS = np.array([0.0, 0.2360680, 0.5278640, 0.7639320, 1.0])[:, None]
_MOST_ROUNDS = 18
# Where bounds are too loose to rule parts out, a span follows only so many, those with the lowest bounds.
_MOST_OPEN_PARTS = 16
# Beyond its steps, a span takes about as long as so many evaluations: with bounds, and without.
_COST_OF_BOUNDS = 10
_CHECKS_AT_THE_ENDS = 4
# A curve jumps at a span's end if its change over the inset is more than this share of its size and its whole change.
_LARGEST_SMOOTH_CHANGE = 1e-7


class Least(NamedTuple):
    """A curve's least defined `value` in each span, at this `time`, and whether it `is_undefined` anywhere there."""

    value: Array
    time: Array
    is_undefined: Array

    @property
    def margin(self) -> Array:
        """NaN where a failure can be neither told nor ruled out."""
        return np.where(self.is_undefined & (self.value > 0), np.nan, self.value)


class TimeSearch:
    """Scans in steps that are `fineness` times shorter than at first, and at the times of any known `dips`."""

    def __init__(self, profile: TimeProfile) -> None:
        structure = profile.structure
        self.profile = profile
        self.fineness = 1
        self.dips: list[float] = []
        self._finer_for_now = 1
        self._period = structure.period or 1.0
        runs_a_model = structure.model and any(mode.models for mode in profile.modes)
        steps = _STEPS_IN_THE_PERIOD_OF_A_MODEL if runs_a_model else _STEPS_IN_THE_PERIOD
        self._first_step = min(self._period / steps, structure.longest_step / WIDEST_UNEVEN_STEP)

    def cost(self, length: float) -> int:
        """About how many evaluations a span of this length takes."""
        if not self.profile.structure.uses_time:
            return 1
        if self.profile.never_turns:
            return 2
        return self._steps(length) + (_COST_OF_BOUNDS if self.profile.has_bounds else _CHECKS_AT_THE_ENDS)

    def widest_gap(self, length: float) -> float:
        """The longest time for which the scan of such a span may leave the curve unseen."""
        return min(WIDEST_UNEVEN_STEP * length / self._steps(length), length)

    @contextmanager
    def finer(self, affordable_factor: float) -> Iterator[None]:
        """Shorter steps for a while, to compare with. `cost` stays, so that histories are drawn in the same blocks.

        Where there are no bounds, each span of each history is then scanned at times of its own. So an event that is
        briefer than even these steps, or that comes back every year, is still met by some of them.
        """
        self._finer_for_now = int(np.clip(affordable_factor, _LEAST_FINER, _MOST_FINER))
        try:
            yield
        finally:
            self._finer_for_now = 1

    def _steps(self, length: float) -> int:
        return math.ceil(length / self._first_step) * self.fineness

    @np.errstate(all="ignore")
    def least(self, curve: MarginCurve, start: Array, end: Array, *, sign_only: bool = False) -> Least:
        """From `start` to `end`, which have the shape of the result. With `sign_only`, any value ≤ 0 will do."""
        structure = self.profile.structure
        shape = np.broadcast_shapes(start.shape, *map(np.shape, curve.inputs.values()))
        if not structure.uses_time:
            value = np.broadcast_to(curve.at(start), shape)
            return Least(np.fmin(value, np.inf), np.broadcast_to(start, shape), np.isnan(value))

        inset = INSET * self._period
        ends = np.array([start + inset, end - inset])
        at_ends = np.broadcast_to(curve.at(ends), (2, *shape))
        if structure.may_tie:
            at_ends = _up_to_the_ends(at_ends, curve.at(np.array([start, end])))
        if curve.is_monotonic():
            first, last = at_ends
            return Least(np.minimum(first, last), np.where(first <= last, *ends), np.zeros(shape, bool))

        # Bounds settle a sign sooner than descents do.
        descends = not (sign_only and self.profile.has_bounds)
        times = self.scan_times(ends, shape, descends)
        between = np.broadcast_to(curve.at(times[1:-1]), (len(times) - 2, *shape))
        values = np.concatenate([at_ends[:1], between, at_ends[1:]]).reshape(len(times), -1)
        times = np.broadcast_to(times, (len(times), *shape)).reshape(values.shape)

        spans = _Spans(curve.flattened(shape), times, values)
        if descends:
            spans.descend_from_scan(sign_only)
        if self.profile.has_bounds:
            spans.branch_and_bound(descends)
        return Least(*(field.reshape(shape) for field in spans.least))

    def scan_times(self, ends: Array, shape: tuple[int, ...], looks_beside_ends: bool) -> Array:
        """For spans of this shape: the ends, the dips, and one time within each step, in order along the first axis."""
        start, end = ends
        steps = self._steps(float(np.max(end - start))) * self._finer_for_now
        shifts = np.zeros((1,) * len(shape))
        if self._finer_for_now > 1 and not self.profile.has_bounds:
            shifts = np.random.default_rng(0).random(shape)
        times = start + _scan_shares(steps, shifts, looks_beside_ends) * (end - start)
        if not self.dips:
            return times  # type: ignore[no-any-return]
        at_dips = [np.broadcast_to(np.clip(dip, start, end), times.shape[1:]) for dip in self.dips]
        return np.sort(np.concatenate([times, at_dips]), axis=0)

    def first_failing_year(self, curve: MarginCurve, edges: Array, failing_time: Array) -> Array:
        """For histories that are known to fail at these times, by bisection of the years between the `edges`."""
        earliest = np.zeros(len(failing_time), int)
        latest = np.searchsorted(edges[1:-1], failing_time)
        while (undecided := np.flatnonzero(earliest < latest)).size:
            middle = (earliest[undecided] + latest[undecided] - 1) // 2
            least = self.least(curve.select(undecided), edges[earliest[undecided]], edges[middle + 1], sign_only=True)
            fails = least.value <= 0
            latest[undecided[fails]] = np.searchsorted(edges[1:-1], least.time[fails])
            earliest[undecided[~fails]] = middle[~fails] + 1
        return latest


def _up_to_the_ends(inside: Array, at_the_ends: Array) -> Array:
    """The values at the very ends of each span, where a tie may fall, unless the curve jumps there."""
    size = np.abs(inside).sum(axis=0)
    return np.where(np.abs(at_the_ends - inside) <= _LARGEST_SMOOTH_CHANGE * size, at_the_ends, inside)


def _scan_shares(steps: int, shifts: Array, looks_beside_ends: bool) -> Array:
    """0, 1, and a share within each step, of shape (checks, *shifts.shape). A shift moves them round in their steps."""
    within_steps = np.add.outer(uneven_shares(steps), shifts) % 1
    inner = (np.arange(steps) + within_steps.T).T / steps
    outer = [0.0, 1.0]
    if looks_beside_ends:
        outer += [_BESIDE_AN_END / steps, 1 - _BESIDE_AN_END / steps]
    return np.sort(np.concatenate([inner, np.multiply.outer(outer, np.ones_like(shifts))]), axis=0)


class _Spans:
    """The search beyond a scan, whose `times` and `values` have the shape (checks, spans).

    The curve's inputs have an element for each span. An undefined value is noted, and then counts as +∞.
    """

    def __init__(self, curve: MarginCurve, times: Array, values: Array) -> None:
        self._curve = curve
        self._times = times
        self._values = np.fmin(values, np.inf)
        lowest = self._values.argmin(axis=0), np.arange(times.shape[1])
        self.least = Least(self._values[lowest], times[lowest], np.asarray(np.isnan(values).any(axis=0)))

    def _evaluate(self, curve: MarginCurve, spans: Array, times: Array) -> Array:
        """`curve` is that of these spans, which are the last axis of the times."""
        values = np.broadcast_to(curve.at(times), times.shape)
        self.least.is_undefined[spans[np.nonzero(np.isnan(values))[-1]]] = True
        return np.fmin(values, np.inf)  # type: ignore[no-any-return]

    def _keep_least(self, spans: Array, times: Array, values: Array) -> None:
        np.minimum.at(self.least.value, spans, values)
        is_least = values == self.least.value[spans]
        self.least.time[spans[is_least]] = times[is_least]

    def descend_from_scan(self, sign_only: bool) -> None:
        row, span = _lowest_local_minima(self._values)
        if sign_only:
            is_safe = self.least.value[span] > 0
            row, span = row[is_safe], span[is_safe]
        neighbours = row + np.arange(-1, 2)[:, None]
        self._descend(span, self._times[neighbours, span], self._values[neighbours, span])

    def _descend(self, spans: Array, times: Array, values: Array) -> None:
        """Golden-section search within brackets of shape (3, len(spans)), whose middle value is the lowest."""
        for _ in range(_MOST_MOVES // _MOVES_AT_ONCE):
            is_rough = np.maximum(values[0], values[2]) - values[1] > self._curve.precision(values[1])
            rough = np.flatnonzero(is_rough)
            if not rough.size:
                return
            spans = spans[rough]
            curve = self._curve.select(spans)
            first, middle, last = times.take(rough, axis=1)
            at_first, at_middle, at_last = values.take(rough, axis=1)
            for _ in range(_MOVES_AT_ONCE):
                # The trial lies towards the farther end, which is called the last. A bracket may run either way.
                is_reversed = np.abs(middle - first) > np.abs(last - middle)
                first, last = _swapped(is_reversed, first, last)
                at_first, at_last = _swapped(is_reversed, at_first, at_last)
                trial = middle + (1 - GOLDEN_SECTION) * (last - middle)
                at_trial = self._evaluate(curve, spans, trial)
                is_lower = at_trial < at_middle
                first, middle, last = _narrowed(is_lower, first, middle, trial, last)
                at_first, at_middle, at_last = _narrowed(is_lower, at_first, at_middle, at_trial, at_last)
            self._keep_least(spans, middle, at_middle)
            times, values = np.array([first, middle, last]), np.array([at_first, at_middle, at_last])

    def branch_and_bound(self, descends: bool) -> None:
        """Divides each span wherever bounds leave room for a value that matters, below the least so far."""
        spans = np.arange(self._times.shape[1])
        start, end = self._times[[0, -1]]
        for _ in range(_MOST_ROUNDS):
            is_open = self._open_parts(spans, start, end)
            spans, start, end = spans[is_open], start[is_open], end[is_open]
            if not spans.size:
                return
            times = start + _DIVISIONS * (end - start)
            least_before = self.least.value[spans]
            values = self._evaluate(self._curve.select(spans), spans, times[1:-1])
            self._keep_least(np.tile(spans, len(values)), times[1:-1].ravel(), values.ravel())
            if descends:
                self._descend_from_new_minima(spans, times, values, least_before)
            spans, start, end = np.tile(spans, len(times) - 1), times[:-1].ravel(), times[1:].ravel()

    def _descend_from_new_minima(self, spans: Array, times: Array, values: Array, least_before: Array) -> None:
        lowest = values.min(axis=0)
        parts = np.flatnonzero((lowest < least_before) & (lowest == self.least.value[spans]))
        neighbours = values[:, parts].argmin(axis=0) + np.arange(3)[:, None]
        # The values at a part's ends were not kept, but are no lower than the least before.
        bracket = np.pad(values, ((1, 1), (0, 0)), constant_values=np.inf)[neighbours, parts]
        self._descend(spans[parts], times[neighbours, parts], bracket)

    def _open_parts(self, spans: Array, start: Array, end: Array) -> Array:
        """The positions of the parts that bounds cannot rule out."""
        parts = np.flatnonzero(~self._curve.is_settled(self.least.value[spans]))
        spans = spans[parts]
        inputs = self._curve.select(spans).inputs_to_rule_out(self.least.value[spans])
        seeks_undefined = ~self.least.is_undefined[spans] & self._curve.shows_undefined
        is_open = np.zeros(len(parts), bool)
        lowest: Numbers = np.full(len(parts), np.inf)
        for bound in self._curve.profile.bounds(inputs, start[parts], end[parts]):
            # A part in which g ≤ 0 throughout has already shown that at its ends.
            may_cross = (bound.low <= 0) & (bound.high > 0)
            is_open |= (may_cross | (bound.maybe_nan & seeks_undefined)) & ~bound.always_nan
            lowest = np.minimum(lowest, bound.low)
        return parts[is_open][_lowest_of_each_span(spans[is_open], lowest[is_open])]  # type: ignore[no-any-return]


def _swapped(is_swapped: Array, one: Array, other: Array) -> tuple[Array, Array]:
    return np.where(is_swapped, other, one), np.where(is_swapped, one, other)


def _narrowed(is_lower: Array, first: Array, middle: Array, trial: Array, last: Array) -> tuple[Array, Array, Array]:
    """Of these four in a row, the last three where the trial is the lowest, and otherwise the first three."""
    return np.where(is_lower, middle, first), np.where(is_lower, trial, middle), np.where(is_lower, last, trial)


def _lowest_local_minima(values: Array) -> tuple[Array, ...]:
    """Their rows and columns. The first and the last row have none."""
    inner = values[1:-1]
    minima = np.where((inner < values[:-2]) & (inner <= values[2:]), inner, np.inf)
    is_chosen = minima < np.inf
    if len(minima) > _MOST_DESCENTS:
        is_chosen &= minima <= np.partition(minima, _MOST_DESCENTS - 1, axis=0)[_MOST_DESCENTS - 1]
    row, column = np.nonzero(is_chosen)
    return row + 1, column


def _lowest_of_each_span(spans: Array, bounds: Array) -> Array:
    """The positions of the parts that each span goes on with."""
    if np.bincount(spans).max(initial=0) <= _MOST_OPEN_PARTS:
        return np.arange(len(spans))
    order = np.lexsort((bounds, spans))
    rank = np.arange(len(spans)) - np.searchsorted(spans[order], spans[order])
    return order[rank < _MOST_OPEN_PARTS]  # type: ignore[no-any-return]
