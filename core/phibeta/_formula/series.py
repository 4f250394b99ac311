"""`sum(term, i, first, last)` and `prod(term, i, first, last)`, over an index that takes each whole number in turn."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

from phibeta._base import InputError
from phibeta._formula.graph import Graph, Node
from phibeta._formula.operations import OPERATIONS
from phibeta._formula.tokens import Token, is_name

if TYPE_CHECKING:
    from phibeta._formula.parser import Parser

# Each function, and the operation that joins its terms.
SERIES = {"sum": "add", "prod": "mul"}
# Terms are read one by one, and so many take about a second.
_MOST_TERMS = 20_000
_END = Token("end", "", 0)


def index_name(argument: Sequence[Token]) -> str:
    if len(argument) != 2 or not is_name(argument[0].text):
        raise InputError("the second argument names the index, as in sum(x[i]^2, i, 1, 3)")
    return argument[0].text


def series(parser: Parser, function: str, arguments: Sequence[Sequence[Token]]) -> int:
    graph = parser.graph
    term, index = arguments[0], index_name(arguments[1])
    first, last = (graph.constant(parser.inner(limit)) for limit in arguments[2:])
    if first is None or last is None or not (first.is_integer() and last.is_integer() and first <= last):
        raise InputError("the limits must be whole numbers, and no parameters, with the lower first")
    if first == 1:
        # A term that cannot be read so is read again below, which finds any real fault.
        with suppress(InputError):
            terms = _as_one_vector(parser, term, index, last)
            if terms is not None:
                return graph.fold(function, terms)
    if last - first >= _MOST_TERMS:
        raise InputError(f"it has more than the limit of {_MOST_TERMS:,} terms")
    numbers = range(int(first), int(last) + 1)
    return graph.reduce(SERIES[function], [parser.inner(term, {index: graph.number(number)}) for number in numbers])


def _as_one_vector(parser: Parser, term: Sequence[Token], index: str, length: float) -> int | None:
    """All the terms as one node, if they run through whole vectors. It is quicker, and a derivation keeps the sum."""
    graph = parser.graph
    words = [token.text for token in term]
    if any(words[start : start + 3] == [",", index, ","] for start in range(len(words))):
        # An inner sum may have an index of the same name.
        return None
    tokens: list[Token] = []
    vectors: dict[str, int] = {}
    position = 0
    while position < len(term):
        token = term[position]
        if token.kind == "name" and words[position + 1 : position + 4] == ["[", index, "]"]:
            element = f"{token.text}[{index}]"
            vectors[element] = parser.inner([token, _END])
            token = token._replace(text=element)
            position += 3
        tokens.append(token)
        position += 1
    if {graph.length(vector) for vector in vectors.values()} != {length}:
        return None
    vectors[index] = graph.numbers(range(1, int(length) + 1))
    placeholders = {name: placeholder(graph) for name in vectors}
    root = parser.inner(tokens, placeholders)
    if not is_elementwise(graph, root, placeholders.values()):
        return None
    terms = graph.substitute(root, {placeholders[name]: vector for name, vector in vectors.items()})
    return graph.spread(terms, int(length))


def placeholder(graph: Graph) -> int:
    """A new node that stands for one number."""
    return graph.intern(Node("placeholder", (), len(graph.nodes)))


def is_elementwise(graph: Graph, root: int, placeholders: Collection[int], *, or_computed: bool = False) -> bool:
    """Whether vectors in the place of these numbers would give the root's value for each of their elements.

    A computed operation may be one that cannot be evaluated on vectors, so it counts only if `or_computed`.
    """
    reached = set(placeholders)
    for index in graph.reachable([root]):
        op, args, _ = graph.nodes[index]
        if not reached.isdisjoint(args):
            is_allowed = op in OPERATIONS and (or_computed or isinstance(op, str))
            if not is_allowed or graph.length(index) is not None:
                return False
            reached.add(index)
    return graph.length(root) is None
