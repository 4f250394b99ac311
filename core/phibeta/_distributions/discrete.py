"""A variable that takes a few listed values."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from phibeta._base import Array, InputError, Numbers, as_numbers, common_shape, explained, require, shape_of, shorten
from phibeta._distributions.base import Distribution, Entries
from phibeta._distributions.standard_normal import from_tails

# Weights may miss a sum of 1 by this much, as six typed digits of a third do. More is likelier a slip than rounding.
_SUM_TOLERANCE = 1e-5
# Each entry is a Python object, and a batch takes an array call for each.
_MOST_ENTRIES = 10_000
_LARGEST_FLOAT = np.finfo(float).max


def as_list(given: Any, key: str) -> list[Any]:
    is_list = isinstance(given, list | tuple | range) or getattr(given, "ndim", 0) > 0
    if not is_list:
        raise InputError(f"{key} must be a list in brackets, not {shorten(repr(given))}")
    if not 0 < len(given) <= _MOST_ENTRIES:
        raise InputError(f"{key} must have from 1 to {_MOST_ENTRIES:,} entries, not {len(given):,}")
    return list(given)


def checked_weights(given: Any, count: int, of: str) -> Entries:
    """The probabilities of so many values or parts, with the rounding of their sum taken out."""
    weights = _listed_numbers(given, "weights")
    if len(weights) != count:
        raise InputError(f"there must be one weight for each of the {count:,} {of}, not {len(weights):,}")
    for position, weight in enumerate(weights, 1):
        require(weight >= 0, f"weights[{position}]", "must be positive or zero", weight)
    total = sum(weights)
    rule = 'are probabilities (a third may be written "1/3"), so they must add up to 1'
    require(abs(total - 1) <= _SUM_TOLERANCE, "the weights", rule, total)
    return Entries(weight / total for weight in weights)


def _listed_numbers(given: Any, key: str) -> Entries:
    named = {f"{key}[{position}]": entry for position, entry in enumerate(as_list(given, key), 1)}
    numbers = {name: as_numbers(entry, name) for name, entry in named.items()}
    common_shape({name: shape_of(number) for name, number in numbers.items()})
    return Entries(numbers.values())


class Discrete(Distribution):
    """A variable that takes each of some values with a probability of its own.

    Parameters
    ----------
    values : sequence
        In any order. Each is a float, or an array of situations.
    weights : sequence
        The probability of each value. They add up to 1.

    Examples
    --------
    >>> import phibeta as pb
    >>> print(f"{pb.Discrete(values=[1, 0.8], weights=[0.9, 0.1]).mean:.2f}")
    0.98
    """

    name = "discrete"
    _discrete = True

    @explained("Discrete(values=[1, 0.8], weights=[0.9, 0.1])")
    def __init__(self, *, values: Sequence[Numbers] | Array, weights: Sequence[Numbers] | Array) -> None:
        self._values = _listed_numbers(values, "values")
        self._weights = checked_weights(weights, len(self._values), "values")
        self._batch_shape()
        # These have the shape (values, *situations).
        x, chances = np.split(np.array(np.broadcast_arrays(*self._values, *self._weights)), 2)
        self.mean = np.sum(chances * x, axis=0)
        self.std = np.sqrt(np.sum(chances * (x - self.mean) ** 2, axis=0))

        order = np.argsort(x, axis=0)
        chances = np.take_along_axis(chances, order, axis=0)
        below = np.cumsum(chances, axis=0)[:-1]
        above = np.cumsum(chances[::-1], axis=0)[::-1][1:]
        self._rising = Entries(np.take_along_axis(x, order, axis=0))
        # The u at which each of the rising values, but the last, gives way to the next.
        self._ends = Entries(np.maximum.accumulate(from_tails(below, above), axis=0))

    def _map(self, u: Numbers, order: int) -> tuple[Numbers, ...]:
        # A value with no weight ends at an infinite u, and must not be taken there.
        finite_u = np.clip(u, -_LARGEST_FLOAT, _LARGEST_FLOAT)
        x = _on_steps(finite_u, self._ends, self._rising, includes_edge=False)
        return x, 0.0, 0.0

    def _unmap(self, x: Numbers) -> Numbers:
        return _on_steps(x, self._rising, (-np.inf, *self._ends, np.inf), includes_edge=True)

    def _atoms(self) -> Iterator[Numbers]:
        return iter(self._values)

    def _listed(self) -> dict[str, Entries]:
        return {"values": self._values, "weights": self._weights}

    def _with_moments(self, mean: Numbers, std: Numbers) -> Distribution:
        require((self.std > 0) | (std == 0), "the std of a variable with one value", "must stay zero", std)
        ratio = std / np.where(self.std > 0, self.std, 1.0)
        return Discrete(values=[mean + ratio * (value - self.mean) for value in self._values], weights=self._weights)

    def __repr__(self) -> str:
        return f"Discrete(values={shorten(list(self._values))}, weights={shorten(list(self._weights))})"


def _on_steps(at: Numbers, edges: Sequence[Numbers], levels: Sequence[Numbers], *, includes_edge: bool) -> Array:
    """A step function, which takes the next of its `levels` after each of the rising `edges`, or already on it."""
    if any(map(np.ndim, (*edges[:1], levels[0]))):
        found = levels[0]
        for edge, level in zip(edges, levels[1:], strict=True):
            found = np.where(at >= edge if includes_edge else at > edge, level, found)
    else:
        found = np.array(levels)[np.searchsorted(edges, at, side="right" if includes_edge else "left")]
    return np.where(np.isnan(at), np.nan, found)
