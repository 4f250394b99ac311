"""The two events of Bayes' rule: P(failure | evidence) = P(failure and evidence) / P(evidence).

Each is offered in two forms: as a time-invariant problem for a solver, which is called the rewritten problem, and as an
integrand for importance sampling. Both are in standard normal variables v, of shape (len(names), points).
"""

from __future__ import annotations

import copy
import enum
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from phibeta._analyses.service_life.first_passage import TINY, FirstPassage
from phibeta._analyses.service_life.measurements import Measurements
from phibeta._analyses.service_life.structure import Structure, Values
from phibeta._base import Array, Numbers
from phibeta._distributions import Normal
from phibeta._numerics import Terms
from phibeta._problem import Observation, Problem
from phibeta._solving import Evaluator, Result, Run, Seed, amended, dispatch

# Points go in blocks of this many values of g, which fit the processor's cache, but of enough points to hide Python's
# overhead.
_NUMBERS_A_BLOCK = 100_000
_SMALLEST_BLOCK = 16
# Of the points in the event at one call of g, so many are kept. That is plenty to place a proposal.
_MOST_KEPT_A_CALL = 500
# In standard deviations. The square of a weight from farther out cannot be represented.
_FARTHEST = 25
# Conditions in different units are compared by their standard deviations, of which so many points give the size.
_POINTS_TO_SCALE = 24
# The proposal follows the years in so many groups. More would cost a component each, and neighbours are much alike.
_GROUPS_OF_YEARS = 8


class IntegrandRow(enum.IntEnum):
    """The rows of an event's integrand."""

    # Its mean is the event's probability.
    EVENT = 0
    # Its mean is the rewritten problem's pf.
    REWRITTEN = 1
    STEP_ERROR = 2
    UNDEFINED = 3
    # From here on come the years of a failure, or the moments of the evidence.
    DETAILS = 4


class _State(NamedTuple):
    """The structure at some points v."""

    values: Values
    # Of shape (conditions, points). All are positive where what was observed comes about.
    conditions: Array
    # The likelihood of the observations at each point, but for a constant factor.
    likelihood: Array


