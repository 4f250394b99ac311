"""More searches in each situation of a batch, all at once, for a g whose kinks may give it several design points."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from phibeta._numerics.hlrf import dot
from phibeta.plugin import Array, Space
from phibeta_plugins.solvers.form import mode_points, neighbours
from phibeta_plugins.solvers.form.options import Settings, resolution
from phibeta_plugins.solvers.form.point import PointArrays
from phibeta_plugins.solvers.form.searches import batched_hlrf
from phibeta_plugins.solvers.form.searches.corner import JOINT_HEIGHT

# A mode whose nearest point lies this much beyond the design point adds under 1 % to pf at a usual β.
_REACH_BEYOND = 1.5
# A start this near the design point, in u, would only lead back to it.
_SAME_POINT = 0.1
# More neighbours would find more of the design points that add to pf, but seldom a nearer one.
_NEIGHBOURS = 4


class Candidates(NamedTuple):
    """The ends of searches on one g, and flags for the situations in which the nearest may be none of them."""

    ends: list[PointArrays]
    doubtful: Array


@np.errstate(all="ignore")
def search_further(space: Space, first: PointArrays, settings: Settings) -> Candidates:
    """From the nearest point of each of g's modes, and then from beside the nearest design point."""
    ends, doubtful = [first], np.isnan(first.beta)
    jumps = []
    modes = space.modes(keep_knots=True) or []
    if modes != [[space]]:
        # If the median fails, it is the modes of survival that matter.
        doubtful |= ~(first.beta > 0)
        reach = np.where(doubtful, np.nan, first.beta + _REACH_BEYOND)
        nearest_failure = np.full(space.size, np.inf)
        for pieces in filter(None, modes):
            u, settled = mode_points.nearest_in(pieces)
            distance = np.sqrt(dot(u, u))
            is_worth_a_search = (distance < reach) & (np.linalg.norm(u - first.u, axis=0) > _SAME_POINT)
            if is_worth_a_search.any():
                ends.append(_search_from(space, np.where(is_worth_a_search, u, np.nan), first.beta, settings))
                jumps.append(_at_jumps(space, np.where(is_worth_a_search & settled, u, np.nan)))
            nearest_failure = np.where(settled, np.minimum(nearest_failure, distance), nearest_failure)
        # No search that follows slopes ends at a jump, so such a design point is left to the wide search.
        doubtful |= nearest_failure < nearest_of(ends).beta - resolution(space)
    ends += _search_beside(space, nearest_of(ends), ~doubtful, settings)
    return Candidates(ends + jumps, doubtful)


def nearest_of(ends: list[PointArrays]) -> PointArrays:
    """In each situation, the end with the least |β|."""
    dimension, size = ends[0].alpha.shape
    nearest = PointArrays.blank(dimension, size)
    for each in ends:
        nearer = np.flatnonzero(np.isnan(nearest.beta) | (np.abs(each.beta) < np.abs(nearest.beta)))
        nearest.put(nearer, each.take(nearer))
    return nearest


def _search_from(space: Space, starts: Array, beta: Array, settings: Settings) -> PointArrays:
    """A search in each situation whose start is not NaN. Only the sign of `beta` matters."""
    ends = PointArrays.blank(space.dimension, space.size)
    columns = np.flatnonzero(np.isfinite(starts[0]))
    if columns.size:
        ends.put(columns, batched_hlrf.nearby_search(space.take(columns), settings, starts[:, columns], beta[columns]))
    return ends


def _at_jumps(space: Space, u: Array) -> PointArrays:
    """Those of the modes' nearest points at which g jumps into failure. They count among the other design points."""
    points = PointArrays.blank(space.dimension, space.size)
    columns = np.flatnonzero(np.isfinite(u[0]))
    if columns.size:
        distance = np.linalg.norm(u[:, columns], axis=0)
        alpha = u[:, columns] / distance
        g, gradient = space.take(columns).gradient((distance - resolution(space)) * alpha)
        jumps = g > JOINT_HEIGHT * np.linalg.norm(gradient, axis=0)
        points.put(columns, PointArrays(np.where(jumps, distance, np.nan), alpha, np.full(len(columns), np.nan)))
    return points


def _search_beside(space: Space, nearest: PointArrays, wanted: Array, settings: Settings) -> list[PointArrays]:
    """Rounds of searches from the neighbours, each in the situations where the round before found a nearer point."""
    ends = []
    for _ in range(neighbours.MOST_ROUNDS):
        columns = np.flatnonzero(wanted)
        if not columns.size:
            break
        starts = np.full((space.dimension, _NEIGHBOURS, space.size), np.nan)
        points = nearest.take(columns)
        starts[..., columns] = neighbours.starts_beside(space.take(columns), points.beta, points.alpha, _NEIGHBOURS)
        found = [_search_from(space, starts[:, rank], nearest.beta, settings) for rank in range(_NEIGHBOURS)]
        before, nearest = nearest, nearest_of([nearest, *found])
        wanted = np.abs(nearest.beta) < np.abs(before.beta) - neighbours.LEAST_GAIN
        ends += found
    return ends
