"""The noise level at given points: a difference table on a short line, then counts of jumps on ever longer ones.

Arrays have the shapes that `lines` states, and lengths are in u.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from phibeta._base import Array, Numbers
from phibeta._numerics import differences
from phibeta._solving.noise.difference_table import BOTH_WAYS, pooled_scatter, two_sided_scatter
from phibeta._solving.noise.lines import LEAST_CHANGE, SLOPE_STEP, ProbeLines, as_column, norm, unit
from phibeta._solving.noise.screening import FAR, NEGLIGIBLE_NOISE, Symptoms, screen

# Noise of a whole standard deviation already leaves nothing of β, so no more is reported.
_MOST_NOISE = 1.0

# A difference this wide spans several stairs of all but the coarsest output, and so sees the slope beneath them.
_WIDE_STEP = 0.5
# A line leans most toward the slope that fine differences missed, since the rounded term lies that way.
_HIDDEN_SLOPE_WEIGHT = 2
# It leans a little toward a generic direction, so that it moves every variable.
_GENERIC_WEIGHT = 0.3
# Where g is flat and far from zero, the slope is taken to be one that would reach the surface within this distance.
_FARTHEST_SURFACE = 10

# The short line is long enough to cross many fine stairs, and short enough for a quartic to follow a smooth g.
_SHORT_LENGTH = 0.08
# A quartic may leave this much of a smooth g on it.
_SMOOTH_REMAINDER = 1e-6
# Above this noise it may hold too few stairs to show their height, and is measured again so many times longer.
_COARSE_NOISE = 2e-4
_LENGTHENING = 5
# Stairs are about three times as high as the scatter that they cause, so lower jumps than this do not explain it.
_LEAST_JUMP_PER_SCATTER = 0.3


class _LongLine(NamedTuple):
    """So many jumps within this length, forward and back, are stairs. Fewer are taken for the branches of g."""

    length: float
    fewest_jumps: int


_LONG_LINES = (_LongLine(length=0.8, fewest_jumps=3), _LongLine(length=4.0, fewest_jumps=2))
# Stairs on the longest of those are confirmed at so many points, which lie closer than a chart's knots usually do.
_DENSE_POINTS = 54
# A kink puts a chord's slope up to half the change of slope from the mean of its ends. This allows a little more.
_OWN_BEND_ALLOWANCE = 0.6
# A bend in the intervals on either side shows that g may also turn within this one.
_NEIGHBOURS_BEND_ALLOWANCE = 0.3
# Where g is straight, this share of its slope allows for the error of the local slopes.
_SLOPE_ERROR = 0.01

# One stair of an output with one digit can be ten standard deviations wide, and this distance passes its end.
_WIDEST_STAIR = 12.0
# The longest line has eleven points. Their spacing is no round number, because jumps lie on round numbers.
_LONGEST_LINE = 6.07 * np.arange(-5, 6)
# These of its ten intervals lie within about `_WIDEST_STAIR`. Rounding to significant digits is coarser farther out.
_CENTRAL_INTERVALS = slice(3, -3)
_FEWEST_JUMPS_ON_LONGEST_LINE = 3
# A slope below this share of |∇g| is level.
_LEVEL_SLOPE = 1e-4


class _Course(NamedTuple):
    """A unit direction along which stairs come fast, and the slope of g by which its scatter is divided."""

    direction: Array
    slope: Array


class _Chords(NamedTuple):
    """For each interval of a line, how far its chord's slope is from the mean of those at its two ends."""

    lengths: Array
    unexplained: Array
    # So much of that may come from bends and kinks.
    allowed: Array

    def count_jumps(self, slope: Array) -> Array:
        return np.sum(self.unexplained > self.allowed + _SLOPE_ERROR * slope, axis=0)  # type: ignore[no-any-return]

    def have_only_kinks(self, scatter: Array) -> Array:
        """Whether no interval holds a jump that could cause this scatter, and most are smooth, unlike fine stairs."""
        highest_jump = np.max((self.unexplained - self.allowed) * self.lengths, axis=0)
        usual_mismatch = np.median(self.unexplained * self.lengths, axis=0)
        return np.maximum(highest_jump, usual_mismatch) < _LEAST_JUMP_PER_SCATTER * scatter  # type: ignore[no-any-return]


