"""What the layers above may do with a variable, beyond what its users can."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from phibeta._base import Array, Numbers
from phibeta._distributions.base import Distribution, Entries, Maximum, Truncated
from phibeta._distributions.family import Family


def map_from_u(variable: Distribution, u: Numbers, order: int) -> tuple[Numbers, ...]:
    """x at u, followed by at least `order` derivatives."""
    return variable._map(u, order)


def sample(variable: Distribution, rng: np.random.Generator, count: int) -> Array:
    return variable._sample(rng, count)


def narrowed(variable: Distribution, pick: Callable[[Array], Numbers]) -> Distribution:
    """A copy with `pick` applied to each array of situations."""
    return variable._select(pick)


def unstacked(variable: Distribution, length: int) -> list[Distribution]:
    """The variables that lie along the last axis of this one's arrays, which has this length or else 1."""
    elements = []
    for attributes in _unstacked(vars(variable), length):
        element = object.__new__(type(variable))
        vars(element).update(attributes)
        elements.append(element)
    return elements


def _unstacked(value: Any, length: int) -> list[Any]:
    if isinstance(value, Distribution):
        return unstacked(value, length)
    if isinstance(value, Entries) and value:
        return list(map(Entries, zip(*(_unstacked(entry, length) for entry in value), strict=True)))
    if isinstance(value, dict) and value:
        columns = [_unstacked(item, length) for item in value.values()]
        return [dict(zip(value, row, strict=True)) for row in zip(*columns, strict=True)]
    if isinstance(value, np.ndarray) and value.ndim:
        along_first_axis = np.moveaxis(np.broadcast_to(value, (*value.shape[:-1], length)), -1, 0)
        return along_first_axis.tolist() if value.ndim == 1 else list(along_first_axis)
    return [value] * length


def with_moments(variable: Distribution, mean: Numbers, std: Numbers) -> Distribution:
    return variable._with_moments(mean, std)


def reweighted(variable: Distribution, lower: Numbers, upper: Numbers, n: Numbers) -> Distribution:
    """Truncated and then maximised, as far as these are not None, for its quantiles alone: it gets no moments."""
    if lower is not None or upper is not None:
        variable = Truncated(variable, lower, upper, with_moments=False)
    return variable if n is None else Maximum(variable, n, with_moments=False)


def batch_shape(variable: Distribution) -> tuple[int, ...]:
    return variable._batch_shape()


def is_discrete(variable: Distribution) -> bool:
    return variable._discrete


def is_mixed(variable: Distribution) -> bool:
    """Whether it is a mixture or is made from one, so that its map may jump, or stay level."""
    return variable._is_mixed()


def has_atoms(variable: Distribution) -> bool:
    """Whether some value has a probability of its own."""
    return variable._discrete or next(variable._atoms(), None) is not None


def log_density(variable: Distribution, x: Array) -> Array:
    return variable._log_density(x)


def given_lists(variable: Distribution) -> Mapping[str, tuple[Any, ...]]:
    """The values, weights or parts of a discrete variable or a mixture, by their keys."""
    return variable._listed()


def family_keys(family: type[Family]) -> tuple[tuple[str, ...], list[str]]:
    """Its native keys, and those that every form needs."""
    return family._native, [key for key, default in family._shared.items() if default is None]


def is_from_scipy(variable: Distribution) -> bool:
    """Whether it wraps a SciPy distribution, or is made from one that does."""
    parent, _ = made_from(variable)
    return variable._from_scipy if parent is None else is_from_scipy(parent)


def given_numbers(variable: Distribution) -> Mapping[str, Numbers]:
    """The keys that a named family was given."""
    return getattr(variable, "_given", {})


def made_from(variable: Distribution) -> tuple[Distribution | None, dict[str, Numbers]]:
    """The variable that this one truncates, maximises or predicts, if any, and the numbers by which it does."""
    numbers = {key: vars(variable).get(f"_{key}") for key in ("sample_size", "lower", "upper", "n")}
    return getattr(variable, "_parent", None), numbers


def with_scatter(variable: Distribution) -> Distribution:
    """The variable itself, or where its std is 0 a stand-in with a little, for which a correlation is defined."""
    return vars(variable).get("_spread", variable)  # type: ignore[no-any-return]


def nominal_or_mean(variable: Distribution) -> Numbers:
    """The value that stands for a variable in design: its nominal value, or its mean if it has none."""
    return variable.mean if variable.nominal is None else variable.nominal
