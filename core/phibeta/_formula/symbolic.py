"""SymPy expressions to and from the graph. Only expression trees cross here, never text."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from typing import Any

import sympy

from phibeta._base import InputError, located, shorten
from phibeta._formula import vector_syntax
from phibeta._formula.elements import vector_and_position
from phibeta._formula.graph import Graph, Node
from phibeta._formula.operations import OPERATIONS, RECORDS, Shorthand
from phibeta._formula.operations.vectors import VECTOR_OPERATIONS
from phibeta._formula.parser import UnknownName
from phibeta._formula.tokens import canonical

# Every whole number below this is a float, so a float below it is taken to be the whole number that was meant.
_LARGEST_EXACT = 2**53
# SymPy's sums are read term by term, and so many take some seconds.
_MOST_TERMS = 20_000
# A vector is held as the expression of its element of this number, from 1.
_NUMBER = sympy.Dummy("number", integer=True)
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
        self._terms = 0

    def node(self, part: Any) -> int:
        if part not in self._nodes:
            self._nodes[part] = self._new_node(part)
            if not isinstance(part, sympy.Expr):
                self._conditions.add(self._nodes[part])
        return self._nodes[part]

    def _new_node(self, part: Any) -> int:
        graph = self._graph
        if isinstance(part, sympy.Indexed):
            return self._element(part)
        if isinstance(part, (sympy.Sum, sympy.Product)):
            return self._sum_or_product(part)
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

    def _element(self, part: Any) -> int:
        """An IndexedBase is a vector of the study, counted from 1."""
        if not isinstance(part.base, sympy.IndexedBase) or len(part.indices) != 1:
            raise InputError(f"{shorten(part)} is not supported in a formula: a vector has one index, a whole number")
        vector, index = self._name(part.base.name), self.node(part.indices[0])
        with located(shorten(part)):
            return vector_syntax.indexed(self._graph, vector, index)

    def _sum_or_product(self, part: Any) -> int:
        *inner_limits, (index, first, last) = part.limits
        if not (first.is_Integer and last.is_Integer and first <= last):
            raise InputError(f"the limits of {shorten(part)} must be whole numbers, the lower first")
        self._terms += int(last - first) + 1
        if self._terms > _MOST_TERMS:
            raise InputError(f"its sums and products have more than the limit of {_MOST_TERMS:,} terms")
        term = part.func(part.function, *inner_limits) if inner_limits else part.function
        terms = [self.node(term.subs(index, number)) for number in range(first, last + 1)]
        return self._graph.reduce("add" if isinstance(part, sympy.Sum) else "mul", terms)

    def _piecewise(self, part: Any) -> int:
        """It is undefined where none of its conditions holds."""
        otherwise = self._graph.number(math.nan)
        for value, condition in reversed(part.args):
            otherwise = self._graph.apply("where", self.node(condition), self.node(value), otherwise)
        return otherwise


def to_sympy(graph: Graph, root: int) -> Any:
    """Names become real symbols, and models become undefined functions.

    A vector becomes an IndexedBase, counted from 1, and its sum a Sum. A table's column becomes an Array of its cells.
    """
    built: dict[int, Any] = {}
    for index in graph.reachable([root]):
        op, args, label = graph.nodes[index]
        operands = [built[arg] for arg in args]
        if op == "number":
            built[index] = _number(label)
        elif op == "name":
            built[index] = _symbol(label)
        elif op == "vector":
            built[index] = sympy.IndexedBase(label[0], real=True)[_NUMBER]
        elif op == "numbers":
            built[index] = sympy.Array([_number(value) for value in label])[_NUMBER - 1]
        elif op in VECTOR_OPERATIONS:
            built[index] = _across(graph.nodes[index], operands, graph.length(args[0]) or 1)
        elif op == "call":
            built[index] = sympy.Function(label)(*operands)
        else:
            built[index] = OPERATIONS[op].sympy.write(sympy, *operands)
    return built[root]


def _symbol(name: str) -> Any:
    element = vector_and_position(name)
    if element is None:
        return sympy.Symbol(name, real=True)
    return sympy.IndexedBase(element[0], real=True)[element[1] + 1]


def _across(node: Node, operands: list[Any], length: int) -> Any:
    """An operation across a vector of this `length`, which is the first of the `operands`."""
    op, _, label = node
    vector = operands[0]
    index = _unused_index(vector)

    def at(number: Any) -> Any:
        return vector.xreplace({_NUMBER: sympy.sympify(number)})

    if op in ("sum", "prod"):
        return (sympy.Sum if op == "sum" else sympy.Product)(at(index), (index, 1, length))
    if op in ("least", "greatest"):
        extreme = OPERATIONS["min" if op == "least" else "max"]
        return extreme.sympy.write(sympy, *map(at, range(1, length + 1)))
    if op == "cumsum":
        return sympy.Sum(at(index), (index, _NUMBER, length) if label else (index, 1, _NUMBER))
    if op == "linear":
        return sympy.Sum(sympy.Array(label.values)[_NUMBER - 1, index - 1] * at(index), (index, 1, length))
    if op == "element":
        return at(label + 1)
    if op == "scatter":
        cells = dict(zip(label.positions, operands, strict=True))
        return sympy.Array([cells.get(position, 0) for position in range(label.length)])[_NUMBER - 1]
    # The other operations stand only in derivatives, for which SymPy is never asked.
    assert op == "spread"
    return vector


def _unused_index(expression: Any) -> Any:
    taken = {symbol.name for symbol in expression.atoms(sympy.Symbol)}
    letters = itertools.chain("ijkmn", (f"i{number}" for number in itertools.count(1)))
    return sympy.Symbol(next(letter for letter in letters if letter not in taken), integer=True)


def _number(value: float) -> Any:
    if value == math.pi:
        return sympy.pi
    if value.is_integer() and abs(value) < _LARGEST_EXACT:
        return sympy.Integer(int(value))
    return sympy.Float(value)
