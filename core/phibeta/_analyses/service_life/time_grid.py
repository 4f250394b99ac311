"""The grid of times at which g is checked for a first passage.

    edges      0               1               2     the years, by which the answer is told
    cuts       0       0.5     1       1.5     2     the segments, within which no variable is renewed
    times      |   |   ||  |   ||  |   ||  |   |     the checks, at both ends of each segment and evenly between

`TimeGrid` is the geometry alone. `choose_grid` decides how fine it must be.
"""

from __future__ import annotations

import math

import numpy as np

from phibeta._analyses.service_life.structure import Structure
from phibeta._base import Array

# A longer table of years would not be read, and each year costs memory at every point of a sample.
_MOST_YEARS = 1000
# A count of intervals or years that is within this of a whole number is that number, but for rounding.
COUNT_ROUNDING = 1e-6
# The same for a count of steps.
_STEP_ROUNDING = 1e-9
# Checks stand this share of the period inside their segment, so that each side of a jump is seen.
_INSET = 1e-10
# A renewal within this many insets of a year's end falls on it. A segment between them would have no room for checks.
_INSETS_TO_COINCIDE = 10
# A dip of g between two checks, in its standard deviations, that changes pf by less than 1 % up to β = 4.
_NEGLIGIBLE_DIP = 0.002
# Every check is one more evaluation of g at every point, so a grid with this many is not halved again.
_MOST_CHECKS_TO_REFINE = 5000
# Histories that look for dips. They are enough for a rough mean, and cost little beside a sample.
_PILOT_HISTORIES = 48


def year_edges(start: float, end: float) -> Array:
    """`start`, each whole year, and `end`. A very long period goes by tens or hundreds."""
    step = 10.0 ** max(math.ceil(math.log10((end - start) / _MOST_YEARS)), 0)
    first = math.floor(start / step + COUNT_ROUNDING) + 1
    stop = math.ceil(end / step - COUNT_ROUNDING)
    return np.array([start, *(step * np.arange(first, stop)), end])


class TimeGrid:
    """The segments between `cuts`, each divided into its number of equal `steps`. With none it has a single check.

    With an element for each check: `times`; `widths`, the time that it stands for; `segment_of_check`;
    `year_of_check`; and `is_coarse`, true of those that a grid with half the steps would have too.
    `segment_starts` and `year_starts` are the positions of their first checks, as `reduceat` takes them.
    """

    def __init__(self, edges: Array, cuts: Array, steps: Array) -> None:
        self.edges = edges
        self._cuts = cuts
        self._steps = steps
        self._middles = (cuts[:-1] + cuts[1:]) / 2

        self.segment_of_check = np.repeat(np.arange(len(steps)), steps + 1)
        self.segment_starts = np.cumsum(steps + 1) - steps - 1
        self.year_of_check = (np.searchsorted(edges, self._middles) - 1)[self.segment_of_check]
        self.year_starts = np.searchsorted(self.year_of_check, np.arange(len(edges) - 1))

        segment = self.segment_of_check
        position = np.arange(len(segment)) - self.segment_starts[segment]
        start = cuts[segment]
        length = np.diff(cuts)[segment]
        step = length / steps[segment].clip(1)
        inset = _INSET * edges[-1]
        self.times = np.clip(start + position * step, start + inset, start + length - inset)
        self.is_coarse = (position % 2 == 0) | (position == steps[segment])
        # Each check stands for the time that is nearer to it than to any other, as in the trapezoidal rule.
        self._bounds = np.append(start + (position - 0.5).clip(0) * step, edges[-1])
        self.widths = np.diff(self._bounds)

    def halved(self) -> TimeGrid:
        return TimeGrid(self.edges, self._cuts, 2 * self._steps)

    def check_at(self, times: Array) -> Array:
        """The position of the check that stands for each time."""
        return (np.searchsorted(self._bounds, times, "right") - 1).clip(0, len(self.times) - 1)  # type: ignore[no-any-return]

    def renewal_of_segment(self, interval: float) -> Array:
        """Which draw of a variable with this interval holds in each segment, counted from the grid's first."""
        renewal = (self._middles // interval).astype(int)
        return renewal - renewal[0]  # type: ignore[no-any-return]


def choose_grid(
    structure: Structure, edges: Array, interval: float = math.inf, longest_step: float = math.inf
) -> tuple[TimeGrid, float]:
    """A grid that is cut at each renewal, and how far g may dip between its checks, in standard deviations of g."""
    cuts = _cuts(edges, interval)
    # The number of steps is even, so that every other check makes a coarser grid to compare with.
    steps = 2 * np.ceil(np.diff(cuts) / longest_step / 2 - _STEP_ROUNDING)
    if structure.uses_time:
        steps = steps.clip(1)
    grid = TimeGrid(edges, cuts, steps.astype(int))

    too_costly_to_refine = structure.model and structure.calls_through_time
    if not structure.uses_time or too_costly_to_refine:
        return grid, 0.0
    dip = _dip_between_checks(structure, grid)
    while dip > _NEGLIGIBLE_DIP and len(grid.times) < _MOST_CHECKS_TO_REFINE:
        grid = grid.halved()
        dip = _dip_between_checks(structure, grid)
    return grid, dip


def _cuts(edges: Array, interval: float) -> Array:
    """The years' edges and the renewals between them."""
    if interval >= edges[-1]:
        return edges
    renewals = interval * np.arange(math.ceil(edges[0] / interval), math.ceil(edges[-1] / interval))
    next_edge = np.searchsorted(edges, renewals).clip(1, len(edges) - 1)
    to_nearest_edge = np.minimum(renewals - edges[next_edge - 1], edges[next_edge] - renewals)
    return np.union1d(edges, renewals[to_nearest_edge > _INSETS_TO_COINCIDE * (_INSET * edges[-1])])


def _dip_between_checks(structure: Structure, grid: TimeGrid) -> float:
    """How far g falls below both ends of a step: the mean over some histories of the deepest, over g's spread.

    The times between are random, so that no seasonal cycle can keep in step with them.
    """
    rng = np.random.default_rng(0)
    values = structure.values(rng.standard_normal((len(structure.names), _PILOT_HISTORIES)))
    left = np.flatnonzero(np.diff(grid.segment_of_check) == 0)
    between = grid.times[left, None] + np.diff(grid.times)[left, None] * rng.random((len(left), _PILOT_HISTORIES))
    g_at_checks = structure.margin(values | {"t": grid.times[:, None]})
    g_between = structure.margin(values | {"t": between})
    with np.errstate(all="ignore"):
        dips = np.minimum(g_at_checks[left], g_at_checks[left + 1]) - g_between
        dip = np.max(dips, axis=0, initial=0.0, where=np.isfinite(dips)).mean()
        spread = _spread(np.broadcast_to(g_at_checks, (len(grid.times), _PILOT_HISTORIES)))
    return float(dip / spread) if spread else 0.0


def _spread(g: Array) -> float:
    """A robust standard deviation of g, of shape (checks, histories), at a typical check. Failing that, over all."""
    g = np.where(np.isfinite(g), g, 0.0)
    # These percentiles of a normal variable lie one standard deviation to each side.
    upper, lower = np.percentile(g, [84, 16], axis=1)
    return float(np.median(upper - lower) / 2 or np.std(g))
