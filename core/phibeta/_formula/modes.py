"""The failure region of a formula with min, max, abs or where, as a union of intersections of smooth regions.

This is the region's disjunctive normal form, found by splitting on one kink at a time. A search led by the value of g
sees only the branch that is lowest where it stands. The pieces found here can each be searched whatever their scale.
"""

from __future__ import annotations

from collections.abc import Callable

from phibeta._formula.expression import expressions, index_in
from phibeta._formula.graph import Graph
from phibeta._formula.operations import OPERATIONS
from phibeta._formula.operations.record import Branches, Pieces

# Each mode costs a search, and their number may double with each kink.
MAX_MODES = 256
# An intersection may list so many times as many for a while, since modes that lie inside another are then dropped.
_CANDIDATES_PER_MODE = 4
# Splitting may take exponential time even where few modes result, so the work is counted, in nodes visited. A split
# counts for some more than its nodes, so that a great many small ones are stopped too.
_MOST_WORK = 2_000_000
_WORK_OF_A_SPLIT = 100
# The splitting recurses, and must stay within Python's limit on that.
_DEEPEST = 200

# Each mode is the nodes that must all be <= 0.
Modes = list[tuple[int, ...]]
# Given the nodes that a root needs, in order, it returns the kinks among them that are to be split.
KinksIn = Callable[[list[int]], list[int]]


class _TooManyModes(Exception):
    pass


def failure_modes(graph: Graph, root: int, kinks_in: KinksIn, most: int) -> Modes | None:
    """g <= 0 where, for some mode, every one of its nodes is <= 0. None for over `most` modes, or pieces in one."""
    try:
        return _KinkSplitter(graph, kinks_in, most).modes_of(root, depth=0)
    except _TooManyModes:
        return None


class _KinkSplitter:
    def __init__(self, graph: Graph, kinks_in: KinksIn, most: int) -> None:
        self._graph = graph
        self._kinks_in = kinks_in
        self._most = most
        self._work = 0
        self._modes: dict[int, Modes] = {}

    def modes_of(self, root: int, depth: int) -> Modes:
        if root not in self._modes:
            self._modes[root] = self._minimal(self._split(root, depth + 1))
        return self._modes[root]

    def _split(self, root: int, depth: int) -> Modes:
        """Split on the outermost kink."""
        graph = self._graph
        constant = graph.constant(root)
        if constant is not None:
            return [()] if constant <= 0 else []
        order = graph.reachable([root])
        self._work += len(order) + _WORK_OF_A_SPLIT
        if self._work > _MOST_WORK or depth > _DEEPEST:
            raise _TooManyModes
        kinks = self._kinks_in(order)
        if not kinks:
            return [(root,)]

        kink = _outermost(graph, order, kinks)
        branches = _branches(graph, kink)
        sides = [index_in(graph, branches.first), index_in(graph, branches.second)]
        first, second = (self.modes_of(graph.substitute(root, {kink: side}), depth) for side in sides)
        direction = 0 if branches.takes == "either" else _direction(graph, order, kink)
        if direction:
            # The root is then itself the least or the greatest of its two versions.
            is_least = (branches.takes == "least") == (direction > 0)
            return first + second if is_least else self._intersection(first, second)
        on_first_side = self._intersection(first, self.modes_of(branches.switch.index, depth))
        on_second_side = self._intersection(second, self.modes_of((-branches.switch).index, depth))
        return on_first_side + on_second_side

    def _intersection(self, first: Modes, second: Modes) -> Modes:
        if len(first) * len(second) > _CANDIDATES_PER_MODE * self._most:
            raise _TooManyModes
        return [tuple(dict.fromkeys(one + other)) for one in first for other in second]

    def _minimal(self, modes: Modes) -> Modes:
        """Without the modes that lie inside another."""
        kept: dict[frozenset[int], tuple[int, ...]] = {}
        for mode in sorted(modes, key=len):
            pieces = frozenset(mode)
            if not any(other <= pieces for other in kept):
                kept[pieces] = mode
        if len(kept) > self._most or any(len(mode) > self._most for mode in kept):
            raise _TooManyModes
        return list(kept.values())


def _outermost(graph: Graph, order: list[int], kinks: list[int]) -> int:
    """A condition stands where its `where` does. Were an inner one split first, most of the modes would be empty."""
    places = {kink: kink for kink in kinks}
    for index in order:
        op, args, _ = graph.nodes[index]
        if op == "where" and args[0] in places:
            places[args[0]] = index
    return max(kinks, key=places.__getitem__)


def _branches(graph: Graph, kink: int) -> Branches:
    op, args, _ = graph.nodes[kink]
    rule = OPERATIONS[op].pieces
    assert not isinstance(rule, Pieces)
    return rule(*expressions(graph, args))


def _direction(graph: Graph, order: list[int], kink: int) -> int:
    """+1 or −1 if the last node of `order` is sure to rise or to fall with the kink's value, and otherwise 0."""
    directions = {kink: 1}
    for index in order:
        op, args, _ = graph.nodes[index]
        if directions.keys().isdisjoint(args):
            continue
        rule = OPERATIONS[op].direction if op in OPERATIONS else None
        by_argument = (0,) * len(args) if rule is None else rule(*expressions(graph, args))
        by_path = {sign * directions[arg] for arg, sign in zip(args, by_argument, strict=True) if arg in directions}
        directions[index] = by_path.pop() if len(by_path) == 1 else 0
    return directions[order[-1]]
