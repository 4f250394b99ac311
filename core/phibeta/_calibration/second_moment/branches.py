"""Which side of each kink or jump governs at a point. At a tie it is the side whose slope `fosm` takes."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from phibeta._base import Array, shorten
from phibeta._calibration.second_moment.limit_state import LimitState, Point
from phibeta._calibration.second_moment.printing import listed, number_text
from phibeta._formula import COMPARISONS, OPERATIONS, Computed, Graph, written

# The operations whose value is one of their arguments.
SELECTING = frozenset({"min", "max", "where", "or_else"})
EXTREMES = frozenset({"least", "greatest"})
_BRANCHING = SELECTING | EXTREMES | COMPARISONS | {"abs", "interp"}
# The choice where the elements of a vector do not all take the same side.
MIXED = -1
_ACROSS_ELEMENTS = frozenset({"vector", "numbers", "scatter", "spread", "cumsum"})
_LONGEST_NAME = 60


def has_no_formula(graph: Graph, node: int) -> bool:
    """Whether it is a model or a function, or gathers a vector that only code can give, as an integral may."""
    op, args, _ = graph.nodes[node]
    if graph.length(node) is not None:
        return False
    if op == "call" or isinstance(op, Computed):
        return True
    vectors = [arg for arg in args if graph.length(arg) is not None]
    # The list grows as it is read.
    for vector in vectors:
        op, args, _ = graph.nodes[vector]
        if isinstance(op, Computed) or not (op in OPERATIONS or op in _ACROSS_ELEMENTS):
            return True
        vectors += [arg for arg in set(args) if graph.length(arg) is not None and arg not in vectors]
    return False


def choices(graph: Graph, node: int, point: Point) -> Array:
    """A whole number for each situation: an argument's or element's position, a sign, a truth, or a chart's piece."""
    op, args, _ = graph.nodes[node]
    values = [point[arg] for arg in args]
    if op in EXTREMES:
        return np.argmin(values[0] if op == "least" else -values[0], axis=0)  # type: ignore[no-any-return]
    if graph.length(node) is None:
        return _elementwise_choices(op, values, point[node])
    if op == "interp":
        return np.full(point[node].shape[-1], MIXED)
    each = np.broadcast_to(_elementwise_choices(op, values, point[node]), point[node].shape)
    return np.where((each == each[0]).all(axis=0), each[0], MIXED)


