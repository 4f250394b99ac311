"""The points at which an integrand is evaluated: along the coordinate, and over a field's fine fluctuations."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from phibeta._base import Array, Numbers

# By the number of fields in an integrand: the points along each field's normal, and their spacing. They reach about
# ±5 for one field. The cost is their product, so several fields get fewer each.
_NORMAL_GRIDS = {1: (8, 1.25), 2: (6, 1.5), 3: (4, 1.7)}
MOST_FIELDS_IN_INTEGRAND = max(_NORMAL_GRIDS)
# The multiples of these irrational numbers fill a cube evenly. The first is the golden ratio.
_SHIFTS = np.array([(5**0.5 - 1) / 2, 2**0.5 - 1, 3**0.5 - 1])


class GaussRule(NamedTuple):
    """Gauss–Legendre of this `order` on equal `panels`, which are split again at each of so many `breaks`.

    The count of points never changes with the limits, and each moves continuously with them.
    """

    panels: int
    order: int
    breaks: int

    @property
    def size(self) -> int:
        return (self.panels + self.breaks) * self.order

    def points_and_weights(self, lower: Numbers, upper: Numbers, breaks: Sequence[Numbers]) -> tuple[Array, Array]:
        """Both have the shape (..., size). A break outside the limits makes a panel of no width."""
        lower, upper, *breaks = (np.asarray(end)[..., None] for end in np.broadcast_arrays(lower, upper, *breaks))
        least, greatest = np.minimum(lower, upper), np.maximum(lower, upper)
        even = least + (greatest - least) * np.linspace(0, 1, self.panels + 1)
        edges = np.sort(np.clip(np.concatenate([even, *breaks], axis=-1), least, greatest))
        widths = np.diff(edges)[..., None]
        fractions, shares = _legendre(self.order)
        points = edges[..., :-1, None] + widths * fractions
        weights = widths * shares
        shape = (*edges.shape[:-1], self.size)
        return points.reshape(shape), np.sign(upper - lower) * weights.reshape(shape)


@cache
def _legendre(order: int) -> tuple[Array, Array]:
    """The points and weights from 0 to 1."""
    points, weights = np.polynomial.legendre.leggauss(order)
    return (points + 1) / 2, weights / 2


def normal_grids(cells: int, fields: int) -> tuple[Array, Array]:
    """For each cell, a rule for a mean over independent standard normals, one for each field.

    Returns the points, of shape (fields, cells, points), and their weights, (cells, points). The trapezoidal rule is
    as good as Gauss's for a smooth integrand. Unlike Gauss's it can be shifted, so each cell has another shift, and
    the errors at an integrand's kinks and jumps cancel along the coordinate.
    """
    count, spacing = _NORMAL_GRIDS[fields]
    shifts = (0.5 + np.outer(_SHIFTS[:fields], np.arange(cells))) % 1
    points = spacing * (np.arange(count) - count / 2 + shifts[..., None])
    weights = np.exp(-points * points / 2)
    weights /= weights.sum(axis=-1, keepdims=True)

    # With the exact mean and variance, the rule is exact for a normal field and its square.
    points -= np.sum(weights * points, axis=-1, keepdims=True)
    points /= np.sqrt(np.sum(weights * points * points, axis=-1, keepdims=True))

    combinations = np.indices((count,) * fields).reshape(fields, 1, -1)
    return np.take_along_axis(points, combinations, -1), np.take_along_axis(weights, combinations, -1).prod(axis=0)
