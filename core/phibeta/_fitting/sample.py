"""What a sample of ratios says about itself: its moments, their uncertainty by the bootstrap, and its outliers."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import special

from phibeta._base import Array, Numbers
from phibeta._host import Statistic
from phibeta._numerics import intervals

# Fewer tests or clusters than this draw a warning.
FEW = 10
# Two tests or clusters leave one degree of freedom, and an interval too wide to mean anything.
FEWEST_FOR_INTERVAL = 3
# Values that differ by less than this share differ only by rounding.
ROUNDING = 1e-12
# This is added to a standard error that may be 0, so that it can divide.
TINY = 1e-300
# A bias beyond this factor of 1 suggests a slip of units. Kilonewtons over kips, at 4.4, lie beyond it.
_FAR_BIAS = 3

# This leaves 50 resamples beyond each end of a 95 % interval.
_RESAMPLES = 2000
# Resampling fewer tests than this understates their scatter, so such samples are drawn from a lognormal instead.
_FEWEST_TO_RESAMPLE = 30
# Beyond this many tests or clusters, more in a resample only scale its error.
_LARGEST_RESAMPLE = 2000
# Resamples are drawn about so many numbers at a time, which is 8 MB.
_NUMBERS_AT_ONCE = 1e6
# A resample that has next to no scatter would give an infinite studentised error. These cap the ratio of the sample's
# scatter to the resample's, and the error in a logarithm. They lie far outside any useful interval.
_MOST_WIDENING = 20
_MOST_LOG_ERROR = 20
_MOST_CLUSTER_LOG_ERROR = 5

# The chance that a lognormal sample has any test flagged as an outlier.
_OUTLIER_LEVEL = 0.05
# One test in so many may be an outlier. With more, the sample is of two populations.
_TESTS_PER_OUTLIER = 5
# Each suspect costs a pass over the sample, and nobody would look into more.
_MOST_OUTLIERS = 50
# Among three tests, any two that happen to agree would make the third an outlier.
_FEWEST_FOR_OUTLIER = 4


class BootstrapDraws(NamedTuple):
    """Values of the true bias and cov that could have given the sample, each of shape (resamples,)."""

    biases: Array
    covs: Array


NO_DRAWS = BootstrapDraws(np.empty(0), np.empty(0))
NO_INTERVAL = (math.nan, math.nan)


def moments(ratios: Array) -> tuple[Array, Array]:
    """The mean and the cov, with the sample deviation, along the last axis. Equal ratios have a cov of exactly 0."""
    mean = ratios.mean(-1)
    has_scatter = np.ptp(ratios, axis=-1) > ROUNDING * mean
    return mean, np.where(has_scatter, ratios.std(-1, ddof=1) / mean, 0.0)


def is_far_from_one(bias: float) -> bool:
    return bias <= 1 / _FAR_BIAS or bias >= _FAR_BIAS


def with_factors(bias: Numbers, cov: Numbers, factors: Mapping[str, Statistic]) -> tuple[Numbers, Numbers]:
    """The bias and cov of the product with material and fabrication, to first order."""
    for factor in factors.values():
        bias = bias * factor.bias
        cov = np.hypot(cov, factor.cov)
    return bias, cov


def bootstrap(ratios: Array, seed: int) -> BootstrapDraws:
    """The studentised bootstrap: each resample's error is scaled by its own scatter, and reflected about the estimate.

    Plain percentiles of the resamples would give intervals that are much too narrow, and too favourable, for the few
    tests that are usual.
    """
    rng = np.random.default_rng(seed)
    bias, cov = moments(ratios)
    if len(ratios) < _FEWEST_TO_RESAMPLE:
        biases, covs = _moments_of_lognormal_samples(bias, cov, len(ratios), rng)
    else:
        biases, covs = _moments_of_resamples(ratios, rng)
    widening = cov / np.maximum(covs, cov / _MOST_WIDENING)
    log_errors = np.clip(widening * np.log(bias / biases), -_MOST_LOG_ERROR, _MOST_LOG_ERROR)
    return BootstrapDraws(bias * np.exp(log_errors), cov * widening)


def _moments_of_lognormal_samples(bias: Array, cov: Array, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    log_std = math.sqrt(math.log1p(cov**2))
    return moments(bias * rng.lognormal(-(log_std**2) / 2, log_std, (_RESAMPLES, count)))


def _moments_of_resamples(ratios: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    size = min(len(ratios), _LARGEST_RESAMPLE)
    batches = np.array_split(np.arange(_RESAMPLES), math.ceil(size * _RESAMPLES / _NUMBERS_AT_ONCE))
    biases, covs = np.hstack([moments(rng.choice(ratios, (len(batch), size))) for batch in batches])
    if size == len(ratios):
        return biases, covs
    # An error falls as the square root of the sample's size.
    shrinkage = math.sqrt(size / len(ratios))
    bias, cov = moments(ratios)
    return bias + shrinkage * (biases - bias), cov + shrinkage * (covs - cov)


def influences(ratios: Array) -> Array:
    """Each test's share of the error in ln(bias) and ln(cov), to first order, of shape (tests, 2)."""
    on_log_mean = ratios / ratios.mean() - 1
    on_log_std = (on_log_mean**2 / on_log_mean.var() - 1) / 2
    return np.column_stack([on_log_mean, on_log_std - on_log_mean]) / len(ratios)


