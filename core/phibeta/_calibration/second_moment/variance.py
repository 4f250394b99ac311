"""The variance of a linearised quantity, gathered as a person would: like coefficients and denominators once."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import sympy

from phibeta._calibration.second_moment.labels import CORRELATION, label_of
from phibeta._calibration.second_moment.limit_state import LimitState
from phibeta._calibration.second_moment.sheet import Sheet
from phibeta._calibration.second_moment.translation import summed
from phibeta._formula import vector_and_position


class Term(NamedTuple):
    """What one standard deviation of a variable adds: the `coefficient` times its cov or std, which is the `scatter`.

    Those of a vector run along the sheet's index `varied`.
    """

    coefficient: Any
    scatter: Any

    @property
    def product(self) -> Any:
        return self.coefficient * self.scatter


# By variable.
Terms = Mapping[str, Term]


class Variances:
    def __init__(self, sheet: Sheet, limit_state: LimitState) -> None:
        self._sheet = sheet
        self._limit_state = limit_state
        self._pairs = limit_state.correlated_pairs()

    def root(self, terms: Terms) -> Any:
        """The standard deviation. A denominator that all the terms share stands outside the root."""
        denominators = {self._denominator(term.coefficient) for term in terms.values()}
        shared = denominators.pop() if len(denominators) == 1 else sympy.Integer(1)
        sign = self._sheet.sign(shared)
        if sign:
            terms = {name: term._replace(coefficient=term.coefficient * shared) for name, term in terms.items()}
        variance = self._squares(terms) + sum(self._correlated(terms, terms))
        return self._square_root(variance) / (sign * shared if sign else 1)

    def _square_root(self, variance: Any) -> Any:
        """SymPy takes a lone square out of the root as an absolute value, though its sign may be known."""
        root = sympy.sqrt(variance)
        signs = {each: self._sheet.sign(each.args[0]) for each in root.atoms(sympy.Abs) if not each.has(sympy.Indexed)}
        return root.xreplace({each: sign * each.args[0] for each, sign in signs.items() if sign})

    def covariance(self, first: Terms, second: Terms) -> Any:
        shared = [self._total(name, first[name].product * second[name].product) for name in first if name in second]
        return sympy.Add(*shared, *self._correlated(first, second))

    def part(self, name: str, terms: Terms) -> Any:
        """A variable's covariance with the whole. These parts add up to the variance."""
        return self.covariance({name: terms[name]}, terms)

    def _denominator(self, coefficient: Any) -> Any:
        factors = (each for each in sympy.Mul.make_args(coefficient) if each.is_Pow and each.exp.is_negative)
        return 1 / sympy.Mul(*(each for each in factors if not (each.is_number or each.has(self._sheet.varied))))

    def _total(self, name: str, term: Any) -> Any:
        length = self._limit_state.variables[name].length
        return term if length is None else summed(term, self._sheet.varied, 1, length)

    def _squares(self, terms: Terms) -> Any:
        groups: dict[Any, dict[Any, list[Any]]] = {}
        for name, term in terms.items():
            denominator = self._denominator(term.coefficient)
            number, numerator = (term.coefficient * denominator).as_coeff_Mul()
            if self._limit_state.variables[name].length is None:
                square = (number * term.scatter) ** 2
            else:
                numerator, square = 1, self._total(name, (term.product * denominator) ** 2)
            groups.setdefault(denominator, {}).setdefault(numerator, []).append(square)
        return sympy.Add(
            *(
                sympy.Add(*(numerator**2 * sympy.Add(*squares) for numerator, squares in group.items()))
                / denominator**2
                for denominator, group in groups.items()
            )
        )

    def _correlated(self, first: Terms, second: Terms) -> Iterator[Any]:
        """ρᵢⱼ(aᵢbⱼ + aⱼbᵢ) for each pair, which is 2ρᵢⱼaᵢaⱼ in a variance."""
        for (one, other), rho in self._pairs.items():
            products = self._of(first, one) * self._of(second, other) + self._of(first, other) * self._of(second, one)
            if products != 0:
                label = CORRELATION.sub(label_of(one), label_of(other))
                symbol = self._sheet.given(("correlation", one, other), label, rho)
                self._sheet.put_first(symbol)
                yield symbol * products
        for name in first:
            if name in second:
                yield self._within_vector(name, first[name].product, second[name].product)

    def _of(self, terms: Terms, name: str) -> Any:
        """The term of a variable, or of one element of a vector."""
        owner, element = self._limit_state.owner(name), vector_and_position(name)
        if owner is None or owner not in terms:
            return sympy.Integer(0)
        product = terms[owner].product
        return product if owner == name or element is None else product.subs(self._sheet.varied, element[1] + 1)

    def _within_vector(self, name: str, first: Any, second: Any) -> Any:
        variable = self._limit_state.variables[name]
        values = self._limit_state.correlation_within(variable)
        if values is None or variable.length is None:
            return sympy.Integer(0)
        length, one = variable.length, self._sheet.varied
        label = CORRELATION.sub(label_of(name)).indexed(length if values.ndim > 1 else None)
        rho = self._sheet.given(("correlation", name), label, values)
        if values.ndim == 1:
            every_pair = self._total(name, first) * self._total(name, second)
            return rho * (every_pair - self._total(name, first * second))
        other = self._sheet.index("pair")

        def with_later_elements(earlier: Any, later: Any) -> Any:
            return summed(
                earlier * summed(rho[one, other] * later.subs(one, other), other, one + 1, length), one, 1, length - 1
            )

        return with_later_elements(first, second) + with_later_elements(second, first)
