"""Formulas read with the study's definitions and functions left as names, and its integrals as integrals.

Such a graph is for SymPy alone. It cannot be evaluated.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from phibeta._base import InputError
from phibeta._formula.graph import Node
from phibeta._formula.parser import Parser, UserFunction
from phibeta._formula.series import is_elementwise, placeholder
from phibeta._formula.tokens import Token, tokenize


class NameKeepingParser(Parser):
    """It shares the graph and the names of a `parser`, which has read the definitions.

    By canonical name, `kept` are the spellings of the names to keep, and `texts` the formulas of the definitions.
    """

    def __init__(self, parser: Parser, kept: Mapping[str, str], texts: Mapping[str, str]) -> None:
        vars(self).update(vars(parser))
        self.forms = {**parser.forms, "integral": _integral}
        self._whole = parser
        self._kept = kept
        self._texts = texts
        self._written_out: dict[str, int] = {}

    def _name(self, token: Token) -> int:
        name, node = token.text, super()._name(token)
        is_argument = node != self._declared.get(name)
        if is_argument:
            return node
        # A comparison is written out, since a real symbol cannot stand for one.
        if name in self._kept and node not in self._conditions:
            length = self.graph.length(node)
            return self.graph.name(self._kept[name]) if length is None else self.graph.vector(self._kept[name], length)
        if name in self._texts and name not in self._written_out:
            self._written_out[name] = self._read(tokenize(self._texts[name]), self._declared)
        return self._written_out.get(name, node)

    def _function_call(self, function: UserFunction, args: Sequence[int], token: Token) -> int:
        """A function that gives a comparison, or works across the elements of a vector, is written out."""
        gives_amount = self._whole._function_call(function, args, token) not in self._conditions
        if function.name in self._kept and gives_amount and self._takes_numbers(function, args):
            return self.graph.intern(Node("call", tuple(args), self._kept[function.name]))
        return self._expanded(function, tuple(args))

    def _takes_numbers(self, function: UserFunction, args: Sequence[int]) -> bool:
        numbers = [arg if self.graph.length(arg) is None else placeholder(self.graph) for arg in args]
        try:
            root = self._whole._expanded(function, tuple(numbers))
        except InputError:
            return False
        return is_elementwise(self.graph, root, set(numbers) - set(args), or_computed=True)


def _integral(parser: Parser, arguments: list[list[Token]]) -> int:
    if len(arguments) != 4:
        raise InputError("integral takes 4 arguments, as in integral(su(z), z, 0, L)")
    name = arguments[1][0].text
    coordinate = parser.graph.intern(Node("coordinate", (), name))
    integrand = parser.inner(arguments[0], {name: coordinate})
    return parser.graph.intern(Node("integral", (integrand, coordinate, *map(parser.inner, arguments[2:]))))
