"""β of a member that just meets a design format, or each of several."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from phibeta._base import Array, InputError, Numbers
from phibeta._calibration.members import formats, reporting, working
from phibeta._calibration.members.demand import Demand, in_numbers
from phibeta._calibration.members.reliability import Answers, MemberReliability
from phibeta._calibration.members.resistance_factor import known_phi, required_phi
from phibeta._calibration.members.situations import MemberSituations
from phibeta._calibration.options import SharedKeywords
from phibeta._calibration.results.outputs import Assessment
from phibeta._host import Combination, DesignFormat, expanded, load_names


class _FormatDesign(NamedTuple):
    """The member as one format sizes it, in each situation."""

    design_format: DesignFormat
    demand: Demand
    phi: Array

    @property
    def strength(self) -> Array:
        return self.demand.load / self.phi  # type: ignore[no-any-return]


def assess_member(situations: MemberSituations, design_format: Any, keywords: SharedKeywords, seed: int) -> Assessment:
    """`design_format` is as the user gave it. A list gives the results a first axis."""
    is_list = isinstance(design_format, list | tuple)
    chosen = _chosen_formats(situations, design_format if is_list else [design_format])
    designs = _designs(situations, chosen)
    asd = _asd_design(situations)
    warnings = formats.default_format_warnings(situations) if design_format is None else []
    warnings += _check_inputs_are_used(situations, chosen, asd)

    reliability = MemberReliability(situations, keywords, seed)
    answers = Answers.blank(len(designs) * situations.size)
    steps = working.statistics_steps(reliability)
    grids = []
    with reliability.session:
        for index, design in enumerate(designs):
            of_format = reliability.solve(design.strength)
            answers.put(slice(index * situations.size, (index + 1) * situations.size), of_format)
            combinations = in_numbers(expanded(design.design_format), situations.parameters)
            grids.append(_columns(reliability, design, combinations, of_format, asd))
            governing = combinations[design.demand.governing[0]]
            steps += working.design_steps(reliability, design.design_format, governing, design.phi[0], of_format)
    grid = {name: np.concatenate([situations.flat(columns[name]) for columns in grids]) for name in grids[0]}

    def shaped(values: Array) -> Numbers:
        return values.reshape(len(designs), *situations.shape) if is_list else situations.shaped(values)

    return Assessment(
        **reporting.result_fields(reliability, answers, steps, format_warnings=warnings),
        **{key: shaped(grid[key]) for key in ("beta", "pf", "phi", "material_ratio") if key in grid},
        converged=shaped(answers.converged),
        partial_factors={name: shaped(values) for name, values in answers.partial_factors.items()},
        grid=grid,
        is_asd=formats.has_method(chosen, "ASD"),
    )


def _chosen_formats(situations: MemberSituations, names: Sequence[Any]) -> list[DesignFormat]:
    if not names:
        raise InputError("design_format is an empty list")
    chosen = [_usual_format(situations)] if list(names) == [None] else formats.named_formats(situations, names)
    if "phi" in situations.given:
        formats.require_lrfd(chosen)
    return chosen


def _usual_format(situations: MemberSituations) -> DesignFormat:
    """The default, or ASD if a safety factor is all that the user gave, or all that the member has."""
    default = formats.default_format(situations)
    asd = formats.format_by_method(situations, "ASD")
    prefers_asd = situations.given.keys() == {"safety_factor"} or known_phi(situations, default) is None
    if prefers_asd and asd and known_phi(situations, asd) is not None:
        return asd
    return default


def _designs(situations: MemberSituations, chosen: Sequence[DesignFormat]) -> list[_FormatDesign]:
    # A format that does not fit the loads is reported before one that lacks its φ.
    demands = [situations.demand(design_format) for design_format in chosen]
    return [
        _FormatDesign(design_format, demand, situations.flat(required_phi(situations, design_format)))
        for design_format, demand in zip(chosen, demands, strict=True)
    ]


def _asd_design(situations: MemberSituations) -> _FormatDesign | None:
    """What `material_ratio` compares with, if the code's ASD format covers the loads and has a safety factor."""
    asd = formats.format_by_method(situations, "ASD")
    if asd is None or not situations.nominal.keys() <= load_names(asd):
        return None
    phi = known_phi(situations, asd)
    return None if phi is None else _FormatDesign(asd, situations.demand(asd), situations.flat(phi))


def _check_inputs_are_used(
    situations: MemberSituations, chosen: Sequence[DesignFormat], asd: _FormatDesign | None
) -> list[str]:
    """Refuses a parameter or a safety factor that has no use. Returns a warning if that factor does not bear on β."""
    formats.refuse_unread_parameters(situations, [*chosen, asd.design_format] if asd else chosen)
    if "safety_factor" not in situations.given or formats.has_method(chosen, "ASD"):
        return []
    if asd is None:
        raise InputError(f"safety_factor belongs to an ASD format, and {chosen[0].name} is {chosen[0].method}")
    return [f"safety_factor sets material_ratio alone: β is that of {chosen[0].name}, which is not ASD"]


def _columns(
    reliability: MemberReliability,
    design: _FormatDesign,
    combinations: Sequence[Combination],
    answers: Answers,
    asd: _FormatDesign | None,
) -> dict[str, Any]:
    columns = reporting.design_columns(
        reliability, design.design_format, combinations, design.demand.governing, answers
    )
    columns |= {"phi": design.phi, "beta": answers.beta, "pf": special.ndtr(-answers.beta)}
    if asd:
        columns["material_ratio"] = design.strength / asd.strength
    return columns
