"""The working of one case, from the variables to β."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import sympy

from phibeta._calibration.second_moment.branches import Governing
from phibeta._calibration.second_moment.inputs import Inputs
from phibeta._calibration.second_moment.labels import BETA, BIAS, COV, STD, Label, label_of
from phibeta._calibration.second_moment.limit_state import LimitState
from phibeta._calibration.second_moment.printing import listed
from phibeta._calibration.second_moment.sheet import Line, Sheet, base_of
from phibeta._calibration.second_moment.simplifying import size
from phibeta._calibration.second_moment.slopes import SHORT, Dependence, Slopes
from phibeta._calibration.second_moment.translation import Translation
from phibeta._calibration.second_moment.variance import Term, Terms, Variances

SHARES = "Shares of the variance"
# The first letter that the study does not use for something else.
_LETTERS = {"resistance": ("R", "C", "Res"), "load": ("Q", "S", "Load"), "g": ("g", "G", "M")}
# In nodes. A longer bias is left as the mean over the nominal value, and a longer exponent is left to the derivative.
_LONGEST_IN_PLACE = 30


class Part(NamedTuple):
    """The resistance or the load. `elasticities` are those of the variables whose terms hold a cov."""

    letter: Label
    mean: Any
    nominal: Any
    bias: Any
    cov: Any
    terms: Terms
    elasticities: Mapping[str, Any]


class Working:
    """`results` are symbols on the sheet, by their keys in a Derivation. So are `shares` by variable, and `partials`
    by part and variable. `nominals` is None where g is derived whole, which needs no nominal value.
    """

    def __init__(self, sheet: Sheet, limit_state: LimitState, means: Governing, nominals: Governing | None) -> None:
        self.sheet = sheet
        self.limit_state = limit_state
        self.inputs = Inputs(sheet, limit_state)
        self.variances = Variances(sheet, limit_state)
        self.results: dict[str, Any] = {}
        self.shares: dict[str, Any] = {}
        self.partials: dict[str, dict[str, Any]] = {}
        self.parts: dict[str, Part] = {}
        self._at_means = Translation(sheet, limit_state, self.inputs, means)
        self.at_nominals = Translation(sheet, limit_state, self.inputs, nominals or means)
        self._say_what_governs(means, nominals)
        self._means = self._enter_variables(means)
        self._dependence = Dependence(sheet, limit_state, self._means, self._at_means.numerical)
        if nominals is None:
            self._normal_format()
        else:
            self._lognormal_format()

    def _say_what_governs(self, means: Governing, nominals: Governing | None) -> None:
        for sentence in means.sentences():
            self.sheet.say("Branches at the means", sentence)
        if nominals is not None and nominals.choices != means.choices:
            for sentence in nominals.sentences():
                self.sheet.say("Branches at the nominal values", sentence)

    def _enter_variables(self, means: Governing) -> dict[str, Any]:
        """The symbols of the means that enter the governing branch."""
        limit_state = self.limit_state
        leaves = [node for node in means.nodes if not means.used_arguments(node) and node not in means.choices]
        used = frozenset().union(*map(limit_state.reads, leaves))
        return {name: self.inputs.mean(variable) for name, variable in limit_state.variables.items() if name in used}

    def _letter(self, part: str, root: int) -> Label:
        """A part that is a variable or a definition keeps that name."""
        op, _, name = self.limit_state.graph.nodes[root]
        labels = self.sheet.labels
        name = name if op == "name" and name in self.limit_state.variables else self.limit_state.names.get(root)
        if name is not None and self.limit_state.reads(root):
            return labels.claim(name, label_of(name))
        letters = [label_of(letter) for letter in _LETTERS[part]]
        return labels.claim(("part", part), next(filter(labels.is_free, letters), letters[0]))

    def _value(self, part: str, label: Label, expression: Any, title: str) -> Any:
        """A symbol for the part's mean or nominal value, unless it already has that one."""
        if expression.is_Symbol and expression.name == label.name:
            return expression
        return self.sheet.named((part, label.name), label, expression, title)

    def _differentiated(self, part: str, mean: Any, letter: Label) -> list[Slopes]:
        """By each random variable that it depends on."""
        variables = [self.limit_state.variables[name] for name in self._means if name in self._dependence(mean)]
        slopes = [
            Slopes(self.sheet, self.limit_state, self.inputs, self._dependence, each)
            for each in variables
            if each.is_random
        ]
        self.partials[part] = {each.variable.name: each.partial(mean, letter) for each in slopes}
        if mean in self._means.values():
            # That a variable's derivative by itself is 1 needs no step.
            del self.sheet.lines[len(self.sheet.lines) - len(slopes) :]
        return slopes

    def _along_varied(self, symbol: Any) -> Any:
        return symbol.subs(self.sheet.element, self.sheet.varied) if symbol.is_Indexed else symbol

    def _normal_format(self) -> None:
        sheet, root = self.sheet, self.limit_state.g
        letter = self._letter("g", root)
        mean = self._value("g", letter.sub("m"), self._at_means(root, "Mean of g"), "Mean of g")
        title = "Standard deviation of g"
        terms = {
            each.variable.name: Term(each.slope(mean), self._along_varied(self.inputs.std(each.variable, title)))
            for each in self._differentiated("g", mean, letter)
        }
        std = self._statistic("g", STD.sub(letter), self.variances.root(terms), title)
        self.results = {"mean": mean, "std": std, "beta": sheet.named(BETA, BETA, mean / std, "Reliability index")}
        self._share_out(terms, std**2)

    def _statistic(self, part: str, label: Label, formula: Any, title: str) -> Any:
        """A part that is one variable has that variable's own, which is only stated."""
        if formula.is_Symbol and formula.name == label.name:
            self.sheet.lines.append(Line(title, formula))
            return formula
        return self.sheet.named((part, label.name), label, formula, title)

    def _lognormal_format(self) -> None:
        sheet = self.sheet
        self.parts = {part: self._part(part, root) for part, root in self.limit_state.roots.items()}
        resistance, load = self.parts.values()
        self.variance = resistance.cov**2 + load.cov**2
        covariance = self.variances.covariance(resistance.terms, load.terms)
        if covariance != 0:
            label = label_of("C").sub(resistance.letter, load.letter)
            title = "Covariance of the logarithms of resistance and load"
            self.variance -= 2 * sheet.named(("covariance",), label, covariance, title)
        beta = sympy.log(resistance.mean / load.mean) / sympy.sqrt(self.variance)
        self.results = {
            "resistance_mean": resistance.mean,
            "resistance_bias": resistance.bias,
            "resistance_cov": resistance.cov,
            "load_mean": load.mean,
            "load_cov": load.cov,
            "beta": sheet.named(BETA, BETA, beta, "Reliability index"),
        }
        terms = dict(resistance.terms)
        for name, term in load.terms.items():
            terms[name] = term._replace(
                coefficient=(terms[name].coefficient if name in terms else 0) - term.coefficient
            )
        self._share_out(terms, self.variance)

    def _part(self, part: str, root: int) -> Part:
        letter = self._letter(part, root)
        title = f"Mean of the {part}"
        mean = self._value(part, letter.sub("m"), self._at_means(root, title), title)
        title = f"Bias of the {part}"
        nominal = self._nominal(part, root, letter, title) or mean
        bias = self._statistic(part, BIAS.sub(letter), self._bias(mean, nominal), title)

        all_slopes = self._differentiated(part, mean, letter)
        title = f"Coefficient of variation of the {part}"
        terms, elasticities = {}, {}
        exponents: dict[Any, Any] = {}
        for slopes in all_slopes:
            variable = slopes.variable
            sign = self.inputs.sign(variable)
            if sign:
                elasticities[variable.name] = self._exponent(part, slopes, mean, exponents, title)
                coefficient, scatter = sign * elasticities[variable.name], self.inputs.cov(variable)
            else:
                coefficient, scatter = slopes.log_slope(mean), self.inputs.std(variable, title)
            terms[variable.name] = Term(coefficient, self._along_varied(scatter))
        cov = self._statistic(part, COV.sub(letter), self.variances.root(terms), title)
        return Part(letter, mean, nominal, bias, cov, terms, elasticities)

    def _nominal(self, part: str, root: int, letter: Label, title: str) -> Any:
        """None if it is the mean."""
        variables = [each for name, each in self.limit_state.variables.items() if name in self.limit_state.reads(root)]
        without = [each.name for each in variables if each.is_random and not each.has_nominal]
        if without:
            self.sheet.say(title, f"The mean stands for the nominal value of {listed(without)}, since none is given.")
        if not any(each.has_nominal for each in variables):
            return None
        return self._value(part, letter.sub("n"), self.at_nominals(root, title), title)

    def _exponent(self, part: str, slopes: Slopes, mean: Any, known: dict[Any, Any], title: str) -> Any:
        """A variable's elasticity. A long one is named n, and variables that have the same one share that name."""
        elasticity, variable = slopes.elasticity(mean), slopes.variable
        if size(sympy.fraction(elasticity)[0]) <= SHORT and size(elasticity) <= _LONGEST_IN_PLACE:
            return elasticity
        if elasticity not in known:
            formula = elasticity
            if size(formula) > _LONGEST_IN_PLACE:
                formula = self._along_varied(slopes.mean) * self.partials[part][variable.name] / mean
            label = label_of("n").sub(label_of(variable.name))
            length = variable.length if self.sheet.varied in formula.free_symbols else None
            known[elasticity] = self.sheet.named(
                (part, "n", variable.name, length),
                label.indexed(length),
                formula,
                title,
                length,
                along=self.sheet.varied,
            )
        return known[elasticity]

    def _bias(self, mean: Any, nominal: Any) -> Any:
        """In the variables' biases if that is short, as it is for a product or a sum."""
        if mean == nominal:
            return sympy.Integer(1)
        whole = self.sheet.expanded(mean) / self.sheet.expanded(nominal)
        by_factors = self._factors(mean) / self._factors(nominal)
        forms = [self.sheet.simplify(form) for form in (whole, by_factors) if size(form) <= 3 * _LONGEST_IN_PLACE]
        return next((form for form in forms if size(form) <= _LONGEST_IN_PLACE), mean / nominal)

    def _factors(self, expression: Any) -> Any:
        """With the terms that are products put in, so that their nominal values cancel. A sum keeps its name."""
        if expression.is_Mul:
            return sympy.Mul(*map(self._factors, expression.args))
        if expression.is_Pow:
            return self._factors(expression.base) ** expression.exp
        formula = self.sheet.formulas.get(base_of(expression)) if expression.is_Symbol else None
        is_product = (
            formula is not None
            and not expression.is_Indexed
            and (formula.is_Mul or formula.is_Pow or formula.is_Symbol)
        )
        return self._factors(formula) if is_product else expression

    def _share_out(self, terms: Terms, variance: Any) -> None:
        for name in terms:
            label = label_of("s").sub(label_of(name))
            self.shares[name] = self.sheet.named(
                ("share", name), label, self.variances.part(name, terms) / variance, SHARES
            )
