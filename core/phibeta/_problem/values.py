"""A problem's numbers by their keys, such as `k`, `R.cov` or `time.period`: reading one, and changing some."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from phibeta._base import InputError, Numbers, located, unknown
from phibeta._distributions import Distribution, given_lists, given_numbers, made_from
from phibeta._formula import element_names
from phibeta._problem.anatomy import Given
from phibeta._problem.changed_tables import with_constant_value, with_key
from phibeta._problem.variable_keys import MADE_FROM_KEYS, TIMING_KEYS, VECTOR_KEYS, split_entry
from phibeta._problem.vector_correlation import for_all_pairs
from phibeta._problem.vector_lengths import position_of, split_element
from phibeta._problem.vector_variables import element_table

if TYPE_CHECKING:
    from phibeta._problem.problem import Problem

# Numbers that are worked out from others, as a cov may be, are the same within this share.
_SAME_NUMBER = 1e-12
_TIME_KEYS = ("time.period", "time.survived", "time.step")


def value_of(problem: Problem, key: str) -> Numbers:
    """The number that `with_values` would replace."""
    if key in problem.parameters:
        return problem.parameters[key]
    name, _, rest = key.partition(".")
    vectors = dict(problem._anatomy.vocabulary.vectors)
    name = _counted_from_first(name, vectors)
    conditionals = problem._anatomy.conditionals
    if conditionals and conditionals.includes(name) and rest not in (*TIMING_KEYS, *VECTOR_KEYS):
        return conditionals.value_of(name, rest.lower())
    if name in vectors:
        return _shared_value(problem, name, rest, vectors[name])
    of_life = _number_of_life(problem, name, rest)
    if of_life is not None:
        return of_life
    random = problem._anatomy.random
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
        own = numbers.get(MADE_FROM_KEYS.get(key, ""))
        return own if own is not None and np.isfinite(own).all() else _number_of(parent, key)
    if entry := split_entry(key):
        name, position, inner = entry
        entries = given_lists(variable).get(name, ())
        if not 1 <= position <= len(entries) or (name == "parts") != bool(inner):
            return None
        return _number_of(entries[position - 1], inner) if inner else entries[position - 1]
    if key in given_numbers(variable):
        return given_numbers(variable)[key]
    if key == "bias" and variable.nominal is not None and np.all(variable.nominal):
        return variable.mean / variable.nominal
    return getattr(variable, key, None)


def _number_of_life(problem: Problem, name: str, key: str) -> Numbers:
    """A number of the time, or of how a variable changes with it. None for any other."""
    life = problem._anatomy.life
    if life is None:
        return None
    if f"{name}.{key}" in _TIME_KEYS and life.period is not None:
        return getattr(life, key)
    timing = life.timings.get(name)
    return timing.value if timing and timing.key == key else None


def _shared_value(problem: Problem, name: str, key: str, length: int) -> Numbers:
    """A number that all the elements of a vector have in common."""
    names = element_names(name, length)
    if key == "correlation":
        values = [problem.correlation.get(pair, 0.0) for pair in itertools.combinations(names, 2)] or [0.0]
    else:
        values = [value_of(problem, f"{element}.{key}" if key else element) for element in names]
    if not np.allclose(np.broadcast_arrays(*values), values[0], rtol=_SAME_NUMBER, atol=0):
        raise InputError(
            f"{name}.{key} differs among the elements of {name}; name one of them, such as {name}[1].mean, or write "
            "the number in terms of a parameter"
        )
    return values[0]


def _counted_from_first(name: str, vectors: Mapping[str, int]) -> str:
    """`su[3]` for `su[-1]`. Any other name stays as it is."""
    vector, index = split_element(name) or ("", 0)
    return f"{vector}[{position_of(vector, index, vectors[vector])}]" if vector in vectors else name


def with_changes(problem: Problem, values: Mapping[str, Numbers]) -> tuple[Given, dict[str, Any] | None]:
    """Return copies of what the problem was given and of its `time`, with these numbers changed."""
    anatomy = problem._anatomy
    given = Given.copied(*anatomy.given)
    time = anatomy.life.given["time"] if anatomy.life else None
    time = None if time is None else dict(time)
    first_keys: dict[Hashable, str] = {}
    vectors = dict(anatomy.vocabulary.vectors)
    # A change to one element comes after those to its whole vector, which would undo it.
    for key in sorted(values, key=lambda key: "[" in key):
        with located(key):
            name, dot, rest = key.partition(".")
            plain_key = _counted_from_first(name, vectors) + dot + rest
            first_key = first_keys.setdefault(_number_behind(plain_key), key)
            if first_key != key:
                raise InputError(f"sets the same number as {first_key}; give one of them")
            _change(problem, given, time, plain_key, values[key])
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
    vocabulary = problem._anatomy.vocabulary
    if key in vocabulary.vector_parameters and not isinstance(value, str):
        raise InputError('is a vector, and an array here would be a batch; give a formula, such as "[4, 6, 10]"')
    if key in given.parameters:
        given.parameters[key] = value
    elif name.partition("[")[0] in dict(vocabulary.vectors):
        _change_vector(problem, given.variables, name, rest.lower(), value)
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
    elif name in problem.tables:
        raise InputError("a table is fixed. To vary a cell, write the name of a parameter in it")
    else:
        raise unknown("parameter", key, [*given.parameters, *(f"{name}.cov" for name in random)])


def _change_vector(problem: Problem, variables: dict[str, Any], name: str, key: str, value: Numbers) -> None:
    """Change a number of one element, which is then given by itself, or of a whole vector."""
    vocabulary = problem._anatomy.vocabulary
    vector, position = split_element(name) or (name, 0)
    length = dict(vocabulary.vectors)[vector]
    if not key and (not position or name in problem._anatomy.random):
        raise InputError(f"name one of its numbers, such as {name}.mean")
    if position and name not in variables:
        original = problem._anatomy.given.variables[vector]
        variables[name] = element_table(vector, variables[vector], original, position, vocabulary)
    if not key:
        variables[name] = with_constant_value(variables[name], problem.variables[name], value)
        return
    changed = [name] if position or key in VECTOR_KEYS else [vector, *element_names(vector, length)]
    for each in filter(variables.__contains__, changed):
        variables[each] = with_key(
            variables[each], key, for_all_pairs(value, length) if key == "correlation" else value
        )
