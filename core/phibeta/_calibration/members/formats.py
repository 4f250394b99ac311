"""Which design format a member meets, what divides its factored load, and whether every option has a use there."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from phibeta._base import InputError, Numbers, positive, require
from phibeta._calibration.lookup import evaluate, find_format, names_in
from phibeta._calibration.members.demand import value_of
from phibeta._calibration.members.exact_phi import HIGHEST_PHI
from phibeta._calibration.members.situations import GAMMA_M, Situations
from phibeta._host import DesignFormat, Value, expanded, factor_names


def given_factors(phi: Numbers, safety_factor: Numbers) -> dict[str, Numbers]:
    pairs = (("phi", phi), ("safety_factor", safety_factor))
    given = {key: positive(value, key) for key, value in pairs if value is not None}
    if phi is not None:
        require(given["phi"] <= HIGHEST_PHI, "phi", f"must be at most {HIGHEST_PHI:g}", given["phi"])
    return given


def phi_rule(situations: Situations, design_format: DesignFormat) -> Value | None:
    """φ, or in ASD the factor of safety: the user's, else the format's, else the member's, else 1/γM."""
    if design_format.method == "LFD":
        return 1.0 if design_format.phi is None else design_format.phi
    key = "safety_factor" if design_format.method == "ASD" else "phi"
    offers = [situations.given.get(key), getattr(design_format, key), getattr(situations.member, key)]
    rule = next((each for each in offers if each is not None), None)
    if key != "phi" or key in situations.given or GAMMA_M not in situations.parameters:
        return rule
    overruled = GAMMA_M in situations.users_parameters and GAMMA_M not in names_in(rule)
    return _over_gamma_m if rule is None or overruled else rule


def _over_gamma_m(gamma_M: Numbers) -> Numbers:
    return 1 / positive(gamma_M, GAMMA_M)


def known_phi(situations: Situations, design_format: DesignFormat) -> Numbers:
    """What divides the factored load. None if there is none."""
    if (rule := phi_rule(situations, design_format)) is None:
        return None
    key = "safety_factor" if design_format.method == "ASD" else "phi"
    factor = positive(evaluate(rule, key, situations.parameters), key)
    return factor if key == "phi" else 1 / factor


def recommended_phi(situations: Situations, design_format: DesignFormat) -> Numbers:
    """The code's own, whatever φ or γM the user gave."""
    if situations.given.keys().isdisjoint(("phi", "safety_factor")) and GAMMA_M not in situations.parameters:
        return known_phi(situations, design_format)
    own = {**situations.code.parameters, **situations.member.parameters}
    parameters = {name: value for name, value in situations.parameters.items() if name != GAMMA_M}
    parameters |= {GAMMA_M: own[GAMMA_M]} if GAMMA_M in own else {}
    return known_phi(replace(situations, given={}, parameters=parameters, users_parameters=frozenset()), design_format)


def required_phi(situations: Situations, design_format: DesignFormat) -> Numbers:
    phi = known_phi(situations, design_format)
    if phi is None:
        ways = "safety_factor (--safety-factor)" if design_format.method == "ASD" else "phi (--phi) or gamma_M (--set)"
        raise InputError(f"give {ways}: {situations.title} has none for {design_format.name}")
    return phi


def format_by_method(situations: Situations, method: str) -> DesignFormat | None:
    return next((each for each in situations.code.design_formats if each.method == method), None)


def stand_in(situations: Situations) -> list[str]:
    """A warning if the member's own format needs statistics of its loads and none is given: the code's then serves."""
    member = situations.member
    if not member.design_format or situations.users_statistics:
        return []
    redefined = find_format(situations.code, member.design_format).redefined_loads
    missing = " and ".join(
        name for name in redefined if name in situations.nominal.keys() - member.load_statistics.keys()
    )
    text = (
        f"this is not under the member's own format, {member.design_format}, which needs your statistics of "
        f"{missing} (--load-statistic): the code's usual format and loads stand in"
    )
    return [text] * bool(missing)


def default_format(situations: Situations) -> DesignFormat:
    if situations.member.design_format and not stand_in(situations):
        return find_format(situations.code, situations.member.design_format)
    if not situations.code.design_formats:
        raise InputError(f"the code {situations.code.name} has no design format; give one such as '1.2D + 1.6L'")
    return format_by_method(situations, "LRFD") or situations.code.design_formats[0]


def named_formats(situations: Situations, names: Sequence[Any]) -> list[DesignFormat]:
    """Typed combinations are LRFD, unless a safety factor is given that no other format would take."""
    formats = [find_format(situations.code, name) for name in names]
    if "safety_factor" not in situations.given or any(each.method == "ASD" for each in formats):
        return formats
    for at, (name, each) in enumerate(zip(names, formats, strict=True)):
        if not isinstance(name, str) or each in situations.code.design_formats:
            continue
        known = dict.fromkeys(factor_names(each), 1.0) | dict(situations.parameters)
        factored = any(np.any(value_of(factor, known) > 1) for one in expanded(each) for factor in one.values())
        if not factored and "phi" not in situations.given:
            formats[at] = replace(each, method="ASD")
        elif not factored:
            raise InputError(f"give phi or safety_factor for {each.name}, not both: it could be LRFD or ASD")
        elif "phi" not in situations.given:
            raise InputError(
                f"safety_factor belongs to an ASD format, and {each.name} has load factors above 1. Give phi for LRFD, "
                "or the combination of service loads, such as D + L"
            )
    return formats


def statistical_names(situations: Situations) -> set[str]:
    """The parameters that the true resistance and loads depend on, as opposed to the design alone."""
    member, given = situations.member, situations.users_moments
    values = [None if "cov" in given else member.cov, None if given & {"bias", "fractile"} else member.bias]
    values += [None if len(given) == 2 else member.resistance]
    return names_in(
        *values, *(value for each in situations.loads.values() for value in (each.reduction, each.maximum_of))
    )


def refuse_unread(
    situations: Situations, formats: Sequence[tuple[DesignFormat, bool]], knots: Iterable[str] = ()
) -> None:
    """A parameter that nothing reads would be ignored. With each format goes whether its own φ is used."""
    if not situations.users_parameters:
        return
    read = {*statistical_names(situations), *knots}
    for each, uses_phi in formats:
        read |= {*factor_names(each), *names_in(*each.reductions.values())}
        read |= names_in(phi_rule(situations, each)) - (set() if uses_phi else {GAMMA_M})
    factors = {name for each in situations.code.design_formats for name in factor_names(each)}
    unread = sorted(name for name in situations.users_parameters - read if "." not in name)
    shown = " or ".join(each.name for each, _ in formats)
    for name in unread:
        if name == GAMMA_M:
            raise InputError(f"{GAMMA_M} stands for 1/φ in an LRFD format, so it has no use where φ is given or sought")
        if name in factors:
            raise InputError(f"the design format {shown} has no factor {name}")
        raise InputError(f"{name} would change nothing: neither {situations.title} nor {shown} depends on it here")
