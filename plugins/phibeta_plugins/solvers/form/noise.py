"""The noise of a function where FORM's answer lies, as an error in β. `Space.measure_noise` does the measuring."""

from __future__ import annotations

import math

import numpy as np

from phibeta.plugin import Array, Space
from phibeta_plugins.solvers.form import rays
from phibeta_plugins.solvers.form.point import DesignPoint

# β is off by up to about so many times the noise.
ERROR_PER_NOISE = 5
# With more noise than this, β may be off by over 0.025, and is called imprecise.
TOO_COARSE = 0.005
# Two measurements of the same noise differ, so only a step that has grown by more than this is worth a new search.
_MOST_STEP_GROWTH = 1.5
# A slope that noise has spoilt may point very far, so the place to measure is kept within a plausible β.
_FARTHEST_GUESS = 5
# Noise is measured this far off a kink, in u, which is beyond the reach of the finer probes.
_OFF_KINK = 0.2


def has_outgrown(space: Space, step: float) -> bool:
    """Whether so much more noise has been found that a search made with this step must be made again."""
    return space.step > _MOST_STEP_GROWTH * step


def noise_near(space: Space, points: list[DesignPoint]) -> float:
    """The noise at the first point, or with none, where a search would first step. It may widen `space.step`."""
    if space.exact:
        return 0.0
    return _at_point(space, points[0]) if points else _after_first_step(space)


def noise_beside(space: Space, u: Array) -> Array:
    """The noise a little way off each column of `u`, which is on a kink that would itself be taken for noise."""
    beside = u + _OFF_KINK * rays.scattered_directions(space.dimension, 1)
    return space.measure_noise(beside, *space.gradient(beside))  # type: ignore[no-any-return]


def _at_point(space: Space, point: DesignPoint) -> float:
    if point.corner and point.path:
        return float(noise_beside(space, point.u[:, None])[0])
    if math.isnan(point.gradient_norm):
        return 0.0
    # g is known at the last iterate, unless that was found on one of g's pieces.
    if point.path and space.smooth:
        u, g, _ = point.path[-1]
    else:
        u, g = point.u, space.g(point.u)
    gradient = -point.gradient_norm * point.alpha if point.gradient is None else point.gradient
    return float(space.measure_noise(u, g, gradient))


def _after_first_step(space: Space) -> float:
    g, gradient = space.gradient(np.zeros(space.dimension))
    gradient_norm = math.hypot(*gradient)
    beta = np.clip(g / gradient_norm, -_FARTHEST_GUESS, _FARTHEST_GUESS)
    u = beta * gradient / -gradient_norm
    if not np.isfinite(u).all():
        return 0.0
    return float(space.measure_noise(u, *space.gradient(u)))
