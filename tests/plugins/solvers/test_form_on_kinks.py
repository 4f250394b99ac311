"""Design points on the knots of charts, against closed forms and against SLSQP on each combination of pieces."""

import itertools

import numpy as np
import pytest
from known_problems import standard
from scipy import optimize, stats

import phibeta as pb
from phibeta._numerics import bundle


def vee(x, knot):
    return f"where({x} < {knot}, 0.9*({knot} - {x}), 0.7*({x} - {knot}))"


def sum_of_vees(form, knots, margin):
    """margin − x1 + a V for each other variable. The design point has x1 = margin, and the others on their knots."""
    names = [f"x{number}" for number in range(2, len(knots) + 2)]
    if form == "function":

        def g(**x):
            terms = (
                np.interp(x[name] - knot, [-9, 0, 9], [8.1, 0, 6.3]) for name, knot in zip(names, knots, strict=True)
            )
            return margin - x["x1"] + sum(terms)

        return g
    terms = {
        "where": vee,
        "max": lambda x, knot: f"max(0.9*({knot} - {x}), 0.7*({x} - {knot}))",
        "interp": lambda x, knot: f"interp({x} - {knot}, [-9, 0, 9], [8.1, 0, 6.3])",
    }
    return f"{margin} - x1 + " + " + ".join(map(terms[form], names, knots))


@pytest.mark.parametrize(("form", "count"), [("where", 12), ("interp", 1), ("interp", 4), ("function", 4)])
def test_several_knots_at_once(form, count):
    knots = np.linspace(0.8, -0.6, count).round(2)
    result = pb.solve(
        pb.Problem(sum_of_vees(form, knots, 3), standard(count + 1), vectorized=form == "function"), "form"
    )
    assert result.ok and result.beta == pytest.approx(np.linalg.norm([3, *knots]), abs=1e-5)
    assert list(result.design_point.values()) == pytest.approx([3, *knots], abs=2e-3)
    assert len(result.warnings) == 1 and "corner" in result.warnings[0]


def test_a_batch_on_knots_with_either_sign_of_beta():
    margin = np.array([2.5, 3, 4])
    g = sum_of_vees("interp", [0.8, -0.6, 0.3, 0.1], "c")
    for sign in (1, -1):
        result = pb.solve(pb.Problem(f"{sign}*({g})", standard(5), parameters={"c": margin}), "form")
        assert result.beta == pytest.approx(sign * np.sqrt(margin**2 + 1.1), abs=1e-5)


def test_a_wedge_that_alpha_does_not_lead_into():
    """Straight on from the design point, (3, 1), g is safe again."""
    result = pb.solve(pb.Problem(lambda x1, x2: 3 - x1 + 8 * np.abs(x2 - 1), standard(2)), "form")
    assert result.ok and result.beta == pytest.approx(np.hypot(3, 1), abs=1e-5)


def test_kinks_on_which_g_only_touches_zero_give_no_answer():
    result = pb.solve(pb.Problem(lambda x1, x2: abs(x1 - 2) + 2 * abs(x2 - 1), standard(2)), "form", starts=1)
    assert result.status == "not-converged"


def least_over_pieces(knots, ordinates, margin):
    """β of margin − x1 + chart(x2) + chart(x3), by SLSQP between each two pairs of knots."""
    betas = []
    spans = list(itertools.pairwise([-9, *knots, 9]))
    for pair in itertools.product(spans, repeat=2):

        def squared_distance(x):
            return x @ x + max(margin + np.interp(x, knots, ordinates).sum(), 0) ** 2

        found = optimize.minimize(squared_distance, np.mean(pair, axis=1), bounds=pair, method="SLSQP", tol=1e-12)
        betas.append(np.sqrt(found.fun))
    return min(betas)


@pytest.mark.parametrize("seed", range(2))
def test_the_nearest_of_many_design_points_on_a_random_chart(seed):
    rng = np.random.default_rng(seed)
    knots, ordinates = np.sort(rng.uniform(-2, 2, 4)), rng.uniform(-0.6, 0.6, 4)
    expected = least_over_pieces(knots, ordinates, 4)

    def function(x1, x2, x3, c):
        return c - x1 + np.interp(x2, knots, ordinates) + np.interp(x3, knots, ordinates)

    formula = "c - x1 + " + " + ".join(f"interp({x}, {knots.tolist()}, {ordinates.tolist()})" for x in ("x2", "x3"))
    single = pb.solve(pb.Problem(function, standard(3), parameters={"c": 4}, vectorized=True), "form")
    batch = pb.solve(pb.Problem(formula, standard(3), parameters={"c": [3.5, 4, 4.5]}), "form")
    assert [single.beta, batch.beta[1]] == pytest.approx([expected] * 2, abs=1e-4)


