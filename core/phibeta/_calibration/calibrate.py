"""`calibrate`: the factors that give a target β."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from phibeta._base import InputError, Numbers, explained, positive, shorten, unknown
from phibeta._calibration import closed_forms
from phibeta._calibration.members.calibration import USUAL_ROUNDING, Wanted, calibrate_members, checked_target
from phibeta._calibration.members.formats import given_factors
from phibeta._calibration.members.reliability import Reliability
from phibeta._calibration.members.situations import Request, build_situations
from phibeta._calibration.options import check_solver_options, one_seed, refuse, refuse_for_study
from phibeta._calibration.results import several, spread
from phibeta._calibration.results.outputs import Calibration
from phibeta._calibration.search.optimiser import checked_penalty
from phibeta._calibration.studies.study import Study, is_study
from phibeta._host import DesignFormat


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
    request = Request(
        bias=bias,
        cov=cov,
        fractile=fractile,
        dist=dist,
        load_ratio=load_ratio,
        loads=loads,
        load_statistics=load_statistics,
        parameters=parameters,
    )
    free = _checked_names(optimize)
    _check_numbers(alpha, round_to)
    if is_study(member):
        of_members = vars(request) | {"parameters": None}
        refuse_for_study(target_format=target_format, design_format=design_format, knots=knots, **of_members)
        refuse_for_study(phi=phi, safety_factor=safety_factor, alpha=alpha)
        study = Study(member, parameters, weights, solver, seed, allow_code, by, options, [*free, target_beta])
        target = _study_target(study, target_beta)
        if find is not None:
            from phibeta._calibration.combination_factors import design_point_factors

            shared = {"optimize": free, "bounds": bounds, "penalty": penalty, "weights": weights, "round_to": round_to}
            refuse("has no use with find, which reads the factors from design points", **shared, by=by)
            return study.answer(lambda: design_point_factors(study, find, target, point_in_time or {}))
        from phibeta._calibration.studies.calibration import calibrate_study

        refuse("goes with find, which names the design parameter", point_in_time=point_in_time)
        if not free:
            names = shorten(", ".join(study.problem.parameters), 400) or "none"
            raise InputError(f"name the factors to find in optimize (--optimize). The study's parameters: {names}")
        penalty, step = checked_penalty(penalty), round_to or USUAL_ROUNDING
        return study.answer(lambda: calibrate_study(study, free, target, bounds, penalty, step))

    refuse("is for a study", find=find, point_in_time=point_in_time, allow_code=allow_code)
    if not isinstance(knots or {}, Mapping):
        raise InputError(f'knots is a dict such as {{"slenderness": [0, 1, 2]}}, not {shorten(repr(knots))}')
    if (knots or (weights is not None and not free)) and "phi" not in free:
        free.insert(0, "phi")
    if not free:
        refuse("is for factors that the situations share; name them in optimize", bounds=bounds, penalty=penalty)
    wanted = Wanted(
        design_format=design_format,
        target_format=target_format,
        free=free,
        knots=knots or {},
        bounds=bounds,
        penalty=checked_penalty(penalty),
        round_to=round_to,
        alpha=closed_forms.BUILDING_ALPHA if alpha is None else alpha,
    )
    listed, given = isinstance(member, list | tuple), given_factors(phi, safety_factor)
    if listed and alpha == "fit":
        raise InputError("alpha can be fitted for one member at a time")
    given["target_beta"] = None if target_beta is None else checked_target(target_beta)
    given["weights"] = None if weights is None or listed else closed_forms.not_negative(weights, "weights")
    formats = [design_format, target_format]
    members = [build_situations(each, request, given, formats, free) for each in several.members_of(member)]
    shape = (len(members), *members[0].shape) if listed else members[0].shape
    shares = spread.shares(1.0 if weights is None else weights, shape) if free else None
    seed = one_seed(seed, options)
    results = calibrate_members([Reliability(each, solver, seed, options) for each in members], wanted, shares)
    return several.summarised(
        several.stacked(results) if listed else results[0], None if weights is None else shares, by
    )


def _checked_names(optimize: Any) -> list[str]:
    names = optimize.split(",") if isinstance(optimize, str) else optimize
    if not isinstance(names, Sequence | np.ndarray | set) or not all(isinstance(name, str) for name in names):
        raise InputError(f'optimize is a list of names such as ["phi", "L"], not {shorten(repr(optimize))}')
    return list(dict.fromkeys(name.strip() for name in names))


def _check_numbers(alpha: Any, round_to: Any) -> None:
    if isinstance(alpha, str) and alpha != "fit":
        raise InputError(f"alpha is a number or 'fit', not {shorten(alpha)!r}")
    for key, value in (("alpha", alpha), ("round_to", round_to)):
        if value is not None and not (key == "alpha" and isinstance(value, str)) and np.ndim(positive(value, key)):
            raise InputError(f"{key} must be one number")


def _study_target(study: Study, target_beta: Any) -> Numbers:
    if target_beta is None:
        raise InputError("give target_beta (--target-beta): a study has no target of its own")
    if isinstance(target_beta, str):
        if target_beta not in study.problem.parameters:
            raise unknown("parameter for the target", target_beta, study.problem.parameters)
        target_beta = study.problem.parameters[target_beta]
    target = checked_target(target_beta)
    try:
        return np.broadcast_to(target, study.shape) if np.ndim(target) else target
    except ValueError:
        raise InputError(f"a study takes one target_beta, or one for each of its {study.size:,} situation(s)") from None
