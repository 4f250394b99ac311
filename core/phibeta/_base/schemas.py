"""What the schemas of a study's tables share: keys in any letter case, and errors in the user's terms.

This serves pydantic's models and its bare engine alike, and imports neither: pydantic would slow every command's start.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

from phibeta._base.errors import InputError, shorten, unknown

if TYPE_CHECKING:
    from pydantic_core import ErrorDetails, ValidationError

# The label for a choice in a union. The engine puts it in an error's location, where it would read as a key.
UNION_CHOICE = "<choice>"
# By the type of an error, what was wanted, where the engine would name a Python type.
_WANTED = {"dict_type": "a table", "model_type": "a table", "string_type": "text in quotes"}
_WRONG_LENGTHS = ("too_short", "too_long")


def folded_keys(table: Any, keys: Collection[str] | None = None) -> Any:
    """The table with each key in one spelling, whatever its letter case, and whether it has _, - or a space.

    With `keys`, these are the spellings, and any other key is refused. What is no table is left to the schema.
    """
    if not isinstance(table, Mapping):
        return table
    spellings = {key.lower(): key for key in keys or ()}
    folded = {}
    for key, value in table.items():
        plain = str(key).strip().lower().replace("-", "_").replace(" ", "_")
        if keys is not None and plain not in spellings:
            raise unknown("key", key, keys)
        spelling = spellings.get(plain, plain)
        if spelling in folded:
            raise InputError(f"{spelling} is given twice")
        folded[spelling] = value
    return folded


def input_error(failure: ValidationError, *, missing: str = "{key}: is missing") -> InputError:
    """The first of a schema's errors, with its key and its cause. `missing` is the message for a missing key."""
    error = failure.errors()[0]
    key = _key_at(error["loc"])
    if error["type"] == "missing":
        return InputError(missing.format(key=key))
    return InputError(f"{key}: {_cause(error)}" if key else _cause(error))


def _key_at(location: tuple[int | str, ...]) -> str:
    """Such as `loads[2].dead`. Lists count from 1."""
    parts = [
        f"[{part + 1}]" if isinstance(part, int) else f".{shorten(part)}" for part in location if part != UNION_CHOICE
    ]
    return "".join(parts).removeprefix(".")


def _cause(error: ErrorDetails) -> str:
    if error["type"] == "value_error":
        # One of our own validators raised it.
        return str(error["ctx"]["error"])
    if error["type"] in _WANTED:
        rule = f"must be {_WANTED[error['type']]}"
    else:
        rule = re.sub(r"^\w+ should", "must", error["msg"])
    if error["type"] in _WRONG_LENGTHS:
        # The engine's message already ends with the length that was given.
        return rule.replace(" after validation", "")
    return f"{rule}, not {shorten(repr(error['input']))}"
