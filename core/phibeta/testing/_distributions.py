"""A distribution has the moments that it was given, and its functions agree with each other into the tails."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from phibeta._base import InputError
from phibeta._distributions import Distribution, Normal
from phibeta._host import DistributionType, distribution
from phibeta._problem import Problem, anatomy
from phibeta.testing._expect import Checks, expect, expect_refusal

Keywords = Mapping[str, Any] | None

_GUESSES: tuple[Mapping[str, Any], ...] = (
    {"mean": 10.0, "cov": 0.2},
    {"mean": 10.0, "std": 2.0},
    {"mean": 10.0},
    {"mean": 10.0, "shape": 0.1},
    {"values": [10.5, 8.0], "weights": [0.9, 0.1]},
    {"parts": [20.0, {"dist": "normal", "mean": 10.0, "std": 1.0}], "weights": [0.2, 0.8]},
)
_U = np.linspace(-5, 5, 21)


def has_the_given_moments(family: DistributionType, example: Keywords) -> None:
    """By integrating the quantile function, since the variable's own mean and std may only repeat the input."""
    given, variable = _built(family, example)
    u = np.linspace(-8, 8, 4001)
    x, weights = variable.from_u(u), np.exp(-0.5 * u * u)
    mean = np.average(x, weights=weights)
    std = np.sqrt(np.average((x - mean) ** 2, weights=weights))
    wanted = [("mean", mean, variable.mean), ("std", std, variable.std)]
    found = {"mean": mean, "std": std, "cov": std / abs(mean) if mean else np.inf}
    for key, value, claimed in [*wanted, *((key, found[key], given[key]) for key in found if key in given)]:
        slack = 0.005 * (value if key == "cov" else std) + 1e-9 * abs(mean)
        if np.isfinite(variable.std):
            expect(abs(value - claimed) <= slack, f"with {given} its quantiles have {key} {value:.6g}, not {claimed}")


def quantiles_invert_the_cdf(family: DistributionType, example: Keywords) -> None:
    variable = _built(family, example)[1]
    x = variable.from_u(_U)
    expect(np.all(np.isfinite(x)) and np.all(np.diff(x) >= 0), "the quantiles must be finite and rise, for |u| <= 5")
    distinct = _distinct(x)
    error = np.abs(variable.to_u(x) - _U)[distinct]
    expect(np.all(error < 1e-3), f"the cdf of a quantile is {error.max(initial=0):.2g} away from it, in u")


def density_is_the_slope_of_the_cdf(family: DistributionType, example: Keywords) -> None:
    """FORM's gradient comes from the density."""
    variable, u, step = _built(family, example)[1], _U[abs(_U) <= 3], 1e-3
    x = variable.from_u(u)
    distinct = _distinct(x)
    if distinct.any():
        u, x = u[distinct], x[distinct]
        slope = (variable.from_u(u + step) - variable.from_u(u - step)) / (2 * step)
        ratio = variable.pdf(x) * slope * np.sqrt(2 * np.pi) * np.exp(0.5 * u * u)
        expect(np.allclose(ratio, 1, atol=0.01), f"the density is up to {abs(ratio - 1).max():.1%} off the cdf's slope")


def takes_a_batch(family: DistributionType, example: Keywords) -> None:
    given, variable = _built(family, example)
    key = next(iter(given))
    other = distribution(family.name, **{**given, key: _scaled(given[key], 1.01)})
    both = distribution(family.name, **{**given, key: _scaled(given[key], np.array([1, 1.01]))})
    expected = [variable.from_u(1.5), other.from_u(1.5)]
    expect(np.allclose(both.from_u(np.full(2, 1.5)), expected), f"an array of {key} differs from its values one by one")


def may_be_conditional(family: DistributionType, example: Keywords) -> None:
    """With its first number a formula of another variable, it is the same as with that formula's value."""
    given, variable = _built(family, example)
    key = next(iter(given))
    first, *others = given[key] if isinstance(given[key], list) else [given[key]]
    formula = f"X * {float(first)!r}"
    table = {"dist": family.name, **given, key: [formula, *others] if isinstance(given[key], list) else formula}
    parts = anatomy(Problem("X + Y", {"X": Normal(mean=1, std=0.01), "Y": table}))
    assert parts.conditionals is not None
    found = parts.conditionals.own_values({"X": 1.0, "Y": parts.conditionals.standard["Y"].from_u(_U)})["Y"]
    expect(np.allclose(found, variable.from_u(_U)), f"its quantiles change when {key} is a formula of a variable")


def _scaled(number: Any, factor: Any) -> Any:
    """In a list, such as a discrete variable's values, each entry may be a batch."""
    return [factor * number[0], *number[1:]] if isinstance(number, list) else factor * number


def refuses_bad_numbers(family: DistributionType, example: Keywords) -> None:
    given = _built(family, example)[0]
    expect_refusal(lambda: distribution(family.name, **given, no_such_key=1.0), "an unknown key")
    for key in given.keys() & {"std", "cov"}:
        expect_refusal(lambda key=key: distribution(family.name, **{**given, key: -given[key]}), f"a negative {key}")  # type: ignore[misc]


def _built(family: DistributionType, example: Keywords) -> tuple[Mapping[str, Any], Distribution]:
    if example is not None:
        return example, distribution(family.name, **example)
    for guess in _GUESSES:
        try:
            return guess, distribution(family.name, **guess)
        except InputError:
            continue
    raise AssertionError(f"it does not take a mean of 10; give its keywords as examples={{{family.name!r}: {{...}}}}")


def _distinct(x: Any) -> Any:
    """Where the variable is continuous: a constant, a step or the end of a range has no inverse or density."""
    rises = np.diff(x) > 1e-9 * np.abs(x[1:])
    return np.r_[True, rises] & np.r_[rises, True] & ~np.all(x == np.round(x))


CHECKS: Checks = (
    has_the_given_moments,
    quantiles_invert_the_cdf,
    density_is_the_slope_of_the_cdf,
    takes_a_batch,
    may_be_conditional,
    refuses_bad_numbers,
)
