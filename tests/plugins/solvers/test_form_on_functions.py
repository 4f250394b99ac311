"""Functions whose output is rounded, noisy or undefined, and the calls that a smooth one costs."""

import math
import zlib

import numpy as np
import pytest
from known_problems import known, standard
from scipy import optimize
from smooth_functions import oscillator, problem_of, rp8, rp14

import phibeta as pb

VARIABLES = {
    "fy": pb.Lognormal(mean=300, cov=0.15),
    "Z": pb.Lognormal(mean=1, cov=0.05),
    "S": pb.Lognormal(mean=150, cov=0.1),
}


def exact(k=1.0, rho=0.0):
    """β of k·fy·Z/S < 1, where fy and Z each have the correlation rho with S."""
    means, covs, powers = np.array([300, 1, 150]), np.array([0.15, 0.05, 0.1]), np.array([1, 1, -1])
    variances = np.log1p(covs**2)
    shared = np.log1p(rho * covs[:2] * covs[2]).sum()
    return (np.log(k) + powers @ (np.log(means) - variances / 2)) / math.sqrt(variances.sum() - 2 * shared)


def rounded(value, digits):
    return float(f"{value:.{digits}g}")


def jitter(*values):
    return zlib.crc32(np.array(values).tobytes()) / 2**32 - 0.5


WAYS = {
    "whole": lambda fy, Z, S, k, d: 1 - rounded(S / (k * fy * Z), d),
    "one term": lambda fy, Z, S, k, d: rounded(k * fy * Z, d) - S,
    "behind a smooth term": lambda fy, Z, S, k, d: rounded(0.8 * k * fy * Z, d) + 0.2 * k * fy * Z - S,
    "inputs": lambda fy, Z, S, k, d: rounded(k * fy, d) * rounded(Z, d) - rounded(S, d),
    "random": lambda fy, Z, S, k, d: k * fy * Z * (1 + 5 * 10.0**-d * jitter(fy, Z)) - S,
}


def problem(way, digits, k=1.0, rho=0.0, **keywords):
    pairs = {("fy", "S"): rho, ("Z", "S"): rho} if rho else None
    g = lambda fy, Z, S, k: WAYS[way](fy, Z, S, k, digits)  # noqa: E731
    return pb.Problem(g, VARIABLES, parameters={"k": k}, correlation=pairs, **keywords)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("digits", [2, 3, 4, 6, 9])
def test_beta_is_right_from_four_digits_and_never_wrong_in_silence(way, digits):
    for solver, k, rho, starts in (("form", 0.9, 0, None), ("form", 1.1, 0.3, 1), ("sorm", 1, 0, 1)):
        result = pb.solve(problem(way, digits, k, rho), solver, starts=starts)
        if digits >= 4 or result.ok:
            assert (result.status, result.beta) == ("ok", pytest.approx(exact(k, rho), abs=0.03))
        else:
            assert "too coarse" in " ".join(result.warnings)


@pytest.mark.parametrize("digits", [4, 6, 8])
def test_the_noise_reported_is_that_of_the_rounding(digits):
    result = pb.solve(problem("one term", digits), "form")
    slope = result.design_point["S"] * math.sqrt(np.log1p(np.array([0.15, 0.05, 0.1]) ** 2).sum())
    assert 1 / 3 < result.details["noise"] / (10.0 ** (3 - digits) / math.sqrt(12) / slope) < 3


@pytest.mark.parametrize(
    "g",
    [
        lambda x1, x2: 3 - x1 * x2,
        lambda x1, x2: 3 - abs(x1) - 0.3 * abs(x2 - 0.05),
        lambda x1, x2: 2.5 - x1 + 0.2 * math.sin(3 * x2),
        lambda x1, x2: min(3 - x1, 5 - 1.5 * abs(x2)),
    ],
)
def test_kinks_waves_and_flat_places_are_not_noise(g):
    result = pb.solve(pb.Problem(g, standard(2)), "form")
    assert (result.status, result.details["noise"]) == ("ok", 0)