def cluster_bootstrap(bias: float, cov: float, influences: Array, clusters: Array, seed: int) -> BootstrapDraws:
    """As `bootstrap`, but whole clusters are resampled, each as the sum of its tests' `influences`."""
    rng = np.random.default_rng(seed)
    _, cluster_of_test = np.unique(clusters, return_inverse=True)
    # Independent clusters that are joined at random are still independent.
    joined_cluster = rng.permutation(cluster_of_test.max() + 1) % _LARGEST_RESAMPLE
    cluster_of_test = joined_cluster[cluster_of_test]
    shares_of_tests = np.bincount(cluster_of_test) / len(cluster_of_test)
    count = len(shares_of_tests)
    times_drawn = rng.multinomial(count, np.full(count, 1 / count), _RESAMPLES).astype(float)

    def draws_about(estimate: float, influence: Array) -> Array:
        errors = _studentised_errors(np.bincount(cluster_of_test, influence), shares_of_tests, times_drawn)
        return np.asarray(estimate * np.exp(np.clip(-errors, -_MOST_CLUSTER_LOG_ERROR, _MOST_CLUSTER_LOG_ERROR)))

    return BootstrapDraws(draws_about(bias, influences[:, 0]), draws_about(cov, influences[:, 1]))


def _studentised_errors(influence: Array, shares_of_tests: Array, times_drawn: Array) -> Array:
    """Each resample's error, times the sample's standard error over its own.

    `influence` and `shares_of_tests` have the shape (clusters,), and `times_drawn` the shape (resamples, clusters).
    """
    sizes = times_drawn @ shares_of_tests
    errors = times_drawn @ influence / sizes
    # This is the sum of (influence − error × share)² over the clusters drawn, multiplied out to save memory.
    squares = (
        times_drawn @ influence**2
        - 2 * errors * (times_drawn @ (influence * shares_of_tests))
        + errors**2 * (times_drawn @ shares_of_tests**2)
    )
    standard_error = math.sqrt(influence @ influence)
    own_standard_errors = np.maximum(np.sqrt(np.abs(squares)) / sizes, standard_error / _MOST_WIDENING + TINY)
    return np.asarray(errors * standard_error / own_standard_errors)


def interval(draws: Array) -> tuple[float, float]:
    """The central 95 % of the draws. Its ends are draws themselves, so that some may be infinite."""
    if not len(draws):
        return NO_INTERVAL
    low, high = np.quantile(draws, [intervals.TAIL_95, 1 - intervals.TAIL_95], method="nearest")
    return float(low), float(high)


def outliers(ratios: Array) -> list[int]:
    """The positions flagged by Rosner's generalised extreme Studentised deviate test on ln(ratio).

    It removes the furthest test again and again, and flags all up to the last that was too far. So outliers cannot
    hide each other.
    """
    logs = np.log(ratios)
    positions = np.arange(len(ratios))
    suspects: list[int] = []
    flagged = 0
    most_suspects = min(max(1, len(ratios) // _TESTS_PER_OUTLIER), _MOST_OUTLIERS)
    while len(suspects) < most_suspects and len(logs) >= _FEWEST_FOR_OUTLIER and np.ptp(logs) >= ROUNDING:
        deviates = np.abs(logs - logs.mean()) / logs.std(ddof=1)
        furthest = int(deviates.argmax())
        suspects.append(int(positions[furthest]))
        if deviates[furthest] > _critical_deviate(len(logs)):
            flagged = len(suspects)
        logs = np.delete(logs, furthest)
        positions = np.delete(positions, furthest)
    return suspects[:flagged]


def _critical_deviate(count: int) -> float:
    t = special.stdtrit(count - 2, 1 - _OUTLIER_LEVEL / (2 * count))
    return float((count - 1) * t / math.sqrt(count * (count - 2 + t * t)))
