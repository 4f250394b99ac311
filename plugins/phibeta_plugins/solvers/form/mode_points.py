"""The nearest point of a mode of failure in every situation at once, roughly, as a start for a search on g.

Each step linearises the mode's pieces, and goes to the nearest point at which they all fail.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phibeta._numerics import projection
from phibeta._numerics.hlrf import dot, linearise
from phibeta.plugin import Array, Space
from phibeta_plugins.solvers.form import rays
from phibeta_plugins.solvers.form.searches.corner import OFF_ORIGIN

# Steps on a chart's pieces settle within the first number. After it they are halved, in case they cycle.
_FULL_STEPS = 6
_MOST_STEPS = 20
# The steps have no line search, so they are kept to this length, over which the map to x bends only moderately.
_LONGEST_STEP = 3.0
# After a step this short, the distance is right to about its square.
_TOLERANCE = 5e-3
# Planes that have no common point, or none of interest, give a sum of multipliers beyond this.
_LARGEST_MULTIPLIERS = 1e4


class ModePoints(NamedTuple):
    """`u` has the shape (dimension, situations). Where the steps have `settled`, it lies in the mode."""

    u: Array
    settled: Array


@np.errstate(all="ignore")
def nearest_in(pieces: Sequence[Space]) -> ModePoints:
    dimension, size = pieces[0].dimension, pieces[0].size
    u = np.tile(OFF_ORIGIN * rays.scattered_directions(dimension, 1), size)
    multipliers = None
    for step_count in range(_MOST_STEPS):
        alphas, betas, is_possible = _half_spaces(pieces, u)
        multipliers = projection.multipliers(alphas, betas, multipliers)
        step = projection.combination(multipliers, alphas).T - u
        length = np.sqrt(dot(step, step))
        is_possible &= multipliers.sum(axis=1) < _LARGEST_MULTIPLIERS
        settled = is_possible & (length < _TOLERANCE)
        share = np.where(settled | (step_count < _FULL_STEPS), 1.0, 0.5)
        u = u + step * np.minimum(share, _LONGEST_STEP / length)
        if np.all(settled | (~is_possible & (step_count >= _FULL_STEPS))):
            break
    return ModePoints(u, settled)


def _half_spaces(pieces: Sequence[Space], u: Array) -> tuple[Array, Array, Array]:
    """Each piece's α and β, as `projection` takes them, and flags for the situations in which all pieces may fail."""
    planes = [linearise(u, *piece.gradient(u)) for piece in pieces]
    alphas = np.array([plane.alpha for plane in planes]).transpose(2, 0, 1)
    betas = np.array([plane.beta for plane in planes]).T
    # A piece with no slope is left out. It either fails as it is, or shows no way to make it fail.
    has_slope = np.isfinite(betas)
    fails = np.array([plane.g <= 0 for plane in planes]).T
    is_possible = np.all(has_slope | fails, axis=1)
    return np.where(has_slope[..., None], alphas, 0.0), np.where(has_slope, betas, -np.inf), is_possible
