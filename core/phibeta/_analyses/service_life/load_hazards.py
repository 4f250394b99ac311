"""The hazard of one load in which g is linear, given the other variables: for each pulse, or for each renewal.

A hazard is −ln P(no failure). Hazards add up over time, and stay accurate whether failure is rare or nearly certain.
"""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np
from scipy import special

from phibeta._analyses.service_life.curves import Load, MarginCurve, SafeLoadCurve, safe_range, without_ties
from phibeta._analyses.service_life.panels import Panels
from phibeta._analyses.service_life.structure import Structure, Values
from phibeta._analyses.service_life.time_grid import TimeGrid
from phibeta._analyses.service_life.time_search import TimeSearch
from phibeta._base import Array

# The hazard of certain failure. It is finite so that hazards can be subtracted, and exp(−700) is still a float.
CERTAIN_HAZARD = 700.0


class LoadHazards(ABC):
    """The hazard in each year is a sum over panels. Every array has an element for each history on its last axis.

    `inputs` are those of the search's profile, less the load.
    """

    # The widest panels that keep within the years.
    whole_panels: Panels

    def __init__(self, search: TimeSearch, name: str, edges: Array) -> None:
        self._search = search
        self._profile = search.profile
        self._variable = search.profile.structure.variables[name]
        self._load = Load.of(name, self._variable)
        self._edges = edges
        # One time then tells the slope at all times, unless g may be undefined then with no harm done.
        structure = search.profile.structure
        self._has_steady_slope = structure.problem.undefined != "safe" and not _slope_changes(structure, name)

    @abstractmethod
    def cost(self, panels: Panels) -> int:
        """The evaluations of g for one history."""

    @abstractmethod
    def times_of(self, panels: Panels) -> Array:
        """The times of their cuts."""

    @abstractmethod
    def at_nodes(self, inputs: Values, panels: Panels) -> Array:
        """The hazard for each unit of weight."""

    @abstractmethod
    def steady(self, inputs: Values) -> Array:
        """Each year's hazard, where g does not use t."""

    @abstractmethod
    def floor(self, inputs: Values, panels: Panels, count: int) -> Array:
        """A hazard that each year has at least, from a failure that needs no rare load and may fall between nodes."""

    def greatest(self, inputs: Values, panels: Panels) -> Array:
        """No node in a panel could have a greater hazard than this."""
        times = self.times_of(panels)[:, None]
        return self._of_one_draw(*self._safe_range_within(inputs, times[:-1], times[1:]))

    def _at(self, inputs: Values, times: Array) -> Array:
        return self._of_one_draw(*safe_range(self._profile, inputs, self._load, times))

    def _of_one_draw(self, lower: Array, upper: Array) -> Array:
        """−ln P(lower < load < upper)."""
        lower, upper = without_ties(lower, upper, self._load)
        upper_u = self._variable.to_u(upper)
        log_safe = special.log_ndtr(upper_u)
        if np.any(lower > -np.inf):
            lower_u = self._variable.to_u(lower)
            share_below = np.exp(special.log_ndtr(lower_u) - log_safe)
            log_safe = np.where(lower_u < upper_u, log_safe + np.log1p(-share_below), -np.inf)
        return np.where(np.isnan(upper), np.nan, np.minimum(-log_safe, CERTAIN_HAZARD))

    def _safe_range_within(self, inputs: Values, start: Array, end: Array) -> tuple[Array, Array]:
        """The loads that are safe at all times from `start` to `end`."""
        above = SafeLoadCurve(self._profile, inputs, self._load, side=1)
        below = SafeLoadCurve(self._profile, inputs, self._load, side=-1)
        upper = self._search.least(above, start, end)
        lower = np.array(-np.inf)
        if self._has_lower_limit(below, start.min(keepdims=True), end.max(keepdims=True)):
            lower = -self._search.least(below, start, end).value
        return lower, np.where(upper.is_undefined & ~above.is_settled(upper.value), np.nan, upper.value)

    def _has_lower_limit(self, below: SafeLoadCurve, start: Array, end: Array) -> bool:
        """Whether less load ever does harm. As a rule it does not, and that is quick to show."""
        if self._has_steady_slope:
            return bool(np.any(below.at(start) < np.inf))
        return bool(np.any(self._search.least(below, start, end).value < np.inf))

    def _margin_under(self, inputs: Values, load: float) -> MarginCurve:
        return MarginCurve(self._profile, inputs | {self._load.name: np.float64(load)})


