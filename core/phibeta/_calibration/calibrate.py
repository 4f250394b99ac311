"""`calibrate`: the factors that give a target β."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from phibeta._base import InputError, Numbers, explained, positive, shorten
from phibeta._calibration.closed_forms import BUILDING_ALPHA, not_negative
from phibeta._calibration.members.calibration import calibrate_members
from phibeta._calibration.members.goal import Goal
from phibeta._calibration.members.inputs import MemberKeywords, build_situations
from phibeta._calibration.members.reliability import MemberReliability
from phibeta._calibration.members.resistance_factor import given_factors
from phibeta._calibration.options import SharedKeywords, check_solver_options, one_seed, refuse, refuse_for_study
from phibeta._calibration.results import several, spread
from phibeta._calibration.results.outputs import Calibration
from phibeta._calibration.search.factors import USUAL_ROUNDING
from phibeta._calibration.search.objective import checked_penalty, checked_target
from phibeta._calibration.studies.calibration import calibrate_study, study_target
from phibeta._calibration.studies.study import Study, is_study
from phibeta._host import DesignFormat
from phibeta._problem import anatomy, questions_slips, takes_sympy

# A message lists a study's parameters in at most so many characters.
_LONGEST_LIST = 400


@takes_sympy
@questions_slips
@explained(
    'calibrate("eurocode-sc10", optimize=["gamma_G", "gamma_Q"], target_beta=3.8) or calibrate(bias=1.1, cov=0.1)'
)
def calibrate(
    member: Any = None,
    *,
    target_beta: Numbers = None,
    target_format: str | DesignFormat | None = None,
    design_format: str | DesignFormat | None = None,
    load_ratio: Numbers = None,
    parameters: Mapping[str, Numbers] | None = None,
    loads: Mapping[str, Numbers] | None = None,
    load_statistics: Mapping[str, Any] | None = None,
    bias: Numbers = None,
    cov: Numbers = None,
    fractile: Numbers = None,
    dist: str | None = None,
    optimize: str | Sequence[str] = (),
    bounds: Mapping[str, Sequence[float | None]] | None = None,
    penalty: str | None = None,
    weights: Numbers = None,
    knots: Mapping[str, Sequence[float]] | None = None,
    find: str | None = None,
    point_in_time: Mapping[str, Any] | None = None,
    phi: Numbers = None,
    safety_factor: Numbers = None,
    round_to: float | None = None,
    alpha: float | str | None = None,
    by: str | Sequence[str] | None = None,
    allow_code: bool = False,
    solver: str | None = None,
    seed: int | None = None,
    **options: Any,
) -> Calibration:
    """The factors of a study, or a member's φ and load factors, that give a target β.

    With no `optimize`, each situation of a member gets a φ of its own.

    Parameters
    ----------
    member, design_format, load_ratio, parameters, loads, load_statistics, bias, cov, fractile, dist
        The study, or the members and their loads, as in `assess`.
    target_beta : float, array or str
        By default a member's code's. For a study it may name the parameter that holds each situation's target.
    target_format : str or DesignFormat
        For a member: take the target from this older format, with its `safety_factor` if it is ASD.
    optimize : str or list of str
        The factors to share over all the situations. For a study, any of its parameters. For a member, "phi",
        "gamma_M", a format's named factors, and load factors such as "L" or "1.6L".
    bounds : dict
        The lowest and highest value of any of those factors, or None for no bound.
    penalty : {"squares", "shortfall"}
        What is minimised: weighted squares of β − target, or a penalty that weighs a shortfall more than an excess.
    weights : array
        Of the situations. For a member, weights alone optimize φ.
    knots : dict
        For a member: make φ piecewise linear in one parameter, as in {"slenderness": [0, 1.2, 2]}.
    find : str
        For a study of one situation: the design parameter, such as z, which asks for φ, γ and ψ by the design-point
        method.
    point_in_time : dict
        With `find`: each variable load's distribution while another leads, or the name of a variable that has it.
    phi, safety_factor : float or array
        For a member: those of the `target_format`, or what to hold while load factors are optimized.
    round_to : float
        The step of the rounded factors: 0.05 by default, except in a batch of separate φ, where it costs a solve more.
        A member's φ is rounded down, and other factors to the nearest multiple.
    alpha : float or "fit"
        For a member's separation formulas, 0.55 by default; "fit" finds the one with the least error over the batch.
    by, allow_code, solver, seed, **options
        As in `assess`.

    Returns
    -------
    Calibration

    Examples
    --------
    >>> import phibeta as pb
    >>> found = pb.calibrate("eurocode-sc10", optimize=["gamma_G", "gamma_Q"], target_beta=3.8)
    >>> print("{gamma_G:.3f}, {gamma_Q:.3f}".format(**found.factors))
    1.216, 1.750
    >>> print(f"{pb.calibrate(bias=1.07, cov=0.13, load_ratio=2, target_beta=3).phi:.3f}")
    0.780
    """
    check_solver_options(options)
    shared = SharedKeywords(parameters=parameters, weights=weights, by=by, solver=solver, seed=seed, options=options)
    of_members = MemberKeywords(
        bias=bias,
        cov=cov,
        fractile=fractile,
        dist=dist,
        load_ratio=load_ratio,
        loads=loads,
        load_statistics=load_statistics,
    )
    free = _checked_names(optimize)
    _check_numbers(alpha, round_to)

    if is_study(member):
        refuse_for_study(target_format=target_format, design_format=design_format, knots=knots, **vars(of_members))
        refuse_for_study(phi=phi, safety_factor=safety_factor, alpha=alpha)
        study = Study(member, allow_code, shared, [*free, target_beta] if isinstance(target_beta, str) else free)
        target = study_target(study, target_beta)
        if find is None:
            refuse("goes with find, which names the design parameter", point_in_time=point_in_time)
            return _optimize_study(study, free, target, bounds, penalty, round_to)
        of_search = {"optimize": free, "bounds": bounds, "penalty": penalty, "weights": weights, "round_to": round_to}
        refuse("has no use with find, which reads the factors from design points", **of_search, by=by)
        return _by_design_points(study, find, target, point_in_time or {})

    refuse("is for a study", find=find, point_in_time=point_in_time, allow_code=allow_code)
    free = _with_implied_phi(free, knots, weights)
    if not free:
        refuse("is for factors that the situations share; name them in optimize", bounds=bounds, penalty=penalty)
    goal = Goal(
        design_format=design_format,
        target_format=target_format,
        free=free,
        knots=knots or {},
        bounds=bounds,
        penalty=checked_penalty(penalty),
        round_to=round_to,
        alpha=BUILDING_ALPHA if alpha is None else alpha,
    )
    return _calibrate_members(member, goal, target_beta, given_factors(phi, safety_factor), of_members, shared)


def _optimize_study(
    study: Study,
    free: Sequence[str],
    target: Numbers,
    bounds: Mapping[str, Any] | None,
    penalty: str | None,
    round_to: float | None,
) -> Calibration:
    if not free:
        names = shorten(", ".join(study.problem.parameters), _LONGEST_LIST) or "none"
        raise InputError(f"name the factors to find in optimize (--optimize). The study's parameters: {names}")
    penalty = checked_penalty(penalty)
    rounding = round_to or USUAL_ROUNDING
    return study.answer(lambda: calibrate_study(study, free, target, bounds, penalty, rounding), is_search=True)


def _by_design_points(study: Study, find: str, target: Numbers, point_in_time: Mapping[str, Any]) -> Calibration:
    from phibeta._calibration.studies.design_point_method import design_point_factors

    if anatomy(study.problem).fields is not None:
        raise InputError(
            "find gives each variable a factor, and a field has no one design value. Use optimize for the factors of "
            f"the design equation, or solve (phibeta run --find {find}) for the {find} that gives the target"
        )
    return study.answer(lambda: design_point_factors(study, find, target, point_in_time))


def _calibrate_members(
    given_members: Any,
    goal: Goal,
    target_beta: Numbers,
    factors: Mapping[str, Numbers],
    of_members: MemberKeywords,
    shared: SharedKeywords,
) -> Calibration:
    is_list = isinstance(given_members, list | tuple)
    if is_list and goal.alpha == "fit":
        raise InputError("alpha can be fitted for one member at a time")
    given = dict(factors)
    if target_beta is not None:
        given["target_beta"] = checked_target(target_beta)
    # One member's weights may add an axis to its batch. Those of a list have the members' axis too, so they stay out.
    if shared.weights is not None and not is_list:
        given["weights"] = not_negative(shared.weights, "weights")
    formats = [goal.design_format, goal.target_format]
    members = [
        build_situations(member, of_members, shared.parameters, given, formats, goal.free)
        for member in several.members_of(given_members)
    ]
    weights = None
    if goal.free:
        shape = (len(members), *members[0].shape) if is_list else members[0].shape
        weights = spread.shares(1.0 if shared.weights is None else shared.weights, shape)
    seed = one_seed(shared.seed, shared.options)
    results = calibrate_members([MemberReliability(situations, shared, seed) for situations in members], goal, weights)
    result = several.stacked(results) if is_list else results[0]
    return several.summarised(result, None if shared.weights is None else weights, shared.by)


def _checked_names(optimize: Any) -> list[str]:
    names = optimize.split(",") if isinstance(optimize, str) else optimize
    if not isinstance(names, Sequence | np.ndarray | set) or not all(isinstance(name, str) for name in names):
        raise InputError(f'optimize is a list of names such as ["phi", "L"], not {shorten(repr(optimize))}')
    return list(dict.fromkeys(name.strip() for name in names))


def _check_numbers(alpha: Any, round_to: Any) -> None:
    if not isinstance(alpha, str):
        _check_one_number(alpha, "alpha")
    elif alpha != "fit":
        raise InputError(f"alpha is a number or 'fit', not {shorten(alpha)!r}")
    _check_one_number(round_to, "round_to")


def _check_one_number(value: Any, key: str) -> None:
    if value is not None and np.ndim(positive(value, key)):
        raise InputError(f"{key} must be one number")


def _with_implied_phi(free: list[str], knots: Any, weights: Numbers) -> list[str]:
    """Knots ask for a shared φ, and so do weights if nothing else is to be optimized."""
    if knots and not isinstance(knots, Mapping):
        raise InputError(f'knots is a dict such as {{"slenderness": [0, 1, 2]}}, not {shorten(repr(knots))}')
    is_implied = knots or (weights is not None and not free)
    return ["phi", *free] if is_implied and "phi" not in free else free
