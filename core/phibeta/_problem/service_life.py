"""Time and observations: what a problem says of the years that it lasts, and of what has been seen of it."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from phibeta._base import InputError, Numbers, as_numbers, located, positive, require, shape_of, shorten, unknown
from phibeta._formula import Formula, Graph, Scope
from phibeta._problem.constants import resolve_numbers
from phibeta._problem.variables import CLOCK, TIMING_KEYS

if TYPE_CHECKING:
    from phibeta._problem.problem import Problem

# A month may be typed as 0.0833.
NESTING_TOLERANCE = 1e-3
MAX_EVENTS = 100_000
MAX_OBSERVATIONS = 200
_TIE = 1e-300
_OWN_NAME = "observation·"


class Timing(NamedTuple):
    """How a variable changes: `key` is one of TIMING_KEYS."""

    key: str
    value: Numbers


class Observation(NamedTuple):
    """Without a `std`, `formula` was seen to be above 0. With one, it was read as `value`. `at` is its t."""

    key: str
    text: str
    formula: Formula
    at: Numbers
    value: Numbers = None
    std: Numbers = None


class Life(NamedTuple):
    """`period` is None where there are only observations. `given` are the keywords, formulas unresolved."""

    period: Numbers
    survived: Numbers
    timings: Mapping[str, Timing]
    observations: tuple[Observation, ...]
    given: Mapping[str, Any]

    def shapes(self) -> dict[str, tuple[int, ...]]:
        numbers = {"time.period": self.period, "time.survived": self.survived}
        numbers |= {f"{name}.{key}": value for name, (key, value) in self.timings.items()}
        for each in self.observations:
            numbers |= {f"{each.key}.{key}": getattr(each, key) for key in ("at", "value", "std")}
        return {key: shape_of(value) for key, value in numbers.items()}

    @property
    def subject(self) -> str:
        """The keys that make this more than a plain problem, for a refusal."""
        return " and ".join(["[time]"] * (self.period is not None) + ["[[observations]]"] * bool(self.observations))


def read_life(problem: Problem, variables: Mapping[str, Any], time: Any, observations: Any) -> Life:
    """`problem` has its numbers but no limit state yet, and `variables` are as they were given."""

    def number(value: Any, key: str) -> Numbers:
        if isinstance(value, str):
            names = (({} if time is None else CLOCK) | problem.variables, problem.define, problem.models)
            return resolve_numbers(problem.parameters, {key: value}, *names)[1][key]
        return as_numbers(value, key)

    period, survived = None, 0.0
    if time is not None:
        time = _table(time, "time", ("period", "survived"), '{"period": 50}')
        if "period" not in time:
            raise InputError("time.period: is missing")
        period = positive(number(time["period"], "time.period"), "time.period")
        survived = number(time.get("survived", 0.0), "time.survived")
        require(survived >= 0, "time.survived", "must not be negative", survived)
        rule = "must be less than time.period (both count from new)"
        require(survived < period, "time.survived", rule, survived)
        for section in ("variables", "parameters", "define", "models"):
            if "t" in getattr(problem, section):
                raise InputError(f"{section}.t: in a study with [time], t is the time; give this another name")
    timings: dict[str, Timing] = {}
    for name, table in variables.items():
        for key in TIMING_KEYS if isinstance(table, Mapping) else ():
            if key in table:
                where = f"variables.{name}.{key}"
                if name in timings:
                    raise InputError(f"{where}: a variable changes in one way, and this has {timings[name].key} too")
                timings[name] = Timing(key, positive(number(table[key], where), where))
                with located(where):
                    _check_timing(timings[name], problem.variables[name].name, period)
    _check_nesting(timings)
    _check_dependence(problem, timings)
    if isinstance(observations, Mapping):
        observations = [observations]
    if isinstance(observations, str) or not isinstance(observations, Sequence):
        raise InputError(f'observations: must be like [{{"holds": "R > 2"}}], not {shorten(repr(observations))}')
    if len(observations) > MAX_OBSERVATIONS:
        raise InputError(f"observations: there are {len(observations):,}, past the limit of {MAX_OBSERVATIONS}")
    tables, seen = [], []
    for count, table in enumerate(observations, 1):
        key = f"observations[{count}]"
        tables.append(table := _table(table, key, ("holds", "measured", "value", "std", "at"), '{"holds": "R > 2"}'))
        numbers: dict[str, Numbers] = {
            each: number(table[each], f"{key}.{each}") for each in ("value", "std", "at") if each in table
        }
        seen.append(_observation(problem, key, table, numbers, timings, period))
    return Life(period, survived, timings, tuple(seen), {"time": time, "observations": tuple(tables)})


def _table(given: Any, key: str, keys: Sequence[str], example: str) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        raise InputError(f"{key}: must be a table such as {example}, not {shorten(repr(given))}")
    for each in given:
        if each not in keys:
            raise InputError(f"{key}: {unknown('key', each, keys)}")
    return {each: value for each, value in given.items() if value is not None}


def _check_timing(timing: Timing, family: str, period: Numbers) -> None:
    if period is None:
        raise InputError("a variable that changes with time needs [time], with its period")
    if timing.key == "correlation_time" and family != "normal":
        raise InputError(f"is for a Gaussian process, so dist must be normal, not {family}")
    if timing.key == "renews_every" and family == "constant":
        raise InputError("a constant is never drawn anew")
    events = np.max(period * timing.value if timing.key == "pulse_rate" else period / timing.value)
    if events > MAX_EVENTS:
        raise InputError(f"the variable changes {events:,.0f} times in the period, past the limit of {MAX_EVENTS:,}")


def _check_nesting(timings: Mapping[str, Timing]) -> None:
    intervals = {name: value for name, (key, value) in timings.items() if key == "renews_every"}
    for (first, one), (second, other) in itertools.combinations(intervals.items(), 2):
        ratio = np.maximum(one, other) / np.minimum(one, other)
        nests = np.abs(ratio / np.round(ratio) - 1) <= NESTING_TOLERANCE
        if not np.all(nests):
            one, other = (np.broadcast_to(each, nests.shape).flat[np.argmin(nests)] for each in (one, other))
            raise InputError(
                f"variables.{second}.renews_every: the intervals do not nest: {other:g} here and {one:g} for {first}. "
                "The longer must be a whole multiple of the shorter"
            )


def _dependent_pairs(problem: Problem) -> Iterator[tuple[str, str, str]]:
    for (first, second), rho in problem.correlation.items():
        if np.any(rho):
            yield f"correlation.{first}.{second}", first, second
    for count, copula in enumerate(problem.copulas, 1):
        yield from ((f"copulas[{count}]", *pair) for pair in itertools.pairwise(copula.variables))


def _check_dependence(problem: Problem, timings: Mapping[str, Timing]) -> None:
    for key, first, second in _dependent_pairs(problem):
        one, other = timings.get(first), timings.get(second)
        if one is None and other is None:
            continue
        in_step = one and other and one.key == other.key != "pulse_rate" and np.all(one.value == other.value)
        if not in_step:
            raise InputError(
                f"{key}: {first} and {second} do not change together, so they can have no dependence. That takes the "
                "same renews_every or correlation_time, or none; else write what they share as a variable of its own"
            )


def _observation(
    problem: Problem,
    key: str,
    table: Mapping[str, Any],
    numbers: Mapping[str, Numbers],
    timings: Mapping[str, Timing],
    period: Numbers,
) -> Observation:
    if ("holds" in table) == ("measured" in table):
        raise InputError(f'{key}: give either holds, such as "R - D > 2", or measured with its value and std')
    kind = "holds" if "holds" in table else "measured"
    for each in ("value", "std"):
        if (each in numbers) != (kind == "measured"):
            raise InputError(f"{key}.{each}: " + ("is missing" if kind == "measured" else "is for measured, not holds"))
    if kind == "measured":
        require(numbers["std"] > 0, f"{key}.std", "must be positive, however precise the measurement", numbers["std"])
    with located(f"{key}.{kind}"):
        formula = _formula(problem, table[kind], kind, timed=period is not None)
        if changing := sorted(formula.names & timings.keys()):
            raise InputError(
                f"{changing[0]} changes with time, and only what is drawn once can be observed. Give the load of a "
                "test as a number, or as a variable of its own; give years in service as time.survived"
            )
        if all(problem.variables[name].name == "constant" for name in formula.names & problem.variables.keys()):
            raise InputError("depends on no random variable, so it tells nothing")
    if (period is not None and "t" in formula.names) != ("at" in numbers):
        cause = "the formula does not use the time t" if "at" in numbers else "is missing: the formula uses the time t"
        raise InputError(f"{key}.at: {cause}")
    at = numbers.get("at", 0.0)
    require(at >= 0, f"{key}.at", "must not be negative", at)
    return Observation(key, " ".join(table[kind].split()), formula, at, numbers.get("value"), numbers.get("std"))


def _formula(problem: Problem, text: Any, kind: str, timed: bool) -> Formula:
    if not isinstance(text, str):
        raise InputError(f"must be a formula in quotes, not {shorten(repr(text))}")
    names = [*problem.variables, *problem.parameters, *["t"] * timed]
    definitions = {f"define.{name}": each for name, each in problem.define.items()}
    try:
        # Only a definition may be a comparison.
        scope = Scope(names, definitions | {f".{_OWN_NAME}": text}, problem.models)
    except InputError as error:
        raise InputError(str(error).removeprefix(f".{_OWN_NAME}: ")) from None
    root = scope.node(_OWN_NAME)
    margin = _margin(scope.graph, root)
    if kind == "measured" and margin is not None:
        raise InputError("is a comparison; write it under holds, or give the amount that was measured")
    if kind == "holds" and margin is None and scope.graph.constant(root) is None:
        raise InputError('must be a comparison, such as "R - D > 2"')
    return Formula(scope.graph, root if margin is None else margin)


def _margin(graph: Graph, node: int) -> int | None:
    """An amount that is positive where the comparison `node` is true. None if it is no comparison."""
    op, args, _ = graph.nodes[node]
    if op in ("above", "at_least"):
        return args[0] if op == "above" else graph.apply("add", args[0], graph.number(_TIE))
    is_either = op == "sub" and graph.nodes[args[0]].op == "add" and graph.nodes[args[1]].op == "mul"
    if op == "mul" or (is_either and graph.nodes[args[0]].args == graph.nodes[args[1]].args):
        first, second = (_margin(graph, each) for each in (args if op == "mul" else graph.nodes[args[0]].args))
        if first is None or second is None:
            return None
        if op == "mul" and _are_opposite(graph, *(graph.nodes[each].args[0] for each in args)):
            raise InputError("an exact equality has no chance of holding; write it as measured, with a small std")
        return graph.apply("min" if op == "mul" else "max", first, second)
    return None


def _are_opposite(graph: Graph, first: int, second: int) -> bool:
    op, args, _ = graph.nodes[second]
    return op == "sub" and graph.apply("sub", *args[::-1]) == first
