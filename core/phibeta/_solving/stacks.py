"""Variables of one family, mapped from z to x in one array call.

A distribution's numbers may be arrays, so many variables that differ only in their numbers act as one distribution with
a row for each.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from phibeta._base import Array
from phibeta._distributions import (
    GEV,
    Beta,
    Distribution,
    Exponential,
    Frechet,
    Gamma,
    Gumbel,
    GumbelMin,
    Lognormal,
    Normal,
    Rayleigh,
    Uniform,
    Weibull,
    map_from_u,
    narrowed,
)
from phibeta._distributions.base import Maximum, Rescaled, Truncated

# The families whose maps are known to treat every number elementwise. Another's array may be a table of its own.
_STACKABLE = {Beta, Exponential, Frechet, GEV, Gamma, Gumbel, GumbelMin, Lognormal, Normal, Rayleigh, Uniform, Weibull}
_STACKABLE |= {Maximum, Rescaled, Truncated}
# With more points than this for each variable, a call for each costs no more, and needs far less memory.
MOST_STACKED_POINTS = 500
_NUMBERS = (float, int, np.ndarray, np.generic)


class Stacks:
    """`variables` have their situations, if they have any, in one axis."""

    def __init__(self, variables: Sequence[Distribution]) -> None:
        self._variables = variables
        # Equal elements of a vector may be one object.
        distinct = {id(variable): variable for variable in variables}
        kinds = {identity: _kind(variable) or identity for identity, variable in distinct.items()}
        rows_by_kind: dict[Hashable, list[int]] = {}
        for row, variable in enumerate(variables):
            rows_by_kind.setdefault(kinds[id(variable)], []).append(row)
        self._stacks = [_Stack(rows, [variables[row] for row in rows]) for rows in rows_by_kind.values()]

    def map(self, z: Array, order: int) -> list[Array]:
        """x and `order` of its derivatives, each in the shape of z: (dimension, ...)."""
        mapped = [np.empty(z.shape) for _ in range(order + 1)]
        parts: Any = enumerate(self._variables)
        if z[0].size <= MOST_STACKED_POINTS:
            parts = [(stack.rows, stack.aligned(z.ndim)) for stack in self._stacks]
        for rows, variable in parts:
            for whole, part in zip(mapped, map_from_u(variable, z[rows], order), strict=False):
                whole[rows] = part
        return mapped


class _Stack:
    def __init__(self, rows: list[int], variables: Sequence[Distribution]) -> None:
        self.rows: int | slice | Array = np.array(rows)
        if len(rows) == 1:
            self.rows = rows[0]
        elif rows[-1] - rows[0] == len(rows) - 1:
            self.rows = slice(rows[0], rows[-1] + 1)
        self._is_shared = all(variable is variables[0] for variable in variables)
        self._variable = variables[0] if self._is_shared else _stacked(variables)

    def aligned(self, ndim: int) -> Distribution:
        """With its rows in the first of so many axes, and its situations in the last."""
        if self._is_shared or ndim == 1:
            return self._variable

        def with_axes(values: Array) -> Array:
            return values.reshape(len(values), *[1] * (ndim - 2), -1)

        return narrowed(self._variable, with_axes)


def _kind(variable: Distribution) -> Hashable | None:
    """What variables must share to be stacked. None for one that cannot be."""
    if type(variable) not in _STACKABLE:
        return None
    kind: list[Hashable] = [type(variable)]
    for key, value in vars(variable).items():
        if isinstance(value, _NUMBERS):
            kind.append(key)
        elif isinstance(value, dict):
            # These are the numbers as they were given. A map asks only which of them were.
            kind.append((key, *value))
        elif value is None or isinstance(value, str):
            kind.append((key, value))
        elif isinstance(value, Distribution) and (parent := _kind(value)) is not None:
            kind.append((key, parent))
        else:
            return None
    return tuple(kind)


def _stacked(variables: Sequence[Distribution]) -> Distribution:
    """Each of its numbers has the shape (variables,), or (variables, situations)."""
    stack = object.__new__(type(variables[0]))
    attributes = [vars(variable) for variable in variables]
    for key, first in attributes[0].items():
        values = [each[key] for each in attributes]
        if isinstance(first, Distribution):
            vars(stack)[key] = _stacked(values)
        elif not isinstance(first, _NUMBERS):
            vars(stack)[key] = first
        elif np.ndarray in map(type, values):
            vars(stack)[key] = np.array(np.broadcast_arrays(*values))
        else:
            vars(stack)[key] = np.array(values)
    return stack
