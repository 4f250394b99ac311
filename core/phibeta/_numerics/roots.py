"""Roots of many functions of one variable at once, with one array element for each function.

| what is known of the function | method |
| --- | --- |
| its values, which may be costly or noisy, and no bracket | `secant` |
| its values and slopes, and a bracket or that it is convex | `newton` |
| only on which side of the root a point lies | `bisect` |
| the same, where there may be several roots and the first is wanted | `multisect` |

With values and a bracket, use SciPy's `optimize.elementwise.find_root`. SciPy's other finders keep no bracket for an
array, and importing `scipy.optimize` would add half to the time of a small command.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from phibeta._base import Array, InputError, Numbers

# Secants need about ten steps. The rest are for finding a bracket, and for halving it about a jump.
_MOST_SECANT_STEPS = 60
# A secant through a nearly level stretch points far away, so a step is at most this many times the one before.
_MOST_GROWTH = 4.0
# A step of this share of x is lost in its rounding.
_SMALLEST_RELATIVE_STEP = 1e-14
# A step that would change the sign of x, and was refused, goes this share of the way to zero instead.
_SHARE_TOWARD_ZERO = 0.75
# While the function has had no value, each step goes to the other side, and is this much longer.
_WIDENING = 1.5
# A noisy function's tolerance is about half its standard error, so two values must differ by so many to give a slope.
_NOISE_IN_TOLERANCES = 4
# Even if each of Newton's steps is replaced by a halving, so many reach the precision of a float.
_MOST_NEWTON_STEPS = 100
# With a few dozen sections, so many rounds of multisection give six digits or more.
_MULTISECTION_ROUNDS = 4


@dataclass(frozen=True)
class Roots:
    """`value` is the last point evaluated. `lowest` and `highest` are the extremes of the function that were seen."""

    value: Array
    converged: Array
    lowest: Array
    highest: Array


def secant(
    function: Callable[[Array], tuple[Array, Numbers]],
    start: Array,
    first_step: Numbers = None,
    *,
    slope: Numbers = None,
    longest_step: float = math.inf,
    limits: tuple[float, float] = (-math.inf, math.inf),
    most_steps: int = _MOST_SECANT_STEPS,
) -> Roots:
    """The secant method, kept inside the `limits`, and inside a bracket once there is one.

    `function` returns its values and the size below which each counts as zero. It may return NaN or raise InputError
    outside its range, and the step is then shortened. Its last call is at the values returned. An element that has
    converged, or that is stopped by a limit, keeps its x exactly, so the function need not work it out again.

    Give a `first_step`, or else an estimate of the `slope` of a monotonic function. The first step is then Newton's,
    no step exceeds `longest_step`, and a secant replaces the slope only if it stands clear of the function's noise.
    """
    x = trial = np.array(start, dtype=float)
    residual, tolerance = function(x)
    lowest = highest = residual
    converged = np.abs(residual) <= tolerance
    if np.all(converged):
        return Roots(x, converged, lowest, highest)
    # The ends of the bracket, each NaN until the function has been seen with that sign.
    negative_at = np.where(residual < 0, x, np.nan)
    positive_at = np.where(residual > 0, x, np.nan)
    if slope is not None:
        first_step = _newton_step(residual, slope, longest_step)
    step = np.where(converged, 0.0, first_step)

    for _ in range(most_steps):
        next_point, step = _kept_in_limits(x, step, limits)
        stalled = np.abs(step) <= _SMALLEST_RELATIVE_STEP * np.abs(x)
        if np.all(converged | stalled):
            break
        try:
            trial_residual, tolerance = function(next_point)
        except InputError:
            step = _step_after_refusal(x, step)
            continue
        trial = next_point
        lowest = np.fmin(lowest, trial_residual)
        highest = np.fmax(highest, trial_residual)
        converged = np.abs(trial_residual) <= tolerance
        negative_at = np.where(trial_residual < 0, trial, negative_at)
        positive_at = np.where(trial_residual > 0, trial, positive_at)

        if slope is None:
            proposed = trial + _secant_step(residual, trial_residual, step, first_step)
        else:
            slope = _renewed_slope(slope, trial_residual - residual, step, tolerance)
            proposed = trial + _newton_step(trial_residual, slope, longest_step)
        proposed = _kept_in_bracket(proposed, negative_at, positive_at)
        has_value = np.isfinite(trial_residual)
        retreat = np.where(np.isfinite(residual), step / 2, -_WIDENING * step)
        step = np.where(has_value, proposed - trial, retreat)
        step = np.where(converged, 0.0, step)
        x = np.where(has_value, trial, x)
        residual = np.where(has_value, trial_residual, residual)
    return Roots(trial, converged, lowest, highest)


def _kept_in_limits(x: Array, step: Array, limits: tuple[float, float]) -> tuple[Array, Array]:
    """Where the step ends, which is exactly on a limit that it would pass, and the step as far as that."""
    unlimited = x + step
    end = np.clip(unlimited, *limits)
    return end, np.where(end == unlimited, step, end - x)


@np.errstate(all="ignore")
def _newton_step(residual: Array, slope: Numbers, longest: float) -> Array:
    """Zero where the function has no value."""
    return np.nan_to_num(np.clip(-residual / slope, -longest, longest))


@np.errstate(all="ignore")
def _renewed_slope(slope: Numbers, rise: Array, run: Array, tolerance: Numbers) -> Array:
    """The secant's slope, unless its sign is wrong or its rise could be noise."""
    secant_slope = rise / run
    is_credible = (secant_slope * slope > 0) & (np.abs(rise) > _NOISE_IN_TOLERANCES * tolerance)
    return np.where(is_credible, secant_slope, slope)


