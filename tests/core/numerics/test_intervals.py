"""Confidence intervals, against SciPy's and their exact coverage."""

import math

import numpy as np
import pytest
from scipy import stats

from phibeta._numerics import intervals


def test_clopper_and_pearsons_interval_is_scipys():
    rng = np.random.default_rng(1)
    for count in rng.integers(1, 2000, 10).tolist():
        for hits in (0, 1, int(rng.integers(count)), count):
            exact = stats.binomtest(hits, count).proportion_ci(0.95, "exact")
            assert intervals.clopper_pearson(hits, hits, count) == pytest.approx(tuple(exact), abs=1e-10)


def test_it_covers_every_probability_at_least_as_often_as_it_says():
    count = 60
    lower, upper = np.transpose([intervals.clopper_pearson(hits, hits, count) for hits in range(count + 1)])
    for probability in np.random.default_rng(1).random(50):
        covers = (lower <= probability) & (probability <= upper)
        assert stats.binom.pmf(np.flatnonzero(covers), count, probability).sum() >= 0.95


def test_trials_of_unknown_outcome_count_as_misses_below_and_as_hits_above():
    lower = stats.binomtest(3, 100).proportion_ci(0.9, "exact").low
    upper = stats.binomtest(8, 100).proportion_ci(0.9, "exact").high
    assert intervals.clopper_pearson(3, 8, 100, tail=0.05) == pytest.approx((lower, upper))


def test_the_error_factor_is_students_interval_on_the_logarithm():
    assert pytest.approx(1.959964, abs=1e-6) == intervals.Z_95
    assert intervals.error_factor(0.1) == pytest.approx(stats.lognorm(0.1).ppf(0.975))
    # With one degree of freedom, Student's distribution is Cauchy's.
    assert intervals.error_factor(0.1, 1, tail=0.05) == pytest.approx(math.exp(0.1 * math.tan(0.45 * math.pi)))
