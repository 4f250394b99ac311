"""Which design format a member meets, and whether every parameter that the user gave has a use there."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from phibeta._base import InputError
from phibeta._calibration.lookup import find_format
from phibeta._calibration.members.demand import factor_value
from phibeta._calibration.members.resistance_factor import phi_rule
from phibeta._calibration.members.situations import GAMMA_M, MemberSituations
from phibeta._calibration.values import names_in
from phibeta._host import DesignFormat, expanded, factor_names


def format_by_method(situations: MemberSituations, method: str) -> DesignFormat | None:
    """The code's first format of that method."""
    return next((candidate for candidate in situations.code.design_formats if candidate.method == method), None)


def default_format(situations: MemberSituations) -> DesignFormat:
    """The member's own if it can be used, else the code's first LRFD format, else its first."""
    code, member = situations.code, situations.member
    if member.design_format and not _loads_without_statistics(situations):
        return find_format(code, member.design_format)
    if not code.design_formats:
        raise InputError(f"the code {code.name} has no design format; give one such as '1.2D + 1.6L'")
    return format_by_method(situations, "LRFD") or code.design_formats[0]


def default_format_warnings(situations: MemberSituations) -> list[str]:
    """A warning if the default is not the member's own format."""
    missing = _loads_without_statistics(situations)
    if not missing:
        return []
    return [
        f"this is not under the member's own format, {situations.member.design_format}, which needs your statistics of "
        f"{' and '.join(missing)} (--load-statistic): the code's usual format and loads stand in"
    ]


def _loads_without_statistics(situations: MemberSituations) -> list[str]:
    """The loads for which the member's own format needs the user's statistics, if the user gave none at all."""
    member = situations.member
    if not member.design_format or situations.users_statistics:
        return []
    redefined = find_format(situations.code, member.design_format).redefined_loads
    return [name for name in redefined if name in situations.nominal and name not in member.load_statistics]


def named_formats(situations: MemberSituations, names: Sequence[Any]) -> list[DesignFormat]:
    """Typed combinations are LRFD, unless a safety factor is given that no other format would take."""
    formats = [find_format(situations.code, name) for name in names]
    if "safety_factor" not in situations.given or has_method(formats, "ASD"):
        return formats
    for index, (name, design_format) in enumerate(zip(names, formats, strict=True)):
        is_typed = isinstance(name, str) and design_format not in situations.code.design_formats
        if is_typed:
            formats[index] = _typed_with_safety_factor(situations, design_format)
    return formats


def _typed_with_safety_factor(situations: MemberSituations, typed: DesignFormat) -> DesignFormat:
    """Service loads are ASD. Factored loads stay LRFD, and need a φ."""
    known = dict.fromkeys(factor_names(typed), 1.0) | dict(situations.parameters)
    factors = (factor for combination in expanded(typed) for factor in combination.values())
    is_factored = any(np.any(factor_value(factor, known) > 1) for factor in factors)
    if "phi" in situations.given:
        if not is_factored:
            raise InputError(f"give phi or safety_factor for {typed.name}, not both: it could be LRFD or ASD")
        return typed
    if is_factored:
        raise InputError(
            f"safety_factor belongs to an ASD format, and {typed.name} has load factors above 1. Give phi for LRFD, "
            "or the combination of service loads, such as D + L"
        )
    return replace(typed, method="ASD")


def has_method(formats: Iterable[DesignFormat], method: str) -> bool:
    return any(design_format.method == method for design_format in formats)


def require_lrfd(formats: Sequence[DesignFormat]) -> None:
    """Refuses the user's φ if none of these formats would take it."""
    if not has_method(formats, "LRFD"):
        raise InputError(f"phi belongs to an LRFD format, and {formats[0].name} is {formats[0].method}")


def statistical_names(situations: MemberSituations) -> set[str]:
    """The parameters that the true resistance and loads depend on, as opposed to the design alone."""
    member = situations.member
    is_cov_replaced = "cov" in situations.users_moments
    is_bias_replaced = not situations.users_moments.isdisjoint(("bias", "fractile"))
    names: set[str] = set()
    if not is_cov_replaced:
        names |= names_in(member.cov)
    if not is_bias_replaced:
        names |= names_in(member.bias)
    if not (is_cov_replaced and is_bias_replaced):
        names |= names_in(member.resistance)
    for load in situations.loads.values():
        names |= names_in(load.reduction, load.maximum_of)
    return names


def refuse_unread_parameters(
    situations: MemberSituations,
    formats: Sequence[DesignFormat],
    knots: Iterable[str] = (),
    seeks_phi: bool = False,
) -> None:
    """A parameter that nothing reads would be ignored. If the caller `seeks_phi`, it is for the first format."""
    if not situations.users_parameters:
        return
    read = {*statistical_names(situations), *knots}
    for index, design_format in enumerate(formats):
        read |= {*factor_names(design_format), *names_in(*design_format.reductions.values())}
        in_phi = names_in(phi_rule(situations, design_format))
        if seeks_phi and index == 0:
            in_phi.discard(GAMMA_M)
        read |= in_phi
    unread = situations.users_parameters - read
    if unread:
        raise InputError(_why_unread(min(unread), situations, formats))


def _why_unread(name: str, situations: MemberSituations, formats: Sequence[DesignFormat]) -> str:
    if name == GAMMA_M:
        return f"{GAMMA_M} stands for 1/φ in an LRFD format, so it has no use where φ is given or sought"
    shown = " or ".join(design_format.name for design_format in formats)
    if any(name in factor_names(other) for other in situations.code.design_formats):
        return f"the design format {shown} has no factor {name}"
    return f"{name} would change nothing: neither {situations.title} nor {shown} depends on it here"
