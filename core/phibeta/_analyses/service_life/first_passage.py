"""What every way of rewriting a first passage as a time-invariant problem provides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from phibeta._analyses.service_life.structure import Structure, Values
from phibeta._analyses.service_life.time_search import TimeSearch
from phibeta._base import Array, Numbers

# Failure is g ≤ 0, so the event x > 0 is written as TINY − x ≤ 0.
TINY = np.finfo(float).tiny


class ConditionalPf(NamedTuple):
    """Unbiased estimates of probabilities given each point v. All have the shape (points,), but for `by_year`."""

    # Of a first failure in the period.
    total: Array
    # Of a first failure in each of its years, of shape (years, points).
    by_year: Array
    # That the rewritten problem fails.
    rewritten: Numbers
    # How far the time step may put `total` out.
    step_error: Numbers = 0.0
    # That g is undefined at some time, so that failure can be neither told nor ruled out.
    undefined: Numbers = 0.0


class Pilot(NamedTuple):
    """Histories that fail or nearly fail, on which to see whether finer steps in time would change a probability."""

    values: Values
    v: Array
    # Their importance weights, times the likelihood of the observations.
    weights: Array
    # Whether the probability is that of no failure.
    is_of_survival: bool
    # It may change by this share.
    tolerance: float
    # A check of so many times is affordable for each history.
    checks: int

    def share(self, change: float, probabilities: Array) -> float:
        """A change in the weighted sum of these probabilities, as a share of that sum, and 1 at most."""
        return change / max(float(self.weights @ probabilities), change) if change else 0.0


class Audit(NamedTuple):
    """The share of a probability that the steps in time leave in doubt, and a way to shorten them if that would pay."""

    error: float
    is_converged: bool
    refine: Callable[[], None] | None = None
    # A share that the steps do not leave out, but that a search may not have met.
    unmet: float = 0.0


class FirstPassage(ABC):
    """The event that the structure first fails in one of the years between the `edges`.

    If it `has_past`, the first "year" is all the time survived, and a failure there is not in the event.

    The rewritten problem is in standard normal variables v, of shape (len(names), points), and `values` are the
    structure's variables at v. It is `joint` if surviving the past is one of its conditions. Otherwise it may leave
    that out, so as to have no corner that would mislead a search for the design point.
    """

    # What a result says of the method.
    method = ""
    # Whether the joint problem's pf is that of the first passage itself.
    is_exact = True
    # Whether the rewritten problem may have separate failure regions.
    has_branches = True
    # The histories that an audit would like. A share of them must tell a small change in pf.
    pilot_size = 1000
    search: TimeSearch

    def __init__(self, structure: Structure, edges: Array, has_past: bool) -> None:
        self.structure = structure
        self.edges = edges
        # The share of its probability that the last audit left in doubt, and the same for each year of the period.
        self.step_error = 0.0
        self.yearly_step_error: Numbers = 0.0
        self.refinements = 0
        self.ran_out_of_refinement = False
        self.has_past = has_past
        # The position of the period's first year among them all.
        self.first_year = int(has_past)
        self.names: Sequence[str] = structure.names
        # The rows of v on which `conditional_pf` depends. It integrates over the others.
        self.sampled_rows = structure.drawn_once

    @property
    @abstractmethod
    def cost(self) -> int:
        """The evaluations of g that `conditional_pf` takes at one point."""

    @cached_property
    def first_cost(self) -> int:
        """The same before any refinement, which reads it first."""
        return self.cost

    @property
    def margin_cost(self) -> int:
        """The same for `margin`."""
        return self.cost

    @property
    def widest_gap(self) -> float:
        """The longest time between two checks of one history."""
        return self.search.widest_gap(self.edges[-1] - self.edges[self.first_year])

    @property
    def largest_correction(self) -> float:
        """pf is at most so many times the rewritten problem's."""
        return 1.0

    @abstractmethod
    def margin(self, values: Values, v: Array, joint: bool) -> Array:
        """The rewritten problem's g, of shape (points,)."""

    @abstractmethod
    def conditional_pf(self, values: Values, v: Array, joint: bool, rng: np.random.Generator) -> ConditionalPf: ...

    def conditional_survival(self, values: Values, v: Array, rng: np.random.Generator) -> Array:
        """An unbiased estimate of the probability of no failure at all, given each point."""
        pf = self.conditional_pf(values, v, True, rng)
        return 1 - pf.total - pf.undefined  # type: ignore[no-any-return]

    @property
    def needs_audit(self) -> bool:
        """False where it is known that shorter steps in time would change nothing."""
        return not self.search.profile.never_turns

    def audit(self, pilot: Pilot) -> Audit:
        """Compares the search for the least g with one that scans much more finely."""
        coarse = self._probabilities(pilot)
        with self.search.finer(pilot.checks / self.cost):
            fine = self._probabilities(pilot)
        changes = np.abs(fine - coarse) @ pilot.weights
        error = max(pilot.share(float(change), row) for change, row in zip(changes, fine, strict=True))
        if error <= pilot.tolerance:
            return Audit(error, True)
        return Audit(error, False, self._scan_more_finely)

    def halve_checks(self) -> bool:
        """For a sample that shows a step error of its own. Returns whether there were checks to halve."""
        return False

    def _scan_more_finely(self) -> None:
        self.search.fineness *= 2

    def _probabilities(self, pilot: Pilot) -> Array:
        """What an audit compares, of shape (rows, histories)."""
        # The same seed each time gives the same loads, so that only the steps differ.
        rng = np.random.default_rng(0)
        if pilot.is_of_survival:
            return self.conditional_survival(pilot.values, pilot.v, rng)[None]
        return self.conditional_pf(pilot.values, pilot.v, True, rng).total[None]
