"""Calls a solver with checked options, and puts its answer in the problem's shape."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from phibeta._base import Array, InputError, Kind, NotApplicable, Notice, Numbers, PhibetaError, prefixed, unknown
from phibeta._host import Solver, registry
from phibeta._problem import anatomy
from phibeta._solving.result import BY_NAME, Result

if TYPE_CHECKING:
    from phibeta._solving.run import Run

# A large batch could warn of each situation, and more than so many warnings would go unread.
_MOST_WARNINGS = 10


def dispatch(run: Run, name: str, options: Mapping[str, Any]) -> Result:
    """The named solver's result. A solver that does not apply gives a result that says why."""
    solver = registry().find("solver", name)
    options = checked_options(solver, options)
    size = run.space.size
    try:
        if solver.moment_based:
            _require_moments(run)
        if solver.batched or size == 1:
            result = _call(solver, run, options)
        else:
            result = _call_for_each_situation(solver, run, options)
    except NotApplicable as reason:
        result = Result(status="not-applicable", warnings=(Notice(f"{solver.name}: {reason}", Kind.NO_ANSWER),))
    # A run that is one situation of a batch keeps its plain numbers.
    if run.problem.shape and size == run.problem.size:
        result = reshaped(result, run.problem.shape)
    return amended(result, solver=solver.name, calls=run.calls, options={**solver.options, **options})


def _require_moments(run: Run) -> None:
    parts = anatomy(run.problem)
    reason = parts.conditionals and parts.conditionals.why_no_moments(parts.g.names)
    if reason:
        raise NotApplicable(reason)


def dispatch_situation(run: Run, index: int, name: str, options: Mapping[str, Any]) -> Result:
    """The same for one situation of a batch, by its flat index, with plain numbers."""
    return reshaped(dispatch(run._situation(index) if run.space.size > 1 else run, name, options), ())


def amended(result: Result, **fields: Any) -> Result:
    """`dataclasses.replace` for fields that need no checking, at a tenth of its cost."""
    copy = object.__new__(Result)
    vars(copy).update(vars(result), **fields)
    return copy


def checked_options(solver: Solver, options: Mapping[str, Any]) -> dict[str, Any]:
    """The options, each of the type of its default."""
    checked = {}
    for key, value in options.items():
        if key not in solver.options:
            raise unknown(f"option of {solver.name}", key, solver.options)
        checked[key] = _like_default(key, value, solver.options[key])
    return checked


def _like_default(key: str, value: Any, default: Any) -> Any:
    """An option whose default is no flag, word or number is left for its solver to check."""
    if isinstance(default, bool | str):
        if not isinstance(value, type(default)):
            raise InputError(f"{key} must be like {default!r}, not {value!r}")
    elif isinstance(default, int | float):
        if not isinstance(value, numbers.Real) or isinstance(value, bool) or not math.isfinite(value):
            raise InputError(f"{key} must be a number, not {value!r}")
        if isinstance(default, int) and value % 1:
            raise InputError(f"{key} must be a whole number, not {value!r}")
        return type(default)(value)  # type: ignore[call-overload]
    return value


def _call(solver: Solver, run: Run, options: Mapping[str, Any]) -> Result:
    """The solver's own result, once it is known to have a β for each situation."""
    result = solver.solve(run, **options)
    if not isinstance(result, Result):
        raise PhibetaError(f"the solver {solver.name} returned {type(result).__name__}, not a Result")
    size = run.space.size
    if isinstance(result.beta, float) and size == 1:
        return result
    # One NaN may stand for a whole batch.
    has_no_answer = not np.ndim(result.beta) and not math.isfinite(result.beta)
    if np.size(result.beta) != size and not has_no_answer:
        raise PhibetaError(f"the solver {solver.name} gave {np.size(result.beta)} β for {size} situation(s)")
    return reshaped(result, ()) if size == 1 else result


def _call_for_each_situation(solver: Solver, run: Run, options: Mapping[str, Any]) -> Result:
    results = []
    for index in range(run.space.size):
        run.progress("situations", index, run.space.size)
        results.append(_call(solver, run._situation(index), options))
    return stacked(results)


def reshaped(result: Result, shape: tuple[int, ...]) -> Result:
    """The result with its arrays of situations in this shape, or as plain numbers if the shape is ()."""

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
    """The results of single situations as one batch. A number that one of them lacks is NaN."""
    fields: dict[str, Any] = {key: _stacked_by_name([getattr(result, key) for result in results]) for key in BY_NAME}
    return Result(
        status=next((result.status for result in results if not result.ok), "ok"),
        beta=_floats(result.beta for result in results),
        pf=_floats(result.pf for result in results),
        converged=np.array([result.ok for result in results]),
        warnings=_warnings_by_situation(results),
        **_stacked_sampling_errors(results),
        **fields,
    )


def _floats(values: Iterable[Any]) -> Array:
    """None becomes NaN."""
    return np.array(list(values), dtype=float)


def _stacked_by_name(mappings: Sequence[Mapping[str, Numbers]]) -> dict[str, Array]:
    names = dict.fromkeys(name for mapping in mappings for name in mapping)
    return {name: _floats(mapping.get(name) for mapping in mappings) for name in names}


def _stacked_sampling_errors(results: Sequence[Result]) -> dict[str, Any]:
    """`pf_cov` and `pf_interval`, if any result has them."""
    fields: dict[str, Any] = {}
    if any(result.pf_cov is not None for result in results):
        fields["pf_cov"] = _floats(result.pf_cov for result in results)
    if any(result.pf_interval for result in results):
        lower, upper = _floats(result.pf_interval or (None, None) for result in results).T
        fields["pf_interval"] = lower, upper
    return fields


def _warnings_by_situation(results: Sequence[Result]) -> tuple[Notice, ...]:
    warnings = [
        prefixed(f"situation {index}: ", warning) for index, result in enumerate(results) for warning in result.warnings
    ]
    if len(warnings) <= _MOST_WARNINGS:
        return tuple(warnings)
    return *warnings[:_MOST_WARNINGS], Notice(f"and {len(warnings) - _MOST_WARNINGS:,} more warnings")
