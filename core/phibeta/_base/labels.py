"""The two keys that label a variable. They are text for tables and figures, and convert nothing."""

from __future__ import annotations

from typing import Any

from phibeta._base.errors import InputError, shorten

LABEL_KEYS = ("unit", "description")
# In characters. A longer text is no label, and would swamp a table.
_LONGEST_LABEL = 300


def popped_labels(keys: dict[str, Any]) -> dict[str, str]:
    """Takes the labels out of a variable's keys, and returns those that are not empty, each on one line."""
    labels = {}
    for key in LABEL_KEYS:
        text = keys.pop(key, None)
        if text is not None and not isinstance(text, str):
            raise InputError(f"{key} must be text in quotes, not {shorten(repr(text))}")
        if text and len(text) > _LONGEST_LABEL:
            raise InputError(f"{key} has {len(text):,} characters, past the limit of {_LONGEST_LABEL}")
        if text:
            labels[key] = " ".join(text.split())
    return labels
