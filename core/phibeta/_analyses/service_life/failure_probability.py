"""The probability of a first failure in the period, given the evidence, for one situation and any solver.

    pf = the solver's pf of the rewritten problem × the correction for what that leaves out / P(evidence)

`failure_probability` lists the steps. This module decides what is run, and `correction` does the arithmetic.
"""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from phibeta._analyses.service_life import correction
from phibeta._analyses.service_life.allowance import FINE_SHARE, Allowance
from phibeta._analyses.service_life.correction import NEARLY_CERTAIN, SolverAnswer
from phibeta._analyses.service_life.events import Event, Evidence, Failure, IntegrandRow
from phibeta._analyses.service_life.evidence import Posterior, sample_posterior
from phibeta._analyses.service_life.first_passage import FirstPassage
from phibeta._analyses.service_life.integrated_load import IntegratedLoad, is_linear_in_one_load
from phibeta._analyses.service_life.least_margin import LeastMargin
from phibeta._analyses.service_life.measurements import Measurements
from phibeta._analyses.service_life.poles import pole_warnings
from phibeta._analyses.service_life.probability import Probability
from phibeta._analyses.service_life.refinement import (
    allow_for_time_steps,
    for_rough_steps,
    refine_for_sample,
    refine_time_steps,
)
from phibeta._analyses.service_life.sampling import Stream, draw_sample, means_of, search
from phibeta._analyses.service_life.simulated_paths import SimulatedPaths
from phibeta._analyses.service_life.structure import Structure
from phibeta._analyses.service_life.time_grid import year_edges
from phibeta._base import Array
from phibeta._numerics import Tally
from phibeta._solving import Result, amended

# Each step takes a share of the calls left when it starts. Evidence is seldom rare and needs the least, and the
# failure's sample takes all that the solver leaves.
_EVIDENCE_SHARE = 0.25
_SEARCH_SHARE = 0.3
_SOLVER_SHARE = 0.6
_SURVIVAL_SEARCH_SHARE = 0.2
_SURVIVAL_SHARE = 0.5
# With no limit on the calls, a solver whose every call is a whole history stops at ten times the usual work, since
# crude sampling could go on for hours. It may always have the second number of calls.
_SOLVER_WORK = 10
_SOLVER_CALLS_ALWAYS_ALLOWED = 100_000
# `auto` is given calls for its searches, and for a sample whose terms have up to this relative variance. That is a few
# times the usual, and too few for it to choose crude sampling where importance sampling is much cheaper.
_AUTO_SEARCH_CALLS = 50_000
_AUTO_RELATIVE_VARIANCE = 15
# The lesser of a sample's two tasks may have twice the finer cov, which for a formula is still within the target.
_ROUGHER_SECOND_TASK = 2
# Samples that give each year's pf to a few percent. An integrated load adds to every year at every point, and
# otherwise a point adds to one year at most.
_SAMPLES_FOR_INTEGRATED_YEARS = 20_000
_SAMPLES_FOR_YEARS = 100_000
# So many samples meet a survival as rare as 1 in 1,000 about twenty times.
_SAMPLES_FOR_SURVIVAL = 20_000
# If shorter steps in time move pf by this share, they may have opened regions of failure that a search has not met.
_MOVE_TO_SEARCH_AGAIN = 0.5


class PfEstimate(NamedTuple):
    """pf, with what went into it. `solved` is the solver's result for the rewritten problem."""

    probability: Probability
    passage: FirstPassage
    solved: Result
    posterior: Posterior | None


