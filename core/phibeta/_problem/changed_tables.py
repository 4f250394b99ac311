"""A variable's table with one of its numbers changed, as `with_values` asks."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from phibeta._base import LABEL_KEYS, InputError, Numbers, as_numbers, require
from phibeta._distributions import (
    Distribution,
    Family,
    given_lists,
    given_numbers,
    made_from,
    scipy_family,
    with_moments,
)
from phibeta._host import distribution, statistic
from phibeta._problem.fitted.fit import DataFit
from phibeta._problem.flat_tables import flat_table
from phibeta._problem.variable_keys import (
    LIST_KEYS,
    MADE_FROM_KEYS,
    MOVED_KEYS,
    TIMING_KEYS,
    VECTOR_KEYS,
    is_number_of_family,
    split_entry,
    with_lists,
    with_prefix,
)

# A variable takes one key of each group: for its scatter, and, beside a nominal value, for its mean.
_SCATTER_KEYS = ("std", "cov")
_KEYS_THAT_PLACE_THE_MEAN = ("mean", "bias", "fractile")
_MOMENTS = ("mean", *_SCATTER_KEYS)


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
    if key in LIST_KEYS and f"{key}[1]" in (name.partition(".")[0] for name in table):
        raise InputError(f"is a list; name one of its entries, such as {key}[1]{'.mean' * (key == 'parts')}")
    if key not in _MOMENTS and is_number_of_family(key) and not table.keys().isdisjoint(MOVED_KEYS):
        raise InputError("this variable's mean or scatter has been set, which would undo the change; set those last")
    fit = table.get("data")
    if isinstance(fit, DataFit):
        if _needs_new_fit(fit, table, key):
            unfitted = {name: number for name, number in table.items() if name not in fit.fitted}
            return flat_table(unfitted | {"data": fit.sample, key: value})
        table["data"] = replace(fit, is_changed=fit.is_changed or is_number_of_family(key))
    if entry := split_entry(key):
        return _with_entry(table, *entry, value)
    return _with_own_key(table, key, value)


def _with_own_key(table: dict[str, Any], key: str, value: Numbers) -> dict[str, Any]:
    if "statistic" in table and key in ("mean", "bias", "std", "cov", "fractile", "dist"):
        record = statistic(table.pop("statistic"))
        table |= {"dist": record.dist, "bias": record.bias, "cov": record.cov}
    if key in _MOMENTS and "dist" in table and table.keys().isdisjoint(("mean", "nominal")):
        by_moments = _by_moments(table)
        table, key = (table, f"_{key}") if by_moments is None else (by_moments, key)
    for superseded in _superseded_by(key, table):
        table.pop(superseded, None)
    return table | {key: value}


def _needs_new_fit(fit: DataFit, table: Mapping[str, Any], key: str) -> bool:
    """Whether the fit took this number as given, so that its own numbers follow from it."""
    if fit.is_changed or not fit.fitted or key in fit.fitted:
        return False
    if key == "sample_size":
        return key not in table
    if key == "nominal":
        return "bias" in fit.fixed or key not in fit.fixed
    return key in fit.fixed or (is_number_of_family(key) and key not in (*_MOMENTS, "bias"))


def _with_entry(table: dict[str, Any], name: str, position: int, inner: str, value: Numbers) -> dict[str, Any]:
    entries = with_lists(table).get(name, [])
    if not 1 <= position <= len(entries):
        raise InputError(f"this variable has {len(entries) or 'no'} {name}, which count from 1")
    place = f"{name}[{position}]"
    if (name == "parts") != bool(inner):
        raise InputError(f"name one number, such as {place}{'.mean' * (name == 'parts')}")
    table.pop("source", None)
    if name == "parts":
        others = {key: given for key, given in table.items() if not key.startswith(f"{place}.")}
        return others | with_prefix(f"{place}.", _changed_part(entries[position - 1], inner, value))
    if name == "weights":
        table |= _making_up_the_rest(entries, position, value)
    return table | {place: value}


def _changed_part(part: dict[str, Any], key: str, value: Numbers) -> dict[str, Any]:
    if key == "mean" and part.keys() == {"dist", "value"}:
        key = "value"
    return with_key(part, key, value)


def _making_up_the_rest(weights: list[Any], position: int, value: Numbers) -> dict[str, Numbers]:
    """The other weights, in their old proportions, so that all still add up to 1."""
    others = {f"weights[{number}]": weight for number, weight in enumerate(weights, 1) if number != position}
    if any(isinstance(weight, str) for weight in (value, *others.values())):
        raise InputError("the weights are formulas; change a parameter of theirs")
    value = as_numbers(value, "a weight")
    require((value >= 0) & (value <= 1), "a weight", "must lie between 0 and 1", value)
    others = {key: as_numbers(weight, key) for key, weight in others.items()}
    total = sum(others.values())
    require(total > 0, "the sum of the other weights", "must be positive, for them to make up the rest", total)
    return {key: weight / total * (1 - value) for key, weight in others.items()}


def _labels_of(given: Any) -> dict[str, str]:
    keys = given if isinstance(given, Mapping) else getattr(given, "__dict__", {})
    return {key: keys[key] for key in LABEL_KEYS if key in keys}


def _as_table(given: Any) -> dict[str, Any]:
    """The keys by which a study file would give this variable."""
    if isinstance(given, Mapping):
        return dict(given)
    if isinstance(given, Distribution):
        if isinstance(given, Family) or (given_numbers(given) and given.name.startswith("scipy ")):
            return {"dist": given.name.replace("scipy ", "scipy."), "source": given.source, **given_numbers(given)}
        if given_lists(given):
            return flat_table({"dist": given.name, "source": given.source, **given_lists(given)})
    parent, numbers = made_from(given) if isinstance(given, Distribution) else (None, {})
    own = {key: numbers[name] for key, name in MADE_FROM_KEYS.items() if numbers.get(name) is not None}
    if own:
        table = _as_table(parent)
        # A table truncates at most once, and takes the maximum last.
        if "maximum_of" not in table and table.keys().isdisjoint(own):
            return table | own
    raise InputError("this variable was not given by named numbers, so make a new one")


def _by_moments(table: dict[str, Any]) -> dict[str, Any] | None:
    """A table of native parameters, with the mean and std that they give in their place. None if it takes none."""
    outer = {key: value for key, value in table.items() if not is_number_of_family(key)}
    numbers = {key: value for key, value in table.items() if key not in outer}
    if scipy_family(outer["dist"]) or any(split_entry(key) or key in MOVED_KEYS for key in numbers):
        return None
    if any(isinstance(value, str) for value in numbers.values()):
        raise InputError(f"this variable is given by formulas for {' and '.join(numbers)}; change one of those")
    variable = distribution(outer["dist"], **numbers)
    moments = given_numbers(with_moments(variable, variable.mean, variable.std))
    return outer | dict(moments) if moments else None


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
    if key.lstrip("_") in _SCATTER_KEYS:
        superseded += [*_SCATTER_KEYS, "_std", "_cov"]
    if key in _KEYS_THAT_PLACE_THE_MEAN and "nominal" in table:
        superseded += _KEYS_THAT_PLACE_THE_MEAN
    return superseded
