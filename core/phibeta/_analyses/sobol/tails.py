"""How much of g's variance lies in tails that the sample has not reached.

The scatter of the replicates cannot show it, since all of them miss it alike. Two estimates cover each other's blind
spots: g along each axis sees a heavy tail that has yet to show in the sample, and the sample's own extremes see one
that comes of several variables together, or of a pole.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from phibeta._base import Array
from phibeta._distributions import normal_density
from phibeta._solving import Space

# Hill's estimate of a tail's index uses at most so many extremes, which give it to a tenth of itself.
EXTREMES = 100
# Each axis is followed in these steps of u, from where the smallest sample ends to where foreign quantiles do. They are
# off the round numbers, on which poles tend to lie.
_STEP = 0.25
_DEPTHS = np.arange(3.03, 8.1, _STEP)
# The axes are followed only if that takes less than this share of the calls.
_MOST_OF_BUDGET = 0.1
# A spacing of so many times the mean of the others is a gap. In a Pareto tail, 100 extremes have one by a chance
# of about 1e-8.
_GAP = 25
# Fewer extremes than this above a gap say too little of their own tail.
_FEWEST_ABOVE_A_GAP = 10


class Unseen(NamedTuple):
    """The `share` of g's whole variance that the sample lacks, and the variable to blame if there is one."""

    share: float = 0.0
    variable: str | None = None


@dataclass(frozen=True)
class Tails:
    """`variances` has the shape (variables, depths): g's variance in each step along each axis, both ways together."""

    names: tuple[str, ...]
    variances: Array
    calls: int

    @classmethod
    def along_axes(cls, space: Space, budget: float) -> Self:
        """A model is spared: it may not bear such inputs."""
        depths = np.concatenate([[0.0], -_DEPTHS, _DEPTHS])
        calls = space.dimension * len(depths)
        if space.expensive or calls > _MOST_OF_BUDGET * budget:
            return cls((), np.zeros((0, len(_DEPTHS))), calls=0)
        variances = []
        for row, variable in enumerate(space.variables):
            u = np.zeros((space.dimension, len(depths)))
            u[row] = depths
            g = space.g(u)
            with np.errstate(all="ignore"):
                squares = np.nan_to_num((g[1:] - g[0]) ** 2, posinf=0)
            by_step = squares.reshape(2, -1).sum(axis=0) * normal_density(_DEPTHS) * _STEP
            # If the variable has no variance, and g's is still growing at the last step, then g has none either.
            if not np.isfinite(variable.std) and by_step[-1] > by_step[-2]:
                by_step[-1] = np.inf
            variances.append(by_step)
        return cls(space.names, np.array(variances), calls)

    def unseen(self, extremes: Array, count: int, variance: float) -> Unseen:
        """For `count` values of g with this `variance`, whose largest distances from their mean are the `extremes`."""
        reach = -special.ndtri(1 / count)
        by_variable = self.variances[:, reach < _DEPTHS + _STEP / 2].sum(axis=1)
        beyond = max(by_variable.sum(), _beyond_the_extremes(extremes, count))
        if beyond == 0:
            return Unseen()
        # A variable is named if its axis alone accounts for much of what is missing, or of the variance.
        is_one_to_blame = by_variable.max(initial=0) > min(beyond, variance) / 4
        return Unseen(1 / (1 + variance / beyond), self.names[by_variable.argmax()] if is_one_to_blame else None)


def _beyond_the_extremes(extremes: Array, count: int) -> float:
    """The variance beyond the level that one value in `count` exceeds, for a Pareto tail fitted by Hill's estimator.

    With the index ξ, that level is the k-th largest value times k^ξ, and the mean square beyond it is the level's own
    square over 1 − 2ξ. A lighter tail is overstated, but is then far too small to matter.
    """
    k = min(EXTREMES - 1, math.isqrt(count))
    descending = np.sort(extremes)[::-1]
    k = _count_above_gaps(descending[: k + 1]) - 1
    threshold = descending[k]
    if threshold == 0:
        return 0.0
    index = float(np.mean(np.log(descending[:k] / threshold)))
    if index >= 1 / 2:
        return math.inf
    level = threshold * k**index
    return float(level**2 / (1 - 2 * index) / count)


def _count_above_gaps(descending: Array) -> int:
    """How many of these extremes make one tail. A rare load or outcome stands apart, and would pass for a heavy one.

    In a Pareto tail, the spacings of the logarithms, each times its rank, are exponential with one mean (Rényi).
    """
    count = len(descending)
    if count <= _FEWEST_ABOVE_A_GAP or descending[-1] == 0:
        return count
    spacings = -np.diff(np.log(descending)) * np.arange(1, count)
    widest = int(spacings.argmax())
    is_gap = spacings[widest] > _GAP * np.delete(spacings, widest).mean()
    if not is_gap or widest + 1 < _FEWEST_ABOVE_A_GAP:
        return count
    # The values above the gap have a distribution of their own, whose lower half is no tail.
    return _count_above_gaps(descending[: max((widest + 1) // 2, _FEWEST_ABOVE_A_GAP)])
