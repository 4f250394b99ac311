"""Newton's method along the limit surface of a formula, for a region so narrow that an HL-RF step leaps out of it.

Each step is taken in the tangent plane and projected back on the surface, and is halved until it comes nearer.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from phibeta._numerics import hlrf, roots
from phibeta.plugin import Array, Space
from phibeta_plugins.solvers.form import checks, curvature
from phibeta_plugins.solvers.form.point import DesignPoint, is_across, least_distance
from phibeta_plugins.solvers.form.searches.task import SearchTask

# Each start costs a Hessian for every step. They come nearest first, so the later ones seldom matter.
_MOST_STARTS = 3
# Four rounds of so many sections place the first crossing to a millionth of its distance.
_SECTIONS = 32
# Steps up a sharp peak are short, so many are allowed, and each may be cut to 1/16,000 of its length.
_MOST_STEPS = 60
_MOST_TRIALS = 15
# A projection converges quadratically, so one that needs more steps than this has left the surface.
_MOST_PROJECTION_STEPS = 12
# A projection ends this near the surface, in u, which must be well within the thinnest region.
_ON_SURFACE = 1e-10
# The search has converged when the next step would gain less than about this in ½|u|².
_LEAST_GAIN = 1e-12
# g must change sign at one of these distances past the end. The first may pass right through the tip of a sharp peak.
_DISTANCES_PAST = np.array([1e-6, 1e-9])


class _OnSurface(NamedTuple):
    u: Array
    alpha: Array
    gradient_norm: float


def search(task: SearchTask) -> None:
    """From each start that is across the surface, and nearer than all that the searches before this one found."""
    for start in task.starts.T[:_MOST_STARTS]:
        if np.linalg.norm(start) < (least_distance(task.found) or math.inf):
            point = _iterate(task.space, start, task.side)
            if point:
                task.found.append(point)


def _iterate(space: Space, across: Array, side: float) -> DesignPoint | None:
    _, share = roots.multisect(lambda shares: side * space.g(across[:, None] * shares) <= 0, _SECTIONS)
    current = _projected(space, share * across)
    for _ in range(_MOST_STEPS):
        if current is None:
            return None
        newton = _newton_step(space, current)
        if newton is None:
            return None
        step, gain = newton
        if gain < _LEAST_GAIN:
            return _checked(space, current, side)
        current = _nearer_along(space, current.u, step)
    return None


def _newton_step(space: Space, current: _OnSurface) -> tuple[Array, float] | None:
    """The step in the tangent plane, and the fall in ½|u|² that its slope promises. None with no finite curvature."""
    u, alpha, gradient_norm = current
    # The curvature is that at u itself, since βα may lie well outside a narrow region.
    matrix = curvature.tangent_hessian(space.hessian(u), alpha, gradient_norm)
    point = curvature.with_curvatures_of(matrix, DesignPoint(float(alpha @ u), alpha))
    if point.axes is None or point.curvatures is None:
        return None
    # Factors that are kept positive lead downhill even from near a saddle.
    factors = np.maximum(np.abs(1 + point.beta * point.curvatures), curvature.NEARLY_SPHERICAL)
    hlrf_step = point.u - u
    step = point.axes @ (point.axes.T @ hlrf_step / factors)
    return step, step @ hlrf_step


def _nearer_along(space: Space, u: Array, step: Array) -> _OnSurface | None:
    """The projection of the step, halved until that is nearer the origin than `u`."""
    for halvings in range(_MOST_TRIALS):
        trial = _projected(space, u + step / 2**halvings)
        if trial and trial.u @ trial.u < u @ u:
            return trial
    return None


def _projected(space: Space, u: Array) -> _OnSurface | None:
    """The point that Newton's method reaches along the normal. None if a step would exceed a standard deviation."""
    for _ in range(_MOST_PROJECTION_STEPS):
        g, gradient = space.gradient(u)
        plane = hlrf.linearise_one(u, g, gradient)
        if plane is None or not abs(g) < plane.gradient_norm:
            return None
        u = u + g / plane.gradient_norm * plane.alpha
        if abs(g) < _ON_SURFACE * plane.gradient_norm:
            return _OnSurface(u, plane.alpha, plane.gradient_norm)
    return None


def _checked(space: Space, end: _OnSurface, side: float) -> DesignPoint | None:
    # Rounding in α is magnified by the curvature, so u itself gives the direction.
    beta = side * math.sqrt(end.u @ end.u)
    point = curvature.with_curvatures(space, DesignPoint(beta, end.u / beta, gradient_norm=end.gradient_norm))
    # The usual probe past the point would pass right through the region.
    outward = side * end.alpha
    changes_sign = np.any(is_across(side, space.g(end.u[:, None] + outward[:, None] * _DISTANCES_PAST)))
    faces_origin = outward @ end.u > 0
    if changes_sign and faces_origin and not checks.is_saddle(space, point.least_curvature_factor):
        return point
    return None
