"""The principal curvatures κ of the limit surface: the eigenvalues of g's Hessian on the tangent plane, over |∇g|.

A positive curvature bends the surface toward the failure side. By Breitung's formula, each curvature divides pf by the
root of its *curvature factor*, 1 + βκ. Together they *shift* β, by about ½Σκ if they are small.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from phibeta._numerics.hlrf import dot
from phibeta.plugin import Array, Numbers, Space
from phibeta_plugins.solvers.form import lanczos
from phibeta_plugins.solvers.form.point import DesignPoint, PointArrays

# Below this curvature factor the surface is nearly a sphere about the origin. The distance then hardly changes along
# it, so another design point may be close, and Newton's step, which divides by the factor, is too long to trust.
NEARLY_SPHERICAL = 0.2
# FORM warns if curvature may change pf by more than this factor, or β by more than this.
TOLERATED_PF_FACTOR = 2
TOLERATED_ERROR = 0.1
# Above this dimension, the cubic cost of all the eigenvalues is many times that of the extreme ones.
MOST_TO_DECOMPOSE = 200
# The extreme ones are good to far less than this share of their spread, by which the least factor is lowered in trial.
_LANCZOS_ALLOWANCE = 0.5
# A shift of the surface by this over β halves or doubles the density there, since it is about ln 2.
_TOLERATED_SHIFT = 0.7
# Past these dimensions, a Hessian by differences costs far more calls than the search did.
_MOST_VARIABLES_OF_A_FUNCTION = 50
_MOST_VARIABLES_OF_A_MODEL = 4
# The Hessians of a batch are taken so many numbers at a time, which is 4 MB.
_MOST_NUMBERS_AT_ONCE = 500_000


def affordable(space: Space) -> bool:
    """Whether a Hessian is worth its calls, merely to check a design point."""
    if space.exact:
        return True
    return space.dimension <= (_MOST_VARIABLES_OF_A_MODEL if space.expensive else _MOST_VARIABLES_OF_A_FUNCTION)


def tangents(alpha: Array) -> Array:
    """Orthonormal columns that span the plane normal to α, of shape (dimension, dimension − 1)."""
    return np.linalg.qr(alpha[:, None], "complete")[0][:, 1:]


def tangent_hessian(hessian: Array, alpha: Array, gradient_norm: Numbers) -> Array:
    """P·H·P/|∇g|, where P projects on the tangent plane. Its eigenvalues are the curvatures, and a zero for α.

    The shape is that of `hessian`: (dimension, dimension) for one point, with a last axis for many.
    """
    # P·H·P = H − w·αᵀ − α·wᵀ, where w = H·α − ½(αᵀ·H·α)·α. That needs no product of matrices.
    if alpha.ndim == 1:
        w = hessian.dot(alpha)
        w -= 0.5 * w.dot(alpha) * alpha
    else:
        w = np.einsum("ij...,j...->i...", hessian, alpha)
        w -= 0.5 * np.einsum("i...,i...->...", w, alpha) * alpha
    outer = w[:, None] * alpha
    return (hessian - outer - outer.swapaxes(0, 1)) / gradient_norm  # type: ignore[no-any-return]


def hazard(beta: Numbers) -> Numbers:
    """About φ(β)/Φ(−|β|), by which ln pf changes with β. In Hohenbichler's factors it stands for Breitung's |β|."""
    return (abs(beta) + (beta * beta + 4) ** 0.5) / 2


def tolerated_error(beta: Numbers) -> Numbers:
    """The shift in β above which FORM warns."""
    of_pf_factor = math.log(TOLERATED_PF_FACTOR) / hazard(beta)
    lesser = np.minimum if isinstance(beta, np.ndarray) else min
    return lesser(TOLERATED_ERROR, of_pf_factor)


def _is_nearly_flat(beta: Numbers, total: Numbers, sum_of_squares: Numbers) -> Numbers:
    """Whether Σκ and Σκ², which are traces, rule out a saddle, a rival and a warning."""
    t = hazard(beta)
    sum_of_squares = abs(sum_of_squares)
    least_factor = 1 - t * sum_of_squares**0.5
    # ln(1 + tκ) differs from tκ by at most ½t²κ² over the least factor.
    room = tolerated_error(beta) - abs(total) / 2
    return (least_factor > NEARLY_SPHERICAL) & (t * sum_of_squares < 4 * least_factor * room)


def shift_of(point: DesignPoint) -> float:
    """Hohenbichler's estimate of the shift in β, which is infinite if one of his factors is not positive."""
    if point.curvatures is None:
        return 0.0
    t = math.copysign(hazard(point.beta), point.beta)
    curvatures, counts = point.spectrum
    factors = 1 + t * curvatures
    return float(counts @ np.log(factors)) / (2 * t) if factors.min() > 0 else math.inf


