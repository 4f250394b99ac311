"""The design points of one situation, by a multistart search.

1. One search starts from the median (`MEDIAN`). For a linear g with no sign of a rival point, that is all.
2. If g branches, each of its modes of failure is searched alone: one piece like any g, and several as a `CORNER`.
3. Rays from the origin show where else the surface lies, and further searches start there (`SPREAD`, `CROSSINGS`).
4. Bounds on a formula prove that nothing is nearer, or give a nearer point from which to search (`NEARER`).

The capitals are the stages of the table in `searches`, which says which method runs at each.

Steps 2 to 4 are the *wide search*, and the number of its starts is its *width*. At a width of 1, as for a model, steps
2 and 3 run only if the first search found nothing and g branches or `undefined` is set. Step 4 then never runs.
If g proves noisier than the step of its differences allowed for, all begins again.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from phibeta.plugin import Array, Space
from phibeta_plugins.solvers.form import curvature, notices, rays, rivals, searches
from phibeta_plugins.solvers.form.noise import has_outgrown, noise_near
from phibeta_plugins.solvers.form.options import Settings
from phibeta_plugins.solvers.form.point import DesignPoint, Findings, least_distance, side_of
from phibeta_plugins.solvers.form.searches import SearchTask, Stage, corner
from phibeta_plugins.solvers.proof import prove

# A formula's starts are searched together at little cost, a function's cost calls, and a model's cost analyses.
_WIDTH_FOR_A_FORMULA = 16
_WIDTH_FOR_A_FUNCTION = 4
_WIDTH_FOR_A_MODEL = 1
# The pieces of g are searched as widely as g up to this width. Above it they get the default, which spares linear ones.
_MOST_INHERITED_WIDTH = 4
# SLSQP is slow, so with more modes of several pieces than this, each gets one start.
_MOST_CORNERS_SEARCHED_WIDELY = 32
# Noise that was measured within this distance of the answer, in u, need not be measured again.
_NOISE_HOLDS_WITHIN = 1


def default_width(space: Space) -> int:
    if space.exact:
        return _WIDTH_FOR_A_FORMULA
    return _WIDTH_FOR_A_MODEL if space.expensive else _WIDTH_FOR_A_FUNCTION


@np.errstate(all="ignore")
def find_design_points(space: Space, settings: Settings, starts: int | None = None, *, proved: bool = True) -> Findings:
    """`starts` is the width, by default chosen to suit g. Unless `proved`, the bounds are left out."""
    first = searches.run(Stage.MEDIAN, SearchTask.from_median(space, settings))
    if starts is None and _is_conclusive(space, first):
        return Findings(first.found)
    points = [curvature.with_curvatures(space, point) if point.nearly_flat else point for point in first.found]

    step = space.step
    noise = noise_near(space, points)
    findings = Findings(points)
    if _needs_wide_search(space, points, starts) and not has_outgrown(space, step):
        findings = _search_widely(space, settings, points, starts, proved=proved)
        if _has_moved(points, findings.points):
            noise = noise_near(space, findings.points)
    if has_outgrown(space, step):
        return find_design_points(space, settings, starts, proved=proved)

    if not findings.points:
        noise = space.noise
    reasons = notices.about_g(space, noise)
    return replace(findings, notes=(*reasons, *findings.notes), noise=noise, imprecise=bool(reasons))


def _is_conclusive(space: Space, first: SearchTask) -> bool:
    """Whether g is linear in its variables, and the checks saw no sign of a second design point."""
    return not first.rivalled and space.linear and not space.stepped


def _needs_wide_search(space: Space, points: list[DesignPoint], starts: int | None) -> bool:
    if (starts or default_width(space)) > 1:
        return True
    # A branch or an undefined region can hide the surface from a search that follows slopes.
    return not points and (not space.smooth or bool(space.undefined))


def _has_moved(before: list[DesignPoint], after: list[DesignPoint]) -> bool:
    """Whether the nearest point is a new one."""
    if not (before and after):
        return bool(after)
    return not np.linalg.norm(after[0].u - before[0].u) < _NOISE_HOLDS_WITHIN


def _search_widely(
    space: Space, settings: Settings, first_points: list[DesignPoint], starts: int | None, *, proved: bool
) -> Findings:
    width = starts or default_width(space)
    median_g = space.g(np.zeros(space.dimension))
    points = list(first_points)
    notes: list[str] = []

    def search(stage: Stage, start_points: Array, most_starts: int | None = None) -> list[DesignPoint]:
        task = SearchTask(space, settings, start_points, median_g, known=points, most_starts=most_starts)
        return searches.run(stage, task).found

    if not space.smooth:
        of_modes = _search_modes(space, settings, median_g, width)
        if of_modes is None:
            notes.append(notices.TOO_MANY_BRANCHES)
        else:
            points += of_modes

    # A function's calls are spared, unless the user chose the width.
    sparse = starts is None and searches.quasi_newton_suits(space)
    across, undefined = rays.crossings(space, side_of(median_g), least_distance(points), width, sparse=sparse)
    spread = rays.spread_starts(across, points, width)
    points += search(Stage.SPREAD, spread)
    points += search(Stage.CROSSINGS, across, width)
    points = rivals.distinct(space, points)

    proof = prove(space, least_distance(points)) if proved and width > 1 else None
    if proof and proof.nearer.size:
        across = np.hstack([across, proof.nearer])
        points += search(Stage.NEARER, proof.nearer)
        points = rivals.distinct(space, points)

    notes += notices.about_undefined(space, undefined, least_distance(points))
    if proof:
        notes += proof.warnings
    refuted = bool(points) and rays.refutes(space, across, points[0].beta)
    return Findings(points, rays.nearest_of(across) if refuted else None, tuple(notes), proof)


def _search_modes(space: Space, settings: Settings, median_g: float, width: int) -> list[DesignPoint] | None:
    """The design points of each mode, a region where some smooth pieces all fail. None if the modes are too many."""
    # If the median fails, the design points are those of the modes of survival.
    median_fails = median_g < 0
    event = space.negated() if median_fails else space
    modes = event.modes()
    if modes is None:
        return None
    corners_are_few = sum(len(pieces) > 1 for pieces in modes) <= _MOST_CORNERS_SEARCHED_WIDELY
    points = []
    for pieces in modes:
        if len(pieces) == 1:
            points += _search_piece(pieces[0], settings, width)
        elif pieces:
            starts = corner.starts_for(pieces, widely=corners_are_few)
            task = SearchTask(event, settings, starts, abs(median_g), pieces=pieces)
            points += searches.run(Stage.CORNER, task).found
    return [point.negated() for point in points] if median_fails else points


def _search_piece(piece: Space, settings: Settings, width: int) -> list[DesignPoint]:
    starts = None if width > _MOST_INHERITED_WIDTH else width
    findings = find_design_points(piece, replace(settings, first_order=False), starts, proved=False)
    return [point for point in findings.points if point.beta >= 0]
