"""Branch and bound: how far from the origin a formula is sure to keep the sign that it has there.

The boxes that may hold the other sign are halved, nearest first, until none is much nearer than the design point.
The same search on each divisor of the formula finds its poles.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from phibeta._base.notices import Kind, Notice
from phibeta._numerics import poles
from phibeta.plugin import Array, Space
from phibeta_plugins.solvers.boxes import (
    FEW_VARIABLES,
    GRID,
    MOST_EVER_TO_SPLIT,
    MOST_TO_SPLIT,
    Boxes,
    cube,
    many_to_blame,
    nearest_to_origin,
    scaled_budget,
)

# The map from u to x holds this far, so nothing is looked for beyond it.
FARTHEST = 30.0
# A larger budget of boxes proves a greater radius of a loosely bounded formula, and takes as much longer.
_BUDGET = 8000
# Boxes multiply as the radius nears the design point's distance. So the proof aims at the first share of that distance
# only while it has spent less than `_EARLY_SHARE` of its budget, and then at the second.
THOROUGH_SHARE = 0.99
_SUFFICIENT_SHARE = 0.9
_EARLY_SHARE = 0.25
# Larger rounds have less overhead, and smaller ones keep better to the order of nearest first.
_MOST_HALVED_A_ROUND = 512
# This bounds the time of a search that halves only a few boxes in each round, and so spends its budget slowly.
_MOST_ROUNDS = 60
# In many variables, a search that has not left the origin after so many boxes is taken to be hopeless.
_BOXES_TO_LEAVE_ORIGIN = 500
# Among so many random pairs of opposite corners, some lie nearly in the design point's tangent plane.
_PAIRS_OF_CORNERS = 16
# Bounds cost no calls, but trying a point does, so a round tries only so many.
_TRIALS_A_ROUND = 12
# A trial point is moved outward, and the ball widened, by this share, so that rounding does not decide.
_NUDGE = 1e-9
# Each nearer point will start a search, so they are few, and at least this far apart in u.
_MOST_NEARER = 8
_LEAST_SEPARATION = 0.5

# A pole is within reach if what lies beyond it is about a hundredth as likely as the event.
SQUARED_POLE_REACH = 2 * math.log(100)
# Poles give only a warning, so only so many divisors are searched, each with a small budget.
_MOST_DIVISORS = 20
_BUDGET_FOR_A_DIVISOR = _BUDGET // 8


@dataclass(frozen=True)
class Proof:
    """Nothing within `radius` lies across the limit surface.

    The columns of `nearer` do, nearest first, and are nearer than the design point. `boxes` is how many were bounded.
    """

    radius: float
    nearer: Array
    boxes: int
    warnings: tuple[str, ...] = ()

    @property
    def details(self) -> dict[str, Any]:
        return {"proved_radius": self.radius, "boxes": self.boxes}


def prove(space: Space, distance: float | None) -> Proof | None:
    """For one situation, whose nearest known design point is at `distance`. None if g cannot be bounded."""
    if not space.exact:
        return None
    if distance is not None and _can_show_nothing(space, distance):
        proof = Proof(0.0, np.empty((space.dimension, 0)), boxes=0)
    else:
        proof = _branch_and_bound(space, space.g, FARTHEST if distance is None else distance, _BUDGET)
    known = proof.radius if distance is None else distance
    nearest = min([*np.linalg.norm(proof.nearer, axis=0), known])
    return replace(proof, warnings=pole_warnings(space, nearest))


@np.errstate(all="ignore")
def _can_show_nothing(space: Space, distance: float) -> bool:
    """Whether a few calls show that bounds, which cost far more among many variables, could prove and find nothing.

    The first box is a cube. If two opposite corners are across the surface, no plane parts them both from the origin,
    so the box would have to be split. That is of no use if many variables bend g. Nor can splitting find a hidden dip
    in a monotonic g.
    """
    dimension = space.dimension
    if dimension > MOST_EVER_TO_SPLIT:
        # Only one box would be bounded, which takes a second and is tight only about a plane in u.
        return not (space.linear and all(variable.name == "normal" for variable in space.variables))
    if not MOST_TO_SPLIT < dimension <= MOST_EVER_TO_SPLIT or not space.smooth:
        return False
    corners = distance * np.random.default_rng(0).choice([-1.0, 1.0], (dimension, _PAIRS_OF_CORNERS))
    axes = distance * np.eye(dimension)
    probes = np.hstack([np.zeros((dimension, 1)), corners, axes])
    g = space.g(np.stack([probes, -probes], axis=1))
    median_g, at_corners, on_axes = g[0, 0], g[:, 1 : 1 + _PAIRS_OF_CORNERS], g[:, 1 + _PAIRS_OF_CORNERS :]
    if not np.any(np.all(at_corners * np.sign(median_g) < 0, axis=0)):
        return False
    return many_to_blame(np.abs(on_axes.sum(axis=0) - 2 * median_g)) and space.monotonic(distance)


def _branch_and_bound(space: Space, g: Callable[[Array], Array], distance: float, budget: int) -> Proof:
    """Searches the ball of radius `distance`, which shrinks to each point that `g` shows to be across the surface."""
    dimension = space.dimension
    nearer = np.empty((dimension, 0))
    median_g = g(np.zeros((dimension, 1)))[0]
    if np.isnan(median_g) or not distance > 0:
        return Proof(0.0, nearer, boxes=0)
    survival = bool(median_g <= 0)
    boxes = new_boxes = Boxes.bounded(space, survival, *cube(dimension, distance))
    # No point across the surface is nearer than its box's bound.
    bounds = new_bounds = boxes.distances()
    budget = scaled_budget(boxes, budget)
    spent = 1

    for _ in range(_MOST_ROUNDS):
        clearly_nearer = THOROUGH_SHARE * distance
        across = _points_across(g, survival, new_boxes[new_bounds < clearly_nearer], clearly_nearer)
        if across.size:
            nearer = np.hstack([nearer, across])
            distance = float(np.linalg.norm(across, axis=0).min())

        count = _how_many_to_halve(bounds, distance, spent, budget)
        is_hopeless = dimension > FEW_VARIABLES and spent > _BOXES_TO_LEAVE_ORIGIN and np.any(bounds == 0)
        if count < 1 or is_hopeless:
            break
        order = np.argsort(bounds)
        halved = order[:count]
        kept = order[count : np.sum(bounds < distance)]

        lower, upper = _cut_to_ball(*boxes[halved].halves(), distance)
        spent += lower.shape[1]
        new_boxes = Boxes.bounded(space, survival, lower, upper)
        new_bounds = new_boxes.distances()
        boxes = boxes[kept] + new_boxes
        bounds = np.concatenate([bounds[kept], new_bounds])
    return Proof(float(bounds.min(initial=distance)), _well_apart(nearer), spent)


def _how_many_to_halve(bounds: Array, distance: float, spent: int, budget: int) -> int:
    """As many as fall short of the radius that is aimed at, and as a round and the budget allow."""
    share = THOROUGH_SHARE if spent < _EARLY_SHARE * budget else _SUFFICIENT_SHARE
    falling_short = int(np.sum(bounds < distance * share))
    return min(falling_short, _MOST_HALVED_A_ROUND, (budget - spent) // 2)


def _cut_to_ball(lower: Array, upper: Array, radius: float) -> tuple[Array, Array]:
    """The boxes that reach into the ball, less what lies wholly outside it."""
    squares = nearest_to_origin(lower, upper) ** 2
    room = radius**2 * (1 + _NUDGE) - squares.sum(axis=0)
    # Each variable may take up all the room that the others leave at their least.
    reach = np.ceil(np.sqrt(np.maximum(room, 0) + squares) / GRID) * GRID
    inside = room > 0
    return np.maximum(lower, -reach)[:, inside], np.minimum(upper, reach)[:, inside]


def _points_across(g: Callable[[Array], Array], survival: bool, boxes: Boxes, radius: float) -> Array:
    """Those of a few trial points within the radius that are across the surface, as columns.

    The trials are the nearest points that the bounds put across, and then the middles of boxes that have none.
    """
    if not len(boxes):
        return boxes.lower
    nearest, _ = boxes.nearest(boxes.above)
    nearest = nearest * (1 + _NUDGE)
    is_sure = boxes.above + np.sum(boxes.slopes * nearest, axis=0) <= 0
    candidates = np.where(is_sure, nearest, (boxes.lower + boxes.upper) / 2)

    distances = np.linalg.norm(candidates, axis=0)
    within = distances < radius
    ranks = np.where(is_sure, distances, distances + radius)
    count = min(_TRIALS_A_ROUND, np.count_nonzero(within))
    trials = candidates[:, np.argsort(np.where(within, ranks, np.inf))[:count]]
    if not trials.size:
        return trials
    values = g(trials)
    return trials[:, values > 0 if survival else values <= 0]


def _well_apart(points: Array) -> Array:
    """The nearest few columns, less each that is close to a nearer one."""
    kept: list[Array] = []
    for u in sorted(points.T, key=np.linalg.norm):
        if len(kept) < _MOST_NEARER and all(np.linalg.norm(u - other) > _LEAST_SEPARATION for other in kept):
            kept.append(u)
    return np.array(kept).reshape(-1, len(points)).T


def pole_warnings(space: Space, distance: float) -> tuple[str, ...]:
    """Names each divisor that passes through zero not far beyond `distance`, if g shows it."""
    if not space.exact or not distance >= 0:
        return ()
    reach = min(math.sqrt(distance**2 + SQUARED_POLE_REACH), FARTHEST)
    warnings = []
    for name, divisor in list(space.divisors().items())[:_MOST_DIVISORS]:
        pole = _pole_within(space, divisor, reach)
        if pole is not None:
            text = (
                f"g has a pole: its divisor {name} passes through zero at a distance of about "
                f"{np.linalg.norm(pole):.2g} in u, and g may turn safe beyond it. If that side means failure, say so "
                f"with where(), or multiply the divisor out"
            )
            warnings.append(Notice(text, Kind.POLE))
    return tuple(warnings)


def _pole_within(space: Space, divisor: Space, reach: float) -> Array | None:
    """A near point at which the divisor is zero and g shows it, if there is one."""
    proof = _branch_and_bound(divisor, partial(_g_without_calls, divisor), reach, _BUDGET_FOR_A_DIVISOR)
    for across in proof.nearer.T:
        share = poles.pole_on_path(partial(_on_ray, space, across), partial(_on_ray, divisor, across))
        if share is not None:
            return share * across  # type: ignore[no-any-return]
    return None


@np.errstate(all="ignore")
def _g_without_calls(space: Space, u: Array) -> Array:
    """g from its bounds at each point, so that a run whose calls are spent can still name a pole."""
    bounds = space.bounds(u, u)
    return (bounds.low + bounds.high) / 2


def _on_ray(space: Space, end: Array, shares: Array) -> Array:
    return _g_without_calls(space, end[:, None] * shares)
