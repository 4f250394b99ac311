"""The optimum by another solver's β, through additive corrections to FORM's.

The two differ by an amount that changes slowly with the design. So that gap is added to FORM's β, and the search is
repeated until the gap at its optimum no longer changes. The β of a service life differs in its slopes too, since FORM
sees only the last instant, so there the correction is of the first order.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from phibeta._analyses.inverse import beta_tolerance
from phibeta._analyses.optimize.design_problem import DesignProblem
from phibeta._analyses.optimize.first_order import FirstOrderBetas, slopes_within_box
from phibeta._analyses.optimize.local_search import BETA_TOLERANCE, LocalOptimum
from phibeta._analyses.optimize.multistart import MultistartSearch
from phibeta._analyses.session import Session
from phibeta._analyses.solve import solve_in
from phibeta._base import Array, InputError
from phibeta._solving import Result, reason_not_ok

# A gap that changes slowly settles in a few rounds. Each costs a solve by the other solver, and a search.
_MOST_ROUNDS = 8
# A gap has settled within so many of the solver's tolerances, which for a sampler is two standard errors.
_SETTLED_TOLERANCES = 4
# A slope of the gap is taken over a step that moves β by about so much, to stand out from a sampler's error,
_CHANGE_OF_BETA = 0.15
# but over no more than this share of the bounds.
_LONGEST_STEP = 0.05


class CorrectedSearch:
    def __init__(
        self, asked: DesignProblem, betas: FirstOrderBetas, session: Session, solver: str, options: Mapping[str, Any]
    ) -> None:
        self._asked = asked
        self._betas = betas
        self._session = session
        self._solver = solver
        self._options = options
        # The design at which each correction's slopes were last taken.
        self._slopes_taken_at: dict[str, Array] = {}

    def settle(self, search: MultistartSearch, optimum: LocalOptimum) -> tuple[LocalOptimum, dict[str, Result]]:
        """The corrected optimum, and the solver's last result for each limit state."""
        for _ in range(_MOST_ROUNDS):
            results = {}
            has_settled = True
            for name in self._asked.limit_states:
                results[name] = self._solve(name, optimum.design)
                if self._update_correction(name, optimum.design, results[name]):
                    has_settled = False
            if has_settled:
                return optimum, results
            optimum = search.best_from([optimum.design])
        return optimum._replace(converged=False), results

    def _solve(self, name: str, design: Array) -> Result:
        problem = self._asked.limit_states[name].with_values(self._asked.values(design))
        result = solve_in(self._session, problem, self._solver, **self._options)
        if result.status == "not-applicable":
            raise InputError(reason_not_ok(result))
        return result

    def _gap(self, name: str, design: Array, result: Result) -> float:
        return result.beta - self._betas.solved(name, design).beta  # type: ignore[no-any-return]

    def _update_correction(self, name: str, design: Array, result: Result) -> bool:
        """Brings the correction to the gap at this design, and returns whether that changed it."""
        correction = self._betas.corrections[name]
        gap = self._gap(name, design, result)
        tolerance = max(_SETTLED_TOLERANCES * beta_tolerance(result), BETA_TOLERANCE)
        has_changed = abs(gap - correction.at(design)) > tolerance
        if self._asked.has_service_life and math.isfinite(gap) and self._update_slopes(name, design):
            has_changed = True
        if has_changed:
            correction.constant = gap - correction.slopes @ design
        return bool(has_changed)

    def _update_slopes(self, name: str, design: Array) -> bool:
        """Takes them anew if the design has moved by half their step, and returns whether it has."""
        steps = _CHANGE_OF_BETA / np.abs(self._betas.slopes(name, design)).clip(_CHANGE_OF_BETA / _LONGEST_STEP)
        moved = np.abs(design - self._slopes_taken_at.get(name, np.inf))
        if not np.any(moved > steps / 2):
            return False
        slopes = slopes_within_box(lambda nearby: self._gap(name, nearby, self._solve(name, nearby)), design, steps)
        self._betas.corrections[name].slopes = np.nan_to_num(slopes)
        self._slopes_taken_at[name] = design
        return True
