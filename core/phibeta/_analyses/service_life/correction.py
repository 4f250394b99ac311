"""pf, its interval and its status, from a solver's answer and the weighted samples. Nothing here evaluates g.

The correction is a ratio estimator. One sample gives both the probability of the failure event and that of the
rewritten problem, and their errors largely cancel in the ratio. The same sample checks the solver.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from phibeta._analyses.service_life.allowance import FEWEST_CALLS_TO_SEARCH, Allowance
from phibeta._analyses.service_life.events import Failure, IntegrandRow
from phibeta._analyses.service_life.evidence import Posterior
from phibeta._analyses.service_life.probability import Probability
from phibeta._analyses.service_life.sampling import interval_95, means_of
from phibeta._analyses.service_life.structure import Structure
from phibeta._base import Kind, prefixed
from phibeta._numerics import Tally, intervals, tally
from phibeta._solving import Result

# The checks of a process are taken to miss at most this share, where no sample estimates it.
_MOST_MISSED = 0.05
# Above this pf, an error of 1 % in it is more than 9 % of the probability of survival, on which β then rests.
NEARLY_CERTAIN = 0.9
# An undefined g with less than this share of pf is not worth a warning.
_NEGLIGIBLE_UNDEFINED = 1e-6
# The largest float below 1, at which β is still finite.
_LARGEST_PF = 1 - 1e-16
# A smaller probability of survival is lost in the rounding of pf.
_LEAST_SURVIVAL = 1e-15
# A 95 % bound leaves this probability beyond its one end. With no survivor in n samples, that is the rule of three.
_ONE_SIDED_TAIL = 0.05
# Survival may have this many times the target cov. A tenth of a probability below 0.1 moves β by less than 0.06.
_ROUGHER_SURVIVAL = 4
# The factors by which a solver's interval may lie outside the sample's. The first gets a warning, as it moves a usual β
# by about 0.05. The second is a doubt even for a solver that is known to approximate.
_NOTABLE_FACTOR = 1.2
_GROSS_FACTOR = 2
# Two sound estimates should seldom be said to contradict each other, so that test has this tail, and not 2.5 %.
_CHANCE_CONTRADICTION = 1e-3
# A search contradicts the sample only if it passes the sample's interval by this factor, since its own is rough.
_SEARCH_FACTOR = 1.1
# A search has about a fifth of the calls, so with a lower limit than this it may have been cut short.
_LIMIT_FOR_A_SEARCH = 5 * FEWEST_CALLS_TO_SEARCH
# Where no failure was met with a lower limit than this, more calls are the likely cure.
_LIMIT_FOR_AN_ESTIMATE = 10 * FEWEST_CALLS_TO_SEARCH


class SolverAnswer(NamedTuple):
    """A solver's result for the rewritten problem."""

    result: Result
    # Whether that problem's pf is the study's, so that the correction is exactly 1.
    is_exact: bool
    # False where `auto` only searched, or was not sure. The sample's estimate of the same probability then stands in.
    is_usable: bool


class _Sampled(NamedTuple):
    """A sampled number."""

    value: float
    cov: float = 0.0
    degrees_of_freedom: float = math.inf

    @classmethod
    def of(cls, sample: Tally, row: IntegrandRow = IntegrandRow.EVENT) -> _Sampled:
        means = means_of(sample)
        if not means.sums[row]:
            return cls(0.0)
        cov = float(means.covs[row])
        # Each row's variance rests on its own effective hits (Kish's), which follow from its cov.
        effective_hits = 1 / (cov**2 + 1 / means.count)
        return cls(float(means.values[row]), cov, max(effective_hits, 1))

    def over(self, other: _Sampled) -> _Sampled:
        """The ratio of two that are independent."""
        freedom = min(self.degrees_of_freedom, other.degrees_of_freedom)
        return _Sampled(self.value / other.value, math.hypot(self.cov, other.cov), freedom)

    @property
    def interval(self) -> tuple[float, float]:
        return interval_95(self.value, self.cov, self.degrees_of_freedom)

    @property
    def plausible_range(self) -> tuple[float, float]:
        """Another estimate contradicts this one only if it lies outside."""
        factor = intervals.error_factor(self.cov, self.degrees_of_freedom, _CHANCE_CONTRADICTION)
        lower, upper = self.interval
        return min(lower, self.value / factor), max(upper, self.value * factor)


