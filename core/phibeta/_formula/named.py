"""Formulas read with the study's definitions and functions left as names, and its integrals as integrals.

Such a graph is for SymPy alone. It cannot be evaluated.
"""

from __future__ import annotations

from collections.abc import Sequence

from phibeta._base import InputError
from phibeta._formula.graph import Node
from phibeta._formula.parser import Parser, UserFunction
from phibeta._formula.series import is_elementwise, placeholder
from phibeta._formula.tokens import Token


class NameKeepingParser(Parser):
    """`kept` are the canonical names of the definitions and functions to keep, with their spellings."""

    def __init__(self, parser: Parser, kept: dict[str, str]) -> None:
        vars(self).update(vars(parser))
        self.forms = {**parser.forms, "integral": _integral}
        self._kept = kept
        self._whole = parser

    def _name(self, token: Token) -> int:
        node = super()._name(token)
        is_argument = node != self._declared.get(token.text)
        # A comparison is written out, since a real symbol cannot stand for one.
        if token.text not in self._kept or is_argument or node in self._conditions:
            return node
        name, length = self._kept[token.text], self.graph.length(node)
        return self.graph.name(name) if length is None else self.graph.vector(name, length)

    def _function_call(self, function: UserFunction, args: Sequence[int], token: Token) -> int:
        """A function that gives a comparison, or works across the elements of a vector, is written out."""
        expanded = self._whole._function_call(function, args, token)
        gives_amount = expanded not in self._conditions
        if gives_amount and self._takes_numbers(function, args):
            return self.graph.intern(Node("call", tuple(args), self._kept.get(function.name, function.name)))
        return self._expanded(function, tuple(args))

    def _takes_numbers(self, function: UserFunction, args: Sequence[int]) -> bool:
        numbers = [arg if self.graph.length(arg) is None else placeholder(self.graph) for arg in args]
        try:
            root = self._whole._expanded(function, tuple(numbers))
        except InputError:
            return False
        return is_elementwise(self.graph, root, set(numbers) - set(args))


def _integral(parser: Parser, arguments: list[list[Token]]) -> int:
    if len(arguments) != 4:
        raise InputError("integral takes 4 arguments, as in integral(su(z), z, 0, L)")
    name = arguments[1][0].text
    coordinate = parser.graph.intern(Node("coordinate", (), name))
    integrand = parser.inner(arguments[0], {name: coordinate})
    return parser.graph.intern(Node("integral", (integrand, coordinate, *map(parser.inner, arguments[2:]))))
