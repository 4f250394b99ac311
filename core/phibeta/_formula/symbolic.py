"""The graph as a SymPy expression. `sympy_text.py` leads the other way."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import sympy
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational

from phibeta._formula.elements import vector_and_position
from phibeta._formula.graph import Graph, Node
from phibeta._formula.operations import OPERATIONS
from phibeta._formula.operations.vectors import VECTOR_OPERATIONS
from phibeta._formula.sympy_rewrites import LARGEST_EXACT
from phibeta._formula.tokens import canonical

# A vector is held as the expression of its element of this number, from 1.
_NUMBER = sympy.Dummy("number", integer=True)
# An assumption such as positive=True would let SymPy drop a branch or a step of these.
_LEFT_UNEVALUATED = (sympy.Abs, sympy.Min, sympy.Max, sympy.floor, sympy.atan2, sympy.Piecewise, Relational)
# A number with up to so many digits was typed as it is. One with more is what a constant such as 1/3 came to.
_MOST_TYPED_DIGITS = 12
# The terms of a constant's fraction are at most this, which admits π/180 and makes a match by chance very rare.
_LARGEST_TERM = 200
# The relative error that a few operations leave in a constant.
_ROUNDING = 1e-15


def to_sympy(graph: Graph, root: int) -> Any:
    """Names become real symbols, and models become undefined functions.

    A vector becomes an IndexedBase, counted from 1, and its sum a Sum. A table's column becomes an Array of its cells.
    If the root is a vector, it becomes a Lambda of an element's number.
    """
    built: dict[int, Any] = {}
    order = graph.reachable([root])
    names = {graph.nodes[index].label for index in order if graph.nodes[index].op == "name"}
    for index in order:
        op, args, label = graph.nodes[index]
        operands = [built[arg] for arg in args]
        if op == "number":
            built[index] = _exact_constant(label) or _number(label)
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
        elif op == "coordinate":
            built[index] = (sympy.Dummy if label in names else sympy.Symbol)(label, real=True)
        elif op == "integral":
            built[index] = sympy.Integral(operands[0], tuple(operands[1:]))
        else:
            built[index] = OPERATIONS[op].sympy.write(sympy, *operands)
    if graph.length(root) is None:
        return built[root]
    number = _unused_index(built[root])
    return sympy.Lambda(number, built[root].xreplace({_NUMBER: number}))


def with_symbols(expression: Any, symbols: Mapping[str, Any]) -> Any:
    """What `to_sympy` gave, with these symbols in the place of its real ones. Every branch and kink stays."""
    by_name = {canonical(name): symbol for name, symbol in symbols.items()}
    replaced: dict[Any, Any] = {}

    def replace(part: Any) -> Any:
        if part not in replaced:
            replaced[part] = new_part(part)
        return replaced[part]

    def new_part(part: Any) -> Any:
        if isinstance(part, sympy.Symbol | sympy.IndexedBase):
            # The index of a sum is none of the study's names.
            is_index = part.is_Dummy or (isinstance(part, sympy.Symbol) and part.is_integer)
            own = by_name.get(canonical(part.name), part)
            return part if is_index or isinstance(own, type) else own
        if isinstance(part, sympy.NDimArray):
            return part.applyfunc(replace)
        args = tuple(map(replace, part.args))
        if isinstance(part, AppliedUndef):
            function = by_name.get(canonical(part.name))
            return (function if isinstance(function, type) else part.func)(*args)
        if args == part.args:
            return part
        return part.func(*args, evaluate=False) if isinstance(part, _LEFT_UNEVALUATED) else part.func(*args)

    return replace(expression)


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


def _exact_constant(value: float) -> Any:
    """The graph folds constants into floats. This finds a fraction or its root again, alone or times a power of π."""
    size = abs(value)
    if not 1 / _LARGEST_TERM**2 < size < _LARGEST_TERM**2 or float(f"{size:.{_MOST_TYPED_DIGITS}g}") == size:
        return None
    for power_of_pi, root in itertools.product((0, 1, 2, -1), (1, 2)):
        radicand = (size / math.pi**power_of_pi) ** root
        fraction = Fraction(radicand).limit_denominator(_LARGEST_TERM)
        if fraction.numerator <= _LARGEST_TERM and math.isclose(fraction, radicand, rel_tol=_ROUNDING):
            exact = sympy.root(sympy.Rational(fraction), root) * sympy.pi**power_of_pi
            return exact if value > 0 else -exact
    return None


def _number(value: float) -> Any:
    if value == math.pi:
        return sympy.pi
    if value.is_integer() and abs(value) < LARGEST_EXACT:
        return sympy.Integer(int(value))
    return sympy.Float(value)
