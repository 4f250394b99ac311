"""The records of the arithmetic signs, the comparisons, and the operations that only derivatives and bounds use."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from phibeta._formula.expression import Expression, call
from phibeta._formula.operations.record import (
    POWER,
    PRODUCT,
    SUM,
    Branches,
    Infix,
    Operation,
    Pieces,
    Power,
    Prefix,
    Relation,
    SympyRule,
    branching,
    flat,
    smooth,
    special,
)
from phibeta._formula.rules import affine_forms, intervals, latex, logarithms, monotonicity


def _neutral(*, first: float | None, second: float | None) -> Callable[[Sequence[float | None]], int | None]:
    """The shortcut of an operation that gives its other argument, when the first or the second has this value."""

    def shortcut(constants: Sequence[float | None]) -> int | None:
        if second is not None and constants[1] == second:
            return 0
        if first is not None and constants[0] == first:
            return 1
        return None

    return shortcut


def _power_by_base(base: Expression, exponent: Expression, _: Expression) -> Expression | None:
    # The general rule would make the slope of x^0 undefined at x = 0.
    return None if exponent.constant == 0 else exponent * base ** (exponent - 1)


def _comparison(name: str, sign: str, at_zero: float) -> Operation:
    """Its value is 1, 0 or NaN, so that an undefined operand is never read as false."""

    def value(x: Any) -> Any:
        return np.heaviside(x, at_zero)

    return Operation(
        name=name,
        syntax=Relation(sign),
        arity=1,
        value=value,
        shortcut=None,
        linear_in=(),
        derivative=smooth(flat),
        pieces=lambda x: Branches(0, 1, switch=x, takes="either"),
        direction=None,
        monotonicity=None,
        interval=intervals.exact(intervals.monotone(value), unsigned=intervals.always),
        affine=affine_forms.interval_alone,
        logarithm=None,
        pole=None,
        factors=None,
        takes_blame=True,
        sympy=SympyRule(lambda sympy, x: sympy.Piecewise((1, sympy.Rel(x, 0, sign)), (0, True)), reads=()),
        latex=None,
    )


# In a derivative, a and b are the arguments and y is the value.
def _not_negative(x: Any) -> Any:
    return np.where(x >= 0, x, np.nan)[()]


def _not_negative_float(x: float) -> float:
    if x < 0:
        raise ValueError
    return x


def _or_else(value: Any, substitute: Any) -> Any:
    chosen: Any = np.where(np.isnan(value), substitute, value)
    return chosen[()]


OPERATOR_RECORDS = (
    Operation(
        name="add",
        syntax=Infix("+", SUM, groups="either"),
        arity=2,
        value=operator.add,
        shortcut=_neutral(first=0, second=0),
        linear_in=((0, 1),),
        derivative=smooth(lambda a, b, y: 1, lambda a, b, y: 1),
        pieces=Pieces.ONE,
        direction=lambda a, b: (1, 1),
        monotonicity=monotonicity.add,
        interval=intervals.rounded(intervals.add, unsigned=intervals.if_arguments_are),
        affine=affine_forms.add,
        logarithm=logarithms.of_sum,
        pole=None,
        factors=None,
        takes_blame=False,
        sympy=SympyRule(lambda sympy, a, b: a + b, reads=("Add",)),
        latex=latex.add,
    ),
    Operation(
        name="sub",
        syntax=Infix("-", SUM, groups="left"),
        arity=2,
        value=operator.sub,
        shortcut=_neutral(first=None, second=0),
        linear_in=((0, 1),),
        derivative=smooth(lambda a, b, y: 1, lambda a, b, y: -1),
        pieces=Pieces.ONE,
        direction=lambda a, b: (1, -1),
        monotonicity=monotonicity.subtract,
        interval=intervals.rounded(intervals.subtract),
        affine=affine_forms.subtract,
        logarithm=logarithms.of_difference,
        pole=None,
        factors=None,
        takes_blame=False,
        sympy=SympyRule(lambda sympy, a, b: a - b, reads=()),
        latex=latex.subtract,
    ),
    Operation(
        name="mul",
        syntax=Infix("*", PRODUCT, groups="either"),
        arity=2,
        value=operator.mul,
        shortcut=_neutral(first=1, second=1),
        linear_in=((0,), (1,)),
        derivative=smooth(lambda a, b, y: b, lambda a, b, y: a),
        pieces=Pieces.ONE,
        direction=lambda a, b: (b.known_sign, a.known_sign),
        monotonicity=monotonicity.multiply,
        interval=intervals.rounded(intervals.multiply, unsigned=intervals.if_arguments_are),
        affine=affine_forms.multiply,
        logarithm=logarithms.of_product,
        pole=None,
        factors=lambda a, b: [a, b],
        takes_blame=False,
        # Conditions are 1 or 0, so `and` is their product.
        sympy=SympyRule(lambda sympy, a, b: a * b, reads=("Mul", "And")),
        latex=latex.multiply,
    ),
    Operation(
        name="div",
        syntax=Infix("/", PRODUCT, groups="left"),
        arity=2,
        value=operator.truediv,
        shortcut=_neutral(first=None, second=1),
        linear_in=((0,),),
        derivative=smooth(lambda a, b, y: 1 / b, lambda a, b, y: -(y / b)),
        pieces=Pieces.ONE,
        direction=lambda a, b: (b.known_sign, 0),
        monotonicity=monotonicity.divide,
        interval=intervals.rounded(intervals.divide, unsigned=intervals.if_arguments_are),
        affine=affine_forms.divide,
        logarithm=logarithms.of_quotient,
        pole=lambda a, b: Power(b, -1),
        factors=lambda a, b: [a],
        takes_blame=False,
        sympy=SympyRule(lambda sympy, a, b: a / b, reads=()),
        latex=latex.divide,
    ),
    Operation(
        name="pow",
        syntax=Infix("^", POWER, groups="right"),
        arity=2,
        value=operator.pow,
        shortcut=_neutral(first=None, second=1),
        linear_in=(),
        derivative=smooth(_power_by_base, lambda a, b, y: y * call("log", a)),
        pieces=Pieces.ONE,
        direction=None,
        monotonicity=monotonicity.power,
        interval=intervals.rounded(
            intervals.power, unsigned=intervals.if_base_is_or_even, nan=intervals.nan_may_vanish
        ),
        affine=affine_forms.power,
        logarithm=logarithms.of_power,
        pole=lambda a, b: Power(a, b),
        factors=lambda a, b: [a] if b.known_sign > 0 else [],
        takes_blame=True,
        sympy=SympyRule(lambda sympy, a, b: a**b, reads=("Pow",)),
        latex=latex.power,
    ),
    Operation(
        name="neg",
        syntax=Prefix("-"),
        arity=1,
        value=operator.neg,
        shortcut=None,
        linear_in=((0,),),
        derivative=smooth(lambda a, y: -1),
        pieces=Pieces.ONE,
        direction=lambda a: (-1,),
        monotonicity=monotonicity.negate,
        interval=intervals.exact(intervals.negate),
        affine=affine_forms.negate,
        logarithm=logarithms.of_negation,
        pole=None,
        factors=lambda a: [a],
        takes_blame=False,
        sympy=SympyRule(lambda sympy, a: -a, reads=()),
        latex=latex.negate,
    ),
    _comparison("above", ">", at_zero=0.0),
    _comparison("at_least", ">=", at_zero=1.0),
    # A product that is 0 where its first factor is, for the derivative of a branch that is not taken.
    Operation(
        name="masked",
        syntax=None,
        arity=2,
        value=lambda mask, factor: np.where(mask == 0, 0.0, mask * factor),
        shortcut=_neutral(first=1, second=None),
        linear_in=((0,), (1,)),
        derivative=branching(lambda a, b, y: b, lambda a, b, y: a),
        pieces=Pieces.ONE,
        direction=None,
        monotonicity=None,
        # Derivatives are never bounded, so this and the next two need no bounds.
        interval=intervals.unbounded,
        affine=affine_forms.interval_alone,
        logarithm=None,
        pole=None,
        factors=None,
        takes_blame=False,
        sympy=SympyRule(lambda sympy, a, b: sympy.Piecewise((0, sympy.Eq(a, 0)), (a * b, True)), reads=()),
        latex=None,
    ),
    Operation(
        name="digamma",
        syntax=None,
        arity=1,
        value=special("digamma"),
        shortcut=None,
        linear_in=(),
        derivative=smooth(lambda a, y: call("trigamma", a)),
        pieces=Pieces.ONE,
        direction=None,
        monotonicity=None,
        interval=intervals.unbounded,
        affine=affine_forms.interval_alone,
        logarithm=None,
        pole=None,
        factors=None,
        takes_blame=True,
        sympy=SympyRule(lambda sympy, a: sympy.polygamma(0, a), reads=()),
        latex=None,
    ),
    Operation(
        name="trigamma",
        syntax=None,
        arity=1,
        value=special("polygamma", 1),
        shortcut=None,
        linear_in=(),
        # It first appears in a second derivative, and no third one is taken.
        derivative=None,
        pieces=Pieces.ONE,
        direction=None,
        monotonicity=None,
        interval=intervals.unbounded,
        affine=affine_forms.interval_alone,
        logarithm=None,
        pole=None,
        factors=None,
        takes_blame=True,
        sympy=SympyRule(lambda sympy, a: sympy.polygamma(1, a), reads=()),
        latex=None,
    ),
    # ln(exp a + exp b), which adds two terms that are bounded through their logarithms.
    Operation(
        name="logaddexp",
        syntax=None,
        arity=2,
        value=np.logaddexp,
        shortcut=None,
        linear_in=(),
        # It is applied to bounds alone, and is never a node.
        derivative=None,
        pieces=Pieces.ONE,
        direction=None,
        monotonicity=None,
        interval=intervals.rounded(intervals.log_add_exp),
        affine=affine_forms.log_add_exp,
        logarithm=None,
        pole=None,
        factors=None,
        takes_blame=False,
        sympy=SympyRule(lambda sympy, a, b: sympy.log(sympy.exp(a) + sympy.exp(b)), reads=()),
        latex=None,
    ),
    # Its argument, and undefined where that is negative. It stands about a conditional variable's std, say.
    Operation(
        name="not_negative",
        syntax=None,
        arity=1,
        value=_not_negative,
        shortcut=None,
        linear_in=(),
        derivative=smooth(lambda x, y: 1.0),
        pieces=Pieces.ONE,
        direction=None,
        monotonicity=monotonicity.monotone(_not_negative_float),
        interval=intervals.exact(intervals.monotone(_not_negative, 0.0)),
        affine=affine_forms.by_chord(lambda x, y: affine_forms.CONVEX, domain_start=0.0),
        logarithm=None,
        pole=None,
        factors=lambda x: [x],
        takes_blame=True,
        sympy=SympyRule(lambda sympy, x: sympy.Piecewise((x, x >= 0), (sympy.nan, True)), reads=()),
        latex=None,
    ),
    # The first argument, or the second where that is undefined. It stands about the components of a system.
    Operation(
        name="or_else",
        syntax=None,
        arity=2,
        value=_or_else,
        shortcut=None,
        linear_in=(),
        # The second argument is only ever a constant.
        derivative=smooth(lambda a, b, y: 1.0, flat),
        pieces=Pieces.ONE,
        direction=None,
        monotonicity=None,
        interval=intervals.exact(intervals.or_else, nan=intervals.nan_by_own_rule),
        affine=affine_forms.or_else,
        logarithm=None,
        pole=None,
        factors=None,
        takes_blame=False,
        sympy=SympyRule(lambda sympy, a, b: a, reads=()),
        latex=None,
    ),
)
