"""A formula with plain operations in the place of its fields' placeholders."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from phibeta._formula import COMPARISONS, Formula, Graph, KinkFinder, Node
from phibeta._problem.fields.breaks import depending_on
from phibeta._problem.fields.discretisation import Discretisation, NormalField, Site
from phibeta._problem.fields.quadrature import normal_grids, points_and_weights
from phibeta._problem.fields.reads import Limits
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
        points, weights = _quadrature(graph, self._discretisation, limits, len(op.fields))
        rows = graph.numbers(range(graph.length(points) or 0))
        replacements = {coordinate: points}
        for index in depending_on(graph, integrand, coordinate):
            value, value_args, _ = graph.nodes[index]
            if isinstance(value, FieldValue):
                normal = self._normal_field(graph, Site(value.field, limits, op.fields, self._residual), rows)
                numbers = [graph.substitute(number, {coordinate: points}) for number in value_args[5:]]
                replacements[index] = graph.apply(Quantile(value.field.marginal), normal, *numbers)

        terms = graph.apply("mul", weights, graph.substitute(integrand, replacements))
        total = graph.fold("sum", self._with_stairs_marked(graph, terms))
        self.integrals.append(Formula(graph, total))
        return total

    def _with_stairs_marked(self, graph: Graph, terms: int) -> int:
        """Where an integrand jumps at some value of a field, its sum climbs in stairs, which no slope shows.

        The floor of such a comparison has the same value, and tells the solvers so.
        """
        variables = frozenset(name for names in self._discretisation.variables.values() for name in names)
        kinks = KinkFinder(graph, variables).other_than_knots(graph.reachable([terms]))
        jumps = [kink for kink in kinks if graph.nodes[kink].op in COMPARISONS and graph.length(kink)]
        return graph.substitute(terms, {jump: graph.apply("floor", jump) for jump in jumps})


def _quadrature(graph: Graph, discretisation: Discretisation, limits: Limits, fields: int) -> tuple[int, int]:
    """The positions and the weights of an integral over so many fields. Each cell has several points of theirs."""
    reads, rule = discretisation.reads, discretisation.rules[limits]
    _, shares = normal_grids(rule.size, fields)
    ends = [reads.copied_to(graph, node) for node in (*limits, *reads.ranges[limits].breaks)]
    points, widths = points_and_weights(graph, rule, ends, np.repeat(range(rule.size), shares.shape[1]))
    return points, graph.apply("mul", widths, graph.numbers(shares.ravel()))


def positions_of(vector: Formula) -> tuple[str, Formula] | None:
    """For a vector inside an integral over a field, the coordinate's name and its value at each element."""
    source, root = vector.compact
    for index in source.reachable([root]):
        op = source.nodes[index].op
        if isinstance(op, NormalField) and op.site.limits and source.length(index) == source.length(root):
            graph = Graph()
            points, _ = _quadrature(graph, op.discretisation, op.site.limits, len(op.site.group))
            return op.site.field.coordinate, Formula(graph, points)
    return None
