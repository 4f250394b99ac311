"""A short sample within a formula's boxes: points of the event wherever they lie, and a check on any estimate."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from phibeta._numerics import Tally
from phibeta.plugin import Array, Run
from phibeta_plugins.solvers.sampling.cover import Cover, cover
from phibeta_plugins.solvers.sampling.loop import Event, Goal, block_size, sample

CALLS = 1000
_STREAM = 200
_MOST_DRAWS = 100_000
_SPARE_PRECISION = 5
# The boxes fit if a hit takes no more than so many calls, and so many draws.
_FITTING_CALLS, _FITTING_DRAWS = 10, 500
# The tail of the intervals that must not meet, before one estimate is said to contradict another.
RARE_ALARM = 5e-4


@dataclass(frozen=True)
class Evidence:
    """`points` are spread as the event's own are. They took `calls`."""

    cover: Cover
    tally: Tally
    points: Array
    calls: int

    @property
    def calls_a_hit(self) -> float:
        hits = self.tally.hits + self.tally.undefined_hits
        return self.calls / hits if hits >= 10 and self.tally.count < _FITTING_DRAWS * hits else math.inf

    @property
    def fits(self) -> bool:
        return self.calls_a_hit <= _FITTING_CALLS

    @property
    def empty(self) -> bool:
        """Whether the event is proved impossible within the reach of floats."""
        return not self.cover.mass

    def against(self, lower: float, upper: float) -> tuple[float, float] | None:
        """This sample's own interval, if it shuts out the one given."""
        if not self.tally.count:
            return None
        least, most = self.tally.interval(RARE_ALARM)
        return self.tally.interval() if least > 1.02 * upper or 1.02 * most < lower else None


def gather(
    run: Run, event: Event, calls: float, expected: float | None = None, rng: np.random.Generator | None = None
) -> Evidence | None:
    """None if g cannot be bounded. `expected` is a guess at the event's probability; `rng` stands in for the seed."""
    found = cover(event, expected)
    if found is None:
        return None
    tally, points, before = Tally(), [np.empty((run.space.dimension, 0))], run.calls
    rng, size = rng or run.rng(_STREAM), min(calls, 100)
    # Boxes that hold nearly everything are no better than crude sampling.
    useful = found.mass > 0 and not (expected and found.mass > 1000 * expected and found.mass > 0.5)
    with run.call_limit(calls):
        while useful and size >= 1:
            part, u = found.weigh(rng, int(size))
            tally.add(part)
            points.append(u)
            spent = run.calls - before
            room = 0.6 * (calls - spent) * tally.count / (spent + 1) if spent < 0.75 * calls else 0
            size = min(room, 4 * tally.count, _MOST_DRAWS - tally.count, block_size(run.space))
    return Evidence(found, tally, np.hstack(points), run.calls - before)


def check_for(run: Run, goal: Goal, event: Event, expected: float | None = None) -> Evidence | None:
    """The evidence that a sampler can afford beside its own work."""
    return gather(run, event, min(CALLS, goal.left(run) // 10), expected)


def within_boxes(run: Run, goal: Goal, evidence: Evidence, spare_calls: int) -> Tally:
    """Samples to the goal, and beyond it while that stays within `spare_calls`."""
    first, found = evidence.tally, evidence.cover
    calls_each, share = evidence.calls / first.count, first.mean / found.mass
    generous = min((1 - share) / share * (_SPARE_PRECISION / goal.target_cov) ** 2, spare_calls / calls_each)
    return sample(
        run,
        goal,
        lambda rng, count: found.weigh(rng, count)[0],
        stream=_STREAM + 1,
        fewest=int(max(generous, 1000)),
        calls_each=1.2 * calls_each,
    )
