"""A run with no wide search, such as a model's, still follows the hints of another design point."""

import math

import numpy as np
import pytest
from known_problems import standard

import phibeta as pb

SWAY = {"a": pb.Normal(mean=0.1, std=1), "b": pb.Normal(mean=0, std=1)}
# The sway has a mean of 0.02 and a variance of 0.08.
SWAY_BETAS = [0.88 / math.sqrt(0.08), 0.92 / math.sqrt(0.08)]
# On 3 − x1 − 0.1·x2⁴ = 0, the distance is least where x2² is the greatest root of 0.04·y³ − 1.2·y + 1.
SQUARE = max(np.roots([0.04, 0, -1.2, 1]))
QUARTIC_BETA = math.sqrt((3 - 0.1 * SQUARE**2) ** 2 + SQUARE)


def sway(a, b):
    return 0.2 * a + 0.2 * b


def size_of_sway(a, b):
    return abs(sway(a, b))


def quartic(x1, x2):
    return 3 - x1 - 0.1 * x2**4


def solved(g, variables, **keywords):
    models = {"sway": pb.Model(sway), "size": pb.Model(size_of_sway)} if isinstance(g, str) else {}
    return pb.solve(pb.Problem(g, variables, models=models, **keywords), "form", workers=1)


@pytest.mark.parametrize(
    "g",
    [
        "0.9 - abs(sway(a, b))",
        "0.81 - sway(a, b)^2",
        "0.9 - size(a, b)",
        "where(sway(a, b) > 0, 0.9 - sway(a, b), 0.9 + sway(a, b))",
    ],
)
def test_both_sides_of_a_models_response_are_named(g):
    result = solved(g, SWAY)
    assert [point["beta"] for point in result.details["design_points"]] == pytest.approx(SWAY_BETAS, abs=1e-4)
    assert "1 other design point" in result.warnings[0]


def test_the_other_side_need_not_be_opposite():
    result = solved("R - size(a, b)", SWAY | {"R": pb.Normal(mean=1.5, std=0.4)})
    expected = [1.48 / math.sqrt(0.24), 1.52 / math.sqrt(0.24)]
    assert [point["beta"] for point in result.details["design_points"]] == pytest.approx(expected, abs=1e-4)


def test_a_batch_names_the_other_side_too():
    result = solved("k - size(a, b)", SWAY, parameters={"k": [0.9, 1]})
    assert "other design points may add more than 10 %" in result.warnings[0]


@pytest.mark.parametrize("g", ["3 - x1 - 0.1*x2^4", "3 - x1 - 0.1*min(x2, 0)^4", quartic, pb.Model(quartic)])
def test_a_single_search_follows_a_probe_that_fails(g):
    result = pb.solve(pb.Problem(g, standard(2)), "form", starts=1, workers=1)
    assert result.ok and result.beta == pytest.approx(QUARTIC_BETA, abs=1e-4)
