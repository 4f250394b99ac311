"""Whole correlation matrices, given as a vector's block or as pairs."""

import itertools

import numpy as np
import pytest

import phibeta as pb
from phibeta._problem.dependence import build_dependence


def elements(marginals):
    return {f"x[{at}]": marginal for at, marginal in enumerate(marginals, 1)}


def from_block(marginals, matrix, pairs=None, shape=()):
    variables = elements(marginals)
    return build_dependence(variables, pairs or {}, "pearson", (), shape, {tuple(variables): np.asarray(matrix, float)})


def pearson(first, second, r):
    """By Gauss–Hermite quadrature in two dimensions."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    x = (first.from_u(nodes[:, None]) - first.mean) / first.std
    y = (second.from_u(r * nodes[:, None] + np.sqrt(1 - r * r) * nodes) - second.mean) / second.std
    return weights @ (x * y) @ weights / (2 * np.pi)


def gaussian_kernel(count, scale):
    depths = np.linspace(0, 30, count)
    return np.exp(-np.pi * ((depths[:, None] - depths) / scale) ** 2)


def test_a_block_of_mixed_families_has_the_correlations_asked_for():
    families = ("normal", "lognormal", "gumbel", "weibull", "lognormal", "uniform", "normal")
    marginals = [pb.distribution(family, mean=2, cov=0.15 + 0.05 * at) for at, family in enumerate(families)]
    marginals.append(pb.Lognormal(mean=2, std=0.5, shift=1))
    wanted = (-0.5) ** np.abs(np.subtract.outer(range(8), range(8)))
    factor = from_block(marginals, wanted).factor
    normal = factor @ factor.T
    for i, j in itertools.combinations(range(8), 2):
        assert pearson(marginals[i], marginals[j], normal[i, j]) == pytest.approx(wanted[i, j], abs=1e-7)


def test_very_many_pairs_of_lognormals_follow_the_closed_form():
    variables = {f"x{at}": pb.Lognormal(mean=1, cov=0.3) for at in range(110)}
    pairs = dict.fromkeys(itertools.combinations(variables, 2), 0.4)
    factor = build_dependence(variables, pairs, "pearson", (), ()).factor
    assert factor[7] @ factor[90] == pytest.approx(np.log(1 + 0.4 * 0.09) / np.log(1.09), abs=1e-12)


@pytest.mark.parametrize("family", ["lognormal", "gumbel"])
def test_situations_share_one_factor_unless_their_marginals_differ_in_shape(family):
    matrix = [[1, 0.6], [0.6, 1]]
    swept = np.array([0.2, 0.3, 0.5])
    assert from_block([pb.distribution(family, mean=swept, cov=0.3)] * 2, matrix, shape=(3,)).factor.shape == (2, 2)
    marginals = [pb.Lognormal(mean=1, cov=swept), pb.distribution(family, mean=1, cov=0.3)]
    factor = from_block(marginals, matrix, shape=(3,)).factor
    assert pearson(pb.Lognormal(mean=1, cov=0.5), marginals[1], factor[1, 0, 2]) == pytest.approx(0.6, abs=1e-7)


def test_a_pair_takes_the_place_of_a_block_s_entry():
    factor = from_block([pb.Normal(mean=0, std=1)] * 3, np.eye(3) / 2 + 0.5, {("x[3]", "x[1]"): 0.1}).factor
    assert factor @ factor.T == pytest.approx(np.array([[1, 0.5, 0.1], [0.5, 1, 0.5], [0.1, 0.5, 1]]))


@pytest.mark.parametrize("decimals", [4, 16])
def test_a_smooth_kernel_typed_as_pairs_gives_the_variance_of_the_sum(decimals):
    matrix = gaussian_kernel(40, 10).round(decimals)
    names = [f"x{at}" for at in range(40)]
    pairs = {(names[i], names[j]): matrix[i, j] for i, j in itertools.combinations(range(40), 2)}
    problem = pb.Problem("60 + " + " + ".join(names), dict.fromkeys(names, pb.Normal(mean=0, std=1)), correlation=pairs)
    result = pb.solve(problem, "form")
    assert result.beta == pytest.approx(60 / np.sqrt(matrix.sum()), abs=1e-3)
    assert list(result.importance.values()) == pytest.approx([1 / 40] * 40, abs=1e-3)


def test_a_smooth_kernel_of_lognormals_keeps_each_variance_and_nearly_each_correlation():
    matrix = gaussian_kernel(60, 5)
    factor = from_block([pb.Lognormal(mean=1, cov=0.3)] * 60, matrix).factor
    normal = factor @ factor.T
    assert np.diag(normal) == pytest.approx(1, abs=1e-12)
    assert np.expm1(normal * np.log(1.09)) / 0.09 == pytest.approx(matrix, abs=1e-3)


def test_the_elements_of_a_vector_may_be_tied():
    factor = from_block([pb.Lognormal(mean=1, cov=0.3)] * 4, np.ones((4, 4))).factor
    assert factor @ factor.T == pytest.approx(np.ones((4, 4)))


@pytest.mark.parametrize(
    ("cov", "rho", "words"),
    [
        (0.01, -0.505, "contradict"),
        (2, -0.4, r"x\[1\] and x\[2\].*reachable range is -0.2 to 1"),
        (0.1, 1.2, "between"),
    ],
)
def test_an_impossible_block_is_refused_by_its_key(cov, rho, words):
    with pytest.raises(pb.InputError, match=f"variables.x.correlation: .*{words}"):
        from_block([pb.Lognormal(mean=1, cov=cov)] * 3, np.where(np.eye(3), 1, rho))
