"""`optimize`: search from several starts, bring β to the solver asked for, and check the optimum with `auto`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from phibeta._analyses.fields.error import discretisation_error, error_warnings, refined
from phibeta._analyses.optimize.correction import CorrectedSearch
from phibeta._analyses.optimize.design_problem import DesignProblem
from phibeta._analyses.optimize.first_order import FirstOrderBetas, searching_solver
from phibeta._analyses.optimize.multistart import MultistartSearch
from phibeta._analyses.optimize.profiles import profiles
from phibeta._analyses.optimize.result import Optimum
from phibeta._analyses.optimize.verdict import OptimumVerdict
from phibeta._analyses.session import Session
from phibeta._analyses.solve import solve_in
from phibeta._base import Array, InputError, Kind, Notice, explained
from phibeta._formula import ByName
from phibeta._host import registry
from phibeta._problem import Problem, anatomy, at_an_instant, questions_slips, takes_sympy
from phibeta._solving import Result, Space, checked_options

_USAGE = 'optimize(problem, "b*h", {"b": (5, 15), "h": (15, 25)}, target_beta=3)'
_ONE_START = Notice("the model is costly, so the search starts from the study's own values alone")


class _SolverChoice(NamedTuple):
    """`solver` is the one whose β counts, or None if that is the search's own FORM. The check is by `auto`."""

    solver: str | None
    options: dict[str, Any]
    check_options: dict[str, Any]


@takes_sympy
@questions_slips
@explained(_USAGE)
def optimize(
    problem: Problem,
    minimize: str,
    vary: Mapping[str, tuple[float, float]],
    *,
    target_beta: float | Mapping[str, float] | None = None,
    each_component: bool = False,
    subject_to: Sequence[str] = (),
    solver: str | None = None,
    seed: int | None = None,
    **settings: Any,
) -> Optimum:
    """The design of least cost that meets a target β, or that of least expected cost.

    The search uses FORM and its sensitivities, and `auto` then checks the optimum.

    Parameters
    ----------
    problem : Problem
        One situation. With time or observations, β and `pf` are those of its service life.
    minimize : str
        The cost, as a formula of the parameters. It may use `pf`, and `pf_NAME` for a system's component.
    vary : dict
        The lower and upper bound of each parameter that may change.
    target_beta : float or dict, optional
        The least β of the whole limit state, or of some of a system's components by name.
    each_component : bool
        Hold each component to the one target, rather than the system.
    subject_to : sequence of str
        Further conditions on the parameters, such as `h <= 2*b`.
    solver : str, optional
        The solver whose β counts, if not FORM's. The search is corrected to it, in a few rounds. With time or
        observations it is `auto`.
    seed : int, optional
    **settings
        As for `solve`. An option goes to `solver` if that has it, and else to the check.

    Returns
    -------
    Optimum

    Examples
    --------
    >>> import phibeta as pb
    >>> best = pb.optimize(pb.load("short-column"), "b*h", {"b": (5, 15), "h": (15, 25)}, target_beta=2.5, seed=1)
    >>> print(f"{best.found['b']:.2f} {best.found['h']:.2f} {best.cost:.1f}")
    8.67 25.00 216.7
    """
    if not isinstance(problem, Problem):
        raise InputError(f"optimize takes a Problem, which phibeta.load reads from a study. Write it like {_USAGE}")
    if problem.size > 1:
        raise InputError(f"optimize takes one situation, not {problem.size:,}; calibrate finds factors for many")
    conditions = [subject_to] if isinstance(subject_to, str) else list(subject_to)
    problem, _ = refined(problem)
    asked = DesignProblem(problem, minimize, vary, target_beta, each_component, conditions)
    with Session(problem, seed, **settings) as session:
        choice = _choose_solver(asked, solver, session.options)
        is_costly = Space(at_an_instant(problem) if asked.has_service_life else problem, session.evaluator).expensive
        betas = FirstOrderBetas(asked, session)
        search = MultistartSearch(asked, betas, session.evaluator.progress)
        best = search.explore(is_costly=is_costly)
        results = {name: betas.solved(name, best.design).result for name in asked.limit_states}
        if choice.solver:
            best, results = CorrectedSearch(asked, betas, session, choice.solver, choice.options).settle(search, best)
        checks = results if choice.solver == "auto" else _check(asked, best.design, session, choice.check_options)
        by_parameter = profiles(asked, betas, best.design, is_costly=is_costly)

    verdict = OptimumVerdict(
        best, choice.solver, targets=asked.targets, betas=betas.corrected(best.design), results=results, checks=checks
    )
    designed = problem.with_values(asked.values(best.design))
    warnings = [
        *verdict.reasons_not_ok(),
        *([_ONE_START] if is_costly else []),
        *_about_stairs(asked),
        *verdict.shortfalls(),
        *verdict.solver_warnings(),
        *error_warnings(discretisation_error(designed)),
        *session.evaluator.warnings(),
    ]
    governing = verdict.governing
    return Optimum(
        title=problem.title,
        solver=choice.solver or searching_solver(asked.limit_states[governing.name]),
        status=verdict.status,
        minimize=minimize,
        subject_to=tuple(conditions),
        bounds=asked.bounds,
        found=ByName(asked.values(best.design)),
        cost=float(best.cost),
        checked_cost=float(asked.cost_and_slacks(best.design, verdict.checked_betas)[0]),
        target_beta=governing.target_beta,
        beta=governing.beta,
        checked_beta=governing.checked_beta,
        limit_states=verdict.limit_states,
        profiles=by_parameter,
        calls=session.evaluator.calls,
        seed=session.seed,
        warnings=tuple(dict.fromkeys(warnings)),
        _problem=designed,
    )


def _about_stairs(asked: DesignProblem) -> list[Notice]:
    stepped = [name for name in asked.names if name in anatomy(asked.problem).g.stepped]
    if not stepped:
        return []
    text = f"g climbs in stairs along {', '.join(stepped)}, which no slope shows, so a cheaper design may exist"
    return [Notice(f"{text}. find or sweep places the stairs", Kind.NOISE)]


def _choose_solver(asked: DesignProblem, name: str | None, options: Mapping[str, Any]) -> _SolverChoice:
    """An option goes to the solver if that has it, and else to the check."""
    record = registry().find("solver", name or ("auto" if asked.has_service_life else "form"))
    auto = registry().find("solver", "auto")
    if record.name in ("form", "system-form") and not asked.has_service_life:
        return _SolverChoice(None, {}, checked_options(auto, options))
    for_solver = {key: value for key, value in options.items() if key in record.options}
    for_check = {key: value for key, value in options.items() if key not in for_solver or record.name == "auto"}
    return _SolverChoice(record.name, for_solver, checked_options(auto, for_check))


def _check(asked: DesignProblem, design: Array, session: Session, options: Mapping[str, Any]) -> dict[str, Result]:
    """Each limit state's result by `auto`."""
    values = asked.values(design)
    return {
        name: solve_in(session, problem.with_values(values), "auto", **options)
        for name, problem in asked.limit_states.items()
    }
