"""SciPy's and plugins' distributions whose far quantiles are wrong, missing or out of order."""

import numpy as np
import pytest
from scipy import special, stats

import phibeta as pb

VALUES = np.array([3.0, 5, 7])
STRENGTH = pb.Normal(mean=9, std=0.8)


@pytest.mark.parametrize(
    "weights", [(0.7, 0.2, 0.1), (0.7, 0.2, 0.1 - 1e-6), (0.7, 0.2, 0.1 + 1e-6), (0.9, 0.1, 0), (0, 0.999, 0.001)]
)
@pytest.mark.parametrize("loc", [0, 0.1])
def test_a_table_whose_weights_do_not_quite_sum_to_one(weights, loc):
    load = pb.from_scipy(stats.rv_discrete(values=(VALUES, weights))(loc=loc))
    possible = VALUES[np.nonzero(weights)] + loc
    assert load.from_u([-30, -9, 9, 30]).tolist() == [possible[0]] * 2 + [possible[-1]] * 2
    assert load.cdf(VALUES + loc) == pytest.approx(np.cumsum(weights), abs=2e-6)
    assert load.to_u(possible[-1]) == np.inf


@pytest.mark.parametrize("solver", ["auto", "importance"])
def test_the_largest_value_of_a_table_is_not_lost(solver):
    weights = np.array([0.7, 0.2, 0.1])
    problem = pb.Problem("R - Q", {"R": STRENGTH, "Q": stats.rv_discrete(values=(VALUES, weights))})
    result = pb.solve(problem, solver, seed=1, workers=1)
    assert result.pf == pytest.approx(weights @ special.ndtr((VALUES - 9) / 0.8), rel=0.1)


def test_a_truncated_count_keeps_the_values_on_its_bounds():
    values = np.arange(1, 6)
    weights = stats.poisson(2).pmf(values) / stats.poisson(2).pmf(values).sum()
    count = pb.from_scipy(stats.poisson(2)).truncated(lower=1, upper=5)
    assert count.cdf(values) == pytest.approx(np.cumsum(weights))
    assert count.mean == pytest.approx(weights @ values)
    assert count.std**2 == pytest.approx(weights @ (values - count.mean) ** 2)


@pytest.mark.parametrize(("mean", "error_in_std"), [(2, 1e-8), (2500, 0.005)])
def test_the_mean_of_the_largest_of_several_counts(mean, error_in_std):
    """A count with more steps than the grid has is held to the conformance kit's tolerance."""
    copies = np.array([1, 5])
    expected = np.sum(1 - stats.poisson(mean).cdf(np.arange(4000))[:, None] ** copies, axis=0)
    largest = pb.from_scipy(stats.poisson(mean)).maximum_of(copies)
    assert largest.mean == pytest.approx(expected, abs=error_in_std * mean**0.5)


def test_a_batch_of_tables():
    load = pb.from_scipy(stats.rv_discrete(values=(VALUES, [0.7, 0.2, 0.1]))(loc=np.array([0, 10])))
    assert load.from_u(20).tolist() == [7, 17]


def test_a_count_s_tail_is_accurate_beyond_the_rounding_of_one():
    """SciPy has the beta-binomial's sf only as 1 − cdf."""
    count = stats.betabinom(60, 1, 40)
    tail = count.pmf(np.arange(46, 61)).sum()
    assert tail < 1e-15
    assert special.ndtr(-pb.from_scipy(count).to_u(45)) == pytest.approx(tail, rel=1e-9, abs=0)


def broken(family, nonsense, below):
    """The family with an isf that gives `nonsense` for tails `below` some probability."""

    class Broken(type(family)):
        def _isf(self, q, *shapes):
            return np.where(q < below, nonsense, super()._isf(q, *shapes))

    return Broken(name="broken", a=family.a)


@pytest.mark.parametrize("nonsense", [0.0, 7.0, np.nan, np.inf, -np.inf, 1e9])
def test_quantiles_that_go_wrong_are_found_from_the_sf(nonsense):
    load = pb.from_scipy(broken(stats.logistic, nonsense, below=1e-4)(loc=np.array([0.0, 2])))
    u = np.array([[3.5], [4], [6], [7.5]])
    assert load.from_u(u) == pytest.approx(stats.logistic([0, 2]).isf(special.ndtr(-u)), rel=1e-9)


def test_so_are_those_of_a_count():
    means = np.array([2.0, 400])
    u = np.array([[4.0], [6]])
    load = pb.from_scipy(broken(stats.poisson, 0.0, below=1e-3)(means))
    assert load.from_u(u).tolist() == stats.poisson(means).isf(special.ndtr(-u)).tolist()


@pytest.mark.parametrize("solver", ["form", "auto"])
def test_a_load_whose_isf_falls_back_to_zero(solver):
    problem = pb.Problem("12 - Q", {"Q": broken(stats.logistic, 0.0, below=1e-4)()})
    result = pb.solve(problem, solver, seed=1, workers=1)
    assert result.ok
    assert result.pf == pytest.approx(special.expit(-12), rel=0.1)


@pytest.mark.parametrize("frozen", [stats.alpha(3.6), stats.t(2.7), stats.f(29, 18), stats.ncf(27, 27, 0.4)])
def test_scipy_s_own_far_quantiles_rise_or_are_missing(frozen):
    x = pb.from_scipy(frozen).from_u([-37, -20, -12, -9, -8, -5, 0, 5, 8, 8.3, 9, 12, 20, 37])
    assert np.isfinite(x[4:9]).all()
    assert not np.isinf(x).any()
    assert np.all(np.diff(x[~np.isnan(x)]) >= 0)


def test_a_tail_that_scipy_cannot_reach_gives_no_beta():
    """Its isf is infinite from u = 8.3 on, which is no sign that failure begins there."""
    load = stats.moyal()
    assert not pb.solve(pb.Problem("120 - Q", {"Q": load}), "form").ok


def test_a_list_as_one_parameter_is_refused():
    with pytest.raises(pb.InputError, match="takes a list as one parameter"):
        pb.from_scipy(stats.poisson_binom([0.1, 0.5, 0.7]))


class Folded(pb.Distribution):
    """A plugin's variable whose map has a hump at u = 3, and is the same at both ends of any wide box."""

    name, mean, std = "folded", 0.0, 1.0

    def _map(self, u, order):
        hump = np.exp(-((u - 3) ** 2))
        return hump, -2 * (u - 3) * hump, (4 * (u - 3) ** 2 - 2) * hump


def test_bounds_do_not_rely_on_a_map_that_falls():
    result = pb.solve(pb.Problem("0.9 - x", {"x": Folded()}), seed=1, workers=1)
    half_width = np.sqrt(-np.log(0.9))
    assert result.pf == pytest.approx(special.ndtr(half_width - 3) - special.ndtr(-half_width - 3), rel=0.1)
