"""Gaussian mixtures for importance sampling, shaped by the design points and the curvatures there."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import special

from phibeta._numerics import Component, Mixture, blend
from phibeta.plugin import Array
from phibeta_plugins.solvers.form import DesignPoint
from phibeta_plugins.solvers.sampling.design_points import MOST_DESIGN_POINTS, outward_normal

# A curvature holds only near its point, so it may set a standard deviation no wider than 2 and no narrower than 0.2.
_LEAST_PRECISION = 0.25
_MOST_PRECISION = 25
# A design point with less than this share of the likeliest one's has a millionth of its probability.
_NEGLIGIBLE_SHARE = 1e-3

# The mean depth of a normal tail beyond β tends to 1/β. This offset in β keeps that near the truth for a small β.
_DEPTH_OFFSET = 0.9
# The tail falls off more slowly than a Gaussian with its variance does, so that variance is inflated.
_DEPTH_VARIANCE_INFLATION = 1.3
# About a proved design point, the narrow Gaussians beyond it get this share beside the safer ones at it.
_BEYOND_SHARE = 1.3
# No share may be 0, as its logarithm is taken.
_SMALLEST_SHARE = 1e-9


def at_design_points(points: Sequence[DesignPoint]) -> Mixture:
    """A Gaussian centred on each design point, spread as its curvatures suggest, and a wide copy of it."""
    points = points[:MOST_DESIGN_POINTS]
    components = []
    for point, share in zip(points, tempered_shares(np.abs([point.beta for point in points])), strict=True):
        if share > _NEGLIGIBLE_SHARE:
            stds = np.ones(len(point.alpha)) if point.curvatures is None else _precisions(point) ** -0.5
            components += Component(share, point.u, stds, point.axes, _other_std(point)).with_wide_copy()
    return Mixture(components)


def tempered_shares(distances: Array) -> Array:
    """The square root of each half-space's probability over the largest one's.

    FORM may misjudge a farther region, so that gets more than its first-order share of the samples.
    """
    log_probabilities = special.log_ndtr(-distances)
    shares: Array = np.exp((log_probabilities - log_probabilities.max(initial=-np.inf)) / 2)
    return shares


def at_and_beyond_design_points(points: Sequence[DesignPoint]) -> Mixture:
    """A sharper mixture than that at the design points alone. Every point must have its curvatures."""
    return blend((1.0, at_design_points(points)), (_BEYOND_SHARE, beyond_design_points(points)))


def beyond_design_points(points: Sequence[DesignPoint]) -> Mixture:
    """Gaussians with about the mean and variance of the event beyond each design point's paraboloid.

    They are too narrow to serve alone. Every point must have its curvatures.
    """
    log_nearest = special.log_ndtr(-abs(points[0].beta))
    components = []
    for point in points[:MOST_DESIGN_POINTS]:
        distance = abs(point.beta)
        variances = 1 / _precisions(point)
        # The event lies at a mean depth beyond the paraboloid, which has a mean height along each of its axes.
        depth = 1 / (distance + _DEPTH_OFFSET)
        heights = _outward_curvatures(point) * variances / 2
        # The last axis is the normal. The depth is about exponential, and each height is a scaled χ² of one degree.
        variances[-1] = _DEPTH_VARIANCE_INFLATION * (depth**2 + 2 * heights @ heights)
        other_height = np.copysign(1, point.beta) * point.other_curvature * _other_std(point) ** 2 / 2
        mean = point.u + (depth + heights.sum() + (len(point.u) - len(heights)) * other_height) * outward_normal(point)
        share = np.exp(special.log_ndtr(-distance) - log_nearest) + _SMALLEST_SHARE
        components.append(Component(share, mean, np.sqrt(variances), point.axes, _other_std(point)))
    return Mixture(components)


def _outward_curvatures(point: DesignPoint) -> Array:
    """Positive where the limit surface bends away from the origin."""
    assert point.curvatures is not None
    curvatures: Array = np.copysign(1, point.beta) * point.curvatures
    return curvatures


def _precisions(point: DesignPoint) -> Array:
    """The event's inverse variance along each principal axis: 1 + βκ, as in Breitung's formula."""
    # Near the origin the event lies about one standard deviation out, however small β is.
    distance = max(abs(point.beta), 1)
    return np.clip(1 + distance * _outward_curvatures(point), _LEAST_PRECISION, _MOST_PRECISION)


def _other_std(point: DesignPoint) -> float:
    """The same, as a standard deviation, in the directions that the point's axes leave out."""
    precision = 1 + np.copysign(max(abs(point.beta), 1), point.beta) * point.other_curvature
    return float(np.clip(precision, _LEAST_PRECISION, _MOST_PRECISION) ** -0.5)
