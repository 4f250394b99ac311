import numpy as np
import pytest

from phibeta._numerics import differences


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
