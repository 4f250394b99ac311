"""The charts that a formula interpolates in."""

from __future__ import annotations

from typing import NamedTuple

from phibeta._formula.formula import Formula
from phibeta._formula.graph import Graph
from phibeta._formula.rules.charts import halves
from phibeta._formula.text import written


class Chart(NamedTuple):
    """One call of interp. Its `argument`, whose `text` this is, gives a number or a vector, and `knots` a vector."""

    text: str
    argument: Formula
    knots: Formula


def charts_in(formula: Formula) -> list[Chart]:
    """A chart whose argument and points are all numbers has been folded away, and is not among them."""
    graph, root = formula.compact
    calls = [graph.nodes[index].args for index in graph.reachable([root]) if graph.nodes[index].op == "interp"]
    if not calls:
        return []
    graph = Graph(graph.nodes)
    return [
        Chart(written(graph, x), Formula(graph, x), Formula(graph, graph.pack(halves(table)[0]))) for x, *table in calls
    ]
