"""The residuals of measurements in standard normal space, and the posterior mode by least squares."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize

from phibeta._analyses.service_life.structure import Structure
from phibeta._base import Array

# The step in u of a formula's forward differences, which balances their truncation against rounding.
_FORMULA_STEP = 1e-6
# A residual is solved for to this many standard deviations, plus the rounding of the measured value itself.
_TOLERANCE = 1e-9
_RELATIVE_ROUNDING = 1e-13
# A fit may end in a local minimum, so a formula's is repeated from random starts, spread wider than the prior.
_RANDOM_STARTS = 4
_START_SPREAD = 2
# Least squares is slow along a thin valley. So the errors are first inflated, until no residual has a slope above 1 or
# a size above the first of these, and they shrink by the second at each stage.
_LARGEST_FIRST_RESIDUAL = 100
_SHRINKAGE = 30
# Evaluations in one stage. A model's are costly, and the weights make up for a mode that is slightly off.
_MOST_EVALUATIONS = 60
_MOST_EVALUATIONS_OF_A_MODEL = 10


class LeastSquaresFit(NamedTuple):
    """`cost` is half the sum of squares at `u`."""

    cost: float
    u: Array


class Misfit:
    """Each measurement's residual: its formula less the value read, over the std of its error."""

    def __init__(self, structure: Structure) -> None:
        self._structure = structure
        self.measured = structure.measured
        self._values = np.array([[measurement.value] for measurement in self.measured])
        self._stds = np.array([[measurement.std] for measurement in self.measured])
        self.tolerance = _TOLERANCE + _RELATIVE_ROUNDING * float(np.max(np.abs(self._values) / self._stds))
        model = structure.model if any(measurement.formula.models for measurement in self.measured) else None
        self.is_costly = model is not None
        self._step = model.step if model else _FORMULA_STEP
        # Only what is drawn once can be measured. These are its axes in u, of shape (variables, drawn once).
        self.axes = np.eye(len(structure.names))[:, structure.drawn_once]

    def residuals(self, u: Array) -> Array:
        """Of shape (measurements, points)."""
        predicted = self._structure.observed(self.measured, self._structure.values(u))
        return (predicted - self._values) / self._stds  # type: ignore[no-any-return]

    def linearised(self, u: Array, directions: Array) -> tuple[Array, Array]:
        """The residuals, and their slopes along the columns of `directions`: (measurements, directions, points).

        The differences are forward ones, since they are taken at every step for every point of a sample.
        """
        offsets = np.hstack([0 * directions[:, :1], directions]) * self._step
        moved = u[:, None] + offsets[..., None]
        residuals = self.residuals(moved.reshape(len(u), -1)).reshape(len(self.measured), -1, u.shape[1])
        with np.errstate(invalid="ignore"):
            return residuals[:, 0], (residuals[:, 1:] - residuals[:, :1]) / self._step

    def linearised_at(self, point: Array) -> tuple[Array, Array]:
        """The residuals at one point, and their Jacobian of shape (measurements, drawn once)."""
        residuals, slopes = self.linearised(point[:, None], self.axes)
        return residuals[..., 0], slopes[..., 0]

    def posterior_mode(self) -> Array:
        count = self.axes.shape[1]
        starts = [np.zeros(count)]
        if not self.is_costly:
            starts.extend(_START_SPREAD * np.random.default_rng(0).standard_normal((_RANDOM_STARTS, count)))
        fits = [self.fit(self.axes @ start) for start in starts]
        return min(fits, key=lambda fit: fit.cost).u

    @np.errstate(all="ignore")
    def fit(self, start: Array, prior_weight: float = 1.0) -> LeastSquaresFit:
        """A local minimum of |prior_weight u|² + |residuals|², by continuation from inflated errors."""
        residuals, jacobian = self.linearised_at(start)
        if not np.isfinite(jacobian).all():
            return LeastSquaresFit(math.inf, start)
        inflation = np.maximum(np.linalg.norm(jacobian, axis=1), np.abs(residuals) / _LARGEST_FIRST_RESIDUAL).clip(1)
        fit = LeastSquaresFit(math.inf, start)
        while True:
            inflation = (inflation / _SHRINKAGE).clip(1)
            fit = self._least_squares(fit.u, prior_weight, inflation)
            if (inflation == 1).all():
                return fit

    def _least_squares(self, start: Array, prior_weight: float, inflation: Array) -> LeastSquaresFit:
        def stacked_residuals(x: Array) -> Array:
            return np.append(prior_weight * x, self.residuals((self.axes @ x)[:, None])[:, 0] / inflation)

        def stacked_jacobian(x: Array) -> Array:
            _, jacobian = self.linearised_at(self.axes @ x)
            return np.vstack([prior_weight * np.eye(len(x)), np.nan_to_num(jacobian) / inflation[:, None]])

        most = _MOST_EVALUATIONS_OF_A_MODEL if self.is_costly else _MOST_EVALUATIONS
        solution = optimize.least_squares(stacked_residuals, start @ self.axes, stacked_jacobian, max_nfev=most)
        return LeastSquaresFit(solution.cost, self.axes @ solution.x)
