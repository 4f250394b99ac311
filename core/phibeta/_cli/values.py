"""Numbers, lists and NAME=VALUE pairs as they are typed on a command line."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from phibeta._base import InputError, shorten

MAX_GRID = 1_000_000


def assignments(flag: str, texts: Sequence[str] | None) -> dict[str, str]:
    """NAME=VALUE arguments, by name."""
    found: dict[str, str] = {}
    for text in texts or ():
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and value):
            raise InputError(f"{flag} takes NAME=VALUE, not {shorten(text)!r}")
        if name in found:
            raise InputError(f"{flag} gives {name} twice")
        found[name] = value
    return found


def number(flag: str, text: str) -> float:
    try:
        value = float(text.replace("−", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{flag}: {shorten(text)!r} is not a finite number")
    return value


def grid_values(flag: str, text: str) -> Any:
    """An array from a list `1,2,3`, or from `START:STOP:COUNT` with both ends included."""
    import numpy as np

    if ":" not in text:
        return np.array([number(flag, part) for part in text.split(",")])
    parts = [number(flag, part) for part in text.split(":")]
    if len(parts) != 3 or not parts[2].is_integer() or not 2 <= parts[2] <= MAX_GRID:
        raise InputError(f"{flag}: a range is START:STOP:COUNT with 2 to {MAX_GRID:,} values, not {shorten(text)!r}")
    return np.linspace(parts[0], parts[1], int(parts[2]))


def named_values(option: str, texts: Sequence[str] | None) -> dict[str, Any]:
    return {name: grid_values(f"{option} {name}", text) for name, text in assignments(option, texts).items()}


def grid_keywords(
    changes: Sequence[str] | None, loads: Sequence[str] | None, shape: tuple[int, ...], **texts: str | None
) -> tuple[dict[str, Any], tuple[int, ...]]:
    """Keywords in which each list of values has an axis of its own before `shape`. The load ratio has the last."""
    numbers = {
        key: grid_values(f"--{key.replace('_', '-')}", text)
        for key, text in reversed(texts.items())
        if text is not None
    }
    groups = {"parameters": named_values("--set", changes), "loads": named_values("--load", loads)}
    for group in reversed([*groups.values(), numbers]):
        for key, values in reversed(group.items()):
            group[key] = values[0] if len(values) == 1 else values.reshape(-1, *[1] * len(shape))
            shape = shape if len(values) == 1 else (len(values), *shape)
    return numbers | groups, shape
