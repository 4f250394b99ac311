"""The points and the ranges at which a study's formulas read its fields."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from phibeta._base import InputError, Numbers, at_element, located
from phibeta._formula import Formula, Graph, Program, write_out, written
from phibeta._problem.fields.definition import Field
from phibeta._problem.fields.syntax import FieldIntegral, FieldValue

# A position may pass an end of its field by this share of the range, as a sum of thicknesses does by rounding.
_ROUNDING = 1e-9

Limits = tuple[int, int]


@dataclass
class Range:
    """All the integrals between the same limits. Each of `groups` is the fields that one integrand reads."""

    breaks: dict[int, None] = field(default_factory=dict)
    groups: dict[tuple[Field, ...], None] = field(default_factory=dict)

    @property
    def fields(self) -> list[Field]:
        return list(dict.fromkeys(field for group in self.groups for field in group))


class Reads:
    """Positions are nodes of its own `graph`, so that equal ones are one, whichever formula they come from.

    Each formula comes with its key, for messages. `fixed` are the names that a position may depend on. `extents` holds
    each field's start, end and scale.
    """

    def __init__(self, formulas: Iterable[tuple[str, Formula]], fixed: Collection[str]) -> None:
        self.graph = Graph()
        self.extents: dict[Field, list[int]] = {}
        self.points: dict[Field, list[int]] = {}
        self.ranges: dict[Limits, Range] = {}
        self._fixed = fixed
        for key, formula in formulas:
            with located(key):
                self._add(*formula.compact)

    def own(self, graph: Graph, node: int) -> list[int]:
        """The elements of another graph's node, in this one."""
        return write_out(graph, node, self.graph)

    def copied_to(self, graph: Graph, node: int) -> int:
        """One of its own nodes, in another graph."""
        return write_out(self.graph, node, graph)[0]

    def limits(self, graph: Graph, args: tuple[int, ...]) -> Limits:
        """Those of an integral's placeholder."""
        (lower,), (upper,) = (self.own(graph, limit) for limit in args[2:4])
        return lower, upper

    def _add(self, graph: Graph, root: int) -> None:
        for op, args, _ in (graph.nodes[index] for index in graph.reachable([root])):
            if isinstance(op, FieldValue):
                self._add_value(graph, op.field, args)
            elif isinstance(op, FieldIntegral):
                self._add_integral(graph, op, args)

    def _add_value(self, graph: Graph, field: Field, args: tuple[int, ...]) -> None:
        if field not in self.extents:
            self.extents[field] = [self.own(graph, arg)[0] for arg in args[2:5]]
            self.points[field] = []
        if graph.nodes[args[1]].op == "coordinate":
            return
        self._require_fixed(graph, args[1], f"the point at which {field.name} is read")
        self.points[field] = list(dict.fromkeys([*self.points[field], *self.own(graph, args[1])]))

    def _add_integral(self, graph: Graph, op: FieldIntegral, args: tuple[int, ...]) -> None:
        integral = f"an integral over {op.fields[0].name}"
        for limit in args[2:4]:
            self._require_fixed(graph, limit, f"a limit of {integral}")
        for jump in args[4 : 4 + op.jumps]:
            self._require_fixed(graph, jump, f"the position of a jump in {integral}")
        entry = self.ranges.setdefault(self.limits(graph, args), Range())
        entry.groups[op.fields] = None
        # A kink at a random position only costs the rule some accuracy, which the estimate of the error shows.
        fixed_breaks = [node for node in args[4:] if not self._unfixed(graph, node)]
        entry.breaks.update(dict.fromkeys(self.own(graph, node)[0] for node in fixed_breaks))

    def _unfixed(self, graph: Graph, node: int) -> list[str]:
        formula = Formula(graph, node)
        return sorted(formula.names.difference(self._fixed) | formula.models)

    def _require_fixed(self, graph: Graph, node: int, what: str) -> None:
        if others := self._unfixed(graph, node):
            raise InputError(f"{what} may use parameters only, not {', '.join(others)}")

    @cached_property
    def _nodes(self) -> list[int]:
        of_fields = [node for field in self.extents for node in (*self.extents[field], *self.points[field])]
        of_ranges = [node for limits, entry in self.ranges.items() for node in (*limits, *entry.breaks)]
        return list(dict.fromkeys(of_fields + of_ranges))

    @cached_property
    def _program(self) -> Program:
        return Program(self.graph, self._nodes)

    @cached_property
    def parameters(self) -> list[str]:
        """The names on which the positions and the scales depend."""
        nodes = (self.graph.nodes[index] for index in self.graph.reachable(self._nodes))
        return [node.label for node in nodes if node.op == "name"]

    def evaluate(self, values: Mapping[str, Numbers]) -> dict[int, Numbers]:
        """The value of each position and scale, by its node."""
        with np.errstate(all="ignore"):
            outputs = self._program({name: np.asarray(values[name], float)[()] for name in self.parameters})
        return dict(zip(self._nodes, outputs, strict=True))

    def check_positions(self, values: Mapping[str, Numbers], shape: tuple[int, ...]) -> None:
        """Refuse a point or a limit that lies outside its field, in any situation of a batch of this shape."""
        numbers = self.evaluate(values)
        for each, (start, end, _) in self.extents.items():
            limits = [limit for pair, entry in self.ranges.items() if each in entry.fields for limit in pair]
            for node in (*self.points[each], *limits):
                self._check_inside(each, node, [np.broadcast_to(numbers[at], shape) for at in (node, start, end)])

    def _check_inside(self, field: Field, node: int, numbers: list[Numbers]) -> None:
        position, start, end = numbers
        slack = _ROUNDING * (end - start)
        is_inside = (position >= start - slack) & (position <= end + slack)
        if np.all(is_inside):
            return
        first = int(np.argmin(is_inside))
        position, start, end = (values.flat[first] for values in numbers)
        formula = "" if self.graph.constant(node) is not None else f"{written(self.graph, node)} = "
        fault = (
            f"variables.{field.name}.along: the field runs from {field.coordinate} = {start:g} to {end:g}, and is read "
            f"at {formula}{position:.6g}"
        )
        raise at_element(fault, first, is_inside.shape)
