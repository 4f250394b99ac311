"""FORM's options, checked, and the precision that a search can be asked for."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from phibeta import InputError
from phibeta.plugin import Array, Numbers, Run, Space, unknown

# Rays and searches grow with the starts, so a slip of the keyboard is refused before it takes hours.
_MOST_STARTS = 1000
# A finer tolerance is lost in the rounding of u, and a coarser one shows in the first decimal of the design point.
_FINEST_TOLERANCE = 1e-12
_COARSEST_TOLERANCE = 0.1
# This is far above the default tolerance, so that a probe clears the search's own error, yet too little to show in β.
_FINEST_RESOLUTION = 1e-3
# Differences this wide are a sign of a noisy g, whether the user chose the step or the noise called for it.
_COARSE_STEP = 1e-3
# A search by differences cannot place a point to much less than their step, so it is asked for a fifth of it.
_TOLERANCES_IN_A_STEP = 5
# Noise moves the surface by up to about three of its standard deviations.
_NOISE_DEVIATIONS = 3
# An error in α moves the design point β times as far, and this allows for a large β.
_LARGE_BETA = 8
# However noisy g is, a search that still takes longer steps than this has not converged.
_MOST_SCATTER = 0.4


@dataclass(frozen=True)
class Settings:
    # A search has converged when its step is shorter than this, in u.
    tolerance: float = 1e-5
    max_iterations: int = 100
    # For one situation, where the first search begins if not at the median. Its shape is (dimension,).
    start: Array | None = None
    # Whether the caller needs no curvatures, so that a bound on those of a linear g will do.
    first_order: bool = False

    def tolerance_for(self, space: Space) -> float:
        """The tolerance, or as much more as the noise of g makes the iterates scatter."""
        if space.exact:
            return self.tolerance
        step = space.step
        if step < _COARSE_STEP:
            return self.tolerance
        # Noise turns α by about √n·noise/step.
        scatter = space.noise * (_NOISE_DEVIATIONS + _LARGE_BETA * math.sqrt(space.dimension) / step)
        return max(self.tolerance, step / _TOLERANCES_IN_A_STEP, min(scatter, _MOST_SCATTER))


def resolution(space: Space) -> float:
    """The distance in u to which the surface is located. So far to either side of it, g's sign can be trusted."""
    return _FINEST_RESOLUTION if space.exact else max(_FINEST_RESOLUTION, space.step)


def checked_settings(starts: int | None, tolerance: float, max_iterations: int) -> Settings:
    is_whole = isinstance(starts, int | np.integer) and not isinstance(starts, bool)
    if starts is not None and not (is_whole and 1 <= starts <= _MOST_STARTS):
        raise InputError(f"starts must be a whole number from 1 to {_MOST_STARTS}, not {starts!r}")
    if not _FINEST_TOLERANCE <= tolerance <= _COARSEST_TOLERANCE:
        raise InputError(f"tolerance must be from {_FINEST_TOLERANCE} to {_COARSEST_TOLERANCE}, not {tolerance}")
    if max_iterations < 1:
        raise InputError(f"max_iterations must be at least 1, not {max_iterations}")
    return Settings(tolerance, max_iterations)


def with_step(space: Space, step: float | None) -> Space:
    """The space with the user's least step for its differences, if one is given."""
    if step is None:
        return space
    if isinstance(step, bool) or not isinstance(step, numbers.Real) or not 0 < step <= 1:
        raise InputError(f"step must lie in (0, 1] standard deviations, not {step!r}")
    if space.exact:
        raise InputError("step is for a function or a model; the derivatives of this formula are exact")
    return space.with_step(float(step))


def checked_start(run: Run, start_u: Mapping[str, Numbers]) -> Array:
    """The start, of shape (dimension, situations). A variable that is left out, or NaN, starts at its median."""
    if not isinstance(start_u, Mapping):
        raise InputError('start_u must be like {"R": -2, "S": 1.5}, in standard normal space')
    names = run.space.names
    start = np.zeros((run.space.dimension, run.space.size))
    for name, values in start_u.items():
        if name not in names:
            raise unknown("random variable in start_u", name, names)
        try:
            start[names.index(name)] = np.broadcast_to(values, run.problem.shape).ravel()
        except (TypeError, ValueError):
            raise InputError(f"start_u: {name} must be a number, or one for each situation") from None
    return np.where(np.isfinite(start), start, 0.0)
