"""Fields in a design equation, where each stands for its nominal value at every position."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from phibeta._base import Numbers, common_shape, located, shape_of
from phibeta._formula import Formula, Graph, Node
from phibeta._problem.fields.lowering import rewritten
from phibeta._problem.fields.reads import Reads
from phibeta._problem.fields.syntax import FieldIntegral, FieldValue, weighted_sum
from phibeta._problem.quantile import Nominal


def at_nominal(graph: Graph, root: int) -> int:
    """A search may try a position beyond a field, where its trend is simply continued."""

    def rule(node: Node, args: list[int]) -> int | None:
        if isinstance(node.op, FieldValue):
            return graph.apply(Nominal(node.op.field.marginal), args[1], *args[5:])
        if isinstance(node.op, FieldIntegral):
            return weighted_sum(graph, args[0], args[1], args[2:4])
        return None

    return rewritten(graph, root, rule)


def check_designs(graph: Graph, equations: Mapping[str, Sequence[int]], values: Mapping[str, Numbers]) -> None:
    """Refuse designs at which the sides of an equation read a field outside its range."""
    shape = common_shape({name: shape_of(value) for name, value in values.items()})
    for name, sides in equations.items():
        formulas = [Formula(graph, side) for side in sides]
        names = formulas[0].names | formulas[1].names
        reads = Reads([(f"parameters.{name}", formula) for formula in formulas], fixed=names)
        # A position that depends on a variable's nominal value is checked where the limit state reads it.
        if values.keys() >= set(reads.parameters):
            with located(f"parameters.{name}"):
                reads.check_positions(values, shape)
