"""`solve`: one problem, one solver, one result."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from phibeta._analyses.session import Session
from phibeta._analyses.symbols import with_assumptions_checked, with_symbols_as_keys
from phibeta._analyses.table_notes import with_table_notes
from phibeta._base import InputError, Kind, Notice, Numbers, PathLike, explained, shorten
from phibeta._host import registry
from phibeta._problem import Problem, anatomy, questions_slips, takes_sympy
from phibeta._solving import Result, Run, amended, dispatch

_FIND_NEEDS_TARGET = "target_beta and find go together: find names the parameter that should give the target"


@takes_sympy
@questions_slips
@explained('solve(problem, "form", seed=1)')
def solve(
    problem: Problem,
    solver: str | None = None,
    *,
    seed: int | None = None,
    sensitivities: bool | Sequence[str] = False,
    find: str | None = None,
    target_beta: Numbers = None,
    workers: int | None = None,
    scheduler: Any = None,
    checkpoint: PathLike | None = None,
    timeout: float | None = None,
    recheck: bool = True,
    progress: bool | None = None,
    **options: Any,
) -> Result:
    """β and pf. A run with no trustworthy answer says so in its `status`.

    With `time` or `observations` they are those of a first failure in the period, given what was observed.

    Parameters
    ----------
    problem : Problem
    solver : str, optional
        `auto` by default. With `find` it is `form`, unless the problem has time or observations.
    seed : int, optional
        Makes a sampler repeat itself. With a checkpoint and no seed, the stored one is used.
    sensitivities : bool or sequence of str
        Adds the derivatives of FORM's β: True for all, or a list of names such as `["k", "R.mean"]`.
    find : str, optional
        The number whose value should give `target_beta`, named as for `Problem.with_values`.
    target_beta : float or array, optional
        Without `find`, a problem with `time` gives the time at which β falls to it.
    workers : int, optional
        How many processes run a model.
    scheduler : str or Dask client, optional
        A cluster to run it on.
    checkpoint : path, optional
        A file that keeps each of a model's values, so that a run can resume.
    timeout : float, optional
        The seconds that one evaluation of a model may take.
    recheck : bool
        On resuming, run two stored inputs again and stop if they no longer give the stored values.
    progress : bool, optional
        Forces the progress bar on or off.
    **options
        The solver's own, such as `target_cov` and `max_calls`.

    Returns
    -------
    Result

    Examples
    --------
    >>> import phibeta as pb
    >>> problem = pb.Problem("R - S", {"R": pb.Normal(mean=10, std=0.8), "S": pb.Normal(mean=6, std=0.6)})
    >>> print(f"{pb.solve(problem, 'form').beta:.2f}")
    4.00
    >>> print(f"{pb.solve(problem, find='R.mean', target_beta=3).found['R.mean']:.2f}")
    9.00
    """
    started = time.perf_counter()
    if not isinstance(problem, Problem):
        raise InputError(f"solve takes a Problem, not {shorten(repr(problem))}; phibeta.load reads a study")
    if not isinstance(solver, str | None):
        raise InputError(f'the solver is one name, as in solve(problem, "form"), not {shorten(repr(solver))}')
    with Session(
        problem,
        seed,
        workers=workers,
        scheduler=scheduler,
        checkpoint=checkpoint,
        timeout=timeout,
        recheck=recheck,
        progress=progress,
    ) as session:
        answer = partial(solve_in, session, sensitivities=sensitivities, find=find, target_beta=target_beta, **options)
        if anatomy(problem).fields is None:
            result = answer(problem, solver)
        else:
            from phibeta._analyses.fields.summary import solve_with_fields

            result = solve_with_fields(problem, lambda chosen: answer(chosen, solver))
    return amended(
        with_symbols_as_keys(result),
        seconds=time.perf_counter() - started,
        warnings=(*result.warnings, *session.evaluator.warnings()),
        details={**result.details, **session.evaluator.details()},
    )


def solve_in(
    session: Session,
    problem: Problem,
    solver: str | None = None,
    stand_ins: Mapping[str, Any] | None = None,
    /,
    *,
    sensitivities: bool | Sequence[str] = False,
    find: str | None = None,
    target_beta: Numbers = None,
    **options: Any,
) -> Result:
    """One of several solves that share a session's workers and seed. `calls` are its own.

    `stand_ins` go with `find`, as in `find_value`.
    """
    life = anatomy(problem).life
    solver = solver or ("form" if find and not life else "auto")
    if find is not None and target_beta is None:
        raise InputError(_FIND_NEEDS_TARGET)
    if find is None and target_beta is not None and not life:
        # Without a service life, a target alone means something only to a solver that has it as an option.
        if "target_beta" not in registry().find("solver", solver).options:
            raise InputError(_FIND_NEEDS_TARGET)
        options["target_beta"] = target_beta
    evaluator = session.evaluator
    calls_before = evaluator.calls
    if life:
        from phibeta._analyses.service_life.answer import LifeRun

        problem, result = LifeRun(problem, evaluator, session.run_seed).answer(solver, options, find, target_beta)
    elif find is None:
        result = dispatch(Run(problem, evaluator, session.run_seed), solver, options)
    else:
        from phibeta._analyses.inverse import find_value

        run = Run(problem, evaluator, session.run_seed)
        problem, result = find_value(run, solver, options, find, target_beta, stand_ins)
    if find is not None:
        from phibeta._analyses.following_designs import notes_on_resizing

        result = amended(result, warnings=(*result.warnings, *notes_on_resizing(problem, [find])))
    if sensitivities and life:
        note = f"no sensitivities: a study with {life.subject} has no one design point; sweep the parameter"
        result = amended(result, warnings=(*result.warnings, Notice(note, Kind.SENSITIVITY)))
    elif sensitivities:
        from phibeta._analyses.sensitivity import with_sensitivities

        result = with_sensitivities(problem, evaluator, result, sensitivities)
    result = with_table_notes(problem, evaluator, result)
    if anatomy(problem).conditionals:
        from phibeta._analyses.conditional import in_own_values

        result = in_own_values(problem, result)
    result = with_assumptions_checked(problem, evaluator, result)
    return amended(
        result, title=problem.title, calls=evaluator.calls - calls_before, seed=session.seed, _problem=problem
    )
