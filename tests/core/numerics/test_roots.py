"""The root finders, against closed forms and SciPy."""

import numpy as np
import pytest
from scipy import optimize, special

from phibeta._base import InputError
from phibeta._numerics import roots


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def test_secants_find_lamberts_w_for_a_whole_batch(rng):
    targets = np.exp(rng.uniform(-3, 5, (4, 50)))
    search = roots.secant(lambda x: (x * np.exp(x) - targets, 1e-12 * targets), np.ones(targets.shape), 0.1)
    assert search.converged.all()
    assert search.value == pytest.approx(special.lambertw(targets).real, rel=1e-10)


def test_secants_keep_to_a_bracket_where_plain_ones_diverge(rng):
    wanted = rng.uniform(-20, 20, 100)
    search = roots.secant(lambda x: (np.arctan(x - wanted), 1e-10), np.zeros(100), 1.0)
    assert search.converged.all()
    assert search.value == pytest.approx(wanted, abs=1e-9)


@pytest.mark.parametrize("outside", ["nan", "error"])
def test_secants_step_back_into_the_range_and_end_at_the_values_returned(rng, outside):
    wanted = np.exp(rng.uniform(-4, 0, 20))
    asked = []

    def logarithm(x):
        asked.append(x)
        if outside == "error" and np.any(x <= 0):
            raise InputError("must be positive")
        return np.log(np.where(x > 0, x, np.nan) / wanted), 1e-12

    search = roots.secant(logarithm, np.ones(20), 0.1)
    assert np.min(asked) <= 0
    assert search.value == pytest.approx(wanted, rel=1e-10)
    assert np.array_equal(asked[-1], search.value)


def test_secants_say_which_functions_have_no_root_and_what_they_saw():
    offsets = np.array([-0.5, 2.0])
    search = roots.secant(lambda x: (np.tanh(x) + offsets, 1e-12), np.zeros(2), 0.1)
    assert search.converged.tolist() == [True, False]
    assert search.value[0] == pytest.approx(np.arctanh(0.5))
    assert 1 <= search.lowest[1] < search.highest[1] <= 3


def test_newton_solves_keplers_equation_as_brent_does(rng):
    eccentricity, anomaly = rng.uniform(0, 0.999, 50), rng.uniform(0, np.pi, 50)

    def kepler(x):
        return x - eccentricity * np.sin(x) - anomaly, 1 - eccentricity * np.cos(x)

    x, residual = roots.newton(kepler, np.zeros(50), lower=0, upper=np.pi, tolerance=1e-13)
    pairs = zip(eccentricity, anomaly, strict=True)
    exact = [optimize.brentq(lambda x, e, m: x - e * np.sin(x) - m, 0, np.pi, pair) for pair in pairs]
    assert x == pytest.approx(exact, abs=1e-9)
    assert np.array_equal(residual, kepler(x)[0])


def test_newton_halves_its_bracket_where_a_step_would_leave_it(rng):
    wanted = rng.uniform(-20, 20, 50)

    def arctangent(x):
        return np.arctan(x - wanted), 1 / (1 + (x - wanted) ** 2)

    x, _ = roots.newton(arctangent, np.zeros(50), lower=-30, upper=30, tolerance=1e-12)
    assert x == pytest.approx(wanted, abs=1e-11)


@pytest.mark.parametrize("side", [1, -1])
def test_newton_needs_no_bracket_for_a_convex_function_that_rises_or_falls(rng, side):
    squares = np.exp(rng.uniform(-5, 5, 50))
    start = np.full(50, side)
    x, _ = roots.newton(lambda x: (x * x - squares, 2 * x), start, lower=None, upper=None, tolerance=1e-13 * squares)
    assert x == pytest.approx(side * np.sqrt(squares), rel=1e-12)


def test_bisection_brackets_a_jump(rng):
    jumps = rng.uniform(-3, 7, 100)
    lower, upper = roots.bisect(lambda x: x > jumps, np.full(100, -3), np.full(100, 7), 1e-6)
    assert np.all((lower <= jumps) & (jumps < upper) & (upper - lower <= 1e-6))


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


def test_multisection_brackets_the_first_of_several_changes():
    lower, upper = roots.multisect(lambda x: np.cos(20 * x) < 0, sections=32)
    assert lower < np.pi / 40 < upper
    assert upper - lower == 32**-4
