"""Among several design points: which are distinct, and how much the farther ones add to the nearest one's pf."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from phibeta.plugin import Array, Numbers, Space
from phibeta_plugins.solvers.form import checks
from phibeta_plugins.solvers.form.options import resolution
from phibeta_plugins.solvers.form.point import DesignPoint, is_across
from phibeta_plugins.solvers.form.searches.corner import JOINT_HEIGHT

# FORM warns if the other design points may add this share to pf, which is about 0.03 in a β of 3.
SHARE_THAT_MATTERS = 0.1
# A smaller share is counted whole, since its overlap with the nearest could hardly change the verdict.
_SHARE_WORTH_REFINING = SHARE_THAT_MATTERS / 10
# The overlap is a mean over so many depths, which is precise enough for a warning.
_DEPTHS = 12
# A cosine of ±1 would divide by zero.
_GREATEST_COSINE = 0.999999
# Design points nearer each other than this, in u, border the same region.
_SAME_POINT = 0.1
# Of two ends at one point, that with curvatures is kept, and then that with a path. So the lack of each counts as
# this much distance, which is more than the ends differ by, and too little to show in β.
_COST_OF_NO_CURVATURES = 1e-4
_COST_OF_NO_PATH = 1e-6
# Each look for a ridge costs calls, so a point is compared with only so many of the nearest.
_MOST_COMPARED = 4
# A ridge is looked for at so many directions between two points.
_RIDGE_PROBES = 7
# With this cosine between α and −∇g the point is stationary on a smooth piece, and not the end of a branch.
_STATIONARY = 1 - 1e-6


def distinct(space: Space, points: list[DesignPoint]) -> list[DesignPoint]:
    """The points, nearest first, less repeats and those that are no design points of g as a whole."""
    apart = max(_SAME_POINT, 2 * resolution(space)) if space.noise else _SAME_POINT
    kept: list[DesignPoint] = []
    for point in sorted(points, key=_rank):
        if not all(np.linalg.norm(point.u - other.u) > apart for other in kept):
            continue
        if not checks.borders_median_region(space, point):
            continue
        if not any(_is_end_of_branch(space, point, nearer) for nearer in kept[:_MOST_COMPARED]):
            kept.append(point)
    return kept


def _rank(point: DesignPoint) -> float:
    rank = abs(point.beta)
    if point.axes is None:
        rank += _COST_OF_NO_CURVATURES
    if not point.path:
        rank += _COST_OF_NO_PATH
    return rank


def _is_end_of_branch(space: Space, point: DesignPoint, nearer: DesignPoint) -> bool:
    """Whether the point is only where a branch of g ends: no ridge of the surface parts it from the nearer one."""
    if point.path or space.smooth or point.alpha @ nearer.alpha < 0:
        return False
    if not point.corner:
        _, gradient = space.gradient(point.u)
        if abs(point.alpha @ gradient) > _STATIONARY * point.gradient_norm:
            return False
    shares = np.linspace(0, 1, _RIDGE_PROBES + 2)[1:-1]
    chord = np.outer(point.alpha, 1 - shares) + np.outer(nearer.alpha, shares)
    side = math.copysign(1, point.beta)
    arc = chord * ((point.beta + side * JOINT_HEIGHT) / np.linalg.norm(chord, axis=0))
    return bool(np.all(is_across(side, space.g(arc))))


def share_of_others(points: list[DesignPoint]) -> float:
    """What all the other points' half-spaces may add to the first one's probability, as a share of it."""
    if len(points) < 2:
        return 0.0
    nearest, *others = points
    betas = np.array([point.beta for point in others])
    cosines = np.array([point.alpha @ nearest.alpha for point in others])
    return float(added_shares(nearest.beta, betas, cosines).sum())


def added_shares(nearest_beta: Numbers, betas: Array, cosines: Array) -> Array:
    """The share that each half-space adds to the nearest one's probability. `cosines` are between their α."""
    nearest = np.broadcast_to(np.abs(nearest_beta), betas.shape)
    log_probabilities = special.log_ndtr(-np.abs(betas))
    shares = np.exp(log_probabilities - special.log_ndtr(-nearest))

    # Only the part outside the nearest half-space counts. It is the mean over equally likely depths in the other.
    large = np.flatnonzero(shares > _SHARE_WORTH_REFINING)
    quantiles = (np.arange(_DEPTHS)[:, None] + 0.5) / _DEPTHS
    depths = -special.ndtri_exp(log_probabilities[large] + np.log(quantiles))
    rho = np.clip(cosines[large], -_GREATEST_COSINE, _GREATEST_COSINE)
    outside = special.ndtr((nearest[large] - rho * depths) / np.sqrt(1 - rho**2))
    shares[large] *= outside.mean(axis=0)
    return shares  # type: ignore[no-any-return]
