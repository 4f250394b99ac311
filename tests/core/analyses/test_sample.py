"""`sample` against closed forms."""

import json
import math

import numpy as np
import pytest
from scipy import special, stats

import phibeta as pb
from phibeta._analyses.sample.estimates import moments_of, quantile_of
from phibeta._analyses.sobol.tails import Tails
from phibeta._cli import main

N = pb.Normal(mean=0, std=1)
FEW = {"samples": 20_000, "seed": 1}
STUDY = """
[variables]
Fy = { dist = "lognormal", nominal = 350, bias = 1.1, cov = 0.07 }
M = { dist = "lognormal", nominal = 1, bias = 1.02, cov = 0.05 }
L = { dist = "gumbel", nominal = 100, bias = 1, cov = 0.25 }
[parameters]
A = { equation = "0.9*A*Fy = 1.6*L" }
[limit_state]
resistance = "M*A*Fy"
load = "L"
"""


def is_near(value, interval, exact):
    """Within twice the 95 % interval, which fails by chance about once in ten thousand times."""
    return value - 2 * (value - interval[0]) <= exact <= value + 2 * (interval[1] - value)


def agrees(found, exact):
    moments = [(found.mean, found.mean_interval, exact.mean()), (found.std, found.std_interval, exact.std())]
    quantiles = zip(found.quantiles, found.quantile_intervals, exact.ppf(found.probabilities), strict=True)
    return found.ok and all(is_near(*each) for each in (*moments, *quantiles))


def test_a_lognormal_with_both_far_tails():
    problem = pb.Problem("3 - y", {"a": N, "b": N}, define={"y": "exp(0.2*a - 0.15*b)"})
    found = pb.sample(problem, "y", probabilities=[1e-9, 0.05, 0.999], **FEW)
    assert agrees(found, stats.lognorm(0.25))
    assert np.ptp(found.quantile_intervals[0]) < 0.005 * found.quantiles[0]


def test_the_intervals_cover_95_per_cent():
    exact, rng = stats.gamma(4), np.random.default_rng(1)
    truths = [exact.mean(), exact.std(), 0.5, exact.ppf(0.9)]
    no_tails = Tails((), np.zeros((0, 21)), 0)
    covered = []
    for _ in range(500):
        draws = rng.gamma(4, size=2000)
        estimates = [*moments_of(draws, no_tails)[:3], quantile_of(np.sort(draws), 0.9)]
        covered.append([each.lower <= truth <= each.upper for each, truth in zip(estimates, truths, strict=True)])
    assert np.all(np.abs(np.mean(covered, axis=0) - 0.96) < 0.035)


def test_a_region_that_the_values_lead_away_from():
    found = pb.sample(pb.Problem("min(3 + a, 40*(b + 4.5))", {"a": N, "b": N}), probabilities=[1e-7], **FEW)
    assert found.ok and is_near(found.quantiles[0], found.quantile_intervals[0], 40 * (special.ndtri(1e-7) + 4.5))


def test_a_discrete_quantity():
    found = pb.sample(pb.Problem("k", {"k": stats.poisson(3)}), probabilities=[0.5, 1 - 1e-6], **FEW)
    assert found.quantiles == tuple(stats.poisson(3).ppf(found.probabilities))
    assert found.histogram["shares"][0] == pytest.approx(math.exp(-3), rel=0.15) and found.plot().axes


def test_a_ratio_of_normals_has_quantiles_and_no_moments():
    found = pb.sample(pb.Problem("a/b", {"a": N, "b": N}), probabilities=[0.75], **FEW)
    assert not found.ok and math.isnan(found.mean) and math.isnan(found.std)
    assert is_near(found.quantiles[0], found.quantile_intervals[0], 1)
    with pytest.raises(pb.InputError, match="heavy tail"):
        found.statistic()


def test_undefined_draws_widen_the_quantiles():
    found = pb.sample(pb.Problem("sqrt(a + 2)", {"a": N}, undefined="failure"), probabilities=[0.01, 0.5], **FEW)
    assert not found.ok and "the quantity is undefined in" in " ".join(found.warnings)
    assert found.quantile_intervals[0][0] == -math.inf
    assert found.quantile_intervals[1][0] < math.sqrt(2) < found.quantile_intervals[1][1]


@pytest.mark.parametrize(
    ("keywords", "of", "choice", "mean", "variance", "nominal"),
    [
        ({"g": "a + b", "correlation": {("a", "b"): 0.5}}, "g", {}, 0, 3, 0),
        ({"resistance": "5 + a", "load": "2*b"}, "resistance + load", {}, 5, 5, 5),
        ({"resistance": lambda a: 5 + a, "load": "b", "vectorized": True}, "resistance", {}, 5, 1, 5),
        ({"g": pb.System("series", {"one": "3 - a", "two": "4 - 2*b"})}, "two", {}, 4, 4, 4),
        ({"g": "k*a", "situations": [{"k": [1, 2, 3]}]}, "g", {"situation": 1}, 0, 4, 0),
        ({"g": "c", "variables": {"c": pb.Normal(mean=[1, 2], std=1)}}, "g", {"situation": 1}, 2, 1, 2),
        ({"g": "9 - t*a", "time": {"period": 50}}, "g", {"at": 2}, 9, 4, 9),
        ({"g": "a", "variables": {"c": {"dist": "normal", "mean": "2*a + 1", "std": 1}}}, "c", {}, 1, 5, 1),
        ({"g": "a", "variables": {"c": {"dist": "normal", "mean": 1, "std": 1, "size": 4}}}, "sum(c)", {}, 4, 4, 4),
        (
            {
                "g": "a",
                "variables": {
                    "c": {"dist": "normal", "mean": 2, "std": 1, "along": {"z": [0, 10]}, "scale_of_fluctuation": 2}
                },
            },
            "integral(c(z), z, 0, 10)",
            {},
            20,
            2 * (10 - 1 + math.exp(-10)),
            20,
        ),
    ],
)
def test_normal_quantities_of_each_kind_of_study(keywords, of, choice, mean, variance, nominal):
    problem = pb.Problem(**keywords | {"variables": {"a": N, "b": N, **keywords.get("variables", {})}})
    found = pb.sample(problem, of, **choice, **FEW)
    assert agrees(found, stats.norm(mean, math.sqrt(variance)))
    assert found.nominal == pytest.approx(nominal, abs=1e-9)


