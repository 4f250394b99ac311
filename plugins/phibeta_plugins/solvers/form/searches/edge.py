"""The nearest point of the edge of a region where g is undefined, and so infinite. Only g's sign can lead there.

Bisection gives the edge's distance r along any direction. Newton's method minimises r over the directions, with slopes
and second derivatives from differences. An edge with a corner defeats it.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from phibeta._numerics import differences, roots
from phibeta.plugin import Array, Space
from phibeta_plugins.solvers.form import curvature, rays
from phibeta_plugins.solvers.form.point import DesignPoint, is_across
from phibeta_plugins.solvers.form.searches.task import SearchTask

# A search costs a few hundred calls, so only so many of the crossings get one.
_MOST_STARTS = 4
# Bisection gives r to this, which is the default tolerance. Each halving of it costs one more call for each direction.
_PRECISION = 1e-5
# The sideways step of the differences, in u, is wide so that r's error leaves about three digits in the curvatures.
_SIDEWAYS_STEP = 0.1
# Beside a point, r is bracketed for slopes of up to this.
_STEEPEST_SLOPE = 5
# At a slope below this, r is within about `_PRECISION` of its least on a plane edge at a usual β.
_LEVEL_SLOPE = 2e-3
# Where the edge bends toward the origin, a step is at most twice that to the tangent plane's nearest point.
_LEAST_STEP_DIVISOR = 0.5
# Curvatures from bisected distances are rough, so a curvature factor must lie this far below zero to be a saddle's.
_SADDLE_MARGIN = 0.05
# A smooth edge needs a few steps, each halved seldom. At a corner more of either would only waste calls.
_MOST_STEPS = 25
_MOST_HALVINGS = 4


def search(task: SearchTask) -> None:
    """From those starts, which are across the surface, that no known design point explains."""
    most = min(task.most_starts or _MOST_STARTS, _MOST_STARTS)
    for start in rays.unexplained(task.starts, task.known, most):
        point = _nearest_on_edge(_Edge(task.space, task.side), start)
        if point:
            task.found.append(point)


def search_downhill(task: SearchTask) -> None:
    """From where g's slope at the origin leads. The point replaces that of a search which stopped at the edge."""
    edge = _Edge(task.space, task.side)
    start = rays.downhill_crossing(task.space)
    if start is None:
        return
    task.rivalled = True
    point = _nearest_on_edge(edge, start)
    if point:
        task.found = [point]


@dataclass(frozen=True)
class _Edge:
    space: Space
    # The sign of g at the origin.
    side: float

    def is_across(self, u: Array) -> Array:
        return is_across(self.side, self.space.g(u))  # type: ignore[no-any-return]

    def brackets(self, directions: Array, low: float, high: float) -> tuple[Array, Array]:
        """The ends of a narrow bracket of r along each column of `directions`, within `low` and `high`."""
        count = directions.shape[1]
        lower, upper = np.full(count, low), np.full(count, high)
        return roots.bisect(lambda distances: self.is_across(directions * distances), lower, upper, _PRECISION)

    def rises(self, direction: Array, distance: float, offsets: Array, reach: float) -> Array:
        """How much greater r is toward each offset from the edge's point at `distance`, to within ±`reach`."""
        directions = distance * direction[:, None] + offsets
        directions /= np.linalg.norm(directions, axis=0)
        brackets = self.brackets(directions, max(distance - reach, 0), distance + reach)
        return np.mean(brackets, axis=0) - distance  # type: ignore[no-any-return]


def _nearest_on_edge(edge: _Edge, across: Array) -> DesignPoint | None:
    """None if g is defined where the ray to the point `across` meets the limit surface, or the search fails."""
    start_distance = float(np.linalg.norm(across))
    direction = across / start_distance
    bracket = np.ravel(edge.brackets(direction[:, None], 0.0, start_distance))
    if not np.isinf(edge.space.g(direction[:, None] * bracket)).any():
        return None
    distance = float(bracket.mean())

    for _ in range(_MOST_STEPS):
        point, move = _point_and_move(edge, direction, distance)
        if move is None:
            return point
        nearer = _direction_no_farther(edge, direction, distance, move)
        if nearer is None:
            return None
        direction = nearer
        distance = float(np.mean(edge.brackets(direction[:, None], 0.0, distance + _PRECISION)))
    return None


def _point_and_move(edge: _Edge, direction: Array, distance: float) -> tuple[DesignPoint, Array | None]:
    """The edge's point in this direction, and the sideways move that brings it nearer, or None at a minimum."""
    point = DesignPoint(edge.side * distance, edge.side * direction)
    tangents = curvature.tangents(direction)
    if not tangents.size:
        return curvature.with_curvatures_of(np.zeros((1, 1)), point), None
    # Near the origin the step shrinks with r, so that it stays a small angle.
    step = _SIDEWAYS_STEP * min(distance, 1)
    rises = partial(edge.rises, direction, distance)

    slopes, second_derivatives = differences.central(partial(rises, reach=_STEEPEST_SLOPE * step), tangents, step, 0.0)
    if slopes @ slopes > _LEVEL_SLOPE**2:
        # The divisor is 1 for a plane near its nearest point, and greater where the edge bends away.
        divisors = np.maximum(distance * second_derivatives - 2 * slopes**2, _LEAST_STEP_DIVISOR)
        return point, -distance * tangents @ (slopes / divisors)
    if not curvature.affordable(edge.space):
        return point, None

    pairs = differences.pair_directions(tangents)
    along_pairs = 2 * rises(step * pairs, reach=step) / step**2 - 2 * (tangents @ slopes) @ pairs / step
    # r is constant on a sphere about the origin, so the edge's curvature is r's Hessian less the sphere's curvature.
    sphere = (np.eye(len(direction)) - np.outer(direction, direction)) / distance
    matrix = edge.side * (differences.hessian_from_pairs(tangents, along_pairs) - sphere)
    point = curvature.with_curvatures_of(matrix, point)
    if point.axes is None or point.least_curvature_factor > -_SADDLE_MARGIN:
        return point, None
    # The way off a saddle is the axis of the least βκ: the first, or for a negative β the last before α.
    return point, point.axes[:, 0 if edge.side > 0 else -2]


def _direction_no_farther(edge: _Edge, direction: Array, distance: float, move: Array) -> Array | None:
    """The direction after the move, which is halved until the edge is no farther there."""
    for halvings in range(_MOST_HALVINGS + 1):
        trial = distance * direction + move / 2**halvings
        trial /= np.linalg.norm(trial)
        if edge.is_across((distance + _PRECISION) * trial):
            return trial  # type: ignore[no-any-return]
    return None
