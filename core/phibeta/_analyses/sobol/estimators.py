"""The pick-freeze estimators of Sobol indices, for g and for the indicator of failure.

Each call gives one independent replicate. Points are columns, and a group is a list of rows of u.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from phibeta._analyses.sobol.particles import MOVES_A_LEVEL, Particles
from phibeta._analyses.sobol.tails import EXTREMES
from phibeta._base import Array
from phibeta._solving import Space

Groups = Sequence[Sequence[int]]

# The Sobol sequence has the precision of a float, so that it reaches far into the tails. It is kept half a step from 0,
# where the normal quantile is infinite.
_BITS = 52
_SMALLEST_QUANTILE = 2.0 ** -(_BITS + 1)
# If g is not finite at more than this share of the sample, the rest would not stand for it.
_MOST_LEFT_OUT = 0.1
# The failed points are used so many times, with a move between, since reaching them is much of their cost.
_USES_OF_FAILED_POINTS = 4
# The cost of reaching them is planned for so many levels, which is a pf of about 1e-6.
_LEVELS_PLANNED = 10
# So many points suffice to tell whether there is a failure region at all.
_PILOT_POINTS = 512
# A g that only touches 0, as `abs` does, gets there by rounding alone, and with less than this probability.
_PROBABILITY_BY_ROUNDING = 1e-12


class Replicate(NamedTuple):
    """`first` and `total` have an index for each group. `scale` is the variance of g, or the pf.

    `left_out` is the share of the sample at which g is undefined or infinite. `extremes` are g's largest distances
    from its mean.
    """

    first: Array
    total: Array
    scale: float
    left_out: float = 0.0
    extremes: Array = np.empty(0)


def replicate_of_g(space: Space, groups: Groups, count: int, rng: np.random.Generator) -> Replicate | None:
    """Saltelli's first-order and Jansen's total estimator, by SciPy, on a scrambled Sobol sequence.

    Returns None if g is often not finite, or does not vary.
    """
    quantiles = stats.qmc.Sobol(2 * space.dimension, bits=_BITS, rng=rng).random(count)
    a, b = np.split(special.ndtri(np.clip(quantiles.T, _SMALLEST_QUANTILE, None)), 2)
    values = np.array([space.g(a), space.g(b), *(space.g(_with_rows_of(a, b, rows)) for rows in groups)])
    kept = np.flatnonzero(np.isfinite(values).all(axis=0))
    left_out = 1 - len(kept) / count
    if left_out > _MOST_LEFT_OUT or not np.ptp(values[:2, kept]):
        return None

    # SciPy wants a power of 2, so some that are kept count twice.
    g_a, g_b, *g_ab = values[:, np.resize(kept, count)]
    # SciPy wants two inputs at least, so a repeat of A stands for one that does nothing.
    with_dummy = np.array([*g_ab, g_a])
    indices = stats.sobol_indices(func={"f_A": g_a[None], "f_B": g_b[None], "f_AB": with_dummy[:, None]}, n=count)
    independent = np.concatenate([g_a, g_b])
    extremes = np.sort(np.abs(independent - independent.mean()))[-EXTREMES:]
    return Replicate(indices.first_order[:-1], indices.total_order[:-1], float(independent.var()), left_out, extremes)


def replicate_of_failure(space: Space, groups: Groups, count: int, rng: np.random.Generator) -> Replicate | None:
    """The same estimators on points that fail, which are all that add to them. None if nothing fails, or everything.

    Of those points, a share `a` still fails when all but one group are drawn again, and a share `b` when that group
    alone is. Its first-order index is (a − pf)/(1 − pf), and its total index (1 − b)/(1 − pf).
    """
    failed = Particles(space, count, rng)
    if not failed.descend_to_failure() or failed.probability == 1:
        return None

    def failing_share(u: Array) -> float:
        return float(np.mean(space.g(u) <= 0))

    with_group_frozen = np.zeros(len(groups))
    with_group_redrawn = np.zeros(len(groups))
    for _ in range(_USES_OF_FAILED_POINTS):
        failed.move()
        fresh = rng.standard_normal(failed.u.shape)
        for group, rows in enumerate(groups):
            with_group_frozen[group] += failing_share(_with_rows_of(fresh, failed.u, rows))
            with_group_redrawn[group] += failing_share(_with_rows_of(failed.u, fresh, rows))
    a = with_group_frozen / _USES_OF_FAILED_POINTS
    b = with_group_redrawn / _USES_OF_FAILED_POINTS
    pf = failed.probability
    return Replicate((a - pf) / (1 - pf), (1 - b) / (1 - pf), pf)


def reaches_failure(space: Space, rng: np.random.Generator) -> bool:
    failed = Particles(space, _PILOT_POINTS, rng)
    if not failed.descend_to_failure():
        return False
    return failed.probability > _PROBABILITY_BY_ROUNDING or bool(np.any(space.g(failed.u) < 0))


def _with_rows_of(u: Array, other: Array, rows: Sequence[int]) -> Array:
    mixed = u.copy()
    mixed[rows] = other[rows]
    return mixed


class Estimator(NamedTuple):
    """What replication needs to know of an estimator. `stream` is its number among the run's random streams."""

    subject: str
    replicate: Callable[[Space, Groups, int, np.random.Generator], Replicate | None]
    stream: int
    # A point costs about so many calls, and so many more for each group.
    fixed_calls: int
    calls_a_group: int

    def calls_a_point(self, groups: Groups) -> int:
        return self.fixed_calls + self.calls_a_group * len(groups)


OF_G = Estimator("g", replicate_of_g, stream=0, fixed_calls=2, calls_a_group=1)
OF_FAILURE = Estimator(
    "failure",
    replicate_of_failure,
    stream=1,
    fixed_calls=_LEVELS_PLANNED * MOVES_A_LEVEL,
    calls_a_group=2 * _USES_OF_FAILED_POINTS,
)
