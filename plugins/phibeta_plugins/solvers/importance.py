"""Importance sampling from a Gaussian mixture at all the design points.

For a formula, the boxes that cover the event take over wherever that mixture is thin.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from phibeta import Result
from phibeta._numerics import Budget, ImportanceSampler, Mixture, StoppingRule, Tally
from phibeta._numerics.sequential import block_size, sample
from phibeta.plugin import Run
from phibeta_plugins.solvers.form import DesignPoint
from phibeta_plugins.solvers.sampling.box_sample import BoxSample, check_by_boxes
from phibeta_plugins.solvers.sampling.design_points import search_all_modes
from phibeta_plugins.solvers.sampling.event import rarer_event
from phibeta_plugins.solvers.sampling.options import TARGET_COV, checked_options
from phibeta_plugins.solvers.sampling.outcome import outcome
from phibeta_plugins.solvers.sampling.proposals import at_and_beyond_design_points, at_design_points
from phibeta_plugins.solvers.sampling.streams import SamplerStream

# No point of the mixture weighs more than so many times the event's probability; the boxes serve where one would.
_HEAVIEST_MIXTURE_WEIGHT = 40
# A draw in the boxes weighs at most so many times that probability, so that those add little to the variance.
_HEAVIEST_BOX_WEIGHT = 8
# This first guess at a sample's calls allows for the few draws in the boxes that need one.
_CALLS_A_SAMPLE = 1.1


def solve(run: Run, *, target_cov: float = TARGET_COV, max_calls: int | None = None) -> Result:
    rule, budget = checked_options(run, target_cov, max_calls)
    event = rarer_event(run.space, budget)
    search = search_all_modes(run, event, budget)
    if not search.findings.points:
        return search.result_without_points()
    boxes = check_by_boxes(event, budget, search.probability)
    proposal = _proposal(run, search.points)
    if boxes and boxes.fits:
        tally = _sample_with_boxes(proposal, boxes, rule, budget)
    else:
        sampler = ImportanceSampler(event.indicator, proposal, run.space.dimension, budget)
        tally = sampler.estimate(rule, SamplerStream.ESTIMATE)
    return outcome(
        tally,
        event,
        rule,
        budget,
        boxes=boxes,
        doubts=search.doubts(boxes),
        warnings=[] if search.points else ["no design point borders the rarer event, so this is crude Monte Carlo"],
        details=search.details(),
        **search.result_fields(),
    )


def _proposal(run: Run, points: list[DesignPoint]) -> Mixture:
    """A model's few calls go further with the sharper mixture.

    With one design point it keeps the plain one, so that the samples in earlier checkpoints still serve.
    """
    if not run.space.expensive or len(points) <= 1:
        return at_design_points(points)
    return at_and_beyond_design_points([_taken_as_flat(each) if each.axes is None else each for each in points])


def _taken_as_flat(point: DesignPoint) -> DesignPoint:
    return replace(point, curvatures=np.zeros(1), axes=point.alpha[:, None])


def _sample_with_boxes(proposal: Mixture, boxes: BoxSample, rule: StoppingRule, budget: Budget) -> Tally:
    """Each sample is one point of the mixture and some draws in the boxes.

    The mixture's weight at a point decides which of the two counts there, so each part of space counts once.
    """
    cover, dimension = boxes.cover, boxes.cover.event.space.dimension
    proposal = proposal.with_defensive_share(dimension)
    log_heaviest = math.log(_HEAVIEST_MIXTURE_WEIGHT * boxes.tally.mean)
    draws_a_sample = math.ceil(cover.mass / boxes.tally.mean / _HEAVIEST_BOX_WEIGHT)

    def draw(rng: np.random.Generator, count: int) -> Tally:
        u, log_weights = proposal.draw(rng, count)
        mixture_samples = np.flatnonzero(log_weights <= log_heaviest)
        box_points = cover.candidates(rng, count * draws_a_sample)
        box_points = box_points[:, proposal.log_weights(box_points) > log_heaviest]
        # The draws come sorted by box, so they are dealt to the samples at random.
        box_samples = rng.choice(count * draws_a_sample, box_points.shape[1], replace=False) % count
        box_weights = np.full(box_points.shape[1], cover.mass / draws_a_sample)

        g = cover.event.g(np.hstack([u[:, mixture_samples], box_points]))
        samples = np.concatenate([mixture_samples, box_samples])
        weights = np.concatenate([np.exp(log_weights[mixture_samples]), box_weights])
        in_event = np.bincount(samples, weights * (g <= 0), count)
        undefined = np.bincount(samples, weights * np.isnan(g), count)
        return Tally.of_shares(in_event, undefined)

    block = max(block_size(dimension) // draws_a_sample, 1)
    return sample(draw, rule, budget, block=block, stream=SamplerStream.ESTIMATE, calls_a_sample=_CALLS_A_SAMPLE)
