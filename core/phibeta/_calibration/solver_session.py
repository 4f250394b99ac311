"""The one way in which an assessment or a calibration has its problems solved."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from phibeta._analyses import Session, solve_in
from phibeta._base import InputError, PhibetaError
from phibeta._calibration.options import solver_options
from phibeta._host import registry
from phibeta._problem import Problem
from phibeta._solving import Result, Run, Seed, dispatch_situation, reason_not_ok

# A calibration makes many solves, each with its warnings. More than so many would bury the answer.
MOST_WARNINGS = 10
# A solve that only informs a choice or a message has a seed of its own, so that the same input gets the same outcome.
_SEED_OF_TRIALS = 1


class Unanswered(PhibetaError):
    """The solver gave no β that is needed. `situation` is the first such, by its flat index, if that is known."""

    def __init__(self, text: str, situation: int | None = None) -> None:
        super().__init__(text)
        self.situation = situation


class Inapplicable(Unanswered, InputError):
    """The solver does not apply, and the text says why."""


class SolverSession:
    """A context manager for all the solves of one study or member.

    They share the solver, its options and the workers. They share the seed too, so that a sampled β changes smoothly
    with the factors. `last_unanswered` is the last problem in which some situation got no β, with its result.
    """

    def __init__(self, solver: str, seed: int, options: Mapping[str, Any]) -> None:
        self._session = Session(None, seed, **options)
        self.evaluator = self._session.evaluator
        self.users_options = self._session.options
        self.use(solver, self.users_options)

    def use(self, solver: str, options: Mapping[str, Any]) -> None:
        """Solve with this solver and these of its options from now on."""
        record = registry().find("solver", solver)
        self.solver: str = record.name
        self.is_moment_based: bool = record.moment_based
        self.options = dict(options)
        self.last_unanswered: tuple[Problem, Result] | None = None

    def __enter__(self) -> Self:
        self._session.__enter__()
        return self

    def __exit__(self, *exception: object) -> None:
        self._session.__exit__(*exception)

    @property
    def seed(self) -> int | None:
        """The seed, if anything was drawn with it."""
        return self._session.seed

    def solve(self, problem: Problem, stand_ins: Mapping[str, Any] | None = None, /, **keywords: Any) -> Result:
        """`keywords` are those of `phibeta.solve`, or options of the solver. The user's own options prevail."""
        result = solve_in(self._session, problem, self.solver, stand_ins, **(keywords | self.options))
        if not result.ok and np.isnan(result.beta).any():
            self.last_unanswered = problem, result
        if result.status == "not-applicable":
            raise Inapplicable(reason_not_ok(result))
        return result

    def solve_by(self, solver: str, problem: Problem, **keywords: Any) -> Result:
        """By another solver than the session's own."""
        return solve_in(self._session, problem, solver, **keywords)

    def trial(self, solver: str, problem: Problem, situation: int, options: Mapping[str, Any]) -> Result:
        """One situation of a plain problem, by its flat index. The result is no part of the answer."""
        return dispatch_situation(Run(problem, self.evaluator, Seed(_SEED_OF_TRIALS)), situation, solver, options)

    def result_fields(self) -> dict[str, Any]:
        """How the answer was found, as fields of an assessment or a calibration."""
        return {
            "solver": self.solver,
            "options": solver_options(self.solver, self.options),
            "seed": self.seed,
            "calls": self.evaluator.calls,
        }
