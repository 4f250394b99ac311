"""The questions. Each puts one verb to a study, and returns its numbers by name, each with the error that it claims.

An error is a solver's tolerance, or a standard error. A result that is not `ok` claims nothing, and raises `Doubted`.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

import phibeta as pb
from pairs.study import require
from phibeta._base.notices import Kind, kind_of

QUESTIONS = {}

# FORM's default `tolerance`, in u. It serves for β, and for a size z, as dβ/dz is about 1.
_FORM_TOLERANCE = 1e-5
# β is stationary at the design point, and what depends on the point itself is not. A search that stops on the change
# in β places the point only to about the root of its tolerance, and the numbers that follow change by a tenth of that.
_POINT_TOLERANCE = 0.1 * _FORM_TOLERANCE**0.5
# The samplers' default `target_cov`, for the verbs that give no interval.
_SAMPLERS_COV = 0.025
# A 95 % interval reaches so many standard errors either way.
_Z_95 = 1.96
_TARGET_BETA = 3.2


class Reading(NamedTuple):
    """Flat arrays, with a value for each situation."""

    value: np.ndarray
    error: np.ndarray


class Doubted(Exception):
    """The result says itself that it is not to be trusted."""


def question(function):
    QUESTIONS[function.__name__] = function
    return function


def _reading(value, error):
    return Reading(*(np.ravel(each).astype(float) for each in np.broadcast_arrays(value, error)))


def _trusted(result):
    if not result.ok:
        raise Doubted("; ".join(result.warnings))
    return result


def _beta(result, tolerance=_FORM_TOLERANCE):
    """β, with the standard error that its interval implies if it was sampled."""
    if _trusted(result).pf_interval is None:
        return _reading(result.beta, tolerance)
    lower, upper = special.ndtri(result.pf_interval)
    return _reading(result.beta, np.maximum((upper - lower) / (2 * _Z_95), tolerance))


def _require_design_point(study):
    """Time, observations and steps leave no one design point. An equivalence that names a solver is about pf."""
    require(study.is_plain and not study.has_steps and study.solver is None)


def _size(study, problem, found):
    """The size z that a search has found, whether it varied z itself or the factor in the design equation."""
    return problem.with_values(found).parameters["z"] if study.sized_by_equation else found["z"]


def _sizing_parameter(study):
    return "phi" if study.sized_by_equation else "z"


@question
def form(study, seed):
    _require_design_point(study)
    problem = study.problem()
    result = pb.solve(problem, "form")
    beta = _beta(result)
    return {"beta": beta, "Q": _reading(result.design_point["Q"] / problem.parameters["kN"], _POINT_TOLERANCE)}


@question
def sorm(study, seed):
    _require_design_point(study)
    return {"beta": _beta(pb.solve(study.problem(), "sorm"), _POINT_TOLERANCE)}


def _sampled_by(solver):
    def ask(study, seed):
        return {"beta": _beta(pb.solve(study.problem(), study.solver or solver, seed=seed, workers=1))}

    return ask


QUESTIONS |= {solver: _sampled_by(solver) for solver in ("auto", "importance", "line", "subset")}


@question
def sensitivities(study, seed):
    """None of these is a nominal value, so none changes the design."""
    _require_design_point(study)
    problem = study.problem()
    result = _trusted(pb.solve(problem, "form", sensitivities=["w", "Q.mean", "R.std"]))
    if not result.sensitivities or any(np.isnan(each).any() for each in result.sensitivities.values()):
        raise Doubted("; ".join(result.warnings))
    force = problem.parameters["kN"]
    per_unit = {key: value * (1 if key == "w" else force) for key, value in result.sensitivities.items()}
    # A sensitivity follows α, and is divided by g's standard deviation, about a tenth of the mean capacity.
    return {key: _reading(value, 10 * _POINT_TOLERANCE) for key, value in per_unit.items()}


@question
def find(study, seed):
    _require_design_point(study)
    problem = study.problem()
    result = _trusted(pb.solve(problem, find=_sizing_parameter(study), target_beta=_TARGET_BETA))
    return {"z": _reading(_size(study, problem, result.found), _FORM_TOLERANCE)}


@question
def find_by_sampling(study, seed):
    """z is about as uncertain as β, since dβ/dz is about 1."""
    problem = study.problem()
    require(problem.size == 1 and not study.is_plain)
    result = pb.solve(problem, "auto", find=_sizing_parameter(study), target_beta=_TARGET_BETA, seed=seed, workers=1)
    error = _beta(result).error
    return {"z": _reading(_size(study, problem, result.found), error)}


@question
def assess(study, seed):
    _require_design_point(study)
    return {"beta": _reading(_trusted(pb.assess(study.problem(), solver="form")).beta, _FORM_TOLERANCE)}


@question
def assess_by_sampling(study, seed):
    assessed = _trusted(pb.assess(study.problem(), solver=study.solver or "auto", seed=seed))
    if Kind.BUDGET in map(kind_of, assessed.warnings):
        # The error below is that of a sampler that reached its target.
        raise Doubted("; ".join(assessed.warnings))
    density = np.exp(-0.5 * assessed.beta**2) / np.sqrt(2 * np.pi)
    return {"beta": _reading(assessed.beta, _SAMPLERS_COV * assessed.pf / density)}


@question
def calibrate(study, seed):
    """The design-point method: the size that gives the target, and the partial factors there."""
    _require_design_point(study)
    require(not study.situations)
    problem = study.problem()
    result = _trusted(pb.calibrate(problem, find=_sizing_parameter(study), target_beta=_TARGET_BETA, solver="form"))
    # A factor's name says whether its variable is a strength or a load, so the names must agree too.
    factors = {
        name: _reading(value, _POINT_TOLERANCE)
        for name, value in result.factors.items()
        if name.partition("_")[2] in ("R", "D", "Q", "L")
    }
    return {"z": _reading(_size(study, problem, result.found), _FORM_TOLERANCE), **factors}


@question
def sweep(study, seed):
    require(not study.situations)
    _require_design_point(study)
    return {"beta": _beta(pb.sweep(study.problem(), {"w": [0.95, 1.1]}, "form").result)}


@question
def sweep_by_sampling(study, seed):
    require(not study.situations)
    swept = pb.sweep(study.problem(), {"w": [0.95, 1.1]}, study.solver or "auto", seed=seed, workers=1)
    return {"beta": _beta(swept.result)}


@question
def optimize(study, seed):
    """The least size that meets the target. `auto` corrects it, and the cov of pf is about β times the error in β."""
    require(not study.situations and not study.has_steps and study.solver is None)
    problem, name = study.problem(), _sizing_parameter(study)
    bounds = {name: (0.3, 1.5) if study.sized_by_equation else (2, 9)}
    best = _trusted(pb.optimize(problem, "z", bounds, target_beta=_TARGET_BETA, seed=seed, workers=1))
    return {"z": _reading(_size(study, problem, best.found), _SAMPLERS_COV / _TARGET_BETA)}


@question
def sobol(study, seed):
    """The indices of failure, since those of g depend on how g is written."""
    require(study.is_plain and not study.situations and study.solver is None)
    indices = _trusted(pb.sobol(study.problem(), seed=seed, target_error=0.05, workers=1))
    [group] = [name for name in indices.failure_total if "Q" in name.split("+")]
    lower, upper = indices.failure_total_interval[group]
    return {"Q": _reading(indices.failure_total[group], (upper - lower) / (2 * _Z_95))}
