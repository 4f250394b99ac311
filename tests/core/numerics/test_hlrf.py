import numpy as np
import pytest

from phibeta._numerics import hlrf


@pytest.mark.parametrize("scale", [1e-200, 1.0, 1e200])
def test_one_step_from_anywhere_reaches_the_nearest_point_of_a_plane(scale):
    u = np.random.default_rng(0).standard_normal((2, 5))
    g = scale * (10 - 3 * u[0] - 4 * u[1])
    gradient = scale * np.tile([[-3.0], [-4.0]], 5)
    with np.errstate(all="ignore"):
        plane = hlrf.linearise(u, g, gradient)
    nearest = np.tile([[1.2], [1.6]], 5)
    assert plane.beta == pytest.approx(2)
    assert plane.nearest_point == pytest.approx(nearest)
    assert u + plane.normal_step * plane.alpha + plane.tangential_step == pytest.approx(nearest)
    assert plane.residual == pytest.approx(np.sum((nearest - u) ** 2, axis=0))


def test_a_point_with_no_slope_has_no_step_and_spoils_no_other():
    with np.errstate(all="ignore"):
        plane = hlrf.linearise(np.zeros((1, 2)), np.array([1.0, 6.0]), np.array([[0.0, -2.0]]))
    assert not np.isfinite(plane.residual[0])
    assert plane.beta[1] == 3


def test_the_plane_at_one_point():
    plane = hlrf.linearise_one(np.array([1.0, 1.0]), 3.0, np.array([-3.0, -4.0]))
    assert (plane.beta, plane.gradient_norm, *plane.alpha) == pytest.approx((2, 5, 0.6, 0.8))
    for slope in (0, np.inf, np.nan):
        assert hlrf.linearise_one(np.zeros(1), 1.0, np.array([slope])) is None
