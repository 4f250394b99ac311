"""Gaussian mixtures to sample from: set about design points, or fitted to points of the event."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from phibeta._numerics import Tally
from phibeta.plugin import Array
from phibeta_plugins.solvers.form.multistart import DesignPoint
from phibeta_plugins.solvers.sampling.loop import Event

_MOST_CLUSTERS = 16
_MOST_DESIGN_POINTS = 64
# A share drawn from the variables' own density keeps every weight below its inverse.
_DEFENSIVE_SHARE = 0.05


@dataclass(frozen=True)
class Gaussian:
    """`scales` are standard deviations along the columns of `axes`, or along the variables if there are none."""

    share: float
    centre: Array
    scales: Array
    axes: Array | None = None

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        offsets = self.scales[:, None] * rng.standard_normal((len(self.centre), count))
        return self.centre[:, None] + (offsets if self.axes is None else self.axes @ offsets)  # type: ignore[no-any-return]

    def log_density(self, u: Array) -> Array:
        offsets = u - self.centre[:, None]
        offsets = (offsets if self.axes is None else self.axes.T @ offsets) / self.scales[:, None]
        return np.log(self.share) - np.log(self.scales).sum() - np.einsum("ij,ij->j", offsets, offsets) / 2  # type: ignore[no-any-return]


Mixture = list[Gaussian]


def blend(*parts: tuple[float, Mixture]) -> Mixture:
    """Empty parts give up their share."""
    total = sum(share for share, mixture in parts if mixture)
    return [
        replace(each, share=share / total * each.share / sum(other.share for other in mixture))
        for share, mixture in parts
        for each in mixture
    ]


def defended(mixture: Mixture, dimension: int) -> Mixture:
    return blend(
        (1 - _DEFENSIVE_SHARE, mixture), (_DEFENSIVE_SHARE, [Gaussian(1, np.zeros(dimension), np.ones(dimension))])
    )


def draw_weighted(mixture: Mixture, rng: np.random.Generator, count: int) -> tuple[Array, Array]:
    """Points, and the logarithm of the true density over the mixture's."""
    counts = rng.multinomial(count, [each.share for each in mixture])
    u = np.hstack([each.draw(rng, number) for each, number in zip(mixture, counts, strict=True)])
    return u, log_weights(mixture, u)


def log_weights(mixture: Mixture, u: Array) -> Array:
    proposal = special.logsumexp([each.log_density(u) for each in mixture], axis=0)
    return -np.einsum("ij,ij->j", u, u) / 2 - proposal  # type: ignore[no-any-return]


def weigh(event: Event, mixture: Mixture, rng: np.random.Generator, count: int) -> tuple[Tally, Array, Array]:
    """One block of importance sampling: its tally, the points in the event, and their weights."""
    u, logs = draw_weighted(mixture, rng, count)
    g, weights = event.g(u), np.exp(logs)
    return Tally.of_shares(weights * (g <= 0), weights * np.isnan(g)), u[:, g <= 0], weights[g <= 0]


def _with_wide_twin(share: float, centre: Array, scales: Array, axes: Array | None) -> Mixture:
    """A fit narrower than the true density has unbounded weights, so half goes to one that is nowhere narrower."""
    # Turning a sphere changes nothing, and costs the square of the dimension.
    axes = None if np.ptp(scales) < 1e-9 else axes
    return [Gaussian(share / 2, centre, scales, axes), Gaussian(share / 2, centre, np.maximum(scales, 1), axes)]


def about_design_points(points: Sequence[DesignPoint]) -> Mixture:
    """Each spread as its curvature suggests, and weighted by its likely part of the probability."""
    points = points[:_MOST_DESIGN_POINTS]
    shapes = [
        np.ones(len(each.alpha))
        if each.curvatures is None
        else np.clip(1 + np.copysign(max(abs(each.beta), 1), each.beta) * each.curvatures, 0.25, 25) ** -0.5
        for each in points
    ]
    logs = np.array([special.log_ndtr(-abs(each.beta)) for each in points])
    shares = np.exp((logs - logs.max(initial=-np.inf)) / 2)
    return [
        gaussian
        for each, scales, share in zip(points, shapes, shares, strict=True)
        if share > 1e-3
        for gaussian in _with_wide_twin(share, each.u, scales, each.axes)
    ]


