"""A system's failure written as a condition, such as `A or (B and C) or at_least(2, D, E, F)`: a tree of gates."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from phibeta._base import InputError, NotApplicable, shorten, unknown
from phibeta._formula import Graph, canonical, tokenize

# Each cut set costs a multinormal probability.
MAX_CUT_SETS = 10_000
# At least k of n takes a min and a max for each of k·n comparisons, and each is a NumPy call at every evaluation.
MAX_COMPARISONS = 100_000
# The parser recurses, and must stay within Python's limit on that.
_MAX_NESTING = 50
_EXAMPLE = '"A or (B and C) or at_least(2, D, E, F)"'

CutSet = frozenset[str]


class Gate(NamedTuple):
    """It fails when at least `threshold` of its inputs do. Each input is a gate, or the name of a component."""

    threshold: int
    inputs: tuple[Gate | str, ...]


def read_condition(text: object, components: Iterable[str]) -> Gate | str:
    if not isinstance(text, str):
        raise InputError(f"must be a condition in quotes, such as {_EXAMPLE}, not {shorten(repr(text))}")
    tree = _ConditionParser(text, components).parse()
    if _comparisons(tree) > MAX_COMPARISONS:
        raise InputError(f"each at_least's count times its inputs adds up to past the limit of {MAX_COMPARISONS:,}")
    return tree


class _ConditionParser:
    """`and` binds more tightly than `or`. A component whose name is no plain word is written in backticks."""

    def __init__(self, text: str, components: Iterable[str]) -> None:
        self._tokens = tokenize(text, in_table=True)
        self._components = {canonical(str(name)): name for name in components}
        self._position = 0
        self._depth = 0

    def parse(self) -> Gate | str:
        tree = self._any_of()
        if self._tokens[self._position].kind != "end":
            raise self._unexpected("and or or")
        return tree

    def _accept(self, word: str) -> bool:
        is_next = self._tokens[self._position].text.lower() == word
        self._position += is_next
        return is_next

    def _expect(self, sign: str) -> None:
        if not self._accept(sign):
            raise self._unexpected(repr(sign))

    def _unexpected(self, expected: str) -> InputError:
        token = self._tokens[self._position]
        found = "the condition ends" if token.kind == "end" else f"{shorten(token.text)!r} stands"
        return InputError(f"{found} at column {token.column}, where {expected} is expected. Write it like {_EXAMPLE}")

    def _joined_by(self, word: str, read: Callable[[], Gate | str]) -> tuple[Gate | str, ...]:
        inputs = [read()]
        while self._accept(word):
            inputs.append(read())
        return tuple(inputs)

    def _any_of(self) -> Gate | str:
        self._depth += 1
        if self._depth > _MAX_NESTING:
            raise InputError(f"the condition is nested deeper than the limit of {_MAX_NESTING}")
        inputs = self._joined_by("or", self._all_of)
        self._depth -= 1
        return inputs[0] if len(inputs) == 1 else Gate(1, inputs)

    def _all_of(self) -> Gate | str:
        inputs = self._joined_by("and", self._event)
        return inputs[0] if len(inputs) == 1 else Gate(len(inputs), inputs)

    def _event(self) -> Gate | str:
        token = self._tokens[self._position]
        name = canonical(token.text[1:-1]) if token.kind in ("column", "text") else token.text
        if token.kind not in ("sign", "end") and name in self._components:
            self._position += 1
            return self._components[name]
        if self._accept("("):
            inner = self._any_of()
            self._expect(")")
            return inner
        if self._accept("at_least"):
            return self._at_least(token.column)
        if token.text.lower() == "not":
            raise InputError(f"not at column {token.column} cannot be used; add a component whose g is the other's -g")
        if token.kind in ("sign", "end", "number") or token.text.lower() in ("and", "or"):
            raise self._unexpected("a component")
        raise unknown("component", name, self._components)

    def _at_least(self, column: int) -> Gate:
        self._expect("(")
        count = self._tokens[self._position].text
        if not count.isdecimal() or len(count) > len(str(MAX_COMPARISONS)):
            raise self._unexpected("a whole number of failures")
        self._position += 1
        self._expect(",")
        inputs = self._joined_by(",", self._any_of)
        self._expect(")")
        if not 1 <= int(count) <= len(inputs):
            raise InputError(f"at_least at column {column} needs a count from 1 to {len(inputs)}, not {count}")
        if len(set(inputs)) < len(inputs):
            raise InputError(f"at_least at column {column} lists the same failure twice")
        return Gate(int(count), inputs)


def components_in(tree: Gate | str) -> set[str]:
    return set().union(*map(components_in, tree.inputs)) if isinstance(tree, Gate) else {tree}


def _comparisons(tree: Gate | str) -> int:
    if not isinstance(tree, Gate):
        return 0
    is_sorted = 1 < tree.threshold < len(tree.inputs)
    own = len(tree.inputs) * (tree.threshold if is_sorted else 1)
    return own + sum(map(_comparisons, tree.inputs))


def margin_of(tree: Gate | str, graph: Graph, roots: Mapping[str, int]) -> int:
    """One g for the tree, from its components' nodes. It needs no cut sets, so their number does not matter."""
    if not isinstance(tree, Gate):
        return roots[tree]
    margins = [margin_of(branch, graph, roots) for branch in tree.inputs]
    if tree.threshold == 1:
        return graph.reduce("min", margins)
    if tree.threshold == len(margins):
        return graph.reduce("max", margins)
    return kth_smallest(graph, margins, tree.threshold)


def kth_smallest(graph: Graph, nodes: Iterable[int], k: int) -> int:
    """An insertion sort by min and max, which keeps only the k smallest."""
    smallest: list[int] = []
    for node in nodes:
        larger = node
        for rank, held in enumerate(smallest):
            smallest[rank] = graph.apply("min", held, larger)
            larger = graph.apply("max", held, larger)
        if len(smallest) < k:
            smallest.append(larger)
    return smallest[-1]


def minimal_cut_sets(tree: Gate | str) -> list[CutSet]:
    """The sets of components whose joint failure fails the tree, none of which holds another."""
    if not isinstance(tree, Gate):
        return [frozenset([tree])]
    check_cut_set_count(math.comb(len(tree.inputs), tree.threshold))
    of_inputs = [minimal_cut_sets(branch) for branch in tree.inputs]
    cut_sets: list[CutSet] = []
    for failed_inputs in itertools.combinations(of_inputs, tree.threshold):
        cut_sets += _of_all(failed_inputs)
        check_cut_set_count(len(cut_sets))
    return _minimal(cut_sets)


def check_cut_set_count(count: int) -> None:
    if count > MAX_CUT_SETS:
        raise NotApplicable(f"the system has more than {MAX_CUT_SETS:,} cut sets; use a sampler")


def _of_all(of_inputs: Sequence[list[CutSet]]) -> list[CutSet]:
    """The cut sets for the failure of every input, from those of each."""
    cut_sets = of_inputs[0]
    for others in of_inputs[1:]:
        check_cut_set_count(len(cut_sets) * len(others))
        cut_sets = _minimal([one | other for one in cut_sets for other in others])
    return cut_sets


def _minimal(cut_sets: Sequence[CutSet]) -> list[CutSet]:
    """Those that hold no other, smallest first."""
    kept: list[CutSet] = []
    for _, of_one_size in itertools.groupby(sorted(dict.fromkeys(cut_sets), key=len), len):
        # Sets of one size cannot hold each other, so each is compared with the smaller ones alone.
        kept += [cut_set for cut_set in of_one_size if not any(map(cut_set.issuperset, kept))]
    return kept
