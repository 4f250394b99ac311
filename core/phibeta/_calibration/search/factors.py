"""The factors that a search may change: their names, limits and rounding. Arrays have the shape (factors,)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from phibeta._base import Array, InputError, Numbers, as_numbers, located, shorten, unknown

# Codes print their factors in steps of this size.
USUAL_ROUNDING = 0.05
# A factor near zero is measured by this share of its start, or of 1 if it starts from zero, so that it can still move.
_LEAST_SCALE = 0.1
# A factor within this share of its scale from a limit lies on it. The search's steps reach a limit only to rounding.
_ON_LIMIT = 1e-6
# A bound that is a multiple of the rounding step may miss it by this share of a step, in binary arithmetic.
_BOUND_SLACK = 1e-9
# A factor that is a multiple to within the search's precision, as this share of a step, must not lose a whole step.
_MULTIPLE_SLACK = 1e-5
# Multiples are tidied to so many decimals, so that 17 × 0.05 prints as 0.85.
_DECIMALS = 12


@dataclass(frozen=True, kw_only=True)
class Factors:
    """`owners` are the names in `optimize`. One of those may stand for several factors, such as φ at each knot.

    `before` are the present values, NaN where there is no one value. A factor that is not `bounded` by the user has
    limits so wide that reaching one means that there is no answer. The first `phi_count` are a member's φ.
    """

    names: Sequence[str]
    owners: Sequence[str]
    before: Array
    start: Array
    lower: Array
    upper: Array
    bounded: Numbers = False
    phi_count: int = 0

    def scale(self, values: Array) -> Array:
        """The size of each factor, in which its steps are measured."""
        start_size = np.where(self.start == 0, 1.0, np.abs(self.start))
        return np.maximum(np.abs(values), _LEAST_SCALE * start_size)

    def clipped(self, values: Array) -> Array:
        return np.clip(values, self.lower, self.upper)

    def on_limit(self, values: Array) -> Array:
        distance = np.minimum(values - self.lower, self.upper - values)
        return distance <= _ON_LIMIT * self.scale(values)

    def out_of_reach(self, values: Array) -> Array:
        """Which of them lie on a limit that the user did not set."""
        return self.on_limit(values) & np.logical_not(self.bounded)  # type: ignore[no-any-return]

    def by_name(self, values: Array) -> dict[str, float]:
        return dict(zip(self.names, values.tolist(), strict=True))

    def within(self, bounds: Mapping[str, Any] | None) -> Factors:
        """With the user's bounds, each under the name of a factor or of its owner."""
        bounds = bounds or {}
        if not isinstance(bounds, Mapping):
            raise InputError(f'bounds is a dict such as {{"gamma_G": (1, 1.5)}}, not {shorten(repr(bounds))}')
        lower, upper = self.lower.copy(), self.upper.copy()
        bounded = np.zeros(len(self.names), dtype=bool)
        for name, given in bounds.items():
            is_meant = np.array([name in pair for pair in zip(self.names, self.owners, strict=True)])
            if not is_meant.any():
                with located("bounds"):
                    raise unknown("factor to optimize", name, dict.fromkeys(self.owners))
            lower[is_meant], upper[is_meant] = _checked_bounds(name, given)
            bounded |= is_meant
        return replace(self, start=np.clip(self.start, lower, upper), lower=lower, upper=upper, bounded=bounded)

    def rounded(self, values: Array, step: float) -> Array:
        """A member's φ is rounded alone, to the safe side. Without one, every factor goes to the nearest multiple of
        `step` inside its bounds, and stays as it is if there is none.
        """
        if self.phi_count:
            return np.append(rounded_down(values[: self.phi_count], step), values[self.phi_count :])
        return self._multiples(np.clip(np.round(values / step), *self._steps_within_bounds(step)), values, step)

    def rounded_to_safe_side(self, values: Array, step: float, slopes: Array) -> Array:
        """Each goes to the next multiple of `step` on the side where β is higher, by its `slopes` to the factors.

        It stays as it is if that multiple lies outside its bounds.
        """
        above = np.ceil(values / step - _MULTIPLE_SLACK)
        below = np.floor(values / step + _MULTIPLE_SLACK)
        return self._multiples(np.where(slopes > 0, above, below), values, step)

    def _steps_within_bounds(self, step: float) -> tuple[Array, Array]:
        """The fewest and the most."""
        return np.ceil(self.lower / step - _BOUND_SLACK), np.floor(self.upper / step + _BOUND_SLACK)

    def _multiples(self, steps: Array, values: Array, step: float) -> Array:
        fewest, most = self._steps_within_bounds(step)
        return np.where((fewest <= steps) & (steps <= most), np.round(steps * step, _DECIMALS), values)


def rounded_down(phi: Numbers, step: float) -> Numbers:
    """The multiple of `step` at or below φ, or NaN if that is zero."""
    rounded = np.round(np.floor(phi / step + _MULTIPLE_SLACK) * step, _DECIMALS)
    return np.where(rounded > 0, rounded, np.nan)[()]


def _checked_bounds(name: str, given: Any) -> tuple[float, float]:
    if isinstance(given, list | tuple) and len(given) == 2:
        # As in SciPy, None is no bound.
        lower, upper = given
        given = [-np.inf if lower is None else lower, np.inf if upper is None else upper]
    ends = as_numbers(given, f"the bounds of {name}", infinite=True)
    if np.shape(ends) != (2,) or not ends[0] < ends[1]:
        raise InputError(f"the bounds of {name} are two numbers, the lower first, not {shorten(given)}")
    return ends[0], ends[1]