def failure_probability(
    structure: Structure, allowance: Allowance, share: float, *, detailed: bool, checked: bool, informed: bool = True
) -> PfEstimate:
    """pf, with a `share` of the calls left.

    If `detailed`, the samples are large enough for the years and the updated moments. If `checked`, a sample is drawn
    even where the solver's answer needs no correction. Unless `informed`, pf is for the same years with no evidence.
    """
    failure = _failure_event(structure, informed, joint=not allowance.solver.batched)
    posterior = None
    if informed and structure.has_evidence:
        past = np.array([0.0, structure.survived]) if structure.survived else None
        posterior = sample_posterior(_survival_event(failure, past), allowance, _EVIDENCE_SHARE * share, detailed)

    is_exact = failure.passage.is_exact and posterior is None
    needs_sample = not is_exact or _needs_check(failure, allowance, checked)
    answer = _solve_rewritten(failure, allowance, share, is_exact, needs_sample)
    while moved := refine_time_steps(failure, allowance):
        if moved < _MOVE_TO_SEARCH_AGAIN and allowance.is_auto and not answer.is_usable:
            answer = _less_certain(answer, moved)
            break
        answer = _solve_rewritten(failure, for_rough_steps(failure, allowance), share, is_exact, needs_sample)
    sampling = for_rough_steps(failure, allowance)
    sample = None
    if needs_sample and _is_worth_sampling(failure, answer, allowance):
        sample = _sample_failure(failure, answer, posterior, sampling, share, detailed)
        while refine_for_sample(failure, sample, sampling):
            sample = _sample_failure(failure, answer, posterior, sampling, share, detailed)

    probability = correction.combine(failure, answer, sample, posterior, sampling)
    event: Event = failure
    if sample and _rests_on_survival(probability, answer, sample):
        event = _survival_event(failure, failure.passage.edges)
        correction.take_from_survival(probability, _sample_survival(event, allowance), posterior, structure, allowance)
    allow_for_time_steps(probability, event, posterior.evidence if posterior else None)
    if checked:
        probability.warnings += pole_warnings(failure, probability.pf, posterior)
    if failure.measurements:
        probability.warnings[:0] = failure.measurements.warnings()
    return PfEstimate(probability, failure.passage, answer.result, posterior)


def _first_passage(structure: Structure, edges: Array, has_past: bool) -> FirstPassage:
    """The first of the three methods that applies."""
    if not structure.changing:
        return LeastMargin(structure, edges, has_past)
    if is_linear_in_one_load(structure):
        passage = IntegratedLoad(structure, edges, has_past)
        if passage.is_searchable():
            return passage
    return SimulatedPaths(structure, edges, has_past)


def _failure_event(structure: Structure, informed: bool, joint: bool) -> Failure:
    # A study with no time is one year in which nothing changes.
    edges = year_edges(structure.survived, structure.period or 1.0)
    has_past = informed and bool(structure.survived)
    passage = _first_passage(structure, np.append(0.0, edges) if has_past else edges, has_past)
    if not informed:
        return Failure(passage, [], None, joint)
    return Failure(passage, structure.holds, Measurements(structure) if structure.measured else None, joint)


def _survival_event(failure: Failure, edges: Array | None) -> Evidence:
    """The failure's observations, and no failure between the `edges`, if there are any."""
    survived = None if edges is None else _first_passage(failure.structure, edges, has_past=False)
    return Evidence(failure.structure, failure.holds, failure.measurements, survived)


def _needs_check(failure: Failure, allowance: Allowance, checked: bool) -> bool:
    """Whether a sample is drawn though the rewritten problem is exact."""
    if allowance.is_auto:
        return True
    if failure.structure.model:
        # The user chose this solver for its few analyses.
        return False
    may_miss_a_branch = failure.passage.has_branches and not failure.joint
    return checked or may_miss_a_branch


def _solve_rewritten(
    failure: Failure, allowance: Allowance, share: float, is_exact: bool, needs_sample: bool
) -> SolverAnswer:
    if allowance.is_auto:
        return _solve_by_auto(failure, allowance, share, is_exact)
    if needs_sample and not failure.joint and not failure.structure.model:
        # A search for design points cannot see the branches of the rewritten g, so `auto` finds them for the sample.
        search(failure.as_joint(), allowance, _SEARCH_SHARE * share)
    most = math.inf
    if failure.passage.is_exact:
        most = max(_SOLVER_WORK * allowance.work / failure.cost, _SOLVER_CALLS_ALWAYS_ALLOWED)
    leaves_calls = needs_sample or failure.passage.needs_audit
    options = allowance.solver_options(_SOLVER_SHARE * share if leaves_calls else share, most)
    return SolverAnswer(failure.solve(allowance.solver.name, options, allowance.seed), is_exact, is_usable=True)


