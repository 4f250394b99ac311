"""A study's parameters that nothing reads: most often a misspelt name, or weights under another heading."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from phibeta._base import InputError
from phibeta._formula import canonical
from phibeta._problem import Problem, anatomy

# A key with such a name holds targets for a later calibration, so no formula need read it.
_TARGET_NAME = re.compile("beta|β|target", re.IGNORECASE)
_IDENTIFIER = re.compile(r"[^\W\d]\w*")


def check_unread_keys(problem: Problem, changed: Iterable[str], read_by_question: Collection[str]) -> list[str]:
    """Refuses such a parameter if the user `changed` it. Returns a warning for each one in the situations."""
    unread = _unread_parameters(problem, read_by_question)
    for name in changed:
        if name in unread:
            raise InputError(f"parameters (--set): no formula of the study uses {name}, so it would change nothing")
    situations = anatomy(problem).situations
    if not situations:
        return []
    return [
        f"situations[{number}].{name} is in no formula, so it changes no β. Weights go under the key weight, and "
        "labels under label"
        for number, axis in enumerate(situations.axes, 1)
        for name in axis
        if name in unread and not _TARGET_NAME.search(name)
    ]


def _unread_parameters(problem: Problem, read_by_question: Collection[str]) -> set[str]:
    parts = anatomy(problem)
    read = {*parts.g.names, *read_by_question} | _names_in([*parts.given, problem.define, parts.vocabulary.cell_texts])
    if parts.life:
        read |= _names_in(parts.life.given)
    return {name for name in problem.parameters if name not in read and canonical(name) not in read}


def _names_in(given: Any) -> set[str]:
    """The names in every formula that `given` holds, at any depth."""
    if isinstance(given, str):
        return set(map(canonical, _IDENTIFIER.findall(given)))
    if isinstance(given, Mapping):
        return _names_in(list(given.values()))
    if isinstance(given, list | tuple):
        return set().union(*map(_names_in, given))
    return set()
