"""The derivative of a response to one number, by second-order differences whose step is found from the response.

The number's own size is no guide to the step: it may be zero, or tiny beside the change that matters. So the step is
rescaled until it moves the response by about a given amount, and the response is straight over it.

Arrays hold independent cases, each with a step of its own.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from phibeta._base import Array, InputError, Numbers

# A step changes by at most this factor in a round, since a response of zero says nothing of the right one.
_MOST_RESCALING = 1e3
# So many rounds span over thirty orders of magnitude, which is more than any choice of units needs.
_MOST_ROUNDS = 12
# A step will do if the response is within this factor of the change wanted. Noise leaves less room on either side.
_LATITUDE = 100
_NOISY_LATITUDE = 3
# After a step proves too long, later ones stay below it by the latitude and this factor, so that none returns to it.
_RETREAT = 4
# A bend counts only if it exceeds so many times the noise, and the rounding of a response of order 1.
_BEND_OVER_NOISE = 10
_BEND_OF_ROUNDING = 1e-10
# It must also exceed this share of the change. Second-order differences then err by about the square of that share.
_LEAST_RELATIVE_BEND = 1e-3
# Multiples of the step: central differences, or at the edge of the number's range one-sided ones of the same order.
_STENCILS = ((1, -1), (1, 2), (-1, -2))


class Change(NamedTuple):
    """How the response changes. `gross` is the sum of the sizes of its terms, which may cancel in `net`."""

    net: Array
    gross: Array


class _Difference(NamedTuple):
    """`bend` is how far the stencil's two chords disagree, as a change over one step."""

    slope: Array
    bend: Array
    gross_change: Array


def derivative(
    response: Callable[[Numbers], Change],
    wanted: Array,
    *,
    first_step: Numbers,
    longest_step: Numbers,
    target_change: float,
    noise: Numbers = 0.0,
) -> Array:
    """The slope in each case that is `wanted`. It is NaN in the others, and where no step gives a straight response.

    `response` takes a change of the number. Outside the number's range it may give NaN or raise InputError.
    `target_change` is how far a step should move the response, and `noise` is the response's own scatter.
    """
    latitude = np.where(noise > 0, _NOISY_LATITUDE, _LATITUDE)
    slopes = np.full(wanted.shape, np.nan)
    step = first_step
    unsettled = wanted
    for _ in range(_MOST_ROUNDS):
        difference = _difference(response, step, unsettled)
        has_slope = np.isfinite(difference.slope)
        slopes = np.where(unsettled & has_slope, difference.slope, slopes)

        is_curved = _is_curved(difference, step, target_change, noise)
        too_long = is_curved | ~has_slope | (difference.gross_change > latitude * target_change)
        too_short = (difference.gross_change < target_change / latitude) & (step < longest_step)
        unsettled = unsettled & (too_long | too_short)
        if not unsettled.any():
            break

        longest_step = np.where(too_long, step / (_RETREAT * latitude), longest_step)
        rescaled = step * _rescaling(difference.gross_change, target_change)
        step = np.where(unsettled, np.minimum(rescaled, longest_step), step)[()]
    return np.where(unsettled & too_long, np.nan, slopes)


def _difference(response: Callable[[Numbers], Change], step: Numbers, wanted: Array) -> _Difference:
    """By the first stencil that has a value in each case. Each point is evaluated once, and only if it is needed."""
    changes: dict[int, Change] = {}
    best = np.full((len(_Difference._fields), *wanted.shape), np.nan)
    for near, far in _STENCILS:
        for multiple in (near, far):
            if multiple not in changes:
                changes[multiple] = _change_or_nan(response, multiple * step, wanted.shape)
        near_chord = changes[near].net / near
        far_chord = changes[far].net / far
        # Richardson's extrapolation of the two chords to one of no length.
        slope = (near_chord * far - far_chord * near) / ((far - near) * step)
        difference = _Difference(slope, np.abs(near_chord - far_chord), changes[near].gross)
        best = np.where(np.isfinite(best[0]), best, difference)
        if np.all(np.isfinite(best[0]) | ~wanted):
            break
    return _Difference(*best)


def _change_or_nan(response: Callable[[Numbers], Change], offset: Numbers, shape: tuple[int, ...]) -> Change:
    try:
        return response(offset)
    except InputError:
        return Change(np.full(shape, np.nan), np.full(shape, np.nan))


def _is_curved(difference: _Difference, step: Numbers, target_change: float, noise: Numbers) -> Array:
    """A noisy response needs a large change, and is then allowed to bend in proportion."""
    is_real = difference.bend > np.maximum(_BEND_OVER_NOISE * noise, _BEND_OF_ROUNDING)
    is_large = difference.bend > max(target_change, _LEAST_RELATIVE_BEND) * np.abs(difference.slope * step)
    return is_real & is_large  # type: ignore[no-any-return]


@np.errstate(divide="ignore", over="ignore")
def _rescaling(change: Array, target_change: float) -> Array:
    """The factor that would bring a straight response to the target. It is the least where the change is NaN."""
    factor = np.nan_to_num(target_change / change, nan=0.0)
    return np.clip(factor, 1 / _MOST_RESCALING, _MOST_RESCALING)  # type: ignore[no-any-return]
