"""The expression graph. Equal subexpressions are one node, and a node's arguments always precede it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from phibeta._formula.expression import expressions
from phibeta._formula.operations import OPERATIONS, RECORDS, Shorthand


class Node(NamedTuple):
    """`op` names an operation, or is `number`, `name` or `call`. `args` are the indices of other nodes.

    `label` is the value of a `number`, and the name of a `name` or of the model in a `call`.
    """

    op: str
    args: tuple[int, ...] = ()
    label: Any = None


class Graph:
    """A list of nodes that only grows. A node is known by its index, which is what the methods return."""

    def __init__(self, nodes: Sequence[Node] = ()) -> None:
        self.nodes = list(nodes)
        self._index = {node: index for index, node in enumerate(self.nodes)}

    def intern(self, node: Node) -> int:
        """Add the node, unless an equal one is there."""
        index = self._index.setdefault(node, len(self.nodes))
        if index == len(self.nodes):
            self.nodes.append(node)
        return index

    def number(self, value: float) -> int:
        return self.intern(Node("number", (), float(value)))

    def name(self, name: Any) -> int:
        return self.intern(Node("name", (), name))

    def constant(self, index: int) -> float | None:
        """The value of a number, and None for any other node."""
        node = self.nodes[index]
        return node.label if node.op == "number" else None

    def apply(self, op: str, *args: int) -> int:
        """The node for `op`, folded only where the value cannot change: x/x and 0·x stay as typed."""
        operation = OPERATIONS[op]
        constants = [self.constant(arg) for arg in args]
        if None not in constants:
            with np.errstate(all="ignore"):
                return self.number(operation.value(*map(np.float64, constants)))
        if operation.shortcut is not None:
            position = operation.shortcut(constants)
            if position is not None:
                return args[position]
        return self.intern(Node(op, args))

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
        while pending:
            for arg in self.nodes[pending.pop()].args:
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
            args = tuple(changed.get(arg, arg) for arg in node.args)
            if node.op == "call":
                changed[index] = self.intern(node._replace(args=args))
            else:
                changed[index] = self.apply(node.op, *args)
        return changed.get(root, root)
