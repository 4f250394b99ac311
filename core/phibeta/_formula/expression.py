"""Nodes with arithmetic signs, so that a rule which builds nodes reads as its formula does."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from phibeta._formula.graph import Graph
    from phibeta._formula.operations.computed import Computed


class Expression:
    """The node of a `graph` at an `index`. Arithmetic on it adds nodes to that graph."""

    __slots__ = ("graph", "index")

    def __init__(self, graph: Graph, index: int) -> None:
        self.graph = graph
        self.index = index

    @property
    def constant(self) -> float | None:
        return self.graph.constant(self.index)

    @property
    def known_sign(self) -> int:
        """+1 or −1 for a constant of that sign, and otherwise 0."""
        value = self.constant or 0
        return (value > 0) - (value < 0)

    def __neg__(self) -> Expression:
        return call("neg", self)

    def __add__(self, other: Expression | float) -> Expression:
        return self._joined("add", self, other)

    def __radd__(self, other: float) -> Expression:
        return self._joined("add", other, self)

    def __sub__(self, other: Expression | float) -> Expression:
        return self._joined("sub", self, other)

    def __rsub__(self, other: float) -> Expression:
        return self._joined("sub", other, self)

    def __mul__(self, other: Expression | float) -> Expression:
        return self._joined("mul", self, other)

    def __rmul__(self, other: float) -> Expression:
        return self._joined("mul", other, self)

    def __truediv__(self, other: Expression | float) -> Expression:
        return self._joined("div", self, other)

    def __rtruediv__(self, other: float) -> Expression:
        return self._joined("div", other, self)

    def __pow__(self, other: Expression | float) -> Expression:
        return self._joined("pow", self, other)

    def _joined(self, op: str, left: Expression | float, right: Expression | float) -> Expression:
        graph = self.graph
        return Expression(graph, graph.apply(op, index_in(graph, left), index_in(graph, right)))


def index_in(graph: Graph, value: Expression | float) -> int:
    """The node of an expression or a number."""
    return value.index if isinstance(value, Expression) else graph.number(value)


def expressions(graph: Graph, indices: Sequence[int]) -> list[Expression]:
    return [Expression(graph, index) for index in indices]


def call(op: str | Computed, first: Expression, *others: Expression | float) -> Expression:
    """Any operation, by its name."""
    graph = first.graph
    return Expression(graph, graph.apply(op, first.index, *[index_in(graph, other) for other in others]))


def total(terms: Sequence[Expression]) -> Expression:
    graph = terms[0].graph
    return Expression(graph, graph.reduce("add", [term.index for term in terms]))
