"""The generalised Pareto variable."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from phibeta._base import InputError, Numbers, positive, require
from phibeta._distributions.extreme import _LEAST_GEV_SHAPE, _OfGumbel


class GeneralizedPareto(_OfGumbel):
    """The generalised Pareto distribution, usual for the peaks over a threshold.

    Parameters
    ----------
    shape : float or array
        ξ, which every form needs. It is positive for a heavy upper tail.
    shift : float or array
        The threshold, which is the lower bound. It is 0 by default.
    scale : float or array
        The native parameter.
    mean, std, cov : float or array
        Or the mean. With a standard deviation or a coefficient of variation too, the variable is shifted to fit.
    nominal, bias, fractile : float or array
        Or a nominal value and a `cov`, with the `bias` (mean over nominal) or the `fractile` at which it stands.

    Examples
    --------
    >>> import phibeta as pb
    >>> print(f"{pb.GeneralizedPareto(shift=30, scale=7.44, shape=0.184).to_u(150):.4f}")
    3.2593
    """

    name = "generalized-pareto"
    _native = ("scale",)
    _shared: ClassVar[Mapping[str, float | None]] = {"shape": None, "shift": 0.0}
    _one_parameter = True
    _side = -1

    def _from_moments(self, shape: Numbers, shift: Numbers) -> None:
        require(shape < 1, "shape", "must be below 1 for a mean to exist", shape)
        if "std" in vars(self):
            if "shift" in self._given:
                raise InputError(
                    f"the std of a {self.name} variable follows from its mean and shift; give two of the three"
                )
            require(shape < 0.5, "shape", "must be below 0.5 for a std to exist", shape)
            shift = self.mean - self.std * np.sqrt(1 - 2 * shape)
        require(self.mean > shift, "mean", "must exceed shift (0 if not given)", self.mean)
        self._from_native((self.mean - shift) * (1 - shape), shape, shift)

    def _from_native(self, scale: Numbers, shape: Numbers, shift: Numbers) -> None:
        self._scale, self._shift = positive(scale, "scale"), shift
        self._xi = xi = np.where(np.abs(shape) < _LEAST_GEV_SHAPE, _LEAST_GEV_SHAPE, shape)[()]
        mean_excess = np.where(xi < 1, scale / (1 - xi), np.inf)[()]
        # Moments that were given stay as they are, to the last digit.
        vars(self).setdefault("mean", shift + mean_excess)
        vars(self).setdefault("std", np.where(xi < 0.5, mean_excess / np.sqrt(1 - 2 * xi), np.inf)[()])

    def _from_w(self, w: Numbers) -> tuple[Numbers, Numbers, Numbers]:
        exponential = np.exp(w)
        power = self._xi * exponential
        x = self._shift + self._scale * np.expm1(power) / self._xi
        return x, self._scale * np.exp(power) * exponential, power + 1

    def _to_w(self, x: Numbers) -> Numbers:
        excess = np.maximum(x - self._shift, 0) / self._scale
        return np.log(np.log1p(np.maximum(self._xi * excess, -1)) / self._xi)