def snug(points: Sequence[DesignPoint]) -> Mixture:
    """Gaussians with about the event's own moments beyond each design point. They are too narrow to serve alone."""
    mixture = []
    for point in points[:_MOST_DESIGN_POINTS]:
        assert point.curvatures is not None
        distance, outward = abs(point.beta), np.copysign(1, point.beta) * point.alpha
        curvatures = np.copysign(1, point.beta) * point.curvatures
        variances = 1 / np.clip(1 + max(distance, 1) * curvatures, 0.25, 25)
        depth, lifts = 1 / (distance + 0.9), curvatures * variances / 2
        variances[-1] = 1.3 * (depth**2 + 2 * lifts @ lifts)
        share = np.exp(special.log_ndtr(-distance) - special.log_ndtr(-abs(points[0].beta))) + 1e-9
        mixture.append(Gaussian(share, point.u + (depth + lifts.sum()) * outward, np.sqrt(variances), point.axes))
    return mixture


def fitted(u: Array, weights: Array, rng: np.random.Generator, *, independent: float = 1.0) -> Mixture:
    """One Gaussian for each cluster, with no more parameters than the points can pin down.

    `independent` is what a point is worth, below 1 for the states of a Markov chain.
    """
    if not weights.size or not weights.max() > 0:
        return []
    weights = weights / weights.max()
    labels = _clusters(u, weights, int(independent * _effective(weights) / (5 * len(u) + 5)), rng)
    names = [label for label in np.unique(labels) if weights[labels == label].sum() > 1e-9]
    prior = float(np.clip(u.var(axis=1).mean(), 1e-8, 1)) if len(weights) > 10 else 1.0
    mixture = []
    for label in names:
        points, own = u[:, labels == label], weights[labels == label]
        share = 0.8 * own.sum() / weights.sum() + 0.2 / len(names)
        mixture += _with_wide_twin(share, *_moments(points, own / own.sum(), independent * _effective(own), prior))
    return mixture


def _effective(weights: Array) -> float:
    return float(weights.sum() ** 2 / (weights @ weights))


def _clusters(u: Array, weights: Array, count: int, rng: np.random.Generator) -> Array:
    from scipy.cluster import vq

    # Flattened weights, so that a light but distant region still gets a cluster.
    odds = np.sqrt(weights)
    chosen = np.unique(u[:, rng.choice(len(weights), 1000, p=odds / odds.sum())].T, axis=0)
    count = min(count, _MOST_CLUSTERS, len(chosen) // 2)
    if count < 2:
        return np.zeros(len(weights), dtype=int)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "One of the clusters is empty")
        centres, _ = vq.kmeans2(chosen, count, minit="++", rng=rng)
    return vq.vq(u.T, centres)[0]  # type: ignore[no-any-return]


def _moments(points: Array, weights: Array, effective: float, prior: float) -> tuple[Array, Array, Array | None]:
    dimension = len(points)
    centre = points @ weights
    offsets = points - centre[:, None]
    # As if a few points of the whole event's spread were among them.
    trust = effective / (effective + 3)
    if effective > 2 * dimension**2:
        variances, axes = np.linalg.eigh((offsets * weights) @ offsets.T)
        return centre, np.sqrt(trust * 1.2 * np.maximum(variances, 0) + (1 - trust) * prior), axes
    variances = offsets**2 @ weights
    if dimension > 3:
        # James–Stein: in many dimensions the noise in each estimate would multiply through the weights.
        centre = _shrunk(centre, variances.mean() / effective)
        variances = _shrunk(variances, 2 * variances.mean() ** 2 / effective)
    return centre, np.sqrt(trust * variances + (1 - trust) * prior), None


def _shrunk(values: Array, noise: float) -> Array:
    """Toward their median, but for those that stand clear of the noise."""
    offsets = values - np.median(values)
    ordinary = offsets**2 < 12 * noise
    spread = np.mean(offsets[ordinary] ** 2) if ordinary.any() else 0.0
    return values - ordinary * offsets * (min(1.0, noise / spread) if spread else 1.0)  # type: ignore[no-any-return]
