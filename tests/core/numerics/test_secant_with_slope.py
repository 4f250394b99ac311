"""The secant method from a known slope, and within limits."""

import numpy as np
import pytest

from phibeta._numerics import roots


def recorded(function, tolerance=1e-12):
    points = []

    def wrapped(x):
        points.append(x.copy())
        return function(x), tolerance

    return wrapped, points


def test_the_true_slope_of_a_line_needs_one_step():
    function, points = recorded(lambda x: 6 - 3 * x)
    search = roots.secant(function, np.array([0.0, 5.0]), slope=-3.0)
    assert search.value == pytest.approx(2) and search.converged.all() and len(points) == 2


def test_a_poor_slope_is_corrected_and_no_step_is_too_long():
    cubes = np.random.default_rng(0).uniform(1, 100, 20)
    function, points = recorded(lambda x: x**3 - cubes)
    search = roots.secant(function, np.ones(20), slope=0.01, longest_step=0.5)
    assert search.value == pytest.approx(np.cbrt(cubes))
    assert np.abs(np.diff(points, axis=0)).max() <= 0.5


def test_a_root_beyond_a_limit_ends_exactly_on_it():
    function, points = recorded(lambda x: np.exp(x) - [0.01, 1.5, 100])
    search = roots.secant(function, np.full(3, 0.1), slope=1.0, limits=(-0.7, 1.3))
    assert search.value.tolist() == [-0.7, pytest.approx(np.log(1.5)), 1.3]
    assert search.converged.tolist() == [False, True, False]
    # The two that were stopped by the first step never move again.
    assert (np.array(points)[1:, [0, 2]] == [-0.7, 1.3]).all() and len(points) < 12


def test_a_secant_within_the_noise_does_not_replace_the_slope():
    values = iter([0.3, 0.29, 0.0])
    function, points = recorded(lambda x: np.array(next(values)), tolerance=0.1)
    roots.secant(function, np.array(0.0), slope=1.0)
    assert points == pytest.approx([0, -0.3, -0.59])


def test_an_element_with_no_value_at_its_start_is_left_there():
    function, _ = recorded(lambda x: np.where(x < 0, np.nan, x**2 - 2))
    search = roots.secant(function, np.array([-1.0, 1.0]), slope=2.0)
    assert search.value == pytest.approx([-1, np.sqrt(2)]) and search.converged.tolist() == [False, True]


def test_a_jump_uses_no_more_steps_than_allowed():
    function, points = recorded(lambda x: np.where(x > 0.3, 1.0, -1.0))
    search = roots.secant(function, np.array(0.0), slope=1.0, most_steps=10)
    assert not search.converged and len(points) == 11
