"""A Gaussian mixture fitted to weighted points: k-means clusters, and each cluster's moments with shrinkage.

Points are columns: `u` has the shape (dimension, points), and `weights` the shape (points,).
"""

from __future__ import annotations

import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phibeta._base import Array
from phibeta._numerics.mixture import WIDE_SHARE, Component, Mixture

# A cluster needs this many effective points for each coordinate of its mean, and as many for its share.
_POINTS_A_PARAMETER = 5
# Every later sample is weighed against every component, so their number sets the cost of sampling.
_MOST_CLUSTERS = 16
# k-means runs on a resample of this size, so that its cost does not grow with the sample.
_POINTS_TO_CLUSTER = 1000
# A cluster that weighs less than this, beside the heaviest point, is not worth a component.
_NEGLIGIBLE_WEIGHT = 1e-9
# This part of the mixture is shared equally, so that a cluster whose weight reads too low is still sampled.
_EQUAL_SHARE = 0.2

# Each cluster's variances are drawn toward those of all the points, as if so many of those were among its own.
_PRIOR_POINTS = 3
# No more points than this say too little of their spread, and the prior variance is then the standard normal's.
_TOO_FEW_FOR_A_PRIOR = 10
# Points that coincide must still give a density.
_SMALLEST_PRIOR_VARIANCE = 1e-8
# A full covariance matrix is fitted only with this many effective points for each of its entries.
_POINTS_A_COVARIANCE = 2
# The smallest eigenvalues of a sample covariance read low, and too narrow a proposal costs more than too wide a one.
_COVARIANCE_INFLATION = 1.2
# Shrinking estimates toward their common centre lowers their error only if there are at least four of them.
_FEWEST_TO_SHRINK = 4
# An estimate stands clear of the noise if its squared offset is this many variances, or about 3.5 standard errors.
_CLEAR_OF_NOISE = 12


class _Prior(NamedTuple):
    variance: float
    points: float


def fit_mixture(
    u: Array,
    weights: Array,
    rng: np.random.Generator,
    *,
    efficiency: float = 1.0,
    prior_points: float = _PRIOR_POINTS,
    most_clusters: int = _MOST_CLUSTERS,
    wide_share: float = WIDE_SHARE,
) -> Mixture:
    """A Gaussian and its wide copy for each cluster, with no more parameters than the points can pin down.

    `efficiency` is what a point is worth beside an independent one: below 1 for the states of a Markov chain.
    Fewer `prior_points`, though more than 0, let a component become thinner.
    The mixture is empty if no point has weight.
    """
    if not u.size or not weights.max() > 0:
        return Mixture()
    weights = weights / weights.max()
    supported_clusters = int(efficiency * effective_size(weights) / (_POINTS_A_PARAMETER * (len(u) + 1)))
    labels = _cluster_labels(u, weights, min(supported_clusters, most_clusters), rng)
    clusters = [labels == label for label in np.unique(labels)]
    clusters = [members for members in clusters if weights[members].sum() > _NEGLIGIBLE_WEIGHT]
    prior = _Prior(_prior_variance(u), prior_points)

    components = []
    for members in clusters:
        share = (1 - _EQUAL_SHARE) * weights[members].sum() / weights.sum() + _EQUAL_SHARE / len(clusters)
        component = _fit_component(share, u[:, members], weights[members], efficiency, prior)
        components += component.with_wide_copy(wide_share)
    return Mixture(components)


def effective_size(weights: Array) -> float:
    """Kish's effective sample size: how many points of equal weight would be as informative. 0 if none has weight."""
    if not weights.any():
        return 0.0
    return float(weights.sum() ** 2 / (weights @ weights))


def _cluster_labels(u: Array, weights: Array, clusters: int, rng: np.random.Generator) -> NDArray[np.intp]:
    """The number of each point's cluster, by k-means with up to so many `clusters`."""
    from scipy.cluster import vq

    # The weights are flattened, so that a light but distant region still gets a cluster.
    odds = np.sqrt(weights)
    chosen = rng.choice(len(weights), _POINTS_TO_CLUSTER, p=odds / odds.sum())
    distinct = np.unique(u[:, chosen].T, axis=0)
    clusters = min(clusters, len(distinct) // 2)
    if clusters < 2:
        return np.zeros(len(weights), dtype=int)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "One of the clusters is empty")
        centres, _ = vq.kmeans2(distinct, clusters, minit="++", rng=rng)
    labels: NDArray[np.intp] = vq.vq(u.T, centres)[0]
    return labels


def _prior_variance(u: Array) -> float:
    if u.shape[1] <= _TOO_FEW_FOR_A_PRIOR:
        return 1.0
    return float(np.clip(u.var(axis=1).mean(), _SMALLEST_PRIOR_VARIANCE, 1))


def _fit_component(share: float, u: Array, weights: Array, efficiency: float, prior: _Prior) -> Component:
    """The Gaussian of one cluster: with a full covariance if the points allow it, and else a diagonal one."""
    dimension = len(u)
    size = efficiency * effective_size(weights)
    weights = weights / weights.sum()
    mean = u @ weights
    offsets = u - mean[:, None]
    sample_share = size / (size + prior.points)
    from_prior = (1 - sample_share) * prior.variance

    if size > _POINTS_A_COVARIANCE * dimension**2:
        variances, axes = np.linalg.eigh((offsets * weights) @ offsets.T)
        from_sample = sample_share * _COVARIANCE_INFLATION * np.maximum(variances, 0)
        return Component(share, mean, np.sqrt(from_sample + from_prior), axes)

    variances = offsets**2 @ weights
    if dimension >= _FEWEST_TO_SHRINK:
        # In many dimensions the noise in each estimate would multiply through the weights.
        mean = _james_stein(mean, noise_variance=variances.mean() / size)
        variances = _james_stein(variances, noise_variance=2 * variances.mean() ** 2 / size)
    return Component(share, mean, np.sqrt(sample_share * variances + from_prior))


def _james_stein(estimates: Array, noise_variance: float) -> Array:
    """The estimates shrunk toward their median, but for those that stand clear of the noise."""
    offsets = estimates - np.median(estimates)
    within_noise = offsets**2 < _CLEAR_OF_NOISE * noise_variance
    scatter = np.mean(offsets[within_noise] ** 2) if within_noise.any() else 0.0
    shrinkage = min(1.0, noise_variance / scatter) if scatter else 1.0
    return np.where(within_noise, estimates - offsets * shrinkage, estimates)
