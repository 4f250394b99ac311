"""A result in the conditional variables' own values, where the solver knew only the standardised ones."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from phibeta._base import Numbers
from phibeta._problem import Conditionals, Problem, anatomy, with_conditionals_of
from phibeta._solving import Result, amended

Point = Mapping[str, Numbers]


def in_own_values(problem: Problem, result: Result) -> Result:
    """u, α and the importance stay as they are. They are those of a variable's own scatter, given its parents."""
    conditionals = anatomy(problem).conditionals
    assert conditionals is not None
    design_point = _own_point(conditionals, result.design_point)
    changes: dict[str, Any] = {
        "design_point": design_point,
        "partial_factors": _partial_factors(conditionals, result.partial_factors, design_point),
    }
    if result.history and problem.size == 1:
        changes["history"] = _own_history(conditionals, result.history)
    if "design_points" in result.details:
        points = [
            point | {"x": _own_point(conditionals, point["x"], single=True)}
            for point in result.details["design_points"]
        ]
        changes["details"] = {**result.details, "design_points": points}
    if result.surrogate is not None:
        changes["surrogate"] = with_conditionals_of(problem, result.surrogate)
    return amended(result, **changes)


def _own_point(conditionals: Conditionals, point: Point, *, single: bool = False) -> dict[str, Numbers]:
    """A solver may give only some of the variables. Those whose parents it leaves out are then NaN."""
    if not point:
        return {}
    unknown = {name: np.nan for name, variable in conditionals.standard.items() if variable.name != "constant"}
    own = conditionals.own_values({**unknown, **point})
    return {name: _plain(own[name], single) if name in conditionals.names else x for name, x in point.items()}


def _plain(values: Numbers, single: bool = False) -> Numbers:
    """A float, unless it is a batch. A batch of one situation also gives a float, where only that is `single`."""
    return np.asarray(values).item() if single or not np.ndim(values) else values


def _partial_factors(conditionals: Conditionals, factors: Point, design_point: Point) -> dict[str, Numbers]:
    changed = dict(factors)
    nominal = conditionals.nominal_values() if factors else {}
    for name in factors.keys() & conditionals.names.keys():
        changed[name] = _plain(design_point.get(name, np.nan) / np.where(nominal[name] == 0, np.nan, nominal[name]))
    return changed


def _own_history(conditionals: Conditionals, history: Sequence[Mapping[str, Any]]) -> tuple[Mapping[str, Any], ...]:
    """A conditional variable's equivalent normal is the one given its parents' values in that iteration."""
    steps = tuple(history)
    if not all("x" in step for step in steps):
        return steps
    own = conditionals.own_values({name: np.array([step["x"][name] for step in steps]) for name in steps[0]["x"]})
    means, stds = conditionals.equivalent_normals(own)
    names = [name for name in steps[0]["x"] if name in conditionals.names]
    columns = {"x": own, "equivalent_mean": means, "equivalent_std": stds}
    return tuple(
        {**step}
        | {
            key: step[key] | {name: float(column[name].flat[number]) for name in names}
            for key, column in columns.items()
            if key in step
        }
        for number, step in enumerate(steps)
    )
