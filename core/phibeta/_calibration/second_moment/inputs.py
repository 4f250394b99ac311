"""The symbols of a study's parameters, and of each variable's mean, nominal value, bias and scatter."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from phibeta._base import LINE_BREAK, Array
from phibeta._calibration.second_moment.labels import BIAS, COV, STD, Label, Labels, label_of
from phibeta._calibration.second_moment.limit_state import LimitState, Variable
from phibeta._calibration.second_moment.printing import Printed
from phibeta._calibration.second_moment.sheet import Line, Sheet
from phibeta._formula import Formula, Notation
from phibeta._problem import anatomy

VARIABLES = "Variables"
# In characters. A longer formula for a variable's number is left to the study, and only its value is used.
_LONGEST_GIVEN = 60


def labels_of(limit_state: LimitState) -> Labels:
    """The study's own names come first, so that it is the derivation's symbols that give way."""
    labels = Labels()
    for name in (*limit_state.parameters, *limit_state.variables, *limit_state.names.values()):
        labels.claim(name, label_of(name))
    return labels


class Inputs:
    """Each symbol enters the sheet when it is first asked for."""

    def __init__(self, sheet: Sheet, limit_state: LimitState) -> None:
        self._sheet = sheet
        self._limit_state = limit_state
        self._told: set[tuple[str, str]] = set()

    def parameter(self, name: str) -> Any:
        return self._sheet.given(name, label_of(name), self._limit_state.parameters[name])

    def sign(self, variable: Variable) -> int:
        """That of its mean. With 0 the mean is zero or changes sign, and a cov would say nothing."""
        mean = variable.mean[..., self._sheet.situations]
        return int((mean > 0).all()) - int((mean < 0).all())

    def has_bias(self, variable: Variable) -> bool:
        return variable.has_nominal and bool(variable.nominal[..., self._sheet.situations].all())

    def mean(self, variable: Variable) -> Any:
        label = self._label(variable).sub("m").indexed(variable.length)
        if not (variable.has_nominal or variable.is_random or variable.length):
            return self._sheet.given(variable.name, self._label(variable), variable.mean)
        if not self.has_bias(variable):
            return self._given(variable, "mean", label, variable.mean)
        formula = self.bias(variable) * self.nominal(variable)
        return self._sheet.named(("mean", variable.name), label, formula, VARIABLES, variable.length)

    def nominal(self, variable: Variable) -> Any:
        if not variable.has_nominal:
            return self.mean(variable)
        label = self._label(variable).sub("n").indexed(variable.length)
        return self._given(variable, "nominal", label, variable.nominal)

    def bias(self, variable: Variable) -> Any:
        if not variable.has_nominal:
            return 1
        return self._statistic(variable, "bias", BIAS, variable.mean / variable.nominal)

    def cov(self, variable: Variable) -> Any:
        return self._statistic(variable, "cov", COV, variable.std / np.abs(variable.mean))

    def std(self, variable: Variable, title: str) -> Any:
        """It is a cov times the mean, unless the study gives it as it is."""
        if not self.sign(variable) or "std" in self._table(variable):
            return self._statistic(variable, "std", STD, variable.std)
        label = STD.sub(self._label(variable)).indexed(variable.length)
        formula = self.sign(variable) * self.cov(variable) * self.mean(variable)
        return self._sheet.named(("std", variable.name), label, formula, title, variable.length)

    def _label(self, variable: Variable) -> Label:
        return self._sheet.labels.claim(variable.name, label_of(variable.name))

    def _table(self, variable: Variable) -> Mapping[str, Any]:
        table = anatomy(self._limit_state.problem).given.variables.get(variable.name)
        return table if isinstance(table, Mapping) else {}

    def _statistic(self, variable: Variable, key: str, letter: Label, values: Array) -> Any:
        return self._given(variable, key, letter.sub(self._label(variable)).indexed(variable.length), values)

    def _given(self, variable: Variable, key: str, label: Label, values: Array) -> Any:
        """`key` is that of the number in the variable's table, where it may be a formula."""
        limit_state, text = self._limit_state, self._table(variable).get(key)
        is_formula = isinstance(text, str) and variable.length is None
        node = limit_state.scope.read(text, allow_vector=True) if is_formula else None
        # A maximum over years, say, has other numbers than those that were typed.
        if node is None or limit_state.graph.length(node) or not np.allclose(limit_state.means[node], values, atol=0):
            return self._sheet.given((key, variable.name), label, values)
        assert isinstance(text, str)
        if text.strip() == label.name:
            return self.parameter(label.name)
        symbol = self._sheet.given((key, variable.name), label, values)
        if (key, variable.name) not in self._told and len(text) <= _LONGEST_GIVEN:
            self._told.add((key, variable.name))
            self._sheet.lines.append(Line(VARIABLES, symbol, self._as_typed(text, node)))
        return symbol

    def _as_typed(self, text: str, node: int) -> Any:
        """In SymPy if there are parameters to put in. Arithmetic on numbers would vanish there, so it stays text."""
        limit_state = self._limit_state
        formula = Formula(limit_state.graph, node)
        if (
            formula.names
            and formula.smooth
            and not formula.has_vectors
            and formula.names <= limit_state.parameters.keys()
        ):
            expression = formula.to_sympy()
            in_order = sorted(expression.free_symbols, key=lambda each: (text.find(each.name), each.name))
            return expression.xreplace({each: self.parameter(each.name) for each in in_order})
        problem = limit_state.problem
        pieces = Notation([*problem.parameters, *problem.define], problem.models).terms(text)
        plain = re.sub(r"(\^|\*\*)2(?![\d.])", "²", " ".join(text.split())).replace("sqrt(", "√(").replace(" * ", " × ")
        return Printed(plain, LINE_BREAK.join(pieces).replace(r"\dfrac", r"\frac"), len(text))
