"""Gaussian process regression of one warped output, with hyperparameters at their posterior mode."""

from __future__ import annotations

import math
import warnings

import numpy as np
from scipy import linalg, optimize
from sklearn.gaussian_process import GaussianProcessRegressor

from phibeta.plugin import Array
from phibeta_plugins.active_learning._surrogate.inputs import normal_scores
from phibeta_plugins.active_learning._surrogate.kernel import TrendAndMatern, negative_log_prior
from phibeta_plugins.active_learning._surrogate.rounding import UNIFORM_VARIANCE_DIVISOR
from phibeta_plugins.active_learning._surrogate.warping import Warping

# The smallest of these nuggets with which the covariance can be factorised is added to its diagonal.
_NUGGETS = 10.0 ** np.arange(-12, 3, 2)
# Hyperparameters need only be roughly right, and each evaluation factorises the covariance, so L-BFGS-B stops early.
_ROUGH_SEARCH = {"ftol": 1e-4, "maxls": 8}
_EVALUATIONS_AN_ITERATION = 2
# Where the covariance cannot be factorised, this cost turns the line search back, as an infinite one would not.
_PROHIBITIVE_COST = 1e12
# A smaller predictive std is round-off, and errors are divided by it.
_SMALLEST_STD = 1e-6
# The covariances of so many points with the training points fit the processor's cache.
_POINTS_A_BLOCK = 512


class GaussianProcess:
    """Predictions are of the latent value: the output, warped and then standardised.

    `features` has a row for each point. `rounding_steps` gives each output a noise of known variance.
    """

    def __init__(
        self, features: Array, outputs: Array, rounding_steps: Array, warping: Warping, kernel: TrendAndMatern
    ) -> None:
        self.warping = warping
        self.kernel = TrendAndMatern(kernel.log_parameters.copy())
        warped = warping.forward(outputs)
        self._mean = float(warped.mean())
        self._std = float(warped.std()) or 1.0
        self._features = features
        self._inputs = normal_scores(features).shape[1]
        self._latent = (warped - self._mean) / self._std

        slopes = warping.slope(outputs)
        self._rounding_variance = np.square(rounding_steps * slopes / self._std) / UNIFORM_VARIANCE_DIVISOR
        self._log_jacobian = float(np.log(slopes / self._std).sum())
        self._condition()

    def _condition(self) -> None:
        """Condition the process on its training points, with the hyperparameters as they are."""
        for nugget in _NUGGETS:
            variance = self._rounding_variance + nugget
            self._regressor = GaussianProcessRegressor(self.kernel, alpha=variance, optimizer=None)
            try:
                self._regressor.fit(self._features, self._latent)
            except np.linalg.LinAlgError:
                continue
            return

    def optimise(self, iterations: int) -> None:
        """Move the hyperparameters toward their posterior mode."""
        best = optimize.minimize(
            self._negative_log_posterior,
            self.kernel.log_parameters,
            jac=True,
            method="L-BFGS-B",
            bounds=self.kernel.bounds,
            options={"maxiter": iterations, "maxfun": _EVALUATIONS_AN_ITERATION * iterations, **_ROUGH_SEARCH},
        )
        self.kernel.log_parameters = best.x
        self._condition()

    def _negative_log_posterior(self, log_parameters: Array) -> tuple[float, Array]:
        """Its value and gradient."""
        log_likelihood, likelihood_gradient = self._regressor.log_marginal_likelihood(
            log_parameters, eval_gradient=True, clone_kernel=False
        )
        if not math.isfinite(log_likelihood):
            return _PROHIBITIVE_COST, np.zeros_like(log_parameters)
        penalty, penalty_gradient = negative_log_prior(log_parameters, self._inputs)
        return penalty - log_likelihood, penalty_gradient - likelihood_gradient

    @property
    def log_posterior(self) -> float:
        """With the likelihood of the outputs in their own units, so that warpings can be compared."""
        penalty, _ = negative_log_prior(self.kernel.log_parameters, self._inputs)
        return float(self._regressor.log_marginal_likelihood_value_) + self._log_jacobian - penalty

    def to_latent(self, outputs: Array) -> Array:
        return (self.warping.forward(outputs) - self._mean) / self._std

    def to_output(self, latent: Array) -> Array:
        return self.warping.inverse(self._mean + self._std * latent)

    def mean(self, features: Array) -> Array:
        # The checks in scikit-learn's `predict` cost more than the arithmetic does for a Markov chain's few points.
        weights = self._regressor.alpha_
        return np.concatenate([self.kernel(block, self._features) @ weights for block in _blocks(features)])

    def mean_and_std(self, features: Array) -> tuple[Array, Array]:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Predicted variances smaller than 0")
            mean, std = np.hstack([self._regressor.predict(block, return_std=True) for block in _blocks(features)])
        return mean, np.maximum(std, _SMALLEST_STD)

    def covariance(self, features: Array) -> Array:
        _, covariance = self._regressor.predict(features, return_cov=True)
        return covariance

    def leave_one_out(self) -> tuple[Array, Array]:
        """The mean and std at each training point from all the others, with the kernel as it is (Dubrule, 1983)."""
        precision = np.diag(linalg.cho_solve((self._regressor.L_, True), np.eye(len(self._latent))))
        return self._latent - self._regressor.alpha_ / precision, precision**-0.5


def _blocks(features: Array) -> list[Array]:
    return [features[start : start + _POINTS_A_BLOCK] for start in range(0, len(features), _POINTS_A_BLOCK)]
