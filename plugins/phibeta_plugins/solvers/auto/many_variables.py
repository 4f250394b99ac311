"""A proposal for importance sampling among many variables, from the paraboloids at the design points.

There the failures lie far from the design points, and a search has too few points to fit a proposal to. But the
standard normal density, tilted exponentially toward a paraboloid, is a Gaussian with even weights in any dimension.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from phibeta._numerics import Component, EventSample, Mixture
from phibeta.plugin import Space
from phibeta_plugins.solvers.auto.state import AutoState
from phibeta_plugins.solvers.form import DesignPoint, correction, lines, paraboloid
from phibeta_plugins.solvers.sampling.proposals import tempered_shares

# A region that is this much less likely than another can be left to the defensive share of the proposal.
_NEGLIGIBLE_REGION = 1e-4
# Where more regions than this matter, the search has probably not found them all.
_MOST_REGIONS = 4
# Checking a paraboloid may take this share of the calls left.
_CHECK_SHARE = 0.2
# With a greater standard error in its corrected β, a paraboloid says too little of the surface.
_MOST_ERROR = 0.1
# The curvatures have been checked where the samples will lie, so the wide copy needs only a small part of them.
_WIDE_SHARE = 0.2
# A point whose weight is this many times the event's probability is drawn too seldom: a region of a tenth of that
# probability would get three of 10,000 samples.
_HEAVY_WEIGHT = 300
# A region that holds no more than this share of a search's points adds less than the usual interval's half-width.
_NEGLIGIBLE_SHARE = 0.02


class Tilted(NamedTuple):
    """A proposal, and about what the event's probability is."""

    proposal: Mixture
    probability: float

    def reaches(self, sample: EventSample) -> bool:
        """Whether the proposal would draw, often enough, points like those that a search found in the event."""
        if not sample.probability:
            return True
        log_weights = self.proposal.with_defensive_share(len(sample.points)).log_weights(sample.points)
        return bool(np.mean(log_weights > np.log(_HEAVY_WEIGHT * self.probability)) <= _NEGLIGIBLE_SHARE)


def tilted_proposal(state: AutoState) -> Tilted | None:
    """None unless a paraboloid describes each region that matters."""
    regions: list[lines.Corrected] = []
    with state.budget.limit(_CHECK_SHARE * state.budget.left):
        regions = _regions(state.run.space, state.design_points.findings.points)
    if not regions or any(each.error > _MOST_ERROR or (each.beta < 0) != state.event.survival for each in regions):
        return None
    distances = np.abs([region.beta for region in regions])
    components = []
    for region, share in zip(regions, tempered_shares(distances), strict=True):
        components += _tilted(region.point, region.beta, share).with_wide_copy(_WIDE_SHARE)
    return Tilted(Mixture(components), float(special.ndtr(-distances).sum()))


def _regions(space: Space, points: list[DesignPoint]) -> list[lines.Corrected]:
    """The likeliest region, and those of the other design points that matter. None at all if those are too many."""
    if not points:
        return []
    likeliest = correction.likeliest_region(space, points)
    least_probability = _NEGLIGIBLE_REGION * special.ndtr(-abs(likeliest.beta))
    others = correction.other_regions(points, likeliest)
    others = [other for other in others if special.ndtr(-abs(other.beta)) > least_probability]
    if len(others) >= _MOST_REGIONS:
        return []
    return [likeliest, *others]


def _tilted(point: DesignPoint, corrected_beta: float, share: float) -> Component:
    """Its mean is the saddlepoint, moved as far as the surface was found to lie from the paraboloid."""
    curvatures, counts = point.spectrum
    tail = paraboloid.tail(point.beta, curvatures, counts)
    mean = (tail.saddlepoint + corrected_beta - tail.beta) * point.alpha
    if point.axes is None:
        return Component.spherical(share, mean)
    stds = lines.tilted_precisions(tail, curvatures) ** -0.5
    # The last axis is α, along which tilting leaves the variance as it is.
    return Component(share, mean, np.append(stds[:-1], 1.0), point.axes, other_std=stds[-1])
