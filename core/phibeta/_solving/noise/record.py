"""The noise levels found so far, and the difference steps that balance them against truncation."""

from __future__ import annotations

import numpy as np

from phibeta._base import Array
from phibeta._formula import Formula

# A central difference errs by noise/step + step²·g‴/6, which is least at a step in proportion to ∛noise.
# The factor suits a g whose slope changes over a standard deviation or two.
_GRADIENT_STEP_FACTOR = 2
# A second difference errs by noise/step² and by step², so its best step is in proportion to the fourth root.
_HESSIAN_STEP_FACTOR = 6
# Differences wider than these would no longer describe g near the point, whatever the noise.
_WIDEST_GRADIENT_STEP = 0.6
_WIDEST_HESSIAN_STEP = 1.0


class NoiseRecord:
    """Kept by formula, and shared by a space and all those made from it: its situations, parts and pieces."""

    def __init__(self) -> None:
        self._levels: dict[Formula, float] = {}
        # The formulas that have had the one probe that comes, unasked, with their first gradient.
        self.probed: set[Formula] = set()

    def level(self, formula: Formula) -> float:
        """The greatest so far, as a distance in u."""
        return self._levels.get(formula, 0.0)

    def add(self, formula: Formula, levels: Array) -> None:
        self._levels[formula] = max(self.level(formula), float(levels.max()))


def gradient_step(noise: float) -> float:
    return min(_GRADIENT_STEP_FACTOR * float(np.cbrt(noise)), _WIDEST_GRADIENT_STEP)


def hessian_step(noise: float) -> float:
    return min(_HESSIAN_STEP_FACTOR * float(noise**0.25), _WIDEST_HESSIAN_STEP)
