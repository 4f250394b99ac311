"""A short sample within the boxes that cover a formula's event.

It meets the event wherever that lies, so it serves both as a guide for another sampler and as a check on its estimate.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from phibeta._numerics import Budget, Tally
from phibeta._numerics.sequential import MIN_HITS, block_size
from phibeta.plugin import Array
from phibeta_plugins.solvers.sampling.cover import Cover, cover_event
from phibeta_plugins.solvers.sampling.event import Event
from phibeta_plugins.solvers.sampling.streams import SamplerStream

# A check takes up to so many calls, which give a cov of 10 % or better where the boxes fit.
_CHECK_CALLS = 1000
# It takes no more than one in so many of the calls that are left.
_CALLS_LEFT_A_CHECK_CALL = 10

# The boxes fit the event if a hit takes no more than so many calls. Draws that the bounds reject cost no call, but they
# do take time, so those are limited too.
_FITTING_CALLS_A_HIT = 10
_FITTING_DRAWS_A_HIT = 500
# Boxes that hold most of all probability, and this many times the event's, are no better than crude sampling.
_USELESS_MASS = 0.5
_USELESS_EXCESS = 1000

# The calls that a draw costs are not known at first, so the blocks start small and grow by at most this factor.
_FIRST_DRAWS = 100
_GROWTH = 4
# A block aims at this share of the calls left, since one that overspends is lost. None starts past the second share.
_AIMED_SHARE = 0.6
_ENOUGH_SPENT = 0.75
# This bounds the time spent on draws that cost no call.
_MOST_DRAWS = 100_000

# One estimate contradicts another only if their 99.9 % intervals do not meet, so that false alarms are rare.
_ALARM_TAIL = 5e-4
# They must also be this factor apart, so that two very precise estimates do not quarrel over a trifle.
_ALARM_GAP = 1.02


@dataclass(frozen=True)
class BoxSample:
    """The tally of draws within a cover, the `points` among them that lie in the event, and the `calls` they took."""

    cover: Cover
    tally: Tally
    points: Array
    calls: int

    @property
    def calls_a_hit(self) -> float:
        """Infinite if the hits are too few to tell, or take too many draws."""
        hits = self.tally.hits + self.tally.undefined_hits
        if hits < MIN_HITS or self.tally.count >= _FITTING_DRAWS_A_HIT * hits:
            return math.inf
        return self.calls / hits

    @property
    def fits(self) -> bool:
        return self.calls_a_hit <= _FITTING_CALLS_A_HIT

    def contradicts(self, lower: float, upper: float) -> bool:
        """Whether this sample rules out that the event's probability lies in the interval."""
        if not self.tally.count:
            return False
        least, most = self.tally.interval(_ALARM_TAIL)
        return least > _ALARM_GAP * upper or _ALARM_GAP * most < lower

    def contradicts_tally(self, other: Tally) -> bool:
        return self.contradicts(*other.interval(_ALARM_TAIL))

    def widened(self, lower: float, upper: float) -> tuple[float, float]:
        """The interval that holds both the one given and this sample's own."""
        least, most = self.tally.interval()
        return min(lower, least), max(upper, most)


def check_by_boxes(
    event: Event, budget: Budget, expected: float | None = None, most_calls: int = _CHECK_CALLS
) -> BoxSample | None:
    """The sample that a solver can afford beside its own work. None if g cannot be bounded.

    `expected` is a guess at the event's probability.
    """
    cover = cover_event(event, expected)
    if cover is None:
        return None
    calls = min(most_calls, budget.left // _CALLS_LEFT_A_CHECK_CALL)
    if expected and cover.mass > max(_USELESS_EXCESS * expected, _USELESS_MASS):
        calls = 0
    return sample_cover(cover, budget, calls, budget.rng(SamplerStream.BOX_PILOT))


def sample_cover(cover: Cover, budget: Budget, calls: int, rng: np.random.Generator) -> BoxSample:
    """Draws in growing blocks, until most of so many calls are spent."""
    dimension = cover.event.space.dimension
    tally = Tally()
    points = [np.empty((dimension, 0))]
    spent_before = budget.spent
    draws: float = min(calls, _FIRST_DRAWS)
    with budget.limit(calls):
        while cover.mass > 0 and draws >= 1:
            part, hits = cover.sample(rng, int(draws))
            tally.add(part)
            points.append(hits)
            spent = budget.spent - spent_before
            if spent >= _ENOUGH_SPENT * calls:
                break
            affordable = _AIMED_SHARE * (calls - spent) * tally.count / (spent + 1)
            draws = min(affordable, _GROWTH * tally.count, _MOST_DRAWS - tally.count, block_size(dimension))
    return BoxSample(cover, tally, np.hstack(points), budget.spent - spent_before)
