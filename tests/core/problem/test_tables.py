"""A study's tables: typed out, in a file as people save one, or in a data frame."""

import warnings

import openpyxl
import pandas as pd
import pytest

import phibeta as pb

STUDY = """
variables.su = { dist = "normal", mean = "soil.su", std = 10 }
limit_state.g = "sum(su * soil.h) - 1000"
[tables.soil]
"""
SOIL = {"h": [4, 6.5, 10], "su": [35, 70, 120]}
BETA = (4 * 35 + 6.5 * 70 + 10 * 120 - 1000) / (10 * (4**2 + 6.5**2 + 10**2) ** 0.5)


@pytest.fixture
def load(study_file):
    def with_file(content, keys=""):
        study_file(content, "soil.csv")
        return pb.load(study_file(f'{STUDY}file = "soil.csv"\n{keys}'))

    return with_file


def from_python(table):
    su = {"dist": "normal", "mean": "soil.su", "std": 10}
    return pb.Problem("sum(su * soil.h) - 1000", {"su": su}, tables={"soil": table})


def check(problem):
    assert pb.solve(problem, "form").beta == pytest.approx(BETA)


@pytest.mark.parametrize(
    "content",
    [
        "h,su\n4,35\n6.5,70\n10,120\n",
        "\ufeffLayer;h (m);su [kPa];Remark\r\nsoft;4;35;\r\nfirm;6,5;70;see log 2\r\nstiff;10;120;\r\n;;;\r\n",
        "Site:,North quay\n\nname,h,su,phi\n,m,kPa,deg\nA,4,35,\nB,6.5,70,n/a\nC,10,120,30\n",
        "h\tsu\tcost\n4\t35\t1,250\n6,5\t70\t1.5\n10\t120\t2,5\n".encode("utf-16"),
    ],
)
def test_a_file_as_people_save_it(load, content):
    with warnings.catch_warnings(action="ignore"):
        check(load(content))


def test_a_total_row_is_left_out_aloud(load):
    with pytest.warns(pb.PhibetaWarning, match=r"tables.soil: .*soil.csv: row 5: left out: a summary \(Total\)"):
        problem = load("layer,h,su\nA,4,35\nB,6.5,70\nC,10,120\nTotal,20.5,\n")
    with warnings.catch_warnings(action="error"):
        check(problem.with_values({"su.std": 10}))


def test_a_row_that_seems_to_number_the_columns_is_left_out_aloud(load):
    with pytest.warns(pb.PhibetaWarning, match="row 2: left out: the columns' numbers"):
        check(load("h,su\n(1),(2)\n4,35\n6.5,70\n10,120\n"))


def test_a_last_layer_as_thick_as_the_others_together_is_no_total(load):
    assert list(load("layer,h,su\nA,4,35\nB,6,70\nC,10,105\n").tables["soil"]["h"]) == [4, 6, 10]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("h,su\n4,35\n,70\n10,120\n", "row 3: h is empty"),
        ("h,su\n4,35\n6.5,n/a\n10,120\n", "row 3: su is 'n/a'"),
        ("h,su\n4,35\n6.5,7O\n10,120\n", "row 3, su: '7O' is not a number"),
        ("h,su\n4,35\n6.5,70\n10,>120\n", "is a bound, not a value"),
        ("h,su\n4,35\n6.5,-999\n10,120\n", "code for a missing value"),
        ("h,su\n4,35\n6,5,70\n10,120\n", "row 3 has 3 cells"),
        ("layer,h,su\nA,4,35\nB,6.5,70\nC,10,120\n,20.5,225\n", "row 5 seems to be the total"),
        ("layer,h,su\nA,4,35\nB,6.5,70\nC,10,120\nTotal depth,20.5,75\n", "row 5 seems to be the total"),
        ("h;su\n4;35\n6,500;70\n10;120\n", 'ambiguous.*decimal = "comma"'),
        ("h,cu\n4,35\n", "su"),
        ("h,su\n", "no rows"),
    ],
)
def test_a_row_is_never_dropped_or_misread(load, content, message):
    with pytest.raises(pb.InputError, match=f"study.toml: .*tables.soil: .*soil.csv: .*{message}"):
        load(content)


def test_the_decimal_mark_can_be_named(load):
    check(load("h;su\n4;35\n6,500;70\n10;120\n", 'decimal = "comma"'))


def test_a_sheet_of_a_workbook(tmp_path, study_file):
    book = openpyxl.Workbook()
    for name, rows in {"old": [(1, 1)], "new": zip(*SOIL.values(), strict=True)}.items():
        sheet = book.create_sheet(name)
        for row in [["Borehole 3"], ["h (m)", "su (kPa)"], *rows]:
            sheet.append(row)
    book.save(tmp_path / "soil.xlsx")
    check(pb.load(study_file(f'{STUDY}file = "soil.xlsx"\nsheet = "new"')))


def test_every_form_of_a_table_has_one_checksum(study_file):
    frame = pd.DataFrame(SOIL)
    forms = [SOIL, frame, frame.set_index("h"), study_file(frame.to_csv(index=False), "soil.csv")]
    problems = [*map(from_python, forms), pb.load(study_file(f"{STUDY}h = [4, 6.5, 10]\nsu = [35, 70, 120]"))]
    results = [pb.solve(problem, "form") for problem in problems]
    assert [result.beta for result in results] == pytest.approx([BETA] * 5)
    assert len({result.details["table_checksums"]["soil"] for result in results}) == 1
    other = pb.solve(from_python(SOIL | {"h": [4, 6.5, 11]}), "form")
    assert other.details["table_checksums"] != results[0].details["table_checksums"]


