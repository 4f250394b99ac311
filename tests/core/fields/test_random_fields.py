"""Random fields against closed forms. tests/benchmarks/bench_fields.py compares them with fine simulations."""

import json
import pickle

import numpy as np
import pytest
from scipy import integrate, special, stats

import phibeta as pb
from phibeta._analyses.sobol.groups import independent_groups
from phibeta._base import Kind, Progress, kind_of
from phibeta._solving import Evaluator, Space
from phibeta.plugin import DistributionType

LOAD = pb.Normal(mean=500, std=100)
STANDARD = {"dist": "normal", "mean": 0, "std": 1, "along": {"z": [0, 20]}}
KERNELS = {
    "exponential": lambda lag, scale: np.exp(-2 * np.abs(lag) / scale),
    "gaussian": lambda lag, scale: np.exp(-np.pi * (lag / scale) ** 2),
}


def field(**keys):
    return {"dist": "normal", "mean": 50, "cov": 0.3, "along": {"z": [0, 30]}, "scale_of_fluctuation": 2} | keys


def pile(g="integral(s(z), z, 0, 20) - Q", s=None, **keywords):
    return pb.Problem(g, {"s": s or field(), "Q": LOAD}, **keywords)


def space_of(problem):
    return Space(problem, Evaluator(None, None, None, None, Progress(False)))


def form(problem, **options):
    return pb.solve(problem, "form", starts=1, **options)


def variance_of_integral(length, scale=2):
    """Vanmarcke's, for a std of 1 and the exponential kernel."""
    return scale**2 / 2 * (2 * length / scale + np.expm1(-2 * length / scale))


def sampled_values(g, variables, count=4096):
    space = space_of(pb.Problem(g, variables))
    return space.g(special.ndtri(stats.qmc.Sobol(space.dimension, seed=1).random(count)).T)


def test_vanmarckes_variance_from_a_tiny_scale_to_a_vast_one():
    scales = np.array([1e-3, 0.5, 2, 10, 1e4, 1e30])
    variances = np.append(variance_of_integral(20, scales[:-1]), 20**2)
    result = pb.sweep(pile(), {"s.scale_of_fluctuation": scales}, starts=1).result
    assert result.beta == pytest.approx(500 / np.sqrt(15**2 * variances + 100**2), abs=1e-6)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("scale", [0.3, 5, 1e6])
def test_points_and_an_integral_have_their_joint_distribution(kernel, scale):
    def rho(lag):
        return KERNELS[kernel](lag, scale)

    def quad(function, end):
        return integrate.quad(function, 0, end, points=[min(scale, end)])[0]

    of_integral = 2 * quad(lambda lag: (17 - lag) * rho(lag), 17)
    with_points = 3 * quad(rho, 17) + 2 * (quad(rho, 4) + quad(rho, 13))
    variance = of_integral + 2 * with_points + 9 + 4 + 12 * rho(13)
    g = "integral(s(z), z, 0, 17) + 3*s(17) + 2*s(4) - Q"
    result = form(pile(g, field(kernel=kernel, scale_of_fluctuation=scale)))
    assert result.beta == pytest.approx(600 / np.sqrt(15**2 * variance + 100**2), abs=1e-6)


@pytest.mark.parametrize(
    ("keys", "exact"),
    [
        ({"dist": "gumbel", "mean": "20 + 2*z", "cov": 0.3}, stats.gumbel_r(29.4096, 7.95294)),
        ({"dist": "uniform", "lower": "z", "upper": "interp(z, [0, 14], [50, 70])"}, stats.uniform(7, 53)),
        ({"dist": stats.fisk(4, scale=40)}, stats.fisk(4, scale=40)),
        ({"dist": "normal", "mean": "5*z", "std": 20, "truncate_lower": 0}, stats.truncnorm(-1.75, np.inf, 35, 20)),
    ],
)
def test_a_value_at_a_point_has_its_marginal_beside_an_integral(keys, exact):
    s = keys | {"along": {"z": [0, 30]}, "scale_of_fluctuation": 0.01}
    problem = pb.Problem("s(7) - 18 + 0*integral(s(z), z, 0, 20)", {"s": s})
    assert form(problem).pf == pytest.approx(exact.cdf(18), rel=1e-3)


