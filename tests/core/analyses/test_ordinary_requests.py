"""Sensitivities, `find` and `optimize` on studies that have kinks, steps, time or numbers derived from others."""

import math

import numpy as np
import pytest
from scipy import stats

import phibeta as pb
from phibeta._analyses.optimize.design_problem import DesignProblem
from phibeta._analyses.optimize.first_order import FirstOrderBetas
from phibeta._analyses.session import Session

NORMALS = {"R": pb.Normal(mean=10, std=0.8), "S": pb.Normal(mean=6, std=0.6)}


def test_a_gev_variable_near_the_gumbel_limit_has_smooth_moments_and_sensitivities():
    def beta(xi):
        unit = stats.genextreme(-xi)
        return stats.norm.isf(unit.sf(unit.mean() + 3.25 * unit.std()))

    shapes = np.array([-1e-2, -1e-3, -1e-6, 0, 1e-12, 1e-6, 1e-3, 1e-2])
    load = {"dist": "gev", "mean": 20, "std": 4, "shape": "xi"}
    result = pb.solve(
        pb.Problem("33 - S", {"S": load}, parameters={"xi": shapes}), "form", sensitivities=["xi", "S.shape"]
    )
    # SciPy's moments lose digits near zero too, so the reference is a polynomial through points well away from it.
    nodes = np.linspace(-0.07, 0.07, 8)
    slopes = np.polynomial.Polynomial.fit(nodes, [beta(xi) for xi in nodes], 7).deriv()(shapes)
    assert result.sensitivities["xi"] == pytest.approx(slopes, rel=1e-5)
    assert result.sensitivities["S.shape"] == pytest.approx(slopes, rel=1e-5)


@pytest.mark.parametrize("derived", [False, True])
@pytest.mark.parametrize(("term", "beside"), [("max(k, 1)", 1), ("floor(k)", 0)])
def test_a_parameter_on_a_kink_or_a_stair_has_no_sensitivity_and_says_why(term, beside, derived):
    parameters = {"k": [1, 1.5], "extra": term if derived else 0}
    problem = pb.Problem(f"R - S + {'extra' if derived else term}", NORMALS, parameters=parameters)
    result = pb.solve(problem, "form", sensitivities=["k"])
    assert result.sensitivities["k"] == pytest.approx([math.nan, beside], nan_ok=True, abs=1e-6)
    assert "no two steps agreed" in result.warnings[0]


def test_a_correlation_a_bound_and_a_truncated_variable_s_cov_can_be_named():
    problem = pb.Problem("R - S", NORMALS, correlation={("S", "R"): 0.25})
    assert pb.solve(problem, find="correlation.R.S", target_beta=5).found["correlation.R.S"] == pytest.approx(0.375)

    def beta(std=2.0, lower=4.0):
        return stats.norm.isf(stats.truncnorm((lower - 5) / std, np.inf, 5, std).sf(9))

    problem = pb.Problem("9 - S", {"S": {"dist": "normal", "mean": 5, "cov": 0.4, "truncate_lower": 4}})
    found = pb.solve(problem, "form", sensitivities=["S.cov", "S.truncate_lower"]).sensitivities
    assert found["S.cov"] == pytest.approx(5 * (beta(std=2.001) - beta(std=1.999)) / 0.002, rel=1e-4)
    assert found["S.truncate_lower"] == pytest.approx((beta(lower=4.001) - beta(lower=3.999)) / 0.002, rel=1e-4)


@pytest.mark.parametrize(
    ("g", "start", "value", "beta"),
    [
        ("R - S + floor(n)", 7.5, 2, 6),
        ("R - S + floor(n)", 0.2, 2, 6),
        ("R - S + ceil(n)", 7.5, 1, 6),
        ("R - S - floor(n)", 3.3, -1, 6),
        ("R - S + where(n > 0, 2, 1)", 4, 0, 6),
        ("R - S + n/10 + where(n >= 3, 2, 0)", 1, 3, 6.3),
    ],
)
def test_find_takes_the_safe_side_of_a_jump_over_the_target(g, start, value, beta):
    problem = pb.Problem(g, NORMALS, parameters={"n": start})
    result = pb.solve(problem, find="n", target_beta=5.4)
    assert (result.status, result.found["n"], result.beta) == (
        "ok",
        pytest.approx(value, abs=1e-5),
        pytest.approx(beta),
    )
    assert pb.solve(problem.with_values(result.found), "form").beta == pytest.approx(beta)
    assert "safe side" in result.warnings[0]


def test_find_meets_the_targets_of_a_batch_that_lie_off_its_jump():
    problem = pb.Problem("R - S + n + where(n >= 1, 1, 0)", NORMALS, parameters={"n": 0.1})
    result = pb.solve(problem, find="n", target_beta=[4.5, 5.5, 7])
    assert result.found["n"] == pytest.approx([0.5, 1, 2])
    assert "in 1 of 3 situations" in result.warnings[0]


