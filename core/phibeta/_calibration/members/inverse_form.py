"""The nominal strength that gives a target β, estimated without calling the solver.

The lognormal format gives a first estimate, and inverse FORM improves it. That keeps a point u at the distance β from
the origin, takes the strength that puts u on g = 0, and turns u toward the gradient there until it is the design point.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from phibeta._base import Array, Numbers
from phibeta._calibration.members.batch import pick
from phibeta._calibration.members.load_cases import RESISTANCE, LoadCase
from phibeta._calibration.members.load_statistics import intensity_variable
from phibeta._calibration.members.reliability import DesignPoints, MemberReliability
from phibeta._distributions import Distribution, map_from_u
from phibeta._numerics import hlrf

# Newton's method needs a few steps. A point that has not settled after so many is left for the solver to correct.
_MOST_STEPS = 25
# The steps end when none turns u by more than this. The error in the strength is about its square.
_STEP_TOLERANCE = 1e-4
# Where a tail bends so much that the Lagrangian's Hessian falls below this, Newton's step would overshoot.
_LEAST_HESSIAN = 0.15
# A target of zero puts u at the origin, and its length must still be fit to divide by.
_LEAST_LENGTH = 1e-300
# Under uplift the mean load may be negative, and any positive start will do. The mean is then taken as this share of
# the std, and the cov is capped, since the lognormal format holds only for small ones.
_LEAST_MEAN_IN_STDS = 0.1
_LARGEST_LOAD_COV = 1.0


class StrengthEstimate(NamedTuple):
    """In each situation: the nominal strength, dβ/d(ln strength), and perhaps the design point."""

    strength: Array
    slope: Array
    design_points: DesignPoints


def estimate_strength(reliability: MemberReliability, rows: Any, target: Array) -> StrengthEstimate:
    """The greatest strength that any load case needs in these `rows`, each of which has its `target`.

    With several load cases there are several design points, so none is offered.
    """
    estimates = [_for_one_case(reliability, case, rows, target) for case in reliability.cases]
    strength = np.zeros(len(target))
    slope = np.ones(len(target))
    for estimate in estimates:
        slope = np.where(estimate.strength > strength, estimate.slope, slope)
        strength = np.fmax(strength, estimate.strength)
    return StrengthEstimate(strength, slope, estimates[0].design_points if len(estimates) == 1 else {})


@np.errstate(all="ignore")
def _for_one_case(reliability: MemberReliability, case: LoadCase, rows: Any, target: Array) -> StrengthEstimate:
    resistance = reliability.situations.resistance
    if len(target) < reliability.situations.size:
        case = case.take(rows)
    rough = _lognormal_format(pick(resistance.bias, rows), pick(resistance.cov, rows), case, target)
    # A solver that knows only moments is nearer to that format than to FORM.
    if reliability.session.is_moment_based:
        return rough
    refined = _inverse_form(resistance.variable(rows), case, rough.strength, target)
    is_usable = (refined.strength > 0) & (refined.slope > 0) & np.isfinite(refined.strength * refined.slope)
    if is_usable.all():
        return refined
    strength = np.where(is_usable, refined.strength, rough.strength)
    slope = np.where(is_usable, refined.slope, rough.slope)
    return StrengthEstimate(strength, slope, {})


def _lognormal_format(bias: Numbers, cov: Numbers, case: LoadCase, target: Array) -> StrengthEstimate:
    """From β = ln(Rm/Qm) / √(VR² + VQ²)."""
    mean_load, std = case.moments
    mean_load = np.maximum(mean_load, _LEAST_MEAN_IN_STDS * std)
    total_cov = np.hypot(cov, np.minimum(std / mean_load, _LARGEST_LOAD_COV))
    return StrengthEstimate(mean_load / bias * np.exp(target * total_cov), 1 / total_cov, {})


def _inverse_form(resistance: Distribution, case: LoadCase, strength: Numbers, target: Array) -> StrengthEstimate:
    """The net load less the resistance, −g, is a constant plus Σ coefficient·x(u).

    Arrays have the shape (variables, situations). Row 0 is the resistance, whose coefficient is minus the strength.
    """
    random_loads = {name: load for name, load in case.loads.items() if not load.is_constant}
    constant = sum(load.bias * case.effects[name] for name, load in case.loads.items() if load.is_constant)
    variables = [resistance, *(load.lumped() for load in random_loads.values())]
    coefficients, u, x, gradient, second_derivatives = np.empty((5, len(variables), len(target)))
    for row, coefficient in enumerate([-strength, *map(case.effects.get, random_loads)]):
        coefficients[row] = coefficient
        # The first direction is the one that normal variables would have.
        u[row] = coefficient * variables[row].std

    for _ in range(_MOST_STEPS):
        u *= target / np.maximum(np.sqrt(hlrf.dot(u, u)), _LEAST_LENGTH)
        for row, variable in enumerate(variables):
            x[row], gradient[row], second_derivatives[row] = map_from_u(variable, u[row], 2)
        strength = (constant + hlrf.dot(coefficients[1:], x[1:])) / x[0]
        coefficients[0] = -strength
        # The derivatives of x become those of −g.
        gradient *= coefficients
        second_derivatives *= coefficients
        gradient_norm = np.sqrt(hlrf.dot(gradient, gradient))
        step = _newton_step(u, gradient, second_derivatives, multiplier=target / gradient_norm)
        u += step
        if not (np.abs(step) > _STEP_TOLERANCE).any():
            break
    names = [RESISTANCE, *map(intensity_variable, random_loads)]
    return StrengthEstimate(strength, strength * x[0] / gradient_norm, dict(zip(names, u, strict=True)))


def _newton_step(u: Array, gradient: Array, second_derivatives: Array, multiplier: Array) -> Array:
    """The step along the limit surface toward u = multiplier·gradient, which holds at a design point.

    Each variable stands alone in g, so the Hessian of the Lagrangian is diagonal and the step needs no matrix.
    """
    inverse_hessian = 1 / np.maximum(1 - multiplier * second_derivatives, _LEAST_HESSIAN)
    step = (multiplier * gradient - u) * inverse_hessian
    # A multiple of this is taken off, so that the step leaves g as it is.
    correction = gradient * inverse_hessian
    step -= correction * (hlrf.dot(gradient, step) / hlrf.dot(gradient, correction))
    return step  # type: ignore[no-any-return]
