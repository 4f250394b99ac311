"""g along straight lines through given points, and the directions of those lines.

Points, gradients and directions have the shape (dimension, ...), and a number for each point has the shape (...).
Values along lines have the shape (distances, ...). Distances are in u.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from phibeta._base import Array, Numbers

# A forward difference over this distance gives the local slope. It is near the default step of g's differences.
SLOPE_STEP = 0.83e-4
# A change of less than this share of |∇g| moves β by less than a thousandth, and counts as none.
LEAST_CHANGE = 1e-3

# A variable's phase grows with the square of its number by about the golden angle, which spreads phases evenly.
_PHASE_BY_VARIABLE = 2.4
# The phases also turn with the point, so that a stair that is missed at one point may be met at the next.
_PHASE_BY_POSITION = 7
# Each variable has at least this weight in a direction, so that every one of them moves.
_LEAST_WEIGHT = 0.5
# So much of a direction's part along the gradient is removed. The rest leaves a direction even for one variable.
_ACROSS_GRADIENT = 0.9
# So much of the second direction's part along the first is removed. The rest serves if the two are parallel.
_ACROSS_FIRST = 0.999
# Through a dependence, a slope of zero picks up the error of the others' differences, up to this share of |∇g|.
_ZERO_SLOPE_IF_DEPENDENT = 1e-5


class ProbeLines:
    """`g` takes many points at once. `value` and `gradient` are its own at `u`."""

    def __init__(self, g: Callable[[Array], Array], u: Array, value: Numbers, gradient: Array) -> None:
        self.g = g
        self.u = u
        self.value = value
        self.gradient = gradient
        self.gradient_norm = norm(gradient)
        self.generic_directions = _generic_directions(u)

    def changes(self, direction: Array, distances: Array) -> Array:
        """g(u + distance·direction) − g(u), at each of the distances."""
        points = self.u[:, None] + direction[:, None] * as_column(distances, self.u)
        return self.g(points) - self.value  # type: ignore[no-any-return]

    def changes_at_either_end(self, direction: Array, distance: float) -> Numbers:
        """Whether g has changed at that distance, forward or back. It has not where the direction is zero."""
        changes = self.changes(direction, np.array([distance, -distance]))
        has_changed = np.abs(changes) > LEAST_CHANGE * self.gradient_norm
        return direction.any(axis=0) & has_changed.any(axis=0)

    def directions_across_gradient(self) -> list[Array]:
        """Two unit vectors nearly normal to the gradient, since a slope that is hidden there misleads a search."""
        normal = np.nan_to_num(unit(self.gradient))
        first, second = (
            unit(direction - _ACROSS_GRADIENT * dot(direction, normal) * normal)
            for direction in self.generic_directions
        )
        # With two variables there is only one way across.
        if len(self.u) > 2:
            second = unit(second - _ACROSS_FIRST * dot(first, second) * first)
        # Both are turned toward the origin, where an analysis is likelier to succeed.
        return [direction * np.where(dot(direction, self.u) > 0, -1, 1) for direction in (first, second)]

    def directions_without_slope(self, jacobian: Array | None) -> list[Array]:
        """Two directions that move only the variables whose slope is zero, or none if every variable has a slope.

        `jacobian` is ∂z/∂u, of shape (..., dimension, dimension), if the variables are dependent.
        """
        if jacobian is None:
            # A gradient that is not finite gives no scale by which to judge a change.
            has_no_slope = (self.gradient == 0) & np.isfinite(self.gradient_norm)
            directions = [weights * has_no_slope for weights in self.generic_directions]
        else:
            inverse = np.linalg.pinv(np.nan_to_num(jacobian))
            slopes_in_z = np.einsum("...ji,j...->i...", inverse, self.gradient)
            has_no_slope = np.abs(slopes_in_z) <= _ZERO_SLOPE_IF_DEPENDENT * self.gradient_norm
            directions = [
                np.einsum("...ij,j...->i...", inverse, weights * has_no_slope) for weights in self.generic_directions
            ]
        if not has_no_slope.any():
            return []
        return [np.nan_to_num(unit(direction)) for direction in directions]


def _generic_directions(u: Array) -> list[Array]:
    """Two directions, not of unit length, that share no symmetry with g. They are as good as random, but repeatable."""
    numbers = as_column(np.arange(1, len(u) + 1), u)
    phases = _PHASE_BY_VARIABLE * numbers**2 + _PHASE_BY_POSITION * u.sum(axis=0)
    return [weights + np.copysign(_LEAST_WEIGHT, weights) for weights in (np.cos(phases), np.sin(phases))]


def as_column(values: Array, like: Array) -> Array:
    """The values along the first of as many axes as `like` has."""
    return values.reshape(-1, *[1] * (like.ndim - 1))


def dot(first: Array, second: Array) -> Array:
    return np.sum(first * second, axis=0)  # type: ignore[no-any-return]


def norm(vectors: Array) -> Array:
    """The Euclidean norm over the first axis, with no overflow."""
    return np.hypot.reduce(np.abs(vectors), axis=0)  # type: ignore[no-any-return]


def unit(vectors: Array) -> Array:
    return vectors / norm(vectors)  # type: ignore[no-any-return]
