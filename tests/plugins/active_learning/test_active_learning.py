import json
import math
import pickle

import numpy as np
import pytest
from known_problems import known, over_normal, standard
from scipy import stats
from scipy.special import ndtr

import phibeta as pb
from phibeta._base.notices import Kind, kind_of


def learn(problem, seed=1, **options):
    return pb.solve(problem, "active-learning", seed=seed, **{"workers": 1} | options)


def assert_right(result, pf, most_calls):
    assert result.ok, result.warnings
    assert result.pf == pytest.approx(pf, rel=0.08)
    assert result.pf_interval[0] < result.pf < result.pf_interval[1]
    assert result.calls <= most_calls


def function(g, count=2, **keywords):
    return pb.Problem(g, standard(count), vectorized=True, **keywords)


@pytest.fixture(scope="module")
def four_branch():
    return learn(known("four-branch")[0])


def test_all_four_branches_are_found(four_branch):
    assert_right(four_branch, 2.2228e-3, 70)
    assert four_branch.pf_cov <= 0.025
    half_width = np.ptp(four_branch.pf_interval) / 2 / four_branch.pf
    assert half_width >= 1.95 * math.hypot(four_branch.details["surrogate_cov"], four_branch.details["sampling_cov"])


@pytest.mark.parametrize(("name", "most_calls"), [("rp14", 60), ("far-tail", 40), ("plateau", 40), ("rp110", 130)])
def test_known_problems(name, most_calls):
    problem, pf = known(name)
    assert_right(learn(problem), pf, most_calls)


def test_survival_is_what_is_learnt_when_it_is_the_rarer():
    result = learn(known("nearly-certain")[0])
    assert result.ok
    assert result.beta == pytest.approx(-4, abs=0.02)
    assert result.pf_interval[0] < result.pf < result.pf_interval[1] < 1


def test_only_the_model_is_learnt_and_variables_outside_it_cost_nothing():
    loads = {f"S{index}": pb.Normal(mean=1, std=0.2) for index in range(30)}
    variables = loads | {"a": pb.Lognormal(log_mean=1.8, log_std=0.02)}
    problem = pb.Problem(f"square(a) - ({' + '.join(loads)})", variables, models={"square": lambda a: a * a})
    result = learn(problem)
    assert_right(result, over_normal(lambda u: ndtr((30 - math.exp(3.6 + 0.04 * u)) / math.sqrt(1.2))), 15)
    assert [(each["model"], each["inputs"]) for each in result.details["models"]] == [("square", 1)]
    assert result.details["analyses_run"] == result.calls


def test_arguments_are_the_inputs_when_they_are_fewer_and_a_constant_call_runs_once():
    total = " + ".join(f"x{index}" for index in range(1, 26))
    result = learn(pb.Problem(f"grow(15) - grow({total})", standard(25), models={"grow": lambda s: math.exp(s / 9)}))
    assert_right(result, ndtr(-3), 20)
    [model] = result.details["models"]
    assert (model["inputs"], model["calls"]) == (1, result.calls - 1)


def test_a_model_inside_another_is_learnt_with_it():
    models = {"outer": lambda a, b: 3 * math.sqrt(2) - a - b, "inner": lambda a: -a}
    result = learn(pb.Problem("outer(inner(x1), x2)", standard(2), models=models))
    assert_right(result, ndtr(-3), 25)
    assert [each["model"] for each in result.details["models"]] == ["outer"]


def test_correlated_variables_outside_the_model_are_no_inputs_of_it():
    problem = pb.Problem(
        resistance=lambda x3: x3 + 3, load="x1", variables=standard(3), correlation={("x1", "x3"): 0.5}
    )
    result = learn(problem)
    assert_right(result, ndtr(-3), 15)
    assert result.details["models"][0]["inputs"] == 1
    assert pb.solve(result.surrogate, "form").beta == pytest.approx(3, abs=0.01)


@pytest.mark.parametrize(
    ("kind", "pf"),
    [("series", 1 - ndtr(2.5) * ndtr(2.0) * ndtr(2.2)), ("parallel", ndtr(-2.5) * ndtr(-2) * ndtr(-2.2))],
)
def test_components_are_learnt_apart(kind, pf):
    components = {"a": lambda x1: 1e-3 * (2.5 - x1), "b": lambda x2: 1e4 * (8 - x2**3), "c": "2.2 - x3"}
    result = learn(function(pb.System(kind, components), 3))
    assert_right(result, pf, 35)
    assert [each["model"] for each in result.details["models"]] == ["a", "b"]


def test_a_steep_mode_off_the_axes_is_not_missed_in_silence():
    def g(x1, x2, x3, x4, x5, x6):
        return np.minimum(3 - x1, 20 * (3 - (x2 + x3 - x4 + x5 - x6) / math.sqrt(5)))

    result = learn(function(g, 6), max_calls=70)
    assert not result.ok
    assert result.pf_interval[1] > 1.5 * ndtr(-3)
    assert "a model of its own" in result.warnings[0]


