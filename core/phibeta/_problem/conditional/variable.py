"""What stands for a conditional variable in `Problem.variables`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, NoReturn

from phibeta._base import InputError, popped_labels, shorten
from phibeta._distributions import Distribution


class Conditional(Distribution):
    """It has no one distribution, so it refuses whatever needs one. Another Problem takes it as its table of keys."""

    name = "conditional"

    def __init__(self, label: str, table: Mapping[str, Any], parents: Iterable[str]) -> None:
        self._label = label
        self._table = dict(table)
        self._parents = shorten(", ".join(sorted(parents)))
        self.source = table.get("source", "")
        vars(self).update(popped_labels(dict(table)))

    def _refuse(self, *_: Any) -> NoReturn:
        raise InputError(
            f"{self._label} is conditional on {self._parents}, so it has no fixed distribution, moments or nominal "
            "value to give"
        )

    mean = std = nominal = property(_refuse)
    _map = _unmap = _with_moments = truncated = maximum_of = _refuse  # type: ignore[assignment]

    def __repr__(self) -> str:
        keys = ", ".join(f"{key}={value!r}" for key, value in self._table.items())
        return f"<conditional on {self._parents}: {keys}>"


def table_of(variable: Conditional) -> dict[str, Any]:
    return dict(variable._table)