@pytest.mark.parametrize(
    "knots, ordinates, means, thicknesses, cov, load, expected",
    [
        ([30, 60, 70], [0.969, 0.799, 0.506], [72, 129, 103], [3, 2.6, 2.5], 0.4, 209.8, [70, 70, 70]),
        (
            [60, 80, 100, 110, 120],
            [0.998, 0.99, 0.972, 0.427, 0.423],
            [97, 130, 102],
            [2.6, 3.4, 3.6],
            0.2,
            308.1,
            [110, 110, 110],
        ),
    ],
)
def test_a_steep_chart_hides_no_nearer_design_point(knots, ordinates, means, thicknesses, cov, load, expected):
    """The nearest point has the `expected` strengths, each on a knot, as a search over a grid confirms."""

    def shaft(strengths):
        return np.sum(np.interp(strengths, knots, ordinates) * strengths * thicknesses)

    variables = {"M": pb.Lognormal(mean=1, cov=0.1), "Q": pb.Normal(mean=load, cov=0.1)}
    variables |= {f"s{layer}": pb.Lognormal(mean=mean, cov=cov) for layer, mean in enumerate(means)}
    problem = pb.Problem(lambda M, Q, s0, s1, s2: M * shaft(np.array([s0, s1, s2])) - Q, variables)

    def to_u(x, mean, cov):
        spread = np.sqrt(np.log1p(cov**2))
        return np.log(np.divide(x, mean)) / spread + spread / 2

    model_factors = np.linspace(0.5, 1, 5001)
    squares = to_u(model_factors, 1, 0.1) ** 2 + ((model_factors * shaft(np.array(expected)) / load - 1) / 0.1) ** 2
    beta = np.sqrt(squares.min() + np.sum(to_u(expected, means, cov) ** 2))
    assert pb.solve(problem, "form").beta == pytest.approx(beta, abs=1e-3)


def test_a_valley_in_which_nothing_fails_is_given_up_soon():
    class Valley:
        steps = 0

        def gradient(self, u):
            self.steps += 1
            return 1 + np.abs(u - 1).sum(axis=0), np.copysign(1, u - 1)

    valley = Valley()
    ends = bundle.search(valley, np.zeros((2, 1)), np.ones(1), most_steps=200)
    assert np.isnan(ends.beta).all() and valley.steps < 50


def test_a_functions_corner_is_not_corrected_as_if_it_were_curved():
    (warning,) = pb.solve(pb.Problem(lambda x1, x2: max(2 - x1, 2 - x2), standard(2)), "form").warnings
    assert "corner" in warning and "β is about" not in warning


def test_sensitivities_at_a_corner():
    """β = √((2 − μ₁)² + (3 − μ₂)²)."""
    found = pb.solve(pb.Problem("max(2 - x1, 6 - 2*x2)", standard(2)), "form", sensitivities=True).sensitivities
    assert [found["x1.mean"], found["x2.mean"]] == pytest.approx(-np.array([2, 3]) / np.sqrt(13), rel=1e-4)


def test_a_chart_on_a_hundred_correlated_elements():
    """Were each element on its knot, x1 = 3 and the distance would be the knots' Mahalanobis distance. They all are,
    since the multipliers that this takes lie within the slopes of the V."""
    size, rho = 100, 0.3
    knots = np.full(size, 0.5)
    correlation = rho + (1 - rho) * np.eye(size)
    assert np.abs(np.linalg.solve(correlation, knots)).max() < 3 * 0.7 / 20
    variables = {
        "x1": pb.Normal(mean=0, std=1),
        "y": {"dist": "normal", "mean": 0, "std": 1, "size": size, "correlation": rho},
    }
    result = pb.solve(
        pb.Problem("3 - x1 + sum(interp(y - 0.5, [-9, 0, 9], [8.1, 0, 6.3]))/20", variables), "form", starts=1
    )
    assert result.beta == pytest.approx(np.sqrt(9 + knots @ np.linalg.solve(correlation, knots)), abs=1e-3)


