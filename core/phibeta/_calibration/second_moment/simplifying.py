"""Shorter forms of an expression, found within a time limit."""

from __future__ import annotations

import functools
import sys
import time
from collections.abc import Callable
from inspect import CO_GENERATOR
from types import FrameType
from typing import Any

import sympy

# In seconds of this thread's processor time, for one expression and for a whole derivation.
_LONGEST_ATTEMPT = 0.5
_LONGEST_IN_ALL = 3.0
# Factoring an expression with more nodes or a higher power than these is slow, and seldom shortens it.
_MOST_TO_FACTOR = 40
_HIGHEST_POWER = 4
# Factoring turns signs and multiplies brackets out, so its form must be shorter than this share to be preferred.
_CLEARLY_SHORTER = 0.7
# Reading the clock costs more than most of SymPy's calls do.
_CALLS_BETWEEN_READINGS = 100


@functools.lru_cache(maxsize=4096)
def size(expression: Any) -> int:
    """About how many symbols, numbers and signs a reader meets."""
    if expression.is_Atom or expression.is_Indexed:
        return 1
    if isinstance(expression, (sympy.Sum, sympy.Product)):
        return 2 + size(expression.function)
    if expression.is_Pow and expression.exp == -1:
        return size(expression.base)
    return 1 + sum(size(arg) for arg in expression.args if arg != -1)


def with_whole_numbers(expression: Any) -> Any:
    """SymPy keeps the 1.0 in 1.0·x, which a product such as 2 × 0.5 leaves."""
    whole = {number: sympy.Integer(number) for number in expression.atoms(sympy.Float) if float(number) in (1, -1, 2)}
    return expression.xreplace(whole) if whole else expression


class _OutOfTime(BaseException):
    """Not an Exception, so that none of SymPy's handlers swallows it."""


def within(seconds: float, job: Callable[[], Any]) -> Any:
    """What the job returns, or None if it takes longer.

    A signal would need the main thread and Unix, and another thread could not be stopped. A trace function belongs to
    its own thread, and may raise at any call.
    """
    deadline = time.thread_time() + seconds
    calls = 0

    def on_call(frame: FrameType, event: str, argument: Any) -> None:
        nonlocal calls
        calls += 1
        if calls >= _CALLS_BETWEEN_READINGS and _may_be_interrupted(frame):
            calls = 0
            if time.thread_time() > deadline:
                raise _OutOfTime

    earlier = sys.gettrace()
    sys.settrace(on_call)
    try:
        return job()
    except _OutOfTime:
        return None
    finally:
        sys.settrace(earlier)


def _may_be_interrupted(frame: FrameType) -> bool:
    """An error in a generator that is being closed would be lost, and one in `__exit__` would skip a clean-up."""
    is_sympy = frame.f_globals.get("__name__", "").startswith("sympy.")
    return is_sympy and not frame.f_code.co_flags & CO_GENERATOR and frame.f_code.co_name not in ("__exit__", "__del__")


class Simplifier:
    """One for each derivation. It notes whether it `ran_out` of time, and left something as it was."""

    def __init__(self) -> None:
        self._seconds_left = _LONGEST_IN_ALL
        self._known: dict[Any, Any] = {}
        self.ran_out = False

    def __call__(self, expression: Any) -> Any:
        expression = with_whole_numbers(expression)
        if not expression.has(sympy.Add):
            return expression
        if expression not in self._known:
            started = time.thread_time()
            seconds = min(_LONGEST_ATTEMPT, self._seconds_left)
            shortest = within(seconds, lambda: _shortest_form(expression)) if seconds > 0 else None
            self._seconds_left -= time.thread_time() - started
            self.ran_out |= shortest is None
            self._known[expression] = expression if shortest is None else shortest
        return self._known[expression]


def _shortest_form(expression: Any) -> Any:
    """At a tie it keeps the form that it was given, which is nearest to what the user typed."""
    shortest = min(expression, with_whole_numbers(sympy.factor_terms(expression)), key=size)
    factored = sympy.factor(expression) if _is_worth_factoring(expression) else shortest
    return factored if size(factored) < _CLEARLY_SHORTER * size(shortest) else shortest


def _is_worth_factoring(expression: Any) -> bool:
    """A short ratio of polynomials is. SymPy factors decimals by rescaling them, which would lose the study's own."""
    if size(expression) > _MOST_TO_FACTOR or expression.has(sympy.Float, sympy.Sum, sympy.Product, sympy.Function):
        return False
    return all(power.exp.is_Integer and abs(power.exp) <= _HIGHEST_POWER for power in expression.atoms(sympy.Pow))
