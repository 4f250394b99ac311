import codecs
import math

import pytest

import phibeta as pb

CLEAN = """title = "Poutre à deux travées"
[variables]
R = { dist = "normal", mean = 10, cov = 0.1 }  # résistance
S = { dist = "normal", mean = "2*k", std = 1 }

[parameters]
k = 2

[correlation]
R.S = -0.125

[limit_state]
g = "R - S"
"""


def beta(path):
    return pb.solve(pb.load(path), "form").beta


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode(),
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
        CLEAN.encode("utf-32"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("[variables]", "[Variables]").replace("dist", "DIST").replace("[limit_state]", "[Limit-State]"),
        CLEAN.replace("normal", " Normal ").replace("mean", "Mean").replace("g =", "G ="),
        CLEAN.replace(" = ", "\xa0=\xa0").replace("-", "−"),
        CLEAN.replace('"normal"', "“normal”").replace('"R - S"', "“R – S”"),
        CLEAN.replace("k", "λ"),
    ],
)
def test_files_as_people_save_them(study_file, content):
    path = study_file(content)
    assert beta(path) == pytest.approx(4)
    assert pb.load(path).title == "Poutre à deux travées"


def test_a_windows_code_page_is_read_with_a_warning(study_file):
    with pytest.warns(pb.PhibetaWarning, match="line 1 is not UTF-8"):
        assert beta(study_file(CLEAN.encode("cp1252"))) == pytest.approx(4)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("cov = 0.1", "cov = -0.1", "variables.R: cov must be positive"),
        ("cov = 0.1", "cov = true", "variables.R.cov: must be a number"),
        ("cov = 0.1", "cov = nan", "variables.R: cov must be finite"),
        ("cov = 0.1", "cov = 0,1", "line 3.*decimals with a point"),
        ("cov = 0.1", "cov = 0.1, COV = 0.2", "variables.R: cov is given twice"),
        ('dist = "normal", mean = 10', "mean = 10", "variables.R: needs dist"),
        ("2*k", "2*S", "variables.S: depends on itself"),
        ('"R - S"', '"R - s"', "limit_state.g: unknown name 's'. Did you mean 'S'"),
        ('"R - S"', "5", "limit_state.g: must be text"),
        ("[parameters]", "[parameter]", "unknown key 'parameter'. Did you mean 'parameters'"),
        ("R.S =", '"R.S" =', "write a pair as"),
        ("R.S =", 'measure = "spearmen"\nR.S =', "Did you mean 'spearman'"),
        ('[limit_state]\ng = "R - S"', "", "limit_state: is missing"),
        ("title", "format = 2\nnew_key = 1\ntitle", "format: 2 is newer"),
        ("k = 2", "k = 2\n" + "#" * 1_000_000, "larger than the limit"),
        ("k = 2", "k = " + "[" * 5000, "nested too deeply"),
        ("k = 2", "k" + ".k" * 50_000 + " = 2", "dotted key"),
        ("k = 2", "k = 2\n[models.m]\ntype = 'truss'", "models.m: unknown model type 'truss'"),
        ("k = 2", "k = 2\n[components]\na = 'R'", "go together"),
    ],
    ids=lambda text: text[:20],
)
def test_errors_name_file_key_and_cause(study_file, old, new, words):
    with pytest.raises(pb.InputError, match=rf"study\.toml: .*{words}"):
        pb.load(study_file(CLEAN.replace(old, new)))


def test_missing_files_and_unknown_names(tmp_path):
    with pytest.raises(pb.InputError, match=r"absent\.toml: cannot be read"):
        pb.load(tmp_path / "absent.toml")
    with pytest.raises(pb.InputError, match="Did you mean 'steel-two-span-beam'"):
        pb.load("steel-two-span")


def test_statistics_truncation_and_maxima(study_file, tmp_path):
    pb.Statistic(name="mine", bias=1.2, cov=0.1, publication="Synthetic").save(tmp_path / "mine.toml")
    problem = pb.load(
        study_file("""
        [variables]
        R = { statistic = "mine.toml", nominal = 10 }
        D = { statistic = "loads/dead", nominal = 2 }
        H = { dist = "normal", mean = 0, std = 1, truncate_lower = 0 }
        M = { dist = "uniform", lower = 0, upper = 1, maximum_of = 3 }
        [limit_state]
        g = "R - D - H - M"
        """)
    )
    assert [each.mean for each in problem.variables.values()] == pytest.approx([12, 2.1, math.sqrt(2 / math.pi), 0.75])
    assert "Table 1" in problem.variables["D"].source
    assert problem.with_values({"R.cov": 0.2}).variables["R"].std == pytest.approx(2.4)