def test_a_plugins_distribution_may_have_a_trend():
    remove = pb.register(DistributionType(name="bell", build=lambda centre, width: stats.norm(centre, width)))
    s = {"dist": "bell", "centre": "40 + z", "width": 15, "along": {"z": [0, 20]}, "scale_of_fluctuation": 2}
    try:
        assert form(pile(s=s)).beta == pytest.approx(500 / np.sqrt(15**2 * variance_of_integral(20) + 100**2))
    finally:
        remove()


@pytest.mark.parametrize("scale", [0.1, 2, 50])
@pytest.mark.parametrize(("integrand", "copies"), [("a(z)", 1), ("a(z)*b(z)", 2)])
def test_the_moments_of_a_lognormal_integral(scale, integrand, copies):
    """The covariance of a lognormal field with a mean of 1 is (1 + cov²)^ρ − 1, and a product of two is lognormal."""
    a = field(dist="lognormal", mean=1, cov=0.5, scale_of_fluctuation=scale)
    values = sampled_values(f"integral({integrand}, z, 0, 20)", {"a": a, "b": a}, 2048)

    def weighted_covariance(lag):
        return 2 * (20 - lag) * (1.25 ** (copies * np.exp(-2 * lag / scale)) - 1)

    std = np.sqrt(integrate.quad(weighted_covariance, 0, 20, points=[min(scale, 20)])[0])
    assert values.mean() == pytest.approx(20, abs=0.01 * std)
    assert values.std() == pytest.approx(std, rel=0.02)


def test_the_scatter_of_a_square_comes_from_the_fine_fluctuations():
    values = sampled_values("integral(s(z)^2, z, 0, 20)", {"s": STANDARD | {"scale_of_fluctuation": 0.1}})
    assert values.mean() == pytest.approx(20, rel=1e-3)
    assert values.std() == pytest.approx(np.sqrt(2 * variance_of_integral(20, 0.05)), rel=0.03)


def test_the_mean_of_an_integrand_with_a_kink():
    values = sampled_values("integral(max(s(z), 0), z, 0, 20)", {"s": STANDARD | {"scale_of_fluctuation": 0.5}})
    assert values.mean() == pytest.approx(20 / np.sqrt(2 * np.pi), abs=0.01 * values.std())


def test_integrals_over_several_ranges_add_up():
    expected = 500 / np.sqrt(15**2 * variance_of_integral(20) + 100**2)
    overlapping = "integral(s(z), z, 0, 25) + integral(s(y), y, 25, 20) - Q"
    by_layers = "sum(integral(s(z), z, [0, 4, 10], [4, 10, 20])) - Q"
    assert [form(pile(g)).beta for g in (overlapping, by_layers)] == pytest.approx([expected] * 2, abs=1e-6)


@pytest.mark.parametrize(("top", "bottom"), [(0, 4), (7, 7.1), (19, 25)])
def test_a_layer_of_its_own_weight_is_exact_however_thin(top, bottom):
    g = f"integral(where({top} < z < {bottom}, 1, 0)*s(z), z, 0, 20)"
    thickness = min(bottom, 20) - top
    result = form(pile(f"{g} - {30 * thickness}", field(scale_of_fluctuation=0.05)))
    assert result.beta == pytest.approx(
        20 * thickness / (15 * np.sqrt(variance_of_integral(thickness, 0.05))), rel=1e-4
    )
    assert result.details["fields"][0]["terms"] == 6


