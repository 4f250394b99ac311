"""The first-order reliability method (FORM): β is the distance from the origin of u to the nearest point of g = 0.

| to learn | read |
| --- | --- |
| the stages that one situation goes through | `multistart` |
| those of a batch of situations | `batch` |
| which search runs when, and how each works | `searches` |
| what makes the end of a search a design point | `checks` |
| how far curvature puts β off | `curvature`, `paraboloid`, `lines`, `correction` |
| what the user is told | `results`, `notices` |

The samplers and system FORM start from `find_design_points`. SORM also shares the options and the batch.
"""

from __future__ import annotations

from collections.abc import Mapping

from phibeta import Result
from phibeta.plugin import Array, Numbers, Run, Space
from phibeta_plugins.solvers.form import notices, results
from phibeta_plugins.solvers.form.batch import search_batch
from phibeta_plugins.solvers.form.multistart import find_design_points
from phibeta_plugins.solvers.form.options import Settings, checked_settings, checked_start, with_step
from phibeta_plugins.solvers.form.point import DesignPoint, Findings

__all__ = ["DesignPoint", "Findings", "Settings", "find_design_points", "notices", "results", "solve"]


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
    space = with_step(run.space, step)
    settings = checked_settings(starts, tolerance, max_iterations)
    start = None if start_u is None else checked_start(run, start_u)
    if space.size > 1:
        return _solve_batch(run, space, settings, starts, start)
    settings = Settings(tolerance, max_iterations, None if start is None else start[:, 0], first_order=True)
    return _solve_one(space, settings, starts)


def _solve_one(space: Space, settings: Settings, starts: int | None) -> Result:
    findings = find_design_points(space, settings, starts)
    if reason := notices.why_no_answer(findings):
        return results.unanswered(space, findings, reason)
    nearest = findings.points[0]
    return Result(
        beta=nearest.beta,
        status="imprecise" if findings.imprecise else "ok",
        warnings=(
            *findings.notes,
            *notices.about_units(nearest.beta),
            *notices.about_other_points(findings.points),
            *notices.about_shape(space, findings.points),
        ),
        details=results.details(space, findings),
        **results.nearest_point_fields(space, nearest),
    )


def _solve_batch(run: Run, space: Space, settings: Settings, starts: int | None, start: Array | None) -> Result:
    batch = search_batch(run, space, settings, starts, start)
    return Result(
        beta=batch.points.beta,
        status=batch.status,
        converged=~batch.imprecise,
        warnings=(
            *batch.notes,
            *notices.about_corners(run, batch.corners),
            *notices.about_curvatures(run, space, batch.points, batch.rivalled),
        ),
        details=batch.details,
        **results.design_point_fields(space, batch.points.beta, batch.points.alpha),
    )
