"""β of a member of a given nominal strength, by any solver: the lowest β of its load cases."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from phibeta._analyses import beta_tolerance
from phibeta._base import Array
from phibeta._calibration.members.batch import as_column, chunks
from phibeta._calibration.members.load_cases import load_cases, member_problem
from phibeta._calibration.members.situations import MemberSituations
from phibeta._calibration.options import SharedKeywords
from phibeta._calibration.solver_session import MOST_WARNINGS, SolverSession
from phibeta._problem import anatomy

# Design points in u, by variable, with a row for each of the situations.
DesignPoints: TypeAlias = Mapping[str, Array]


@dataclass(frozen=True)
class Answers:
    """For each situation: β of the worst load case, that case's index, and how near a target β can come."""

    beta: Array
    case: Array
    tolerance: Array
    converged: Array
    partial_factors: dict[str, Array]

    @classmethod
    def blank(cls, size: int) -> Answers:
        """With an infinite β, which any load case is worse than."""
        return cls(
            beta=np.full(size, np.inf),
            case=np.zeros(size, dtype=np.int8),
            tolerance=np.zeros(size),
            converged=np.ones(size, dtype=bool),
            partial_factors={},
        )

    def put(self, rows: Any, other: Answers, other_rows: Any = slice(None)) -> None:
        for key in ("beta", "case", "tolerance", "converged"):
            getattr(self, key)[rows] = getattr(other, key)[other_rows]
        for name, values in other.partial_factors.items():
            if name not in self.partial_factors:
                self.partial_factors[name] = np.full(len(self.beta), np.nan)
            self.partial_factors[name][rows] = values[other_rows]


class MemberReliability:
    """A member's load cases, and the session in which they are solved. The caller enters that session."""

    def __init__(self, situations: MemberSituations, keywords: SharedKeywords, seed: int) -> None:
        self.situations = situations
        self.cases = load_cases(situations)
        solver = keywords.solver or situations.member.solver or situations.code.solver
        self.session = SolverSession(solver, seed, keywords.options)
        self.solver = self.session.solver
        self._warnings: dict[str, None] = {}

    @property
    def warnings(self) -> list[str]:
        """The latest, which are nearest to the answer."""
        return list(self._warnings)[-MOST_WARNINGS:]

    def solve(self, strength: Array, rows: Array | None = None, start: DesignPoints | None = None) -> Answers:
        """`strength` is the nominal resistance in each of `rows`, which are all the situations by default.

        With one load case, FORM starts from the design points `start`, if they are of its problem's variables.
        """
        answers = Answers.blank(len(strength))
        for chunk in chunks(len(strength)):
            if len(self.cases) == 1 and chunk.stop - chunk.start > 1:
                # There are no cases to compare, and a slice spares copies of the batch.
                chunk_rows = chunk if rows is None else rows[chunk]
                answers.put(chunk, self._one_case(0, strength[chunk], chunk_rows, start))
            else:
                chunk_rows = np.arange(chunk.start, chunk.stop) if rows is None else rows[chunk]
                answers.put(chunk, self._worst_case(strength[chunk], chunk_rows))
        return answers

    def beta(self, strength: Array) -> Array:
        """In all the situations. It is NaN where the strength is, as when φ was rounded down to nothing."""
        rows = np.flatnonzero(np.isfinite(strength))
        beta = np.full(len(strength), np.nan)
        beta[rows] = self.solve(strength[rows], rows).beta
        return beta

    def _worst_case(self, strength: Array, rows: Array) -> Answers:
        worst = Answers.blank(len(rows))
        for index, case in enumerate(self.cases):
            places = np.flatnonzero(self.situations.flat(case.applies)[rows])
            if not places.size:
                continue
            answers = self._one_case(index, strength[places], rows[places])
            all_converged = worst.converged[places] & answers.converged
            # A case with no β might be the worst, so the situation then has none.
            is_worse = (answers.beta < worst.beta[places]) | np.isnan(answers.beta)
            # This case may lack some loads of the one that it replaces.
            for column in worst.partial_factors.values():
                column[places[is_worse]] = np.nan
            worst.put(places[is_worse], answers, is_worse)
            worst.converged[places] = all_converged
        return worst

    def _one_case(self, index: int, strength: Array, rows: Any, start: DesignPoints | None = None) -> Answers:
        case = self.cases[index]
        problem = member_problem(self.situations, case, strength, rows)
        if start and self.solver == "form" and start.keys() == anatomy(problem).random.keys():
            result = self.session.solve(problem, start_u={name: u[rows] for name, u in start.items()})
        else:
            result = self.session.solve(problem)
        self._warnings |= dict.fromkeys([*result.warnings, *self.session.evaluator.warnings()])

        factors = case.take(rows).partial_factors(result.design_point, strength) if result.design_point else {}
        size = len(strength)
        return Answers(
            beta=as_column(result.beta, size),
            case=as_column(index, size),
            tolerance=as_column(beta_tolerance(result), size),
            converged=as_column(result.converged, size),
            partial_factors={name: as_column(values, size) for name, values in factors.items()},
        )
