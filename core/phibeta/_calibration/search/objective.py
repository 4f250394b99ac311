"""What a calibration minimises: the weighted sum of a penalty on d = β − target.

The penalty is d², or Hansen and Sørensen's kd + exp(−kd) − 1, which weighs a shortfall more than an excess. Each is
written as a squared residual, so that one least-squares method serves both. Arrays have the shape (situations,).
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from phibeta._base import Array, Numbers, Step, as_numbers, require, unknown

PENALTIES = ("squares", "shortfall")
# β = 10 is a pf of 8e-24, so a higher target is taken for a slip.
HIGHEST_TARGET = 10.0
# The k of Hansen and Sørensen, Reliability-based code calibration of partial safety factors (2002).
_SHORTFALL_RATE = 4.35
# kd is cut off here, so that exp(−kd) and its square do not overflow.
_LEAST_EXPONENT = -200
# Below this size of kd the penalty is lost to cancellation, and its series, (kd)²/2, takes over.
_SERIES_REACH = 1e-5


@dataclass(frozen=True)
class Objective:
    """`weights` sum to 1."""

    target: Array
    weights: Array
    penalty: str = "squares"

    @cached_property
    def counted(self) -> Array:
        """Which situations have any weight. The others need no β."""
        return self.weights > 0

    def __call__(self, beta: Array) -> float:
        residuals, _ = self.residuals((beta - self.target)[self.counted])
        return float(self.weights[self.counted] @ residuals**2)

    def rms_error(self, beta: Array) -> float:
        """The weighted root mean square of β − target, whatever the penalty."""
        return float(np.sqrt(replace(self, penalty="squares")(beta)))

    def residuals(self, excess: Array) -> tuple[Array, Array]:
        """The signed square root of the penalty at each `excess` of β over its target, and that root's slope."""
        if self.penalty == "squares":
            return excess, np.ones(len(excess))
        exponent = np.maximum(_SHORTFALL_RATE * excess, _LEAST_EXPONENT)
        is_small = np.abs(exponent) < _SERIES_REACH
        penalty = np.abs(exponent + np.expm1(-exponent))
        root = np.where(is_small, exponent / np.sqrt(2), np.sign(exponent) * np.sqrt(penalty))
        divisor = 2 * np.where(is_small, 1, root)
        slope = np.where(is_small, np.sqrt(0.5), -np.expm1(-exponent) / divisor)
        return root, _SHORTFALL_RATE * slope

    def step(self, numbers: str) -> Step:
        """The line of the working that states this objective."""
        if self.penalty == "squares":
            return Step("Least squares", r"\min \sum w_j\,(\beta_j - \beta_T)^2", numbers)
        formula = rf"\min \sum w_j\,(d_j + \exp(-d_j) - 1),\quad d_j = {_SHORTFALL_RATE}\,(\beta_j - \beta_T)"
        return Step("Least penalty", formula, numbers, "Hansen and Sørensen (2002)")


def checked_penalty(penalty: Any) -> str:
    if penalty is not None and penalty not in PENALTIES:
        raise unknown("penalty", penalty, PENALTIES)
    return str(penalty or PENALTIES[0])


def checked_target(target_beta: Numbers) -> Numbers:
    target = as_numbers(target_beta, "target_beta")
    rule = f"is out of reach: it must be from 0 to {HIGHEST_TARGET:g}"
    require((target >= 0) & (target <= HIGHEST_TARGET), "target_beta", rule, target)
    return target
