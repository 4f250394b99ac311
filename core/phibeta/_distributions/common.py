"""The normal, lognormal, gamma, beta, uniform and constant variables."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from scipy import special

from phibeta._base import Array, InputError, Numbers, positive, require
from phibeta._distributions.family import Family
from phibeta._distributions.standard_normal import LOG_ROOT_2PI, by_tail, from_tails, normal_density, stretched

# The first term of a series serves alone where the second is less than this share of it, which is near rounding.
_NEGLIGIBLE_TERM = 1e-14


class Normal(Family):
    """A normal variable, usual for dead loads and dimensions.

    Parameters
    ----------
    mean, std, cov : float or array
        The mean, with the standard deviation or the coefficient of variation.
    nominal, bias, fractile : float or array
        Or a nominal value and a `cov`, with the `bias` (mean over nominal) or the `fractile` at which it stands.
    mu, sigma : float or array
        Or the native parameters, which are the mean and the std.

    Examples
    --------
    >>> import phibeta as pb
    >>> print(f"{pb.Normal(mean=10, std=2).ppf(0.05):.3f}")
    6.710
    """

    name = "normal"
    _native = ("mu", "sigma")

    def _from_moments(self) -> None:
        pass

    def _from_native(self, mu: Numbers, sigma: Numbers) -> None:
        self.mean, self.std = mu, positive(sigma, "sigma")

    def _map(self, u: Numbers, order: int) -> tuple[Numbers, ...]:
        return self.mean + self.std * u, self.std, 0.0

    def _unmap(self, x: Numbers) -> Numbers:
        return (x - self.mean) / self.std

    def _sample(self, rng: np.random.Generator, count: int) -> Array:
        return stretched(rng.standard_normal(count), self.std, self.mean)


class Lognormal(Family):
    """A lognormal variable, usual for strengths and model errors, which cannot be negative.

    Parameters
    ----------
    mean, std, cov : float or array
        The mean, with the standard deviation or the coefficient of variation.
    nominal, bias, fractile : float or array
        Or a nominal value and a `cov`, with the `bias` (mean over nominal) or the `fractile` at which it stands.
    log_mean, log_std : float or array
        Or the mean and std of ln(x − shift).
    shift : float or array
        The lower bound, 0 by default. It goes with any form.

    Examples
    --------
    >>> import phibeta as pb
    >>> print(f"{pb.Lognormal(nominal=50, bias=1.05, cov=0.1).ppf(0.05):.3f}")
    44.334
    """

    name = "lognormal"
    _native = ("log_mean", "log_std")
    _shared: ClassVar[Mapping[str, float | None]] = {"shift": 0.0}

    def _from_moments(self, shift: Numbers) -> None:
        variance = np.log1p(self._cov_above(shift) ** 2)
        self._log_mean = np.log(self.mean - shift) - variance / 2
        self._log_std = np.sqrt(variance)
        self._shift = shift

    def _from_native(self, log_mean: Numbers, log_std: Numbers, shift: Numbers) -> None:
        self._log_mean, self._log_std, self._shift = log_mean, positive(log_std, "log_std"), shift
        above = positive(np.exp(log_mean + log_std**2 / 2), "the mean that log_mean and log_std give")
        self.mean, self.std = shift + above, above * np.sqrt(np.expm1(log_std**2))

    def _map(self, u: Numbers, order: int) -> tuple[Numbers, ...]:
        above = np.exp(self._log_mean + self._log_std * u)
        x = above + self._shift if "shift" in self._given else above
        if order == 0:
            return (x,)
        slope = self._log_std * above
        return (x, slope) if order == 1 else (x, slope, self._log_std * slope)

    def _unmap(self, x: Numbers) -> Numbers:
        return (np.log(np.maximum(x - self._shift, 0)) - self._log_mean) / self._log_std

    def _sample(self, rng: np.random.Generator, count: int) -> Array:
        values = stretched(rng.standard_normal(count), self._log_std, self._log_mean)
        np.exp(values, out=values)
        return values + self._shift if self._shift else values


class Gamma(Family):
    """A gamma variable, usual for a sustained live load.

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
    >>> print(f"{pb.Gamma(shape=4, scale=0.5).std:.3f}")
    1.000
    """

    name = "gamma"
    _native = ("shape", "scale")
    _shared: ClassVar[Mapping[str, float | None]] = {"shift": 0.0}

    def _from_moments(self, shift: Numbers) -> None:
        self._shape = self._cov_above(shift) ** -2
        self._scale = (self.mean - shift) / self._shape
        self._shift = shift

    def _from_native(self, shape: Numbers, scale: Numbers, shift: Numbers) -> None:
        self._shape, self._scale, self._shift = positive(shape, "shape"), positive(scale, "scale"), shift
        self.mean, self.std = shift + shape * scale, np.sqrt(shape) * scale

    def _map(self, u: Numbers, order: int) -> tuple[Numbers, ...]:
        shape = self._shape
        y = by_tail(u, special.gammaincinv, special.gammainccinv, shape)
        x = self._shift + self._scale * y
        if order == 0:
            return (x,)
        slope = np.exp(-0.5 * u * u - LOG_ROOT_2PI - special.xlogy(shape - 1, y) + y + special.gammaln(shape))
        return x, self._scale * slope, self._scale * slope * (-u - slope * ((shape - 1) / y - 1))

    def _unmap(self, x: Numbers) -> Numbers:
        y = np.maximum((x - self._shift) / self._scale, 0)
        return from_tails(special.gammainc(self._shape, y), special.gammaincc(self._shape, y))

    def _log_density(self, x: Array) -> Array:
        y = (x - self._shift) / self._scale
        inside = special.xlogy(self._shape - 1, y) - y - special.gammaln(self._shape) - np.log(self._scale)
        return np.where(y < 0, -np.inf, inside)

    def _sample(self, rng: np.random.Generator, count: int) -> Array:
        return stretched(rng.standard_gamma(self._shape, count), self._scale, self._shift)


class _Bounded(Family):
    def _set_bounds(self, lower: Numbers, upper: Numbers) -> None:
        require(upper > lower, "upper", "must exceed lower", upper)
        self._lower, self._upper, self._width = lower, upper, positive(upper - lower, "upper − lower")

    def _from_nearer_end(self, u: Numbers, share: Numbers) -> Numbers:
        return np.where(u > 0, self._upper - self._width * share, self._lower + self._width * share)

    def _shares(self, x: Numbers) -> tuple[Numbers, Numbers]:
        return np.clip((x - self._lower) / self._width, 0, 1), np.clip((self._upper - x) / self._width, 0, 1)


class Beta(_Bounded):
    """A beta variable, which lies between two bounds.

    Parameters
    ----------
    mean, std, cov : float or array
        The mean, with the standard deviation or the coefficient of variation.
    nominal, bias, fractile : float or array
        Or a nominal value and a `cov`, with the `bias` (mean over nominal) or the `fractile` at which it stands.
    a, b : float or array
        Or the native exponents.
    lower, upper : float or array
        The bounds, 0 and 1 by default. They go with any form.

    Examples
    --------
    >>> import phibeta as pb
    >>> print(f"{pb.Beta(a=2, b=6, lower=0, upper=4).mean:.3f}")
    1.000
    """

    name = "beta"
    _native = ("a", "b")
    _shared: ClassVar[Mapping[str, float | None]] = {"lower": 0.0, "upper": 1.0}

    def _from_moments(self, lower: Numbers, upper: Numbers) -> None:
        self._set_bounds(lower, upper)
        require((lower < self.mean) & (self.mean < upper), "mean", "must lie between lower and upper", self.mean)
        total = (self.mean - lower) * (upper - self.mean) / self.std**2 - 1
        require(total > 0, "std", "must be below √((mean − lower)(upper − mean))", self.std)
        self._a, self._b = total * (self.mean - lower) / self._width, total * (upper - self.mean) / self._width

    def _from_native(self, a: Numbers, b: Numbers, lower: Numbers, upper: Numbers) -> None:
        self._set_bounds(lower, upper)
        self._a, self._b = positive(a, "a"), positive(b, "b")
        self.mean = lower + self._width * a / (a + b)
        self.std = self._width * np.sqrt(a * b / (a + b + 1)) / (a + b)

    def _map(self, u: Numbers, order: int) -> tuple[Numbers, ...]:
        # `share` is the distance from the nearer end over the width, and `near` is the parameter of that end.
        near = np.where(u > 0, self._b, self._a)
        far = np.where(u > 0, self._a, self._b)
        log_beta = special.betaln(near, far)
        # The series' first term is exact to rounding where it is tiny, and SciPy's inverse can fail there.
        leading = np.exp((special.log_ndtr(-np.abs(u)) + np.log(near) + log_beta) / near)
        inverse = special.betaincinv(near, far, special.ndtr(-np.abs(u)))
        share = np.where(leading * (far + 1) < _NEGLIGIBLE_TERM, leading, inverse)
        x = self._from_nearer_end(u, share)
        if order == 0:
            return (x,)
        log_density = special.xlogy(near - 1, share) + special.xlog1py(far - 1, -share) - log_beta
        slope = np.exp(-0.5 * u * u - LOG_ROOT_2PI - log_density)
        density_change = np.where(u > 0, -1, 1) * ((near - 1) / share - (far - 1) / (1 - share))
        return x, self._width * slope, self._width * slope * (-u - slope * density_change)

    def _unmap(self, x: Numbers) -> Numbers:
        below, above = self._shares(x)
        return from_tails(special.betainc(self._a, self._b, below), special.betainc(self._b, self._a, above))

    def _log_density(self, x: Array) -> Array:
        below, above = self._shares(x)
        powers = special.xlogy(self._a - 1, below) + special.xlogy(self._b - 1, above)
        inside = powers - special.betaln(self._a, self._b) - np.log(self._width)
        return np.where((x < self._lower) | (x > self._upper), -np.inf, inside)

    def _sample(self, rng: np.random.Generator, count: int) -> Array:
        return stretched(rng.beta(self._a, self._b, count), self._width, self._lower)


class Uniform(_Bounded):
    """A uniform variable.

    Parameters
    ----------
    mean, std, cov : float or array
        The mean, with the standard deviation or the coefficient of variation.
    nominal, bias, fractile : float or array
        Or a nominal value and a `cov`, with the `bias` (mean over nominal) or the `fractile` at which it stands.
    lower, upper : float or array
        Or the bounds.

    Examples
    --------
    >>> import phibeta as pb
    >>> print(f"{pb.Uniform(lower=2, upper=6).cdf(3):.3f}")
    0.250
    """

    name = "uniform"
    _native = ("lower", "upper")

    def _from_moments(self) -> None:
        self._set_bounds(self.mean - math.sqrt(3) * self.std, self.mean + math.sqrt(3) * self.std)

    def _from_native(self, lower: Numbers, upper: Numbers) -> None:
        self._set_bounds(lower, upper)
        self.mean, self.std = (lower + upper) / 2, self._width / math.sqrt(12)

    def _map(self, u: Numbers, order: int) -> tuple[Numbers, ...]:
        x = self._from_nearer_end(u, special.ndtr(-np.abs(u)))
        if order == 0:
            return (x,)
        slope = self._width * normal_density(u)
        return x, slope, -u * slope

    def _unmap(self, x: Numbers) -> Numbers:
        return from_tails(*self._shares(x))

    def _sample(self, rng: np.random.Generator, count: int) -> Array:
        return stretched(rng.random(count), self._width, self._lower)


class Constant(Family):
    """A fixed value among the variables. It adds no dimension to the problem.

    Parameters
    ----------
    value : float or array
        The value; `mean` is another name for it.
    nominal, bias : float or array
        Or a nominal value and the value over it.

    Examples
    --------
    >>> import phibeta as pb
    >>> pb.Constant(nominal=2, bias=1.5).mean
    3.0
    """

    name = "constant"
    _native = ("value",)
    _one_parameter = True
    std = 0.0

    def _from_moments(self) -> None:
        if "std" in vars(self):
            raise InputError("a constant takes no std or cov")

    def _from_native(self, value: Numbers) -> None:
        self.mean = value

    def _map(self, u: Numbers, order: int) -> tuple[Numbers, ...]:
        return self.mean + np.zeros_like(u), 0.0, 0.0

    def _unmap(self, x: Numbers) -> Numbers:
        return np.where(x < self.mean, -np.inf, np.inf)
