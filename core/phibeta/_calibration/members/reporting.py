"""The columns, statistics and fields that a member's assessment and its calibration share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from phibeta._base import Numbers, Step
from phibeta._calibration.members.batch import first, varies
from phibeta._calibration.members.reliability import Answers, MemberReliability
from phibeta._calibration.members.situations import MemberSituations
from phibeta._calibration.results.wording import status_of
from phibeta._host import Combination, DesignFormat, Statistic, show_combination


def result_fields(
    reliability: MemberReliability,
    answers: Answers,
    steps: Sequence[Step],
    format_warnings: Sequence[str] = (),
    search_warnings: Sequence[str] = (),
) -> dict[str, Any]:
    """Call it after the last solve, since it holds the count of calls and the solver's warnings."""
    statistics = _statistics_used(reliability)
    unused = sorted(reliability.situations.users_statistics - statistics.keys())
    unused_warnings = [
        f"the statistic of {key} was not used: no situation has that load in that role" for key in unused
    ]
    return {
        **reliability.session.result_fields(),
        "title": reliability.situations.title,
        "status": status_of(answers.beta, answers.converged),
        "statistics": statistics,
        "steps": steps,
        "warnings": (*format_warnings, *unused_warnings, *search_warnings, *reliability.warnings),
    }


def design_columns(
    reliability: MemberReliability,
    design_format: DesignFormat,
    combinations: Sequence[Combination],
    governing: Numbers,
    answers: Answers,
) -> dict[str, Any]:
    """The format, the inputs, the combination that sizes the member, and the load that leads at failure."""
    situations = reliability.situations
    columns = {"design_format": np.array(design_format.name, dtype=object), **situations.grid}
    for key, values in (("bias", situations.resistance.bias), ("cov", situations.resistance.cov)):
        if varies(values):
            columns[key] = values
    texts = [_without_absent_loads(combination, situations) for combination in combinations]
    columns["combination"] = np.array(texts, dtype=object)[governing, ...]
    if len(reliability.cases) > 1:
        leading = np.array([case.leading for case in reliability.cases], dtype=object)[answers.case]
        columns["leading_load"] = np.where(np.isnan(answers.beta), "", leading)
    return columns


def _without_absent_loads(combination: Combination, situations: MemberSituations) -> str:
    return show_combination({name: factor for name, factor in combination.items() if name in situations.nominal})


def _statistics_used(reliability: MemberReliability) -> dict[str, Statistic]:
    """By role, with the first situation's numbers."""
    situations = reliability.situations
    used = {"resistance": _resistance_statistic(situations)}
    used |= {f"resistance.{name}": statistic for name, statistic in situations.resistance.factors.items()}
    for case in reliability.cases:
        for name, load in case.loads.items():
            is_companion = name != case.leading and not situations.loads[name].permanent
            used[f"{name}.point_in_time" if is_companion else name] = load.intensity.as_used()
            if load.model:
                used[f"{name}.model"] = load.model.as_used()
    return used


def _resistance_statistic(situations: MemberSituations) -> Statistic:
    resistance = situations.resistance
    notes = []
    if varies(resistance.bias) or varies(resistance.cov):
        notes.append("first situation")
    if resistance.formula:
        notes.append("first-order moments of its formula")
    return Statistic(
        name=situations.member.name,
        bias=first(resistance.bias),
        cov=first(resistance.cov),
        dist=resistance.dist,
        publication=resistance.source,
        note="; ".join(notes),
    )
