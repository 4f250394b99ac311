"""Branch and bound: how far from the origin a formula is sure to keep the sign that it has there."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from phibeta._base.notices import Kind, Notice
from phibeta.plugin import Array, Space
from phibeta_plugins.solvers.boxes import Boxes, affordable, cube

Margin = Callable[[Array], Array]

BOXES = 8000
# The proof aims at the first share of the design point's distance, and at the second while it has spent little.
_ENOUGH, _THOROUGH = 0.9, 0.99
_FARTHEST = 30.0
_MOST_A_ROUND = 512
_MOST_ROUNDS = 60
_TRIES_A_ROUND = 12
_MOST_NEARER = 8
_MOST_DIVISORS = 20
# A pole is within reach if what lies beyond it is about a hundredth as likely as the event.
_POLE_REACH = 2 * math.log(100)


@dataclass(frozen=True)
class Proof:
    """Nothing within `radius` lies across the limit surface. The columns of `nearer` do, nearest first."""

    radius: float
    nearer: Array
    boxes: int
    warnings: tuple[str, ...] = ()

    @property
    def details(self) -> dict[str, Any]:
        return {"proved_radius": self.radius, "boxes": self.boxes}


def prove(space: Space, distance: float | None, boxes: int | None = None) -> Proof | None:
    """For one situation, whose nearest known design point is at `distance`. None if g cannot be bounded."""
    if not space.exact:
        return None
    radius, nearer, spent = _search(space, space.g, _FARTHEST if distance is None else distance, boxes or BOXES)
    nearest = min([*np.linalg.norm(nearer, axis=0), radius if distance is None else distance])
    return Proof(radius, nearer, spent, pole_warnings(space, nearest))


def _search(space: Space, g: Margin, distance: float, budget: int) -> tuple[float, Array, int]:
    dimension = space.dimension
    found = np.empty((dimension, 0))
    median = g(np.zeros((dimension, 1)))[0]
    if np.isnan(median) or not distance > 0:
        return 0.0, found, 0
    survival, best, spent = bool(median <= 0), distance, 1
    boxes = fresh = Boxes.bounded(space, survival, *cube(dimension, distance))
    bounds = fresh_bounds = boxes.distances()
    budget = affordable(boxes, budget)
    for _ in range(_MOST_ROUNDS):
        across = _points_across(g, survival, fresh[fresh_bounds < _THOROUGH * best], _THOROUGH * best)
        if across.size:
            found, best = np.hstack([found, across]), float(np.linalg.norm(across, axis=0).min())
        goal = best * (_THOROUGH if spent < budget / 4 else _ENOUGH)
        order = np.argsort(bounds)
        count = min(int(np.sum(bounds < goal)), _MOST_A_ROUND, (budget - spent) // 2)
        # In many variables a search that has not yet left the origin never will.
        if count < 1 or (dimension > 10 and spent > 500 and not bounds.min()):
            break
        lower, upper = _within(*boxes[order[:count]].halves(), best)
        fresh, spent = Boxes.bounded(space, survival, lower, upper), spent + lower.shape[1]
        fresh_bounds, rest = fresh.distances(), order[count : np.sum(bounds < best)]
        boxes, bounds = boxes[rest] + fresh, np.concatenate([bounds[rest], fresh_bounds])
    return float(bounds.min(initial=best)), _apart(found), spent


def _within(lower: Array, upper: Array, radius: float) -> tuple[Array, Array]:
    """The boxes that reach into the ball, less what lies wholly outside it."""
    squares = np.clip(0, lower, upper) ** 2
    room = radius**2 * (1 + 1e-9) - squares.sum(axis=0)
    reach = np.ceil(32 * np.sqrt(np.maximum(room, 0) + squares)) / 32
    return np.maximum(lower, -reach)[:, room > 0], np.minimum(upper, reach)[:, room > 0]


def _points_across(g: Margin, survival: bool, boxes: Boxes, radius: float) -> Array:
    """Tries the nearest points that the bounds put across the surface, and the middles of boxes that have none."""
    if not len(boxes):
        return boxes.lower
    u = boxes.nearest(boxes.above)[0] * (1 + 1e-9)
    sure = boxes.above + np.sum(boxes.slopes * u, axis=0) <= 0
    u = np.where(sure, u, (boxes.lower + boxes.upper) / 2)
    norms = np.linalg.norm(u, axis=0)
    u = u[
        :,
        np.argsort(np.where(norms < radius, norms + radius * ~sure, np.inf))[
            : min(_TRIES_A_ROUND, np.sum(norms < radius))
        ],
    ]
    if not u.size:
        return u
    return u[:, g(u) > 0 if survival else g(u) <= 0]


def _apart(points: Array) -> Array:
    kept: list[Array] = []
    for u in sorted(points.T, key=np.linalg.norm):
        if len(kept) < _MOST_NEARER and all(np.linalg.norm(u - other) > 0.5 for other in kept):
            kept.append(u)
    return np.array(kept).reshape(-1, len(points)).T


def pole_warnings(space: Space, distance: float) -> tuple[str, ...]:
    """Names each divisor that passes through zero not far beyond `distance`, if g shows it."""
    if not space.exact or not distance >= 0:
        return ()
    reach, warnings = min(math.sqrt(distance**2 + _POLE_REACH), _FARTHEST), []
    for text, divisor in list(space.divisors().items())[:_MOST_DIVISORS]:
        across = _search(divisor, partial(_uncounted, divisor), reach, BOXES // 8)[1]
        pole = next((each for u in across.T if _shows(space, each := _crossing(divisor, u))), None)
        if pole is not None:
            text = (
                f"g has a pole: its divisor {text} passes through zero at a distance of about "
                f"{np.linalg.norm(pole):.2g} in u, and g may turn safe beyond it. If that side means failure, say so "
                f"with where(), or multiply the divisor out"
            )
            warnings.append(Notice(text, Kind.POLE))
    return tuple(warnings)


@np.errstate(all="ignore")
def _uncounted(space: Space, u: Array) -> Array:
    """g from its bounds at each point, so that a run whose calls are spent can still name a pole."""
    bounds = space.bounds(u, u)
    return (bounds.low + bounds.high) / 2


def _crossing(divisor: Space, across: Array) -> Array:
    """Where the divisor changes sign, between the origin and a point."""
    low, high = 0.0, 1.0
    for _ in range(4):
        shares = np.linspace(low, high, 65)
        positive = _uncounted(divisor, across[:, None] * shares) > 0
        step = max(int(np.argmax(positive != positive[0])), 1)
        low, high = shares[step - 1], shares[step]
    return across * (low + high) / 2


def _shows(space: Space, pole: Array) -> bool:
    """Whether g changes sign at the pole or soars just past it; a guard or another branch may hide it."""
    before, after, beyond = _uncounted(space, pole[:, None] * (1 + np.array([-1e-6, 1e-6, 1e-3])))
    return bool(
        ((before <= 0) != (after <= 0) and abs(before - after) > abs(after - beyond))
        or abs(after) > 10 * abs(beyond) > 0
    )
