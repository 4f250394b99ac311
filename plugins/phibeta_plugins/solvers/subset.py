"""Subset simulation. Its usual error formula ignores the dependence between levels, so whole runs are repeated."""

from __future__ import annotations

import numpy as np

from phibeta import Result
from phibeta._numerics import Tally
from phibeta.plugin import Array, Run
from phibeta_plugins.solvers.sampling.chains import subset_walk
from phibeta_plugins.solvers.sampling.evidence import check_for
from phibeta_plugins.solvers.sampling.loop import TARGET_COV, Event, Goal, sample
from phibeta_plugins.solvers.sampling.outcome import outcome, unanswered
from phibeta_plugins.solvers.sampling.survey import small_pilot

_FEWEST_RUNS = 20
# A run's bias falls with its size, so runs are as large as the budget allows, up to this.
_LARGEST_LEVEL = 5000


class _NoEvent(Exception):
    pass


def solve(run: Run, *, target_cov: float = TARGET_COV, max_calls: int | None = None) -> Result:
    goal = Goal.checked(run.space, target_cov, max_calls)
    event = small_pilot(run, goal)
    evidence = check_for(run, goal, event)
    tally = repeated_walks(run, goal, event)
    if tally is None:
        return unanswered(event, "the levels stalled before they reached", evidence)
    return outcome(tally, goal, event, evidence=evidence)


def repeated_walks(run: Run, goal: Goal, event: Event) -> Tally | None:
    """None if the first runs all stall."""
    size = max(min(_LARGEST_LEVEL, goal.left(run) // (8 * _FEWEST_RUNS)), 50)
    estimates: list[float] = []

    def walk(rng: np.random.Generator, undefined_as: float) -> tuple[float, bool]:
        met_undefined = False

        def margin(u: Array) -> Array:
            nonlocal met_undefined
            g = event.g(u)
            met_undefined |= bool(np.isnan(g).any())
            return np.where(np.isnan(g), undefined_as, g)

        return subset_walk(margin, event.space.dimension, size, rng).probability, met_undefined

    def draw(rng: np.random.Generator, _: int) -> Tally:
        start = rng.bit_generator.state
        lower, met_undefined = walk(rng, np.inf)
        gap = 0.0
        if met_undefined:
            # The same random numbers again, so that the difference is due to the undefined points alone.
            rng.bit_generator.state = start
            gap = abs(walk(rng, -np.inf)[0] - lower)
        estimates.append(lower + gap)
        if len(estimates) == 3 and not any(estimates):
            raise _NoEvent
        return Tally.of_shares(np.array([lower]), np.array([gap]))

    try:
        return sample(run, goal, draw, stream=1, fewest=_FEWEST_RUNS, block=1, calls_each=size)
    except _NoEvent:
        return None
