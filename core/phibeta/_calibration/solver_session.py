"""The one way in which an assessment or a calibration has its problems solved."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

from phibeta._analyses import Session, solve_in
from phibeta._base import InputError
from phibeta._calibration.options import solver_options
from phibeta._host import registry
from phibeta._problem import Problem
from phibeta._solving import Result, reason_not_ok

# A calibration makes many solves, each with its warnings. More than so many would bury the answer.
MOST_WARNINGS = 10


class SolverSession:
    """A context manager for all the solves of one study or member.

    They share the solver, its options and the workers. They share the seed too, so that a sampled β changes smoothly
    with the factors.
    """

    def __init__(self, solver: str, seed: int, options: Mapping[str, Any]) -> None:
        record = registry().find("solver", solver)
        self.solver: str = record.name
        self.is_moment_based: bool = record.moment_based
        self._session = Session(None, seed, **options)
        self.options = self._session.options
        self.evaluator = self._session.evaluator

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
        if result.status == "not-applicable":
            raise InputError(reason_not_ok(result))
        return result

    def result_fields(self) -> dict[str, Any]:
        """How the answer was found, as fields of an assessment or a calibration."""
        return {
            "solver": self.solver,
            "options": solver_options(self.solver, self.options),
            "seed": self.seed,
            "calls": self.evaluator.calls,
        }
