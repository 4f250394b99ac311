"""The points at which an integrand is evaluated: along the coordinate, and over a field's fine fluctuations."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from phibeta._base import Array, Numbers
from phibeta._formula import RELATIVE_STEP, Computed, Graph
from phibeta._problem.remembered import remembered

# By the number of fields in an integrand: the points along each field's normal, and their spacing. They reach about
# ±5 for one field. The cost is their product, so several fields get fewer each.
_NORMAL_GRIDS = {1: (8, 1.25), 2: (6, 1.5), 3: (4, 1.7)}
MOST_FIELDS_IN_INTEGRAND = max(_NORMAL_GRIDS)
# The multiples of these irrational numbers fill a cube evenly. The first is the golden ratio.
_SHIFTS = np.array([(5**0.5 - 1) / 2, 2**0.5 - 1, 3**0.5 - 1])
# A panel of no width may lie at a limit, where the integrand may be infinite. Its points move inward by this share.
_INSET = 1e-9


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

    @remembered
    def between(self, lower: Numbers, upper: Numbers, *breaks: Numbers) -> tuple[Array, Array]:
        """The points and the weights, of shape (..., size). A break outside the limits makes a panel of no width."""
        lower, upper, *inner = (end[..., None] for end in np.broadcast_arrays(lower, upper, *breaks))
        least, greatest = np.minimum(lower, upper), np.maximum(lower, upper)
        even = least + (greatest - least) * np.linspace(0, 1, self.panels + 1)
        edges = np.sort(np.fmin(np.fmax(np.concatenate([even, *inner], axis=-1), least), greatest))
        widths = np.diff(edges)[..., None]
        fractions, shares = _legendre(self.order)
        points = edges[..., :-1, None] + widths * fractions
        weights = widths * shares
        shape = (*edges.shape[:-1], self.size)
        inset = _INSET * (greatest - least)
        points = np.clip(points.reshape(shape), least + inset, greatest - inset)
        return points, np.sign(upper - lower) * weights.reshape(shape)


@dataclass(frozen=True)
class _Quadrature(Computed):
    """A point of a rule, or its weight. The arguments are its number, the two limits and the breaks."""

    rule: GaussRule
    is_weight: bool

    def __str__(self) -> str:
        return "weights" if self.is_weight else "positions"

    def value(self, *args: Any) -> Any:
        numbers, *ends = args
        points, weights = self.rule.between(*ends)
        return rows_of(weights if self.is_weight else points, numbers, axis=-1)

    def step(self, position: int, *args: Any) -> Any:
        """All the arguments are positions, so the limits set their scale."""
        scale = np.abs(args[1]) + np.abs(args[2])
        return RELATIVE_STEP * np.where(scale == 0, 1.0, scale)


def points_and_weights(graph: Graph, rule: GaussRule, ends: Sequence[int], numbers: Iterable[int]) -> list[int]:
    """Two vectors of the graph, with these `numbers` of the rule. `ends` are the nodes of its limits and breaks."""
    picked = graph.numbers(numbers)
    return [graph.apply(_Quadrature(rule, is_weight), picked, *ends) for is_weight in (False, True)]


def scaled_rule(graph: Graph, rule: GaussRule, lower: int, upper: int) -> list[int]:
    """The same for a rule with no breaks. It is plain arithmetic, so the integral keeps its bounds."""
    fractions, shares = map(graph.numbers, rule.between(0.0, 1.0))
    length = graph.apply("sub", upper, lower)
    return [graph.apply("add", lower, graph.apply("mul", length, fractions)), graph.apply("mul", length, shares)]


def rows_of(table: Array, numbers: Any, axis: int) -> Array:
    """The rows of a table for each situation, as an elementwise operation gives them. `axis` counts from the end.

    Where the numbers are a vector, the other arguments were given a last axis of length 1, which the rows replace.
    """
    rows = table.take(np.asarray(numbers, int), axis)
    has_spare_axis = np.ndim(numbers) and table.ndim > -axis
    return rows.squeeze(axis - 1) if has_spare_axis else rows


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
