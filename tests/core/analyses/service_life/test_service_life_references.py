"""Problems whose answers were computed apart, by quadrature, convolution or long simulation in NumPy and SciPy."""

import numpy as np
import pytest
from life_cases import is_near, without_details
from scipy import stats

import phibeta as pb

FIFTY = {"period": 50}
DEAD = pb.Normal(mean=1, std=0.1)


def load(dist, mean, std, **timing):
    return {"dist": dist, "mean": mean, "std": std, **timing}


def solved(problem, pf, **options):
    """At the default precision, and within three standard errors of the true pf."""
    result = pb.solve(problem, seed=1, **options)
    lower, upper = result.pf_interval
    assert result.ok and not result.warnings
    assert is_near(result, pf) and np.all(upper < 1.08 * lower)
    return result


def by_year(result, key, *times):
    return [next(year[key] for year in result.details["years"] if year["t"] == t) for t in times]


def decaying(**keywords):
    variables = {"R": pb.Lognormal(mean=5, cov=0.12), "A": pb.Lognormal(mean=0.004, cov=0.4), "D": DEAD}
    return pb.Problem(
        "R*max(1 - A*t, 0) - D - Q", variables | {"Q": load("gumbel", 1, 0.25, renews_every=1)}, **keywords
    )


def member(timing=None, more=None, **keywords):
    variables = {"R": pb.Lognormal(mean=3.6, cov=0.2), "D": DEAD, "Q": load("gumbel", 1, 0.2, **timing or {})}
    return pb.Problem("R - D - Q", variables | (more or {}), **keywords)


def test_t1_yearly_maxima_with_random_decay():
    result = solved(decaying(time=FIFTY), 1.0606e-2, target_beta=4.2)
    assert by_year(result, "pf", 1, 10, 25) == pytest.approx([4.935e-6, 7.344e-5, 4.718e-4], rel=0.03)
    assert by_year(result, "annual_pf", 10, 25, 50) == pytest.approx([1.0485e-5, 5.353e-5, 1.1076e-3], rel=0.03)
    assert by_year(result, "pf", 50) == pytest.approx([result.pf])
    assert result.details["time_to_annual_target"] == 13
    assert 2 < result.details["time_to_target"] < 3
    assert result.alpha["R"] < 0 < result.alpha["Q"]


def test_t2_poisson_pulses():
    variables = {"R": pb.Lognormal(mean=4.5, cov=0.15), "D": DEAD, "S": load("gumbel", 1, 0.3, pulse_rate=0.5)}
    result = solved(pb.Problem("R*(1 - 8e-5*t^2) - D - S", variables, time=FIFTY), 2.2078e-2)
    assert by_year(result, "pf", 1, 10, 25) == pytest.approx([1.3831e-4, 1.4028e-3, 4.1948e-3], rel=0.03)
    assert by_year(result, "annual_pf", 10, 25, 50) == pytest.approx([1.4648e-4, 2.4445e-4, 1.7701e-3], rel=0.03)


@pytest.mark.parametrize(
    ("count", "mean", "pf", "turkstra"), [(2, 5.5, 1.74e-4, [3.909, 3.717]), (3, 6, 5.616e-4, [4.011, 3.834, 3.624])]
)
def test_c1_and_c2_nested_loads_beside_turkstras_rule(count, mean, pf, turkstra):
    loads = [("gamma", 0.6, 0.3, 5), ("gumbel", 0.5, 0.2, 1), ("gamma", 0.2, 0.15, 0.0833)][:count]
    loads = {f"Q{number}": load(*each[:3], renews_every=each[3]) for number, each in enumerate(loads, 1)}
    variables = {"R": pb.Lognormal(mean=mean, cov=0.12), "D": DEAD, **loads}
    result = solved(pb.Problem(f"R - D - {' - '.join(loads)}", variables, time=FIFTY), pf)
    assert [row["beta"] for row in result.details["turkstra"]] == pytest.approx(turkstra, abs=0.025)
    assert result.details["beta_turkstra"] == pytest.approx(min(turkstra), abs=0.025)
    assert "on the unsafe side" in str(result)


def test_g1_a_gaussian_load_with_linear_decay():
    variables = {"R": pb.Normal(mean=5, std=0.3), "S": load("normal", 3, 0.5, correlation_time=10)}
    solved(pb.Problem("R - 0.01*t - S", variables, time=FIFTY), 1.580e-2)


