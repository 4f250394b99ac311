"""The checks that make the end of a search a design point.

A search stops wherever g is zero and its gradient points along u. Such a point is a design point only if:

1. g changes sign there. It may only touch zero, or tend to it at the end of a bounded variable's range.
2. It faces the origin. A step may leap over a region, and the search then ends on that region's far side.
3. No single variable reaches the surface sooner, as one with a heavy tail may.
4. It is no saddle, from which the distance falls along the surface.

`_read_signs` makes the first three checks and `is_saddle` the last, for one point and for many alike. `check_point`
and `check_columns` differ in what comes of a failure: one gives the point up, and the other says where to restart.
`check_point` takes a failure of the third check only as a reason to search further.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from phibeta.plugin import Array, Numbers, Space
from phibeta_plugins.solvers.form import curvature
from phibeta_plugins.solvers.form.options import resolution
from phibeta_plugins.solvers.form.point import DesignPoint, PointArrays, is_across, side_of

# Each axis costs an evaluation of the whole batch, so with more variables than this they are not all probed.
MOST_AXES_PROBED = 12
# A curvature factor must lie this far below zero to be a saddle's, and not the error of an exact or a differenced
# Hessian.
_EXACT_SADDLE_MARGIN = 1e-4
_DIFFERENCED_SADDLE_MARGIN = 1e-2
# A second design point that is this much farther out adds about a fifth to pf at β = 3, and less at a greater β.
NEARLY_AS_NEAR = 0.5
# An axis with this cosine to α, or more, may well meet the point's own region that far out, so it shows no rival.
ALONG_ALPHA = 0.8

AddCurvatures = Callable[[Space, DesignPoint], DesignPoint]


class _Signs(NamedTuple):
    """What g's sign shows. The first two have the shape of β, and the others a row for each axis that was probed."""

    changes_sign: Array
    faces_origin: Array
    across_on_axis: Array
    axis_coordinates: Array


def _read_signs(space: Space, beta: Numbers, alpha: Array, median_g: Numbers, axis_distance: Numbers | None) -> _Signs:
    """Probes g just past each point, and at `axis_distance` on each axis, on the point's side of the origin."""
    side = side_of(beta)
    coordinates = alpha[:0] if axis_distance is None else np.copysign(axis_distance, side * alpha)
    evaluate = _probes_of_one if alpha.ndim == 1 else _probes_of_many
    across = is_across(side, evaluate(space, beta, alpha, side * resolution(space), coordinates))
    return _Signs(
        changes_sign=across[0],
        faces_origin=np.logical_not(is_across(side, median_g)),
        across_on_axis=across[1:],
        axis_coordinates=coordinates,
    )


def _probes_of_one(space: Space, beta: Numbers, alpha: Array, past: Numbers, coordinates: Array) -> Array:
    """g past the point and then on each axis. It is one call, so that a model's analyses run side by side."""
    probes = np.zeros((space.dimension, 1 + len(coordinates)))
    probes[:, 0] = (beta + past) * alpha
    for axis, coordinate in enumerate(coordinates.tolist()):
        probes[axis, 1 + axis] = coordinate
    return space.g(probes)  # type: ignore[no-any-return]


def _probes_of_many(space: Space, beta: Numbers, alpha: Array, past: Numbers, coordinates: Array) -> Array:
    """The same with a last axis, and NaN where β is.

    Each probe is a call of its own, in which a variable at its median is mapped only once. The point past the surface
    is rounded otherwise than in `_probes_of_one`, and stored checkpoints hold each to the last bit.
    """
    g = np.full((1 + len(coordinates), len(beta)), np.nan)
    present = np.isfinite(beta)
    columns: Array | slice = slice(None)
    if not present.all():
        columns = np.flatnonzero(present)
        space = space.take(columns)
    g[0, columns] = space.g((beta * alpha + past * alpha)[:, columns])
    for axis, coordinate in enumerate(coordinates):
        probe = np.zeros(alpha.shape)
        probe[axis] = coordinate
        g[1 + axis, columns] = space.g(probe[:, columns])
    return g


def is_saddle(space: Space, least_curvature_factor: Numbers) -> Numbers:
    margin = _EXACT_SADDLE_MARGIN if space.exact else max(_DIFFERENCED_SADDLE_MARGIN, space.step)
    return least_curvature_factor < -margin


