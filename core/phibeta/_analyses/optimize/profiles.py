"""The cost and each β along each parameter, with the others held at the optimum."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from phibeta._analyses.optimize.design_problem import DesignProblem
from phibeta._analyses.optimize.first_order import FirstOrderBetas
from phibeta._analyses.optimize.result import Profile
from phibeta._base import Array, InputError

# Tenths of the bounds are enough for a curve, and each point costs a solve.
_ACROSS_BOUNDS = np.linspace(0, 1, 11)
# Where β is known only near the optimum, the curve goes this far from it.
_NEAR_OPTIMUM = np.linspace(-0.05, 0.05, 3)


def profiles(asked: DesignProblem, betas: FirstOrderBetas, optimum: Array, *, is_costly: bool) -> dict[str, Profile]:
    """By parameter. A design that is invalid, or at which FORM has no answer, is left out."""
    by_parameter = {}
    for axis, parameter in enumerate(asked.names):
        is_local = is_costly or asked.has_service_life
        shares = np.clip(optimum[axis] + _NEAR_OPTIMUM, 0, 1) if is_local else _ACROSS_BOUNDS
        rows = []
        for share in np.union1d(shares, optimum[axis]):
            design = optimum.copy()
            design[axis] = share
            with suppress(InputError):
                betas_there = _on_tangents(betas, optimum, design) if is_costly else _solved_anew(betas, design)
                if betas_there:
                    cost = asked.cost_and_slacks(design, betas_there)[0]
                    rows.append([asked.values(design)[parameter], cost, *betas_there.values()])
        values, costs, *beta_columns = np.reshape(rows, (-1, 2 + len(asked.limit_states))).T
        beta = dict(zip(asked.limit_states, beta_columns, strict=True))
        by_parameter[parameter] = Profile(values=values, cost=costs, beta=beta)
    return by_parameter


def _on_tangents(betas: FirstOrderBetas, optimum: Array, design: Array) -> dict[str, float]:
    """Each β extrapolated from the optimum, which needs no new solve."""
    return {
        name: beta + (betas.slopes(name, optimum) + betas.corrections[name].slopes) @ (design - optimum)
        for name, beta in betas.corrected(optimum).items()
    }


def _solved_anew(betas: FirstOrderBetas, design: Array) -> dict[str, float]:
    """Empty unless every limit state has an answer."""
    if all(betas.solved(name, design).result.ok for name in betas.corrections):
        return betas.corrected(design)
    return {}
