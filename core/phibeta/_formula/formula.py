"""One formula, whose value, derivatives and smooth pieces are each compiled on first use."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import Any

from phibeta._formula import derivatives
from phibeta._formula.graph import Graph, Node
from phibeta._formula.modes import failure_modes
from phibeta._formula.operations import KINKS, STAIRS
from phibeta._formula.program import Program


class Formula:
    """The node `root` of a graph. Whatever needs more nodes works on a copy, since threads share cached formulas.

    `names` are its inputs and `models` what it calls. It is `smooth` if it has no kink and no comparison. `stepped` are
    the names under floor or ceil: g climbs in stairs along them, and no slope shows it.
    """

    def __init__(self, graph: Graph, root: int) -> None:
        self.graph = graph
        self.root = root
        order = graph.reachable([root])
        nodes = [graph.nodes[index] for index in order]
        self.names = _labels(nodes, "name")
        self.models = _labels(nodes, "call")
        self.smooth = not any(node.op in KINKS for node in nodes)
        stairs = [index for index in order if graph.nodes[index].op in STAIRS]
        self.stepped = _labels((graph.nodes[index] for index in graph.reachable(stairs)), "name")
        self._derivatives: dict[tuple[str, ...], Derivatives] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Formula, (self.graph, self.root)

    @cached_property
    def value(self) -> Program:
        return Program(self.graph, [self.root])

    def derivatives(self, names: tuple[str, ...]) -> Derivatives:
        if names not in self._derivatives:
            self._derivatives[names] = Derivatives(self, names)
        return self._derivatives[names]

    @cached_property
    def modes(self) -> list[list[Formula]] | None:
        """The formula is <= 0 where all the smooth pieces of some mode are. None if there are too many modes."""
        if self.smooth:
            return [[self]]
        graph = Graph(self.graph.nodes)
        modes = failure_modes(graph, self.root)
        if modes is None:
            return None
        pieces = {root: Formula(graph, root) for root in set().union(*modes)}
        return [[pieces[root] for root in mode] for mode in modes]

    @cached_property
    def negated(self) -> Formula:
        graph = Graph(self.graph.nodes)
        return Formula(graph, graph.apply("neg", self.root))

    def to_sympy(self) -> Any:
        from phibeta._formula.symbolic import to_sympy

        return to_sympy(self.graph, self.root)


def _labels(nodes: Iterable[Node], op: str) -> frozenset[Any]:
    return frozenset(node.label for node in nodes if node.op == op)


class Derivatives:
    """The program `gradient` gives the formula's value, and then its slope along each of the names."""

    def __init__(self, formula: Formula, names: tuple[str, ...]) -> None:
        self._graph = Graph(formula.graph.nodes)
        self._inputs = [self._graph.name(name) for name in names]
        self._slopes = derivatives.gradient(self._graph, formula.root, self._inputs)
        self.gradient = Program(self._graph, [formula.root, *self._slopes])

    @cached_property
    def hessian(self) -> Program | None:
        """The Hessian times a direction, whose components are the inputs named 0, 1, 2… None for a linear formula."""
        graph = Graph(self._graph.nodes)
        directions = {node: graph.name(position) for position, node in enumerate(self._inputs)}
        rows = derivatives.directional(graph, self._slopes, directions)
        return None if all(graph.constant(row) == 0 for row in rows) else Program(graph, rows)