def test_a_total_in_the_index_of_a_data_frame():
    frame = pd.DataFrame(SOIL)
    frame.loc["Total"] = frame.sum()
    with pytest.warns(pb.PhibetaWarning, match="row 4: left out"):
        check(from_python(frame))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("h = [4, 6]\nsu = [35, 70, 120]", "su has 3 values and h has 2"),
        ("h = 4", "h must be a list"),
        ("h = []", "h must have from 1 to"),
        ("h = [4, nan]", r"h\[2\] must be a finite number"),
        ("h = [[4], [5]]", r"h\[1\] must be a finite number"),
        ('"h (m)" = [4]', "is no name"),
        ("", "is empty"),
        ('file = "none.csv"', "none.csv"),
        ('file = "none.csv"\nh = [1]', "unknown key 'h'"),
    ],
)
def test_a_bad_table_is_refused(study_file, keys, message):
    with pytest.raises(pb.InputError, match=f"study.toml: tables.soil: .*{message}"):
        pb.load(study_file(STUDY + keys))


CHART = {"chart": {"s": [0, 1, 2], "a": [0, 1, 1.5]}}
UNIT = pb.Normal(mean=0, std=1)


def chart_warnings(answer):
    return [warning for warning in answer.warnings if "lies outside" in warning]


def test_a_design_point_beyond_a_chart_draws_a_warning():
    def solved(mean, solver="form"):
        x = {"dist": "normal", "mean": f"[1, {mean}]", "std": 0.01}
        g = "sum(interp(x, chart.s, chart.a)) - Q"
        return pb.solve(pb.Problem(g, {"x": x, "Q": UNIT}, tables=CHART), solver, seed=1)

    assert not chart_warnings(solved(1.9))
    for solver in ("form", "auto"):
        (warning,) = chart_warnings(solved(2.5, solver))
        assert "the chart chart.s, which runs from 0 to 2: x[2] is 2.5" in warning


def test_assess_and_calibrate_name_the_situation_beyond_a_chart():
    problem = pb.Problem(
        "interp(x, chart.s, chart.a)/phi - Q",
        {"x": {"dist": "normal", "mean": "m", "std": 0.01}, "Q": UNIT},
        tables=CHART,
        parameters={"phi": 0.5},
        situations=[{"label": ["soft", "stiff"], "m": [1.5, 3]}],
    )
    for answer in (
        pb.solve(problem, "form"),
        pb.assess(problem),
        pb.calibrate(problem, optimize=["phi"], target_beta=3),
    ):
        (warning,) = chart_warnings(answer)
        assert "x is 3 in situation stiff (outside in 1 of 2 situations)" in warning


def test_a_component_beyond_a_chart_draws_a_warning():
    system = pb.System("series", {"a": "3 - y", "b": "interp(x - 1, [0, 1], [3, 4]) + y"})
    (warning,) = chart_warnings(pb.solve(pb.Problem(system, {"x": UNIT, "y": UNIT}), "system-form"))
    assert warning.startswith("component b: ")


def test_abscissae_that_follow_a_parameter_must_rise():
    with pytest.raises(pb.InputError, match=r"limit_state: .* must rise, but 2 follows 3 \(element 1\)"):
        pb.Problem("interp(x, [0, k, 2], [1, 0, -1])", {"x": UNIT}, parameters={"k": [1, 3]})


@pytest.mark.parametrize(
    ("parameters", "mean", "place"),
    [
        ({"k": 9, "c": "2 * interp(k, chart.s, chart.a)"}, "c", "parameters.c"),
        ({"k": 9}, "2 * interp(k, chart.s, chart.a)", "variables.R.mean"),
        ({"c": {"equation": "c * interp(c, chart.s, chart.a) = 4.5"}}, "c", "the design equation for c"),
    ],
)
def test_a_number_beyond_a_chart_draws_a_warning(parameters, mean, place):
    problem = pb.Problem("R", {"R": {"dist": "normal", "mean": mean, "std": 1}}, tables=CHART, parameters=parameters)
    result = pb.solve(problem, "form")
    (warning,) = chart_warnings(result)
    assert result.beta == pytest.approx(3) and f"{place} lies outside the chart chart.s" in warning


def test_a_plain_list_as_long_as_its_vector_is_questioned():
    def warnings_for(mean):
        x = {"dist": "normal", "mean": mean, "std": 1, "size": 2}
        return pb.solve(pb.Problem("9 - sum(x)", {"x": x}), "form").warnings

    assert 'in quotes: "[1, 2]"' in warnings_for([1, 2])[0]
    assert not warnings_for("[1, 2]") and not warnings_for([1, 2, 3])


def test_a_component_that_the_condition_leaves_out_is_questioned():
    system = pb.System("condition", {"a": "3 - x", "b": "3 + x", "c": "1 - x"}, fails_when="a or b")
    assert "does not name c," in pb.solve(pb.Problem(system, {"x": UNIT}), "system-form").warnings[0]


def test_a_design_equation_may_read_a_chart_of_the_time():
    c = {"equation": "c * interp(t, chart.s, [1, 0.9, 0.8]) = 3"}
    problem = pb.Problem("c - x", {"x": UNIT}, tables=CHART, parameters={"c": c}, time={"period": 2})
    result = pb.solve(problem, seed=1)
    assert result.beta == pytest.approx(3, abs=0.03) and not chart_warnings(result)
