"""The keywords of `derive` for a study."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from phibeta._analyses import Session
from phibeta._base import InputError, Numbers, common_shape, located, plain, positive, shape_of, shorten, unknown
from phibeta._calibration.closed_forms import BUILDING_ALPHA, not_negative
from phibeta._calibration.second_moment.beside_form import unused_name
from phibeta._calibration.second_moment.study import StudyDerivation, deriving, require_derivable
from phibeta._problem import Problem, anatomy, load, rebuilt

_QUESTION = ("target_beta", "alpha", "find", "parameters", "allow_code")
_RUNNING = ("workers", "scheduler", "checkpoint", "timeout", "recheck", "progress")


def derived_fields(study: Any, keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the Derivation of a Problem, a study file or a name in the catalogue."""
    for key in keywords:
        if key not in (*_QUESTION, *_RUNNING):
            error = unknown("keyword", key, (*_QUESTION, *_RUNNING))
            raise InputError(f"{error}. A study's own numbers change with parameters={{{shorten(key)!r}: …}}")
    problem = study if isinstance(study, Problem) else load(study, allow_code=keywords.get("allow_code", False))
    title = problem.title or ("Second-moment derivation" if problem is study else Path(study).stem)
    with located("parameters"):
        problem = problem.with_values({} if keywords.get("parameters") is None else keywords["parameters"])
    require_derivable(problem)
    target_beta, alpha = _target(problem, keywords)
    find = keywords.get("find")
    if not isinstance(find, str | None):
        raise InputError(f'find is one name, as in find="phi", not {shorten(repr(find))}')

    widened = _widened(problem, {"target_beta": target_beta, "alpha": alpha})
    running = {key: keywords[key] for key in _RUNNING if key in keywords}
    with Session(widened, **running) as session, deriving():
        fields = StudyDerivation(session, widened).fields(target_beta, alpha, find)
    if target_beta is not None:
        fields["inputs"] |= plain({"target_beta": target_beta, "alpha": alpha})
    fields["warnings"] += session.evaluator.warnings()
    return fields | {"title": title, "_problem": problem}


def _target(problem: Problem, keywords: Mapping[str, Any]) -> tuple[Numbers, Numbers]:
    """The target β, which may be given as the name of a parameter, and α."""
    target_beta, alpha = keywords.get("target_beta"), keywords.get("alpha")
    if target_beta is None:
        for key in ("alpha", "find"):
            if keywords.get(key) is not None:
                raise InputError(f"{key} (--{key}) is for the factors, which need a target_beta (--target-beta)")
        return None, None
    if isinstance(target_beta, str):
        if target_beta not in problem.parameters:
            raise InputError(f"target_beta: {unknown('parameter', target_beta, problem.parameters)}")
        target_beta = problem.parameters[target_beta]
    return not_negative(target_beta, "target_beta"), positive(BUILDING_ALPHA if alpha is None else alpha, "alpha")


def _widened(problem: Problem, numbers: Mapping[str, Numbers]) -> Problem:
    """An array that the study's situations do not span becomes a parameter, and so widens the batch."""
    shapes = {key: shape_of(value) for key, value in numbers.items() if np.ndim(value)}
    if common_shape({"the study": problem.shape, **shapes}) == problem.shape:
        return problem
    given = anatomy(problem).given
    added = {unused_name(problem, key): numbers[key] for key in shapes}
    return rebuilt(problem, given._replace(parameters=given.parameters | added))
