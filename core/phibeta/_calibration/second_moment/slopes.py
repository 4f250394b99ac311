"""Derivatives by a variable's mean, by the chain rule through the named terms.

SymPy's own would put every definition in place, and would differentiate a product as a sum of products, whose means
then no longer cancel. Here a product is differentiated by its logarithm.

By a vector, the derivative is that by its element k, and has two parts. The `own` part is how a vector's element
follows the variable's element of the same number, and counts once a sum has gathered it. The rest is as for a number.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import sympy

from phibeta._calibration.second_moment.inputs import Inputs
from phibeta._calibration.second_moment.labels import Label, derivative_label, label_of
from phibeta._calibration.second_moment.limit_state import LimitState, Variable
from phibeta._calibration.second_moment.sheet import Line, Sheet, base_of
from phibeta._calibration.second_moment.simplifying import size
from phibeta._calibration.second_moment.translation import summed

DERIVATIVES = "Partial derivatives"
# In nodes. A longer part of a derivative gets a step of its own, and is then used by its name.
SHORT = 12
_ZERO, _ONE = sympy.Integer(0), sympy.Integer(1)


class Dependence:
    """Which variables an expression depends on. `numerical` are the nodes behind the symbols with no formula."""

    def __init__(
        self, sheet: Sheet, limit_state: LimitState, means: Mapping[str, Any], numerical: Mapping[Any, int]
    ) -> None:
        self._sheet = sheet
        self.numerical = numerical
        self._known = {base_of(symbol): frozenset([name]) for name, symbol in means.items()}
        self._limit_state = limit_state

    def __call__(self, expression: Any) -> frozenset[str]:
        key = base_of(expression)
        if key in self.numerical:
            return self._limit_state.reads(self.numerical[key])
        if key not in self._known:
            formula = self._sheet.formulas.get(key)
            is_leaf = expression.is_Symbol or expression.is_Indexed
            parts = [formula] if formula is not None else [] if is_leaf else expression.args
            self._known[key] = frozenset().union(*map(self, parts))
        return self._known[key]


class Slopes:
    """By one variable."""

    def __init__(
        self, sheet: Sheet, limit_state: LimitState, inputs: Inputs, dependence: Dependence, variable: Variable
    ) -> None:
        self._sheet = sheet
        self._limit_state = limit_state
        self._reads = dependence
        self.variable = variable
        self.mean = inputs.mean(variable)
        self._of_terms: dict[tuple[Any, bool], Any] = {}
        self._of_logarithms: dict[tuple[Any, bool], Any] = {}

    def partial(self, term: Any, label: Label) -> Any:
        """The symbol of the derivative of g or of one of its parts, which always gets a step."""
        sheet = self._sheet
        if term in self._reads.numerical:
            return self._numerical(term)
        formula = sheet.formula_of(term) if term != self.mean else None
        slope = self._slope(term, own=False) if formula is None else sheet.simplify(self._slope(formula, own=False))
        if formula is not None and size(slope) > SHORT:
            slope = min(slope, self._through_logarithm(term, formula, own=False) or slope, key=size)
        owner, length = ("slope", term.name, self.variable.name), self.variable.length
        symbol = sheet.named(owner, self._label(label, length), slope, DERIVATIVES, length, along=sheet.varied)
        self._of_terms[term, False] = slope if size(slope) <= SHORT else symbol
        return symbol

    def slope(self, term: Any) -> Any:
        """∂term/∂X."""
        return self._slope(term, own=False)

    def log_slope(self, term: Any) -> Any:
        """∂ln(term)/∂X."""
        return self._sheet.simplify(self._log_slope(term, own=False))

    def elasticity(self, term: Any) -> Any:
        """∂ln(term)/∂ln(X), which is X's exponent in a product of powers."""
        log_slope = self._log_slope(term, own=False)
        mean = self.mean.subs(self._sheet.element, self._sheet.varied)
        return min(map(self._sheet.simplify, (_distributed(mean, log_slope), mean * log_slope)), key=size)

    def _label(self, of: Label, length: int | None) -> Label:
        return derivative_label(
            of, self._sheet.labels.claim(self.variable.name, label_of(self.variable.name)).indexed(length)
        )

    def _slope(self, expression: Any, *, own: bool) -> Any:
        if self.variable.name not in self._reads(expression):
            return _ZERO
        if expression.is_Symbol or expression.is_Indexed:
            return self._of_symbol(expression, own=own)
        if isinstance(expression, (sympy.Sum, sympy.Product)):
            return _ZERO if own else self._of_fold(expression)
        slopes = [
            (at, self._slope(arg, own=own))
            for at, arg in enumerate(expression.args)
            if self.variable.name in self._reads(arg)
        ]
        return sympy.Add(*(_outer_partial(expression, at) * slope for at, slope in slopes if slope != 0))

    def _of_symbol(self, symbol: Any, *, own: bool) -> Any:
        sheet = self._sheet
        if symbol in self._reads.numerical:
            return _ZERO if own else self._numerical(symbol)
        if not symbol.is_Indexed:
            return _ZERO if own else _ONE if symbol == self.mean else self._of_term(symbol, own=False)
        [index] = symbol.indices
        whole = symbol.base[sheet.element]

        def part(*, own: bool) -> Any:
            return (
                sympy.Integer(own) if whole == self.mean else self._of_term(whole, own=own).subs(sheet.element, index)
            )

        if not index.is_Integer:
            return part(own=own)
        # One element is a number, which its own part reaches when k is its number.
        return _ZERO if own else sympy.KroneckerDelta(sheet.varied, index) * part(own=True) + part(own=False)

    def _of_term(self, term: Any, *, own: bool) -> Any:
        if own and self.variable.length is None:
            return _ZERO
        if (term, own) not in self._of_terms:
            formula = self._sheet.formula_of(term)
            slope = self._through_logarithm(term, formula, own=own)
            if slope is None or size(slope) > SHORT or slope.has(sympy.Sum):
                direct = self._sheet.simplify(self._slope(formula, own=own))
                slope = direct if slope is None else min(direct, slope, key=size)
            self._of_terms[term, own] = slope if size(slope) <= SHORT else self._named(term, slope, own=own)
        return self._of_terms[term, own]

    def _named(self, term: Any, slope: Any, *, own: bool) -> Any:
        """One that runs along two vectors at once stays as it is."""
        sheet = self._sheet
        is_by_vector = self.variable.length is not None
        if term.is_Indexed and is_by_vector and not own:
            return slope
        of = sheet.labels.by_name[base_of(term).name]
        length = len(sheet.numbers[term.base]) if term.is_Indexed else self.variable.length
        along = sheet.element if term.is_Indexed else sheet.varied
        owner, label = ("part of slope", of.name, self.variable.name), self._label(of, self.variable.length)
        return sheet.named(owner, label, slope, DERIVATIVES, length, along=along)

    def _through_logarithm(self, term: Any, formula: Any, *, own: bool) -> Any:
        """n·term/X for a product of powers. None for any other formula, and where the term is zero."""
        if not _is_product(formula) or not self._sheet.numbers[base_of(term)].all():
            return None
        return self._sheet.simplify(term * self._log_slope(formula, own=own))

    def _numerical(self, symbol: Any) -> Any:
        sheet, name = self._sheet, self.variable.name
        owner = ("slope", symbol.name, name)
        if not sheet.has(owner):
            values = self._limit_state.numerical_slopes(self._reads.numerical[symbol])[name]
            label = self._label(sheet.labels.by_name[symbol.name], self.variable.length)
            notice = Line(DERIVATIVES, sentence=f"Those of {sheet.printer(symbol).text} are found numerically.")
            sheet.lines += [] if notice in sheet.lines else [notice]
            sheet.lines.append(Line(DERIVATIVES, sheet.given(owner, label, values)))
        return sheet.symbol(owner).subs(sheet.element, sheet.varied)

    def _of_fold(self, fold: Any) -> Any:
        [(index, first, last)] = fold.limits
        varied = self._sheet.varied
        derivative = self._slope if isinstance(fold, sympy.Sum) else self._log_slope
        of_own = derivative(fold.function, own=True).subs(index, varied)
        if not last.is_Integer:
            # A running sum holds the element only once it has come that far.
            of_own *= sympy.Heaviside(last - varied, 1)
        of_others = derivative(fold.function, own=False)
        has_reached = sympy.Heaviside(index - varied, 1)
        if last.is_Integer and has_reached in sympy.Mul.make_args(of_others):
            of_others, first = of_others / has_reached, varied
        slope = of_own + summed(of_others, index, first, last)
        return slope if isinstance(fold, sympy.Sum) else fold * slope

    def _log_slope(self, expression: Any, *, own: bool) -> Any:
        """The expression must not be zero, and then none of its factors is."""
        if self.variable.name not in self._reads(expression):
            return _ZERO
        if expression.is_Mul:
            return sympy.Add(*(self._log_slope(factor, own=own) for factor in expression.args))
        if expression.is_Pow or isinstance(expression, sympy.exp):
            base, exponent = expression.as_base_exp()
            by_exponent = self._slope(exponent, own=own)
            return exponent * self._log_slope(base, own=own) + (
                sympy.log(base) * by_exponent if by_exponent != 0 else 0
            )
        is_whole = expression.is_Symbol and not expression.is_Indexed
        is_whole |= expression.is_Indexed and expression.indices == (self._sheet.element,)
        if is_whole and expression != self.mean and self._sheet.formula_of(expression) is not None:
            return self._log_slope_of_term(expression, own=own)
        return self._slope(expression, own=own) / expression

    def _log_slope_of_term(self, term: Any, *, own: bool) -> Any:
        if (term, own) not in self._of_logarithms:
            formula = self._sheet.formula_of(term)
            in_place = self._log_slope(formula, own=own)
            if not _is_product(formula):
                in_place = self._sheet.simplify(in_place)
            is_short = size(formula) <= SHORT or _is_product(formula)
            # A long sum goes by its name in a denominator, unless it cancels.
            if size(in_place) > (3 * SHORT if is_short else SHORT // 2):
                in_place = self._slope(term, own=own) / term
            self._of_logarithms[term, own] = in_place
        return self._of_logarithms[term, own]


def _is_product(formula: Any) -> bool:
    return bool(
        formula.is_Mul or formula.is_Pow or formula.is_Symbol or isinstance(formula, (sympy.exp, sympy.Product))
    )


def _outer_partial(expression: Any, position: int) -> Any:
    """The derivative of a sum, a product, a power or a function by one of its arguments."""
    args = expression.args
    if expression.is_Add:
        return _ONE
    if expression.is_Mul:
        return sympy.Mul(*args[:position], *args[position + 1 :])
    if expression.is_Pow:
        base, exponent = args
        return exponent * base ** (exponent - 1) if position == 0 else expression * sympy.log(base)
    if isinstance(expression, (sympy.floor, sympy.ceiling)):
        return _ZERO
    return expression.fdiff(position + 1)


def _distributed(mean: Any, expression: Any) -> Any:
    """The mean times each term of the expression, or of its numerator, so that it cancels where it can."""
    if expression.is_Add:
        return sympy.Add(*(_distributed(mean, term) for term in expression.args))
    sums = [factor for factor in sympy.Mul.make_args(expression) if factor.is_Add and factor.has(mean)]
    if sums and not (mean * expression).count(mean) < expression.count(mean):
        return expression / sums[0] * _distributed(mean, sums[0])
    return mean * expression