def combine(
    failure: Failure, answer: SolverAnswer, sample: Tally | None, posterior: Posterior | None, allowance: Allowance
) -> Probability:
    """`sample` is of the failure event, and is None if none was drawn."""
    probability = Probability() if allowance.is_auto else _with_solvers_warnings(answer)
    if sample is None or not means_of(sample).sums[[IntegrandRow.EVENT, IntegrandRow.UNDEFINED]].any():
        if answer.is_exact and not allowance.is_auto and math.isfinite(answer.result.pf):
            _scale_solvers_answer(probability, answer.result, _Sampled(1.0))
        else:
            _bound(probability, failure, answer.result, posterior, allowance)
        return probability

    evidence = _evidence(posterior)
    if not evidence.value:
        probability.status = "not-converged"
        probability.warn("no sample agreed with the observations; raise max_calls", Kind.NO_ANSWER)
        return probability

    sampled = _Sampled.of(sample).over(evidence)
    if allowance.is_auto and not _keeps_autos_answer(answer, sample, sampled):
        _let_sample_stand_in(probability, sampled, sample, answer.result, allowance)
    else:
        _correct(probability, answer, sample, evidence)

    if sample.hits and (allowance.is_auto or not answer.is_exact):
        # `auto` answers for the whole of pf's error, and another solver for its own part.
        cov = (probability.cov or 0.0) if allowance.is_auto else sampled.cov
        _judge_precision(probability, cov, sample, posterior, allowance.target_cov)
    if sample.hits and not allowance.is_auto:
        _check_solver(probability, sampled, allowance.target_cov)
    _allow_for_time_step(probability, sample, evidence)
    _allow_for_undefined(probability, sample, evidence)
    return probability


def _evidence(posterior: Posterior | None) -> _Sampled:
    return _Sampled.of(posterior.sample) if posterior else _Sampled(1.0)


def _with_solvers_warnings(answer: SolverAnswer) -> Probability:
    result = answer.result
    is_about_the_study = answer.is_exact or result.status == "not-applicable"
    prefix = "" if is_about_the_study else "in the rewritten problem, "
    return Probability(result.status, warnings=[prefixed(prefix, warning) for warning in result.warnings])


def _correct(probability: Probability, answer: SolverAnswer, sample: Tally, evidence: _Sampled) -> None:
    """The solver's answer, times the correction, over the probability of the evidence."""
    means = means_of(sample)
    if answer.is_exact:
        factor = _Sampled(1.0)
    elif means.sums[IntegrandRow.EVENT] and means.sums[IntegrandRow.REWRITTEN]:
        ratio = float(means.sums[IntegrandRow.EVENT] / means.sums[IntegrandRow.REWRITTEN])
        factor = _Sampled(ratio, means.cov_of_ratio(IntegrandRow.REWRITTEN), sample.degrees_of_freedom).over(evidence)
    else:
        probability.status = "not-converged"
        return
    _scale_solvers_answer(probability, answer.result, factor)
    if sample.hits:
        # A year's error is that of pf, and that of its share.
        with np.errstate(all="ignore"):
            share_covs = [means.cov_of_ratio(row) for row in range(IntegrandRow.DETAILS, len(means.sums))]
        probability.yearly_cov = np.hypot(share_covs, probability.cov or 0.0)
        probability.yearly_shares = means.sums[IntegrandRow.DETAILS :]


def _scale_solvers_answer(probability: Probability, result: Result, factor: _Sampled) -> None:
    """A solver with no interval of its own, such as FORM, has an unknown error. Then pf has no interval either."""
    probability.pf = min(result.pf * factor.value, _LARGEST_PF)
    cov = math.hypot(result.pf_cov or 0.0, factor.cov)
    is_sampled = result.pf_cov is not None or factor != _Sampled(1.0)
    probability.cov = cov if is_sampled else None
    if result.pf_interval:
        lower, upper = _interval_of_product(result.pf, result.pf_interval, factor)
        probability.interval = min(lower, probability.pf), min(upper, 1.0)


