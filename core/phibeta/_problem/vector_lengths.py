"""Which variables and parameters are vectors, and how long.

This must be known before a definition such as `sum(su * soil.h)` can be read. So the formulas of the numbers are read
first, with only the definitions that they need.
"""

from __future__ import annotations

import itertools
import numbers
import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from phibeta._base import InputError, located, shorten
from phibeta._formula import canonical, defined_name, tokenize
from phibeta._problem.variable_keys import TIMING_KEYS
from phibeta._problem.variables import formulas_in
from phibeta._problem.vocabulary import Names, Texts, Vocabulary, stem_of

# A calibration changes the numbers of a few problems many times, and their formulas never.
_CACHED_STUDIES = 128
_ELEMENT = re.compile(r"([^\[\]]+)\[(0|-?[1-9][0-9]{0,8})\]")
# These keys of a vector variable hold one number for all its elements.
_SHARED_KEYS = ("correlation", *TIMING_KEYS)


def split_element(name: object) -> tuple[str, int] | None:
    """`su` and 3 for `su[3]`, and None for any other name."""
    match = _ELEMENT.fullmatch(name) if isinstance(name, str) and name.endswith("]") else None
    return (match[1], int(match[2])) if match else None


def position_of(name: str, index: int, length: int) -> int:
    """An element's number from 1, for an index that may count back from −1."""
    if not 0 < abs(index) <= length:
        raise InputError(f"{name}[{index}] is out of range: the elements are {name}[1] to {name}[{length}]")
    return index if index > 0 else length + 1 + index


def with_vectors_found(
    vocabulary: Vocabulary, variables: Mapping[str, Any], parameters: Mapping[str, Any]
) -> Vocabulary:
    """The vocabulary with its vector variables, and with each parameter that is a vector among its definitions."""
    derived = tuple((f"parameters.{name}", text) for name, text in parameters.items() if isinstance(text, str))
    formulas = tuple(formulas_in(variables).items())
    known = tuple(name for name, value in parameters.items() if not isinstance(value, str))
    lengths: Mapping[str, int] = {}
    # A vector begins as a column, or as a list in brackets.
    if vocabulary.columns or any("[" in str(text) for _, text in derived + formulas + vocabulary.definitions):
        conditional = {f"variables.{each.name}.{key}" for each in vocabulary.conditions for key in each.keys}
        fixed = tuple((key, text) for key, text in formulas if key not in conditional)
        lengths = _lengths_of_formulas(vocabulary, known, derived, fixed, tuple(map(stem_of, variables)))
    if vocabulary.conditions:
        lengths = _with_conditional_lengths(lengths, vocabulary, variables, known, derived)
    vectors = _lengths_of_variables(variables, lengths)
    if not vectors and not lengths:
        return vocabulary
    return vocabulary._replace(
        definitions=vocabulary.definitions + tuple((key, text) for key, text in derived if key in lengths),
        vectors=tuple(vectors.items()),
        vector_numbers=frozenset(key for key, _ in formulas if key in lengths),
        given_by_elements=frozenset(vectors.keys() - variables.keys()),
    )


def _with_conditional_lengths(
    lengths: Mapping[str, int], vocabulary: Vocabulary, variables: Mapping[str, Any], known: Names, derived: Texts
) -> Mapping[str, int]:
    """Parents first, since a formula of a vector variable makes a vector too."""
    formulas = formulas_in(variables)
    texts = (*variables, *formulas.values(), *(text for _, text in derived + vocabulary.definitions))
    has_size = any(isinstance(table, dict) and "size" in table for table in variables.values())
    if not (has_size or vocabulary.columns or any("[" in str(text) for text in texts)):
        return lengths
    pending = {stem_of(condition.name) for condition in vocabulary.conditions}
    for stem, group in itertools.groupby(vocabulary.conditions, key=lambda condition: stem_of(condition.name)):
        settled = {name: given for name, given in variables.items() if stem_of(name) not in pending}
        so_far = vocabulary._replace(vectors=tuple(_lengths_of_variables(settled, lengths).items()))
        keys = [f"variables.{condition.name}.{key}" for condition in group for key in condition.keys]
        own = tuple((key, formulas[key]) for key in keys)
        lengths = {**lengths, **_lengths_of_formulas(so_far, (*known, *settled), derived, own, ())}
        pending.remove(stem)
    return lengths


