"""The hand formulas' answers for a member, which stand beside the solver's."""

from __future__ import annotations

import numpy as np

from phibeta._base import Array, InputError, Numbers, PhibetaError, Step
from phibeta._calibration import closed_forms
from phibeta._calibration.closed_forms import separation_gamma, separation_phi
from phibeta._calibration.members.loads import first
from phibeta._calibration.members.reliability import Answers, Reliability

_SEPARATION = "Galambos, Design of Steel Bridges (1979)"


def closed_form_answers(
    reliability: Reliability, answers: Answers, target: Numbers, alpha: float
) -> tuple[dict[str, Numbers], dict[str, Numbers], list[Step]]:
    situations, resistance = reliability.situations, reliability.situations.resistance
    phi = separation_phi(bias=resistance.bias, cov=resistance.cov, target_beta=target, alpha=alpha)
    # The formula for γ is for loads that add to the demand.
    effects = {name: effect for case in reliability.cases for name, effect in case.effects.items()}
    loads = {name: situations.statistic(name) for name, effect in effects.items() if np.min(effect) >= 0}
    gammas = {
        name: separation_gamma(bias=each.bias, cov=each.cov, target_beta=target, alpha=alpha)
        for name, each in loads.items()
    }
    load_cov = np.full(situations.size, np.nan)
    for index, case in enumerate(reliability.cases):
        mean, std = case.moments
        np.divide(std, mean, out=load_cov, where=(answers.case == index) & (mean > 0))
    central = closed_forms.normal_safety_factor(resistance.cov, load_cov, target)
    beta, bias, cov = map(first, (target, resistance.bias, resistance.cov))
    shown = (
        f"{name}: {first(each.bias):g} × (1 + {alpha:.4g} × {beta:.4g} × {first(each.cov):.4g}) = "
        f"{first(gammas[name]):.4g}"
        for name, each in loads.items()
    )
    steps = [
        Step(
            "Separated φ",
            r"\phi = (R_m / R_n)\,\exp(-\alpha \beta_T V_R)",
            f"{bias:.4g} × exp(−{alpha:.4g} × {beta:.4g} × {cov:.4g}) = {first(phi):.4g}",
            f"{_SEPARATION}, Eq. 21",
        ),
        Step("Separated γ", r"\gamma = (Q_m / Q_n)(1 + \alpha \beta_T V)", "; ".join(shown), f"{_SEPARATION}, Eq. 22"),
        Step(
            "Central safety factor",
            r"\Theta = \frac{1 + \beta \sqrt{V_R^2 + V_Q^2 - \beta^2 V_R^2 V_Q^2}}{1 - \beta^2 V_R^2}",
            f"β = {beta:.4g}, VR = {cov:.4g}, VQ = {load_cov[0]:.4g}: Θ = {central[0]:.4g}",
            "Level II Methods, PDA Users Day (1987)",
        ),
    ]
    return {"phi_separation": phi, "central_safety_factor": central}, gammas, steps


def fit_alpha(reliability: Reliability, required: Array, target: Array, weights: Array) -> float:
    """The α whose separated φ and γ come nearest, in ln, to the strengths that the target requires."""
    from scipy.optimize import minimize_scalar

    resistance, (case, *others) = reliability.situations.resistance, reliability.cases
    if others or np.any(reliability.situations.direction < 0):
        raise InputError("alpha can be fitted for one transient load with no uplift, which is what it separates")
    if not np.all(np.isfinite(required)):
        raise PhibetaError("alpha cannot be fitted, since some situations have no φ")

    def squares(alpha: float) -> float:
        demand = sum(
            case.effects[name] * separation_gamma(bias=each.bias, cov=each.cov, target_beta=target, alpha=alpha)
            for name, each in case.statistics.items()
        )
        phi = separation_phi(bias=resistance.bias, cov=resistance.cov, target_beta=target, alpha=alpha)
        return float(weights @ np.log(demand / phi / required) ** 2)

    return float(minimize_scalar(squares, bounds=(1e-3, 3.0), method="bounded", options={"xatol": 1e-9}).x)
