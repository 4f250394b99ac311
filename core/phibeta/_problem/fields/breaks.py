"""Where along its coordinate an integrand has a kink or a jump, as nodes of the graph.

A quadrature that is split there keeps its accuracy, and changes continuously with its limits.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from phibeta._formula import COMPARISONS, KINKS, OPERATIONS, STAIRS, Graph, expressions

# A switch such as abs(z − 5) − 1 is straight between kinks of its own. So many levels of those are taken apart.
_DEEPEST_SWITCH = 4
# A measured profile may have a knot every centimetre. With more kinks than this, a split at each would cost too much.
_MOST_KINKS = 500


class Breaks(NamedTuple):
    """The positions of the jumps and of the kinks. They are `complete` if the integrand has no others."""

    jumps: list[int]
    kinks: list[int]
    complete: bool


def depending_on(graph: Graph, root: int, coordinate: int) -> list[int]:
    """The nodes under the root whose value changes with the coordinate, in their order."""
    found = {coordinate}
    order = graph.reachable([root])
    for index in order:
        if not found.isdisjoint(graph.nodes[index].args):
            found.add(index)
    return [index for index in order if index in found]


def breaks_of(graph: Graph, integrand: int, coordinate: int) -> Breaks:
    jumps: dict[int, None] = {}
    kinks: dict[int, None] = {}
    complete = True
    for index in depending_on(graph, integrand, coordinate):
        op = graph.nodes[index].op
        complete &= op not in STAIRS
        for switch in _switches(graph, index):
            zeros = _zeros(graph, switch, coordinate, _DEEPEST_SWITCH)
            complete &= zeros is not None
            (jumps if op in COMPARISONS else kinks).update(dict.fromkeys(zeros or ()))
    if len(kinks) > _MOST_KINKS:
        return Breaks(list(jumps), [], complete=False)
    return Breaks(list(jumps), [kink for kink in kinks if kink not in jumps], complete)


def _switches(graph: Graph, index: int) -> Iterator[int]:
    """The amounts at whose zeros this node changes its branch."""
    op, args, _ = graph.nodes[index]
    if op == "interp":
        x, *table = args
        yield from (graph.apply("sub", x, knot) for knot in table[: len(table) // 2])
    elif op in KINKS and op not in STAIRS:
        yield OPERATIONS[op].pieces(*expressions(graph, args)).switch.index  # type: ignore[operator]


def _zeros(graph: Graph, switch: int, coordinate: int, depth: int) -> list[int] | None:
    """Positions among which are all the zeros of a switch. None unless it is made of straight pieces."""
    varying = depending_on(graph, switch, coordinate)
    curved = [index for index in varying if index != coordinate and not _is_straight(graph, index, varying)]
    if not curved:
        return [_zero_of_line(graph, switch, coordinate)] if varying else []

    op, args, _ = graph.nodes[curved[0]]
    if not depth or op not in KINKS or op in STAIRS:
        return None
    branches = OPERATIONS[op].pieces(*expressions(graph, args))  # type: ignore[operator]
    zeros = []
    for branch in (branches.first, branches.second):
        node = graph.number(branch) if isinstance(branch, int | float) else branch.index
        of_branch = _zeros(graph, graph.substitute(switch, {curved[0]: node}), coordinate, depth - 1)
        if of_branch is None:
            return None
        zeros += of_branch
    return zeros


def _is_straight(graph: Graph, index: int, varying: list[int]) -> bool:
    op, args, _ = graph.nodes[index]
    positions = [position for position, arg in enumerate(args) if arg in varying]
    return op in OPERATIONS and OPERATIONS[op].is_linear_in(positions)


def _zero_of_line(graph: Graph, line: int, coordinate: int) -> int:
    """It is infinite or NaN where the line is level."""
    at_zero, at_one = (graph.substitute(line, {coordinate: graph.number(end)}) for end in (0, 1))
    return graph.apply("div", at_zero, graph.apply("sub", at_zero, at_one))