def estimate_noise(
    g: Callable[[Array], Array],
    u: Array,
    value: Numbers,
    gradient: Array,
    jacobian: Array | None = None,
    *,
    suspect: bool = False,
) -> Array:
    """The standard deviation of g's noise over its slope, at each point: 0 where g is smooth.

    `value` and `gradient` are g's at `u`. `jacobian` is ∂z/∂u, if the variables are dependent. A g that is `suspect`
    has shown noise elsewhere, and is measured even if it passes the screening.
    """
    lines = ProbeLines(g, u, value, gradient)
    directions_without_slope = lines.directions_without_slope(jacobian)
    symptoms = screen(lines, directions_without_slope)
    needs_measuring = symptoms.rough | symptoms.slope_contradicted | symptoms.far_jump | suspect
    noise = np.zeros(np.shape(value))
    if needs_measuring.any():
        noise = _measured(lines, symptoms, needs_measuring, suspect)
    for direction in directions_without_slope:
        noise = _with_widest_stairs(noise, lines, direction)
    return noise


def _measured(lines: ProbeLines, symptoms: Symptoms, unexplained: Array, suspect: bool) -> Array:
    """The noise on the short line, and on longer ones for the points whose symptoms are still `unexplained`."""
    course = _steepest_course(lines, _WIDE_STEP, symptoms.rough, suspect)
    noise = _noise_on_short_line(lines, course, symptoms.rough)
    for length, fewest_jumps in _LONG_LINES:
        explained_by_fine_noise = symptoms.rough & (noise > 0)
        unexplained = unexplained & (noise < _SMOOTH_REMAINDER) & ~explained_by_fine_noise
        if not np.any(unexplained):
            break
        if length > FAR:
            # Stairs that need so long a line are too wide for the first step to have seen their slope.
            course = _steepest_course(lines, FAR, symptoms.rough, suspect)
        jumps, level = _jumps_and_noise_on_long_line(lines, course, length)
        are_stairs = unexplained & (jumps >= fewest_jumps)
        if length > FAR and np.any(are_stairs):
            # Two opposite kinks within one long interval look like a jump, but shorter intervals part them.
            distances = length * np.linspace(-1, 1, _DENSE_POINTS)
            chords = _chords(lines, course, distances, lines.changes(course.direction, distances))
            has_few_jumps = chords.count_jumps(course.slope) < fewest_jumps
            are_stairs = are_stairs & ~(has_few_jumps & chords.have_only_kinks(level * course.slope))
        noise = np.where(are_stairs, level, noise)
        # A longer line is worth its calls only after some sign of a jump.
        unexplained = unexplained & (symptoms.far_jump | suspect | (jumps > 0))
    return np.minimum(noise, _MOST_NOISE)


def _steepest_course(lines: ProbeLines, step: float, rough: Array, suspect: bool) -> _Course:
    """From the gradient that differences of this wide step give."""
    wide_gradient = np.nan_to_num(differences.gradient(lines.g, lines.u, step)[1], posinf=0, neginf=0)
    hidden: Numbers = 0
    # The two gradients differ by a hidden slope only if the given one came from a fine step within one stair.
    if not suspect:
        hidden = np.nan_to_num(unit(wide_gradient - lines.gradient)) * ~rough
    uphill = np.nan_to_num(unit(wide_gradient))
    direction = unit(uphill + _HIDDEN_SLOPE_WEIGHT * hidden + _GENERIC_WEIGHT * unit(lines.generic_directions[0]))
    slope = np.fmax(norm(wide_gradient), np.abs(lines.value) / _FARTHEST_SURFACE)
    return _Course(direction, slope)


