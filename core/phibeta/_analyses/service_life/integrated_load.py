"""First passage under one load that renews or comes in pulses, by Wen and Chen's (1987) method.

If g is linear in the load, the load has a range of safe values at each time. The probability p(x) that it ever leaves
that range is then known exactly, given the other variables x. Failure is u ≤ Φ⁻¹(p(x)), for one more standard normal u.

The work is done in cumulative hazards, −ln P(no failure), which add up over time and stay accurate whether failure is
rare or nearly certain.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from phibeta._analyses.service_life.first_passage import ConditionalPf, FirstPassage
from phibeta._analyses.service_life.structure import Structure, Values
from phibeta._analyses.service_life.time_grid import choose_grid
from phibeta._base import Array, Numbers
from phibeta._formula import OPERATIONS, Formula

# Φ(−β) underflows just beyond this, so a conditional β is clipped here and is never infinite.
_LARGEST_BETA = 38.0
# Beyond this at the medians, the conditional β is clipped or about to be, and gives a search no slope.
_LARGEST_SEARCHABLE_BETA = 0.8 * _LARGEST_BETA
# The hazard of certain failure. It is finite so that hazards can be subtracted, and exp(−700) is still a float.
_CERTAIN_HAZARD = 700.0
# With more renewals than both of these, a check at each is costly, and their sum is close to an integral over time.
_MANY_RENEWALS = 1000
_MANY_RENEWALS_A_YEAR = 20
# The trapezoidal rule takes this many steps over the period. It trades cost against an error that is estimated.
_STEPS_FOR_A_RATE = 96
# Those steps are spread over at least this share of the whole life, so that a long past needs no more than four times
# as many.
_LEAST_SHARE_OF_LIFE = 0.25


class IntegratedLoad(FirstPassage):
    """g is the least of its `modes`, each linear in the load. In v, the load's own row is the added u."""

    def __init__(self, structure: Structure, edges: Array, has_past: bool, modes: list[Formula]) -> None:
        super().__init__(structure, has_past)
        (self._name,) = structure.changing
        self._load = structure.variables[self._name]
        self._modes = modes
        self.has_branches = len(modes) > 1
        self.method = f"{self._name} integrated over the period, given the other variables"

        # The interval is 0 for pulses, and the rate is 0 for renewals that are taken one by one.
        self._interval = structure.intervals.get(self._name, 0.0)
        self._rate = structure.rates.get(self._name, 0.0)
        years = np.diff(edges[self.first_year :])
        if 0 < self._interval < min(years.sum() / _MANY_RENEWALS, years.max() / _MANY_RENEWALS_A_YEAR):
            self._rate = 1 / self._interval
        if self._rate:
            span = max(years.sum(), _LEAST_SHARE_OF_LIFE * edges[-1])
            step = span / _STEPS_FOR_A_RATE if structure.uses_time else math.inf
            self.grid, self.dip = choose_grid(structure, edges, longest_step=step)
        else:
            self.grid, self.dip = choose_grid(structure, edges, self._interval)

    def is_searchable(self) -> bool:
        """Whether the rewritten problem has a slope at the medians. A bounded load may give it none."""
        medians = np.zeros((len(self.names), 1))
        with np.errstate(all="ignore"):
            beta = self.margin(self.structure.values(medians), medians, joint=False)[0]
        return bool(abs(beta) < _LARGEST_SEARCHABLE_BETA)

    def margin(self, values: Values, v: Array, joint: bool) -> Array:
        hazards, _ = self._hazards(values, v.shape[1])
        # Without the years survived, the probability never falls as the structure weakens.
        past = hazards[0] if self.has_past and joint else 0.0
        period = hazards[self.first_year :].sum(axis=0)
        pf = np.exp(-past) * -np.expm1(-period)
        complement = np.exp(-past - period) - np.expm1(-past)
        # The smaller of the two has all its digits.
        beta = np.where(pf < complement, -special.ndtri(pf), special.ndtri(complement))
        return np.clip(beta, -_LARGEST_BETA, _LARGEST_BETA) - v[self.names.index(self._name)]  # type: ignore[no-any-return]

    def conditional_pf(self, values: Values, v: Array, joint: bool, rng: np.random.Generator) -> ConditionalPf:
        hazards, hazard_error = self._hazards(values, v.shape[1])
        is_undefined = np.isnan(hazards).any(axis=0)
        hazards = np.nan_to_num(hazards)
        cumulative = np.cumsum(hazards, axis=0)
        reaches_year = np.exp(hazards - cumulative)
        by_year = (reaches_year * -np.expm1(-hazards))[self.first_year :]
        total = by_year.sum(axis=0)
        rewritten = total if joint else -np.expm1(-hazards[self.first_year :].sum(axis=0))
        survival = np.exp(-cumulative[-1])
        return ConditionalPf(
            total=total,
            by_year=by_year,
            rewritten=np.where(is_undefined, 0.0, rewritten),
            step_error=np.nan_to_num(hazard_error) * survival,
            undefined=np.where(is_undefined, survival, 0.0),
        )

    def _hazards(self, values: Values, count: int) -> tuple[Array, Numbers]:
        """Each year's hazard, of shape (years, count), and the time step's error in their sum."""
        lower, upper = self._safe_range(values, count)
        if self._rate:
            return self._hazards_at_a_rate(lower, upper)
        return self._hazards_of_renewals(lower, upper), 0.0

    @np.errstate(all="ignore")
    def _safe_range(self, values: Values, count: int) -> tuple[Array, Array]:
        """The least and the greatest safe load, of shape (checks, count), or (1, count) if g does not use t.

        The least is the single number −∞ if more load never helps. The greatest is NaN where g is undefined.
        """
        structure = self.structure
        # Two loads fix a line. The second is of the load's own size, so that the slope is not lost to rounding.
        typical = float(np.abs(self._load.from_u(np.array([-1, 1]))).max()) or 1.0
        values = values | {"t": self.grid.times[:, None], self._name: np.array([0.0, typical])[:, None, None]}
        shape = (2, len(self.grid.times) if structure.uses_time else 1, count)
        lower = np.array(-np.inf)
        upper = np.array(np.inf)
        for mode in self._modes:
            unloaded, loaded = np.broadcast_to(structure.evaluate(mode, values), shape)
            drop = unloaded - loaded
            root = typical * unloaded / drop
            if (drop > 0).all():
                upper = np.minimum(upper, root)
                continue
            lower = np.maximum(lower, np.where(drop < 0, root, -np.inf))
            # A mode that the load does not change is safe under any load, or under none.
            is_safe_above = (drop < 0) | (unloaded > 0)
            greatest = np.where(drop > 0, root, np.where(is_safe_above, np.inf, -np.inf))
            is_undefined = np.isnan(unloaded) | np.isnan(loaded)
            upper = np.minimum(upper, np.where(is_undefined, structure.undefined_margin, greatest))
        return lower, upper

    def _hazard_of_one_draw(self, lower: Array, upper: Array) -> Array:
        """−ln P(lower < load < upper)."""
        upper_u = self._load.to_u(upper)
        lower_u = self._load.to_u(lower)
        log_safe = special.log_ndtr(upper_u)
        if np.any(lower_u > -np.inf):
            share_below = np.exp(special.log_ndtr(lower_u) - log_safe)
            log_safe = np.where(lower_u < upper_u, log_safe + np.log1p(-share_below), -np.inf)
        return np.where(np.isnan(upper), np.nan, np.minimum(-log_safe, _CERTAIN_HAZARD))

    def _hazards_of_renewals(self, lower: Array, upper: Array) -> Array:
        """A draw must stay safe at every check until it is renewed, which may be years later."""
        grid = self.grid
        renewal = grid.renewal_of_segment(self._interval)
        # The number of segments before this one in which the same draw held.
        age = np.arange(len(renewal)) - np.searchsorted(renewal, renewal)
        first_segments = grid.segment_of_check[grid.year_starts]
        if len(upper) == 1:
            draws_a_year = np.add.reduceat((age == 0).astype(float), first_segments)
            return draws_a_year[:, None] * self._hazard_of_one_draw(lower, upper)  # type: ignore[no-any-return]

        lower = self._tightest_since_renewal(lower, np.maximum, age)
        upper = self._tightest_since_renewal(upper, np.minimum, age)
        hazards = self._hazard_of_one_draw(lower, upper)
        # A later segment adds only what its narrower range adds to the hazard of the draw.
        later = np.flatnonzero(age)
        hazards[later] -= hazards[later - 1]
        return np.add.reduceat(hazards, first_segments)

    def _tightest_since_renewal(self, limits: Array, tighter: np.ufunc, age: Array) -> Array:
        """From one end of the safe range at each check, its running extreme at the end of each segment."""
        if not limits.ndim:
            return limits
        limits = tighter.reduceat(limits, self.grid.segment_starts)
        for segments_old in range(1, age.max() + 1):
            segments = np.flatnonzero(age == segments_old)
            limits[segments] = tighter(limits[segments], limits[segments - 1])
        return limits

    def _hazards_at_a_rate(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """The hazard rate integrated by the trapezoidal rule, and the error of that over all the years."""
        grid = self.grid
        is_pulsed = not self._interval
        per_draw = self._hazard_of_one_draw(lower, upper)
        if is_pulsed:
            # The pulses that fail are a Poisson process too, thinned by the probability that one fails.
            per_draw = -np.expm1(-per_draw)
        by_check = self._rate * grid.widths[:, None] * per_draw
        hazards = np.add.reduceat(by_check, grid.year_starts)

        error = np.zeros(hazards.shape[1])
        if len(per_draw) > 1:
            # Half the difference from the rule on every other check.
            error = np.abs(np.where(grid.is_coarse, 1.0, -1.0) @ by_check) / 2
            if not is_pulsed:
                # A renewed load meets the worse end of its interval, where the integral takes the middle.
                error += np.abs(np.diff(per_draw, axis=0)).sum(axis=0) / 2
        if is_pulsed:
            fails_unloaded = np.broadcast_to((upper <= 0) | (lower >= 0), by_check.shape)
            hazards = np.where(np.logical_or.reduceat(fails_unloaded, grid.year_starts), _CERTAIN_HAZARD, hazards)
        return hazards, error


def linear_modes(structure: Structure) -> list[Formula] | None:
    """The failure modes whose least is g, if just one load renews or comes in pulses and each mode is linear in it."""
    if len(structure.changing) != 1 or structure.correlation_times or structure.changing[0] not in structure.variables:
        return None
    graph = structure.g.graph
    loaded = structure.nodes_depending_on(set(structure.changing))
    linear = _linear_nodes(structure, loaded)
    modes = set()
    pending = [structure.g.root]
    while pending:
        index = pending.pop()
        if index in linear or index not in loaded:
            modes.add(index)
        elif graph.nodes[index].op == "min":
            pending += graph.nodes[index].args
        else:
            return None
    return [Formula(graph, index) for index in sorted(modes)]


def _linear_nodes(structure: Structure, loaded: set[int]) -> set[int]:
    """Of the nodes that depend on the load, those that are linear in it."""
    linear: set[int] = set()
    for index in sorted(loaded):
        node = structure.g.graph.nodes[index]
        positions = [position for position, argument in enumerate(node.args) if argument in loaded]
        keeps_linearity = node.op == "name" or (node.op != "call" and OPERATIONS[node.op].is_linear_in(positions))
        if keeps_linearity and all(node.args[position] in linear for position in positions):
            linear.add(index)
    return linear
