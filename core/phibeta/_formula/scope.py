"""The names of one problem, and the formulas written in them."""

from __future__ import annotations

import graphlib
import sys
from collections.abc import Iterable, Mapping
from typing import Any

from phibeta._base import InputError, located, shorten
from phibeta._formula.graph import Graph
from phibeta._formula.parser import Parser
from phibeta._formula.tokens import canonical, is_name, tokenize


class Scope:
    """`names` are the inputs. `definitions` are named sub-formulas, keyed SECTION.NAME for the sake of messages."""

    def __init__(self, names: Iterable[str], definitions: Mapping[str, str], models: Iterable[str] = ()) -> None:
        self.graph = Graph()
        self._conditions: set[int] = set()
        self._known = {canonical(name): self.graph.name(name) for name in names}
        spellings = {canonical(name): name for name in models}
        self._parser = Parser(self.graph, self._known, spellings, self._conditions)
        define(definitions, self._parser, self._known)

    def node(self, name: str) -> int:
        """The node of an input or a definition."""
        return self._known[canonical(name)]

    def read(self, source: Any, *, allow_condition: bool = False) -> int:
        """The node for a formula's text or a SymPy expression. A comparison is refused unless it is allowed."""
        if isinstance(source, str):
            root = self._parser.parse(tokenize(source))
        elif is_sympy(source):
            from phibeta._formula.symbolic import from_sympy

            root = from_sympy(source, self.graph, self._known, self._conditions)
        else:
            raise InputError(f"must be a formula, a SymPy expression or a function, not {shorten(repr(source))}")
        if not allow_condition and root in self._conditions and self.graph.constant(root) is None:
            raise InputError("is a comparison; write the margin itself, such as R - S, where g <= 0 is failure")
        return root


def define(definitions: Mapping[str, str], parser: Parser, known: dict[str, int], *, in_table: bool = False) -> None:
    """Add the named sub-formulas to `known`, each after those that it uses."""
    keys = {canonical(key.partition(".")[2]): key for key in definitions}
    tokens = {}
    for name, key in keys.items():
        with located(key):
            tokens[name] = tokenize(definitions[key], in_table=in_table)
    needs = {name: [token.text for token in tokens[name] if token.text in keys] for name in keys}
    try:
        order = list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        cycle = error.args[1]
        raise InputError(f"{keys[cycle[0]]}: depends on itself: {shorten(' → '.join(cycle), 200)}") from None
    for name in order:
        with located(keys[name]):
            known[name] = parser.parse(tokens[name])


def is_sympy(value: Any) -> bool:
    """Without importing SymPy: whoever holds an expression has imported it."""
    return "sympy" in sys.modules and isinstance(value, sys.modules["sympy"].Basic)


def check_names(sections: Mapping[str, Iterable[str]]) -> None:
    """Refuse a name that a formula could not spell, or that is declared twice."""
    first_seen: dict[str, str] = {}
    for section, names in sections.items():
        for name in names:
            if not is_name(name):
                raise InputError(f"{section}: {shorten(name)!r} is no name: use letters, digits and _, a letter first")
            if canonical(name) in first_seen:
                raise InputError(f"{section}.{name}: already declared in {first_seen[canonical(name)]}")
            first_seen[canonical(name)] = section
