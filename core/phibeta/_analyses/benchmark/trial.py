"""One solver on one problem with one seed, as a worker runs it."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from phibeta._base import Array, Progress, shorten
from phibeta._host import Solver, registry
from phibeta._numerics import intervals
from phibeta._problem import Problem, anatomy, as_solvers_see, rebuilt, resolved_copy
from phibeta._solving import Evaluator, Result, Run, Seed, dispatch
from phibeta._workers import Model

TREATMENTS = ("formula", "function", "model")
# Imports distort only a run briefer than this, and so brief a run is cheap to repeat.
_BRIEF_SECONDS = 3
# A run on a formula that takes longer than this has most likely hung.
_DEFAULT_TIMEOUT = 120.0
# Every trial keeps a warning, in the result and in the checkpoint, so it is cut to this length.
_LONGEST_WARNING = 300


@dataclass(frozen=True)
class Trial:
    """`low` and `high` are the ends of pf's 95 % interval, and `warning` is the run's first."""

    problem: str
    solver: str
    seed: int
    status: str
    pf: float = math.nan
    low: float = math.nan
    high: float = math.nan
    calls: float = math.nan
    seconds: float = math.nan
    warning: str = ""


@dataclass(frozen=True)
class Task:
    """`registered` are the solvers that a worker would not find installed."""

    name: str
    problem: Problem
    solver: str
    options: Mapping[str, Any]
    treat_as: str
    max_calls: int | None
    registered: tuple[Solver, ...]


def attempt(job: tuple[Task, int]) -> Trial:
    task, seed = job
    modules_before = len(sys.modules)
    trial = _attempt(task, seed)
    # A worker's first run of a solver spends most of its time on imports.
    has_imported = len(sys.modules) > modules_before
    if has_imported and trial.seconds < _BRIEF_SECONDS and not _has_models(task.problem):
        return _attempt(task, seed)
    return trial


def _attempt(task: Task, seed: int) -> Trial:
    # The copy has no references, so that no solver can read the answer.
    problem = resolved_copy(task.problem)
    # A study's own models spend their time in other processes.
    clock = time.perf_counter if _has_models(problem) else time.process_time
    # This stands if the cap abandons the solve.
    result = Result(status="not-converged", warnings=(f"stopped at the cap of {task.max_calls or 0:,} calls",))
    # The formula behind a hidden g has an evaluator of its own, so that its calls are not counted twice.
    inner = _evaluator(Evaluator)
    evaluator = _evaluator(_LocalEvaluator if task.treat_as == "model" else Evaluator)
    try:
        problem = problem if task.treat_as == "formula" else _hidden(problem, task.treat_as, inner)
        with registry().preferring({"solver": task.registered}):
            started = clock()
            run = Run(problem, evaluator, Seed(seed))
            with run.call_limit(task.max_calls or math.inf):
                result = _solve(run, task, evaluator, seed)
            seconds = clock() - started
    finally:
        evaluator.close()
        inner.close()
    low, high = map(_number, _interval(result))
    return Trial(
        problem=task.name,
        solver=task.solver,
        seed=seed,
        status=result.status,
        pf=_number(result.pf),
        low=low,
        high=high,
        calls=float(evaluator.calls),
        seconds=seconds,
        warning=shorten(str(result.warnings[0]), _LONGEST_WARNING) if result.warnings else "",
    )


def _has_models(problem: Problem) -> bool:
    return any(isinstance(function, Model) for function in anatomy(problem).functions.values())


def default_timeout(problem: Problem) -> float | None:
    """Nobody can guess how long a study's own models take."""
    return None if _has_models(problem) else _DEFAULT_TIMEOUT


def _solve(run: Run, task: Task, evaluator: Evaluator, seed: int) -> Result:
    if anatomy(run.problem).life:
        from phibeta._analyses.service_life.answer import LifeRun

        return LifeRun(run.problem, evaluator, Seed(seed)).answer(task.solver, dict(task.options), None, None)[1]
    return dispatch(run, task.solver, task.options)


def _number(value: Any) -> float:
    return float(np.asarray(value, float).item())


def _interval(result: Result) -> tuple[Any, Any]:
    if result.pf_interval is not None:
        return result.pf_interval
    half_width = math.nan if result.pf_cov is None else intervals.Z_95 * result.pf_cov * result.pf
    return result.pf - half_width, result.pf + half_width


def _evaluator(kind: type[Evaluator]) -> Evaluator:
    return kind(1, None, None, None, Progress(False))


def _hidden(problem: Problem, treat_as: str, evaluator: Evaluator) -> Problem:
    """The same variables, with all of g behind one call."""
    space = Run(resolved_copy(problem, undefined=None), evaluator, Seed(None)).space

    def g_of_rows(rows: Array) -> Array:
        return np.array(np.broadcast_to(space.g_of_x(np.asarray(rows, float).T), len(rows)))

    def function(**values: Array) -> Array:
        return g_of_rows(np.transpose([values[name] for name in space.names]))

    # With the definitions gone, no number can stay a formula.
    given = anatomy(problem).given
    # A field's own numbers go with the field.
    parameters = {name: value for name, value in problem.parameters.items() if name in given.parameters}
    variables = as_solvers_see(problem).variables
    numbers = given._replace(variables=variables, parameters=parameters, correlation=dict(problem.correlation))
    bare: dict[str, Any] = {"resistance": None, "load": None, "define": None}
    if treat_as == "function":
        return rebuilt(problem, numbers, **bare, g=function, vectorized=True, models=None)
    call = f"hidden_g({', '.join(space.names)})"
    return rebuilt(problem, numbers, **bare, g=call, models={"hidden_g": Model(_HiddenFormula(g_of_rows))})


@dataclass(frozen=True)
class _HiddenFormula:
    """A model's function of one point, which `_LocalRunner` can also give many at once."""

    g_of_rows: Callable[[Array], Array]

    def __call__(self, *values: float) -> float:
        return float(self.g_of_rows(np.array([values]))[0])


class _LocalRunner:
    """In the place of a Runner. A hidden formula only poses as costly, so it needs no workers of its own."""

    def evaluate(self, model: Model, rows: Array) -> Array:
        if isinstance(model.function, _HiddenFormula):
            return model.function.g_of_rows(rows)
        return np.array([model.function(*row) for row in rows], float)

    def map(self, function: Callable[[Any], Any], items: Iterable[Any], timeout: float | None = None) -> list[Any]:
        return list(map(function, items))


class _LocalEvaluator(Evaluator):
    @property
    def runner(self) -> Any:
        return _LocalRunner()
