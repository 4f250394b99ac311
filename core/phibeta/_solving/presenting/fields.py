"""What a Result says of its random fields. It reads the result's details alone, so a stored result says the same."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from phibeta._base import Drawing

if TYPE_CHECKING:
    from phibeta._solving.result import Result

# An estimate of the error says nothing below this.
_LEAST_STATED_ERROR = 0.001


def field_records(result: Result) -> list[Mapping[str, Any]]:
    return result.details["fields"] if "discretisation_error" in result.details else []  # type: ignore[no-any-return]


def variables_of_fields(result: Result, names: Iterable[str]) -> dict[str, list[str]]:
    """By field, its standard normals among the names, such as `su__3`."""
    variables: dict[str, list[str]] = {record["field"]: [] for record in field_records(result)}
    for name in names:
        field, _, number = name.rpartition("__")
        if number.isdigit() and field in variables:
            variables[field].append(name)
    return {field: own for field, own in variables.items() if own}


def discretisation_sentence(error: float | None) -> str:
    """An error that could not be estimated is NaN, or None in a stored result."""
    if error is None or math.isnan(error):
        size = "not known"
    else:
        size = f"below {_LEAST_STATED_ERROR}" if error < _LEAST_STATED_ERROR else f"about {error:.1g}"
    return f"The error in β from discretising the random field is {size}."


def field_sentence(result: Result) -> str:
    return discretisation_sentence(result.details["discretisation_error"]) if field_records(result) else ""


def field_drawings(result: Result) -> list[Drawing]:
    from phibeta._solving.presenting.field_figure import draw_field

    situation = ", in the situation with the lowest β" if np.ndim(result.beta) else ""
    return [
        Drawing(f"The random field {record['field']}{situation}.", partial(draw_field, result, record))
        for record in field_records(result)
        if "profile" in record
    ]
