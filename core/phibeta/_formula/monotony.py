"""Whether a formula only rises or only falls along each variable. Such a g has no pole, peak or thin region."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping

from phibeta._formula.formula import Formula
from phibeta._formula.operations import OPERATIONS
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
            rule = None if op == "call" else OPERATIONS[op].monotonicity
            if rule is None:
                return None
            by_node[index] = rule(*(by_node[arg] for arg in args))
    return by_node[formula.root]
