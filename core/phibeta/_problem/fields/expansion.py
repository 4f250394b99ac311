"""A standard normal field, as a linear function of a few independent standard normals u.

The u stand for what a study reads of the field: its value at each point, and over each range of integration its
averages with Legendre polynomials and steps as weights. Given those, the field elsewhere is its kriging estimate b(z)·u
plus a residual of variance 1 − |b(z)|².
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phibeta._base import Array
from phibeta._problem.fields.kernels import Kernel

# A smooth kernel or a long scale makes the covariance singular. Its modes fade out about this variance, which is far
# above its rounding and far below anything that moves β. Cutting them off would make g jump with the parameters.
_NEGLIGIBLE_VARIANCE = 1e-10
# An average over less than this share of the field's whole extent would be mostly rounding.
_LEAST_RANGE = 1e-6
_LEAST_CELL = 1e-9


class Cells(NamedTuple):
    """The `edges` of the cells of a range of integration. `steps` are where its integrands may change abruptly."""

    edges: Array
    steps: Array


class Expansion:
    """There is one u for each of `points`. Then each range has `terms` of them, and one more for each of its steps.

    `extent` is the length of the field, against which a cell or a range counts as empty.
    """

    def __init__(self, kernel: Kernel, points: Array, ranges: Sequence[Cells], terms: int, extent: float) -> None:
        self._kernel = kernel
        self.points = points
        self._ranges = [cells.edges for cells in ranges]
        self._extent = extent
        self._weights = [_weights(cells, terms, extent) for cells in ranges]

        # The covariance with all that the u stand for, of each cell's integral and then of those things themselves.
        self._of_cells = [self._covariance_of_cells(edges) for edges in self._ranges]
        of_averages = [weights.T @ of_cells for weights, of_cells in zip(self._weights, self._of_cells, strict=True)]
        self._whitening = _inverse_root(np.vstack([self._covariance_of_points(points), *of_averages]))

    def at(self, points: Array) -> Array:
        """b(z), of shape (points, u). At one of the expansion's own points it has the length 1."""
        return self._covariance_of_points(points) @ self._whitening

    def in_cells(self, index: int) -> Array:
        """The mean of b(z) over each cell of one range, of shape (cells, u)."""
        widths = np.maximum(np.diff(self._ranges[index]), _LEAST_CELL * self._extent)
        loadings = self._of_cells[index] @ self._whitening / widths[:, None]
        # Rounding must not take a variance above 1.
        return loadings / np.maximum(np.linalg.norm(loadings, axis=1, keepdims=True), 1)  # type: ignore[no-any-return]

    def _covariance_of_points(self, points: Array) -> Array:
        with_points = self._kernel.correlation(points[:, None] - self.points)
        with_averages = [
            self._kernel.between_points_and_cells(points, edges) @ weights
            for edges, weights in zip(self._ranges, self._weights, strict=True)
        ]
        return np.hstack([with_points, *with_averages])

    def _covariance_of_cells(self, edges: Array) -> Array:
        with_points = self._kernel.between_points_and_cells(self.points, edges).T
        with_averages = [
            self._kernel.between_cells(edges, other_edges) @ weights
            for other_edges, weights in zip(self._ranges, self._weights, strict=True)
        ]
        return np.hstack([with_points, *with_averages])


def _weights(cells: Cells, terms: int, extent: float) -> Array:
    """Each polynomial's and each step's value in each cell, over the range's length. The shape is (cells, u)."""
    edges = cells.edges
    length = max(edges[-1] - edges[0], _LEAST_RANGE * extent)
    centres = (edges[:-1] + edges[1:]) / 2
    polynomials = np.polynomial.legendre.legvander(2 * (centres - edges[0]) / length - 1, terms - 1)
    return np.hstack([polynomials * np.sqrt(2 * np.arange(terms) + 1), centres[:, None] < cells.steps]) / length


def _inverse_root(covariance: Array) -> Array:
    """The symmetric root, since it changes continuously with the matrix, and the eigenvectors alone do not."""
    variances, modes = np.linalg.eigh(covariance)
    variances = np.maximum(variances, 0)
    return modes * (np.sqrt(variances) / (variances + _NEGLIGIBLE_VARIANCE)) @ modes.T  # type: ignore[no-any-return]
