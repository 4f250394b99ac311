"""The first-order reliability method."""

from __future__ import annotations

import numbers
from collections.abc import Mapping

import numpy as np

from phibeta import InputError, Result
from phibeta.plugin import Array, Numbers, Run, Space, unknown
from phibeta_plugins.solvers.form import doubts, results
from phibeta_plugins.solvers.form.batch import search_batch, where
from phibeta_plugins.solvers.form.descent import Settings
from phibeta_plugins.solvers.form.multistart import Findings, find_design_points
from phibeta_plugins.solvers.form.point import DesignPoint

__all__ = ["DesignPoint", "Findings", "Settings", "find_design_points", "solve"]

_MOST_STARTS = 1000


def solve(
    run: Run,
    *,
    starts: int | None = None,
    tolerance: float = 1e-5,
    max_iterations: int = 100,
    step: float | None = None,
    start_u: Mapping[str, Numbers] | None = None,
) -> Result:
    """`starts` is the width of the search, by default chosen to suit g; 1 is the single search from the median.

    `step` is the least step of the differences on a function or a model, in standard deviations.
    `start_u` takes the place of the median point, and is like a result's `design_point_u`.
    """
    space, settings = with_step(run.space, step), checked_settings(starts, tolerance, max_iterations)
    start = None if start_u is None else _start(run, start_u)
    if space.size > 1:
        batch = search_batch(run, space, settings, starts, start)
        if batch.corners.any():
            batch.notes.append(f"the design point is a corner{where(run, batch.corners)}, so Φ(−β) may be far from pf")
        return Result(
            beta=batch.points.beta,
            status=batch.status,
            converged=~batch.imprecise,
            warnings=tuple(batch.notes),
            details=batch.details,
            **results.design_point_fields(space, batch.points.beta, batch.points.alpha),
        )
    findings = find_design_points(
        space, Settings(tolerance, max_iterations, None if start is None else start[:, 0], first_order=True), starts
    )
    if reason := results.why_no_answer(findings):
        return Result(
            status="not-converged", warnings=(reason, *findings.notes), details=results.details(space, findings)
        )
    nearest = findings.points[0]
    return Result(
        beta=nearest.beta,
        status="imprecise" if findings.imprecise else "ok",
        warnings=(
            *findings.notes,
            *doubts.about_units(nearest.beta),
            *results.other_points_warning(findings.points),
            *results.shape_warning(space, nearest),
        ),
        details=results.details(space, findings),
        **results.nearest_point_fields(space, nearest),
    )


def checked_settings(starts: int | None, tolerance: float, max_iterations: int) -> Settings:
    if starts is not None and (
        isinstance(starts, bool) or not isinstance(starts, int | np.integer) or not 1 <= starts <= _MOST_STARTS
    ):
        raise InputError(f"starts must be a whole number from 1 to {_MOST_STARTS}, not {starts!r}")
    if not 1e-12 <= tolerance <= 0.1:
        raise InputError(f"tolerance must be from 1e-12 to 0.1, not {tolerance}")
    if max_iterations < 1:
        raise InputError(f"max_iterations must be at least 1, not {max_iterations}")
    return Settings(tolerance, max_iterations)


def with_step(space: Space, step: float | None) -> Space:
    if step is None:
        return space
    if isinstance(step, bool) or not isinstance(step, numbers.Real) or not 0 < step <= 1:
        raise InputError(f"step must lie in (0, 1] standard deviations, not {step!r}")
    if space.exact:
        raise InputError("step is for a function or a model; the derivatives of this formula are exact")
    return space.with_step(float(step))


def _start(run: Run, given: Mapping[str, Numbers]) -> Array:
    """A column for each situation. A variable that is left out, or NaN, starts at its median."""
    names, start = run.space.names, np.zeros((run.space.dimension, run.space.size))
    if not isinstance(given, Mapping):
        raise InputError('start_u must be like {"R": -2, "S": 1.5}, in standard normal space')
    for name, values in given.items():
        if name not in names:
            raise unknown("random variable in start_u", name, names)
        try:
            start[names.index(name)] = np.broadcast_to(values, run.problem.shape).ravel()
        except (TypeError, ValueError):
            raise InputError(f"start_u: {name} must be a number, or one for each situation") from None
    return np.where(np.isfinite(start), start, 0.0)
