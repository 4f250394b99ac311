"""A variable whose nominal value is a characteristic value: one of its own fractiles."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from phibeta._base import InputError, Numbers, as_numbers, require
from phibeta._distributions.base import Distribution

# The fractile moves almost in step with the mean, so a few secants are enough, and so many show that there is no root.
_MOST_STEPS = 50
# The fractile is met to this share of the variable's size, which is a few thousand times the rounding of a float.
_TOLERANCE = 1e-12


def with_fractile(build: Callable[..., Distribution], given: Mapping[str, Numbers]) -> Distribution:
    """With `nominal`, the mean is found that puts it at the `fractile`. Without, the nominal value is found."""
    numbers = dict(given)
    fractile = as_numbers(numbers.pop("fractile"), "fractile")
    require((fractile > 0) & (fractile < 1), "fractile", "must lie between 0 and 1, such as 0.05", fractile)
    if "nominal" not in numbers:
        variable = build(**numbers)
        variable.nominal = variable.ppf(fractile)
        return variable
    nominal = as_numbers(numbers.pop("nominal"), "nominal")
    if "bias" in numbers or "mean" in numbers or not numbers.keys() & {"cov", "std"}:
        raise InputError("a nominal value at a fractile takes cov or std, and fixes the mean: give no mean or bias")
    if numbers.keys() == {"cov"}:
        # The mean is then a pure scale, which also serves a nominal value of zero.
        sign = np.where(nominal < 0, -1.0, 1.0)[()] if np.any(nominal < 0) else 1.0
        ratio = sign * build(mean=sign, **numbers).ppf(fractile)
        require(ratio > 0, "the fractile over the mean", "must be positive (the cov is too large)", ratio)
        variable = build(mean=nominal / ratio, std=numbers["cov"] * abs(nominal) / ratio)
    else:
        variable = _by_secants(lambda mean: build(mean=mean, **numbers), nominal, fractile)
    variable.nominal = nominal
    return variable


def _by_secants(build: Callable[[Numbers], Distribution], nominal: Numbers, fractile: Numbers) -> Distribution:
    """The variable whose mean puts the nominal value at the fractile.

    `roots.secant` would give a mean that differs in its last digits. Every point that a model is asked for depends on
    that mean, so no stored checkpoint of such a study would serve any longer.
    """
    mean = nominal
    variable = build(mean)
    residual = variable.ppf(fractile) - nominal
    # A change of the mean that only shifts the variable moves its fractile by as much.
    slope: Numbers = 1.0
    for _ in range(_MOST_STEPS):
        unsettled = np.abs(residual) > _TOLERANCE * (np.abs(nominal) + variable.std)
        if not np.any(unsettled):
            return variable
        step = np.where(unsettled, -residual / slope, 0.0)
        mean = mean + step
        variable = build(mean)
        residual_before = residual
        residual = variable.ppf(fractile) - nominal
        slope = np.where(unsettled, residual - residual_before, 1.0) / np.where(unsettled, step, 1.0)
    raise InputError("no mean puts the nominal value at that fractile")
