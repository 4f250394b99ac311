"""SciPy's SLSQP over the designs, from one start.

The cost and the constraints are the rows of one vector: the cost, each condition's slack, and each β's excess over its
target. A design is feasible where no row but the first is negative.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from phibeta._analyses.optimize.design_problem import WHOLE, DesignProblem
from phibeta._analyses.optimize.first_order import EXTREME_BETA, FirstOrderBetas, slopes_within_box
from phibeta._base import Array
from phibeta._problem import System, anatomy

# A β this near its target meets it. That is finer than β is ever quoted, and coarser than SLSQP's tolerance.
BETA_TOLERANCE = 1e-4
# A condition is met if moving the design by this share of the bounds would meet it.
_CONDITION_TOLERANCE = 1e-6
# SLSQP's tolerance on the scaled cost. It is looser where β has an error of its own: a function's, or a system's.
_COST_TOLERANCE = 1e-10
_NOISY_COST_TOLERANCE = 1e-5
# SLSQP's exit modes for success, and for a line search that can gain nothing, which is how β's own error ends it.
_SETTLED_MODES = (0, 8)
# Each design costs a solve, so a search that has tried more than this is given up as wandering.
_MOST_DESIGNS = 30
_MOST_DESIGNS_FOR_EACH_PARAMETER = 10
# The rows are plain formulas once β is linearised, so their differences can take a fine step.
_JACOBIAN_STEP = 1e-6
# Leaving a plateau ends at a design whose β is at most this far above its target,
_NEAR_TARGET = 0.1
# or after so many halvings, which leave less than a ten-millionth of the bounds.
_MOST_HALVINGS = 24


class _TooManyDesigns(Exception):
    """Ends a search at the point given. Before SciPy 1.17, SLSQP lets a callback's StopIteration through."""


class LocalOptimum(NamedTuple):
    """`shortfall` is the most by which a β is below its target."""

    design: Array
    cost: float
    shortfall: float
    meets_conditions: bool
    converged: bool

    @property
    def is_feasible(self) -> bool:
        return self.meets_conditions and self.shortfall <= BETA_TOLERANCE


