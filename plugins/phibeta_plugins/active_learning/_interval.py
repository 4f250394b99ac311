"""pf and its 95 % interval, from the errors of the surrogate, of sampling, of rounding and of failed analyses."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from phibeta._base.notices import Kind, Notice
from phibeta._numerics import Tally
from phibeta._numerics.intervals import Z_95, clopper_pearson
from phibeta._numerics.tally import MOST_UNDEFINED
from phibeta_plugins.active_learning._convergence import Convergence
from phibeta_plugins.active_learning._surrogate import Reason, Surrogate

# Rounding or undefined points that move the probability by less than this share are not worth a warning.
_SHARE_TO_MENTION = 0.01
# A weighted estimate can pass 1, and its complement must stay positive to have a β.
_LARGEST_PROBABILITY = 1 - 1e-9


@dataclass(frozen=True)
class PfInterval:
    """`reliability` is 1 − pf. Both are held, since either may be too small to be had from the other.

    If `is_bounded`, undefined points leave only the ends of the interval worth giving.
    """

    pf: float
    reliability: float
    lower: float
    upper: float
    is_bounded: bool
    warnings: tuple[str, ...]

    @property
    def standard_error(self) -> float:
        return (self.upper - self.lower) / (2 * Z_95)

    @property
    def rarer(self) -> float:
        """The probability of failure or of survival, whichever is smaller: the one that decides β."""
        return min(self.pf, self.reliability)


def pf_interval(surrogate: Surrogate, convergence: Convergence, tally: Tally) -> PfInterval:
    """`tally` is a large sample of the event on the predictive means, and `convergence` says how far off those are."""
    interval = _on_surrogate(convergence, tally)
    if any(metamodel.fails_unpredictably for metamodel in surrogate.metamodels):
        return _with_unpredictable_failures(interval, surrogate)
    return interval


def _on_surrogate(convergence: Convergence, tally: Tally) -> PfInterval:
    latest, posterior = convergence.latest, convergence.posterior
    # The candidates are too few to give the probability itself, but they give the posterior's ratios to it.
    probability = min(tally.mean * latest.probability / posterior.probability, _LARGEST_PROBABILITY)
    # The errors are added, not combined in quadrature, since the surrogate's is known only as well as its kernel fits.
    error_below = abs(latest.lower / latest.probability - 1) + Z_95 * tally.cov
    error_above = abs(latest.upper / latest.probability - 1) + Z_95 * tally.cov
    # Rounding errors are alike all along a fixed limit, so they do not average out, and may lie either way.
    rounding_shift = float(np.median(posterior.rounded_changes - posterior.changes)) / latest.probability
    # Half of this is in the probability already.
    undefined = tally.undefined_total / tally.count
    lower = max(probability * (1 - error_below - abs(rounding_shift)) - undefined / 2, 0)
    upper = min(probability * (1 + error_above + abs(rounding_shift)) + undefined / 2, 1)

    pf, reliability = probability, 1 - probability
    if latest.survival:
        pf, reliability = reliability, pf
        lower, upper = 1 - upper, 1 - lower

    warnings = []
    if abs(rounding_shift) > _SHARE_TO_MENTION:
        text = (
            f"the model's output is rounded, which moves the probability by {rounding_shift:+.0%}. The estimate is for "
            "the unrounded output and the interval holds both; have the model print more digits"
        )
        warnings.append(Notice(text, Kind.NOISE))
    if undefined > _SHARE_TO_MENTION * probability:
        text = (
            f"g is undefined with a probability of about {undefined:.2g}. Counting that as safe and as failed, pf lies "
            f'between {lower:.3g} and {upper:.3g}; set undefined to "failure" or "safe" to say which it is'
        )
        warnings.append(Notice(text, Kind.UNDEFINED))
    is_bounded = undefined > MOST_UNDEFINED * (probability - undefined / 2)
    return PfInterval(pf, reliability, lower, upper, is_bounded, tuple(warnings))


def _with_unpredictable_failures(interval: PfInterval, surrogate: Surrogate) -> PfInterval:
    """The interval widened for a g that is undefined anywhere, at a rate within its Clopper–Pearson limits."""
    erratic = [metamodel.training for metamodel in surrogate.metamodels if metamodel.fails_unpredictably]
    failed = sum(int(np.sum(~training.defined)) for training in erratic)
    analysed = sum(len(training) for training in erratic)
    text = (
        f"{failed} of {analysed} analyses failed, by chance or in patches too small to learn. "
        f"Were they to succeed, pf would be about {interval.pf:.3g} ({interval.lower:.3g} to {interval.upper:.3g})"
    )

    if monte_carlo_size(surrogate):
        rate, least_rate, most_rate = _monte_carlo_rates(surrogate)
        # Those that failed in a region that was learnt are in the interval already.
        least_rate = max(least_rate - interval.lower, 0) / (1 - interval.lower)
    else:
        # g is undefined if any one of the erratic models fails.
        of_one_model = _rate_and_limits(failed, analysed)
        rate, least_rate, most_rate = (1 - (1 - share) ** len(erratic) for share in of_one_model)

    if surrogate.undefined == "failure":
        lower = interval.lower + least_rate * (1 - interval.lower)
    else:
        lower = interval.lower * (1 - most_rate)
    may_be_failure = surrogate.undefined != "safe"
    upper = interval.upper
    if may_be_failure:
        upper += most_rate * (1 - interval.upper)
    pf = interval.pf * (1 - rate)
    return PfInterval(pf, 1 - pf, lower, upper, may_be_failure, (*interval.warnings, Notice(text, Kind.UNDEFINED)))


def monte_carlo_size(surrogate: Surrogate) -> int:
    """The number of points that were drawn at random, to look for failed analyses. Every model is run at them all."""
    return int(surrogate.metamodels[0].training.chosen_for(Reason.MONTE_CARLO).sum())


def _monte_carlo_rates(surrogate: Surrogate) -> tuple[float, float, float]:
    """The share of the random points at which any model failed, and its limits, whether by chance or in a region."""
    trainings = [metamodel.training for metamodel in surrogate.metamodels]
    failed = np.any([~training.defined[training.chosen_for(Reason.MONTE_CARLO)] for training in trainings], axis=0)
    return _rate_and_limits(int(failed.sum()), len(failed))


def _rate_and_limits(failed: int, count: int) -> tuple[float, float, float]:
    return failed / count, *clopper_pearson(failed, failed, count)
