"""Conditional variables with time and observations, against closed forms and quadrature."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

import phibeta as pb

YEARS = {"period": 20}


def normal(mean, std, **keys):
    return {"dist": "normal", "mean": mean, "std": std, **keys}


def test_tests_update_an_uncertain_mean_as_the_conjugate_prior_says():
    values = [93, 97, 95]
    variables = {"mu": normal(100, 8), "R": normal("mu", 6), "test": normal("mu", 6, size=3), "S": normal(60, 5)}
    observations = [{"measured": f"test[{n}]", "value": value, "std": 1} for n, value in enumerate(values, 1)]
    result = pb.solve(pb.Problem("R - S", variables, observations=observations), seed=1)

    variance = 1 / (1 / 64 + 3 / 37)
    mean = variance * (100 / 64 + sum(values) / 37)
    assert result.ok and result.beta == pytest.approx((mean - 60) / np.sqrt(variance + 36 + 25), abs=0.02)
    rows = {row["variable"]: list(row.values())[1:] for row in result.details["updated"]}
    assert rows["mu"] == pytest.approx([100, 8, mean, variance**0.5], rel=0.01)
    assert rows["R"] == pytest.approx([100, 10, mean, (variance + 36) ** 0.5], rel=0.01)
    assert rows["test[1]"][2] == pytest.approx((36 * 93 + mean) / 37, rel=0.001)


@pytest.mark.parametrize(("family", "scatter"), [("gumbel", {"cov": 0.2}), ("lognormal", {"cov": 0.2})])
def test_a_renewing_load_whose_mean_grows(family, scatter):
    load = {"dist": family, "mean": "5 + 0.5*t", "renews_every": 1, **scatter}
    result = pb.solve(pb.Problem("11 - Q", {"Q": load}, time={"period": 4}), seed=1)
    # A draw keeps its fractile, and so is greatest at the end of its year.
    years = pb.distribution(family, mean=5 + 0.5 * np.arange(1, 5), **scatter)
    assert result.ok and result.pf == pytest.approx(1 - np.prod(years.cdf(11)), rel=0.06)


@pytest.mark.parametrize("load", ["Q", "sqrt(Q^2)"], ids=["integrated", "simulated"])
def test_pulses_whose_mean_grows_are_absent_between_pulses(load):
    variables = {"R": normal(12, 1), "Q": normal("10 + 0.1*t", 1, pulse_rate=0.001)}
    result = pb.solve(pb.Problem(f"R - {load}", variables, time=YEARS), seed=1)
    u, weights = np.polynomial.hermite_e.hermegauss(40)
    times = (np.arange(400) + 0.5) / 20
    hazard = 0.001 * 20 * ndtr(10 + 0.1 * times[:, None] - 12 - u).mean(axis=0)
    assert result.ok and result.pf == pytest.approx(weights @ -np.expm1(-hazard) / weights.sum(), rel=0.06)


def test_constant_pulses_that_grow():
    variables = {"R": normal(12, 1), "Q": {"dist": "constant", "value": "9 + 0.1*t", "pulse_rate": 0.1}}
    result = pb.solve(pb.Problem("R - Q", variables, time=YEARS), seed=1)
    r = np.linspace(5, 11, 6001)
    pf = np.trapezoid(stats.norm(12, 1).pdf(r) * -np.expm1(-0.1 * np.clip((11 - r) * 10, 0, 20)), r)
    assert result.ok and result.pf == pytest.approx(pf, rel=0.06)


def test_a_loss_that_grows_from_nothing_is_updated_by_an_inspection():
    variables = {"loss": {"dist": "lognormal", "mean": "0.1*t", "cov": 0.4}}
    seen = [{"holds": "loss < 2.2", "at": 10}]
    result = pb.solve(pb.Problem("4 - loss", variables, time=YEARS, observations=seen), seed=1)
    at_end = pb.Lognormal(mean=2, cov=0.4)
    assert result.ok and result.pf == pytest.approx(1 - at_end.cdf(4) / at_end.cdf(4.4), rel=0.06)
    assert result.details["tests"][0]["pf"] == pytest.approx(1 - at_end.cdf(4.4), rel=0.06)
    [row] = result.details["updated"]
    assert row["variable"] == "loss at t = 20"
    assert (row["mean_before"], row["std_before"]) == pytest.approx((2, 0.8), rel=0.002)


def test_a_load_is_drawn_anew_with_its_parent():
    variables = {"H": normal(5, 0.6, renews_every=1), "Q": normal("H", 0.8, renews_every=1)}
    result = pb.solve(pb.Problem("8.5 - Q", variables, time=YEARS), seed=1)
    assert result.ok and result.pf == pytest.approx(1 - ndtr(3.5) ** 20, rel=0.06)


def test_the_warning_names_a_number_that_becomes_invalid_with_time():
    result = pb.solve(pb.Problem("R - 5", {"R": normal(10, "1.5 - 0.1*t")}, time=YEARS), seed=1, max_calls=20_000)
    assert not result.ok
    assert any("R has no distribution at t = " in each and "std must be" in each for each in result.warnings)


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"Y": normal("1 + t", 1)}, r"observations\[1\].at: is missing"),
        ({"Y": normal("Q", 1), "Q": normal(1, 1, renews_every=1)}, "Q changes with time"),
    ],
)
def test_an_observation_knows_what_a_variable_is_conditional_on(variables, message):
    with pytest.raises(pb.InputError, match=message):
        pb.Problem("9 - Y", variables, time=YEARS, observations=[{"holds": "Y < 2"}])
