"""Space-filling points: the initial design, and the probes that explore for other failure regions.

They follow from geometry, and not from the learning function, so they can prove the surrogate wrong. Arrays of points
have the shape (inputs, points), in standard normal space, unless they are called `u`.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from phibeta.plugin import Array

# The initial design goes this far along each axis: past the β of most designs, yet where a model can still be run.
_AXIS_RADIUS = 4.5
# Its other points lie as far out as a typical point of failure does, for values of β spread over this range.
_BETA_RANGE = (2, 4)
# It has this many of them, enough for each quadrant of a plane, plus one for every two inputs.
_FEWEST_OFF_AXIS = 4
# A single input has no other directions, so those points go about halfway out instead. They are jittered by this std,
# which keeps a simple model's outputs from being round numbers that would pass for rounding.
_HALFWAY = (-2.2, 2.3)
_HALFWAY_JITTER = 0.1
# So many random directions stand for all of them. The cost of choosing corners grows as the square of this.
_DIRECTIONS = 1000

# A half-space that holds this share of pf is worth looking for.
_SHARE_TO_FIND = 0.1
# No half-space is sought farther out than this, where it holds about 1e-12 and few models can still be run.
_FARTHEST = 7.0
# A probe on an axis lies this many times as far out as the half-space, so that it is well inside.
_AXIS_OVERSHOOT = 1.15
# A corner lies at least this many times as far out, so that it is inside half-spaces of many directions.
_CORNER_OVERSHOOT = 1.2
# Where that is farther, each input of a corner lies this share of the half-space's distance from its median.
_CORNER_SHARE = 0.85
# Normal draws are multiplied by this and squeezed by tanh, which puts most inputs of a corner near one end.
_CORNER_SHARPNESS = 2
# Each corner costs an analysis, so there are at most so many, and each must reach this share of all the half-spaces.
_MOST_CORNERS = 16
_LEAST_GAIN = 0.005


def initial_size(inputs: int) -> int:
    return 1 + 2 * inputs + _off_axis_count(inputs)


def _off_axis_count(inputs: int) -> int:
    return len(_HALFWAY) if inputs == 1 else _FEWEST_OFF_AXIS + inputs // 2


def initial_design(inputs: int, rng: np.random.Generator) -> Array:
    """The medians, both far ends of each axis, and points between the axes, in that order."""
    axes = _axis_directions(inputs)
    count = _off_axis_count(inputs)
    directions = _maximin_directions(axes, count, rng)
    betas = rng.permutation(np.linspace(*_BETA_RANGE, count))
    off_axis = directions * np.sqrt(inputs + betas**2)
    if inputs == 1:
        off_axis = np.array([_HALFWAY]) + _HALFWAY_JITTER * rng.standard_normal(count)
    return np.hstack([np.zeros((inputs, 1)), _AXIS_RADIUS * axes, off_axis])


def _maximin_directions(taken: Array, count: int, rng: np.random.Generator) -> Array:
    """So many further directions, each at the widest angle from those before it."""
    pool = _random_directions(len(taken), rng)
    for _ in range(count):
        nearest_cosines = (taken.T @ pool).max(axis=0)
        taken = np.column_stack([taken, pool[:, nearest_cosines.argmin()]])
    return taken[:, -count:]


def probes(analysed: Array, probability: float, in_event: Callable[[Array], Array], rng: np.random.Generator) -> Array:
    """Points in the half-spaces that would add materially to `probability`, and that hold no analysis yet.

    Each half-space across an axis gets a probe. The others are too many, so far corners are taken that lie in the most
    of them. `in_event` says where the surrogate expects the event, since a corner there would reveal nothing.
    """
    inputs = len(analysed)
    distance = _half_space_distance(probability)
    axes = _axis_directions(inputs)
    on_axes = _AXIS_OVERSHOOT * distance * axes[:, ~_is_explored(axes, distance, analysed)]

    normals = _random_directions(inputs, rng)
    unexplored = normals[:, ~_is_explored(normals, distance, np.hstack([analysed, on_axes]))]
    corners = _random_corners(inputs, distance, rng)
    informative = ~in_event(corners)
    if informative.any():
        corners = corners[:, informative]
    chosen = _greedy_cover(corners.T @ unexplored >= distance)
    return np.column_stack([on_axes, *(corners[:, corner] for corner in chosen)])


def explored_share(analysed: Array, probability: float, rng: np.random.Generator) -> float:
    """Of the half-spaces that would add materially to `probability`, the share that holds an analysis."""
    normals = _random_directions(len(analysed), rng)
    return float(np.mean(_is_explored(normals, _half_space_distance(probability), analysed)))


def _half_space_distance(probability: float) -> float:
    return min(-float(special.ndtri(_SHARE_TO_FIND * probability)), _FARTHEST)


def _is_explored(normals: Array, distance: float, points: Array) -> Array:
    """For the half-space along each normal, whether any of the points lies in it."""
    return (points.T @ normals).max(axis=0) >= distance


def _random_corners(inputs: int, distance: float, rng: np.random.Generator) -> Array:
    each_input = min(_CORNER_SHARE * distance, _AXIS_RADIUS)
    radius = max(_CORNER_OVERSHOOT * distance, each_input * math.sqrt(inputs))
    corners = np.tanh(_CORNER_SHARPNESS * rng.standard_normal((inputs, _DIRECTIONS)))
    return corners * (radius / np.linalg.norm(corners, axis=0))


def _greedy_cover(lies_in: Array) -> list[int]:
    """The numbers of the corners to analyse, by greedy set cover. `lies_in` has the shape (corners, half-spaces)."""
    chosen = []
    for _ in range(_MOST_CORNERS):
        gains = lies_in.sum(axis=1)
        best = int(gains.argmax())
        if gains[best] < _LEAST_GAIN * _DIRECTIONS:
            break
        chosen.append(best)
        lies_in = lies_in[:, ~lies_in[best]]
    return chosen


def _axis_directions(inputs: int) -> Array:
    return np.hstack([np.eye(inputs), -np.eye(inputs)])


def _random_directions(inputs: int, rng: np.random.Generator) -> Array:
    points = rng.standard_normal((inputs, _DIRECTIONS))
    return points / np.linalg.norm(points, axis=0)
