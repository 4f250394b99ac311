"""The bias and cov of some tests under one prediction: of all of them, or of a group.

They are the sample's moments or, if some tests were stopped, those of a distribution fitted by maximum likelihood.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from phibeta._base import Array
from phibeta._fitting import sample
from phibeta._fitting.distributions import fit_censored


@dataclass(frozen=True)
class RatioMoments:
    """`draws` are the bootstrap's. There are none if too few tests failed, or they are in too few clusters."""

    n: int
    failures: int
    bias: float
    cov: float
    draws: sample.BootstrapDraws = sample.NO_DRAWS


def estimate(ratios: Array, stopped: Array, clusters: Array | None, dist: str, seed: int | None) -> RatioMoments:
    """The arrays have the shape (tests,). With no `seed`, there is no bootstrap."""
    # In sorted order, the bootstrap's draws do not depend on the order of the table's rows.
    order = rising_order(ratios, stopped)
    ratios = ratios[order]
    stopped = stopped[order]
    count = len(ratios)
    failures = int((~stopped).sum())
    bias, cov, influences = _point_estimate(ratios, stopped, dist)

    # With no clusters, each test is resampled alone.
    resampled_with = np.arange(count) if clusters is None else clusters[order]
    independent_failures = len(np.unique(resampled_with[~stopped]))
    if seed is None or not cov > 0 or independent_failures < sample.FEWEST_FOR_INTERVAL:
        draws = sample.NO_DRAWS
    elif influences is not None:
        draws = sample.cluster_bootstrap(bias, cov, influences, resampled_with, seed)
    elif clusters is not None:
        draws = sample.cluster_bootstrap(bias, cov, sample.influences(ratios), resampled_with, seed)
    else:
        draws = sample.bootstrap(ratios, seed)
    return RatioMoments(count, failures, bias, cov, draws)


def rising_order(ratios: Array, stopped: Array) -> Array:
    """The indices that sort the tests. At one ratio a stopped test comes last, since its strength is greater."""
    return np.lexsort((stopped, ratios))


def _point_estimate(ratios: Array, stopped: Array, dist: str) -> tuple[float, float, Array | None]:
    """The bias and cov, each NaN if it cannot be found, and the tests' influences if these came from a likelihood."""
    if stopped.any():
        fit = fit_censored(dist, ratios, stopped)
        if fit is None:
            return math.nan, math.nan, None
        return fit.distribution.bias, fit.distribution.cov, fit.influences
    if len(ratios) == 1:
        return float(ratios[0]), math.nan, None
    bias, cov = sample.moments(ratios)
    return float(bias), float(cov), None
