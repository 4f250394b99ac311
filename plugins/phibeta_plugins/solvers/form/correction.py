"""β corrected for the shape of the limit surface: about which point, by which means, and whether to trust it."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from phibeta._numerics import hlrf
from phibeta.plugin import Space
from phibeta_plugins.solvers.form import curvature, paraboloid, rivals
from phibeta_plugins.solvers.form.lines import Corrected, corrected_beta
from phibeta_plugins.solvers.form.point import DesignPoint

# Up to this dimension failures lie near the design point, where the curvatures hold, and SORM's formulas serve.
FEW_VARIABLES = 10
# With a greater standard error than this, the corrected β may be off by 0.1 itself.
_USABLE = 0.04
# Lines in directions with a greater cosine than this meet the same region.
_SAME_DIRECTION = 0.9
# One estimate is clearly below another if it is so by this many of its standard errors.
_STANDARD_ERRORS = 3


def has_many_variables(space: Space, point: DesignPoint) -> bool:
    """A linear g may use few of the problem's variables, as a component of a large system does."""
    if space.dimension <= FEW_VARIABLES:
        return False
    return not space.linear or int(np.count_nonzero(point.alpha)) > FEW_VARIABLES


def with_second_order_betas(points: list[DesignPoint]) -> list[DesignPoint]:
    """Among many variables a far design point may matter more than a near one, so each gets its paraboloid's β."""
    if len(points) < 2 or len(points[0].alpha) <= FEW_VARIABLES:
        return points
    return [replace(point, beta=_of_paraboloid(point)) for point in points]


def _of_paraboloid(point: DesignPoint) -> float:
    return point.beta if point.curvatures is None else float(paraboloid.tail(point.beta, *point.spectrum).beta)


def can_afford_lines(space: Space) -> bool:
    """A model's calls are spared. So are those of a function of few variables, whose search takes fewer than lines."""
    return space.exact or (space.dimension > FEW_VARIABLES and not space.expensive)


def best_affordable(space: Space, points: list[DesignPoint]) -> float | None:
    """The corrected β for the design points of one situation, or None if no figure can be trusted.

    The figure is for one region, so there is none where others count too.
    """
    if space.dimension > FEW_VARIABLES and can_afford_lines(space):
        corrected = likeliest_region(space, points)
        regions = [replace(each.point, beta=each.beta) for each in (corrected, *other_regions(points, corrected))]
        is_alone = rivals.share_of_others(regions) < rivals.SHARE_THAT_MATTERS
        return corrected.beta if is_alone and corrected.error <= _USABLE else None
    if rivals.share_of_others(points) >= rivals.SHARE_THAT_MATTERS:
        return None
    if can_afford_lines(space):
        corrected = corrected_beta(space, points[0])
        return corrected.beta if corrected.error <= _USABLE else None
    return None if points[0].curvatures is None else _of_paraboloid(points[0])


def other_regions(points: list[DesignPoint], likeliest: Corrected) -> list[Corrected]:
    """Those of the other design points. Their paraboloids stand unchecked, as lines would run into the likeliest."""
    return [Corrected(_of_paraboloid(point), 0.0, point) for point in points if point is not likeliest.point]


@np.errstate(all="ignore")
def in_situation(space: Space, point: DesignPoint, shift: float) -> float | None:
    """The same for a situation of a batch, whose checks kept the shift but not the curvatures."""
    if not space.expensive:
        return best_affordable(space, [curvature.with_curvatures(space, point)])
    return point.beta + shift if math.isfinite(shift) else None


@np.errstate(all="ignore")
def likeliest_region(space: Space, points: list[DesignPoint]) -> Corrected:
    """Among many variables: the correction about the design point that matters most, or about the median point.

    One variable with a heavy tail may give the nearest point, while most failures come of all the others together.
    """
    likeliest = np.argmin([abs(point.beta) for point in with_second_order_betas(points)])
    corrected = corrected_beta(space, points[likeliest])
    from_median = _linearised_at_median(space)
    if from_median is None or from_median.alpha @ corrected.point.alpha > _SAME_DIRECTION:
        return corrected
    at_median = curvature.with_curvatures(space, replace(from_median, beta=0.0))
    other = corrected_beta(space, replace(at_median, beta=from_median.beta))
    # Lines in a poor direction miss failures, and so read too far from the origin.
    is_likelier = abs(other.beta) + _STANDARD_ERRORS * other.error < abs(corrected.beta)
    is_more_precise = other.error <= _USABLE < corrected.error
    return other if is_likelier or is_more_precise else corrected


def _linearised_at_median(space: Space) -> DesignPoint | None:
    """The design point of g's tangent plane at the origin."""
    origin = np.zeros(space.dimension)
    plane = hlrf.linearise_one(origin, *space.gradient(origin))
    return plane and DesignPoint(plane.beta, plane.alpha, gradient_norm=plane.gradient_norm)
