"""The estimators among which `auto` chooses, each with the sample sizes and the proposal that `auto` gives it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from phibeta._numerics import EventSample, ImportanceSampler, Mixture, Tally, blend, fit_mixture
from phibeta._numerics.importance import TRIAL_SIZE
from phibeta._numerics.sequential import MIN_SAMPLES, block_size, sample
from phibeta_plugins.solvers.auto.searches import effort_factor
from phibeta_plugins.solvers.auto.state import AutoState, Method, StageAnswer
from phibeta_plugins.solvers.monte_carlo import crude_monte_carlo
from phibeta_plugins.solvers.sampling.box_sample import BoxSample
from phibeta_plugins.solvers.sampling.options import TARGET_COV
from phibeta_plugins.solvers.sampling.proposals import at_and_beyond_design_points, at_design_points
from phibeta_plugins.solvers.sampling.streams import SamplerStream

# A formula gives this many crude samples in a few milliseconds, and more than the target precision with them.
_CRUDE_FORMULA_SAMPLES = 200_000
# The forecast of crude sampling's calls rests on a rough probability, so it must fit in this share of those left.
_CRUDE_SHARE = 0.5

# Sampling in the boxes goes on to a cov this many times finer than the target, while the whole run stays within so
# many calls. A formula's take no time that one would notice.
_SPARE_PRECISION = 5
_SPARE_CALLS = 4700
# The calls that a draw costs vary, and a block that overspends is lost, so the first guess at them is raised by this.
_COST_MARGIN = 1.2

# That sample is given up once the relative variance of its terms proves larger than this, as the boxes or the searches
# are still to come.
_MOST_RELATIVE_VARIANCE = 8
# A tilted Gaussian's terms have a relative variance of about 1.3β, so one with more than this does not fit the event.
_MOST_TILTED_VARIANCE = 25

# In the first proposal, the design points get as large a share as the two searches together.
_DESIGN_POINTS_SHARE = 2.0
# The states of a search's chains are correlated, and each is worth about this much of an independent point.
_CHAIN_EFFICIENCY = 0.4
# The fewest samples are those that terms of this relative variance would need. A good proposal needs fewer, so a rare
# heavy weight has had its chance to show.
_ASSUMED_RELATIVE_VARIANCE = 6
# Trials are run only while the calls left would pay for the fewest samples so many times over.
_RESERVE_FOR_THE_ESTIMATE = 3


def crude_is_affordable(state: AutoState, probability: float) -> bool:
    if not probability:
        return False
    calls = (1 - probability) / (probability * state.rule.target_cov**2)
    return calls < _CRUDE_SHARE * state.budget.left


def crude(state: AutoState, max_calls: float = math.inf) -> StageAnswer:
    """Crude Monte Carlo. It counts failures, whichever event is the rarer."""
    min_samples = _CRUDE_FORMULA_SAMPLES if state.run.space.exact else MIN_SAMPLES
    rule = replace(state.rule, min_samples=min_samples, max_calls=max_calls)
    return StageAnswer(
        Method.CRUDE, crude_monte_carlo(state.run, rule, state.budget), replace(state.event, survival=False)
    )


def within_boxes(state: AutoState, pilot: BoxSample) -> Tally:
    """Fresh draws within the pilot's cover: to the target, and beyond it while that is cheap."""
    calls_a_draw = pilot.calls / pilot.tally.count
    hit_rate = pilot.tally.mean / pilot.cover.mass
    for_spare_precision = (1 - hit_rate) / hit_rate * (_SPARE_PRECISION / state.rule.target_cov) ** 2
    for_spare_calls = (_SPARE_CALLS - state.budget.spent) / calls_a_draw
    min_samples = int(max(min(for_spare_precision, for_spare_calls), MIN_SAMPLES))
    return sample(
        lambda rng, count: pilot.cover.sample(rng, count)[0],
        replace(state.rule, min_samples=min_samples),
        state.budget,
        block=block_size(state.run.space.dimension),
        stream=SamplerStream.BOX_ESTIMATE,
        calls_a_sample=_COST_MARGIN * calls_a_draw,
    )


def importance_about_design_points(state: AutoState) -> Tally:
    """One sample with no trials, for design points that are known to tell the whole story. It gives up early."""
    proposal = at_and_beyond_design_points(state.design_points.points)
    max_calls = int(max(_MOST_RELATIVE_VARIANCE / state.rule.target_cov**2, TRIAL_SIZE))
    rule = replace(state.rule, min_samples=TRIAL_SIZE, max_calls=max_calls)
    return _sampler(state, proposal).estimate(rule, SamplerStream.PROVED_DESIGN_POINT)


def importance_from(state: AutoState, proposal: Mixture) -> Tally:
    """One sample with no trials, from a proposal that should be good. It gives up early if that is not so."""
    max_calls = int(max(_MOST_TILTED_VARIANCE / state.rule.target_cov**2, _fewest_samples(state)))
    rule = replace(state.rule, min_samples=_fewest_samples(state), max_calls=max_calls)
    return _sampler(state, proposal).estimate(rule, SamplerStream.PROVED_DESIGN_POINT)


def adaptive_importance(state: AutoState, samples: Sequence[EventSample]) -> tuple[Tally, bool]:
    """From a mixture about the design points and fitted to the searches' `samples`, refitted on trials.

    Returns the tally, and whether its weights were even enough to trust.
    """
    parts = [(_DESIGN_POINTS_SHARE, at_design_points(state.design_points.points))]
    for number, event_sample in enumerate(samples):
        rng = state.budget.rng(SamplerStream.FIT_TO_SEARCH, number)
        weights = np.ones(event_sample.points.shape[1])
        parts.append((1.0, fit_mixture(event_sample.points, weights, rng, efficiency=_CHAIN_EFFICIENCY)))
    sampler = _sampler(state, blend(*parts))

    min_samples = _fewest_samples(state)
    trial = sampler.adapt(reserve=_RESERVE_FOR_THE_ESTIMATE * min_samples)
    if trial.gives_only_bounds:
        return trial, True
    return sampler.estimate_with_refits(replace(state.rule, min_samples=min_samples))


def _fewest_samples(state: AutoState) -> int:
    # A finer target than the usual one takes more samples anyway.
    cov = max(state.rule.target_cov, TARGET_COV)
    return max(int(_ASSUMED_RELATIVE_VARIANCE / cov**2), TRIAL_SIZE) * effort_factor(state.run.space)


def _sampler(state: AutoState, proposal: Mixture) -> ImportanceSampler:
    return ImportanceSampler(state.event.indicator, proposal, state.run.space.dimension, state.budget)
