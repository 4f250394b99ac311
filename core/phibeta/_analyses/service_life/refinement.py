"""Shortens the steps in time until an event's probability stops moving, and allows for what they still leave out.

Ordinary histories never come near failure, and so cannot tell whether the steps are short enough. The pilot is drawn
about the failures that a solver has met, and more widely for those that it could not meet between its steps.
"""

from __future__ import annotations

import math

import numpy as np

from phibeta._analyses.service_life.allowance import Allowance
from phibeta._analyses.service_life.events import Event, Evidence, Failure, IntegrandRow
from phibeta._analyses.service_life.first_passage import Pilot
from phibeta._analyses.service_life.probability import Probability
from phibeta._analyses.service_life.sampling import first_proposal, means_of
from phibeta._base import Array, Kind
from phibeta._numerics import Component, Mixture, Tally, blend

# The steps may move pf by this share of the target cov, which is 0.5 % as a rule, and never need be finer than 0.1 %.
_SHARE_OF_TARGET = 0.2
_FINEST_TOLERANCE = 1e-3
# A sample's own step error is a worst case, and may be this many times as large.
_ROUGHER_FOR_A_SAMPLE = 5
# This share of a pilot is drawn with so many times the usual standard deviation.
_WIDE_SHARE = 0.3
_WIDE_STD = 2.5
# One pilot may take this share of the work, and of the calls left. With fewer histories than the last it tells nothing.
_PILOT_SHARE_OF_WORK = 0.02
_PILOT_SHARE_OF_CALLS = 0.04
_SMALLEST_PILOT = 8
# However costly its histories, it has this many if the calls allow.
_COSTLY_PILOT = 32
# An audit takes about this many times the evaluations of a history.
_COST_OF_AN_AUDIT = 8
# The checks of a history in an audit, if the first steps are fewer: for a formula or a vectorised function, and else.
_CHECKS_OF_A_FAST_AUDIT = 2048
_CHECKS_OF_A_SLOW_AUDIT = 512
_CHECKS_OF_A_MODELS_AUDIT = 64
# Steps are shortened while the work pays for this many histories, and in any case to the second times the first cost.
_HISTORIES_TO_PAY_FOR = 20_000
_GROWTH_ALWAYS_ALLOWED = 4
# A few panels about a jump are divided in each round, at next to no cost. So many rounds reach the limit of floats.
_MOST_ROUNDS = 24
# With this cov, a sample's 95 % interval is half as wide as what the steps leave in doubt.
_COV_OVER_STEP_ERROR = 0.25


def near_failure(event: Event, rng: np.random.Generator) -> Mixture:
    """A proposal over the event's sampled rows: about the points met, and wide."""
    wide = Mixture([Component.spherical(1.0, np.zeros(len(event.sampled_rows)), _WIDE_STD)])
    proposal = blend((1 - _WIDE_SHARE, first_proposal(event.points_met(), rng)), (_WIDE_SHARE, wide))
    return proposal.with_defensive_share(len(event.sampled_rows))


@np.errstate(all="ignore")
def refine_time_steps(event: Event, allowance: Allowance) -> float:
    """Returns the largest share of the probability that called for a change, or 0 if the steps were left as they were.

    Each round has a new pilot, so that the steps are not fitted to one.
    """
    passage = event.passage
    if passage is None or not passage.needs_audit or passage.ran_out_of_refinement:
        return 0.0
    rng = np.random.default_rng(0)
    proposal = near_failure(event, rng)
    most_cost = _most_cost(event, allowance)
    moved = 0.0
    while True:
        pilot = _draw_pilot(event, proposal, allowance, rng)
        if pilot is None:
            passage.ran_out_of_refinement = True
            break
        audit = passage.audit(pilot)
        passage.step_error = audit.error
        if audit.refine is None:
            break
        if 2 * passage.cost > most_cost or passage.refinements == _MOST_ROUNDS:
            passage.ran_out_of_refinement = not audit.is_converged
            break
        audit.refine()
        passage.refinements += 1
        moved = max(moved, audit.error, audit.unmet)
    return moved


