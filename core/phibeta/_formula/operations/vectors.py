"""The records of the operations that work across a vector's elements, rather than on each alone.

A vector's value is an array whose last axis runs over its elements, so that the axes of points and situations, which
come before it, broadcast as they do for a number. Every rule is given the node's label first.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from phibeta._formula.rules import monotonicity
from phibeta._formula.rules.monotonicity import Monotonicity

if TYPE_CHECKING:
    from phibeta._formula.graph import Graph


class VectorOperation(NamedTuple):
    """It is either linear, and has a `transpose`, or it `folds` a vector by an elementwise operation."""

    name: str
    # Given the length of the first argument, its own. None stands for a number.
    length: Callable[[Any, Any], int | None]
    # Given the arguments' values.
    value: Callable[..., Any]
    # Given a graph and the list of each argument's elements in it, the list of its own. A number has one element.
    written: Callable[..., list[int]]
    # Given the length of the first argument, and then each argument's monotonicity.
    monotonicity: Callable[..., Monotonicity]
    # Given a graph, the node's adjoint and the length of the first argument, the adjoint of each argument.
    transpose: Callable[[Any, Graph, int, Any], list[int]] | None = None
    folds: str | None = None


class Matrix:
    """The label of a `linear` node. Labels are hashed, and this one is by its identity."""

    def __init__(self, values: Any) -> None:
        self.values = np.asarray(values, float)


class Places(NamedTuple):
    """The label of a `scatter` node: its arguments stand at these `positions` among `length` elements, the rest 0."""

    positions: Sequence[int]
    length: int


def stacked(elements: Sequence[Any]) -> Any:
    """Numbers or arrays as one vector. Each element stays contiguous in memory, as the rows of a sample are."""
    shape = np.broadcast_shapes(*{np.shape(element) for element in elements})
    vector = np.empty((len(elements), *shape))
    for position, element in enumerate(elements):
        vector[position] = element
    return np.moveaxis(vector, 0, -1)


def _scatter(places: Places, *elements: Any) -> Any:
    given = stacked(elements)
    if len(elements) == places.length:
        return given
    vector = np.zeros((*given.shape[:-1], places.length))
    vector[..., list(places.positions)] = given
    return vector


def _written_scatter(places: Places, graph: Graph, *args: list[int]) -> list[int]:
    elements = [graph.number(0)] * places.length
    for position, [element] in zip(places.positions, args, strict=True):
        elements[position] = element
    return elements


def _pad(zeros: tuple[int, int], vector: Any) -> Any:
    before, after = zeros
    length = vector.shape[-1]
    padded = np.zeros((*vector.shape[:-1], before + length + after))
    padded[..., before : before + length] = vector
    return padded


def _cumsum(from_end: bool, vector: Any) -> Any:
    if from_end:
        return np.cumsum(vector[..., ::-1], axis=-1)[..., ::-1]
    return np.cumsum(vector, axis=-1)


def _written_cumsum(from_end: bool, graph: Graph, elements: list[int]) -> list[int]:
    step = -1 if from_end else 1
    sums = accumulate(elements[::step], lambda total, element: graph.apply("add", total, element))
    return list(sums)[::step]


def _written_linear(matrix: Matrix, graph: Graph, elements: list[int]) -> list[int]:
    sums = []
    for row in matrix.values:
        terms = [graph.apply("mul", graph.number(row[column]), elements[column]) for column in np.flatnonzero(row)]
        sums.append(graph.reduce("add", terms) if terms else graph.number(0))
    return sums


def _of_linear(matrix: Matrix, length: int, vector: Monotonicity) -> Monotonicity:
    coefficients = Monotonicity(float(matrix.values.min()), float(matrix.values.max()))
    return monotonicity.total(monotonicity.multiply(coefficients, vector), length, length)


def _unchanged(label: Any, length: int | None, value: Monotonicity) -> Monotonicity:
    return value


def _with_zeros(label: Any, length: int | None, *values: Monotonicity) -> Monotonicity:
    return monotonicity.either(*values, Monotonicity(0, 0))


def _of_scatter(places: Places, length: None, *values: Monotonicity) -> Monotonicity:
    return monotonicity.either(*values) if len(values) == places.length else _with_zeros(places, length, *values)


def _fold(name: str, op: str, ufunc: np.ufunc, rule: Callable[[Monotonicity, int], Monotonicity]) -> VectorOperation:
    return VectorOperation(
        name=name,
        length=lambda label, length: None,
        value=lambda label, vector: ufunc.reduce(vector, axis=-1),
        written=lambda label, graph, elements: [graph.reduce(op, elements)],
        monotonicity=lambda label, length, vector: rule(vector, length),
        folds=op,
    )


_RECORDS = (
    # The adjoint of a sum is one number, which stands for every element.
    _fold("sum", "add", np.add, lambda vector, length: monotonicity.total(vector, length, length))._replace(
        folds=None, transpose=lambda label, graph, adjoint, length: [adjoint]
    ),
    _fold("prod", "mul", np.multiply, monotonicity.product),
    _fold("least", "min", np.minimum, lambda vector, length: monotonicity.extreme_element(vector)),
    _fold("greatest", "max", np.maximum, lambda vector, length: monotonicity.extreme_element(vector)),
    VectorOperation(
        name="cumsum",
        length=lambda from_end, length: length,
        value=_cumsum,
        written=_written_cumsum,
        monotonicity=lambda from_end, length, vector: monotonicity.total(vector, 1, length),
        transpose=lambda from_end, graph, adjoint, length: [graph.across("cumsum", adjoint, label=not from_end)],
    ),
    # One number as every element of a vector.
    VectorOperation(
        name="spread",
        length=lambda length, _: length,
        value=lambda length, number: np.broadcast_to(np.asarray(number)[..., None], (*np.shape(number), length)),
        written=lambda length, graph, number: number * length,
        monotonicity=_unchanged,
        transpose=lambda length, graph, adjoint, _: [graph.fold("sum", adjoint)],
    ),
    VectorOperation(
        name="element",
        length=lambda position, length: None,
        value=lambda position, vector: vector[..., position][()],
        written=lambda position, graph, elements: [elements[position]],
        monotonicity=_unchanged,
        transpose=lambda position, graph, adjoint, length: [graph.scatter({position: adjoint}, length)],
    ),
    VectorOperation(
        name="scatter",
        length=lambda places, _: places.length,
        value=_scatter,
        written=_written_scatter,
        monotonicity=_of_scatter,
        transpose=lambda places, graph, adjoint, _: [graph.element(adjoint, at) for at in places.positions],
    ),
    # The elements from a start to a stop, as in Python.
    VectorOperation(
        name="slice",
        length=lambda ends, length: ends[1] - ends[0],
        value=lambda ends, vector: vector[..., ends[0] : ends[1]],
        written=lambda ends, graph, elements: elements[ends[0] : ends[1]],
        monotonicity=_unchanged,
        transpose=lambda ends, graph, adjoint, length: [
            graph.across("pad", adjoint, label=(ends[0], length - ends[1]))
        ],
    ),
    # With so many zeros before and after.
    VectorOperation(
        name="pad",
        length=lambda zeros, length: sum(zeros) + length,
        value=_pad,
        written=lambda zeros, graph, elements: [graph.number(0)] * zeros[0] + elements + [graph.number(0)] * zeros[1],
        monotonicity=_with_zeros,
        transpose=lambda zeros, graph, adjoint, length: [
            graph.across("slice", adjoint, label=(zeros[0], zeros[0] + length))
        ],
    ),
    VectorOperation(
        name="linear",
        length=lambda matrix, length: len(matrix.values),
        value=lambda matrix, vector: vector @ matrix.values.T,
        written=_written_linear,
        monotonicity=_of_linear,
        transpose=lambda matrix, graph, adjoint, length: [graph.linear(matrix.values.T, adjoint)],
    ),
)
VECTOR_OPERATIONS = {record.name: record for record in _RECORDS}
# What a formula calls with one vector, and the operation that this means.
VECTOR_FUNCTIONS = {"sum": "sum", "prod": "prod", "cumsum": "cumsum", "min": "least", "max": "greatest"}
