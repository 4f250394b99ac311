"""What a formula may do with vectors, checked as it is read: index, list, fold and interpolate."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

from phibeta._base import InputError
from phibeta._formula.graph import Graph
from phibeta._formula.operations.vectors import VECTOR_FUNCTIONS

NAMES = (*VECTOR_FUNCTIONS, "interp")
_WHAT_IS_A_VECTOR = (
    'A vector is a column of a table, a variable with a size, or a list in quotes, "[1, 2]"; a plain list is a batch'
)


def indexed(graph: Graph, vector: int, index: int) -> int:
    """v[1] is the first element, and v[-1] the last."""
    length = graph.length(vector)
    number = graph.constant(index)
    if length is None:
        raise InputError(f"only a vector has elements, and this is one number. {_WHAT_IS_A_VECTOR}")
    if number is None:
        raise InputError("an index must be a whole number, and cannot follow a parameter or a variable")
    if not number.is_integer():
        raise InputError("an index must be a whole number, such as 1 for the first element or -1 for the last")
    if number == 0:
        raise InputError("there is no element 0: the first is [1], and the last is [-1]")
    if abs(number) > length:
        raise InputError(f"the index {number:g} is out of range: the vector has {length:,} element(s)")
    return graph.named_element(vector, int(number) - 1 if number > 0 else length + int(number))


def listed(graph: Graph, items: Sequence[int]) -> int:
    if not items:
        raise InputError("a list needs at least one number")
    if graph.has_vectors(items):
        raise InputError("a list holds numbers, and cannot hold a vector")
    return graph.pack(items)


def call(graph: Graph, function: str, args: Sequence[int]) -> int:
    """One of `NAMES`, with the right number of arguments."""
    if function == "interp":
        return _interp(graph, *args)
    if graph.length(args[0]) is None:
        alternative = ", or two or more arguments" if function in ("min", "max") else ""
        raise InputError(f"it takes a vector{alternative}, and is given one number. {_WHAT_IS_A_VECTOR}")
    return graph.fold(VECTOR_FUNCTIONS[function], args[0])


def _interp(graph: Graph, x: int, abscissae: int, ordinates: int) -> int:
    lengths = graph.length(abscissae), graph.length(ordinates)
    if None in lengths:
        raise InputError(f"the abscissae and the ordinates must be vectors. {_WHAT_IS_A_VECTOR}")
    if graph.common_length([abscissae, ordinates]) == 1:
        raise InputError("a chart needs at least two points")
    knots = graph.elements(abscissae)
    for number, (before, after) in enumerate(pairwise(map(graph.constant, knots)), 2):
        if before is not None and after is not None and not before < after:
            raise InputError(f"the abscissae must rise, but number {number} is {after:g}, after {before:g}")
    return graph.apply("interp", x, *knots, *graph.elements(ordinates))
