"""The standard normal variable, kept accurate in both tails."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy import special

from phibeta._base import Array, Numbers

LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)


def stretched(values: Array, scale: Numbers, offset: Numbers) -> Array:
    """offset + scale·values, in place: fresh arrays cost a sampler more than the arithmetic does."""
    values *= scale
    values += offset
    return values


def normal_density(u: Numbers) -> Numbers:
    return np.exp(-0.5 * u * u - LOG_ROOT_2PI)


def by_tail(u: Numbers, lower: Callable[..., Any], upper: Callable[..., Any], *parameters: Numbers) -> Array:
    """`lower(*parameters, Φ(u))` below the median and `upper(*parameters, Φ(−u))` above: neither rounds to 1."""
    u, *broadcast = np.broadcast_arrays(u, *parameters)
    tail = special.ndtr(-np.abs(u))
    high = u > 0
    values = np.empty(u.shape)
    for function, part in ((lower, ~high), (upper, high)):
        values[part] = function(*(parameter[part] for parameter in broadcast), np.asarray(tail)[part])
    return values


def from_tails(below: Numbers, above: Numbers) -> Numbers:
    """u from the probabilities below and above a value, by whichever is the smaller."""
    return np.where(below < above, special.ndtri(below), -special.ndtri(above))


def from_log_tails(below: Numbers, above: Numbers) -> Numbers:
    """The same from their logarithms."""
    return np.where(below < above, special.ndtri_exp(below), -special.ndtri_exp(above))


@cache
def normal_quadrature(count: int) -> tuple[Array, Array]:
    """Gauss–Hermite nodes and weights for an expectation over a standard normal."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return nodes, weights / weights.sum()
