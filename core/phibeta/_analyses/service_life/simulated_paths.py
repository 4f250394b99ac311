"""First passage under any mix of renewals, pulses and processes, for any g, by conditional simulation.

The rewritten problem is failure at one instant, drawn uniformly from the period T. A history that fails for a time d
is met at such an instant in proportion to d, so pf = T E[1(g ≤ 0) / d]. At each point that fails, d comes from
simulating the rest of the history, given that instant.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from phibeta._analyses.service_life.first_passage import ConditionalPf, FirstPassage
from phibeta._analyses.service_life.load_paths import Instant, LoadPaths
from phibeta._analyses.service_life.structure import Structure, Values, select_points
from phibeta._analyses.service_life.time_grid import choose_grid
from phibeta._base import Array

# A process is nearly a parabola over a tenth of its correlation time, as the estimate of missed excursions assumes.
_STEPS_A_CORRELATION_TIME = 10
# Where pulses meet a slow process, or g changes with time, the process is still followed in this many steps.
_FEWEST_STEPS = 50
# Checks miss excursions in proportion to the square of the step. So every other check misses four times as many, and
# the whole grid misses a third of the difference (Richardson's extrapolation).
_DIFFERENCE_OVER_MISSED = 3
# That extrapolation is trusted to one part in this many, which is a judgement.
_MISSED_OVER_ITS_ERROR = 3
# A pulse takes more work than a check, since its time must be drawn and placed on the grid.
_COST_OF_A_PULSE = 1.5
# Histories are simulated in blocks of this many values of g, which bounds the memory that they take.
_NUMBERS_A_BLOCK = 300_000
# The instant keeps this share of the period away from its ends, so that it never falls in the past or beyond the grid.
_END_MARGIN = 1e-10


class Excursions(NamedTuple):
    """Where simulated histories fail. An undefined g counts as failing."""

    # The time spent failing, of shape (years, histories).
    duration: Array
    # Whether every other check alone would have seen a failure, in the same shape.
    seen_coarsely: Array
    # Whether g is ever ≤ 0, and not merely undefined, of shape (histories,).
    is_defined: Array


class SimulatedPaths(FirstPassage):
    """v has the changing variables at the instant, and one more row, the last, for the instant itself."""

    method = "failure at a random instant, over the time for which a failing history fails"
    is_exact = False

    def __init__(self, structure: Structure, edges: Array, has_past: bool) -> None:
        super().__init__(structure, has_past)
        self.names = (*structure.names, "t")
        changing_rows = [row for row, name in enumerate(structure.names) if name in structure.changing]
        self.sampled_rows = [*sorted(structure.drawn_once + changing_rows), len(structure.names)]
        self._start = edges[self.first_year]
        self._span = edges[-1] - self._start
        self._pulse_rate = sum(structure.rates.values())

        step = math.inf
        if structure.correlation_times:
            step = min(min(structure.correlation_times.values()) / _STEPS_A_CORRELATION_TIME, edges[-1] / _FEWEST_STEPS)
        interval = min(structure.intervals.values(), default=math.inf)
        self.grid, self.dip = choose_grid(structure, edges, interval, step)
        self._loads = LoadPaths(structure, self.grid)
        # One product with this gives each year's failing time, and below it each year's failing coarse checks.
        self._sum_by_year = sparse.vstack(
            [self._yearly_sums(self.grid.widths), self._yearly_sums(self.grid.is_coarse)], format="csr"
        )
        self._sum_by_year.eliminate_zeros()

    def _yearly_sums(self, weights: Array) -> sparse.csr_array:
        """The matrix of shape (years, checks) that sums each year's checks with these weights."""
        return sparse.csr_array((weights.astype(np.float32), (self.grid.year_of_check, np.arange(len(weights)))))

    @property
    def cost(self) -> int:
        return len(self.grid.times) + int(_COST_OF_A_PULSE * self._pulse_rate * self.grid.edges[-1])

    @property
    def margin_cost(self) -> int:
        return 1

    @property
    def largest_correction(self) -> float:
        """The period over the shortest time for which a history can fail."""
        return float(self._span * (1 / self.grid.widths.min() + self._pulse_rate))

    def margin(self, values: Values, v: Array, joint: bool) -> Array:
        time = self._time(v)
        return np.min([self._g(values, time), *self._g_under_pulses(values, time)], axis=0)  # type: ignore[no-any-return]

    def conditional_pf(self, values: Values, v: Array, joint: bool, rng: np.random.Generator) -> ConditionalPf:
        count = v.shape[1]
        time = self._time(v)
        check = self.grid.check_at(time)
        under_pulses = self._g_under_pulses(values, time)
        rewritten = np.min([self._g(values, time), *under_pulses], axis=0) <= 0
        # A history is known only at its checks, so between pulses the instant moves to its check.
        g = np.array([self._g(values, self.grid.times[check]), *under_pulses])

        pf = ConditionalPf(
            total=np.zeros(count),
            by_year=np.zeros((len(self.grid.year_starts), count)),
            rewritten=rewritten,
            step_error=np.zeros(count),
            undefined=np.zeros(count),
        )
        for points in self._blocks(np.flatnonzero(~(g > 0).all(axis=0))):
            instant = Instant(check[points], v[:, points], g[:, points])
            excursions = self._simulate(select_points(values, points), len(points), rng, instant)
            self._weigh_by_duration(pf, points, instant, excursions)
        return pf._replace(by_year=pf.by_year[self.first_year :])

    def conditional_survival(self, values: Values, v: Array, rng: np.random.Generator) -> Array:
        survives = []
        for points in self._blocks(np.arange(v.shape[1])):
            excursions = self._simulate(select_points(values, points), len(points), rng)
            survives.append(~excursions.duration.any(axis=0))
        return np.concatenate(survives)

    def _time(self, v: Array) -> Array:
        return self._start + self._span * special.ndtr(v[-1]).clip(_END_MARGIN, 1 - _END_MARGIN)  # type: ignore[no-any-return]

    def _g(self, values: Values, time: Array, pulse: str | None = None) -> Array:
        """g between pulses, or under a pulse of the one variable named."""
        absent = {name: np.float64(0) for name in self.structure.rates if name != pulse}
        g = self.structure.margin(values | absent | {"t": time})
        return np.broadcast_to(g, np.broadcast_shapes(g.shape, time.shape))

    def _g_under_pulses(self, values: Values, time: Array) -> list[Array]:
        return [self._g(values, time, name) for name in self.structure.rates]

    def _blocks(self, points: Array) -> list[Array]:
        size = max(_NUMBERS_A_BLOCK // self.cost, 1)
        return [points[start : start + size] for start in range(0, len(points), size)]

    def _weigh_by_duration(self, pf: ConditionalPf, points: Array, instant: Instant, excursions: Excursions) -> None:
        """Fill in `pf` at these points, which fail at the instant: T / d over the period, and within its year."""
        duration = excursions.duration
        histories = np.arange(len(points))
        year = self.grid.year_of_check[instant.check]
        fails = ~(instant.g > 0)
        first_failing_year = np.where(duration.any(axis=0), (duration > 0).argmax(axis=0), len(duration))
        is_defined = excursions.is_defined | (instant.g <= 0).any(axis=0)

        in_period = self._span_over_duration(duration.sum(axis=0), fails) * (first_failing_year >= self.first_year)
        in_year = self._span_over_duration(duration[year, histories], fails) * (first_failing_year >= year)

        # Only a process can fail between checks, and a failing pulse is seen whatever the step.
        may_be_missed = bool(self.structure.correlation_times) & ~fails[1:].any(axis=0)
        missed_share = may_be_missed / _DIFFERENCE_OVER_MISSED
        missed = in_period * missed_share * ~excursions.seen_coarsely[self.first_year :].any(axis=0)
        missed_share_in_year = missed_share * ~excursions.seen_coarsely[year, histories]

        pf.total[points] = (in_period + missed) * is_defined
        pf.by_year[year, points] = in_year * is_defined * (1 + missed_share_in_year)
        pf.step_error[points] = missed / _MISSED_OVER_ITS_ERROR
        pf.undefined[points] = in_period * ~is_defined

    def _span_over_duration(self, duration: Array, fails: Array) -> Array:
        """T / d, summed over the ways in which the instant `fails`: between pulses, and under each kind of pulse.

        A pulse counts for the mean time from one to the next. The one at the instant comes on top of those simulated.
        """
        added = np.array([0.0, *(1 / rate for rate in self.structure.rates.values())])[:, None]
        with np.errstate(divide="ignore"):
            return self._span * np.where(fails, 1 / (duration + added), 0).sum(axis=0)  # type: ignore[no-any-return]

    def _simulate(
        self, values: Values, count: int, rng: np.random.Generator, instant: Instant | None = None
    ) -> Excursions:
        """One history for each point, which passes through its `instant` if there is one."""
        times = self.grid.times
        paths = self._loads.at_checks(values, count, rng, instant)
        g = np.broadcast_to(self._g(values | paths, times[:, None]), (len(times), count))
        fails = ~(g > 0)
        if instant:
            # Rounding must not leave a history that failed at the instant with no duration.
            fails[instant.check, np.arange(count)] = ~(instant.g[0] > 0)
        duration, coarse_failures = np.split((self._sum_by_year @ fails.astype(np.float32)).astype(float), 2)
        excursions = Excursions(duration, coarse_failures > 0, np.asarray((g <= 0).any(axis=0)))
        for name in self.structure.rates:
            self._add_pulses(excursions, name, values, paths, rng)
        return excursions

    def _add_pulses(
        self, excursions: Excursions, name: str, values: Values, paths: Values, rng: np.random.Generator
    ) -> None:
        """Simulate one variable's pulses on top of the `paths`, and add those that fail to the excursions."""
        count = len(excursions.is_defined)
        pulses = self._loads.pulses(name, values, count, rng)
        others = {other: path[pulses.check, np.arange(count)] for other, path in paths.items()}
        g = self._g(values | others | {name: pulses.size}, pulses.time, name)
        history, pulse = np.nonzero((pulses.is_within & ~(g > 0)).T)
        year = self.grid.year_of_check[pulses.check[pulse, history]]
        np.add.at(excursions.duration, (year, history), 1 / self.structure.rates[name])
        excursions.seen_coarsely[year, history] = True
        excursions.is_defined[history[g[pulse, history] <= 0]] = True
