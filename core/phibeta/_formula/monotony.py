"""Whether a formula only rises or only falls along each variable. Such a g has no pole, peak or thin region."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping

import numpy as np

from phibeta._formula.elements import element_names
from phibeta._formula.formula import Formula
from phibeta._formula.graph import Graph
from phibeta._formula.operations import OPERATIONS
from phibeta._formula.operations.vectors import VECTOR_OPERATIONS
from phibeta._formula.rules.intervals import Interval
from phibeta._formula.rules.monotonicity import Monotonicity, either

# Each name's least and greatest value.
Ranges = Mapping[str, tuple[float, float]]
# So many nodes are walked in some hundredths of a second.
_MOST_WRITTEN_OUT = 2000


def monotonic(formula: Formula, ranges: Ranges, random: Collection[str]) -> bool:
    """False where that is not known."""
    if _is_monotonic(*formula.compact, ranges, random):
        return True
    # Each element's own range may show what the range of the whole vector does not.
    is_short = formula.has_vectors and formula.size <= _MOST_WRITTEN_OUT
    return is_short and _is_monotonic(formula.graph, formula.root, ranges, random)


def _is_monotonic(graph: Graph, root: int, ranges: Ranges, random: Collection[str]) -> bool:
    try:
        g = _monotonicity(graph, root, ranges, random)
    except (ArithmeticError, ValueError):
        return False
    if g is None or not math.isfinite(g.high - g.low):
        return False
    # Along a variable in which g is linear, the slope may depend on the others, but g cannot turn.
    may_turn = g.rising & g.falling & g.nonlinear
    return not may_turn


def _monotonicity(graph: Graph, root: int, ranges: Ranges, random: Collection[str]) -> Monotonicity | None:
    """None if the formula calls a model, or has an operation with no such rule.

    A vector counts as one variable, with one range. What holds along all its elements together holds along each.
    """
    order = graph.reachable([root])
    vectors = [graph.nodes[index].label for index in order if graph.nodes[index].op == "vector"]
    vector_of = {element: vector[0] for vector in vectors for element in element_names(*vector)}
    bits: dict[str, int] = {}

    def bit_of(name: str) -> int:
        return bits.setdefault(name, 1 << len(bits))

    by_node: dict[int, Monotonicity] = {}
    for index in order:
        op, args, label = graph.nodes[index]
        if op == "number":
            by_node[index] = Monotonicity(label, label)
        elif op == "numbers":
            by_node[index] = Monotonicity(float(np.min(label)), float(np.max(label)))
        elif op == "name":
            rising = bit_of(vector_of.get(label, label)) if label in random else 0
            by_node[index] = Monotonicity(*ranges[label], rising=rising)
        elif op == "vector":
            name, length = label
            by_node[index] = _of_vector(name, length, ranges, random, bit_of(name))
        elif op in VECTOR_OPERATIONS:
            operands = [by_node[arg] for arg in args]
            by_node[index] = VECTOR_OPERATIONS[op].monotonicity(label, graph.length(args[0]), *operands)
        else:
            value = None if op == "call" else _of_operation(op, [by_node[arg] for arg in args])
            if value is None:
                return None
            by_node[index] = value
    return by_node[root]


def _of_vector(name: str, length: int, ranges: Ranges, random: Collection[str], bit: int) -> Monotonicity:
    elements = element_names(name, length)
    ends = np.array([ranges[element] for element in elements])
    is_random = any(element in random for element in elements)
    return Monotonicity(float(ends.min()), float(ends.max()), rising=bit if is_random else 0)


def _of_operation(op: str, operands: list[Monotonicity]) -> Monotonicity | None:
    operation = OPERATIONS[op]
    if operation.monotonicity is not None:
        return operation.monotonicity(*operands)
    if op == "where" and not operands[0].variables:
        return either(*operands[1:])
    if any(operand.variables for operand in operands):
        return None
    # Any function of constants is a constant, of which only the range matters.
    interval = operation.interval(*(Interval(np.float64(each.low), np.float64(each.high)) for each in operands))
    return None if interval.maybe_nan else Monotonicity(float(interval.low), float(interval.high))
