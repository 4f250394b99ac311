import math
import pickle

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

import phibeta as pb

VARIABLES = {"R": pb.Normal(mean=5, std=1), "S": pb.Normal(mean=2, std=1)}
BETA = 3 / math.sqrt(2)
SAMPLERS = [
    "monte-carlo",
    "monte-carlo-numpy",
    "lhs",
    "importance",
    "line",
    "directional",
    "subset",
    "cross-entropy",
    "auto",
]


@pytest.mark.parametrize("solver", ["fosm", "form", "sorm"])
@pytest.mark.parametrize("vectorized", [False, True])
def test_functions_take_variables_and_parameters_by_name(solver, vectorized):
    problem = pb.Problem(lambda S, k, R, c=0: R - k * S + c, VARIABLES, parameters={"k": [1, 2]}, vectorized=vectorized)
    assert pb.solve(problem, solver).beta == pytest.approx([BETA, 1 / math.sqrt(5)], abs=1e-6)


@pytest.mark.parametrize(
    ("function", "vectorized", "words"),
    [
        (lambda R, S: None, False, "as a number"),
        (lambda R, S: R > S, False, "as a number"),
        (lambda R, S: [R, S], False, "shape"),
        (lambda R, S: np.min([R - S, R]), True, "shape"),
        (lambda R, S: (R - S)[:, None], True, "shape"),
        (lambda R, S: R - np.max([S, 0 * S]), True, "called alone"),
    ],
)
@pytest.mark.parametrize("solver", ["form", "monte-carlo"])
def test_a_wrong_return_is_refused(function, vectorized, words, solver):
    with pytest.raises(pb.InputError, match=f"limit_state.g: .*{words}"):
        pb.solve(pb.Problem(function, VARIABLES, vectorized=vectorized), solver, seed=1)


def test_an_unknown_argument_is_named():
    with pytest.raises(pb.InputError, match="arguments 'x'"):
        pb.Problem(lambda x: x[0] - x[1], VARIABLES)


@pytest.mark.parametrize("solver", [*SAMPLERS, "integration"])
def test_undefined_values_leave_bounds_and_no_beta(solver):
    problem = pb.Problem("R - S + 0*sqrt(4 - S)", VARIABLES)
    result = pb.solve(problem, solver, seed=1)
    undefined = ndtr(-2)
    failing = stats.multivariate_normal([3, 2], [[2, -1], [-1, 1]]).cdf([0, 4])
    assert (result.status, math.isnan(result.beta)) == ("bounded", True)
    assert result.pf_interval[0] < 1.1 * failing
    assert result.pf_interval[1] > 0.9 * (failing + undefined)
    assert "undefined" in " ".join(result.warnings)


def test_a_few_undefined_values_are_reported_beside_the_answer():
    problem = pb.Problem(lambda R, S: R - S + 0 * math.sqrt(5.6 - S), VARIABLES)
    result = pb.solve(problem, "monte-carlo-numpy", seed=1, target_cov=0.04)
    assert result.ok
    assert result.details["undefined_samples"] > 0
    assert "ValueError" in " ".join(result.warnings)


def test_a_bug_in_a_function_is_not_hidden():
    with pytest.raises(KeyError):
        pb.solve(pb.Problem(lambda R, S: {}["R"], VARIABLES), "form")


def test_frozen_scipy_distributions_and_constants():
    problem = pb.Problem("R - S - c", {"R": stats.norm([6, 7], 1), "S": stats.norm(loc=2), "c": 1})
    result = pb.solve(problem, "form")
    assert result.beta == pytest.approx([BETA, 4 / math.sqrt(2)])
    assert list(result.design_point) == ["R", "S"]


def test_a_discrete_variable_is_sampled_but_not_searched():
    problem = pb.Problem("11.5 - N", {"N": stats.poisson(4)})
    assert pb.solve(problem, "form").status == "not-converged"
    assert pb.solve(problem, seed=1, target_cov=0.05).pf == pytest.approx(stats.poisson(4).sf(11), rel=0.15)


def test_with_values_reaches_every_kind_of_number():
    problem = pb.Problem(
        "R - S - c",
        {"R": {"dist": "normal", "mean": "m", "cov": 0.2}, "S": pb.Normal(mean=2, cov=0.1), "c": 0},
        parameters={"k": 1, "m": "5*k"},
    )
    changed = problem.with_values({"k": 2, "S.std": 1, "c": 1, "correlation.R.S": 0.25})
    assert pb.solve(changed, "form").beta == pytest.approx(7 / 2)
    assert problem.variables["R"].mean == 5
    with pytest.raises(pb.InputError, match=r"unknown parameter 'K'\. Did you mean 'k'"):
        problem.with_values({"K": 2})


