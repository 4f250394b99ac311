"""HL-RF with a line search on many columns at once, each restarted until it ends at a point that passes the checks.

The columns are many starts in one situation, or one start in each situation of a batch.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from phibeta.plugin import Array, Numbers, Space
from phibeta_plugins.solvers.form import checks, correction, curvature, rays
from phibeta_plugins.solvers.form.options import Settings
from phibeta_plugins.solvers.form.point import DesignPoint, PointArrays
from phibeta_plugins.solvers.form.searches import line_search, on_kinks
from phibeta_plugins.solvers.form.searches.task import SearchTask
from phibeta_plugins.solvers.proof import FARTHEST

# More restarts would mend more searches, but all of them are spent wherever there is no design point.
_MOST_RESTARTS = 5
# Searches that end this close together, in u, have met, and only the first is worth checking.
_SAME_END = 0.05
# About half the steps of a search bring it this near its end, which shows where that is.
_ROUGH_TOLERANCE = _SAME_END / 2
# A search that is lost looks for the surface at these distances on each axis. They fall, so that the nearest is kept.
_AXIS_DISTANCES = (FARTHEST, 20.0, 12.0, 6.0)


def search(task: SearchTask) -> None:
    """From the task's starts, or in the first task from the median, since the user's start has been tried."""
    space = task.space
    if task.is_first:
        ends = first_search(space, task.settings)
    else:
        ends = further_search(space, task.settings, task.starts, task.median_g, task.known)
    _add_found(task, ends)


def search_nearby(task: SearchTask) -> None:
    """From the task's starts, by steps short enough to end at the design point that each is near."""
    _add_found(task, nearby_search(task.space, task.settings, task.starts, task.median_g, task.known))


def _add_found(task: SearchTask, ends: PointArrays) -> None:
    for column in np.flatnonzero(np.isfinite(ends.beta)):
        point = DesignPoint(
            float(ends.beta[column]),
            ends.alpha[:, column],
            corner=bool(ends.corners[column]),
            path=ends.paths[column],
            gradient_norm=float(ends.gradient_norm[column]),
        )
        task.found.append(point if point.corner else curvature.with_curvatures(task.space, point))


def first_search(space: Space, settings: Settings, starts: Array | None = None) -> PointArrays:
    """One search in each situation, from its column of `starts` or its median. One that gets lost starts elsewhere."""
    origin = np.zeros((space.dimension, space.size))
    if starts is None:
        ends, median_g = line_search.iterate(space, origin, settings)
    else:
        median_g = space.g(origin)
        ends, _ = line_search.iterate(space, starts, settings)
    _restart_until_checked(space, settings, ends, median_g, restart_lost=True)
    return ends


def further_search(
    space: Space, settings: Settings, starts: Array, median_g: Numbers, known: Sequence[DesignPoint] = ()
) -> PointArrays:
    """One search from each column of `starts`. One that gets lost is given up. Only the sign of `median_g` matters."""
    if known and space.exact and space.smooth and space.dimension > correction.FEW_VARIABLES:
        starts = _without_known_ends(space, settings, starts, known)
        if not starts.size:
            return PointArrays.blank(space.dimension, 0)
    ends, _ = line_search.iterate(space, starts, settings)
    return _checked(space, settings, ends, median_g, known, probe_axes=True)


def nearby_search(
    space: Space, settings: Settings, starts: Array, median_g: Numbers, known: Sequence[DesignPoint] = ()
) -> PointArrays:
    """The same by the bundle method alone. A full HL-RF step could leap over a kink, and back to a known point."""
    ends = on_kinks.iterate(space, starts, settings)
    # A point that is not the nearest is wanted too, so no axis may refute it.
    return _checked(space, settings, ends, median_g, known, probe_axes=False)


def _checked(
    space: Space,
    settings: Settings,
    ends: PointArrays,
    median_g: Numbers,
    known: Sequence[DesignPoint],
    *,
    probe_axes: bool,
) -> PointArrays:
    if space.size == 1:
        _drop_repeats(ends)
        if space.exact and space.dimension > correction.FEW_VARIABLES:
            _drop_known(ends, known)
    _restart_until_checked(
        space, settings, ends, np.broadcast_to(median_g, ends.beta.shape), restart_lost=False, probe_axes=probe_axes
    )
    return ends


@np.errstate(all="ignore")
def _restart_until_checked(
    space: Space, settings: Settings, ends: PointArrays, median_g: Array, *, restart_lost: bool, probe_axes: bool = True
) -> None:
    """Replaces each of `ends` that fails a check by the end of a restart, or in the end by NaN."""
    columns = np.arange(len(ends.beta))
    latest = ends
    for attempt in range(_MOST_RESTARTS + 1):
        lost = np.flatnonzero(np.isnan(latest.beta))
        refuted, restarts = checks.check_columns(space, latest, median_g[columns], probe_axes=probe_axes)
        ends.shifts[columns] = latest.shifts
        ends.beta[columns[refuted]] = np.nan
        if restart_lost and lost.size:
            restarts[:, lost] = _fresh_starts(space.take(lost), median_g[columns[lost]], attempt)
        again = np.flatnonzero(np.isfinite(restarts[0]))
        if attempt == _MOST_RESTARTS or not again.size:
            return
        columns = columns[again]
        space = space.take(again)
        latest, _ = line_search.iterate(space, restarts[:, again], settings)
        ends.put(columns, latest)


def _fresh_starts(space: Space, median_g: Array, attempt: int) -> Array:
    """Starts for searches that had no slope or made no progress: each time in a new direction, and farther out."""
    direction = rays.scattered_directions(space.dimension, _MOST_RESTARTS + 1)[:, [attempt]]
    starts = np.tile((attempt + 1) * direction, len(median_g))
    # A function's probes cost calls, so they wait until one restart, which is enough for a level median, has failed.
    attempt_with_probes = 0 if space.exact else 1
    if attempt == attempt_with_probes:
        return _across_on_an_axis(space, median_g, otherwise=starts)
    return starts


def _across_on_an_axis(space: Space, median_g: Array, otherwise: Array) -> Array:
    """Points across the surface, for searches that ran off along a valley in which g only tends to zero."""
    starts = otherwise
    axes = range(min(space.dimension, checks.MOST_AXES_PROBED))
    for distance, axis, sign in itertools.product(_AXIS_DISTANCES, axes, (1, -1)):
        probe = np.zeros(starts.shape)
        probe[axis] = sign * distance
        across = np.sign(median_g) * np.sign(space.g(probe)) < 0
        starts = np.where(across, probe, starts)
    return starts


def _drop_repeats(ends: PointArrays) -> None:
    u = ends.u
    for column in range(1, u.shape[1]):
        if np.any(np.linalg.norm(u[:, :column] - u[:, [column]], axis=0) < _SAME_END):
            ends.beta[column] = np.nan


def _drop_known(ends: PointArrays, known: Sequence[DesignPoint]) -> None:
    """Among many variables, the curvatures of a point that is known already are too costly to find again."""
    for point in known:
        if point.curvatures is not None:
            ends.beta[np.linalg.norm(ends.u - point.u[:, None], axis=0) < _SAME_END] = np.nan


def _without_known_ends(space: Space, settings: Settings, starts: Array, known: Sequence[DesignPoint]) -> Array:
    """The ends of rough searches, less those that have failed, or reached a known design point as most do."""
    ends, _ = line_search.iterate(space, starts, replace(settings, tolerance=max(settings.tolerance, _ROUGH_TOLERANCE)))
    _drop_known(ends, known)
    return ends.u[:, np.isfinite(ends.beta)]
