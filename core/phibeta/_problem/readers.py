"""Which names the formulas of a problem's numbers read: those of its parameters, variables and correlations."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

from phibeta._base import InputError
from phibeta._formula import Formula
from phibeta._problem.problem import Problem
from phibeta._problem.variable_keys import is_text_key
from phibeta._problem.variables import CLOCK
from phibeta._problem.vocabulary import Names, Vocabulary

# A search asks this of one study at every step.
_CACHED_STUDIES = 32


def names_read_by_numbers(problem: Problem) -> frozenset[str]:
    """Directly, or through definitions and the cells of tables. A name that is not among them acts on g alone."""
    parts = problem._anatomy
    texts = tuple(_formulas_in([list(section.values()) for section in parts.given]))
    if not texts:
        return frozenset()
    names = (*problem.variables, *problem.parameters, *(CLOCK if parts.life and parts.life.period is not None else ()))
    return _names_read(texts, names, parts.vocabulary)


def _formulas_in(given: Any) -> Iterator[str]:
    """At any depth."""
    if isinstance(given, str):
        yield given
    elif isinstance(given, Mapping):
        for key, value in given.items():
            if not is_text_key(key) or not isinstance(value, str):
                yield from _formulas_in(value)
    elif isinstance(given, list | tuple):
        for value in given:
            yield from _formulas_in(value)


@lru_cache(maxsize=_CACHED_STUDIES)
def _names_read(texts: tuple[str, ...], names: Names, vocabulary: Vocabulary) -> frozenset[str]:
    from phibeta._problem.design_equation import sides_of

    scope = vocabulary.scope(names)
    try:
        roots = [scope.read(side, allow_vector=True) for text in texts for side in sides_of(text)]
    except InputError:
        # A formula with names of its own, as a field's trend has its coordinate, may read any of the others too.
        return frozenset(names)
    return frozenset().union(*(Formula(scope.graph, root).names for root in roots))
