"""Which rows of u each of a formula's inputs takes."""

from __future__ import annotations

from typing import Any

import numpy as np

from phibeta._base import Array, Numbers
from phibeta._formula import Formula, element_names


class RandomInputs:
    """`names` are the formula's random inputs, and `rows` their rows of u: a slice for a vector, and else one row.

    A formula holds a vector's elements in the last axis, and u holds them in the first.
    """

    def __init__(self, formula: Formula, variables: tuple[str, ...]) -> None:
        self.names = variables
        self.rows: tuple[Any, ...] = tuple(range(len(variables)))
        self.has_vectors = False
        if formula.vectors:
            self._group(formula, variables)

    def _group(self, formula: Formula, variables: tuple[str, ...]) -> None:
        """A vector with an element that is not random stays a list of separate inputs."""
        rows: dict[str, int | slice] = dict(zip(variables, self.rows, strict=True))
        for vector, length in formula.vectors.items():
            elements = element_names(vector, length)
            start = rows.get(elements[0])
            if isinstance(start, int) and variables[start : start + length] == elements:
                for element in elements:
                    del rows[element]
                rows[vector] = slice(start, start + length)
                self.has_vectors = True
        self.names = tuple(rows)
        self.rows = tuple(rows.values())

    def values(self, x: Any) -> list[Numbers]:
        """Each input's part of x, which has a row for each variable."""
        return [_elements_last(np.asarray(x[rows])) if type(rows) is slice else x[rows] for rows in self.rows]

    def by_rows(self, outputs: list[Numbers], ndim: int) -> list[Numbers]:
        """A program's output for each input, to be assigned to its rows of an array of so many axes."""
        return [
            _elements_first(output, ndim) if type(rows) is slice else output
            for rows, output in zip(self.rows, outputs, strict=True)
        ]


def _elements_last(rows: Array) -> Array:
    return rows.transpose(*range(1, rows.ndim), 0)


def _elements_first(vector: Array, ndim: int) -> Array:
    """A vector that is the same at every point has no axes for the points, and gains them."""
    vector = vector.reshape((1,) * (ndim - vector.ndim) + vector.shape)
    return vector.transpose(-1, *range(ndim - 1))