@pytest.mark.parametrize(("of", "variance"), [("50*n", 0.0), ("a + 50*n", 1.0)])
def test_a_rare_load_is_no_heavy_tail(of, variance):
    variables = {"a": N, "n": pb.Discrete(values=[0, 1], weights=[0.998, 0.002])}
    found = pb.sample(pb.Problem("a + n", variables), of, probabilities=[], **FEW)
    assert is_near(found.std, found.std_interval, math.sqrt(variance + 2500 * 0.998 * 0.002))


def test_a_costly_model_gets_a_surrogate():
    model = pb.Model(lambda a, b: math.exp(0.2 * a - 0.15 * b))
    problem = pb.Problem("3 - f(a, b)", {"a": N, "b": N}, models={"f": model})
    found = pb.sample(problem, "f", probabilities=[0.9999], seed=1, workers=1)
    assert agrees(found, stats.lognorm(0.25)) and found.calls < 150


def test_a_surrogates_rounding_is_not_taken_for_a_reduction():
    """Its limit state passes through the medians, where g is nothing but rounding."""
    variables = {"a": pb.Lognormal(mean=3, cov=0.2), "b": pb.Lognormal(mean=1, cov=0.1)}
    problem = pb.Problem("30 - f(a, b)", variables, models={"f": pb.Model(lambda a, b: a**2 / b)})
    found = pb.sample(problem, "f", probabilities=[], seed=1, workers=1)
    assert found.ok and found.mean == pytest.approx(9 * 1.04 * 1.01, rel=0.01)


@pytest.mark.parametrize(
    ("observations", "of", "exact"),
    [
        ([{"holds": "a > 1"}], "a", stats.truncnorm(1, np.inf)),
        ([{"measured": "a", "value": 1.5, "std": 0.5}], "b", stats.norm(0.6, math.sqrt(0.8))),
        # No value meets all these readings, and the prior's tails are far wider than the updated ones.
        ([{"measured": "a", "value": value, "std": 0.5} for value in [0, 1] * 6], "a", stats.norm(24 / 49, 1 / 7)),
    ],
)
def test_observations_update_the_distribution(observations, of, exact):
    problem = pb.Problem("3 - b", {"a": N, "b": N}, correlation={("a", "b"): 0.5}, observations=observations)
    assert agrees(pb.sample(problem, of, **FEW), exact)


def test_draws_that_tie_far_from_a_reading_are_refused():
    variables = {"a": pb.Discrete(values=[0, 5], weights=[1 - 1e-12, 1e-12])}
    problem = pb.Problem("3 - a", variables, observations=[{"measured": "a", "value": 5, "std": 0.1}])
    with pytest.raises(pb.InputError, match="agree with the observations"):
        pb.sample(problem, "a", **FEW)


@pytest.mark.parametrize(
    ("study", "keywords", "words"),
    [
        ({}, {"of": "c"}, "of = 'c': unknown name"),
        ({}, {"of": "2"}, "no random variable"),
        ({}, {"of": "sqrt(a - 30)"}, "undefined at nearly every draw"),
        ({}, {"probabilities": [5, 95]}, "0.95 is 95 %"),
        ({}, {"at": 1}, r"no \[time\]"),
        ({}, {"sample": 100}, "Did you mean 'samples'"),
        ({"time": {"period": 5}}, {"at": 6}, "between 0 and the period"),
        ({"parameters": {"k": [1, 2]}}, {}, "Choose one by `situation`"),
        ({"time": {"period": 5, "survived": 1}}, {}, "time.survived"),
        ({"observations": [{"holds": "a > 0"}]}, {"at": 1}, r"no \[time\]"),
    ],
)
def test_refusals(study, keywords, words):
    with pytest.raises(pb.InputError, match=words):
        pb.sample(pb.Problem("3 - a", {"a": N}, **study), **FEW, **keywords)


def test_from_a_study_to_calibrate(tmp_path, capsys):
    study, draws, saved = (tmp_path / name for name in ("tie.toml", "draws.csv", "tie-resistance.toml"))
    study.write_text(STUDY)
    flags = ["--of", "resistance", "--samples", "2e4", "--seed", "1", "--json", "-o", draws, "--save-statistic", saved]
    with pytest.raises(SystemExit) as stop:
        main(["sample", str(study), *map(str, flags)])
    assert stop.value.code == 0
    found = json.loads(capsys.readouterr().out)
    bias, cov = 1.1 * 1.02, math.sqrt((1 + 0.07**2) * (1 + 0.05**2) - 1)
    assert found["nominal"] == pytest.approx(160 / 0.9) and found["at_means"] == []
    assert is_near(found["bias"], found["bias_interval"], bias) and is_near(found["cov"], found["cov_interval"], cov)
    assert np.loadtxt(draws, skiprows=1).mean() == pytest.approx(found["mean"], rel=1e-12)
    exact = pb.calibrate(bias=bias, cov=cov, target_beta=3, load_ratio=2)
    assert pb.calibrate(str(saved), target_beta=3, load_ratio=2).phi == pytest.approx(exact.phi, rel=0.005)