def test_rounded_output_in_a_batch_an_inverse_sensitivities_and_fosm():
    k = np.array([0.9, 1, 1.2])
    assert pb.solve(problem("one term", 4, k), "form").beta == pytest.approx(exact(k), abs=0.02)
    coarse = pb.solve(problem("one term", 2, k), "form")
    assert not coarse.converged.any()
    assert "3 of 3 situations" in coarse.warnings[0]
    noisy = problem("one term", 4)
    assert pb.solve(noisy, find="k", target_beta=exact(1.2)).found["k"] == pytest.approx(1.2, rel=0.005)
    found = pb.solve(noisy, "form", sensitivities=True).sensitivities["k"]
    assert found == pytest.approx((exact(1.001) - exact(0.999)) / 0.002, rel=0.05)
    assert pb.solve(noisy, "fosm").beta == pytest.approx(150 / math.hypot(45, 15, 15), abs=0.03)


def test_a_given_step_is_taken_and_refused_for_a_formula():
    seen = []

    def g(x1, x2):
        seen.append(x1)
        return 3 - x1 - x2

    for given, options in (({"step": 0.25}, {}), ({}, {"step": 0.25})):
        seen.clear()
        assert pb.solve(pb.Problem(g, standard(2), **given), "form", **options).details["step"] == 0.25
        assert seen[:5] == [0, 0.25, 0, -0.25, 0]
    with pytest.raises(pb.InputError, match="exact"):
        pb.solve(known("rp22")[0], "sorm", step=0.1)
    with pytest.raises(pb.InputError, match="step must"):
        pb.solve(pb.Problem(g, standard(2)), "form", step="wide")


# β by OpenTURNS 1.28.
@pytest.mark.parametrize(("function", "beta"), [(rp8, 3.2116395), (rp14, 3.1945476), (oscillator, 1.8651084)])
def test_a_smooth_function_takes_few_calls(function, beta):
    for starts, most in ((None, 300), (1, 59)):
        result = pb.solve(problem_of(function), "form", starts=starts)
        assert (result.beta, result.warnings) == (pytest.approx(beta, abs=2e-6), ())
        assert result.calls <= most


@pytest.mark.parametrize(
    "g",
    [
        lambda fy, Z, S, k: k * fy * Z - S if k * fy * Z > S else math.nan,
        lambda fy, Z, S, k: 1.0 if k * fy * Z > S else math.nan,
        "sqrt(k*fy*Z - S) + 1",
    ],
)
def test_the_edge_of_an_undefined_region_is_the_limit_surface(g):
    for solver, k, starts in (("form", 1, None), ("sorm", 1, 1), ("sorm", np.array([0.9, 1.1]), 1)):
        result = pb.solve(pb.Problem(g, VARIABLES, parameters={"k": k}, undefined="failure"), solver, starts=starts)
        assert (result.status, result.beta) == ("ok", pytest.approx(exact(k), abs=2e-3))


@pytest.mark.parametrize(
    ("g", "undefined", "beta"),
    [
        ("4 - x1 + 0*sqrt(3 - x2 - 0.3*x3^2)", "failure", math.sqrt(65) / 3),
        ("4 - x1 + 0*sqrt(3 - x2)", "safe", 4),
        ("2 - x1 + 0*sqrt(x1 - 3)", "safe", 3),
        ("1 + sqrt(x1 - 2)", "failure", -2),
    ],
)
def test_undefined_regions_beside_the_limit_surface(g, undefined, beta):
    assert pb.solve(pb.Problem(g, standard(3), undefined=undefined), "form").beta == pytest.approx(beta, abs=1e-3)


def test_an_undefined_region_nearer_than_the_design_point_is_named():
    result = pb.solve(pb.Problem("4 - x1 + 0*sqrt(3 - x2)", standard(2)), "form")
    assert "sqrt(3 - x2)" in result.warnings[0]


@pytest.mark.parametrize("bend", [-0.1, 0.05, 0.4, 2])
def test_the_quasi_newton_search_meets_its_tolerance_in_u(bend):
    # The design point of x2 = 3 + bend·(x1 − 1)² is where the distance is stationary.
    x1 = optimize.brentq(lambda x: x + (3 + bend * (x - 1) ** 2) * 2 * bend * (x - 1), -2, 1, xtol=1e-12)
    result = pb.solve(
        pb.Problem(lambda x1, x2: math.expm1((3 + bend * (x1 - 1) ** 2 - x2) / 5), standard(2)), "form", starts=1
    )
    assert list(result.design_point_u.values()) == pytest.approx([x1, 3 + bend * (x1 - 1) ** 2], abs=3e-5)
