"""Automatic differentiation into more nodes: reverse mode for the gradient, and forward mode over it for the Hessian.

Both grow in proportion to the formula, where differentiating by each variable in turn grows with its square.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence

from phibeta._formula.expression import expressions, index_in
from phibeta._formula.graph import Graph
from phibeta._formula.operations import KINKS, OPERATIONS
from phibeta._formula.operations.record import Derivative


def gradient(graph: Graph, root: int, inputs: Sequence[int]) -> list[int]:
    """Return the node of ∂root/∂input for each input."""
    order = graph.reachable([root])
    varying = set(inputs)
    for index in order:
        if not varying.isdisjoint(graph.nodes[index].args):
            varying.add(index)
    # The adjoint of a branch that is not taken is 0, and must stay 0 where that branch's slope is undefined.
    has_branches = any(graph.nodes[index].op in KINKS for index in order)
    adjoints = {root: graph.number(1)}
    for index in reversed(order):
        if index not in adjoints:
            continue
        for position, partial in _partials(graph, index, varying):
            needs_mask = has_branches and graph.constant(partial) is None
            term = graph.apply("masked" if needs_mask else "mul", adjoints[index], partial)
            _accumulate(graph, adjoints, graph.nodes[index].args[position], term)
    return [adjoints.get(index, graph.number(0)) for index in inputs]


def directional(graph: Graph, roots: Sequence[int], directions: Mapping[int, int]) -> list[int]:
    """Return the derivative of each root, when each input moves at the rate that `directions` gives it."""
    tangents = dict(directions)
    for index in graph.reachable(roots):
        op, args, _ = graph.nodes[index]
        for position, partial in _partials(graph, index, tangents):
            tangent = tangents[args[position]]
            if op == "masked" and position == 0:
                # Here it is the tangent that belongs to the mask.
                term = graph.apply("masked", tangent, partial)
            else:
                term = graph.apply("masked" if _rule(op).masks else "mul", partial, tangent)
            _accumulate(graph, tangents, index, term)
    return [tangents.get(root, graph.number(0)) for root in roots]


def _partials(graph: Graph, index: int, varying: Collection[int]) -> Iterator[tuple[int, int]]:
    """Yield the position of each varying argument, and the node's partial derivative by it, unless that is zero."""
    op, args, _ = graph.nodes[index]
    for position, arg in enumerate(args):
        if arg in varying:
            partial = _rule(op).partials[position](*expressions(graph, (*args, index)))
            if partial is not None:
                yield position, index_in(graph, partial)


def _rule(op: str) -> Derivative:
    rule = OPERATIONS[op].derivative
    assert rule is not None, f"{op} has no derivative"
    return rule


def _accumulate(graph: Graph, sums: dict[int, int], index: int, term: int) -> None:
    sums[index] = graph.apply("add", sums[index], term) if index in sums else term
