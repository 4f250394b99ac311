"""The rules of monotonicity analysis: along which variables an operation's value may rise, and may fall.

They work on Python's floats, which raise an ArithmeticError or a ValueError at a pole or outside a function's domain.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import reduce
from operator import or_
from typing import NamedTuple


class Monotonicity(NamedTuple):
    """A value's range, and the variables along which it may rise, may fall, and may not be linear.

    Each set of variables is a mask with a bit for each. True sets would make a long sum cost its length squared.
    """

    low: float
    high: float
    rising: int = 0
    falling: int = 0
    nonlinear: int = 0

    @property
    def variables(self) -> int:
        return self.rising | self.falling


def monotone(function: Callable[[float], float]) -> Callable[[Monotonicity], Monotonicity]:
    """The rule of a function that only rises or only falls, wherever it is defined."""
    return lambda x: _mapped(x, function)


def _mapped(x: Monotonicity, function: Callable[[float], float]) -> Monotonicity:
    at_low, at_high = function(x.low), function(x.high)
    if at_low <= at_high:
        return Monotonicity(at_low, at_high, rising=x.rising, falling=x.falling, nonlinear=x.variables)
    return Monotonicity(at_high, at_low, rising=x.falling, falling=x.rising, nonlinear=x.variables)


def add(a: Monotonicity, b: Monotonicity) -> Monotonicity:
    return Monotonicity(
        a.low + b.low, a.high + b.high, a.rising | b.rising, a.falling | b.falling, a.nonlinear | b.nonlinear
    )


def negate(a: Monotonicity) -> Monotonicity:
    return multiply(a, Monotonicity(-1, -1))


def subtract(a: Monotonicity, b: Monotonicity) -> Monotonicity:
    return add(a, negate(b))


def multiply(a: Monotonicity, b: Monotonicity) -> Monotonicity:
    """By the product rule, each factor's slope counts with the sign of the other factor."""
    rising = falling = 0
    for factor, other in ((a, b), (b, a)):
        if other.high > 0:
            rising |= factor.rising
            falling |= factor.falling
        if other.low < 0:
            rising |= factor.falling
            falling |= factor.rising
    corners = (a.low * b.low, a.low * b.high, a.high * b.low, a.high * b.high)
    nonlinear = a.nonlinear | b.nonlinear | (a.variables & b.variables)
    return Monotonicity(min(corners), max(corners), rising, falling, nonlinear)


def divide(a: Monotonicity, b: Monotonicity) -> Monotonicity:
    if b.low <= 0 <= b.high:
        raise ZeroDivisionError
    return multiply(a, _mapped(b, lambda value: 1 / value))


def power(base: Monotonicity, exponent: Monotonicity) -> Monotonicity:
    if base.low >= 0 and exponent.low == exponent.high:
        return _mapped(base, lambda value: math.pow(value, exponent.low))
    return _mapped(multiply(_mapped(base, math.log), exponent), math.exp)


def extreme(choose: Callable[[float, float], float]) -> Callable[[Monotonicity, Monotonicity], Monotonicity]:
    """The rule of the minimum or the maximum."""

    def rule(a: Monotonicity, b: Monotonicity) -> Monotonicity:
        rising = a.rising | b.rising
        falling = a.falling | b.falling
        return Monotonicity(choose(a.low, b.low), choose(a.high, b.high), rising, falling, nonlinear=rising | falling)

    return rule


def either(*values: Monotonicity) -> Monotonicity:
    """A value that is one of these in some situations or elements, and another in others."""
    lows, highs, rising, falling, nonlinear = zip(*values, strict=True)
    return Monotonicity(min(lows), max(highs), reduce(or_, rising), reduce(or_, falling), reduce(or_, nonlinear))


# A vector has one range for all its elements.


def total(vector: Monotonicity, fewest: int, most: int) -> Monotonicity:
    """A sum of at least and at most so many of its elements."""
    return multiply(vector, Monotonicity(fewest, most))


def product(vector: Monotonicity, length: int) -> Monotonicity:
    if vector.low < 0:
        raise ValueError("the factors may have either sign")
    return _mapped(vector, lambda value: math.pow(value, length))


def extreme_element(vector: Monotonicity) -> Monotonicity:
    return vector._replace(nonlinear=vector.variables)
