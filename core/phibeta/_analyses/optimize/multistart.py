"""The best of local searches from several starts."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

from scipy import stats

from phibeta._analyses.optimize.design_problem import DesignProblem
from phibeta._analyses.optimize.first_order import FirstOrderBetas
from phibeta._analyses.optimize.local_search import BETA_TOLERANCE, LocalOptimum, LocalSearch
from phibeta._base import Array, InputError, Progress

# Sobol's points spread evenly in powers of two. The first is a corner, and the study's own values take its place.
_STARTS = 8
# The other starts keep this share of the bounds from either end, where a design is likeliest to be invalid.
_EDGE = 0.1
# A quick β that differs from the full one by more than their tolerances explain belongs to another design point.
_ANOTHER_DESIGN_POINT = 10 * BETA_TOLERANCE
# Costs within this share of each other are equal, but for the search's tolerance.
_SAME_COST = 1e-6


class MultistartSearch:
    def __init__(self, asked: DesignProblem, betas: FirstOrderBetas, progress: Progress) -> None:
        self._asked = asked
        self._betas = betas
        self._progress = progress
        self._local = LocalSearch(asked, betas)

    def explore(self, *, is_costly: bool) -> LocalOptimum:
        """Searches with quick β, and again with the full ones where those may differ. It leaves `quick` unset."""
        starts = [self._asked.start]
        if not is_costly:
            points = stats.qmc.Sobol(len(self._asked.names), scramble=False).random(_STARTS)[1:]
            starts += list(_EDGE + (1 - 2 * _EDGE) * points)
        best = self.best_from(starts)

        quick = self._betas.corrected(best.design)
        self._betas.quick = False
        full = self._betas.corrected(best.design)
        if any(abs(full[name] - quick[name]) > _ANOTHER_DESIGN_POINT for name in full):
            # The quick β may have misled the search from every start.
            return self.best_from([best.design, *starts])
        if self._asked.parts:
            return self.best_from([best.design])
        return best

    def best_from(self, starts: Sequence[Array]) -> LocalOptimum:
        optima = []
        refusal = None
        for done, start in enumerate(starts):
            self._progress("starts", done, len(starts))
            try:
                optima.append(self._search_from(start))
            except InputError as error:
                # A corner of the bounds may be no valid design, such as one with a negative std.
                refusal = error
        if not optima:
            raise InputError(f"no search could finish within these bounds: {refusal}")
        return self._polished(min(optima, key=_rank))

    def _search_from(self, start: Array) -> LocalOptimum:
        """If the least cost ends infeasible, feasibility is sought first, and the least cost from there."""
        cheapest = self._local.least_cost(start)
        if cheapest.is_feasible:
            return cheapest
        safest = self._local.highest_beta(start)
        if not safest.is_feasible:
            return safest
        return min([safest, self._local.least_cost(safest.design)], key=_rank)

    def _polished(self, best: LocalOptimum) -> LocalOptimum:
        """One more search, which is now scaled to the cost near the optimum."""
        if not best.is_feasible:
            return best
        with suppress(InputError):
            polished = self._local.least_cost(best.design)
            if polished.is_feasible and polished.cost <= best.cost + _SAME_COST * abs(best.cost):
                return polished._replace(converged=polished.converged or best.converged)
        return best


def _rank(optimum: LocalOptimum) -> tuple[bool, float, float]:
    """The conditions come first, then the targets, and then the cost."""
    shortfall = 0.0 if optimum.is_feasible else optimum.shortfall
    return not optimum.meets_conditions, shortfall, optimum.cost
