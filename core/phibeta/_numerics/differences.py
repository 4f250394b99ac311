"""Derivatives by finite differences.

| what is wanted | scheme |
| --- | --- |
| a gradient or a Hessian, at many points | `gradient`, `hessian` |
| a gradient or a Jacobian at one point, in half the calls | `forward_gradient` |
| first and second derivatives along any directions | `central` |
| a Hessian on a plane, from one second derivative for each element | `pair_directions`, `hessian_from_pairs` |
| derivatives of a function that takes one point at a time, such as a solver's β | `partial_derivatives` |

All but the last are for a function that takes many points at once, as columns, and for which one step suits every
variable, such as g in standard normal space.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from phibeta._base import Array, Numbers

# The points of one call hold at most so many numbers, which is 32 MB.
_MOST_NUMBERS_A_CALL = 4_000_000


def _at_offsets(g: Callable[[Array], Array], u: Array, offsets: Array) -> Array:
    """g at u plus each column of `offsets`, in as few calls as memory allows, so that workers stay busy."""
    batch_axes = [1] * (u.ndim - 1)
    offsets = offsets.reshape(*offsets.shape, *batch_axes)
    width = max(1, _MOST_NUMBERS_A_CALL // max(u.size, 1))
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


def forward_gradient(function: Callable[[Array], Array], u: Array, step: float) -> tuple[Array, Array]:
    """The function at `u`, of shape (dimension,), and its slopes along a last axis, by forward differences."""
    dimension = len(u)
    # The last column of the offsets is zero.
    values = function(u[:, None] + step * np.eye(dimension, dimension + 1))
    return values[..., -1], (values[..., :-1] - values[..., -1:]) / step


def central(
    at_offsets: Callable[[Array], Array], directions: Array, step: float, centre: Numbers
) -> tuple[Array, Array]:
    """The first and the second derivatives along each column of `directions`, by central differences.

    `at_offsets` gives the function at offsets from the point, where its value is `centre`.
    """
    offsets = step * directions
    ahead, behind = np.split(at_offsets(np.hstack([offsets, -offsets])), 2)
    return (ahead - behind) / (2 * step), (ahead + behind - 2 * centre) / step**2


def hessian(g: Callable[[Array], Array], u: Array, step: float) -> Array:
    """The Hessian, of shape (dimension, *u.shape), by central differences along each axis and each sum of two."""
    dimension = len(u)
    axes = np.eye(dimension)
    centre = g(u)
    at_offsets = partial(_at_offsets, g, u)
    _, diagonal = central(at_offsets, axes, step, centre)
    matrix = np.empty((dimension, *u.shape))
    matrix[range(dimension), range(dimension)] = diagonal
    for row in range(1, dimension):
        _, along_sums = central(at_offsets, axes[:, :row] + axes[:, [row]], step, centre)
        matrix[row, :row] = matrix[:row, row] = (along_sums - diagonal[:row] - diagonal[row]) / 2
    return matrix


def pair_directions(axes: Array) -> Array:
    """The mean of each pair of columns, and each column itself: the directions that fix a Hessian."""
    first, second = np.triu_indices(axes.shape[1])
    return (axes[:, first] + axes[:, second]) / 2


def hessian_from_pairs(axes: Array, second_derivatives: Array) -> Array:
    """The Hessian projected on the plane of the orthonormal `axes`, from derivatives along their `pair_directions`."""
    count = axes.shape[1]
    first, second = np.triu_indices(count)
    diagonal = second_derivatives[first == second]
    matrix = np.zeros((count, count))
    matrix[first, second] = matrix[second, first] = 2 * second_derivatives - (diagonal[first] + diagonal[second]) / 2
    return axes @ matrix @ axes.T  # type: ignore[no-any-return]


def partial_derivatives(
    function: Callable[[Array], Numbers],
    x: Array,
    steps: Numbers,
    lower: Numbers = -math.inf,
    upper: Numbers = math.inf,
    value: Numbers | None = None,
    *,
    forward: bool = False,
) -> Array:
    """Central differences along each row of `x`, cut short at the bounds. The result has a row for each.

    Any further axes of `x` run over independent functions, which are moved together.

    Given the function's `value` at x, one side serves alone wherever the other is NaN. A derivative is NaN if the
    bounds, or the NaNs, leave no room for a step. `forward` differences need that value, and take half the calls.
    """

    def side(index: int, step: Numbers) -> tuple[Array, Array]:
        """Where the step ends along its row, and the function there."""
        move = np.zeros(x.shape)
        move[index] = step
        moved = np.clip(x + move, lower, upper)
        moved_value = np.asarray(function(moved), dtype=float)
        if value is None:
            return moved[index], moved_value
        is_missing = np.isnan(moved_value)
        return np.where(is_missing, x[index], moved[index]), np.where(is_missing, value, moved_value)

    rows = []
    for index, step in enumerate(np.broadcast_to(steps, x.shape)):
        ahead, value_ahead = side(index, step)
        behind, value_behind = (x[index], value) if forward else side(index, -step)
        run = ahead - behind
        rows.append((value_ahead - value_behind) / np.where(run > 0, run, np.nan))
    return np.array(rows)
