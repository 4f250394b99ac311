"""Numbers written as formulas of the parameters."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from phibeta._base import InputError, Numbers, as_numbers, common_shape, located, shape_of
from phibeta._formula import Formula, Program, Scope

Names = tuple[str, ...]
# Pairs of a key and its formula.
Texts = tuple[tuple[str, str], ...]

# A calibration changes the numbers of a few problems many times, and their formulas never.
_CACHED_PROGRAMS = 128


def resolve_numbers(
    parameters: Mapping[str, Any],
    others: Mapping[str, str],
    variables: Mapping[str, Any],
    define: Mapping[str, str],
    models: Mapping[str, Any],
) -> tuple[dict[str, Numbers], dict[str, Numbers]]:
    """The parameters as numbers, and the value of each formula in `others`, which is keyed by where it stands."""
    derived = {f"parameters.{name}": text for name, text in parameters.items() if isinstance(text, str)}
    known = {
        name: as_numbers(value, f"parameters.{name}")
        for name, value in parameters.items()
        if not isinstance(value, str)
    }
    if not derived and not others:
        return known, {}
    common_shape({name: shape_of(value) for name, value in known.items()})
    keys, program = _compiled(
        tuple(known),
        tuple(derived.items()),
        tuple(others.items()),
        tuple(variables),
        tuple(define.items()),
        tuple(models),
    )
    with np.errstate(all="ignore"):
        outputs = program({name: np.asarray(value) for name, value in known.items()})
    values = {key: as_numbers(output, key) for key, output in zip(keys, outputs, strict=True)}
    numbers = {name: known[name] if name in known else values[f"parameters.{name}"] for name in parameters}
    return numbers, values


@lru_cache(maxsize=_CACHED_PROGRAMS)
def _compiled(
    known: Names, derived: Texts, others: Texts, variables: Names, define: Texts, models: Names
) -> tuple[Names, Program]:
    """Return the keys of all the formulas, and the program that gives their values from the `known` parameters."""
    scope = Scope([*known, *variables], dict(derived) | {f"define.{name}": text for name, text in define}, models)
    roots = {key: scope.node(key.partition(".")[2]) for key, _ in derived}
    for key, text in others:
        with located(key):
            roots[key] = scope.read(text)
    _refuse_random(scope, roots, set(known))
    return tuple(roots), Program(scope.graph, list(roots.values()))


def _refuse_random(scope: Scope, roots: Mapping[str, int], known: set[str]) -> None:
    # One walk clears all the formulas, where a walk for each would repeat what they share.
    nodes = (scope.graph.nodes[index] for index in scope.graph.reachable(roots.values()))
    if all(node.op != "call" and (node.op != "name" or node.label in known) for node in nodes):
        return
    for key, root in roots.items():
        formula = Formula(scope.graph, root)
        others = (formula.names - known) | formula.models
        if others:
            raise InputError(f"{key}: may use parameters only, not {', '.join(sorted(others))}")
