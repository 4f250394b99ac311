"""Importance sampling from all the evidence, refitted until its weights are even."""

from __future__ import annotations

import numpy as np

from phibeta._numerics import Tally
from phibeta.plugin import Array, Run
from phibeta_plugins.solvers.auto.search import thoroughness
from phibeta_plugins.solvers.sampling import mixture
from phibeta_plugins.solvers.sampling.chains import Walk
from phibeta_plugins.solvers.sampling.loop import TARGET_COV, Event, Goal, sample
from phibeta_plugins.solvers.sampling.survey import Survey

_ROUNDS = 5
# Short trials refit the proposal until a twenty-fifth of their samples count.
_TRIAL, _MOST_TRIALS = 3000, 5
# A round gives up once its weights' relative variance proves larger than this.
_PATIENCE, _SNUG_PATIENCE = 60, 8
_MOST_NUMBERS_KEPT = 10_000_000
# What a chain's state is worth beside an independent point.
_CHAIN_WORTH = 0.4


def adaptive_importance(
    run: Run, goal: Goal, event: Event, found: Survey, walks: dict[str, Walk]
) -> tuple[Tally, bool]:
    """The last round's tally, and whether its weights were even enough to trust.

    Each round's estimate uses fresh samples only, so the fitting cannot bias it.
    """
    fits = [
        (1.0, mixture.fitted(walk.points, np.ones(walk.points.shape[1]), run.rng(4, index), independent=_CHAIN_WORTH))
        for index, walk in enumerate(walks.values())
    ]
    informed = mixture.blend((2.0, mixture.about_design_points(found.points)), *fits)
    # What an even proposal needs with room to spare, so that a rare heavy weight has had its chance to show.
    fewest = max(int(6 / max(goal.target_cov, TARGET_COV) ** 2), _TRIAL) * thoroughness(run)
    for number in range(_MOST_TRIALS):
        if goal.left(run) < 3 * fewest:
            break
        trial, u, weights = _round(run, Goal(0.0, run.calls + _TRIAL), event, informed, 20 + number, _TRIAL)
        if goal.only_bounds(trial):
            return trial, True
        informed = _refitted(informed, u, weights, run.rng(6, number))
        if trial.effective_hits > _TRIAL / 25:
            break
    allowed = int(max(_PATIENCE / goal.target_cov**2, 2 * fewest))
    for number in range(_ROUNDS):
        last = goal.left(run) < 2 * allowed
        limited = Goal(goal.target_cov, goal.max_calls if last else run.calls + allowed)
        tally, u, weights = _round(run, limited, event, informed, stream=10 + number, fewest=fewest)
        even = _is_even(tally, goal)
        if last or (even and goal.met_by(tally)) or goal.only_bounds(tally):
            return tally, even
        informed = _refitted(informed, u, weights, run.rng(5, number))
    return tally, False


def snug_importance(run: Run, goal: Goal, event: Event, found: Survey) -> tuple[Tally, bool]:
    """One round with no trials, for design points that are known to tell the whole story. It gives up early."""
    informed = mixture.blend((1.0, mixture.about_design_points(found.points)), (1.3, mixture.snug(found.points)))
    limited = Goal(
        goal.target_cov, min(goal.max_calls, run.calls + int(max(_SNUG_PATIENCE / goal.target_cov**2, _TRIAL)))
    )
    tally = _round(run, limited, event, informed, stream=30, fewest=_TRIAL)[0]
    return tally, _is_even(tally, goal)


def _refitted(informed: mixture.Mixture, u: Array, weights: Array, rng: np.random.Generator) -> mixture.Mixture:
    """The earlier evidence keeps a share, as the new points may have missed part of it."""
    return mixture.blend((1.0, informed), (1.5, mixture.fitted(u, weights, rng)))


def _round(
    run: Run, goal: Goal, event: Event, informed: mixture.Mixture, stream: int, fewest: int
) -> tuple[Tally, Array, Array]:
    proposal = mixture.defended(informed, run.space.dimension)
    points, weights = [np.empty((run.space.dimension, 0))], [np.empty(0)]

    def draw(rng: np.random.Generator, count: int) -> Tally:
        tally, u, own = mixture.weigh(event, proposal, rng, count)
        if sum(each.size for each in points) < _MOST_NUMBERS_KEPT:
            points.append(u)
            weights.append(own)
        return tally

    tally = sample(run, goal, draw, stream=stream, fewest=fewest)
    return tally, np.hstack(points), np.concatenate(weights)


def _is_even(tally: Tally, goal: Goal) -> bool:
    """A single sample that carries much of the variance is the sign of a region that the proposal barely reaches."""
    return tally.hits > 0 and tally.largest < 0.5 * max(goal.target_cov, tally.cov) * tally.mean * tally.count
