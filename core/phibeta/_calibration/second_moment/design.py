"""Which of a study's parameters is the factor in its design equation."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from phibeta._base import Array, InputError, unknown
from phibeta._calibration.second_moment.limit_state import LimitState
from phibeta._formula import Formula
from phibeta._problem import Problem, anatomy, rebuilt, sides_of

_FACTOR_NAME = re.compile(r"(phi|φ|ϕ)(_\w+)?")
_NUMBER = re.compile(r"(?<![\w.])\d*\.\d+")
# The factor is lowered by this share to see which way β goes. Raised, it might pass a limit of 1.
_PROBE = 0.05
# A design equation is met to nearly the rounding of a float.
_SAME = 1e-9


class DesignFactor(NamedTuple):
    """It `lowers_beta` as it grows, as φ does. `factored_load` is the node of the equation's side that equals φ·Rn."""

    name: str
    lowers_beta: bool
    factored_load: int | None


def _equations(problem: Problem) -> Iterator[tuple[str, Mapping[str, object], list[str]]]:
    """The parameter that each design equation fixes, its table, and its two sides."""
    for name, table in anatomy(problem).given.parameters.items():
        if isinstance(table, Mapping):
            keys = {str(key).lower(): value for key, value in table.items()}
            yield name, keys, sides_of(keys["equation"])


def has_design_equation(problem: Problem) -> bool:
    return any(_equations(problem))


def factor_names(problem: Problem) -> list[str]:
    """The parameters that are named as φ is. One that g itself reads is something else, such as an angle."""
    given, read = anatomy(problem).given.parameters, anatomy(problem).g.names
    names = (name for name in problem.parameters if _FACTOR_NAME.fullmatch(name) and name not in read)
    return [name for name in names if not isinstance(given.get(name), Mapping)]


def with_named_factor(limit_state: LimitState) -> Problem | None:
    """The same study with a parameter for φ, if its design equation has φ·Rn with φ as a plain number, or Rn alone."""
    problem = limit_state.problem
    if problem.resistance is None or factor_names(problem):
        return None
    given = anatomy(problem).given
    name = "phi"
    while name in (*given.parameters, *given.variables, *problem.define):
        name += "_R"
    for fixed, table, sides in _equations(problem):
        for side, other in (sides, sides[::-1]):
            with np.errstate(all="ignore"):
                ratio = (
                    limit_state.nominals[limit_state.scope.read(side)]
                    / limit_state.nominals[limit_state.roots["resistance"]]
                )
            for phi in (1.0, *map(float, _NUMBER.findall(side))):
                if np.allclose(ratio, phi, rtol=_SAME, atol=0):
                    equation = {**table, "equation": f"{name}/{phi!r} * ({side}) = {other}"}
                    return rebuilt(problem, given._replace(parameters={**given.parameters, name: phi, fixed: equation}))
    return None


def design_factor(
    limit_state: LimitState, find: str | None, beta_of: Callable[[Problem], Array]
) -> DesignFactor | None:
    """`find` is the user's choice. Without one it is the only parameter named as φ, if a larger one lowers β."""
    problem = limit_state.problem
    if find is not None and find not in problem.parameters:
        raise unknown("parameter", find, problem.parameters)
    names = factor_names(problem) if find is None else [find]
    if len(names) != 1:
        return None
    [name] = names
    gain = beta_of(problem.with_values({name: problem.parameters[name] * (1 - _PROBE)})) - beta_of(problem)
    gain = gain[np.isfinite(gain)]
    lowers_beta, raises_beta = bool((gain > _SAME).any()), bool((gain < -_SAME).any())
    if find is not None and gain.size and not (lowers_beta or raises_beta):
        raise InputError(f"find: β does not depend on {name}")
    if find is None and (raises_beta or not lowers_beta):
        return None
    return DesignFactor(name, lowers_beta, _factored_load(limit_state, name))


def _factored_load(limit_state: LimitState, name: str) -> int | None:
    if limit_state.problem.resistance is None:
        return None
    for *_, sides in _equations(limit_state.problem):
        strength = limit_state.parameters[name] * limit_state.nominals[limit_state.roots["resistance"]]
        for node in map(limit_state.scope.read, sides):
            formula = Formula(limit_state.graph, node)
            is_known = all(each in limit_state.parameters or limit_state.owner(each) for each in formula.names)
            is_known &= formula.vectors.keys() <= limit_state.variables.keys()
            if (
                is_known
                and name not in formula.names
                and np.allclose(limit_state.nominals[node], strength, rtol=_SAME, atol=0)
            ):
                return node
    return None
