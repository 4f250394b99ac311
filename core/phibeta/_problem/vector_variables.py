"""Vector variables. A problem holds their elements, `su[1]` to `su[n]`, as it holds any other variable."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from phibeta._base import InputError, Numbers, as_numbers, located
from phibeta._distributions import Distribution, unstacked, with_scatter
from phibeta._formula import element_names
from phibeta._problem.variable_keys import VECTOR_KEYS, is_text_key
from phibeta._problem.variables import as_distribution, with_numbers
from phibeta._problem.vocabulary import Vocabulary


def by_element(variables: Mapping[str, Any], vocabulary: Vocabulary) -> Mapping[str, Any]:
    """What each variable was given as. For an element that is its vector's table, unless it was given by itself."""
    if not vocabulary.vectors:
        return variables
    vectors = dict(vocabulary.vectors)
    given = {}
    for name in vocabulary.whole(variables):
        for element in element_names(name, vectors[name]) if name in vectors else [name]:
            given[element] = variables[element if element in variables else name]
    return given


def build_variables(
    variables: Mapping[str, Any], values: Mapping[str, Numbers], vocabulary: Vocabulary
) -> dict[str, Distribution]:
    """Each variable's distribution, and each element's. `values` are those of the formulas that `formulas_in` lists."""
    if not vocabulary.vectors:
        return {name: with_numbers(name, given, values) for name, given in variables.items()}
    vectors = dict(vocabulary.vectors)
    built: dict[str, Distribution] = {}
    for name, given in variables.items():
        if name in vectors:
            elements = _elements(name, given, values, vocabulary, vectors[name])
            built |= dict(zip(element_names(name, vectors[name]), elements, strict=True))
    built |= {name: with_numbers(name, given, values) for name, given in variables.items() if name not in vectors}
    return {name: built[name] for name in by_element(variables, vocabulary)}


def element_table(
    name: str, table: Mapping[str, Any], original: Mapping[str, Any], position: int, vocabulary: Vocabulary
) -> dict[str, Any]:
    """The keys that would give one element of a vector by itself. `vocabulary` was found for the `original` table."""
    element = {}
    for key, value in table.items():
        is_vector = f"variables.{name}.{key}" in vocabulary.vector_numbers and value is original[key]
        if key not in VECTOR_KEYS:
            element[key] = f"({value})[{position}]" if is_vector else value
    return element


def _elements(
    name: str, table: Mapping[str, Any], values: Mapping[str, Numbers], vocabulary: Vocabulary, length: int
) -> list[Distribution]:
    shared = {}
    # These have the shape (*batch, length).
    varying = {}
    for key, value in table.items():
        place = f"variables.{name}.{key}"
        if place in vocabulary.vector_numbers and isinstance(value, str):
            varying[key] = values[place]
        elif key not in VECTOR_KEYS:
            shared[key] = values.get(place, value)
    if not varying:
        return [with_numbers(name, shared, {})] * length
    stacked = _stacked(shared, varying)
    if stacked is not None:
        return unstacked(stacked, length)
    elements = []
    for index, element in enumerate(element_names(name, length)):
        with located(f"variables.{element}"):
            elements.append(as_distribution(shared | {key: value[..., index] for key, value in varying.items()}))
    return elements


def _stacked(shared: Mapping[str, Any], varying: Mapping[str, Numbers]) -> Distribution | None:
    """All the elements as one variable, with the vector's axis after the batch's.

    None where they must be built one by one: so that a refusal names the element, or since they differ in kind.
    """
    if not all(isinstance(value, str) for key, value in shared.items() if key.rpartition(".")[2] == "dist"):
        return None
    try:
        keys = {key: value if is_text_key(key) else _with_last_axis(value, key) for key, value in shared.items()}
        stacked = as_distribution(keys | dict(varying))
    except InputError:
        return None
    # Where some element has no scatter, the family would be a stand-in for all of them.
    return stacked if with_scatter(stacked) is stacked else None


def _with_last_axis(value: Any, key: str) -> Numbers:
    return as_numbers(value, key, infinite=True)[..., None] if np.ndim(value) else value
