"""`derive`: a study's second-moment derivation, or a code's own calculations by name."""

from __future__ import annotations

import inspect
import math
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from phibeta._base import (
    InputError,
    Notice,
    Table,
    as_numbers,
    explained,
    located,
    plain,
    presentation,
    shorten,
    unknown,
)
from phibeta._calibration.lookup import find_entry
from phibeta._calibration.results.derivation import Derivation
from phibeta._host import registry
from phibeta._problem import Problem, questions_slips, takes_sympy
from phibeta._solving import Result, amended

# A derivation works out every point of the grid that its lists form, so a larger grid is refused before it starts.
_MOST_GRID_POINTS = 100_000


@takes_sympy
@questions_slips
@explained('derive(problem, target_beta=3) or derive("aluminum/column-curve", slenderness=[1, 2])')
def derive(name: Any, /, **inputs: Any) -> Derivation:
    """Derive a study's β, φ and γ by second moments, as formulas; or run one of a code's own calculations.

    Parameters
    ----------
    name : Problem, path or str
        A study, or a calculation as CODE/NAME. `phibeta derive` lists those with their inputs.
    **inputs
        For a calculation: numbers, lists of numbers or text, as its defaults are. For a study: `target_beta`, which
        may name a parameter; `alpha` for the separation, by default 0.55; `find`, the factor in the design equation,
        by default `phi`; `parameters`, as for `Problem.with_values`; `allow_code`, as for `load`; and the keywords
        of `solve` that say where a model runs.

    Returns
    -------
    Derivation

    Examples
    --------
    >>> import phibeta as pb
    >>> pb.derive("aluminum/column-curve", slenderness=2).grid["nominal_stress"]
    array([8.75])
    >>> found = pb.derive("steel-two-span-beam", target_beta=3)
    >>> print(found.expressions["phi_separation"], f"{found.values['phi_separation']:.3f}")
    bias_R*exp(-V_R*alpha*beta_T) 0.895
    """
    if not isinstance(name, str | os.PathLike | Problem):
        raise InputError(f'derive takes a name such as "steel/two-span-beam", or a study, not {shorten(repr(name))}')
    if names_a_study(name):
        from phibeta._calibration.second_moment.question import derived_fields

        return Derivation(**derived_fields(name, inputs))
    names = {code.name: code.derivations for code in registry().records("code")}
    code, exact_name = find_entry("derivation", str(name), names)
    function = code.derivations[exact_name]
    with located(f"{code.name}/{exact_name}"):
        arguments = _checked_inputs(inputs, _defaults(function))
        try:
            derivation = function(**arguments)
        except ArithmeticError:
            raise InputError("the inputs are too large or too small") from None
    return replace(derivation, title=derivation.title or _summary(function).rstrip("."), inputs=plain(arguments))


def names_a_study(name: Any) -> bool:
    """Any other name is taken for CODE/NAME, and gets the message that lists the calculations."""
    if not isinstance(name, str) or name.lower().endswith(".toml") or os.path.isfile(name):
        return True
    if "/" in name:
        return False
    return not any(name in (code.name, *code.derivations) for code in registry().records("code"))


def with_steps(result: Result, **running: Any) -> Result:
    """A result of `fosm` or `fosm-log` with its working, or with a warning that says why there is none."""
    from phibeta._calibration.second_moment.study import steps_of

    if result.status in ("not-applicable", "error"):
        return result
    try:
        steps, warnings = steps_of(result, presentation(result).problem, running)
    except InputError as error:
        steps, warnings = [], [Notice(str(error))]
    return amended(result, steps=tuple(steps), warnings=(*result.warnings, *warnings))


def derivations_table() -> Table:
    rows = [
        (f"{code.name}/{name}", _summary(function), ", ".join(_defaults(function)))
        for code in registry().records("code")
        for name, function in code.derivations.items()
    ]
    return Table("Derivations", ("name", "summary", "inputs"), rows)


def _defaults(function: Any) -> dict[str, Any]:
    return {name: argument.default for name, argument in inspect.signature(function).parameters.items()}


def _summary(function: Any) -> str:
    return (inspect.getdoc(function) or "").partition("\n")[0]


def _checked_inputs(inputs: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    """All the arguments of a calculation: the user's `inputs`, and its `defaults` for the rest."""
    for key in inputs:
        if key not in defaults:
            raise unknown("input", key, defaults)
    arguments = {**defaults, **{key: _checked(key, value, defaults[key]) for key, value in inputs.items()}}
    missing = [key for key, value in arguments.items() if value is inspect.Parameter.empty]
    if missing:
        raise InputError(f"needs {', '.join(missing)}")
    if math.prod(len(value) for value in arguments.values() if isinstance(value, tuple)) > _MOST_GRID_POINTS:
        raise InputError(f"the lists of values may form a grid of at most {_MOST_GRID_POINTS:,} points")
    return arguments


def _checked(key: str, value: Any, default: Any) -> Any:
    """An input is text if its default is, a list of numbers if that is a tuple, and otherwise one number."""
    if isinstance(default, str):
        if not isinstance(value, str):
            raise InputError(f"{key} must be text such as {default!r}, not {shorten(repr(value))}")
        return value
    if value is None and default is None:
        return None
    numbers = as_numbers(value, key)
    if isinstance(default, tuple):
        return (numbers,) if isinstance(numbers, float) else tuple(numbers.ravel().tolist())
    if not isinstance(numbers, float):
        raise InputError(f"{key} must be one number")
    return numbers
