"""Variables' tables made flat, so that each key holds one number or one text, and every later stage can read them.

The lists of a discrete variable or a mixture give keys such as `weights[1]` and `parts[2].mean`. A fit to `data` is
made here, once, and leaves its numbers in the table.
"""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from phibeta._base import InputError, located
from phibeta._distributions import as_list, from_scipy, is_of_openturns
from phibeta._problem.fitted.fit import DataFit
from phibeta._problem.variable_keys import LIST_KEYS, READING_KEYS, TIMING_KEYS, VECTOR_KEYS, with_prefix

_KEYS_TO_WORK_ON = frozenset(("data", *LIST_KEYS, *READING_KEYS))
_FAMILIES_WITH_LISTS = ("discrete", "mixture")
_KEYS_OF_THE_WHOLE = (*TIMING_KEYS, *VECTOR_KEYS, "along", "scale_of_fluctuation")
# Each mixture within a mixture multiplies the cost of a quantile by about ten.
_DEEPEST_MIXTURE = 3


def flat_variables(variables: Mapping[str, Any]) -> Mapping[str, Any]:
    flat = {}
    for name, given in variables.items():
        if isinstance(given, dict) and (not _KEYS_TO_WORK_ON.isdisjoint(given) or is_of_openturns(given.get("dist"))):
            with located(f"variables.{name}"):
                flat[name] = flat_table(given)
    return {**variables, **flat} if flat else variables


def flat_table(table: Mapping[str, Any], depth: int = 0) -> dict[str, Any]:
    if "data" in table and not isinstance(table["data"], DataFit):
        from phibeta._problem.fitted.tables import fitted_table

        table = fitted_table(table)
    for key in READING_KEYS:
        if key in table:
            raise InputError(f'{key} says how to read data, which is missing, as in data = "snow.csv"')
    dist = table.get("dist")
    if is_of_openturns(dist):
        # It has no hash, which the caches of fields and conditional variables need.
        return {**table, "dist": from_scipy(dist)}
    if not isinstance(dist, str) or dist.strip().lower() not in _FAMILIES_WITH_LISTS:
        return dict(table)
    flat = {key: value for key, value in table.items() if key not in LIST_KEYS}
    for key in filter(table.__contains__, LIST_KEYS):
        for position, entry in enumerate(as_list(table[key], key), 1):
            place = f"{key}[{position}]"
            with located(place):
                flat |= with_prefix(f"{place}.", _flat_part(entry, depth + 1)) if key == "parts" else {place: entry}
    return flat


def _flat_part(part: Any, depth: int) -> dict[str, Any]:
    if depth > _DEEPEST_MIXTURE:
        raise InputError(f"mixtures may lie within mixtures only {_DEEPEST_MIXTURE} deep")
    if isinstance(part, numbers.Real | np.ndarray | str):
        return {"dist": "constant", "value": part}
    if not isinstance(part, Mapping):
        return flat_table({"dist": part})
    if part.keys().isdisjoint(("dist", "statistic")):
        raise InputError('needs dist, such as dist = "normal", or statistic')
    for key in _KEYS_OF_THE_WHOLE:
        if key in part:
            raise InputError(f"{key} belongs to the mixture as a whole, and not to a part")
    return flat_table(part, depth)
