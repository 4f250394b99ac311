"""The charts of a problem: their points must rise, and a design point that lies beyond them deserves a warning."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from phibeta._base import Array, Kind, Notice, Numbers, at_element, shorten, show
from phibeta._distributions import nominal_or_mean
from phibeta._formula import Chart, Formula, charts_in
from phibeta._problem.variables import formulas_in, is_field
from phibeta._problem.vocabulary import Names, Texts, Vocabulary

if TYPE_CHECKING:
    from phibeta._problem.problem import Problem

# A calibration changes the numbers of a few problems many times, and their formulas never.
_CACHED_FORMULAS = 128
# A search leaves a design point that is on a chart's end within this share of the chart's range.
_ON_THE_END = 1e-3
# A chart that serves a dozen typed-out layers could warn of each.
_MOST_WARNINGS = 3

_charts_in = lru_cache(maxsize=_CACHED_FORMULAS)(charts_in)


def _constants(problem: Problem) -> dict[str, Array]:
    constants = {name: variable.mean for name, variable in problem.variables.items() if variable.name == "constant"}
    return {name: np.asarray(value, float) for name, value in (problem.parameters | constants).items()}


def check_charts(problem: Problem, formula: Formula, key: str) -> None:
    """Refuse abscissae that do not rise at these values of the parameters. The parser has checked constant ones."""
    for chart in _charts_in(formula):
        constants = _constants(problem) if chart.knots.names else {}
        if not constants or chart.knots.models or not chart.knots.names <= constants.keys():
            continue
        with np.errstate(all="ignore"):
            knots = chart.knots.value(constants)[0]
        knots = np.broadcast_to(knots, (*problem.shape, knots.shape[-1])).reshape(problem.size, -1)
        faults = np.argwhere(~(np.diff(knots) > 0))
        if len(faults):
            situation, point = faults[0]
            first, second = knots[situation, point : point + 2]
            fault = f"the abscissae of the chart for {shorten(chart.text)} must rise, but {second:g} follows {first:g}"
            raise at_element(f"{key}: {fault}", situation, problem.shape)


def has_charts(formula: Formula) -> bool:
    return bool(_charts_in(formula))


def beyond_charts(
    problem: Problem, formula: Formula, design_point: Mapping[str, Numbers], call_model: Callable[..., Any]
) -> list[Notice]:
    """A warning for each chart that `formula` reads outside its range at the design point, in any situation."""
    conditionals = problem._anatomy.conditionals
    given = {**conditionals.numbers, **design_point} if conditionals else design_point
    values = _constants(problem) | {name: np.asarray(value, float) for name, value in given.items()}
    return _notices(_warnings(problem, formula, values, call_model, "the design point"))


def numbers_beyond_charts(problem: Problem) -> list[Notice]:
    """The same for the charts that parameters, design equations and the numbers of variables read."""
    vocabulary = problem._anatomy.vocabulary
    texts = tuple(_formulas_of_numbers(problem))
    if not texts or not any("interp" in text.lower() for _, text in texts + vocabulary.definitions):
        return []
    names = (*problem.parameters, *problem.variables)
    # A design equation is taken at t = 0.
    clock = {"t": np.zeros(())} if problem._anatomy.life and "t" not in names else {}
    formulas = _parsed(vocabulary, (*names, *clock), texts)
    # Only a design equation reads variables, and it takes these values for them.
    values = (
        clock
        | _constants(problem)
        | {
            name: np.asarray(nominal_or_mean(variable), float)
            for name, variable in problem.variables.items()
            if variable.name != "conditional"
        }
    )
    return _notices(
        warning
        for key, formula in formulas
        for warning in _warnings(problem, formula, values, None, f"a value in {key}")
    )


def _formulas_of_numbers(problem: Problem) -> Iterator[tuple[str, str]]:
    """By key. Those that need a field's coordinate or another variable's draw have no one value, and are left out."""
    parts = problem._anatomy
    for name, given in parts.given.parameters.items():
        # A parameter that is a vector is a part of each formula that uses it, and is checked there.
        if isinstance(given, str) and name in problem.parameters:
            yield f"parameters.{name}", given
        elif isinstance(given, dict) and parts.fields is None:
            from phibeta._problem.design_equation import sides_of

            (equation,) = (text for key, text in given.items() if key.lower() == "equation")
            yield from ((f"the design equation for {name}", side) for side in sides_of(equation))
    conditional = {condition.name for condition in parts.vocabulary.conditions}
    tables = parts.given.variables.items()
    yield from formulas_in(
        {name: table for name, table in tables if name not in conditional and not is_field(table)}
    ).items()


@lru_cache(maxsize=_CACHED_FORMULAS)
def _parsed(vocabulary: Vocabulary, names: Names, texts: Texts) -> list[tuple[str, Formula]]:
    scope = vocabulary.scope(names)
    return [(key, Formula(scope.graph, scope.read(text, allow_vector=True))) for key, text in texts]


def _notices(warnings: Iterable[str]) -> list[Notice]:
    texts = list(dict.fromkeys(warnings))
    if len(texts) > _MOST_WARNINGS:
        texts[_MOST_WARNINGS:] = [f"and {len(texts) - _MOST_WARNINGS:,} more values lie outside their charts"]
    return [Notice(text, Kind.BEYOND_CHART) for text in texts]


def _warnings(
    problem: Problem, formula: Formula, values: Mapping[str, Array], call_model: Callable[..., Any] | None, subject: str
) -> Iterator[str]:
    for chart in _charts_in(formula):
        if not chart.argument.names | chart.knots.names <= values.keys():
            continue
        x = _by_situation(problem, chart.argument, values, call_model)
        knots = _by_situation(problem, chart.knots, values, call_model)
        low, high = knots[:, :1], knots[:, -1:]
        with np.errstate(all="ignore"):
            # A situation with no design point is NaN, and counts as inside.
            excess = np.nan_to_num(np.maximum(low - x, x - high) / (high - low))
        is_outside = excess > _ON_THE_END
        if is_outside.any():
            situation, element = np.unravel_index(np.argmax(excess), excess.shape)
            position = _position(problem, chart, values, situation, element)
            # The points of an integral are no elements to a user.
            count = 1 if position else x.shape[1]
            outside = is_outside.any(axis=1, keepdims=True) if position else is_outside
            yield (
                f"{subject} lies outside {_chart_name(problem, knots[situation])}, which runs from "
                f"{show(low[situation, 0])} to {show(high[situation, 0])}: {_argument(chart, element, count)} is "
                f"{show(x[situation, element])}{position}{_extent(problem, outside, int(situation))}. The chart's "
                "end value was used; extend the chart if that does not hold there"
            )


def _position(problem: Problem, chart: Chart, values: Mapping[str, Array], situation: Any, element: Any) -> str:
    """Where an element lies, if the chart is read inside an integral over a field."""
    if problem._anatomy.fields is None:
        return ""
    from phibeta._problem.fields.lowering import positions_of

    found = positions_of(chart.argument)
    if found is None:
        return ""
    coordinate, positions = found
    return f" at {coordinate} = {_by_situation(problem, positions, values, None)[situation, element]:.3g}"


def _by_situation(
    problem: Problem, formula: Formula, values: Mapping[str, Array], call_model: Callable[..., Any] | None
) -> Array:
    """The formula's value, of shape (situations, elements). A number is one element."""
    graph, root = formula.compact
    with np.errstate(all="ignore"):
        value = np.asarray(formula.value(values, call_model)[0])
    length = graph.length(root)
    value = value if length else value[..., None]
    return np.broadcast_to(value, (*problem.shape, length or 1)).reshape(problem.size, -1)


def _chart_name(problem: Problem, knots: Array) -> str:
    """The graph holds a chart's numbers alone, so the column is found by them."""
    cells = tuple(knots.tolist())
    columns = [name for name, column in problem._anatomy.vocabulary.columns if column == cells]
    return f"the chart {shorten(' or '.join(columns))}" if columns else "a chart"


def _argument(chart: Chart, element: Any, length: int) -> str:
    text = shorten(chart.text)
    if length == 1:
        return text
    return f"{text}[{element + 1}]" if text.isidentifier() else f"element {element + 1} of {text}"


def _extent(problem: Problem, is_outside: Array, situation: int) -> str:
    """Which situation is the worst, and how many are outside. `is_outside` has the shape (situations, elements)."""
    if problem.size == 1:
        count = int(is_outside.sum())
        return f" (the farthest of {count:,} elements outside)" if count > 1 else ""
    grid = problem._anatomy.situations
    is_labelled = grid is not None and problem.shape == grid.weights.shape
    where = shorten(grid.describe(situation)) if grid and is_labelled else situation
    return f" in situation {where} (outside in {int(is_outside.any(axis=1).sum()):,} of {problem.size:,} situations)"
