"""The steps of active learning, each against a closed form or a brute-force calculation."""

import numpy as np
import pytest
from scipy import optimize

from phibeta_plugins.active_learning import _figures
from phibeta_plugins.active_learning._design import explored_share, initial_design, initial_size, probes
from phibeta_plugins.active_learning._learning_function import greedy_batch
from phibeta_plugins.active_learning._posterior import subsample
from phibeta_plugins.active_learning._surrogate import Reason
from phibeta_plugins.active_learning._surrogate.kernel import TrendAndMatern, negative_log_prior
from phibeta_plugins.active_learning._surrogate.process import GaussianProcess
from phibeta_plugins.active_learning._surrogate.rounding import Rounding
from phibeta_plugins.active_learning._surrogate.warping import AsinhWarping, LogWarping, Warping, warpings_to_try


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.mark.parametrize("inputs", [1, 3, 21])
def test_the_kernel_and_its_prior_have_the_gradients_of_their_values(inputs, rng):
    features = rng.standard_normal((4, 2 * inputs))
    logs = TrendAndMatern.first_guess(inputs).theta
    logs += 0.3 * rng.standard_normal(len(logs))
    covariance, gradient = TrendAndMatern(logs)(features, eval_gradient=True)
    differences = optimize.approx_fprime(logs, lambda logs: TrendAndMatern(logs)(features).ravel())
    assert gradient.reshape(differences.shape) == pytest.approx(differences, abs=1e-6)
    assert TrendAndMatern(logs).diag(features) == pytest.approx(np.diag(covariance))
    differences = optimize.approx_fprime(logs, lambda logs: negative_log_prior(logs, inputs)[0])
    assert negative_log_prior(logs, inputs)[1] == pytest.approx(differences, abs=1e-6)


def test_leave_one_out_is_the_normal_distribution_given_the_other_points(rng):
    features, outputs = rng.standard_normal((8, 4)), rng.standard_normal(8)
    kernel = TrendAndMatern.first_guess(2)
    process = GaussianProcess(features, outputs, np.zeros(8), Warping(), kernel)
    covariance = kernel(features)
    weights = np.linalg.solve(covariance[1:, 1:], covariance[1:, 0])
    mean, std = process.leave_one_out()
    assert mean[0] == pytest.approx(weights @ process.to_latent(outputs[1:]))
    assert std[0] ** 2 == pytest.approx(covariance[0, 0] - weights @ covariance[1:, 0])


@pytest.mark.parametrize("warping", [Warping(), LogWarping(-1, 2), LogWarping(9, -2), AsinhWarping(2, 0.5)])
def test_a_warping_has_its_inverse_and_its_slope(warping):
    outputs = np.linspace(0, 8, 5)
    assert warping.inverse(warping.forward(outputs)) == pytest.approx(outputs)
    differences = (warping.forward(outputs + 1e-6) - warping.forward(outputs - 1e-6)) / 2e-6
    assert warping.slope(outputs) == pytest.approx(abs(differences))


def test_a_logarithm_is_tried_for_an_exponential_output_and_not_for_a_linear_one(rng):
    features = rng.standard_normal((20, 4))
    linear = features[:, :2].sum(axis=1)
    assert [warping.name for warping in warpings_to_try(features, linear, 1.0)] == ["linear", "asinh"]
    logarithm = warpings_to_try(features, 5 - np.exp(linear / 2), 0.0)[-1]
    assert (logarithm.name, logarithm.centre) == ("log", pytest.approx(5, abs=0.5))


def test_rounding_is_read_from_the_values(rng):
    values = np.exp(2 * rng.standard_normal(30))
    assert not Rounding.detect(values).is_present
    assert Rounding.detect(np.round(values * 4) / 4).step == 0.25
    assert Rounding.detect(np.array([float(f"{value:.3g}") for value in values])).digits == 3


def test_a_subsample_leaves_a_weighted_sum_unbiased(rng):
    importance, weights = rng.random(60) ** 6, rng.random(60)
    importance[:10] = 0
    values = importance * rng.random(60)
    sums = []
    for _ in range(2000):
        chosen, new_weights = subsample(importance, weights, 12, rng)
        assert len(chosen) == 12
        sums.append(new_weights @ values[chosen])
    assert np.mean(sums) == pytest.approx(weights @ values, abs=4 * np.std(sums) / np.sqrt(len(sums)))


def test_a_batch_spreads_over_clusters_of_correlated_candidates():
    places = np.array([0, 0.01, 0.02, 5, 5.01])
    correlation = np.exp(-(np.subtract.outer(places, places) ** 2))
    at_stake, eligible = np.ones((1, 5)), np.ones((1, 5), dtype=bool)
    first, second = greedy_batch(at_stake, [correlation], eligible, 2)
    assert first == (0, 1)
    assert second in ((0, 3), (0, 4))


def test_a_batch_takes_only_eligible_candidates_with_something_at_stake():
    at_stake = np.array([[0.0, 1, 0], [3, 0, 2]])
    eligible = np.array([[True, True, True], [False, True, True]])
    assert greedy_batch(at_stake, [np.eye(3), np.eye(3)], eligible, 5) == [(1, 2), (0, 1)]


@pytest.mark.parametrize("inputs", [1, 2, 7])
def test_the_initial_design_has_its_stated_size_and_no_point_twice(inputs, rng):
    assert np.unique(initial_design(inputs, rng), axis=1).shape == (inputs, initial_size(inputs))


def test_probes_leave_few_half_spaces_unexplored(rng):
    medians = np.zeros((3, 1))
    probed = probes(medians, 1e-3, lambda points: np.zeros(points.shape[1], dtype=bool), rng)
    assert explored_share(medians, 1e-3, rng) == 0
    assert explored_share(probed, 1e-3, rng) > 0.9


def test_the_figures_have_a_style_for_every_reason():
    assert set(_figures._STYLES) == {reason.value for reason in Reason}
