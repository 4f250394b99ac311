"""Line sampling about a design point, with fixed lines and the paraboloid as a control variate.

Among many variables, failures lie about √n standard deviations to the side of the design point, and the paraboloid of
the curvatures need not hold so far out. Lines along α, through points like those at which the paraboloid fails, find
how far the surface itself lies from it.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from phibeta._numerics import roots
from phibeta.plugin import Array, Space
from phibeta_plugins.solvers.form import paraboloid
from phibeta_plugins.solvers.form.point import DesignPoint

# The lines come in opposite pairs, in which the odd terms of the surface cancel. More are taken only if the first leave
# a standard error in β above `_PRECISE`.
_FIRST_PAIRS = 32
_MORE_PAIRS = 512
_PRECISE = 0.01
# The lines are spread no wider than twice the standard normal, since a curvature holds only near its point.
_LEAST_PRECISION = 0.25
# A crossing is placed to this, in u, by at most so many steps, each no longer than this.
_CROSSING_TOLERANCE = 2e-3
_MOST_STEPS = 10
_LONGEST_STEP = 3.0
# At a corner, g's slope is taken over this distance to either side, which is about as far as the first steps go.
_SLOPE_STEP = 0.1


class Corrected(NamedTuple):
    """The corrected β with its standard error, which is infinite if the lines lost the surface, and their point."""

    beta: float
    error: float
    point: DesignPoint


@np.errstate(all="ignore")
def corrected_beta(space: Space, point: DesignPoint) -> Corrected:
    """For one situation. If the curvatures are unknown, the tangent plane stands for the paraboloid."""
    slope = -point.gradient_norm
    if not math.isfinite(slope):
        # A corner has no gradient, but the lines need only a first guess at g's slope along them.
        before, beyond = space.g(point.u[:, None] + np.outer(point.alpha, [-_SLOPE_STEP, _SLOPE_STEP]))
        slope = (beyond - before) / (2 * _SLOPE_STEP)
    if not -math.inf < slope < 0:
        return Corrected(point.beta, math.inf, point)
    rough = _by_lines(space, point, slope, _FIRST_PAIRS)
    return rough if rough.error <= _PRECISE else _by_lines(space, point, slope, _MORE_PAIRS)


def tilted_precisions(tail: paraboloid.Tail, curvatures: Array) -> Array:
    """About the inverse variance, along each principal axis, of the points in the paraboloid's rarer event."""
    return np.maximum(1 + tail.saddlepoint * curvatures, _LEAST_PRECISION)  # type: ignore[no-any-return]


def _by_lines(space: Space, point: DesignPoint, slope: float, pairs: int) -> Corrected:
    curvatures, counts = point.spectrum
    of_paraboloid = paraboloid.tail(point.beta, curvatures, counts)
    precisions = tilted_precisions(of_paraboloid, curvatures)
    feet, squares = _feet_of_lines(point, precisions, pairs)
    log_weights = (precisions - 1) @ squares / 2
    paraboloid_heights = np.tile(point.beta + curvatures @ squares / 2, 2)
    heights, found = _crossings(space, point.alpha, slope, np.hstack([feet, -feet]), paraboloid_heights)

    # Each pair's share in the probability of the rarer event, beyond the surface and beyond the paraboloid.
    side = np.sign(of_paraboloid.saddlepoint)
    log_terms = log_weights + special.log_ndtr(-side * np.reshape([heights, paraboloid_heights], (2, 2, pairs)))
    totals = special.logsumexp(log_terms, axis=(1, 2))
    shares = np.exp(log_terms - totals[:, None, None])
    log_probability = special.log_ndtr(-side * of_paraboloid.beta) + totals[0] - totals[1]
    distance = -special.ndtri_exp(log_probability)

    # A line that stopped short of the surface does no harm if it went so far that it adds next to nothing.
    lost_lines = ~found & ~(side * heights > side * paraboloid_heights)
    lost_share = shares[0].ravel()[~found].sum() + lost_lines.mean()
    relative_error = np.linalg.norm(np.sum(shares[0] - shares[1], axis=0)) + lost_share
    hazard = np.exp(-(distance**2) / 2 - log_probability) / np.sqrt(2 * np.pi)
    return Corrected(float(side * distance), float(np.nan_to_num(relative_error / hazard, nan=np.inf)), point)


def _feet_of_lines(point: DesignPoint, precisions: Array, count: int) -> tuple[Array, Array]:
    """Normal points of the plane through the origin that is normal to α, with these inverse variances.

    Returns the points, of shape (dimension, count), and their squared lengths along each entry of the point's spectrum.
    """
    normals = _fixed_normals(len(point.alpha), count)
    axes = point.alpha[:, None] if point.axes is None else point.axes
    coordinates = axes.T @ normals
    others = normals - axes @ coordinates
    stds = precisions[:, None] ** -0.5
    along_axes = stds[:-1] * coordinates[:-1]
    others *= stds[-1]
    squares = np.vstack([along_axes**2, np.einsum("ij,ij->j", others, others)])
    return axes[:, :-1] @ along_axes + others, squares


@lru_cache(maxsize=2)
def _fixed_normals(dimension: int, count: int) -> Array:
    """They are fixed, so that the corrected β needs no seed and changes smoothly with the problem's numbers."""
    return np.random.default_rng(count).standard_normal((dimension, count))


def _crossings(space: Space, alpha: Array, slope: float, feet: Array, guesses: Array) -> tuple[Array, Array]:
    """How far along α each line meets the surface, and flags for the lines that did."""
    tolerance = max(_CROSSING_TOLERANCE, space.noise) * abs(slope)
    tried = np.full(len(guesses), np.nan)
    g = np.empty(len(guesses))

    def g_at(heights: Array) -> tuple[Array, float]:
        moved = np.flatnonzero(heights != tried)
        tried[moved] = heights[moved]
        g[moved] = space.g(feet.take(moved, axis=1) + alpha[:, None] * heights[moved])
        return g.copy(), tolerance

    found = roots.secant(g_at, guesses, slope=slope, longest_step=_LONGEST_STEP, most_steps=_MOST_STEPS)
    return found.value, found.converged
