"""Sampling from the variables' own distributions."""

from __future__ import annotations

import numpy as np

from phibeta import Result
from phibeta._numerics import Tally
from phibeta.plugin import Array, Run
from phibeta_plugins.openturns_adapter import standard_normal_sample
from phibeta_plugins.solvers.sampling.loop import TARGET_COV, Event, Goal, block_size, sample
from phibeta_plugins.solvers.sampling.normals import QuickNormals
from phibeta_plugins.solvers.sampling.outcome import outcome

_FEWEST_DESIGNS = 20
_FEWEST_HITS_FOR_SCATTER = 100


def solve_openturns(run: Run, *, target_cov: float = TARGET_COV, max_calls: int | None = None) -> Result:
    goal = Goal.checked(run.space, target_cov, max_calls)
    event = Event(run.space)
    return outcome(sample(run, goal, lambda rng, count: _count_failures(event, rng, count, latin=False)), goal, event)


def solve_numpy(run: Run, *, target_cov: float = TARGET_COV, max_calls: int | None = None) -> Result:
    goal = Goal.checked(run.space, target_cov, max_calls)
    return outcome(crude(run, goal), goal, Event(run.space))


def crude(run: Run, goal: Goal, fewest: int = 1000) -> Tally:
    # NumPy lets go of the interpreter lock, so threads scale; a user's function need not be safe in them.
    threads = run.workers if run.space.exact else 1

    def draw(rng: np.random.Generator, count: int) -> Tally:
        # A checkpoint knows a function's values by the exact points, so those keep NumPy's own normals.
        return Tally.of_signs(run.space.sample_g(QuickNormals(rng.bit_generator) if run.space.exact else rng, count))

    # These blocks hold no points in u, so they can be larger, and the threads trade the lock less often.
    block = (3 if run.space.exact else 2) * block_size(run.space)
    return sample(run, goal, draw, fewest=fewest, block=block, threads=threads, even=run.space.exact)


def solve_lhs(run: Run, *, target_cov: float = TARGET_COV, max_calls: int | None = None) -> Result:
    """The error comes from the scatter between whole designs, as the points within one are not independent."""
    goal = Goal.checked(run.space, target_cov, max_calls)
    size = max(min(block_size(run.space), 5000, goal.max_calls // _FEWEST_DESIGNS), 1)
    pooled, event = Tally(), Event(run.space)

    def one_design(rng: np.random.Generator, _: int) -> Tally:
        counts = _count_failures(event, rng, size, latin=True)
        pooled.add(counts)
        # Counted in points, so that the loop waits for enough failures.
        shares: Array = np.array([[counts.hits], [counts.undefined_hits]]) / size
        design = Tally.of_shares(*shares)
        design.hits, design.undefined_hits = counts.hits, counts.undefined_hits
        return design

    tally = sample(
        run, goal, one_design, fewest=_FEWEST_DESIGNS, fewest_hits=_FEWEST_HITS_FOR_SCATTER, block=1, calls_each=size
    )
    # Few failures, or a scatter too small to see, leave the binomial interval, which is wider and always valid.
    few = min(pooled.hits, pooled.count - pooled.hits) < _FEWEST_HITS_FOR_SCATTER
    if few or pooled.undefined_hits or tally.cov < 1e-6:
        pooled.trace = tally.trace
        return outcome(pooled, goal, event)
    return outcome(tally, goal, event, details={"points_per_sample": size})


def _count_failures(event: Event, rng: np.random.Generator, count: int, *, latin: bool) -> Tally:
    u = standard_normal_sample(event.space.dimension, count, int(rng.integers(2**32)), latin=latin)
    return Tally.of_signs(event.g(u))
