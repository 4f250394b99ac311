"""First passage under any mix of renewals, pulses and processes, for any g, by conditional simulation.

The rewritten problem is failure at one instant, drawn uniformly from the period T. A history that fails for a time d
is met at such an instant in proportion to d, so pf = T E[1(g ≤ 0) / d]. At each point that fails, d comes from
simulating the rest of the history, given that instant.

Where no variable is a process, the loads hold still within a segment of the grid. The segment then counts as failing
throughout if its least g is ≤ 0. A process is followed from check to check instead.
"""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from phibeta._analyses.service_life.curves import MarginCurve
from phibeta._analyses.service_life.first_passage import Audit, ConditionalPf, FirstPassage, Pilot
from phibeta._analyses.service_life.instants import Instants
from phibeta._analyses.service_life.load_paths import Instant, LoadPaths
from phibeta._analyses.service_life.path_audit import MOST_DIPS, BriefDips, brief_dips
from phibeta._analyses.service_life.structure import Structure, Values, select_points
from phibeta._analyses.service_life.time_grid import WIDEST_UNEVEN_STEP, TimeGrid, uneven_shares
from phibeta._analyses.service_life.time_profile import TimeProfile
from phibeta._analyses.service_life.time_search import TimeSearch
from phibeta._base import Array

# A process is nearly a parabola over a tenth of its correlation time, as the estimate of missed excursions assumes.
_STEPS_A_CORRELATION_TIME = 10
# Where pulses meet a slow process, or g changes with time, the process is still followed in this many steps.
_FEWEST_STEPS = 50
# Checks miss excursions in proportion to the square of the step. So every other check misses four times as many, and
# the whole grid misses a third of the difference (Richardson's extrapolation).
_DIFFERENCE_OVER_MISSED = 3
# That extrapolation is trusted to a third, which is a judgement. Where g turns between the checks, they may instead
# miss in proportion to the step, and so as much again as the whole difference.
_SMOOTH_ERROR_OVER_MISSED = 1 / 3
_ROUGH_ERROR_OVER_MISSED = 2
# An audit with the loads held still gives a worst case, so it may pass this many times the tolerance.
_ROUGHER_FOR_STILL_LOADS = 4
# A dip that the checks pass over gets cuts at these shares of a step from it.
_ABOUT_A_DIP = np.array([-1, -1 / 4, -1 / 16, 0, 1 / 16, 1 / 4, 1])
# A dip under a pulse is brief if none of so many instants meets it.
_INSTANTS_TO_MEET_A_DIP = 256
# A pulse takes more work than a check, since its time must be drawn and placed on the grid.
_COST_OF_A_PULSE = 1.5
# Histories are simulated in blocks of this many values of g, which bounds the memory that they take.
_NUMBERS_A_BLOCK = 300_000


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
    pilot_size = 2000

    def __init__(self, structure: Structure, edges: Array, has_past: bool) -> None:
        super().__init__(structure, edges, has_past)
        self.names = (*structure.names, "t")
        changing_rows = [row for row, name in enumerate(structure.names) if name in structure.changing]
        self.sampled_rows = [*sorted(structure.drawn_once + changing_rows), len(structure.names)]
        self._span = edges[-1] - edges[self.first_year]
        self._pulse_rate = sum(structure.rates.values())

        self.search = TimeSearch(TimeProfile(structure))
        self._follows_process = bool(structure.correlation_times)
        # If g never turns, with time or with a process, it is as smooth as the process between checks.
        self._is_smooth = self._follows_process and _never_turns_with_process(structure)
        step = math.inf
        if self._follows_process:
            step = min(min(structure.correlation_times.values()) / _STEPS_A_CORRELATION_TIME, edges[-1] / _FEWEST_STEPS)
            step = min(step, structure.longest_step / (1 if self._is_smooth else WIDEST_UNEVEN_STEP))
        interval = min(structure.intervals.values(), default=math.inf)
        grid = TimeGrid.of(edges, interval, step, is_uneven=not self._is_smooth)
        self._use(grid, Instants(edges[self.first_year], edges[-1]))

    def _use(self, grid: TimeGrid, instants: Instants) -> None:
        self.grid = grid
        self._instants = instants
        self._durations = instants.durations(grid.bounds)
        self._loads = LoadPaths(self.structure, grid)
        # One product with this gives each year's failing time, and below it each year's failing coarse checks.
        self._sum_by_year = sparse.vstack(
            [self._yearly_sums(self._durations), self._yearly_sums(self.grid.is_coarse)], format="csr"
        )
        self._sum_by_year.eliminate_zeros()

    def _yearly_sums(self, weights: Array) -> sparse.csr_array:
        """The matrix of shape (years, checks) that sums each year's checks with these weights."""
        return sparse.csr_array((weights.astype(np.float32), (self.grid.year_of_check, np.arange(len(weights)))))

    @property
    def cost(self) -> int:
        for_a_check = 1 if self._follows_process else self.search.cost(self.grid.widths.max())
        return for_a_check * len(self.grid.times) + int(_COST_OF_A_PULSE * self._pulse_rate * self.grid.edges[-1])

    @property
    def margin_cost(self) -> int:
        return 1 if self._follows_process else self.search.cost(self.grid.widths.max())

    @property
    def widest_gap(self) -> float:
        if self._follows_process:
            return float(np.diff(self.grid.times).max())
        return self.search.widest_gap(self.grid.widths.max())

    @property
    def largest_correction(self) -> float:
        """The period over the shortest time for which a history can fail."""
        return float(
            self._span * (1 / self._durations.min() + self._pulse_rate / self._instants.stretch(self.grid.times).min())
        )

    def margin(self, values: Values, v: Array, joint: bool) -> Array:
        return self._g_about_instant(values, self._time(v), sign_only=False)

    def conditional_pf(self, values: Values, v: Array, joint: bool, rng: np.random.Generator) -> ConditionalPf:
        count = v.shape[1]
        time = self._time(v)
        check = self.grid.check_at(time)
        under_pulses = self._g_under_pulses(values, time)
        rewritten = self._g_about_instant(values, time, sign_only=True) <= 0
        # A history is known only at its checks, so between pulses the instant moves to its check.
        g = np.array([self._g_at_checks(values, check), *under_pulses])

        pf = ConditionalPf(
            total=np.zeros(count),
            by_year=np.zeros((len(self.grid.year_starts), count)),
            rewritten=rewritten,
            step_error=np.zeros(count),
            undefined=np.zeros(count),
        )
        for points in self._blocks(np.flatnonzero(~(g > 0).all(axis=0))):
            instant = Instant(time[points], check[points], v[:, points], g[:, points])
            excursions = self._simulate(select_points(values, points), len(points), rng, instant)
            self._weigh_by_duration(pf, points, instant, excursions)
        return pf._replace(by_year=pf.by_year[self.first_year :])

    def conditional_survival(self, values: Values, v: Array, rng: np.random.Generator) -> Array:
        survives = []
        for points in self._blocks(np.arange(v.shape[1])):
            excursions = self._simulate(select_points(values, points), len(points), rng)
            survives.append(~excursions.duration.any(axis=0))
        return np.concatenate(survives)

    @property
    def needs_audit(self) -> bool:
        return not self._is_smooth if self._follows_process else super().needs_audit

    def audit(self, pilot: Pilot) -> Audit:
        audit = self._audit_checks(pilot) if self._follows_process else super().audit(pilot)
        if audit.refine or pilot.is_of_survival or len(self._instants.dips) >= MOST_DIPS:
            return audit
        # A pulse may fall at any time, so a brief dip leaves no error. But a sample could go without ever meeting it.
        times = self._instants.quantile(uneven_shares(_INSTANTS_TO_MEET_A_DIP))
        for pulse in self.structure.rates:
            dips = self._brief_dips(pilot, times, pulse)
            if dips.time is not None and dips.share > _ROUGHER_FOR_STILL_LOADS * pilot.tolerance:
                refine = partial(self._use, self.grid, self._instants.with_dip(dips.time))
                return audit._replace(refine=refine, unmet=dips.share)
        return audit

    def halve_checks(self) -> bool:
        if self._follows_process:
            self._use(self.grid.halved(), self._instants)
        return self._follows_process

    def _probabilities(self, pilot: Pilot) -> Array:
        """How many segments fail while the loads hold still, and whether any does. These scatter less than T / d."""
        if pilot.is_of_survival:
            return super()._probabilities(pilot)
        segments = np.arange(self.grid.year_starts[self.first_year], len(self.grid.times))
        fails = self._g_at_checks(pilot.values, segments[:, None]) <= 0
        fails = np.broadcast_to(fails, (len(segments), len(pilot.weights)))
        return np.array([fails.sum(axis=0), fails.any(axis=0)])

    def _audit_checks(self, pilot: Pilot) -> Audit:
        """Compares the checks of a process with a search over all times, and for survival with every other check.

        The sample of failures makes that second comparison itself, and far more precisely than a pilot could.
        """
        dips = self._brief_dips(pilot, self.grid.times)
        error = dips.share
        if pilot.is_of_survival:
            excursions = self._simulate(pilot.values, len(pilot.weights), np.random.default_rng(0))
            survives = excursions.duration.sum(axis=0) == 0
            error += pilot.share(float(pilot.weights @ (~survives & ~excursions.seen_coarsely.any(axis=0))), survives)
        if error <= _ROUGHER_FOR_STILL_LOADS * pilot.tolerance:
            return Audit(error, True)
        grid = self.grid.halved()
        instants = self._instants
        if dips.time is not None:
            grid = grid.cut_at(dips.time + grid.widths.max() * _ABOUT_A_DIP)
            instants = instants.with_dip(dips.time)
        return Audit(error, False, partial(self._use, grid, instants))

    def _brief_dips(self, pilot: Pilot, times: Array, pulse: str | None = None) -> BriefDips:
        return brief_dips(pilot, self.search, self._curve(pilot.values, pulse), self.edges, times)

    def _time(self, v: Array) -> Array:
        return self._instants.quantile(special.ndtr(v[-1]))

    def _g(self, values: Values, time: Array, pulse: str | None = None) -> Array:
        """g between pulses, or under a pulse of the one variable named."""
        g = self.structure.margin(self._without_pulses(values, pulse) | {"t": time})
        return np.broadcast_to(g, np.broadcast_shapes(g.shape, time.shape))

    def _without_pulses(self, values: Values, kept: str | None = None) -> Values:
        absent = (self.structure.between_pulses(name) for name in self.structure.rates if name != kept)
        return values | {name: value for inputs in absent for name, value in inputs.items()}

    def _curve(self, values: Values, pulse: str | None = None) -> MarginCurve:
        """The same against time, while the variables hold still."""
        return MarginCurve(self.search.profile, self.search.profile.inputs(self._without_pulses(values, pulse)))

    def _g_at_checks(self, values: Values, checks: Array) -> Array:
        if self._follows_process:
            return self._g(values, self.grid.times[checks])
        cuts = self.grid.cuts
        return self.search.least(self._curve(values), cuts[checks], cuts[checks + 1], sign_only=True).margin

    def _g_about_instant(self, values: Values, time: Array, sign_only: bool) -> Array:
        """The rewritten problem's g. It looks as far as a check does, so that a solver meets a brief dip."""
        kinds = (None, *self.structure.rates)
        if self._follows_process:
            g = [self._g(values, time, pulse) for pulse in kinds]
        else:
            # A window as long as a segment slides over the period, and so leaves no step to mislead a solver.
            length = self.grid.widths[self.grid.year_starts[self.first_year] :].max()
            start = time - length * (time - self._instants.start) / self._span
            curves = [self._curve(values, pulse) for pulse in kinds]
            g = [self.search.least(curve, start, start + length, sign_only=sign_only).margin for curve in curves]
        return np.min(g, axis=0)  # type: ignore[no-any-return]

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

        in_period = self._span_over_duration(duration.sum(axis=0), instant) * (first_failing_year >= self.first_year)
        in_year = self._span_over_duration(duration[year, histories], instant) * (first_failing_year >= year)

        # Only a process can fail between checks, and a failing pulse is seen whatever the step.
        may_be_missed = self._follows_process & ~fails[1:].any(axis=0)
        missed_share = may_be_missed / _DIFFERENCE_OVER_MISSED
        missed = in_period * missed_share * ~excursions.seen_coarsely[self.first_year :].any(axis=0)
        missed_share_in_year = missed_share * ~excursions.seen_coarsely[year, histories]

        pf.total[points] = (in_period + missed) * is_defined
        pf.by_year[year, points] = in_year * is_defined * (1 + missed_share_in_year)
        pf.step_error[points] = missed * (_SMOOTH_ERROR_OVER_MISSED if self._is_smooth else _ROUGH_ERROR_OVER_MISSED)
        pf.undefined[points] = in_period * ~is_defined

    def _span_over_duration(self, duration: Array, instant: Instant) -> Array:
        """T / d, summed over the ways in which the instant fails: between pulses, and under each kind of pulse.

        A pulse counts for the mean time from one to the next. The one at the instant comes on top of those simulated.
        """
        added = np.array([0.0, *(1 / rate for rate in self.structure.rates.values())])[:, None]
        added = added * self._instants.stretch(instant.time)
        with np.errstate(divide="ignore"):
            return self._span * np.where(instant.g > 0, 0, 1 / (duration + added)).sum(axis=0)  # type: ignore[no-any-return]

    def _simulate(
        self, values: Values, count: int, rng: np.random.Generator, instant: Instant | None = None
    ) -> Excursions:
        """One history for each point, which passes through its `instant` if there is one."""
        times = self.grid.times
        paths = self._loads.at_checks(values, count, rng, instant)
        g = np.broadcast_to(self._g_at_checks(values | paths, np.arange(len(times))[:, None]), (len(times), count))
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
        stretch = self._instants.stretch(pulses.time[pulse, history])
        np.add.at(excursions.duration, (year, history), stretch / self.structure.rates[name])
        excursions.seen_coarsely[year, history] = True
        excursions.is_defined[history[g[pulse, history] <= 0]] = True


def _never_turns_with_process(structure: Structure) -> bool:
    profile = TimeProfile(structure, structure.correlation_times)
    return profile.is_monotonic(profile.wide_inputs, ["t", *structure.correlation_times])
