"""A formula with plain operations in the place of its fields' placeholders."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from phibeta._formula import Formula, Graph, Node
from phibeta._problem.fields.breaks import depending_on
from phibeta._problem.fields.discretisation import Discretisation, NormalField, Site
from phibeta._problem.fields.quadrature import normal_grids, points_and_weights
from phibeta._problem.fields.syntax import FieldIntegral, FieldValue
from phibeta._problem.quantile import Quantile

# Given a node and its arguments as they now are, the node to put in its place, or None to keep its operation.
_Rule = Callable[[Node, list[int]], int | None]


def rewritten(graph: Graph, root: int, rule: _Rule) -> int:
    """The root after the rule has been applied to each node under it, from the inputs up."""
    changed: dict[int, int] = {}
    for index in graph.reachable([root]):
        node = graph.nodes[index]
        args = [changed[arg] for arg in node.args]
        replacement = rule(node, args)
        if replacement is None:
            replacement = index if args == list(node.args) else graph.rebuilt(node, args)
        changed[index] = replacement
    return changed[root]


class Lowering:
    """Writes formulas in the variables of a discretisation. `integrals` collects those over fields that it meets."""

    def __init__(self, discretisation: Discretisation, *, residual: bool = True) -> None:
        self._discretisation = discretisation
        self._reads = discretisation.reads
        self._residual = residual
        self.integrals: list[Formula] = []

    def __call__(self, formula: Formula) -> Formula:
        source, root = formula.compact
        graph = Graph(source.nodes)

        def rule(node: Node, args: list[int]) -> int | None:
            if isinstance(node.op, FieldIntegral):
                return self._integral(graph, node.op, args)
            # A value at an integral's coordinate waits for that integral.
            if isinstance(node.op, FieldValue) and graph.nodes[args[1]].op != "coordinate":
                return self._at_points(graph, node.op, args)
            return None

        return Formula(graph, rewritten(graph, root, rule))

    def _normal_field(self, graph: Graph, site: Site, rows: int) -> int:
        names = (*self._reads.parameters, *self._discretisation.variables_at(site))
        return graph.apply(NormalField(self._discretisation, site), rows, *map(graph.name, names))

    def _at_points(self, graph: Graph, op: FieldValue, args: Sequence[int]) -> int:
        numbers = [self._reads.points[op.field].index(point) for point in self._reads.own(graph, args[1])]
        rows = graph.number(numbers[0]) if graph.length(args[1]) is None else graph.numbers(numbers)
        return graph.apply(Quantile(op.field.marginal), self._normal_field(graph, Site(op.field), rows), *args[5:])

    def _integral(self, graph: Graph, op: FieldIntegral, args: Sequence[int]) -> int:
        """A sum over the cells, and in each cell over the points of the residuals."""
        integrand, coordinate = args[:2]
        limits = self._reads.limits(graph, tuple(args))
        rule = self._discretisation.rules[limits]
        _, shares = normal_grids(rule.size, len(op.fields))
        ends = [self._reads.copied_to(graph, node) for node in (*limits, *self._reads.ranges[limits].breaks)]
        points, widths = points_and_weights(graph, rule, ends, np.repeat(range(rule.size), shares.shape[1]))

        rows = graph.numbers(range(shares.size))
        replacements = {coordinate: points}
        for index in depending_on(graph, integrand, coordinate):
            value, value_args, _ = graph.nodes[index]
            if isinstance(value, FieldValue):
                normal = self._normal_field(graph, Site(value.field, limits, op.fields, self._residual), rows)
                numbers = [graph.substitute(number, {coordinate: points}) for number in value_args[5:]]
                replacements[index] = graph.apply(Quantile(value.field.marginal), normal, *numbers)

        weights = graph.apply("mul", widths, graph.numbers(shares.ravel()))
        total = graph.fold("sum", graph.apply("mul", weights, graph.substitute(integrand, replacements)))
        self.integrals.append(Formula(graph, total))
        return total
