"""First passage where every variable is drawn once: the structure fails if the least g at any time is ≤ 0."""

from __future__ import annotations

from functools import partial

import numpy as np

from phibeta._analyses.service_life.curves import MarginCurve
from phibeta._analyses.service_life.first_passage import TINY, Audit, ConditionalPf, FirstPassage, Pilot
from phibeta._analyses.service_life.path_audit import MOST_DIPS, brief_dips
from phibeta._analyses.service_life.structure import Structure, Values
from phibeta._analyses.service_life.time_profile import TimeProfile
from phibeta._analyses.service_life.time_search import Least, TimeSearch
from phibeta._base import Array


class LeastMargin(FirstPassage):
    """It also serves a study with observations and no time, as a single year in which nothing changes.

    The search takes the period as one span, so pf owes nothing to the years, or to the unit of time.
    """

    def __init__(self, structure: Structure, edges: Array, has_past: bool) -> None:
        super().__init__(structure, edges, has_past)
        self.search = TimeSearch(TimeProfile(structure))
        self.has_branches = not structure.g.smooth or not self.search.profile.never_turns
        self.method = "" if structure.period is None else "the least g in the period"

    @property
    def cost(self) -> int:
        return self.margin_cost + len(self.edges) - 2

    @property
    def margin_cost(self) -> int:
        return self.search.cost(self.edges[-1] - self.edges[0])

    def margin(self, values: Values, v: Array, joint: bool) -> Array:
        curve = self._curve(values)
        margin = self._in_period(curve, v.shape[1], sign_only=False).margin
        if self.has_past and joint:
            margin = np.maximum(margin, TINY - self._in_past(curve, v.shape[1], sign_only=False).margin)
        return margin

    def conditional_pf(self, values: Values, v: Array, joint: bool, rng: np.random.Generator) -> ConditionalPf:
        count = v.shape[1]
        curve = self._curve(values)
        period = self._in_period(curve, count, sign_only=True)
        past = self._in_past(curve, count, sign_only=True).margin if self.has_past else np.ones(count)
        fails = period.value <= 0
        first_fails = fails & ~(past <= 0)

        edges = self.edges[self.first_year :]
        failing = np.flatnonzero(first_fails)
        by_year = np.zeros((len(edges) - 1, count), bool)
        by_year[self.search.first_failing_year(curve.select(failing), edges, period.time[failing]), failing] = True
        return ConditionalPf(
            total=first_fails.astype(float),
            by_year=by_year,
            rewritten=fails & (past > 0) if joint else fails,
            undefined=(period.is_undefined | np.isnan(past)) & ~fails & ~(past <= 0),
        )

    def audit(self, pilot: Pilot) -> Audit:
        """A brief event at one time needs one more check, and not shorter steps throughout the period."""
        audit = super().audit(pilot)
        if audit.refine is None or len(self.search.dips) >= MOST_DIPS:
            return audit
        seen = self.search.scan_times(self.edges[[0, -1]], (), looks_beside_ends=False)
        dips = brief_dips(pilot, self.search, self._curve(pilot.values), self.edges, seen)
        return audit if dips.time is None else audit._replace(refine=partial(self.search.dips.append, dips.time))

    def _curve(self, values: Values) -> MarginCurve:
        return MarginCurve(self.search.profile, self.search.profile.inputs(values))

    def _in_period(self, curve: MarginCurve, count: int, sign_only: bool) -> Least:
        start, end = np.broadcast_to(self.edges[[self.first_year, -1], None], (2, count))
        return self.search.least(curve, start, end, sign_only=sign_only)

    def _in_past(self, curve: MarginCurve, count: int, sign_only: bool) -> Least:
        start, end = np.broadcast_to(self.edges[:2, None], (2, count))
        return self.search.least(curve, start, end, sign_only=sign_only)
