import math

import numpy as np
import pytest
from scipy import special, stats

from phibeta._numerics import (
    Budget,
    Component,
    ImportanceSampler,
    Means,
    Mixture,
    StoppingRule,
    Tally,
    Terms,
    blend,
    fit_mixture,
)
from phibeta._numerics.sequential import sample


def budget(calls, seed=1):
    return Budget(calls, lambda *stream: np.random.default_rng([seed, *stream]))


def about(*mean):
    return Mixture([Component.spherical(1.0, np.array(mean, dtype=float))])


def beyond(distance):
    return lambda u, rng: Terms.of_event(distance - u[0])


def test_weights_are_the_ratio_of_the_densities():
    axes = np.array([[0.6, -0.8], [0.8, 0.6]])
    turned = Component(5.0, np.array([1.0, -2.0]), np.array([0.5, 2.0]), axes)
    mixture = blend((3.0, Mixture([turned])), (1.0, about(3, 0)), (7.0, Mixture()))
    u, log_weights = mixture.draw(np.random.default_rng(0), 50)

    normal = stats.multivariate_normal
    density = 0.75 * normal([1, -2], axes @ np.diag([0.25, 4]) @ axes.T).pdf(u.T) + 0.25 * normal([3, 0]).pdf(u.T)
    assert np.exp(log_weights) == pytest.approx(normal([0, 0]).pdf(u.T) / density)


def test_the_defensive_share_bounds_every_weight():
    far_and_narrow = Mixture([Component.spherical(1.0, np.array([6.0, 0.0]), 0.1)])
    _, log_weights = far_and_narrow.with_defensive_share(2).draw(np.random.default_rng(0), 2000)
    assert np.exp(log_weights).max() == pytest.approx(20)


def test_a_fit_finds_each_cluster_and_its_weight():
    rng = np.random.default_rng(0)
    u = 0.3 * rng.standard_normal((2, 2000)) + np.repeat([[4, -4], [0, 0]], 1000, axis=1)
    fitted = fit_mixture(u, np.repeat([3.0, 1.0], 1000), rng)
    assert all(abs(abs(component.mean[0]) - 4) < 1 for component in fitted.components)
    assert 0.6 < sum(component.share for component in fitted.components if component.mean[0] > 0) < 0.8
    assert not fit_mixture(u, np.zeros(2000), rng)


def test_adaptation_mends_a_poor_proposal():
    rule = StoppingRule(target_cov=0.02)
    fixed = ImportanceSampler(beyond(4), about(2, 0), 2, budget(10**6)).estimate(rule)
    sampler = ImportanceSampler(beyond(4), about(2, 0), 2, budget(10**6))
    sampler.adapt(reserve=0)
    adapted, is_even = sampler.estimate_with_refits(rule)

    assert is_even and adapted.count < fixed.count / 4
    assert [fixed.mean, adapted.mean] == pytest.approx([special.ndtr(-4)] * 2, rel=4 * 0.02)


def test_the_interval_covers_the_probability():
    rule = StoppingRule(target_cov=0.05)
    intervals = [
        ImportanceSampler(beyond(3), about(3), 1, budget(10**5, seed)).estimate(rule).interval() for seed in range(100)
    ]
    # Of 100 intervals that each cover with a chance of 95 %, fewer than 87 do so once in 2,000 times.
    assert sum(lower < special.ndtr(-3) < upper for lower, upper in intervals) >= 87


def test_several_rows_give_their_means_and_a_followed_row_is_sampled_too():
    def integrand(u, rng):
        near, far = 1.0 * (u[0] > 2), 1.0 * (u[1] < -3.5)
        return Terms(np.array([near, -u[0] * near, far]), followed=far[None])

    start = blend((1.0, about(2, 0)), (0.02, about(0, -3)))
    sampler = ImportanceSampler(integrand, start, 2, budget(10**5))
    sampler.adapt(reserve=0, min_trials=2)
    tally = sampler.estimate(StoppingRule(target_cov=0.01))

    exact = np.array([special.ndtr(-2), -stats.norm.pdf(2), special.ndtr(-3.5)])
    assert np.all(np.abs(tally.rows.values / exact - 1) < 4 * tally.rows.covs)
    assert tally.rows.covs[2] < 0.05
    assert tally.rows.covs[0] == pytest.approx(tally.cov, rel=1e-3)


