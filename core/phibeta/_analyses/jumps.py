"""Where β jumps over its target, no value gives the target exactly. `find` then takes the safe side of the jump.

β moves in steps with a number of bolts, say, or with the period under a load that is renewed every year.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from phibeta._base import Array, Kind, Notice, Numbers

# A smooth β's rise across a bracket shrinks with the bracket. At a jump, more than this share of the rise is left
_RISE_LEFT = 0.5
# when the bracket has become so many times narrower.
_NARROWING = 100
# The jump is then placed to this share of the value. A sampled β is costly, and tells nothing finer than the second.
_PRECISION = 1e-6
_SAMPLED_PRECISION = 1e-3
# A jump at zero has no size to take a share of, and is placed once the bracket has become so many times narrower.
_NARROWING_AT_ZERO = 1e9


class JumpWatch:
    """Follows the bracket of a search for β = target. Every array has the batch's shape.

    The bracket has a safe end, at which β exceeds its target, and an unsafe one. Each is NaN until it has been seen.
    A jump may lie past its true place by the share `slack`.
    """

    def __init__(self, shape: tuple[int, ...], slack: float = 0.0) -> None:
        self._slack = slack
        self.found = np.zeros(shape, dtype=bool)
        unseen = np.full(shape, np.nan)
        self._safe_at = self._safe_excess = self._unsafe_at = self._unsafe_excess = unseen
        # The bracket's width and rise when the rise last shrank.
        self._earlier_width = self._earlier_rise = unseen

    @np.errstate(invalid="ignore")
    def record(self, values: Array, excess: Array, tolerance: Numbers, *, is_sampled: bool) -> None:
        """Take note of a trial, at which β exceeds its target by `excess`."""
        is_safe = (excess > tolerance) & ~self.found
        is_unsafe = (excess < -tolerance) & ~self.found
        self._safe_at = np.where(is_safe, values, self._safe_at)
        self._safe_excess = np.where(is_safe, excess, self._safe_excess)
        self._unsafe_at = np.where(is_unsafe, values, self._unsafe_at)
        self._unsafe_excess = np.where(is_unsafe, excess, self._unsafe_excess)

        width = np.abs(self._safe_at - self._unsafe_at)
        rise = self._safe_excess - self._unsafe_excess
        rise_is_left = rise > _RISE_LEFT * self._earlier_rise
        self._earlier_width = np.where(rise_is_left, self._earlier_width, width)
        self._earlier_rise = np.where(rise_is_left, self._earlier_rise, rise)

        is_jump = _NARROWING * width <= self._earlier_width
        is_placed = width <= (_SAMPLED_PRECISION if is_sampled else _PRECISION) * np.abs(values)
        is_placed |= _NARROWING_AT_ZERO * width <= self._earlier_width
        self.found = self.found | ((is_safe | is_unsafe) & is_jump & is_placed)

    def safe_values(self, values: Array, residual: Callable[[Array], tuple[Array, Numbers]]) -> Array:
        """The `values`, with the safe side of each jump put in. The last call of `residual` is at those returned.

        A jump mostly lies at a round number, such as 17 years, which serves if it is itself on the safe side.
        """
        tidy = np.array(values)
        for index in np.flatnonzero(self.found):
            tidy.flat[index] = _roundest_near(self._safe_at.flat[index], self._unsafe_at.flat[index], self._slack)
        excess, _ = residual(tidy)
        is_short = self.found & ~(excess >= 0)
        if not is_short.any():
            return tidy
        safe = np.where(is_short, self._safe_at, tidy)
        residual(safe)
        return safe

    def notice(self, name: str, values: Array, targets: Array) -> Notice:
        """It describes the first situation that has a jump."""
        first = int(np.argmax(self.found))
        target = targets.flat[first]
        low, high = target + self._unsafe_excess.flat[first], target + self._safe_excess.flat[first]
        where = f" in {self.found.sum():,} of {self.found.size:,} situations" if self.found.shape else ""
        return Notice(
            f"no value of {name} gives β = {target:g} exactly{where}: β jumps between {low:.4g} and {high:.4g} at "
            f"{values.flat[first]:.6g}. The value found is on the safe side of that jump",
            Kind.JUMP,
        )


def _roundest_near(one_end: float, other_end: float, slack: float) -> float:
    """The number with the fewest digits in a bracket, or within its width and the `slack` of it."""
    middle = (one_end + other_end) / 2
    reach = 1.5 * abs(one_end - other_end) + slack * abs(middle)
    candidates = (0.0, *(float(f"{middle:.{digits}g}") for digits in range(1, 18)))
    return next(number for number in candidates if abs(number - middle) <= reach)
