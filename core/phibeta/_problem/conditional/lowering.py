"""A formula of the study's variables, rewritten in the standardised ones that solvers see."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from functools import lru_cache

from phibeta._formula import Expression, Formula, Graph, element_names, write_out
from phibeta._problem.conditional.law import Law, by_vector

# A calibration changes the numbers of a few problems many times, and their formulas never.
_CACHED_FORMULAS = 256


def presence_of(name: str) -> str:
    """The input that is 1 during a pulse of this variable, and 0 between pulses. W = 0 would not make it vanish."""
    return f"{name}.presence"


@lru_cache(maxsize=_CACHED_FORMULAS)
def lowered(
    formula: Formula,
    laws: tuple[Law, ...],
    vectors: tuple[tuple[str, int], ...],
    discrete: frozenset[str],
    pulsed: frozenset[str],
) -> Formula:
    """`discrete` are names of laws, and `pulsed` are the variables that come in pulses."""
    source, root = formula.compact
    graph = Graph(source.nodes)
    lengths = dict(vectors)
    named = {node.label for node in (*source.nodes, *laws[0].graph.nodes) if node.op == "name"} | pulsed
    # By the node of each standardised variable, that of the variable itself.
    replacements: dict[int, int] = {}
    for stem, group in by_vector(laws):
        values = {law.name: _value_in(graph, law, replacements, law.name in discrete) for law in group}
        if stem not in lengths:
            replacements |= {graph.name(name): _present(graph, name, value, pulsed) for name, value in values.items()}
            continue
        vector = graph.vector(stem, lengths[stem])
        names = element_names(stem, lengths[stem])
        replaced = {name for law in group for name in law.replaced} | (values.keys() - {stem})
        whole = values.get(stem, vector)
        if replaced or not named.isdisjoint(names):
            # An element that is given by itself with fixed numbers stays as it is.
            elements = dict(zip(names, write_out(graph, whole, graph), strict=True))
            elements |= {name: values.get(name, graph.name(name)) for name in replaced}
            elements = {name: _present(graph, name, value, pulsed) for name, value in elements.items()}
            replacements |= {graph.name(name): value for name, value in elements.items()}
            if replaced or not pulsed.isdisjoint(names):
                whole = graph.pack(list(elements.values()))
        replacements[vector] = whole
    return Formula(graph, graph.substitute(root, replacements))


def _value_in(graph: Graph, law: Law, replacements: Mapping[int, int], is_discrete: bool) -> int:
    """Copy the law's numbers into the graph, with its parents already replaced, and write its value there."""
    copies: dict[int, int] = {}
    for index in law.graph.reachable(law.terms.values()):
        node = law.graph.nodes[index]
        copy = graph.rebuilt(node, [copies[arg] for arg in node.args])
        copies[index] = copy if node.args else replacements.get(copy, copy)
    terms = {key: Expression(graph, copies[term]) for key, term in law.terms.items()}
    w = graph.name(law.name) if law.length is None else graph.vector(law.name, law.length)
    return law.form.value(Expression(graph, w), terms, is_discrete).index


def _present(graph: Graph, name: str, value: int, pulsed: Collection[str]) -> int:
    return graph.apply("mul", graph.name(presence_of(name)), value) if name in pulsed else value