def _interval_of_product(pf: float, interval: tuple[float, float], factor: _Sampled) -> tuple[float, float]:
    """From a solver's own interval and the factor's.

    Their errors are independent, so on each side the half-widths of their logarithms add in quadrature.
    """
    if not factor.cov or not pf:
        return interval[0] * factor.value, interval[1] * factor.value
    with np.errstate(divide="ignore"):
        solvers_half_widths = np.log(np.divide(interval, pf))
    factors_half_width = math.log(factor.interval[1] / factor.value)
    below, above = np.hypot(solvers_half_widths, factors_half_width)
    product = pf * factor.value
    return product * math.exp(-below), product * math.exp(above)


def _keeps_autos_answer(answer: SolverAnswer, sample: Tally, sampled: _Sampled) -> bool:
    # A nearly certain pf that needs a correction may end as a bound, and the sample's is the tighter.
    if sampled.value > NEARLY_CERTAIN and not answer.is_exact:
        return False
    return answer.is_usable and _agree(answer.result, sample)


def _agree(result: Result, sample: Tally) -> bool:
    """Whether the solver's pf of the rewritten problem and the sample's have plausible ranges that overlap."""
    lower, upper = _Sampled(result.pf, result.pf_cov or 0.0).plausible_range
    sampled_lower, sampled_upper = _Sampled.of(sample, IntegrandRow.REWRITTEN).plausible_range
    return lower <= sampled_upper and sampled_lower <= upper


def _let_sample_stand_in(
    probability: Probability, sampled: _Sampled, sample: Tally, searched: Result, allowance: Allowance
) -> None:
    """With the sample's pf of the rewritten problem in the place of `auto`'s, the product is the sample's own pf."""
    means = means_of(sample)
    probability.pf = min(sampled.value, _LARGEST_PF)
    probability.cov = sampled.cov
    probability.interval = lower, upper = sampled._replace(value=probability.pf).interval
    probability.yearly_shares = means.sums[IntegrandRow.DETAILS :]
    probability.yearly_cov = means.covs[IntegrandRow.DETAILS :]

    rewritten = _Sampled.of(sample, IntegrandRow.REWRITTEN)
    if (
        rewritten.value
        and searched.pf_interval
        and searched.pf_interval[0] > _SEARCH_FACTOR * rewritten.plausible_range[1]
    ):
        probability.widen(lower, upper * searched.pf_interval[1] / rewritten.value)
        text = "the search found more failure than the weighted sample did, so pf may be too low"
        probability.doubt(text, Kind.CONTRADICTION)
    elif allowance.limit < _LIMIT_FOR_A_SEARCH and not searched.ok:
        probability.doubt("the budget was too small to look for every region of failure; raise max_calls", Kind.BUDGET)


def _judge_precision(
    probability: Probability, cov: float, sample: Tally, posterior: Posterior | None, target_cov: float
) -> None:
    is_even = sample.has_even_weights(target_cov) and (not posterior or posterior.sample.has_even_weights(target_cov))
    if is_even and cov <= target_cov:
        return
    uneven = "" if is_even else ", with uneven weights"
    probability.doubt(
        f"the weighted sample stopped at a cov of {cov:.1%}{uneven}, after {sample.count:,} points. "
        "Raise max_calls for more",
        Kind.BUDGET,
    )


def _check_solver(probability: Probability, sampled: _Sampled, target_cov: float) -> None:
    """Says so if the sample's own pf is far from the answer.

    The interval is widened to hold the sample's 95 % interval, unless the sample is rough and does not contradict it.
    """
    lower, upper = probability.interval or (probability.pf, probability.pf)
    sampled_lower, sampled_upper = sampled.plausible_range
    factor_apart = max(lower / sampled_upper, sampled_lower / upper if upper else math.inf)
    if factor_apart > _NOTABLE_FACTOR:
        text = f"a weighted sample gives pf = {min(sampled.value, 1):.3g}, not {probability.pf:.3g}; use auto"
        if probability.interval or factor_apart > _GROSS_FACTOR:
            probability.doubt(text, Kind.CONTRADICTION)
        else:
            probability.warn(text, Kind.CONTRADICTION)
    if sampled.cov <= target_cov or factor_apart > 1:
        error_factor = intervals.error_factor(sampled.cov, sampled.degrees_of_freedom)
        probability.widen(sampled.value / error_factor, sampled.value * error_factor)


