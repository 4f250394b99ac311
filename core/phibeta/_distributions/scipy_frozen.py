"""A frozen SciPy distribution as a random variable."""

from __future__ import annotations

from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import special

from phibeta._base import Array, InputError, Numbers, as_numbers, explained, shorten, where_false
from phibeta._distributions.base import Distribution
from phibeta._distributions.discrete import Discrete
from phibeta._distributions.far_tails import Tail
from phibeta._distributions.openturns_marginal import as_frozen, check_marginal, is_of_openturns
from phibeta._distributions.standard_normal import LOG_ROOT_2PI, by_tail, from_tails
from phibeta._numerics import differences

# x″ is a central difference of x′ with this step in u, which balances truncation against the error of a quantile.
_STEP = 1e-4
# A count with a std above this would need too long a table.
_WIDEST_COUNT = 200
# A table spans so many standard deviations either way, since a count's tail may be far heavier than a normal one.
_TABLE_HALF_WIDTH = 100
# It is used only if the values at its ends are less likely than this, a tail beyond u = 12, where nothing matters,
_NEGLIGIBLE_WEIGHT = 1e-33
# and if its weights sum to 1 within this, which is SciPy's own tolerance for a table.
_SUM_TOLERANCE = 1e-5
# Quantiles are checked beyond this |u|. Few samples fall there, so the check costs little.
_CHECKED_BEYOND = 3.0
# SciPy raises an error for some quantiles that overflow, but none nearer than this |u|.
_OVERFLOWS_BEYOND = 8.0


@explained("from_scipy(scipy.stats.logistic(12, 0.4))")
def from_scipy(frozen: Any) -> Distribution:
    """Wrap a SciPy or OpenTURNS distribution, to truncate or maximise it. `Problem` takes one as it is.

    Parameters
    ----------
    frozen : object
        A frozen distribution such as `stats.logistic(12, 0.3)`, or a newer one such as `stats.Normal(mu=1,
        sigma=2)`, or one of OpenTURNS's of one dimension.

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
    if is_of_openturns(frozen):
        return _from_openturns(frozen)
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


def _from_openturns(marginal: Any) -> Distribution:
    check_marginal(marginal)
    if marginal.isDiscrete():
        return Discrete(values=np.ravel(marginal.getSupport()), weights=list(marginal.getProbabilities()))
    variable = _Frozen(as_frozen(marginal))
    variable.name = f"openturns {marginal.getName()}"
    return variable


def _as_frozen(variable: Any) -> Any:
    """One of SciPy's newer objects, such as `stats.Normal(mu=1, sigma=2)`, under the older names."""
    if np.ndim(variable.median()):
        raise InputError("this SciPy object holds arrays; for a batch, give a frozen one such as stats.norm(means, 1)")
    family = SimpleNamespace(name=shorten(variable, 40), shapes="")
    methods = {"ppf": "icdf", "isf": "iccdf", "cdf": "cdf", "sf": "ccdf"}
    is_discrete = any("Discrete" in base.__name__ for base in type(variable).__mro__)
    methods |= {"pmf": "pmf"} if is_discrete else {"logpdf": "logpdf"}
    vars(family).update({old: partial(_unshifted, variable, new) for old, new in methods.items()})
    moments = {"median": variable.median, "mean": variable.mean, "std": variable.standard_deviation}
    return SimpleNamespace(dist=family, args=(), kwds={}, **moments)


def _unshifted(variable: Any, method: str, values: Numbers, loc: Numbers) -> Numbers:
    return getattr(variable, method)(values)


def _integrates_its_density(family: Any) -> bool:
    """Whether SciPy finds its cdf by quadrature, which is too slow and too rough to check a quantile by."""
    return getattr(getattr(family, "_cdf", None), "__qualname__", "") == "rv_continuous._cdf"


