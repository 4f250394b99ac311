"""Signs of a second design point that cost few calls, for a run that gets no wide search, as a model's does not."""

from __future__ import annotations

import numpy as np

from phibeta._numerics.hlrf import dot
from phibeta.plugin import Array, Space
from phibeta_plugins.solvers.form import checks
from phibeta_plugins.solvers.form.options import resolution
from phibeta_plugins.solvers.form.point import DesignPoint, is_across, side_of

# A variable with a smaller |α| has no slope to say on which side it might fail.
_NO_SLOPE = 1e-3
# The slopes are taken this far behind the origin, in u. That is past the turning point of a response whose other side
# matters, yet asks a model for no unusual values.
_BEHIND_ORIGIN = 1.5
# Only the slopes' rough sizes are needed, so their step is wide enough for any but a coarse g.
_SLOPE_STEP = 0.1
# The slopes that have changed sign must have this weight in α. Correlation alone may turn a smaller one.
_LEAST_REVERSED_WEIGHT = 0.01
# Skewed variables turn α too, but seldom to a lower cosine than this.
_LEAST_COSINE = 0.5


def on_axes(space: Space, point: DesignPoint, *, rivalled: bool) -> Array:
    """The points across the surface on an axis, a little farther out than the design point, as columns.

    The checks have probed the point's own side of each axis, and said whether it is `rivalled` there.
    """
    side = side_of(point.beta)
    probes = np.diag(np.copysign(abs(point.beta) + checks.NEARLY_AS_NEAR, side * point.alpha))
    own_side = rivalled & (np.abs(point.alpha) < checks.ALONG_ALPHA)
    other_side = np.abs(point.alpha) < _NO_SLOPE
    probes = np.hstack([probes[:, own_side], -probes[:, other_side]])
    return probes[:, is_across(side, space.g(probes))] if probes.size else probes


@np.errstate(all="ignore")
def behind_origin(space: Space, beta: Array, alpha: Array) -> Array:
    """For each column of `alpha`, a start behind the origin if g leads elsewhere from there, and otherwise NaN.

    That is so if g holds the size of a response, such as its `abs` or its square, which is as large to either side.
    """
    start = -_BEHIND_ORIGIN * side_of(beta) * alpha
    offsets = max(_SLOPE_STEP, space.step) * np.eye(space.dimension, space.dimension + 1)
    g = space.g(start[:, None] + offsets[..., None])
    rises = g[:-1] - g[-1]
    products = -alpha * rises / np.sqrt(dot(rises, rises))
    has_reversed = np.minimum(products, 0).sum(axis=0) < -_LEAST_REVERSED_WEIGHT
    has_turned = products.sum(axis=0) < _LEAST_COSINE
    return np.where(has_reversed | has_turned, start, np.nan)


def just_short(space: Space, on_axes: Array, points: list[DesignPoint]) -> Array:
    """Those of the points on the axes that are still across when drawn in to just short of the nearest design point."""
    if not (on_axes.size and points):
        return on_axes[:, :0]
    nearest = points[0].beta
    probes = on_axes / np.linalg.norm(on_axes, axis=0) * max(abs(nearest) - 2 * resolution(space), 0)
    return probes[:, is_across(side_of(nearest), space.g(probes))]