def _elementwise_choices(op: str, args: Sequence[Array], value: Array) -> Any:
    if op in COMPARISONS:
        return (value == 1).astype(int)
    if op == "abs":
        return (args[0] >= 0).astype(int)
    if op == "where":
        return np.where(args[0] == 0, 2, 1)
    if op == "or_else":
        return np.isnan(args[0]).astype(int)
    if op == "interp":
        x, *knots = args[: 1 + len(args) // 2]
        return sum(x >= knot for knot in knots[:-1]) + (x > knots[-1]).astype(int)
    first, second = args
    is_beyond = second < first if op == "min" else second > first
    return (is_beyond | np.isnan(second)).astype(int)


class Governing:
    """The branches that govern in one situation, from the roots down.

    `choices` are by node, `nodes` are all that then matter, in order, and `alike` marks the situations that agree.
    """

    def __init__(self, limit_state: LimitState, roots: Iterable[int], point: Point, situation: int) -> None:
        self.point = point
        self._limit_state = limit_state
        self._graph = graph = limit_state.graph
        self._situation = situation
        self.choices: dict[int, int] = {}
        self.alike = np.ones(limit_state.size, bool)
        pending = list(roots)
        seen = set(pending)
        for root in pending:
            # Asking for a root first computes all the nodes below it in one pass.
            point[root]
        while pending:
            node = pending.pop()
            if graph.nodes[node].op in _BRANCHING and not has_no_formula(graph, node):
                each = choices(graph, node, point)
                self.choices[node] = int(each[situation])
                self.alike &= each == each[situation]
            further = set(self.used_arguments(node)) - seen
            seen |= further
            pending += further
        self.nodes = sorted(seen)

    def used_arguments(self, node: int) -> Sequence[int]:
        op, args, _ = self._graph.nodes[node]
        if op in COMPARISONS or (op != "call" and has_no_formula(self._graph, node)):
            return ()
        if op in SELECTING and self.choices[node] != MIXED:
            return [args[self.choices[node]]]
        return args[1:] if op == "where" else args

    def _value(self, node: int) -> Array:
        return self.point[node][..., self._situation]

    def on_kinks(self) -> list[str]:
        """The branches at whose very edge the point lies, so that g has no one slope there."""
        return [self._name(node) for node in self.choices if self._limit_state.reads(node) and self._is_tie(node)]

    def _is_tie(self, node: int) -> bool:
        op, args, _ = self._graph.nodes[node]
        values = [self._value(arg) for arg in args]
        if op in EXTREMES:
            return bool(np.sum(values[0] == self._value(node)) > 1)
        if op == "interp":
            edges = values[1 : 1 + len(args) // 2]
        elif op == "where":
            conditions = [each for each in self._graph.reachable(args[:1]) if self._graph.nodes[each].op in COMPARISONS]
            return any(self._limit_state.reads(each) and self._is_tie(each) for each in conditions)
        else:
            edges = values[1:] or [np.zeros(())]
        return any(np.any(values[0] == edge) for edge in edges)

    def sentences(self) -> Iterator[str]:
        """What governs, from the outside in. A min of many is one branch to its reader."""
        told: set[int] = set()
        for node in sorted(self.choices, reverse=True):
            op = self._graph.nodes[node].op
            if node in told or op == "or_else":
                continue
            if self._is_of_system(node):
                told |= {each for each in self.choices if self._is_of_system(each)}
                yield self._of_system()
            elif op in ("min", "max") and self._graph.length(node) is None:
                yield self._of_extreme(node, told)
            else:
                yield self._of_other(node, op)

    def _is_of_system(self, node: int) -> bool:
        """Whether it is on the way from a system's g to the governing component."""
        return node in self._path_to_component()[:-1]

    def _path_to_component(self) -> list[int]:
        components = self._limit_state.components
        path = [self._limit_state.g]
        while components and path[-1] not in components and path[-1] in self.choices:
            path += self.used_arguments(path[-1])
        return path

    def _of_system(self) -> str:
        components = {node: shorten(name, _LONGEST_NAME) for node, name in self._limit_state.components.items()}
        margins = [f"{number_text(self._value(node))} for {components[node]}" for node in reversed(components)]
        governing = components.get(self._path_to_component()[-1], "that is undefined")
        return f"The component {governing} governs the system. The margins are {listed(margins)}."

    def _of_extreme(self, node: int, told: set[int]) -> str:
        op = self._graph.nodes[node].op
        rivals, pending = [], [node]
        while pending:
            each = pending.pop()
            if self._graph.nodes[each].op == op and (each == node or each not in self._limit_state.names):
                told.add(each)
                pending += reversed(self._graph.nodes[each].args)
            else:
                rivals.append(each)
        chosen = node
        while chosen not in rivals:
            [chosen] = self.used_arguments(chosen)
        values = listed([number_text(self._value(rival)) for rival in rivals])
        extreme = "least" if op == "min" else "greatest"
        return f"In {self._name(node)}, {self._name(chosen)} governs: it is the {extreme} of {values}."

    def _of_other(self, node: int, op: str) -> str:
        args, choice = self._graph.nodes[node].args, self.choices[node]
        name = self._name(node)
        if choice == MIXED:
            values = listed([number_text(value) for value in self._value(node)])
            return f"In {name}, each element takes its own branch, and they come to {values}."
        if op in EXTREMES:
            return f"In {name}, element {choice + 1} governs, at {number_text(self._value(node))}."
        if op in COMPARISONS:
            whose = "" if self._graph.length(node) is None else " for every element"
            return f"{name} is {'true' if choice else 'false'}{whose}."
        if op == "abs":
            return f"In {name}, the argument is {'not negative' if choice else 'negative'}."
        if op == "interp":
            knots = [number_text(self._value(knot)) for knot in args[1 : 1 + len(args) // 2]]
            places = [f"below {knots[0]}", *map("between {} and {}".format, knots, knots[1:]), f"above {knots[-1]}"]
            return f"In {name}, the argument {number_text(self._value(args[0]))} lies {places[choice]}."
        if op == "where":
            return (
                f"{self._name(args[0])} is {'true' if choice == 1 else 'false'}, so {self._name(args[choice])} governs."
            )
        return f"In {name}, {self._name(args[choice])} governs for every element."

    def _name(self, node: int) -> str:
        return written(self._graph, node, self._limit_state.names)
