import csv
import io
import json
import math

import numpy as np
import pytest

import phibeta as pb
from phibeta._base import Step
from phibeta._base.output import kinds_of_result

FIGURES = {
    "result": 2,
    "sampled": 2,
    "sample": 2,
    "unanswered": 0,
    "comparison": 3,
    "verification": 0,
    "evaluation": 0,
    "benchmark": 3,
}


def test_the_examples_cover_every_kind(example):
    assert all(example(kind).kind == kind for kind in kinds_of_result())


def test_a_page_stands_alone_and_names_stay_text(example, name, page, odd):
    shown = page(example(name))
    assert not {"script", "iframe", "object", "a"} & {tag for tag, _ in shown.tags}
    assert all(keys[key].startswith("data:") for _, keys in shown.tags for key in ("src", "href") if key in keys)
    assert "url(" not in shown.source
    assert (odd in shown.text) == (name not in ("derivation", "verification"))
    assert shown.count("img") == FIGURES.get(name, 1)
    assert "could not be drawn" not in shown.text
    assert shown.count("code") == 0
    assert f"phibeta {pb.__version__}" in shown.text
    assert ("No trustworthy answer" in shown.text) == (name == "unanswered")
    assert all(warning in shown.text for warning in example(name).warnings)


def test_every_kind_survives_json(example, name, tmp_path):
    output = example(name)
    text = output.to_json(tmp_path / "saved.json")
    json.loads(text, parse_constant=pytest.fail)
    loaded = pb.load_result(tmp_path / "saved.json")
    assert type(loaded) is type(output)
    assert (loaded.to_json(), str(loaded), loaded.ok) == (text, str(output), output.ok)
    assert loaded._repr_html_() == output._repr_html_()


@pytest.mark.parametrize("kind", ["comparison", "sweep", "calibration", "derivation", "fit", "verification"])
def test_a_loaded_result_has_a_report(example, kind, page, tmp_path):
    example(kind).to_json(tmp_path / "saved.json")
    shown = page(pb.load_result(tmp_path / "saved.json"))
    assert shown.count("img") == FIGURES.get(kind, 1)
    assert ("loaded from JSON" in shown.text) == (kind in ("comparison", "sweep"))


def test_names_stay_text_in_notebooks_latex_and_csv(example, name):
    output = example(name)
    assert "<script" not in output._repr_html_()
    assert ("No trustworthy answer" in output._repr_html_()) == (name == "unanswered")
    for table in output.tables():
        assert r"\frac" not in table.to_latex()
        assert not any(cell.startswith("=") for row in csv.reader(io.StringIO(table.to_csv())) for cell in row)


def test_a_run_states_its_inputs_answer_and_working(example, page):
    shown = page(example("result"))
    assert "g = R - k*S" in shown.formulas
    # Φ(−3) = 1.35e-3, at R = 10 − 3 × 0.6 × 1.2.
    for expected in ("3.000", "1.35\xa0×\xa010−3", "7.84", "Random variables", "Iterations", "No seed"):
        assert expected in shown.text


def test_the_seed_is_stated(example, page):
    assert all("Seed: 4711" in page(example(name)).text for name in ("sampled", "comparison"))


def test_steps_carry_their_numbers_and_sources(example, page):
    output = example("calibration")
    shown = page(output)
    assert len(shown.formulas) == sum(bool(step.formula) for step in output.steps) > 5
    assert all(step.numbers in shown.text and step.source in shown.text for step in output.steps)


def test_no_answer_shows_no_beta(example, page):
    assert "reliability index" not in page(example("unanswered")).text.lower()


def test_an_imprecise_answer_is_marked(page):
    shown = page(pb.Result(solver="gone", status="imprecise", beta=3.0))
    assert "short of the precision" in shown.text
    assert ("dl", {"class": "untrusted"}) in shown.tags


def test_a_batch_says_how_many_failed(page):
    shown = page(pb.Result(solver="form", beta=np.array([3.0, math.nan, 2.0])))
    assert "1 of 3 situations have none" in shown.text
    assert shown.tags.count(("tr", {"class": "doubtful"})) == 1


def test_dependence_and_truncation_are_inputs_too(page):
    variables = {"R": pb.Normal(mean=10, std=2).truncated(7.25), "S": pb.Uniform(lower=1, upper=9.5)}
    problem = pb.Problem(resistance="R", load="S", variables=variables, correlation={("R", "S"): 0.375})
    text = page(pb.solve(problem, "fosm")).text
    for expected in ("lower 7.25", "from normal with mean 10, std 2", "upper 9.5", "Pearson", "0.375"):
        assert expected in text


def test_a_function_is_named_and_never_called(problem, page):
    calls = []

    def capacity(R, S):
        calls.append(R)
        return R - S

    result = pb.solve(problem(capacity), "form")
    calls.clear()
    assert "g = the Python function capacity" in page(result).text
    assert not calls


def test_components_may_have_any_name(problem, page, odd):
    shown = page(pb.solve(problem(pb.System("parallel", {odd: "R - S", "b_2": "R - 2*S"})), "fosm"))
    assert f"g[{odd}] = R - S" in shown.text
    assert "g[b_2] = R - 2*S" in shown.formulas
    assert "for all of its 2 components" in shown.text


def test_a_formula_that_cannot_be_set_stays_text(page):
    steps = [Step("unknown", r"\nosuch{<b>}"), Step("deep", r"\sqrt{" * 30 + "x" + "}" * 30), Step("long", "x+" * 9000)]
    shown = page(pb.Derivation(title="t", values={"a": 1.0}, steps=steps))
    assert (shown.count("code"), shown.formulas) == (3, [])
    assert "<b>" in shown.text


def test_a_plugins_odd_details_cost_only_their_plot(page):
    shown = page(pb.Result(solver="mine", beta=3.0, details={"frame": {"curve": None}}))
    assert "could not be drawn: KeyError" in shown.text
    assert "3.000" in shown.text


def test_a_huge_batch_says_what_was_left_out(problem, page):
    sweep = pb.sweep(problem(), {"k": np.linspace(1, 2, 500), "R.mean": np.linspace(9, 10, 200)}, "fosm")
    shown = page(sweep)
    assert "The first 200 of 100,000 rows" in shown.text
    # The range is of them all: (9 − 8) / √(1.2² + 3.2²) to 3.
    assert "0.293 to 3.000" in shown.text
    assert len(shown.source) < 400_000
    assert "first 60 of 100,000 rows" in sweep._repr_html_()
    assert sweep.result.beta.size == sweep.grid["k"].size == 100_000


def test_a_thousand_variables_say_what_was_left_out(page):
    names = [f"x{index}" for index in range(1000)]
    wide = pb.Problem("100 - " + " - ".join(names), dict.fromkeys(names, pb.Normal(mean=0, std=1)))
    shown = page(pb.solve(wide, "fosm"))
    assert "The first 200 of 1,000 rows" in shown.text
    assert "characters of g, the first 3,000 are shown" in shown.text
