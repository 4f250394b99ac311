"""β of a member that just meets a design format, or each of several."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from phibeta._base import Array, InputError, Numbers
from phibeta._calibration.members import formats, working
from phibeta._calibration.members.demand import in_numbers
from phibeta._calibration.members.reliability import Answers, Reliability
from phibeta._calibration.members.situations import Situations
from phibeta._calibration.results.outputs import Assessment
from phibeta._host import DesignFormat, expanded, load_names


def assess_member(
    situations: Situations, design_format: Any, solver: str | None, seed: int, options: Mapping[str, Any]
) -> Assessment:
    several = isinstance(design_format, list | tuple)
    chosen = _formats(situations, design_format if several else [design_format])
    demands = [situations.demand(each) for each in chosen]
    phis = [situations.flat(formats.required_phi(situations, each)) for each in chosen]
    asd, by_asd = _asd_strength(situations)
    formats.refuse_unread(situations, [(each, True) for each in (*chosen, *filter(None, [asd]))])
    notes = formats.stand_in(situations) if design_format is None else []
    if "safety_factor" in situations.given and all(each.method != "ASD" for each in chosen):
        if by_asd is None:
            raise InputError(f"safety_factor belongs to an ASD format, and {chosen[0].name} is {chosen[0].method}")
        notes.append(f"safety_factor sets material_ratio alone: β is that of {chosen[0].name}, which is not ASD")
    reliability = Reliability(situations, solver, seed, options)

    answers, columns, steps = Answers.blank(len(chosen) * situations.size), [], working.statistics_steps(reliability)
    for index, (each, (demand, governing), factor) in enumerate(zip(chosen, demands, phis, strict=True)):
        found, combinations = reliability(demand / factor), in_numbers(expanded(each), situations.parameters)
        answers.put(slice(index * situations.size, (index + 1) * situations.size), found)
        columns.append(
            {"design_format": np.array(each.name, dtype=object), **working.input_columns(reliability)}
            | working.governing_columns(reliability, combinations, governing, found)
            | {"phi": factor, "beta": found.beta, "pf": special.ndtr(-found.beta)}
            | ({} if by_asd is None else {"material_ratio": demand / factor / by_asd})
        )
        steps += working.design_steps(reliability, each, combinations[governing[0]], factor[0], found)
    grid = {name: np.concatenate([situations.flat(each[name]) for each in columns]) for name in columns[0]}

    def shaped(values: Array) -> Numbers:
        return values.reshape(len(chosen), *situations.shape) if several else situations.shaped(values)

    numbers: dict[str, Any] = {key: shaped(grid[key]) for key in ("beta", "pf", "phi", "material_ratio") if key in grid}
    statistics = working.statistics_used(reliability)
    return Assessment(
        title=situations.title,
        solver=reliability.solver,
        status=working.status_of(answers.beta, answers.converged),
        converged=shaped(answers.converged),
        partial_factors={name: shaped(values) for name, values in answers.partial_factors.items()},
        grid=grid,
        statistics=statistics,
        steps=steps,
        is_asd=any(each.method == "ASD" for each in chosen),
        seed=reliability.seed,
        options=reliability.options,
        calls=reliability.calls,
        warnings=(*notes, *working.unused_statistics(situations, statistics), *reliability.warnings),
        **numbers,
    )


def _formats(situations: Situations, names: Any) -> list[DesignFormat]:
    if list(names) == [None]:
        usual, asd = formats.default_format(situations), formats.format_by_method(situations, "ASD")
        only_asd = situations.given.keys() == {"safety_factor"} or formats.known_phi(situations, usual) is None
        chosen = [asd if asd and only_asd and formats.known_phi(situations, asd) is not None else usual]
    else:
        chosen = formats.named_formats(situations, names)
    if not chosen:
        raise InputError("design_format is an empty list")
    if "phi" in situations.given and all(each.method != "LRFD" for each in chosen):
        raise InputError(f"phi belongs to an LRFD format, and {chosen[0].name} is {chosen[0].method}")
    return chosen


def _asd_strength(situations: Situations) -> tuple[DesignFormat | None, Array | None]:
    asd = formats.format_by_method(situations, "ASD")
    if asd is None or not situations.nominal.keys() <= load_names(asd):
        return None, None
    phi = formats.known_phi(situations, asd)
    return (None, None) if phi is None else (asd, situations.demand(asd)[0] / phi)
