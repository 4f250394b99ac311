"""Calls a solver with checked options, and puts its answer in the problem's shape."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from phibeta._base import InputError, Kind, NotApplicable, Notice, PhibetaError, prefixed, unknown
from phibeta._host import Solver, registry
from phibeta._solving.result import BY_NAME, Result

if TYPE_CHECKING:
    from phibeta._solving.run import Run

_MOST_WARNINGS = 10


def dispatch(run: Run, name: str, options: Mapping[str, Any]) -> Result:
    solver = registry().find("solver", name)
    options = checked_options(solver, options)
    size = run.space.size
    try:
        if solver.batched or size == 1:
            result = _call(solver, run, options)
        else:
            results = []
            for index in range(size):
                run.progress("situations", index, size)
                results.append(_call(solver, run._situation(index), options))
            result = stacked(results)
    except NotApplicable as reason:
        result = Result(status="not-applicable", warnings=(Notice(f"{solver.name}: {reason}", Kind.NO_ANSWER),))
    shape = run.problem.shape if size == run.problem.size else ()
    result = reshaped(result, shape) if shape else result
    return amended(result, solver=solver.name, calls=run.calls, options={**solver.options, **options})


def amended(result: Result, **fields: Any) -> Result:
    """`dataclasses.replace` for fields that need no checking, at a tenth of its cost."""
    copy = object.__new__(Result)
    vars(copy).update(vars(result), **fields)
    return copy


def checked_options(solver: Solver, options: Mapping[str, Any]) -> dict[str, Any]:
    checked = {}
    for key, value in options.items():
        if key not in solver.options:
            raise unknown(f"option of {solver.name}", key, solver.options)
        default = solver.options[key]
        if isinstance(default, bool | str):
            if not isinstance(value, type(default)):
                raise InputError(f"{key} must be like {default!r}, not {value!r}")
        elif isinstance(default, int | float):
            if not isinstance(value, numbers.Real) or isinstance(value, bool) or not math.isfinite(value):
                raise InputError(f"{key} must be a number, not {value!r}")
            if isinstance(default, int) and value % 1:
                raise InputError(f"{key} must be a whole number, not {value!r}")
            value = type(default)(value)  # type: ignore[call-overload]
        checked[key] = value
    return checked


def _call(solver: Solver, run: Run, options: Mapping[str, Any]) -> Result:
    result = solver.solve(run, **options)
    if not isinstance(result, Result):
        raise PhibetaError(f"the solver {solver.name} returned {type(result).__name__}, not a Result")
    if isinstance(result.beta, float) and run.space.size == 1:
        return result
    if np.size(result.beta) != run.space.size and (np.ndim(result.beta) or math.isfinite(result.beta)):
        raise PhibetaError(f"the solver {solver.name} gave {np.size(result.beta)} β for {run.space.size} situation(s)")
    return reshaped(result, ()) if run.space.size == 1 else result


def reshaped(result: Result, shape: tuple[int, ...]) -> Result:
    def fit(values: Any) -> Any:
        values = np.asarray(values)
        if not shape:
            return values.item()
        return values.reshape(shape) if values.ndim else np.full(shape, values)

    fields: dict[str, Any] = {key: fit(getattr(result, key)) for key in ("beta", "pf", "converged")}
    fields |= {key: {name: fit(values) for name, values in getattr(result, key).items()} for key in BY_NAME}
    if result.pf_cov is not None:
        fields["pf_cov"] = fit(result.pf_cov)
    if result.pf_interval is not None:
        fields["pf_interval"] = tuple(map(fit, result.pf_interval))
    fields["details"] = {
        key: fit(value) if isinstance(value, np.ndarray) and value.shape == np.shape(result.beta) else value
        for key, value in result.details.items()
    }
    return amended(result, **fields)


def stacked(results: Sequence[Result]) -> Result:
    def column(values: Any) -> Any:
        return np.array(list(values), dtype=float)

    fields: dict[str, Any] = {}
    for key in BY_NAME:
        names = dict.fromkeys(name for result in results for name in getattr(result, key))
        fields[key] = {name: column(getattr(result, key).get(name) for result in results) for name in names}
    if any(result.pf_cov is not None for result in results):
        fields["pf_cov"] = column(result.pf_cov for result in results)
    if any(result.pf_interval for result in results):
        fields["pf_interval"] = tuple(column(result.pf_interval or (None, None) for result in results).T)
    warnings = [
        prefixed(f"situation {index}: ", text) for index, result in enumerate(results) for text in result.warnings
    ]
    if len(warnings) > _MOST_WARNINGS:
        warnings[_MOST_WARNINGS:] = [Notice(f"and {len(warnings) - _MOST_WARNINGS:,} more warnings")]
    return Result(
        status=next((result.status for result in results if not result.ok), "ok"),
        beta=column(result.beta for result in results),
        pf=column(result.pf for result in results),
        converged=np.array([result.ok for result in results]),
        warnings=tuple(warnings),
        **fields,
    )
