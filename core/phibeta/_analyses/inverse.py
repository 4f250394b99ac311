"""The value of a parameter that gives a target β."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from phibeta._base import Array, InputError, Numbers, as_numbers, common_shape, shape_of, shorten
from phibeta._distributions import normal_density
from phibeta._numerics import roots
from phibeta._problem import Problem, value_of
from phibeta._solving import Result, Run, amended

_BETA_TOLERANCE = 1e-7


def find_value(run: Run, solver: str, options: Mapping[str, Any], name: str, target: Numbers) -> tuple[Problem, Result]:
    """The problem at that value and its result. Every situation of a batch gets a value of its own."""
    if not isinstance(name, str):
        raise InputError(f'find is one name, as in solve(problem, find="k", target_beta=3), not {shorten(repr(name))}')
    target = as_numbers(target, "target_beta")
    shape = common_shape({"the problem": run.problem.shape, "target_beta": shape_of(target)})
    start = np.broadcast_to(value_of(run.problem, name), shape)
    noise = run.space.step / 50 if run.space.expensive else 0.0
    latest: list[Any] = []

    def miss(values: Array) -> tuple[Array, Numbers]:
        problem = run.problem.with_values({name: values})
        # On a function the search keeps to the points that a checkpoint holds.
        warm = solver == "form" and shape and latest and "step" not in latest[1].details
        result = run.solve(solver, problem, **{**options, **({"start_u": latest[1].design_point_u} if warm else {})})
        if warm:
            result = amended(result, options={**result.options, "start_u": options.get("start_u")})
        if result.status == "not-applicable":
            raise InputError(result.warnings[0])
        latest[:] = problem, result
        return np.asarray(result.beta - target), beta_tolerance(result) + noise

    search = roots.secant(miss, start, np.where(start == 0, 0.1, 0.1 * np.abs(start)))
    problem, result = latest
    found = {name: np.where(search.converged, search.value, np.nan)[()]}
    if search.converged.all():
        return problem, replace(result, found=found)
    at = int(np.argmin(search.converged))
    wanted = np.broadcast_to(target, shape).flat[at]
    lowest, highest = (extreme.flat[at] + wanted for extreme in (search.lowest, search.highest))
    seen = f"the values tried gave β from {lowest:.4g} to {highest:.4g}" if lowest == lowest else "no value gave a β"
    where = f" in {np.sum(~search.converged):,} of {search.converged.size:,} situations" if shape else ""
    beta = np.where(search.converged, result.beta, np.nan)[()]
    warning = f"no value of {name} was found that gives β = {wanted:g}{where}; {seen}"
    return problem, Result(solver=result.solver, beta=beta, found=found, warnings=(warning,))


def beta_tolerance(result: Result) -> Numbers:
    """How near a target a β can usefully come: for a sampled one, half its standard error; for a noisy g, its noise."""
    if result.pf_cov is None:
        return np.maximum(2 * result.details.get("noise", 0.0), _BETA_TOLERANCE)
    return np.fmax(0.5 * result.pf_cov * result.pf / normal_density(result.beta), _BETA_TOLERANCE)