def test_a_far_failure_apart_from_the_known_region_is_followed_to_its_design_point():
    result = learn(function(lambda x1, x2, x3: np.minimum(3 - x1, 3 * (4.3 - x2)), 3), batch=4)
    assert_right(result, 1 - ndtr(3) * ndtr(4.3), 100)
    followed = [point["u"] for point in result.details["learning"]["points"] if point["reason"] == "follow"]
    assert followed[-1] == pytest.approx({"x1": 0, "x2": 1.05 * 4.3, "x3": 0}, abs=1e-6)


def test_no_answer_where_nothing_fails():
    variables = {"R": pb.Uniform(lower=3, upper=4), "Q": pb.Uniform(lower=1, upper=2)}
    result = learn(pb.Problem("R - Q", variables), max_calls=40)
    assert result.status == "not-converged"
    assert "none of the" in result.warnings[0]


def test_a_constant_output_gives_no_answer():
    assert learn(function(lambda x1, x2: 1 + 0 * x1), max_calls=25).status == "not-converged"


def test_a_budget_that_runs_out_is_kept_to_and_flagged():
    result = learn(known("four-branch")[0], max_calls=16, batch=4)
    assert (result.status, result.calls) == ("imprecise", 16)
    assert "Raise max_calls" in result.warnings[0]
    assert kind_of(result.warnings[0]) is Kind.BUDGET


def test_rounded_output_is_noise_when_the_threshold_is_random():
    problem = pb.Problem(resistance=lambda x1: np.round(5 + 1.03 * x1, 1), load="1 + x2", variables=standard(2))
    result = learn(problem)
    assert_right(result, ndtr(-4 / math.hypot(1.03, 1)), 60)
    assert result.details["models"][0]["rounding"] == pytest.approx(0.1)


def test_rounding_that_moves_pf_is_held_by_the_interval():
    result = learn(function(lambda x1, x2: np.round(3 - (x1 + x2) / math.sqrt(2), 1)), max_calls=80)
    assert result.status == "imprecise"
    assert result.pf_interval[0] < ndtr(-3) < ndtr(-2.95) < result.pf_interval[1]
    assert "print more digits" in " ".join(result.warnings)


def partly_undefined(x1, x2):
    return np.where(x2 > 2.5, np.nan, 2.5 - x1)


@pytest.mark.parametrize(("undefined", "pf"), [("failure", 1 - ndtr(2.5) ** 2), ("safe", ndtr(-2.5) * ndtr(2.5))])
def test_failed_analyses_count_as_undefined_says(undefined, pf):
    assert_right(learn(function(partly_undefined, undefined=undefined)), pf, 200 if undefined == "failure" else 150)


def test_failed_analyses_leave_only_bounds_by_default():
    result = learn(function(partly_undefined))
    assert result.status == "bounded"
    assert result.pf_interval[0] < ndtr(-2.5) * ndtr(2.5) < 1 - ndtr(2.5) ** 2 < result.pf_interval[1] < 0.02
    assert "set undefined" in " ".join(result.warnings)
    assert Kind.UNDEFINED in map(kind_of, result.warnings)
    # Samples of the surrogate are free, so their error keeps to its fifth of the target, and does not widen the bounds.
    assert result.details["sampling_cov"] <= 0.2 * 0.025


def test_analyses_that_fail_only_far_away_do_no_harm():
    assert_right(learn(function(lambda x1, x2: np.where(x2 < -4.2, np.nan, 2 - x1))), ndtr(-2), 50)


@pytest.mark.parametrize(("undefined", "pf"), [(None, 0.3), ("failure", 0.3), ("safe", 0.7 * ndtr(-3))])
def test_analyses_that_fail_by_chance_widen_the_interval(undefined, pf):
    def g(x1, x2):
        return np.where((x1 + math.pi * x2 + math.e) * 1e6 % 1 < 0.3, np.nan, 3 - x1)

    result = learn(function(g, undefined=undefined))
    assert result.status == ("imprecise" if undefined == "safe" else "bounded")
    assert result.pf_interval[0] < pf < result.pf_interval[1]
    assert "Were they to succeed, pf would be about 0.0013" in result.warnings[-1]


@pytest.mark.parametrize("reach", [3.5, 9])
def test_a_few_per_cent_of_failed_analyses_are_found_when_they_count_as_failure(reach):
    def g(x1, x2):
        return np.where(((x1 + math.pi * x2 + math.e) * 1e6 % 1 < 0.04) | (abs(x2) > reach), np.nan, 3 - x1)

    result = learn(function(g, undefined="failure"))
    assert result.status == "bounded"
    assert result.pf_interval[0] < 1 - 0.96 * ndtr(3) * (1 - 2 * ndtr(-reach)) < result.pf_interval[1] < 0.15


