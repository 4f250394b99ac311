"""A proposal for importance sampling among many variables, from the paraboloids at the design points.

There the failures lie far from the design points, and a search has too few points to fit a proposal to. But the
standard normal density, tilted exponentially toward a paraboloid, is a Gaussian with even weights in any dimension.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from phibeta._numerics import Component, EventSample, Mixture
from phibeta_plugins.solvers.auto.state import AutoState
from phibeta_plugins.solvers.form import DesignPoint, correction, paraboloid
from phibeta_plugins.solvers.sampling.proposals import tempered_shares

# Each design point costs a few hundred calls. Where there are more, the search has probably not found them all.
_MOST_DESIGN_POINTS = 4
# Checking the paraboloids may take this share of the calls left.
_CHECK_SHARE = 0.2
# With a greater standard error in its corrected β, a paraboloid says too little of the surface.
_MOST_ERROR = 0.1
# The curvatures have been checked where the samples will lie, so the wide copy needs only a small part of them.
_WIDE_SHARE = 0.2
# A point whose weight is this many times the event's probability would be drawn too seldom to count.
_HEAVY_WEIGHT = 100
# A region that holds no more than this share of a search's points adds less than the usual interval's half-width.
_NEGLIGIBLE_SHARE = 0.02


def tilted_proposal(state: AutoState) -> Mixture:
    """It is empty unless a paraboloid describes the event at each design point."""
    points = state.design_points.findings.points
    if not state.design_points.accepted_point or len(points) > _MOST_DESIGN_POINTS:
        return Mixture()
    corrected: list[correction.Corrected] = []
    with state.budget.limit(_CHECK_SHARE * state.budget.left):
        corrected = [correction.corrected_beta(state.run.space, point) for point in points]
    if not corrected or any(each.error > _MOST_ERROR or (each.beta < 0) != state.event.survival for each in corrected):
        return Mixture()
    betas = np.array([each.beta for each in corrected])
    components = []
    for point, beta, share in zip(points, betas, tempered_shares(np.abs(betas)), strict=True):
        components += _tilted(point, beta, share).with_wide_copy(_WIDE_SHARE)
    return Mixture(components)


def _tilted(point: DesignPoint, corrected_beta: float, share: float) -> Component:
    """Its mean is the saddlepoint, moved as far as the surface was found to lie from the paraboloid."""
    curvatures, counts = point.spectrum
    tail = paraboloid.tail(point.beta, curvatures, counts)
    mean = (tail.saddlepoint + corrected_beta - tail.beta) * point.alpha
    if point.axes is None:
        return Component.spherical(share, mean)
    stds = correction.tilted_precisions(tail, curvatures) ** -0.5
    # The last axis is α, along which tilting leaves the variance as it is.
    return Component(share, mean, np.append(stds[:-1], 1.0), point.axes, other_std=stds[-1])


def reaches(proposal: Mixture, samples: Iterable[EventSample]) -> bool:
    """Whether the proposal would draw, often enough, points like those that the searches found in the event."""
    for sample in samples:
        if sample.probability:
            log_weights = proposal.with_defensive_share(len(sample.points)).log_weights(sample.points)
            if np.mean(log_weights > np.log(_HEAVY_WEIGHT * sample.probability)) > _NEGLIGIBLE_SHARE:
                return False
    return True
