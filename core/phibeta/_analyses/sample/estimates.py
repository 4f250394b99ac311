"""Moments and quantiles of independent draws, with their 95 % intervals. An undefined draw is NaN."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from phibeta._analyses.sobol.tails import EXTREMES, Tails, Unseen
from phibeta._base import Array
from phibeta._numerics import intervals


class Estimate(NamedTuple):
    """A value and its 95 % interval. An end that the sample does not bound is infinite."""

    value: float = math.nan
    lower: float = -math.inf
    upper: float = math.inf

    def widened(self, error: float) -> Estimate:
        return Estimate(self.value, self.lower - error, self.upper + error)

    def scaled(self, factor: float) -> Estimate:
        return Estimate(self.value * factor, *sorted((self.lower * factor, self.upper * factor)))


class Moments(NamedTuple):
    """`unseen` is the share of the variance that lies in tails beyond the draws."""

    mean: Estimate = Estimate()
    std: Estimate = Estimate()
    cov: Estimate = Estimate()
    unseen: Unseen = Unseen()

    def widened(self, error: float) -> Moments:
        """For draws that have this root-mean-square error, which bounds that of their mean and of their std."""
        mean = self.mean.widened(error)
        std = self.std.widened(error)
        std = std._replace(lower=max(std.lower, 0.0))
        return self._replace(mean=mean, std=std, cov=_ratio(std, mean))


def moments_of(draws: Array, tails: Tails) -> Moments:
    """Of the draws that are defined. There are none if a draw is infinite, or if the variance may be."""
    values = draws[~np.isnan(draws)]
    count = len(values)
    with np.errstate(all="ignore"):
        mean = float(values.mean())
        std = float(values.std(ddof=1))
    if not math.isfinite(std):
        return Moments(unseen=Unseen(1.0))
    if values.min() == values.max():
        return _of_one_value(float(values[0]))
    z = (values - mean) / std
    extremes = np.sort(np.abs(z))[-EXTREMES:] * std
    unseen = tails.unseen(extremes, count, std**2)
    if unseen.share >= 1:
        return Moments(unseen=unseen)

    # Each statistic's standard error is that of the mean of its influence function.
    reach = special.stdtrit(count - 1, 1 - intervals.TAIL_95) / math.sqrt(count)
    of_log_std = (z * z - 1) / 2
    # The variance that is unseen lies beyond one draw in `count`, so Cauchy and Schwarz bound its share of the mean.
    std_growth = 1 / math.sqrt(1 - unseen.share)
    mean_shift = std * std_growth * math.sqrt(unseen.share / count)
    mean_estimate = Estimate(mean, mean, mean).widened(float(reach * std + mean_shift))
    std_estimate = _on_log_scale(std, of_log_std, std_growth)
    if mean_estimate.lower <= 0 <= mean_estimate.upper:
        return Moments(mean_estimate, std_estimate, _ratio(std_estimate, mean_estimate), unseen)
    of_log_cov = of_log_std - z * std / mean
    return Moments(mean_estimate, std_estimate, _on_log_scale(std / abs(mean), of_log_cov, std_growth), unseen)


def _of_one_value(value: float) -> Moments:
    zero = Estimate(0.0, 0.0, 0.0)
    return Moments(Estimate(value, value, value), zero, zero if value else Estimate())


def _on_log_scale(value: float, influence: Array, growth: float) -> Estimate:
    """Student's interval for a positive statistic, given each draw's influence on its logarithm.

    A few large influences make the standard error itself uncertain, so they set the degrees of freedom (Satterthwaite).
    """
    squares = influence * influence
    variance = float(squares.mean())
    if not variance:
        return Estimate(value, value, value * growth)
    freedom = min(2 * len(squares) * variance**2 / float(np.mean(squares * squares)), len(squares) - 1)
    factor = intervals.error_factor(math.sqrt(variance / len(squares)), freedom)
    return Estimate(value, value / factor, value * factor * growth)


def _ratio(std: Estimate, mean: Estimate) -> Estimate:
    """The cov, from the ends of the two intervals. It has no value where the mean may be zero."""
    if not math.isfinite(std.value):
        return Estimate()
    smallest, largest = sorted((abs(mean.lower), abs(mean.upper)))
    if mean.lower <= 0 <= mean.upper:
        return Estimate(math.nan, std.lower / largest if largest else 0.0, math.inf)
    return Estimate(std.value / abs(mean.value), std.lower / largest, std.upper / smallest)


def quantile_of(ordered: Array, probability: float) -> Estimate:
    """The least value that is not exceeded with this probability. `ordered` are the sorted draws, with NaN last.

    The interval is that of the order statistics, which holds for any distribution, a discrete one too. The value is
    of the draws that are defined, and the interval lets the others lie at either end.
    """
    count = len(ordered)
    undefined = int(np.isnan(ordered).sum())
    defined = count - undefined

    def ranked(rank: int) -> float:
        """From 1."""
        if rank < 1:
            return -math.inf
        return math.inf if rank > defined else float(ordered[rank - 1])

    lowest = _binomial_quantile(intervals.TAIL_95, count, probability)
    highest = _binomial_quantile(1 - intervals.TAIL_95, count, probability) + 1
    lower, upper = ranked(lowest - undefined), ranked(highest)
    if lowest < 1 or highest > count:
        # The quantile may lie beyond all the draws, so the last of them is no estimate of it.
        return Estimate(math.nan, lower, upper)
    return Estimate(ranked(math.ceil(probability * defined)), lower, upper)


def _binomial_quantile(level: float, count: int, probability: float) -> int:
    """The fewest successes whose cumulative probability reaches `level`."""
    if special.bdtr(0, count, probability) >= level:
        return 0
    return min(math.ceil(special.bdtrik(level, count, probability)), count)
