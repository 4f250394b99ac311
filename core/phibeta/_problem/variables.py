"""Random variables from the tables of keys that study files hold."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import Any

from phibeta._base import LABEL_KEYS, InputError, Numbers, located, popped_labels, shorten
from phibeta._distributions import Constant, Distribution, Family, from_scipy, given_numbers, made_from, with_moments
from phibeta._host import distribution, statistic

# The keys of a variable whose text is no formula.
TEXT_KEYS = ("dist", "statistic", "source", *LABEL_KEYS)
# The time, to the formulas of numbers: it is no parameter, and a design equation is for a new structure.
CLOCK = {"t": {"dist": "constant", "value": 0.0}}
# The keys that say how a variable changes with time.
TIMING_KEYS = ("renews_every", "pulse_rate", "correlation_time")
# The keys that belong to a vector as a whole.
VECTOR_KEYS = ("size", "correlation")
# The keys that truncate or maximise a variable, and the names that `made_from` has for them.
DERIVED_KEYS = {"truncate_lower": "lower", "truncate_upper": "upper", "maximum_of": "n"}
# These may stand beside moments and native parameters alike.
_KEYS_OF_ANY_FORM = (*TEXT_KEYS, *TIMING_KEYS, *VECTOR_KEYS, *DERIVED_KEYS, "fractile")
# A variable takes one key of each group: for its scatter, and, beside a nominal value, for its mean.
_SCATTER_KEYS = ("std", "cov")
_KEYS_THAT_PLACE_THE_MEAN = ("mean", "bias", "fractile")


def formulas_in(variables: Mapping[str, Any]) -> dict[str, str]:
    """The variables' numbers that are given as formulas, by keys such as `variables.R.mean`."""
    return {
        f"variables.{name}.{key}": value
        for name, table in variables.items()
        if isinstance(table, dict)
        for key, value in table.items()
        if isinstance(value, str) and key not in TEXT_KEYS and key != "size"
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
    """The parent distribution, then its truncation, then the largest of several draws."""
    lower = keys.pop("truncate_lower", None)
    upper = keys.pop("truncate_upper", None)
    count = keys.pop("maximum_of", None)
    source = keys.pop("source", "")
    if not isinstance(source, str | None):
        raise InputError(f"source must be text, not {shorten(repr(source))}")
    labels = popped_labels(keys)
    variable = _parent(keys)
    variable.source = source or variable.source
    vars(variable).update(labels)
    if lower is not None or upper is not None:
        variable = variable.truncated(lower, upper)
    return variable if count is None else variable.maximum_of(count)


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
    return distribution(**keys)


def with_key(given: Any, key: str, value: Numbers) -> dict[str, Any]:
    """A variable's table with one number changed. A nominal value that it was given stays, unless it is that number."""
    if key in LABEL_KEYS:
        raise InputError(f"{key} is a label, and no number")
    table = _as_table(given) | _labels_of(given)
    if key in TIMING_KEYS or key in VECTOR_KEYS:
        return table | {key: value}
    if not isinstance(table.get("dist", ""), str):
        # The numbers are those of a distribution inside the table.
        inner = with_key(table.pop("dist"), key, value)
        return table | inner | _labels_of(given)
    if "statistic" in table and key in ("mean", "bias", "std", "cov", "fractile", "dist"):
        record = statistic(table.pop("statistic"))
        table |= {"dist": record.dist, "bias": record.bias, "cov": record.cov}
    if key in ("mean", *_SCATTER_KEYS) and "dist" in table and table.keys().isdisjoint(("mean", "nominal")):
        table = _by_moments(table)
    for superseded in _superseded_by(key, table):
        table.pop(superseded, None)
    return table | {key: value}


def _labels_of(given: Any) -> dict[str, str]:
    keys = given if isinstance(given, Mapping) else getattr(given, "__dict__", {})
    return {key: keys[key] for key in LABEL_KEYS if key in keys}


def _as_table(given: Any) -> dict[str, Any]:
    """The keys by which a study file would give this variable."""
    if isinstance(given, Mapping):
        return dict(given)
    if isinstance(given, Family):
        return {"dist": given.name, "source": given.source, **given_numbers(given)}
    parent, numbers = made_from(given) if isinstance(given, Distribution) else (None, {})
    own = {key: numbers[name] for key, name in DERIVED_KEYS.items() if numbers.get(name) is not None}
    if own:
        table = _as_table(parent)
        # A table truncates at most once, and takes the maximum last.
        if "maximum_of" not in table and table.keys().isdisjoint(own):
            return table | own
    raise InputError("this variable was not given by named numbers, so make a new one")


def _by_moments(table: dict[str, Any]) -> dict[str, Any]:
    """A table of native parameters, with the mean and std that they give in their place."""
    outer = {key: value for key, value in table.items() if key in _KEYS_OF_ANY_FORM}
    numbers = {key: value for key, value in table.items() if key not in outer}
    if any(isinstance(value, str) for value in numbers.values()):
        raise InputError(f"this variable is given by formulas for {' and '.join(numbers)}; change one of those")
    variable = distribution(outer["dist"], **numbers)
    moments = given_numbers(with_moments(variable, variable.mean, variable.std))
    return outer | dict(moments) if moments else table


def with_constant_value(given: Any, constant: Distribution, value: Numbers) -> dict[str, Any]:
    """A constant's table with another value. It keeps its nominal value, its labels and its timing."""
    table = given if isinstance(given, Mapping) else {}
    kept = {key: table[key] for key in TIMING_KEYS if key in table} | _labels_of(constant)
    if constant.nominal is None:
        return {"dist": "constant", "value": value} | kept
    return {"dist": "constant", "nominal": table.get("nominal", constant.nominal), "mean": value} | kept


def _superseded_by(key: str, table: Mapping[str, Any]) -> list[str]:
    """The keys that would contradict a new value of this one."""
    if key == "nominal":
        return []
    # The variable is no longer the one that its source describes.
    superseded = ["source"]
    if key in _SCATTER_KEYS:
        superseded += _SCATTER_KEYS
    if key in _KEYS_THAT_PLACE_THE_MEAN and "nominal" in table:
        superseded += _KEYS_THAT_PLACE_THE_MEAN
    return superseded
