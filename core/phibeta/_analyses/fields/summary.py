"""A result in terms of the fields themselves, where the solver knew only their standard normals."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import special

from phibeta._analyses.fields.error import discretisation_error, error_warnings, refined
from phibeta._base import Array, Notice, Numbers, kind_of
from phibeta._problem import Fields, Problem, anatomy, fixed_values
from phibeta._solving import Result, amended

# A profile is given in the middle of so many equal parts, and at each point that the study reads.
_PROFILE_PARTS = 120
# The scatter is shown between the 5 % and the 95 % fractiles.
_SCATTER_IN_U = float(special.ndtri(0.95))


def solve_with_fields(problem: Problem, solve: Callable[[Problem], Result]) -> Result:
    """The discretisation is chosen first, so that the solver runs once."""
    problem, error = refined(problem)
    result = solve(problem)
    if result._problem is not problem:
        # A search for a parameter has ended at another design.
        error = discretisation_error(result._problem)
    return _in_terms_of_fields(result, error)


def _in_terms_of_fields(result: Result, error: float) -> Result:
    """Each field has one importance and one α. Only `design_point_u` still lists its variables, to start a search."""
    fields = anatomy(result._problem).fields
    assert fields is not None
    importance = _without(result.importance, fields)
    alpha = _without(result.alpha, fields)
    for name, variables in fields.variables.items():
        if variables[0] in result.importance:
            importance[name] = sum(result.importance[variable] for variable in variables)
        if variables[0] in result.alpha:
            alpha[name] = _signed_length(np.array([result.alpha[variable] for variable in variables]), fields, name)
    records = [_record(result, fields, name) for name in fields.trends]
    details = {**result.details, "discretisation_error": error, "fields": records}
    if "updated" in details:
        details["updated"] = [row for row in details["updated"] if row["variable"] not in fields.owners]
    return amended(
        result,
        design_point=_without(result.design_point, fields),
        importance=importance,
        alpha=alpha,
        details=details,
        warnings=(*(_naming_fields(warning, fields) for warning in result.warnings), *error_warnings(error)),
    )


def _naming_fields(warning: str, fields: Fields) -> Notice:
    """A warning that lists all of a field's variables names the field instead."""
    text = str(warning)
    for name, variables in fields.variables.items():
        text = text.replace(", ".join(variables), name)
    return Notice(text, kind_of(warning))


def _without(by_name: Mapping[str, Numbers], fields: Fields) -> dict[str, Numbers]:
    return {name: values for name, values in by_name.items() if name not in fields.owners}


def _signed_length(alphas: Array, fields: Fields, name: str) -> Numbers:
    """It is negative where low values of the field fail, as its largest α among the plain averages and points says."""
    levels = alphas[fields.discretisation.level_rows(fields.trends[name].field)]
    largest = np.take_along_axis(levels, np.abs(np.nan_to_num(levels)).argmax(axis=0)[None], axis=0)[0]
    return np.copysign(np.linalg.norm(alphas, axis=0), largest)[()]


def _record(result: Result, fields: Fields, name: str) -> dict[str, Any]:
    record = {"field": name, "variables": len(fields.variables.get(name, ())), "terms": fields.terms}
    return record | {"profile": _profile(result, fields, name)}


def _in_weakest_situation(by_name: Mapping[str, Numbers], result: Result) -> dict[str, Numbers]:
    """Of a batch, the numbers of the situation with the lowest β."""
    shape = result._problem.shape
    if not shape:
        return dict(by_name)
    weakest = np.argmin(np.nan_to_num(result.beta, nan=np.inf))
    return {name: np.broadcast_to(numbers, shape).flat[weakest] for name, numbers in by_name.items()}


def _profile(result: Result, fields: Fields, name: str) -> dict[str, Any]:
    """The field's mean and scatter, and its likeliest values at the design point or after the observations."""
    values = _in_weakest_situation(fixed_values(result._problem), result)
    trend = fields.trends[name]
    start, end, _ = trend.extent(values)
    middles = start + (end - start) * (np.arange(_PROFILE_PARTS) + 0.5) / _PROFILE_PARTS
    positions = np.union1d(middles, fields.points(name, values))
    marginal = trend.marginal(values, positions)
    curves = {
        "position": positions,
        "mean": marginal.mean,
        "lower": marginal.from_u(-_SCATTER_IN_U),
        "upper": marginal.from_u(_SCATTER_IN_U),
    }
    u = _in_weakest_situation(result.design_point_u, result)
    if name in fields.variables and u and np.isfinite(list(u.values())).all():
        curves["design_point"] = marginal.from_u(fields.normal_profile(name, values, u, positions))
    updated = {row["variable"]: row["mean"] for row in result.details.get("updated", ())}
    if name in fields.variables and updated:
        updated = _in_weakest_situation(updated, result)
        curves["updated"] = marginal.from_u(fields.normal_profile(name, values, updated, positions))
    lists = {key: np.broadcast_to(curve, positions.shape).tolist() for key, curve in curves.items()}
    return {"coordinate": trend.field.coordinate, **lists}
