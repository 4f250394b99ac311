"""A frozen SciPy distribution as a random variable."""

from __future__ import annotations

from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from phibeta._base import Array, InputError, Numbers, as_numbers, shorten
from phibeta._distributions.base import Distribution
from phibeta._distributions.standard_normal import LOG_ROOT_2PI, by_tail, from_tails
from phibeta._numerics import differences

# x″ is a central difference of x′ with this step in u, which balances truncation against the error of a quantile.
_STEP = 1e-4
# A count with a std above this would need too long a table.
_WIDEST_COUNT = 200
# A table spans so many standard deviations either way, since a count's tail may be far heavier than a normal one.
_TABLE_HALF_WIDTH = 100
# It is used only if it then holds every value out to this u, beyond which no probability matters.
_FARTHEST_U = 12.0


def from_scipy(frozen: Any) -> Distribution:
    """Wrap a SciPy distribution, to truncate or maximise it. `Problem` takes one as it is.

    Parameters
    ----------
    frozen : object
        A frozen distribution such as `stats.logistic(12, 0.3)`, or a newer one such as `stats.Normal(mu=1,
        sigma=2)`.

    Returns
    -------
    Distribution

    Examples
    --------
    >>> import phibeta as pb
    >>> from scipy import stats
    >>> print(f"{pb.from_scipy(stats.uniform(0, 4)).truncated(lower=2).mean:.3f}")
    3.000
    """
    if hasattr(frozen, "iccdf") and not isinstance(frozen, type):
        return _Frozen(_as_frozen(frozen))
    if type(frozen).__name__ in ("rv_histogram", "rv_sample"):
        # These have no parameters to freeze.
        frozen = frozen()
    if not all(hasattr(frozen, name) for name in ("dist", "args", "kwds", "isf")):
        raise InputError(
            "must be a distribution, such as phibeta.Normal(mean=1, std=0.1) or a frozen SciPy one, "
            f"not {shorten(repr(frozen))}"
        )
    return _Frozen(frozen)


def _as_frozen(variable: Any) -> Any:
    """One of SciPy's newer objects, such as `stats.Normal(mu=1, sigma=2)`, under the older names."""
    if np.ndim(variable.median()):
        raise InputError("this SciPy object holds arrays; for a batch, give a frozen one such as stats.norm(means, 1)")
    family = SimpleNamespace(name=shorten(variable, 40), shapes="")
    methods = {"ppf": "icdf", "isf": "iccdf", "cdf": "cdf", "sf": "ccdf"}
    if not any("Discrete" in base.__name__ for base in type(variable).__mro__):
        methods["logpdf"] = "logpdf"
    vars(family).update({old: partial(_unshifted, variable, new) for old, new in methods.items()})
    moments = {"median": variable.median, "mean": variable.mean, "std": variable.standard_deviation}
    return SimpleNamespace(dist=family, args=(), kwds={}, **moments)


def _unshifted(variable: Any, method: str, values: Numbers, loc: Numbers) -> Numbers:
    return getattr(variable, method)(values)


class _Frozen(Distribution):
    """As accurate in the tails as the distribution's own ppf and isf. A discrete one has no slope, so it can be
    sampled but not searched."""

    _from_scipy = True

    def __init__(self, frozen: Any) -> None:
        self._family = frozen.dist
        self.name = f"scipy {frozen.dist.name}"
        self._discrete = not hasattr(frozen.dist, "logpdf")
        keys = [*(frozen.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
        given = {"loc": 0.0} | dict(zip(keys, frozen.args, strict=False)) | frozen.kwds
        # Each parameter is an attribute, so that a batch of them is narrowed like any other.
        self._attributes = [f"_scipy_{key}" for key in keys if key in given]
        vars(self).update({f"_scipy_{key}": as_numbers(value, key, infinite=True) for key, value in given.items()})
        with np.errstate(all="ignore"):
            if np.any(np.isnan(frozen.median())):
                raise InputError(f"the parameters of {self.name} are outside its range")
            self.mean, self.std = frozen.mean(), frozen.std()
            self._stairs = self._tabulated() if self._discrete else None

    def _tabulated(self) -> tuple[Array, Array] | None:
        """A count's values, and the u at which each ends. SciPy's quantiles are slow, and fail beyond u = 8."""
        if self._batch_shape() or hasattr(self._family, "xk") or not 0 < self.std < _WIDEST_COUNT:
            return None
        half_width = int(_TABLE_HALF_WIDTH * (self.std + 1))
        values = self._family.ppf(0.5, *self._parameters) + np.arange(-half_width, half_width)
        ends = self._unmap(values)
        if not (ends[0] < -_FARTHEST_U and ends[-1] > _FARTHEST_U and not np.isnan(ends).any()):
            return None
        # Values outside the count's range are dropped.
        kept = (ends > -np.inf) & np.append(True, ends[:-1] < np.inf)
        return values[kept], np.maximum.accumulate(ends[kept])[:-1]

    @property
    def _parameters(self) -> list[Numbers]:
        return [getattr(self, name) for name in self._attributes]

    def _value_and_slope(self, u: Numbers, order: int) -> tuple[Numbers, Numbers]:
        if self._stairs:
            values, ends = self._stairs
            return np.where(np.isnan(u), np.nan, values[np.searchsorted(ends, u)])[()], np.nan
        x = by_tail(
            u,
            lambda *args: self._family.ppf(args[-1], *args[:-1]),
            lambda *args: self._family.isf(args[-1], *args[:-1]),
            *self._parameters,
        )
        if self._discrete or not order:
            return x, np.nan
        return x, np.exp(-0.5 * u * u - LOG_ROOT_2PI - self._family.logpdf(x, *self._parameters))

    def _map(self, u: Numbers, order: int) -> tuple[Numbers, ...]:
        if order < 2:
            return self._value_and_slope(u, order)

        def value_and_slope(points: Array) -> Array:
            """The two go in a last axis, so that one call of SciPy serves x, x′ and x″."""
            return np.stack(np.broadcast_arrays(*self._value_and_slope(points[0], 1)), axis=-1)

        u = np.broadcast_arrays(u, *self._parameters)[0]
        at_u, [derivatives] = differences.gradient(value_and_slope, u[None], _STEP)
        return at_u[..., 0], at_u[..., 1], derivatives[..., 1]

    def _unmap(self, x: Numbers) -> Numbers:
        return from_tails(self._family.cdf(x, *self._parameters), self._family.sf(x, *self._parameters))
