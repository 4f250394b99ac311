"""A problem's numbers, resolved in stages: design equations, then formulas of the parameters, then the variables."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from phibeta._base import InputError, Numbers, as_numbers, common_shape, shape_of, shorten
from phibeta._distributions import Distribution, batch_shape
from phibeta._formula import check_names
from phibeta._problem.anatomy import Given
from phibeta._problem.constants import resolve_numbers
from phibeta._problem.situations import Situations
from phibeta._problem.variables import CLOCK, formulas_in, with_numbers

# A correlation matrix or a Hessian has the square of this many numbers, and factorising it costs the cube.
MAX_VARIABLES = 2000

Pair = tuple[str, str]


class Resolved(NamedTuple):
    """A problem's numbers with no formula left in them, and the `shape` of the batch that they make."""

    parameters: dict[str, Numbers]
    variables: dict[str, Distribution]
    correlation: dict[Pair, Numbers]
    shape: tuple[int, ...]


def resolve(
    given: Given, define: Mapping[str, str], models: Mapping[str, Any], grid: Situations | None, has_time: bool
) -> Resolved:
    _check_declarations(given, define, models)
    # A formula for a number may not use the variables, but must know them to say so.
    declared = CLOCK | given.variables if has_time else given.variables

    designed = _with_designs(given.parameters, declared, define, models)

    formulas = formulas_in(given.variables) | _correlation_formulas(given.correlation)
    parameters, values = resolve_numbers(designed, formulas, declared, define, models)

    correlation = _correlation(given.correlation, values)
    variables = {name: with_numbers(name, variable, values) for name, variable in given.variables.items()}

    return Resolved(parameters, variables, correlation, _batch_shape(parameters, variables, correlation, grid))


def _check_declarations(given: Given, define: Mapping[str, str], models: Mapping[str, Any]) -> None:
    if not 0 < len(given.variables) <= MAX_VARIABLES:
        raise InputError(f"variables: a problem has 1 to {MAX_VARIABLES:,}, not {len(given.variables):,}")
    check_names({"variables": given.variables, "parameters": given.parameters, "define": define, "models": models})
    for pair in given.correlation:
        if not isinstance(pair, tuple) or len(pair) != 2:
            raise InputError(f'correlation: a key is a pair of names, such as ("R", "S"), not {shorten(repr(pair))}')


def _with_designs(
    parameters: Mapping[str, Any], variables: Mapping[str, Any], define: Mapping[str, str], models: Mapping[str, Any]
) -> Mapping[str, Any]:
    """The parameters, with its root in the place of each design equation."""
    if not any(isinstance(parameter, dict) for parameter in parameters.values()):
        return parameters
    from phibeta._problem.design_equation import with_designs

    return with_designs(parameters, variables, define, models)


def _key_of(pair: Pair) -> str:
    return f"correlation.{pair[0]}.{pair[1]}"


def _correlation_formulas(correlation: Mapping[Pair, Any]) -> dict[str, str]:
    return {_key_of(pair): rho for pair, rho in correlation.items() if isinstance(rho, str)}


def _correlation(given: Mapping[Pair, Any], values: Mapping[str, Numbers]) -> dict[Pair, Numbers]:
    """`values` are those of the formulas, by key."""
    correlation = {}
    for pair, rho in given.items():
        key = _key_of(pair)
        correlation[pair] = as_numbers(values.get(key, rho), key)
    return correlation


def _batch_shape(
    parameters: Mapping[str, Numbers],
    variables: Mapping[str, Distribution],
    correlation: Mapping[Pair, Numbers],
    grid: Situations | None,
) -> tuple[int, ...]:
    shapes = {name: batch_shape(variable) for name, variable in variables.items()}
    shapes |= {name: shape_of(value) for name, value in parameters.items()}
    shapes |= {_key_of(pair): rho.shape for pair, rho in correlation.items() if shape_of(rho)}
    if grid is not None:
        shapes["situations"] = grid.weights.shape
    return common_shape(shapes)
