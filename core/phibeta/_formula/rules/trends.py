"""The rules of monotonicity analysis: along which variables an operation's value may rise, and may fall.

They work on Python's floats, which raise an ArithmeticError or a ValueError at a pole or outside a function's domain.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple


class Trend(NamedTuple):
    """A value's range, and the variables along which it may rise, may fall, and may not be linear."""

    low: float
    high: float
    rising: frozenset[str] = frozenset()
    falling: frozenset[str] = frozenset()
    nonlinear: frozenset[str] = frozenset()

    @property
    def variables(self) -> frozenset[str]:
        return self.rising | self.falling


def monotone(function: Callable[[float], float]) -> Callable[[Trend], Trend]:
    """The rule of a function that only rises or only falls, wherever it is defined."""
    return lambda x: _mapped(x, function)


def _mapped(x: Trend, function: Callable[[float], float]) -> Trend:
    at_low, at_high = function(x.low), function(x.high)
    if at_low <= at_high:
        return Trend(at_low, at_high, rising=x.rising, falling=x.falling, nonlinear=x.variables)
    return Trend(at_high, at_low, rising=x.falling, falling=x.rising, nonlinear=x.variables)


def add(a: Trend, b: Trend) -> Trend:
    return Trend(a.low + b.low, a.high + b.high, a.rising | b.rising, a.falling | b.falling, a.nonlinear | b.nonlinear)


def negate(a: Trend) -> Trend:
    return multiply(a, Trend(-1, -1))


def subtract(a: Trend, b: Trend) -> Trend:
    return add(a, negate(b))


def multiply(a: Trend, b: Trend) -> Trend:
    """By the product rule, each factor's slope counts with the sign of the other factor."""
    rising = falling = frozenset[str]()
    for factor, other in ((a, b), (b, a)):
        if other.high > 0:
            rising |= factor.rising
            falling |= factor.falling
        if other.low < 0:
            rising |= factor.falling
            falling |= factor.rising
    corners = (a.low * b.low, a.low * b.high, a.high * b.low, a.high * b.high)
    nonlinear = a.nonlinear | b.nonlinear | (a.variables & b.variables)
    return Trend(min(corners), max(corners), rising, falling, nonlinear)


def divide(a: Trend, b: Trend) -> Trend:
    if b.low <= 0 <= b.high:
        raise ZeroDivisionError
    return multiply(a, _mapped(b, lambda value: 1 / value))


def power(base: Trend, exponent: Trend) -> Trend:
    if base.low >= 0 and exponent.low == exponent.high:
        return _mapped(base, lambda value: math.pow(value, exponent.low))
    return _mapped(multiply(_mapped(base, math.log), exponent), math.exp)


def extreme(choose: Callable[[float, float], float]) -> Callable[[Trend, Trend], Trend]:
    """The rule of the minimum or the maximum."""

    def rule(a: Trend, b: Trend) -> Trend:
        rising = a.rising | b.rising
        falling = a.falling | b.falling
        return Trend(choose(a.low, b.low), choose(a.high, b.high), rising, falling, nonlinear=rising | falling)

    return rule
