"""What every random variable can do, and the variables made from one: truncated, the maximum of n, or rescaled."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, Self

import numpy as np
from scipy import special

from phibeta._base import (
    Array,
    InputError,
    Numbers,
    as_numbers,
    common_shape,
    explained,
    popped_labels,
    positive,
    require,
    shape_of,
)
from phibeta._distributions.standard_normal import (
    LOG_ROOT_2PI,
    from_log_tails,
    from_tails,
    normal_density,
    normal_quadrature,
)

# A truncation that keeps less probability than this works in logarithms, since its own tails would underflow.
_SLIGHT_MASS = 1e-100
# One that keeps less than the exponential of this lies over a thousand standard deviations out, and counts as empty.
_LEAST_LOG_MASS = -1e6
# The nodes of the Gauss–Hermite rule for the moments of a truncated or maximised variable. They reach u = ±18.
_MOMENT_NODES = 96
# That rule is some percent out for a discrete variable, whose steps are sought on this grid of u instead.
_STEP_GRID = np.linspace(-7, 7, 281)
# A mixture's map may jump, so it gets the trapezoid rule. That misses its mean by at most a thousandth of each jump.
_MIXTURE_GRID = np.linspace(-9, 9, 3601)
# The density at a bound is judged at these two depths in u, which are far out, yet well short of underflow.
_NEAR_DEPTH = 15.0
_FAR_DEPTH = 25.0
# It has a finite limit if the two agree to this share.
_SETTLED_DENSITY = 1e-6


class Entries(tuple[Any, ...]):
    """One of a variable's lists, such as its weights. Each entry is a distribution, or numbers that may be a batch."""


