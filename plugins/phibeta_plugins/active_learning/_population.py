"""Weighted points of the failure region and about it, drawn on the surrogate by the samplers' own methods."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from phibeta._numerics import Tally
from phibeta.plugin import Array, Space
from phibeta_plugins.active_learning._surrogate import Surrogate, failed_share
from phibeta_plugins.solvers.sampling import mixture
from phibeta_plugins.solvers.sampling.chains import subset_walk

_SIZE = 3000
_WALK, _SEEDS = 500, 400
_BLOCK, _MOST_BLOCKS = 10_000, 60
# Rarer than this is taken as no failure at all.
SMALLEST_PF = 1e-40


@dataclass(frozen=True)
class Population:
    """The weights sum to a probability. `points` are the same points as each learner takes them."""

    u: Array
    x: Array
    weights: Array
    points: list[Array]


class Sampler:
    """The event is failure or, if that is the likelier, `survival`. The proposal follows it as the surrogate moves."""

    def __init__(self, space: Space, surrogate: Surrogate, rng: np.random.Generator) -> None:
        self._space, self._surrogate, self._rng = space, surrogate, rng
        self._proposal: mixture.Mixture = []
        self.survival = False

    def share(self, g: Array) -> Array:
        return 1 - failed_share(g) if self.survival else failed_share(g)

    def _g(self, u: Array) -> Array:
        return self._surrogate.g(self._space.to_x(u))

    def _margin(self, u: Array) -> Array:
        g = self._g(u)
        return np.where(np.isnan(g), -np.inf, np.finfo(float).tiny - g if self.survival else g)

    def renew(self, seeds: list[tuple[Array, Array]], probability: float) -> Population:
        """`seeds` are weighted points that the proposal should cover, besides those that a new walk finds."""
        dimension, rng = self._space.dimension, self._rng
        self.survival = bool(failed_share(self._g(rng.standard_normal((dimension, _WALK)))).mean() > 0.5)
        walk = subset_walk(self._margin, dimension, _WALK, rng)
        if walk.probability > SMALLEST_PF:
            seeds, probability = [*seeds, (walk.points, np.ones(walk.points.shape[1]))], walk.probability
        drawn = [u[:, rng.choice(len(each), _SEEDS, p=each / each.sum())] for u, each in seeds if each.sum() > 0]
        u = np.unique(np.hstack([np.empty((dimension, 0)), *drawn]), axis=1)
        fitted = mixture.fitted(u, np.ones(u.shape[1]), rng, independent=0.5)
        # Wide enough to reach a region, as likely as the event, that nothing has pointed to.
        beta = -special.ndtri(np.clip(probability or 1e-9, SMALLEST_PF, 0.1))
        wide = [
            mixture.Gaussian(share, np.zeros(dimension), np.full(dimension, spread))
            for share, spread in ((1.0, 1.0), (3.0, math.sqrt(1 + beta**2 / dimension)))
        ]
        self._proposal = mixture.blend((0.75, fitted), (0.25, wide))
        u, log_weights = mixture.draw_weighted(self._proposal, rng, _SIZE)
        x = self._space.to_x(u)
        return Population(
            u, x, np.exp(log_weights) / _SIZE, [each.inputs(x) for each in self._surrogate.learners.values()]
        )

    def integrate(self, target_cov: float) -> Tally:
        """The event's probability on the surrogate's best guess, from fresh samples."""
        tally = Tally()
        for _ in range(_MOST_BLOCKS):
            u, log_weights = mixture.draw_weighted(self._proposal, self._rng, _BLOCK)
            g, weights = self._g(u), np.exp(log_weights)
            tally.add(Tally.of_shares(weights * (self.share(g) == 1), weights * np.isnan(g)))
            if tally.cov <= target_cov or not tally.mean:
                break
        return tally
