"""First passage where every variable is drawn once: the structure fails if the least g at any time is ≤ 0."""

from __future__ import annotations

import numpy as np

from phibeta._analyses.service_life.first_passage import TINY, ConditionalPf, FirstPassage
from phibeta._analyses.service_life.structure import Structure, Values
from phibeta._analyses.service_life.time_grid import choose_grid
from phibeta._base import Array


class LeastMargin(FirstPassage):
    """It also serves a study with observations and no time, as a single year in which nothing changes."""

    def __init__(self, structure: Structure, edges: Array, has_past: bool) -> None:
        super().__init__(structure, has_past)
        self.grid, self.dip = choose_grid(structure, edges)
        self.has_branches = not structure.g.smooth
        self.method = "" if structure.period is None else "the least g in the period"

    def margin(self, values: Values, v: Array, joint: bool) -> Array:
        return self._margin(self._least_by_year(values, v.shape[1]), joint)

    def conditional_pf(self, values: Values, v: Array, joint: bool, rng: np.random.Generator) -> ConditionalPf:
        least = self._least_by_year(values, v.shape[1])
        has_failed = np.logical_or.accumulate(least <= 0)
        first_fails = np.diff(has_failed, axis=0, prepend=False)[self.first_year :]
        return ConditionalPf(
            total=first_fails.sum(axis=0),
            by_year=first_fails,
            rewritten=self._margin(least, joint) <= 0,
            undefined=np.isnan(least).any(axis=0) & ~has_failed[-1],
        )

    def _least_by_year(self, values: Values, count: int) -> Array:
        """Of shape (years, count)."""
        if self.structure.uses_time:
            values = values | {"t": self.grid.times[:, None]}
        g = np.broadcast_to(self.structure.margin(values), (len(self.grid.times), count))
        return np.minimum.reduceat(g, self.grid.year_starts)

    def _margin(self, least_by_year: Array, joint: bool) -> Array:
        margin: Array = least_by_year[self.first_year :].min(axis=0)
        if self.has_past and joint:
            margin = np.maximum(margin, TINY - least_by_year[0])
        return margin
