"""Bayesian updating on measurements by randomize-then-optimize (Bardsley, Solonen, Haario and Laine, 2014).

The posterior in u is proportional to exp(−|F(u)|²/2), where F stacks u on the measurements' residuals. With F's
Jacobian at the posterior mode factored as QR, the root u of Qᵀ F(u) = v follows nearly the posterior when v is standard
normal, and an importance weight makes that exact. So a measurement costs a sampler no more for being precise or
surprising. Only the directions that the measurements inform are solved for; in the others u is v.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from phibeta._analyses.service_life.misfit import Misfit
from phibeta._analyses.service_life.structure import Structure
from phibeta._base import Array, InputError

# In standard deviations. Past the first no probability can be represented, and no instrument errs by the second.
_IMPOSSIBLE_DISTANCE = 37.0
_IMPOSSIBLE_ERROR = 8.0
# With the prior given this little weight, a fit finds the closest that the variables can come to the readings at all.
_FAINT_PRIOR = 1e-3
# Readings less likely than this get a warning, so sound ones get it once in a thousand studies.
_SURPRISING = 1e-3
# The warning names so many of the measurements, to stay short.
_MOST_NAMED = 5
# A direction is informed if the residuals' slope along it passes the first, below which the variance changes by less
# than a millionth. It must also pass the second as a share of the steepest, below which it is rounding.
_LEAST_SLOPE = 1e-3
_LEAST_RELATIVE_SLOPE = 1e-12
# Newton's method needs a few steps. The rest are for halvings, and for points that start far away.
_MOST_NEWTON_STEPS = 60
# In standard deviations. A longer step would outrun the linearisation of a skewed variable.
_LONGEST_STEP = 2.0
# The search for a second root solves for so many v, spread wider than a sample's, again from starts spread wider still.
_PILOT_POINTS = 300
_PILOT_SPREAD = 1.5
_RESTART_SPREAD = 3
# Weights whose logarithms lie within this range add nothing to a sample's error.
_EVEN_LOG_WEIGHTS = 1e-3
# Roots farther apart than this are distinct, since it is far above Newton's tolerance.
_DISTINCT_ROOTS = 1e-4
# A second root with less than this share of the greatest weight is ignored.
_NEGLIGIBLE_WEIGHT = 1e-9
# Besides 1 for each measurement, which is its mean, the sum of squared residuals may pass its least by this much, that
# of one residual of three standard deviations, and still count as near the readings.
_NEAR_SQUARES = 9


class Measurements:
    """The change of variables from v to u, both of shape (variables, points).

    Where a reading can arise in separate ways, as one of X² can, no one map serves. The measurements are then not
    `is_mapped`: u is v, and the weight is the likelihood.
    """

    def __init__(self, structure: Structure) -> None:
        self._misfit = Misfit(structure)
        mode = self._misfit.posterior_mode()
        residuals, jacobian = self._misfit.linearised_at(mode)
        self._distance = math.hypot(*mode, *residuals)
        self._least_misfit = math.hypot(*residuals)
        if self._is_impossible(mode, residuals):
            raise self._impossibility(residuals)

        directions = _informed_directions(jacobian)
        # Of shape (variables, informed directions).
        self._informed = self._misfit.axes @ directions
        self.is_mapped = False
        self._needs_newton = False
        if directions.size:
            self._q, self._r = np.linalg.qr(np.vstack([np.eye(directions.shape[1]), jacobian @ directions]))
            self._mode = self._informed.T @ mode
            self.is_mapped = self._misfit.is_costly or not self._has_other_roots()
            self._needs_newton = self.is_mapped and not self._misfit.is_costly and not self._is_linear()

        # Bayes' rule cancels a constant factor, so the weight is made 1 at the mode, to keep it from underflowing.
        v_at_mode = 0 * mode if self.is_mapped else mode
        log_weight = float(self._transform(v_at_mode[:, None])[1][0])
        self._log_weight_at_mode = log_weight if math.isfinite(log_weight) else 0.0

    def to_u(self, v: Array) -> tuple[Array, Array]:
        """u, and the logarithm of its weight."""
        u, log_weights = self._transform(v)
        return u, np.where(np.isnan(log_weights), -np.inf, log_weights) - self._log_weight_at_mode

    def nearness(self, u: Array) -> Array:
        """Positive where the readings are met nearly as well as they can be. It leads a solver there without a map."""
        radius = math.sqrt(self._least_misfit**2 + len(self._misfit.measured) + _NEAR_SQUARES)
        return radius - np.linalg.norm(self._misfit.residuals(u), axis=0)  # type: ignore[no-any-return]

    def warnings(self) -> list[str]:
        measured = self._misfit.measured
        # For linear formulas, the squared distance of the mode is χ² with a degree of freedom for each measurement.
        if special.chdtrc(len(measured), self._distance**2) > _SURPRISING:
            return []
        keys = ", ".join(measurement.key for measurement in measured[:_MOST_NAMED])
        return [
            f"{keys}: what was measured lies {self._distance:.1f} standard deviations from what the variables "
            "predict, so the answer rests on their tails. Check its units and std"
        ]

    def _is_impossible(self, mode: Array, residuals: Array) -> bool:
        if not (np.isfinite(residuals).all() and self._distance < _IMPOSSIBLE_DISTANCE):
            return True
        if np.abs(residuals).max() < _IMPOSSIBLE_ERROR:
            return False
        closest = self._misfit.fit(mode, prior_weight=_FAINT_PRIOR).u
        with np.errstate(all="ignore"):
            return not np.abs(self._misfit.residuals(closest[:, None])).max() < _IMPOSSIBLE_ERROR

    def _impossibility(self, residuals: Array) -> InputError:
        measured = self._misfit.measured
        worst = measured[int(np.argmax(np.nan_to_num(np.abs(residuals), nan=np.inf)))]
        others = " and the other measurements" if len(measured) > 1 else ""
        return InputError(
            f"{worst.key}: is impossible: the variables{others} leave no chance that {worst.text} is read as "
            f"{worst.value:g} with a std of {worst.std:g}. Check the value, its units and the std"
        )

    @np.errstate(all="ignore")
    def _transform(self, v: Array) -> tuple[Array, Array]:
        """u, and the logarithm of its weight but for a constant."""
        if not self.is_mapped:
            return v, -0.5 * _squared_norm(self._misfit.residuals(v))
        target = self._informed.T @ v
        linear_root = self._mode[:, None] + np.linalg.solve(self._r, target)
        if self._needs_newton:
            return self._newton(v, linear_root)
        # The linearised map is then the change of variables. It runs a model only once for each point.
        u = v - self._informed @ target + self._informed @ linear_root
        return u, _log_density_ratio(target, linear_root, self._misfit.residuals(u))

    def _newton(self, v: Array, start: Array) -> tuple[Array, Array]:
        """u and its log weight, by Newton's method on Qᵀ F = v. A point with no root has no weight.

        The unknown x, like `start`, has the shape (informed directions, points). A step that does not reduce the error
        is halved.
        """
        target = self._informed.T @ v
        uninformed = v - self._informed @ target
        x = start.copy()
        step = start - self._mode[:, None]
        log_weights = np.full(v.shape[1], -np.inf)
        least_error = np.full(v.shape[1], np.inf)
        active = np.arange(v.shape[1])
        for _ in range(_MOST_NEWTON_STEPS):
            u = uninformed[:, active] + self._informed @ x[:, active]
            residuals, slopes = self._misfit.linearised(u, self._informed)
            error = self._q.T @ np.vstack([x[:, active], residuals]) - target[:, active]
            jacobian = self._q[: len(x)].T + np.einsum("mi,mjp->pij", self._q[len(x) :], slopes)
            determinant = np.abs(np.linalg.det(jacobian))
            error_norm = np.linalg.norm(error, axis=0)
            improved = (error_norm < least_error[active]) & (determinant > 0)

            converged = improved & (error_norm < self._misfit.tolerance)
            log_ratio = _log_density_ratio(target[:, active], x[:, active], residuals)
            log_weights[active[converged]] = (log_ratio - np.log(determinant))[converged]

            advances = improved & ~converged
            advancing = active[advances]
            least_error[advancing] = error_norm[advances]
            step[:, advancing] = _newton_step(jacobian[advances], error.T[advances])
            x[:, advancing] += step[:, advancing]

            retreating = active[~improved]
            step[:, retreating] /= 2
            x[:, retreating] -= step[:, retreating]

            active = active[~converged]
            if not active.size:
                break
        return uninformed + self._informed @ x, log_weights

    def _is_linear(self) -> bool:
        """Whether the linearised map gives even weights, so that Newton's method would gain nothing."""
        v = _PILOT_SPREAD * np.random.default_rng(1).standard_normal((len(self._informed), _PILOT_POINTS))
        _, log_weights = self._transform(v)
        return bool(np.isfinite(log_weights).all() and np.ptp(log_weights) < _EVEN_LOG_WEIGHTS)

    @np.errstate(all="ignore")
    def _has_other_roots(self) -> bool:
        """Whether Newton's method from a random start reaches another root that has weight."""
        rng = np.random.default_rng(1)
        v = _PILOT_SPREAD * rng.standard_normal((len(self._informed), _PILOT_POINTS))
        # The standard normal density over the wider one that v was drawn from.
        log_pilot_weights = -0.5 * _squared_norm(v) * (1 - 1 / _PILOT_SPREAD**2)
        linear_root = self._mode[:, None] + np.linalg.solve(self._r, self._informed.T @ v)
        u, log_weights = self._newton(v, linear_root)
        other_u, other_log_weights = self._newton(v, _RESTART_SPREAD * rng.standard_normal(linear_root.shape))
        is_other = (np.linalg.norm(u - other_u, axis=0) > _DISTINCT_ROOTS) & np.isfinite(other_log_weights)
        negligible = np.max(log_weights + log_pilot_weights) + math.log(_NEGLIGIBLE_WEIGHT)
        return bool(np.any((other_log_weights + log_pilot_weights)[is_other] > negligible))


def _informed_directions(jacobian: Array) -> Array:
    """An orthonormal basis, in columns, of the directions along which the residuals change."""
    _, slopes, directions = np.linalg.svd(np.nan_to_num(jacobian), full_matrices=False)
    return directions[slopes > max(_LEAST_SLOPE, _LEAST_RELATIVE_SLOPE * slopes[0])].T  # type: ignore[no-any-return]


def _newton_step(jacobian: Array, error: Array) -> Array:
    """Of shape (unknowns, points), from Jacobians (points, unknowns, unknowns) and errors (points, unknowns)."""
    step = -np.linalg.solve(jacobian, error[..., None])[..., 0].T
    return step / (np.linalg.norm(step, axis=0) / _LONGEST_STEP).clip(1)  # type: ignore[no-any-return]


def _log_density_ratio(target: Array, x: Array, residuals: Array) -> Array:
    """The logarithm of the posterior density at x over the standard normal density at `target`, but for a constant."""
    return 0.5 * (_squared_norm(target) - _squared_norm(x) - _squared_norm(residuals))


def _squared_norm(columns: Array) -> Array:
    return np.square(columns).sum(axis=0)  # type: ignore[no-any-return]
