"""Independent replicates of an estimator, pooled until Student's intervals from their scatter are narrow enough."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from phibeta._analyses.sobol.estimators import OF_FAILURE, Estimator, Groups, Replicate
from phibeta._analyses.sobol.tails import Tails, Unseen
from phibeta._base import Array, InputError
from phibeta._numerics import intervals
from phibeta._solving import Run, Space

# Replicates come in sets of so many, which is enough for their scatter to give a fair interval.
_REPLICATES_A_SET = 12
# A replicate has a power of 2 of points. Fewer than the first would bias its ratios, and more than the second would
# often make the first set larger than the target needs.
_FEWEST_POINTS = 32
_MOST_POINTS = 4096
# Sampling stops only at this share of the target, so as not to favour replicates whose scatter looks small by chance.
_SHARE_OF_TARGET = 0.7
# `auto` and the indices of g leave at least this share of `max_calls` to the indices of failure, which cost the most.
_LEAST_SHARE_FOR_FAILURE = 0.5


@dataclass(frozen=True)
class PooledIndices:
    """`values` and their 95 % `half_widths` have the shape (2, groups): the first-order indices, then the total ones.

    `scale` and `left_out` are the means of the replicates' own. `points` and `calls` are for all of them together.
    The half-widths allow for the variance that is `unseen`.
    """

    values: Array
    half_widths: Array
    scale: float
    scale_half_width: float
    left_out: float
    points: int
    calls: int
    unseen: Unseen

    @property
    def largest_error(self) -> float:
        return float(self.half_widths.max())


def replicate_until_precise(
    run: Run,
    estimator: Estimator,
    space: Space,
    groups: Groups,
    target_error: float,
    budget: float,
    tails: Tails | None = None,
) -> PooledIndices | None:
    """`budget` is in calls. Returns None if the estimator gives no indices, or too few replicates for an interval.

    `tails` are given for g, whose variance may lie beyond the sample, as that of an indicator cannot.
    """
    points = _points_a_replicate(estimator, groups, budget)
    cost = points * estimator.calls_a_point(groups)
    replicates: list[Replicate] = []
    # A very rare failure takes more levels than `cost` allows for.
    with run.call_limit(budget):
        for number in range(int(budget // cost)):
            replicate = estimator.replicate(space, groups, points, run.rng(estimator.stream, number))
            if replicate is None:
                return None
            replicates.append(replicate)
            run.progress(f"indices of {estimator.subject}", len(replicates) * cost, int(budget))
            if len(replicates) % _REPLICATES_A_SET == 0:
                pooled = _pool(replicates, points, cost, tails)
                if pooled.largest_error < _SHARE_OF_TARGET * target_error:
                    return pooled
    return _pool(replicates, points, cost, tails) if len(replicates) > 1 else None


def _points_a_replicate(estimator: Estimator, groups: Groups, budget: float) -> int:
    """The largest power of 2 for which the budget buys a whole set."""
    affordable = budget / (_REPLICATES_A_SET * estimator.calls_a_point(groups))
    if affordable < _FEWEST_POINTS:
        for_failure = _FEWEST_POINTS * _REPLICATES_A_SET * OF_FAILURE.calls_a_point(groups)
        needed = int(for_failure / _LEAST_SHARE_FOR_FAILURE)
        raise InputError(f"max_calls is too few for these indices: they take {needed:,} at least")
    return min(2 ** int(math.log2(affordable)), _MOST_POINTS)


def _pool(replicates: Sequence[Replicate], points: int, cost: int, tails: Tails | None) -> PooledIndices:
    """`points` and `cost` are those of one replicate."""
    indices = np.array([[replicate.first, replicate.total] for replicate in replicates])
    scales = np.array([replicate.scale for replicate in replicates])
    # A replicate that found more of the failure region, or of g's tails, knows more of it.
    weights = (scales / scales.mean())[:, None, None]
    means = (weights * indices).mean(axis=0)
    unseen = Unseen()
    if tails:
        extremes = np.concatenate([replicate.extremes for replicate in replicates])
        # Each point of the estimator has two independent values of g.
        unseen = tails.unseen(extremes, 2 * points * len(replicates), float(scales.mean()))
    return PooledIndices(
        values=means,
        half_widths=_half_width(weights * (indices - means)) + unseen.share,
        scale=float(scales.mean()),
        scale_half_width=float(_half_width(scales)),
        left_out=float(np.mean([replicate.left_out for replicate in replicates])),
        points=points * len(replicates),
        calls=cost * len(replicates) + (tails.calls if tails else 0),
        unseen=unseen,
    )


def _half_width(samples: Array) -> Array:
    """Of Student's 95 % interval for the mean along the first axis."""
    standard_error = samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
    return special.stdtrit(len(samples) - 1, 1 - intervals.TAIL_95) * standard_error
