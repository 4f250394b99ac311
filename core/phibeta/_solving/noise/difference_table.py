"""Moré and Wild's difference table, for unevenly spaced points: the scatter of values about a polynomial.

The spacing is uneven because evenly spaced rounded values often lie exactly on a line. `changes` are g less its value
at the start of a line, of shape (distances, ...).
"""

from __future__ import annotations

from functools import cache

import numpy as np

from phibeta._base import Array
from phibeta._solving.noise.lines import norm

# With the start these make nine points, as shares of a line's length.
_PLACES = (0.11, 0.19, 0.37, 0.46, 0.64, 0.71, 0.89, 1.0)
# The places on two opposite lines, which is how `two_sided_scatter` and `pooled_scatter` want their values.
BOTH_WAYS = np.concatenate([_PLACES, np.negative(_PLACES)])
# A quartic follows a smooth g closely, and leaves four of the nine degrees of freedom for the noise.
_DEGREE = 4
# Noise gives two lines about the same scatter. If one has this many times the other's, it holds a kink or a jump.
_MOST_SCATTER_RATIO = 10


def two_sided_scatter(changes: Array) -> Array:
    """The noise's standard deviation on two opposite lines, or on the quieter one if the other holds a kink."""
    forward, backward = _scatter_each_way(changes)
    quieter = np.fmin(forward, backward)
    are_alike = np.maximum(forward, backward) < _MOST_SCATTER_RATIO * quieter
    return np.where(are_alike, _root_mean_square(forward, backward), quieter)


def pooled_scatter(changes: Array) -> Array:
    """The same with jumps counted as noise. A line on which g is undefined adds nothing."""
    forward, backward = np.nan_to_num(_scatter_each_way(changes))
    return _root_mean_square(forward, backward)


def scatter_about_polynomial(changes: Array, distances: tuple[float, ...], degree: int) -> Array:
    """The standard deviation of the residuals of a least-squares polynomial, on one line."""
    differences = np.tensordot(_difference_weights(distances, degree), changes, 1)
    return norm(differences) / np.sqrt(len(differences))  # type: ignore[no-any-return]


def _scatter_each_way(changes: Array) -> Array:
    return np.array([scatter_about_polynomial(line, _PLACES, _DEGREE) for line in np.split(changes, 2)])


def _root_mean_square(first: Array, second: Array) -> Array:
    return np.hypot(first, second) / np.sqrt(2)  # type: ignore[no-any-return]


@cache
def _difference_weights(distances: tuple[float, ...], degree: int) -> Array:
    """Orthonormal differences that are zero for every polynomial of this degree, of shape (differences, distances)."""
    vandermonde = np.vander(np.array([0, *distances]) / distances[-1], degree + 1)
    basis = np.linalg.qr(vandermonde, "complete")[0]
    # The start of the line needs no weight, since the change there is zero.
    return basis[1:, degree + 1 :].T
