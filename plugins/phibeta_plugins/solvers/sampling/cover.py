"""Boxes that hold the whole of a formula's event, and sampling within them, which can miss no part of it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from phibeta._numerics import Tally
from phibeta.plugin import Array
from phibeta_plugins.solvers.boxes import Boxes, affordable, cube
from phibeta_plugins.solvers.sampling.loop import Event

BOXES = 6000
_MOST_A_ROUND = 512
_MOST_ROUNDS = 60
# Boxes are split until about this share of their probability is in doubt; or up to the second, as they multiply.
_WASTE, _MOST_WASTE = 0.3, 0.6
_HOPELESS = 5000
_FEW_VARIABLES, _FIRST_BOXES = 4, 400
# What the outermost box leaves out, beside the probability expected.
_LEFT_OUT = 1e-4
FARTHEST = 37.0


@dataclass(frozen=True)
class Cover:
    """In each box, points are drawn from the normal density times exp(−tilt·plane), where the plane is the box's lower
    bound on g. That is no less than the normal density wherever the event may be, and has the total `masses`.

    `outside` is the probability beyond the outermost box, and `spent` the boxes bounded.
    """

    event: Event
    boxes: Boxes
    tilts: Array
    masses: Array
    outside: float
    spent: int

    @property
    def mass(self) -> float:
        """With `outside`, a bound on the event's probability."""
        return float(self.masses.sum())

    def candidates(self, rng: np.random.Generator, count: int) -> Array:
        """Of `count` draws, those that the bounds leave open. Each stands for a probability of mass/count."""
        chosen = np.repeat(np.arange(len(self.masses)), rng.multinomial(count, self.masses / self.mass))
        boxes = self.boxes
        centres = -self.tilts * boxes.slopes
        side, first, last = _in_lower_tail(boxes.lower - centres, boxes.upper - centres)
        shares = np.exp(first - last)[:, chosen]
        levels = last[:, chosen] + np.log(shares + (1 - shares) * (1 - rng.random(shares.shape)))
        u = centres[:, chosen] + side[:, chosen] * special.ndtri_exp(np.minimum(levels, -1e-300))
        planes = boxes.below[chosen] + np.einsum("ij,ij->j", boxes.slopes[:, chosen], u)
        kept = (planes <= 0) & (self.tilts[chosen] * np.maximum(planes, -1e300) >= -rng.standard_exponential(count))
        return u[:, kept]  # type: ignore[no-any-return]

    def weigh(self, rng: np.random.Generator, count: int) -> tuple[Tally, Array]:
        """The tally of `count` draws, and the points in the event."""
        u = self.candidates(rng, count)
        g = self.event.g(u) if u.size else np.empty(0)
        return Tally.of_signs(g, count, self.mass, self.outside), u[:, g <= 0]


def cover(event: Event, expected: float | None = None, boxes: int = BOXES) -> Cover | None:
    """`expected` is a guess at the event's probability. None if g cannot be bounded."""
    if not event.space.exact:
        return None
    dimension, spent, guess = event.space.dimension, 0, 1e-5 if expected is None else expected
    while True:
        reach = min(
            math.ceil(-4 * special.ndtri(_LEFT_OUT * min(guess, 1e-2) / (2 * dimension) + 1e-305)) / 4, FARTHEST
        )
        found = _refined(event, reach, boxes, spent, expected or 1.0)
        if found.outside < _LEFT_OUT * found.mass or reach == FARTHEST:
            return found
        guess, spent = min(found.mass, guess) / 100, found.spent


def _refined(event: Event, reach: float, budget: int, spent_before: int, expected: float) -> Cover:
    space, spent = event.space, 1
    boxes = Boxes.bounded(space, event.survival, *cube(space.dimension, reach))
    figures, budget = _measured(boxes), affordable(boxes, budget)
    for _ in range(_MOST_ROUNDS):
        tilts, masses, wastes = figures
        # A tilt's mass is loose even for an exact plane. With few variables a split or two mends that.
        if space.dimension <= _FEW_VARIABLES and spent < _FIRST_BOXES:
            wastes = np.maximum(wastes, masses * (tilts > 0))
        order = np.argsort(-wastes)
        # Those that hold most of the waste.
        count = min(
            int(np.searchsorted(np.cumsum(wastes[order]), 0.9 * wastes.sum())) + 1, _MOST_A_ROUND, (budget - spent) // 2
        )
        hopeless = spent > budget / 4 and masses.sum() > _HOPELESS * expected
        if wastes.sum() <= min(_WASTE + spent / 4000, _MOST_WASTE) * masses.sum() or count < 1 or hopeless:
            break
        lower, upper = boxes[order[:count]].halves()
        fresh, spent = Boxes.bounded(space, event.survival, lower, upper), spent + lower.shape[1]
        boxes, figures = boxes[order[count:]] + fresh, np.hstack([figures[:, order[count:]], _measured(fresh)])
    outside = 2 * space.dimension * float(special.ndtr(-reach))
    return Cover(event, boxes, figures[0], figures[1], outside, spent + spent_before)


@np.errstate(all="ignore")
def _measured(boxes: Boxes) -> Array:
    """Each box's tilt, its mass under that tilt (Chernoff's bound), and roughly how much of that is not the event."""
    tilts = np.array([[0.0], [1.0]]) * np.where(np.isfinite(boxes.below), boxes.nearest(boxes.below)[1], 0.0)
    shifts = tilts[:, None] * boxes.slopes
    _, first, last = _in_lower_tail(boxes.lower + shifts, boxes.upper + shifts)
    logs = np.sum(shifts**2 / 2 + last + np.log(-np.expm1(first - last)), axis=1) - np.where(
        tilts > 0, tilts * boxes.below, 0
    )
    # A steep tilt would lose its mass to rounding.
    tilted = (logs[1] < logs[0]) & (np.abs(shifts[1]).max(axis=0, initial=0) < 1e3)
    masses = np.exp(np.where(tilted, logs[1], logs[0]))
    # The plane's height over the box, taken as normal, and the odds that it lies between the two offsets.
    spreads = np.minimum((boxes.upper - boxes.lower) / 3.5, 1.0)
    middles = np.clip(0.0, boxes.lower + spreads, boxes.upper - spreads)
    mean, std = np.sum(boxes.slopes * middles, axis=0), np.linalg.norm(boxes.slopes * spreads, axis=0)
    sure = special.log_ndtr(-(boxes.above + mean) / std) - special.log_ndtr(-(boxes.below + mean) / std)
    doubtful = np.fmin(-np.expm1(sure), 1.0)
    return np.array([tilts[1] * tilted, masses, masses * doubtful * ~boxes.full])


def _in_lower_tail(lower: Array, upper: Array) -> tuple[Array, Array, Array]:
    """The sign that mirrors each interval to where Φ is accurate, and ln Φ at its two ends there."""
    side = np.where(lower + upper > 0, -1.0, 1.0)
    ends = side * lower, side * upper
    return side, special.log_ndtr(np.minimum(*ends)), special.log_ndtr(np.maximum(*ends))
