"""Derivatives by finite differences.

`gradient` and `hessian` are for a function of many points at once, such as g in standard normal space, where one step
suits every variable. `partial_derivatives` is for a function of one point at a time, such as a solver's β.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from phibeta._base import Array, Numbers

# The points of one call hold at most so many numbers, which is 32 MB.
_MOST_NUMBERS_A_CALL = 4_000_000


def _at_offsets(g: Callable[[Array], Array], u: Array, offsets: Array) -> Array:
    """g at u plus each column of `offsets`, in as few calls as memory allows, so that workers stay busy."""
    batch_axes = [1] * (u.ndim - 1)
    offsets = offsets.reshape(*offsets.shape, *batch_axes)
    width = max(1, _MOST_NUMBERS_A_CALL // u.size)
    starts = range(0, offsets.shape[1], width)
    return np.concatenate([g(u[:, None] + offsets[:, start : start + width]) for start in starts])


def gradient(g: Callable[[Array], Array], u: Array, step: float) -> tuple[Array, Array]:
    """g at `u`, of shape (dimension, ...), and its gradient in that shape, by central differences."""
    dimension = len(u)
    axes = step * np.eye(dimension)
    values = _at_offsets(g, u, np.hstack([np.zeros((dimension, 1)), axes, -axes]))
    centre = values[0]
    ahead = values[1 : dimension + 1]
    behind = values[dimension + 1 :]
    slopes = (ahead - behind) / (2 * step)
    if not np.isfinite(slopes).all():
        # Beside a region where g is undefined, the defined side serves.
        one_sided = np.where(np.isfinite(ahead), ahead - centre, centre - behind) / step
        slopes = np.where(np.isfinite(slopes), slopes, one_sided)
    return centre, slopes


def hessian(g: Callable[[Array], Array], u: Array, step: float) -> Array:
    """The Hessian, of shape (dimension, *u.shape), by central differences along each axis and each sum of two."""
    dimension = len(u)
    axes = step * np.eye(dimension)
    centre = g(u)

    def second_differences(offsets: Array) -> Array:
        ahead, behind = np.split(_at_offsets(g, u, np.hstack([offsets, -offsets])), 2)
        return (ahead + behind - 2 * centre) / step**2  # type: ignore[no-any-return]

    diagonal = second_differences(axes)
    matrix = np.empty((dimension, *u.shape))
    matrix[range(dimension), range(dimension)] = diagonal
    for row in range(1, dimension):
        along_sums = second_differences(axes[:, :row] + axes[:, [row]])
        matrix[row, :row] = matrix[:row, row] = (along_sums - diagonal[:row] - diagonal[row]) / 2
    return matrix


def partial_derivatives(
    function: Callable[[Array], Numbers],
    x: Array,
    steps: Numbers,
    lower: Numbers = -math.inf,
    upper: Numbers = math.inf,
    value: Numbers | None = None,
) -> Array:
    """Central differences along each element of the vector `x`, cut short at the bounds. The result has a row for each.

    Given the function's `value` at x, one side serves alone wherever the other is NaN. A derivative is NaN if the
    bounds, or the NaNs, leave no room for a step.
    """
    rows = []
    for index, move in enumerate(np.eye(len(x)) * steps):
        places, values = [], []
        for moved in (x + move, x - move):
            moved = np.clip(moved, lower, upper)
            place, found = moved[index], np.asarray(function(moved), dtype=float)
            if value is not None:
                place = np.where(np.isnan(found), x[index], place)
                found = np.where(np.isnan(found), value, found)
            places.append(place)
            values.append(found)
        run = places[0] - places[1]
        rows.append((values[0] - values[1]) / np.where(run > 0, run, np.nan))
    return np.array(rows)