def test_a_failure_in_one_situation_alone_is_found_behind_a_jump():
    threshold = np.array([9, 3.5, 9, 9, 4.4, 9, 9])
    problem = pb.Problem("where(x1 + x2 > c, -1, 3 - x3)", standard(3), parameters={"c": threshold})
    result = pb.solve(problem, "form")
    assert result.beta == pytest.approx(np.minimum(3, threshold / np.sqrt(2)), abs=1e-4)
    assert any("other design points" in warning and "element 1, 4" in warning for warning in result.warnings)


@pytest.mark.parametrize("as_function", [False, True])
@pytest.mark.parametrize("k", [0.5, [0.4, 0.5]])
def test_sensitivities_on_two_knots(k, as_function):
    def function(x1, x2, x3, c, k):
        return c - x1 - x3 + np.interp(x2 - k, [-5, 0, 5], [2, 0, 3]) + 0.9 * np.abs(x3 - 1)

    g = function if as_function else "c - x1 - x3 + interp(x2 - k, [-5, 0, 5], [2, 0, 3]) + 0.9*abs(x3 - 1)"
    problem = pb.Problem(g, standard(3), parameters={"c": 3.5, "k": k}, vectorized=as_function)
    result = pb.solve(problem, "form", sensitivities=True, starts=1)
    # The design point is (c − 1, k, 1).
    k = np.array(k)
    beta = np.sqrt(2.5**2 + k**2 + 1)
    expected = {"c": 2.5 / beta, "k": k / beta, "x2.mean": -k / beta, "x3.mean": -1 / beta}
    for key, slope in expected.items():
        assert result.sensitivities[key] == pytest.approx(slope, rel=1e-3), key


def test_other_solvers_on_a_knot():
    problem = pb.Problem(lambda x1, x2: 3 - x1 + np.abs(x2 - 0.5), standard(2), vectorized=True)
    x2 = np.linspace(-8, 8, 3201)
    pf = np.trapezoid(stats.norm.pdf(x2) * stats.norm.sf(3 + np.abs(x2 - 0.5)), x2)
    assert pb.solve(problem, "sorm").status == "not-applicable"
    for solver in ("importance", "line", "auto"):
        result = pb.solve(problem, solver, seed=1, target_cov=0.05)
        assert result.ok and result.pf == pytest.approx(pf, rel=4 * result.pf_cov), solver


def test_a_zigzag_chart_in_a_function_is_no_noise():
    knots = np.arange(-4, 4, 0.35)
    ordinates = np.cumsum(np.where(np.arange(len(knots)) % 3, 0.1, -0.4))
    problem = pb.Problem(lambda x1, x2: 5 - x1 + np.interp(x2, knots, ordinates), standard(2), vectorized=True)
    x2 = np.union1d(np.linspace(-4, 4, 8001), knots)
    result = pb.solve(problem, "form")
    assert result.ok and result.details["noise"] == 0
    assert result.beta == pytest.approx(np.hypot(x2, 5 + np.interp(x2, knots, ordinates)).min(), abs=1e-4)


@pytest.mark.parametrize("k", [0, [0, 0.002]])
def test_sorm_takes_no_curvature_from_a_kink_within_a_functions_step(k):
    problem = pb.Problem(lambda x1, x2, k: 3 - x1 + 0.3 * np.maximum(x2 - k, 0), standard(2), parameters={"k": k})
    assert np.isnan(pb.solve(problem, "sorm", starts=1).beta).all()


def test_calibration_with_the_design_points_on_a_knot():
    """β² = (c/φ)² + k², so the least squares of β − 3 can be found directly."""
    k = np.array([0.3, 0.6, 0.9])
    problem = pb.Problem(f"2/phi - x1 + {vee('x2', 'k')}", standard(2), parameters={"phi": 0.9, "k": k})
    best = optimize.minimize_scalar(
        lambda phi: np.sum((np.hypot(2 / phi, k) - 3) ** 2), bounds=(0.5, 1), method="bounded"
    )
    result = pb.calibrate(problem, optimize="phi", target_beta=3, solver="form")
    assert result.ok and result.factors["phi"] == pytest.approx(best.x, abs=1e-4)


def test_the_design_point_method_on_a_knot():
    variables = {"R": pb.Normal(mean=1, std=0.1), "S": pb.Normal(mean=10, std=1)}
    problem = pb.Problem("z*R + max(3*(S - 11), 4*(11 - S)) - 2*S", variables, parameters={"z": 30})
    result = pb.calibrate(problem, find="z", target_beta=3, solver="form")
    # S stays on its knot, one standard deviation up, so R is √8 of them down.
    assert result.factors == pytest.approx({"phi_R": 1 - 0.1 * np.sqrt(8), "gamma_S": 1.1}, abs=1e-4)