def test_the_reported_error_is_near_the_true_one_and_refinement_removes_it():
    """The weight is a bell. Its autocorrelation is another, which gives the variance as a single integral."""
    variance = 2 * integrate.quad(lambda lag: np.sqrt(np.pi * 4.5) * np.exp(-(lag**2) / 18 - 4 * lag), 0, 20)[0]
    exact = (50 * 3 * np.sqrt(np.pi) - 200) / (15 * np.sqrt(variance))
    g = "integral(exp(-((z - 10)/3)^2)*s(z), z, 0, 20) - 200"
    coarse = form(pile(g, field(scale_of_fluctuation=0.5, terms=6)))
    assert 1 < coarse.details["discretisation_error"] / abs(coarse.beta - exact) < 2.1
    assert Kind.DISCRETISATION in map(kind_of, coarse.warnings)

    chosen = form(pile(g, field(scale_of_fluctuation=0.5)))
    assert chosen.beta == pytest.approx(exact, abs=0.02) and not chosen.warnings


def test_g_is_continuous_in_the_end_as_it_passes_a_layer():
    lengths = 10 + 1e-7 * np.arange(-2, 3)
    s = field(dist="lognormal", mean="where(z < 10, 30, 90)")
    space = space_of(pile("integral(min(s(z), 80), z, 0, L) - Q", s, parameters={"L": lengths}))
    u = np.random.default_rng(1).standard_normal((space.dimension, 1))
    assert np.ptp(space.g(np.repeat(u, 5, axis=1))) < 1e-3


def test_a_design_equation_takes_the_nominal_profile():
    s = field(dist="lognormal", nominal="where(z < 5, 10, 4*z)", bias=1.2)
    del s["mean"]
    parameters = {"P": [30, 392], "L": {"equation": "integral(s(z), z, 0, L) = P"}}
    assert pile("integral(s(z), z, 0, L) - Q", s, parameters=parameters).parameters["L"] == pytest.approx([3, 14])


def test_derivatives_against_differences():
    s = field(dist="weibull", mean="30 + k*z")
    problem = pile("integral(sqrt(s(z)), z, 0, L)*s(L)/5 - Q", s, parameters={"L": 18, "k": 2})
    space = space_of(problem)
    u = np.random.default_rng(1).standard_normal(space.dimension)
    steps = 1e-5 * np.eye(space.dimension)
    (g_ahead, ahead), (g_behind, behind) = (space.gradient(u[:, None] + sign * steps) for sign in (1, -1))
    assert space.gradient(u)[1] == pytest.approx((g_ahead - g_behind) / 2e-5, rel=1e-5, abs=1e-5)
    assert space.hessian(u) == pytest.approx((ahead - behind) / 2e-5, rel=1e-5, abs=1e-5)

    sensitivities = form(problem, sensitivities=True).sensitivities
    values = {"L": 18, "k": 2, "s.cov": 0.3, "s.scale_of_fluctuation": 2}
    assert set(sensitivities) == {*values, "Q.mean", "Q.std"}
    for key, value in values.items():
        below, above = form(problem.with_values({key: value * np.array([0.999, 1.001])})).beta
        assert sensitivities[key] == pytest.approx((above - below) / (0.002 * value), rel=2e-3)


def test_a_measured_profile_updates_the_field_as_kriging_does():
    depths, readings = np.array([5.0, 15.0]), np.array([30, 38])
    of_readings = 15**2 * KERNELS["exponential"](depths[:, None] - depths, 8) + 2**2 * np.eye(2)
    with_integral = 15**2 * 4 * (2 - np.exp(-depths / 4) - np.exp((depths - 20) / 4))
    weights = np.linalg.solve(of_readings, with_integral)
    variance = 15**2 * variance_of_integral(20, 8) - weights @ with_integral + 100**2
    observations = [{"measured": f"s({z})", "value": x, "std": 2} for z, x in zip(depths, readings, strict=True)]
    result = pb.solve(pile(s=field(scale_of_fluctuation=8), observations=observations), seed=1, max_calls=20_000)
    assert result.beta == pytest.approx((500 + weights @ (readings - 50)) / np.sqrt(variance), abs=0.03)
    profile = result.details["fields"][0]["profile"]
    assert np.interp(depths, profile["position"], profile["updated"]) == pytest.approx(readings, abs=1)
    assert [row["variable"] for row in result.details["updated"]] == ["Q"]


