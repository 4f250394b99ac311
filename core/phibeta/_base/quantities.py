"""Finding numbers that carry a unit, which NumPy would drop in silence. No library of units is imported."""

from __future__ import annotations

import functools
import sys
from collections.abc import Mapping
from typing import Any

_LIBRARIES = ("pint", "pint_pandas", "astropy.units", "unyt", "quantities", "forallpeople")
# Arguments nest no deeper than this, and a list that holds itself must not be followed for ever.
_DEEPEST = 8
_PLAIN = frozenset({float, int, str, bool, type(None)})


def may_be_quantities() -> bool:
    """There are none unless the user has imported a library that makes them."""
    return not sys.modules.keys().isdisjoint(_LIBRARIES)


@functools.lru_cache(maxsize=256)
def _carries_a_unit(kind: type) -> bool:
    modules = (f"{base.__module__}." for base in kind.__mro__)
    return any(module.startswith(f"{library}.") for module in modules for library in _LIBRARIES)


def quantity_in(value: Any, key: str, depth: int = 0) -> str | None:
    """A sentence on the first quantity in `value`, at any depth of its dicts, lists, arrays and DataFrames."""
    if type(value) in _PLAIN or depth > _DEEPEST:
        return None
    kinds: list[Any] = [type(value), type(getattr(value, "dtype", None))]
    if any(map(_carries_a_unit, kinds)):
        return (
            f"{key} carries a unit, which would be lost: phibeta converts none. Give plain numbers in one system of "
            'units, such as force.to("kN").magnitude in Pint'
        )
    for place, item in _items(value, key):
        found = quantity_in(item, place, depth + 1)
        if found:
            return found
    return None


def _items(value: Any, key: str) -> list[tuple[str, Any]]:
    is_frame = "pandas" in sys.modules and isinstance(value, sys.modules["pandas"].DataFrame)
    if is_frame or isinstance(value, Mapping):
        return [(f"{key}.{name}" if key else str(name), item) for name, item in value.items()]
    if getattr(getattr(value, "dtype", None), "kind", "") == "O" and hasattr(value, "tolist"):
        return [(key, value.tolist())]
    if isinstance(value, list | tuple):
        return [(key, item) for item in value if type(item) not in _PLAIN]
    return []