@lru_cache(maxsize=_CACHED_STUDIES)
def _lengths_of_formulas(
    vocabulary: Vocabulary, known: Names, derived: Texts, formulas: Texts, variables: Names
) -> Mapping[str, int]:
    """By key, the length of each of the `derived` parameters and other `formulas` that is a vector."""
    used = names_behind(derived + formulas, vocabulary, frozenset(map(canonical, variables)))
    needed = tuple((key, text) for key, text in vocabulary.definitions if _name_in(key) in used)
    scope = vocabulary._replace(definitions=needed).scope(known, derived)
    nodes = {key: scope.node(_name_in(key)) for key, _ in derived}
    for key, text in formulas:
        with located(key):
            nodes[key] = scope.read(text, allow_vector=key.rpartition(".")[2] not in _SHARED_KEYS)
    lengths = {key: scope.graph.length(node) for key, node in nodes.items()}
    return {key: length for key, length in lengths.items() if length is not None}


def _name_in(key: str) -> str:
    return canonical(defined_name(key.partition(".")[2]))


def names_behind(formulas: Texts, vocabulary: Vocabulary, variables: frozenset[str] = frozenset()) -> set[str]:
    """The names that the formulas use, directly or through definitions and cells. The `variables` are refused."""
    definitions = {_name_in(key): (key, text) for key, text in vocabulary.definitions}
    columns = {canonical(name): cells for name, cells in vocabulary.columns if isinstance(cells, tuple)}
    used: set[str] = set()
    for key, text in formulas:
        waiting = list(_names_in(key, text))
        while waiting:
            name = waiting.pop()
            if name in used:
                continue
            used.add(name)
            if name in definitions:
                waiting += _names_in(*definitions[name])
            # Whatever else is wrong with a cell is for the parser to say.
            texts = (cell for cell in columns.get(name, ()) if isinstance(cell, str))
            waiting += re.findall(r"(?<![\w.])[^\W\d][\w.]*", canonical(" ".join(texts)))
        if not used.isdisjoint(variables):
            raise InputError(f"{key}: may use parameters only, not {', '.join(sorted(used & variables))}")
    return used


def _names_in(key: str, text: str) -> set[str]:
    """A function's own arguments, which its key lists, are not among them."""
    with located(key):
        names = {token.text for token in tokenize(text) if token.kind == "name"}
    return names.difference(re.findall(r"\w+", canonical(key.partition("(")[2])))


def _lengths_of_variables(variables: Mapping[str, Any], lengths: Mapping[str, int]) -> dict[str, int]:
    """A key such as `su[3]` replaces one element of the vector `su`.

    With no such vector, its elements make it up if none is lacking. Otherwise they are just variables with such names.
    """
    vectors = {}
    given_elements: dict[str, list[int]] = {}
    for name, given in variables.items():
        length = _length_of(name, given, lengths) if isinstance(given, dict) else None
        if element := split_element(name):
            if length is not None:
                raise InputError(f"variables.{name}: is one element, so it cannot be a vector itself")
            given_elements.setdefault(element[0], []).append(element[1])
        elif length is not None:
            vectors[name] = length
    for name, indices in given_elements.items():
        if name in variables:
            _check_elements(name, indices, vectors.get(name))
        elif sorted(indices) == list(range(1, len(indices) + 1)):
            vectors[name] = len(indices)
    return vectors


def _check_elements(name: str, indices: list[int], length: int | None) -> None:
    for index in indices:
        if length is None:
            raise InputError(f"variables.{name}[{index}]: {name} is no vector; give it a size")
        if not 1 <= index <= length:
            raise InputError(
                f"variables.{name}[{index}]: is out of range: the elements are {name}[1] to {name}[{length}]"
            )


def _length_of(name: str, table: Mapping[str, Any], lengths: Mapping[str, int]) -> int | None:
    """None for a variable that is one number."""
    if not lengths and "size" not in table and "correlation" not in table:
        return None
    by_key = {key: lengths[f"variables.{name}.{key}"] for key in table if f"variables.{name}.{key}" in lengths}
    if "size" in table:
        size = table["size"]
        if not isinstance(size, numbers.Real) or isinstance(size, bool) or size < 1 or size % 1 != 0:
            raise InputError(f"variables.{name}.size: must be a whole number, 1 or more, not {shorten(repr(size))}")
        by_key["size"] = int(table["size"])
    if len(set(by_key.values())) > 1:
        listed = ", ".join(f"{length:,} for {key}" for key, length in by_key.items())
        raise InputError(f"variables.{name}: its vectors must be of equal length, not {listed}")
    if "correlation" in table and not by_key:
        raise InputError(
            f"variables.{name}.correlation: is among the elements of a vector, which needs a size or a column. "
            "That of two variables goes under [correlation]"
        )
    return next(iter(by_key.values()), None)
