"""How a conditional variable is written in its numbers and in a standardised variable W.

Where the random numbers only shift or stretch the family, W is of that family, and the variable is linear in it. Then
bounds, second moments and the integration over a load in time all work as they do for a variable with fixed numbers.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from phibeta._base import LABEL_KEYS, located
from phibeta._distributions import (
    Constant,
    Exponential,
    Frechet,
    Gamma,
    Gumbel,
    GumbelMin,
    Lognormal,
    Normal,
    Rayleigh,
    Uniform,
    Weibull,
    scipy_family,
)
from phibeta._formula import Expression, call
from phibeta._host import registry
from phibeta._problem.conditional.any_family import ConditionalQuantile
from phibeta._problem.quantile import Marginal
from phibeta._problem.variable_keys import TIMING_KEYS, VECTOR_KEYS

# The nodes of a variable's numbers, by key.
Terms = Mapping[str, Expression]

_CENTRES = ({"mean"}, {"nominal", "bias"}, {"nominal", "mean"})
_MOMENTS = [centre | {scatter} for centre in _CENTRES for scatter in ("std", "cov")]
# The families of a location and a scale, each with the native keys for those two.
_LOCATION_AND_SCALE: dict[Any, tuple[str, str]] = {
    Normal: ("mu", "sigma"),
    Gumbel: ("loc", "scale"),
    GumbelMin: ("loc", "scale"),
    Uniform: ("lower", "upper"),
}
# These are only stretched by the first set of keys, so long as all their other keys are pure numbers, as in the second.
_SCALED_FAMILIES = (Lognormal, Gamma, Weibull, Frechet, Exponential, Rayleigh, Constant)
_STRETCHING_KEYS = {"mean", "nominal", "bias", "scale", "rate", "log_mean", "value"}
_PURE_NUMBERS = {"cov", "shape", "log_std", "fractile"}
_STANDARD_NORMAL = {"dist": "normal", "mean": 0.0, "std": 1.0}


@dataclass(frozen=True)
class Form:
    """`random` are the keys of the marginal whose numbers are conditional, and `family` is its class, if it has one."""

    marginal: Marginal
    random: frozenset[str]
    family: Any

    # Whether the variable is linear in W. Then the two have the same correlations, and W's moments give its own.
    is_linear: ClassVar[bool] = False

    def standardised(self, table: Mapping[str, Any]) -> dict[str, Any]:
        """The keys of W, given those of the variable."""
        kept = (*TIMING_KEYS, *VECTOR_KEYS)
        return self._standard(table) | {key: table[key] for key in kept if key in table}

    def _standard(self, table: Mapping[str, Any]) -> dict[str, Any]:
        raise NotImplementedError

    def value(self, w: Expression, numbers: Terms, is_discrete: bool) -> Expression:
        raise NotImplementedError

    def _checked(self, numbers: Terms, key: str) -> Expression:
        """A number that cannot be negative. A fixed one has been checked already."""
        return call("not_negative", numbers[key]) if key in self.random else numbers[key]

    def _mean(self, numbers: Terms) -> Expression:
        return numbers["mean"] if "mean" in numbers else numbers["nominal"] * self._checked(numbers, "bias")

    def _std(self, numbers: Terms) -> Expression:
        if "std" in numbers:
            return self._checked(numbers, "std")
        return self._checked(numbers, "cov") * call("abs", self._mean(numbers))


def _count_in(table: Mapping[str, Any]) -> dict[str, Any]:
    """The largest of several values is that of the largest W."""
    return {"maximum_of": table["maximum_of"]} if "maximum_of" in table else {}


class LocationAndScale(Form):
    is_linear = True

    def _standard(self, table: Mapping[str, Any]) -> dict[str, Any]:
        location, scale = _LOCATION_AND_SCALE[self.family]
        numbers = {location: 0.0, scale: 1.0} if location in table else {"mean": 0.0, "std": 1.0}
        return {"dist": table["dist"], **numbers, **_count_in(table)}

    def value(self, w: Expression, numbers: Terms, is_discrete: bool) -> Expression:
        location, scale = _LOCATION_AND_SCALE[self.family]
        if location not in numbers:
            return self._mean(numbers) + self._std(numbers) * w
        if self.family is Uniform:
            return numbers["lower"] + call("not_negative", numbers["upper"] - numbers["lower"]) * w
        return numbers[location] + self._checked(numbers, scale) * w


class Scaled(Form):
    is_linear = True

    def _standard(self, table: Mapping[str, Any]) -> dict[str, Any]:
        return dict(table) | {key: 0.0 if key == "log_mean" else 1.0 for key in self.random}

    def value(self, w: Expression, numbers: Terms, is_discrete: bool) -> Expression:
        # Beside a mean, a nominal value does not change the distribution.
        for key in sorted(self.random - {"nominal"} if "mean" in numbers else self.random):
            if key == "log_mean":
                w = call("exp", numbers[key]) * w
            elif key == "rate":
                w = w / self._checked(numbers, key)
            elif self.family is Constant and key != "bias":
                w = numbers[key] * w
            else:
                w = self._checked(numbers, key) * w
        return w


class AnyLognormal(Form):
    def _standard(self, table: Mapping[str, Any]) -> dict[str, Any]:
        return _STANDARD_NORMAL | _count_in(table)

    def value(self, w: Expression, numbers: Terms, is_discrete: bool) -> Expression:
        shift = numbers.get("shift", 0.0)
        if "log_mean" in numbers:
            return call("exp", numbers["log_mean"] + self._checked(numbers, "log_std") * w) + shift
        above_shift = call("not_negative", self._mean(numbers) - shift)
        is_own_cov = "cov" in numbers and "shift" not in numbers
        cov = self._checked(numbers, "cov") if is_own_cov else self._std(numbers) / above_shift
        log_variance = call("log", 1 + cov**2)
        return above_shift * call("exp", call("sqrt", log_variance) * w - log_variance / 2) + shift


class AnyFamily(Form):
    def _standard(self, table: Mapping[str, Any]) -> dict[str, Any]:
        return dict(_STANDARD_NORMAL)

    def value(self, w: Expression, numbers: Terms, is_discrete: bool) -> Expression:
        quantile: Any = ConditionalQuantile(self.marginal, has_stairs=is_discrete)
        return call(quantile, w, *numbers.values())


def form_of(marginal: Marginal, random: frozenset[str]) -> Form:
    settled = dict(marginal.settled)
    family = None
    if isinstance(settled.get("dist"), str) and settled.keys() <= {"dist", "source", "data", *LABEL_KEYS}:
        with located(f"variables.{marginal.name}"):
            family = scipy_family(settled["dist"]) or registry().find("distribution", settled["dist"]).build
    keys = set(marginal.keys) - {"maximum_of"}
    return _kind_of_form(family, keys, random)(marginal, random, family)


def _kind_of_form(family: Any, keys: set[str], random: frozenset[str]) -> type[Form]:
    if "maximum_of" in random or not isinstance(family, type):
        return AnyFamily
    if family in _LOCATION_AND_SCALE and keys in (*_MOMENTS, set(_LOCATION_AND_SCALE[family])):
        return LocationAndScale
    if family in _SCALED_FAMILIES and random <= _STRETCHING_KEYS and keys <= _STRETCHING_KEYS | _PURE_NUMBERS:
        return Scaled
    if family is Lognormal and keys - {"shift"} in (*_MOMENTS, {"log_mean", "log_std"}):
        return AnyLognormal
    return AnyFamily
