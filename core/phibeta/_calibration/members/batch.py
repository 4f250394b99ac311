"""Numbers of a batch of situations. Each is a flat array, or one number where all the situations share it."""

from __future__ import annotations

from typing import Any

import numpy as np

from phibeta._base import Array, Numbers

# Solves and first guesses take so many situations at a time, which bounds their memory.
_CHUNK_SIZE = 50_000
# Up to this size, filling an array is quicker than the overhead of `numpy.broadcast_to`.
_LARGEST_TO_FILL = 10_000


def pick(values: Numbers, rows: Any) -> Numbers:
    return values[rows] if isinstance(values, np.ndarray) and values.ndim else values


def first(values: Numbers) -> float:
    return float(values.flat[0] if isinstance(values, np.ndarray) else values)


def varies(values: Numbers) -> bool:
    return bool(np.ndim(values) and np.ptp(values))


def as_column(values: Any, size: int) -> Array:
    """A flat array with a value for each situation, which may be read-only."""
    values = np.asarray(values)
    if values.shape == (size,):
        return values  # type: ignore[no-any-return]
    return np.full(size, values) if size <= _LARGEST_TO_FILL else np.broadcast_to(values, size)


def chunks(size: int) -> list[slice]:
    return [slice(start, min(start + _CHUNK_SIZE, size)) for start in range(0, size, _CHUNK_SIZE)]
