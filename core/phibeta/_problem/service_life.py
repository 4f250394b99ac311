"""Time and observations: what a problem says of the years that it lasts, and of what has been seen of it."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from phibeta._base import InputError, Numbers, as_numbers, located, positive, require, shape_of, shorten, unknown
from phibeta._problem.constants import resolve_numbers
from phibeta._problem.observations import NUMBER_KEYS, Observation, read_observation
from phibeta._problem.variable_keys import TIMING_KEYS
from phibeta._problem.variables import CLOCK
from phibeta._problem.vocabulary import Vocabulary

if TYPE_CHECKING:
    from phibeta._problem.problem import Problem

# One interval counts as a whole multiple of another within this share, since a month may be typed as 0.0833.
NESTING_TOLERANCE = 1e-3
# A history's cost grows with its changes, and each point of a sample evaluates every observation. Past these limits a
# run would take too long to be of use.
_MOST_CHANGES = 100_000
_MOST_OBSERVATIONS = 200

# The value of a number, or of a formula of the parameters, given with its key for messages.
_Resolve = Callable[[Any, str], Numbers]


class Timing(NamedTuple):
    """How a variable changes: `key` is one of TIMING_KEYS."""

    key: str
    value: Numbers


class Life(NamedTuple):
    """`period` is None where there are only observations, and `step` where the study sets none.

    `given` are the keywords, formulas unresolved.
    """

    period: Numbers
    survived: Numbers
    step: Numbers
    timings: Mapping[str, Timing]
    observations: tuple[Observation, ...]
    given: Mapping[str, Any]

    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The batch shape of each number, by its key."""
        numbers = {"time.period": self.period, "time.survived": self.survived, "time.step": self.step}
        for name, timing in self.timings.items():
            numbers[f"{name}.{timing.key}"] = timing.value
        for observation in self.observations:
            numbers |= {f"{observation.key}.{key}": getattr(observation, key) for key in ("at", "value", "std")}
        return {key: shape_of(value) for key, value in numbers.items()}

    @property
    def subject(self) -> str:
        """The keys that make this more than a plain problem, for a refusal."""
        keys = []
        if self.period is not None:
            keys.append("[time]")
        if self.observations:
            keys.append("[[observations]]")
        return " and ".join(keys)


def read_life(
    problem: Problem, variables: Mapping[str, Any], vocabulary: Vocabulary, time: Any, observations: Any
) -> Life:
    """`problem` has its numbers but no limit state yet, and `variables` are as they were given."""
    has_time = time is not None
    # Knowing these names, a refusal can say that only parameters may be used.
    not_parameters = (CLOCK if has_time else {}) | problem.variables, vocabulary

    def resolve(value: Any, key: str) -> Numbers:
        if not isinstance(value, str):
            return as_numbers(value, key)
        _, resolved = resolve_numbers(problem.parameters, {key: value}, *not_parameters)
        return resolved[key]

    period: Numbers = None
    survived: Numbers = 0.0
    step: Numbers = None
    if has_time:
        time = _table(time, "time", ("period", "survived", "step"), '{"period": 50}')
        period, survived = _read_time(time, resolve)
        step = _read_step(time, period, resolve)
        _check_t_is_free(problem)

    timings = _read_timings(problem, variables, period, resolve)
    _check_nesting(timings)
    _check_dependence(problem, timings)

    tables = []
    observed = []
    for number, given in enumerate(_as_list(observations), 1):
        key = f"observations[{number}]"
        table = _table(given, key, ("holds", "measured", *NUMBER_KEYS), '{"holds": "R > 2"}')
        numbers = {name: resolve(table[name], f"{key}.{name}") for name in NUMBER_KEYS if name in table}
        tables.append(table)
        observed.append(read_observation(problem, vocabulary, key, table | numbers, timings, has_time))
    return Life(period, survived, step, timings, tuple(observed), {"time": time, "observations": tuple(tables)})


def _table(given: Any, key: str, known_keys: Sequence[str], example: str) -> dict[str, Any]:
    """A checked copy, without the keys whose value is None."""
    if not isinstance(given, Mapping):
        raise InputError(f"{key}: must be a table such as {example}, not {shorten(repr(given))}")
    for name in given:
        if name not in known_keys:
            raise InputError(f"{key}: {unknown('key', name, known_keys)}")
    return {name: value for name, value in given.items() if value is not None}


def _as_list(observations: Any) -> Sequence[Any]:
    if isinstance(observations, Mapping):
        return [observations]
    if isinstance(observations, str) or not isinstance(observations, Sequence):
        raise InputError(f'observations: must be like [{{"holds": "R > 2"}}], not {shorten(repr(observations))}')
    if len(observations) > _MOST_OBSERVATIONS:
        raise InputError(f"observations: there are {len(observations):,}, past the limit of {_MOST_OBSERVATIONS}")
    return observations


