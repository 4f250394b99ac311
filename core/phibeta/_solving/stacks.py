"""Variables of one family, mapped from z to x in one array call.

A distribution's numbers may be arrays, so many variables that differ only in their numbers act as one distribution with
a row for each.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from phibeta._base import Array, Numbers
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
    given_numbers,
    made_from,
    map_from_u,
    narrowed,
)
from phibeta._distributions.base import Maximum, Rescaled, Truncated

# The families whose maps are known to treat every number elementwise. Another's array may be a table of its own.
_FAMILIES = {Beta, Exponential, Frechet, GEV, Gamma, Gumbel, GumbelMin, Lognormal, Normal, Rayleigh, Uniform, Weibull}
_MADE_FROM_ANOTHER = {Maximum, Rescaled, Truncated}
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
    family = type(variable)
    if family in _FAMILIES:
        # A map may ask which numbers were given, as a lognormal one does of its shift.
        return family, *vars(variable), *given_numbers(variable)
    parent = made_from(variable)[0] if family in _MADE_FROM_ANOTHER else None
    inner = None if parent is None else _kind(parent)
    return None if inner is None else (family, inner)


def _stacked(variables: Sequence[Distribution]) -> Distribution:
    """Each of its numbers has the shape (variables,), or (variables, situations). All else is the first variable's."""
    stack = object.__new__(type(variables[0]))
    attributes = [vars(variable) for variable in variables]
    for key, first in attributes[0].items():
        if key == "nominal":
            # No map needs it, and not every variable has one.
            continue
        if isinstance(first, Distribution):
            vars(stack)[key] = _stacked([each[key] for each in attributes])
        elif not isinstance(first, _NUMBERS):
            vars(stack)[key] = first
        else:
            vars(stack)[key] = _rows([each[key] for each in attributes])
    return stack


def _rows(numbers: Sequence[Numbers]) -> Array:
    is_batch = np.ndarray in map(type, numbers)
    return np.array(np.broadcast_arrays(*numbers) if is_batch else numbers)
