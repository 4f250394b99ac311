"""The copies of a problem that analyses make for their own use."""

from __future__ import annotations

import copy

from phibeta._formula import Formula
from phibeta._problem.problem import Problem, rebuilt
from phibeta._problem.variables import without_timing


def at_an_instant(problem: Problem) -> Problem:
    """The plain problem at the end of the period, with each variable drawn once and nothing observed."""
    given, life = problem._anatomy.given, problem._anatomy.life
    assert life is not None
    variables = given.variables | {name: without_timing(given.variables[name]) for name in life.timings}
    parameters = given.parameters if life.period is None else given.parameters | {"t": life.period}
    return rebuilt(problem, given._replace(variables=variables, parameters=parameters), time=None, observations=())


def with_limit_state(problem: Problem, g: Formula) -> Problem:
    """The same variables under another formula, for a solver alone: the copy's own `g` still reads as before."""
    changed = copy.copy(problem)
    vars(changed)["_anatomy"] = problem._anatomy._replace(g=g, parts={})
    return changed
