"""A variable that is drawn from one of several others, each with a probability of its own."""

from __future__ import annotations

import numbers
from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import islice
from typing import Any

import numpy as np
from scipy import special

from phibeta._base import Array, Numbers, explained, located, shorten
from phibeta._distributions.base import Distribution, Entries
from phibeta._distributions.common import Constant
from phibeta._distributions.discrete import as_list, checked_weights
from phibeta._distributions.scipy_frozen import from_scipy
from phibeta._distributions.standard_normal import from_log_tails
from phibeta._numerics import inversion

# A quantile is sought to this error in u, which a last step then squares.
_TOLERANCE = 1e-8
# The parts' quantiles bracket the mixture's. They are taken this far to either side in u, for their own rounding.
_BRACKET_MARGIN = 1e-3
# A value across which u rises by more than this, from the float before it, has a probability of its own.
_LEAST_ATOM = 1e-6
# So many such values are looked up. The search finds any others, at the cost of some 70 steps.
_MOST_LISTED_ATOMS = 30


class Mixture(Distribution):
    """A variable that follows each of several distributions with a probability of its own.

    Parameters
    ----------
    weights : sequence
        The probability of each part. They add up to 1. Each is a float, or an array of situations.
    parts : sequence
        Each is a distribution, a SciPy or OpenTURNS one, or a number.

    Examples
    --------
    >>> import phibeta as pb
    >>> often_absent = pb.Mixture(weights=[0.9, 0.1], parts=[0, pb.Gumbel(mean=2, std=0.5)])
    >>> print(f"{often_absent.ppf(0.5):.3f} {often_absent.ppf(0.95):.3f}")
    0.000 1.918
    """

    name = "mixture"

    @explained("Mixture(weights=[0.9, 0.1], parts=[0, Gumbel(mean=2, std=0.5)])")
    def __init__(self, *, weights: Sequence[Numbers] | Array, parts: Sequence[Any]) -> None:
        self._parts = Entries(_as_part(part, position) for position, part in enumerate(as_list(parts, "parts"), 1))
        self._weights = checked_weights(weights, len(self._parts), "parts")
        self._batch_shape()
        self._discrete = all(map(_has_no_density, self._parts))
        with np.errstate(all="ignore"):
            self.mean = self._weighted([part.mean for part in self._parts])
            variance = self._weighted([np.square(part.std) + np.square(part.mean - self.mean) for part in self._parts])
            self.std = np.where(np.isfinite(self.mean), np.sqrt(variance), np.inf)[()]
            self._steps = Entries(map(self._step_at, islice(self._atoms(), _MOST_LISTED_ATOMS)))

    def pdf(self, x: Numbers) -> Numbers:
        """The density, less the values that have a probability of their own.

        Parameters
        ----------
        x : float or array
        """
        zero = np.zeros(np.shape(x))
        return self._weighted([zero if _has_no_density(part) else part.pdf(x) for part in self._parts])

    def _step_at(self, x: Numbers) -> Entries:
        """The value, and the two u between which the map stays on it."""
        return Entries((x, self._unmap(np.nextafter(x, -np.inf))[()], self._unmap(np.asarray(x))[()]))

    def _weighted(self, of_parts: Sequence[Numbers]) -> Numbers:
        """A part with no weight adds nothing, even if its own value is infinite."""
        pairs = zip(self._weights, of_parts, strict=True)
        return sum(weight * np.where(weight > 0, value, 0.0) for weight, value in pairs)

    def _unmap(self, x: Numbers) -> Numbers:
        return self._combined_u([part._unmap(x) for part in self._parts])

    def _combined_u(self, of_parts: Sequence[Numbers]) -> Numbers:
        """The mixture's u at a value, from each part's own. Both tails are summed, so that neither rounds to 1."""
        pairs = list(zip(map(np.log, self._weights), of_parts, strict=True))
        below = reduce(np.logaddexp, (log_weight + special.log_ndtr(z) for log_weight, z in pairs))
        above = reduce(np.logaddexp, (log_weight + special.log_ndtr(-z) for log_weight, z in pairs))
        return from_log_tails(below, above)

    def _density_terms(self, of_parts: Sequence[Numbers], u: Numbers, order: int) -> tuple[Numbers, Numbers]:
        """The density f over φ(u), and at the `order` 2 its slope f′ over φ(u). No term underflows before the sum."""
        density = density_slope = np.zeros(np.shape(u))
        for weight, part, z in zip(self._weights, self._parts, of_parts, strict=True):
            if _has_no_density(part):
                continue
            _, slope, *bend = part._map(np.asarray(z), order)
            term = np.exp(np.log(weight) + 0.5 * (u * u - z * z)) / slope
            counts = np.isfinite(term) & (term > 0)
            density = density + np.where(counts, term, 0.0)
            if order > 1:
                density_slope = density_slope - np.where(counts, term * (z + bend[0] / slope) / slope, 0.0)
        return density, density_slope

    def _map(self, u: Numbers, order: int) -> tuple[Numbers, ...]:
        x = self._quantile(u)
        if order == 0:
            return (x,)
        of_parts = [part._unmap(x) for part in self._parts]
        density, density_slope = self._density_terms(of_parts, u, order)
        is_atom = self._combined_u(of_parts) - self._unmap(np.nextafter(x, -np.inf)) > _LEAST_ATOM
        slope = np.where(is_atom, 0.0, 1 / density)
        return x, slope, np.where(is_atom, 0.0, -slope * (u + slope * slope * density_slope))

    def _quantile(self, u: Numbers) -> Array:
        batch = self._batch_shape()
        shape = np.broadcast_shapes(np.shape(u), batch)
        u = np.broadcast_to(u, shape)
        x = np.full(shape, np.nan)
        for atom, start, end in self._steps:
            x = np.where((start < u) & (u <= end), atom, x)
        if np.isinf(u).any():
            lowest, highest = self._range_of_parts(u)
            x = np.where(np.isinf(u), np.where(u < 0, lowest, highest), x)
        is_sought = np.isnan(x) & np.isfinite(u)
        if is_sought.any():
            flattened = self._select(lambda values: np.broadcast_to(values, shape)[is_sought]) if batch else self
            x[is_sought] = flattened._search(u[is_sought])
        return x

    def _range_of_parts(self, u: Array) -> tuple[Array, Array]:
        """The least and the greatest of the parts' quantiles, between which the mixture's lies."""
        pairs = zip(self._weights, self._parts, strict=True)
        quantiles = [np.where(weight > 0, part._map(u, 0)[0], np.nan) for weight, part in pairs]
        return reduce(np.fmin, quantiles), reduce(np.fmax, quantiles)

    def _search(self, u: Array) -> Array:
        """The quantiles at these u, of shape (points,), which is also that of the mixture's own arrays."""
        is_batch = bool(self._batch_shape())

        def residual_and_slope(x: Array, points: Array) -> tuple[Array, Array]:
            some = self._select(lambda values: values[points]) if is_batch else self
            of_parts = [part._unmap(x) for part in some._parts]
            reached = some._combined_u(of_parts)
            return reached - u[points], some._density_terms(of_parts, reached, 1)[0]

        lower = np.nextafter(self._range_of_parts(u - _BRACKET_MARGIN)[0], -np.inf)
        upper = self._range_of_parts(u + _BRACKET_MARGIN)[1]
        start = np.where(u > 0, upper, lower)
        return inversion.first_reaching_zero(residual_and_slope, start, lower, upper, _TOLERANCE)

    def _sample(self, rng: np.random.Generator, count: int) -> Array:
        left = rng.random(count)
        values = np.full(count, np.nan)
        for weight, part in zip(self._weights, self._parts, strict=True):
            values = np.where((left >= 0) & (weight > 0), part._sample(rng, count), values)
            left = left - weight
        return values

    def _is_mixed(self) -> bool:
        return True

    def _atoms(self) -> Iterator[Numbers]:
        for part in self._parts:
            yield from [part.mean] if isinstance(part, Constant) else part._atoms()

    def _listed(self) -> dict[str, Entries]:
        return {"weights": self._weights, "parts": self._parts}

    def __repr__(self) -> str:
        return f"Mixture(weights={shorten(list(self._weights))}, parts={shorten(list(self._parts), 300)})"


def _as_part(given: Any, position: int) -> Distribution:
    if isinstance(given, Distribution):
        return given
    with located(f"parts[{position}]"):
        return Constant(value=given) if isinstance(given, numbers.Real | np.ndarray) else from_scipy(given)


def _has_no_density(part: Distribution) -> bool:
    return part._discrete or isinstance(part, Constant)
