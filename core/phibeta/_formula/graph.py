"""The expression graph. Equal subexpressions are one node, and a node's arguments always precede it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from phibeta._base import InputError
from phibeta._formula.elements import element_names
from phibeta._formula.expression import expressions
from phibeta._formula.operations import OPERATIONS, RECORDS, Shorthand
from phibeta._formula.operations.computed import Computed
from phibeta._formula.operations.vectors import VECTOR_OPERATIONS, Matrix, Places

# The nodes that are vectors though they have no vector among their arguments.
_MAKE_VECTORS = frozenset({"vector", "numbers", "scatter", "spread"})


class Node(NamedTuple):
    """`op` names an operation, or is `number`, `numbers`, `name`, `vector` or `call`. `args` are other nodes' indices.

    `label` is the value of a `number` or of `numbers`, and the name of a `name` or of the model in a `call`. For a
    `vector`, which is an input, it is the name and the length. A `Computed` operation is its own `op`.
    """

    op: Any
    args: tuple[int, ...] = ()
    label: Any = None


class Graph:
    """A list of nodes that only grows. A node is known by its index, which is what the methods return.

    A node is a number or a vector. An elementwise operation is a vector if any of its arguments is.
    """

    def __init__(self, nodes: Sequence[Node] = ()) -> None:
        self.nodes = list(nodes)
        self._index: dict[tuple[Any, ...], int] = {node: index for index, node in enumerate(self.nodes)}
        self._lengths: dict[int, int] = {}
        if not _MAKE_VECTORS.isdisjoint([node.op for node in self.nodes]):
            for index in range(len(self.nodes)):
                self._measure(index)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """All else follows from the nodes, and a graph that release 1.1.0 pickled has no lengths."""
        Graph.__init__(self, state["nodes"])

    def intern(self, node: Node) -> int:
        """Add the node, unless an equal one is there."""
        index = self._index.setdefault(node, len(self.nodes))
        if index == len(self.nodes):
            self.nodes.append(node)
            if self._lengths or node.op in _MAKE_VECTORS:
                self._measure(index)
        return index

    def _found_or_added(self, op: Any, args: tuple[int, ...], label: Any) -> int:
        """As `intern`. A Node is slow to make, and a plain tuple finds one that is there already."""
        index = self._index.get((op, args, label))
        return self.intern(Node(op, args, label)) if index is None else index

    def _measure(self, index: int) -> None:
        op, args, label = self.nodes[index]
        length: int | None
        if op == "vector":
            length = label[1]
        elif op == "numbers":
            length = len(label)
        elif op in VECTOR_OPERATIONS:
            length = VECTOR_OPERATIONS[op].length(label, self.length(args[0]))
        else:
            length = self.common_length(args)
        if length is not None:
            self._lengths[index] = length

    def length(self, index: int) -> int | None:
        """How many elements a vector has, and None for a number."""
        return self._lengths.get(index)

    def common_length(self, indices: Iterable[int]) -> int | None:
        """The length of the vectors among these nodes, if there are any."""
        lengths = list(dict.fromkeys(self._lengths[index] for index in indices if index in self._lengths))
        if len(lengths) > 1:
            raise InputError(f"the vectors have unequal lengths, {lengths[0]:,} and {lengths[1]:,}")
        return lengths[0] if lengths else None

    @property
    def has_any_vector(self) -> bool:
        return bool(self._lengths)

    def has_vectors(self, indices: Iterable[int]) -> bool:
        return bool(self._lengths) and not self._lengths.keys().isdisjoint(indices)

    def number(self, value: float) -> int:
        return self._found_or_added("number", (), float(value))

    def name(self, name: Any) -> int:
        return self.intern(Node("name", (), name))

    def constant(self, index: int) -> float | None:
        """The value of a number, and None for any other node."""
        node = self.nodes[index]
        return node.label if node.op == "number" else None

    def apply(self, op: str | Computed, *args: int) -> int:
        """The node for `op`, folded only where the value cannot change: x/x and 0·x stay as typed."""
        operation = OPERATIONS[op]
        constants = list(map(self.constant, args))
        if None not in constants:
            with np.errstate(all="ignore"):
                return self.number(operation.value(*map(np.float64, constants)))
        length = self.common_length(args) if self._lengths else None
        if length is not None and self._are_constant(args):
            return self._folded(operation.value, args)
        if operation.shortcut is not None:
            position = operation.shortcut(constants)
            if position is not None:
                return self.spread(args[position], length)
        return self.intern(Node(op, args))

    def _are_constant(self, args: Sequence[int]) -> bool:
        return all(self.nodes[arg].op in ("number", "numbers") for arg in args)

    def _folded(self, function: Callable[..., Any], args: Sequence[int]) -> int:
        with np.errstate(all="ignore"):
            value = function(*(np.array(self.nodes[arg].label) for arg in args))
        return self.numbers(value) if np.ndim(value) else self.number(value)

    def numbers(self, values: Iterable[float]) -> int:
        """A constant vector."""
        return self.intern(Node("numbers", (), tuple(map(float, values))))

    def vector(self, name: Any, length: int) -> int:
        """An input that is a vector."""
        return self.intern(Node("vector", (), (name, length)))

    def across(self, op: str, *args: int, label: Any = None) -> int:
        """The node for an operation that works across the elements of a vector."""
        if self._are_constant(args):
            return self._folded(partial(VECTOR_OPERATIONS[op].value, label), args)
        return self.intern(Node(op, args, label))

    def fold(self, op: str, vector: int) -> int:
        """`sum`, `prod`, `cumsum`, `least` or `greatest`."""
        return self.across(op, vector)

    def linear(self, matrix: Any, vector: int) -> int:
        """A constant matrix, of shape (m, n), times a vector of n elements."""
        return self.across("linear", vector, label=Matrix(matrix))

    def spread(self, index: int, length: int | None) -> int:
        """A number as each element of a vector. A vector stays as it is, and so does any node if there is no length."""
        if length is None or index in self._lengths:
            return index
        return self.across("spread", index, label=length)

    def scatter(self, numbers: Mapping[int, int], length: int) -> int:
        """A vector with these nodes at these positions, and zeros elsewhere."""
        positions = tuple(sorted(numbers))
        return self.across("scatter", *(numbers[at] for at in positions), label=Places(positions, length))

    def pack(self, numbers: Sequence[int]) -> int:
        """A vector of these nodes."""
        return self.scatter(dict(enumerate(numbers)), len(numbers))

    def element(self, vector: int, position: int) -> int:
        """Counted from 0."""
        op, args, label = self.nodes[vector]
        if op == "numbers":
            return self.number(label[position])
        if op == "spread":
            return args[0]
        if op == "scatter" and len(args) == label.length:
            return args[position]
        return self.across("element", vector, label=position)

    def named_element(self, vector: int, position: int) -> int:
        """As `element`, but an input's element is an input of its own. A formula may then need no vector at all."""
        op, _, label = self.nodes[vector]
        return self.name(element_names(*label)[position]) if op == "vector" else self.element(vector, position)

    def elements(self, index: int) -> list[int]:
        """A vector's elements, or a number alone."""
        length = self.length(index)
        return [index] if length is None else [self.named_element(index, position) for position in range(length)]

    def reduce(self, op: str, items: Sequence[int]) -> int:
        """A balanced tree, so that a long min or max stays shallow."""
        if len(items) == 1:
            return items[0]
        half = len(items) // 2
        return self.apply(op, self.reduce(op, items[:half]), self.reduce(op, items[half:]))

    def function(self, name: str, args: Sequence[int]) -> int:
        """Any record's node: a shorthand is written out, and an operation of two arguments takes any number."""
        record = RECORDS[name]
        if isinstance(record, Shorthand):
            return record.expand(*expressions(self, args)).index
        return self.reduce(name, args) if record.arity == 2 else self.apply(name, *args)

    def compare(self, sign: str, left: int, right: int) -> int:
        """A condition, whose value is 1 or 0."""
        if sign == "==":
            return self.apply("mul", self.compare("<=", left, right), self.compare(">=", left, right))
        if sign == "!=":
            return self.apply("add", self.compare("<", left, right), self.compare(">", left, right))
        larger, smaller = (left, right) if sign.startswith(">") else (right, left)
        difference = self.apply("sub", larger, smaller)
        return self.apply("at_least" if sign.endswith("=") else "above", difference)

    def either(self, first: int, second: int) -> int:
        """`a or b`, as a + b − a·b."""
        return self.apply("sub", self.apply("add", first, second), self.apply("mul", first, second))

    def alternatives(self, index: int) -> tuple[int, ...]:
        """a and b, if the node has the form that `either` gives it. Otherwise nothing."""
        op, args, _ = self.nodes[index]
        if op != "sub":
            return ()
        total, product = (self.nodes[arg] for arg in args)
        is_either = total.op == "add" and product.op == "mul" and total.args == product.args
        return total.args if is_either else ()

    def reachable(self, roots: Iterable[int]) -> list[int]:
        """The nodes that `roots` need, in the order in which to evaluate them."""
        pending = list(roots)
        seen = set(pending)
        nodes = self.nodes
        while pending:
            for arg in nodes[pending.pop()].args:
                if arg not in seen:
                    seen.add(arg)
                    pending.append(arg)
        return sorted(seen)

    def substitute(self, root: int, replacements: Mapping[int, int]) -> int:
        """The root of a copy in which each key of `replacements` gives way to its value."""
        changed = dict(replacements)
        for index in self.reachable([root]):
            node = self.nodes[index]
            if index in changed or not any(arg in changed for arg in node.args):
                continue
            changed[index] = self.rebuilt(node, [changed.get(arg, arg) for arg in node.args])
        return changed.get(root, root)

    def rebuilt(self, node: Node, args: Sequence[int]) -> int:
        """A node like this one, which may be another graph's, on other arguments."""
        if node.op in OPERATIONS:
            return self.apply(node.op, *args)
        if node.op in VECTOR_OPERATIONS:
            return self.across(node.op, *args, label=node.label)
        return self.intern(node._replace(args=tuple(args)))
