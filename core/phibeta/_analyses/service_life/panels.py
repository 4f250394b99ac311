"""A rule for summing a hazard over time, or over more renewals than are worth taking one by one.

Each panel has two nodes, placed alike from its two ends, so that the rule is exact for a straight line. Their place
differs from panel to panel and never repeats, so that no cycle can keep in step with them.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from phibeta._analyses.service_life.time_grid import uneven_shares
from phibeta._base import Array


class Panels:
    """The panels between `cuts`, each within its `year`.

    Where they `are_counted`, cuts and nodes are whole numbers that count segments, and a panel of one or two is exact.
    With an element for each node: `nodes` and `weights`. `first_nodes` has the position of each panel's first.
    """

    def __init__(self, cuts: Array, year: Array, are_counted: bool) -> None:
        self.cuts = cuts
        self.year = year
        self.are_counted = are_counted
        self.sizes = np.diff(cuts)
        self.is_exact = (self.sizes <= 2) & are_counted

        from_the_end = self.sizes * uneven_shares(len(year)) / 2
        if are_counted:
            from_the_end = from_the_end.astype(int)
        pairs = np.array([cuts[:-1] + from_the_end, cuts[1:] - from_the_end - int(are_counted)])
        # The two nodes of a counted panel may be the same one.
        self.nodes, positions = np.unique(pairs.ravel(), return_inverse=True)
        self.weights = np.bincount(positions, np.tile(self.sizes / 2, 2))
        self.first_nodes = positions[: len(year)]

    @cached_property
    def year_starts(self) -> Array:
        """The position of each year's first panel."""
        return np.flatnonzero(np.diff(self.year, prepend=-1))

    def divided(self, parts: Array | int) -> Panels:
        """Each panel in so many equal parts, or in as many as make it exact."""
        counts = np.broadcast_to(parts, self.sizes.shape)
        if self.are_counted:
            counts = np.minimum(counts, (self.sizes + 1) // 2)
        parent = np.repeat(np.arange(len(counts)), counts)
        position = np.arange(len(parent)) - (np.cumsum(counts) - counts)[parent]
        divide = np.floor_divide if self.are_counted else np.divide
        starts = self.cuts[parent] + divide(position * self.sizes[parent], counts[parent])
        return Panels(np.append(starts, self.cuts[-1]), self.year[parent], self.are_counted)

    def first_nodes_within(self, coarser: Panels) -> Array:
        """The position of the first node within each of the panels that these were divided from."""
        return self.first_nodes[np.searchsorted(self.cuts, coarser.cuts[:-1])]  # type: ignore[no-any-return]
