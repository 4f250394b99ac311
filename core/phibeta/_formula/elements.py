"""The names of a vector's elements, and a formula written out element by element."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from phibeta._formula.operations.vectors import VECTOR_OPERATIONS

if TYPE_CHECKING:
    from collections.abc import Iterable

    from phibeta._formula.graph import Graph

# A study has a few vectors, whose names every formula asks for.
_CACHED_VECTORS = 64


@lru_cache(maxsize=_CACHED_VECTORS)
def element_names(vector: str, length: int) -> tuple[str, ...]:
    return tuple(f"{vector}[{number}]" for number in range(1, length + 1))


def vector_and_position(name: object) -> tuple[str, int] | None:
    """For an element's name, its vector and its position from 0. None for any other name."""
    match = re.fullmatch(r"(.+)\[(\d+)\]", name) if isinstance(name, str) else None
    return None if match is None else (match[1], int(match[2]) - 1)


def write_out(graph: Graph, root: int, target: Graph) -> list[int]:
    """Add the root to `target` with no vector in it, and return its elements there. A number has one."""
    written: dict[int, list[int]] = {}
    for index in graph.reachable([root]):
        node = graph.nodes[index]
        args = [written[arg] for arg in node.args]
        if node.op == "vector":
            written[index] = [target.name(name) for name in element_names(*node.label)]
        elif node.op == "numbers":
            written[index] = [target.number(value) for value in node.label]
        elif node.op in VECTOR_OPERATIONS:
            written[index] = VECTOR_OPERATIONS[node.op].written(node.label, target, *args)
        else:
            written[index] = [
                target.rebuilt(node, [arg[position] if len(arg) > 1 else arg[0] for arg in args])
                for position in range(graph.length(index) or 1)
            ]
    return written[root]


def written_size(graph: Graph, indices: Iterable[int]) -> int:
    """About how many nodes these become when they are written out."""
    size = 0
    for index in indices:
        op, args, label = graph.nodes[index]
        if op == "linear":
            # Each coefficient is a number, a product and a sum.
            size += 3 * int(np.count_nonzero(label.values))
        elif op in VECTOR_OPERATIONS and op != "element":
            size += graph.length(args[0]) or 1
        else:
            size += graph.length(index) or 1
    return size
