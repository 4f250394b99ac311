"""The checks that show a newcomer the right form of a Problem's arguments."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from phibeta._base import InputError, shorten, unknown
from phibeta._problem.dataframes import is_dataframe, is_matrix, pairs_of, variables_of
from phibeta._problem.dependence import Copula

USAGE = 'Problem("R - S", {"R": Normal(mean=10, std=1), "S": Normal(mean=5, std=1)})'
_TABLES = {
    "variables": '{"R": Normal(mean=10, std=1)}',
    "parameters": '{"k": 2}',
    "define": '{"area": "b * h"}',
    "correlation": '{("R", "S"): 0.5}',
    "models": '{"capacity": Model(function)}',
}
_MEANINGS = ("failure", "safe")


def as_dicts(variables: Any, parameters: Any, define: Any, correlation: Any, models: Any) -> list[Mapping[Any, Any]]:
    """The same five, each as a mapping."""
    if type(variables) is not dict:
        variables = _as_dict("variables", variables_of(variables) if is_dataframe(variables) else variables)
    if correlation is not None and is_matrix(correlation):
        correlation = pairs_of(correlation, variables)
    tables = zip(_TABLES, (variables, parameters, define, correlation, models), strict=True)
    return [table if type(table) is dict else _as_dict(key, table) for key, table in tables]


def check_order(g: Any) -> None:
    if isinstance(g, dict | list | tuple):
        raise InputError(f"the limit state comes first, as one formula, function or System. Write it like {USAGE}")


def check_arguments(define: Mapping[str, Any], copulas: Any, **texts: Any) -> None:
    for key, text in texts.items():
        if not isinstance(text, str | None):
            raise InputError(f"{key} must be text, not {shorten(repr(text))}")
    for name, formula in define.items():
        if isinstance(formula, numbers.Number):
            raise InputError(f"define.{name}: must be a formula in quotes; a number goes in parameters")
    if not isinstance(copulas, tuple | list) or not all(isinstance(copula, Copula) for copula in copulas):
        raise InputError(
            f'copulas: must be like [Copula("clayton", ["R", "S"], kendall=0.4)], not {shorten(repr(copulas))}'
        )


def _as_dict(key: str, table: Any) -> Mapping[Any, Any]:
    """What `dict` reads as names and values serves as well as a dict."""
    if table is None:
        return {}
    if isinstance(table, Mapping):
        return table
    with suppress(TypeError, ValueError):
        read = dict(table)
        if not isinstance(table, str) and all(isinstance(name, str | tuple) for name in read):
            return read
    raise InputError(f"{key}: must be a dict by name, such as {_TABLES[key]}, not {shorten(repr(table))}")


def checked_step(step: Any) -> float | None:
    if step is None:
        return None
    if not (isinstance(step, numbers.Real) and 0 < float(step) <= 1):
        raise InputError(f"step must lie in (0, 1] standard deviations, not {step!r}")
    return float(step)


def checked_undefined(meaning: Any) -> str | None:
    if meaning is None:
        return None
    folded = str(meaning).strip().lower()
    if folded not in _MEANINGS:
        raise InputError(f"undefined: {unknown('meaning', meaning, _MEANINGS)}")
    return folded