def _solve_by_auto(failure: Failure, allowance: Allowance, share: float, is_exact: bool) -> SolverAnswer:
    """`auto`'s answer, or only its search where the weighted sample is much the more precise for the same calls.

    That is so where loads change with time, since each of the sample's points averages over a whole history of them.
    It is also so where the calls would not pay for both `auto`'s own sample and the weighted one.
    """
    cov = FINE_SHARE * allowance.target_cov
    calls = int(_AUTO_SEARCH_CALLS + _AUTO_RELATIVE_VARIANCE / cov**2)
    affordable = allowance.calls(_SEARCH_SHARE * share, allowance.work / failure.cost)
    if failure.structure.changing or affordable < calls:
        return SolverAnswer(search(failure, allowance, _SEARCH_SHARE * share), is_exact, is_usable=False)
    result = failure.solve("auto", {"target_cov": cov, "max_calls": calls}, allowance.seed)
    if not failure.points_met().size:
        # A search may have more calls, to meet a rarer failure or else to give a tighter bound.
        return SolverAnswer(search(failure, allowance, _SOLVER_SHARE * share), is_exact, is_usable=False)
    return SolverAnswer(result, is_exact, is_usable=result.ok)


def _less_certain(answer: SolverAnswer, moved: float) -> SolverAnswer:
    """A search on longer steps in time still serves to start the sample, and to check it roughly."""
    if answer.result.pf_interval is None:
        return answer
    lower, upper = answer.result.pf_interval
    interval = lower / (1 + 2 * moved), min(upper / (1 - moved), 1.0)
    return answer._replace(result=amended(answer.result, pf_interval=interval))


def _is_worth_sampling(failure: Failure, answer: SolverAnswer, allowance: Allowance) -> bool:
    """Whether there is an answer to correct, or points from which the sample can stand in for `auto`."""
    return math.isfinite(answer.result.pf) or (allowance.is_auto and failure.points_met().shape[1] > 0)


def _sample_failure(
    failure: Failure,
    answer: SolverAnswer,
    posterior: Posterior | None,
    allowance: Allowance,
    share: float,
    detailed: bool,
) -> Tally:
    passage = failure.passage
    for_details = 0
    if detailed and len(passage.edges) - passage.first_year > 2:
        for_details = _SAMPLES_FOR_INTEGRATED_YEARS if isinstance(passage, IntegratedLoad) else _SAMPLES_FOR_YEARS

    other_cov = posterior.sample.cov if posterior else 0.0
    if allowance.is_auto and answer.is_usable:
        other_cov = math.hypot(other_cov, answer.result.pf_cov or 0.0)
    cov_of = partial(_governing_cov, answer=answer, is_auto=allowance.is_auto)
    return draw_sample(
        failure, allowance, share, Stream.FAILURE, for_details=for_details, cov_of=cov_of, other_cov=other_cov
    )


def _governing_cov(sample: Tally, answer: SolverAnswer, is_auto: bool) -> float:
    """The cov on which the failure's sample stops. It both corrects the solver's answer and checks it.

    `auto` checks itself by independent searches, so the correction matters more. With another solver the check does.
    """
    if not (answer.is_usable and sample.hits and means_of(sample).sums[IntegrandRow.REWRITTEN]):
        return sample.cov
    correction_cov = means_of(sample).cov_of_ratio(IntegrandRow.REWRITTEN)
    if is_auto:
        return max(correction_cov, sample.cov / _ROUGHER_SECOND_TASK)
    return max(sample.cov, correction_cov / _ROUGHER_SECOND_TASK)


def _rests_on_survival(probability: Probability, answer: SolverAnswer, sample: Tally) -> bool:
    """Whether failure is so nearly certain that a sample of failures cannot resolve β."""
    is_solvers_alone = answer.is_exact and answer.is_usable
    is_defined = not means_of(sample).sums[IntegrandRow.UNDEFINED]
    return probability.pf > NEARLY_CERTAIN and sample.hits > 0 and is_defined and not is_solvers_alone


def _sample_survival(survival: Evidence, allowance: Allowance) -> Tally:
    """The evidence, and no failure up to the end of the period."""
    if survival.needs_search:
        search(survival, allowance, _SURVIVAL_SEARCH_SHARE)
    refine_time_steps(survival, allowance)
    return draw_sample(survival, allowance, _SURVIVAL_SHARE, Stream.SURVIVAL, for_details=_SAMPLES_FOR_SURVIVAL)