def for_rough_steps(event: Event, allowance: Allowance) -> Allowance:
    """Where refinement has run out, a sample need not be much more precise than the steps are."""
    if event.passage is None or not event.passage.ran_out_of_refinement:
        return allowance
    return allowance.no_finer_than(_COV_OVER_STEP_ERROR * event.passage.step_error)


def refine_for_sample(failure: Failure, sample: Tally, allowance: Allowance) -> bool:
    """Halves the checks of a process if the sample shows that they miss too much. Returns whether to draw it again."""
    passage = failure.passage
    total, error = means_of(sample).values[[IntegrandRow.EVENT, IntegrandRow.STEP_ERROR]]
    if not total or error <= _ROUGHER_FOR_A_SAMPLE * _tolerance(allowance) * total:
        return False
    # Under a limit, the sample has taken all the calls.
    if allowance.limit == math.inf and 2 * passage.cost <= _most_cost(failure, allowance):
        return passage.halve_checks()
    passage.step_error = max(passage.step_error, min(error / total, 1.0))
    passage.ran_out_of_refinement = True
    return False


def _tolerance(allowance: Allowance) -> float:
    return max(_SHARE_OF_TARGET * allowance.target_cov, _FINEST_TOLERANCE)


def _runs_a_model_through_time(event: Event) -> bool:
    return event.structure.model is not None and event.structure.calls_through_time


def _most_cost(event: Event, allowance: Allowance) -> float:
    assert event.passage is not None
    affordable = allowance.work / _HISTORIES_TO_PAY_FOR
    if _runs_a_model_through_time(event):
        affordable = _CHECKS_OF_A_MODELS_AUDIT
    return max(affordable, _GROWTH_ALWAYS_ALLOWED * event.passage.first_cost)


def _draw_pilot(event: Event, proposal: Mixture, allowance: Allowance, rng: np.random.Generator) -> Pilot | None:
    """None if too few calls are left."""
    assert event.passage is not None
    checks = _CHECKS_OF_A_SLOW_AUDIT if allowance.is_slow else _CHECKS_OF_A_FAST_AUDIT
    if _runs_a_model_through_time(event):
        checks = _CHECKS_OF_A_MODELS_AUDIT
    affordable = _PILOT_SHARE_OF_WORK * allowance.work / max(checks, _COST_OF_AN_AUDIT * event.cost)
    size = min(event.passage.pilot_size, max(affordable, _COSTLY_PILOT), allowance.calls(_PILOT_SHARE_OF_CALLS))
    if size < _SMALLEST_PILOT:
        return None
    sampled, log_weights = proposal.draw(rng, int(size))
    event.structure.evaluator.count(int(size))
    values, v, likelihood = event.histories(sampled)
    weights: Array = np.exp(log_weights) * likelihood
    return Pilot(values, v, weights, isinstance(event, Evidence), _tolerance(allowance), checks)


def allow_for_time_steps(probability: Probability, event: Event, evidence: Evidence | None) -> None:
    """`event` is the one whose sample gave pf: the failure, or the survival of the whole period."""
    assert event.passage is not None
    if event.structure.uses_time and _runs_a_model_through_time(event):
        text = f"the model ran at times up to {event.passage.widest_gap:.2g} apart, and g between them is not known"
        probability.warn(text, Kind.OTHER)
    passages = [event.passage]
    if evidence and evidence.passage:
        passages.append(evidence.passage)
    error = sum(passage.step_error for passage in passages)
    if probability.interval and math.isfinite(probability.pf):
        lower, upper = probability.interval
        change = error * (1 - probability.pf if isinstance(event, Evidence) else probability.pf)
        probability.widen(lower - change, upper + change / max(1 - error, _FINEST_TOLERANCE))
    if probability.yearly_cov is not None:
        probability.yearly_cov = np.hypot(probability.yearly_cov, event.passage.yearly_step_error)
    if any(passage.ran_out_of_refinement for passage in passages):
        probability.doubt(_ran_out(error, event.cost), Kind.BUDGET)


def _ran_out(error: float, checks: int) -> str:
    if not error:
        return (
            "too few calls were left to see whether g fails between the times at which it is checked; raise max_calls"
        )
    return (
        f"g changes too quickly with time: with about {checks:,} checks of each history, shorter steps still move pf "
        f"by {error:.1%}. Set a shorter time.step"
    )
