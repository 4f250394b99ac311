"""What every way of rewriting a first passage as a time-invariant problem provides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phibeta._analyses.service_life.structure import Structure, Values
from phibeta._analyses.service_life.time_grid import TimeGrid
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


class FirstPassage(ABC):
    """The event that the structure first fails in one of the years of `grid`.

    If it `has_past`, the grid's first "year" is all the time survived, and a failure there is not in the event.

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
    grid: TimeGrid
    # How far g may dip between the grid's checks, in its standard deviations.
    dip: float

    def __init__(self, structure: Structure, has_past: bool) -> None:
        self.structure = structure
        self.has_past = has_past
        # The position of the period's first year among the grid's.
        self.first_year = int(has_past)
        self.names: Sequence[str] = structure.names
        # The rows of v on which `conditional_pf` depends. It integrates over the others.
        self.sampled_rows = structure.drawn_once

    @property
    def cost(self) -> int:
        """The evaluations of g that `conditional_pf` takes at one point."""
        return len(self.grid.times if self.structure.uses_time else self.grid.year_starts)

    @property
    def margin_cost(self) -> int:
        """The same for `margin`."""
        return self.cost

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
