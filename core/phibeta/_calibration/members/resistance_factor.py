"""What divides a member's factored load: φ, which is 1/γM in the Eurocodes and 1/FS in allowable-stress design."""

from __future__ import annotations

from dataclasses import replace

from phibeta._base import InputError, Numbers, positive, require
from phibeta._calibration.members.situations import GAMMA_M, MemberSituations
from phibeta._calibration.values import evaluate, names_in
from phibeta._host import DesignFormat, Value

# A factor is sought in this range, which is far wider than any code's. A higher φ was typed as a percentage.
LOWEST_FACTOR = 0.01
HIGHEST_FACTOR = 10.0


def given_factors(phi: Numbers, safety_factor: Numbers) -> dict[str, Numbers]:
    """Whichever of the two the user gave, checked."""
    offered = {"phi": phi, "safety_factor": safety_factor}
    given = {key: positive(value, key) for key, value in offered.items() if value is not None}
    if phi is not None:
        require(given["phi"] <= HIGHEST_FACTOR, "phi", f"must be at most {HIGHEST_FACTOR:g}", given["phi"])
    return given


def phi_rule(situations: MemberSituations, design_format: DesignFormat) -> Value | None:
    """φ, or in ASD the factor of safety: the user's, else the format's, else the member's, else 1/γM."""
    if design_format.method == "LFD":
        return 1.0 if design_format.phi is None else design_format.phi
    key = _factor_key(design_format)
    if key in situations.given:
        return situations.given[key]  # type: ignore[no-any-return]
    rule: Value | None = getattr(design_format, key)
    if rule is None:
        rule = getattr(situations.member, key)
    if design_format.method == "ASD" or GAMMA_M not in situations.parameters:
        return rule
    # The user's γM takes the place of a φ that does not already depend on it.
    is_overruled = GAMMA_M in situations.users_parameters and GAMMA_M not in names_in(rule)
    return _one_over_gamma_m if rule is None or is_overruled else rule


def known_phi(situations: MemberSituations, design_format: DesignFormat) -> Numbers | None:
    """The value of that rule, as a φ."""
    rule = phi_rule(situations, design_format)
    if rule is None:
        return None
    key = _factor_key(design_format)
    factor = positive(evaluate(rule, key, situations.parameters), key)
    return 1 / factor if design_format.method == "ASD" else factor


def required_phi(situations: MemberSituations, design_format: DesignFormat) -> Numbers:
    phi = known_phi(situations, design_format)
    if phi is None:
        ways = "safety_factor (--safety-factor)" if design_format.method == "ASD" else "phi (--phi) or gamma_M (--set)"
        raise InputError(f"give {ways}: {situations.title} has none for {design_format.name}")
    return phi


def recommended_phi(situations: MemberSituations, design_format: DesignFormat) -> Numbers | None:
    """The code's own, whatever φ or γM the user gave."""
    if situations.given.keys().isdisjoint(("phi", "safety_factor")) and GAMMA_M not in situations.parameters:
        return known_phi(situations, design_format)
    parameters = {name: value for name, value in situations.parameters.items() if name != GAMMA_M}
    defaults = {**situations.code.parameters, **situations.member.parameters}
    if GAMMA_M in defaults:
        parameters[GAMMA_M] = defaults[GAMMA_M]
    as_in_code = replace(situations, given={}, parameters=parameters, users_parameters=frozenset())
    return known_phi(as_in_code, design_format)


def _factor_key(design_format: DesignFormat) -> str:
    return "safety_factor" if design_format.method == "ASD" else "phi"


def _one_over_gamma_m(gamma_M: Numbers) -> Numbers:
    return 1 / positive(gamma_M, GAMMA_M)
