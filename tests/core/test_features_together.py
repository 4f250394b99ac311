"""Faults that showed only where two features met."""

import pickle

import numpy as np
import pytest
from scipy.special import ndtr

import phibeta as pb

STANDARD = pb.Normal(mean=0, std=1)


def test_a_problem_with_a_copula_pickles():
    problem = pb.Problem("4 - a - b", dict.fromkeys("ab", STANDARD), copulas=[pb.Copula("clayton", "ab", kendall=0.4)])
    assert pb.solve(pickle.loads(pickle.dumps(problem)), "form").beta == pb.solve(problem, "form").beta


@pytest.mark.parametrize("time", [None, {"period": 5}])
def test_a_target_cov_that_no_budget_reaches_spends_the_budget(time):
    problem = pb.Problem("3 - a - b^2/9", dict.fromkeys("ab", STANDARD), time=time)
    result = pb.solve(problem, target_cov=1e-200, max_calls=5000, seed=1, workers=1)
    assert result.status == "imprecise"
    assert np.isfinite(result.beta)


@pytest.mark.parametrize(("mean", "std", "has_pole"), [(1, 0.3, True), (-1.5, 0.15, True), (3, 0.3, False)])
def test_gamma_names_its_poles(mean, std, has_pole):
    problem = pb.Problem("R - gamma(x)", {"R": pb.Normal(mean=6, std=1), "x": pb.Normal(mean=mean, std=std)})
    assert any("g has a pole" in warning for warning in pb.solve(problem, "form").warnings) == has_pole


@pytest.mark.parametrize(
    ("system", "undefined", "pf"),
    [
        (pb.System("series", {"a": "sqrt(x) + 1", "b": "2 - y"}), "safe", ndtr(-2)),
        (pb.System("parallel", {"a": "sqrt(1 + x) + 1", "b": "1 - y"}), "failure", ndtr(-1) ** 2),
        (
            pb.System("k-of-n", {"a": "log(x) + 9e9", "b": "2 - y", "c": "9 + y"}, min_failures=2),
            "failure",
            ndtr(-2) / 2,
        ),
    ],
)
def test_an_undefined_component_does_not_decide_for_the_others(system, undefined, pf):
    problem = pb.Problem(system, dict.fromkeys("xy", STANDARD), undefined=undefined)
    assert pb.solve(problem, seed=1, workers=1).pf == pytest.approx(pf, rel=0.1)
