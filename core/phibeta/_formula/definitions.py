"""Named sub-formulas, functions and table columns, each read after those that it uses."""

from __future__ import annotations

import graphlib
import re
from collections.abc import Iterable, Mapping, Sequence

from phibeta._base import InputError, located, shorten
from phibeta._formula import vector_syntax
from phibeta._formula.graph import Node
from phibeta._formula.parser import Parser, UserFunction
from phibeta._formula.tokens import Token, canonical, is_name, tokenize
from phibeta._formula.verbatim import VerbatimGraph, VerbatimParser

# Its cells, each a number or a formula. Or else the reason why no formula can use it.
Column = Sequence[float | str] | str

_SIGNATURE = r"\s*([^(\s]+)\s*\((.*)\)\s*"


def signature(key: str) -> tuple[str, tuple[str, ...] | None]:
    """The name in a key such as `f(x, y)`, and its arguments. They are None for a key that is no function's."""
    match = re.fullmatch(_SIGNATURE, key) if isinstance(key, str) and "(" in key else None
    if match is None:
        return key, None
    return match[1], tuple(argument.strip() for argument in match[2].split(",")) if match[2].strip() else ()


def defined_name(key: str) -> str:
    return signature(key)[0]


class Definitions:
    """Adds names to `known`, and functions to the parser. `definitions` are keyed SECTION.NAME, for messages.

    A column is read only once a formula uses it, since a table may also hold labels and numbers that nothing needs.
    """

    def __init__(
        self,
        definitions: Mapping[str, str],
        parser: Parser,
        known: dict[str, int],
        columns: Mapping[str, Column],
        *,
        in_table: bool = False,
    ) -> None:
        self._parser = parser
        self._known = known
        self._texts = definitions
        self._columns = columns
        self._in_table = in_table
        # The key of each name that is still to be read.
        self._keys = {canonical(name): name for name in columns}
        defined = {canonical(defined_name(key.partition(".")[2])): key for key in definitions}
        self._keys |= defined
        self.require(defined)

    def require(self, names: Iterable[str]) -> None:
        """Read those of these names that are still to be read, and all that they use."""
        pending = [name for name in names if name in self._keys]
        if not pending:
            return
        tokens: dict[str, dict[int, list[Token]]] = {}
        needs: dict[str, list[str]] = {}
        # The list grows as it is read.
        for name in pending:
            if name not in needs:
                tokens[name] = self._tokens(self._keys[name])
                needs[name] = self._needs(self._keys[name], tokens[name].values())
                pending += needs[name]
        for name in self._in_order(needs):
            key = self._keys.pop(name)
            if key in self._texts:
                with located(key):
                    self._define(name, key, tokens[name][0])
            else:
                self._known[name] = self._column(key, tokens[name])

    def _tokens(self, key: str) -> dict[int, list[Token]]:
        """Those of each formula under a key, by its position. A definition has one."""
        if key in self._texts:
            with located(key):
                return {0: tokenize(self._texts[key], in_table=self._in_table)}
        cells = self._columns[key]
        if isinstance(cells, str):
            raise InputError(cells)
        tokens = {}
        for position, cell in enumerate(cells):
            if isinstance(cell, str):
                with located(_cell_key(key, position)):
                    tokens[position] = tokenize(cell)
        return tokens

    def _needs(self, key: str, formulas: Iterable[Sequence[Token]]) -> list[str]:
        arguments = {canonical(argument) for argument in signature(key)[1] or ()}
        words = (token.text for tokens in formulas for token in tokens)
        return [word for word in dict.fromkeys(words) if word in self._keys and word not in arguments]

    def _in_order(self, needs: Mapping[str, Sequence[str]]) -> list[str]:
        try:
            return list(graphlib.TopologicalSorter(needs).static_order())
        except graphlib.CycleError as error:
            cycle = error.args[1]
        key = self._keys[cycle[0]]
        fault = "depends on itself" if signature(key)[1] is None else "calls itself"
        place = key if key in self._texts else f"tables.{key}"
        raise InputError(f"{place}: {fault}: {shorten(' → '.join(cycle), 200)}")

    def _define(self, name: str, key: str, tokens: Sequence[Token]) -> None:
        arguments = signature(key)[1]
        if arguments is None:
            self._known[name] = self._parser.parse(tokens)
            return
        function = UserFunction(name, _checked_arguments(arguments), tokens)
        # In a table any word may be a column, so there a function is checked only when it is called.
        if not self._in_table:
            self._check(function)
        self._parser.functions[name] = function

    def _check(self, function: UserFunction) -> None:
        """Find what is wrong with a function whatever its arguments are, and even if nothing calls it."""
        graph = VerbatimGraph()
        anything = graph.intern(Node("name"))
        known = dict.fromkeys([*self._known, *function.arguments], anything)
        # What the arguments of a form mean is for the form to say.
        forms = dict.fromkeys(self._parser.forms, lambda *_: anything)
        parser = VerbatimParser(graph, known, self._parser.models, set(), forms, self._columns)
        parser.functions = self._parser.functions
        parser.parse(function.body)

    def _column(self, key: str, formulas: Mapping[int, Sequence[Token]]) -> int:
        graph = self._parser.graph
        cells = self._columns[key]
        if not formulas:
            return graph.numbers(map(float, cells))
        nodes = []
        for position, cell in enumerate(cells):
            with located(_cell_key(key, position)):
                nodes.append(
                    self._parser.parse(formulas[position]) if position in formulas else graph.number(float(cell))
                )
                if graph.length(nodes[-1]) is not None:
                    raise InputError("is a vector, and a cell holds one number")
        return vector_syntax.listed(graph, nodes)


def _cell_key(column: str, position: int) -> str:
    return f"tables.{column}[{position + 1}]"


def _checked_arguments(arguments: Sequence[str]) -> tuple[str, ...]:
    names: list[str] = []
    for argument in arguments:
        if not is_name(argument):
            raise InputError(
                f"the argument {shorten(argument)!r} is no name: use letters, digits and _, a letter first"
            )
        if canonical(argument) in names:
            raise InputError(f"the argument {argument} is named twice")
        names.append(canonical(argument))
    return tuple(names)
