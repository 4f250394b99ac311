"""A study's formulas as LaTeX, in the order in which they were typed.

SymPy would sort the terms and put each named sub-formula in place, and readers would not know their own formula.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable

from phibeta._formula import vector_syntax
from phibeta._formula.definitions import signature
from phibeta._formula.elements import vector_and_position
from phibeta._formula.graph import Node
from phibeta._formula.operations import FUNCTIONS, OPERATIONS, RECORDS
from phibeta._formula.operations.record import SUM, Infix
from phibeta._formula.rules import latex
from phibeta._formula.rules.latex import Latex
from phibeta._formula.tokens import Token, canonical, tokenize
from phibeta._formula.verbatim import VerbatimGraph, VerbatimParser

GREEK = (
    "alpha|beta|gamma|delta|epsilon|zeta|eta|theta|kappa|lambda|mu|nu|xi|pi|rho|sigma|tau|phi|chi|psi|omega"
    "|Gamma|Delta|Theta|Lambda|Xi|Pi|Sigma|Phi|Psi|Omega"
)
# A call with more arguments than this may be too long for a line, so it may break after each.
_MOST_UNBROKEN_ARGUMENTS = 4
_SIGNS_OF_TERMS = {
    name: operation.syntax.sign
    for name, operation in OPERATIONS.items()
    if isinstance(operation.syntax, Infix) and operation.syntax.precedence == SUM
}
_OF_VECTORS: dict[str, Callable[..., Latex]] = {
    "sum": latex.large_operator(r"\sum"),
    "prod": latex.large_operator(r"\prod"),
    "indexed_sum": latex.series(r"\sum"),
    "indexed_prod": latex.series(r"\prod"),
    "cumsum": latex.function("cumsum"),
    "index": latex.element,
    "list": latex.listed,
    "integral": latex.integral,
}


class _AnyNameParser(VerbatimParser):
    """The problem has already checked each name. One that is called is a model, a function or a field of the study."""

    def _name(self, token: Token) -> int:
        if token.text in self._known or token.text.lower() in ("pi", "π"):
            return super()._name(token)
        return self._graph.name(token.text)

    def _call(self, token: Token) -> int:
        function = token.text.lower()
        is_built_in = function in FUNCTIONS or function in vector_syntax.NAMES
        if token.text in self.models or (is_built_in and token.text not in self._known):
            return super()._call(token)
        args = tuple(self._arguments())
        if function == "integral" and len(args) == 4:
            return self._graph.apply("integral", *args)
        return self._graph.intern(Node("call", args, token.text))


class _AnyColumnParser(_AnyNameParser):
    """A heading in backticks and a text in quotes are the user's own words, and are set as they were typed."""

    def _operand(self) -> int:
        if self._next.kind not in ("column", "text"):
            return super()._operand()
        kind, quoted, _ = self._take()
        return self._graph.intern(Node("words", (), quoted[1:-1] if kind == "column" else f'"{quoted[1:-1]}"'))

    def _call(self, token: Token) -> int:
        """A heading such as V (kN) is no call, and must not be set as one."""
        return VerbatimParser._call(self, token)

    def _name(self, token: Token) -> int:
        return super()._name(token) if token.text in ("pi", "π") else self._graph.name(token.text)


def symbol(name: str) -> str:
    """`gamma_D` is γ with a subscript, `x1` is x with one, and a word is upright.

    It also sets an element, `x[1]`, a table's column, and the key of a function, `f(x, y)`.
    """
    function, arguments = signature(name)
    if arguments is not None:
        return latex.function(function)(*(Latex(symbol(argument)) for argument in arguments)).text
    element = vector_and_position(name)
    if element is not None:
        return latex.element(Latex(symbol(element[0])), latex.number(element[1] + 1)).text
    if "." in name:
        return latex.upright(name)
    base, subscript = _base_and_subscript(name)
    return _word(base) + (f"_{{{_word(subscript)}}}" if subscript else "")


def _base_and_subscript(name: str) -> tuple[str, str]:
    base, _, subscript = name.partition("_")
    if subscript:
        return (base, subscript) if base else (name, "")
    numbered = re.fullmatch(r"(\D+)(\d+)", name)
    if numbered and (len(numbered[1]) == 1 or re.fullmatch(GREEK, numbered[1])):
        return numbered[1], numbered[2]
    return name, ""


def _word(text: str) -> str:
    if re.fullmatch(GREEK, text):
        return "{\\" + text + "}"
    letter = re.fullmatch(rf"({GREEK}|[^\W\d_])prime", text)
    if letter:
        return _word(letter[1]) + r"^{\prime}"
    return text if len(text) == 1 and text != "_" else latex.upright(text)


class Notation:
    """`names` are the variables, parameters and keys of named sub-formulas and functions.

    Formulas `in_table` are over the rows of a table, where any other name is a column.
    """

    def __init__(self, names: Iterable[str], models: Iterable[str], *, in_table: bool = False) -> None:
        self._in_table = in_table
        self._graph = VerbatimGraph()
        signatures = [signature(name) for name in names]
        known = {canonical(name): self._graph.name(name) for name, arguments in signatures if arguments is None}
        called = [*models, *(name for name, arguments in signatures if arguments is not None)]
        parser = _AnyColumnParser if in_table else _AnyNameParser
        self._parser = parser(self._graph, known, {canonical(name): name for name in called}, set())
        self._latex: dict[int, Latex] = {}

    def terms(self, text: str) -> list[str]:
        """LaTeX in pieces, between which a line may break."""
        root = self._parser.parse(tokenize(text, in_table=self._in_table))
        for index in self._graph.reachable([root]):
            self._latex[index] = self._set(self._graph.nodes[index])

        # A sum is a chain of nodes, with its last term at the root.
        later_terms: list[str] = []
        first = root
        while self._graph.nodes[first].op in _SIGNS_OF_TERMS:
            op, (first, term), _ = self._graph.nodes[first]
            sign = _SIGNS_OF_TERMS[op]
            later_terms.insert(0, "{" + sign + r"}\;" + self._latex[term].after(sign))
        if later_terms and self._latex[first].is_condition:
            return [self._latex[first].as_first_term(), *later_terms]
        return [*self._pieces(first), *later_terms]

    def _pieces(self, index: int) -> list[str]:
        """One term, which only a long list of arguments breaks."""
        op, args, label = self._graph.nodes[index]
        is_list = op == "call" or (op in FUNCTIONS and op in OPERATIONS)
        if not is_list or len(args) <= _MOST_UNBROKEN_ARGUMENTS:
            return [self._latex[index].text]
        first, *middle, last = (self._latex[arg].text for arg in args)
        return [f"{latex.upright(label or op)}({first},", *(text + "," for text in middle), last + ")"]

    def _set(self, node: Node) -> Latex:
        op, args, label = node
        operands = [self._latex[arg] for arg in args]
        if op == "number":
            return latex.number(label)
        if op == "name":
            return Latex(symbol(label))
        if op == "words":
            return latex.words(label)
        if op == "call":
            return latex.function(label)(*operands)
        if op == "or":
            return latex.either(*operands)
        if op in latex.RELATIONS:
            return latex.relation(op, *operands)
        if op in _OF_VECTORS:
            return _OF_VECTORS[op](*operands)
        rule = RECORDS[op].latex
        assert rule is not None
        return rule(*operands)
