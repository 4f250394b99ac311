"""An analysis's copy of a study keeps the member, and only the user's own change sizes it again."""

import inspect
import math

import numpy as np
import pytest

import phibeta as pb
from phibeta._problem import at_an_instant, rebuilt, resolved_copy

# Each has a mean of 1.1 and a std of 0.22. The first five have a nominal value of 1.
FRACTILE = float(pb.Normal(mean=1.1, std=0.22).cdf(1.0))
WITH_NOMINAL = [
    {"dist": "normal", "nominal": 1, "bias": 1.1, "cov": 0.2},
    {"dist": "normal", "nominal": "2*half", "bias": 1.1, "std": 0.22},
    {"dist": "normal", "nominal": 1, "fractile": FRACTILE, "cov": 0.2},
    {"dist": "normal", "nominal": 1, "mean": 1.1, "cov": 0.2},
    pb.Normal(nominal=1, bias=1.1, cov=0.2),
]
WITHOUT_NOMINAL = [
    {"dist": "normal", "mean": 1.1, "cov": 0.2},
    {"dist": "normal", "mean": 1.1, "cov": 0.2, "fractile": 0.9},
]


def tie(load, **keywords):
    parameters = {"half": 0.5, "phi": 0.8, "A": {"equation": "phi*A*R = 1.6*L"}}
    return pb.Problem("A*R - L", {"R": pb.Normal(mean=1, cov=0.1), "L": load}, parameters=parameters, **keywords)


@pytest.mark.parametrize("load", [*WITH_NOMINAL, *WITHOUT_NOMINAL])
def test_sensitivities_to_moments_hold_the_design(load):
    problem = tie(load)
    area = problem.parameters["A"]
    std = math.hypot(0.1 * area, 0.22)
    found = pb.solve(problem, "form", sensitivities=["L.mean", "L.std", "R.mean"]).sensitivities
    expected = {"L.mean": -1 / std, "L.std": -(area - 1.1) * 0.22 / std**3, "R.mean": area / std}
    assert found == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("load", WITH_NOMINAL)
def test_a_nominal_value_stays_when_the_mean_is_set(load):
    moved = tie(load).with_values({"L.mean": [1.3, 1.5]})
    assert moved.variables["L"].mean == pytest.approx([1.3, 1.5])
    assert moved.parameters["A"] == pytest.approx(2)
    assert moved.with_values({"L.bias": 1.2}).variables["L"].mean == pytest.approx(1.2)
    assert moved.with_values({"L.nominal": 2}).parameters["A"] == pytest.approx(4)


def test_a_statistic_and_a_constant_keep_their_nominal_values():
    dead = tie({"statistic": "loads/dead", "nominal": 1}).with_values({"L.mean": 1.3, "L.std": 0.2})
    assert (dead.variables["L"].mean, dead.variables["L"].std, dead.parameters["A"]) == pytest.approx((1.3, 0.2, 2))
    fixed = tie(pb.Constant(nominal=1, bias=1.1)).with_values({"L": 1.3})
    assert (fixed.variables["L"].mean, fixed.parameters["A"]) == pytest.approx((1.3, 2))


def test_setting_a_mean_that_the_equation_reads_is_the_same_as_typing_it():
    assert tie(WITHOUT_NOMINAL[0]).with_values({"L.mean": 2}).parameters["A"] == pytest.approx(4)


@pytest.mark.parametrize("load", [WITH_NOMINAL[0], *WITHOUT_NOMINAL])
def test_a_sweep_and_a_sensitivity_say_when_only_one_holds_the_design(load):
    problem = tie(load)
    answers = (
        pb.sweep(problem, {"L.mean": [1, 2], "phi": [0.8]}),
        pb.solve(problem, "form", sensitivities=["L.mean", "phi"]),
        pb.solve(problem, find="L.mean", target_beta=float(pb.solve(problem, "form").beta)),
    )
    for answer in answers:
        assert ["L.mean" in warning for warning in answer.warnings] == [True] * ("nominal" not in load)


def test_a_resolved_copy_keeps_the_design_through_later_changes():
    problem = tie(WITH_NOMINAL[0]).with_values({"phi": [0.8, 0.4]})
    copy = resolved_copy(problem, variables={"L": pb.Normal(mean=7, std=1)}).with_values({"phi": 0.1})
    assert copy.parameters["A"] == pytest.approx([2, 4])


def test_a_design_equation_is_taken_when_the_member_is_new():
    problem = pb.Problem(
        "capacity - Q",
        {"R": pb.Normal(mean=1, std=0.1), "Q": pb.Normal(mean=1, std=0.2)},
        define={"capacity": "z*R*(1 - 0.01*t)"},
        parameters={"z": {"equation": "capacity = 4*Q"}},
        time={"period": 50},
    )
    assert at_an_instant(problem, 20).parameters == pytest.approx({"z": 4, "t": 20})
    # Nothing is drawn anew, so the member is weakest at the end, with half its capacity.
    assert pb.solve(problem, "form").beta == pytest.approx(1 / math.hypot(0.2, 0.2), abs=1e-3)


def test_turkstra_and_combination_factors_agree_with_a_typed_size():
    loads = {
        name: {"dist": "normal", "mean": 1, "std": 0.3, "renews_every": years} for name, years in (("S", 1), ("W", 5))
    }
    variables = {"R": pb.Normal(mean=1, std=0.1), **loads}
    turkstra = [
        pb.solve(pb.Problem("z*R - S - W", variables, parameters={"z": z}, time={"period": 10}), "form", seed=1)
        for z in (5, {"equation": "z*R = 2*S + 3*W"})
    ]
    assert turkstra[1].details["beta_turkstra"] == pytest.approx(turkstra[0].details["beta_turkstra"], abs=1e-6)

    variables = {"R": variables["R"], "S": pb.Normal(mean=1, std=0.3), "W": pb.Normal(mean=1, std=0.2)}
    now = dict.fromkeys("SW", pb.Normal(mean=0.5, std=0.3))
    typed, sized = (
        pb.calibrate(
            pb.Problem("z*R - S - W", variables, parameters=given), find=find, target_beta=3, point_in_time=now
        )
        for find, given in (("z", {"z": 4}), ("phi", {"phi": 0.7, "z": {"equation": "phi*z*R = S + W"}}))
    )
    assert sized.factors == pytest.approx(typed.factors, abs=1e-4)
    np.testing.assert_allclose(sized.beta, typed.beta, atol=1e-4)


def test_a_copy_is_given_every_keyword_of_problem(monkeypatch):
    problem = tie(WITH_NOMINAL[0])
    monkeypatch.setattr("phibeta._problem.problem.Problem", lambda **keywords: keywords)
    assert set(inspect.signature(pb.Problem).parameters) - set(rebuilt(problem)) == {"references", "tags"}
