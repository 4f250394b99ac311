"""Parameters that a design equation fixes, where it has no closed form: `A = { equation = "φ*Pn = Pu" }`.

Each is the root of ln(left/right), by the secant method. An equation is solved after those whose designs it needs.
Equations that need each other, in a circle, are solved in turn until they agree.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from phibeta._base import (
    Array,
    InputError,
    Numbers,
    as_numbers,
    at_element,
    common_shape,
    located,
    require,
    shape_of,
    shorten,
    unknown,
)
from phibeta._distributions import nominal_or_mean
from phibeta._formula import Formula, Program, Scope
from phibeta._numerics import roots
from phibeta._problem.constants import checked_values, read_numbers, split_parameters
from phibeta._problem.variables import formulas_in
from phibeta._problem.vector_variables import build_variables
from phibeta._problem.vocabulary import Vocabulary, stem_of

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
# A circle's designs are moved by this share and found again. They must come back to within the second share.
_DISTURBANCE = 1e-3
_SAME_DESIGN = 1e-5
# In characters. A circle may be of any length.
_LONGEST_CIRCLE = 300


def with_designs(
    parameters: Mapping[str, Any], variables: Mapping[str, Any], vocabulary: Vocabulary
) -> Mapping[str, Any]:
    """The parameters, with the root of its equation in the place of each table."""
    tables = {name: table for name, table in parameters.items() if isinstance(table, Mapping)}
    values, derived = split_parameters({name: value for name, value in parameters.items() if name not in tables})
    scope = vocabulary.scope([*values, *tables, *variables], derived)
    inputs = {*values, *tables}
    equations = {}
    sides = {}
    for name, table in tables.items():
        with located(f"parameters.{name}"):
            sides[name], values[name] = _read(table, scope)
            equations[name] = _Equation(scope, sides[name], inputs, variables, vocabulary)
    common_shape({name: shape_of(value) for name, value in values.items()})

    needs = {name: equation.names & tables.keys() for name, equation in equations.items()}
    for group in _in_order_of_needs(needs):
        solve = _sweep if len(group) == 1 else _solve_circle
        values = solve({name: equations[name] for name in group}, values)
    if vocabulary.fields:
        from phibeta._problem.fields.nominal import check_designs

        check_designs(scope.graph, sides, values)
    return {**parameters, **{name: values[name] for name in tables}}


def _in_order_of_needs(needs: Mapping[str, frozenset[str]]) -> list[tuple[str, ...]]:
    """Groups of names, each after those that it needs. A group of several is a circle."""
    reach = {}
    for name in needs:
        reach[name] = {name}
        waiting = [name]
        while waiting:
            further = needs[waiting.pop()] - reach[name]
            reach[name] |= further
            waiting += further
    # The names of a circle reach the same names. Any other reaches more than each that it needs.
    groups: dict[frozenset[str], tuple[str, ...]] = {}
    for name in needs:
        reached = frozenset(reach[name])
        groups[reached] = (*groups.get(reached, ()), name)
    return [groups[reached] for reached in sorted(groups, key=len)]


def _sweep(equations: Mapping[str, _Equation], values: Mapping[str, Numbers]) -> dict[str, Numbers]:
    """The values after each equation has been solved once, in turn."""
    solved = dict(values)
    for name, equation in equations.items():
        with located(f"parameters.{name}"):
            solved[name] = equation.root(name, solved)
    return solved


def _solve_circle(equations: Mapping[str, _Equation], values: Mapping[str, Numbers]) -> dict[str, Numbers]:
    circle = (
        f"parameters: the equations for {shorten(', '.join(equations), _LONGEST_CIRCLE)} need each other in a circle"
    )
    try:
        solved = _settle(equations, values)
        disturbed = {name: solved[name] * (1 + _DISTURBANCE) for name in equations}
        solved_again = _settle(equations, solved | disturbed)
    except InputError as error:
        raise InputError(f"{circle}, and solved in turn they do not settle: {error}") from None
    if not _agree(equations, solved, solved_again, _SAME_DESIGN):
        raise InputError(f"{circle}, and many designs meet them all; give one of these parameters a value")
    return solved


def _settle(equations: Mapping[str, _Equation], values: Mapping[str, Numbers]) -> dict[str, Numbers]:
    for _ in range(_MOST_SWEEPS):
        solved = _sweep(equations, values)
        if _agree(equations, solved, values, _SWEEP_TOLERANCE):
            return solved
        values = solved
    raise InputError(f"the designs still change after {_MOST_SWEEPS} rounds")


def _agree(names: Mapping[str, Any], one: Mapping[str, Numbers], other: Mapping[str, Numbers], share: float) -> bool:
    return all(np.allclose(one[name], other[name], rtol=share, atol=0) for name in names)


class _Equation:
    """A random variable stands for its nominal value, or for its mean if it has none. A conditional one has that value
    with its parents at theirs.

    `names` are the inputs that it needs, itself or through the numbers of its variables.
    """

    def __init__(
        self, scope: Scope, sides: list[int], inputs: set[str], variables: Mapping[str, Any], vocabulary: Vocabulary
    ) -> None:
        if vocabulary.fields:
            from phibeta._problem.fields.nominal import at_nominal

            sides = [at_nominal(scope.graph, side) for side in sides]
        left, right = (Formula(scope.graph, side) for side in sides)
        models = left.models | right.models
        if models:
            raise InputError(f"equation: calls the model {min(models)}, and a design equation is a formula alone")
        if any(scope.graph.constant(side) == 0 for side in sides):
            raise InputError("equation: put the design resistance on one side and the design load on the other, not 0")
        self._sides = Program(scope.graph, sides)
        self._vocabulary = vocabulary
        used = set(vocabulary.whole(left.names | right.names))
        self._conditional = None
        if vocabulary.conditions:
            from phibeta._problem.conditional.nominal import NominalValues

            used |= vocabulary.behind(used)
            self._conditional = NominalValues(scope, variables, used, vocabulary)
            variables = self._conditional.standardised
            used |= self._conditional.inputs
        self._variables = {name: given for name, given in variables.items() if stem_of(name) in used}
        self._numbers = read_numbers(scope, {}, formulas_in(self._variables), inputs, vocabulary)
        self._program = Program(scope.graph, list(self._numbers.values()))
        self.names = frozenset(used).union(*(Formula(scope.graph, root).names for root in self._numbers.values()))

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

    def _log_ratio(self, parameters: Mapping[str, Numbers]) -> Numbers:
        """ln(left/right), or NaN where that is not finite."""
        values = {name: np.asarray(parameters[name], dtype=float) for name in self.names & parameters.keys()}
        numbers = checked_values(tuple(self._numbers), self._program, values, self._vocabulary)
        for name, variable in build_variables(self._variables, numbers, self._vocabulary).items():
            values[name] = np.asarray(nominal_or_mean(variable), dtype=float)
        if self._conditional:
            values = self._conditional.added_to(values)
        with np.errstate(all="ignore"):
            left, right = self._sides(values)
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


def sides_of(equation: str) -> list[str]:
    return _EQUALS.split(equation)


def _read(table: Mapping[str, Any], scope: Scope) -> tuple[list[int], Numbers]:
    """The nodes of an equation's two sides, and the value from which its search starts."""
    keys = {str(key).lower(): value for key, value in table.items()}
    for key in keys.keys() - {"equation", "start"}:
        raise unknown("key", key, ("equation", "start"))
    text = keys.get("equation")
    sides = sides_of(text) if isinstance(text, str) else []
    if len(sides) != 2:
        raise InputError(f'equation: must have one =, as in "phi*Rn = 1.2*D + 1.6*L", not {shorten(repr(text))}')
    start = as_numbers(keys.get("start", 1.0), "start")
    require(start != 0, "start", "must differ from zero, since the design keeps its sign", start)
    with located("equation"):
        return [scope.read(side) for side in sides], start
