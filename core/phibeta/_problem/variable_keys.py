"""The kinds of key in a variable's table. It is flat: an entry of a list has a key such as `parts[2].mean`."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from phibeta._base import LABEL_KEYS

# The keys of a variable that hold no number, and whose text is no formula.
TEXT_KEYS = ("dist", "statistic", "source", "data", *LABEL_KEYS)
# The keys that say how to read `data`.
READING_KEYS = ("column", "maximum_by", "sheet", "encoding", "decimal")
# The keys that hold a list as they are given.
LIST_KEYS = ("values", "weights", "parts")
# The keys that say how a variable changes with time.
TIMING_KEYS = ("renews_every", "pulse_rate", "correlation_time")
# The keys that belong to a vector as a whole.
VECTOR_KEYS = ("size", "correlation")
# The keys that truncate or maximise a variable, and the names that `made_from` has for them.
DERIVED_KEYS = {"truncate_lower": "lower", "truncate_upper": "upper", "maximum_of": "n"}
# The same, after the key that makes it predictive. They act in this order.
MADE_FROM_KEYS = {"sample_size": "sample_size"} | DERIVED_KEYS
# `with_values` sets these where a family takes no moments. They shift and stretch what the other numbers give.
MOVED_KEYS = ("_mean", "_std", "_cov")

# These may stand beside moments and native parameters alike.
_KEYS_OF_ANY_FORM = (*TEXT_KEYS, *TIMING_KEYS, *VECTOR_KEYS, *MADE_FROM_KEYS, "fractile")
_KEYS_OF_FIELDS = ("along", "scale_of_fluctuation", "kernel", "terms")
_ENTRY = re.compile(rf"({'|'.join(LIST_KEYS)})\[([0-9]{{1,9}})\](?:\.(.+))?")


def is_text_key(key: Any) -> bool:
    """In the variable's own table or in that of a part."""
    return key in TEXT_KEYS or (isinstance(key, str) and key.rpartition(".")[2] in TEXT_KEYS)


def is_number_of_family(key: str) -> bool:
    return key not in _KEYS_OF_ANY_FORM and key not in _KEYS_OF_FIELDS


def split_entry(key: Any) -> tuple[str, int, str] | None:
    """`parts`, 2 and `mean` for `parts[2].mean`. None for a key that belongs to no list."""
    match = _ENTRY.fullmatch(key) if isinstance(key, str) and "[" in key else None
    return (match[1], int(match[2]), match[3] or "") if match else None


def with_prefix(prefix: str, table: Mapping[str, Any]) -> dict[str, Any]:
    return {f"{prefix}{key}": value for key, value in table.items()}


def with_lists(table: Mapping[str, Any]) -> dict[str, Any]:
    """A flat table with its entries gathered into lists again. The table of each part stays flat."""
    gathered: dict[str, Any] = {}
    lists: dict[str, dict[int, Any]] = {}
    for key, value in table.items():
        entry = split_entry(key)
        if entry is None:
            gathered[key] = value
            continue
        name, position, inner = entry
        if inner:
            lists.setdefault(name, {}).setdefault(position, {})[inner] = value
        else:
            lists.setdefault(name, {})[position] = value
    return gathered | {name: [entries[position] for position in sorted(entries)] for name, entries in lists.items()}
