"""The correlation among a vector's elements, which is kept as a matrix, since a thousand have half a million pairs."""

from __future__ import annotations

import itertools
from collections.abc import ItemsView, Iterator, Mapping
from typing import Any

import numpy as np

from phibeta._base import Array, InputError, Numbers, as_numbers, located, require
from phibeta._distributions import Distribution
from phibeta._formula import element_names
from phibeta._problem.vector_lengths import position_of, split_element
from phibeta._problem.vocabulary import Vocabulary

Pair = tuple[str, str]
# By the elements' names, their matrix, of shape (*batch, n, n).
Blocks = Mapping[tuple[str, ...], Array]

# A matrix that was computed may be symmetric only to its rounding.
_ROUNDING = 1e-9


class Correlations(Mapping[Pair, Numbers]):
    """The `pairs` that were given one by one, and then each pair of the `blocks`, as one mapping."""

    def __init__(self, pairs: Mapping[Pair, Numbers], blocks: Blocks) -> None:
        self.pairs = pairs
        self.blocks = blocks
        self._places = {name: (matrix, row) for names, matrix in blocks.items() for row, name in enumerate(names)}

    def __getitem__(self, pair: Pair) -> Numbers:
        if pair in self.pairs:
            return self.pairs[pair]
        matrix, row = self._places[pair[0]]
        other_matrix, column = self._places[pair[1]]
        if other_matrix is not matrix or row >= column:
            raise KeyError(pair)
        return matrix[..., row, column][()]

    def __iter__(self) -> Iterator[Pair]:
        return itertools.chain(self.pairs, *(itertools.combinations(names, 2) for names in self.blocks))

    def items(self) -> ItemsView[Pair, Numbers]:
        return _Items(self)

    def __len__(self) -> int:
        return len(self.pairs) + sum(len(names) * (len(names) - 1) // 2 for names in self.blocks)


class _Items(ItemsView[Pair, Numbers]):
    """It reads each matrix in one call, which is many times quicker than looking up each pair."""

    _mapping: Correlations

    def __iter__(self) -> Iterator[tuple[Pair, Numbers]]:
        yield from self._mapping.pairs.items()
        for names, matrix in self._mapping.blocks.items():
            values = np.moveaxis(matrix[..., *np.triu_indices(len(names), 1)], -1, 0)
            yield from zip(itertools.combinations(names, 2), values, strict=True)


def correlation_blocks(
    given: Mapping[str, Any],
    values: Mapping[str, Numbers],
    variables: Mapping[str, Distribution],
    vocabulary: Vocabulary,
) -> Blocks:
    """`given` are the variables as they were given, and `values` those of their formulas."""
    blocks = {}
    for name, length in vocabulary.vectors:
        if "correlation" not in given.get(name, ()):
            continue
        key = f"variables.{name}.correlation"
        with located(key):
            matrix = _matrix(values.get(key, given[name]["correlation"]), length, is_formula=key in values)
        names = element_names(name, length)
        rows = [row for row, element in enumerate(names) if variables[element].name != "constant"]
        if len(rows) < length:
            matrix = matrix[..., rows, :][..., rows]
        if len(rows) > 1:
            blocks[tuple(names[row] for row in rows)] = matrix
    return blocks


def for_all_pairs(rho: Any, length: int) -> Any:
    """A vector's correlation as `with_values` means it: any array is a batch, unless it can be the whole matrix."""
    if isinstance(rho, str):
        return rho
    rho = as_numbers(rho, "correlation")
    is_matrix = np.shape(rho) == (length, length) and np.allclose(np.diagonal(rho), 1)
    return rho if is_matrix or np.ndim(rho) < 2 else rho[..., None, None]


def _matrix(given: Any, length: int, *, is_formula: bool) -> Array:
    """One number, or a batch of them along one axis, is for all pairs."""
    if isinstance(given, list | tuple) and len({np.size(row) for row in given}) > 1:
        raise InputError(f"the rows must be of equal length: the matrix is {length} × {length}")
    rho = np.asarray(as_numbers(given, "a correlation"))
    if is_formula or rho.ndim < 2:
        require(np.abs(rho) <= 1, "a correlation", "must lie between -1 and 1", rho)
        rho = rho[..., None, None]
    elif rho.ndim == 2 or rho.shape[-2:] != (1, 1):
        _check_matrix(rho, length)
    matrix = (rho + rho.swapaxes(-1, -2)) / 2
    return np.where(np.eye(length, dtype=bool), 1.0, matrix)


def _check_matrix(matrix: Array, length: int) -> None:
    if matrix.shape[-2:] != (length, length):
        given = " × ".join(map(str, matrix.shape))
        raise InputError(f"must be one number, or a matrix of {length} × {length} for the elements, not {given}")
    faults = {
        "must be 1 on the diagonal": np.eye(length, dtype=bool) & (np.abs(matrix - 1) > _ROUNDING),
        "must lie between -1 and 1": np.abs(matrix) > 1 + _ROUNDING,
        "must be symmetric": np.abs(matrix - matrix.swapaxes(-1, -2)) > _ROUNDING,
    }
    for rule, is_wrong in faults.items():
        if is_wrong.any():
            place = tuple(np.argwhere(is_wrong)[0])
            raise InputError(f"the matrix {rule}, but row {place[-2] + 1}, column {place[-1] + 1} is {matrix[place]:g}")


def check_pairs_of_elements(pairs: Mapping[Pair, Any], blocks: Blocks, vocabulary: Vocabulary) -> None:
    vectors = dict(vocabulary.vectors)
    block_of = {name: names[0] for names in blocks for name in names}
    for first, second in pairs:
        with located(f"correlation.{first}.{second}"):
            for name in (first, second):
                _check_is_one_number(name, vectors)
            if first in block_of and block_of[first] == block_of.get(second):
                raise InputError(f"is already given by variables.{first.partition('[')[0]}.correlation")


def _check_is_one_number(name: str, vectors: Mapping[str, int]) -> None:
    if name in vectors:
        raise InputError(f'{name} is a vector; name one of its elements, in quotes: "{name}[1]"')
    vector, index = split_element(name) or ("", 0)
    if vector in vectors and index != (position := position_of(vector, index, vectors[vector])):
        raise InputError(f"name the element by its number, {vector}[{position}]")
