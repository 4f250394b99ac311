"""A problem as a report states it: its formulas, and tables of its numbers."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from markupsafe import Markup

from phibeta._base import InputError, Presentation, Table, shorten
from phibeta._formula import Notation, is_sympy, symbol
from phibeta._problem import Problem, Situations, System, anatomy, formula_text, sides_of
from phibeta._report.data_fits import fit_table
from phibeta._report.life_inputs import life_inputs
from phibeta._report.typeset import LONGEST, Typesetter
from phibeta._report.variable_inputs import (
    correlation_rows,
    data_tables,
    field_table,
    listed_numbers,
    notes_on_tables,
    value_or_range,
    variable_table,
)
from phibeta._workers import Model

# A generated study may have thousands of formulas, or one of any length. The page says what it leaves out.
_MOST_FORMULAS = 60
_LONGEST_TEXT = 3000
_LONGEST_LIST = 300
# LaTeX is usually at least twice as long as the text, so a longer formula than this is not worth converting.
_LONGEST_TO_SET = LONGEST / 2
_WEIGHT_DECIMALS = 4


class _NamedFormula(NamedTuple):
    """`latex` is the name in LaTeX, and empty if that is no word. `source` is what the user gave."""

    name: str
    latex: str
    source: Any


def formulas(problem: Problem, typeset: Typesetter) -> tuple[list[Markup], list[str]]:
    """Return a line for the limit state and for each formula that it names, and notes on them."""
    given = anatomy(problem).given
    names = [*given.variables, *given.parameters, *problem.define]
    if _has_time(problem):
        names.append("t")
    notation = Notation(names, problem.models)
    named = [_written(formula, problem) for formula in _named_formulas(problem)]
    # The design equations have the first call on the typesetter's budget, since the factors belong to them.
    equations = [_equation_line(text, notation, typeset) for text in _design_equations(problem).values()]
    lines = [_line(formula, notation, typeset) for formula in named[:_MOST_FORMULAS]] + equations
    return lines, list(_notes(problem, named))


def _named_formulas(problem: Problem) -> Iterator[_NamedFormula]:
    if isinstance(problem.g, System):
        for name, source in problem.g.components.items():
            yield _NamedFormula(f"g[{name}]", _component_symbol(str(name)), source)
    elif problem.g is None:
        yield _NamedFormula("resistance", symbol("resistance"), problem.resistance)
        yield _NamedFormula("load", symbol("load"), problem.load)
    else:
        yield _NamedFormula("g", "g", problem.g)
    for name, source in problem.define.items():
        yield _NamedFormula(name, symbol(name), source)
    for name, given in anatomy(problem).given.parameters.items():
        if isinstance(given, str):
            yield _NamedFormula(name, symbol(name), given)


def _written(formula: _NamedFormula, problem: Problem) -> _NamedFormula:
    """A SymPy expression is set from its text, as any formula is. One too large for a text stays as it is."""
    if is_sympy(formula.source):
        with suppress(InputError):
            return formula._replace(source=formula_text(problem, formula.source))
    return formula


def _component_symbol(name: str) -> str:
    subscript = name.replace("_", r"\_")
    return rf"g_{{\mathrm{{{subscript}}}}}" if re.fullmatch(r"\w+", name) else ""


def _line(formula: _NamedFormula, notation: Notation, typeset: Typesetter) -> Markup:
    text = _as_text(formula.source)
    pieces = _pieces(formula.source, notation) if formula.latex and len(text) <= _LONGEST_TO_SET else []
    if pieces:
        pieces.insert(0, f"{formula.latex} =")
    return typeset(pieces, f"{formula.name} = {shorten(text, _LONGEST_TEXT)}")


def _design_equations(problem: Problem) -> dict[str, str]:
    """By the parameter that each fixes."""
    tables = {name: given for name, given in anatomy(problem).given.parameters.items() if isinstance(given, Mapping)}
    shown = list(tables.items())[:_MOST_FORMULAS]
    return {name: text for name, table in shown for key, text in table.items() if key.lower() == "equation"}


def _equation_line(equation: str, notation: Notation, typeset: Typesetter) -> Markup:
    text = _as_text(equation)
    if len(text) > _LONGEST_TO_SET:
        return typeset([], shorten(text, _LONGEST_TEXT))
    left, (first, *others) = map(notation.terms, sides_of(equation))
    return typeset([*left, r"{=}\;" + first, *others], text)


def _notes(problem: Problem, named: list[_NamedFormula]) -> Iterator[str]:
    yield _failure_rule(problem)
    designed = list(_design_equations(problem))
    if designed:
        which = "The last line is the design equation" if len(designed) == 1 else "The last lines are design equations"
        yield (
            f"{which} for {shorten(', '.join(designed), _LONGEST_LIST)}, in which a variable stands for its nominal "
            "value, or for its mean if it has none."
        )
    if problem.undefined:
        yield f"Where g is undefined, it counts as {problem.undefined}."
    if len(named) > _MOST_FORMULAS:
        yield f"The first {_MOST_FORMULAS} of {len(named):,} formulas are shown."
    for formula in named[:_MOST_FORMULAS]:
        length = len(_as_text(formula.source))
        if length > _LONGEST_TEXT:
            yield f"Of the {length:,} characters of {shorten(formula.name)}, the first {_LONGEST_TEXT:,} are shown."
    yield from notes_on_tables(problem)
    if problem.models:
        yield f"Computed by a model: {shorten(', '.join(problem.models), _LONGEST_LIST)}."


def _has_time(problem: Problem) -> bool:
    life = anatomy(problem).life
    return life is not None and life.period is not None


def _failure_rule(problem: Problem) -> str:
    system = problem.g
    if not isinstance(system, System):
        return "Failure is g = resistance − load ≤ 0." if system is None else "Failure is g ≤ 0."
    if system.fails_when is not None:
        condition = shorten(_as_text(system.fails_when), _LONGEST_TEXT)
        return f"A component fails when its g ≤ 0. The system fails when: {condition}."
    if system.cut_sets is not None:
        sets = shorten("; ".join(", ".join(names) for names in system.cut_sets), _LONGEST_TEXT)
        return f"The system fails when g ≤ 0 for all the components of any cut set: {sets}."
    count = {"series": "any", "parallel": "all"}.get(system.type, f"at least {system.min_failures}")
    return f"A {system.type} system: it fails when g ≤ 0 for {count} of its {len(system.components):,} components."


def _as_text(source: Any) -> str:
    if isinstance(source, str):
        return " ".join(source.split())
    if is_sympy(source):
        return "a SymPy expression, too long to show"
    function = source.function if isinstance(source, Model) else source
    return f"the Python function {getattr(function, '__name__', type(function).__name__)}"


def _pieces(source: Any, notation: Notation) -> list[str]:
    """LaTeX, between whose pieces a line may break. A function has none."""
    return notation.terms(source) if isinstance(source, str) else []


def input_tables(problem: Problem, swept: Collection[str] = ()) -> list[Table]:
    """`swept` are the keys whose values here a sweep replaced."""
    tables = [
        variable_table(problem, "Random variables, before the sweep" if swept else "Random variables"),
        field_table(problem),
        fit_table(problem),
        _parameter_table(problem, swept),
        *data_tables(problem),
        *life_inputs(problem, value_or_range),
        *_axis_tables(problem),
        *_dependence_tables(problem),
    ]
    if not swept:
        tables.append(_reference_table(problem))
    return [table for table in tables if table.rows]


def _parameter_table(problem: Problem, swept: Collection[str]) -> Table:
    """Without the parameters of the situations and of the fields, which have tables of their own."""
    given = anatomy(problem).given.parameters
    grid = anatomy(problem).situations
    rows = [
        (name, "swept" if name in swept else value_or_range(value), _what_it_solves(given[name]))
        for name, value in problem.parameters.items()
        if name in given and not (grid and name in grid.parameters)
    ]
    return Table("Parameters", ("parameter", "value", "solves"), rows)


def _dependence_tables(problem: Problem) -> list[Table]:
    correlations = correlation_rows(problem)
    copulas = [
        (copula.family, ", ".join(copula.variables), listed_numbers(copula.parameters)) for copula in problem.copulas
    ]
    return [
        Table(f"Correlation ({problem.correlation_measure.capitalize()})", ("of", "with", "value"), correlations),
        Table("Copulas", ("family", "variables", "parameters"), copulas),
    ]


def _reference_table(problem: Problem) -> Table:
    rows = [
        (known.solver or "true value", value_or_range(known.mean_beta or known.beta), known.pf, known.source)
        for known in problem.references
    ]
    return Table("Known answers", ("of", "β", "pf", "source"), rows)


def setting_tables(shown: Presentation) -> list[Table]:
    """What it takes to repeat the run, beside the study and the seed."""
    option_rows = []
    for solver, options in shown.options.items():
        given = [f"{key}={value}" for key, value in options.items() if value is not None]
        if given:
            option_rows.append((solver, ", ".join(given)))
    functions = anatomy(shown.problem).functions if shown.problem else {}
    model_rows = [
        (name, _model_text(model), model.fingerprint, model.timeout)
        for name, model in functions.items()
        if isinstance(model, Model)
    ]
    return [
        Table("Solver options", ("solver", "options"), option_rows),
        Table("Models", ("model", "is", "fingerprint", "timeout"), model_rows),
    ]


def _model_text(model: Model) -> str:
    function = getattr(model.function, "function", model.function)
    describes_itself = type(function).__str__ is not object.__str__
    return str(function) if describes_itself else _as_text(function)


def _what_it_solves(given: Any) -> str | None:
    return "its design equation" if isinstance(given, Mapping) else None


def _axis_tables(problem: Problem) -> list[Table]:
    """A study's situations as they were given: a table for each axis."""
    situations = anatomy(problem).situations
    if situations is None:
        return []
    return [_axis_table(problem, situations, position) for position in range(len(situations.axes))]


def _axis_table(problem: Problem, situations: Situations, position: int) -> Table:
    # These are the situations in which every other axis has its first value.
    rows = np.arange(situations.shape[position]) * math.prod(situations.shape[position + 1 :])
    columns = {}
    for name in situations.axes[position]:
        values = situations.labels[name] if name in situations.labels else problem.parameters[name]
        # A parameter that was set anew no longer runs along its axis.
        if np.shape(values) == situations.weights.shape:
            columns[name] = values[rows]
    other_axes = tuple(axis for axis in range(len(situations.shape)) if axis != position)
    columns["weight"] = situations.weights.reshape(situations.shape).sum(axis=other_axes).round(_WEIGHT_DECIMALS)
    cells = list(zip(*(column.tolist() for column in columns.values()), strict=True))
    return Table(f"Situations, axis {position + 1}", tuple(columns), cells)
