"""The two functions of time whose least value decides a first passage: g, and the load that makes g zero."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple, Self

import numpy as np

from phibeta._analyses.service_life.structure import Values, select_points
from phibeta._analyses.service_life.time_profile import TimeProfile
from phibeta._base import Array, Numbers
from phibeta._distributions import Distribution

# A least g is found to this share of itself, and so ever more exactly as a solver nears the limit surface.
_RELATIVE_PRECISION = 1e-3
# In standard deviations of the load. A descent ends when the curve varies by the first about it. It then has about a
# tenth of that still to fall, which is 0.2 % of pf at β = 4. Bounds rule out any dip that is deeper than the second.
_LOAD_PRECISION = 5e-3
_LOAD_DIP_RULED_OUT = 1e-2
# In standard normal space. A draw passes this less than once in 1e16.
_EXTREME_U = 8.3
# The safe range is open, since g = 0 is failure. Its ends move inward by this share, which is well above rounding.
_TIE = 1e-12


@dataclass(frozen=True)
class MarginCurve:
    """g against time, for each element of the `inputs`, which broadcast against the times."""

    profile: TimeProfile
    inputs: Values

    def at(self, times: Array) -> Array:
        """With the study's meaning of an undefined value."""
        return self.profile.structure.defined(reduce(np.minimum, self.profile.modes_at(self.inputs, times)))

    @property
    def shows_undefined(self) -> bool:
        """Whether an undefined g makes the curve undefined, or is a failure."""
        return self.profile.structure.problem.undefined != "safe"

    def is_monotonic(self) -> bool:
        return self.profile.is_monotonic(self.inputs)

    def precision(self, least: Array) -> Numbers:
        """How closely a least value of about this size is wanted."""
        return _RELATIVE_PRECISION * np.abs(least)

    def is_settled(self, least: Array) -> Array:
        """Whether no lower value would change the outcome."""
        return least <= 0

    def inputs_to_rule_out(self, least: Array) -> Values:
        """The inputs under which g must stay positive, if the curve has no value that matters below `least`."""
        return self.inputs

    def flattened(self, shape: tuple[int, ...]) -> Self:
        flat = {
            name: np.broadcast_to(value, shape).ravel() if np.ndim(value) else value
            for name, value in self.inputs.items()
        }
        return replace(self, inputs=flat)

    def select(self, positions: Array) -> Self:
        return replace(self, inputs=select_points(self.inputs, positions))


class Load(NamedTuple):
    """A variable in which each mode is linear. `typical` is of its own size, and `spread` like its std."""

    name: str
    lowest: float
    highest: float
    typical: float
    spread: float

    @classmethod
    def of(cls, name: str, variable: Distribution) -> Load:
        lowest, below, above, highest = np.ravel(variable.from_u(np.array([-_EXTREME_U, -1, 1, _EXTREME_U]))).tolist()
        typical = max(abs(below), abs(above)) or 1.0
        return cls(name, lowest, highest, typical, (above - below) / 2 or typical)


@dataclass(frozen=True)
class SafeLoadCurve(MarginCurve):
    """The greatest safe load against time if `side` is 1, and minus the least safe load if it is −1."""

    load: Load
    side: int

    def at(self, times: Array) -> Array:
        lower, upper = safe_range(self.profile, self.inputs, self.load, times)
        return upper if self.side > 0 else -lower

    @property
    def shows_undefined(self) -> bool:
        return self.side > 0 and super().shows_undefined

    def is_monotonic(self) -> bool:
        return self.profile.is_monotonic(self.inputs | {self.load.name: self._extremes})

    def precision(self, least: Array) -> Numbers:
        return _LOAD_PRECISION * self.load.spread

    def is_settled(self, least: Array) -> Array:
        return least < np.min(self.side * self._extremes)  # type: ignore[no-any-return]

    def inputs_to_rule_out(self, least: Array) -> Values:
        level = np.minimum(least - _LOAD_DIP_RULED_OUT * self.load.spread, np.max(self.side * self._extremes))
        return self.inputs | {self.load.name: self.side * level}

    @property
    def _extremes(self) -> Array:
        return np.array([self.load.lowest, self.load.highest])


@np.errstate(all="ignore")
def safe_range(profile: TimeProfile, inputs: Values, load: Load, times: Array) -> tuple[Array, Array]:
    """The least and the greatest safe load at these times, which have as many axes as any input.

    The least is the single number −∞ if more load never helps. The greatest is NaN where g is undefined.
    """
    # Two loads fix a line. The second is of the load's own size, so that the slope is not lost to rounding.
    loads = np.array([0.0, load.typical]).reshape(2, *[1] * times.ndim)
    lower = np.array(-np.inf)
    upper = np.array(np.inf)
    for mode in profile.modes_at(inputs | {load.name: loads}, times):
        unloaded, loaded = np.broadcast_to(mode, np.broadcast_shapes(np.shape(mode), loads.shape))
        drop = unloaded - loaded
        root = load.typical * unloaded / drop
        if (drop > 0).all():
            upper = np.minimum(upper, root)
            continue
        lower = np.maximum(lower, np.where(drop < 0, root, -np.inf))
        # A mode that the load does not change is safe under any load, or under none.
        is_safe_above = (drop < 0) | (unloaded > 0)
        greatest = np.where(drop > 0, root, np.where(is_safe_above, np.inf, -np.inf))
        is_undefined = np.isnan(unloaded) | np.isnan(loaded)
        upper = np.minimum(upper, np.where(is_undefined, profile.structure.undefined_margin, greatest))
    return lower, upper


def without_ties(lower: Array, upper: Array, load: Load) -> tuple[Array, Array]:
    """The safe range less its two ends, at which a discrete load may lie."""
    return lower + _TIE * _size(lower, load), upper - _TIE * _size(upper, load)


def _size(limit: Array, load: Load) -> Array:
    return np.clip(np.abs(limit), load.typical, np.finfo(float).max)  # type: ignore[no-any-return]