def test_find_gives_a_period_in_whole_renewals_and_tells_of_the_jump():
    # β is 2.537 for three draws, and 2.435 for four.
    load = {"dist": "normal", "mean": 0, "std": 1, "renews_every": 0.25}
    problem = pb.Problem("2.9 - Q", {"Q": load}, time={"period": 0.75})
    result = pb.solve(problem, "form", find="time.period", target_beta=2.5, seed=1)
    assert result.found["time.period"] == 0.75 and "jumps between 2.435 and 2.537" in result.warnings[0]


def test_a_steep_smooth_beta_is_no_jump():
    problem = pb.Problem("R - S + 3*tanh(1e4*(n - 5))", NORMALS, parameters={"n": 3000})
    result = pb.solve(problem, find="n", target_beta=5)
    assert (result.beta, result.warnings) == (pytest.approx(5, abs=1e-6), ())


def test_a_refusal_gives_the_reason_and_not_the_first_warning():
    corner = pb.Problem("max(k - a, k - b)", dict.fromkeys("ab", pb.Normal(mean=0, std=1)), parameters={"k": 2})
    with pytest.raises(pb.InputError, match=r"^SORM does not apply"):
        pb.solve(corner, "sorm", find="k", target_beta=3)


def test_optimize_varies_a_mean_as_with_values_does():
    """The std follows the mean m, so that β = (m + k − 6)/hypot(0.2 m, 0.6)."""
    problem = pb.Problem("R + k - S", NORMALS | {"R": pb.Normal(mean=8, cov=0.2)}, parameters={"k": 3})
    asked = DesignProblem(problem, "k", {"R.mean": (7.5, 8.5)}, 3, False, [])
    slope = FirstOrderBetas(asked, Session(problem)).slopes("", asked.start)
    std = math.hypot(1.6, 0.6)
    assert slope == pytest.approx([1 / std - 5 * 0.2 * 1.6 / std**3], rel=1e-5)


def test_optimize_finds_the_terms_of_a_min_behind_a_definition_with_time():
    problem = pb.Problem(
        "margin",
        NORMALS,
        parameters={"a": 1, "b": 1},
        define={"margin": "min(a*R*(1 - 0.04*t) - 6, min(b*10 - S, 30 - S))"},
        time={"period": 5},
    )
    assert len(DesignProblem(problem, "a + b", {"a": (0.5, 2), "b": (0.5, 2)}, 3, False, []).parts) == 3
    with pytest.raises(pb.InputError, match="parameters only"):
        pb.optimize(problem, "a*t", {"a": (0.5, 2)}, target_beta=3)


def test_a_load_that_its_correlation_pulls_below_its_median_is_still_a_load():
    variables = {"R": pb.Normal(mean=1, std=0.1), "Q": pb.Normal(mean=1, std=0.3), "W": pb.Normal(mean=1, std=0.3)}
    for order in ("RQW", "WQR"):
        ordered = {name: variables[name] for name in order}
        problem = pb.Problem("z*R - Q - 0.2*W", ordered, parameters={"z": 3}, correlation={("Q", "W"): -0.5})
        assert set(pb.calibrate(problem, find="z", target_beta=3).factors) == {"phi_R", "gamma_Q", "gamma_W"}


def test_optimize_warns_of_stairs():
    problem = pb.Problem("R - S + floor(n)", NORMALS, parameters={"n": 3.5})
    assert "stairs along n" in pb.optimize(problem, "n", {"n": (0, 5)}, target_beta=4.5, seed=1).warnings[0]


def test_moments_can_be_set_on_variables_that_were_given_in_other_ways():
    variables = {
        "R": {"dist": "uniform", "lower": 3, "upper": 5},
        "L": pb.Gumbel(loc=1, scale=0.3).truncated(0).maximum_of(50),
        "S": {"dist": "gumbel", "loc": "k", "scale": 1},
    }
    problem = pb.Problem("R - L - S", variables, parameters={"k": 1})
    moved = problem.with_values({"R.mean": 6, "L.loc": 2, "L.maximum_of": 10}).variables
    assert moved["R"].ppf([0.25, 0.75]) == pytest.approx([5.5, 6.5])
    assert moved["L"].cdf(3) == pytest.approx(stats.gumbel_r(2, 0.3).cdf(3) ** 10)
    with pytest.raises(pb.InputError, match="formulas for loc and scale"):
        problem.with_values({"S.mean": 2})


def test_a_sensitivity_to_a_whole_vector_s_mean_holds_the_design():
    variables = {"x": {"dist": "normal", "mean": 1, "std": 0.1, "size": 4}, "S": pb.Normal(mean=1, std=0.2)}
    problem = pb.Problem("z*sum(x) - S", variables, parameters={"z": {"equation": "z*sum(x) = 2*S"}})
    found = pb.solve(problem, "form", sensitivities=["x.mean"]).sensitivities["x.mean"]
    assert found == pytest.approx(2 / math.hypot(0.1, 0.2), rel=1e-5)
