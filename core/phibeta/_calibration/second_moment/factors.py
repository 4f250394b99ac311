"""The closed forms for a target β: the separated φ and γ, and the φ that meets a design equation."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import sympy

from phibeta._base import Array
from phibeta._calibration.second_moment.design import DesignFactor
from phibeta._calibration.second_moment.labels import ALPHA, BETA, GAMMA, PHI, Label, label_of
from phibeta._calibration.second_moment.printing import listed
from phibeta._calibration.second_moment.variance import Term
from phibeta._calibration.second_moment.working import Working

_LOAD_FACTORS = "Load factors, by separation"
DESIGN = "The factor that meets the design equation"


class Target(NamedTuple):
    """`beta` and `alpha` have a value for each situation."""

    beta: Array
    alpha: Array
    factor: DesignFactor | None


def target_symbol(working: Working, target: Target) -> Any:
    return working.sheet.given(("target",), BETA.sub("T"), target.beta)


def separate(working: Working, target: Target) -> dict[str | None, Any]:
    """Add φ and γ to the results. Return the factors on the loads by variable, or under None that on the whole load."""
    sheet = working.sheet
    resistance, load = working.parts.values()
    alpha, beta = sheet.given(ALPHA, ALPHA, target.alpha), target_symbol(working, target)
    sheet.put_first(alpha, beta)
    alpha_beta = alpha * beta
    formula = resistance.bias * sympy.exp(-alpha_beta * resistance.cov)
    working.results["phi_separation"] = sheet.named(PHI, PHI.sub("sep"), formula, "Resistance factor, by separation")
    whole = sheet.named(GAMMA, GAMMA.sub("sep"), load.bias * (1 + alpha_beta * load.cov), _LOAD_FACTORS)
    working.results["gamma_separation"] = whole

    groups = list(_load_groups(working))
    if len(groups) == 1 and groups[0][1] == 1 and len(groups[0][0]) == len(load.terms):
        # The whole load is one load.
        working.results["_".join(["gamma_separation", *groups[0][0]])] = whole
        return {None: whole}
    by_variable: dict[str | None, Any] = {}
    for names, elasticity in groups:
        variables = [working.limit_state.variables[name] for name in names]
        bias = sympy.Mul(*map(working.inputs.bias, variables))
        cov = working.variances.root(
            {each.name: Term(sympy.Integer(working.inputs.sign(each)), working.inputs.cov(each)) for each in variables}
        )
        # A load that relieves the member is factored down.
        direction = sheet.sign(elasticity) or sympy.sign(elasticity)
        label = GAMMA.sub(*map(label_of, names), "sep")
        by_variable[names[0]] = sheet.named(
            (GAMMA, *names), label, bias * (1 + direction * alpha_beta * cov), _LOAD_FACTORS
        )
        working.results["_".join(["gamma_separation", *names])] = by_variable[names[0]]
    grouped = {name for names, _ in groups for name in names}
    others = [name for name in load.terms if name not in grouped]
    if others:
        sheet.say(_LOAD_FACTORS, f"Only the factor on the whole load covers {listed(others)}.")
    return {None: whole} if others else by_variable


def _load_groups(working: Working) -> Iterator[tuple[list[str], Any]]:
    """The variables that are multiplied together make one load, and are known by their equal elasticities.

    A vector, a variable with no bias or no cov, and one that is also in the resistance have no factor of their own.
    """
    resistance, load = working.parts.values()
    groups: dict[Any, list[str]] = {}
    for name, elasticity in load.elasticities.items():
        variable = working.limit_state.variables[name]
        has_bias = working.inputs.has_bias(variable) or not variable.has_nominal
        if variable.length is None and has_bias and name not in resistance.terms:
            groups.setdefault(elasticity, []).append(name)
    return ((names, elasticity) for elasticity, names in groups.items())


def found_label(factor: DesignFactor, subscript: str) -> Label:
    return label_of(factor.name).sub(subscript)


def design_formula(working: Working, target: Target, factor: DesignFactor) -> Any:
    """It holds if the factor scales the resistance against the load, and leaves their covs as they are."""
    sheet = working.sheet
    resistance, load = working.parts.values()
    present, scatter = working.inputs.parameter(factor.name), sympy.sqrt(working.variance)
    if not factor.lowers_beta:
        return present * sympy.exp((target_symbol(working, target) - working.results["beta"]) * scatter)
    if factor.factored_load is None:
        formula = present * resistance.nominal
        sheet.say(DESIGN, "The study's member is taken to use its design strength in full.")
    else:
        formula = working.at_nominals(factor.factored_load, DESIGN)
    factored = sheet.named(("factored load",), load.letter.sub("d"), formula, DESIGN)
    return resistance.bias * factored / load.mean * sympy.exp(-target_symbol(working, target) * scatter)
