"""A study as a set of weighted situations, and its β by any solver."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from phibeta._analyses import Session, solve_in
from phibeta._base import Array, InputError, Numbers, PhibetaError, Step, located, read_toml, shorten
from phibeta._calibration.options import one_seed, solver_options
from phibeta._calibration.results import spread
from phibeta._calibration.results.outputs import Worked
from phibeta._calibration.studies.unread import unread_keys
from phibeta._host import is_statistic_file, registry
from phibeta._problem import Problem, System, anatomy, load
from phibeta._solving import Result

_MOST_WARNINGS = 10
_ONE_MODE = "{} counts the nearest way in which the system fails, and no other; system-form or auto counts them all"
_OWN_COLUMNS = ("weight", "pf", "target_beta", *spread.STAGES)
_Answer = TypeVar("_Answer", bound=Worked)


def is_study(given: Any) -> bool:
    """A member is CODE/MEMBER or a statistic file, and any other name or file is a study."""
    if not isinstance(given, str | os.PathLike):
        return isinstance(given, Problem)
    if not (is_statistic_file(given) or os.path.isfile(given)):
        # A member named without its code, or a code alone, gets the message that lists members.
        names = (
            name for code in registry().records("code") for name in (code.name, *(each.name for each in code.members))
        )
        return "/" not in str(given) and (
            any(each.name == given for each in registry().records("limit state")) or given not in names
        )
    with located(given):
        keys = {key.lower() for key in read_toml(given)}
    return not keys & {"bias", "cov"}


class Study:
    """`columns` tell the situations apart."""

    def __init__(
        self,
        given: Any,
        parameters: Mapping[str, Numbers] | None,
        weights: Numbers,
        solver: str | None,
        seed: int | None,
        allow_code: bool,
        by: Any,
        options: Mapping[str, Any],
        wanted: Sequence[Any] = (),
    ) -> None:
        """`wanted` are the names that the question itself reads, such as the factors and the target."""
        problem = given if isinstance(given, Problem) else load(given, allow_code=allow_code)
        self.title = problem.title or ("the study" if problem is given else Path(given).stem)
        self.changed = tuple(parameters or ())
        with located("parameters"):
            self.problem = problem.with_values(parameters) if parameters else problem
        self.situations = anatomy(self.problem).situations
        self.shape, self.size = self.problem.shape, self.problem.size
        if weights is None:
            weights = self.situations.weights if self.situations else 1.0
        elif self.situations and np.shape(weights) == self.situations.shape:
            weights = np.ravel(weights)
        self.weights = spread.shares(weights, self.shape)
        is_system = isinstance(problem.g, System)
        usual = "auto" if anatomy(problem).life else "system-form" if is_system else "form"
        self.solver: str = registry().find("solver", solver or usual).name
        self.notes = [_ONE_MODE.format(self.solver)] * (is_system and self.solver in ("form", "sorm") and self.size > 1)
        self.columns = self._columns(parameters or {})
        self._varying = {_column_name(name): name for name, value in self.problem.parameters.items() if np.ndim(value)}
        self._by = () if by is None else spread.checked_by(by, list({**self.columns, **self._varying}))
        names = [*self._by, *(each for each in wanted if isinstance(each, str))]
        self.notes += unread_keys(self.problem, self.changed, names)
        self.session = Session(self.problem, one_seed(seed, options), **options)
        self.options = self.session.options

    def answer(self, question: Callable[[], _Answer]) -> _Answer:
        """All its solves share the workers, and the values that a model has already given."""
        with self.session:
            found = question()
        return replace(found, warnings=few([*self.notes, *found.warnings, *self.session.evaluator.warnings()]))

    def flat(self, values: Any) -> Array:
        return np.broadcast_to(values, self.shape).ravel()

    def solve(self, problem: Problem, **more: Any) -> Result:
        result = solve_in(self.session, problem, self.solver, **self.options | more)
        if result.status == "not-applicable":
            raise InputError(result.warnings[0])
        if result.status == "error":
            raise PhibetaError("; ".join(result.warnings))
        return result

    def describe(self, answers: Mapping[str, Numbers], result: Result, problem: Problem) -> dict[str, Any]:
        """The fields that assessments and calibrations share. `result` is the solution of `problem`."""
        designed = [name for name, each in anatomy(problem).given.parameters.items() if isinstance(each, Mapping)]
        grid = self.columns | {
            name: self.flat(problem.parameters[self._varying[name]]) for name in self._by if name not in self.columns
        }
        grid |= {_column_name(name): self.flat(problem.parameters[name]) for name in designed}
        grid |= {"weight": self.weights} if self.size > 1 else {}
        grid |= {name: self.flat(values) for name, values in answers.items()}
        mean, std = spread.moments(grid["beta"], self.weights)
        return {
            "title": self.title,
            "solver": self.solver,
            "status": result.status,
            "beta": result.beta,
            "converged": result.converged,
            "mean_beta": mean,
            "std_beta": std,
            "partial_factors": result.partial_factors,
            "grid": grid,
            "labels": tuple(self.columns),
            "is_study": True,
            "by": self._by,
            "groups": spread.grouped(grid, self._by),
            "options": solver_options(self.solver, self.options),
            "seed": self.session.seed,
            "calls": self.session.evaluator.calls,
            "_problem": problem,
        }

    def steps(self) -> list[Step]:
        steps = []
        if self.situations and len(self.situations.shape) > 1 and len(self.situations.weights) == self.size:
            sizes = zip(self.situations.axes, self.situations.shape, strict=True)
            axes = " × ".join(f"{size:,} ({axis[0] if axis else 'weight'})" for axis, size in sizes)
            steps.append(Step("Situations", "", f"{axes} = {self.size:,}"))
        method = "" if self.solver.startswith("fosm") else r"\beta_j = -\Phi^{-1}(P[g_j \leq 0])"
        return [*steps, Step("Reliability", method, f"by {self.solver}, in each situation")]

    def _columns(self, changed: Mapping[str, Numbers]) -> dict[str, Array]:
        """An axis shows its labels, or its parameters if it has none."""
        given = anatomy(self.problem).given
        listed = self.situations.parameters if self.situations else {}
        numbers = {name: np.asarray(value, dtype=float) for name, value in changed.items() if np.ndim(value)}
        numbers |= {
            name: self.problem.parameters[name]
            for name, value in given.parameters.items()
            if name not in listed and not isinstance(value, str | Mapping) and np.ndim(value)
        }
        for axis in self.situations.axes if self.situations else ():
            labels = {name: self.situations.labels[name] for name in axis if name not in listed}  # type: ignore[union-attr]
            numbers |= labels or {name: self.problem.parameters[name] for name in axis}
        columns = {_column_name(name): self.flat(values) for name, values in numbers.items()}
        return columns or ({"situation": np.arange(float(self.size))} if self.size > 1 else {})


def _column_name(name: str) -> str:
    return f"{name} (given)" if name in _OWN_COLUMNS else name


def spread_step(beta: Array, weights: Array) -> Step:
    formula = r"\beta_m = \sum w_j\,\beta_j,\quad \sigma_\beta = \sqrt{\sum w_j\,(\beta_j - \beta_m)^2}"
    return Step("Mean and spread", formula, "βm = {:.4g}, σβ = {:.4g}".format(*spread.moments(beta, weights)))


def few(warnings: Any) -> tuple[str, ...]:
    return tuple(shorten(each, 2000) for each in list(dict.fromkeys(warnings))[: _MOST_WARNINGS + 1])
