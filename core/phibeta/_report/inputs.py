"""A problem as a report states it: its formulas, and tables of its numbers."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np
from markupsafe import Markup

from phibeta._base import Presentation, Table, shorten, show
from phibeta._distributions import given_numbers, made_from
from phibeta._formula import Notation, is_sympy, symbol
from phibeta._problem import Problem, System, anatomy
from phibeta._report.life_inputs import life_inputs
from phibeta._report.typeset import LONGEST, Typesetter
from phibeta._workers import Model

_MOST_FORMULAS = 60
_LONGEST_TEXT = 3000
_TEXT_KEYS = ("dist", "statistic", "source")
_MOMENTS = {"mean", "std", "cov", "nominal", "bias"}


def formulas(problem: Problem, typeset: Typesetter) -> tuple[list[Markup], list[str]]:
    """The limit state and what it names, and notes on them."""
    notation = Notation(
        [*problem.variables, *problem.parameters, *problem.define, *"t" * _has_time(problem)], problem.models
    )
    named = list(_named_formulas(problem))
    notes = [_failure_rule(problem)]
    if problem.undefined:
        notes.append(f"Where g is undefined, it counts as {problem.undefined}.")
    if len(named) > _MOST_FORMULAS:
        notes.append(f"The first {_MOST_FORMULAS} of {len(named):,} formulas are shown.")
    lines = []
    for name, latex, source in named[:_MOST_FORMULAS]:
        text = _as_text(source)
        if len(text) > _LONGEST_TEXT:
            notes.append(f"Of the {len(text):,} characters of {shorten(name)}, the first {_LONGEST_TEXT:,} are shown.")
        pieces = _pieces(source, notation) if latex and len(text) <= LONGEST / 2 else []
        lines.append(typeset([f"{latex} =", *pieces] if pieces else [], f"{name} = {shorten(text, _LONGEST_TEXT)}"))
    if problem.models:
        notes.append(f"Computed by a model: {shorten(', '.join(problem.models), 300)}.")
    return lines, notes


def _named_formulas(problem: Problem) -> Iterator[tuple[str, str, Any]]:
    """Each one's name as text and as LaTeX, and what was given. A name that is no word has no LaTeX."""
    if isinstance(problem.g, System):
        for name, source in problem.g.components.items():
            subscript = str(name).replace("_", r"\_")
            yield f"g[{name}]", rf"g_{{\mathrm{{{subscript}}}}}" if re.fullmatch(r"\w+", str(name)) else "", source
    elif problem.g is None:
        yield "resistance", symbol("resistance"), problem.resistance
        yield "load", symbol("load"), problem.load
    else:
        yield "g", "g", problem.g
    for name, source in problem.define.items():
        yield name, symbol(name), source
    for name, given in anatomy(problem).given.parameters.items():
        if isinstance(given, str):
            yield name, symbol(name), given


def _has_time(problem: Problem) -> bool:
    life = anatomy(problem).life
    return life is not None and life.period is not None


def _failure_rule(problem: Problem) -> str:
    system = problem.g
    if not isinstance(system, System):
        return "Failure is g = resistance − load ≤ 0." if system is None else "Failure is g ≤ 0."
    if system.cut_sets is not None:
        sets = shorten("; ".join(", ".join(each) for each in system.cut_sets), _LONGEST_TEXT)
        return f"The system fails when g ≤ 0 for all the components of any cut set: {sets}."
    count = {"series": "any", "parallel": "all"}.get(system.type, f"at least {system.min_failures}")
    return f"A {system.type} system: it fails when g ≤ 0 for {count} of its {len(system.components):,} components."


def _as_text(source: Any) -> str:
    if isinstance(source, str) or is_sympy(source):
        return " ".join(str(source).split())
    function = source.function if isinstance(source, Model) else source
    return f"the Python function {getattr(function, '__name__', type(function).__name__)}"


def _pieces(source: Any, notation: Notation) -> list[str]:
    if is_sympy(source):
        import sympy

        return [sympy.latex(source, symbol_names={each: symbol(each.name) for each in source.free_symbols})]
    try:
        return notation.terms(source) if isinstance(source, str) else []
    except RecursionError:
        return []


