"""Automatic differentiation into more nodes: reverse mode for the gradient, and forward mode over it for the Hessian.

Both grow in proportion to the formula, where differentiating by each variable in turn grows with its square.

A vector's adjoint or tangent may be one number, which then stands for every element.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence

from phibeta._formula.expression import expressions, index_in
from phibeta._formula.graph import Graph
from phibeta._formula.operations import KINKS, OPERATIONS
from phibeta._formula.operations.record import Derivative
from phibeta._formula.operations.vectors import VECTOR_OPERATIONS

# The operations that leave a branch or some elements unused. A `where` needs no kink for that if a column decides it.
_SELECTS = KINKS | {"where", "element"}


def gradient(graph: Graph, root: int, inputs: Sequence[int]) -> list[int]:
    """Return the node of ∂root/∂input for each input. The root must have its folds written `in_halves`."""
    order = graph.reachable([root])
    varying = set(inputs)
    for index in order:
        if not varying.isdisjoint(graph.nodes[index].args):
            varying.add(index)
    # The adjoint of a branch that is not taken is 0, and must stay 0 where that branch's slope is undefined.
    has_branches = any(graph.nodes[index].op in _SELECTS for index in order)
    adjoints = {root: graph.number(1)}
    for index in reversed(order):
        op, args, label = graph.nodes[index]
        if not args or index not in adjoints:
            continue
        length = graph.length(index)
        if op in VECTOR_OPERATIONS:
            transpose = VECTOR_OPERATIONS[op].transpose
            assert transpose is not None
            terms = transpose(label, graph, graph.spread(adjoints[index], length), graph.length(args[0]))
            for arg, term in zip(args, terms, strict=True):
                if arg in varying:
                    _accumulate(graph, adjoints, arg, term)
            continue
        for position, partial in _partials(graph, index, varying):
            slope = graph.constant(partial)
            term = adjoints[index]
            if slope != 1:
                term = graph.apply("masked" if has_branches and slope is None else "mul", term, partial)
            if length is not None and graph.length(args[position]) is None:
                # This number takes part in every element.
                term = graph.fold("sum", graph.spread(term, length))
            _accumulate(graph, adjoints, args[position], term)
    zero = graph.number(0)
    return [adjoints.get(index, zero) for index in inputs]


def directional(graph: Graph, roots: Sequence[int], directions: Mapping[int, int]) -> list[int]:
    """Return the derivative of each root, when each input moves at the rate that `directions` gives it."""
    tangents = dict(directions)
    for index in graph.reachable(roots):
        op, args, _ = graph.nodes[index]
        if tangents.keys().isdisjoint(args):
            continue
        if op in VECTOR_OPERATIONS:
            # It is linear, so it does to the tangents what it does to its arguments.
            rates = [graph.spread(tangents.get(arg, graph.number(0)), graph.length(arg)) for arg in args]
            tangents[index] = graph.rebuilt(graph.nodes[index], rates)
            continue
        for position, partial in _partials(graph, index, tangents):
            tangent = tangents[args[position]]
            if op == "masked" and position == 0:
                # Here it is the tangent that belongs to the mask.
                term = graph.apply("masked", tangent, partial)
            else:
                term = graph.apply("masked" if _rule(op).masks else "mul", partial, tangent)
            _accumulate(graph, tangents, index, term)
    zero = graph.number(0)
    return [tangents.get(root, zero) for root in roots]


def in_halves(graph: Graph, root: int) -> int:
    """The root with each product, minimum and maximum of a vector written as a few elementwise steps.

    Those have derivatives of their own, which are exact even where a factor is zero.
    """
    changed: dict[int, int] = {}
    for index in graph.reachable([root]):
        node = graph.nodes[index]
        args = [changed.get(arg, arg) for arg in node.args]
        folds = VECTOR_OPERATIONS[node.op].folds if node.op in VECTOR_OPERATIONS else None
        if folds is not None:
            changed[index] = _fold_halves(graph, folds, args[0])
        elif not changed.keys().isdisjoint(node.args):
            changed[index] = graph.rebuilt(node, args)
    return changed.get(root, root)


def _fold_halves(graph: Graph, op: str, vector: int) -> int:
    """Join the first half to the second until one element is left. Each odd length sets its last element aside."""
    set_aside = []
    while (length := graph.length(vector) or 1) > 1:
        half = length // 2
        if length % 2:
            set_aside.append(graph.element(vector, length - 1))
        first, second = (graph.across("slice", vector, label=ends) for ends in ((0, half), (half, 2 * half)))
        vector = graph.apply(op, first, second)
    return graph.reduce(op, [graph.element(vector, 0), *set_aside])


def _partials(graph: Graph, index: int, varying: Collection[int]) -> Iterator[tuple[int, int]]:
    """Yield the position of each varying argument, and the node's partial derivative by it, unless that is zero."""
    op, args, _ = graph.nodes[index]
    positions = [position for position, arg in enumerate(args) if arg in varying]
    if not positions:
        return
    rules, operands = _rule(op).partials, expressions(graph, (*args, index))
    for position in positions:
        partial = rules[position](*operands)
        if partial is not None:
            yield position, index_in(graph, partial)


def _rule(op: str) -> Derivative:
    rule = OPERATIONS[op].derivative
    assert rule is not None, f"{op} has no derivative"
    return rule


def _accumulate(graph: Graph, sums: dict[int, int], index: int, term: int) -> None:
    sums[index] = graph.apply("add", sums[index], term) if index in sums else term
