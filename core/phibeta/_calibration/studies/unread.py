"""A study's parameters that nothing reads: most often a misspelt name, or weights under another heading."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from phibeta._base import InputError
from phibeta._formula import canonical
from phibeta._problem import Problem, anatomy

_TARGET = re.compile("beta|β|target", re.IGNORECASE)


def unread_keys(problem: Problem, changed: Iterable[str], wanted: Collection[str]) -> list[str]:
    """Refuse such a parameter if the user `changed` it, and warn of one in the situations, unless it is `wanted`."""
    parts = anatomy(problem)
    read = {*parts.g.names, *wanted} | _words([*parts.given, problem.define, parts.life.given if parts.life else ""])
    unread = [name for name in problem.parameters if read.isdisjoint((name, canonical(name)))]
    for name in (name for name in changed if name in unread):
        raise InputError(f"parameters (--set): no formula of the study uses {name}, so it would change nothing")
    return [
        f"situations[{at}].{name} is in no formula, so it changes no β. Weights go under the key weight, and labels "
        "under label"
        for at, axis in enumerate(parts.situations.axes if parts.situations else (), 1)
        for name in axis
        if name in unread and not _TARGET.search(name)
    ]


def _words(given: Any) -> set[str]:
    if isinstance(given, str):
        return set(map(canonical, re.findall(r"[^\W\d]\w*", given)))
    if not isinstance(given, Mapping | list | tuple):
        return set()
    return set().union(*map(_words, given.values() if isinstance(given, Mapping) else given))
