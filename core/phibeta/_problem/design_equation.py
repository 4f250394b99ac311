"""Parameters that a design equation fixes, where it has no closed form: `A = { equation = "φ*Pn = Pu" }`."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from phibeta._base import Array, InputError, Numbers, as_numbers, located, place, require, shorten, unknown
from phibeta._formula import Formula, Program, Scope
from phibeta._numerics import roots
from phibeta._problem.constants import resolve_numbers
from phibeta._problem.variables import TEXT_KEYS, as_distribution

_EQUALS = re.compile(r"(?<![<>=!])=(?!=)")
_TOLERANCE = 1e-13
# The branches of a code's curve meet only to the digits printed, so a design may fall in the gap between them.
_GAP = 2e-3
_MOST_SWEEPS = 30
# A problem's variables, definitions and models.
_Names = tuple[Mapping[str, Any], Mapping[str, str], Mapping[str, Any]]


def with_designs(
    parameters: Mapping[str, Any], variables: Mapping[str, Any], define: Mapping[str, str], models: Mapping[str, Any]
) -> Mapping[str, Any]:
    """The parameters, with the root of its equation in the place of each table."""
    tables = {name: table for name, table in parameters.items() if isinstance(table, Mapping)}
    if not tables:
        return parameters
    scope = Scope([*parameters, *variables], {f"define.{name}": text for name, text in define.items()}, models)
    equations, values = {}, dict(parameters)
    for name, table in tables.items():
        with located(f"parameters.{name}"):
            equations[name], values[name] = _read(table, scope, (variables, define, models))
    for _ in range(_MOST_SWEEPS):
        before = dict(values)
        for name, equation in equations.items():
            with located(f"parameters.{name}"):
                values[name] = equation.root(name, values)
        if len(tables) == 1 or all(np.allclose(values[name], before[name], rtol=1e-11, atol=0) for name in tables):
            return values
    raise InputError(f"parameters: the equations for {', '.join(tables)}, solved in turn, do not settle")


class _Equation:
    """A random variable stands for its nominal value, or for its mean if it has none."""

    def __init__(self, scope: Scope, sides: list[int], names: _Names) -> None:
        variables, formulas = names[0], [Formula(scope.graph, side) for side in sides]
        if models := formulas[0].models | formulas[1].models:
            raise InputError(f"equation: calls the model {min(models)}, and a design equation is a formula alone")
        if any(scope.graph.constant(side) == 0 for side in sides):
            raise InputError("equation: put the design resistance on one side and the design load on the other, not 0")
        self._sides, self._names = Program(scope.graph, sides), names
        self._variables = {name: variables[name] for name in (formulas[0].names | formulas[1].names) & set(variables)}
        self._formulas = {
            f"variables.{name}.{key}": value
            for name, table in self._variables.items()
            if isinstance(table, dict)
            for key, value in table.items()
            if isinstance(value, str) and key not in TEXT_KEYS
        }

    def root(self, name: str, parameters: Mapping[str, Any]) -> Numbers:
        """Sought in logarithms, so that it keeps the sign of its start and units do not matter."""
        start = parameters[name]
        shape = np.broadcast_shapes(np.shape(self._miss(parameters)), np.shape(start))

        def miss(logs: Array) -> tuple[Array, float]:
            with np.errstate(over="ignore"):
                return np.broadcast_to(self._miss({**parameters, name: start * np.exp(logs)}), shape), _TOLERANCE

        search = roots.secant(miss, np.zeros(shape), 0.2)
        found = search.converged
        if not found.all():
            found = found | (np.abs(miss(search.value)[0]) < _GAP) & (search.lowest < 0) & (search.highest > 0)
        if not found.all():
            at = int(np.argmin(found))
            low, high = np.exp([search.lowest.flat[at], search.highest.flat[at]])
            seen = f"the left side was {low:.3g} to {high:.3g} times the right" if low == low else "it had no value"
            raise InputError(
                f"no value was found that meets the equation: {seen}. Check that it depends on {name}, or give a "
                "start nearer the design" + (f" ({place(at, shape)})" if shape else "")
            )
        return (start * np.exp(search.value))[()]

    def _miss(self, parameters: Mapping[str, Any]) -> Numbers:
        values, found = resolve_numbers(parameters, self._formulas, *self._names)
        for name, given in self._variables.items():
            if isinstance(given, dict):
                given = {key: found.get(f"variables.{name}.{key}", value) for key, value in given.items()}
            with located(f"variables.{name}"):
                variable = as_distribution(given)
            values[name] = variable.mean if variable.nominal is None else variable.nominal
        with np.errstate(all="ignore"):
            left, right = self._sides({name: np.asarray(value, dtype=float) for name, value in values.items()})
            miss = np.log(left / right)
        return np.where(np.isfinite(miss), miss, np.nan)


def _read(table: Mapping[str, Any], scope: Scope, names: _Names) -> tuple[_Equation, Numbers]:
    keys = {str(key).lower(): value for key, value in table.items()}
    for key in keys.keys() - {"equation", "start"}:
        raise unknown("key", key, ("equation", "start"))
    text = keys.get("equation")
    if not isinstance(text, str) or len(sides := _EQUALS.split(text)) != 2:
        raise InputError(f'equation: must have one =, as in "phi*Rn = 1.2*D + 1.6*L", not {shorten(repr(text))}')
    start = as_numbers(keys.get("start", 1.0), "start")
    require(start != 0, "start", "must differ from zero, since the design keeps its sign", start)
    with located("equation"):
        roots = [scope.read(side) for side in sides]
    return _Equation(scope, roots, names), start
