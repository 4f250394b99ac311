"""The Nataf model: the correlations of the normal variables behind given marginals.

A Pearson correlation is matched through each marginal's series in Hermite polynomials, and Mehler's formula.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from phibeta._base import Array, InputError, Numbers, located, require, shape_of, unknown
from phibeta._distributions import Distribution, batch_shape, normal_quadrature
from phibeta._numerics import roots

Pairs = Mapping[tuple[str, str], Numbers]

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
# An eigenvalue nearer to zero than this is zero but for rounding, and the matrix is singular.
_SMALLEST_EIGENVALUE = 1e-10


class _HermiteSeries(NamedTuple):
    """A standardised variable's coefficients, of shape (..., terms), and the share of its variance that they omit."""

    coefficients: Array
    omitted_variance: Numbers


def cholesky_factor(variables: Mapping[str, Distribution], pairs: Pairs, measure: str) -> Array:
    """L, such that z = L·u has the wanted correlations. A batch of them has the matrix in its last two axes."""
    if measure not in MEASURES:
        raise unknown("correlation measure", measure, MEASURES)

    @cache
    def series(name: str) -> _HermiteSeries:
        return _hermite_series(variables[name], name)

    normal = {}
    for (first, second), rho in pairs.items():
        with located(f"correlation.{first}.{second}"):
            require(abs(rho) <= 1, "a correlation", "must lie between -1 and 1", rho)
            if measure == "spearman":
                normal[first, second] = 2 * np.sin(np.pi * rho / 6)
            elif measure == "kendall":
                normal[first, second] = np.sin(np.pi * rho / 2)
            elif variables[first].name == variables[second].name == "normal" or not np.any(rho):
                normal[first, second] = rho
            else:
                normal[first, second] = _normal_correlation(rho, series(first), series(second), f"{first} and {second}")
    names = list(variables)
    matrix = _matrix(names, normal)
    if _smallest_eigenvalue(matrix) > _SMALLEST_EIGENVALUE:
        return np.linalg.cholesky(matrix)
    raise InputError(f"correlation: {_why_indefinite(_matrix(names, pairs), matrix)}")


def _matrix(names: list[str], pairs: Pairs) -> Array:
    position = {name: index for index, name in enumerate(names)}
    shape = np.broadcast_shapes(*{shape_of(rho) for rho in pairs.values()})
    matrix = np.broadcast_to(np.eye(len(names)), (*shape, len(names), len(names))).copy()
    for (first, second), rho in pairs.items():
        matrix[..., position[first], position[second]] = matrix[..., position[second], position[first]] = rho
    return matrix


def _smallest_eigenvalue(matrix: Array) -> float:
    return float(np.linalg.eigvalsh(matrix).min())


def _why_indefinite(given: Array, normal: Array) -> str:
    typed, transformed = _smallest_eigenvalue(given), _smallest_eigenvalue(normal)
    if typed < -_SMALLEST_EIGENVALUE:
        return f"these values contradict each other: their matrix is not positive definite (eigenvalue {typed:.3g})"
    if transformed > -_SMALLEST_EIGENVALUE:
        return "the matrix is singular: one variable is fixed by others, so write it as a formula of them"
    return (
        "the matrix is valid as typed, but these marginals need stronger correlations in normal space, and that "
        f"matrix is not positive definite (eigenvalue {transformed:.3g}); the Nataf model cannot hold them together"
    )


@cache
def _weighted_polynomials() -> Array:
    """Orthonormal Hermite polynomials of degree 1 and up at the quadrature nodes, times the weights."""
    nodes, weights = normal_quadrature(_NODES)
    rows = [np.ones(_NODES), nodes]
    for degree in range(1, _TERMS):
        rows.append((nodes * rows[-1] - np.sqrt(degree) * rows[-2]) / np.sqrt(degree + 1))
    return np.array(rows[1:]) * weights  # type: ignore[no-any-return]


def _hermite_series(variable: Distribution, name: str) -> _HermiteSeries:
    if not np.all(np.isfinite(variable.std)):
        raise InputError(f"{name} has no finite variance, so no Pearson correlation; give a Spearman or Kendall one")
    nodes = normal_quadrature(_NODES)[0].reshape(-1, *[1] * len(batch_shape(variable)))
    values = (variable.from_u(nodes) - variable.mean) / variable.std
    values = np.where(np.isfinite(values), values, 0.0)
    coefficients = np.moveaxis(values, 0, -1) @ _weighted_polynomials().T
    return _HermiteSeries(coefficients, np.abs(1 - np.sum(coefficients**2, axis=-1)))


def _normal_correlation(rho: Numbers, first: _HermiteSeries, second: _HermiteSeries, pair: str) -> Numbers:
    """By Mehler's formula the Pearson correlation is Σ aₖ bₖ rᵏ, which rises with the normal correlation r."""
    products = np.moveaxis(first.coefficients * second.coefficients, -1, 0)
    series = np.concatenate([np.zeros_like(products[:1]), products])
    slope_series = np.polynomial.polynomial.polyder(series)
    rho, lowest, highest = np.broadcast_arrays(rho, _sum_at(series, -1.0), _sum_at(series, 1.0))
    _require_reachable(rho, lowest, highest, pair)

    def residual_and_slope(r: Array) -> tuple[Array, Array]:
        return _sum_at(series, r) - rho, np.maximum(_sum_at(slope_series, r), _LEAST_SLOPE)

    r, residual = roots.newton(residual_and_slope, rho, lower=-1.0, upper=1.0, tolerance=_ROOT_TOLERANCE)
    error = float(np.max(np.abs(residual) + _series_error(first, second, r)))
    if not error < _MOST_ERROR:
        raise InputError(
            f"the Pearson correlation of {pair} can be met only to {error:.2g}, as a marginal is too irregular; "
            "give a Spearman or Kendall one"
        )
    return r[()]


def _sum_at(series: Array, r: Numbers) -> Numbers:
    """A power series with its terms in the first axis."""
    return np.polynomial.polynomial.polyval(r, series, tensor=False)


def _require_reachable(rho: Array, lowest: Array, highest: Array, pair: str) -> None:
    outside = (rho < lowest - _RANGE_TOLERANCE) | (rho > highest + _RANGE_TOLERANCE)
    if outside.any():
        first = int(np.argmax(outside))
        raise InputError(
            f"the marginals of {pair} cannot have a correlation of {rho.flat[first]:g}; "
            f"the reachable range is {lowest.flat[first]:.4g} to {highest.flat[first]:.4g}"
        )


def _series_error(first: _HermiteSeries, second: _HermiteSeries, r: Array) -> Numbers:
    """Cauchy and Schwarz's bound on what the dropped terms can add, and an allowance for the quadrature's own error."""
    of_dropped_terms = np.sqrt(first.omitted_variance * second.omitted_variance) * np.abs(r) ** _TERMS
    of_quadrature = np.abs(r) * np.maximum(first.omitted_variance, second.omitted_variance)
    return of_dropped_terms + of_quadrature
