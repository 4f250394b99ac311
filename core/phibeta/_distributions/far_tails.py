"""A foreign distribution's far quantiles, checked against its own probabilities.

SciPy often finds the upper quantile for q as the lower one for 1 − q. As that rounds to 1, the answer may be infinite,
NaN, or even the smallest value. A plugin's quantiles may go wrong sooner.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from phibeta._base import Array
from phibeta._numerics import roots

# A quantile is sound if its tail probability is right to this share, which moves u by 0.003 at most,
_SHARE_OF_TAIL = 0.01
# or to within the rounding of a tail that was found as 1 − cdf.
_ROUNDING_OF_ONE = 2e-15
# Beside a bound, the last digits of x move the tail by far more than that share. So x may be off by this share itself.
_SHARE_OF_X = 1e-9
_TINY = 1e-300
# A quantile is sought at the distance sinh(s) from the median, in units of the median. This s spans all the floats,
_LARGEST_S = 700.0
# and this tolerance on s leaves about 13 digits.
_S_TOLERANCE = 1e-13


@dataclass(frozen=True)
class Tail:
    """One tail of a distribution: the upper for a `side` of 1, and the lower for −1.

    `probability(x, *parameters)` is its `sf` or `cdf`, and `quantile(q, *parameters)` its `isf` or `ppf`. A `count`
    has its values at steps of 1. All arrays here have the shape (points,).
    """

    side: int
    probability: Callable[..., Array]
    quantile: Callable[..., Array]
    count: bool

    def mended(self, x: Array, q: Array, parameters: Sequence[Array]) -> Array:
        """The quantiles x for the tails q. One that is unsound is found again from the probabilities, or else NaN."""
        is_sound = self._is_sound(x, q, parameters)
        x = np.where(is_sound, x, np.nan)
        # A tail within rounding of zero is no guide to a quantile.
        again = ~is_sound & (q > _ROUNDING_OF_ONE)
        if again.any():
            theirs = [parameter[again] for parameter in parameters]
            found = self._by_bisection(q[again], theirs)
            x[again] = np.where(self._is_sound(found, q[again], theirs), found, np.nan)
        return x

    def _is_sound(self, x: Array, q: Array, parameters: Sequence[Array]) -> Array:
        """Whether x is finite, and the tails just before and just after it hold q between them, or are not known."""
        slack = _SHARE_OF_X * np.abs(x) + _TINY
        neighbours = [x - 1, x] if self.count else [x - slack, x + slack]
        tails = self.probability(np.array(neighbours), *parameters)
        allowed = _SHARE_OF_TAIL * q + _ROUNDING_OF_ONE
        is_contradicted = (tails.min(axis=0) > q + allowed) | (tails.max(axis=0) < q - allowed)
        return np.isfinite(x) & ~is_contradicted

    def _by_bisection(self, q: Array, parameters: Sequence[Array]) -> Array:
        median = self.quantile(np.full(q.shape, 0.5), *parameters)
        unit = np.where(median == 0, 1.0, np.abs(median))

        def value(s: Array) -> Array:
            offset = self.side * unit * np.sinh(s)
            return median + (np.floor(offset) if self.count else offset)

        def is_beyond(s: Array) -> Array:
            return ~(self.probability(value(s), *parameters) > q)

        within, beyond = roots.bisect(is_beyond, np.zeros(q.shape), np.full(q.shape, _LARGEST_S), _S_TOLERANCE)
        # A quantile is the least value at which the cdf reaches its probability, so it is the greater of the two.
        return value(beyond if self.side > 0 else within)
