"""Finite differences, against the derivatives of Rosenbrock's function in SciPy and closed forms."""

import numpy as np
import pytest
from scipy import optimize

from phibeta._numerics import differences


@pytest.mark.parametrize("dimension", [2, 3, 7])
def test_the_gradient_and_hessian_of_a_batch_of_points(dimension):
    u = np.random.default_rng(dimension).normal(size=(dimension, 5))
    value, gradient = differences.gradient(optimize.rosen, u, 1e-5)
    hessian = differences.hessian(optimize.rosen, u, 1e-4)
    assert value == pytest.approx(optimize.rosen(u))
    for column, point in enumerate(u.T):
        assert gradient[:, column] == pytest.approx(optimize.rosen_der(point), abs=1e-5)
        assert hessian[:, :, column] == pytest.approx(optimize.rosen_hess(point), abs=1e-2)


def test_the_gradient_is_of_second_order():
    _, gradient = differences.gradient(lambda u: np.exp(u[0]), np.zeros(1), 0.1)
    assert gradient == pytest.approx([np.sinh(0.1) / 0.1], rel=1e-12)


def test_the_gradient_takes_the_defined_side_at_an_edge():
    def plane_in_one_quadrant(u):
        return np.where((u[0] >= 0) & (u[1] <= 0), 2 * u[0] + 3 * u[1], np.nan)

    assert differences.gradient(plane_in_one_quadrant, np.zeros(2), 1e-4)[1] == pytest.approx([2, 3])


def test_partial_derivatives_have_a_row_for_each_element_and_stay_within_bounds():
    matrix = np.random.default_rng(1).normal(size=(3, 2))
    asked = []

    def linear(x):
        asked.append(x)
        return x @ matrix

    rows = differences.partial_derivatives(linear, np.array([0, 0.5, 1]), np.array([0.1, 0.7, 0.01]), lower=0, upper=1)
    assert rows == pytest.approx(matrix)
    assert (np.min(asked), np.max(asked)) == (0, 1)


def test_partial_derivatives_take_one_side_only_if_given_the_value():
    def defined_above_one(x):
        return 5 * x[0] if x[0] >= 1 else np.nan

    assert np.isnan(differences.partial_derivatives(defined_above_one, np.ones(1), 0.1)).all()
    assert differences.partial_derivatives(defined_above_one, np.ones(1), 0.1, value=5.0) == pytest.approx([5])


def test_a_partial_derivative_with_no_room_for_a_step_is_nan():
    slopes = differences.partial_derivatives(np.sum, np.ones(2), 0.1, lower=1, upper=np.array([1, 2]))
    assert slopes == pytest.approx([np.nan, 1], nan_ok=True)


def test_forward_partial_derivatives_take_one_call_for_each_row():
    points = []

    def product(x):
        points.append(x)
        return x[0] ** 2 * x[1]

    slopes = differences.partial_derivatives(product, np.array([3.0, 2.0]), 0.1, value=18.0, forward=True)
    # A forward difference of x² is 2x plus the step.
    assert slopes == pytest.approx([6.1 * 2, 9]) and len(points) == 2


@pytest.fixture(params=range(3))
def quadratic(request):
    """A quadratic in four variables, with its gradient at the origin, its Hessian, and three orthonormal columns."""
    rng = np.random.default_rng(request.param)
    gradient = rng.standard_normal(4)
    hessian = rng.standard_normal((4, 4))
    hessian += hessian.T
    axes = np.linalg.qr(rng.standard_normal((4, 3)))[0]
    return (lambda u: 2 + gradient @ u + np.sum(u * (hessian @ u), axis=0) / 2), gradient, hessian, axes


def test_forward_differences_give_a_gradient_and_a_jacobian(quadratic):
    g, gradient, hessian, _ = quadratic
    u = np.array([1.0, -2.0, 0.5, 0.0])
    value, slopes = differences.forward_gradient(g, u, 1e-6)
    assert value == pytest.approx(g(u))
    assert slopes == pytest.approx(gradient + hessian @ u, abs=1e-5)
    _, jacobian = differences.forward_gradient(lambda u: hessian[:2] @ u, u, 1e-6)
    assert jacobian == pytest.approx(hessian[:2], abs=1e-8)


def test_central_differences_are_exact_on_a_quadratic(quadratic):
    g, gradient, hessian, axes = quadratic
    first, second = differences.central(g, axes, 0.5, centre=2.0)
    assert first == pytest.approx(gradient @ axes)
    assert second == pytest.approx(np.diag(axes.T @ hessian @ axes))


def test_derivatives_along_pairs_give_the_projected_hessian(quadratic):
    g, _, hessian, axes = quadratic
    _, second = differences.central(g, differences.pair_directions(axes), 0.5, centre=2.0)
    projection = axes @ axes.T
    assert differences.hessian_from_pairs(axes, second) == pytest.approx(projection @ hessian @ projection)


def test_partial_derivatives_of_independent_functions_at_once():
    x = np.array([[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]])
    slopes = differences.partial_derivatives(lambda x: x[0] ** 2 * x[1], x, 0.1 * x)
    assert slopes == pytest.approx(np.array([2 * x[0] * x[1], x[0] ** 2]))


def test_an_empty_batch_has_an_empty_hessian():
    assert differences.hessian(lambda u: u[0] * u[1], np.zeros((2, 0)), 0.1).shape == (2, 2, 0)
