"""Whether the ratio drifts with a column, or with the prediction itself: a regression with Student's test."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from phibeta._base import Array, Numbers, shorten
from phibeta._fitting.censored import censored_regression
from phibeta._fitting.sample import ROUNDING, TINY
from phibeta._numerics import intervals
from phibeta._spreadsheets import NAME_LENGTH

# What a trend is `against` if that is no column. Users name it so to `plots.trend`.
PREDICTION = "the prediction"
# A line has two parameters, and its test is given only with two degrees of freedom or more.
_LINE_PARAMETERS = 2
_FEWEST_DEGREES_OF_FREEDOM = 2
FEWEST_FOR_TREND = _LINE_PARAMETERS + _FEWEST_DEGREES_OF_FREEDOM
# A slope is significant if its 95 % interval leaves out 0.
_SIGNIFICANCE_LEVEL = 2 * intervals.TAIL_95
# With thousands of tests a drift of no consequence is significant too, so the line must also move by this share.
_LEAST_CHANGE = 0.02


@dataclass(frozen=True, kw_only=True, eq=False)
class Trend:
    """ln(ratio) = intercept + slope · x, where x is what it is `against`, or its logarithm if `logarithmic`.

    `ends` are the line's ratios at the lowest and the highest x. `values` go with the fit's `rows`.
    """

    prediction: str
    against: str
    logarithmic: bool
    n: int
    intercept: float
    slope: float
    slope_interval: tuple[float, float]
    p_value: float
    ends: tuple[float, float]
    values: Numbers | None


class _Line(NamedTuple):
    """y against a standardised x. `influences` are each test's share of the error in the slope, of shape (tests,)."""

    intercept: float
    slope: float
    slope_variance: float
    degrees_of_freedom: int
    influences: Array


def is_marked(trend: Trend) -> bool:
    """Whether the drift is both significant and large enough to warn of."""
    return trend.p_value < _SIGNIFICANCE_LEVEL and max(trend.ends) > (1 + _LEAST_CHANGE) * min(trend.ends)


def describe_drift(trend: Trend) -> str:
    """What the ratio does, as in "falls as d grows"."""
    verb = "rises" if trend.slope > 0 else "falls"
    return f"{verb} as {shorten(trend.against, NAME_LENGTH)} grows"


def find_trend(
    prediction: str, against: str, values: Array, ratios: Array, stopped: Array, clusters: Array | None
) -> Trend | None:
    """By least squares, or maximum likelihood if tests were stopped. None if too few have a value, or none differs."""
    has_value = np.isfinite(values)
    x = values[has_value]
    y = np.log(ratios[has_value])
    if len(x) < FEWEST_FOR_TREND or np.ptp(x) <= ROUNDING * abs(x).max() or np.ptp(y) < ROUNDING:
        return None
    is_logarithmic = bool((x > 0).all())
    z, centre, spread = _standardised(np.log(x) if is_logarithmic else x)
    line = _censored_line(z, y, stopped[has_value]) if stopped[has_value].any() else _least_squares_line(z, y)
    if line is None:
        return None
    if clusters is not None:
        line = _with_cluster_robust_variance(line, clusters[has_value])

    standard_error = math.sqrt(line.slope_variance) + TINY
    half_width = special.stdtrit(line.degrees_of_freedom, 1 - intervals.TAIL_95) * standard_error
    return Trend(
        prediction=prediction,
        against=against,
        logarithmic=is_logarithmic,
        n=len(x),
        intercept=float(line.intercept - line.slope * centre / spread),
        slope=float(line.slope / spread),
        slope_interval=(float((line.slope - half_width) / spread), float((line.slope + half_width) / spread)),
        p_value=float(2 * special.stdtr(line.degrees_of_freedom, -abs(line.slope) / standard_error)),
        ends=(math.exp(line.intercept + line.slope * z.min()), math.exp(line.intercept + line.slope * z.max())),
        values=None if against == PREDICTION else values,
    )


def _standardised(x: Array) -> tuple[Array, float, float]:
    """x with a mean of 0 and a deviation of 1, and the mean and deviation that it had."""
    # Dividing by the largest first keeps the squares of huge values finite.
    largest = abs(x).max()
    centre = largest * (x / largest).mean()
    spread = largest * (x / largest).std()
    return (x - centre) / spread, centre, spread


def _least_squares_line(z: Array, y: Array) -> _Line:
    """Since z is standardised, its sum is 0 and its sum of squares is the count."""
    count = len(z)
    degrees_of_freedom = count - _LINE_PARAMETERS
    intercept = y.mean()
    slope = z @ y / count
    residuals = y - intercept - slope * z
    slope_variance = residuals @ residuals / degrees_of_freedom / count
    return _Line(intercept, slope, slope_variance, degrees_of_freedom, influences=z * residuals / count)


def _censored_line(z: Array, y: Array, stopped: Array) -> _Line | None:
    count = len(z)
    regression = censored_regression(y, stopped, np.column_stack([np.ones(count), z]))
    if regression is None:
        return None
    degrees_of_freedom = count - _LINE_PARAMETERS
    intercept, slope = regression.coefficients
    influences = regression.influences[:, 1]
    slope_variance = influences @ influences * count / degrees_of_freedom
    return _Line(intercept, slope, slope_variance, degrees_of_freedom, influences)


def _with_cluster_robust_variance(line: _Line, clusters: Array) -> _Line:
    """The sandwich estimate, in which each cluster counts as one observation, with its usual small-sample factor."""
    _, cluster_of_test = np.unique(clusters, return_inverse=True)
    sums = np.bincount(cluster_of_test, line.influences)
    degrees_of_freedom = len(sums) - 1
    variance = math.nan
    if degrees_of_freedom >= _FEWEST_DEGREES_OF_FREEDOM:
        count = len(clusters)
        variance = float(sums @ sums) * len(sums) / degrees_of_freedom * (count - 1) / (count - _LINE_PARAMETERS)
    return line._replace(slope_variance=variance, degrees_of_freedom=degrees_of_freedom)