def test_an_integrand_may_draw_all_its_variables_itself():
    sampler = ImportanceSampler(lambda u, rng: Terms(rng.random(u.shape[1]) ** 2), Mixture(), 0, budget(10**5))
    sampler.adapt(reserve=0)
    assert sampler.estimate(StoppingRule(target_cov=0.01)).mean == pytest.approx(1 / 3, rel=4 * 0.01)


def test_the_cov_of_a_ratio_leaves_out_what_the_rows_share():
    shared, apart = np.random.default_rng(0).lognormal(0, [[1], [0.1]], (2, 100_000))
    means = Means.of_terms(np.array([shared * apart, shared])[:, :500]) + Means.of_terms(
        np.array([shared * apart, shared])[:, 500:]
    )
    # The ratio is a mean of `apart` with the weights `shared`, whose mean square is e times their squared mean.
    assert means.cov_of_ratio(1) == pytest.approx(math.sqrt(math.e * math.expm1(0.01) / 100_000), rel=0.1)


def coin(chance):
    return lambda rng, count: Tally.of_signs(rng.random(count) - chance)


@pytest.mark.parametrize(
    ("chance", "rule", "samples"),
    [
        (0.1, StoppingRule(target_cov=0.03), 9 / 0.03**2),
        (0.9, StoppingRule(target_cov=0.03), 9 / 0.03**2),
        (0.9, StoppingRule(target_cov=0.03, cov_of=lambda tally: tally.cov), 1000),
        (0.1, StoppingRule(target_cov=0.03, finer_cov=0.02, finer_samples=10**6), 9 / 0.02**2),
        (0.1, StoppingRule(target_cov=0.03, finer_cov=0.001, finer_samples=15_000), 15_000),
        (0.1, StoppingRule(target_cov=0.0, max_calls=3000), 3000),
        (0.1, StoppingRule(target_cov=0.0), 50_000),
        (0.0, StoppingRule(target_cov=0.03, max_samples_without_hit=600), 600),
    ],
)
def test_the_rule_stops_at_the_size_that_theory_gives(chance, rule, samples):
    calls = budget(50_000)
    tally = sample(coin(chance), rule, calls, block=1000)
    assert tally.count == calls.spent == tally.trace[-1].calls
    assert tally.count == pytest.approx(samples, rel=0.12)


def test_one_heavy_weight_is_uneven():
    weights, none = np.ones(10_000), np.zeros(10_000)
    assert Tally.of_shares(weights, none).has_even_weights(0.025)
    weights[0] = 200
    assert not Tally.of_shares(weights, none).has_even_weights(0.025)


def test_a_rule_may_wait_for_hits_or_for_even_weights():
    weights = np.ones(10_000)
    weights[0] = 200
    tally = Tally.of_shares(1e-3 * weights, np.zeros(10_000))
    assert StoppingRule(target_cov=0.025).is_met(tally)
    assert not StoppingRule(target_cov=0.025, needs_even_weights=True).is_met(tally)
    assert not StoppingRule(target_cov=0.025, min_hits=10_001).is_met(tally)


def test_trials_have_the_size_and_the_least_number_asked_for():
    calls = budget(10**5)
    ImportanceSampler(beyond(3), about(3), 1, calls).adapt(reserve=0, trial_size=500, min_trials=3)
    assert calls.spent == 1500


def test_a_fit_keeps_to_its_options():
    rng = np.random.default_rng(0)
    sheet, weights = np.array([[1.0], [1e-3]]) * rng.standard_normal((2, 2000)), np.ones(2000)
    thin, wide = fit_mixture(sheet, weights, rng, most_clusters=1, prior_points=1e-6, wide_share=0.1).components
    assert wide.share / (thin.share + wide.share) == pytest.approx(0.1)
    assert thin.stds.min() == pytest.approx(1e-3, rel=0.2)
    assert fit_mixture(sheet, weights, rng, most_clusters=1).components[0].stds.min() > 0.01
    # At this efficiency the points are worth 20 independent ones, which support one cluster and its wide copy.
    assert len(fit_mixture(sheet, weights, rng, efficiency=0.01).components) == 2


def test_threads_do_not_change_the_estimate():
    one, three = (
        sample(coin(0.01), StoppingRule(target_cov=0.03), budget(10**6), block=1000, threads=threads)
        for threads in (1, 3)
    )
    assert one == three
