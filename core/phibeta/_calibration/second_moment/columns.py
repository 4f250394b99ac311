"""The columns of a derivation's two tables: that of its situations, and that of its variables."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from phibeta._base import LONGEST_WHOLE, Array
from phibeta._calibration.second_moment.cases import Cases
from phibeta._calibration.second_moment.limit_state import LimitState
from phibeta._calibration.second_moment.sheet import base_of
from phibeta._problem import anatomy


def situation_columns(limit_state: LimitState) -> dict[str, Array]:
    """What tells the situations apart: the first column of each axis, and any other input that is an array."""
    problem = limit_state.problem
    parts = anatomy(problem)
    columns = {}
    on_axes: set[str] = set()
    if parts.situations is not None:
        labels = parts.situations.labels
        for axis in filter(None, parts.situations.axes):
            on_axes.update(axis)
            values = labels[axis[0]] if axis[0] in labels else problem.parameters[axis[0]]
            columns[axis[0]] = np.broadcast_to(values, problem.shape).ravel()
    for name, given in parts.given.parameters.items():
        if (
            name in problem.parameters
            and name not in on_axes
            and not isinstance(given, str | Mapping)
            and np.ndim(given)
        ):
            columns[name] = limit_state.parameters[name]
    for name, table in parts.given.variables.items():
        for key in ("nominal", "mean", "bias", "cov", "std") if isinstance(table, Mapping) else ():
            if name in problem.variables and np.ndim(table.get(key)):
                columns[f"{name}.{key}"] = limit_state.flat(table[key])
    return columns


def described(columns: Mapping[str, Array], situation: int) -> str:
    cells = ((name, values[situation]) for name, values in columns.items())
    words = ", ".join(value if isinstance(value, str) else f"{name} = {value:g}" for name, value in cells)
    return f" ({words})" if words else ""


def grid_columns(
    columns: Mapping[str, Array], cases: Cases, values: Mapping[str, Array], form: Mapping[str, Array]
) -> dict[str, Array]:
    answers = {"case": cases.number} if len(cases.workings) > 1 else {}
    for key, column in values.items():
        answers[key] = column
        if key in form:
            answers |= {f"{key}_form": form[key], f"{key}_difference": column - form[key]}
    inputs = {f"{name} (input)" if name in answers else name: column for name, column in columns.items()}
    return (inputs or {"situation": np.arange(1, cases.limit_state.size + 1)}) | answers


def variable_columns(cases: Cases, shares: Mapping[str, Array]) -> dict[str, list[Any]]:
    """In the first situation. A vector has a row for each of its first elements, and one for its share."""
    working = cases.workings[0]
    rows: list[dict[str, Any]] = []
    for name, variable in cases.limit_state.variables.items():
        if not variable.is_random:
            continue
        nominal = variable.nominal if variable.has_nominal else np.nan * variable.mean
        numbers = {"nominal": nominal, "bias": variable.mean / nominal, "mean": variable.mean}
        numbers |= {"cov": variable.std / np.abs(variable.mean), "std": variable.std}
        for part, partials in working.partials.items():
            slopes = working.sheet.numbers[base_of(partials[name])] if name in partials else np.nan * variable.mean
            numbers[f"∂{part}/∂x"] = slopes
        first = {
            key: np.broadcast_to(np.where(np.isfinite(each), each, np.nan)[..., 0], len(variable.elements))
            for key, each in numbers.items()
        }
        for position, element in enumerate(variable.elements[:LONGEST_WHOLE]):
            rows.append({"variable": element} | {key: float(each[position]) for key, each in first.items()})
        if variable.length is not None:
            rows.append({"variable": f"{name}[1…{variable.length}]"})
        rows[-1]["share"] = float(shares[name][0]) if name in shares else 0.0
    keys = dict.fromkeys(key for row in rows for key in row)
    return {key: [row.get(key, np.nan) for row in rows] for key in keys}
