"""The columns, statistics and steps that assessments and calibrations share. Steps follow one situation."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from phibeta._base import Array, Step
from phibeta._calibration.members.demand import value_of
from phibeta._calibration.members.loads import first
from phibeta._calibration.members.reliability import Answers, Reliability
from phibeta._calibration.members.resistance import combined
from phibeta._calibration.members.situations import Situations
from phibeta._host import Combination, DesignFormat, Statistic, show_combination


def status_of(beta: Array, converged: Array) -> str:
    return "ok" if converged.all() else "imprecise" if np.isfinite(beta).all() else "not-converged"


def input_columns(reliability: Reliability) -> dict[str, Any]:
    situations = reliability.situations
    moments = {key: getattr(situations.resistance, key) for key in ("bias", "cov")}
    return {**situations.grid, **{key: value for key, value in moments.items() if np.ndim(value) and np.ptp(value)}}


def governing_columns(
    reliability: Reliability, combinations: Sequence[Combination], governing: Array, answers: Answers
) -> dict[str, Any]:
    """The combination that sizes the member, without the loads that are absent; and the load that leads at failure."""
    present = reliability.situations.nominal
    names = [show_combination({name: each[name] for name in each if name in present}) for each in combinations]
    columns = {"combination": np.array(names, dtype=object)[governing, ...]}
    if len(reliability.cases) > 1:
        leading = np.array([case.leading for case in reliability.cases], dtype=object)[answers.case]
        columns["leading_load"] = np.where(np.isnan(answers.beta), "", leading)
    return columns


def statistics_used(reliability: Reliability) -> dict[str, Statistic]:
    situations, resistance = reliability.situations, reliability.situations.resistance
    varies = any(np.ndim(each) and np.ptp(each) for each in (resistance.bias, resistance.cov))
    notes = ["first situation" * bool(varies), "first-order moments of its formula" * bool(resistance.formula)]
    used = {
        "resistance": Statistic(
            name=situations.member.name,
            bias=first(resistance.bias),
            cov=first(resistance.cov),
            dist=resistance.dist,
            publication=resistance.source,
            note="; ".join(filter(None, notes)),
        )
    }
    used |= {f"resistance.{name}": each for name, each in resistance.factors.items()}
    for case in reliability.cases:
        for name, each in case.statistics.items():
            accompanies = name != case.leading and not situations.loads[name].permanent
            used[f"{name}.point_in_time" if accompanies else name] = each.own.described()
            used |= {f"{name}.model": each.model.described()} if each.model else {}
    return used


def statistics_steps(reliability: Reliability) -> list[Step]:
    situations, resistance = reliability.situations, reliability.situations.resistance
    used = f"Rm/Rn = {first(resistance.bias):.4g}, VR = {first(resistance.cov):.4g}"
    formula = r"R_m = \mathrm{bias} \times R_n"
    if resistance.formula:
        formula, used = r"R_m \approx R(X_m),\quad V_R \approx \sigma_R / R_m", f"R = {resistance.formula}: {used}"
    elif resistance.factors:
        formula = r"R_m / R_n = \prod X_m,\quad V_R = \sqrt{\sum V_X^2}"
        bias, cov = combined(resistance.factors)
        biases = " × ".join(f"{each.bias:g}" for each in resistance.factors.values())
        covs = " + ".join(f"{each.cov:g}²" for each in resistance.factors.values())
        used = f"X = {', '.join(resistance.factors)}: {biases} = {bias:.4g}, √({covs}) = {cov:.4g}; used: {used}"
    steps = [Step("Resistance", formula, used, resistance.source)]
    if situations.size > 1:
        inputs = ", ".join(f"{name} = {first(value):g}" for name, value in situations.grid.items())
        steps.insert(0, Step("First situation", "", inputs))
    for case in reliability.cases:
        mean, std = map(first, case.moments)
        terms = " + ".join(
            f"{first(each.bias):g} × {first(case.effects[name]):.4g}" for name, each in case.statistics.items()
        )
        steps.append(
            Step(
                f"Load, {case.leading} at its maximum" if case.leading else "Load",
                r"Q_m = \sum Q_{m,i},\quad \sigma_Q = \sqrt{\sum (V_i\,Q_{m,i})^2}",
                f"{', '.join(case.statistics)}: Qm = {terms} = {mean:.4g}, σQ = {std:.4g}"
                + (f", VQ = {std / mean:.4g}" if mean > 0 else ""),
                "; ".join(dict.fromkeys(filter(None, (each.own.record.source for each in case.statistics.values())))),
            )
        )
    return steps


def design_steps(
    reliability: Reliability, design_format: DesignFormat, combination: Combination, phi: float, answers: Answers
) -> list[Step]:
    situations = reliability.situations
    effects = {name: first(value) for name, value in situations.design_effects(design_format).items()}
    gammas = {name: first(value_of(factor, situations.parameters)) for name, factor in combination.items()}
    terms = [(factor, effects[name]) for name, factor in gammas.items() if name in effects]
    total = " + ".join(f"{factor:.4g} × {effect:.4g}" for factor, effect in terms)
    strength = sum(factor * effect for factor, effect in terms) / phi
    if design_format.method == "ASD":
        sizing = r"R_n = \mathrm{FS} \sum Q_{n,i}", f"{1 / phi:.4g} × ({total}) = {strength:.4g}"
    else:
        sizing = r"R_n = \frac{\sum \gamma_i Q_{n,i}}{\phi}", f"({total}) / {phi:.4g} = {strength:.4g}"
    beta, case = first(answers.beta), reliability.cases[answers.case[0]]
    if reliability.solver == "fosm-log" and first(situations.direction) > 0:
        mean, std = map(first, case.moments)
        bias, cov = first(situations.resistance.bias), first(situations.resistance.cov)
        numbers = f"ln({bias * strength:.4g} / {mean:.4g}) / √({cov:.4g}² + {std / mean:.4g}²) = {beta:.4g}"
        working = r"\beta = \frac{\ln(R_m / Q_m)}{\sqrt{V_R^2 + V_Q^2}}", numbers
    else:
        working = r"\beta = -\Phi^{-1}(P[R \leq Q])", f"by {reliability.solver}: β = {beta:.4g}"
    steps = [Step(f"Design by {design_format.name}", *sizing, design_format.source), Step("Reliability", *working)]
    if answers.partial_factors:
        factors = ", ".join(f"{name} {first(value):.4g}" for name, value in answers.partial_factors.items())
        steps.append(Step("Partial factors", r"\phi^* = R^* / R_n,\quad \gamma_i^* = Q_i^* / Q_{n,i}", factors))
    return steps


def unused_statistics(situations: Situations, used: Mapping[str, Statistic]) -> list[str]:
    unused = situations.users_statistics - used.keys()
    return [f"the statistic of {key} was not used: no situation has that load in that role" for key in sorted(unused)]
