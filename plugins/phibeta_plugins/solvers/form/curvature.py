"""The principal curvatures κ of the limit surface: the eigenvalues of g's Hessian on the tangent plane, over |∇g|.

A positive curvature bends the surface toward the failure side. By Breitung's formula, each curvature divides pf by the
root of its *curvature factor*, 1 + βκ.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from phibeta.plugin import Array, Numbers, Space
from phibeta_plugins.solvers.form.point import DesignPoint, PointArrays

# Below this curvature factor the surface is nearly a sphere about the origin. The distance then hardly changes along
# it, so another design point may be close, and Newton's step, which divides by the factor, is too long to trust.
NEARLY_SPHERICAL = 0.2
# FORM warns if curvature may change pf by more than this factor.
TOLERATED_PF_FACTOR = 2
# A shift of the surface by this over β halves or doubles the density there, since it is about ln 2.
_TOLERATED_SHIFT = 0.7
# Past these dimensions, a Hessian by differences costs far more calls than the search did.
_MOST_VARIABLES_OF_A_FUNCTION = 50
_MOST_VARIABLES_OF_A_MODEL = 4
# The Hessians of a batch are taken so many numbers at a time, which is 4 MB.
_MOST_NUMBERS_AT_ONCE = 500_000
# A Hessian's norm below the first may have underflowed. That matters only beside a gradient's norm below the second.
_UNDERFLOWING_NORM = 1e-140
_TINY_GRADIENT_NORM = 1e-100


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


# One point


def with_curvatures(space: Space, point: DesignPoint, *, at_any_cost: bool = False) -> DesignPoint:
    """The point with its curvatures, if they are affordable and finite."""
    if not (at_any_cost or affordable(space)):
        return point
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
    return replace(point, curvatures=curvatures, axes=axes, nearly_flat=False)


def with_curvatures_unless_small(space: Space, point: DesignPoint) -> DesignPoint:
    """Spares the eigenvalues where their root sum of squares rules out a saddle, a rival and a warning."""
    hessian = space.hessian(point.u) / point.gradient_norm
    along_alpha = hessian.dot(point.alpha)
    sum_of_squares = np.vdot(hessian, hessian) - 2 * along_alpha.dot(along_alpha) + along_alpha.dot(point.alpha) ** 2
    least_factor = 1 - max(abs(point.beta), 1) * math.sqrt(abs(sum_of_squares))
    # Σ|κ| is at most √(n − 1) times the root sum of squares, which bounds the product of the factors.
    least_product = TOLERATED_PF_FACTOR**-2
    if least_factor > least_product and least_factor ** math.sqrt(space.dimension - 1) > least_product:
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


class LeastFactors(NamedTuple):
    """For some `columns`, the least curvature factor, and its principal axis in an array (dimension, columns)."""

    columns: Array
    factors: Array
    axes: Array


@np.errstate(all="ignore")
def curvatures_of_all(space: Space, points: PointArrays) -> Array:
    """The curvatures, with a zero for α, of shape (columns, dimension). They are NaN where there are none."""
    curvatures = np.full((len(points.beta), space.dimension), np.nan)
    for chunk, hessians in _hessians(space, points.u):
        columns, matrices = _finite_tangent_hessians(points, chunk, hessians)
        curvatures[columns] = np.linalg.eigvalsh(np.moveaxis(matrices, -1, 0))
    return curvatures


def possibly_negative_factors(space: Space, points: PointArrays) -> Iterator[LeastFactors]:
    """The least curvature factors, but for the many points at which one of two cheap bounds shows them positive."""
    for columns, hessians in _hessians(space, points.u):
        large = _may_outweigh_gradient(hessians, points.beta[columns], points.gradient_norm[columns])
        if not large.any():
            continue
        # Copying the large ones out pays only if they are the fewer.
        if np.count_nonzero(large) < len(large) / 2:
            columns, hessians = columns[large], hessians[..., large]
        columns, matrices = _finite_tangent_hessians(points, columns, hessians)
        scaled = points.beta[columns] * matrices
        suspects = np.flatnonzero(_least_eigenvalue_bound(scaled) < -1)
        values, vectors = np.linalg.eigh(np.moveaxis(scaled[..., suspects], -1, 0))
        yield LeastFactors(columns[suspects], 1 + values[:, 0], vectors[:, :, 0].T)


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


def _may_outweigh_gradient(hessians: Array, beta: Array, gradient_norm: Array) -> Array:
    """Where some |βκ| may reach 1. No |κ| exceeds the Hessian's Frobenius norm over |∇g|."""
    norms = np.sqrt(np.einsum("ij...,ij...->...", hessians, hessians))
    small = np.abs(beta) * norms < gradient_norm
    underflowed = (norms < _UNDERFLOWING_NORM) & (gradient_norm < _TINY_GRADIENT_NORM)
    return ~small | underflowed  # type: ignore[no-any-return]


def _least_eigenvalue_bound(matrices: Array) -> Array:
    """Wolkowicz and Styan's lower bound, from the eigenvalues' mean and variance, which traces give."""
    count = len(matrices)
    mean = np.einsum("ii...->...", matrices) / count
    mean_square = np.einsum("ij...,ij...->...", matrices, matrices) / count
    variance = np.maximum(mean_square - mean**2, 0)
    return mean - np.sqrt((count - 1) * variance)  # type: ignore[no-any-return]
