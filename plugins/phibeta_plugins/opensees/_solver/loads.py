"""The load variables as one large importance sample, over which a probability is a sum. It costs no analyses."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from phibeta.plugin import NotApplicable
from phibeta_plugins.opensees._description import Floats
from phibeta_plugins.opensees._solver.limit_state import FrameLimitState

Indices = NDArray[np.intp]

# So many points leave an error that is small beside that of a few hundred analyses.
_POINTS = 2**18
# With this std in u, the wide half of the points reaches a rare load in any direction.
_WIDE_STD = 2.0
# g may be undefined for loads of this total probability, which is far below any pf of a frame.
_NEGLIGIBLE = 1e-14
# Mixes are rounded to so many decimals, so that proportional loads have exactly one mix, despite round-off.
_MIX_DECIMALS = 7


class Exceedance:
    """The empirical survival function of weighted values: their total weight at or above a threshold."""

    def __init__(self, values: Floats, weights: Floats) -> None:
        order = np.argsort(values)
        self._values = values[order]
        self._weight_above = np.append(np.cumsum(weights[order][::-1])[::-1], 0.0)

    def __call__(self, thresholds: Floats) -> Floats:
        return self._weight_above[np.searchsorted(self._values, thresholds)]


class LoadPoints:
    """Half the points `u` are spread widely, and half lie about `centre`. The first is the median.

    `weights` sum to a probability. `mix` is the angle of each point's load pattern from the median's. `log_size` is
    the logarithm of the load, in that pattern, that the frame must carry for a design factor of 1.
    """

    def __init__(self, limit_state: FrameLimitState, rng: np.random.Generator, centre: Floats) -> None:
        self._limit_state = limit_state
        self.u = rng.standard_normal((_POINTS, len(centre)))
        self.u[::2] *= _WIDE_STD
        self.u[1::2] += centre
        self.u[0] = 0
        squared_radius = (self.u**2).sum(axis=1)
        self._radius = np.sqrt(squared_radius)

        # These are each half's density over the true one. `Mixture` would round them otherwise, which would move the
        # frames that checkpoints hold.
        wide = np.exp(squared_radius * (1 - _WIDE_STD**-2) / 2) / _WIDE_STD ** len(centre)
        centred = np.exp(self.u @ centre - centre @ centre / 2)
        self.weights = 2 / (wide + centred) / _POINTS

        needed, load = limit_state.demand(self.u)
        undefined = np.isnan(needed) | ~np.isfinite(load)
        median_size = needed[0] * abs(load[0])
        if self.weights[undefined].sum() > _NEGLIGIBLE or not 0 < median_size < math.inf:
            raise NotApplicable("g must be defined for all loads, and rise with the collapse load from below zero")
        with np.errstate(all="ignore"):
            self._log_applied = np.log(abs(load))
            self.log_size = np.where(undefined | (load == 0), -np.inf, self._log_applied + np.log(needed))
            self.mix = np.nan_to_num(np.round(np.angle(load / load[0]), _MIX_DECIMALS))

    def within(self, radius: float) -> NDArray[np.bool_]:
        """A mask of the points inside this radius that have a load of finite size."""
        return (self._radius < radius) & np.isfinite(self.log_size)

    def analyse(self, u_strength: Floats, points: Indices) -> Floats:
        """The log strength of each frame under the mix of one of these points: the `log_size` at which it collapses."""
        factors = self._limit_state.collapse_factors(u_strength, self.u[points])
        return np.log(factors) + self._log_applied[points]
