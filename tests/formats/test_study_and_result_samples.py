"""The samples were written by the first release. They are never regenerated."""

import json
from pathlib import Path

import pytest

import phibeta as pb

SAMPLES = Path(__file__).parent / "samples"


def test_study_format_1():
    problem = pb.load(SAMPLES / "study-1.toml")
    assert pb.solve(problem, "form").beta == pytest.approx(4)
    assert (problem.title, problem.references[0].pf, problem.variables["R"].source) == (
        "Sample study",
        3.167e-5,
        "Synthetic",
    )


def test_study_format_1_with_a_system_and_a_copula():
    result = pb.solve(pb.load(SAMPLES / "study-system-1.toml"), seed=1)
    assert result.pf == pytest.approx((2 * 0.05**-2 - 1) ** -0.5, rel=0.1)


def test_study_format_1_with_tags():
    assert pb.load(SAMPLES / "study-tags-1.toml").tags == ("smooth", "sample")


@pytest.mark.parametrize(
    "name", ["result-form-1", "result-auto-1", "comparison-1", "sweep-1", "benchmark-1", "result-field-1"]
)
def test_results_open_whole(name):
    stored = json.loads((SAMPLES / f"{name}.json").read_text(encoding="utf-8"))
    opened = pb.load_result(SAMPLES / f"{name}.json")
    assert opened.to_dict() | {"version": stored["version"]} == stored
    assert opened.tables()[0].rows


def test_a_newer_format_is_refused(tmp_path):
    (tmp_path / "new.json").write_text('{"format": 2, "kind": "result"}')
    with pytest.raises(pb.InputError, match=r"new\.json: format: 2 is newer"):
        pb.load_result(tmp_path / "new.json")


def test_an_assessment_by_allowable_stress_keeps_its_safety_factor():
    """Release 1.1.0 wrote the sample, which has no `is_asd`. Today's files need no steps to show it."""
    new = pb.assess(bias=1.07, cov=0.13, design_format="D + L", safety_factor=1.67, load_ratio=2)
    without_steps = pb.Assessment.from_dict(new.to_dict() | {"steps": []})
    for assessment in (pb.load_result(SAMPLES / "assessment-asd-1.json"), new, without_steps):
        assert assessment.is_asd and "with a safety factor of 1.67" in str(assessment)
    assert not pb.load_result(SAMPLES / "assessment-1.json").is_asd


def test_a_study_with_a_random_field():
    result = pb.solve(pb.load(SAMPLES / "study-field-1.toml"), "form")
    assert result.beta == pytest.approx(500 / (300**2 * 0.095 + 100**2) ** 0.5)


def test_a_study_with_tables_and_vectors():
    """Three standard normals with a correlation of 0.5 are all negative with probability 1/4."""
    result = pb.solve(pb.load(SAMPLES / "study-tables-1.toml"), "system-form")
    assert result.pf == pytest.approx(1 / 4 / 2, rel=1e-3)


def test_a_study_with_data_few_tests_and_lists():
    variables = pb.load(SAMPLES / "study-variables-1.toml").variables
    means = {"S": 4, "R": 100, "k": 0.98, "W": 0.2, "a": 5, "X": 40, "Y": 12}
    assert {name: variables[name].mean for name in means} == pytest.approx(means)
    assert (variables["R"].std, variables["T"].ppf(0.5)) == pytest.approx((10 * 2.4**0.5, 2))