class Event(ABC):
    """An event in which the observations `holds` and `measurements` come about."""

    # The first passage that comes about as well, or that does not.
    passage: FirstPassage | None

    def __init__(self, structure: Structure, holds: list[Observation], measurements: Measurements | None) -> None:
        self.structure = structure
        self.holds = holds
        self.measurements = measurements
        self.names: Sequence[str] = structure.names
        # The rows of v that the integrand depends on.
        self.sampled_rows = structure.drawn_once
        self._points_met: list[Array] = []

    @property
    def cost(self) -> int:
        """The evaluations of g for one point of the integrand."""
        return self.passage.cost if self.passage else 1

    def solve(self, solver: str, options: dict[str, Any], seed: Seed) -> Result:
        """A solver's answer to the rewritten problem. The points of the event that it meets are kept."""
        variables = dict.fromkeys(self._solvers_names, Normal(mean=0, std=1))
        problem = Problem(self._margin_by_name, variables, vectorized=True, step=self.structure.problem.step)
        evaluator = _InProcessEvaluator(self.structure, self._recorded_margin)
        result = dispatch(Run(problem, evaluator, seed), solver, options)
        self.structure.evaluator.count(evaluator.calls)
        if result.design_point_u:
            design_point = np.array([[result.design_point_u[name]] for name in self._solvers_names])
            if np.isfinite(design_point).all():
                self._points_met.append(design_point)
        if self._solvers_names is self.names:
            return result
        names = dict(zip(self._solvers_names, self.names, strict=True))
        alpha = {names[name]: value for name, value in result.alpha.items()}
        return amended(
            result, alpha=alpha, importance={names[name]: value for name, value in result.importance.items()}
        )

    @cached_property
    def _solvers_names(self) -> Sequence[str]:
        """The rewritten problem has no vectors or fields, so it cannot have their variables' names."""
        if all(name.isidentifier() for name in self.names):
            return self.names
        return [f"v{row + 1}" for row in range(len(self.names))]

    def points_met(self) -> Array:
        """Where solvers have met the event, of shape (sampled rows, points), in the order met."""
        points = np.hstack([np.empty((len(self.names), 0)), *self._points_met])
        # Each variable adds about 1 to an ordinary point's squared distance, and seldom 2.
        is_near = np.square(points).sum(axis=0) < _FARTHEST**2 + 2 * len(self.names)
        return points[self.sampled_rows][:, is_near]

    def integrand(self, sampled: Array, rng: np.random.Generator) -> Terms:
        """The rows named by `IntegrandRow`, at points given by their `sampled_rows`."""
        v = self._whole_points(sampled)
        self.structure.evaluator.count(v.shape[1])
        rows = self._in_blocks(lambda block: self._rows(block, rng), v)
        return Terms(rows, followed=self._followed(rows))

    def histories(self, sampled: Array) -> tuple[Values, Array, Array]:
        """At points given by their `sampled_rows`: the variables' values, v, and the likelihood of the observations."""
        v = self._whole_points(sampled)
        values, _, likelihood = self._state(v)
        return values, v, likelihood

    def _whole_points(self, sampled: Array) -> Array:
        v = np.zeros((len(self.names), sampled.shape[1]))
        v[self.sampled_rows] = sampled
        return v

    @abstractmethod
    def _limit_states(self, v: Array) -> Array:
        """Of shape (limit states, points). The rewritten problem is their parallel system: all are ≤ 0."""

    @abstractmethod
    def _rows(self, v: Array, rng: np.random.Generator) -> Array: ...

    def _followed(self, rows: Array) -> Array | None:
        """What the proposal should cover besides the event itself."""
        return None

    def _state(self, v: Array) -> _State:
        u = v[: len(self.structure.names)]
        log_weight: Numbers = 0.0
        if self.measurements:
            u, log_weight = self.measurements.to_u(u)
        values = self.structure.values(u)
        conditions = self.structure.observed(self.holds, values).reshape(-1, u.shape[1])
        likelihood = np.exp(log_weight) * (conditions > 0).all(axis=0)
        if self.measurements and not self.measurements.is_mapped:
            conditions = np.vstack([conditions, self.measurements.nearness(u)])
        # What cannot be computed is not what was seen.
        return _State(values, np.where(np.isnan(conditions), -np.inf, conditions), likelihood)

    def _margin_by_name(self, **v: Array) -> Array:
        return self._recorded_margin(np.array([v[name] for name in self._solvers_names]))

    def _recorded_margin(self, v: Array) -> Array:
        g = self._in_blocks(self._margin, v)
        met = v[:, g <= 0]
        if met.size:
            self._points_met.append(met[:, :: met.shape[1] // _MOST_KEPT_A_CALL + 1])
        return g

    def _margin(self, v: Array) -> Array:
        limit_states = self._limit_states(v)
        if len(limit_states) == 1:
            return limit_states[0]  # type: ignore[no-any-return]
        return (limit_states / self._scales).max(axis=0)  # type: ignore[no-any-return]

    @cached_property
    def _scales(self) -> Array:
        """Each limit state's standard deviation, or 1 if it has none, of shape (limit states, 1)."""
        v = np.random.default_rng(0).standard_normal((len(self.names), _POINTS_TO_SCALE))
        finite = [row[np.isfinite(row)] for row in self._limit_states(v)]
        stds = np.array([[np.std(row) if row.size else 0.0] for row in finite])
        return np.where(stds > 0, stds, 1.0)

    @np.errstate(all="ignore")
    def _in_blocks(self, function: Callable[[Array], Array], v: Array) -> Array:
        """A model gets all the points at once, to keep its workers busy."""
        count = v.shape[1]
        cost = self.passage.margin_cost if self.passage else 1
        size = count if self.structure.model else max(_NUMBERS_A_BLOCK // cost, _SMALLEST_BLOCK)
        return np.hstack([function(v[:, start : start + size]) for start in range(0, count, size)])


class Evidence(Event):
    """The observations come about, and the structure does not fail in the years of `survived`.

    The rewritten problem has the observations alone, as it only serves to find them. The integrand's details are the
    first and then the second moments of the variables that are drawn once, about their `origins`.
    """

    def __init__(
        self,
        structure: Structure,
        holds: list[Observation],
        measurements: Measurements | None,
        survived: FirstPassage | None = None,
    ) -> None:
        super().__init__(structure, holds, measurements)
        self.passage = survived
        # Whether the event may be too rare for ordinary points to meet it.
        self.needs_search = bool(holds) or bool(measurements and not measurements.is_mapped)

    @cached_property
    def origins(self) -> Array:
        """Near the updated means, so that a small variance is not lost to rounding. Of shape (drawn once, 1)."""
        return self._drawn_once(self._state(np.zeros((len(self.names), 1))).values)

    def _drawn_once(self, values: Values) -> Array:
        own = self.structure.own_values(values)
        rows = np.array([own[self.structure.names[row]] for row in self.structure.drawn_once], ndmin=2)
        # A conditional variable that may be undefined is given no moments, and must not spoil the others.
        return np.nan_to_num(rows) if self.structure.conditionals else rows

    def _limit_states(self, v: Array) -> Array:
        return TINY - self._state(v).conditions

    def _rows(self, v: Array, rng: np.random.Generator) -> Array:
        values, conditions, likelihood = self._state(v)
        if self.passage:
            likelihood = likelihood * self.passage.conditional_survival(values, v, rng)
        rows = np.zeros((IntegrandRow.DETAILS, v.shape[1]))
        rows[IntegrandRow.EVENT] = likelihood
        rows[IntegrandRow.REWRITTEN] = (conditions > 0).all(axis=0)
        if not self.structure.drawn_once:
            return rows
        offsets = np.where(likelihood > 0, self._drawn_once(values) - self.origins, 0.0)
        return np.vstack([rows, likelihood * offsets, likelihood * offsets**2])


class Failure(Event):
    """The observations come about, and so does the first `passage`. The integrand's details are its years.

    A `joint` rewritten problem has the evidence as further conditions. Otherwise the evidence is left to the
    integrand, since its corners would mislead a search for the design point.
    """

    passage: FirstPassage

    def __init__(
        self, passage: FirstPassage, holds: list[Observation], measurements: Measurements | None, joint: bool
    ) -> None:
        super().__init__(passage.structure, holds, measurements)
        self.passage = passage
        self.joint = joint
        self.names = passage.names
        self.sampled_rows = passage.sampled_rows

    def as_joint(self) -> Self:
        """The same event with a joint rewritten problem. The points met in either are known to both."""
        event = copy.copy(self)
        event.joint = True
        return event

    def _limit_states(self, v: Array) -> Array:
        values, conditions, _ = self._state(v)
        g = self.passage.margin(values, v, self.joint)
        return np.vstack([g, TINY - conditions]) if self.joint else g[None]

    def _rows(self, v: Array, rng: np.random.Generator) -> Array:
        values, conditions, likelihood = self._state(v)
        pf = self.passage.conditional_pf(values, v, self.joint, rng)
        rows = np.empty((IntegrandRow.DETAILS + len(pf.by_year), v.shape[1]))
        rows[IntegrandRow.EVENT] = likelihood * pf.total
        rows[IntegrandRow.REWRITTEN] = pf.rewritten * (conditions > 0).all(axis=0) if self.joint else pf.rewritten
        rows[IntegrandRow.STEP_ERROR] = likelihood * pf.step_error
        rows[IntegrandRow.UNDEFINED] = likelihood * pf.undefined
        rows[IntegrandRow.DETAILS :] = likelihood * pf.by_year
        return rows

    def _followed(self, rows: Array) -> Array:
        """The early years too, though they add little to pf. The first is a group by itself."""
        years = rows[IntegrandRow.DETAILS :]
        evenly = np.linspace(0, len(years), _GROUPS_OF_YEARS, endpoint=False).astype(int)
        starts = np.unique([min(1, len(years) - 1), *evenly])
        return np.vstack([rows[[IntegrandRow.REWRITTEN, IntegrandRow.UNDEFINED]], np.add.reduceat(years, starts)])


class _InProcessEvaluator(Evaluator):
    """Runs a rewritten problem's g here, as it calls the study's models itself. Solvers still learn of their cost."""

    def __init__(self, structure: Structure, g: Callable[[Array], Array]) -> None:
        super().__init__(1, None, None, None, structure.evaluator.progress)
        self._model = structure.model
        self._g = g

    def function(self, problem: Problem, name: str) -> Any:
        return self._model or super().function(problem, name)

    def call(self, problem: Problem, name: str, arguments: Sequence[Numbers]) -> Numbers:
        v = np.array(np.broadcast_arrays(*arguments), dtype=float)
        points = v.reshape(len(v), -1)
        g = np.full(points.shape[1], np.nan)
        is_finite = np.isfinite(points).all(axis=0)
        if is_finite.any():
            g[is_finite] = self._g(points[:, is_finite])
        return g.reshape(v.shape[1:])[()]