def test_g2_a_corroding_beam_whose_outcrossing_bound_is_four_times_too_high():
    moments = {"b": (0.2, 0.05), "h": (0.04, 0.1), "fy": (240e6, 0.1)}
    variables = {name: pb.Lognormal(mean=mean, cov=cov) for name, (mean, cov) in moments.items()}
    variables["F"] = load("normal", 3500, 700, correlation_time="1/12")
    g = "(b - 1e-4*t)*(h - 1e-4*t)^2*fy/4 - F*5/4 - 78.5e3*b*h*25/8"
    result = solved(pb.Problem(g, variables, time={"period": 20}), 1.127e-3)
    assert by_year(result, "pf", 10) == pytest.approx([3.44e-4], rel=0.1)


def test_u1_proof_loads():
    problem = member(parameters={"q": [1, 1.5, 2, 2.5]}, observations=[{"holds": "R - D > q"}])
    solved(problem, np.array([4.5770e-3, 9.9779e-4, 9.4785e-5, 5.9663e-6]))


def test_u1_a_proof_load_that_is_itself_uncertain():
    problem = member(more={"q": pb.Normal(mean=2, std=0.1)}, observations=[{"holds": "R - D > q"}])
    details = solved(problem, 1.1065e-4).details
    assert (details["pf_before"], details["tests"][0]["pf"]) == pytest.approx((6.3310e-3, 0.21055), rel=0.06)


def test_u2a_one_measurement():
    seen = [{"measured": "R", "value": 6, "std": 1}]
    result = solved(pb.Problem("R - 2", {"R": pb.Weibull(shape=3, scale=10)}, observations=seen), 3.5384e-6)
    assert result.details["beta_before"] == pytest.approx(2.4104, abs=0.02)


def test_u2b_three_measurements_with_their_moments():
    variables = {f"X{i}": pb.Normal(mean=10, std=2) for i in range(1, 9)}
    seen = [{"measured": f"X{i} + X{i + 1}", "value": 20, "std": 1} for i in (1, 2, 3)]
    g = "2*X1 + 3*X2 + 6*X3 + 4*X4 - X5 - 2*X6 - 4*X7 - 4*X8"
    problem = pb.Problem(g, variables, observations=seen)
    results = [pb.solve(problem, seed=0), *(without_details(problem, seed=seed) for seed in range(1, 24))]
    sums, slopes = np.eye(3, 8) + np.eye(3, 8, 1), np.array([2, 3, 6, 4, -1, -2, -4, -4])
    covariance = np.linalg.inv(np.eye(8) / 4 + sums.T @ sums)
    pf = stats.norm.sf(10 * slopes.sum() / np.sqrt(slopes @ covariance @ slopes))
    # Every seed counts, in a test of bias and scatter.
    errors = np.array([(each.pf / pf - 1) / each.pf_cov for each in results])
    assert all(each.ok and each.pf_cov < 0.025 for each in results)
    assert abs(errors.sum()) < 3 * np.sqrt(24) and errors @ errors < stats.chi2.isf(0.003, 24)
    # Each interval reaches 1.96 standard errors, and so 95 % hold pf. Fewer than 19 of 24 would do so once in 1,000.
    lower, upper = np.transpose([each.pf_interval for each in results])
    assert np.log(upper / lower) / [each.pf_cov for each in results] == pytest.approx(2 * 1.96, rel=0.01)
    assert np.sum((lower <= pf) & (pf <= upper)) >= 19
    result, stds = results[0], np.sqrt(np.diag(covariance))
    assert [row["std"] for row in result.details["updated"]] == pytest.approx(stds, rel=0.02)
    assert [row["mean"] for row in result.details["updated"]] == pytest.approx([10] * 8, abs=0.03)


def test_u2c_an_inspection_after_twenty_years():
    time = {"period": 50, "survived": 20}
    solved(decaying(time=time), 1.0348e-2)
    seen = [{"measured": "A*t", "at": 20, "value": [0.04, 0.08, 0.14], "std": 0.02}]
    solved(decaying(time=time, observations=seen), np.array([1.1226e-3, 2.9478e-3, 2.4319e-2]))


def test_u3_proven_by_service():
    survived = np.array([0, 1, 10, 50])
    problem = member({"renews_every": 1}, time={"survived": survived, "period": survived + np.array([[1], [30]])})
    solved(
        problem, np.array([[6.3310e-3, 4.4852e-3, 1.9923e-3, 8.2789e-4], [6.0267e-2, 5.5338e-2, 3.9048e-2, 2.1180e-2]])
    )
    before = pb.solve(problem.with_values({"time.survived": 50, "time.period": 51}), seed=1).details["pf_before"]
    assert before == pytest.approx(6.3310e-3, rel=0.04)


@pytest.mark.parametrize("name", ["corroding-girder", "proof-loaded-pile"])
def test_the_catalogue_meets_its_references(name):
    problem = pb.load(name)
    solved(problem, problem.references[0].pf)
    assert all(each.source for each in problem.variables.values())
