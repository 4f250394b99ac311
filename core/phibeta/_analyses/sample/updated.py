"""Independent draws of a quantity given a study's observations, by rejection sampling.

A draw from the prior is kept with a probability of its likelihood over the greatest likelihood of any draw. The draws
have no weights, so the usual estimates and intervals hold for them.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from phibeta._analyses.sample.quantity import INSTEAD
from phibeta._analyses.service_life.misfit import Misfit
from phibeta._analyses.service_life.structure import Structure
from phibeta._base import Array, InputError
from phibeta._numerics import sequential
from phibeta._problem import Problem, anatomy, at_an_instant
from phibeta._solving import Evaluator, Run

# The search ends at so many random numbers, which take a few seconds.
_MOST_NUMBERS = 30_000_000
# With fewer draws kept, the greatest likelihood that was met may be well short of the greatest there is.
_FEWEST_KEPT = 1000
# If the best draw's residuals are less likely than this, by χ², then no draw has come near the readings.
_UNEXPLAINED = 1e-6


def updated_draws(run: Run, study: Structure, samples: int, stream: int) -> Array:
    """Up to `samples` draws of the run's g. The run has the variables of the `study`, without its observations."""
    dimension = run.space.dimension
    block = sequential.block_size(dimension)
    blocks = math.ceil(_MOST_NUMBERS / (dimension * block))
    wanted = max(samples, _FEWEST_KEPT)
    # A draw is kept for as long as its score, the log of its likelihood over a uniform number, passes `greatest`.
    draws, scores = np.empty(0), np.empty(0)
    greatest = -math.inf
    for number in range(blocks):
        rng = run.rng(stream, number)
        u = rng.standard_normal((dimension, block))
        log_likelihood = _log_likelihood(study, u)
        greatest = max(greatest, float(log_likelihood.max()))
        draws, scores = draws[scores > greatest], scores[scores > greatest]
        latest = log_likelihood + rng.standard_exponential(block)
        kept = np.flatnonzero(latest > greatest)[: wanted - len(draws)]
        if kept.size:
            draws = np.append(draws, run.space.g(u[:, kept]))
            scores = np.append(scores, latest[kept])
        run.progress("draws", number + 1, blocks)
        if len(draws) == wanted:
            break
    is_unexplained = bool(study.measured) and special.chdtrc(len(study.measured), -2 * greatest) < _UNEXPLAINED
    if len(draws) < _FEWEST_KEPT or is_unexplained:
        raise InputError(
            f"too few of {(number + 1) * block:,} draws agree with the observations, which are too unlikely or too "
            f"precise for sample. Check them, or {INSTEAD}"
        )
    return draws[:samples]


def observed_structure(problem: Problem, situation: int | None, evaluator: Evaluator) -> Structure:
    """The situation whose observations update the draws."""
    if anatomy(problem).fields is not None:
        raise InputError(f"sample cannot update a study that has a random field; {INSTEAD}")
    study = Structure(problem, at_an_instant(problem), situation or 0, evaluator)
    if any(observation.formula.models for observation in (*study.holds, *study.measured)):
        raise InputError(f"sample cannot update by an observation that calls a model; {INSTEAD}")
    return study


@np.errstate(all="ignore")
def _log_likelihood(study: Structure, u: Array) -> Array:
    """At points of the shape (variables, points). It is 0 where all holds and the readings are met exactly."""
    logs = np.zeros(u.shape[1])
    if study.measured:
        logs -= np.square(Misfit(study).residuals(u)).sum(axis=0) / 2
    if study.holds:
        logs[~(study.observed(study.holds, study.values(u)) > 0).all(axis=0)] = -math.inf
    # What cannot be computed is not what was seen.
    return np.where(np.isnan(logs), -math.inf, logs)
