"""Parameters that a design equation fixes, where it has no closed form: `A = { equation = "φ*Pn = Pu" }`.

Each is the root of ln(left/right), by the secant method. Several equations are solved in turn until they agree.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from phibeta._base import Array, InputError, Numbers, as_numbers, at_element, located, require, shorten, unknown
from phibeta._formula import Formula, Program, Scope
from phibeta._numerics import roots
from phibeta._problem.constants import resolve_numbers
from phibeta._problem.variables import formulas_in, with_numbers

_EQUALS = re.compile(r"(?<![<>=!])=(?!=)")
# The two sides agree to nearly the rounding of a float, so that β can be differenced through the design.
_TOLERANCE = 1e-13
# The branches of a code's curve meet only to the digits printed, so a design may fall in the gap between them.
_GAP = 2e-3
# The first secant changes the design by about a fifth.
_FIRST_LOG_STEP = 0.2
# Equations that are solved in turn agree when a sweep changes no design by more than this share, which leaves room
# for each root's own error. Weakly coupled ones do so in a few sweeps.
_SWEEP_TOLERANCE = 1e-11
_MOST_SWEEPS = 30


class _StudyNames(NamedTuple):
    """What an equation may use besides the parameters, in the order that `resolve_numbers` takes them."""

    variables: Mapping[str, Any]
    define: Mapping[str, str]
    models: Mapping[str, Any]


def with_designs(
    parameters: Mapping[str, Any], variables: Mapping[str, Any], define: Mapping[str, str], models: Mapping[str, Any]
) -> Mapping[str, Any]:
    """The parameters, with the root of its equation in the place of each table."""
    tables = {name: table for name, table in parameters.items() if isinstance(table, Mapping)}
    if not tables:
        return parameters
    scope = Scope([*parameters, *variables], {f"define.{name}": text for name, text in define.items()}, models)
    names = _StudyNames(variables, define, models)
    equations = {}
    values = dict(parameters)
    for name, table in tables.items():
        with located(f"parameters.{name}"):
            equations[name], values[name] = _read(table, scope, names)
    for _ in range(_MOST_SWEEPS):
        before = dict(values)
        for name, equation in equations.items():
            with located(f"parameters.{name}"):
                values[name] = equation.root(name, values)
        unchanged = (np.allclose(values[name], before[name], rtol=_SWEEP_TOLERANCE, atol=0) for name in tables)
        if len(tables) == 1 or all(unchanged):
            return values
    raise InputError(f"parameters: the equations for {', '.join(tables)}, solved in turn, do not settle")


class _Equation:
    """A random variable stands for its nominal value, or for its mean if it has none."""

    def __init__(self, scope: Scope, sides: list[int], names: _StudyNames) -> None:
        left, right = (Formula(scope.graph, side) for side in sides)
        models = left.models | right.models
        if models:
            raise InputError(f"equation: calls the model {min(models)}, and a design equation is a formula alone")
        if any(scope.graph.constant(side) == 0 for side in sides):
            raise InputError("equation: put the design resistance on one side and the design load on the other, not 0")
        self._sides = Program(scope.graph, sides)
        self._names = names
        used = left.names | right.names
        self._variables = {name: given for name, given in names.variables.items() if name in used}
        self._formulas = formulas_in(self._variables)

    def root(self, name: str, parameters: Mapping[str, Any]) -> Numbers:
        """Sought in logarithms, so that it keeps the sign of its start and units do not matter."""
        start = parameters[name]
        shape = np.broadcast_shapes(np.shape(self._log_ratio(parameters)), np.shape(start))

        def residual(logs: Array) -> tuple[Array, float]:
            with np.errstate(over="ignore"):
                log_ratio = self._log_ratio({**parameters, name: start * np.exp(logs)})
            return np.broadcast_to(log_ratio, shape), _TOLERANCE

        search = roots.secant(residual, np.zeros(shape), _FIRST_LOG_STEP)
        is_met = search.converged
        if not is_met.all():
            is_bracketed = (search.lowest < 0) & (search.highest > 0)
            is_in_gap = is_bracketed & (np.abs(residual(search.value)[0]) < _GAP)
            is_met = is_met | is_in_gap
        if not is_met.all():
            raise _no_root(name, search, int(np.argmin(is_met)), shape)
        return (start * np.exp(search.value))[()]

    def _log_ratio(self, parameters: Mapping[str, Any]) -> Numbers:
        """ln(left/right), or NaN where that is not finite."""
        values, numbers = resolve_numbers(parameters, self._formulas, *self._names)
        for name, given in self._variables.items():
            variable = with_numbers(name, given, numbers)
            values[name] = variable.mean if variable.nominal is None else variable.nominal
        with np.errstate(all="ignore"):
            left, right = self._sides({name: np.asarray(value, dtype=float) for name, value in values.items()})
            log_ratio = np.log(left / right)
        return np.where(np.isfinite(log_ratio), log_ratio, np.nan)


def _no_root(name: str, search: roots.Roots, situation: int, shape: tuple[int, ...]) -> InputError:
    low, high = np.exp([search.lowest.flat[situation], search.highest.flat[situation]])
    seen = "it had no value" if np.isnan(low) else f"the left side was {low:.3g} to {high:.3g} times the right"
    fault = (
        f"no value was found that meets the equation: {seen}. Check that it depends on {name}, or give a "
        "start nearer the design"
    )
    return at_element(fault, situation, shape)


def _read(table: Mapping[str, Any], scope: Scope, names: _StudyNames) -> tuple[_Equation, Numbers]:
    """A parameter's equation, and the value from which its search starts."""
    keys = {str(key).lower(): value for key, value in table.items()}
    for key in keys.keys() - {"equation", "start"}:
        raise unknown("key", key, ("equation", "start"))
    text = keys.get("equation")
    sides = _EQUALS.split(text) if isinstance(text, str) else []
    if len(sides) != 2:
        raise InputError(f'equation: must have one =, as in "phi*Rn = 1.2*D + 1.6*L", not {shorten(repr(text))}')
    start = as_numbers(keys.get("start", 1.0), "start")
    require(start != 0, "start", "must differ from zero, since the design keeps its sign", start)
    with located("equation"):
        nodes = [scope.read(side) for side in sides]
    return _Equation(scope, nodes, names), start
