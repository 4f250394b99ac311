"""The copies of a problem that analyses make for their own use. None of them sizes the member again."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Mapping
from typing import Any

from phibeta._base import Numbers
from phibeta._formula import Formula
from phibeta._problem.problem import Problem, rebuilt
from phibeta._problem.variables import changes_with_time, without_timing


def resolved_copy(
    problem: Problem,
    *,
    variables: Mapping[str, Any] | None = None,
    parameters: Mapping[str, Any] | None = None,
    **keywords: Any,
) -> Problem:
    """The same member, with these variables and parameters put in, and with other keywords of `Problem`.

    Each design equation is replaced by the root that it has in `problem`. So neither these changes nor a later
    `with_values` of the copy can change the design.
    """
    given = problem._anatomy.given
    designs = {name: problem.parameters[name] for name, value in given.parameters.items() if isinstance(value, Mapping)}
    changed = given._replace(
        variables={**given.variables, **(variables or {})},
        parameters={**given.parameters, **designs, **(parameters or {})},
    )
    return rebuilt(problem, changed, **keywords)


def at_an_instant(problem: Problem, t: Numbers = None) -> Problem:
    """The plain problem at a time, by default the period's end, with each variable drawn once and nothing observed."""
    given, life = problem._anatomy.given, problem._anatomy.life
    assert life is not None
    variables = {name: without_timing(table) for name, table in given.variables.items() if changes_with_time(table)}
    if problem._anatomy.fields is not None:
        from phibeta._problem.fields.study import keeping_observed

        variables |= keeping_observed(problem)
    clock = {} if life.period is None else {"t": life.period if t is None else t}
    if problem._anatomy.conditionals:
        # As a parameter, t would give a variable fixed numbers, and g could no longer follow it through time.
        variables |= {name: {"dist": "constant", "value": value} for name, value in clock.items()}
        clock = {}
    instant = resolved_copy(problem, variables=variables, parameters=clock, time=None, observations=())
    # The observations are evaluated on this copy, and may be alone in giving a model a vector.
    models = {name: problem._anatomy.functions[name] for name in problem.models}
    vars(instant)["_anatomy"] = instant._anatomy._replace(functions={**instant._anatomy.functions, **models})
    return instant


def with_terms(problem: Problem, terms: int) -> Problem:
    """The same study with its fields discretised in so many terms. No design depends on that."""
    from phibeta._problem.fields.study import with_table_keys

    given = problem._anatomy.given
    changed = given._replace(variables=given.variables | with_table_keys(problem, {"terms": terms}))
    return rebuilt(problem, changed, references=problem.references, tags=problem.tags)


def as_solvers_see(problem: Problem) -> Problem:
    """A copy whose `variables` and `expression` agree with its Space, where conditional variables are standardised."""
    conditionals = problem._anatomy.conditionals
    if conditionals is None or not conditionals.parsed:
        return problem
    seen = copy.copy(problem)
    vars(seen)["variables"] = type(problem.variables)({**problem.variables, **conditionals.standard})
    vars(seen)["_anatomy"] = problem._anatomy._replace(conditionals=dataclasses.replace(conditionals, parsed={}))
    return seen


def with_conditionals_of(problem: Problem, surrogate: Problem) -> Problem:
    """A solver's own problem in the standardised variables of `problem`, made to speak of the study's variables."""
    conditionals = problem._anatomy.conditionals
    assert conditionals is not None
    changed = copy.copy(surrogate)
    stand_ins = {name: problem.variables[name] for name in surrogate.variables if name in conditionals.names}
    vars(changed)["variables"] = type(problem.variables)(surrogate.variables | stand_ins)
    vars(changed)["_anatomy"] = surrogate._anatomy._replace(conditionals=conditionals)
    return changed


def with_limit_state(problem: Problem, g: Formula) -> Problem:
    """The same variables under another formula, for a solver alone: the copy's own `g` still reads as before."""
    changed = copy.copy(problem)
    vars(changed)["_anatomy"] = problem._anatomy._replace(g=g, parts={})
    return changed
