"""The quantity to sample, as the g of a plain problem of one situation, and its nominal value."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from phibeta._analyses.session import check_whole
from phibeta._base import InputError, Numbers, as_numbers, require, shorten
from phibeta._distributions import batch_shape, narrowed, nominal_or_mean
from phibeta._formula import Formula, Graph, defined_name
from phibeta._problem import (
    Problem,
    System,
    anatomy,
    at_an_instant,
    at_nominal,
    by_element,
    resolved_copy,
    value_of,
    with_limit_state,
)
from phibeta._solving import Evaluator

# What to do where `sample` cannot update a distribution.
INSTEAD = "run the study with g = quantity - value, whose pf is the updated probability of that value or less"


def quantity_problem(problem: Problem, of: str, situation: int | None, at: float | None) -> tuple[Problem, list[str]]:
    """The problem whose g is the quantity, with the design that the study has, and warnings of what that leaves out."""
    life = anatomy(problem).life
    if at is not None and (life is None or life.period is None):
        raise InputError("at is a time, and this study has no [time]")
    shape = problem.shape
    plain = problem if life is None else _at_time(problem, at)
    quantity = _with_g(_one_situation(plain, shape, situation), of)
    if life is None:
        return quantity, []
    names = anatomy(quantity).g.names
    changing = [name for name in life.timings if name in names]
    warnings = []
    if changing:
        warnings.append(
            f"{shorten(', '.join(changing))}: drawn once, as for one interval or one pulse. This is not the largest or "
            "the least value in the period"
        )
    if at is None and life.period is not None and "t" in names:
        warnings.append(f"t is the period's end, {value_of(quantity, 't'):g}; give `at` for another time")
    return quantity, warnings


def _at_time(problem: Problem, at: float | None) -> Problem:
    life = anatomy(problem).life
    assert life is not None
    if np.any(life.survived):
        raise InputError(
            "sample cannot update a distribution by time.survived. Leave that out for the distribution beforehand, or "
            "give the greatest load that was carried under [[observations]]"
        )
    if at is not None:
        at = as_numbers(at, "at")
        if np.ndim(at):
            raise InputError("at is one time, not several")
        require((at >= 0) & (at <= life.period), "at", "must lie between 0 and the period", at)
    return at_an_instant(problem, at)


def _one_situation(problem: Problem, shape: tuple[int, ...], situation: int | None) -> Problem:
    size = math.prod(shape)
    if situation is None and size > 1:
        raise InputError(
            f"sample takes one situation, and the study has {size:,}. Choose one by `situation`, from 0 to {size - 1:,}"
        )
    check_whole("situation", situation, 0, size - 1)
    if not shape:
        return problem

    def pick(values: Numbers) -> float:
        return float(np.broadcast_to(values, shape).flat[situation or 0])

    given = anatomy(problem).given
    parameters = {name: pick(value) for name, value in problem.parameters.items() if name in given.parameters}
    correlation = {pair: pick(problem.correlation[pair]) for pair in given.correlation}
    copy = resolved_copy(problem, parameters=parameters, correlation=correlation, situations=())
    # These were given arrays of their own.
    batched = {name: narrowed(variable, pick) for name, variable in copy.variables.items() if batch_shape(variable)}
    if batched:
        copy = resolved_copy(copy, variables=batched)
    if copy.size > 1:
        raise InputError("sample cannot pick one situation from an array in a variable's table; make it a parameter")
    return copy


def _with_g(problem: Problem, of: str) -> Problem:
    """What `undefined` says of failure gives a quantity no value, so it is dropped."""
    given = anatomy(problem).given
    declared = {*given.variables, *given.parameters, *map(defined_name, problem.define), *problem.models}
    parts = {name: part for name, part in _named_parts(problem).items() if name not in declared}
    name = of.strip()
    if name in problem.models:
        return _output_of_model(problem, name)
    if name == "g" and name not in declared:
        return resolved_copy(problem, undefined=None)
    # The parts that are text may be used in a formula too, as in resistance/load.
    usable = {key: part for key, part in parts.items() if isinstance(part, str) and key.isidentifier()}
    define = {**problem.define, **{key: part for key, part in usable.items() if key in of and key != name}}
    try:
        return resolved_copy(problem, g=parts.get(name, of), resistance=None, load=None, define=define, undefined=None)
    except InputError as error:
        reason = str(error).removeprefix("limit_state.g: ").removeprefix("limit_state: ")
        raise InputError(f"of = {shorten(of)!r}: {reason}") from None


def _named_parts(problem: Problem) -> dict[str, Any]:
    """g, and its resistance and load or its components, each as it was given."""
    if isinstance(problem.g, System):
        return dict(problem.g.components)
    if problem.g is not None:
        return {"g": problem.g}
    parts = {"resistance": problem.resistance, "load": problem.load}
    if all(isinstance(part, str) for part in parts.values()):
        parts["g"] = f"({problem.resistance}) - ({problem.load})"
    return parts


def _output_of_model(problem: Problem, name: str) -> Problem:
    """A model's name alone stands for the one call that g makes of it."""
    graph, root = _as_parsed(problem).compact
    nodes = ((index, graph.nodes[index]) for index in graph.reachable([root]))
    calls = [index for index, node in nodes if node.op == "call" and node.label == name]
    parts = anatomy(problem)
    if len(calls) != 1 or parts.fields or parts.conditionals:
        raise InputError(f"of = {name!r}: give this model's arguments too, as in {name}(x)")
    return with_limit_state(resolved_copy(problem, undefined=None), Formula(graph, calls[0]))


