"""A cache for what a formula's operations work out from the parameters alone, and need at every call of g."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, TypeVar

import numpy as np

# The values differ a thousandfold in size, so the cache is limited in bytes. When it is full it starts again.
_MOST_BYTES = 200_000_000
# About what an entry costs beside its arrays.
_BYTES_OF_ENTRY = 1000

_Value = TypeVar("_Value")
_values: dict[Hashable, Any] = {}
_bytes_held = 0


def remembered(method: Callable[..., _Value]) -> Callable[..., _Value]:
    """For a method of a hashable object, whose arguments are numbers or arrays. Its value must not be changed."""

    @wraps(method)
    def cached(self: Hashable, *args: Any) -> _Value:
        arrays = [np.asarray(arg, float) for arg in args]
        key = (method, self, *((array.shape, array.tobytes()) for array in arrays))
        value = _values.get(key)
        if value is None:
            value = method(self, *arrays)
            _keep(key, value, _BYTES_OF_ENTRY + _size(arrays) + _size(value))
        return value

    return cached


def _keep(key: Hashable, value: Any, size: int) -> None:
    global _bytes_held
    if _bytes_held + size > _MOST_BYTES:
        _values.clear()
        _bytes_held = 0
    _values[key] = value
    _bytes_held += size


def _size(value: Any) -> int:
    """The bytes of the arrays in a sequence, in a dict or among an object's attributes."""
    if isinstance(value, np.ndarray):
        return value.nbytes
    if isinstance(value, list | tuple):
        return sum(map(_size, value))
    parts = value if isinstance(value, dict) else getattr(value, "__dict__", {})
    return sum(map(_size, parts.values()))
