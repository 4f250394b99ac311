"""The inverse of a rising function that may jump or stay level, as a distribution function does.

`roots.newton` needs a root, and moves every element until the last has converged. Here there may be no root, and
the few elements that lie at a jump take ten times as many steps as the rest.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from phibeta._base import Array

# A bracket is halved by its width for so many steps. After that it is halved by its count of floats, which closes any
# bracket in 64 more, whatever orders of magnitude it spans.
_STEPS_BY_WIDTH = 12
# That leaves room for a step of Newton's between any two halvings.
_MOST_STEPS = _STEPS_BY_WIDTH + 2 * 64
# Newton's steps go on only while each leaves less than this share of the residual.
_LEAST_PROGRESS = 0.5


@np.errstate(all="ignore")
def first_reaching_zero(
    function: Callable[[Array, Array], tuple[Array, Array]], start: Array, lower: Array, upper: Array, tolerance: float
) -> Array:
    """The least x above `lower` at which the function is not negative, as it is not at `upper`. NaN if it has no value.

    `function(x, elements)` returns the values and slopes of the elements with those indices. Once a value is within
    `tolerance`, a last step of Newton's squares its error. All arrays have the shape (elements,).
    """
    found = np.full(start.shape, np.nan)
    elements = np.arange(start.size)
    x = start
    residual_before = np.full(start.shape, np.inf)
    for step in range(_MOST_STEPS):
        if not elements.size:
            break
        residual, slope = function(x, elements)
        lower = np.where(residual < 0, x, lower)
        upper = np.where(residual < 0, upper, x)
        newton = np.where(np.isfinite(slope), x - residual / slope, np.nan)

        is_root = ((np.abs(residual) <= tolerance) | (newton == x)) & (lower <= newton) & (newton <= upper)
        is_closed = np.nextafter(lower, np.inf) >= upper
        has_value = ~np.isnan(residual)
        is_done = (is_root | is_closed) & has_value
        found[elements[is_done]] = np.where(is_root, newton, upper)[is_done]

        is_useful = (lower < newton) & (newton < upper) & (np.abs(residual) < _LEAST_PROGRESS * residual_before)
        by_width = step < _STEPS_BY_WIDTH and np.isfinite(upper - lower).all()
        x = np.where(is_useful, newton, (lower + upper) / 2 if by_width else _middle_float(lower, upper))
        residual_before = np.where(is_useful, np.abs(residual), np.inf)
        going_on = has_value & ~is_done
        x, lower, upper, residual_before, elements = (
            values[going_on] for values in (x, lower, upper, residual_before, elements)
        )
    return found


def _middle_float(lower: Array, upper: Array) -> Array:
    """The float with as many others between it and each end. The bits of positive floats rise with their values."""
    first, last = (np.where(end < 0, -1, 1) * np.abs(end).view(np.int64) for end in (lower, upper))
    middle = first // 2 + last // 2 + (first % 2) * (last % 2)
    return np.sign(middle) * np.abs(middle).view(float)  # type: ignore[no-any-return]
