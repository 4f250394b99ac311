"""Numbers written as formulas of the parameters."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from phibeta._base import Array, InputError, Numbers, as_numbers, common_shape, located, shape_of
from phibeta._formula import Formula, Program, Scope
from phibeta._problem.vocabulary import Names, Texts, Vocabulary

# A calibration changes the numbers of a few problems many times, and their formulas never.
_CACHED_PROGRAMS = 128


def resolve_numbers(
    parameters: Mapping[str, Any], others: Mapping[str, str], variables: Mapping[str, Any], vocabulary: Vocabulary
) -> tuple[dict[str, Numbers], dict[str, Numbers]]:
    """The parameters as numbers, and the value of each formula in `others`, which is keyed by where it stands."""
    known, derived = split_parameters(parameters)
    if not derived and not others:
        return known, {}
    common_shape({name: shape_of(value) for name, value in known.items()})
    keys, program = _compiled(tuple(known), derived, tuple(others.items()), tuple(variables), vocabulary)
    values = checked_values(keys, program, {name: np.asarray(value) for name, value in known.items()}, vocabulary)
    numbers = {name: known[name] if name in known else values[f"parameters.{name}"] for name in parameters}
    return numbers, values


def split_parameters(parameters: Mapping[str, Any]) -> tuple[dict[str, Numbers], Texts]:
    """Those that are numbers, by name, and those that are formulas, by key."""
    derived = tuple((f"parameters.{name}", text) for name, text in parameters.items() if isinstance(text, str))
    known = {
        name: as_numbers(value, f"parameters.{name}")
        for name, value in parameters.items()
        if not isinstance(value, str)
    }
    return known, derived


@lru_cache(maxsize=_CACHED_PROGRAMS)
def _compiled(
    known: Names, derived: Texts, others: Texts, variables: Names, vocabulary: Vocabulary
) -> tuple[Names, Program]:
    """Return the keys of all the formulas, and the program that gives their values from the `known` parameters."""
    scope = vocabulary.scope([*known, *variables], derived)
    roots = read_numbers(scope, dict(derived), dict(others), set(known), vocabulary)
    return tuple(roots), Program(scope.graph, list(roots.values()))


def read_numbers(
    scope: Scope, derived: Mapping[str, str], others: Mapping[str, str], known: set[str], vocabulary: Vocabulary
) -> dict[str, int]:
    """By key, the nodes of the `derived` parameters and of the other formulas, which may use `known` names only."""
    roots = {key: scope.node(key.partition(".")[2]) for key in derived}
    for key, text in others.items():
        with located(key):
            roots[key] = scope.read(text, allow_vector=key in vocabulary.vector_numbers)
    _refuse_random(scope, roots, known, vocabulary)
    return roots


def _refuse_random(scope: Scope, roots: Mapping[str, int], known: set[str], vocabulary: Vocabulary) -> None:
    # One walk clears all the formulas, where a walk for each would repeat what they share.
    nodes = (scope.graph.nodes[index] for index in scope.graph.reachable(roots.values()))
    if all(node.op not in ("call", "vector") and (node.op != "name" or node.label in known) for node in nodes):
        return
    for key, root in roots.items():
        formula = Formula(scope.graph, root)
        others = vocabulary.whole((formula.names - known) | formula.models)
        if others:
            raise InputError(f"{key}: may use parameters only, not {', '.join(sorted(others))}")


def checked_values(
    keys: Names, program: Program, known: Mapping[str, Array], vocabulary: Vocabulary
) -> dict[str, Numbers]:
    """The program's outputs by key, all finite. A vector has the shape (*batch, elements)."""
    with np.errstate(all="ignore"):
        outputs = program(known)
    values = {}
    for key, output in zip(keys, outputs, strict=True):
        if key in vocabulary.vector_numbers and not np.isfinite(output).all():
            element = np.argwhere(~np.isfinite(output))[0, -1] + 1
            raise InputError(f"{key} must be finite, but has no value for element {element} of the vector")
        values[key] = as_numbers(output, key)
    return values
