"""How a named family is given: by moments, by nominal value and bias, or by its own parameters."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from phibeta._base import (
    LABEL_KEYS,
    InputError,
    Numbers,
    as_numbers,
    common_shape,
    explained,
    popped_labels,
    positive,
    require,
    shape_of,
    unknown,
)
from phibeta._distributions.base import Distribution
from phibeta._distributions.fractile import with_fractile

MOMENT_KEYS = ("mean", "std", "cov", "nominal", "bias", "fractile")
_CENTRE_FORMS = ({"mean"}, {"nominal", "bias"}, {"nominal", "mean"})
_MOMENT_FORMS = tuple(centre | {scatter} for centre in _CENTRE_FORMS for scatter in ("std", "cov"))
# The stand-in for a variable with no scatter is nearly normal with this cov, and its parameters are still accurate.
_STAND_IN_COV = 1e-3


class Family(Distribution):
    """Subclasses name their keys, and convert in both directions in `_from_moments` and `_from_native`."""

    _native: ClassVar[tuple[str, ...]]
    # Keys that go with either form, and their defaults; None where there is none.
    _shared: ClassVar[Mapping[str, float | None]] = {}
    # Whether the mean alone fixes the variable.
    _one_parameter: ClassVar[bool] = False

    @explained("Normal(mean=10, std=1), Gumbel(mean=5, cov=0.2) or Uniform(lower=0, upper=1), with each number named")
    def __init__(self, **given: Numbers) -> None:
        if "unit" in given or "description" in given:
            vars(self).update(popped_labels(given))
        self._given = numbers = self._checked_numbers(given)
        if "fractile" in numbers:
            self._become(with_fractile(type(self), numbers))
            return
        try:
            with np.errstate(all="ignore"):
                self._set_parameters(numbers)
        except ArithmeticError:
            raise InputError(f"the numbers of this {self.name} variable are too large or too small") from None

    def _checked_numbers(self, given: Mapping[str, Numbers]) -> dict[str, Numbers]:
        numbers = {}
        for key, value in given.items():
            if key not in MOMENT_KEYS and key not in self._native and key not in self._shared:
                raise unknown(f"{self.name} key", key, (*MOMENT_KEYS, *self._native, *self._shared, *LABEL_KEYS))
            if getattr(value, "free_symbols", None):
                raise InputError(f'{key} is a formula, so give the variable as a dict: {{"dist": "{self.name}", ...}}')
            numbers[key] = as_numbers(value, key)
        if np.ndarray in map(type, numbers.values()):
            common_shape({key: shape_of(value) for key, value in numbers.items()})
        return numbers

    def _become(self, other: Distribution) -> None:
        """Takes the other's class and parameters, but keeps the numbers that were given."""
        vars(self).update(vars(other), _given=self._given)
        object.__setattr__(self, "__class__", type(other))

    def _set_parameters(self, numbers: Mapping[str, Numbers]) -> None:
        """From whichever form the keys make."""
        shared = {key: numbers.get(key, default) for key, default in self._shared.items()}
        if shared and any(value is None for value in shared.values()):
            raise self._wrong_keys()
        keys = numbers.keys() - shared.keys()
        if keys == set(self._native):
            self._from_native(**{key: numbers[key] for key in keys}, **shared)
        elif keys in _MOMENT_FORMS or (self._one_parameter and keys in _CENTRE_FORMS):
            self._read_moments(numbers)
            if self.name != "constant" and _has_zero(vars(self).get("std", 1.0)):
                self._become_degenerate()
            else:
                self._from_moments(**shared)
        else:
            raise self._wrong_keys()

    def _read_moments(self, numbers: Mapping[str, Numbers]) -> None:
        if "nominal" in numbers:
            self.nominal = numbers["nominal"]
        if "bias" in numbers:
            self.mean = as_numbers(self.nominal * positive(numbers["bias"], "bias"), "nominal × bias")
        else:
            self.mean = numbers["mean"]
        if "cov" in numbers:
            require(numbers["cov"] >= 0, "cov", "must be positive or zero", numbers["cov"])
            if "bias" not in numbers:
                stated = (self.mean != 0) | (numbers["cov"] == 0)
                require(stated, "a mean given with a cov", "must differ from zero (give std instead)", self.mean)
            self.std = as_numbers(numbers["cov"] * abs(self.mean), "cov × mean")
        elif "std" in numbers:
            require(numbers["std"] >= 0, "std", "must be positive or zero", numbers["std"])
            self.std = numbers["std"]

    def _batch_shape(self) -> tuple[int, ...]:
        given = vars(self).get("_given")
        return super()._batch_shape() if given is None or np.ndarray in map(type, given.values()) else ()

    def _become_degenerate(self) -> None:
        """No family has parameters for a std of 0, so they are found for a stand-in with a little scatter."""
        fixed = np.equal(self.std, 0)
        # A nominal value of zero is a load that is absent, which must do even for a family of positive values.
        mean = np.where(fixed & np.equal(self.mean, 0) & ("bias" in self._given), 1.0, self.mean)[()]
        std = np.where(fixed, _STAND_IN_COV * np.where(mean == 0, 1.0, np.abs(mean)), self.std)[()]
        shared = {key: self._given[key] for key in self._shared if key in self._given}
        vars(self).update(_spread=type(self)(mean=mean, std=std, **shared), name=self.name)
        object.__setattr__(self, "__class__", _Degenerate)

    def _cov_above(self, shift: Numbers) -> Numbers:
        """The cov of x − shift. It stays one number when only the mean is a batch, and so then does the shape."""
        require(
            self.mean > shift,
            f"the mean of a {self.name} variable",
            "must exceed its shift (0 if not given)",
            self.mean,
        )
        if "cov" in self._given and "shift" not in self._given:
            return self._given["cov"]
        return positive(self.std / (self.mean - shift), "std over mean")

    def _wrong_keys(self) -> InputError:
        needed = "".join(f"; always with {key}" for key, default in self._shared.items() if default is None)
        return InputError(
            f"a {self.name} variable takes mean with std or cov; or nominal and cov with bias or fractile; or "
            f"{' and '.join(self._native)}{needed}; never a mix. Given: {', '.join(self._given) or 'nothing'}"
        )

    def _from_moments(self, *args: Any, **shared: Any) -> None:
        raise NotImplementedError

    def _from_native(self, *args: Any, **parameters: Any) -> None:
        raise NotImplementedError

    def _with_moments(self, mean: Numbers, std: Numbers) -> Distribution:
        if self._one_parameter:
            return super()._with_moments(mean, std)
        return type(self)(mean=mean, std=std, **{key: self._given[key] for key in self._shared if key in self._given})

    def __repr__(self) -> str:
        family = type(vars(self).get("_spread", self))
        return f"{family.__name__}({', '.join(f'{key}={value!r}' for key, value in self._given.items())})"


def _has_zero(std: Numbers) -> bool:
    return std == 0 if isinstance(std, float) else not np.all(std)


class _Degenerate(Family):
    """A family whose std is 0, in some situations or in all. `_spread` is the same with a little scatter there."""

    _spread: Family

    def _map(self, u: Numbers, order: int) -> tuple[Numbers, ...]:
        x, *derivatives = self._spread._map(u, order)
        return np.where(self.std == 0, self.mean, x), *(np.where(self.std == 0, 0.0, slope) for slope in derivatives)

    def _unmap(self, x: Numbers) -> Numbers:
        return np.where(self.std == 0, np.where(x < self.mean, -np.inf, np.inf), self._spread._unmap(x))

    def _with_moments(self, mean: Numbers, std: Numbers) -> Distribution:
        shared = {key: self._given[key] for key in self._spread._shared if key in self._given}
        return type(self._spread)(mean=mean, std=std, **shared)
