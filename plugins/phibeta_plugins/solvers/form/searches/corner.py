"""The nearest point at which several smooth pieces of g all fail, by SciPy's SLSQP with a constraint for each piece.

That point is often a corner of the limit surface, about which HL-RF's steps would cycle.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from phibeta.plugin import Array, Space
from phibeta_plugins.solvers.form import checks, curvature, rays
from phibeta_plugins.solvers.form.point import DesignPoint
from phibeta_plugins.solvers.form.searches.task import SearchTask

# Published curves meet only to a few digits, which leaves steps of up to this height, in u, in the limit surface.
JOINT_HEIGHT = 0.05
# The first start is this far off the origin, where a symmetric piece has no slope.
OFF_ORIGIN = 0.1
# Curved pieces may fail together in several places, so they get a start at both ends of so many directions.
_DIRECTIONS = 3
# SLSQP's tolerance is on ½|u|², and must be about the square of the precision that is wanted in u.
_SLSQP_OPTIONS = {"ftol": 1e-11, "maxiter": 100}
# A piece whose surface is within this distance of the point, in u, is one of those that meet there.
_ON_SURFACE = 1e-5
# A point nearer the origin than this has no direction of its own.
_AT_ORIGIN = 1e-6
# Failure is looked for at so many points, this far around the end. A wedge that they all miss is too thin to matter.
_PROBES = 64
_PROBE_DISTANCE = 1e-2
# An end on one piece is a smooth design point of g if g's own surface is this near, and its normal within 2.6° of α.
_SMOOTH_GAP = 1e-4
_SMOOTH_COSINE = 0.999
# At a joint the normal may be 5.7° off, if the surface keeps to its paraboloid so well that pf changes by about 20 %.
_JOINT_COSINE = 0.995
_JOINT_SHIFT = 0.2
# This keeps a division by the scale of a piece that is zero and level from giving NaN.
_TINY = 1e-300


class _End(NamedTuple):
    u: Array
    # The unit vector into the region where all fail.
    inward: Array
    pieces_meeting: int


def starts_for(pieces: Sequence[Space], *, widely: bool) -> Array:
    """The starts, of shape (dimension, starts). Linear pieces need only one."""
    directions = rays.scattered_directions(pieces[0].dimension, _DIRECTIONS)
    near_origin = OFF_ORIGIN * directions[:, :1]
    if not widely or all(piece.linear for piece in pieces):
        return near_origin
    return np.hstack([near_origin, rays.USUAL_DISTANCE * directions, -rays.USUAL_DISTANCE * directions])


def search(task: SearchTask) -> None:
    """From each start, on the task's pieces. The origin is safe in the task's space."""
    for start in task.starts.T:
        end = _nearest_in_all(task.pieces, start)
        if end is None or not _encloses_failure(task.space, task.pieces, end):
            continue
        point = _as_design_point(task.space, end)
        if not checks.is_saddle(task.space, point.least_curvature_factor):
            task.found.append(point)


def _nearest_in_all(pieces: Sequence[Space], start: Array) -> _End | None:
    u = start
    # The second pass scales each piece by its slope near the answer.
    for _ in range(2):
        values, gradients = _linearised(pieces, u)
        gradient_norms = np.linalg.norm(gradients, axis=1)
        scales = np.where(gradient_norms > 0, gradient_norms, np.abs(values) + _TINY)
        if not np.all(np.isfinite(scales)):
            return None
        solution = _slsqp(pieces, scales, u)
        u = solution.x

    values, gradients = _linearised(pieces, u)
    gradient_norms = np.linalg.norm(gradients, axis=1)
    gaps = values / gradient_norms
    if not solution.success or not np.all(gaps < _ON_SURFACE):
        return None
    meeting = gaps > -_ON_SURFACE
    alphas = -gradients[meeting] / gradient_norms[meeting, None]
    # The inward direction makes the same angle with each piece that meets there.
    inward = np.linalg.lstsq(alphas, np.ones(len(alphas)))[0] if meeting.any() else np.ones(len(u))
    inward /= np.linalg.norm(inward) or 1.0
    return _End(u, inward, len(alphas))


def _linearised(pieces: Sequence[Space], u: Array) -> tuple[Array, Array]:
    """The pieces' values, and their gradients in an array of shape (pieces, dimension)."""
    values, gradients = zip(*(piece.gradient(u) for piece in pieces), strict=True)
    return np.array(values), np.array(gradients)


def _slsqp(pieces: Sequence[Space], scales: Array, start: Array) -> Any:
    """SciPy's result for the least ½|u|² at which no piece is positive."""
    from scipy.optimize import minimize

    def objective(u: Array) -> tuple[float, Array]:
        return u @ u / 2, u

    def depths(u: Array) -> Array:
        return -np.array([piece.g(u) for piece in pieces]) / scales  # type: ignore[no-any-return]

    def depth_gradients(u: Array) -> Array:
        _, gradients = _linearised(pieces, u)
        return -gradients / scales[:, None]  # type: ignore[no-any-return]

    constraint = {"type": "ineq", "fun": depths, "jac": depth_gradients}
    return minimize(objective, start, jac=True, method="SLSQP", constraints=constraint, options=_SLSQP_OPTIONS)


def _encloses_failure(space: Space, pieces: Sequence[Space], end: _End) -> bool:
    """Pieces that only touch enclose no probability."""
    directions = np.column_stack([end.inward, rays.scattered_directions(space.dimension, _PROBES)])
    probes = end.u[:, None] + _PROBE_DISTANCE * directions
    return bool(np.any(space.g(probes) < 0) or np.all([piece.g(probes[:, 0]) < 0 for piece in pieces]))


def _as_design_point(space: Space, end: _End) -> DesignPoint:
    """A corner, or a point with curvatures if the surface of g as a whole is smooth there, or nearly so."""
    beta = float(np.linalg.norm(end.u))
    corner = DesignPoint(beta, end.u / beta if beta > _AT_ORIGIN else end.inward, corner=True)
    g, gradient = space.gradient(end.u)
    gradient_norm = math.hypot(*gradient)
    if not gradient_norm > 0:
        return corner
    gap = abs(g) / gradient_norm
    cosine = -gradient @ corner.alpha / gradient_norm
    if not (gap < JOINT_HEIGHT and cosine > _JOINT_COSINE):
        return corner

    smooth = curvature.with_curvatures(space, replace(corner, corner=False, gradient_norm=gradient_norm))
    if end.pieces_meeting == 1 and gap < _SMOOTH_GAP and cosine > _SMOOTH_COSINE:
        return smooth
    # Where two branches meet almost in one plane, the surface has no corner that matters.
    if space.exact and not curvature.strays_from_paraboloid(space, smooth, _JOINT_SHIFT):
        return smooth
    return corner