def _allow_for_time_step(probability: Probability, sample: Tally, evidence: _Sampled) -> None:
    error = means_of(sample).values[IntegrandRow.STEP_ERROR]
    if probability.interval:
        lower, upper = probability.interval
        probability.widen(lower - error / evidence.value, upper + error / evidence.value)


def _allow_for_undefined(probability: Probability, sample: Tally, evidence: _Sampled) -> None:
    """An undefined g may or may not be a failure, so its probability adds to the upper end alone."""
    failed = _Sampled.of(sample).over(evidence)
    undefined = _Sampled.of(sample, IntegrandRow.UNDEFINED).over(evidence)
    if undefined.value > _NEGLIGIBLE_UNDEFINED * failed.value:
        probability.warn(
            f"g is undefined at some time with a chance of about {undefined.value:.2g}. Say what that means, with "
            'undefined = "failure" or "safe"',
            Kind.UNDEFINED,
        )
    if undefined.value > tally.MOST_UNDEFINED * failed.value:
        lower, upper = failed.interval
        probability.keep_only_bounds(lower, min(upper + undefined.interval[1], 1.0))
    elif probability.interval:
        lower, upper = probability.interval
        probability.widen(lower, upper + undefined.interval[1])


def _bound(
    probability: Probability, failure: Failure, result: Result, posterior: Posterior | None, allowance: Allowance
) -> None:
    """No failure was met. The rewritten problem's bound carries over, unless measurements weigh its points unevenly."""
    if allowance.limit < _LIMIT_FOR_AN_ESTIMATE and result.status != "not-applicable":
        probability.warn(f"no estimate within {allowance.limit:,.0f} calls; raise max_calls", Kind.BUDGET)
    if result.pf_interval is None or failure.measurements:
        has_run = result.status in ("ok", "imprecise", "bounded")
        probability.status = "not-converged" if has_run else result.status
        if result.pf_interval is not None:
            probability.warn("no failure was found that agrees with the observations", Kind.NO_ANSWER)
        return

    least_evidence = _evidence(posterior).interval[0] if posterior else 1.0
    upper = 1.0
    if least_evidence > 0:
        upper = min(result.pf_interval[1] * failure.passage.largest_correction / least_evidence, 1.0)
    probability.keep_only_bounds(0.0, upper)
    text = f"too few failures were found for an estimate, so there is only a bound: pf is below {upper:.3g}"
    probability.warn(text, Kind.NO_ANSWER)
    structure = failure.structure
    if failure.passage.has_past and not structure.changing and not structure.uses_time:
        text = "nothing changes with time, so what has survived cannot fail; give a load renews_every"
        probability.warn(text, Kind.NO_ANSWER)


def take_from_survival(
    probability: Probability, sample: Tally, posterior: Posterior | None, structure: Structure, allowance: Allowance
) -> None:
    """Replaces a nearly certain pf by the complement of the survival that `sample` estimates, or else by a bound."""
    survival = _Sampled.of(sample).over(_evidence(posterior))
    usable_cov = _ROUGHER_SURVIVAL * allowance.target_cov
    if survival.value > _LEAST_SURVIVAL and sample.cov <= usable_cov and sample.has_even_weights(usable_cov):
        probability.pf = 1 - survival.value
        probability.cov = survival.cov * survival.value / probability.pf
        if probability.interval:
            lower, upper = survival.interval
            # This sample has no estimate of the excursions of a process that fall between checks.
            for_missed = 1 + _MOST_MISSED if structure.correlation_times else 1.0
            probability.interval = max(1 - upper * for_missed, 0.0), 1 - lower / for_missed
    elif probability.interval is None or probability.interval[1] == 1:
        _, unseen = intervals.clopper_pearson(0, 0, sample.count, _ONE_SIDED_TAIL)
        lower = min(probability.interval[0] if probability.interval else NEARLY_CERTAIN, 1 - unseen)
        probability.keep_only_bounds(lower, 1.0)
        text = f"failure is nearly certain, so there is only a bound: pf is above {lower:.3g}"
        probability.warn(text, Kind.NO_ANSWER)
