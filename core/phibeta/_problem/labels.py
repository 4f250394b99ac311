"""Each variable's unit and description, where tables and figures name it. They convert nothing."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from phibeta._base import LABEL_KEYS, Table
from phibeta._problem.problem import Problem, anatomy

# These numbers of a variable, as in `R.mean`, are in its unit.
_KEYS_IN_THE_UNIT = ("", "mean", "std", "nominal", "value", "lower", "upper", "truncate_lower", "truncate_upper")
# One element of a vector, or a row for several. A formula that merely begins with one, as `su[1]*h`, is neither.
_ELEMENTS = re.compile(r"(\w+)\[[-\d…]+\]( to .*)?")


class Label(NamedTuple):
    unit: str = ""
    description: str = ""


def label_of(problem: Problem | None, name: str) -> Label:
    """Of a variable, an element such as `su[3]`, or a row for several such as `su[1…20]`. A stored result has none."""
    if problem is None:
        return Label()
    given = anatomy(problem).given.variables
    element = _ELEMENTS.fullmatch(name)
    own, whole = (_label_in(given.get(key)) for key in (name, element[1] if element else name))
    return own if any(own) else whole


def _label_in(given: Any) -> Label:
    """A table's own keys come before those of a distribution inside it."""
    if not isinstance(given, Mapping):
        return Label(*(getattr(given, key, "") for key in LABEL_KEYS))
    inner = _label_in(given.get("dist"))
    return Label(*(" ".join((given.get(key) or getattr(inner, key)).split()) for key in LABEL_KEYS))


def with_labels(table: Table, problem: Problem | None) -> Table:
    """A table whose first column names variables, with a last column for each kind of label that any of them has."""
    if problem is None:
        return table
    labels = [label_of(problem, str(row[0])) for row in table.rows]
    keys = [key for key in LABEL_KEYS if any(getattr(label, key) for label in labels)]
    if not keys:
        return table
    rows = [(*row, *(getattr(label, key) for key in keys)) for row, label in zip(table.rows, labels, strict=True)]
    return replace(table, columns=(*table.columns, *keys), rows=rows)


def described(problem: Problem | None, name: str) -> str:
    """The name with its description, for an axis that is not in the variable's unit."""
    description = label_of(problem, name).description
    return f"{name}, {description}" if description else name


def with_unit(problem: Problem | None, name: str) -> str:
    """An axis's label for a variable, or for one of its numbers, such as `R.mean`."""
    variable, _, key = name.partition(".")
    unit, description = label_of(problem, variable)
    text = f"{name}, {description}" if description else name
    return f"{text} ({unit})" if unit and key in _KEYS_IN_THE_UNIT else text
