"""φ, γ and ψ of a study by the design-point method, with each variable load leading in turn."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import special

from phibeta._base import Array, InputError, PhibetaError, Step, located, shorten, unknown
from phibeta._calibration.members.working import status_of
from phibeta._calibration.options import solver_options
from phibeta._calibration.results.outputs import Calibration
from phibeta._calibration.search.optimiser import joined, listed
from phibeta._calibration.studies.study import Study
from phibeta._numerics import roots
from phibeta._problem import Problem, anatomy, rebuilt, require_plain, value_of
from phibeta._solving import Evaluator, Result, Space


def design_point_factors(study: Study, find: str, target: float, point_in_time: Mapping[str, Any]) -> Calibration:
    problem = study.problem
    require_plain(problem, "the design-point method")
    if study.size > 1 or np.ndim(target):
        raise InputError("find gives the factors of one situation and one target. For several, name them in optimize")
    value_of(problem, find)
    cases, spare = _cases(problem, point_in_time)
    results = [_at_target(study, case, load, find, target) for load, case in cases.items()]
    sizes = np.array([np.ravel(each.found[find])[0] for each in results])
    names = [name for name in anatomy(problem).random if name not in spare]
    nominal = np.array([[_nominal(problem.with_values({find: size}), name) for size in sizes] for name in names])
    ratios = np.array([[np.ravel(each.design_point[name])[0] for each in results] for name in names]) / nominal
    # A resistance is weaker than its median at the design point.
    pull = np.array([sum(np.ravel(each.design_point_u[name])[0] for each in results) for name in names])
    resists = pull * np.sign(nominal[:, 0]) < 0
    loads = [names.index(load) for load in point_in_time]
    single = np.where(resists, ratios.min(axis=1), ratios.max(axis=1))
    single[loads] = ratios[loads, range(len(loads))]
    equation = _DesignEquation(problem, find, names, study.session.evaluator)
    psi = _psi(equation, sizes, ratios, loads) if len(loads) > 1 else np.ones(len(loads))
    designs = [equation.size(_combined(single, psi, loads, at), size) for at, size in enumerate(sizes)]
    design = max(designs) if equation.rises(ratios[:, 0], sizes[0]) else min(designs)
    checks = [study.solve(case.with_values({find: design})) for case in cases.values()]
    beta, converged = (np.array([np.ravel(getattr(each, key))[0] for each in checks]) for key in ("beta", "converged"))

    factors = {
        f"{'phi' if low else 'gamma'}_{name}": each for name, low, each in zip(names, resists, single, strict=True)
    }
    factors |= {f"psi_{load}": each for load, each in zip(point_in_time, psi, strict=True) if len(loads) > 1}
    notes = [
        f"{name} = {each:.3g} lies outside 0 to 1"
        for name, each in factors.items()
        if name.startswith("psi_") and not 0 <= each <= 1
    ]
    by_case = dict(zip(names, ratios, strict=True))
    grid = {"leading_load": np.array(list(cases), dtype=object)} if point_in_time else {}
    grid |= {f"{find} for the target": sizes, **{f"{name} factor": each for name, each in by_case.items()}}
    grid |= {"target_beta": np.array(target), "beta": beta, "pf": special.ndtr(-beta)}
    return Calibration(
        title=study.title,
        is_study=True,
        solver=study.solver,
        status=status_of(beta, converged),
        beta=beta,
        converged=converged,
        target_beta=target,
        factors={name: float(each) for name, each in factors.items()},
        found={find: sizes},
        partial_factors=by_case,
        grid=grid,
        labels=("leading_load",) if point_in_time else (),
        steps=_steps(find, sizes, factors, design, beta),
        seed=study.session.seed,
        options=solver_options(study.solver, study.options),
        calls=study.session.evaluator.calls,
        warnings=(*notes, *(text for each in (*results, *checks) for text in each.warnings)),
        _problem=problem.with_values({find: design}),
    )


def _cases(problem: Problem, point_in_time: Mapping[str, Any]) -> tuple[dict[str, Problem], set[str]]:
    """The problem with each load leading, and the variables that g does not use."""
    parts = anatomy(problem)
    given, used = parts.given, parts.g.names
    if not isinstance(point_in_time, Mapping):
        raise InputError(f'point_in_time is a dict such as {{"Q1": "Q1_now"}}, not {shorten(repr(point_in_time))}')
    companions = {}
    for load, companion in point_in_time.items():
        with located("point_in_time"):
            if load not in parts.random or load not in used:
                raise unknown("load", load, (name for name in parts.random if name in used))
            if isinstance(companion, str) and (companion not in given.variables or companion in used):
                spare = (name for name in given.variables if name not in used)
                raise unknown(f"variable for {load}, which g must not use itself,", companion, spare)
        companions[load] = given.variables[companion] if isinstance(companion, str) else companion
    if len(companions) == 1:
        raise InputError("point_in_time: give it for each of two or more loads, since one alone always leads")
    cases = {"": problem} if not companions else {}
    for leading in companions:
        variables = given.variables | {load: each for load, each in companions.items() if load != leading}
        with located("point_in_time"):
            cases[leading] = rebuilt(problem, given._replace(variables=variables))
    return cases, set(parts.random) - used


def _at_target(study: Study, case: Problem, load: str, find: str, target: float) -> Result:
    result = study.solve(case, find=find, target_beta=target)
    if not result.ok:
        raise PhibetaError(f"with {load} leading, " * bool(load) + ("; ".join(result.warnings) or result.status))
    if not result.design_point:
        raise InputError(f"find needs a design point, and {study.solver} gives none; use form or sorm")
    return result


def _nominal(problem: Problem, name: str) -> float:
    variable = problem.variables[name]
    value = float(np.ravel(variable.mean if variable.nominal is None else variable.nominal)[0])
    if value == 0 or not np.isfinite(value):
        raise InputError(f"variables.{name}: a factor needs a nominal value or a mean to multiply, and it is {value:g}")
    return value


class _DesignEquation:
    """g with each variable at its factor times its nominal value."""

    def __init__(self, problem: Problem, find: str, names: Sequence[str], evaluator: Evaluator) -> None:
        self._problem, self._find, self._names, self._evaluator = problem, find, names, evaluator

    def __call__(self, factors: Array, size: float) -> float:
        problem = self._problem.with_values({self._find: size})
        space = Space(problem, self._evaluator)
        values = {name: each * _nominal(problem, name) for name, each in zip(self._names, factors, strict=True)}
        return float(space.g_of_x(np.array([values.get(name, 0.0) for name in space.names])))

    def change(self, factors: Array, size: float) -> float:
        return self(factors, size + 0.05 * (abs(size) or 1)) - self(factors, size)

    def rises(self, factors: Array, size: float) -> bool:
        return self.change(factors, size) > 0

    def size(self, factors: Array, near: float) -> float:
        tolerance = 1e-7 * abs(self.change(factors, near))
        search = roots.secant(
            lambda at: (np.array(self(factors, float(at))), tolerance), np.array(near), 0.05 * (abs(near) or 1)
        )
        if not search.converged:
            raise PhibetaError(f"no value of {self._find} meets the design equation with the factors found")
        return float(search.value)


def _combined(factors: Array, psi: Array, loads: Sequence[int], leading: int) -> Array:
    combined = factors.copy()
    combined[loads] *= np.where(np.arange(len(loads)) == leading, 1.0, psi)
    return combined


def _psi(equation: _DesignEquation, sizes: Array, ratios: Array, loads: list[int]) -> Array:
    """One ψ for each load, with which every case's design equation gives that case's own design."""
    from scipy.optimize import root

    gamma = ratios[loads, range(len(loads))]
    units = [equation.change(ratios[:, at], size) for at, size in enumerate(sizes)]

    def misses(psi: Array) -> list[float]:
        cases = ratios.copy()
        cases[loads] = gamma[:, None]
        return [equation(_combined(cases[:, at], psi, loads, at), size) / units[at] for at, size in enumerate(sizes)]

    start = (ratios[loads].sum(axis=1) / gamma - 1) / (len(loads) - 1)
    found = root(misses, start, options={"eps": 1e-8})
    if not np.all(np.abs(found.fun) < 1e-3):
        raise PhibetaError("no one ψ for each load meets the design equations of all the cases")
    return found.x  # type: ignore[no-any-return]


def _steps(find: str, sizes: Array, factors: Mapping[str, float], design: float, beta: Array) -> list[Step]:
    def named(*starts: str) -> str:
        own = {name: each for name, each in factors.items() if name.startswith(starts)}
        return listed(list(own), own.values()) if own else ""

    steps = [
        Step("Design for the target", r"\beta_i(z_i) = \beta_T", f"{find} = {joined(f'{each:.5g}' for each in sizes)}"),
        Step(
            "Partial factors",
            r"\phi = \min_i R_i^* / R_n,\quad \gamma_G = \max_i G_i^* / G_n,\quad \gamma_i = Q_{i,i}^* / Q_{n,i}",
            named("phi_", "gamma_"),
        ),
        Step(
            "Combination factors", r"g(z_i, R_i^*, G_i^*, \gamma_i Q_{n,i}, \psi_j \gamma_j Q_{n,j}) = 0", named("psi_")
        ),
        Step(
            "Check", "", f"the factors ask for {find} = {design:.5g}, and β = {joined(f'{each:.4g}' for each in beta)}"
        ),
    ]
    return [each for each in steps if each.numbers]
