"""The two events of Bayes' rule, each as a plain problem for a solver and as terms for a weighted sample."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from phibeta._analyses.service_life.first_passage import FirstPassage
from phibeta._analyses.service_life.measurements import Measurements
from phibeta._analyses.service_life.structure import Structure, Values
from phibeta._base import Array, Numbers
from phibeta._distributions import Normal
from phibeta._problem import Problem
from phibeta._solving import Evaluator, Result, Run, Seed, dispatch

# The rows of terms. The years, or the variables' moments, come last.
TOTAL, PLAIN, ERROR, UNDEFINED, REST = range(5)
_NUMBERS_A_BLOCK = 100_000
_MOST_KEPT_A_CALL = 500
_GROUPS_OF_YEARS = 8
_PILOT = 24
# In standard deviations. The square of a weight from farther out cannot be represented.
_FARTHEST = 25


class Evidence:
    """That everything observed came about. `past` is the history of the years survived.

    A `whole` plain problem has the observations as further conditions. One that is not leaves them to the weighted
    sample, since their corners would mislead a search for the design point.
    """

    def __init__(
        self,
        structure: Structure,
        holds: list[Any],
        measurements: Measurements | None,
        past: FirstPassage | None = None,
    ) -> None:
        self.structure, self.holds, self.measurements, self._past = structure, holds, measurements, past
        self.names: Sequence[str] = structure.names
        self.sampled, self.whole = structure.drawn_once, True
        self.cost = past.cost if past else 1
        self.is_narrow = bool(holds) or bool(measurements and not measurements.is_mapped)
        self._found: list[Array] = []

    @property
    def found(self) -> Array:
        """Points at which solvers have met the event, in the rows that are sampled."""
        points = np.hstack([np.empty((len(self.names), 0)), *self._found])
        return points[self.sampled][:, np.square(points).sum(axis=0) < _FARTHEST**2 + 2 * len(points)]

    def solve(self, solver: str, options: dict[str, Any], seed: Seed, whole: bool = True) -> Result:
        self.whole = whole
        variables = dict.fromkeys(self.names, Normal(mean=0, std=1))
        problem = Problem(self._by_name, variables, vectorized=True, step=self.structure.problem.step)
        evaluator = _InProcess(self.structure, self._recorded)
        result = dispatch(Run(problem, evaluator, seed), solver, options)
        self.structure.evaluator.count(evaluator.calls)
        if result.design_point_u and np.isfinite(point := [[result.design_point_u[name]] for name in self.names]).all():
            self._found.append(np.array(point))
        return result

    def terms(self, sampled: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        v = np.zeros((len(self.names), sampled.shape[1]))
        v[self.sampled] = sampled
        self.structure.evaluator.count(v.shape[1])
        rows = self._in_blocks(lambda part: self._terms(part, rng), v, self._dense_cost)
        return rows, self._followed(rows)

    @cached_property
    def centres(self) -> Array:
        """Near the updated means, so that a small variance is not lost to rounding."""
        return self._once(self._at(np.zeros((len(self.names), 1)))[0])

    @property
    def _dense_cost(self) -> int:
        """The numbers in memory for each point."""
        return self.cost if self._past and self._past.is_exact else 1

    def _by_name(self, **v: Array) -> Array:
        return self._recorded(np.array([v[name] for name in self.names]))

    def _recorded(self, v: Array) -> Array:
        g = self._in_blocks(self._margin, v, self._dense_cost)
        if (met := v[:, g <= 0]).size:
            self._found.append(met[:, :: met.shape[1] // _MOST_KEPT_A_CALL + 1])
        return g

    def _in_blocks(self, function: Callable[[Array], Array], v: Array, cost: int) -> Array:
        size = v.shape[1] if self.structure.model else max(_NUMBERS_A_BLOCK // cost, 16)
        with np.errstate(all="ignore"):
            return np.hstack([function(v[:, start : start + size]) for start in range(0, v.shape[1], size)])

    def _at(self, v: Array) -> tuple[Values, Array, Numbers]:
        """The variables, the conditions (all positive where they are met) and the weight."""
        u = v[: len(self.structure.names)]
        u, logs = self.measurements.to_u(u) if self.measurements else (u, 0.0)
        values = self.structure.values(u)
        conditions = self.structure.observed(self.holds, values).reshape(-1, u.shape[1])
        weight = np.exp(logs) * (conditions > 0).all(axis=0)
        if self.measurements and not self.measurements.is_mapped:
            conditions = np.vstack([conditions, self.measurements.nearness(u)])
        # What cannot be computed is not what was seen.
        return values, np.where(np.isnan(conditions), -np.inf, conditions), weight

    def _limits(self, v: Array) -> Array:
        """Rows that are all <= 0 in the event."""
        return np.finfo(float).tiny - self._at(v)[1]

    @cached_property
    def _scales(self) -> Array:
        limits = self._limits(np.random.default_rng(0).standard_normal((len(self.names), _PILOT)))
        spreads = np.array([[np.std(row[np.isfinite(row)]) if np.isfinite(row).any() else 0.0] for row in limits])
        return np.where(spreads > 0, spreads, 1.0)

    def _margin(self, v: Array) -> Array:
        limits = self._limits(v)
        return limits[0] if len(limits) == 1 else (limits / self._scales).max(axis=0)  # type: ignore[no-any-return]

    def _once(self, values: Values) -> Array:
        return np.array([values[self.structure.names[row]] for row in self.structure.drawn_once], ndmin=2)

    def _terms(self, v: Array, rng: np.random.Generator) -> Array:
        values, conditions, weight = self._at(v)
        weight = weight * (self._past.conditional_survival(values, v, rng) if self._past else 1.0)
        offsets = np.where(weight > 0, self._once(values) - self.centres, 0.0) if self.sampled else v[:0]
        return np.vstack(
            [weight, (conditions > 0).all(axis=0), 0 * v[:1], 0 * v[:1], weight * offsets, weight * offsets**2]
        )

    def _followed(self, rows: Array) -> Array:
        return rows[:1]


class Failure(Evidence):
    """That everything observed came about, and the first failure then falls in the period."""

    def __init__(self, history: FirstPassage, holds: list[Any], measurements: Measurements | None) -> None:
        super().__init__(history.structure, holds, measurements)
        self.history, self.names, self.sampled, self.cost = history, history.names, history.sampled_rows, history.cost

    @property
    def _dense_cost(self) -> int:
        return self.cost if self.history.is_exact else 1

    def _limits(self, v: Array) -> Array:
        values, conditions, _ = self._at(v)
        g = self.history.margin(values, v, self.whole)
        return np.vstack([g, np.finfo(float).tiny - conditions]) if self.whole else g[None]

    def _terms(self, v: Array, rng: np.random.Generator) -> Array:
        values, conditions, weight = self._at(v)
        fate = self.history.conditional_pf(values, v, self.whole, rng)
        plain = fate.rewritten * ((conditions > 0).all(axis=0) if self.whole else 1.0)
        return np.vstack(
            [weight * fate.total, plain, weight * fate.step_error, weight * fate.undefined, weight * fate.by_year]
        )

    def _followed(self, rows: Array) -> Array:
        """The early years too, though they add little to pf."""
        count = len(rows) - REST
        starts = np.unique([0, min(1, count - 1), *np.linspace(0, count, _GROUPS_OF_YEARS, endpoint=False).astype(int)])
        return np.vstack([rows[[TOTAL, PLAIN, UNDEFINED]], np.add.reduceat(rows[REST:], starts)])


class _InProcess(Evaluator):
    """Runs a plain problem's g here, as it calls the study's models itself. Solvers still learn of their cost."""

    def __init__(self, structure: Structure, g: Callable[[Array], Array]) -> None:
        super().__init__(1, None, None, None, structure.evaluator.progress)
        self._model, self._g = structure.model, g

    def function(self, problem: Problem, name: str) -> Any:
        return self._model or super().function(problem, name)

    def call(self, problem: Problem, name: str, arguments: Sequence[Numbers]) -> Numbers:
        v = np.array(np.broadcast_arrays(*arguments), dtype=float)
        points, g = v.reshape(len(v), -1), np.full(v[0].size, np.nan)
        if (finite := np.isfinite(points).all(axis=0)).any():
            g[finite] = self._g(points[:, finite])
        return g.reshape(v.shape[1:])[()]
