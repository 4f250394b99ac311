"""Terms of a formula: what it divides by, what is undefined at a point, and what it is the least of."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from phibeta._formula.expression import Expression, expressions
from phibeta._formula.formula import Formula
from phibeta._formula.graph import Graph
from phibeta._formula.operations import OPERATIONS
from phibeta._formula.text import written

# A search asks for the terms of one formula at every design, and each term keeps its compiled derivatives.
_CACHED_FORMULAS = 32


def divisors(formula: Formula, constants: Mapping[str, Any]) -> dict[str, Formula]:
    """The factors that the formula divides by, other than constant ones, by their text. tan(x) divides by cos(x)."""
    if formula.has_vectors and not _has_random_divisor(formula, constants):
        return {}
    compact, root = formula.compact
    if formula.has_vectors and not _whole_divisors(Graph(compact.nodes), root, constants):
        # This spares writing the vectors out.
        return {}
    graph = Graph(formula.graph.nodes)
    by_text: dict[str, Formula] = {}
    for index in _factors(graph, _whole_divisors(graph, formula.root, constants)):
        factor = Formula(graph, index)
        if factor.names <= constants.keys():
            continue
        text = written(graph, index)
        # Two long factors may be shortened to one text.
        while text in by_text and by_text[text].root != index:
            text += "′"
        by_text[text] = factor
    return by_text


def _has_random_divisor(formula: Formula, constants: Mapping[str, Any]) -> bool:
    """This much can be told without writing the vectors out."""
    compact, root = formula.compact
    graph = Graph(compact.nodes)
    return any(not Formula(graph, base).names <= constants.keys() for base in _whole_divisors(graph, root, constants))


def _whole_divisors(graph: Graph, root: int, constants: Mapping[str, Any]) -> list[int]:
    bases = []
    for index in graph.reachable([root]):
        op, args, _ = graph.nodes[index]
        rule = OPERATIONS[op].pole if op in OPERATIONS else None
        if rule is not None:
            power = rule(*expressions(graph, args))
            if _is_negative(power.exponent, constants):
                bases.append(power.base.index)
    return bases


def _is_negative(exponent: Expression | float, constants: Mapping[str, Any]) -> bool:
    """Whether it is a constant that is negative in some situation."""
    if not isinstance(exponent, Expression):
        return exponent < 0
    number = exponent.graph.constant(exponent.index)
    if number is not None:
        return number < 0
    formula = Formula(exponent.graph, exponent.index)
    is_constant = formula.names <= constants.keys() and not formula.models
    return is_constant and bool(np.any(formula.value(constants)[0] < 0))


def _factors(graph: Graph, products: list[int]) -> list[int]:
    """The nodes that make the `products` zero and have no factors of their own, the outermost first."""
    queue = list(products)
    queued = set(products)
    factors = []
    # The queue grows as it is read.
    for index in queue:
        op, args, _ = graph.nodes[index]
        rule = OPERATIONS[op].factors if op in OPERATIONS else None
        inner = [] if rule is None else rule(*expressions(graph, args))
        if not inner:
            factors.append(index)
        for factor in inner:
            if factor.index not in queued:
                queued.add(factor.index)
                queue.append(factor.index)
    return factors


def undefined_term(formula: Formula, values: Mapping[str, Any]) -> tuple[str, frozenset[str]]:
    """Return the innermost term to blame at a point where the formula is NaN, as text, and the names in it.

    No model is run. One is blamed when no other term is at fault.
    """
    graph = formula.graph
    trace = _NanTrace(graph, values)
    for index in graph.reachable([formula.root]):
        trace.visit(index)
    blamed = trace.blamed_for(formula.root)
    return written(graph, blamed), Formula(graph, blamed).names


class _NanTrace:
    """Evaluates a formula at one point, all but its models, and follows each NaN back to where it arose."""

    def __init__(self, graph: Graph, inputs: Mapping[str, Any]) -> None:
        self._graph = graph
        self._inputs = inputs
        # A node has a value if no model reaches it, and otherwise a suspect: the term to blame if all else is defined.
        self._values: dict[int, Any] = {}
        self._suspects: dict[int, int] = {}
        # For a node that is NaN whatever the models give, the term in which that NaN arose.
        self._origins: dict[int, int] = {}

    def blamed_for(self, index: int) -> int:
        if index in self._origins:
            return self._origins[index]
        return self._suspects.get(index, index)

    def visit(self, index: int) -> None:
        """Its arguments must have been visited."""
        op, args, _ = self._graph.nodes[index]
        if op == "where" and self._is_defined(args[0]):
            self._follow_branch(index, args[1] if self._values[args[0]] else args[2])
            return
        if op == "call" or not self._suspects.keys().isdisjoint(args):
            self._suspects[index] = self._suspect(index)
        else:
            self._values[index] = self._value(index)
        if self._is_defined(index):
            return
        # With its condition unknown, neither branch of a `where` is sure to be taken.
        needed = args[:1] if op == "where" else args
        inherited = [self._origins[arg] for arg in needed if arg in self._origins]
        if inherited:
            self._origins[index] = inherited[0]
        elif index in self._values:
            self._origins[index] = index

    def _is_defined(self, index: int) -> bool:
        return index in self._values and not np.isnan(self._values[index])

    def _follow_branch(self, index: int, branch: int) -> None:
        for by_node in (self._values, self._suspects, self._origins):
            if branch in by_node:
                by_node[index] = by_node[branch]

    def _value(self, index: int) -> Any:
        op, args, label = self._graph.nodes[index]
        if args:
            return OPERATIONS[op].value(*(self._values[arg] for arg in args))
        return np.float64(label if op == "number" else self._inputs[label])

    def _suspect(self, index: int) -> int:
        """With two models, or an operation that a model's value may put out of range, only the whole can be blamed."""
        op, args, _ = self._graph.nodes[index]
        inner = {self._suspects[arg] for arg in args if arg in self._suspects}
        if op == "call" or OPERATIONS[op].takes_blame or len(inner) > 1:
            return index
        return inner.pop()


@lru_cache(maxsize=_CACHED_FORMULAS)
def terms_of_min(formula: Formula) -> tuple[Formula, ...]:
    """The formulas of which this one is the least, however the calls of `min` are nested. Empty if it is no `min`."""
    graph = formula.graph
    if graph.nodes[formula.root].op != "min":
        return ()
    terms = []
    seen = set()
    waiting = [formula.root]
    while waiting:
        index = waiting.pop()
        if index in seen:
            continue
        seen.add(index)
        if graph.nodes[index].op == "min":
            waiting += reversed(graph.nodes[index].args)
        else:
            terms.append(Formula(graph, index))
    return tuple(terms)