def beyond(problem: Problem, level: float, sign: int) -> Problem:
    """The problem whose failure is that the quantity is at most `level`, for a `sign` of 1, or at least it, for −1."""
    graph, root = anatomy(problem).g.compact
    graph = Graph(graph.nodes)
    sides = (root, graph.number(level))[::sign]
    return with_limit_state(problem, Formula(graph, graph.apply("sub", *sides)))


def nominal_value(problem: Problem, evaluator: Evaluator) -> float:
    """The quantity as a design equation would take it: each variable is at its nominal value, or else at its mean."""
    parts = anatomy(problem)
    formula = _as_parsed(problem)
    if parts.fields is not None:
        graph, root = formula.compact
        graph = Graph(graph.nodes)
        formula = Formula(graph, at_nominal(graph, root))
    if parts.conditionals is not None:
        values = parts.conditionals.nominal_values()
    else:
        values = {name: nominal_or_mean(each) for name, each in problem.variables.items()}
    inputs = {name: np.asarray(value, float) for name, value in (problem.parameters | values).items()}
    if not all(np.isfinite(inputs[name]).all() for name in formula.names & inputs.keys()):
        return math.nan
    evaluator.count(1)
    with np.errstate(all="ignore"):
        value = float(np.ravel(formula.value(inputs, partial(evaluator.call, problem))[0])[0])
    return value if math.isfinite(value) else math.nan


def without_nominal_values(problem: Problem) -> list[str]:
    """The random variables and fields of the quantity that have none."""
    parts = anatomy(problem)
    owners = parts.fields.owners if parts.fields else {}
    tables = {**parts.given.variables, **by_element(parts.given.variables, parts.vocabulary)}
    used = _as_parsed(problem).names | (parts.g.names & owners.keys())
    names = []
    for name in dict.fromkeys(owners.get(name, name) for name in parts.random if name in used):
        is_plain = name in problem.variables and problem.variables[name].name != "conditional"
        if problem.variables[name].nominal is None if is_plain else "nominal" not in tables[name]:
            names.append(name)
    return names


def _as_parsed(problem: Problem) -> Formula:
    """g in the study's own variables, before its fields were discretised and its conditional variables standardised."""
    parts = anatomy(problem)
    formula = parts.g
    for stage in (parts.fields, parts.conditionals):
        if stage is not None:
            formula = stage.parsed.get(formula, formula)
    return formula
