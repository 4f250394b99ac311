"""Which kinks of a formula count. One that no random variable reaches is a constant in each situation."""

from __future__ import annotations

from collections.abc import Collection
from functools import lru_cache

from phibeta._formula.formula import Formula
from phibeta._formula.graph import Graph
from phibeta._formula.modes import failure_modes, random_kinks

# A run asks about one formula and its pieces many times over.
_CACHED = 512


def is_smooth(formula: Formula, random: tuple[str, ...]) -> bool:
    """Whether the formula has no kink or jump along the `random` names."""
    return formula.smooth or not _has_random_kink(formula, random)


@lru_cache(maxsize=_CACHED)
def _has_random_kink(formula: Formula, random: Collection[str]) -> bool:
    return bool(random_kinks(formula.graph, formula.graph.reachable([formula.root]), frozenset(random)))


@lru_cache(maxsize=_CACHED)
def modes_of(formula: Formula, random: tuple[str, ...]) -> list[list[Formula]] | None:
    """The formula is <= 0 where all the smooth pieces of some mode are. None if there are too many modes."""
    if is_smooth(formula, random):
        return [[formula]]
    graph = Graph(formula.graph.nodes)
    modes = failure_modes(graph, formula.root, frozenset(random))
    if modes is None:
        return None
    pieces = {root: Formula(graph, root) for root in set().union(*modes)}
    return [[pieces[root] for root in mode] for mode in modes]
