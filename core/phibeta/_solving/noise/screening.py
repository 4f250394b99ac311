"""Tests of smoothness at three scales, which clear a smooth function in seven calls.

The finest test alone would not do: within one stair of a rounded term g is smooth, but its slope is that of the other
terms. Each tolerance is a share of g's slope, so it is a distance in u. A false alarm costs only calls.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from phibeta._base import Array
from phibeta._solving.noise.difference_table import scatter_about_polynomial
from phibeta._solving.noise.lines import SLOPE_STEP, ProbeLines, dot

# Less noise than this does not disturb differences at the default step.
NEGLIGIBLE_NOISE = 1e-10
# The far test goes about as far as a design point lies from the origin.
FAR = 2.5

# Three uneven distances at the scale of a difference are the fewest that can depart from a parabola.
_FINE = (SLOPE_STEP, 2.21e-4, 3.07e-4)
# Two distances at the scale of a search's step: one fits a cubic term, and the other tests it.
_WIDE = (0.31, 0.83)
# Floating point alone scatters g by up to this share of its value.
_ROUNDING = 1e-14
# The cubic may miss by so much. A smaller value would find lower stairs, and suspect more smooth functions.
_CUBIC_TOLERANCE = 0.002
# The same trade for the far chord, which is longer and so is allowed more.
_CHORD_TOLERANCE = 0.04


@dataclass(frozen=True)
class Symptoms:
    """Flags for each point, from the finest scale to the widest."""

    # The values scatter at the scale of a difference.
    rough: Array
    # A wide step contradicts the slope that the differences see.
    slope_contradicted: Array
    # g seems to jump somewhere within `FAR`.
    far_jump: Array


def screen(lines: ProbeLines, directions_without_slope: list[Array]) -> Symptoms:
    """Five calls on one line and two on another, and four more if some variables have no slope."""
    near_direction, far_direction = lines.directions_across_gradient()
    changes = lines.changes(near_direction, np.array(_FINE + _WIDE))
    fine, wide = np.split(changes, [len(_FINE)])
    # Within a stair the gradient may be zero, and a wide chord then sets the scale.
    slope = np.fmax(lines.gradient_norm, np.abs(wide[0]) / _WIDE[0])

    far_jump = _chord_is_outside_end_slopes(lines, far_direction, slope)
    # A slope of zero is believed only if g then stays the same.
    for direction in directions_without_slope:
        far_jump = far_jump | lines.changes_at_either_end(direction, FAR)
    return Symptoms(_is_rough(lines, fine, slope), _departs_from_cubic(fine, wide, slope), far_jump)


def _is_rough(lines: ProbeLines, fine: Array, slope: Array) -> Array:
    scatter = scatter_about_polynomial(fine, _FINE, degree=2)
    scatters = scatter > NEGLIGIBLE_NOISE * slope + _ROUNDING * np.abs(lines.value)
    # Nearly across the gradient, the fine points may all lie on one stair.
    on_one_stair = (fine[-1] == 0) & (lines.gradient_norm > 0)
    return scatters | on_one_stair  # type: ignore[no-any-return]


def _departs_from_cubic(fine: Array, wide: Array, slope: Array) -> Array:
    """Whether one cubic term fails to explain what the fine points' parabola leaves at both wide points."""
    nearer, farther = _WIDE
    nearer_residual = wide[0] - _extrapolated_parabola(fine, nearer)
    farther_residual = wide[1] - _extrapolated_parabola(fine, farther)
    unexplained = nearer_residual - farther_residual * (nearer / farther) ** 3
    return np.abs(unexplained) > _CUBIC_TOLERANCE * slope  # type: ignore[no-any-return]


def _extrapolated_parabola(fine: Array, distance: float) -> Array:
    """Lagrange's parabola through the start and the first two fine points, at that distance."""
    first, second = _FINE[:2]
    weighted_slopes = fine[0] / first * (second - distance) + fine[1] / second * (distance - first)
    return distance * weighted_slopes / (second - first)  # type: ignore[no-any-return]


def _chord_is_outside_end_slopes(lines: ProbeLines, direction: Array, slope: Array) -> Array:
    """A chord's slope lies between those at its ends, unless g jumps or bends both ways."""
    end, beside_end = lines.changes(direction, FAR + np.array([0, SLOPE_STEP]))
    start_slope = dot(lines.gradient, direction)
    end_slope = (beside_end - end) / SLOPE_STEP
    twice_off_centre = np.abs(2 * end / FAR - start_slope - end_slope)
    return twice_off_centre > np.abs(end_slope - start_slope) + _CHORD_TOLERANCE * slope  # type: ignore[no-any-return]
