"""Which numbers of the variables are conditional, and an order in which each variable follows its parents."""

from __future__ import annotations

import graphlib
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from phibeta._base import InputError, shorten
from phibeta._formula import canonical
from phibeta._problem.variable_keys import TIMING_KEYS, VECTOR_KEYS
from phibeta._problem.variables import formulas_in
from phibeta._problem.vector_lengths import names_behind
from phibeta._problem.vocabulary import Condition, Names, Texts, Vocabulary, stem_of

# A calibration changes the numbers of a few problems many times, and their formulas never.
_CACHED_STUDIES = 128
# In characters. A circle may be of any length.
_LONGEST_CIRCLE = 200


def with_conditions_found(vocabulary: Vocabulary, variables: Mapping[str, Any]) -> Vocabulary:
    """`variables` are as they were given, with the time among them if the study has one."""
    formulas = tuple(formulas_in(variables).items())
    conditions = _conditions(vocabulary, formulas, tuple(variables)) if formulas else ()
    return vocabulary._replace(conditions=conditions) if conditions else vocabulary


@lru_cache(maxsize=_CACHED_STUDIES)
def _conditions(vocabulary: Vocabulary, formulas: Texts, variables: Names) -> tuple[Condition, ...]:
    declared = {canonical(stem): stem for stem in map(stem_of, variables)}
    found: dict[str, Condition] = {}
    for place, text in formulas:
        _, name, key = place.split(".", 2)
        if key in TIMING_KEYS or key in VECTOR_KEYS:
            # These are no numbers of a distribution, and take parameters only.
            continue
        used = names_behind(((place, text),), vocabulary)
        _refuse_fields(place, used, vocabulary)
        parents = frozenset(declared[each] for each in used if each in declared)
        if parents:
            so_far = found.get(name, Condition(name, (), frozenset()))
            found[name] = Condition(name, (*so_far.keys, key), so_far.parents | parents)
    rank = {stem: position for position, stem in enumerate(_parents_first(found))}
    return tuple(sorted(found.values(), key=lambda condition: rank[stem_of(condition.name)]))


def _refuse_fields(place: str, used: set[str], vocabulary: Vocabulary) -> None:
    for field in vocabulary.fields:
        if canonical(field.name) in used:
            raise InputError(
                f"{place}: cannot read the field {field.name}. Write the variable under define, as a formula of the "
                "field and of a variable with fixed numbers"
            )


def _parents_first(conditions: Mapping[str, Condition]) -> list[str]:
    """A vector counts as one variable."""
    sorter: graphlib.TopologicalSorter[str] = graphlib.TopologicalSorter()
    for name, condition in conditions.items():
        sorter.add(stem_of(name), *sorted(condition.parents))
    try:
        return list(sorter.static_order())
    except graphlib.CycleError as error:
        circle = error.args[1][::-1]
    raise InputError(
        f"variables.{circle[0]}: depends on itself, in a circle: {shorten(' → '.join(circle), _LONGEST_CIRCLE)}"
    )