class _Frozen(Distribution):
    """Its far quantiles are checked against its own cdf and sf, and are NaN where neither can give them.

    A discrete one has no slope, so it can be sampled but not searched.
    """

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
            median = frozen.median()
            if np.any(np.isnan(median)):
                raise where_false(~np.isnan(median), f"the parameters of {self.name} are outside its range")
            if np.shape(median) != self._batch_shape():
                raise InputError(f"{self.name} takes a list as one parameter, where a list would mean situations")
            self.mean, self.std = frozen.mean(), frozen.std()
            self._stairs = self._tabulated() if self._discrete else None

    def _tabulated(self) -> tuple[Array, Array] | None:
        """The values less `loc`, and the u at which each but the last ends.

        SciPy's quantiles are slow, and fail beyond u = 8. Its tails hold the error in the sum of the weights.
        """
        table = (self._family.xk, self._family.pk) if hasattr(self._family, "xk") else self._table_of_count()
        if table is None:
            return None
        values, weights = (np.asarray(column, dtype=float)[table[1] > 0] for column in table)
        weights = weights / weights.sum()
        below = np.cumsum(weights)[:-1]
        above = np.cumsum(weights[::-1])[::-1][1:]
        return values, np.maximum.accumulate(from_tails(below, above))

    def _table_of_count(self) -> tuple[Array, Array] | None:
        """Its values less `loc`, and their weights. None unless a table of fair length holds all that matter."""
        if self._batch_shape() or not hasattr(self._family, "pmf") or not 0 < self.std < _WIDEST_COUNT:
            return None
        *shapes, _ = self._parameters
        half_width = int(_TABLE_HALF_WIDTH * (self.std + 1))
        values = self._family.ppf(0.5, *shapes, 0) + np.arange(-half_width, half_width)
        weights = self._family.pmf(values, *shapes, 0)
        holds_all = weights[[0, -1]].max() < _NEGLIGIBLE_WEIGHT and abs(weights.sum() - 1) < _SUM_TOLERANCE
        return (values, weights) if holds_all else None

    @property
    def _parameters(self) -> list[Numbers]:
        return [getattr(self, name) for name in self._attributes]

    def _quantiles(self, u: Numbers) -> Array:
        lower = partial(self._tail_quantiles, Tail(-1, self._family.cdf, self._family.ppf, self._discrete))
        upper = partial(self._tail_quantiles, Tail(1, self._family.sf, self._family.isf, self._discrete))
        try:
            return by_tail(u, lower, upper, *self._parameters)
        except OverflowError:
            return by_tail(np.where(np.abs(u) > _OVERFLOWS_BEYOND, np.nan, u), lower, upper, *self._parameters)

    def _tail_quantiles(self, tail: Tail, *arguments: Array) -> Array:
        """`arguments` are the parameters and then the tail's probabilities, each of shape (points,)."""
        *parameters, q = arguments
        if not q.size:
            return q
        x = np.array(tail.quantile(q, *parameters), dtype=float)
        # At a probability of 0 the quantile is the end of the range, which may well be infinite.
        far = (q > 0) & (q < special.ndtr(-_CHECKED_BEYOND))
        if far.any() and not _integrates_its_density(self._family):
            x[far] = tail.mended(x[far], q[far], [parameter[far] for parameter in parameters])
        return x

    def _value_and_slope(self, u: Numbers, order: int) -> tuple[Numbers, Numbers]:
        if self._stairs:
            values, ends = self._stairs
            return np.where(np.isnan(u), np.nan, values[np.searchsorted(ends, u)] + self._parameters[-1])[()], np.nan
        x = self._quantiles(u)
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
        if self._stairs:
            values, ends = self._stairs
            loc = self._parameters[-1]
            reached = np.searchsorted(values, x - loc, side="right")
            # Taking `loc` from x may round it to just below its value in the table.
            reached = reached + (np.append(values, np.nan)[reached] + loc <= x)
            return np.where(np.isnan(x), np.nan, np.concatenate([[-np.inf], ends, [np.inf]])[reached])
        return from_tails(self._family.cdf(x, *self._parameters), self._family.sf(x, *self._parameters))