def _step_after_refusal(x: Array, step: Array) -> Array:
    """A change of sign is the usual way out of range, so where there is one the other elements keep their steps."""
    changes_sign = x * (x + step) <= 0
    if changes_sign.any():
        return np.where(changes_sign, -_SHARE_TOWARD_ZERO * x, step)
    return step / 2


@np.errstate(all="ignore")
def _secant_step(residual_before: Array, residual: Array, last_step: Array, first_step: Numbers) -> Array:
    step = -residual * last_step / (residual - residual_before)
    longest = _MOST_GROWTH * np.maximum(np.abs(last_step), np.abs(first_step))
    return np.clip(np.nan_to_num(step, nan=np.inf), -longest, longest)


@np.errstate(all="ignore")
def _kept_in_bracket(x: Array, one_end: Array, other_end: Array) -> Array:
    """The bracket's middle in place of a point outside it. With an end that is NaN there is no bracket yet."""
    outside = (x - one_end) * (x - other_end) >= 0
    return np.where(outside, (one_end + other_end) / 2, x)


def newton(
    function: Callable[[Array], tuple[Array, Array]], start: Numbers, lower: Numbers, upper: Numbers, tolerance: Numbers
) -> tuple[Array, Array]:
    """Newton's method on a rising function, halving the bracket wherever a step would leave it.

    `function` returns its values and slopes. An end of the bracket may be infinite if Newton's steps need no guard on
    that side. Both may be None if the function is convex, and it may then also fall. Returns the last points and the
    function's values there, which are within `tolerance` at a root.
    """
    x = np.asarray(start, dtype=float)[()]
    residual, slope = function(x)
    for _ in range(_MOST_NEWTON_STEPS):
        if np.all(np.abs(residual) <= tolerance):
            break
        with np.errstate(all="ignore"):
            proposed = x - residual / slope
            if lower is not None:
                lower = np.where(residual < 0, x, lower)
                upper = np.where(residual < 0, upper, x)
                inside = (lower <= proposed) & (proposed <= upper)
                proposed = np.where(inside, proposed, (lower + upper) / 2)
        x = proposed
        residual, slope = function(x)
    return x, residual


def bisect(
    is_beyond: Callable[[Array], Array], lower: Numbers, upper: Numbers, tolerance: float
) -> tuple[Array, Array]:
    """Bisection. Returns brackets, no wider than `tolerance`, of the points at which `is_beyond` turns true."""
    lower, upper = np.asarray(lower, dtype=float), np.asarray(upper, dtype=float)
    widest = max(float(np.max(upper - lower)), tolerance)
    for _ in range(math.ceil(math.log2(widest / tolerance))):
        middle = (lower + upper) / 2
        beyond = is_beyond(middle)
        lower = np.where(beyond, lower, middle)
        upper = np.where(beyond, middle, upper)
    return lower, upper


def multisect(is_beyond: Callable[[Array], Array], sections: int) -> tuple[float, float]:
    """Multisection of one function on [0, 1], for which dozens of points cost no more than one.

    Returns a bracket, 1/sections⁴ wide, of where `is_beyond`, which is false at 0, first turns true on a rising grid.
    """
    lower, upper = 0.0, 1.0
    for _ in range(_MULTISECTION_ROUNDS):
        grid = np.linspace(lower, upper, sections + 1)
        first = max(int(np.argmax(is_beyond(grid))), 1)
        lower, upper = grid[first - 1], grid[first]
    return lower, upper
