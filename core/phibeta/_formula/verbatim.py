"""A formula as it was typed, with nothing folded, written out or applied."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from phibeta._formula.graph import Graph, Node
from phibeta._formula.parser import Parser, UserFunction
from phibeta._formula.series import index_name
from phibeta._formula.tokens import Token


class VerbatimGraph(Graph):
    """A node's `op` may be a shorthand, a comparison's sign, `or`, `index`, `list`, a series or a vector's function."""

    def apply(self, op: Any, *args: int) -> int:
        return self.intern(Node(op, args))

    def reduce(self, op: str, items: Sequence[int]) -> int:
        return items[0] if len(items) == 1 else self.apply(op, *items)

    def compare(self, sign: str, left: int, right: int) -> int:
        return self.apply(sign, left, right)

    def either(self, first: int, second: int) -> int:
        return self.apply("or", first, second)

    def function(self, name: str, args: Sequence[int]) -> int:
        return self.apply(name, *args)


class VerbatimParser(Parser):
    """It cannot tell vectors or conditions from numbers, so it checks only syntax, names and counts of arguments."""

    def _of_vectors(self, op: str, args: Sequence[int], token: Token, build: Callable[[], int]) -> int:
        return self._graph.apply(op, *args)

    def _series(self, function: str, arguments: list[list[Token]]) -> int:
        name = index_name(arguments[1])
        index = self._graph.name(name)
        term = self.inner(arguments[0], {name: index})
        return self._graph.apply(f"indexed_{function}", term, index, *map(self.inner, arguments[2:]))

    def _expanded(self, function: UserFunction, args: tuple[int, ...]) -> int:
        return self._graph.intern(Node("call", args, function.name))

    def _require_condition(self, token: Token, *nodes: int) -> None:
        pass
