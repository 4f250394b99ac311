"""Lists in words, and the status of a set of situations."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np

from phibeta._base import Array, shorten, show

# In characters. A situation is named by the user's labels, which may be of any length.
_LONGEST_SITUATION = 200


def joined(words: Iterable[object], last: str = "and") -> str:
    """Such as "a, b and c"."""
    *others, final = map(str, words)
    return f"{', '.join(others)} {last} {final}" if others else final


def listed(names: Iterable[str], values: Iterable[float], form: str = ".4g") -> str:
    """Such as "a = 1 and b = 2.5"."""
    return joined(f"{name} = {value:{form}}" for name, value in zip(names, values, strict=True))


def described(columns: Mapping[str, Array], row: int) -> str:
    """One situation by its cells in those columns that vary, such as "timber and share = 0.8"."""
    words = []
    for name, column in columns.items():
        value = column[row]
        if np.all(column == column[0]):
            continue
        if isinstance(value, str):
            words.append(value)
        elif not np.isnan(value):
            words.append(f"{name} = {show(value)}")
    return shorten(joined(words), _LONGEST_SITUATION) if words else ""


def status_of(beta: Array, converged: Array) -> str:
    if converged.all():
        return "ok"
    return "imprecise" if np.isfinite(beta).all() else "not-converged"
