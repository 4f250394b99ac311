"""One situation of a study with time or observations: its numbers, and its formulas at any values of the variables."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from phibeta._base import Array, Numbers
from phibeta._distributions import is_discrete
from phibeta._formula import Formula, Graph, Program, element_names
from phibeta._problem import NESTING_TOLERANCE, Life, Observation, Problem, anatomy
from phibeta._solving import Evaluator, Space
from phibeta._workers import Model

# By name: a number for each constant, and for each variable an array whose last axis is that of the points.
Values = dict[str, Any]


class Structure:
    """Situation `index` of `problem`, whose limit state at one time is the plain problem `instant`.

    Points u in standard normal space have the shape (len(names), points). The rows `drawn_once` are those of the
    variables that keep their value for life. The others are named, each with its number, in `intervals` (renewed),
    `rates` (pulses) and `correlation_times` (Gaussian processes).
    """

    def __init__(self, problem: Problem, instant: Problem, index: int, evaluator: Evaluator) -> None:
        life = anatomy(problem).life
        assert life is not None
        self.problem = problem
        self.instant = instant
        self.evaluator = evaluator
        self._index = index

        # The times and the observations may add axes to the batch that the problem at an instant lacks.
        index_at_instant = self._number(np.arange(instant.size).reshape(instant.shape))
        self._space = Space(instant, evaluator).take(int(index_at_instant))
        self.constants = dict(self._space.constants)
        self.conditionals = anatomy(problem).conditionals
        # Only the study's own g can switch off a conditional variable between its pulses.
        self._presences = self.conditionals.presences if self.conditionals else {}
        self.constants |= dict.fromkeys(self._presences.values(), np.float64(1))
        self.g = anatomy(problem if self._presences else instant).g
        self.names = self._space.names
        self.variables = dict(zip(self.names, self._space.variables, strict=True))
        self.dependent = _dependent_variables(problem)

        self.period = self._number(life.period)
        self.survived = self._number(life.survived)
        self.longest_step = self._number(life.step) or math.inf
        self.uses_time = self.period is not None and "t" in self.g.names
        self.drawn_once = [row for row, name in enumerate(self.names) if name not in life.timings]
        self.intervals = _nested_exactly(self._timings(life, "renews_every"), self.period)
        self.rates = self._timings(life, "pulse_rate")
        self.correlation_times = self._timings(life, "correlation_time")
        self.changing = [*self.intervals, *self.rates, *self.correlation_times]

        observations = [self._observation(observation) for observation in life.observations]
        self.holds = [observation for observation in observations if observation.std is None]
        self.measured = [observation for observation in observations if observation.std is not None]
        self.has_evidence = bool(observations or self.survived)

    def _number(self, values: Numbers) -> Any:
        """This situation's float, or None for None."""
        if values is None:
            return None
        return float(np.broadcast_to(values, self.problem.shape).flat[self._index])

    def _observation(self, batch: Observation) -> Observation:
        return batch._replace(at=self._number(batch.at), value=self._number(batch.value), std=self._number(batch.std))

    def _timings(self, life: Life, key: str) -> dict[str, float]:
        """The variables that change in this way, less those that cannot affect g."""
        relevant = self.g.names | self.dependent
        return {
            name: self._number(timing.value)
            for name, timing in life.timings.items()
            if timing.key == key and name in relevant
        }

    @cached_property
    def model(self) -> Model | None:
        """The noisiest Model that g or an observation calls."""
        formulas = [self.g, *(observation.formula for observation in (*self.holds, *self.measured))]
        functions = [anatomy(self.instant).functions[name] for formula in formulas for name in formula.models]
        models = [function for function in functions if isinstance(function, Model)]
        return max(models, key=lambda model: model.step, default=None)

    def nodes_depending_on(self, names: set[str]) -> set[int]:
        """The nodes of g whose value changes with these names."""
        return nodes_depending_on(self.g.graph, self.g.root, names)

    @cached_property
    def calls_through_time(self) -> bool:
        """Whether a function or model must run again at each time."""
        names = {*self.changing, "t"} if self.uses_time else set(self.changing)
        return any(self.g.graph.nodes[index].op == "call" for index in self.nodes_depending_on(names))

    @cached_property
    def may_tie(self) -> bool:
        """Whether g may be exactly 0 with some probability, as with a count."""
        random = self.variables.keys()
        return bool(self.g.stepped & random) or any(is_discrete(self.variables[name]) for name in self.g.names & random)

    def values(self, u: Array) -> Values:
        return self.constants | dict(zip(self.names, self._space.to_x(u), strict=True))

    def own_values(self, values: Values) -> Values:
        """With each conditional variable as itself, at the period's end, where `values` have it standardised."""
        return self.conditionals.own_values(values) if self.conditionals else values

    def between_pulses(self, name: str) -> Values:
        """The inputs of g that take a variable in pulses away."""
        return dict.fromkeys({name, self._presences.get(name, name)}, np.float64(0))

    def evaluate(self, formula: Formula, values: Values) -> Array:
        """Arrays broadcast, so what does not change with time is computed once for each point."""
        return np.asarray(self.run(formula.value, values)[0])

    @np.errstate(all="ignore")
    def run(self, program: Program, values: Values) -> list[Any]:
        return program(values, self._call)

    def _call(self, name: str, arguments: list[Numbers]) -> Numbers:
        return self.evaluator.call(self.instant, name, arguments)

    @property
    def undefined_margin(self) -> float:
        """What stands for g where it has no value."""
        return {None: np.nan, "safe": np.inf, "failure": -np.inf}[self.problem.undefined]

    def margin(self, values: Values) -> Array:
        """g, with the study's meaning of an undefined value."""
        return self.defined(self.evaluate(self.g, values))

    def defined(self, g: Array) -> Array:
        if self.problem.undefined is None:
            return g
        return np.where(np.isnan(g), self.undefined_margin, g)

    def observed(self, observations: list[Observation], values: Values) -> Array:
        """Each observation's formula at its own time, of shape (observations, points)."""
        rows = []
        for observation in observations:
            time = {} if self.period is None else {"t": np.float64(observation.at)}
            rows.append(self.evaluate(observation.formula, values | time))
        return np.array(rows)


def nodes_depending_on(graph: Graph, root: int, names: set[str]) -> set[int]:
    depending: set[int] = set()
    for index in graph.reachable([root]):
        op, args, label = graph.nodes[index]
        reads_them = (op == "name" and label in names) or (
            op == "vector" and not names.isdisjoint(element_names(*label))
        )
        if reads_them or not depending.isdisjoint(args):
            depending.add(index)
    return depending


def select_points(values: Values, points: Array) -> Values:
    return {name: value[..., points] if np.ndim(value) else value for name, value in values.items()}


def _dependent_variables(problem: Problem) -> set[str]:
    correlated = {name for pair, rho in problem.correlation.items() if np.any(rho) for name in pair}
    return correlated | {name for copula in problem.copulas for name in copula.variables}


def _nested_exactly(intervals: dict[str, float], period: float) -> dict[str, float]:
    """From the longest down, each interval made an exact part of the one before, as 0.0833 is meant to be of 1.

    The longest is made a part of the period only if it nearly is one, since the period may cut an interval short.
    """
    exact: dict[str, float] = {}
    outer = period
    for name, interval in sorted(intervals.items(), key=lambda pair: -pair[1]):
        count = max(round(outer / interval), 1)
        is_longest = not exact
        nearly_divides = abs(outer / interval / count - 1) <= NESTING_TOLERANCE
        exact[name] = interval if is_longest and not nearly_divides else outer / count
        outer = exact[name]
    return exact
