"""The worksheet of one case: its symbols with their numbers, the terms that are named on the way, and the steps."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import sympy

from phibeta._base import LINE_BREAK, Array, Step
from phibeta._calibration.second_moment import printing
from phibeta._calibration.second_moment.evaluation import Evaluation
from phibeta._calibration.second_moment.labels import Label, Labels, label_of
from phibeta._calibration.second_moment.printing import NumberPrinter, Printed, Printer
from phibeta._calibration.second_moment.simplifying import Simplifier, size, with_whole_numbers

# Terms that use each other many times over would grow without bound if all were put in. In nodes.
_LARGEST_EXPANDED = 250
_INDEX_LETTERS = "ikjlpqrstuvw"
BY_ELEMENTS = "Weights w and constants c that give each element its branch"


class Line(NamedTuple):
    """What becomes a step. With no `symbol` it is a sentence, and with no formula the symbol is only given."""

    title: str
    symbol: Any = None
    formula: Any = None
    sentence: str = ""


class Sheet:
    """`situations` are the flat indices of those in this case. Numbers are given for all, and kept for these.

    A vector is an element of an IndexedBase, at the index `element`; a derivative by one runs along `varied`.
    """

    def __init__(self, labels: Labels, simplify: Simplifier, situations: Array) -> None:
        self.labels = labels
        self.simplify = simplify
        self.situations = situations
        self.numbers: dict[Any, Array] = {}
        self.weights: set[Any] = set()
        self.formulas: dict[Any, Any] = {}
        self.lines: list[Line] = []
        self._symbols: dict[Hashable, Any] = {}
        self._ranks: dict[str, int] = {}
        self._expanded: dict[Any, Any] = {}
        self.printer = Printer(labels.by_name, self._ranks)
        self.element, self.varied = self.index("element"), self.index("varied")

    def index(self, owner: Hashable) -> Any:
        free = next((letter for letter in _INDEX_LETTERS if self.labels.is_free(label_of(letter))), "i")
        return sympy.Symbol(self.labels.claim(("index", owner), label_of(free)).name, integer=True)

    def has(self, owner: Hashable) -> bool:
        return owner in self._symbols

    def symbol(self, owner: Hashable) -> Any:
        return self._symbols[owner]

    def given(self, owner: Hashable, label: Label, values: Array) -> Any:
        """The symbol of an input. `values` are for all the situations."""
        if owner not in self._symbols:
            self._new_symbol(owner, label, values[..., self.situations], self.element)
        return self._symbols[owner]

    def named(
        self, owner: Hashable, label: Label, formula: Any, title: str, length: int | None = None, *, along: Any = None
    ) -> Any:
        """The symbol of a term, which gets a step. A vector of this `length` runs `along` an index, or `element`."""
        if owner not in self._symbols:
            formula = with_whole_numbers(sympy.sympify(formula))
            index = along or self.element
            symbol = self._new_symbol(owner, label, self.value(formula, length), index)
            self.formulas[base_of(symbol)] = formula.subs(index, self.element) if length else formula
            self.lines.append(Line(title, symbol, formula))
        return self._symbols[owner]

    def weight(self, owner: Hashable, label: Label, values: Array) -> Any:
        """A vector that picks each element's branch. With a known sign, SymPy would take it out of a root."""
        if owner not in self._symbols:
            signed = self.given(owner, label, values).base
            base = sympy.IndexedBase(signed.name, real=True)
            self.numbers[base] = self.numbers.pop(signed)
            self.weights.add(base)
            self._symbols[owner] = base[self.element]
            self.lines.append(Line(BY_ELEMENTS, self._symbols[owner]))
        return self._symbols[owner]

    def _new_symbol(self, owner: Hashable, label: Label, values: Array, index: Any) -> Any:
        labels = self.labels
        name = (
            labels.claim_for_vector(owner, label, len(values)) if values.ndim > 1 else labels.claim(owner, label)
        ).name
        base = new_symbol(name, values, is_vector=values.ndim > 1)
        self.numbers[base] = values
        self._ranks[name] = len(self._ranks)
        self._symbols[owner] = base[index] if values.ndim == 2 else base
        return self._symbols[owner]

    def put_first(self, *symbols: Any) -> None:
        """In any product, these come before the symbols that entered earlier."""
        self._ranks.update({symbol.name: rank - len(symbols) for rank, symbol in enumerate(symbols)})

    def say(self, title: str, sentence: str) -> None:
        self.lines.append(Line(title, sentence=sentence))

    def value(self, expression: Any, length: int | None = None) -> Array:
        """Of shape (situations,), or (length, situations) for a vector."""
        indices = {} if length is None else dict.fromkeys((self.element, self.varied), np.arange(1, length + 1))
        shape = (len(self.situations),) if length is None else (length, len(self.situations))
        return np.broadcast_to(Evaluation(self.numbers, self.weights, indices)(expression), shape)

    def sign(self, expression: Any, length: int | None = None) -> int:
        """+1 or −1 if it has that sign throughout the case, and otherwise 0."""
        values = self.value(expression, length)
        return int((values > 0).all()) - int((values < 0).all())

    def formula_of(self, symbol: Any) -> Any:
        """That of a named term, or of one of its elements. None for an input."""
        formula = self.formulas.get(base_of(symbol))
        if formula is not None and symbol.is_Indexed:
            return formula.subs(self.element, symbol.indices[0])
        return formula

    def result(self, symbol: Any) -> Any:
        """A term's own formula at least, and expanded if it can be."""
        return self.expanded(self.formulas.get(symbol, symbol))

    def expanded(self, expression: Any) -> Any:
        """In terms of the inputs alone, as far as its length allows."""
        if expression not in self._expanded:
            inner = {}
            for symbol in expression.atoms(sympy.Symbol, sympy.Indexed):
                formula = self.formula_of(symbol)
                # SymPy cannot evaluate a sum of running sums, so those keep their names.
                if formula is not None and not (symbol.is_Indexed and self.formulas[symbol.base].has(sympy.Sum)):
                    inner[symbol] = self.expanded(formula)
            whole = expression.xreplace(inner)
            self._expanded[expression] = whole if size(whole) <= _LARGEST_EXPANDED else expression
        return self._expanded[expression]

    def step(self, line: Line) -> Step:
        """With the numbers of the case's first situation."""
        if line.symbol is None:
            return Step(line.title, numbers=line.sentence)
        sides = [self.printer(line.symbol)]
        if line.formula is not None:
            sides.append(line.formula if isinstance(line.formula, Printed) else self.printer(line.formula))
        formula = printing.joined(sides, " = ", " = ", 0)
        numbers = self._numbers(line)
        if line.formula is not None and numbers.text == sides[-1].text:
            return Step(line.title, formula.latex, _plain=formula.text)
        return Step(line.title, formula.latex, numbers.text, _plain=formula.text, _numbers_latex=numbers.latex)

    def _numbers(self, line: Line) -> Printed:
        """The formula with its numbers put in, and the result. A vector has them put in for its first element."""
        values = self.numbers[base_of(line.symbol)][..., 0]
        results = [printing.number(value) for value in np.ravel(values)]
        result = printing.vector(results) if values.ndim else results[0]
        if line.formula is None or isinstance(line.formula, Printed):
            return result
        printer = NumberPrinter(self.labels.by_name, self._ranks, lambda part: self.value(part)[0])
        if not values.ndim:
            filled = printer(line.formula)
        else:
            filled = printing.vector([printer(line.formula.subs(line.symbol.indices[0], 1)), printing.ELLIPSIS])
        if (line.formula.is_Atom and not values.ndim) or filled.text == result.text:
            return result
        return Printed(f"{filled.text} = {result.text}", f"{filled.latex} {LINE_BREAK}= {result.latex}", 0)


def base_of(symbol: Any) -> Any:
    return symbol.base if symbol.is_Indexed else symbol


def new_symbol(name: str, values: Array, *, is_vector: bool) -> Any:
    """What is known of its sign lets SymPy take (λx)ⁿ apart, and √(V²) be V."""
    sign = "positive" if (values > 0).all() else "nonnegative" if (values >= 0).all() else "real"
    return (sympy.IndexedBase if is_vector else sympy.Symbol)(name, **{sign: True})