def test_a_change_that_would_be_ignored_is_refused_and_a_problem_pickles():
    problem = pb.Problem("R - k*S", VARIABLES, parameters={"k": 1})
    with pytest.raises(TypeError, match="with_values"):
        problem.variables["R"] = pb.Normal(mean=9, std=1)
    with pytest.raises(AttributeError, match="with_values"):
        problem.g = "R"
    with pytest.raises(AttributeError, match="fixed"):
        problem.variables["R"].mean = 9
    assert pickle.loads(pickle.dumps(pb.solve(pickle.loads(pickle.dumps(problem)), "form"))).beta == pytest.approx(BETA)


def test_the_callers_arrays_are_not_shared():
    means = np.array([5.0, 6.0])
    problem = pb.Problem("R - S", VARIABLES | {"R": pb.Normal(mean=means, std=1)})
    means[:] = 0
    assert pb.solve(problem, "form").beta[0] == pytest.approx(BETA)


@pytest.mark.parametrize("shape", [(1,), (1, 1), (2, 3)])
@pytest.mark.parametrize("solver", ["fosm", "form", "sorm", "importance"])
def test_results_have_the_shape_of_the_batch(shape, solver):
    result = pb.solve(pb.Problem("R - k*S", VARIABLES, parameters={"k": np.ones(shape)}), solver, seed=1)
    assert result.beta == pytest.approx(np.full(shape, BETA), abs=0.04)
    assert result.converged.shape == shape
    assert all(np.shape(values) == shape for values in result.alpha.values())


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"g": "R - S", "resistance": "R"}, "give g, or both"),
        ({"resistance": "R"}, "give g, or both"),
        ({"g": "3"}, "no random variable"),
        ({"g": 3}, "must be a formula"),
        ({"g": "R", "parameters": {"R": 1}}, "parameters.R: already declared"),
        ({"g": "R", "parameters": {"a b": 1}}, "is no name"),
        ({"g": "R", "parameters": {"k": "2*S"}}, "parameters.k: may use parameters only, not S"),
        ({"g": "R", "parameters": {"k": [1, 2], "m": [1, 2, 3]}}, "do not broadcast"),
    ],
)
def test_bad_problems(arguments, words):
    with pytest.raises(pb.InputError, match=words):
        pb.Problem(variables=VARIABLES, **arguments)


@pytest.mark.parametrize(
    ("solver", "settings", "words"),
    [
        ("forms", {}, "Did you mean 'form'"),
        ("form", {"tol": 1}, "unknown option of form"),
        ("form", {"max_iterations": 2.5}, "whole number"),
        ("form", {"seed": -1}, "seed"),
        ("form", {"find": "k"}, "go together"),
        ("auto", {"target_cov": 5}, "target_cov"),
        ("auto", {"max_calls": "many"}, "max_calls"),
    ],
)
def test_bad_settings(solver, settings, words):
    with pytest.raises(pb.InputError, match=words):
        pb.solve(pb.Problem("R - S", VARIABLES), solver, **settings)


@pytest.mark.parametrize(
    ("guess", "shown"),
    [
        (lambda: pb.System(["R - S", "R - 2"]), 'System("series", {'),
        (lambda: pb.System("series", ["R - S", "R - 2"]), 'System("series", {'),
        (lambda: pb.Reference(3.0), "Reference(beta="),
        (lambda: pb.Statistic(1.1, 0.1), "Statistic(name="),
        (lambda: pb.load("r-minus-s").with_values(k=2), 'with_values({"k"'),
        (lambda: pb.Problem("a*x", {"x": pb.Normal(mean=1, std=1)}, define={"a": 3}), "parameters"),
        (lambda: pb.Uniform(0, 1), "Uniform(lower="),
        (lambda: pb.Copula("clayton", 2), 'Copula("clayton", ['),
        (lambda: pb.Copula("clayton", "R", "S"), 'Copula("clayton", ['),
        (lambda: pb.Normal(mean=1, std=1).truncated(min=0), "truncated(lower="),
        (lambda: pb.solve(pb.load("r-minus-s"), find=["R.mean"], target_beta=3), 'find="k"'),
    ],
)
def test_a_wrong_guess_at_a_class_shows_the_right_form(guess, shown):
    with pytest.raises(pb.InputError) as refusal:
        guess()
    assert shown in str(refusal.value)


def test_a_hint_follows_the_kind_of_an_error_and_not_its_words():
    x = pb.Normal(mean=1, std=1)
    with pytest.raises(pb.InputError, match="For t to be the time"):
        pb.Problem("x - t", {"x": x})
    # The formula is quoted in this message, and happens to spell the other one.
    with pytest.raises(pb.InputError, match=r"unknown name 't'$"):
        pb.Problem("x + unknown name 't'", {"x": x})


def test_an_error_that_was_being_handled_names_no_situation():
    try:
        pb.Normal(mean=1, std=[1, -1])
    except pb.InputError:
        with pytest.raises(pb.InputError, match=r"Choices: x, k$"):
            pb.Problem("x - y", {"x": pb.Normal(mean=1, std=1)}, situations=[{"k": [1, 2]}])
