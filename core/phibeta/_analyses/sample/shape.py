"""What the figures need of the draws, which is small enough to store with the result."""

from __future__ import annotations

import numpy as np
from scipy import special

from phibeta._base import Array

# A quantity with no more values than this is drawn value by value.
_MOST_VALUES = 40
_MOST_BINS = 80
# The histogram leaves out this share at each end, and reaches at most so many central ranges beyond the central 90 %,
# so that a long tail does not squash the rest.
_TRIMMED = 5e-4
_REACH = 1.0
_CURVE_POINTS = 81
# The curve ends where so many draws lie beyond it, since the last few scatter widely.
_DRAWS_BEYOND_CURVE = 10


def histogram_of(draws: Array) -> dict[str, tuple[float, ...]]:
    """The `shares` of the defined draws: between successive `edges`, or at each of a few `values`."""
    defined = draws[~np.isnan(draws)]
    finite = defined[np.isfinite(defined)]
    values, counts = np.unique(finite, return_counts=True)
    if len(values) <= _MOST_VALUES and 2 * len(values) <= len(defined):
        return {"values": tuple(values.tolist()), "shares": tuple((counts / len(defined)).tolist())}
    first, low, high, last = np.quantile(finite, [_TRIMMED, 0.05, 0.95, 1 - _TRIMMED])
    if high > low:
        first, last = max(first, low - _REACH * (high - low)), min(last, high + _REACH * (high - low))
    bins = min(round(2 * len(finite) ** (1 / 3)), _MOST_BINS)
    counts, edges = np.histogram(finite, np.linspace(first, last, bins + 1))
    return {"edges": tuple(edges.tolist()), "shares": tuple((counts / len(defined)).tolist())}


def probability_curve(draws: Array) -> dict[str, tuple[float, ...]]:
    """The quantiles of the defined draws, as `values`, at even steps of the standard normal `u`."""
    defined = draws[~np.isnan(draws)]
    reach = -special.ndtri(min(_DRAWS_BEYOND_CURVE / len(defined), 0.05))
    u = np.linspace(-reach, reach, _CURVE_POINTS)
    values = np.quantile(defined, special.ndtr(u), method="inverted_cdf")
    return {"u": tuple(u.tolist()), "values": tuple(values.tolist())}
