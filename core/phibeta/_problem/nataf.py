"""The Nataf model: the correlations of the normal variables behind given marginals.

A Pearson correlation is matched through each marginal's series in Hermite polynomials, and Mehler's formula. Normal and
lognormal variables also have a closed form. All pairs are matched at once, in arrays of the shape (*batch, pairs).
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from phibeta._base import Array, InputError, Numbers, located, require, unknown
from phibeta._distributions import Distribution, Lognormal, batch_shape, normal_quadrature
from phibeta._numerics import roots
from phibeta._problem.correlations import Blocks, PairArrays, Pairs, matrix_root

MEASURES = ("pearson", "spearman", "kendall")
# A correlation must be met to this, which is finer than any is known.
_MOST_ERROR = 1e-4
# The terms of a series. What they leave out is bounded, and counts toward that error.
_TERMS = 48
# Gauss–Hermite nodes for the coefficients. With twice the terms, the polynomials stay orthogonal by a wide margin.
_NODES = 2 * _TERMS
# A correlation may lie beyond the reachable range by this much, as when it is 1 and the series sums to just under that.
_RANGE_TOLERANCE = 1e-9
# The series is solved to near the rounding of its sum.
_ROOT_TOLERANCE = 1e-13
# The series' slope is positive, but may round to nothing at r = −1.
_LEAST_SLOPE = 1e-12
# Up to so many typed pairs take the whole series and no closed form. That is quick enough, and it gives the factor that
# stored checkpoints rely on, to the last bit.
_MOST_PAIRS_BY_WHOLE_SERIES = 5000
# Beyond that, a series ends where its remaining terms hold less than this share of the variance.
_NEGLIGIBLE_VARIANCE = 1e-10
# A normal variable is the limit of a lognormal one whose cov tends to 0. With this cov they agree to the last bit.
_COV_OF_A_NORMAL = 1e-100
# Situations whose standardised marginals differ by less than this differ by rounding alone.
_SAME_MARGINAL = 1e-12
# Series of so many numbers in all stay in the processor's cache.
_NUMBERS_IN_A_CHUNK = 100_000


class _HermiteSeries(NamedTuple):
    """Standardised variables' coefficients, (terms, *batch, variables), and the share of variance that they omit."""

    coefficients: Array
    omitted_variance: Array

    def take(self, rows: Array) -> _HermiteSeries:
        return _HermiteSeries(self.coefficients.take(rows, axis=-1), self.omitted_variance.take(rows, axis=-1))


def cholesky_factor(
    variables: Mapping[str, Distribution], pairs: Pairs, measure: str, blocks: Blocks | None = None
) -> Array:
    """L, such that z = L·u has the wanted correlations. A batch of them has the matrix in its last two axes.

    If the matrix is singular but for rounding, L is not triangular.
    """
    if measure not in MEASURES:
        raise unknown("correlation measure", measure, MEASURES)
    given = PairArrays.gathered(list(variables), pairs, blocks or {})
    out_of_range = ~(np.abs(given.rho) <= 1)
    if out_of_range.any():
        index = given.first_flagged(out_of_range)
        with located(given.key(index)):
            rho = given.rho[..., index]
            require(abs(rho) <= 1, "a correlation", "must lie between -1 and 1", rho)

    if measure == "spearman":
        normal = 2 * np.sin(np.pi * given.rho / 6)
    elif measure == "kendall":
        normal = np.sin(np.pi * given.rho / 2)
    else:
        shortcuts = bool(blocks) or len(pairs) > _MOST_PAIRS_BY_WHOLE_SERIES
        normal = _from_pearson(list(variables.values()), given, shortcuts=shortcuts)
    return matrix_root(given, normal)


