"""Where rays from the origin cross the limit surface, and the starts for further searches that follow from that.

Only g's sign is used, so its scale cannot mislead. Points are the columns of arrays of shape (dimension, points).
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from phibeta.plugin import Array, Space
from phibeta_plugins.solvers.form.options import resolution
from phibeta_plugins.solvers.form.point import DesignPoint, is_across, least_distance, side_of
from phibeta_plugins.solvers.proof import FARTHEST

# Where nothing better is known, a search starts this far out, which is a usual β.
USUAL_DISTANCE = 3.0
# A ray costs a few calls and a search dozens, so there are several rays to choose each start from.
_RAYS_PER_START = 4
# Rays along the axes find a variable that fails alone. With very many variables, only the first get them.
_AXES_PER_START = 32
# Above this dimension, it pays to ask whether g is monotonic, so that one call for each axis does the work of twenty.
_MOST_UNSCREENED = 24
# More radii on a ray would find thinner regions, for as many more calls.
_RADII = 10
# With no design point, rays end where pf is about 1e-33. They go on to `FARTHEST` only if they meet nothing.
_FIRST_REACH = 12.0
# With one, they end this far beyond it, since a region's nearest point may lie well short of where a ray meets it.
_REACH_BEYOND = 3
# Beyond the design point, a sparse ray is probed at its end alone, and if that is across, this far beyond too.
_SECOND_LOOK_BEYOND = 1
# A crossing within 26° of a design point or of a start is taken to belong to the same region.
_SAME_DIRECTION = 0.9
# A kink gives a fourth difference about twice its second. A smooth g of skewed variables gives a tenth or less.
_KINKED_RATIO = 0.5
# A smaller fourth difference than this share of g at the median is too little to part two design points.
_LEAST_KINK = 1e-3


class Crossings(NamedTuple):
    """On each ray that has one, the first point that is across the surface, and the first at which g is undefined."""

    across: Array
    undefined: Array
    # The distances that were probed, and g there, of shape (radii, rays).
    radii: Array
    g: Array


@lru_cache(maxsize=16)
def scattered_directions(dimension: int, count: int) -> Array:
    """Unit vectors with no symmetry. They are fixed, so that a search needs no seed."""
    directions = np.random.default_rng(0).standard_normal((count, dimension)).T
    return directions / np.linalg.norm(directions, axis=0)  # type: ignore[no-any-return]


def crossings(space: Space, side: float, nearest: float | None, width: int, *, sparse: bool = False) -> Crossings:
    """Probes enough rays for `width` starts. `nearest` is the distance of the nearest design point, if one is known.

    `sparse` spares calls beyond that distance.
    """
    if nearest is None:
        directions = _directions(space.dimension, width)
        near = _first_crossings(space, side, directions, _radii(0, _FIRST_REACH))
        if near.across.size or near.undefined.size:
            return near
        return _first_crossings(space, side, directions, _radii(_FIRST_REACH, FARTHEST))

    radii = _radii(0, nearest + _REACH_BEYOND)
    just_short = nearest - 2 * resolution(space)
    if just_short > 0:
        if sparse:
            radii = np.append(radii[radii < nearest], radii[-1])
        # A crossing at this radius refutes the design point.
        radii = np.sort([*radii, just_short])
    if space.dimension > _MOST_UNSCREENED and space.independent and space.monotonic(radii[-1]):
        directions = _directions_that_cross(space, side, width, max(just_short, 0), radii[-1])
        if not directions.size:
            return Crossings(directions, directions, radii, np.empty((len(radii), 0)))
    else:
        directions = _directions(space.dimension, width)
    first = _first_crossings(space, side, directions, radii)
    if sparse:
        return first._replace(across=_after_second_look(space, side, first.across, nearest))
    return first


def show_kinks(space: Space, probed: Crossings, median_g: float) -> bool:
    """Whether a function seems to have a kink along an axis: its fourth differences are not small beside its second."""
    axes = space.dimension
    is_even = np.isclose(probed.radii, probed.radii[0] * np.arange(1, len(probed.radii) + 1))
    count = np.count_nonzero(np.logical_and.accumulate(is_even))
    if count < 2 or axes > _AXES_PER_START:
        return False
    ahead, behind = probed.g[:count, :axes], probed.g[:count, axes : 2 * axes]
    lines = np.vstack([behind[::-1], np.full(axes, median_g), ahead])
    second, fourth = _greatest_differences(lines)

    # The map to a bounded variable bends both ways, and so gives even a linear g large fourth differences.
    places = probed.radii[0] * np.arange(-count, count + 1)
    x = np.einsum("iki->ki", space.to_x(np.eye(axes)[:, None] * places[:, None]))
    second_of_map, fourth_of_map = _greatest_differences(x)
    ratio_of_map = fourth_of_map / (second_of_map + _LEAST_KINK * np.ptp(x, axis=0))
    is_sharp = fourth > (_KINKED_RATIO + 2 * ratio_of_map) * second
    return bool(np.any(is_sharp & (fourth > _LEAST_KINK * abs(median_g))))


def _greatest_differences(lines: Array) -> list[Array]:
    """The sizes of the greatest second and fourth differences down each column."""
    return [np.abs(np.diff(lines, order, axis=0)).max(axis=0) for order in (2, 4)]


def downhill_crossing(space: Space) -> Array | None:
    """The first point across the surface on the ray along which g nears zero fastest, if there is one."""
    median_g, gradient = space.gradient(np.zeros(space.dimension))
    direction = -np.sign(median_g) * gradient / np.linalg.norm(gradient)
    if not np.isfinite(direction).all():
        return None
    across = _first_crossings(space, side_of(median_g), direction[:, None], _radii(0, _FIRST_REACH)).across
    return across[:, 0] if across.size else None


def nearest_of(points: Array) -> float:
    """The distance of the nearest column, which is infinite if there is none."""
    return float(np.linalg.norm(points, axis=0).min(initial=np.inf))


def refutes(space: Space, across: Array, beta: float) -> bool:
    """Whether one of these points, which are across the surface, is clearly nearer than the design point."""
    return nearest_of(across) < abs(beta) - resolution(space)


def nearer_across(space: Space, points: Array, beta: float) -> Array:
    """Those of the points that refute the design point. Only the nearer ones cost a call."""
    nearer = points[:, np.linalg.norm(points, axis=0) < abs(beta) - resolution(space)]
    return nearer[:, is_across(side_of(beta), space.g(nearer))] if nearer.size else nearer


def unexplained(across: Array, known: Sequence[DesignPoint], most: int) -> list[Array]:
    """The nearest crossings that point away from the known design points and from each other.

    The nearest of all is taken in any direction, if it is nearer than those design points.
    """
    distances = np.linalg.norm(across, axis=0)
    nearest = least_distance(known)
    covered = [np.sign(point.beta) * point.alpha for point in known]
    chosen: list[Array] = []
    for rank, index in enumerate(np.argsort(distances, kind="stable")):
        if len(chosen) == most:
            break
        direction = across[:, index] / distances[index]
        is_nearest = rank == 0 and (nearest is None or distances[index] < nearest)
        if is_nearest or all(direction @ other < _SAME_DIRECTION for other in covered):
            chosen.append(across[:, index])
            covered.append(direction)
    return chosen


def spread_starts(across: Array, known: Sequence[DesignPoint], width: int) -> Array:
    """The unexplained crossings, the first design point's mirror image, and scattered points for half of the rest."""
    chosen = unexplained(across, known, width)
    mirrored = [-point.u for point in known[:1]]
    scattered_count = max(1, (width - len(chosen)) // 2)
    directions = scattered_directions(len(across), width).T[:scattered_count]
    scattered = (least_distance(known) or USUAL_DISTANCE) * directions
    return np.array([*chosen, *mirrored, *scattered]).T


def _directions(dimension: int, width: int) -> Array:
    axes = np.eye(dimension)[:, : _AXES_PER_START * width]
    return np.hstack([axes, -axes, scattered_directions(dimension, _RAYS_PER_START * width)])


def _directions_that_cross(space: Space, side: float, width: int, just_short: float, reach: float) -> Array:
    """For a monotonic g. It has no thin region, so a ray that is across at neither radius is probed no further."""
    scattered = scattered_directions(space.dimension, _RAYS_PER_START * width)
    g = space.g(scattered[:, None, :] * np.array([[just_short], [reach]]))
    return np.hstack([_axes_that_cross(space, side, reach), scattered[:, is_across(side, g).any(axis=0)]])


def _axes_that_cross(space: Space, side: float, reach: float) -> Array:
    """Along an axis a monotonic g does not turn, so only the downhill end of each need be probed."""
    _, gradient = space.gradient(np.zeros(space.dimension))
    # An axis that is level at the origin may fall to either side.
    positive, negative = np.flatnonzero(~(side * gradient > 0)), np.flatnonzero(~(side * gradient < 0))
    rows = np.concatenate([positive, negative])
    signs = np.concatenate([np.ones(len(positive)), -np.ones(len(negative))])

    # Each probe differs from the median point in one variable, so the variables need be mapped only three times.
    median, lowest, highest = space.to_x(np.outer(np.ones(space.dimension), [0, -reach, reach])).T
    probes = np.tile(median, (len(rows), 1))
    probes[np.arange(len(rows)), rows] = np.where(signs > 0, highest[rows], lowest[rows])
    across = is_across(side, space.g_of_x(probes.T))
    return signs[across] * (np.arange(space.dimension)[:, None] == rows[across])  # type: ignore[no-any-return]


def _radii(beyond: float, up_to: float) -> Array:
    return np.linspace(beyond, up_to, _RADII + 1)[1:]


def _first_crossings(space: Space, side: float, directions: Array, radii: Array) -> Crossings:
    # The shape is (radii, rays).
    g = space.g(directions[:, None, :] * radii[:, None])

    def first_points(flags: Array) -> Array:
        rays = flags.any(axis=0)
        return directions[:, rays] * radii[flags.argmax(axis=0)[rays]]  # type: ignore[no-any-return]

    return Crossings(first_points(is_across(side, g)), first_points(np.isnan(g)), radii, g)


def _after_second_look(space: Space, side: float, across: Array, nearest: float) -> Array:
    """The crossings, with each that is at the end of its ray drawn in if g is across there too."""
    at_end = np.linalg.norm(across, axis=0) > nearest + (_SECOND_LOOK_BEYOND + _REACH_BEYOND) / 2
    if not at_end.any():
        return across
    drawn_in = across[:, at_end] * (nearest + _SECOND_LOOK_BEYOND) / (nearest + _REACH_BEYOND)
    across = across.copy(order="K")
    across[:, at_end] = np.where(is_across(side, space.g(drawn_in)), drawn_in, across[:, at_end])
    return across
