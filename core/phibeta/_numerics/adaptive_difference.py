"""The derivative of a response to one number, by second-order differences whose step is found from the response.

The number's own size is no guide to the step: it may be zero, or tiny beside the change that matters. So the step is
rescaled until it moves the response by about a given amount, and the response is straight over it. A second, shorter
step must then confirm the slope, since rounding or a kink can make one difference look straight by chance.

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
# The second step is this share of the first: the golden section, so that stairs of one width cannot fit both.
_SECOND_STEP = 0.381966
# Its chord may miss the first step's parabola by this share of the change, by so many times the noise, which the
# shorter step magnifies, and by the rounding of the sums that give a response.
_LEAST_DISAGREEMENT = 1e-3
_DISAGREEMENT_OVER_NOISE = 15
_DISAGREEMENT_OF_ROUNDING = 1e-14
# Where the response has rounding errors that nobody declared, the search is repeated for a change so much larger,
_COARSER = 30
# up to this change, over which a response of order 1 is still nearly straight,
_LARGEST_CHANGE = 0.02
# and with noise of this share of that change allowed for.
_UNDECLARED_NOISE = 1e-4
# A response that is level only within this share of the first step has lost the step in rounding.
_LOST_STEP = 1e-4


class Change(NamedTuple):
    """How the response changes. `gross` is the sum of the sizes of its terms, which may cancel in `net`."""

    net: Array
    gross: Array


class _Difference(NamedTuple):
    """`bend` is how far the stencil's two chords disagree, as a change over one step.

    `side` is 1 or −1, the multiple of the step at which `chord`, the change over it, was taken.
    """

    slope: Array
    bend: Array
    gross_change: Array
    side: Array
    chord: Array


class _Agreement(NamedTuple):
    """How far two steps may disagree: by a `share` of the change, and an `amount` more."""

    share: float
    amount: Numbers


class _Estimate(NamedTuple):
    """`slope` is NaN unless it was confirmed.

    The response `is_straight` where a step was found, and no bend kept its change far below the one wanted.
    """

    slope: Array
    step: Numbers
    is_straight: Array


def derivative(
    response: Callable[[Numbers], Change],
    wanted: Array,
    *,
    first_step: Numbers,
    longest_step: Numbers,
    target_change: float,
    noise: Numbers = 0.0,
) -> Array:
    """The slope in each case that is `wanted`. It is NaN in the others, and where no two steps agree on it.

    `response` takes a change of the number. Outside the number's range it may give NaN or raise InputError.
    `target_change` is how far a step should move the response, and `noise` is the response's own scatter.
    """
    agreement = _Agreement(
        share=max(target_change, _LEAST_DISAGREEMENT),
        amount=_DISAGREEMENT_OVER_NOISE * noise + _DISAGREEMENT_OF_ROUNDING,
    )
    finest = _estimate(response, wanted, first_step, longest_step, target_change, noise, agreement)
    is_lost = ~finest.is_straight & (finest.step < _LOST_STEP * first_step)
    slopes = np.where(is_lost, np.nan, finest.slope)
    # What looked like a bend may have been rounding, which a larger change rises above.
    in_doubt = wanted & (np.isnan(slopes) | ~finest.is_straight)
    while in_doubt.any() and _COARSER * target_change <= _LARGEST_CHANGE:
        target_change = _COARSER * target_change
        first_step = np.minimum(_COARSER * first_step, longest_step)
        possible_noise = np.maximum(noise, _UNDECLARED_NOISE * target_change)
        coarser = _estimate(response, in_doubt, first_step, longest_step, target_change, possible_noise, agreement)
        # A response that is straight over a larger change overrules the first, even if it is then not confirmed.
        slopes = np.where(coarser.is_straight, coarser.slope, slopes)
        in_doubt = in_doubt & ~(coarser.is_straight & np.isfinite(coarser.slope))
    return slopes


def _estimate(
    response: Callable[[Numbers], Change],
    wanted: Array,
    step: Numbers,
    longest_step: Numbers,
    target_change: float,
    noise: Numbers,
    agreement: _Agreement,
) -> _Estimate:
    """Search for a step over which the response is straight and changes by about the target, and confirm its slope."""
    latitude = np.where(noise > 0, _NOISY_LATITUDE, _LATITUDE)
    kept = _Difference(*np.full((len(_Difference._fields), *wanted.shape), np.nan))
    has_retreated = np.zeros(wanted.shape, dtype=bool)
    unsettled = wanted
    for _ in range(_MOST_ROUNDS):
        difference = _difference(response, step, unsettled)
        is_curved = _is_curved(difference, step, target_change, noise)
        too_long = is_curved | ~np.isfinite(difference.slope) | (difference.gross_change > latitude * target_change)
        too_short = (difference.gross_change < target_change / latitude) & (step < longest_step)
        has_retreated |= unsettled & is_curved
        kept = _Difference(*np.where(unsettled & ~too_long & ~too_short, difference, kept))
        unsettled = unsettled & (too_long | too_short)
        if not unsettled.any():
            break

        longest_step = np.where(too_long, step / (_RETREAT * latitude), longest_step)
        rescaled = step * _rescaling(difference.gross_change, target_change)
        step = np.where(unsettled, np.minimum(rescaled, longest_step), step)[()]

    is_confirmed = _is_confirmed(response, kept, step, agreement)
    is_cut_short = has_retreated & (kept.gross_change < target_change / _LATITUDE)
    return _Estimate(np.where(is_confirmed, kept.slope, np.nan), step, np.isfinite(kept.slope) & ~is_cut_short)


def _is_confirmed(
    response: Callable[[Numbers], Change], first: _Difference, step: Numbers, agreement: _Agreement
) -> Array:
    """Whether the response at a second step lies on the parabola from which the first took its slope."""
    has_slope = np.isfinite(first.slope)
    if not has_slope.any():
        return has_slope  # type: ignore[no-any-return]
    multiple = _SECOND_STEP * np.where(has_slope, first.side, 0.0)
    chord = _change_or_nan(response, (multiple * step)[()], has_slope.shape).net / np.where(has_slope, multiple, 1.0)
    tangent = first.slope * step
    expected_chord = tangent + _SECOND_STEP * (first.chord - tangent)
    allowed = agreement.share * first.gross_change + agreement.amount
    return np.abs(chord - expected_chord) <= allowed  # type: ignore[no-any-return]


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
        side = np.full(np.shape(slope), near)
        difference = _Difference(slope, np.abs(near_chord - far_chord), changes[near].gross, side, near_chord)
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
