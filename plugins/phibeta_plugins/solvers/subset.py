"""Subset simulation. Its usual error formula ignores the dependence between levels, so whole runs are repeated."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from phibeta import Result
from phibeta._numerics import Budget, StoppingRule, Tally, subset_simulation
from phibeta._numerics.sequential import sample
from phibeta.plugin import Array, Run
from phibeta_plugins.solvers.sampling.box_sample import check_by_boxes
from phibeta_plugins.solvers.sampling.event import Event, rarer_event
from phibeta_plugins.solvers.sampling.options import TARGET_COV, checked_options
from phibeta_plugins.solvers.sampling.outcome import outcome, unanswered
from phibeta_plugins.solvers.sampling.streams import SamplerStream

# The scatter of fewer runs is too rough a measure of their error.
_MIN_RUNS = 20
# A run's bias falls with its size, so runs are as large as the budget allows, if each has this many levels.
_LEVELS_A_RUN = 8
_LARGEST_LEVEL = 5000
# A level of this size leaves five chains.
_SMALLEST_LEVEL = 50
# If the first runs all stall, the rest would spend the whole budget to no end.
_STALLED_RUNS = 3


class _Stalled(Exception):
    """The first runs all ended short of the event."""


def solve(run: Run, *, target_cov: float = TARGET_COV, max_calls: int | None = None) -> Result:
    rule, budget = checked_options(run, target_cov, max_calls)
    event = rarer_event(run.space, budget)
    boxes = check_by_boxes(event, budget)
    tally = repeated_subset_simulation(event, rule, budget)
    if tally is None:
        return unanswered(event, "the levels stalled before they reached", boxes)
    return outcome(tally, event, rule, budget, boxes=boxes)


def repeated_subset_simulation(event: Event, rule: StoppingRule, budget: Budget) -> Tally | None:
    """A tally in which each sample is the estimate of one run. None if the first runs all stall."""
    size = max(min(_LARGEST_LEVEL, budget.left // (_LEVELS_A_RUN * _MIN_RUNS)), _SMALLEST_LEVEL)
    reached: list[bool] = []

    def draw(rng: np.random.Generator, _: int) -> Tally:
        probability, undefined = _one_run(event, size, rng)
        reached.append(probability + undefined > 0)
        if len(reached) == _STALLED_RUNS and not any(reached):
            raise _Stalled
        return Tally.of_shares(np.array([probability]), np.array([undefined]))

    try:
        rule = replace(rule, min_samples=_MIN_RUNS)
        return sample(draw, rule, budget, block=1, stream=SamplerStream.LEVELS, calls_a_sample=size)
    except _Stalled:
        return None


def _one_run(event: Event, size: int, rng: np.random.Generator) -> tuple[float, float]:
    """The event's probability, and how much it changes if undefined points are taken to lie in the event."""
    met_undefined = False

    def probability(undefined_as: float) -> float:
        def g_without_nan(u: Array) -> Array:
            nonlocal met_undefined
            g = event.g(u)
            met_undefined |= bool(np.isnan(g).any())
            return np.where(np.isnan(g), undefined_as, g)

        return subset_simulation(g_without_nan, event.space.dimension, size, rng).probability

    start = rng.bit_generator.state
    without_undefined = probability(undefined_as=np.inf)
    if not met_undefined:
        return without_undefined, 0.0
    # The same random numbers serve again, so that the difference is due to the undefined points alone.
    rng.bit_generator.state = start
    return without_undefined, abs(probability(undefined_as=-np.inf) - without_undefined)
