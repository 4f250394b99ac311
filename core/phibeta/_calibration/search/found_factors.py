"""The factors at the search's minimum: checked, rounded, and as the fields of a calibration."""

from __future__ import annotations

from typing import Any

import numpy as np

from phibeta._base import InputError
from phibeta._calibration.search.design_rule import DesignRule
from phibeta._calibration.search.gauss_newton import LocalMinimum
from phibeta._calibration.search.identifiability import check_determined
from phibeta._calibration.search.objective import Objective


class FoundFactors:
    """Raises InputError if the minimum is no answer. `values` and `rounded` have the shape (factors,)."""

    def __init__(self, rule: DesignRule, objective: Objective, minimum: LocalMinimum, round_to: float) -> None:
        self.warnings = _review(rule, objective, minimum)
        self.values = minimum.values
        self.rounded = rule.factors.rounded(minimum.values, round_to)
        self.rms_error = objective.rms_error(minimum.solution.beta)
        self._factors = rule.factors
        self._penalty = objective.penalty

    def result_fields(self) -> dict[str, Any]:
        return {
            "factors": self._factors.by_name(self.values),
            "factors_before": self._factors.by_name(self._factors.before),
            "factors_rounded": self._factors.by_name(self.rounded),
            "penalty": self._penalty,
            "rms_error": self.rms_error,
        }


def _review(rule: DesignRule, objective: Objective, minimum: LocalMinimum) -> list[str]:
    """Returns warnings on factors that are held at a bound, or hardly determined."""
    factors = rule.factors
    names = np.array(factors.names)
    out_of_reach = factors.out_of_reach(minimum.proposed)
    if out_of_reach.any():
        index = np.argmax(out_of_reach)
        reach = f"{names[index]} from {factors.lower[index]:.4g} to {factors.upper[index]:.4g}"
        raise InputError(f"the target is out of reach of {reach}. Give bounds to hold it, or to let it go further")

    effects = minimum.effects(factors, objective)
    # A factor with no effect only rests where it started, and is not held by its bound.
    is_held = factors.on_limit(minimum.proposed) & (np.linalg.norm(effects, axis=0) > 0)
    warnings = [
        f"{names[index]} is held at its bound, {minimum.proposed[index]:.4g}" for index in np.flatnonzero(is_held)
    ]
    if not is_held.all():
        warnings += check_determined(effects[:, ~is_held], names[~is_held], minimum.solution.slope_error, rule.advice)
    return warnings
