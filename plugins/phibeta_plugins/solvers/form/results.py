"""Design points as the fields and details of a Result."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from phibeta import Result
from phibeta.plugin import Array, Numbers, Space
from phibeta_plugins.solvers.boxes import ROUNDING
from phibeta_plugins.solvers.form.history import History
from phibeta_plugins.solvers.form.point import DesignPoint, Findings

# A symmetric g can have hundreds of design points, which would swamp a report.
_MOST_LISTED = 50


def design_point_fields(space: Space, beta: Numbers, alpha: Array) -> dict[str, Any]:
    """For one point, or for a batch, where `alpha` has the shape (dimension, situations) and β may be NaN."""
    u = beta * alpha
    if alpha.ndim > 1 and np.isnan(beta).any():
        alpha = np.where(np.isnan(beta), np.nan, alpha)
    x = _by_name(space, space.to_x(u))
    partial_factors = {}
    for name, variable in zip(space.names, space.variables, strict=True):
        nominal = variable.mean if variable.nominal is None else variable.nominal
        partial_factors[name] = _ratio(x[name], nominal)
    return {
        "design_point": x,
        "design_point_u": _by_name(space, u),
        "alpha": _by_name(space, alpha),
        "importance": _by_name(space, space.importance(u, alpha)),
        "partial_factors": partial_factors,
    }


def nearest_point_fields(space: Space, point: DesignPoint) -> dict[str, Any]:
    return design_point_fields(space, point.beta, point.alpha) | {"history": History(space, point.path)}


def listed(space: Space, points: list[DesignPoint]) -> list[dict[str, Any]]:
    """The value of the detail `design_points`."""
    return [
        {
            "beta": point.beta,
            "corner": point.corner,
            "x": _by_name(space, space.to_x(point.u)),
            "u": _by_name(space, point.u),
        }
        for point in points[:_MOST_LISTED]
    ]


def details(space: Space, findings: Findings) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    if len(findings.points) > 1:
        entries["design_points"] = listed(space, findings.points)
    if findings.proof:
        entries |= findings.proof.details
    elif findings.points and _is_plane_in_u(space):
        entries |= {"proved_radius": abs(findings.points[0].beta) * (1 - ROUNDING), "boxes": 0}
    if not space.exact:
        entries |= {"noise": findings.noise, "step": space.step}
    return entries


def unanswered(space: Space, findings: Findings, reason: str) -> Result:
    return Result(status="not-converged", warnings=(reason, *findings.notes), details=details(space, findings))


def _is_plane_in_u(space: Space) -> bool:
    return all(variable.name == "normal" for variable in space.variables) and space.linear and not space.stepped


def _by_name(space: Space, values: Array) -> dict[str, Any]:
    """Each variable's row, which for one point is a plain float."""
    rows = values.tolist() if values.ndim == 1 else values
    return dict(zip(space.names, rows, strict=True))


def _ratio(x: Numbers, nominal: Numbers) -> Numbers:
    """NaN where the nominal value is zero."""
    if isinstance(nominal, np.ndarray) and nominal.ndim:
        return x / np.where(nominal == 0, np.nan, nominal)
    return x / (float(nominal) or math.nan)
