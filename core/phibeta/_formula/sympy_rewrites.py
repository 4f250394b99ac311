"""SymPy's forms put in the terms that formulas have: other functions, plain conditions, and fractions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import sympy
from sympy import Piecewise

# Every whole number below this is a float.
LARGEST_EXACT = 2**53


class BuiltIn(sympy.Function):  # type: ignore[misc]
    """A function that formulas have and SymPy lacks. The name of the subclass is the function's."""


class norminv(BuiltIn):
    pass


def _heaviside(x: Any, at_zero: Any) -> Any:
    """A step that takes one side's value at 0 needs only one comparison."""
    if at_zero in (0, 1):
        return Piecewise((1, x >= 0 if at_zero else x > 0), (0, True))
    return Piecewise((1, x > 0), (0, x < 0), (at_zero, True))


_REWRITES: dict[Any, Callable[..., Any]] = {
    sympy.sec: lambda x: 1 / sympy.cos(x),
    sympy.csc: lambda x: 1 / sympy.sin(x),
    sympy.cot: lambda x: sympy.cos(x) / sympy.sin(x),
    sympy.sech: lambda x: 1 / sympy.cosh(x),
    sympy.csch: lambda x: 1 / sympy.sinh(x),
    sympy.coth: lambda x: 1 / sympy.tanh(x),
    sympy.asec: lambda x: sympy.acos(1 / x),
    sympy.acsc: lambda x: sympy.asin(1 / x),
    sympy.acot: lambda x: sympy.atan(1 / x),
    sympy.asech: lambda x: sympy.acosh(1 / x),
    sympy.acsch: lambda x: sympy.asinh(1 / x),
    sympy.acoth: lambda x: sympy.atanh(1 / x),
    sympy.sinc: lambda x: Piecewise((sympy.sin(x) / x, sympy.Ne(x, 0)), (1, True)),
    sympy.erfinv: lambda x: norminv((x + 1) / 2) / sympy.sqrt(2),
    sympy.erfcinv: lambda x: -norminv(x / 2) / sympy.sqrt(2),
    sympy.factorial: lambda x: sympy.gamma(x + 1),
    sympy.Mod: lambda a, b: a - b * sympy.floor(a / b),
    sympy.frac: lambda x: x - sympy.floor(x),
    sympy.Heaviside: _heaviside,
    sympy.KroneckerDelta: lambda i, j, *_: Piecewise((1, sympy.Eq(i, j)), (0, True)),
    # SymPy brings these in for symbols that it does not know to be real.
    sympy.re: lambda x: x,
    sympy.conjugate: lambda x: x,
    sympy.UnevaluatedExpr: lambda x: x,
}


def rewritten(part: Any) -> Any:
    """An equal expression whose outermost operation a formula has, if there is one. Otherwise the same."""
    while part.func in _REWRITES:
        part = _REWRITES[part.func](*part.args)
    if isinstance(part, sympy.Not | sympy.Xor | sympy.Implies | sympy.Equivalent | sympy.ITE):
        return part.to_nnf(simplify=False)
    if isinstance(part, sympy.SingularityFunction) and part.args[2].is_nonnegative:
        x, start, power = part.args
        return Piecewise(((x - start) ** power, x >= start), (0, True))
    return part


def is_all_the_rest(last: Any, earlier: Sequence[Any]) -> bool:
    """Whether the last condition of a Piecewise plainly holds wherever the earlier ones do not."""
    if not last.is_Relational:
        return last is sympy.true
    return any(condition.is_Relational and condition.negated.canonical == last.canonical for condition in earlier)


def is_exact(number: Any) -> bool:
    return bool(number.is_Rational and max(abs(number.p), number.q) < LARGEST_EXACT)


def is_reciprocal(factor: Any) -> bool:
    return bool(factor.is_Pow and factor.exp.is_Number and factor.exp.is_negative)


def as_fraction(product: Any) -> tuple[bool, list[Any], list[Any]]:
    """Whether a product has a minus sign, and its factors above and below the line."""
    is_negative, above, below = False, [], []
    for factor in sympy.Mul.make_args(product):
        if factor.is_Number and factor.is_negative:
            is_negative, factor = not is_negative, -factor
        if is_exact(factor):
            above.append(sympy.Integer(factor.p))
            below.append(sympy.Integer(factor.q))
        elif is_reciprocal(factor):
            below.append(factor.base if factor.exp == -1 else sympy.Pow(factor.base, -factor.exp, evaluate=False))
        else:
            above.append(factor)
    return is_negative, [each for each in above if each != 1], [each for each in below if each != 1]
