"""The records of `interp` and of its slope.

The node's arguments are x, the n knots and the n ordinates. Only x may be a vector, so the operation is elementwise
like any other. Its `arity` is that of the shortest chart.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

from phibeta._formula.expression import Expression, call
from phibeta._formula.operations.record import Branches, Derivative, Operation, Pieces, SympyRule
from phibeta._formula.rules import affine_forms, charts, intervals, latex
from phibeta._formula.rules.charts import halves


def segments(x: Any, *table: Any) -> tuple[Sequence[Any], list[Any]]:
    """The n knots, and the n + 1 smooth pieces. Piece k holds from knot k − 1 to knot k, and the outer two are level.

    The arguments are Expressions, or SymPy's.
    """
    knots, ordinates = halves(table)
    lines = [
        at_start + (x - start) * ((at_end - at_start) / (end - start))
        for (start, end), (at_start, at_end) in zip(pairwise(knots), pairwise(ordinates), strict=True)
    ]
    return knots, [ordinates[0], *lines, ordinates[-1]]


def _branches(x: Expression, *table: Expression) -> Branches:
    return _split(x, *segments(x, *table))


def _split(x: Expression, knots: Sequence[Expression], pieces: Sequence[Expression]) -> Branches:
    """At the middle knot, so that no piece lies behind many comparisons."""
    middle = len(knots) // 2
    left = _joined(x, knots[:middle], pieces[: middle + 1])
    right = _joined(x, knots[middle + 1 :], pieces[middle + 1 :])
    return Branches(left, right, switch=x - knots[middle], takes="either")


def _joined(x: Expression, knots: Sequence[Expression], pieces: Sequence[Expression]) -> Expression | float:
    if not knots:
        return pieces[0]
    left, right, switch, _ = _split(x, knots, pieces)
    return call("where", call("above", switch), right, left)


def _direction(x: Expression, *table: Expression) -> tuple[int, ...]:
    """A chart of numbers that never falls, or never rises, is monotonic in x."""
    knots, ordinates = halves(table)
    if any(knot.constant is None for knot in knots):
        return (0,) * (1 + len(table))
    heights = [ordinate.constant for ordinate in ordinates if ordinate.constant is not None]
    by_x = 0
    if len(heights) == len(ordinates):
        by_x = (heights == sorted(heights)) - (heights == sorted(heights, reverse=True))
    return by_x, *[0] * len(knots), *[1] * len(ordinates)


class _Partials:
    """The rule for each position among the arguments of `op`, which is the chart's value or its slope.

    Both are linear in the ordinates. The weight of one is the same operation on a chart with a 1 there and 0 elsewhere.
    Moving a knot is like moving its ordinate against the slope.
    """

    def __init__(self, op: str) -> None:
        self._op = op

    def __getitem__(self, position: int) -> Callable[..., Expression | None]:
        return lambda x, *table_and_value: self._partial(position, x, table_and_value[:-1])

    def _partial(self, position: int, x: Expression, table: Sequence[Expression]) -> Expression | None:
        if position == 0:
            return call("interp_slope", x, *table) if self._op == "interp" else None
        knots, _ = halves(table)
        point = (position - 1) % len(knots)
        weight = call(self._op, x, *knots, *(float(other == point) for other in range(len(knots))))
        is_ordinate = position > len(knots)
        return weight if is_ordinate else -(weight * call("interp_slope", x, *table))


def _sympy_value(sympy: Any, x: Any, *table: Any) -> Any:
    knots, pieces = segments(x, *table)
    conditions = [*(x <= knot for knot in knots), True]
    return sympy.Piecewise(*zip(pieces, conditions, strict=True))


def _sympy_slope(sympy: Any, x: Any, *table: Any) -> Any:
    point = sympy.Dummy(real=True)
    return _sympy_value(sympy, point, *table).diff(point).subs(point, x)


INTERP = Operation(
    name="interp",
    # It is typed with two vectors, which the graph takes apart.
    syntax=None,
    arity=5,
    value=charts.value,
    shortcut=None,
    linear_in=(),
    derivative=Derivative(_Partials("interp"), masks=True),
    pieces=_branches,
    direction=_direction,
    monotonicity=charts.monotonicity,
    interval=charts.interval,
    affine=charts.affine,
    logarithm=None,
    pole=None,
    factors=None,
    takes_blame=False,
    sympy=SympyRule(_sympy_value, reads=()),
    latex=latex.function("interp"),
)
# It stands only in derivatives, which are never bounded or split into pieces.
INTERP_SLOPE = INTERP._replace(
    name="interp_slope",
    value=charts.slope,
    derivative=Derivative(_Partials("interp_slope"), masks=True),
    pieces=Pieces.ONE,
    direction=None,
    monotonicity=None,
    interval=intervals.unbounded,
    affine=affine_forms.interval_alone,
    sympy=SympyRule(_sympy_slope, reads=()),
    latex=None,
)
# By operation, its value on a table that is already two arrays.
ON_ARRAYS = {"interp": charts.value_on, "interp_slope": charts.slope_on}