# One point


def with_curvatures(space: Space, point: DesignPoint, *, at_any_cost: bool = False) -> DesignPoint:
    """The point with its curvatures, if they are affordable and finite. Only `at_any_cost` ensures them all."""
    if not (at_any_cost or affordable(space)):
        return point
    if space.dimension > MOST_TO_DECOMPOSE and not at_any_cost:
        partial = lanczos.with_extreme_curvatures(space, point)
        if partial.curvatures is not None:
            allowance = _LANCZOS_ALLOWANCE * abs(point.beta) * np.ptp(partial.curvatures[:-1])
            if partial.least_curvature_factor - allowance > NEARLY_SPHERICAL:
                return partial
    return with_curvatures_of(tangent_hessian(space.hessian(point.u), point.alpha, point.gradient_norm), point)


def with_curvatures_of(matrix: Array, point: DesignPoint) -> DesignPoint:
    """The point with the curvatures of this tangent Hessian, if it is finite."""
    norm = math.sqrt(np.vdot(matrix, matrix))
    if not norm < math.inf:
        return point
    # With an eigenvalue above all the others, α is the last axis even where the surface is flat.
    lift = 1 + 2 * norm
    curvatures, axes = np.linalg.eigh(matrix + (lift * point.alpha)[:, None] * point.alpha)
    curvatures[-1] = 0.0
    return replace(point, curvatures=curvatures, axes=axes, nearly_flat=False, other_curvature=0.0)


def with_curvatures_unless_small(space: Space, point: DesignPoint) -> DesignPoint:
    """Spares the eigenvalues where they are too small to matter to FORM."""
    if space.dimension > MOST_TO_DECOMPOSE:
        return with_curvatures(space, point)
    hessian = space.hessian(point.u) / point.gradient_norm
    times_alpha = hessian.dot(point.alpha)
    along_alpha = times_alpha.dot(point.alpha)
    sum_of_squares = np.vdot(hessian, hessian) - 2 * times_alpha.dot(times_alpha) + along_alpha**2
    if _is_nearly_flat(float(point.beta), float(hessian.trace() - along_alpha), float(sum_of_squares)):
        return replace(point, nearly_flat=True)
    return with_curvatures_of(tangent_hessian(hessian, point.alpha, 1.0), point)


def strays_from_paraboloid(space: Space, point: DesignPoint, tolerated_shift: float = _TOLERATED_SHIFT) -> bool:
    """Whether a formula's surface lies more than `tolerated_shift`/β from the paraboloid that the curvatures describe.

    g's sign is tried at the design point, and one standard deviation to either side along each principal axis.
    """
    if space.linear or not space.exact or point.curvatures is None or point.axes is None:
        return False
    principal_axes = point.axes[:, :-1]
    sideways = np.hstack([principal_axes, -principal_axes, np.zeros((space.dimension, 1))])
    on_tangent_plane = point.u[:, None] + sideways
    heights = np.concatenate([point.curvatures[:-1], point.curvatures]) / 2
    shifts = np.array([[tolerated_shift], [-tolerated_shift]]) / max(abs(point.beta), 1.0)
    should_fail, should_be_safe = space.g(on_tangent_plane[:, None] + point.alpha[:, None, None] * (heights + shifts))
    return bool(np.any(should_fail > 0) or np.any(should_be_safe < 0))


# Many points


class Bending(NamedTuple):
    """For some `columns`, the shifts in β and the least curvature factors, which are 1 where shown to be positive.

    `axes`, of shape (dimension, columns), are the principal axes of the other least factors.
    """

    columns: Array
    shifts: Array
    least_factors: Array
    axes: Array


@np.errstate(all="ignore")
def curvatures_of_all(space: Space, points: PointArrays) -> Array:
    """The curvatures, with a zero for α, of shape (columns, dimension). They are NaN where there are none."""
    curvatures = np.full((len(points.beta), space.dimension), np.nan)
    for chunk, hessians in _hessians(space, points.u):
        columns, matrices = _finite_tangent_hessians(points, chunk, hessians)
        curvatures[columns] = np.linalg.eigvalsh(np.moveaxis(matrices, -1, 0))
    return curvatures


