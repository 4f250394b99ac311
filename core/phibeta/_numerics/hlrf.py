"""The step of Hasofer, Lind, Rackwitz and Fiessler (HL-RF), for many points at once or for one.

It replaces the limit surface by the plane on which g, linearised at u, is zero, and goes to that plane's nearest point
to the origin. That is one iteration of the hand calculation with equivalent normal variables.

    plane = linearise(u, *space.gradient(u))
    u = plane.nearest_point

The step has no safeguard: it may cycle, or end at a point that is not the nearest. FORM adds a line search and checks.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from phibeta._base import Array

# Between these the squares of a gradient's elements neither underflow nor overflow, so the slower hypot is not needed.
_LEAST_PLAIN_NORM = 1e-140
_GREATEST_PLAIN_NORM = 1e140


class Linearisation(NamedTuple):
    """g linearised at each column of `u`. Vectors have the shape (dimension, points), and numbers (points,).

    The step is `normal_step`·α + `tangential_step`. The first part reaches the plane, and the second moves within it.
    `residual` is the step's squared length. It is zero at a design point, and not finite where g has no value or slope.
    """

    u: Array
    g: Array
    gradient_norm: Array
    alpha: Array
    beta: Array
    normal_step: Array
    tangential_step: Array
    residual: Array

    @property
    def nearest_point(self) -> Array:
        """βα, where a full step ends."""
        return self.beta * self.alpha  # type: ignore[no-any-return]

    def take(self, columns: Array) -> Linearisation:
        return Linearisation(*(values.take(columns, axis=-1) for values in self))


def linearise(u: Array, g: Array, gradient: Array) -> Linearisation:
    """The plane at each point, given g and its gradient there. The caller silences NumPy's floating-point warnings."""
    gradient_norm = np.sqrt(dot(gradient, gradient))
    if not _LEAST_PLAIN_NORM < gradient_norm.min() <= gradient_norm.max() < _GREATEST_PLAIN_NORM:
        gradient_norm = np.hypot.reduce(np.abs(gradient), axis=0)
    alpha = gradient * (-1 / gradient_norm)
    projection = dot(alpha, u)
    normal_step = g / gradient_norm
    tangential_step = projection * alpha - u
    beta = projection + normal_step
    residual = normal_step * normal_step + dot(tangential_step, tangential_step)
    return Linearisation(u, g, gradient_norm, alpha, beta, normal_step, tangential_step, residual)


class Plane(NamedTuple):
    """g linearised at one point. A full step ends at βα."""

    gradient_norm: float
    alpha: Array
    beta: float


def linearise_one(u: Array, g: float, gradient: Array) -> Plane | None:
    """The plane at a point of shape (dimension,), with little of NumPy's overhead. None if g has no finite slope."""
    gradient_norm = math.hypot(*gradient.tolist())
    if not 0 < gradient_norm < math.inf:
        return None
    alpha = gradient / -gradient_norm
    return Plane(gradient_norm, alpha, float(alpha.dot(u) + g / gradient_norm))


def dot(first: Array, second: Array) -> Array:
    """The inner product of each pair of columns."""
    return np.einsum("i...,i...->...", first, second)  # type: ignore[no-any-return]
