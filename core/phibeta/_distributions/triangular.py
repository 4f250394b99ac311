"""The triangular variable."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from phibeta._base import Numbers, require
from phibeta._distributions.base import Distribution, Rescaled
from phibeta._distributions.common import _Bounded
from phibeta._distributions.standard_normal import from_tails, normal_density


class Triangular(_Bounded):
    """A triangular variable, usual where only a least, a likeliest and a greatest value are known.

    Parameters
    ----------
    lower, mode, upper : float or array
        The bounds, and the likeliest value, which may be either of them.
    mean, std, cov : float or array
        Or the mean of a symmetric triangle, with the standard deviation or the coefficient of variation.
    nominal, bias, fractile : float or array
        Or its nominal value and `cov`, with the `bias` (mean over nominal) or the `fractile` at which it stands.

    Examples
    --------
    >>> import phibeta as pb
    >>> print(f"{pb.Triangular(lower=2, mode=5, upper=7).cdf(5):.3f}")
    0.600
    """

    name = "triangular"
    _native = ("lower", "mode", "upper")

    def _from_moments(self) -> None:
        self._set_bounds(self.mean - math.sqrt(6) * self.std, self.mean + math.sqrt(6) * self.std)
        self._below_mode = self._above_mode = 0.5

    def _from_native(self, lower: Numbers, mode: Numbers, upper: Numbers) -> None:
        self._set_bounds(lower, upper)
        require((lower <= mode) & (mode <= upper), "mode", "must lie between lower and upper", mode)
        # These are shares of the width, and of the probability too.
        self._below_mode = (mode - lower) / self._width
        self._above_mode = (upper - mode) / self._width
        self.mean = (lower + mode + upper) / 3
        self.std = self._width * np.sqrt((1 - self._below_mode * self._above_mode) / 18)

    def _map(self, u: Numbers, order: int) -> tuple[Numbers, ...]:
        # `share` is the distance from the end of u's own tail over the width, and `near` is the mode's.
        near = np.where(u > 0, self._above_mode, self._below_mode)
        far = np.where(u > 0, self._below_mode, self._above_mode)
        tail = special.ndtr(-np.abs(u))
        is_before_mode = tail < near
        from_far_end = np.sqrt(far * (1 - tail))
        # The second form is 1 − from_far_end, written so that it does not cancel where the mode is at this end.
        share = np.where(is_before_mode, np.sqrt(near * tail), (near + far * tail) / (1 + from_far_end))
        x = self._from_nearer_end(u, share)
        if order == 0:
            return (x,)
        density = np.where(is_before_mode, 2 * share / near, 2 * from_far_end / far)
        density_change = np.where(u > 0, -1, 1) * np.where(is_before_mode, 1 / share, -1 / from_far_end)
        slope = normal_density(u) / density
        return x, self._width * slope, self._width * slope * (-u - slope * density_change)

    def _unmap(self, x: Numbers) -> Numbers:
        below, above = self._shares(x)
        return from_tails(
            _tail(below, self._below_mode, self._above_mode), _tail(above, self._above_mode, self._below_mode)
        )

    def _with_moments(self, mean: Numbers, std: Numbers) -> Distribution:
        return Rescaled(self, mean, std) if "mode" in self._given else super()._with_moments(mean, std)


def _tail(share: Numbers, near: Numbers, far: Numbers) -> Numbers:
    """The probability within this share of the width from one end."""
    past_mode = np.where(share < 1, (share * (2 - share) - near) / far, 1.0)
    return np.where(share < near, share**2 / near, past_mode)