def input_tables(problem: Problem, swept: Collection[str] = ()) -> list[Table]:
    """`swept` are the keys whose values here a sweep replaced."""
    variables = [
        (
            name,
            each.name,
            *map(_value, (each.mean, each.std, each.cov, each.nominal)),
            _as_written(problem, name) or _native(each),
            each.source,
        )
        for name, each in problem.variables.items()
    ]
    given, grid = anatomy(problem).given.parameters, anatomy(problem).situations
    parameters = [
        (name, "swept" if name in swept else _value(value), _formula_of(given[name]))
        for name, value in problem.parameters.items()
        if not (grid and name in grid.parameters)
    ]
    correlations = [(*pair, _value(rho)) for pair, rho in problem.correlation.items()]
    copulas = [(each.family, ", ".join(each.variables), _listed(each.parameters)) for each in problem.copulas]
    references = [
        (each.solver or "true value", _value(each.mean_beta or each.beta), each.pf, each.source)
        for each in problem.references
    ]
    columns = ("variable", "distribution", "mean", "std", "cov", "nominal", "given as", "source")
    tables = [
        Table("Random variables" + ", before the sweep" * bool(swept), columns, variables),
        Table("Parameters", ("parameter", "value", "solves"), parameters),
        *life_inputs(problem, _value),
        *_axis_tables(problem),
        Table(f"Correlation ({problem.correlation_measure.capitalize()})", ("of", "with", "value"), correlations),
        Table("Copulas", ("family", "variables", "parameters"), copulas),
        Table("Known answers", ("of", "β", "pf", "source"), [] if swept else references),
    ]
    return [table for table in tables if table.rows]


def setting_tables(shown: Presentation) -> list[Table]:
    """What it takes to repeat the run, beside the study and the seed."""
    options = [
        (solver, ", ".join(f"{key}={value}" for key, value in each.items() if value is not None))
        for solver, each in shown.options.items()
    ]
    functions = anatomy(shown.problem).functions if shown.problem else {}
    models = [
        (name, _model_text(each), each.fingerprint, each.timeout)
        for name, each in functions.items()
        if isinstance(each, Model)
    ]
    return [
        Table("Solver options", ("solver", "options"), [row for row in options if row[1]]),
        Table("Models", ("model", "is", "fingerprint", "timeout"), models),
    ]


def _model_text(model: Model) -> str:
    function = getattr(model.function, "function", model.function)
    return str(function) if type(function).__str__ is not object.__str__ else _as_text(function)


def _formula_of(given: Any) -> str | None:
    return given.get("equation") if isinstance(given, Mapping) else None


def _value(numbers: Any) -> Any:
    """One number, or a batch's range."""
    if numbers is None or isinstance(numbers, str):
        return numbers
    low, high = float(np.min(numbers)), float(np.max(numbers))
    if low < high:
        return f"{show(low)} to {show(high)}"
    return low if math.isfinite(low) else None


def _axis_tables(problem: Problem) -> list[Table]:
    """A study's situations as they were given: a table for each axis."""
    situations = anatomy(problem).situations
    if situations is None:
        return []
    tables = []
    for at, axis in enumerate(situations.axes):
        rows = np.arange(situations.shape[at]) * math.prod(situations.shape[at + 1 :])
        columns = {name: situations.labels[name][rows] for name in axis if name in situations.labels}
        for name in (name for name in axis if name not in columns):
            # A parameter that was set anew no longer runs along its axis.
            if np.shape(value := problem.parameters[name]) == situations.weights.shape:
                columns[name] = value[rows]
        others = tuple(each for each in range(len(situations.shape)) if each != at)
        columns["weight"] = situations.weights.reshape(situations.shape).sum(axis=others).round(4)
        cells = list(zip(*(each.tolist() for each in columns.values()), strict=True))
        tables.append(Table(f"Situations, axis {at + 1}", tuple(columns), cells))
    return tables


def _as_written(problem: Problem, name: str) -> str:
    """A variable's keys, where some are formulas."""
    keys = anatomy(problem).given.variables[name]
    numbers = {key: each for key, each in keys.items() if key not in _TEXT_KEYS} if isinstance(keys, dict) else {}
    return _listed(numbers) if any(isinstance(each, str) for each in numbers.values()) else ""


def _native(variable: Any) -> str:
    """The numbers that define a variable beyond its moments: bounds, a shape, a truncation."""
    parent, own = made_from(variable)
    if parent is not None:
        whole = _listed({"mean": parent.mean, "std": parent.std})
        return "; ".join(filter(None, (_listed(own), f"from {parent.name} with {whole}", _native(parent))))
    return _listed({key: value for key, value in given_numbers(variable).items() if key not in _MOMENTS})


def _listed(numbers: Mapping[str, Any]) -> str:
    values = {key: _value(value) for key, value in numbers.items()}
    return ", ".join(f"{key} {show(value)}" for key, value in values.items() if value is not None)
