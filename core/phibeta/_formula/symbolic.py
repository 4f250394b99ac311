"""SymPy expressions to and from the graph. Only expression trees cross here, never text."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import sympy

from phibeta._base import InputError, shorten
from phibeta._formula.graph import Graph
from phibeta._formula.operations import OPERATIONS, RECORDS, Shorthand
from phibeta._formula.parser import UnknownName
from phibeta._formula.tokens import canonical

# Every whole number below this is a float, so a float below it is taken to be the whole number that was meant.
_LARGEST_EXACT = 2**53
_RECORDS_BY_CLASS = {
    getattr(sympy, sympy_name): record
    for record in RECORDS.values()
    for sympy_name in (record.sympy_reads if isinstance(record, Shorthand) else record.sympy.reads)
}


def from_sympy(expression: Any, graph: Graph, known: Mapping[str, int], conditions: set[int]) -> int:
    """Return the expression's node. `known` and `conditions` are as for a Parser."""
    return _SympyReader(graph, known, conditions).node(expression)


class _SympyReader:
    def __init__(self, graph: Graph, known: Mapping[str, int], conditions: set[int]) -> None:
        self._graph = graph
        self._known = known
        self._conditions = conditions
        self._nodes: dict[Any, int] = {}

    def node(self, part: Any) -> int:
        if part not in self._nodes:
            self._nodes[part] = self._new_node(part)
            if not isinstance(part, sympy.Expr):
                self._conditions.add(self._nodes[part])
        return self._nodes[part]

    def _new_node(self, part: Any) -> int:
        graph = self._graph
        if part.is_Symbol:
            return self._name(part.name)
        if part in (sympy.true, sympy.false):
            return graph.number(bool(part))
        if part.is_Atom and part.is_real and math.isfinite(float(part)):
            return graph.number(float(part))
        if part.func is sympy.Piecewise:
            return self._piecewise(part)
        args = [self.node(arg) for arg in part.args]
        record = _RECORDS_BY_CLASS.get(part.func)
        # SymPy's log may hold a base as a second argument, which NumPy's would take for the array to write to.
        if record is not None and (record.arity > 1 or len(args) == 1):
            return graph.function(record.name, args)
        if part.func is sympy.Or:
            return graph.apply("above", graph.reduce("add", args))
        if part.is_Relational:
            return graph.compare(part.rel_op, *args)
        raise InputError(f"{shorten(part)} is not supported in a formula; give a Python function instead")

    def _name(self, name: str) -> int:
        if canonical(name) not in self._known:
            raise UnknownName.among(name, self._known)
        return self._known[canonical(name)]

    def _piecewise(self, part: Any) -> int:
        """It is undefined where none of its conditions holds."""
        otherwise = self._graph.number(math.nan)
        for value, condition in reversed(part.args):
            otherwise = self._graph.apply("where", self.node(condition), self.node(value), otherwise)
        return otherwise


def to_sympy(graph: Graph, root: int) -> Any:
    """Names become real symbols, and models become undefined functions."""
    built: dict[int, Any] = {}
    for index in graph.reachable([root]):
        op, args, label = graph.nodes[index]
        operands = [built[arg] for arg in args]
        if op == "number":
            built[index] = _number(label)
        elif op == "name":
            built[index] = sympy.Symbol(label, real=True)
        elif op == "call":
            built[index] = sympy.Function(label)(*operands)
        else:
            built[index] = OPERATIONS[op].sympy.write(sympy, *operands)
    return built[root]


def _number(value: float) -> Any:
    if value == math.pi:
        return sympy.pi
    if value.is_integer() and abs(value) < _LARGEST_EXACT:
        return sympy.Integer(int(value))
    return sympy.Float(value)
