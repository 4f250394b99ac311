"""From a variable's table with `data` to one with the numbers that fit those data."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from phibeta._base import Array, InputError, Kind, Notice, shorten
from phibeta._distributions import (
    CELL_EDGES,
    Discrete,
    Distribution,
    a_squared_of_rounded,
    is_discrete,
    p_value_after_fit,
    scipy_family,
)
from phibeta._host import registry
from phibeta._problem.fitted.fit import DataFit
from phibeta._problem.fitted.likelihood import Likelihood
from phibeta._problem.fitted.sample import Sample, read_sample
from phibeta._problem.variable_keys import READING_KEYS, is_number_of_family

# One good sample in 500 is called poor.
_POOR_FIT = 0.002
# With fewer values than this for each fitted number, a std is uncertain by a sixth or more, and a far tail by decades.
_VALUES_FOR_EACH_NUMBER = 10
# A bound within this share of the values' range from one of them was put there by that value alone.
_AT_THE_BOUND = 1e-4
# A truncation that should have held so many of the values, and holds none, was probably made before they were recorded.
_MISSED_VALUES = 3


def fitted_table(table: Mapping[str, Any]) -> dict[str, Any]:
    """The table with the fitted numbers in it, and a `DataFit` under `data`."""
    if not isinstance(table.get("dist"), str) or "statistic" in table:
        raise InputError('data needs the name of the family to fit, such as dist = "gumbel", and no statistic')
    reading = {key: table[key] for key in ("data", *READING_KEYS) if key in table}
    rest = {key: value for key, value in table.items() if key not in reading}
    sample = table["data"] if isinstance(table["data"], Sample) else read_sample(reading)
    name = table["dist"] if scipy_family(table["dist"]) else registry().find("distribution", table["dist"]).name
    if name == "constant":
        raise InputError("a constant has no scatter to fit to data")
    if name == "mixture":
        return _mixture(rest, sample)
    if name == "discrete":
        return _frequencies(rest, sample)
    return _by_likelihood(rest, sample)


def _by_likelihood(table: dict[str, Any], sample: Sample) -> dict[str, Any]:
    fixed = _fixed_numbers(table)
    values = sample.values
    if values[0] == values[-1]:
        raise InputError(f"{sample.origin} has only the value {values[0]:g}, and so no scatter to fit")
    likelihood = Likelihood(table["dist"], values, fixed)
    fitted, is_settled = likelihood.maximum()
    if len(np.unique(values)) < len(fitted):
        raise InputError(f"{sample.origin} has too few different values to fit {', '.join(fitted)}")
    variable = likelihood.variable(fitted)
    statistic, p_value = _tested(variable, likelihood.small_changes(fitted), values)
    warnings = [*sample.notes, *_about_range(variable, fixed, values), *_about_truncation(table, variable, values)]
    if not is_settled:
        warnings.append("the search for the likeliest numbers did not settle; give one of them, or try another family")
    if p_value < _POOR_FIT:
        warnings.append(
            f"the fit is poor: the {variable.name} family gives so large an Anderson–Darling statistic "
            f"({statistic:.3g}) in fewer than 1 of {1 / _POOR_FIT:g} samples. See the report's probability plot"
        )
    if "sample_size" in table:
        table = table | {"sample_size": _checked_sample_size(table["sample_size"], len(values))}
        fitted = _with_sample_deviation(fitted, fixed, len(values))
    elif len(values) < _VALUES_FOR_EACH_NUMBER * len(fitted):
        warnings.append(_few_values(len(values)))
    fit = DataFit(
        sample, table["dist"], fixed, fitted, likelihood.variable(fitted), statistic, p_value, _notices(warnings)
    )
    return table | fitted | {"data": fit}


def _notices(texts: list[str]) -> tuple[Notice, ...]:
    return tuple(Notice(text, Kind.DATA) for text in texts)


def _few_values(count: int) -> str:
    return (
        f"the fit rests on few values ({count}), and β takes no account of how little they fix. For a normal or "
        "lognormal variable, sample_size does"
    )


def _fixed_numbers(table: Mapping[str, Any]) -> dict[str, float]:
    fixed = {key: value for key, value in table.items() if is_number_of_family(key)}
    for key, value in fixed.items():
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise InputError(
                f"{key} must be one plain number beside data, since the fit is made once, not {shorten(repr(value))}"
            )
    if "nominal" in fixed and "fractile" in table:
        raise InputError("the data place this variable, so give its nominal value or a fractile, and not both")
    return {key: float(value) for key, value in fixed.items()}


def _tested(variable: Distribution, changed: list[Distribution], values: Array) -> tuple[float, float]:
    """The Anderson–Darling statistic and its p-value. The values count as rounded to the least step between them."""
    distinct, counts = np.unique(values, return_counts=True)
    half_step = np.diff(distinct).min() / 2
    statistic = a_squared_of_rounded(variable.to_u(distinct - half_step), variable.to_u(distinct + half_step), counts)
    edges = variable.ppf(CELL_EDGES[1:-1])
    # A discrete variable has no such quantiles. Its test ignores the fit, and so errs toward passing it.
    changes = [] if is_discrete(variable) else [other.cdf(edges) - variable.cdf(edges) for other in changed]
    return statistic, p_value_after_fit(statistic, [change for change in changes if np.any(change)])


def _about_range(variable: Distribution, fixed: Mapping[str, float], values: Array) -> Iterator[str]:
    for side, extreme, word in ((-np.inf, values[0], "least"), (np.inf, values[-1], "largest")):
        bound = variable.from_u(side)
        is_chosen = bound == 0 or bound in fixed.values()
        if abs(bound - extreme) < _AT_THE_BOUND * np.ptp(values) and not is_chosen:
            yield f"the fitted range ends at the {word} value, {extreme:g}, and leaves no chance of one beyond it"


def _about_truncation(table: Mapping[str, Any], variable: Distribution, values: Array) -> Iterator[str]:
    for key, side in (("truncate_lower", -1), ("truncate_upper", 1)):
        bound = table.get(key)
        if isinstance(bound, int | float) and not np.any(side * (values - bound) > 0):
            beyond = variable.cdf(bound) if side < 0 else 1 - variable.cdf(bound)
            if beyond * len(values) > _MISSED_VALUES:
                yield f"no value lies beyond {key}, but the fit comes before the truncation and takes no account of it"


def _checked_sample_size(given: Any, count: int) -> Any:
    if given is True:
        return count
    if isinstance(given, bool) or not isinstance(given, numbers.Real) or not 2 <= float(given) <= count:
        raise InputError(
            f"sample_size must be true, or from 2 to the {count:,} values of the data, not {shorten(repr(given))}"
        )
    return given


def _with_sample_deviation(fitted: dict[str, float], fixed: Mapping[str, float], count: int) -> dict[str, float]:
    """The predictive distribution takes the std with the divisor n − 1, where the likeliest has n."""
    scatter = next((key for key in ("sigma", "log_std") if key in fitted), None)
    if scatter is None or fixed.keys() - {"shift"}:
        raise InputError(
            "sample_size beside data is for a normal or a lognormal variable of which no number is given but a shift. "
            "For a nominal value, give a fractile"
        )
    return fitted | {scatter: fitted[scatter] * math.sqrt(count / (count - 1))}


def _frequencies(table: dict[str, Any], sample: Sample) -> dict[str, Any]:
    """The likeliest discrete variable takes each value as often as the data do."""
    if not table.keys().isdisjoint(("values", "weights")):
        raise InputError("a discrete variable takes its values and weights from the data; give one or the other")
    distinct, counts = np.unique(sample.values, return_counts=True)
    lists = {"values": distinct.tolist(), "weights": (counts / counts.sum()).tolist()}
    warnings = [*sample.notes, "a discrete variable leaves no chance of a value that is not among the data"]
    if len(sample.values) < _VALUES_FOR_EACH_NUMBER * len(distinct):
        warnings.append(_few_values(len(sample.values)))
    fit = DataFit(sample, table["dist"], {}, {}, Discrete(**lists), math.nan, math.nan, _notices(warnings))
    return table | lists | {"data": fit}


def _mixture(table: dict[str, Any], sample: Sample) -> dict[str, Any]:
    """Each constant part takes the values that equal it, and the one other part is fitted to the rest."""
    parts = table.get("parts")
    constants = [_constant_value(part) for part in parts] if isinstance(parts, list | tuple) else []
    if constants.count(None) != 1 or "weights" in table:
        raise InputError(
            "a mixture is fitted to data if it has no weights, and all its parts but one are constants. With two "
            "scattered parts the likelihood has no maximum: give each part its own data, and the mixture its weights"
        )
    is_constant = np.isin(sample.values, [value for value in constants if value is not None])
    if is_constant.all():
        raise InputError(f"{sample.origin} has no value but those of the constant parts")
    rest = sample._replace(values=sample.values[~is_constant], origin=f"{sample.origin}, but for the constants")
    weights, fitted_parts = [], []
    for part, value in zip(table["parts"], constants, strict=True):
        weights.append(float(np.mean(~is_constant if value is None else sample.values == value)))
        if value is None and not isinstance(part, Mapping):
            raise InputError('parts: give the one to fit as a table, such as {"dist": "gumbel"}')
        fitted_parts.append({**part, "data": rest} if value is None else part)
    return table | {"weights": weights, "parts": fitted_parts}


def _constant_value(part: Any) -> float | None:
    if isinstance(part, Mapping) and part.keys() == {"dist", "value"}:
        part = part["value"]
    return float(part) if isinstance(part, numbers.Real) else None
