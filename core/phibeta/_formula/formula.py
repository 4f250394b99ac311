"""One formula, whose value and derivatives are each compiled on first use."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import Any

from phibeta._formula import derivatives
from phibeta._formula.elements import element_names, write_out, written_size
from phibeta._formula.graph import Graph, Node
from phibeta._formula.operations import KINKS, STAIRS
from phibeta._formula.operations.computed import Computed
from phibeta._formula.program import Program

_KINKS = KINKS | {"least", "greatest"}


class Formula:
    """A node of a graph. Whatever needs more nodes works on a copy, since threads share cached formulas.

    `names` are its inputs, where each element of a vector is one, and `models` what it calls. It is `smooth` if it has
    no kink and no comparison. `stepped` are the names under floor or ceil: g climbs in stairs along them, and no slope
    shows it. `vectors` are the lengths of the inputs that it reads whole, by name. It `is_boundable` unless it has
    a computed operation.

    Its values and derivatives keep each vector as one node. `graph` and `root` hold it written out element by element,
    in about `size` nodes, so that whatever walks them meets numbers alone.
    """

    def __init__(self, graph: Graph, root: int) -> None:
        self._graph = graph
        self._root = root
        order = graph.reachable([root])
        nodes = [graph.nodes[index] for index in order]
        self.has_vectors = graph.has_vectors(order)
        self.size = written_size(graph, order) if self.has_vectors else len(order)
        self.vectors: dict[str, int] = dict(node.label for node in nodes if node.op == "vector")
        self.names = _names(nodes)
        self.models = frozenset(node.label for node in nodes if node.op == "call")
        self.is_boundable = not any(isinstance(node.op, Computed) for node in nodes)
        stairs = [index for index in order if _has_stairs(graph.nodes[index].op)]
        self.smooth = not stairs and not any(node.op in _KINKS for node in nodes)
        self.stepped = _names([graph.nodes[index] for index in graph.reachable(stairs)])
        self._derivatives: dict[tuple[str, ...], Derivatives] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Formula, self.compact

    @property
    def compact(self) -> tuple[Graph, int]:
        """The graph and the root in which each vector is one node."""
        return self._graph, self._root

    @property
    def graph(self) -> Graph:
        return self._written_out[0] if self.has_vectors else self._graph

    @property
    def root(self) -> int:
        return self._written_out[1] if self.has_vectors else self._root

    @cached_property
    def _written_out(self) -> tuple[Graph, int]:
        graph = Graph()
        [root] = write_out(self._graph, self._root, graph)
        # Threads that write it at the same time write the same nodes, so either's root suits either's graph.
        return graph, root

    @cached_property
    def value(self) -> Program:
        return Program(self._graph, [self._root])

    def derivatives(self, names: tuple[str, ...]) -> Derivatives:
        """`names` may be those of numbers, of elements, and of its `vectors`."""
        if names not in self._derivatives:
            self._derivatives[names] = Derivatives(self, names)
        return self._derivatives[names]

    @cached_property
    def negated(self) -> Formula:
        graph = Graph(self._graph.nodes)
        return Formula(graph, graph.apply("neg", self._root))

    def to_sympy(self) -> Any:
        from phibeta._formula.symbolic import to_sympy

        return to_sympy(self._graph, self._root)


def _has_stairs(op: Any) -> bool:
    return op.has_stairs if isinstance(op, Computed) else op in STAIRS


def _names(nodes: Sequence[Node]) -> frozenset[Any]:
    numbers = frozenset(node.label for node in nodes if node.op == "name")
    return numbers.union(*(element_names(*node.label) for node in nodes if node.op == "vector"))


class Derivatives:
    """The program `gradient` gives the formula's value, and then its slope along each of the names.

    The slope along a vector is a vector.
    """

    def __init__(self, formula: Formula, names: tuple[str, ...]) -> None:
        self._graph = graph = Graph(formula.compact[0].nodes)
        root = formula.compact[1]
        if formula.has_vectors:
            root = _in_terms_of(graph, derivatives.in_halves(graph, root), formula.vectors, names)
        lengths = formula.vectors
        self._inputs = [graph.vector(name, lengths[name]) if name in lengths else graph.name(name) for name in names]
        self._slopes = derivatives.gradient(graph, root, self._inputs)
        self.gradient = Program(graph, [formula.compact[1], *self._like_inputs(graph, self._slopes)])

    @cached_property
    def hessian(self) -> Program | None:
        """The Hessian times a direction, whose components are the inputs named 0, 1, 2… None for a linear formula."""
        graph = Graph(self._graph.nodes)
        directions = {}
        for position, node in enumerate(self._inputs):
            length = graph.length(node)
            directions[node] = graph.name(position) if length is None else graph.vector(position, length)
        rows = derivatives.directional(graph, self._slopes, directions)
        return None if all(graph.constant(row) == 0 for row in rows) else Program(graph, self._like_inputs(graph, rows))

    def _like_inputs(self, graph: Graph, rows: Sequence[int]) -> list[int]:
        return [graph.spread(row, graph.length(node)) for row, node in zip(rows, self._inputs, strict=True)]


def _in_terms_of(graph: Graph, root: int, vectors: Mapping[str, int], names: Collection[str]) -> int:
    """A vector and its elements are separate inputs. Write the root in terms of whichever of the two is named."""
    replacements = {}
    used = {graph.nodes[index].label: index for index in graph.reachable([root]) if graph.nodes[index].op == "name"}
    named = set(names)
    for name, length in vectors.items():
        vector = graph.vector(name, length)
        elements = element_names(name, length)
        if name in named:
            for position, element in enumerate(elements):
                if element in used:
                    replacements[used[element]] = graph.element(vector, position)
        elif not named.isdisjoint(elements):
            replacements[vector] = graph.pack(graph.elements(vector))
    return graph.substitute(root, replacements)