class Checked(NamedTuple):
    """A design point with its curvatures, and whether anything hints at another that is nearly as near."""

    point: DesignPoint
    rivalled: bool


def check_point(
    space: Space, point: DesignPoint, median_g: float, add_curvatures: AddCurvatures, *, probe_axes: bool
) -> Checked | None:
    """None if the point fails a check.

    The axes are probed a little beyond the point's distance. What is found there refutes nothing, but hints at a rival.
    """
    if space.dimension > curvature.MOST_TO_DECOMPOSE and space.exact and not space.linear:
        # The probes would cost more than the search, and such a g gets the rays whatever they show.
        probe_axes = False
    axis_distance = abs(point.beta) + NEARLY_AS_NEAR if probe_axes else None
    signs = _read_signs(space, point.beta, point.alpha, median_g, axis_distance)
    if not (signs.changes_sign and signs.faces_origin):
        return None
    point = add_curvatures(space, point)
    least_factor = point.least_curvature_factor
    if is_saddle(space, least_factor):
        return None
    axes_across = signs.across_on_axis.nonzero()[0]
    rival_on_an_axis = any(abs(point.alpha[axis]) < ALONG_ALPHA for axis in axes_across)
    return Checked(point, rivalled=rival_on_an_axis or least_factor < curvature.NEARLY_SPHERICAL)


class Refutation(NamedTuple):
    """Flags for the columns that fail a check, and better starts of shape (dimension, columns), NaN for none."""

    refuted: Array
    restarts: Array


def check_columns(space: Space, points: PointArrays, median_g: Array, *, probe_axes: bool = True) -> Refutation:
    """A column in which the search did not converge is neither refuted nor given a start.

    The check for a saddle has the Hessians at hand, so it also fills in the points' `shifts`.
    """
    present = np.isfinite(points.beta)
    restarts = np.full(points.alpha.shape, np.nan)
    if not present.any():
        return Refutation(present, restarts)
    distance = np.abs(points.beta)
    just_short = np.maximum(distance - 2 * resolution(space), 0)
    # Many starts in one situation find what a single variable can do without these probes.
    probe_axes &= len(distance) == space.size and 1 < space.dimension <= MOST_AXES_PROBED
    signs = _read_signs(space, points.beta, points.alpha, median_g, just_short if probe_axes else None)
    # Where to probe past a corner is known only to the search that found it.
    refuted = present & ~(signs.changes_sign | points.corners)

    # Within the resolution of the origin, the sign of β says nothing.
    on_far_side = ~signs.faces_origin & (distance > resolution(space))
    if on_far_side.any():
        refuted |= on_far_side
        restarts[:, on_far_side] = points.u[:, on_far_side] / 2

    for axis, sooner in enumerate(signs.across_on_axis & (just_short > 0)):
        if sooner.any():
            refuted |= sooner
            restarts[:, sooner] = 0.0
            restarts[axis, sooner] = signs.axis_coordinates[axis, sooner]

    if space.dimension > 1 and curvature.affordable(space):
        # A corner has no curvatures.
        skipped = refuted | points.corners
        standing = replace(points, beta=np.where(skipped, np.nan, points.beta)) if skipped.any() else points
        for bending in curvature.bending_unless_small(space, standing):
            points.shifts[bending.columns] = bending.shifts
            saddles = is_saddle(space, bending.least_factors)
            columns = bending.columns[saddles]
            refuted[columns] = True
            # The distance falls along the axis of the negative factor.
            restarts[:, columns] = points.take(columns).u + bending.axes[:, saddles]
    return Refutation(refuted, restarts)


def borders_median_region(space: Space, point: DesignPoint) -> bool:
    """Whether g has the origin's sign just short of the point.

    The wide search asks this too, since the design point of one piece of g may lie deep inside another's region.
    """
    margin = resolution(space)
    if abs(point.beta) < 2 * margin:
        # At the median itself g may only touch zero, as |x| does.
        should_fail, should_be_safe = space.g(point.u[:, None] + np.outer(point.alpha, [margin, -margin]))
        return not (should_fail > 0 or should_be_safe < 0)
    if space.smooth:
        return True
    just_short = point.u * (1 - margin / abs(point.beta))
    return not is_across(side_of(point.beta), space.g(just_short))
