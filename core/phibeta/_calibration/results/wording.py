"""Lists in words, and the status of a set of situations."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from phibeta._base import Array


def joined(words: Iterable[object], last: str = "and") -> str:
    """Such as "a, b and c"."""
    *others, final = map(str, words)
    return f"{', '.join(others)} {last} {final}" if others else final


def listed(names: Iterable[str], values: Iterable[float], form: str = ".4g") -> str:
    """Such as "a = 1 and b = 2.5"."""
    return joined(f"{name} = {value:{form}}" for name, value in zip(names, values, strict=True))


def status_of(beta: Array, converged: Array) -> str:
    if converged.all():
        return "ok"
    return "imprecise" if np.isfinite(beta).all() else "not-converged"
