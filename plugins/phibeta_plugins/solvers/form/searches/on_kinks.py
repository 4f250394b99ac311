"""The end of a search whose steps swing across a kink of g, by the bundle form of HL-RF in `_numerics.bundle`.

The design point may then lie on that kink, or on several. No piece's gradient points at it, so plain steps cycle.
"""

from __future__ import annotations

import math

import numpy as np

from phibeta import Model
from phibeta._numerics import bundle
from phibeta._numerics.hlrf import Linearisation, dot
from phibeta.plugin import Array, Space
from phibeta_plugins.solvers.form.noise import ERROR_PER_NOISE
from phibeta_plugins.solvers.form.options import Settings, resolution
from phibeta_plugins.solvers.form.point import Iterate, PointArrays, is_across, side_of

# Whether a function has kinks is not known. Halving a step across one doubles the curvature that it shows, and a smooth
# limit surface seldom has as much as this.
_CURVATURE_OF_A_KINK = 5
# Farther from the surface than this, in u, a swing says nothing of the design point, and the line search is safer.
_NEAR_SURFACE = 0.1
# But after the first number of iterations the line search may be jammed on a kink there. After the second, it is taken
# to cycle across kinks, however long its steps.
_JAMMED_AFTER = 8
_CYCLING_AFTER = 30
# A search that swings beyond this β is lost, as where g only tends to zero.
_FARTHEST_CYCLE = 10
# A search has ended on a kink if the surface is this sharp there. The many kinks of a field are each slight, so a
# formula that is known to have kinks needs little. A function may be merely wavy.
_SHARPNESS_IN_A_FORMULA = 3
_SHARPNESS_IN_A_FUNCTION = 30
# Differences that straddle a kink blur the surface by up to this share of their step.
_BLUR_OF_A_STEP = 0.05
# β settles as the square of u does, so its error is asked to be this share of the tolerance on u.
_GAP_PER_TOLERANCE = 0.01
# The projection on the planes is not precise enough for less.
_LEAST_GAP = 1e-8
# Each step renews only one plane, so the search may take so many for each iteration that the settings allow.
_STEPS_PER_ITERATION = 2


def least_curvature(space: Space) -> float:
    """How sharply the surface must turn within a step for a kink to be suspected."""
    if not space.exact:
        return _CURVATURE_OF_A_KINK
    return math.inf if space.smooth else 0.0


def swings(before: Linearisation, after: Linearisation, curvature: float, iteration: int) -> Array:
    """Flags for the steps that the next would reverse, and over which α turned by that curvature."""
    reverses = dot(before.tangential_step, after.tangential_step) < 0
    reverses |= dot(before.nearest_point - before.u, after.nearest_point - after.u) < 0
    if iteration >= _CYCLING_AFTER:
        return reverses & (np.abs(before.beta) < _FARTHEST_CYCLE)  # type: ignore[no-any-return]
    turn = after.alpha - before.alpha
    step = after.u - before.u
    is_sharp = dot(turn, turn) > curvature**2 * dot(step, step)
    is_near = np.abs(before.normal_step) < _NEAR_SURFACE
    return is_sharp & reverses & (is_near | (iteration >= _JAMMED_AFTER))  # type: ignore[no-any-return]


def iterate(space: Space, starts: Array, settings: Settings) -> PointArrays:
    """The points that are reached from `starts`.

    They are unchecked, except that g is known to change sign at a corner.
    """
    gap = max(_GAP_PER_TOLERANCE * settings.tolerance, _LEAST_GAP)
    if not space.exact:
        if space.step == Model.step:
            space = space.with_step(bundle.FINE_STEP)
        gap = max(gap, _BLUR_OF_A_STEP * space.step, ERROR_PER_NOISE * space.noise)

    # The sign of a piece's own β will not do, since its plane may pass on either side of the origin.
    sides = side_of(space.g(np.zeros(starts.shape)))
    ends = bundle.search(space, starts, sides, gap, _STEPS_PER_ITERATION * settings.max_iterations)
    on_kink = ends.sharpness > (_SHARPNESS_IN_A_FORMULA if space.exact else _SHARPNESS_IN_A_FUNCTION)
    beta = np.where(_only_touches_zero(space, ends, on_kink), np.nan, ends.beta)
    points = PointArrays(beta, ends.alpha, np.where(on_kink, np.nan, ends.gradient_norm))
    if space.size == 1:
        # The history shows only the end, since a hand calculation could not follow the steps to it.
        ends_with_g = zip(points.u.T, space.g(points.u), points.beta, strict=True)
        points.paths = [[Iterate(*end)] for end in ends_with_g]
    return points


def _only_touches_zero(space: Space, ends: bundle.Ends, on_kink: Array) -> Array:
    """Flags for the ends on kinks past which g has not changed sign, either inward or straight away from the origin."""
    touches = on_kink & np.isfinite(ends.beta)
    columns = np.flatnonzero(touches)
    if columns.size:
        side, u = side_of(ends.beta[columns]), (ends.beta * ends.alpha)[:, columns]
        directions = np.hstack([ends.inward[..., columns], side * ends.alpha[:, None, columns]])
        g = space.take(columns).g(u[:, None] + resolution(space) * directions)
        touches[columns] = ~is_across(side, g).any(axis=0)
    return touches  # type: ignore[no-any-return]
