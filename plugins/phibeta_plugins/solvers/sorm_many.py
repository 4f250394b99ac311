"""SORM among many variables, where small curvatures add up to more than the asymptotic formulas can follow.

β is that of the paraboloid's exact probability. Lines through the region of failure check it, and correct it where the
surface leaves the paraboloid.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from phibeta.plugin import Array, Space
from phibeta_plugins.solvers.form import DesignPoint, correction, curvature, paraboloid

# The lines have a little scatter of their own. So a correction below this is ignored, and one above twice this is taken
# whole. Between the two it is taken in part, so that β stays continuous for a search of factors.
_NEGLIGIBLE_CORRECTION = 0.015
# With up to this standard error, β is right to 0.05.
_MOST_ERROR = 0.02
# A model's analyses are too costly for lines. Its paraboloid is trusted only if it shifts β by less than this, since it
# was seen to err by up to a quarter of its shift.
_MOST_UNCHECKED_SHIFT = 0.2
# In a batch, lines check so many of the most curved situations, and as many at even spacing.
_SPOT_CHECKS = 6
# The integrals of a batch are taken for so many curvatures at a time, which bounds their memory.
_CURVATURES_AT_ONCE = 5000


class Answer(NamedTuple):
    """Each has an element for each situation. β is `unconfirmed` where it may be off by over 0.05."""

    beta: Array
    of_paraboloid: Array
    unconfirmed: Array


@np.errstate(all="ignore")
def second_order(space: Space, points: list[DesignPoint], curvatures: Array) -> Answer:
    """`points` has a design point for each situation, and `curvatures` the shape (situations, dimension)."""
    first_order = np.array([point.beta for point in points])
    chunks = np.array_split(np.arange(len(points)), min(len(points), curvatures.size // _CURVATURES_AT_ONCE + 1))
    of_paraboloid = np.concatenate([paraboloid.tail(first_order[chunk], curvatures[chunk]).beta for chunk in chunks])
    if space.expensive:
        return Answer(of_paraboloid, of_paraboloid, np.abs(of_paraboloid - first_order) > _MOST_UNCHECKED_SHIFT)

    answer = Answer(of_paraboloid.copy(), of_paraboloid, np.zeros(len(points), bool))
    present = np.flatnonzero(np.isfinite(of_paraboloid))
    most_curved = present[np.argsort(-np.abs(curvatures[present]).sum(axis=1))[:_SPOT_CHECKS]]
    probed = np.union1d(most_curved, present[:: len(present) // _SPOT_CHECKS + 1])
    _correct(space, points, probed, answer)
    if answer.unconfirmed.any() or np.any(answer.beta[probed] != of_paraboloid[probed]):
        _correct(space, points, np.setdiff1d(present, probed), answer)
    return answer


def _correct(space: Space, points: list[DesignPoint], situations: Array, answer: Answer) -> None:
    """Corrects the answer in these situations, in place."""
    for situation in situations.tolist():
        part, point = space.take(situation), points[situation]
        if point.curvatures is None:
            point = curvature.with_curvatures(part, point, at_any_cost=True)
        corrected = correction.likeliest_region(part, [point])
        if corrected.error <= _MOST_ERROR:
            change = corrected.beta - answer.of_paraboloid[situation]
            answer.beta[situation] += change * np.clip(abs(change) / _NEGLIGIBLE_CORRECTION - 1, 0, 1)
        else:
            answer.unconfirmed[situation] = True
