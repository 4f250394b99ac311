"""Boxes of standard normal space that may hold an event, and the means to narrow them: the parts of branch and bound.

`Space.bounds` holds g between two parallel planes over each box. With those, a box is dropped, trimmed, or halved.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from phibeta.plugin import Array, Space

# Corners move outward to this grid, so that boxes go on sharing them.
GRID = 1 / 32
# Every bound is loosened by this share of its terms, which is far more than their rounding.
ROUNDING = 1e-12
# With more variables than this, splitting helps only if no more than about `_FEW_TO_BLAME` cause the slack.
MOST_TO_SPLIT = 24
_FEW_TO_BLAME = 6
# With more than this, even a few boxes cost too much.
MOST_EVER_TO_SPLIT = 200
# A box costs about the square of the dimension, so above this dimension the budget shrinks, down to this share.
FEW_VARIABLES = 10
_LEAST_BUDGET_SHARE = 0.125
# A round costs about the same for one box as for this many.
_FEWEST_A_ROUND = 128
# Width counts this much beside slack, so that a side on which no blame falls is still cut in the end.
_WEIGHT_OF_WIDTH = 1e-4
# Halving a side leaves a quarter of the slack of a smooth term, and half that of a kink. This lies between.
_SLACK_FALL = 3
# This keeps 0/0 from giving NaN.
_TINY = 1e-300


@dataclass(frozen=True)
class Boxes:
    """`lower`, `upper`, `slopes` and `slack` have the shape (dimension, boxes), and the others (boxes,).

    In a box the event needs below + slopes·u <= 0. It is certain where above + slopes·u < 0, and throughout the box if
    that is `full`. `slack` is each variable's blame for the gap between those two planes.
    """

    lower: Array
    upper: Array
    slopes: Array
    below: Array
    above: Array
    slack: Array
    full: Array

    @classmethod
    def bounded(cls, space: Space, survival: bool, lower: Array, upper: Array) -> Boxes:
        """Those of the boxes that may hold failure, or survival, each cut down to the part that may."""
        bounds = space.bounds(lower, upper)
        if survival:
            boxes = cls(lower, upper, -bounds.slopes, -bounds.above, -bounds.below, bounds.slack, full=bounds.low > 0)
            possible = bounds.high > 0
        else:
            boxes = cls(lower, upper, bounds.slopes, bounds.below, bounds.above, bounds.slack, full=bounds.high <= 0)
            possible = bounds.low <= 0
        return boxes[possible]._trimmed()

    def __len__(self) -> int:
        return len(self.below)

    def __getitem__(self, index: Any) -> Boxes:
        return Boxes(*(values[..., index] for values in vars(self).values()))

    def __add__(self, other: Boxes) -> Boxes:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Boxes(*(np.concatenate(pair, axis=-1) for pair in pairs))

    @np.errstate(all="ignore")
    def _trimmed(self) -> Boxes:
        """Each box less the slabs in which the plane `below` is positive, whatever the other variables are."""
        rising = self.slopes > 0
        lowest_corner = np.where(rising, self.lower, self.upper)
        terms = self.slopes * lowest_corner
        # This is how far the plane lies below zero at that corner. One variable alone may use it all up.
        depth = ROUNDING * np.abs(terms).sum(axis=0) - self.below - terms.sum(axis=0)
        limits = (lowest_corner + depth / self.slopes) / GRID
        upper = np.where(rising, np.fmin(self.upper, np.ceil(limits) * GRID), self.upper)
        lower = np.where(self.slopes < 0, np.fmax(self.lower, np.floor(limits) * GRID), self.lower)
        empty = depth < 0
        return Boxes(lower, upper, self.slopes, self.below, self.above, self.slack, self.full)[~empty]

    def halves(self) -> tuple[Array, Array]:
        """The corners of each box's parts, cut where its bounds are slackest. A few boxes are cut several times."""
        lower, upper = self.lower, self.upper
        widths = upper - lower
        slack_shares = self.slack / (self.slack.max(axis=0) + _TINY)
        priority = slack_shares + _WEIGHT_OF_WIDTH * widths / (widths.max(axis=0) + _TINY)
        while True:
            is_cut = np.arange(len(lower))[:, None] == priority.argmax(axis=0)
            middle = (lower + upper) / 2
            lower = np.hstack([lower, np.where(is_cut, middle, lower)])
            upper = np.hstack([np.where(is_cut, middle, upper), upper])
            if 2 * lower.shape[1] > _FEWEST_A_ROUND:
                return lower, upper
            priority = np.tile(np.where(is_cut, priority / _SLACK_FALL, priority), 2)

    @np.errstate(all="ignore")
    def nearest(self, offsets: Array) -> tuple[Array, Array]:
        """In each box, the point nearest the origin with offsets + slopes·u <= 0, and its Lagrange multiplier.

        The point is −multiplier·slopes, clipped to the box, so the plane's value falls along straight segments as the
        multiplier grows. Where it never reaches 0 the point is the plane's lowest.
        """
        lengths, rates = self._segments()
        falls = np.maximum(rates, 0) * lengths
        first_value = offsets + np.sum(self.slopes * nearest_to_origin(self.lower, self.upper), axis=0)
        values_at_starts = first_value - np.cumsum(falls, axis=0) + falls
        shares_above_zero = np.clip(np.nan_to_num(values_at_starts / falls), 0, 1)
        multiplier = np.sum(lengths * shares_above_zero, axis=0)
        return np.clip(-multiplier * self.slopes, self.lower, self.upper), multiplier

    def _segments(self) -> tuple[Array, Array]:
        """The length of each segment in the multiplier, and the rate at which the plane's value falls along it.

        The shapes are (2·dimension, boxes). A variable adds its slope² to the rate while it is between its bounds.
        """
        zeros = np.zeros(len(self))
        at_bounds = np.nan_to_num(-np.array([self.lower, self.upper]) / self.slopes, posinf=0, neginf=0)
        knots = np.maximum(np.vstack([zeros, at_bounds.min(axis=0), at_bounds.max(axis=0)]), 0)
        squares = self.slopes**2
        rate_changes = np.vstack([zeros, squares, -squares])
        in_order = (np.argsort(knots, axis=0), np.arange(len(self)))
        return np.diff(knots[in_order], axis=0), np.cumsum(rate_changes[in_order], axis=0)[:-1]

    @np.errstate(all="ignore")
    def distances(self) -> Array:
        """No point of the event in a box is nearer the origin. By duality that holds for any multiplier."""
        u, multiplier = self.nearest(self.below)
        terms = self.slopes * u
        plane_value = self.below + terms.sum(axis=0) - ROUNDING * np.abs(terms).sum(axis=0)
        lagrangian = np.sum(u * u, axis=0) + np.where(multiplier > 0, 2 * multiplier * plane_value, 0.0)
        squared_box_distance = np.sum(nearest_to_origin(self.lower, self.upper) ** 2, axis=0)
        return np.sqrt(np.fmax(lagrangian, squared_box_distance)) * (1 - ROUNDING)  # type: ignore[no-any-return]


def nearest_to_origin(lower: Array, upper: Array) -> Array:
    """The point of each box that is nearest the origin."""
    return np.clip(0, lower, upper)


def cube(dimension: int, reach: float) -> tuple[Array, Array]:
    """The corners of one box about the origin."""
    return np.full((dimension, 1), -reach), np.full((dimension, 1), reach)


def many_to_blame(slack: Array) -> bool:
    """Whether the variables share the slack so widely that splitting along a few would leave most of it."""
    shares = slack / (slack.sum() + _TINY)
    # If n variables share the blame equally, the squares of their shares add up to 1/n.
    return bool(np.sum(shares**2) < 1 / _FEW_TO_BLAME)


def scaled_budget(whole: Boxes, boxes: int) -> int:
    """How much of a budget of `boxes` is worth spending on the parts of the outermost box."""
    dimension = len(whole.slack)
    if dimension > MOST_EVER_TO_SPLIT or (dimension > MOST_TO_SPLIT and many_to_blame(whole.slack)):
        return 1
    share = max((FEW_VARIABLES / dimension) ** 2, _LEAST_BUDGET_SHARE)
    return int(boxes * min(1.0, share))
