"""Two estimators of a rare event's probability that need no design point, and move their points by Markov chains.

Subset simulation (Au and Beck) lowers a threshold on g in levels. Shrinking variance is sequential Monte Carlo that
starts from inflated standard deviations. Points are columns: `u` has the shape (dimension, points).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phibeta._base import Array
from phibeta._numerics.mixture import squared_norms
from phibeta._numerics.mixture_fit import effective_size

# g at the points u, with no NaN. The event is g <= 0.
LimitState = Callable[[Array], Array]

# Each level keeps this share of the one before, as is usual in subset simulation.
LEVEL_SHARE = 0.1
# So many levels reach a probability of about 1e-60.
_MOST_LEVELS = 60
# The states of a chain are correlated, which multiplies a level's variance by about this.
_CHAIN_VARIANCE_FACTOR = 4

# A chain's step is tuned toward this rate of acceptance, which balances short moves against refused ones.
_WANTED_ACCEPTANCE = 0.4
_FIRST_STEP = 0.6

# A stage costs this many calls for each particle, so the particles are fewer than the first sample's points.
_MOVES_A_STAGE = 3
_POINTS_A_PARTICLE = 8
# A standard deviation that has not reached 1 in so many stages has stalled.
_MOST_STAGES = 40
# This is a cautious allowance for a stage's relative variance, times its particles, which are neither independent nor
# of equal weight.
_STAGE_VARIANCE = 8
# A stage tries these factors on the standard deviation in turn: from a half, and ever closer to 1.
_SHRINK_FACTORS = 0.5 ** (0.7 ** np.arange(16))


@dataclass(frozen=True)
class EventSample:
    """Points that are distributed as the event's own are, and a rough estimate of its probability.

    `log_error` is the standard error of that estimate's logarithm. A search that fails has no points, and gives 0.
    """

    probability: float
    log_error: float
    points: Array

    @classmethod
    def empty(cls, dimension: int) -> EventSample:
        return cls(0.0, math.inf, np.empty((dimension, 0)))


class CrankNicolson:
    """Preconditioned Crank–Nicolson moves, which keep a normal density in any dimension, with a self-tuning step."""

    def __init__(self, limit_state: LimitState, rng: np.random.Generator) -> None:
        self._limit_state = limit_state
        self._rng = rng
        self._step = _FIRST_STEP

    def move(self, u: Array, g: Array, threshold: float, std: float = 1.0) -> tuple[Array, Array]:
        """The next state of each chain, and g there, under a normal density of this `std` within g <= threshold."""
        # The lengths are mixed, since one step seldom suits all the parts of an event.
        steps = np.minimum(self._step * 2 ** self._rng.uniform(-1, 1, u.shape[1]), 1)
        proposed = np.sqrt(1 - steps**2) * u + std * steps * self._rng.standard_normal(u.shape)
        proposed_g = self._limit_state(proposed)
        accepted = proposed_g <= threshold
        self._step = min(self._step * math.exp(accepted.mean() - _WANTED_ACCEPTANCE), 1.0)
        return np.where(accepted, proposed, u), np.where(accepted, proposed_g, g)


class _Level(NamedTuple):
    """`ancestors` numbers the point of the first level from which each point descends."""

    u: Array
    g: Array
    ancestors: NDArray[np.intp]

    def where(self, mask: NDArray[np.bool_]) -> _Level:
        return _Level(self.u[:, mask], self.g[mask], self.ancestors[mask])


def subset_simulation(limit_state: LimitState, dimension: int, size: int, rng: np.random.Generator) -> EventSample:
    """One run, with about `size` points a level. It is empty if the levels stall before the event."""
    chains = CrankNicolson(limit_state, rng)
    u = rng.standard_normal((dimension, size))
    level = _Level(u, limit_state(u), np.arange(size))
    probability = 1.0
    log_variance = 0.0
    previous = math.inf
    for number in range(_MOST_LEVELS):
        threshold = _next_threshold(level.g, max(int(size * LEVEL_SHARE), 1), previous)
        if not threshold < previous:
            break
        seeds = level.where(level.g <= threshold)
        share = len(seeds.g) / len(level.g)
        probability *= share
        correlation_factor = _CHAIN_VARIANCE_FACTOR if number else 1
        log_variance += (1 - share) / (share * len(level.g)) * correlation_factor
        if threshold == 0:
            return EventSample(probability, _log_error(log_variance, seeds.ancestors), seeds.u)
        level = _grow_level(seeds, chains, threshold, size)
        previous = threshold
    return EventSample.empty(dimension)


def subset_quantile(
    limit_state: LimitState, dimension: int, size: int, probability: float, rng: np.random.Generator
) -> tuple[float, Array]:
    """Roughly the value at or below which g lies with this small probability, and points that lie there."""
    chains = CrankNicolson(limit_state, rng)
    u = rng.standard_normal((dimension, size))
    level = _Level(u, limit_state(u), np.arange(size))
    reached = 1.0
    previous = math.inf
    for _ in range(_MOST_LEVELS):
        wanted = float(np.quantile(level.g, min(probability / reached, 1.0), method="inverted_cdf"))
        threshold = _next_threshold(level.g, max(int(size * LEVEL_SHARE), 1), previous, lowest=wanted)
        if threshold == wanted or not threshold < previous:
            break
        seeds = level.where(level.g <= threshold)
        reached *= len(seeds.g) / len(level.g)
        level = _grow_level(seeds, chains, threshold, size)
        previous = threshold
    return wanted, level.where(level.g <= wanted).u


def _next_threshold(g: Array, kept: int, previous: float, lowest: float = 0.0) -> float:
    """The threshold, `lowest` at least, that keeps so many points. It is not below `previous` if the levels stall."""
    threshold = first_left_out = float(np.partition(g, kept)[kept])
    if g.min() < first_left_out:
        # At the last point kept, and not just below the first left out, each level's share would be biased upward.
        threshold = math.nextafter(first_left_out, -math.inf)
    if not threshold < previous and np.any(g < previous):
        # g is flat at this level, so the next is whatever lies below it.
        threshold = float(g[g < previous].max())
    return max(threshold, lowest)


def _grow_level(seeds: _Level, chains: CrankNicolson, threshold: float, size: int) -> _Level:
    """About `size` points within the threshold, from a chain that starts at each seed."""
    states = [(seeds.u, seeds.g)]
    for _ in range(max(round(size / len(seeds.g)) - 1, 1)):
        states.append(chains.move(*states[-1], threshold))
    if 2 * len(seeds.g) > size:
        # With ties the seeds are many, and are replaced so that the level does not grow.
        states = states[1:]
    points, values = zip(*states, strict=True)
    return _Level(np.hstack(points), np.concatenate(values), np.tile(seeds.ancestors, len(states)))


def _log_error(log_variance: float, ancestors: NDArray[np.intp]) -> float:
    """An estimate that rests on the descendants of a few first points is no surer than so few points are."""
    shares = np.bincount(ancestors) / len(ancestors)
    return math.sqrt(max(log_variance, float(np.sum(shares**2))))


def shrinking_variance(
    limit_state: LimitState, dimension: int, std: float, size: int, rng: np.random.Generator
) -> EventSample:
    """Sample `size` points with the standard deviations inflated to `std`, and bring the hits back to 1 in stages.

    Only g's sign is used, so a region that g's values lead away from is found like any other.
    """
    u = std * rng.standard_normal((dimension, size))
    u = u[:, limit_state(u) <= 0]
    hits = u.shape[1]
    if not hits:
        return EventSample.empty(dimension)
    chains = CrankNicolson(limit_state, rng)
    particles = size // _POINTS_A_PARTICLE
    probability = hits / size
    log_variance = 1 / hits
    ancestors = np.arange(hits)
    for _ in range(_MOST_STAGES):
        std, log_weights = _next_std(u, std)
        weights = np.exp(log_weights - log_weights.max())
        probability *= math.exp(log_weights.max()) * float(weights.mean())
        log_variance += _STAGE_VARIANCE / len(weights)
        chosen = _systematic_resample(weights, particles, rng)
        u, ancestors = u[:, chosen], ancestors[chosen]
        for _ in range(_MOVES_A_STAGE):
            u, _ = chains.move(u, np.zeros(particles), 0.0, std)
        if std == 1:
            return EventSample(probability, _log_error(log_variance, ancestors), u)
    return EventSample.empty(dimension)


def _next_std(u: Array, std: float) -> tuple[float, Array]:
    """The smallest standard deviation that leaves an effective sample of half the points, and their log weights."""
    squares = squared_norms(u)
    for candidate in np.maximum(std * _SHRINK_FACTORS, 1.0):
        log_weights = len(u) * math.log(std / candidate) - squares * (candidate**-2 - std**-2) / 2
        if effective_size(np.exp(log_weights - log_weights.max())) > len(squares) / 2:
            break
    return float(candidate), log_weights


def _systematic_resample(weights: Array, count: int, rng: np.random.Generator) -> NDArray[np.intp]:
    """The indices of `count` points, each chosen about as often as its weight asks."""
    edges = np.cumsum(weights)
    return np.searchsorted(edges, (np.arange(count) + rng.random()) / count * edges[-1])
