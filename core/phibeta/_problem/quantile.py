"""A distribution inside a formula: operations whose arguments are the distribution's own numbers."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from phibeta._base import InputError, located
from phibeta._distributions import Distribution, map_from_u, nominal_or_mean
from phibeta._formula import Computed, Expression, call
from phibeta._problem.remembered import remembered
from phibeta._problem.variables import as_distribution

# A distribution gives so many derivatives of its map from u.
_KNOWN_DERIVATIVES = 2


@dataclass(frozen=True)
class Marginal:
    """A variable's table, with its numbers left open. `settled` are its other keys and values, as of `dist`.

    `record` is the text of its statistic, if it has one. A statistic's file may change while its name stays.
    """

    name: str
    settled: tuple[tuple[str, Any], ...]
    keys: tuple[str, ...]
    record: str = ""

    @remembered
    def given(self, *numbers: Any) -> Distribution:
        """The distribution with these values for its `keys`."""
        table = {key: number[()] for key, number in zip(self.keys, numbers, strict=True)}
        return as_distribution(dict(self.settled) | table)


@dataclass(frozen=True)
class Quantile(Computed):
    """x, or its derivative of some `order` to u. The arguments are a standard normal u and the marginal's numbers."""

    marginal: Marginal
    order: int = 0

    def __str__(self) -> str:
        return self.marginal.name

    def value(self, *args: Any) -> Any:
        u, *numbers = args
        with located(f"variables.{self.marginal.name}"):
            distribution = self.marginal.given(*numbers)
        return _in_shape_of(args, map_from_u(distribution, u, self.order)[self.order])

    def nearby_value(self, *args: Any) -> Any:
        try:
            return self.value(*args)
        except InputError:
            return _in_shape_of(args, np.nan)

    def partial(self, position: int, *args: Expression) -> Expression | None:
        if position == 0 and self.order < _KNOWN_DERIVATIVES:
            return call(replace(self, order=self.order + 1), *args)
        return super().partial(position, *args)


@dataclass(frozen=True)
class Nominal(Computed):
    """The nominal value, or the mean if there is none.

    The arguments are a position, which only gives the shape, and the marginal's numbers. It is NaN where those make no
    distribution, as they may at a design that a search merely tries.
    """

    marginal: Marginal

    def value(self, *args: Any) -> Any:
        values = self._all_or_none(args)
        if np.ndim(values) and np.isnan(values).all():
            # Row by row, one situation's fault does not spread to the others.
            return np.array([self._all_or_none(row) for row in zip(*np.broadcast_arrays(*args), strict=True)])
        return values

    def _all_or_none(self, args: tuple[Any, ...]) -> Any:
        try:
            distribution = self.marginal.given(*args[1:])
        except InputError:
            return _in_shape_of(args, np.nan)
        return _in_shape_of(args, nominal_or_mean(distribution))


def _in_shape_of(args: tuple[Any, ...], value: Any) -> Any:
    return np.broadcast_to(value, np.broadcast_shapes(*map(np.shape, args)))[()]
