"""The mean-value first-order second-moment method (FOSM): β from g's value and slopes at the means.

`solve` gives β = g(μ)/σ_g, and `solve_log` the lognormal format, β = ln(Rm/Qm)/√(VR² + VQ²).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from phibeta import Distribution, Result
from phibeta._base.notices import Kind, Notice
from phibeta.plugin import Array, NotApplicable, Numbers, Run, Space
from phibeta_plugins.solvers.form import notices

# A discrete variable has the same value at these two u. They are off the median, where it may well jump.
_NEIGHBOURING_U = (0.1, 0.1 + 1e-9)


class _AtMeans(NamedTuple):
    value: Numbers
    # Each variable's slope times its std, of shape (dimension,) or (dimension, situations).
    slopes: Array


def solve(run: Run) -> Result:
    g = _linearised(run.space)
    std = _std(run, g.slopes)
    with np.errstate(all="ignore"):
        beta = g.value / std
    details = {"mean": g.value, "std": std}
    return _result([run.space], beta, details, why_missing="g is undefined or has no slope at the means; use form")


def solve_log(run: Run) -> Result:
    if run.problem.resistance is None:
        raise NotApplicable("the ln(R/Q) format needs the limit state as resistance and load, not as g")
    spaces = list(run.space.parts().values())
    resistance, load = map(_linearised, spaces)
    with np.errstate(all="ignore"):
        log_resistance_slopes = resistance.slopes / resistance.value
        log_load_slopes = load.slopes / load.value
        # With no shared or correlated variable this is √(VR² + VQ²).
        log_std = _std(run, log_resistance_slopes - log_load_slopes)
        beta = (np.log(resistance.value) - np.log(load.value)) / log_std
    details = {
        "resistance_mean": resistance.value,
        "resistance_cov": _std(run, log_resistance_slopes),
        "load_mean": load.value,
        "load_cov": _std(run, log_load_slopes),
    }
    why_missing = (
        "ln(R/Q) needs a positive mean resistance and load, and some scatter, with a finite slope at the means"
    )
    return _result(spaces, beta, details, why_missing)


def _result(spaces: list[Space], beta: Numbers, details: dict[str, Numbers], why_missing: str) -> Result:
    """It is imprecise where the slopes do not describe g. `why_missing` is the warning for a β that is not finite."""
    noise = max(space.noise for space in spaces)
    why_imprecise = notices.about_noise(noise) + notices.about_stairs(_under_floor_or_ceil(spaces))
    warnings = [*why_imprecise, *notices.about_units(beta)]
    if not np.all(np.isfinite(beta)):
        warnings.insert(0, Notice(why_missing, Kind.NO_ANSWER))
    return Result(
        beta=beta,
        status="imprecise" if why_imprecise else "ok",
        converged=np.full(np.shape(beta), not why_imprecise),
        warnings=tuple(warnings),
        details=details,
    )


def _under_floor_or_ceil(spaces: list[Space]) -> list[str]:
    """The variables along which g climbs in stairs, less the discrete ones, which enter by their moments."""
    variables = dict(zip(spaces[0].names, spaces[0].variables, strict=True))
    stepped = dict.fromkeys(name for space in spaces for name in space.stepped)
    return [name for name in stepped if _is_continuous(variables[name])]


def _is_continuous(variable: Distribution) -> bool:
    first, second = map(variable.from_u, _NEIGHBOURING_U)
    return bool(np.any(first != second))


def _linearised(space: Space) -> _AtMeans:
    for name, variable in zip(space.names, space.variables, strict=True):
        if not np.all(np.isfinite(variable.std)):
            raise NotApplicable(f"{name} has no finite variance")
    shape = (space.size,) if space.size > 1 else ()
    means = np.array([np.broadcast_to(variable.mean, shape) for variable in space.variables])
    return _AtMeans(*space.gradient_of_x(means))


def _std(run: Run, slopes: Array) -> Numbers:
    """The standard deviation of a linear function, from each variable's slope times its std."""
    problem = run.problem
    if problem.copulas or (problem.correlation and problem.correlation_measure != "pearson"):
        raise NotApplicable("second-moment methods need Pearson correlations, not ranks or copulas")
    # Scaled to at most 1, the slopes can be squared whatever the scale of g.
    scale = np.max(np.abs(slopes), axis=0)
    with np.errstate(all="ignore"):
        scaled = slopes / scale
    variance = np.sum(scaled * scaled, axis=0)
    by_name = dict(zip(run.space.names, scaled, strict=True))
    counted = set()
    for (first, second), rho in problem.correlation.items():
        # A pair may be given in both orders.
        if (second, first) in counted:
            continue
        counted.add((first, second))
        rho_by_situation = np.broadcast_to(rho, problem.shape).reshape(np.shape(variance)) if problem.shape else rho
        variance = variance + 2 * by_name[first] * by_name[second] * rho_by_situation
    return np.where(scale == 0, 0.0, scale * np.sqrt(variance))[()]
