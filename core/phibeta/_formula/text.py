"""A node written out as a formula, briefly enough for a message."""

from __future__ import annotations

import math
from collections.abc import Mapping

from phibeta._formula.graph import Graph, Node
from phibeta._formula.operations import OPERATIONS
from phibeta._formula.operations.computed import Computed
from phibeta._formula.operations.record import ATOM, COMPARISON, PREFIX, SUM, Infix, Prefix, Relation
from phibeta._formula.operations.vectors import VECTOR_FUNCTIONS

# A term this long still leaves room on a line for the words around it.
_LONGEST = 60
# The levels of a term that are written out, to be tried in turn until it is short enough.
_DEPTHS = (7, 5, 4, 3, 2, 1)
_TYPED_AS = {op: function for function, op in VECTOR_FUNCTIONS.items()}


def written(graph: Graph, root: int, names: Mapping[int, str] | None = None) -> str:
    """Inner parts give way to … until the text is short. A node among the `names` is written as its name."""
    if names:
        graph = Graph(
            [Node("name", (), names[index]) if index in names else node for index, node in enumerate(graph.nodes)]
        )
    for depth in _DEPTHS:
        text = _written(graph, root, depth)
        if len(text) <= _LONGEST:
            break
    return text


def _written(graph: Graph, index: int, depth: int, binding: int = COMPARISON) -> str:
    """In brackets, unless it holds together at least as tightly as `binding`."""
    text, precedence = _text_and_precedence(graph, graph.nodes[index], depth)
    return f"({text})" if precedence < binding else text


def _text_and_precedence(graph: Graph, node: Node, depth: int) -> tuple[str, int]:
    op, args, label = node
    if op == "name":
        return str(label), ATOM
    if op == "vector":
        return str(label[0]), ATOM
    if op == "numbers":
        return f"[{label[0]:g}, …]", ATOM
    if op == "number":
        text = "pi" if label == math.pi else f"{label:g}"
        return text, SUM if label < 0 else ATOM
    if not depth:
        return "…", ATOM
    if isinstance(op, Computed):
        return f"{op}(…)", ATOM
    if op == "interp":
        return f"interp({_written(graph, args[0], depth - 1)}, …)", ATOM
    syntax = OPERATIONS[op].syntax if op in OPERATIONS else None
    if isinstance(syntax, Infix):
        return _infix(graph, syntax, args, depth), syntax.precedence
    if isinstance(syntax, Prefix):
        return syntax.sign + _written(graph, args[0], depth - 1, PREFIX), SUM
    if isinstance(syntax, Relation):
        # The difference is the graph's own, so it does not count as a level.
        return f"{_written(graph, args[0], depth, SUM)} {syntax.sign} 0", COMPARISON
    if op == "element":
        return f"{_written(graph, args[0], depth, ATOM)}[{label + 1}]", ATOM
    listed = ", ".join(_written(graph, arg, depth - 1) for arg in args)
    if op == "scatter":
        return f"[{listed}]", ATOM
    return f"{label if op == 'call' else _TYPED_AS.get(op, op)}({listed})", ATOM


def _infix(graph: Graph, syntax: Infix, args: tuple[int, ...], depth: int) -> str:
    same, tighter = syntax.precedence, syntax.precedence + 1
    left = _written(graph, args[0], depth - 1, tighter if syntax.groups == "right" else same)
    right = _written(graph, args[1], depth - 1, tighter if syntax.groups == "left" else same)
    sign = f" {syntax.sign} " if syntax.precedence == SUM else syntax.sign
    return left + sign + right
