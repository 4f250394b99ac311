"""A variable's unit and description, and what every result can do in a notebook."""

import pickle

import pytest
from matplotlib.figure import Figure

import phibeta as pb
from phibeta._drawing import NothingToPlot
from phibeta._workers.fingerprint import fingerprint

STUDY = """
[variables]
R = { statistic = "steel/flange-yield", nominal = 10, unit = "MPa", description = "yield stress" }
S = { dist = "normal", mean = 1, std = 0.5, size = 2, Unit = "kN" }
Y = { dist = "normal", mean = "0.1*R", std = 1, unit = "m" }
su = { dist = "normal", mean = 1, std = 0.1, along = { z = [0, 5] }, scale_of_fluctuation = 2, unit = "kPa" }
[limit_state]
g = "R - sum(S) - Y - su(2)"
"""


def test_each_kind_of_variable_has_them_and_nothing_is_converted(tmp_path, page):
    (tmp_path / "study.toml").write_text(STUDY)
    (tmp_path / "bare.toml").write_text(STUDY.replace('"MPa"', '""').replace('"kN"', '""'))
    result = pb.solve(pb.load(tmp_path / "study.toml"), "form")
    assert result.beta == pb.solve(pb.load(tmp_path / "bare.toml"), "form").beta
    table = result.tables()[1].to_dataframe().set_index("variable")
    assert table["unit"].to_dict() == {"R": "MPa", "S[1]": "kN", "S[2]": "kN", "Y": "m", "su": "kPa"}
    assert list(table.columns[:5]) == ["x", "u", "α", "importance", "partial factor"]
    assert page(result).text.count("yield stress") >= 2


def test_they_stay_text(odd):
    variables = {"R": pb.Normal(mean=10, std=1, unit=odd, description=odd), "S": pb.Normal(mean=5, std=1)}
    problem = pb.Problem("R - S", variables)
    table = pb.solve(problem, "form").tables()[1]
    assert "'=<script>" in table.to_csv() and "<script>" not in table._repr_html_()
    assert r"$\frac$" not in table.to_latex()
    figure = pb.sweep(problem, {"R.mean": [9, 10]}).plot()
    figure.draw_without_rendering()
    assert "<script>" in figure.axes[0].get_xlabel()


def test_they_survive_copies():
    given = pb.Gumbel(mean=5, std=1, unit="kN").truncated(lower=0).maximum_of(5)
    problem = pb.Problem("c - S", {"S": given, "c": pb.Constant(value=20, unit="MN")})
    copy = pickle.loads(pickle.dumps(problem.with_values({"S.mean": 6, "c": 30})))
    assert [variable.unit for variable in copy.variables.values()] == ["kN", "MN"]
    assert pb.sample(copy, "S", samples=200, seed=1).plot().axes[0].get_xlabel() == "S (kN)"


def test_they_leave_a_fingerprint_alone():
    def of(**labels):
        variable = pb.Normal(mean=1, std=1, **labels).maximum_of(2)
        return fingerprint(pb.Model(lambda x: variable.cdf(x)))

    assert of() == of(unit="kN", description="snow")


def test_a_label_is_text():
    with pytest.raises(pb.InputError, match="R: unit must be text"):
        pb.Problem("R", {"R": {"dist": "normal", "mean": 1, "std": 1, "unit": 3}})


def test_every_result_gives_a_dataframe_and_draws_into_the_users_figure(example, name):
    result = example(name)
    assert list(result.to_dataframe().columns) == list(result.tables()[0].columns)
    figure = Figure()
    other, ax = figure.subplots(1, 2)
    try:
        assert result.plot(ax=ax) is figure
    except NothingToPlot:
        assert name in ("unanswered", "verification", "evaluation")
    else:
        assert not other.has_data() and any(each.has_data() for each in figure.axes)
