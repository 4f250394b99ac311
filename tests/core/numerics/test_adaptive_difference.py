"""The difference that finds its own step, against closed forms."""

import numpy as np
import pytest

from phibeta._base import InputError
from phibeta._numerics.adaptive_difference import Change, derivative


def slopes_at_zero(function, wanted, **settings):
    def response(offset):
        change = function(offset) - function(0.0)
        return Change(net=change, gross=np.abs(change))

    return derivative(response, wanted, **{"first_step": 1e-6, "longest_step": 1e9, "target_change": 1e-5, **settings})


def test_each_case_finds_a_step_to_suit_its_own_scale():
    rng = np.random.default_rng(1)
    rates = rng.choice([-1, 1], 200) * 10 ** rng.uniform(-12, 12, 200)
    slopes = slopes_at_zero(lambda x: np.tanh(0.5 + rates * x), np.ones(200, bool))
    assert slopes == pytest.approx(rates / np.cosh(0.5) ** 2, rel=1e-5, abs=0)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("outside", ["nan", "error"])
def test_at_the_edge_of_the_range_it_is_still_exact_for_a_parabola(side, outside):
    def parabola(x):
        if outside == "error" and side * x < 0:
            raise InputError("out of range")
        return np.where(side * x < 0, np.nan, 3 * x + 20 * x * x)

    assert slopes_at_zero(parabola, np.array(True)) == pytest.approx(3, rel=1e-10)


def test_a_rounded_response_is_differenced_across_many_of_its_steps():
    rates = np.random.default_rng(1).uniform(0.01, 100, 50)
    noise = 1e-3 / np.sqrt(12)
    slopes = slopes_at_zero(lambda x: np.round(rates * x, 3), np.ones(50, bool), target_change=0.15, noise=noise)
    # A step that moves the response by a third of the target, the least allowed, errs by up to 0.0005 in 0.05.
    assert slopes == pytest.approx(rates, rel=0.011)


def test_a_level_response_has_a_slope_of_zero_and_a_jump_has_none():
    def cases(x):
        return np.array([0, 1, 0]) * (x > 0) + np.array([0, 0, 1]) * x

    slopes = slopes_at_zero(cases, np.array([True, True, False]))
    assert slopes == pytest.approx([0, np.nan, np.nan], nan_ok=True)


@pytest.mark.parametrize("fault", ["stairs", "scatter"])
def test_rounding_that_nobody_declared_gives_the_right_slope_or_none(fault):
    rng = np.random.default_rng(2)
    rates = 10 ** rng.uniform(-3, 3, 600)
    sizes = 10 ** rng.uniform(-14, -4, 600)
    starts = rng.uniform(1, 2, 600)

    def response(x):
        exact = np.sin(starts) + np.expm1(rates * x)
        if fault == "stairs":
            return np.round(exact / sizes) * sizes
        return exact + sizes * np.sin(1e15 * exact)

    slopes = slopes_at_zero(response, np.ones(600, bool))
    given = np.isfinite(slopes)
    # Stairs that are wide enough to be the response's own are level between their edges.
    is_level_stair = (fault == "stairs") & (sizes > 1e-6) & (slopes == 0)
    assert slopes[given & ~is_level_stair] == pytest.approx(rates[given & ~is_level_stair], rel=0.01)
    # Two steps must agree to a thousandth of a change that may be as small as 1e-4.
    assert given[sizes < 1e-7].all()


def test_a_kink_has_no_slope_but_a_parabola_and_a_near_kink_have():
    def cases(x):
        return (
            np.array([1, 0, 0, 0]) * np.abs(x)
            + [0, 1, 0, 0] * np.maximum(x, 0)
            + [0, 0, 1, 0] * x**2
            + [0, 0, 0, 1] * np.abs(x - 1e-8)
        )

    assert slopes_at_zero(lambda x: cases(np.broadcast_to(x, 4)), np.ones(4, bool)) == pytest.approx(
        [np.nan, np.nan, 0, -1], nan_ok=True
    )
