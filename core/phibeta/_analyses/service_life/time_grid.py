"""The grid of times on which histories are simulated.

edges      0               1               2     the years, by which the answer is told
cuts       0       0.5     1       1.5     2     the segments, within which no variable is renewed
times      |   |   ||  |   ||  |   ||  |   |     the checks of a process, at both ends of each segment and between
"""

from __future__ import annotations

import math

import numpy as np

from phibeta._base import Array

# A longer table of years would not be read, and each year costs memory at every point of a sample.
_MOST_YEARS = 1000
# A count of intervals or years that is within this of a whole number is that number, but for rounding.
COUNT_ROUNDING = 1e-6
# The same for a count of steps, as a share of it.
_STEP_ROUNDING = 1e-9
# Checks stand this share of the period inside their segment, so that each side of a jump is seen.
INSET = 1e-10
# A renewal within this many insets of a year's end falls on it. A segment between them would have no room for checks.
_INSETS_TO_COINCIDE = 10
# Multiples of this number spread evenly between whole numbers and never repeat, so no cycle keeps in step with them.
GOLDEN_SECTION = (math.sqrt(5) - 1) / 2
# With one time in each step, placed by those multiples, two times are at most this many steps apart.
WIDEST_UNEVEN_STEP = 1 + GOLDEN_SECTION


def uneven_shares(count: int) -> Array:
    """Numbers between 0 and 1, of which any run is evenly spread."""
    return GOLDEN_SECTION * np.arange(1, count + 1) % 1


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
    `bounds` divide the times that the checks stand for.
    If it `is_uneven`, each check between a segment's ends lies anywhere within the time that it stands for.
    """

    def __init__(self, edges: Array, cuts: Array, steps: Array, is_uneven: bool = False) -> None:
        self.edges = edges
        self.cuts = cuts
        self._steps = steps
        self._is_uneven = is_uneven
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
        inset = INSET * edges[-1]
        is_between = (position > 0) & (position < steps[segment])
        offset = (uneven_shares(len(segment)) - 0.5) * (is_between & is_uneven)
        self.times = np.clip(start + (position + offset) * step, start + inset, start + length - inset)
        # On an uneven grid either check of a pair may be the coarse one, or a cycle could favour every other check.
        is_swapped = is_uneven & (math.sqrt(2) * (self.segment_starts[segment] + position // 2) % 1 < 0.5)
        self.is_coarse = (position % 2 == is_swapped) | ~is_between
        # Each check stands for the time that is nearer to it than to any other, as in the trapezoidal rule.
        self.bounds = np.append(start + (position - 0.5).clip(0) * step, edges[-1])
        self.widths = np.diff(self.bounds)

    @classmethod
    def of(cls, edges: Array, interval: float, longest_step: float = math.inf, is_uneven: bool = False) -> TimeGrid:
        """A grid that is cut at each renewal."""
        cuts = _cuts(edges, interval)
        return cls(edges, cuts, _even_steps(cuts, longest_step), is_uneven)

    def halved(self) -> TimeGrid:
        return TimeGrid(self.edges, self.cuts, 2 * self._steps, self._is_uneven)

    def cut_at(self, times: Array) -> TimeGrid:
        """With further cuts at these times, and no longer steps."""
        cuts = _with_cuts(self.cuts, times)
        longest_step = (np.diff(self.cuts) / self._steps)[np.searchsorted(self.cuts, cuts[:-1], "right") - 1]
        return TimeGrid(self.edges, cuts, _even_steps(cuts, longest_step), self._is_uneven)

    def check_at(self, times: Array) -> Array:
        """The position of the check that stands for each time."""
        return (np.searchsorted(self.bounds, times, "right") - 1).clip(0, len(self.times) - 1)  # type: ignore[no-any-return]

    def renewal_of_segment(self, interval: float) -> Array:
        """Which draw of a variable with this interval holds in each segment, counted from the grid's first."""
        renewal = (self._middles // interval).astype(int)
        return renewal - renewal[0]  # type: ignore[no-any-return]


def _even_steps(cuts: Array, longest_step: Array | float) -> Array:
    """An even number for each segment, so that every other check makes a coarser grid to compare with."""
    pairs = np.diff(cuts) / longest_step / 2
    return 2 * np.ceil(pairs * (1 - _STEP_ROUNDING)).astype(int)  # type: ignore[no-any-return]


def _cuts(edges: Array, interval: float) -> Array:
    """The years' edges and the renewals between them."""
    if interval >= edges[-1]:
        return edges
    return _with_cuts(edges, interval * np.arange(math.ceil(edges[0] / interval), math.ceil(edges[-1] / interval)))


def _with_cuts(cuts: Array, times: Array) -> Array:
    """The `cuts`, and those of the times that lie clearly between two of them."""
    following = np.searchsorted(cuts, times).clip(1, len(cuts) - 1)
    to_nearest = np.minimum(times - cuts[following - 1], cuts[following] - times)
    return np.union1d(cuts, times[to_nearest > _INSETS_TO_COINCIDE * (INSET * cuts[-1])])