def _from_pearson(marginals: list[Distribution], given: PairArrays, *, shortcuts: bool) -> Array:
    """The normal correlations. The `shortcuts` are the closed form and shorter series."""
    is_normal = np.array([marginal.name == "normal" for marginal in marginals])
    pending = ~(is_normal[given.first] & is_normal[given.second]) & given.any_situation(given.rho != 0)
    normal = given.rho
    if shortcuts and pending.any():
        closed_form = _lognormal_correlation(marginals, given)
        # What is out of reach is left for the series to refuse.
        settled = pending & ~given.any_situation(~(np.abs(closed_form) <= 1))
        normal = np.where(settled, closed_form, normal)
        pending &= ~settled
    if not pending.any():
        return normal

    indices = np.flatnonzero(pending)
    series = _series_of_all(marginals, given.take(indices), shortcuts=shortcuts)
    batch = np.broadcast_shapes(normal.shape[:-1], series.omitted_variance.shape[:-1])
    normal = np.broadcast_to(normal, (*batch, len(pending))).copy()
    chunk_size = max(1, _NUMBERS_IN_A_CHUNK // (len(series.coefficients) * normal[..., 0].size))
    for start in range(0, len(indices), chunk_size):
        chunk = indices[start : start + chunk_size]
        normal[..., chunk] = _normal_correlation(given.take(chunk), series)
    return normal


@np.errstate(all="ignore")
def _lognormal_correlation(marginals: list[Distribution], given: PairArrays) -> Array:
    """r = ln(1 + ρ·δ₁·δ₂)/(ζ₁·ζ₂), for covs δ and logarithmic deviations ζ. It is NaN for any other family."""
    covs = _stacked(_once_each(_cov_above_shift, marginals))
    covs = _without_idle_batch(covs, leading_axes=0)
    log_stds = np.sqrt(np.log1p(covs**2))

    def products(values: Array) -> Array:
        return values.take(given.first, axis=-1) * values.take(given.second, axis=-1)  # type: ignore[no-any-return]

    return np.log1p(given.rho * products(covs)) / products(log_stds)  # type: ignore[no-any-return]


def _cov_above_shift(marginal: Distribution) -> Numbers:
    if marginal.name == "normal":
        return _COV_OF_A_NORMAL
    if type(marginal) is not Lognormal:
        return np.nan
    return marginal.std / (marginal.mean - marginal.from_u(-np.inf))


def _once_each(function: Callable[[Distribution], Numbers], marginals: list[Distribution]) -> list[Numbers]:
    """The function of each marginal. The elements of a vector are often one and the same object."""
    distinct = {id(marginal): marginal for marginal in marginals}
    values = {identity: function(marginal) for identity, marginal in distinct.items()}
    return [values[id(marginal)] for marginal in marginals]


def _stacked(values: list[Numbers]) -> Array:
    """The values along a new last axis."""
    shapes = {np.shape(value) for value in values}
    if len(shapes) > 1:
        shape = np.broadcast_shapes(*shapes)
        values = [np.broadcast_to(value, shape) for value in values]
    return np.moveaxis(np.array(values), 0, -1)


def _without_idle_batch(values: Array, leading_axes: int) -> Array:
    """The first situation's values if all have the same, as in a sweep of a mean, so that one factor serves all."""
    batch_axes = values.ndim - leading_axes - 1
    first = values[(slice(None),) * leading_axes + (slice(1),) * batch_axes]
    if np.allclose(values, first, rtol=0, atol=_SAME_MARGINAL, equal_nan=True):
        return first.reshape(*values.shape[:leading_axes], -1)
    return values


@cache
def _weighted_polynomials() -> Array:
    """Orthonormal Hermite polynomials of degree 1 and up at the quadrature nodes, times the weights."""
    nodes, weights = normal_quadrature(_NODES)
    rows = [np.ones(_NODES), nodes]
    for degree in range(1, _TERMS):
        rows.append((nodes * rows[-1] - np.sqrt(degree) * rows[-2]) / np.sqrt(degree + 1))
    return np.array(rows[1:]) * weights  # type: ignore[no-any-return]


def _series_of_all(marginals: list[Distribution], pairs: PairArrays, *, shortcuts: bool) -> _HermiteSeries:
    """A series for each variable, which is zero for those in none of the pairs."""
    is_used = np.zeros(len(marginals), bool)
    is_used[pairs.first] = is_used[pairs.second] = True
    rows = np.flatnonzero(is_used)
    for row in rows:
        if not np.isfinite(marginals[row].std).all():
            index = pairs.first_flagged((pairs.first == row) | (pairs.second == row))
            raise InputError(
                f"{pairs.key(index)}: {pairs.names[row]} has no finite variance, so no Pearson correlation; "
                "give a Spearman or Kendall one"
            )
    of_used = np.moveaxis(_stacked(_once_each(_hermite_coefficients, [marginals[row] for row in rows])), -2, 0)
    if shortcuts:
        of_used = _without_idle_batch(of_used, leading_axes=1)
        remaining_variance = np.cumsum(of_used[::-1] ** 2, axis=0)[::-1].reshape(_TERMS, -1).max(axis=1)
        of_used = of_used[: max(1, np.count_nonzero(remaining_variance > _NEGLIGIBLE_VARIANCE))]
    coefficients = np.zeros((*of_used.shape[:-1], len(marginals)))
    coefficients[..., rows] = of_used
    return _HermiteSeries(coefficients, np.abs(1 - np.sum(coefficients**2, axis=0)))


def _hermite_coefficients(variable: Distribution) -> Array:
    """The shape is (*batch, terms)."""
    nodes = normal_quadrature(_NODES)[0].reshape(-1, *[1] * len(batch_shape(variable)))
    values = (variable.from_u(nodes) - variable.mean) / variable.std
    values = np.where(np.isfinite(values), values, 0.0)
    return np.moveaxis(values, 0, -1) @ _weighted_polynomials().T  # type: ignore[no-any-return]


def _normal_correlation(pairs: PairArrays, of_variables: _HermiteSeries) -> Array:
    """By Mehler's formula the Pearson correlation is Σ aₖ bₖ rᵏ, which rises with the normal correlation r."""
    first, second = of_variables.take(pairs.first), of_variables.take(pairs.second)
    # Both are power series in r that begin with r⁰: the correlation over r, and its slope.
    series = first.coefficients * second.coefficients
    degrees = np.arange(1, len(series) + 1).reshape(-1, *[1] * (series.ndim - 1))
    slope_series = degrees * series
    rho, lowest, highest = np.broadcast_arrays(pairs.rho, -_sum_at(series, -1.0), _sum_at(series, 1.0))
    _require_reachable(pairs, rho, lowest, highest)

    def residual_and_slope(r: Array) -> tuple[Array, Array]:
        residual = r * _sum_at(series, r) - rho
        # A pair that has converged is held, so that its root does not depend on the other pairs.
        is_moving = pairs.any_situation(np.abs(residual) > _ROOT_TOLERANCE)
        return residual * is_moving, np.maximum(_sum_at(slope_series, r), _LEAST_SLOPE)

    r, residual = roots.newton(residual_and_slope, rho, lower=-1.0, upper=1.0, tolerance=_ROOT_TOLERANCE)
    errors = np.abs(residual) + _series_error(first, second, r)
    if not np.all(errors < _MOST_ERROR):
        index = pairs.first_flagged(~(errors < _MOST_ERROR))
        raise InputError(
            f"{pairs.key(index)}: the Pearson correlation of {pairs.in_words(index)} can be met only to "
            f"{errors[..., index].max():.2g}, as a marginal is too irregular; give a Spearman or Kendall one"
        )
    return r


def _sum_at(series: Array, r: Numbers) -> Array:
    """A power series with its terms in the first axis, by Horner's rule."""
    total: Array = series[-1] + 0 * r
    for term in series[-2::-1]:
        total *= r
        total += term
    return total


def _require_reachable(pairs: PairArrays, rho: Array, lowest: Array, highest: Array) -> None:
    outside = (rho < lowest - _RANGE_TOLERANCE) | (rho > highest + _RANGE_TOLERANCE)
    if outside.any():
        index = pairs.first_flagged(outside)
        situation = np.argmax(outside[..., index])
        wanted, low, high = (values[..., index].flat[situation] for values in (rho, lowest, highest))
        raise InputError(
            f"{pairs.key(index)}: the marginals of {pairs.in_words(index)} cannot have a correlation of {wanted:g}; "
            f"the reachable range is {low:.4g} to {high:.4g}"
        )


def _series_error(first: _HermiteSeries, second: _HermiteSeries, r: Array) -> Array:
    """Cauchy and Schwarz's bound on what the dropped terms can add, and an allowance for the quadrature's own error."""
    terms = len(first.coefficients)
    of_dropped_terms = np.sqrt(first.omitted_variance * second.omitted_variance) * np.abs(r) ** terms
    of_quadrature = np.abs(r) * np.maximum(first.omitted_variance, second.omitted_variance)
    return of_dropped_terms + of_quadrature  # type: ignore[no-any-return]