class PulseHazards(LoadHazards):
    """Nodes are times. The pulses that fail are a Poisson process too, thinned by the probability that one fails."""

    def __init__(self, search: TimeSearch, name: str, edges: Array) -> None:
        super().__init__(search, name, edges)
        self._rate = search.profile.structure.rates[name]
        self.whole_panels = Panels(edges, np.arange(len(edges) - 1), are_counted=False)

    def cost(self, panels: Panels) -> int:
        return len(panels.nodes) + self._search.cost(self._edges[-1] - self._edges[0])

    def times_of(self, panels: Panels) -> Array:
        return panels.cuts

    def at_nodes(self, inputs: Values, panels: Panels) -> Array:
        return self._failing_rate(self._at(inputs, panels.nodes[:, None]))

    def steady(self, inputs: Values) -> Array:
        return np.diff(self._edges)[:, None] * self._failing_rate(self._at(inputs, np.zeros((1, 1))))

    def greatest(self, inputs: Values, panels: Panels) -> Array:
        return self._failing_rate(super().greatest(inputs, panels))

    def floor(self, inputs: Values, panels: Panels, count: int) -> Array:
        """Failure between pulses is certain."""
        unloaded = MarginCurve(self._profile, inputs | self._profile.structure.between_pulses(self._load.name))
        start, end = np.broadcast_to(self._edges[[0, -1], None], (2, count))
        least = self._search.least(unloaded, start, end, sign_only=True)
        failing = np.flatnonzero(least.value <= 0)
        first_year = np.full(count, len(self._edges))
        first_year[failing] = self._search.first_failing_year(
            unloaded.select(failing), self._edges, least.time[failing]
        )
        return np.where(np.arange(len(self._edges) - 1)[:, None] >= first_year, CERTAIN_HAZARD, 0.0)

    def _failing_rate(self, hazard_of_one_draw: Array) -> Array:
        return self._rate * -np.expm1(-hazard_of_one_draw)  # type: ignore[no-any-return]


class RenewalHazards(LoadHazards):
    """Nodes are segments: a whole renewal, or its part within one year. A draw must stay safe until it is renewed."""

    def __init__(self, search: TimeSearch, name: str, edges: Array) -> None:
        super().__init__(search, name, edges)
        interval = search.profile.structure.intervals[name]
        self._grid = grid = TimeGrid.of(edges, interval)
        renewal = grid.renewal_of_segment(interval)
        # The number of segments before this one in which the same draw held.
        self._age = np.arange(len(renewal)) - np.searchsorted(renewal, renewal)

        # A part of a renewal is like no other segment, so it has a panel to itself.
        is_part = ~np.isclose(np.diff(grid.cuts), interval, rtol=1e-6, atol=0)
        parts = np.flatnonzero(is_part)
        cuts = np.unique([*grid.year_starts, *parts, *(parts + 1), len(renewal)])
        self.whole_panels = Panels(cuts, grid.year_of_check[cuts[:-1]], are_counted=True)

    def cost(self, panels: Panels) -> int:
        return len(panels.nodes) * self._search.cost(np.diff(self._grid.cuts).max())

    def times_of(self, panels: Panels) -> Array:
        return self._grid.cuts[panels.cuts]  # type: ignore[no-any-return]

    def at_nodes(self, inputs: Values, panels: Panels) -> Array:
        cuts = self._grid.cuts[:, None]
        age = self._age[panels.nodes]
        lower, upper = self._safe_range_within(inputs, cuts[panels.nodes], cuts[panels.nodes + 1])
        lower = _tightest_since_renewal(lower, np.maximum, age)
        upper = _tightest_since_renewal(upper, np.minimum, age)
        hazards = self._of_one_draw(lower, upper)
        # A later segment adds only what its narrower range adds to the hazard of the draw.
        later = np.flatnonzero(age)
        hazards[later] -= hazards[later - 1]
        return hazards

    def steady(self, inputs: Values) -> Array:
        draws_a_year = np.add.reduceat((self._age == 0).astype(float), self._grid.year_starts)
        return draws_a_year[:, None] * self._at(inputs, np.zeros((1, 1)))  # type: ignore[no-any-return]

    def floor(self, inputs: Values, panels: Panels, count: int) -> Array:
        """The hazard of the one draw that meets the least g under the median load, before and after the first year.

        The first year is apart because it may be the time survived.
        """
        floor = np.zeros((len(self._edges) - 1, count))
        if self._profile.never_turns or panels.is_exact.all():
            return floor
        under_median = self._margin_under(inputs, float(self._variable.from_u(0.0)))
        cuts = np.unique(self._edges[[0, 1, -1]])[:, None] + np.zeros(count)
        times = self._search.least(under_median, cuts[:-1], cuts[1:]).time
        floor[np.searchsorted(self._edges[1:-1], times), np.arange(count)] = np.nan_to_num(self._at(inputs, times))
        return floor


def _slope_changes(structure: Structure, load: str) -> bool:
    """Whether the load is ever joined to what changes with time, other than in a sum or a minimum."""
    loaded = structure.nodes_depending_on({load})
    timed = structure.nodes_depending_on({"t"})
    nodes = (structure.g.graph.nodes[index] for index in loaded)
    return any(
        argument in timed and argument not in loaded
        for op, arguments, _ in nodes
        if op not in ("add", "sub", "min")
        for argument in arguments
    )


def _tightest_since_renewal(limits: Array, tighter: np.ufunc, age: Array) -> Array:
    """From one end of the safe range in each segment, its running extreme since the draw was made."""
    if not limits.ndim:
        return limits
    for segments_old in range(1, age.max() + 1):
        segments = np.flatnonzero(age == segments_old)
        limits[segments] = tighter(limits[segments], limits[segments - 1])
    return limits
