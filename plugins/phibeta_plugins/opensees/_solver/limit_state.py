"""A study's limit state, taken apart symbolically into what the frame can carry and what the loads ask of it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sympy
from sympy.core.function import AppliedUndef

from phibeta import Problem
from phibeta.plugin import NotApplicable, Run
from phibeta_plugins.opensees._analysis import Frame
from phibeta_plugins.opensees._description import Complexes, Floats

_INSTEAD = "; form and importance take any limit state"


class _Coefficients(NamedTuple):
    """g = slope × frame(*arguments) − required, at some points. `arguments` has the shape (arguments, points)."""

    slope: Floats
    required: Floats
    arguments: Floats


class FrameLimitState:
    """g = a × frame(properties, loads) − c × design, with the properties independent of everything else.

    `design`, if present, is a second call of the frame, with the constant arguments `design_arguments`.
    `strength_rows` and `load_rows` say which standard normal variables belong to each side. Points in either side's
    variables are rows: they have the shape (points, variables).
    """

    def __init__(self, run: Run) -> None:
        self._run = run
        problem, space = run.problem, run.space
        if not any(isinstance(model.function, Frame) for model in problem.models.values()):
            raise NotApplicable('needs a study with a model of type = "frame"')
        g = _with_constants(run)
        collapse, design = _frame_calls(problem, g)
        self.model = problem.models[collapse.name]
        self.frame: Frame = self.model.function  # type: ignore[assignment]
        self.arguments = self.frame._arguments
        self.arguments.check_count(len(collapse.args))
        self.design_arguments = None
        if design is not None:
            self.arguments.check_count(len(design.args))
            self.design_arguments = [float(argument) for argument in design.args]

        slope, required = _linear_coefficients(g, collapse, design)
        strength, load = _variables_of_each_side(problem, collapse.args, self.arguments.is_load, [slope, required])
        self.strength_rows = [row for row, name in enumerate(space.names) if name in strength]
        self.load_rows = [row for row, name in enumerate(space.names) if name in load]
        symbols = [sympy.Symbol(name, real=True) for name in space.names]
        self._formulas = sympy.lambdify(symbols, [slope, required, *collapse.args], "numpy", dummify=True)

    def demand(self, u_load: Floats) -> tuple[Floats, Complexes]:
        """The collapse factor that each point needs for a design factor of 1, and its load (see `total_load`).

        The factor is 0 where nothing is asked of the frame, infinite where no strength is enough, and NaN where the
        limit state is undefined or a stronger frame is worse.
        """
        slope, required, arguments = self._coefficients(self.load_rows, u_load)
        with np.errstate(all="ignore"):
            needed = np.select([slope > 0, required >= 0], [np.maximum(required / slope, 0), np.inf], np.nan)
        needed[np.isnan(slope)] = np.nan
        return needed, self.arguments.total_load(arguments)

    def collapse_factors(self, u_strength: Floats, u_load: Floats) -> Floats:
        """Analyses the frame at each pair of points. The factor on its load is NaN if it has no collapse load."""
        of_strength = self._coefficients(self.strength_rows, u_strength).arguments
        of_load = self._coefficients(self.load_rows, u_load).arguments
        return self._run.evaluate(self.model, np.where(self.arguments.is_load, of_load.T, of_strength.T))

    def _coefficients(self, rows: list[int], u: Floats) -> _Coefficients:
        """With the variables of the other side at their medians."""
        space = self._run.space
        all_variables = np.zeros((space.dimension, len(u)))
        all_variables[rows] = u.T
        with np.errstate(all="ignore"):
            formulas = self._formulas(*space.to_x(all_variables))
        values = np.array([np.broadcast_to(value, len(u)) for value in formulas], dtype=float)
        return _Coefficients(values[0], values[1], values[2:])


def _with_constants(run: Run) -> sympy.Expr:
    """g with this situation's parameters and constants as numbers."""
    constants = run.space.constants
    # The user's own symbols may have other names and assumptions than the ones that this solver makes.
    own = {symbol: name for name, symbol in run.problem.symbols.items() if isinstance(symbol, sympy.Symbol)}
    g = run.problem.expression.xreplace({symbol: sympy.Symbol(name, real=True) for symbol, name in own.items()})
    numbers = {symbol: sympy.Float(constants[symbol.name]) for symbol in g.free_symbols if symbol.name in constants}
    return g.xreplace(numbers)


def _frame_calls(problem: Problem, g: sympy.Expr) -> tuple[AppliedUndef, AppliedUndef | None]:
    """The call of the frame that gives the collapse load, and the constant one that gives the design load, if any."""
    random_first = sorted(g.atoms(AppliedUndef), key=lambda call: not call.free_symbols)
    model = problem.models.get(random_first[0].name) if random_first else None
    if not model or not isinstance(model.function, Frame):
        raise NotApplicable(f"the limit state must call the frame, and no other model{_INSTEAD}")
    collapse, *others = random_first
    if not others:
        return collapse, None
    design = others[0]
    if len(others) > 1 or design.free_symbols or design.func != collapse.func:
        raise NotApplicable(f"the limit state may call one frame, once with random arguments{_INSTEAD}")
    return collapse, design


def _linear_coefficients(
    g: sympy.Expr, collapse: AppliedUndef, design: AppliedUndef | None
) -> tuple[sympy.Expr, sympy.Expr]:
    """The slope and what is required, in g = slope × collapse − required, for a design load factor of 1."""
    collapse_factor, design_factor = sympy.Dummy(positive=True), sympy.Dummy(positive=True)
    symbols = {collapse: collapse_factor}
    if design is not None:
        symbols[design] = design_factor
    g = g.xreplace(symbols)
    slope = g.diff(collapse_factor)
    required = -g.subs(collapse_factor, 0)

    is_linear = not slope.has(collapse_factor)
    if is_linear and design is not None:
        is_linear = not sympy.expand(required / slope / design_factor).has(design_factor)
    if not is_linear:
        raise NotApplicable(f"g must be a multiple of the collapse load, less one of the design load{_INSTEAD}")
    return slope.subs(design_factor, 1), required.subs(design_factor, 1)


def _variables_of_each_side(
    problem: Problem, arguments: Sequence[sympy.Expr], are_loads: Floats, outside: Sequence[sympy.Expr]
) -> tuple[set[str], set[str]]:
    """The names behind the frame's properties, and those behind its loads and the terms `outside` its call."""
    properties = [argument for argument, is_load in zip(arguments, are_loads, strict=True) if not is_load]
    loads = [argument for argument, is_load in zip(arguments, are_loads, strict=True) if is_load]
    strength = _variables_behind(problem, properties)
    load = _variables_behind(problem, [*loads, *outside])
    if strength & load:
        shared = min(strength & load)
        raise NotApplicable(f"the strength and the loads must be independent, but share {shared}{_INSTEAD}")
    return strength, load


def _variables_behind(problem: Problem, formulas: Sequence[sympy.Expr]) -> set[str]:
    """Those in the formulas, and all that a chain of correlations or copulas ties to them."""
    names = {symbol.name for formula in formulas for symbol in formula.free_symbols}
    links = [*problem.correlation, *(copula.variables for copula in problem.copulas)]
    # No chain is longer than the number of links.
    for _ in links:
        names = names.union(*(link for link in links if not names.isdisjoint(link)))
    return names
