"""The boundary at which SymPy's expressions and symbols become the text and the names of a study."""

from __future__ import annotations

import functools
import inspect
import sys
from collections.abc import Callable, Iterator, Mapping
from typing import Any, ParamSpec, TypeVar

from phibeta._base import located
from phibeta._formula import Symbols, Translation, declared_names, holds_sympy, is_sympy
from phibeta._problem.system import System

_P = ParamSpec("_P")
_T = TypeVar("_T")
_DECLARING = ("variables", "parameters", "define", "models")
_LIMIT_STATES = ("g", "resistance", "load")
# A calibration or a sweep builds a few limit states many times over.
_CACHED_EXPRESSIONS = 128


def takes_sympy(function: Callable[_P, _T]) -> Callable[_P, _T]:
    """Lets a function that is asked about a study take SymPy wherever it takes text or a number.

    The study is its first argument.
    """
    return _translating(function, _translate_question)


def records_symbols(initialiser: Callable[_P, None]) -> Callable[_P, None]:
    """As `takes_sympy`, for Problem itself, which keeps the symbols. Its limit state stays as it was given."""
    return _translating(initialiser, _translate_study)


def _translating(function: Callable[_P, _T], translate: Callable[[dict[str, Any]], None]) -> Callable[_P, _T]:
    """`translate` changes the arguments of a call, which it is given by name."""

    @functools.wraps(function)
    def call(*arguments: _P.args, **keywords: _P.kwargs) -> _T:
        if "sympy" not in sys.modules or not holds_sympy(map(_formulas_of, (*arguments, *keywords.values()))):
            return function(*arguments, **keywords)
        try:
            bound = inspect.signature(function).bind(*arguments, **keywords)
        except TypeError:
            # The function explains a wrong call itself.
            return function(*arguments, **keywords)
        translate(bound.arguments)
        return function(*bound.args, **bound.kwargs)

    call.__kwdefaults__ = function.__kwdefaults__  # type: ignore[attr-defined]
    return call


def _formulas_of(argument: Any) -> Any:
    return argument.components if type(argument) is System else argument


def formula_text(study: Any, expression: Any) -> str:
    """A SymPy expression as a formula of this study."""
    return str(_translation_for(study).formula(expression, "formula"))


def _translation_for(study: Any) -> Translation:
    """The study may also be the name of one, which declares nothing yet."""
    declared: set[str] = set()
    if hasattr(study, "_anatomy"):
        given = study._anatomy.given
        declared = declared_names([*given.variables, *given.parameters, *study.define, *study.models])
    return Translation(declared, Symbols(getattr(study, "_symbols", {})))


def _translate_question(arguments: dict[str, Any]) -> None:
    translation = _translation_for(next(iter(arguments.values()), None))
    for key, value in arguments.items():
        arguments[key] = translation.plain(_with_equations(value) if key == "values" else value, key)


def _translate_study(arguments: dict[str, Any]) -> None:
    problem = arguments["self"]
    axes = arguments.get("situations")
    tables = [*(arguments.get(key) for key in _DECLARING), *(axes if isinstance(axes, list | tuple) else ())]
    declared = frozenset(declared_names(name for table in tables if isinstance(table, Mapping) for name in table))
    problem._symbols = symbols = Symbols()
    translation = Translation(declared, symbols)
    for key, value in arguments.items():
        if key == "define" and isinstance(value, Mapping):
            arguments[key] = translation.definitions(value)
        elif key == "models" and isinstance(value, Mapping):
            arguments[key] = translation.by_name(value, key)
        elif key == "parameters":
            arguments[key] = translation.plain(_with_equations(value), key)
        elif key not in _LIMIT_STATES:
            arguments[key] = translation.plain(value, key)
    for place, expression in _limit_states(arguments):
        with located(place):
            for symbol in _symbols_in(expression, declared).values() if is_sympy(expression) else ():
                symbols.add(symbol)


def _with_equations(parameters: Any) -> Any:
    """An Eq in the place of a parameter's value can only be its design equation."""
    if not isinstance(parameters, Mapping):
        return parameters
    equation = sys.modules["sympy"].Eq
    return {name: {"equation": given} if isinstance(given, equation) else given for name, given in parameters.items()}


def _limit_states(arguments: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for key in _LIMIT_STATES:
        given = arguments.get(key)
        if isinstance(given, System):
            yield from ((f"components.{name}", part) for name, part in given.components.items())
        else:
            yield f"limit_state.{key}", given


@functools.lru_cache(maxsize=_CACHED_EXPRESSIONS)
def _symbols_in(expression: Any, declared: frozenset[str]) -> Symbols:
    from phibeta._formula import SympyWriter

    symbols = Symbols()
    SympyWriter(declared, symbols, parts={}).text(expression)
    return symbols
