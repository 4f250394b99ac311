"""Samplers that start from design points, on a model with two modes of failure."""

import math

import pytest
from scipy import special

import phibeta as pb

VARIABLES = {"a": pb.Normal(mean=0.1, std=1), "b": pb.Normal(mean=0, std=1), "c": pb.Normal(mean=0, std=1)}
# (a + b)/√2 has a mean of 0.1/√2 and a std of 1, and is independent of c.
SHIFT = 0.1 / math.sqrt(2)
EITHER_SIGN = special.ndtr(SHIFT - 3) + special.ndtr(-SHIFT - 3)
EITHER_STOREY = 1 - special.ndtr(3 - SHIFT) * special.ndtr(3)


def drift(a, b, c):
    return (a + b) / math.sqrt(2)


@pytest.mark.parametrize(
    ("solver", "g", "model", "pf"),
    [
        ("importance", "3 - abs(m(a, b, c))", drift, EITHER_SIGN),
        ("line", "9 - m(a, b, c)^2", drift, EITHER_SIGN),
        ("importance", "3 - m(a, b, c)", lambda a, b, c: abs(drift(a, b, c)), EITHER_SIGN),
        ("line", "3 - m(a, b, c)", lambda a, b, c: max(drift(a, b, c), c), EITHER_STOREY),
    ],
)
def test_both_modes_are_sampled(solver, g, model, pf):
    problem = pb.Problem(g, VARIABLES, models={"m": pb.Model(model)})
    result = pb.solve(problem, solver, seed=1, workers=1, max_calls=2000)
    assert result.ok
    assert len(result.details["design_points"]) == 2
    assert result.pf == pytest.approx(pf, rel=4 * max(result.pf_cov, 0.01))


def test_modes_of_which_the_first_design_point_gives_no_hint():
    def margin(a, b, c, d, e, f):
        return 3 - max(abs(a + b), c - d, e + f) / math.sqrt(2)

    problem = pb.Problem(pb.Model(margin), VARIABLES | dict.fromkeys("def", VARIABLES["b"]))
    result = pb.solve(problem, "importance", seed=1, workers=1, max_calls=2500)
    assert len(result.details["design_points"]) == 4
    assert result.pf == pytest.approx(1 - (1 - EITHER_SIGN) * special.ndtr(3) ** 2, rel=4 * result.pf_cov)


@pytest.mark.parametrize(("spare", "words"), [(-20, "no design point was found within"), (5, "other design points")])
def test_a_budget_too_small_for_the_search_is_owned_up_to(spare, words):
    problem = pb.Problem("3 - m(a, b, c)", VARIABLES, models={"m": pb.Model(drift)})
    max_calls = 2 * (pb.solve(problem, "form", workers=1).calls + spare)
    result = pb.solve(problem, "importance", seed=1, workers=1, max_calls=max_calls)
    assert any(words in warning for warning in result.warnings)
