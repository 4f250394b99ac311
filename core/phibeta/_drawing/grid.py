"""Which columns of a batch tell its situations apart."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from phibeta._base import Array

# More points than this only blacken a probability plot's line, and swell the file.
_MOST_POINTS_ON_PAPER = 1000


def is_text(column: Array) -> bool:
    return column.dtype.kind in "OUb"


def levels(column: Array) -> Array:
    """0, 1, 2… for the distinct values: numbers in rising order, and texts in the order of their first rows."""
    if not is_text(column):
        return np.unique(column, return_inverse=True)[1]
    seen: dict[Any, int] = {}
    return np.fromiter((seen.setdefault(text, len(seen)) for text in column.tolist()), int, len(column))


def distinguishing(columns: Mapping[str, Array], known: Array | None = None) -> dict[str, Array]:
    """The levels of each column that tells apart rows which `known` and the columns before it do not."""
    chosen = {}
    for name, column in columns.items():
        if known is None:
            known = np.zeros(len(column), int)
        if known.max() + 1 == len(column):
            # Every row is already told apart.
            break
        column_levels = levels(column)
        finer = combined(known, column_levels)
        if finer.max() > known.max():
            chosen[name] = column_levels
            known = finer
    return chosen


def combined(first: Array, second: Array) -> Array:
    """Levels of the pairs."""
    if not first.any() or not second.any():
        return first + second
    return levels(first * (second.max() + 1) + second)


def evenly(count: int, most: int) -> Array:
    """At most so many positions, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def thinned(scores: Array) -> Array:
    """Which points of a probability plot to draw. They are thinned evenly over the paper, which keeps the tails."""
    if len(scores) <= _MOST_POINTS_ON_PAPER:
        return np.arange(len(scores))
    return np.unique(np.searchsorted(scores, np.linspace(scores[0], scores[-1], _MOST_POINTS_ON_PAPER)))
