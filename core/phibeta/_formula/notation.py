"""A study's formulas as LaTeX, in the order in which they were typed.

SymPy would sort the terms and put each named sub-formula in place, and readers would not know their own formula.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

from phibeta._formula.graph import Graph, Node
from phibeta._formula.operations import FUNCTIONS, OPERATIONS, RECORDS
from phibeta._formula.operations.record import SUM, Infix
from phibeta._formula.parser import Parser
from phibeta._formula.rules import latex
from phibeta._formula.rules.latex import Latex
from phibeta._formula.tokens import canonical, tokenize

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


class _VerbatimGraph(Graph):
    """A graph that folds and rewrites nothing. A node's `op` may be a shorthand, a comparison's sign, or `or`."""

    def apply(self, op: str, *args: int) -> int:
        return self.intern(Node(op, args))

    def reduce(self, op: str, items: Sequence[int]) -> int:
        return items[0] if len(items) == 1 else self.apply(op, *items)

    def compare(self, sign: str, left: int, right: int) -> int:
        return self.apply(sign, left, right)

    def either(self, first: int, second: int) -> int:
        return self.apply("or", first, second)

    def function(self, name: str, args: Sequence[int]) -> int:
        return self.apply(name, *args)


def symbol(name: str) -> str:
    """`gamma_D` is γ with a subscript, `x1` is x with one, and a word is upright."""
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
    return text if len(text) == 1 and text != "_" else latex.upright(text)


class Notation:
    """`names` are the variables, parameters and named sub-formulas."""

    def __init__(self, names: Iterable[str], models: Iterable[str]) -> None:
        self._graph = _VerbatimGraph()
        known = {canonical(name): self._graph.name(name) for name in names}
        # A named sub-formula may be a condition, and the problem has already checked each use.
        conditions = set(known.values())
        self._parser = Parser(self._graph, known, {canonical(name): name for name in models}, conditions)
        self._latex: dict[int, Latex] = {}

    def terms(self, text: str) -> list[str]:
        """LaTeX in pieces, between which a line may break."""
        root = self._parser.parse(tokenize(text))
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
        if op == "call":
            return latex.function(label)(*operands)
        if op == "or":
            return latex.either(*operands)
        if op in latex.RELATIONS:
            return latex.relation(op, *operands)
        rule = RECORDS[op].latex
        assert rule is not None
        return rule(*operands)
