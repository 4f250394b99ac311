"""The estimate of a function's noise, where its true size is known."""

import numpy as np
import pytest

from phibeta._numerics import differences
from phibeta._solving.noise.estimate import estimate_noise


def plane(u):
    """Its gradient has a length of 5."""
    return 12 - 3 * u[0] + 4 * u[1]


def noise_levels(g, points):
    u = np.random.default_rng(1).normal(size=(2, points))
    with np.errstate(all="ignore"):
        return estimate_noise(g, u, *differences.gradient(g, u, 1e-4))


def test_seven_calls_clear_a_smooth_function():
    counts = []

    def parabola(u):
        counts.append(u[0].size)
        return plane(u) + 0.1 * u[0] ** 2

    assert not noise_levels(parabola, 20).any()
    calls_for_gradient, *calls_for_noise = counts
    assert (calls_for_gradient, sum(calls_for_noise)) == (5 * 20, 7 * 20)


@pytest.mark.parametrize("std", [1e-8, 1e-6, 1e-4])
def test_random_noise_is_measured_without_bias_in_its_variance(std):
    rng = np.random.default_rng(2)
    levels = noise_levels(lambda u: plane(u) + std * rng.standard_normal(u[0].shape), 400)
    # With about eight degrees of freedom at each point, the root mean square has a standard error near 1.3 %.
    assert np.sqrt(np.mean(levels**2)) == pytest.approx(std / 5, rel=0.06)


@pytest.mark.parametrize("height", [1e-3, 0.1, 1.0])
def test_rounding_is_found_at_every_point_and_has_about_the_scatter_of_a_uniform_error(height):
    levels = noise_levels(lambda u: height * np.round(plane(u) / height), 200)
    assert levels.all()
    assert 0.5 < np.median(levels) / (height / np.sqrt(12) / 5) < 2


def test_one_kink_is_no_noise():
    assert not noise_levels(lambda u: np.minimum(plane(u), 12 + 5 * u[0]), 100).any()
