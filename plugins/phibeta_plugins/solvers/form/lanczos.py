"""The extreme curvatures among very many variables, by the block Lanczos method, from products with the Hessian."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from phibeta.plugin import Array, Space
from phibeta_plugins.solvers.form.point import DesignPoint

# A block finds a curvature that is repeated as often, and costs little more than one product.
_BLOCK = 4
# So many steps magnify a curvature that stands off by half the others' spread 5,000 times, which a random start in
# any number of variables cannot hide.
_STEPS = 8
# If the products add less than this share to the subspace, it holds every distinct curvature already.
_EXHAUSTED = 1e-4
# Directions with a smaller cosine than this count as orthogonal.
_ORTHOGONAL = 1e-8


def with_extreme_curvatures(space: Space, point: DesignPoint) -> DesignPoint:
    """The point with the curvatures of a Krylov subspace of its tangent plane, and the mean of the rest, if finite."""
    alpha = point.alpha[:, None]
    # The seed is fixed, so that FORM is deterministic.
    start, probes = np.random.default_rng(0).choice([-1.0, 1.0], (2, space.dimension, _BLOCK))
    basis = alpha
    products = []
    residual = start - alpha @ (alpha.T @ start)
    for _ in range(_STEPS):
        directions = _orthonormal_to(basis, residual)
        block = space.hessian_times(point.u, directions) / point.gradient_norm
        if not np.isfinite(block).all():
            return point
        basis = np.hstack([basis, directions])
        products.append(block)
        residual = block - basis @ (basis.T @ block)
        if np.linalg.norm(residual) <= _EXHAUSTED * np.linalg.norm(block):
            break

    tangents = basis[:, 1:]
    projected = tangents.T @ np.hstack(products)
    curvatures, rotation = np.linalg.eigh(projected)
    # As in Hutchinson's estimate of a trace, random directions outside the subspace give the mean curvature there.
    probes = probes - basis @ (basis.T @ probes)
    bending = np.vdot(probes, space.hessian_times(point.u, probes)) / point.gradient_norm
    return replace(
        point,
        curvatures=np.append(curvatures, 0.0),
        axes=np.hstack([tangents @ rotation, alpha]),
        other_curvature=float(bending / np.vdot(probes, probes)),
        nearly_flat=False,
    )


def _orthonormal_to(basis: Array, block: Array) -> Array:
    """Orthonormal columns that span a block which is normal to the basis. If it spans too few, others make them up."""
    directions = np.linalg.qr(block)[0]
    if np.abs(basis.T @ directions).max() < _ORTHOGONAL:
        return directions
    # Rounding has decided some of the directions.
    return np.linalg.qr(np.hstack([basis, block]))[0][:, basis.shape[1] :]
