"""Factors are rounded to the nearest multiple, which may be on the unsafe side. Where that matters, the rounding on the
safe side is shown too. Arrays of β have the shape (situations,).
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from phibeta._base import Array, Step
from phibeta._calibration.results import spread
from phibeta._calibration.results.wording import listed
from phibeta._calibration.search.factors import Factors
from phibeta._calibration.search.gauss_newton import LocalMinimum
from phibeta._calibration.search.objective import Objective

# Rounding matters if it adds this much to the weighted mean shortfall of β from its target, which is about 7 % in pf,
_ADDED_SHORTFALL = 0.02
# or takes this share of the weight below the target.
_ADDED_SHARE = 0.1
# Practice rounds a resistance factor down, so one that is rounded up draws a warning whenever it matters. Load factors
# are usually rounded to the nearest, and draw one if the mean β falls by this, about a third in pf,
_LARGE_LOSS = 0.1
# or if so much of the weight ends below the target.
_NEARLY_ALL = 0.9


class SafeRounding(NamedTuple):
    """The factors rounded to the safe side, by name, with their β and the words that go with them."""

    factors: dict[str, float]
    beta: Array
    warnings: list[str]
    step: Step


def safe_rounding(
    factors: Factors,
    objective: Objective,
    minimum: LocalMinimum,
    round_to: float,
    beta_rounded: Array,
    beta_at: Callable[[Array], Array],
) -> SafeRounding | None:
    """None if rounding to the nearest multiple, which gave `beta_rounded`, does no harm. `beta_at` costs a solve."""
    if factors.phi_count or not _rounding_matters(objective, minimum.solution.beta, beta_rounded):
        return None
    nearest = factors.rounded(minimum.values, round_to)
    safe = factors.rounded_to_safe_side(minimum.values, round_to, minimum.mean_slopes(objective))
    is_unsafe = safe != nearest
    if not is_unsafe.any():
        return None
    beta = beta_at(safe)
    names = np.array(factors.names)
    warning = (
        f"rounding to {listed(names[is_unsafe], nearest[is_unsafe])} is to the unsafe side: "
        f"{_outcome(objective, beta_rounded)}. On the safe side, with {listed(names[is_unsafe], safe[is_unsafe])}, "
        f"{_outcome(objective, beta)}"
    )
    step = Step("Rounded to the safe side", "", f"with {listed(names, safe)}, {_outcome(objective, beta)}")
    is_rounded_up = np.any(np.abs(nearest) > np.abs(safe))
    warns = is_rounded_up or _does_much_harm(objective, minimum.solution.beta, beta_rounded)
    return SafeRounding(factors.by_name(safe), beta, [warning] if warns else [], step)


def _rounding_matters(objective: Objective, beta: Array, beta_rounded: Array) -> bool:
    def mean_shortfall(values: Array) -> float:
        shortfalls = np.maximum(objective.target - values, 0)
        return float(objective.weights[objective.counted] @ shortfalls[objective.counted])

    added_share = _share_below(objective, beta_rounded) - _share_below(objective, beta)
    return mean_shortfall(beta_rounded) - mean_shortfall(beta) > _ADDED_SHORTFALL or added_share > _ADDED_SHARE


def _does_much_harm(objective: Objective, beta: Array, beta_rounded: Array) -> bool:
    loss, _ = spread.moments(beta - beta_rounded, objective.weights)
    return loss > _LARGE_LOSS or _share_below(objective, beta_rounded) >= _NEARLY_ALL


def _share_below(objective: Objective, beta: Array) -> float:
    return spread.share_below(beta, objective.target, objective.weights)


def _outcome(objective: Objective, beta: Array) -> str:
    if np.isnan(beta[objective.counted]).any():
        return "β was not found"
    mean, _ = spread.moments(beta, objective.weights)
    if len(beta) == 1:
        return f"β is {mean:.3f}"
    return (
        f"the mean β is {mean:.2f}, and {100 * _share_below(objective, beta):.0f} % of the weight is below the target"
    )
