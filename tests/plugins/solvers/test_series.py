"""Long series systems of half-spaces, against integrals in one dimension."""

import numpy as np
import pytest
from scipy import integrate
from scipy.special import ndtr

from phibeta_plugins.solvers import series
from phibeta_plugins.solvers.half_spaces import HalfSpaces


def density(u):
    return np.exp(-u * u / 2) / np.sqrt(2 * np.pi)


@pytest.mark.parametrize(("count", "least_beta", "lowest_loading"), [(50, 3.5, 0.5), (30, 7, 0.9), (20, -0.5, -0.9)])
def test_components_that_share_one_variable(count, least_beta, lowest_loading):
    rng = np.random.default_rng(count)
    betas = least_beta + rng.random(count)
    loadings = rng.uniform(lowest_loading, 0.95, count)
    correlation = np.where(np.eye(count), 1, np.outer(loadings, loadings))
    shared = np.linspace(-12, 12, 2401)[:, None]
    each_fails = np.minimum(ndtr((loadings * shared - betas) / np.sqrt(1 - loadings**2)), 1 - 1e-16)
    pf = -np.expm1(np.log1p(-each_fails).sum(axis=1)) @ density(shared[:, 0]) * 0.01

    half_spaces = HalfSpaces(betas, correlation)
    cut_sets = {frozenset([member]) for member in range(count)}
    lower, upper = half_spaces.ditlevsen_bounds(cut_sets)
    assert half_spaces.probability_of_any(cut_sets) == pytest.approx(pf, rel=1e-3, abs=0)
    assert lower < pf < upper


def test_a_regular_polygon_of_many_components_in_two_variables():
    angles = np.arange(24) * 2 * np.pi / 24
    pf = 24 / np.pi * integrate.quad(lambda angle: np.exp(-0.5 * (3 / np.cos(angle)) ** 2), 0, np.pi / 24)[0]
    found = series.probability_of_any(np.full(24, 3.0), np.cos(angles[:, None] - angles))
    assert found == pytest.approx(pf, rel=1e-3)


@pytest.mark.parametrize(("a", "b", "rho"), [(3, 3.5, 0.4), (6, 6.01, 0.999), (-1, 0, -0.7), (2, 2, -0.2)])
def test_the_probability_of_a_pair(a, b, rho):
    both = integrate.quad(lambda u: density(u) * ndtr((rho * u - b) / np.sqrt(1 - rho**2)), a, a + 9, epsabs=0)[0]
    pairs = series.probabilities_of_pairs(np.array([a, b]), np.array([[1, rho], [rho, 1]]))
    assert pairs[0, 1] == pytest.approx(both, rel=1e-6, abs=0)
    assert np.diag(pairs) == pytest.approx(ndtr([-a, -b]), rel=1e-6, abs=0)
