"""Crude Monte Carlo and Latin hypercube sampling, from the variables' own distributions."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from phibeta import Result
from phibeta._numerics import Budget, StoppingRule, Tally
from phibeta._numerics.sequential import block_size, sample
from phibeta.plugin import Run
from phibeta_plugins.openturns_adapter import standard_normal_sample
from phibeta_plugins.solvers.sampling.event import Event
from phibeta_plugins.solvers.sampling.options import TARGET_COV, checked_options
from phibeta_plugins.solvers.sampling.outcome import outcome
from phibeta_plugins.solvers.sampling.streams import SamplerStream

# NumPy's blocks hold no points in u, so they can be so many times the usual size. A formula's are the larger, so that
# its threads trade the interpreter lock less often.
_FORMULA_BLOCKS = 3
_FUNCTION_BLOCKS = 2

# The scatter between Latin hypercubes is a usable error only with so many designs, and so many failures among them.
_MIN_DESIGNS = 20
_MIN_HITS_FOR_SCATTER = 100
# Larger designs would spend more than the target needs on a common event, before the fewest had been drawn.
_LARGEST_DESIGN = 5000
# A cov below this means that every design counted alike, as when one variable decides, and not that there is no error.
_NO_SCATTER = 1e-6


def solve_openturns(run: Run, *, target_cov: float = TARGET_COV, max_calls: int | None = None) -> Result:
    rule, budget = checked_options(run, target_cov, max_calls)
    event = Event(run.space)
    draw = partial(_count_failures, event, latin=False)
    tally = sample(draw, rule, budget, block=block_size(run.space.dimension), stream=SamplerStream.ESTIMATE)
    return outcome(tally, event, rule, budget)


def solve_numpy(run: Run, *, target_cov: float = TARGET_COV, max_calls: int | None = None) -> Result:
    rule, budget = checked_options(run, target_cov, max_calls)
    return outcome(crude_monte_carlo(run, rule, budget), Event(run.space), rule, budget)


def crude_monte_carlo(run: Run, rule: StoppingRule, budget: Budget) -> Tally:
    """The count of failures among NumPy's random points."""
    space = run.space

    def draw(rng: np.random.Generator, count: int) -> Tally:
        return Tally.of_signs(space.sample_g(rng, count))

    block = (_FORMULA_BLOCKS if space.exact else _FUNCTION_BLOCKS) * block_size(space.dimension)
    # NumPy lets go of the interpreter lock, so threads scale; a user's function need not be safe in them.
    threads = run.workers if space.exact else None
    return sample(draw, rule, budget, block=block, stream=SamplerStream.ESTIMATE, threads=threads)


def solve_lhs(run: Run, *, target_cov: float = TARGET_COV, max_calls: int | None = None) -> Result:
    """The error comes from the scatter between whole designs, as the points within one are not independent."""
    rule, budget = checked_options(run, target_cov, max_calls)
    event = Event(run.space)
    size = max(min(block_size(run.space.dimension), _LARGEST_DESIGN, budget.max_calls // _MIN_DESIGNS), 1)
    points = Tally()

    def draw_design(rng: np.random.Generator, _: int) -> Tally:
        counts = _count_failures(event, rng, size, latin=True)
        points.add(counts)
        design = Tally.of_shares(np.array([counts.hits / size]), np.array([counts.undefined_hits / size]))
        # The hits are counted in points, so that the rule waits for enough failures.
        return replace(design, hits=counts.hits, undefined_hits=counts.undefined_hits)

    design_rule = replace(rule, min_samples=_MIN_DESIGNS, min_hits=_MIN_HITS_FOR_SCATTER)
    designs = sample(draw_design, design_rule, budget, block=1, stream=SamplerStream.ESTIMATE, calls_a_sample=size)
    has_few_hits = min(points.hits, points.count - points.hits) < _MIN_HITS_FOR_SCATTER
    if has_few_hits or points.undefined_hits or designs.cov < _NO_SCATTER:
        # The binomial interval of all the points is wider, and always valid.
        return outcome(replace(points, trace=designs.trace), event, rule, budget)
    return outcome(designs, event, rule, budget, details={"points_per_sample": size})


def _count_failures(event: Event, rng: np.random.Generator, count: int, *, latin: bool) -> Tally:
    """Among points that OpenTURNS draws."""
    u = standard_normal_sample(event.space.dimension, count, seed=int(rng.integers(2**32)), latin=latin)
    return Tally.of_signs(event.g(u))