def test_the_rate_of_failed_analyses_that_could_go_unseen_is_stated():
    result = learn(function(lambda x1: 3 - x1, 1, undefined="failure"))
    assert_right(result, ndtr(-3), 120)
    assert "a rate below 3% could go unseen" in result.warnings[0]


def test_a_model_that_always_fails_is_reported():
    result = learn(function(lambda x1, x2: x1 * np.nan))
    assert result.status == "not-converged"
    assert "gave an output" in result.warnings[0]


def test_batches_follow_the_workers_and_resume_from_the_checkpoint(tmp_path):
    model = pb.Model(lambda x1, x2: 2.5 - x1 + 0.3 * math.sin(x2), fingerprint="wave")
    problem, checkpoint = pb.Problem(model, standard(2)), tmp_path / "run.sqlite"
    first = learn(problem, workers=2, checkpoint=checkpoint)
    assert_right(first, over_normal(lambda u: ndtr(-2.5 - 0.3 * math.sin(u))), 40)
    assert np.diff([each["calls"] for each in first.details["convergence"]])[0] == first.details["batch"] == 2
    again = learn(problem, workers=1, batch=2, checkpoint=checkpoint)
    assert (again.pf, again.details["analyses_run"]) == (first.pf, 0)


def test_each_situation_of_a_batch_is_learnt():
    result = learn(pb.Problem(lambda x1, k: k - x1, standard(1), parameters={"k": [2.0, 3.0]}))
    assert result.beta == pytest.approx([2, 3], abs=0.01)
    assert result.design_point["x1"] == pytest.approx([2, 3], abs=0.01)


def test_the_surrogate_is_a_problem_that_runs_no_model(four_branch):
    result = pb.solve(pickle.loads(pickle.dumps(four_branch.surrogate)), "importance", seed=1)
    assert result.pf == pytest.approx(four_branch.pf, rel=0.15)
    assert stats.norm.sf(np.hypot(*four_branch.design_point_u.values())) == pytest.approx(ndtr(-3), rel=0.2)


def test_the_report_shows_the_points_the_convergence_and_the_cross_validation(four_branch, tmp_path):
    points = json.loads(four_branch.to_json())["details"]["learning"]["points"]
    assert len(points) == four_branch.calls
    assert points[0]["output"] == 3
    assert np.mean([each["lower"] <= each["output"] <= each["upper"] for each in points]) > 0.8
    four_branch.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(each in page for each in ("active learning chose", "the others predict", "Convergence of"))


@pytest.mark.parametrize(
    "options", [{"batch": 0}, {"batch": 1.5}, {"batch": "two"}, {"max_calls": -1}, {"target_cov": 0}, {"target_cov": 2}]
)
def test_bad_options_are_named(options):
    with pytest.raises(pb.InputError, match=next(iter(options))):
        learn(known("rp22")[0], **options)


@pytest.mark.parametrize(
    ("problem", "options", "reason"),
    [
        (known("gamma-sum-150")[0], {}, "150 random inputs"),
        (known("rp22")[0], {"max_calls": 5}, "start design takes 10"),
        (pb.Problem("f(2) - x1", standard(1), models={"f": abs}), {}, "nothing to learn"),
    ],
)
def test_what_cannot_be_learnt_is_declined_before_any_call(problem, options, reason):
    result = learn(problem, **options)
    assert (result.status, result.calls) == ("not-applicable", 0)
    assert reason in result.warnings[0]


def test_auto_learns_a_model_alike_with_any_few_workers():
    problem = pb.Problem(pb.Model(lambda x1, x2: 3 - x2 + 0.2 * x1**2), standard(2))
    one, two = (pb.solve(problem, seed=1, workers=workers) for workers in (1, 2))
    assert_right(one, over_normal(lambda u: ndtr(-3 - 0.2 * u * u)), 50)
    assert (one.details["method"], one.pf) == ("active-learning", two.pf)


def test_auto_says_when_a_model_has_too_many_inputs_to_learn():
    problem = pb.Problem(pb.Model(lambda **x: 3 - sum(x.values()) / math.sqrt(60)), standard(60))
    result = pb.solve(problem, seed=1, workers=1)
    assert result.details.get("method") != "active-learning"
    assert "60 random inputs, and it pays up to 50" in " ".join(result.warnings)


def test_noise_is_fitted_and_no_point_is_analysed_twice():
    def g(x1, x2):
        return 3 - (x1 + x2) / math.sqrt(2) + 0.04 * ((x1 + math.pi * x2) * 1e6 % 1 - 0.5)

    result = learn(function(g))
    assert_right(result, ndtr(-3), 100)
    assert len({tuple(each["u"].values()) for each in result.details["learning"]["points"]}) == result.calls