def test_a_function_takes_integrals_and_values():
    models = {"f": lambda shaft, points: shaft + points.sum()}
    by_function = form(pile("f(integral(s(z), z, 0, 20), s([1, 2])) - Q", models=models))
    assert by_function.beta == pytest.approx(form(pile("integral(s(z), z, 0, 20) + s(1) + s(2) - Q")).beta, abs=1e-4)
    assert 0 < by_function.details["discretisation_error"] < 0.01


def test_form_does_not_vouch_for_an_integrand_that_jumps_with_the_field():
    assert space_of(pile("integral(s(z) > 40, z, 0, 20) - 5")).stepped
    assert not space_of(pile("integral(where(s(z) > 40, 40, s(z)), z, 0, 20) - 5")).stepped


def test_a_field_is_one_variable_in_a_result_and_its_report(tmp_path):
    result = form(pickle.loads(pickle.dumps(pile("integral(s(z), z, 0, 20) + 0*s(10) - Q"))))
    variance = 15**2 * variance_of_integral(20)
    assert result.importance == pytest.approx({"s": variance / (variance + 1e4), "Q": 1e4 / (variance + 1e4)})
    assert result.alpha["s"] == pytest.approx(-np.sqrt(result.importance["s"]))
    profile = result.details["fields"][0]["profile"]
    at_middle = 50 - 15**2 * 2 * (1 - np.exp(-10)) * 500 / (variance + 1e4)
    assert profile["design_point"][profile["position"].index(10)] == pytest.approx(at_middle)
    assert profile["upper"][0] == pytest.approx(stats.norm(50, 15).ppf(0.95))

    path = tmp_path / "result.json"
    path.write_text(json.dumps(result.to_dict()))
    assert str(pb.load_result(path)) == str(result)
    assert "discretising" in str(result) and "s__" not in str(result)
    result.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "The random field s." in page and "Random fields" in page and "s__" not in page


def test_a_batch_draws_the_field_of_its_weakest_situation(tmp_path):
    result = form(pile("integral(s(z), z, 0, L) + 0*s(10) - Q", parameters={"L": [[20, 16], [12, 18]]}))
    variance = 15**2 * variance_of_integral(12)
    # The covariance of s(10) with the integral from 0 to 12, for θ = 2.
    covariance = 15**2 * (2 - np.exp(-10) - np.exp(-2))
    profile = result.details["fields"][0]["profile"]
    expected = 50 - covariance * (50 * 12 - 500) / (variance + 1e4)
    assert profile["design_point"][profile["position"].index(10)] == pytest.approx(expected)
    result.report(tmp_path / "report.html")
    assert "situation with the lowest β" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_sobol_gives_a_field_one_index():
    assert independent_groups(pile()) == {"Q": [0], "s": list(range(1, 10))}


def test_a_chart_warns_of_the_profile_and_not_of_the_far_tails():
    def warnings(lowest):
        g = f"integral(interp(s(z), [{lowest}, 100], [1, 0.9])*s(z), z, 0, 20) - Q"
        return [text for text in form(pile(g)).warnings if kind_of(text) is Kind.BEYOND_CHART]

    assert not warnings(20)
    assert " at z = " in warnings(45)[0]


@pytest.mark.parametrize(
    ("text", "exact"),
    [
        ("integral(sin(x), x, 0, pi)", 2),
        ("integral(x, x, 2, 0)", -2),
        ("integral(3, x, 0, 2)", 6),
        ("integral(abs(x - 5) < 1, x, 0, c)", [1.5, 2]),
        ("integral(interp(x, [1, 2, 7], [0, 4, 4]), x, 0, c)", [16, 74]),
        ("integral(sum((x < [1, 6]) * [10, 1]), x, 0, c)", [15.5, 16]),
        ("integral(integral(x*y, y, 0, x), x, 0, 2)", 2),
    ],
)
def test_an_integral_with_no_field(text, exact):
    problem = pb.Problem("Q", {"Q": LOAD}, parameters={"c": [5.5, 20], "value": text})
    assert problem.parameters["value"] == pytest.approx(exact, rel=1e-10)


