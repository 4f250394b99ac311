"""A vector reaches a model as an array, and a template by its elements."""

import sys

import numpy as np
import pytest

import phibeta as pb
from phibeta_plugins.models._template import Template

X = {"dist": "normal", "mean": "[3, 4]", "std": 1}
BETA = (3 + 2 * 4 - 5) / np.sqrt(5)


def test_outputs_share_an_analysis_and_a_checkpoint_knows_the_table(tmp_path):
    def solved(weights):
        model = pb.Model(lambda x, k, w: (x @ w, k * len(x)), fingerprint="one").outputs("total", "count")
        g = "total(x, 2, t.w) - count(x, 2, t.w) - 1"
        problem = pb.Problem(g, {"x": X}, tables={"t": {"w": weights}}, models=model)
        return pb.solve(problem, "fosm", workers=1, checkpoint=tmp_path / "run.sqlite", recheck=False)

    first, again, changed = solved([1, 2]), solved([1, 2]), solved([2, 1])
    assert first.beta == again.beta == pytest.approx(BETA)
    assert 0 < first.details["analyses_run"] <= first.calls
    assert again.details["analyses_run"] == 0
    assert changed.beta == pytest.approx(5 / np.sqrt(5))


def test_a_program_gets_the_elements(study_file):
    study = f"""
    variables.x = {{ dist = "normal", mean = "[3, 4]", std = 1 }}
    limit_state.g = "total(x, 2) - 5"
    [models.total]
    type = "command"
    arguments = ["x", "k"]
    command = ['{sys.executable}', "-S", "-c", "print({{{{x[1]}}}} + {{{{k}}}} * {{{{x[-1]:.3f}}}})"]
    """
    evaluation = pb.evaluate(pb.load(study_file(study), allow_code=True))
    assert evaluation.g == 6
    assert "print(3.0 + 2.0 * 4.000)" in evaluation.analyses[0].record["ran"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{{x[0]}}", "line 1: x.0. is out of range"),
        ("{{x[3]}}", "is out of range: x has 2"),
        ("{{x}}", "is a vector of 2; write its elements"),
        ("{{k[1]}}", "needs a vector"),
        ("{{y[1]}}", "unknown argument 'y'"),
    ],
)
def test_a_wrong_element_in_a_template_is_refused(text, message):
    with pytest.raises(pb.InputError, match=message):
        Template(text, ["x", "k"]).filled({"x": np.ones(2), "k": 1.0})


def test_an_observation_alone_may_give_a_model_a_vector():
    seen = [{"measured": "first(x)", "value": 5, "std": 1}]
    problem = pb.Problem("sum(x) - 4", {"x": X}, models={"first": lambda x: x[0]}, observations=seen)
    assert pb.solve(problem, "form", workers=1, seed=1).beta == pytest.approx(4 / np.sqrt(1.5), abs=0.05)


def test_active_learning_learns_a_model_of_a_vector():
    problem = pb.Problem("total(x) - 5", {"x": X}, models={"total": lambda x: x[0] + 2 * x[1]})
    result = pb.solve(problem, "active-learning", workers=1, seed=1)
    assert result.beta == pytest.approx(BETA, abs=0.05)
    assert result.design_point == pytest.approx({"x[1]": 1.8, "x[2]": 1.6}, abs=0.05)
