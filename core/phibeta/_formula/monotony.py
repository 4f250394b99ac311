"""Whether a formula only rises or only falls along each variable. Such a g has no pole, peak or thin region."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping

import numpy as np

from phibeta._formula.formula import Formula
from phibeta._formula.operations import OPERATIONS
from phibeta._formula.rules.intervals import Interval
from phibeta._formula.rules.monotonicity import Monotonicity


def monotonic(formula: Formula, ranges: Mapping[str, tuple[float, float]], random: Collection[str]) -> bool:
    """False where that is not known. `ranges` hold each name's least and greatest value."""
    try:
        g = _monotonicity(formula, ranges, random)
    except (ArithmeticError, ValueError):
        return False
    if g is None or not math.isfinite(g.high - g.low):
        return False
    # Along a variable in which g is linear, the slope may depend on the others, but g cannot turn.
    may_turn = g.rising & g.falling & g.nonlinear
    return not may_turn


def _monotonicity(
    formula: Formula, ranges: Mapping[str, tuple[float, float]], random: Collection[str]
) -> Monotonicity | None:
    """None if the formula calls a model, or has an operation with no such rule."""
    by_node: dict[int, Monotonicity] = {}
    for index in formula.graph.reachable([formula.root]):
        op, args, label = formula.graph.nodes[index]
        if op == "number":
            by_node[index] = Monotonicity(label, label)
        elif op == "name":
            by_node[index] = Monotonicity(*ranges[label], rising=frozenset([label] if label in random else []))
        else:
            value = None if op == "call" else _of_operation(op, [by_node[arg] for arg in args])
            if value is None:
                return None
            by_node[index] = value
    return by_node[formula.root]


def _of_operation(op: str, operands: list[Monotonicity]) -> Monotonicity | None:
    operation = OPERATIONS[op]
    if operation.monotonicity is not None:
        return operation.monotonicity(*operands)
    if op == "where" and not operands[0].variables:
        return _either(*operands[1:])
    if any(operand.variables for operand in operands):
        return None
    # Any function of constants is a constant, of which only the range matters.
    interval = operation.interval(*(Interval(np.float64(each.low), np.float64(each.high)) for each in operands))
    return None if interval.maybe_nan else Monotonicity(float(interval.low), float(interval.high))


def _either(a: Monotonicity, b: Monotonicity) -> Monotonicity:
    """A value that is a in some situations and b in the others."""
    return Monotonicity(
        min(a.low, b.low), max(a.high, b.high), a.rising | b.rising, a.falling | b.falling, a.nonlinear | b.nonlinear
    )
