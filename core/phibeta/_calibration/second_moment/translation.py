"""A node of the limit state as a SymPy expression, along the branches that govern.

Definitions keep their names. So does whatever is long, under a name such as T₁, so that no formula outgrows a few
lines however deeply the study's functions nest.
"""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import numpy as np
import sympy

from phibeta._calibration.second_moment import printing
from phibeta._calibration.second_moment.branches import EXTREMES, MIXED, SELECTING, Governing, has_no_formula
from phibeta._calibration.second_moment.inputs import Inputs
from phibeta._calibration.second_moment.labels import Label, label_of
from phibeta._calibration.second_moment.limit_state import LimitState
from phibeta._calibration.second_moment.sheet import Line, Sheet
from phibeta._calibration.second_moment.simplifying import size
from phibeta._formula import COMPARISONS, OPERATIONS, Expression, Formula, expressions, vector_and_position

# In nodes. About a line of print.
_LONGEST_UNNAMED = 30
# An exponent that is a fraction with at most this denominator is written as one.
_LARGEST_DENOMINATOR = 12
_MOST_ARGUMENTS_SHOWN = 12


class Translation:
    """At the means, or else at the nominal values. `numerical` are the nodes behind the symbols with no formula."""

    def __init__(self, sheet: Sheet, limit_state: LimitState, inputs: Inputs, governing: Governing) -> None:
        self._sheet = sheet
        self._limit_state = limit_state
        self._graph = limit_state.graph
        self._inputs = inputs
        self._governing = governing
        self._point = governing.point
        self._is_at_means = governing.point is limit_state.means
        self._title = ""
        self._built: dict[int, Any] = {}
        self._listed: set[int] = set()
        self.numerical: dict[Any, int] = {}

    def __call__(self, root: int, title: str) -> Any:
        """`title` is that of the steps for the terms that it names."""
        self._title = title
        below = set(self._graph.reachable([root]))
        for node in self._governing.nodes:
            if node in below and node not in self._built:
                self._built[node] = self._with_its_name(node, self._expression(node))
        return self._built[root]

    def _suffixed(self, node: int, owner: Any, label: Label) -> tuple[Any, Label]:
        """The owner and the label of a term. One that no nominal value enters is the same at both points."""
        variables = [self._limit_state.variables[name] for name in self._limit_state.reads(node)]
        length = self._graph.length(node)
        if not variables:
            return owner, label
        suffix = "m" if self._is_at_means or not any(each.has_nominal for each in variables) else "n"
        return (node, suffix), label.sub(suffix).indexed(length)

    def _stem(self, node: int, letter: str) -> tuple[Any, Label]:
        """The owner and the label of the node's own name, or else of a numbered letter."""
        name = self._limit_state.names.get(node)
        if name is None:
            return (letter, node), self._sheet.labels.numbered((letter, node), letter)
        return name, self._sheet.labels.claim(name, label_of(name))

    def _term(self, node: int, formula: Any) -> Any:
        owner, label = self._suffixed(node, *self._stem(node, "T"))
        return self._sheet.named(owner, label, formula, self._title, self._graph.length(node))

    def _with_its_name(self, node: int, expression: Any) -> Any:
        """Numbers and a model's value have been given their names already."""
        is_named = node in self._listed or self.numerical.get(expression) == node
        return self._term(node, expression) if node in self._limit_state.names and not is_named else expression

    def _operand(self, parent: int, node: int) -> Any:
        """A long sum may go on, since it can break at any sign. A sum within a vector would shadow its index."""
        expression = self._built[node]
        goes_on = self._graph.nodes[parent].op in ("add", "sub") and expression.is_Add
        is_nested = self._graph.length(parent) is not None and expression.has(sympy.Sum, sympy.Product)
        if is_nested or (not goes_on and size(expression) > _LONGEST_UNNAMED):
            return self._term(node, expression)
        return expression

    def _expression(self, node: int) -> Any:
        op, args, label = self._graph.nodes[node]
        if op == "number":
            return Formula(self._graph, node).to_sympy()
        if op in ("name", "vector"):
            return self._input(label if op == "name" else label[0])
        if op == "numbers":
            return self._data(node)
        if has_no_formula(self._graph, node):
            return self._numerical(node)
        if node in self._governing.choices:
            return self._branch(node, self._governing.choices[node])
        operands = [self._operand(node, arg) for arg in args]
        if op not in OPERATIONS:
            return self._across(node, operands)
        if op == "pow" and operands[1].is_Float:
            operands[1] = _as_fraction(operands[1])
        return OPERATIONS[op].sympy.write(sympy, *operands)

    def _input(self, name: str) -> Any:
        owner = self._limit_state.owner(name)
        if owner is None:
            return self._inputs.parameter(name)
        variable = self._limit_state.variables[owner]
        symbol = self._inputs.mean(variable) if self._is_at_means else self._inputs.nominal(variable)
        element = vector_and_position(name)
        return symbol if owner == name or element is None else symbol.base[element[1] + 1]

    def _data(self, node: int) -> Any:
        """A vector of numbers, which a step lists."""
        self._listed.add(node)
        owner, label = self._suffixed(node, *self._stem(node, "c"))
        is_new = not self._sheet.has(owner)
        symbol = self._sheet.given(owner, label, self._point[node])
        if is_new:
            self._sheet.lines.append(Line(self._title, symbol))
        return symbol

    def _numerical(self, node: int) -> Any:
        """A model or a function stays as a named term."""
        op, args, key = self._graph.nodes[node]
        is_model = op == "call" and key in self._limit_state.problem.models
        function = label_of(key if is_model else "f" if op == "call" else "integral")
        shown = [self._sheet.printer(self._built[arg]) for arg in args[:_MOST_ARGUMENTS_SHOWN] if op == "call"]
        shown += [printing.ELLIPSIS] if len(shown) < len(args) else []
        if node in self._limit_state.names:
            stem = self._stem(node, "T")
        else:
            stem = ("call", node), self._sheet.labels.claim(("call", node), function)
        owner, label = self._suffixed(node, *stem)
        is_new = not self._sheet.has(owner)
        symbol = self._sheet.given(owner, label, self._point[node])
        if is_new:
            self._sheet.lines.append(Line(self._title, symbol, printing.called(function, shown)))
        self.numerical[symbol] = node
        return symbol

    def _branch(self, node: int, choice: int) -> Any:
        op, args, _ = self._graph.nodes[node]
        if choice == MIXED:
            return self._by_elements(node)
        if op in COMPARISONS:
            return sympy.Integer(choice)
        if op in SELECTING:
            return self._built[args[choice]]
        if op in EXTREMES:
            return self._built[args[0]].subs(self._sheet.element, choice + 1)
        if op == "abs":
            return self._built[args[0]] if choice else -self._built[args[0]]
        x, *table = (self._operand(node, arg) for arg in args)
        knots, ordinates = table[: len(table) // 2], table[len(table) // 2 :]
        if choice in (0, len(knots)):
            return ordinates[0] if choice == 0 else ordinates[-1]
        slope = (ordinates[choice] - ordinates[choice - 1]) / (knots[choice] - knots[choice - 1])
        return ordinates[choice - 1] + slope * (x - knots[choice - 1])

    def _by_elements(self, node: int) -> Any:
        """Each element's own branch, as weights w on the arguments, and a constant c for a chart or a comparison.

        The vector then stays one term, and its sum a sum.
        """
        op, args, _ = self._graph.nodes[node]
        values = self._point[node]
        if op in COMPARISONS or not self._limit_state.reads(node):
            return self._data(node)
        rule = OPERATIONS[op].derivative
        assert rule is not None
        total, rest = sympy.Integer(0), values
        for position, arg in enumerate(args):
            partial = rule.partials[position](*expressions(self._graph, (*args, node)))
            if (
                partial is None
                or self._graph.constant(arg) == 0
                or (op == "interp" and not self._limit_state.reads(arg))
            ):
                continue
            weights = self._point[partial.index] if isinstance(partial, Expression) else partial
            weights = np.broadcast_to(weights, values.shape)
            rest = rest - weights * self._point[arg]
            total += self._weight(node, "w", position, weights) * self._operand(node, arg)
        return total + self._weight(node, "c", len(args), rest) if op == "interp" else total

    def _weight(self, node: int, letter: str, position: int, values: Any) -> Any:
        owner = (letter, node, position, self._is_at_means)
        return self._sheet.weight(owner, self._sheet.labels.numbered(owner, letter), values)

    def _across(self, node: int, operands: list[Any]) -> Any:
        op, args, label = self._graph.nodes[node]
        index, vector, length = self._sheet.element, operands[0], self._graph.length(args[0]) or 1
        if op == "element":
            return vector.subs(index, label + 1)
        if op == "sum":
            return summed(vector, index, 1, length)
        if op == "prod":
            return self._product(vector, args[0], length)
        if op == "cumsum":
            inner = self._sheet.index(node)
            return summed(vector.subs(index, inner), inner, 1, index)
        if op == "scatter":
            if not self._limit_state.reads(node):
                return self._data(node)
            return sympy.Add(
                *(
                    sympy.KroneckerDelta(index, at + 1) * each
                    for at, each in zip(label.positions, operands, strict=True)
                )
            )
        assert op == "spread"
        return vector

    def _product(self, vector: Any, node: int, length: int) -> Any:
        """Its derivative divides by each factor, so with a zero among them it is written out."""
        index = self._sheet.element
        if self._point[node].all():
            return sympy.Product(vector, (index, 1, length))
        return sympy.Mul(*(vector.subs(index, number) for number in range(1, length + 1)))


def summed(term: Any, index: Any, first: Any, last: Any) -> Any:
    """With the factors that the terms share taken out."""
    # A factor may be a sum of its own over the same letter.
    factors = sympy.Mul.make_args(term)
    shared = sympy.Mul(*(factor for factor in factors if index not in factor.free_symbols))
    varying = sympy.Mul(*(factor for factor in factors if index in factor.free_symbols))
    if shared == 0 or varying == 1:
        return shared * (last - first + 1)
    return shared * sympy.Sum(varying, (index, first, last))


def _as_fraction(exponent: Any) -> Any:
    if not exponent.is_finite:
        return exponent
    fraction = Fraction(float(exponent)).limit_denominator(_LARGEST_DENOMINATOR)
    is_exact = float(fraction) == float(exponent)
    # A decimal such as 0.8 was typed as one.
    is_decimal = fraction.denominator % 5 == 0
    return sympy.Rational(fraction.numerator, fraction.denominator) if is_exact and not is_decimal else exponent
