"""A formula as its random variables see it: whether it is smooth in them, and its modes of failure."""

from __future__ import annotations

from functools import lru_cache

from phibeta._formula.formula import Formula
from phibeta._formula.graph import Graph
from phibeta._formula.knots import KinkFinder
from phibeta._formula.modes import MAX_MODES, failure_modes
from phibeta._formula.operations import KINKS

# A run asks about one formula and its pieces many times over.
_CACHED = 512
# The combinations of a few knots are worth a search each. With more modes than this, knots are better left whole.
_MOST_MODES_WITH_KNOTS = 32
# A formula with vectors is written out element by element to be split, unless that takes more nodes than this.
_MOST_NODES_WRITTEN_OUT = 10_000

# The formula is <= 0 where all the pieces of some mode are.
Modes = list[list[Formula]]


def is_smooth(formula: Formula, random: tuple[str, ...]) -> bool:
    """Whether the formula has no kink or jump along the `random` names."""
    return formula.smooth or not _has_random_kink(formula, random)


@lru_cache(maxsize=_CACHED)
def _has_random_kink(formula: Formula, random: tuple[str, ...]) -> bool:
    graph, root = formula.compact
    return bool(KinkFinder(graph, frozenset(random)).kinks(graph.reachable([root])))


@lru_cache(maxsize=_CACHED)
def smooth_modes(formula: Formula, random: tuple[str, ...], most: int = MAX_MODES) -> Modes | None:
    """Modes whose pieces are smooth. None if there are more than `most`."""
    if is_smooth(formula, random):
        return [[formula]]
    if not _can_be_written_out(formula):
        return None
    graph = Graph(formula.graph.nodes)
    finder = KinkFinder(graph, frozenset(random))
    return _as_formulas(graph, failure_modes(graph, formula.root, finder.kinks, most))


@lru_cache(maxsize=_CACHED)
def modes_with_knots(formula: Formula, random: tuple[str, ...]) -> Modes | None:
    """Smooth modes, unless knots make them many. Then the pieces keep those knots. None if the modes are too many."""
    if is_smooth(formula, random):
        return [[formula]]
    compact, root = formula.compact
    graph = Graph(compact.nodes)
    finder = KinkFinder(graph, frozenset(random))
    order = graph.reachable([root])
    kinks = finder.kinks(order)
    others = finder.other_than_knots(order)
    if len(others) == len(kinks):
        return smooth_modes(formula, random)
    may_be_few = sum(graph.length(kink) or 1 for kink in kinks) < _MOST_MODES_WITH_KNOTS
    few = smooth_modes(formula, random, _MOST_MODES_WITH_KNOTS) if may_be_few else None
    if few is not None:
        return few
    if not others:
        return [[formula]]

    if not all(graph.nodes[kink].op in KINKS and graph.length(kink) is None for kink in others):
        if not _can_be_written_out(formula):
            return None
        graph, root = Graph(formula.graph.nodes), formula.root
        finder = KinkFinder(graph, frozenset(random))
    return _as_formulas(graph, failure_modes(graph, root, finder.other_than_knots, MAX_MODES))


def _can_be_written_out(formula: Formula) -> bool:
    return not formula.has_vectors or formula.size <= _MOST_NODES_WRITTEN_OUT


def _as_formulas(graph: Graph, modes: list[tuple[int, ...]] | None) -> Modes | None:
    if modes is None:
        return None
    pieces = {root: Formula(graph, root) for root in set().union(*modes)}
    return [[pieces[root] for root in mode] for mode in modes]
