"""Variables of one family, mapped from z to x in one array call.

A distribution's numbers may be arrays, so many variables that differ only in their numbers act as one distribution with
a row for each.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from functools import partial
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
    Maximum,
    Normal,
    Rayleigh,
    Rescaled,
    Truncated,
    Uniform,
    Weibull,
    given_numbers,
    made_from,
    map_from_u,
    narrowed,
)

# The families whose maps are known to treat every number elementwise. Another's array may be a table of its own.
_FAMILIES = {Beta, Exponential, Frechet, GEV, Gamma, Gumbel, GumbelMin, Lognormal, Normal, Rayleigh, Uniform, Weibull}
_MADE_FROM_ANOTHER = {Maximum, Rescaled, Truncated}
# With more points than this for each variable, a stack saves less than it costs to gather the rows into one array.
MOST_STACKED_POINTS = 500
# A stack is mapped in blocks of about so many numbers, which stay in the processor's cache.
_NUMBERS_AT_ONCE = 2**14
_NUMBERS = (float, int, np.ndarray, np.generic)


class Stacks:
    """`variables` have their situations, if they have any, in one axis."""

    def __init__(self, variables: Sequence[Distribution]) -> None:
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
        rows_at_once = max(_NUMBERS_AT_ONCE // max(z[0].size, 1), 1)
        for stack in self._stacks:
            for rows, variable in stack.blocks(rows_at_once, z.ndim):
                for whole, part in zip(mapped, map_from_u(variable, z[rows], order), strict=False):
                    whole[rows] = part
        return mapped


class _Stack:
    def __init__(self, rows: list[int], variables: Sequence[Distribution]) -> None:
        self._rows = rows
        self._is_shared = all(variable is variables[0] for variable in variables)
        self._variable = variables[0] if self._is_shared else _stacked(variables)

    def blocks(self, count: int, ndim: int) -> Iterator[tuple[Any, Distribution]]:
        """Yield the rows of so many variables at a time, and one distribution for a z of `ndim` axes in those rows."""
        for start in range(0, len(self._rows), count):
            block = slice(start, start + count)
            if self._is_shared:
                yield _index(self._rows[block]), self._variable
            else:
                yield _index(self._rows[block]), narrowed(self._variable, partial(_aligned, block, ndim))


def _index(rows: list[int]) -> slice | list[int]:
    """A slice makes no copy."""
    return slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] == len(rows) - 1 else rows


def _aligned(block: slice, ndim: int, numbers: Array) -> Array:
    """Some of a stack's numbers, with the variables in the first of `ndim` axes and the situations in the last."""
    numbers = numbers[block]
    return numbers.reshape(len(numbers), *[1] * (ndim - numbers.ndim), *numbers.shape[1:])


def _kind(variable: Distribution) -> tuple[Any, ...] | None:
    """What variables must share to be stacked. None for one that cannot be."""
    family: type = type(variable)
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
