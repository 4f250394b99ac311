"""The value of a parameter that gives a target β, by the secant method on a solver's β."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from phibeta._analyses.jumps import JumpWatch
from phibeta._base import Array, InputError, Kind, Notice, Numbers, as_numbers, common_shape, shape_of, shorten
from phibeta._distributions import normal_density
from phibeta._numerics import roots
from phibeta._problem import NESTING_TOLERANCE, Problem, resolved_copy, value_of
from phibeta._solving import Result, Run, amended, reason_not_ok

# FORM's β of a smooth g is good to about this, so the secants can do no better.
_BETA_TOLERANCE = 1e-7
# A noisy β comes no nearer its target than so many times its noise.
_NOISES_TOLERATED = 2
# A sampled β is near enough within this share of its standard error, which then adds little to that error.
_STANDARD_ERRORS_TOLERATED = 0.5
# A model that was given a wide step has an error of its own, which is taken to be the step over this.
_STEP_OVER_MODEL_ERROR = 50
# The first step is this share of the value, or this much if the value is zero. That is the size of a usual cov.
_FIRST_STEP = 0.1


def find_value(
    run: Run,
    solver: str,
    options: Mapping[str, Any],
    name: str,
    target: Numbers,
    stand_ins: Mapping[str, Any] | None = None,
) -> tuple[Problem, Result]:
    """The problem at that value and its result. Every situation of a batch gets a value of its own.

    At each value the member is sized for the study's own variables. Only then do `stand_ins` take the places of some.
    """
    if not isinstance(name, str):
        raise InputError(f'find is one name, as in solve(problem, find="k", target_beta=3), not {shorten(repr(name))}')
    target = as_numbers(target, "target_beta")
    shape = common_shape({"the problem": run.problem.shape, "target_beta": shape_of(target)})
    start = np.broadcast_to(value_of(run.problem, name), shape)
    model_error = run.space.step / _STEP_OVER_MODEL_ERROR if run.space.expensive else 0.0
    problem = run.problem
    result: Result | None = None
    # A period that is nearly a whole number of renewals counts as that number.
    jumps = JumpWatch(shape, slack=NESTING_TOLERANCE if name == "time.period" else 0.0)

    def residual(values: Array) -> tuple[Array, Numbers]:
        """β less its target, and the tolerance on that. Where β is seen to jump over the target, the search ends."""
        nonlocal problem, result
        trial = run.problem.with_values({name: values})
        if stand_ins:
            trial = resolved_copy(trial, variables=stand_ins)
        result = _solve(run, solver, trial, options, previous=result if shape else None)
        problem = trial
        excess = np.asarray(result.beta - target)
        tolerance = beta_tolerance(result) + model_error
        jumps.record(values, excess, tolerance, is_sampled=result.pf_cov is not None)
        return excess, np.where(jumps.found, np.inf, tolerance)

    search = roots.secant(residual, start, np.where(start == 0, _FIRST_STEP, _FIRST_STEP * np.abs(start)))
    values = jumps.safe_values(search.value, residual) if jumps.found.any() else search.value
    assert result is not None
    is_found = search.converged | jumps.found
    found = {name: np.where(is_found, values, np.nan)[()]}
    targets = np.broadcast_to(target, shape)
    warnings = [jumps.notice(name, values, targets)] if jumps.found.any() else []
    if is_found.all():
        return problem, replace(result, found=found, warnings=(*warnings, *result.warnings))
    beta = np.where(is_found, result.beta, np.nan)[()]
    warnings.insert(0, _why_not_found(name, targets, replace(search, converged=is_found), result))
    return problem, Result(solver=result.solver, beta=beta, found=found, warnings=tuple(warnings))


def _solve(run: Run, solver: str, problem: Problem, options: Mapping[str, Any], previous: Result | None) -> Result:
    """The result at one trial value. FORM on a formula starts from the `previous` design points.

    On a function, which is known by the `step` in its result, FORM starts afresh, so that it asks for the points that
    a checkpoint holds.
    """
    if solver == "form" and previous is not None and "step" not in previous.details:
        result = run.solve(solver, problem, **{**options, "start_u": previous.design_point_u})
        result = amended(result, options={**result.options, "start_u": options.get("start_u")})
    else:
        result = run.solve(solver, problem, **options)
    if result.status == "not-applicable":
        raise InputError(reason_not_ok(result))
    return result


def _why_not_found(name: str, targets: Array, search: roots.Roots, last: Result) -> Notice:
    """It describes the first situation that has no value."""
    first = int(np.argmin(search.converged))
    target = targets.flat[first]
    lowest = search.lowest.flat[first] + target
    highest = search.highest.flat[first] + target
    if np.isnan(lowest):
        seen = f"no value gave a β: {reason_not_ok(last)}"
    else:
        seen = f"the values tried gave β from {lowest:.4g} to {highest:.4g}"
    where = f" in {np.sum(~search.converged):,} of {search.converged.size:,} situations" if targets.shape else ""
    return Notice(f"no value of {name} was found that gives β = {target:g}{where}; {seen}", Kind.NO_ANSWER)


def beta_tolerance(result: Result) -> Numbers:
    """How near a target this β can usefully come, given its sampling error or g's noise."""
    if result.pf_cov is None:
        return np.maximum(_NOISES_TOLERATED * result.details.get("noise", 0.0), _BETA_TOLERANCE)
    standard_error = result.pf_cov * result.pf / normal_density(result.beta)
    return np.fmax(_STANDARD_ERRORS_TOLERATED * standard_error, _BETA_TOLERANCE)