def bending_unless_small(space: Space, points: PointArrays) -> Iterator[Bending]:
    """For all but the many points at which traces show the surface to be nearly flat."""
    if space.dimension > MOST_TO_DECOMPOSE:
        yield from _bending_one_by_one(space, points)
        return
    for columns, hessians in _hessians(space, points.u):
        curved = ~_nearly_flat_columns(points if len(columns) == len(points.beta) else points.take(columns), hessians)
        if not curved.any():
            continue
        if not curved.all():
            columns, hessians = columns[curved], hessians[..., curved]
        columns, matrices = _finite_tangent_hessians(points, columns, hessians)
        beta = points.beta[columns]
        bending = Bending(columns, _shifts(beta, matrices), np.ones(len(beta)), np.empty(matrices.shape[1:]))
        scaled = beta * matrices
        suspects = np.flatnonzero(_least_eigenvalue_bound(scaled) < -1)
        values, vectors = np.linalg.eigh(np.moveaxis(scaled[..., suspects], -1, 0))
        bending.least_factors[suspects] = 1 + values[:, 0]
        bending.axes[:, suspects] = vectors[:, :, 0].T
        yield bending


def _bending_one_by_one(space: Space, points: PointArrays) -> Iterator[Bending]:
    for column in np.flatnonzero(np.isfinite(points.beta)).tolist():
        point = with_curvatures(space.take(column), points.point(column))
        if point.curvatures is not None and point.axes is not None:
            least = np.argmin(point.beta * point.curvatures)
            shift, factor = np.array([[shift_of(point)], [point.least_curvature_factor]])
            yield Bending(np.array([column]), shift, factor, point.axes[:, [least]])


def _nearly_flat_columns(points: PointArrays, hessians: Array) -> Array:
    # The division comes first, so that no square of a tiny g underflows.
    hessians = hessians / points.gradient_norm
    times_alpha = np.einsum("ijk,jk->ik", hessians, points.alpha)
    along_alpha = dot(times_alpha, points.alpha)
    sum_of_squares = np.einsum("ijk,ijk->k", hessians, hessians) - 2 * dot(times_alpha, times_alpha) + along_alpha**2
    total = np.einsum("iik->k", hessians) - along_alpha
    # In most batches, even the worst of each would pass together.
    if _is_nearly_flat(*(float(np.abs(values).max()) for values in (points.beta, total, sum_of_squares))):
        return np.ones(len(total), bool)
    return _is_nearly_flat(points.beta, total, sum_of_squares)  # type: ignore[no-any-return]


def _shifts(beta: Array, matrices: Array) -> Array:
    """As `shift_of`, from tangent Hessians. The product of the factors is a determinant, so it needs no eigenvalues."""
    t = np.copysign(hazard(beta), beta)
    signs, log_products = np.linalg.slogdet(np.eye(len(matrices)) + np.moveaxis(t * matrices, -1, 0))
    return np.where(signs > 0, log_products / (2 * t), np.inf)


def _hessians(space: Space, u: Array) -> Iterator[tuple[Array, Array]]:
    """The columns of `u` that are not NaN, a chunk at a time, with Hessians of shape (dimension, dimension, chunk)."""
    chunk_size = max(1, _MOST_NUMBERS_AT_ONCE // space.dimension**2)
    present = np.flatnonzero(np.isfinite(u[0]))
    for first in range(0, len(present), chunk_size):
        columns = present[first : first + chunk_size]
        if len(columns) == u.shape[1]:
            yield columns, space.hessian(u)
        else:
            yield columns, space.take(columns).hessian(u.take(columns, axis=1))


def _finite_tangent_hessians(points: PointArrays, columns: Array, hessians: Array) -> tuple[Array, Array]:
    """Those of the columns whose tangent Hessians are finite, and those matrices."""
    matrices = tangent_hessian(hessians, points.alpha.take(columns, axis=1), points.gradient_norm[columns])
    finite = np.isfinite(matrices).all(axis=(0, 1))
    if finite.all():
        return columns, matrices
    return columns[finite], matrices[..., finite]


def _least_eigenvalue_bound(matrices: Array) -> Array:
    """Wolkowicz and Styan's lower bound, from the eigenvalues' mean and variance, which traces give."""
    count = len(matrices)
    mean = np.einsum("ii...->...", matrices) / count
    mean_square = np.einsum("ij...,ij...->...", matrices, matrices) / count
    variance = np.maximum(mean_square - mean**2, 0)
    return mean - np.sqrt((count - 1) * variance)  # type: ignore[no-any-return]
