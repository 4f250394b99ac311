"""Results for members as they are returned: several stacked on a first axis, with β's spread over all."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from phibeta._base import Array, InputError, Numbers
from phibeta._calibration.members.working import status_of
from phibeta._calibration.results import spread
from phibeta._calibration.results.outputs import Assessment, Calibration
from phibeta._calibration.search.optimiser import joined
from phibeta._calibration.studies.study import is_study

_Result = TypeVar("_Result", Assessment, Calibration)
_STACKED = (
    *("beta", "phi", "converged", "pf", "material_ratio", "target_beta", "phi_recommended", "phi_rounded"),
    *("beta_rounded", "beta_before", "phi_separation", "central_safety_factor"),
)


def members_of(given: Any) -> list[Any]:
    if not isinstance(given, list | tuple):
        return [given]
    if not given or any(each is None or is_study(each) for each in given):
        raise InputError("a list holds one or more members, as CODE/MEMBER or statistic files; a study stands alone")
    return list(given)


def stacked(results: Sequence[_Result]) -> _Result:
    """A number that is one and the same for all stays one number, except β."""
    shape = np.shape(results[0].beta)

    def stack(values: Sequence[Numbers], whole: bool = False) -> Numbers:
        if not whole and not any(map(np.ndim, values)) and len(np.unique(values)) == 1:
            return values[0]
        return np.array([np.broadcast_to(each, shape) for each in values])

    def by_name(key: str) -> dict[str, Numbers]:
        names = dict.fromkeys(name for each in results for name in getattr(each, key))
        return {name: stack([getattr(each, key).get(name, np.nan) for each in results]) for name in names}

    first = results[0]
    fields = {
        key: stack([getattr(each, key) for each in results], key in ("beta", "converged"))
        for key in _STACKED
        if hasattr(first, key)
    }
    fields |= {key: by_name(key) for key in ("partial_factors", "gamma_separation") if hasattr(first, key)}
    if isinstance(first, Calibration):
        fields["combinations"] = tuple(dict.fromkeys(text for each in results for text in each.combinations))  # type: ignore[attr-defined]
        fields["factors"] = first.factors if first.penalty else {}
    return dataclasses.replace(
        first,
        title=joined(each.title for each in results),
        solver=joined(dict.fromkeys(each.solver for each in results)),
        status=status_of(fields["beta"], fields["converged"]),
        grid=_grids([{"member": np.full(np.size(each.beta), each.title, object), **each.grid} for each in results]),
        statistics={f"{each.title}: {role}": one for each in results for role, one in each.statistics.items()},
        calls=sum(each.calls for each in results),
        warnings=tuple(f"{each.title}: {text}" for each in results for text in each.warnings),
        **fields,
    )


def _grids(grids: Sequence[Mapping[str, Array]]) -> dict[str, Array]:
    names: list[str] = []
    for grid in grids:
        # A column of one member alone keeps its place among the others.
        for before, name in zip([None, *grid], grid, strict=False):
            if name not in names:
                names.insert(names.index(before) + 1 if before else 0, name)
    columns = {}
    for name in names:
        blank = "" if next(each[name] for each in grids if name in each).dtype == object else np.nan
        parts = [
            each.get(name, np.full(len(each["member"]), blank, object if blank == "" else float)) for each in grids
        ]
        columns[name] = np.concatenate(parts)
    return columns


def summarised(result: _Result, weights: Array | None, by: Any, formats: bool = False) -> _Result:
    """With the mean and spread of β, for each of several `formats`, and its table `by` some columns."""
    grid = dict(result.grid)
    if weights is not None:
        grid["weight"] = weights
    fields: dict[str, Any] = {"grid": grid}
    if formats:
        own = [grid["design_format"] == name for name in dict.fromkeys(grid["design_format"].tolist())]
        found = [spread.moments(grid["beta"][rows], None if weights is None else weights[rows]) for rows in own]
        fields["mean_beta"], fields["std_beta"] = np.array(found).T
    else:
        fields["mean_beta"], fields["std_beta"] = spread.moments(grid["beta"], weights)
    if by is not None:
        fields["by"] = names = spread.checked_by(
            by, [name for name in grid if name not in (*spread.STAGES, "pf", "weight")]
        )
        fields["groups"] = spread.grouped(grid, names)
    # Spares a second check of the grid, which is much of the time of a large batch.
    vars(result).update(fields)
    return result
