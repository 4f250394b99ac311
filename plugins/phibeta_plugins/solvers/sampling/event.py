"""The event that is sampled for, and the crude pilot sample that chooses it.

β rests on the rarer of failure and survival, so that is the one whose probability is estimated.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from phibeta._numerics import Budget, Terms
from phibeta.plugin import Array, Space
from phibeta_plugins.solvers.sampling.streams import SamplerStream

# So few points pick the wrong event only where the two are of like probability, and then either will do.
_SMALL_PILOT = 25
# A small pilot takes no more than about one call in so many.
_CALLS_A_PILOT_POINT = 20


@dataclass
class Event:
    """Failure or, if `survival`, its complement. It happens where its own `g` is <= 0.

    `undefined_point` is the point nearest the origin at which g was undefined, in the first call that had any.
    """

    space: Space
    survival: bool = False
    undefined_point: Array | None = None

    def g(self, u: Array) -> Array:
        g: Array = self.space.g(u)
        if self.undefined_point is None and np.isnan(g).any():
            points = u[:, np.isnan(g)]
            self.undefined_point = points[:, np.argmin(np.linalg.norm(points, axis=0))]
        # g = 0 is failure, so it must not be survival too.
        return np.finfo(float).tiny - g if self.survival else g

    def defined_g(self, u: Array) -> Array:
        """g for a search, which takes an undefined point to be far outside the event."""
        g = self.g(u)
        return np.where(np.isnan(g), np.inf, g)

    def indicator(self, u: Array, rng: np.random.Generator) -> Terms:
        """The integrand whose mean is the event's probability."""
        return Terms.of_event(self.g(u))

    def pf(self, probability: float) -> float:
        """pf, if the event has this probability."""
        return 1 - probability if self.survival else probability

    def pf_interval(self, lower: float, upper: float) -> tuple[float, float]:
        return (1 - upper, 1 - lower) if self.survival else (lower, upper)

    def beta(self, probability: float) -> float:
        """β from the event's own probability, since 1 − pf would lose a small one to rounding."""
        quantile: float = special.ndtri(probability)
        return quantile if self.survival else -quantile


def crude_pilot(space: Space, budget: Budget, count: int) -> tuple[Event, int]:
    """The rarer event, and how many of `count` random points lie in it."""
    g = space.sample_g(budget.rng(SamplerStream.PILOT), count)
    failures = int(np.sum(g <= 0))
    survivals = int(np.sum(g > 0))
    return Event(space, survival=failures > survivals), min(failures, survivals)


def rarer_event(space: Space, budget: Budget) -> Event:
    """By a small pilot."""
    event, _ = crude_pilot(space, budget, min(_SMALL_PILOT, budget.max_calls // _CALLS_A_PILOT_POINT + 1))
    return event
