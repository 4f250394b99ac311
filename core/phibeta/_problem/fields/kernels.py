"""The correlation of a field's underlying normal field, and its integrals in closed form."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from phibeta._base import Array

# Below this, x + exp(−x) − 1 loses digits to cancellation, and these terms of its series give them all.
_SERIES_BELOW = 0.1
_SERIES = [(-1) ** power / math.factorial(power + 2) for power in reversed(range(10))]


@dataclass(frozen=True)
class Kernel:
    """ρ(Δ), whose integral over all lags Δ is the scale of fluctuation, `scale`."""

    scale: float
    # The power of the lag in the exponent.
    power: ClassVar[int]

    def correlation(self, lag: Array) -> Array:
        raise NotImplementedError

    def integral(self, lag: Array) -> Array:
        """The integral of ρ from 0 to the lag."""
        raise NotImplementedError

    def second_integral(self, lag: Array) -> Array:
        """The integral of `integral` from 0 to the lag. It is half the variance of the field's integral over it."""
        raise NotImplementedError

    def between_cells(self, edges: Array, other_edges: Array) -> Array:
        """The covariance of the field's integrals over two rows of cells, of shape (cells, other cells)."""
        twice_integrated = self.second_integral(edges[:, None] - other_edges)
        return -np.diff(np.diff(twice_integrated, axis=0), axis=1)

    def between_points_and_cells(self, points: Array, edges: Array) -> Array:
        """The covariance of the field's values with its integrals over cells, of shape (points, cells)."""
        return np.diff(self.integral(edges - points[:, None]), axis=1)


class Exponential(Kernel):
    """exp(−2|Δ|/θ)"""

    power = 1

    def correlation(self, lag: Array) -> Array:
        return np.exp(-2 * np.abs(lag) / self.scale)

    def integral(self, lag: Array) -> Array:
        return lag * special.exprel(-2 * np.abs(lag) / self.scale)  # type: ignore[no-any-return]

    def second_integral(self, lag: Array) -> Array:
        x = 2 * np.abs(lag) / self.scale
        large = np.maximum(x, _SERIES_BELOW)
        closed_form = (1 + np.expm1(-large) / large) / large
        series = np.polyval(_SERIES, np.minimum(x, _SERIES_BELOW))
        return lag * lag * np.where(x < _SERIES_BELOW, series, closed_form)


class Gaussian(Kernel):
    """exp(−π(Δ/θ)²)"""

    power = 2

    def correlation(self, lag: Array) -> Array:
        return np.exp(-math.pi * np.square(lag / self.scale))

    def integral(self, lag: Array) -> Array:
        return self.scale / 2 * special.erf(math.sqrt(math.pi) * lag / self.scale)  # type: ignore[no-any-return]

    def second_integral(self, lag: Array) -> Array:
        remainder = lag * lag / 2 * special.exprel(-math.pi * np.square(lag / self.scale))
        return lag * self.integral(lag) - remainder  # type: ignore[no-any-return]


KERNELS: dict[str, type[Kernel]] = {"exponential": Exponential, "gaussian": Gaussian}


def product(kernels: Sequence[Kernel]) -> Kernel:
    """The kernel that is their product. For unlike kernels it is approximate, and has the form of the shortest."""
    shortest = min(kernels, key=lambda kernel: kernel.scale)
    rate = sum((shortest.scale / kernel.scale) ** shortest.power for kernel in kernels)
    return type(shortest)(shortest.scale / rate ** (1 / shortest.power))