class Distribution:
    """A random variable x = T(u) of a standard normal u. Any of its numbers may be an array of situations.

    Attributes
    ----------
    name : str
        The family, as a study file spells it.
    mean, std : float or array
        The moments, which may be infinite.
    nominal : float, array or None
        The value that a designer uses, to which partial factors refer.
    source : str
        Where the numbers come from.
    unit, description : str
        Labels for tables and figures, which each family takes as keywords. They convert nothing.

    Examples
    --------
    >>> import phibeta as pb
    >>> snow = pb.Gumbel(loc=1, scale=0.2).maximum_of(50)
    >>> print(f"{snow.ppf(0.5):.3f} {snow.to_u(snow.from_u(3)):.1f}")
    1.856 3.0
    """

    name: str
    mean: Numbers
    std: Numbers
    nominal: Numbers = None
    source: str = ""
    unit: str = ""
    description: str = ""
    _discrete = False
    _from_scipy = False

    @property
    def cov(self) -> Numbers:
        """The standard deviation over the size of the mean."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.divide(self.std, np.abs(self.mean))

    @explained("from_u(3)")
    def from_u(self, u: Numbers) -> Numbers:
        """The value whose probability of not being exceeded is Φ(u).

        Parameters
        ----------
        u : float or array
            A standard normal value.
        """
        with np.errstate(all="ignore"):
            return self._map(np.asarray(u, dtype=float), 0)[0][()]

    @explained("to_u(350)")
    def to_u(self, x: Numbers) -> Numbers:
        """The inverse of `from_u`; ±∞ outside the variable's range.

        Parameters
        ----------
        x : float or array
            A value of the variable.
        """
        with np.errstate(all="ignore"):
            return np.asarray(self._unmap(np.asarray(x, dtype=float)))[()]

    @explained("cdf(350)")
    def cdf(self, x: Numbers) -> Numbers:
        """The probability that the variable does not exceed x.

        Parameters
        ----------
        x : float or array
        """
        return special.ndtr(self.to_u(x))

    @explained("ppf(0.05)")
    def ppf(self, probability: Numbers) -> Numbers:
        """The value that is not exceeded with this probability.

        Parameters
        ----------
        probability : float or array
        """
        return self.from_u(special.ndtri(probability))

    @explained("pdf(350)")
    def pdf(self, x: Numbers) -> Numbers:
        """The density; at a bound, its limit from inside.

        Parameters
        ----------
        x : float or array
        """
        u = self.to_u(x)
        with np.errstate(all="ignore"):
            density = np.where(np.isinf(u), 0.0, self._density(u))
            if np.isinf(u).any():
                for side in (-1, 1):
                    is_at_bound = np.isfinite(x) & (x == self.from_u(side * np.inf))
                    density = np.where(is_at_bound, self._density_at_bound(side), density)
            return density[()]

    @explained("truncated(lower=0, upper=10), with either bound or both")
    def truncated(self, lower: Numbers = None, upper: Numbers = None) -> Distribution:
        """This variable, given that it lies between the bounds.

        Parameters
        ----------
        lower, upper : float or array, optional
            The bounds, which are included. The moments change with them.
        """
        return Truncated(self, lower, upper)

    @explained("maximum_of(50)")
    def maximum_of(self, n: Numbers) -> Distribution:
        """The largest of n independent copies.

        Parameters
        ----------
        n : float or array
            How many; it need not be whole.
        """
        return Maximum(self, n)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in ("mean", "std") and name in self.__dict__:
            raise AttributeError(f"a variable's {name} is fixed; make a new variable")
        self.__dict__[name] = value

    def __repr__(self) -> str:
        return f"<{self.name}: mean {self.mean}, std {self.std}>"

    def _map(self, u: Numbers, order: int) -> tuple[Numbers, ...]:
        """T(u), followed by at least `order` derivatives."""
        raise NotImplementedError

    def _unmap(self, x: Numbers) -> Numbers:
        raise NotImplementedError

    def _density(self, u: Numbers) -> Numbers:
        density = normal_density(u)
        return np.where(density == 0, 0.0, density / self._map(u, 1)[1])

    def _log_density(self, x: Array) -> Array:
        """It has a value far beyond where the density itself underflows."""
        u = self._unmap(x)
        inside = -0.5 * u * u - LOG_ROOT_2PI - np.log(self._map(u, 1)[1])
        return np.where(np.isinf(u), np.log(self.pdf(x)), inside) if np.isinf(u).any() else inside

    def _is_mixed(self) -> bool:
        """Whether it is a mixture or is made from one, so that its map may jump, or stay level."""
        parent = vars(self).get("_parent")
        return parent is not None and parent._is_mixed()

    def _atoms(self) -> Iterator[Numbers]:
        """The values that are known to have a probability of their own."""
        parent = vars(self).get("_parent")
        return parent._atoms() if isinstance(self, _Reweighted) and parent else iter(())

    def _listed(self) -> dict[str, Entries]:
        """The lists that it was given, by their keys."""
        return {}

    def _density_at_bound(self, side: int) -> Numbers:
        """The limit from inside, at the lower bound for −1 and the upper for 1. Unless it settles, it is 0 or ∞."""
        near = self._density(np.asarray(side * _NEAR_DEPTH))
        far = self._density(np.asarray(side * _FAR_DEPTH))
        unsettled_limit = np.where(far <= near, 0.0, np.inf)
        return np.where(np.abs(far / near - 1) < _SETTLED_DENSITY, far, unsettled_limit)

    def _sample(self, rng: np.random.Generator, count: int) -> Array:
        return self._map(rng.standard_normal(count), 0)[0]  # type: ignore[no-any-return]

    def _with_moments(self, mean: Numbers, std: Numbers) -> Distribution:
        return Rescaled(self, mean, std)

    def _batch_shape(self) -> tuple[int, ...]:
        shapes = {}
        for key, value in vars(self).items():
            if isinstance(value, np.ndarray):
                shapes[key] = value.shape
            elif isinstance(value, Distribution):
                shapes[key] = value._batch_shape()
            elif isinstance(value, Entries):
                for position, entry in enumerate(value, 1):
                    shape = entry._batch_shape() if isinstance(entry, Distribution) else shape_of(entry)
                    shapes[f"{key.lstrip('_')}[{position}]"] = shape
        return common_shape(shapes)

    def _select(self, pick: Callable[[Array], Numbers]) -> Self:
        """A copy with `pick` applied to each array: how a batch is flattened, and narrowed to some situations."""
        copy = object.__new__(type(self))
        vars(copy).update({key: _picked(value, pick) for key, value in vars(self).items()})
        return copy


def _picked(value: Any, pick: Callable[[Array], Numbers]) -> Any:
    if isinstance(value, np.ndarray):
        return pick(value)
    if isinstance(value, Entries):
        return Entries(_picked(entry, pick) for entry in value)
    return value._select(pick) if isinstance(value, Distribution) else value


class _Reweighted(Distribution):
    """x = parent(v), where v is a function of u."""

    def _adopt(self, parent: Distribution, name: str, **numbers: Numbers) -> None:
        if parent.name == "constant":
            raise InputError("a constant cannot be truncated or maximised")
        common_shape({"the variable": parent._batch_shape()} | {key: shape_of(value) for key, value in numbers.items()})
        self._parent = parent
        self.name = name
        self.nominal = parent.nominal
        self.source = parent.source
        vars(self).update(popped_labels(dict(vars(parent))))
        self._discrete = parent._discrete

    def _integrate_moments(self, bounded: Numbers) -> None:
        """A moment that the parent lacks stays infinite, unless the variable is `bounded` on both sides."""
        nodes, weights = self._moment_rule()
        x = self.from_u(nodes if self._discrete else nodes.reshape(-1, *[1] * len(self._batch_shape())))
        # A parent whose far tail overflows has no weight there.
        x = np.where(np.isfinite(x), x, x[len(nodes) // 2])

        def expected(values: Array) -> Array:
            return np.sum(weights * values, axis=0) if self._discrete else np.tensordot(weights, values, 1)

        with np.errstate(all="ignore"):
            mean = expected(x)
            std = np.sqrt(expected((x - mean) ** 2))
        infinity = np.where(np.isfinite(self.from_u(np.inf)), -np.inf, np.inf)
        self.mean = np.where(bounded | np.isfinite(self._parent.mean), mean, infinity)[()]
        self.std = np.where(bounded | np.isfinite(self._parent.std), std, np.inf)[()]

    def _moment_rule(self) -> tuple[Array, Array]:
        if self._discrete:
            return self._steps_as_nodes()
        if self._is_mixed():
            weights = normal_density(_MIXTURE_GRID)
            return _MIXTURE_GRID, weights / weights.sum()
        return normal_quadrature(_MOMENT_NODES)

    def _steps_as_nodes(self) -> tuple[Array, Array]:
        """Nodes in u and their weights, of shape (nodes, *situations), for a variable that rises in steps.

        Each weight runs from the end of one step to that of another, so the rule is exact if the grid meets every step.
        """
        grid = _STEP_GRID.reshape(-1, *[1] * len(self._batch_shape()))
        cumulative = self.cdf(self.from_u(grid))
        weights = np.diff(cumulative, axis=0, prepend=0)
        return special.ndtri(cumulative - weights / 2), weights

    def _inner(self, u: Numbers) -> tuple[Numbers, Numbers, Numbers]:
        """v, v′ and v″."""
        raise NotImplementedError

    def _map(self, u: Numbers, order: int) -> tuple[Numbers, ...]:
        v, dv, d2v = self._inner(u)
        outer = self._parent._map(v, order)
        if order == 0:
            return outer[:1]
        if order == 1:
            return outer[0], outer[1] * dv
        return outer[0], outer[1] * dv, outer[2] * dv * dv + outer[1] * d2v


def _mass_between(lower: Numbers, upper: Numbers) -> Numbers:
    """Φ(upper) − Φ(lower), from the side on which it does not cancel."""
    side = np.where(lower > 0, -1, 1)
    return side * (special.ndtr(side * upper) - special.ndtr(side * lower))


def _log_mass_between(lower: Numbers, upper: Numbers) -> Numbers:
    """The same in logarithms. An interval above the median is mirrored into the lower tail."""
    small = special.log_ndtr(np.where(lower > 0, -upper, lower))
    large = special.log_ndtr(np.where(lower > 0, -lower, upper))
    with np.errstate(all="ignore"):
        return np.where(upper > lower, large + np.log(-np.expm1(small - large)), -np.inf)[()]


class Truncated(_Reweighted):
    def __init__(self, parent: Distribution, lower: Numbers, upper: Numbers, *, with_moments: bool = True) -> None:
        self._lower = as_numbers(-np.inf if lower is None else lower, "the lower bound", infinite=True)
        self._upper = as_numbers(np.inf if upper is None else upper, "the upper bound", infinite=True)
        self._adopt(parent, f"truncated {parent.name}", lower=self._lower, upper=self._upper)
        require(self._upper > self._lower, "the upper bound", "must exceed the lower", self._upper)
        # A value that lies on the lower bound is kept, and its probability lies below the u of that bound.
        may_have_atoms = parent._discrete or parent._is_mixed()
        last_excluded = np.nextafter(self._lower, -np.inf) if may_have_atoms else self._lower
        self._from, self._to = parent.to_u(last_excluded), parent.to_u(self._upper)
        self._mass = _mass_between(self._from, self._to)
        self._log_mass = _log_mass_between(self._from, self._to)
        require(self._log_mass > _LEAST_LOG_MASS, "the probability between the bounds", "must be positive", self._mass)
        if with_moments:
            self._integrate_moments(
                bounded=np.isfinite(self._upper) & np.isfinite(np.maximum(self._lower, parent.from_u(-np.inf)))
            )

    def _inner(self, u: Numbers) -> tuple[Numbers, Numbers, Numbers]:
        if np.any(self._mass < _SLIGHT_MASS):
            return self._far_inner(u)
        below = special.ndtr(self._from) + self._mass * special.ndtr(u)
        above = special.ndtr(-self._to) + self._mass * special.ndtr(-u)
        v = from_tails(below, above)
        dv = self._mass * np.exp(0.5 * (v * v - u * u))
        return v, dv, dv * (v * dv - u)

    def _far_inner(self, u: Numbers) -> tuple[Numbers, Numbers, Numbers]:
        """The same in logarithms, which are slower."""
        below = np.logaddexp(special.log_ndtr(self._from), self._log_mass + special.log_ndtr(u))
        above = np.logaddexp(special.log_ndtr(-self._to), self._log_mass + special.log_ndtr(-u))
        v = from_log_tails(below, above)
        dv = np.exp(self._log_mass + 0.5 * (v * v - u * u))
        return v, dv, dv * (v * dv - u)

    def _map(self, u: Numbers, order: int) -> tuple[Numbers, ...]:
        x, *derivatives = super()._map(u, order)
        return np.clip(x, self._lower, self._upper), *derivatives

    def _unmap(self, x: Numbers) -> Numbers:
        v = np.clip(self._parent._unmap(x), self._from, self._to)
        below, above = _log_mass_between(self._from, v), _log_mass_between(v, self._to)
        return from_log_tails(below - self._log_mass, above - self._log_mass)


class Maximum(_Reweighted):
    def __init__(self, parent: Distribution, n: Numbers, *, with_moments: bool = True) -> None:
        self._n = positive(n, "maximum_of")
        self._adopt(parent, f"maximum of {parent.name}", n=self._n)
        if with_moments:
            self._integrate_moments(bounded=np.False_)

    def _inner(self, u: Numbers) -> tuple[Numbers, Numbers, Numbers]:
        log_cdf = special.log_ndtr(u)
        v = special.ndtri_exp(log_cdf / self._n)
        hazard_u = np.exp(-0.5 * u * u - LOG_ROOT_2PI - log_cdf)
        hazard_v = np.exp(-0.5 * v * v - LOG_ROOT_2PI - log_cdf / self._n)
        dv = hazard_u / (self._n * hazard_v)
        return v, dv, dv * ((v + hazard_v) * dv - u - hazard_u)

    def _unmap(self, x: Numbers) -> Numbers:
        return special.ndtri_exp(self._n * special.log_ndtr(self._parent._unmap(x)))


class Rescaled(Distribution):
    """The parent's shape with other moments."""

    def __init__(self, parent: Distribution, mean: Numbers, std: Numbers) -> None:
        self._parent = parent
        self.name = parent.name
        self.mean = mean
        self.std = std
        self._discrete = parent._discrete

    def _map(self, u: Numbers, order: int) -> tuple[Numbers, ...]:
        x, *derivatives = self._parent._map(u, order)
        ratio = self.std / self._parent.std
        return self.mean + ratio * (x - self._parent.mean), *(ratio * derivative for derivative in derivatives)

    def _unmap(self, x: Numbers) -> Numbers:
        return self._parent._unmap(self._parent.mean + (x - self.mean) * self._parent.std / self.std)
