"""The quantity to sample, as the g of a plain problem of one situation, and its nominal value."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from phibeta._analyses.session import check_whole
from phibeta._base import InputError, Numbers, as_numbers, require, shorten
from phibeta._distributions import batch_shape, narrowed
from phibeta._formula import Formula, Graph, defined_name
from phibeta._problem import Problem, System, anatomy, at_an_instant, resolved_copy, with_limit_state
from phibeta._problem.fields.nominal import at_nominal
from phibeta._solving import Evaluator


def quantity_problem(problem: Problem, of: str, situation: int | None, at: float | None) -> tuple[Problem, list[str]]:
    """The problem whose g is the quantity, with the design that the study has, and warnings of what that leaves out."""
    life = anatomy(problem).life
    if life is None and at is not None:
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
    if at is None and "t" in names:
        warnings.append(f"t is the period's end, {quantity.parameters['t']:g}; give `at` for another time")
    return quantity, warnings


def _at_time(problem: Problem, at: float | None) -> Problem:
    life = anatomy(problem).life
    assert life is not None
    if life.observations or np.any(life.survived):
        known = "[[observations]]" if life.observations else "time.survived"
        raise InputError(
            f"sample cannot update a distribution by {known}. Leave that out for the distribution beforehand; or run "
            "the study with g = quantity - value, whose pf is the updated probability of that value or less"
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
    return resolved_copy(copy, variables=batched) if batched else copy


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
    graph, root = anatomy(problem).g.compact
    nodes = ((index, graph.nodes[index]) for index in graph.reachable([root]))
    calls = [index for index, node in nodes if node.op == "call" and node.label == name]
    if len(calls) != 1:
        raise InputError(f"of = {name!r}: g calls this model in {len(calls)} ways; give its arguments, as in {name}(x)")
    return with_limit_state(resolved_copy(problem, undefined=None), Formula(graph, calls[0]))


def beyond(problem: Problem, level: float, sign: int) -> Problem:
    """The problem whose failure is that the quantity is at most `level`, for a `sign` of 1, or at least it, for −1."""
    graph, root = anatomy(problem).g.compact
    graph = Graph(graph.nodes)
    sides = (root, graph.number(level))[::sign]
    return with_limit_state(problem, Formula(graph, graph.apply("sub", *sides)))


def nominal_value(problem: Problem, evaluator: Evaluator) -> tuple[float, list[str]]:
    """The quantity as a design equation would take it, and the variables that stand at their means for lack of a
    nominal value."""
    parts = anatomy(problem)
    formula = parts.g
    if parts.fields is not None:
        graph, root = parts.fields.parsed.get(formula, formula).compact
        graph = Graph(graph.nodes)
        formula = Formula(graph, at_nominal(graph, root))
    used = {name: variable for name, variable in problem.variables.items() if name in formula.names}
    at_means = [name for name, variable in used.items() if variable.nominal is None and name in parts.random]
    if parts.fields is not None:
        read = {parts.fields.owners[name] for name in parts.g.names & parts.fields.owners.keys()}
        at_means += [name for name in sorted(read) if "nominal" not in parts.given.variables[name]]
    values = {name: variable.mean if variable.nominal is None else variable.nominal for name, variable in used.items()}
    inputs = {name: np.asarray(value, float) for name, value in (problem.parameters | values).items()}
    evaluator.count(1)
    with np.errstate(all="ignore"):
        value = np.ravel(formula.value(inputs, partial(evaluator.call, problem))[0])[0]
    return float(value) if np.isfinite(value) else math.nan, at_means
