"""Which kinks of a formula are knots, and the modes that are listed with those left whole."""

import numpy as np
import pytest

from phibeta._formula import Formula, Scope, is_smooth, modes_with_knots

LAYERS = tuple(f"s{number}" for number in range(8))
RANDOM = ("a", "b", *LAYERS)


def compiled(text):
    scope = Scope((*RANDOM, "k"), {}, ())
    root = scope.read(text)
    return Formula(scope.graph, root)


def over_layers(term):
    return " + ".join(term.replace("#", name) for name in LAYERS)


@pytest.mark.parametrize(
    "term",
    [
        "where(# < 1, 2, where(# < 3, 2.5 - 0.5*#, 1))*#",
        "where(2*# >= k, k*a, 2*#*a)",
        "where(# > 0, #, 0) + where(# > 1, 0.33333*#, 1/3)",
        "interp(#, [0, 1, 2], [1, k, 0])",
        "min(#, k) + abs(# - a)",
    ],
)
def test_many_knots_are_left_whole(term):
    formula = compiled(f"a*({over_layers(term)}) - b")
    assert modes_with_knots(formula, RANDOM) == [[formula]]


@pytest.mark.parametrize(
    "term", ["where(# < 1, 2, where(# < 3, 2.4 - 0.5*#, 1))", "min(#, a, b)", "where(# < k, #, 2)"]
)
def test_jumps_and_choices_are_no_knots(term):
    modes = modes_with_knots(compiled(f"{over_layers(term)} + where(a > 0, 1, 2) - b"), RANDOM)
    assert modes is None


def test_other_kinks_are_split_around_the_knots():
    formula = compiled(f"min({over_layers('abs(#)')} - 5, 1e6*(a + 1)) + max(a, b)")
    modes = modes_with_knots(formula, RANDOM)
    assert [len(mode) for mode in modes] == [2, 2, 2, 2]
    points = dict(zip(RANDOM, np.random.default_rng(0).standard_normal((len(RANDOM), 500)), strict=True))
    covered = np.any([np.all([piece.value(points)[0] <= 0 for piece in mode], axis=0) for mode in modes], axis=0)
    assert np.array_equal(covered, formula.value(points)[0] <= 0)


def test_a_few_knots_are_split():
    modes = modes_with_knots(compiled("3 - abs(a) - abs(b)"), RANDOM)
    assert len(modes) == 4 and all(is_smooth(piece, RANDOM) for (piece,) in modes)


def test_a_chart_read_at_a_parameter_is_smooth_in_its_ordinates():
    assert is_smooth(compiled("interp(k, [0, 1], [a, b])"), RANDOM)
    assert not is_smooth(compiled("interp(k, [a, 9], [0, 1])"), RANDOM)
