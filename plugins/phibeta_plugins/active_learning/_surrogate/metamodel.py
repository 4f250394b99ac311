"""The metamodel of one call of a model: a Gaussian process of its output, and a classifier of where it has one.

The predictive variance is calibrated by the errors at new training points, taken before they are trained on.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from sklearn.svm import SVC

from phibeta.plugin import Array
from phibeta_plugins.active_learning._surrogate.inputs import ModelInputs, normal_scores
from phibeta_plugins.active_learning._surrogate.kernel import TrendAndMatern
from phibeta_plugins.active_learning._surrogate.process import GaussianProcess
from phibeta_plugins.active_learning._surrogate.rounding import UNIFORM_VARIANCE_DIVISOR, Rounding
from phibeta_plugins.active_learning._surrogate.training_data import Reason, TrainingData
from phibeta_plugins.active_learning._surrogate.warping import warpings_to_try

# Fewer outputs than this can show no departure from a straight line.
_FEWEST_OUTPUTS = 3
# An infinite output is trained on as this many times the largest finite one, which keeps its side and its rank.
_STAND_IN_FOR_INFINITY = 2
# An exact 0 that repeats is no accident, so from this many the output is taken as censored at 0.
_FEWEST_CENSORED = 2

# Optimising is most of a fit's cost, so it waits until the training set has grown by this factor.
_GROWTH_TO_OPTIMISE = 1.1
# Comparing warpings takes a fresh optimisation for each, so it waits for this much growth.
_GROWTH_TO_COMPARE = 1.4
# The last hyperparameters are a close start, and need fewer iterations than the first guess does.
_WARM_ITERATIONS = 10
_COLD_ITERATIONS = 30
# An error of more predictive stds than this shows that the hyperparameters are wrong, and they are optimised at once.
_OUTLIER = 3.0

# The predictive variance leaves out the error in the hyperparameters, so its std is always raised by this factor.
_LEAST_INFLATION = 1.2
# Only so many of the latest errors calibrate the variance, since older ones were made by a poorer process.
_RECENT_ERRORS = 10
# They are pooled with so many errors of exactly one std, so that the first few do not decide alone.
_PRIOR_ERRORS = 2
# An error counts as at most so many stds, so that a single jump in the output does not swamp the rest.
_LARGEST_ERROR = 6

# An analysis fails or not with no noise, so the classifier's margin is nearly hard.
_CLASSIFIER_PENALTY = 1e4
# Over the number of inputs, this gives its radial kernel a reach like the initial design's, and so a smooth boundary.
_CLASSIFIER_GAMMA = 0.1
# The classifier's margin, from −1 to 1, is taken as two standard deviations either way.
_MARGIN_STD = 0.5


@dataclass(frozen=True)
class LatentPrediction:
    """The latent output's predictive mean and std, at each of some points.

    `defined_score` is the classifier's margin in stds, negative where analyses fail. It is None with no classifier.
    """

    mean: Array
    std: Array
    defined_score: Array | None

    def take(self, points: Array) -> LatentPrediction:
        score = None if self.defined_score is None else self.defined_score[points]
        return LatentPrediction(self.mean[points], self.std[points], score)


class Metamodel:
    """`call` is the number of the call in `ModelCalls`.

    `limit_output` is the output that is typical of the limit state, about which warpings are centred. It is NaN until
    pf has first been assessed.
    """

    process: GaussianProcess

    def __init__(self, name: str, call: int, inputs: ModelInputs) -> None:
        self.name = name
        self.call = call
        self.inputs = inputs
        self.training = TrainingData(*inputs.axes.shape)
        self.rounding = Rounding()
        self.limit_output = math.nan
        self._classifier: SVC | None = None
        self._is_fitted = False
        self._is_censored = False
        self._has_outlier = False
        self._errors: list[float] = []
        self._size_when_optimised = 0
        self._size_when_compared = 0

    def add(self, u: Array, x: Array, outputs: Array, reason: Reason) -> None:
        """Add training points, which first serve as test points. Predictions change only at the next `fit`."""
        features = self.inputs.features(x)
        finite = np.isfinite(outputs)
        if self._is_fitted and finite.any():
            errors = self._standardised_errors(features[finite], outputs[finite])
            # Errors at other points, far from the limit state, say nothing of pf.
            if reason is Reason.LEARNING:
                self._errors += errors.tolist()
            if errors.max() > _OUTLIER:
                self._has_outlier = True
        self.training.append(u, features, outputs, reason)

    def _standardised_errors(self, features: Array, outputs: Array) -> Array:
        """The absolute errors of the predictive mean, over the std of prediction and rounding together."""
        mean, std = self.process.mean_and_std(features)
        rounding_std = self.rounding.steps(outputs) / math.sqrt(UNIFORM_VARIANCE_DIVISOR)
        with np.errstate(all="ignore"):
            latent = self.process.to_latent(outputs)
            std = np.hypot(std, self.process.to_latent(outputs + rounding_std) - latent)
            # An output outside the warping's range was held to be impossible.
            errors = np.nan_to_num(np.abs(latent - mean) / std, nan=np.inf)
        if self._is_censored:
            errors[outputs == 0] = 0
        return errors

    @property
    def std_inflation(self) -> float:
        """The factor on the process's std, from the root-mean-square of its recent standardised errors."""
        squares = np.minimum(np.square(self._errors[-_RECENT_ERRORS:]), _LARGEST_ERROR**2)
        mean_square = (squares.sum() + _PRIOR_ERRORS) / (len(squares) + _PRIOR_ERRORS)
        return _LEAST_INFLATION * math.sqrt(max(mean_square, 1))

    @property
    def can_be_fitted(self) -> bool:
        return bool(self.training.defined.sum() >= _FEWEST_OUTPUTS)

    def fit(self, *, thorough: bool = False) -> None:
        """Fit the process and the classifier. A `thorough` fit always optimises, and compares warpings sooner."""
        defined = self.training.defined
        features, outputs = self.training.features[defined], self.training.outputs[defined]
        self.rounding = Rounding.detect(outputs[np.isfinite(outputs)])
        outputs = _without_infinities(outputs)
        self._is_censored = not self.rounding.step and _is_censored_at_zero(outputs)
        if self._is_censored and self._is_fitted:
            outputs = self._continued_below_zero(features, outputs)
        self.process = self._most_probable_process(features, outputs, thorough)
        self._classifier = self._fitted_classifier()
        self._is_fitted = True
        self._has_outlier = False

    def _continued_below_zero(self, features: Array, outputs: Array) -> Array:
        """The outputs with each 0 extrapolated from the others, or the process would waver about 0 where it is flat."""
        above = outputs > 0
        no_rounding = np.zeros(above.sum())
        last = self.process
        process = GaussianProcess(features[above], outputs[above], no_rounding, last.warping, last.kernel)
        extrapolated = process.to_output(process.mean(features))
        return np.where(above, outputs, np.minimum(extrapolated, 0))

    def _most_probable_process(self, features: Array, outputs: Array, thorough: bool) -> GaussianProcess:
        """The last process, brought up to date. Now and then it competes with a fresh one for each warping."""
        size = len(outputs)
        steps = self.rounding.steps(outputs)
        processes = []
        if self._is_fitted and self.process.warping.is_defined_at(outputs):
            updated = GaussianProcess(features, outputs, steps, self.process.warping, self.process.kernel)
            if thorough or self._has_outlier or size >= _GROWTH_TO_OPTIMISE * self._size_when_optimised:
                updated.optimise(_WARM_ITERATIONS)
                self._size_when_optimised = size
            processes.append(updated)

        growth_to_compare = _GROWTH_TO_OPTIMISE if thorough else _GROWTH_TO_COMPARE
        if not processes or size >= growth_to_compare * self._size_when_compared:
            first_guess = TrendAndMatern.first_guess(self.inputs.count)
            for warping in warpings_to_try(features, outputs, self.limit_output):
                fresh = GaussianProcess(features, outputs, steps, warping, first_guess)
                fresh.optimise(_COLD_ITERATIONS)
                processes.append(fresh)
            self._size_when_optimised = self._size_when_compared = size
        return max(processes, key=lambda process: process.log_posterior)

    def _fitted_classifier(self) -> SVC | None:
        """A support-vector classifier of the region in which analyses fail, if there is such a region."""
        training = self.training
        if training.defined.all() or training.fails_by_chance:
            return None
        classifier = SVC(C=_CLASSIFIER_PENALTY, gamma=_CLASSIFIER_GAMMA / self.inputs.count)
        return classifier.fit(normal_scores(training.features), training.defined)

    def _defined_score(self, features: Array) -> Array | None:
        if self._classifier is None:
            return None
        return self._classifier.decision_function(normal_scores(features)) / _MARGIN_STD

    @property
    def fails_unpredictably(self) -> bool:
        """Whether analyses fail by chance, or in patches of some probability that the classifier passes over."""
        training = self.training
        if training.fails_by_chance:
            return True
        failed_at_random = training.chosen_for(Reason.MONTE_CARLO) & ~training.defined
        if not failed_at_random.any():
            return False
        scores = self._defined_score(training.features[failed_at_random])
        return scores is not None and bool(scores.max() > 0)

    def predict(self, features: Array) -> LatentPrediction:
        mean, std = self.process.mean_and_std(features)
        return LatentPrediction(mean, self.std_inflation * std, self._defined_score(features))

    def mean_output(self, x: Array) -> Array:
        """The output at the predictive mean, which is far cheaper than `predict`."""
        features = self.inputs.features(x)
        return self.to_output(self.process.mean(features), self._defined_score(features))

    def to_output(self, latent: Array, defined_score: Array | None = None) -> Array:
        """The output in the model's own units, and NaN where the score says that the analysis would fail."""
        outputs = self.process.to_output(latent)
        if self._is_censored:
            outputs = np.maximum(outputs, 0)
        if defined_score is not None:
            outputs = np.where(defined_score < 0, np.nan, outputs)
        return outputs


def _without_infinities(outputs: Array) -> Array:
    largest = np.abs(outputs[np.isfinite(outputs)]).max(initial=0) or 1.0
    stand_in = _STAND_IN_FOR_INFINITY * largest
    return np.nan_to_num(outputs, posinf=stand_in, neginf=-stand_in)


def _is_censored_at_zero(outputs: Array) -> bool:
    """Whether the output stops at 0, as a crack's width does, with enough values above 0 to continue it from."""
    zeros = np.sum(outputs == 0)
    return bool(outputs.min() == 0 and zeros >= _FEWEST_CENSORED and len(outputs) - zeros >= _FEWEST_OUTPUTS)
