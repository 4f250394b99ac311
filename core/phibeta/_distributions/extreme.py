"""The extreme-value families. Each is a simple function of a standard Gumbel variable w = −ln(−ln Φ(u))."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from scipy import special

from phibeta._base import Array, InputError, Numbers, positive, require
from phibeta._distributions.family import Family
from phibeta._distributions.standard_normal import LOG_ROOT_2PI, stretched
from phibeta._numerics import roots

_GUMBEL_STD = math.pi / math.sqrt(6)
# Below this power ln Γ(1 + power) loses digits to the rounding of 1 + power, and its series is more accurate.
_SERIES_BELOW = 0.01
# The series is Σ cₖ·powerᵏ, with c₁ = −γ and then cₖ = (−1)ᵏ ζ(k)/k. There, so many terms reach the last digit.
_ORDERS = np.arange(12)
_LOG_GAMMA_SERIES = np.append([0.0, -np.euler_gamma], (-1) ** _ORDERS[2:] * special.zeta(_ORDERS[2:]) / _ORDERS[2:])
# That of ln Γ(1 + 2·power) − 2 ln Γ(1 + power), in which the first-order terms cancel.
_LOG_VARIANCE_SERIES = (2.0**_ORDERS - 2) * _LOG_GAMMA_SERIES
# A GEV shape nearer to zero than this is taken as this. The Gumbel limit is then met to rounding, with no 0/0.
_LEAST_GEV_SHAPE = 1e-30
# A power of −½ or less has no variance, so the search for a power starts no lower than this.
_LOWEST_POWER = -0.5 + 1e-12
# Newton's steps go on until ln(1 + cov²) is met to this share. One more then squares the error.
_VARIANCE_TOLERANCE = 1e-9
# Only for an array of this size does the quicker way to −ln Φ(u) repay its extra steps.
_LARGE_ARRAY = 200
# That way takes Φ(u) as 1 − Φ(−u), which below this u has lost three digits.
_LOWER_TAIL = -3


def _minus_log_cdf(u: Numbers) -> Numbers:
    if u.size < _LARGE_ARRAY:
        return -special.log_ndtr(u)
    # Half the time of log_ndtr, and as accurate except in the lower tail.
    values = -np.log1p(-special.ndtr(-u))
    low = u < _LOWER_TAIL
    if low.any():
        values[low] = -special.log_ndtr(u[low])
    return values


def _with_series_near_zero(power: Numbers, exact: Numbers, series: Array) -> Numbers:
    is_small = np.abs(power) < _SERIES_BELOW
    if not is_small.any():
        return exact[()]
    return np.where(is_small, np.polyval(series[::-1], power), exact)[()]


def _log_variance_ratio(power: Numbers) -> Numbers:
    """ln(1 + cov²) of an exponential variable raised to `power`."""
    exact = special.gammaln(1 + 2 * power) - 2 * special.gammaln(1 + power)
    return _with_series_near_zero(power, np.where(power > -0.5, exact, np.inf), _LOG_VARIANCE_SERIES)


def _log_variance_ratio_slope(power: Numbers) -> Numbers:
    return 2 * (special.digamma(1 + 2 * power) - special.digamma(1 + power))


def _power_for(cov: Numbers, sign: int) -> Numbers:
    """The power, of this sign, that gives an exponential variable this cov.

    ln(1 + cov²) is convex in the power, so Newton's method converges from the first term of its series.
    """
    wanted = np.log1p(cov**2)
    tolerance = _VARIANCE_TOLERANCE * wanted

    def residual_and_slope(power: Array) -> tuple[Array, Array]:
        return _log_variance_ratio(power) - wanted, _log_variance_ratio_slope(power)

    start = np.maximum(sign * np.sqrt(wanted) / _GUMBEL_STD, _LOWEST_POWER)
    power, residual = roots.newton(residual_and_slope, start, lower=None, upper=None, tolerance=tolerance)
    if not np.all(np.abs(residual) <= tolerance):
        raise InputError(f"no shape gives a cov of {np.max(cov):g}")
    return power - residual / _log_variance_ratio_slope(power)


class _OfGumbel(Family):
    """x = f(w), where w is the largest-value Gumbel variable if `_side` is 1 and the smallest-value one if −1."""

    _side: ClassVar[int] = 1

    def _from_w(self, w: Numbers) -> tuple[Numbers, Numbers, Numbers]:
        """f, f′ and f″/f′."""
        raise NotImplementedError

    def _to_w(self, x: Numbers) -> Numbers:
        raise NotImplementedError

    def _map(self, u: Numbers, order: int) -> tuple[Numbers, ...]:
        largest = self._side > 0
        v = u if largest else -u
        # t is a standard exponential variable, and `hazard` is φ(v)/Φ(v).
        t = _minus_log_cdf(v)
        x, slope, bend = self._from_w(-np.log(t) if largest else np.log(t))
        if order == 0:
            return (x,)
        hazard = np.exp(t - 0.5 * v * v - LOG_ROOT_2PI)
        dw = hazard / t
        if order == 1:
            return x, slope * dw
        return x, slope * dw, slope * dw * (bend * dw + self._side * (dw - v - hazard))

    def _unmap(self, x: Numbers) -> Numbers:
        return self._side * special.ndtri_exp(-np.exp(-self._side * self._to_w(x)))

    def _sample(self, rng: np.random.Generator, count: int) -> Array:
        return self._from_w(-self._side * np.log(rng.standard_exponential(count)))[0]  # type: ignore[no-any-return]


class Gumbel(_OfGumbel):
    """Type I largest values, usual for the maximum of a live, snow or wind load.

    Parameters
    ----------
    mean, std, cov : float or array
        The mean, with the standard deviation or the coefficient of variation.
    nominal, bias, fractile : float or array
        Or a nominal value and a `cov`, with the `bias` (mean over nominal) or the `fractile` at which it stands.
    loc, scale : float or array
        Or the mode and the scale.

    Examples
    --------
    >>> import phibeta as pb
    >>> print(f"{pb.Gumbel(loc=1, scale=0.2).ppf(0.98):.3f}")
    1.780
    """

    name = "gumbel"
    _native = ("loc", "scale")

    def _from_moments(self) -> None:
        self._scale = self.std / _GUMBEL_STD
        self._loc = self.mean - self._side * np.euler_gamma * self._scale

    def _from_native(self, loc: Numbers, scale: Numbers) -> None:
        self._loc, self._scale = loc, positive(scale, "scale")
        self.mean, self.std = loc + self._side * np.euler_gamma * scale, _GUMBEL_STD * scale

    def _from_w(self, w: Numbers) -> tuple[Numbers, Numbers, Numbers]:
        return self._loc + self._scale * w, self._scale, 0.0

    def _to_w(self, x: Numbers) -> Numbers:
        return (x - self._loc) / self._scale

    def _sample(self, rng: np.random.Generator, count: int) -> Array:
        values = rng.standard_exponential(count)
        return stretched(np.log(values, out=values), -self._side * self._scale, self._loc)


class GumbelMin(Gumbel):
    """Type I smallest values.

    Parameters
    ----------
    mean, std, cov : float or array
        The mean, with the standard deviation or the coefficient of variation.
    nominal, bias, fractile : float or array
        Or a nominal value and a `cov`, with the `bias` (mean over nominal) or the `fractile` at which it stands.
    loc, scale : float or array
        Or the mode and the scale.

    Examples
    --------
    >>> import phibeta as pb
    >>> print(f"{pb.GumbelMin(loc=1, scale=0.2).ppf(0.02):.3f}")
    0.220
    """

    name = "gumbel-min"
    _side = -1


class _PowerLaw(_OfGumbel):
    """x = shift + scale·exp(w/shape)."""

    _native: ClassVar[tuple[str, ...]] = ("shape", "scale")
    _shared: ClassVar[Mapping[str, float | None]] = {"shift": 0.0}

    def _from_moments(self, shift: Numbers) -> None:
        power = _power_for(self._cov_above(shift), -self._side)
        self._rate, self._shift = np.abs(power), shift
        self._scale = positive((self.mean - shift) / special.gamma(1 + power), "the scale that these moments give")

    def _from_native(self, shape: Numbers, scale: Numbers, shift: Numbers) -> None:
        self._rate, self._scale, self._shift = 1 / positive(shape, "shape"), positive(scale, "scale"), shift
        power = -self._side * self._rate
        above = np.where(power > -1, scale * special.gamma(1 + power), np.inf)[()]
        self.mean, self.std = shift + above, above * np.sqrt(np.expm1(_log_variance_ratio(power)))

    def _from_w(self, w: Numbers) -> tuple[Numbers, Numbers, Numbers]:
        above = self._scale * np.exp(self._rate * w)
        return self._shift + above, self._rate * above, self._rate

    def _to_w(self, x: Numbers) -> Numbers:
        return np.log(np.maximum(x - self._shift, 0) / self._scale) / self._rate


class Frechet(_PowerLaw):
    """Type II largest values, with a heavy upper tail.

    Parameters
    ----------
    mean, std, cov : float or array
        The mean, with the standard deviation or the coefficient of variation.
    nominal, bias, fractile : float or array
        Or a nominal value and a `cov`, with the `bias` (mean over nominal) or the `fractile` at which it stands.
    shape, scale : float or array
        Or the native parameters.
    shift : float or array
        The lower bound, 0 by default. It goes with any form.

    Examples
    --------
    >>> import phibeta as pb
    >>> print(f"{pb.Frechet(shape=5, scale=1).ppf(0.98):.3f}")
    2.182
    """

    name = "frechet"


class Weibull(_PowerLaw):
    """Type III smallest values, usual for the strength of brittle materials.

    Parameters
    ----------
    mean, std, cov : float or array
        The mean, with the standard deviation or the coefficient of variation.
    nominal, bias, fractile : float or array
        Or a nominal value and a `cov`, with the `bias` (mean over nominal) or the `fractile` at which it stands.
    shape, scale : float or array
        Or the native parameters.
    shift : float or array
        The lower bound, 0 by default. It goes with any form.

    Examples
    --------
    >>> import phibeta as pb
    >>> print(f"{pb.Weibull(shape=3, scale=10).ppf(0.05):.3f}")
    3.716
    """

    name = "weibull"
    _side = -1


class _FixedShape(_PowerLaw):
    """A Weibull variable of one shape. A std or cov beside the mean sets its shift."""

    _side = -1
    _one_parameter = True
    _fixed_shape: ClassVar[float]

    def _from_moments(self, shift: Numbers) -> None:
        power = 1 / self._fixed_shape
        cov = math.sqrt(math.expm1(_log_variance_ratio(power)))
        if "std" in vars(self):
            if "shift" in self._given:
                raise InputError(
                    f"the std of a {self.name} variable follows from its mean and shift; give two of the three"
                )
            shift = self.mean - self.std / cov
        require(self.mean > shift, "mean", "must exceed shift (0 if not given)", self.mean)
        vars(self).setdefault("std", cov * (self.mean - shift))
        self._rate = power
        self._scale = (self.mean - shift) / math.gamma(1 + power)
        self._shift = shift


class Exponential(_FixedShape):
    """An exponential variable. The mean alone fixes it; with a std or cov too, it is shifted to fit.

    Parameters
    ----------
    mean, std, cov : float or array
        The mean, with the standard deviation or the coefficient of variation.
    nominal, bias, fractile : float or array
        Or a nominal value and a `cov`, with the `bias` (mean over nominal) or the `fractile` at which it stands.
    rate : float or array
        Or the native parameter.
    shift : float or array
        The lower bound, 0 by default.

    Examples
    --------
    >>> import phibeta as pb
    >>> print(f"{pb.Exponential(rate=2).mean:.3f}")
    0.500
    """

    name = "exponential"
    _native = ("rate",)
    _fixed_shape = 1.0

    def _from_native(self, rate: Numbers, shift: Numbers) -> None:  # type: ignore[override]
        super()._from_native(self._fixed_shape, 1 / positive(rate, "rate"), shift)


class Rayleigh(_FixedShape):
    """A Rayleigh variable. The mean alone fixes it; with a std or cov too, it is shifted to fit.

    Parameters
    ----------
    mean, std, cov : float or array
        The mean, with the standard deviation or the coefficient of variation.
    nominal, bias, fractile : float or array
        Or a nominal value and a `cov`, with the `bias` (mean over nominal) or the `fractile` at which it stands.
    scale : float or array
        Or the mode.
    shift : float or array
        The lower bound, 0 by default.

    Examples
    --------
    >>> import phibeta as pb
    >>> print(f"{pb.Rayleigh(scale=2).mean:.3f}")
    2.507
    """

    name = "rayleigh"
    _native = ("scale",)
    _fixed_shape = 2.0

    def _from_native(self, scale: Numbers, shift: Numbers) -> None:  # type: ignore[override]
        super()._from_native(self._fixed_shape, math.sqrt(2) * positive(scale, "scale"), shift)


class GEV(_OfGumbel):
    """The generalised extreme value distribution.

    Parameters
    ----------
    mean, std, cov : float or array
        The mean, with the standard deviation or the coefficient of variation.
    nominal, bias, fractile : float or array
        Or a nominal value and a `cov`, with the `bias` (mean over nominal) or the `fractile` at which it stands.
    loc, scale : float or array
        Or the native parameters.
    shape : float or array
        ξ, which every form needs. It is positive for a heavy upper tail: the opposite sign to SciPy's `c`.

    Examples
    --------
    >>> import phibeta as pb
    >>> print(f"{pb.GEV(loc=1, scale=0.2, shape=0.1).ppf(0.98):.3f}")
    1.955
    """

    name = "gev"
    _native = ("loc", "scale")
    _shared: ClassVar[Mapping[str, float | None]] = {"shape": None}

    def _standard_moments(self, shape: Numbers) -> tuple[Numbers, Numbers]:
        """Sets ξ, and returns the mean and std for a loc of 0 and a scale of 1."""
        self._xi = xi = np.where(np.abs(shape) < _LEAST_GEV_SHAPE, _LEAST_GEV_SHAPE, shape)[()]
        exact = np.where(xi < 1, special.gammaln(1 - xi), np.inf)
        log_gamma = _with_series_near_zero(-xi, exact, _LOG_GAMMA_SERIES)
        return np.expm1(log_gamma) / xi, np.exp(log_gamma) * np.sqrt(np.expm1(_log_variance_ratio(-xi))) / np.abs(xi)

    def _from_moments(self, shape: Numbers) -> None:
        require(shape < 0.5, "shape", "must be below 0.5 for a std to exist", shape)
        mean, std = self._standard_moments(shape)
        self._scale = positive(self.std / std, "the scale that these moments give")
        self._loc = self.mean - self._scale * mean

    def _from_native(self, loc: Numbers, scale: Numbers, shape: Numbers) -> None:
        mean, std = self._standard_moments(shape)
        self._loc, self._scale = loc, positive(scale, "scale")
        self.mean, self.std = loc + scale * mean, scale * std

    def _from_w(self, w: Numbers) -> tuple[Numbers, Numbers, Numbers]:
        xi = self._xi
        return self._loc + self._scale * np.expm1(xi * w) / xi, self._scale * np.exp(xi * w), xi

    def _to_w(self, x: Numbers) -> Numbers:
        return np.log1p(np.maximum(self._xi * (x - self._loc) / self._scale, -1)) / self._xi
