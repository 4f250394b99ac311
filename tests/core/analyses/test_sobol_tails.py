"""Sobol indices when much of g's variance lies beyond the sample. g is a sum, so an index is a share of variance."""

import math

import pytest
from scipy import stats

import phibeta as pb

UNIT_LOGNORMAL = pb.Lognormal(log_mean=0, log_std=1)


def indices_of(term, variables, std):
    """This g never fails, which spares the time that the indices of failure would take."""
    problem = pb.Problem(f"1e9 + {term} + R", {**variables, "R": pb.Normal(mean=0, std=std)})
    return pb.sobol(problem, seed=1, target_error=0.02, max_calls=200_000, workers=1)


@pytest.mark.parametrize(
    ("term", "variables", "variance"),
    [
        ("E", {"E": pb.Frechet(shape=2.3, scale=1)}, stats.invweibull(2.3).var()),
        ("E", {"E": pb.Lognormal(mean=1, cov=10)}, 100),
        ("E/1000", {"E": pb.Frechet(shape=1.5, scale=1)}, math.inf),
        ("a*b*c*d", dict.fromkeys("abcd", UNIT_LOGNORMAL), math.exp(8) - math.exp(4)),
        ("abs(1/E)", {"E": pb.Normal(mean=1, std=0.35)}, math.inf),
    ],
)
def test_a_heavy_tail_is_blamed_and_the_interval_holds(term, variables, variance):
    std = math.sqrt(variance) if variance < math.inf else 2
    indices = indices_of(term, variables, std)
    lower, upper = indices.total_interval["R"]
    assert lower <= std**2 / (variance + std**2) <= upper
    assert any("heavy tail" in warning for warning in indices.warnings)


@pytest.mark.parametrize(
    "load", [pb.Gumbel(mean=1, cov=0.4), pb.Lognormal(mean=1, cov=0.6), pb.Frechet(mean=1, cov=0.2)]
)
def test_an_ordinary_load_raises_no_alarm(load):
    indices = indices_of("E", {"E": load}, load.std)
    lower, upper = indices.total_interval["E"]
    assert 0.48 < lower <= 0.5 <= upper < 0.52
    assert not any("tail" in warning for warning in indices.warnings)


@pytest.mark.parametrize("max_calls", ["x", -1, 2.5, math.nan, True, [1]])
def test_max_calls_must_be_a_count(max_calls):
    with pytest.raises(pb.InputError, match="max_calls must be a whole number"):
        pb.sobol(pb.load("r-minus-s"), max_calls=max_calls)
