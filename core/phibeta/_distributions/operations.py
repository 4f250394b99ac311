"""What the layers above may do with a variable, beyond what its users can."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from phibeta._base import Array, Numbers
from phibeta._distributions.base import Distribution


def map_from_u(variable: Distribution, u: Numbers, order: int) -> tuple[Numbers, ...]:
    """x at u, followed by at least `order` derivatives."""
    return variable._map(u, order)


def sample(variable: Distribution, rng: np.random.Generator, count: int) -> Array:
    return variable._sample(rng, count)


def narrowed(variable: Distribution, pick: Callable[[Array], Numbers]) -> Distribution:
    """A copy with `pick` applied to each array of situations."""
    return variable._select(pick)


def with_moments(variable: Distribution, mean: Numbers, std: Numbers) -> Distribution:
    return variable._with_moments(mean, std)


def batch_shape(variable: Distribution) -> tuple[int, ...]:
    return variable._batch_shape()


def is_discrete(variable: Distribution) -> bool:
    return variable._discrete


def is_from_scipy(variable: Distribution) -> bool:
    """Whether it wraps a SciPy distribution, or is made from one that does."""
    parent, _ = made_from(variable)
    return variable._from_scipy if parent is None else is_from_scipy(parent)


def given_numbers(variable: Distribution) -> Mapping[str, Numbers]:
    """The keys that a named family was given."""
    return getattr(variable, "_given", {})


def made_from(variable: Distribution) -> tuple[Distribution | None, dict[str, Numbers]]:
    """The variable that this one truncates or maximises, if any, and the numbers by which it does."""
    return getattr(variable, "_parent", None), {key: vars(variable).get(f"_{key}") for key in ("lower", "upper", "n")}


def with_scatter(variable: Distribution) -> Distribution:
    """The variable itself, or where its std is 0 a stand-in with a little, for which a correlation is defined."""
    return vars(variable).get("_spread", variable)  # type: ignore[no-any-return]