class LocalSearch:
    def __init__(self, asked: DesignProblem, betas: FirstOrderBetas) -> None:
        self._asked = asked
        self._betas = betas
        g = asked.problem.g
        self._cut_sets = g.as_cut_sets() if isinstance(g, System) and asked.parts else ()
        self._condition_rows = slice(1, 1 + asked.condition_count)
        self._target_rows = slice(1 + asked.condition_count, None)

    def least_cost(self, start: Array) -> LocalOptimum:
        start = self._off_the_plateau(start)
        # The cost and the conditions are scaled by their change across the box. β has a scale of its own.
        scales = np.abs(self._jacobian(start)).sum(axis=1)
        scales[self._target_rows] = 1
        scales[scales == 0] = 1
        design, converged = self._slsqp(
            lambda x: self._rows(x) / scales, lambda x: self._jacobian(x) / scales[:, None], start
        )
        return self._assessed(design, converged)

    def highest_beta(self, start: Array) -> LocalOptimum:
        """A feasible design, or the nearest to one. It maximises an added unknown t ≤ 0, below every β's excess."""
        rows_at_start = self._rows(start)
        is_target = np.zeros(len(rows_at_start), bool)
        is_target[self._target_rows] = True

        def rows(x: Array) -> Array:
            design, t = x[:-1], x[-1]
            return np.append(-t, (self._rows(design) - is_target * t)[1:])

        def jacobian(x: Array) -> Array:
            matrix = np.column_stack([self._jacobian(x[:-1]), -1.0 * is_target])
            matrix[0] = -np.eye(len(x))[-1]
            return matrix

        first_t = rows_at_start[is_target].min(initial=0)
        x, converged = self._slsqp(rows, jacobian, np.append(start, first_t), more_bounds=[(None, 0)])
        return self._assessed(x[:-1], converged)

    def _off_the_plateau(self, start: Array) -> Array:
        """Where nothing can fail, β has no slope to follow. This bisects toward the cheapest corner until it has."""
        if not self._asked.targets:
            return start
        if any(self._betas.solved(name, start).beta != EXTREME_BETA for name in self._searched):
            return start
        safe = start
        cheap = np.clip(start - np.sign(self._jacobian(start)[0]), 0, 1)
        for _ in range(_MOST_HALVINGS):
            middle = (safe + cheap) / 2
            excess = self._rows(middle)[self._target_rows].min(initial=EXTREME_BETA)
            if 0 <= excess < _NEAR_TARGET:
                return middle
            if excess >= 0:
                safe = middle
            else:
                cheap = middle
        return safe

    @property
    def _solves_whole_system(self) -> bool:
        return bool(self._cut_sets) and not self._betas.quick

    @property
    def _searched(self) -> list[str]:
        """What is solved at each design. Parts have exact slopes and no corners, so they stand for the whole if they
        can."""
        asked = self._asked
        if asked.parts and not self._solves_whole_system:
            return [name for name in {**asked.parts, **asked.limit_states} if name != WHOLE]
        return list(asked.limit_states)

    def _rows(self, design: Array) -> Array:
        return self._rows_given(design, {name: self._betas.solved(name, design).beta for name in self._searched})

    def _rows_given(self, design: Array, searched_betas: dict[str, float]) -> Array:
        constrained = {
            name: [beta + correction.at(design) for beta in self._betas_standing_for(name, searched_betas)]
            for name, correction in self._betas.corrections.items()
        }
        cost_and_slacks = self._asked.cost_and_slacks(design, {name: min(betas) for name, betas in constrained.items()})
        excesses = [beta - target for name, target in self._asked.targets.items() for beta in constrained[name]]
        return np.append(cost_and_slacks, excesses)

    def _betas_standing_for(self, name: str, searched_betas: dict[str, float]) -> list[float]:
        """A limit state's own β; or, for a whole that was solved by its parts, a system's β or that of each term."""
        if name in searched_betas:
            return [searched_betas[name]]
        if self._cut_sets:
            return [_beta_if_independent(self._cut_sets, searched_betas)]
        return [searched_betas[term] for term in self._asked.parts]

    def _jacobian(self, design: Array) -> Array:
        """Of shape (rows, parameters). Each β is replaced by its tangent plane, so the differences need no solve."""
        tangents = {
            name: (self._betas.solved(name, design).beta, self._betas.slopes(name, design)) for name in self._searched
        }

        def linearised_rows(moved: Array) -> Array:
            betas = {name: beta + slopes @ (moved - design) for name, (beta, slopes) in tangents.items()}
            return self._rows_given(moved, betas)

        return slopes_within_box(linearised_rows, design, _JACOBIAN_STEP).T

    def _slsqp(
        self,
        rows: Callable[[Array], Array],
        jacobian: Callable[[Array], Array],
        start: Array,
        more_bounds: Sequence[tuple[float | None, float | None]] = (),
    ) -> tuple[Array, bool]:
        """The point that minimises the first row while no other is negative, and whether the search settled."""
        constraints = {"type": "ineq", "fun": lambda x: rows(x)[1:], "jac": lambda x: jacobian(x)[1:]}
        is_noisy = anatomy(self._asked.problem).g.models or self._solves_whole_system
        most_designs = _MOST_DESIGNS + _MOST_DESIGNS_FOR_EACH_PARAMETER * len(start)
        designs_tried = 0

        def objective(x: Array) -> float:
            nonlocal designs_tried
            designs_tried += 1
            return float(rows(x)[0])

        def stop_if_wandering(x: Array) -> None:
            if designs_tried > most_designs:
                raise _TooManyDesigns(x)

        try:
            outcome = optimize.minimize(
                objective,
                start,
                jac=lambda x: jacobian(x)[0].copy(),
                method="SLSQP",
                bounds=[(0, 1)] * len(self._asked.names) + list(more_bounds),
                constraints=[constraints] if len(rows(start)) > 1 else [],
                options={"ftol": _NOISY_COST_TOLERANCE if is_noisy else _COST_TOLERANCE},
                callback=stop_if_wandering,
            )
        except _TooManyDesigns as stop:
            return stop.args[0], False
        return outcome.x, outcome.status in _SETTLED_MODES

    def _assessed(self, design: Array, converged: bool) -> LocalOptimum:
        design = np.clip(design, 0, 1)
        rows = self._rows(design)
        change_across_box = np.abs(self._jacobian(design)[self._condition_rows]).sum(axis=1)
        return LocalOptimum(
            design=design,
            cost=rows[0],
            shortfall=-rows[self._target_rows].min(initial=0),
            meets_conditions=bool(np.all(rows[self._condition_rows] >= -_CONDITION_TOLERANCE * change_across_box)),
            converged=converged,
        )


def _beta_if_independent(cut_sets: Sequence[Collection[str]], betas: dict[str, float]) -> float:
    """The β of a series of parallel systems, if all their components are independent."""
    cut_set_betas = [-_series_beta([-betas[name] for name in cut_set]) for cut_set in cut_sets]
    return _series_beta(cut_set_betas)


def _series_beta(betas: list[float]) -> float:
    """Φ⁻¹(∏Φ(β)), in logarithms so that it keeps a slope however safe or unsafe the system is."""
    return float(special.ndtri_exp(special.log_ndtr(np.clip(betas, -EXTREME_BETA, EXTREME_BETA)).sum()))
