"""The noise of a function: rounded output, or a solver's own tolerance.

It is what remains of the values along a short line once a polynomial is taken out, as in Moré and Wild's difference
table (Estimating computational noise, SIAM J. Sci. Comput. 33, 2011). The points are unevenly spaced, since evenly
spaced rounded values often fit a line exactly.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np

from phibeta._base import Array, Numbers
from phibeta._numerics import differences

# g's change from the points at which it is measured, along their directions, at each of the distances.
Changes = Callable[[Array, Array], Array]

_FINE = (0.83e-4, 2.21e-4, 3.07e-4)
_WIDE = (0.31, 0.83)
_TABLE = (0.11, 0.19, 0.37, 0.46, 0.64, 0.71, 0.89, 1.0)
_BOTH_WAYS = np.concatenate([_TABLE, np.negative(_TABLE)])
_SHORT_SPAN = 0.08
# Each span, and how many jumps within it are stairs rather than branches.
_LONG_SPANS = ((0.8, 3), (4.0, 2))
_FAR, _FARTHER = 2.5, 12.0
# One stair of an output with one digit can be ten standard deviations wide. Jumps lie on round numbers.
_LONGEST_LINE = 6.07 * np.arange(-5, 6)
# Less than this does not disturb differences at the default step.
_NEGLIGIBLE = 1e-10
# This much may be left of a smooth function over the short span.
_SMOOTH_REMAINDER = 1e-6
# Above this, the short span may hold too few stairs to show their height.
_FEW_STAIRS = 2e-4


def step_for(noise: float) -> float:
    """Balances the noise of a central difference, noise/step, against its truncation, step²."""
    return min(2 * float(np.cbrt(noise)), 0.6)


def second_step_for(noise: float) -> float:
    return min(6 * float(noise**0.25), 1.0)


def measure(
    g: Callable[[Array], Array],
    u: Array,
    value: Numbers,
    gradient: Array,
    jacobian: Array | None = None,
    *,
    suspect: bool = False,
) -> Array:
    """The standard deviation of g's noise over its slope, at each point.

    Seven calls clear a smooth function, unless it is `suspect`. `jacobian` is ∂z/∂u, if the variables are dependent.
    """

    def changes(direction: Array, distances: Array) -> Array:
        return g(u[:, None] + direction[:, None] * _leading(distances, u)) - value  # type: ignore[no-any-return]

    # Directions with no symmetry, and others at another point.
    phases = 2.4 * _leading(np.arange(1, len(u) + 1), u) ** 2 + 7 * u.sum(axis=0)
    weights, others = (each + np.copysign(0.5, each) for each in (np.cos(phases), np.sin(phases)))
    rough, belied, leaps = _symptoms(changes, value, gradient, *_across(gradient, u, weights, others))
    flat = _flat_directions(gradient, (weights, others), jacobian)
    tall = leaps | _moves(changes, flat, _FAR, _length(gradient))
    wanted = belied | tall | suspect
    if not wanted.any():
        return _or_wide_stairs(np.zeros(np.shape(value)), changes, flat, _length(gradient))

    def steepest(step: float) -> tuple[Array, Array]:
        """The direction in which stairs come fastest, and the slope that a wide step sees."""
        wide = np.nan_to_num(differences.gradient(g, u, step)[1], posinf=0, neginf=0)
        hidden = 0 if suspect else np.nan_to_num(_unit(wide - gradient)) * ~rough
        direction = _unit(np.nan_to_num(_unit(wide)) + 2 * hidden + 0.3 * _unit(weights))
        # Where g is flat and far from zero, its slope says nothing of the slope at the surface.
        return direction, np.fmax(_length(wide), np.abs(value) / 10)

    direction, slope = steepest(0.5)
    found = _scatter(changes(direction, _SHORT_SPAN * _BOTH_WAYS))
    if np.any(sparse := found > _FEW_STAIRS * slope):
        found = np.where(sparse, np.fmax(found, _scatter(changes(direction, 5 * _SHORT_SPAN * _BOTH_WAYS))), found)
    noise = np.where(found > np.where(rough, _NEGLIGIBLE, _SMOOTH_REMAINDER) * slope, found / slope, 0.0)
    for span, fewest in _LONG_SPANS:
        if not np.any(wanted := wanted & (noise < _SMOOTH_REMAINDER) & ~(rough & (noise > 0))):
            break
        if span > _FAR:
            direction, slope = steepest(_FAR)
        values = changes(direction, span * _BOTH_WAYS)
        stairs = _jumps(span * _BOTH_WAYS, values, changes(direction, span * _BOTH_WAYS + _FINE[0]), slope)
        found = np.hypot(*np.nan_to_num(_remainders(values))) / np.sqrt(2)
        noise = np.where(wanted & (stairs >= fewest), found / slope, noise)
        wanted = wanted & (tall | suspect | (stairs > 0))
    return _or_wide_stairs(np.minimum(noise, 1.0), changes, flat, _length(gradient))


def _across(gradient: Array, u: Array, *directions: Array) -> list[Array]:
    """Two directions that run nearly across the gradient, since a slope hidden there is what misleads a search."""
    normal = np.nan_to_num(_unit(gradient))
    first, second = (_unit(each - 0.9 * np.sum(each * normal, axis=0) * normal) for each in directions)
    if len(u) > 2:
        second = _unit(second - 0.999 * np.sum(first * second, axis=0) * first)
    # Toward the origin, where an analysis is likelier to succeed.
    return [each * np.where(np.sum(each * u, axis=0) > 0, -1, 1) for each in (first, second)]


def _symptoms(changes: Changes, value: Numbers, gradient: Array, along: Array, aside: Array) -> tuple[Array, ...]:
    """Whether g is rough at the scale of a difference, and whether a wide and a far step belie the slope seen there.

    Within one stair of a rounded term g is smooth, but its slope is that of the other terms alone.
    """
    line = changes(along, np.array(_FINE + _WIDE))
    slope = np.fmax(_length(gradient), np.abs(line[3]) / _WIDE[0])
    rough = _remainder(line[:3], _FINE, 2) > _NEGLIGIBLE * slope + 1e-14 * np.abs(value)
    # Nearly across the gradient, the fine points may all lie on one stair.
    rough |= (line[2] == 0) & (_length(gradient) > 0)
    # What the parabola of the first points misses, a cubic term should explain.
    near, far = (line[3 + index] - _parabola(line[:2], _FINE[:2], each) for index, each in enumerate(_WIDE))
    belied = np.abs(near - far * (_WIDE[0] / _WIDE[1]) ** 3) > 0.002 * slope
    # A chord's slope lies between those at its ends, unless g jumps or bends both ways.
    end, beside = changes(aside, _FAR + np.array([0, _FINE[0]]))
    here, there = np.sum(gradient * aside, axis=0), (beside - end) / _FINE[0]
    leaps = np.abs(2 * end / _FAR - here - there) > np.abs(there - here) + 0.04 * slope
    return rough, rough | belied, leaps


def _flat_directions(gradient: Array, weights: tuple[Array, ...], jacobian: Array | None) -> list[Array]:
    """Directions that move only the variables with a slope of zero, which is believed only if g then stays the same."""
    inverse = None if jacobian is None else np.linalg.pinv(np.nan_to_num(jacobian))

    def turned(vectors: Array, indices: str) -> Array:
        return vectors if inverse is None else np.einsum(f"...{indices},j...->i...", inverse, vectors)

    flat = np.abs(turned(gradient, "ji")) <= (0 if inverse is None else 1e-5) * _length(gradient)
    return [np.nan_to_num(_unit(turned(each * flat, "ij"))) for each in weights] if flat.any() else []


def _moves(changes: Changes, directions: list[Array], distance: float, slope: Array) -> Array:
    moves = np.zeros(np.shape(slope), bool)
    for each in directions:
        moves |= each.any(axis=0) & (np.abs(changes(each, np.array([distance, -distance]))) > 1e-3 * slope).any(axis=0)
    return moves


def _or_wide_stairs(noise: Array, changes: Changes, flat: list[Array], slope: Array) -> Array:
    """Where no noise was found: that of a g which is level along a very long line but for its jumps, if they are too
    many for branches."""
    for direction in flat:
        if not (np.any(clear := noise == 0) and np.any(clear := clear & _moves(changes, [direction], _FARTHER, slope))):
            continue
        values = changes(direction, _LONGEST_LINE)
        level = ~(np.abs(changes(direction, _LONGEST_LINE + _FINE[0]) - values) > 1e-4 * _FINE[0] * slope).any(axis=0)
        rises = np.nan_to_num(np.abs(np.diff(values, axis=0)), posinf=0)
        stairs = clear & level & (np.sum(rises > 1e-3 * slope, axis=0) > 2)
        # A stair's scatter is its height over √12, and the rises within `_FARTHER` give the height.
        noise = np.where(stairs, np.fmin(rises[3:-3].max(axis=0) / np.sqrt(12) / slope, 1.0), noise)
    return noise


def _jumps(distances: Array, values: Array, values_beside: Array, slope: Array) -> Array:
    """How often g changes between neighbours by more than its own slopes about them can explain."""
    order = np.argsort(distances)
    lengths, slopes = _leading(np.diff(distances[order]), values), (values_beside - values)[order] / _FINE[0]
    unexplained = np.abs(np.diff(values[order], axis=0) / lengths - (slopes[1:] + slopes[:-1]) / 2)
    turns = np.abs(np.diff(slopes, axis=0, prepend=slopes[:1], append=slopes[-1:]))
    return np.sum(unexplained > 0.6 * turns[1:-1] + 0.3 * (turns[:-2] + turns[2:]) + 0.01 * slope, axis=0)  # type: ignore[no-any-return]


def _scatter(changes: Array) -> Array:
    """From two opposite lines. A kink or a jump disturbs one of them, and noise both."""
    first, second = _remainders(changes)
    least = np.fmin(first, second)
    return np.where(np.maximum(first, second) < 10 * least, np.hypot(first, second) / np.sqrt(2), least)


def _remainders(changes: Array) -> Array:
    return np.array([_remainder(each, _TABLE, 4) for each in np.split(changes, 2)])


def _remainder(changes: Array, distances: tuple[float, ...], degree: int) -> Array:
    left = np.tensordot(_blind_to_polynomials(distances, degree), changes, 1)
    return _length(left) / np.sqrt(len(left))  # type: ignore[no-any-return]


@cache
def _blind_to_polynomials(distances: tuple[float, ...], degree: int) -> Array:
    """Orthonormal differences. The first point, at which the change is zero, needs no column."""
    powers = np.vander(np.array([0, *distances]) / distances[-1], degree + 1)
    return np.linalg.qr(powers, "complete")[0][1:, degree + 1 :].T


def _parabola(changes: Array, distances: tuple[float, ...], at: float) -> Array:
    """The one through zero and two changes."""
    near, far = distances
    return at * (changes[0] / near * (far - at) + changes[1] / far * (at - near)) / (far - near)  # type: ignore[no-any-return]


def _leading(values: Array, like: Array) -> Array:
    """Along the first of as many axes as `like` has."""
    return values.reshape(-1, *[1] * (like.ndim - 1))


def _length(vectors: Array) -> Array:
    return np.hypot.reduce(np.abs(vectors), axis=0)  # type: ignore[no-any-return]


def _unit(vectors: Array) -> Array:
    return vectors / _length(vectors)  # type: ignore[no-any-return]