def test_with_no_field_the_limits_and_the_layers_may_be_random():
    variables = {"H": pb.Normal(mean=8, std=1), "L": pb.Normal(mean=12, std=0.5)}
    integral = form(pb.Problem("integral(where(z < H, 2, 1)*z, z, 0, L) - 70", variables))
    assert integral.beta == pytest.approx(form(pb.Problem("H^2/2 + L^2/2 - 70", variables)).beta, abs=1e-5)


@pytest.mark.parametrize(
    ("g", "keywords", "message"),
    [
        ("s - Q", {}, r"write s\(z\)"),
        ("s(z) - Q", {}, "A coordinate is known only"),
        ("s(31) - Q", {}, "runs from z = 0 to 30, and is read at 31"),
        ("integral(s(z), z, 0, L)", {"situations": [{"L": [3, 40]}]}, r"read at L = 40 \(element 1"),
        ("s(1)", {"parameters": {"L": {"equation": "integral(s(z), z, 0, L) = 2000"}}}, "parameters.L: .* L = 40"),
        ("s(Q)", {}, "limit_state: the point .* parameters only, not Q"),
        ("integral(s(z), z, 0, t)", {"time": {"period": 5}}, "a limit .* parameters only, not t"),
        ("integral((z < Q)*s(z), z, 0, 5)", {}, "a jump .* not Q"),
        ("integral(s(2*z), z, 0, 5)", {}, "at the coordinate itself"),
        ("integral(s(z), 0, 5)", {}, "takes 4 arguments"),
        ("integral(s(z), 1, 0, 5)", {}, "names the coordinate"),
        ("integral(integral(s(y), y, 0, z), z, 0, 5)", {}, "another integral"),
        ("integral(f(s(z)), z, 0, 5)", {"models": {"f": abs}}, "would run at every point"),
        (lambda Q, s=1: s - Q, {}, "a function cannot take it whole"),
        ("s(1)", {"correlation": {("s", "Q"): 0.5}}, "s is a field"),
        ("s(1)", {"parameters": {"a": "s(3)"}}, "parameters.a: may use parameters only, not s"),
        ("s(1)", {"parameters": {"s__1": 3}}, "have such names"),
    ],
)
def test_a_misuse_is_refused(g, keywords, message):
    with pytest.raises(pb.InputError, match=message):
        pile(g, **keywords)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"dist": "lognormal", "mean": "20 - z"}, "variables.s, at z = 20.16: the mean"),
        ({"mean": "Q"}, "variables.s.mean: may use parameters only, not Q"),
        ({"mean": "[1, 2]"}, "is a vector"),
        ({"scale_of_fluctuation": 0}, "scale_of_fluctuation must be positive"),
        ({"kernel": "matern"}, "Choices: exponential, gaussian"),
        ({"along": [0, 3]}, "must name one coordinate"),
        ({"along": {"z": [3, 0]}}, "must end after it starts"),
        ({"size": 3}, "is for a vector"),
        ({"terms": 2.5}, "a whole number from 1 to 96"),
        ({"renews_every": 1}, "cannot change with time"),
        ({"start": 1}, "unknown key 'start'"),
    ],
)
def test_a_bad_field_is_refused(keys, message):
    with pytest.raises(pb.InputError, match=message):
        pile("s(1) - Q", field(**keys))


def test_many_terms_give_a_steep_integrand_no_false_tail():
    """The cube of a lognormal field is lognormal, so its integral has a known variance."""
    s = field(dist="lognormal", mean=1, scale_of_fluctuation=0.3, kernel="gaussian", terms=24)
    space = Space(pile("integral(s(z)^3, z, 0, 10)", s), Evaluator(None, None, None, None, Progress(False)))
    values = space.g(np.random.default_rng(1).standard_normal((space.dimension, 10_000)))
    log_variance = np.log1p(0.3**2)

    def covariance(lag):
        return np.exp(6 * log_variance) * np.expm1(9 * log_variance * KERNELS["gaussian"](lag, 0.3))

    variance = 2 * integrate.quad(lambda lag: (10 - lag) * covariance(lag), 0, 3)[0]
    assert values.std() == pytest.approx(np.sqrt(variance), rel=0.05)
