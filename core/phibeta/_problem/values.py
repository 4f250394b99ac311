"""A problem's numbers by their keys, such as `k`, `R.cov` or `time.period`: reading one, and changing some."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from phibeta._base import InputError, Numbers, located, unknown
from phibeta._distributions import Distribution, given_numbers, made_from
from phibeta._problem.anatomy import Given
from phibeta._problem.variables import with_constant_value, with_key

if TYPE_CHECKING:
    from phibeta._problem.problem import Problem

_TIME_KEYS = ("time.period", "time.survived", "time.step")
# The keys that truncate or maximise a variable, and the names that `made_from` has for them.
_DERIVED_KEYS = {"truncate_lower": "lower", "truncate_upper": "upper", "maximum_of": "n"}


def value_of(problem: Problem, key: str) -> Numbers:
    """The number that `with_values` would replace."""
    if key in problem.parameters:
        return problem.parameters[key]
    name, _, rest = key.partition(".")
    life, random = problem._anatomy.life, problem._anatomy.random
    if life is not None:
        if key in _TIME_KEYS and life.period is not None and getattr(life, rest) is not None:
            return getattr(life, rest)
        if name in life.timings and life.timings[name].key == rest:
            return life.timings[name].value
    if name in problem.variables and (rest or name not in random):
        value = _number_of(problem.variables[name], rest.lower() or "mean")
        if value is not None and not callable(value) and not isinstance(value, str):
            return value
    pair = tuple(rest.split("."))
    if name == "correlation" and len(pair) == 2 and set(pair) <= random.keys():
        by_pair = {frozenset(names): rho for names, rho in problem.correlation.items()}
        return by_pair.get(frozenset(pair), 0.0)
    raise unknown("parameter", key, [*problem.parameters, *(f"{name}.mean" for name in random)])


def _number_of(variable: Distribution, key: str) -> Any:
    """One of its numbers, or None. The moments of a truncated or maximised variable are those that it was given."""
    parent, numbers = made_from(variable)
    if parent is not None and any(number is not None for number in numbers.values()):
        own = numbers.get(_DERIVED_KEYS.get(key, ""))
        return own if own is not None and np.isfinite(own).all() else _number_of(parent, key)
    if key in given_numbers(variable):
        return given_numbers(variable)[key]
    if key == "bias" and variable.nominal is not None and np.all(variable.nominal):
        return variable.mean / variable.nominal
    return getattr(variable, key, None)


def with_changes(problem: Problem, values: Mapping[str, Numbers]) -> tuple[Given, dict[str, Any] | None]:
    """Return copies of what the problem was given and of its `time`, with these numbers changed."""
    anatomy = problem._anatomy
    given = Given._make(map(dict, anatomy.given))
    time = anatomy.life.given["time"] if anatomy.life else None
    time = None if time is None else dict(time)
    first_keys: dict[Hashable, str] = {}
    for key, value in values.items():
        with located(key):
            first_key = first_keys.setdefault(_number_behind(key), key)
            if first_key != key:
                raise InputError(f"sets the same number as {first_key}; give one of them")
            _change(problem, given, time, key, value)
    return given, time


def _number_behind(key: str) -> Hashable:
    """The same for keys that set one number: `R.cov` and `R.std`, `R.bias` and `R.mean`, or a pair in either order."""
    name, _, rest = key.partition(".")
    if name == "correlation":
        return name, frozenset(rest.split("."))
    return name, rest.lower().replace("cov", "std").replace("bias", "mean")


def _change(problem: Problem, given: Given, time: dict[str, Any] | None, key: str, value: Numbers) -> None:
    """Change one number in `given` or in `time`."""
    name, _, rest = key.partition(".")
    random = problem._anatomy.random
    if key in given.parameters:
        given.parameters[key] = value
    elif name in given.variables and rest:
        given.variables[name] = with_key(given.variables[name], rest.lower(), value)
    elif name in given.variables and name not in random:
        given.variables[name] = with_constant_value(given.variables[name], problem.variables[name], value)
    elif time and key in _TIME_KEYS:
        time[rest] = value
    elif name == "correlation" and rest.count(".") == 1:
        first, second = rest.split(".")
        given.correlation.pop((second, first), None)
        given.correlation[first, second] = value
    else:
        raise unknown("parameter", key, [*given.parameters, *(f"{name}.cov" for name in random)])
