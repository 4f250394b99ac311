"""The candidates for training, and the final estimate, both by importance sampling on the surrogate.

AK-MCS takes its candidates from plain Monte Carlo, which a rare event would escape. Here subset simulation finds the
event, and a Gaussian mixture is fitted to it. The event is failure or, if that is the likelier, survival.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from phibeta._numerics import (
    Budget,
    Component,
    ImportanceSampler,
    Mixture,
    StoppingRule,
    Tally,
    Terms,
    blend,
    fit_mixture,
    subset_simulation,
)
from phibeta.plugin import Array, Run
from phibeta_plugins.active_learning._surrogate import Surrogate, failure_indicator
from phibeta_plugins.active_learning._training import Stream

# An event that is rarer than this, a β of 13, lies far beyond any analysis, and is taken as no event at all.
SMALLEST_PROBABILITY = 1e-40

# Every assessment predicts a variance at each candidate, so their number trades its time against its resolution.
_CANDIDATES = 3000
# So many points tell which event is the rarer, and make a level of subset simulation, which need only find the event.
_SEARCH_POINTS = 500
# The mixture is fitted to so many points of each region, which gives every region the same say.
_POINTS_A_REGION = 400
# They are resampled, or are the states of Markov chains, so each is taken as worth this share of an independent point.
_EFFICIENCY = 0.5
# The fitted mixture has this share of the proposal. The rest is about the origin, for regions that nothing points to.
_FITTED_SHARE = 0.75
# Of that rest, one part is the variables' own density, which bounds the weights, and so many are spread out to β.
_WIDE_PARTS = 3.0
# If no event is known, they are spread for this probability, a β of 6, which few designs exceed.
_PROBABILITY_IF_UNKNOWN = 1e-9
# A likelier event is spread for this probability, so that the wide part stays wider than the variables' own density.
_LARGEST_PROBABILITY_FOR_SPREAD = 0.1

# The final estimate takes at least so many points, which cost little and give a cov that can be trusted.
_FEWEST_SAMPLES = 10_000
# Each point is a prediction from all the training points, so at most so many keep it to seconds.
_MOST_SAMPLES = 600_000


class WeightedPoints(NamedTuple):
    """`u` has the shape (variables, points). The weights are relative, and may all be 0."""

    u: Array
    weights: Array


@dataclass(frozen=True)
class Candidates:
    """`u` and `x` have the shape (variables, candidates), and `features` holds them as each metamodel takes them.

    The sum of the `weights` over a region estimates its probability. `survival` says which event they were drawn for.
    """

    u: Array
    x: Array
    features: list[Array]
    weights: Array
    survival: bool


class _RuleForFreeSamples(StoppingRule):
    """Goes on to its target even where undefined points leave only bounds, since the sampling error widens those."""

    def is_futile(self, tally: Tally) -> bool:
        return tally.count >= self.min_samples and not tally.mean


def event_indicator(g: Array, survival: bool) -> Array:
    """1 in the event, 0 outside it, and ½ where g is undefined."""
    return 1 - failure_indicator(g) if survival else failure_indicator(g)


class SurrogateSampler:
    """The event, and the proposal for it, follow the surrogate each time that candidates are drawn."""

    def __init__(self, run: Run, surrogate: Surrogate) -> None:
        self._run = run
        self._space = run.space
        self._surrogate = surrogate
        self._rng = run.rng(Stream.CANDIDATES)
        self._proposal = Mixture()
        self.survival = False

    def indicator(self, g: Array) -> Array:
        return event_indicator(g, self.survival)

    def in_event(self, u: Array) -> Array:
        """A mask of the points that the predictive means put in the event, or leave undefined."""
        return self.indicator(self._g(u)) > 0

    def draw_candidates(self, regions: Sequence[WeightedPoints], probability: float) -> Candidates:
        """Candidates in these regions, and in those that a new subset simulation finds.

        `probability` is the event's latest, or 0. It serves if the subset simulation finds nothing.
        """
        dimension = self._space.dimension
        plain_sample = self._rng.standard_normal((dimension, _SEARCH_POINTS))
        self.survival = bool(failure_indicator(self._g(plain_sample)).mean() > 0.5)
        subset = subset_simulation(self._event_or_undefined_g, dimension, _SEARCH_POINTS, self._rng)
        if subset.probability > SMALLEST_PROBABILITY:
            regions = [*regions, WeightedPoints(subset.points, np.ones(subset.points.shape[1]))]
            probability = subset.probability

        fitted = self._fit_to(regions)
        self._proposal = blend((_FITTED_SHARE, fitted), (1 - _FITTED_SHARE, _about_origin(dimension, probability)))
        u, log_weights = self._proposal.draw(self._rng, _CANDIDATES)
        x = self._space.to_x(u)
        features = [metamodel.inputs.features(x) for metamodel in self._surrogate.metamodels]
        return Candidates(u, x, features, np.exp(log_weights) / _CANDIDATES, self.survival)

    def integrate(self, target_cov: float) -> Tally:
        """The event's probability on the predictive means, from fresh samples of the latest proposal."""
        budget = Budget(_MOST_SAMPLES, self._run.rng)
        rule = _RuleForFreeSamples(target_cov=target_cov, min_samples=_FEWEST_SAMPLES)
        sampler = ImportanceSampler(self._terms, self._proposal, self._space.dimension, budget)
        return sampler.estimate(rule, Stream.FINAL_ESTIMATE)

    def _terms(self, u: Array, rng: np.random.Generator) -> Terms:
        return Terms.of_event(self._event_g(u))

    def _g(self, u: Array) -> Array:
        return self._surrogate.g(self._space.to_x(u))

    def _event_g(self, u: Array) -> Array:
        """A limit state that is at most 0 in the event."""
        g = self._g(u)
        # g = 0 is failure, so it must not be survival too.
        return np.finfo(float).tiny - g if self.survival else g

    def _event_or_undefined_g(self, u: Array) -> Array:
        """The same, but at most 0 where g is undefined too, so that a search finds both regions."""
        g = self._event_g(u)
        return np.where(np.isnan(g), -np.inf, g)

    def _fit_to(self, regions: Sequence[WeightedPoints]) -> Mixture:
        resampled = [np.empty((self._space.dimension, 0))]
        for u, weights in regions:
            if weights.sum() > 0:
                resampled.append(u[:, self._rng.choice(len(weights), _POINTS_A_REGION, p=weights / weights.sum())])
        distinct = np.unique(np.hstack(resampled), axis=1)
        return fit_mixture(distinct, np.ones(distinct.shape[1]), self._rng, efficiency=_EFFICIENCY)


def _about_origin(dimension: int, probability: float) -> Mixture:
    """The variables' own density, and one wide enough to reach any region that is as likely as the event."""
    probability = np.clip(probability or _PROBABILITY_IF_UNKNOWN, SMALLEST_PROBABILITY, _LARGEST_PROBABILITY_FOR_SPREAD)
    beta = -special.ndtri(probability)
    # This makes the mean of |u|² that of the points of a half-space at β.
    wide_std = math.sqrt(1 + beta**2 / dimension)
    origin = np.zeros(dimension)
    return Mixture([Component.spherical(1.0, origin), Component.spherical(_WIDE_PARTS, origin, wide_std)])