def _noise_on_short_line(lines: ProbeLines, course: _Course, rough: Array) -> Array:
    """Moré and Wild's estimate, or 0 where it is no more than a smooth g or its kinks might leave."""
    distances = _SHORT_LENGTH * BOTH_WAYS
    changes = lines.changes(course.direction, distances)
    scatter = two_sided_scatter(changes)
    # A g that is smooth at the finest scale scatters by its jumps or by its kinks, and only jumps are noise.
    may_be_kinks = ~rough & (scatter > _SMOOTH_REMAINDER * course.slope)
    if np.any(may_be_kinks):
        chords = _chords(lines, course, distances, changes)
        scatter = np.where(may_be_kinks & chords.have_only_kinks(scatter), 0.0, scatter)
    is_coarse = scatter > _COARSE_NOISE * course.slope
    if np.any(is_coarse):
        longer = two_sided_scatter(lines.changes(course.direction, _LENGTHENING * _SHORT_LENGTH * BOTH_WAYS))
        scatter = np.where(is_coarse, np.fmax(scatter, longer), scatter)
    least_noise = np.where(rough, NEGLIGIBLE_NOISE, _SMOOTH_REMAINDER)
    return np.where(scatter > least_noise * course.slope, scatter / course.slope, 0.0)


def _jumps_and_noise_on_long_line(lines: ProbeLines, course: _Course, length: float) -> tuple[Array, Array]:
    """How often g jumps on the line, and the noise level if those jumps are stairs."""
    distances = length * BOTH_WAYS
    changes = lines.changes(course.direction, distances)
    jumps = _chords(lines, course, distances, changes).count_jumps(course.slope)
    return jumps, pooled_scatter(changes) / course.slope


def _chords(lines: ProbeLines, course: _Course, distances: Array, changes: Array) -> _Chords:
    local_slopes = (lines.changes(course.direction, distances + SLOPE_STEP) - changes) / SLOPE_STEP
    order = np.argsort(distances)
    changes, local_slopes = changes[order], local_slopes[order]
    lengths = as_column(np.diff(distances[order]), changes)
    chord_slopes = np.diff(changes, axis=0) / lengths
    unexplained = np.abs(chord_slopes - (local_slopes[1:] + local_slopes[:-1]) / 2)
    # The change of slope in each interval, with a zero beyond either end of the line.
    bends = np.abs(np.diff(local_slopes, axis=0, prepend=local_slopes[:1], append=local_slopes[-1:]))
    allowed = _OWN_BEND_ALLOWANCE * bends[1:-1] + _NEIGHBOURS_BEND_ALLOWANCE * (bends[:-2] + bends[2:])
    return _Chords(lengths, unexplained, allowed)


def _with_widest_stairs(noise: Array, lines: ProbeLines, direction: Array) -> Array:
    """`noise`, with its zeros replaced where g is a staircase along the longest line, in a direction of no slope."""
    candidates = noise == 0
    if np.any(candidates):
        candidates = candidates & lines.changes_at_either_end(direction, _WIDEST_STAIR)
    if not np.any(candidates):
        return noise
    changes = lines.changes(direction, _LONGEST_LINE)
    local_changes = lines.changes(direction, _LONGEST_LINE + SLOPE_STEP) - changes
    has_slope = (np.abs(local_changes) > _LEVEL_SLOPE * SLOPE_STEP * lines.gradient_norm).any(axis=0)
    rises = np.nan_to_num(np.abs(np.diff(changes, axis=0)), posinf=0)
    jumps = np.sum(rises > LEAST_CHANGE * lines.gradient_norm, axis=0)
    is_staircase = candidates & ~has_slope & (jumps >= _FEWEST_JUMPS_ON_LONGEST_LINE)
    # A rounding error is uniform over the height of a stair.
    scatter = rises[_CENTRAL_INTERVALS].max(axis=0) / np.sqrt(12)
    return np.where(is_staircase, np.fmin(scatter / lines.gradient_norm, _MOST_NOISE), noise)
