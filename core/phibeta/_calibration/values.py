"""A `Value` of a code's records: a number, a formula of the parameters, or a function of them."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from functools import lru_cache

import numpy as np

from phibeta._base import Numbers, as_numbers, located, unknown
from phibeta._formula import canonical, tokenize
from phibeta._host import Value
from phibeta._problem import Vocabulary, resolve_numbers

# A calibration evaluates the same few formulas again and again. So many hold those of several codes.
_CACHE_SIZE = 256


def evaluate(value: Value, key: str, parameters: Mapping[str, Numbers]) -> Numbers:
    """`key` names the value in a message."""
    if isinstance(value, str):
        return _evaluate_formula(value, key, parameters)
    if callable(value):
        return as_numbers(_call(value, key, parameters), key)
    return as_numbers(value, key)


def names_in(*values: Value | None) -> set[str]:
    """The names that these read."""
    names: set[str] = set()
    for value in values:
        if isinstance(value, str):
            names |= _names_in_formula(value)
        elif callable(value):
            names |= set(inspect.signature(value).parameters)
    return names


def _evaluate_formula(formula: str, key: str, parameters: Mapping[str, Numbers]) -> Numbers:
    with located(key):
        read = _names_in_formula(formula)
    # The names that it does not read serve only the message for one that is unknown.
    known = tuple((name, value if canonical(name) in read else 0.0) for name, value in parameters.items())
    if all(type(value) in (float, int) for _, value in known):
        return _cached_formula_value(formula, key, known)
    return _formula_value(formula, key, known)


def _formula_value(formula: str, key: str, known: tuple[tuple[str, Numbers], ...]) -> Numbers:
    _, values = resolve_numbers(dict(known), {key: formula}, {}, Vocabulary())
    return values[key]


_cached_formula_value = lru_cache(maxsize=_CACHE_SIZE)(_formula_value)


@lru_cache(maxsize=_CACHE_SIZE)
def _names_in_formula(formula: str) -> frozenset[str]:
    return frozenset(token.text for token in tokenize(formula) if token.kind == "name")


def _call(function: Callable[..., Numbers], key: str, parameters: Mapping[str, Numbers]) -> Numbers:
    """With the parameters that its arguments are named after."""
    with located(key), np.errstate(all="ignore"):
        arguments = inspect.signature(function).parameters
        for name, argument in arguments.items():
            if name not in parameters and argument.default is argument.empty:
                raise unknown("parameter", name, parameters)
        return function(**{name: parameters[name] for name in arguments if name in parameters})