def _read_time(time: Mapping[str, Any], resolve: _Resolve) -> tuple[Numbers, Numbers]:
    """The period, and the time survived."""
    if "period" not in time:
        raise InputError("time.period: is missing")
    period = positive(resolve(time["period"], "time.period"), "time.period")
    survived = resolve(time.get("survived", 0.0), "time.survived")
    require(survived >= 0, "time.survived", "must not be negative", survived)
    require(survived < period, "time.survived", "must be less than time.period (both count from new)", survived)
    return period, survived


def _read_step(time: Mapping[str, Any], period: Numbers, resolve: _Resolve) -> Numbers:
    """The longest time between two checks of g, or None."""
    if "step" not in time:
        return None
    step = positive(resolve(time["step"], "time.step"), "time.step")
    require(step <= period, "time.step", "must not be longer than time.period", step)
    checks = np.max(period / step)
    if checks > _MOST_CHANGES:
        raise InputError(f"time.step: makes {checks:,.0f} steps in the period, past the limit of {_MOST_CHANGES:,}")
    return step


def _check_t_is_free(problem: Problem) -> None:
    for section in ("variables", "parameters", "define", "models"):
        if "t" in getattr(problem, section):
            raise InputError(f"{section}.t: in a study with [time], t is the time; give this another name")


def _read_timings(
    problem: Problem, variables: Mapping[str, Any], period: Numbers, resolve: _Resolve
) -> dict[str, Timing]:
    timings: dict[str, Timing] = {}
    for name, table in variables.items():
        keys = [key for key in TIMING_KEYS if isinstance(table, Mapping) and key in table]
        for key in keys:
            where = f"variables.{name}.{key}"
            if name in timings:
                raise InputError(f"{where}: a variable changes in one way, and this has {timings[name].key} too")
            timings[name] = Timing(key, positive(resolve(table[key], where), where))
            with located(where):
                _check_timing(timings[name], problem.variables[name].name, period)
    return timings


def _check_timing(timing: Timing, family: str, period: Numbers) -> None:
    if period is None:
        raise InputError("a variable that changes with time needs [time], with its period")
    if timing.key == "correlation_time" and family != "normal":
        raise InputError(f"is for a Gaussian process, so dist must be normal, not {family}")
    if timing.key == "renews_every" and family == "constant":
        raise InputError("a constant is never drawn anew")
    changes = np.max(period * timing.value if timing.key == "pulse_rate" else period / timing.value)
    if changes > _MOST_CHANGES:
        raise InputError(
            f"the variable changes {changes:,.0f} times in the period, past the limit of {_MOST_CHANGES:,}"
        )


def _check_nesting(timings: Mapping[str, Timing]) -> None:
    """Ferry Borges and Castanheta's model needs each interval to be a whole multiple of every shorter one."""
    intervals = {name: timing.value for name, timing in timings.items() if timing.key == "renews_every"}
    for first, second in itertools.combinations(intervals, 2):
        one, other = np.broadcast_arrays(intervals[first], intervals[second])
        ratio = np.maximum(one, other) / np.minimum(one, other)
        nests = np.abs(ratio / np.round(ratio) - 1) <= NESTING_TOLERANCE
        if not np.all(nests):
            situation = np.argmin(nests)
            raise InputError(
                f"variables.{second}.renews_every: the intervals do not nest: {other.flat[situation]:g} here and "
                f"{one.flat[situation]:g} for {first}. The longer must be a whole multiple of the shorter"
            )


def _check_dependence(problem: Problem, timings: Mapping[str, Timing]) -> None:
    for key, first, second in _dependent_pairs(problem):
        if not _change_together(timings.get(first), timings.get(second)):
            raise InputError(
                f"{key}: {first} and {second} do not change together, so they can have no dependence. That takes the "
                "same renews_every or correlation_time, or none; else write what they share as a variable of its own"
            )


def _dependent_pairs(problem: Problem) -> Iterator[tuple[str, str, str]]:
    """The key that ties two variables together, and their names."""
    for (first, second), rho in problem.correlation.items():
        if np.any(rho):
            yield f"correlation.{first}.{second}", first, second
    for number, copula in enumerate(problem.copulas, 1):
        for first, second in itertools.pairwise(copula.variables):
            yield f"copulas[{number}]", first, second


def _change_together(one: Timing | None, other: Timing | None) -> bool:
    """None is a variable that is drawn once. Pulses of different variables never coincide."""
    if one is None or other is None:
        return one is other
    return one.key == other.key != "pulse_rate" and bool(np.all(one.value == other.value))
