"""The covariance kernel, for scikit-learn: random linear and quadratic trends, a Matérn 5/2 term, and white noise."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.gaussian_process.kernels import Kernel

from phibeta.plugin import Array
from phibeta_plugins.active_learning._surrogate.inputs import normal_scores

# The positions of the hyperparameters. The three trends are in the scores z, in the standardised values x, and in z².
_TRENDS = slice(0, 3)
_MATERN = 3
_NOISE = 4
_VARIANCES = slice(0, 5)
_LENGTHS = slice(5, None)

# The outputs are standardised. At first the two linear trends and the Matérn term share their variance about equally.
_FIRST_VARIANCES = (0.3, 0.3, 0.03, 0.3, 1e-4)
# The lower bounds switch a term off. Noise cannot pass the outputs' own variance, but a smooth term may, by far.
_VARIANCE_BOUNDS = ((1e-10, 1e2), (1e-10, 1e2), (1e-10, 1e2), (1e-10, 1e3), (1e-10, 1.0))
# A shorter length could not be resolved by the training points, and a longer one leaves its input with no effect.
_LENGTH_BOUNDS = (0.1, 1e3)
# The constant term is not fitted. Two standard deviations of the outputs leave it nearly free.
_CONSTANT_VARIANCE = 4.0
# The initial design reaches about this far, so inputs divided by it give trend terms near 1.
_TREND_SCALE = 4
# With more inputs than this, the points are too few to give each a length of its own.
_MOST_LENGTHS = 20
# Distances grow as the root of the number of inputs, and a usual length is this many times that root.
_USUAL_LENGTH = 3

# The prior is normal on the log lengths. These are the stds of each about their mean, and of that about the usual one.
_LENGTH_STD = 1.2
_MEAN_LENGTH_STD = 1.0
# The prior falls as this power of the noise's variance, so that a kink is not explained away as noise.
_NOISE_PENALTY = 0.2


class TrendAndMatern(Kernel):
    """A kernel on rows of `ModelInputs.features`. A trend that the model lacks is fitted away."""

    def __init__(self, log_parameters: Array) -> None:
        self.log_parameters = log_parameters

    @classmethod
    def first_guess(cls, inputs: int) -> TrendAndMatern:
        length_count = inputs if inputs <= _MOST_LENGTHS else 1
        lengths = np.full(length_count, _usual_length(inputs))
        return cls(np.log([*_FIRST_VARIANCES, *lengths]))

    @property
    def theta(self) -> Array:
        return self.log_parameters

    @theta.setter
    def theta(self, log_parameters: Array) -> None:
        self.log_parameters = np.array(log_parameters)

    @property
    def bounds(self) -> Array:
        length_bounds = [_LENGTH_BOUNDS for _ in self.log_parameters[_LENGTHS]]
        return np.log([*_VARIANCE_BOUNDS, *length_bounds])

    def __call__(self, X: Array, Y: Array | None = None, eval_gradient: bool = False) -> Any:
        """The covariance of the rows of X with those of Y, or with themselves, in which case it has the noise.

        Its gradient, if asked for, has the shape (points, points, hyperparameters).
        """
        variances = np.exp(self.log_parameters[_VARIANCES])
        lengths = np.exp(self.log_parameters[_LENGTHS])
        other = X if Y is None else Y

        scaled = normal_scores(X) * (math.sqrt(5) / lengths)
        r = cdist(scaled, normal_scores(other) * (math.sqrt(5) / lengths))
        decay = variances[_MATERN] * np.exp(-r)
        matern = (1 + r * (1 + r / 3)) * decay

        terms = _trend_terms(X)
        covariance = (terms * _term_variances(variances, X)) @ _trend_terms(other).T
        covariance += matern
        covariance += _CONSTANT_VARIANCE
        if Y is None:
            covariance[np.diag_indices(len(X))] += variances[_NOISE]
        if not eval_gradient:
            return covariance

        gradient = np.empty((len(self.log_parameters), *covariance.shape))
        for trend, its_terms in enumerate(np.split(terms, _TRENDS.stop, axis=1)):
            gradient[trend] = variances[trend] * its_terms @ its_terms.T
        gradient[_MATERN] = matern
        gradient[_NOISE] = variances[_NOISE] * np.eye(len(X))
        squares = r * r if len(lengths) == 1 else np.square(scaled.T[:, :, None] - scaled.T[:, None, :])
        gradient[_LENGTHS] = squares * ((1 + r) * decay / 3)
        return covariance, gradient.transpose(1, 2, 0)

    def diag(self, X: Array) -> Array:
        variances = np.exp(self.log_parameters[_VARIANCES])
        trends: Array = np.square(_trend_terms(X)) @ _term_variances(variances, X)
        return trends + _CONSTANT_VARIANCE + variances[_MATERN] + variances[_NOISE]

    def is_stationary(self) -> bool:
        return False


def negative_log_prior(log_parameters: Array, inputs: int) -> tuple[float, Array]:
    """Its value and gradient. With the likelihood alone, few points would give wild lengths."""
    log_lengths = log_parameters[_LENGTHS]
    deviations = (log_lengths - log_lengths.mean()) / _LENGTH_STD
    mean_deviation = (log_lengths.mean() - math.log(_usual_length(inputs))) / _MEAN_LENGTH_STD
    of_lengths = float(deviations @ deviations + mean_deviation**2) / 2

    gradient = np.zeros(len(log_parameters))
    gradient[_NOISE] = _NOISE_PENALTY
    gradient[_LENGTHS] = deviations / _LENGTH_STD + mean_deviation / _MEAN_LENGTH_STD / len(log_lengths)
    return of_lengths + _NOISE_PENALTY * log_parameters[_NOISE], gradient


def _usual_length(inputs: int) -> float:
    return _USUAL_LENGTH * math.sqrt(inputs)


def _trend_terms(features: Array) -> Array:
    """z, x and z², of shape (points, 3 × inputs)."""
    return np.hstack([features / _TREND_SCALE, np.square(normal_scores(features)) / _TREND_SCALE**2])


def _term_variances(variances: Array, features: Array) -> Array:
    return np.repeat(variances[_TRENDS], normal_scores(features).shape[1])
