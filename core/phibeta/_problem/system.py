"""A system of named components that share variables."""

from __future__ import annotations

import itertools
import math
import sys
from collections.abc import Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from phibeta._base import InputError, explained_class, located, shorten, unknown
from phibeta._formula import Graph, holds_sympy, is_name, is_symbol, is_sympy
from phibeta._host import fold
from phibeta._problem import fault_tree

TYPES = ("series", "parallel", "k-of-n", "cut-sets", "condition")
_USAGE = 'System("series", {"bending": "Mp - M", "shear": "Vp - V"})'
_USAGE_OF_CONDITION = 'System("condition", components, fails_when="A or (B and C)")'


@explained_class(f"{_USAGE} or {_USAGE_OF_CONDITION}")
@dataclass(frozen=True)
class System:
    """Limit states that share variables, and fail together or apart.

    Parameters
    ----------
    type : str
        The system fails when any component fails (`series`), when all do (`parallel`), when at least `min_failures`
        do (`k-of-n`), when all those in one of the `cut_sets` do (`cut-sets`), or as `fails_when` says (`condition`).
    components : dict
        Each component's g, by name.
    min_failures : int, optional
    cut_sets : sequence of sequences of str, optional
    fails_when : str or SymPy condition, optional
        A condition on the components' failures, such as `A or (B and C) or at_least(2, D, E, F)`.

    Examples
    --------
    >>> import phibeta as pb
    >>> x = pb.Normal(mean=0, std=1)
    >>> both = pb.Problem(pb.System("parallel", {"a": "1 - x", "b": "1 - y"}), {"x": x, "y": x})
    >>> print(f"{pb.solve(both, 'system-form').pf:.4f}")
    0.0252
    >>> pb.System("condition", dict.fromkeys("abc", "1 - x"), fails_when="a and (b or c)").as_cut_sets()
    [('a', 'b'), ('a', 'c')]
    """

    type: str
    components: Mapping[str, Any]
    _: KW_ONLY
    min_failures: int | None = None
    cut_sets: Sequence[Sequence[str]] | None = None
    fails_when: str | None = None

    def __post_init__(self) -> None:
        with located("system"):
            spelling = {fold(name): name for name in TYPES}.get(fold(str(self.type)))
            if spelling is None:
                raise unknown("type", self.type, TYPES)
            object.__setattr__(self, "type", spelling)
            try:
                object.__setattr__(self, "components", dict(self.components))
            except (TypeError, ValueError):
                raise InputError(
                    f"components go by name, as in {_USAGE}, not {shorten(repr(self.components))}"
                ) from None
            self._read_sympy()
            self._check()

    def _read_sympy(self) -> None:
        """A symbol stands for the component of its own name. The components' formulas stay as they are."""
        if "sympy" not in sys.modules:
            return
        components = {_name(key): part for key, part in self.components.items()}
        if len(components) < len(self.components):
            raise InputError("two components have the same name")
        vars(self).update(components=components)
        if is_sympy(self.min_failures) and self.min_failures.is_Integer:  # type: ignore[union-attr]
            vars(self).update(min_failures=int(self.min_failures))  # type: ignore[arg-type]
        if holds_sympy([self.cut_sets]) and all(isinstance(names, Collection) for names in self.cut_sets or ()):
            vars(self).update(cut_sets=[list(map(_name, names)) for names in self.cut_sets or ()])
        if is_sympy(self.fails_when):
            with located("fails_when"):
                vars(self).update(fails_when=_condition_text(self.fails_when))

    def _check(self) -> None:
        if not self.components:
            raise InputError("has no components")
        for key, owner in (("min_failures", "k-of-n"), ("cut_sets", "cut-sets"), ("fails_when", "condition")):
            is_given = getattr(self, key) is not None
            if is_given != (self.type == owner):
                raise InputError(f"{key} is needed by the type {owner}, and taken by no other")
        if self.min_failures is not None:
            _check_min_failures(self.min_failures, len(self.components))
        if self.cut_sets is not None:
            _check_cut_sets(self.cut_sets, self.components)
        if self.fails_when is not None:
            self._tree()

    def _tree(self) -> fault_tree.Gate | str:
        with located("fails_when"):
            return fault_tree.read_condition(self.fails_when, self.components)

    @property
    def _threshold(self) -> int:
        """How many components must fail, for any type but cut sets and a condition."""
        if self.min_failures is not None:
            return self.min_failures
        return 1 if self.type == "series" else len(self.components)

    def as_cut_sets(self) -> list[tuple[str, ...]]:
        """Any type of system as the sets of components whose joint failure fails it."""
        if self.cut_sets is not None:
            return list(dict.fromkeys(tuple(sorted(set(names))) for names in self.cut_sets))
        if self.fails_when is not None:
            return [tuple(sorted(names)) for names in fault_tree.minimal_cut_sets(self._tree())]
        fault_tree.check_cut_set_count(math.comb(len(self.components), self._threshold))
        return list(itertools.combinations(self.components, self._threshold))

    def _combine(self, graph: Graph, roots: Mapping[str, int], undefined: str | None) -> int:
        """One g for the system, from its components' nodes. What is `undefined` fails or is safe by component."""
        # An undefined component makes g undefined, which is right only where one component decides for the system.
        one_decides = (self.type, undefined) in (("series", "failure"), ("parallel", "safe"))
        if undefined and not one_decides:
            margin = graph.number(-math.inf if undefined == "failure" else math.inf)
            roots = {name: graph.apply("or_else", root, margin) for name, root in roots.items()}
        if self.fails_when is not None:
            return fault_tree.margin_of(self._tree(), graph, roots)
        if self.type == "k-of-n":
            return fault_tree.kth_smallest(graph, roots.values(), self._threshold)
        margins = [graph.reduce("max", [roots[name] for name in cut_set]) for cut_set in self.as_cut_sets()]
        return graph.reduce("min", margins)


def _name(key: Any) -> Any:
    return key.name if is_symbol(key) else key


def _condition_text(condition: Any) -> str:
    """A system's `fails_when`, from And and Or of symbols that are named after its components."""
    sympy = sys.modules["sympy"]
    if isinstance(condition, sympy.Symbol):
        return condition.name if is_name(condition.name) else f"`{condition.name}`"
    if not isinstance(condition, sympy.And | sympy.Or):
        raise InputError(f"must join the components' symbols by And and Or alone, not {shorten(condition)}")
    inputs = (f"({_condition_text(arg)})" if arg.args else _condition_text(arg) for arg in condition.args)
    return (" and " if isinstance(condition, sympy.And) else " or ").join(inputs)


def _check_min_failures(min_failures: Any, count: int) -> None:
    if not isinstance(min_failures, int) or not 1 <= min_failures <= count:
        raise InputError(f"min_failures must be a whole number from 1 to {count}, not {min_failures!r}")
    if min_failures * count > fault_tree.MAX_COMPARISONS:
        raise InputError(f"min_failures times the components is past the limit of {fault_tree.MAX_COMPARISONS:,}")


def _check_cut_sets(cut_sets: Sequence[Sequence[str]], components: Mapping[str, Any]) -> None:
    if not cut_sets or any(isinstance(names, str) or is_sympy(names) or not names for names in cut_sets):
        raise InputError('cut_sets must be lists of component names, such as [["a", "b"], ["c"]]')
    for name in itertools.chain(*cut_sets):
        if name not in components:
            raise unknown("component", name, components)
