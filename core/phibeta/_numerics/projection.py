"""The point nearest the origin in an intersection of half-spaces, for many small problems at once.

Half-space k is αₖ·u ≥ βₖ. The nearest point is u = Σ λₖαₖ, where the multipliers λ ≥ 0 minimise ½|Σ λₖαₖ|² − λ·β.
They are found by Lawson and Hanson's active-set method. The first axis of every array runs over the problems.
"""

from __future__ import annotations

import numpy as np

from phibeta._base import Array

# This is added to the diagonal, since half-spaces may be parallel. It moves a plane by about β times as much.
_RIDGE = 1e-12
# A point that misses a half-space by less than this is taken to lie in it. It is well above the ridge's effect.
_LEAST_VIOLATION = 1e-10
# Each round adds or drops one half-space. More rounds than this for each are a cycle, caused by rounding.
_ROUNDS_PER_PLANE = 3


def multipliers(alphas: Array, betas: Array, guess: Array | None = None) -> Array:
    """λ in the shape of `betas`, which is (problems, planes). `alphas` has a last axis of the dimension too.

    A β of −∞ leaves its half-space out. `guess` is any λ ≥ 0, such as that of a similar problem. If the half-spaces
    have no common point, some λ are huge.
    """
    plane_count = betas.shape[1]
    cosines = _cosines(alphas)
    current = np.zeros(betas.shape) if guess is None else np.where(np.isfinite(betas), guess, 0.0)
    active = current > 0
    unsolved = np.arange(len(betas))
    for _ in range(_ROUNDS_PER_PLANE * (plane_count + 1)):
        current[unsolved], active[unsolved], solved = _round(
            cosines[unsolved], betas[unsolved], current[unsolved], active[unsolved]
        )
        unsolved = unsolved[~solved]
        if not unsolved.size:
            break
    return current


def on_planes(alphas: Array, betas: Array, active: Array) -> Array:
    """The nearest point that lies on all the `active` planes themselves, of shape (problems, dimension)."""
    return combination(_on_active_planes(_cosines(alphas), betas, active), alphas)


def combination(weights: Array, vectors: Array) -> Array:
    """Σ wₖvₖ of each problem, of shape (problems, dimension)."""
    return (weights[:, None] @ vectors)[:, 0]  # type: ignore[no-any-return]


def _cosines(alphas: Array) -> Array:
    return alphas @ alphas.swapaxes(1, 2) + _RIDGE * np.eye(alphas.shape[1])  # type: ignore[no-any-return]


def _round(cosines: Array, betas: Array, current: Array, active: Array) -> tuple[Array, Array, Array]:
    """The new multipliers, the new active set, and flags for the problems that are solved."""
    problems = np.arange(len(betas))
    target = _on_active_planes(cosines, betas, active)

    # The multipliers move toward the target until the first of them falls to zero, and its plane is dropped.
    falling = active & (target < 0)
    shares = np.divide(current, current - target, out=np.ones(betas.shape), where=falling)
    is_blocked = falling.any(axis=1)
    current = np.maximum(current + shares.min(axis=1, keepdims=True) * (target - current), 0)
    dropped = problems[is_blocked], np.where(falling, shares, np.inf).argmin(axis=1)[is_blocked]
    current[dropped] = 0
    active[dropped] = False

    # Where the target was reached, the half-space that it misses by the most is added.
    violations = np.where(active, -np.inf, betas - combination(current, cosines))
    is_outside = ~is_blocked & (violations.max(axis=1) > _LEAST_VIOLATION)
    active[problems[is_outside], violations.argmax(axis=1)[is_outside]] = True
    return current, active, ~(is_blocked | is_outside)


def _on_active_planes(cosines: Array, betas: Array, active: Array) -> Array:
    """The multipliers, of either sign, of the nearest point that lies on all the active planes."""
    both_active = active[:, :, None] & active[:, None]
    matrices = np.where(both_active, cosines, np.eye(betas.shape[1]))
    return np.linalg.solve(matrices, np.where(active, betas, 0.0)[..., None])[..., 0]
