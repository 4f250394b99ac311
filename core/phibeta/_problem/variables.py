"""Random variables from the tables of keys that study files hold."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from phibeta._base import InputError, Numbers, as_numbers, located, popped_labels, require, shorten
from phibeta._distributions import (
    Constant,
    Distribution,
    Predictive,
    fractile_of_tests,
    from_scipy,
    given_numbers,
    made_from,
    with_moments,
)
from phibeta._host import distribution, statistic
from phibeta._problem.fitted.fit import DataFit
from phibeta._problem.variable_keys import MOVED_KEYS, TIMING_KEYS, is_text_key, with_lists

# The time, to the formulas of numbers: it is no parameter, and a design equation is for a new structure.
CLOCK = {"t": {"dist": "constant", "value": 0.0}}


def formulas_in(variables: Mapping[str, Any]) -> dict[str, str]:
    """The variables' numbers that are given as formulas, by keys such as `variables.R.mean`."""
    return {
        f"variables.{name}.{key}": value
        for name, table in variables.items()
        if isinstance(table, dict)
        for key, value in table.items()
        if isinstance(value, str) and not is_text_key(key) and key != "size"
    }


def with_numbers(name: str, given: Any, values: Mapping[str, Numbers]) -> Distribution:
    """One variable's distribution. `values` are those of the formulas that `formulas_in` lists."""
    if isinstance(given, Distribution):
        return given
    if isinstance(given, dict):
        given = {key: values.get(f"variables.{name}.{key}", value) for key, value in given.items()}
    with located(f"variables.{name}"):
        return as_distribution(given)


def is_field(given: Any) -> bool:
    return isinstance(given, dict) and ("along" in given or "scale_of_fluctuation" in given)


def changes_with_time(given: Any) -> bool:
    return isinstance(given, dict) and not given.keys().isdisjoint(TIMING_KEYS)


def without_timing(table: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if key not in TIMING_KEYS}


def as_distribution(given: Any) -> Distribution:
    """From a distribution, a table of keys, a number, or a frozen SciPy distribution."""
    if isinstance(given, Distribution):
        return given
    if isinstance(given, Mapping):
        return _from_table(without_timing(given))
    return Constant(value=given) if isinstance(given, int | float) else from_scipy(given)


def _from_table(keys: dict[str, Any]) -> Distribution:
    """The parent distribution, made predictive, then its truncation, then the largest of several draws."""
    lower = keys.pop("truncate_lower", None)
    upper = keys.pop("truncate_upper", None)
    count = keys.pop("maximum_of", None)
    source = keys.pop("source", "")
    if not isinstance(source, str | None):
        raise InputError(f"source must be text, not {shorten(repr(source))}")
    labels = popped_labels(keys)
    if isinstance(keys.get("data"), DataFit):
        # The fit has left its numbers in the table.
        del keys["data"]
    variable = _predictive(keys) if "sample_size" in keys else _moved_parent(keys)
    variable.source = source or variable.source
    vars(variable).update(labels)
    derived = _derived(variable, lower, upper, count)
    tests, _ = made_from(variable) if isinstance(variable, Predictive) else (None, {})
    if tests is not None and tests.nominal is None and derived.nominal is not None:
        # This nominal value only stands in for a mean that is not finite, so it must move as a mean would.
        derived.nominal = _derived(tests, lower, upper, count).mean
    return derived


def _derived(
    variable: Distribution, lower: Numbers | None, upper: Numbers | None, count: Numbers | None
) -> Distribution:
    if lower is not None or upper is not None:
        variable = variable.truncated(lower, upper)
    return variable if count is None else variable.maximum_of(count)


def _predictive(keys: dict[str, Any]) -> Distribution:
    """A fractile is one of the predictive distribution, as a characteristic value from tests is."""
    sample_size = keys.pop("sample_size")
    fractile = keys.get("fractile")
    if fractile is None:
        return Predictive(_moved_parent(keys), sample_size)
    parent = _moved_parent(keys | {"fractile": fractile_of_tests(fractile, sample_size)})
    vars(parent)["_given"] = {**given_numbers(parent), "fractile": as_numbers(fractile, "fractile")}
    return Predictive(parent, sample_size)


def _moved_parent(keys: dict[str, Any]) -> Distribution:
    if keys.keys().isdisjoint(MOVED_KEYS):
        return _parent(keys)
    moved = {key[1:]: as_numbers(keys.pop(key), key[1:]) for key in MOVED_KEYS if key in keys}
    parent = _parent(keys)
    if not np.isfinite(parent.std).all():
        raise InputError("it has no finite variance, so no mean or std to set; change one of its own numbers")
    mean: Numbers = moved.get("mean", parent.mean)
    std: Numbers = moved["cov"] * np.abs(mean) if "cov" in moved else moved.get("std", parent.std)
    require((std > 0) | (parent.std == 0), "std", "must be positive", std)
    variable = with_moments(parent, mean, std)
    if "fractile" in keys:
        variable.nominal = variable.ppf(keys["fractile"])
    return variable


def _parent(keys: dict[str, Any]) -> Distribution:
    if "statistic" in keys:
        record = statistic(keys.pop("statistic"))
        if set(keys) != {"nominal"}:
            raise InputError(f"a statistic takes its nominal value alone. Given: {', '.join(keys) or 'nothing'}")
        return record.variable(keys["nominal"])
    if "dist" not in keys:
        raise InputError('needs dist, such as dist = "normal", or statistic')
    if len(keys) == 1 and not isinstance(keys["dist"], str):
        # The copy may get another source.
        return copy.copy(as_distribution(keys["dist"]))
    if "weights[1]" not in keys and "values[1]" not in keys and "parts[1].dist" not in keys:
        return distribution(**keys)
    keys = with_lists(keys)
    if "parts" in keys:
        keys["parts"] = [_part(table, position) for position, table in enumerate(keys["parts"], 1)]
    return distribution(**keys)


def _part(table: dict[str, Any], position: int) -> Distribution:
    with located(f"parts[{position}]"):
        return _from_table(table)
