"""FORM's corrected β, SORM and `auto` where many small curvatures add up."""

import re

import numpy as np
import pytest
from scipy import special, stats

import phibeta as pb
from phibeta._base.notices import Kind, kind_of
from phibeta._numerics import Component
from phibeta_plugins.solvers.form import paraboloid

UNIT = {"dist": "normal", "mean": 0, "std": 1}


def squares(count, beta=3.0):
    """The sum of the squares of normals with a mean of 2 and a std of 1 is a noncentral χ²."""
    limit = stats.ncx2(count, 4 * count).isf(special.ndtr(-np.asarray(beta)))
    return pb.Problem("limit - sum(x^2)", {"x": UNIT | {"mean": 2, "size": count}}, parameters={"limit": limit})


def corrected(result):
    [warning] = [warning for warning in result.warnings if kind_of(warning) is Kind.CURVATURE]
    return [float(figure) for figure in re.findall(r"(?:about|and) (-?\d+\.\d+)", warning)]


@pytest.mark.parametrize(
    ("beta", "curvature", "count"),
    [(3, 0.3, 1), (3, -0.3, 1), (6.6, -0.007, 1000), (-2, 0.02, 300), (0.5, -2, 3), (20, 1, 5)],
)
def test_the_paraboloid_s_probability_is_that_of_an_integral_over_chi(beta, curvature, count):
    radii = np.linspace(0, np.sqrt(count) + 15, 4001)
    densities = stats.chi(count).pdf(radii) * special.ndtr(-beta - curvature * radii**2 / 2)
    expected = -special.ndtri(np.trapezoid(densities, radii))
    assert paraboloid.tail(beta, np.full(count, curvature)).beta == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("count", [4, 40, 400])
def test_form_s_warning_and_sorm_give_the_right_beta(count):
    form, sorm = pb.solve(squares(count), "form"), pb.solve(squares(count), "sorm")
    assert form.beta > 3.15
    assert corrected(form) == pytest.approx([3], abs=0.03)
    assert sorm.ok and sorm.beta == pytest.approx(3, abs=0.05)


@pytest.mark.parametrize("count", [30, 230])
def test_a_batch_warns_and_corrects_too(count):
    problem = squares(count, [2.5, 4.0])
    assert corrected(pb.solve(problem, "form")) == pytest.approx([2.5, 4], abs=0.03)
    assert pb.solve(problem, "sorm").beta == pytest.approx([2.5, 4], abs=0.03)


def test_a_batch_names_only_the_situations_that_are_curved():
    bend = np.zeros(500)
    bend[[17, 311]] = 0.2, 0.01
    result = pb.solve(pb.Problem("3 - y + bend*x^2", {"x": UNIT, "y": UNIT}, parameters={"bend": bend}), "form")
    x = np.linspace(-8, 8, 801)
    expected = -special.ndtri(np.trapezoid(stats.norm.pdf(x) * special.ndtr(-3 - 0.2 * x**2), x))
    assert "in 1 of 500 situations (element 17)" in result.warnings[0]
    assert corrected(result) == pytest.approx([expected], abs=0.01)


def test_where_the_surface_leaves_the_paraboloid():
    """The sum of 100 uniform variables is normal to 0.01 in β."""
    variables = {"x": {"dist": "uniform", "lower": 0, "upper": 1, "size": 100}}
    problem = pb.Problem("50 + b*sqrt(100/12) - sum(x)", variables, parameters={"b": np.linspace(2.5, 3, 14)})
    result = pb.solve(problem, "sorm")
    assert result.beta == pytest.approx(np.linspace(2.5, 3, 14), abs=0.04)
    assert result.details["beta_paraboloid"][-1] > 3.1


def test_a_function_with_no_curvatures_gets_a_corrected_beta():
    problem = squares(150)
    limit = problem.parameters["limit"]
    function = pb.Problem(
        lambda x: limit - np.sum(x**2, axis=0), {"x": UNIT | {"mean": 2, "size": 150}}, vectorized=True
    )
    assert corrected(pb.solve(function, "form", starts=1)) == pytest.approx([3], abs=0.08)


def test_one_saddle_among_many_variables_is_found():
    """On 3 − y − x²/4 the distance is least at y = 2 and x = ±2."""
    problem = pb.Problem("3 - y - x[77]^2/4 + 1e-3*sum(x^2) - 1e-3*x[77]^2", {"x": UNIT | {"size": 300}, "y": UNIT})
    assert pb.solve(problem, "form", starts=1).beta == pytest.approx(np.sqrt(8), abs=1e-4)


def test_a_variable_that_fails_alone_is_found_wherever_it_stands():
    problem = pb.Problem("30 - sum(x) / 5 - exp(20*(x[590] - 3)) / 1e3", {"x": UNIT | {"size": 600}})
    assert pb.solve(problem, "form").beta == pytest.approx(3 + np.log(3e4) / 20, abs=0.02)


def test_a_far_design_point_that_holds_most_of_pf_is_warned_of():
    limit = squares(60).parameters["limit"]
    problem = pb.Problem(f"min({limit} - sum(x^2), 3.6 - y)", {"x": UNIT | {"mean": 2, "size": 60}, "y": UNIT})
    assert Kind.OTHER_REGIONS in map(kind_of, pb.solve(problem, "form").warnings)
    assert not pb.solve(problem, "sorm").ok


def test_bounds_that_can_prove_nothing_are_skipped():
    lognormals = {"x": {"dist": "lognormal", "mean": 1, "cov": 0.2, "size": 40}}
    assert pb.solve(pb.Problem("50 - sum(x^2)", lognormals), "form").details["boxes"] == 0
    assert pb.solve(pb.Problem("sum(x^1.1) - 36", lognormals), "form").details["proved_radius"] > 0


def test_auto_needs_few_calls_among_many_variables():
    result = pb.solve(squares(250), seed=1)
    assert result.ok and result.calls < 50_000
    assert result.beta == pytest.approx(3, abs=0.03)


def test_a_component_with_few_axes_is_the_same_gaussian_as_with_all():
    rng = np.random.default_rng(0)
    axes = np.linalg.qr(rng.standard_normal((5, 5)))[0]
    component = Component(1.0, np.arange(5.0), np.array([0.5, 2.0]), axes[:, :2], other_std=1.3)
    covariance = axes * [0.25, 4, 1.69, 1.69, 1.69] @ axes.T
    u = component.draw(rng, 20_000)
    assert np.cov(u) == pytest.approx(covariance, abs=0.1)
    expected = stats.multivariate_normal(component.mean, covariance).logpdf(u.T[:9]) + 2.5 * np.log(2 * np.pi)
    assert component.log_density(u[:, :9]) == pytest.approx(expected)
