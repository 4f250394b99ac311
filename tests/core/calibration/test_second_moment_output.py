"""A study's derivation in the terminal, a notebook, a report, JSON and LaTeX."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import phibeta as pb

SAMPLE = Path(__file__).parents[2] / "formats" / "samples" / "derivation-study-1.json"
TITLE = r"Tie & strut: 100% of $R_n$ <b>#1</b> \input{x}"
BETA = "β = ln(R_m / Q_m) / √(V_R² + V_Q²)"


@pytest.fixture(scope="module")
def found():
    """It has a vector, a column, two cases, a long sum and a Greek name."""
    loads = {f"load_{number}": pb.Normal(nominal=45, bias=1.05, cov=0.1) for number in range(6)}
    variables = {"σ_y": {"dist": "lognormal", "nominal": 50, "bias": 1.1, "cov": 0.1, "size": 2}, **loads}
    problem = pb.Problem(
        resistance="min(k*sum(σ_y*bars.share), 9*σ_y[1] + 60)",
        load=" + ".join(loads),
        variables=variables,
        tables={"bars": {"share": [0.9, 1.1]}},
        situations=[{"label": ["a & b", "c_d"], "k": [4, 6]}],
        title=TITLE,
    )
    return pb.derive(problem, target_beta=3)


def test_the_command_shows_formula_numbers_and_result(command):
    done = command("derive", "steel-two-span-beam", "--target-beta", 3, "--set", "Z=144")
    assert done.status == 0
    assert BETA in done.out
    assert "R_m = λ_R R_n = 1.113 × 5184 = 5770" in done.out
    assert "the closed form is unsafe" in done.err


def test_run_shows_the_same_working(command):
    logarithmic = command("run", "steel-two-span-beam", "--solver", "fosm-log", "--steps", "--json").json
    derived = [step for step in pb.derive("steel-two-span-beam").to_dict()["steps"] if "FORM" not in step["title"]]
    assert logarithmic["steps"] == derived
    assert "β = g_m / σ_g = 2 / 1.414 = 1.414" in command("run", "r-minus-s", "--solver", "fosm", "--steps").out
    assert "steps" not in command("run", "r-minus-s", "--solver", "fosm", "--json").json


def test_a_studys_flags_are_refused_for_a_codes_calculation(command):
    assert "--target-beta is for a study" in command("derive", "steel/two-span-beam", "--target-beta", 3).err


def test_it_is_stored_and_opened_whole(found, tmp_path):
    found.to_json(tmp_path / "saved.json")
    opened = pb.load_result(tmp_path / "saved.json")
    assert str(opened) == str(found)
    assert opened.to_latex() == found.to_latex()
    assert {key: str(each) for key, each in opened.expressions.items()} == {
        key: str(each) for key, each in found.expressions.items()
    }


def test_the_stored_sample_opens():
    stored = json.loads(SAMPLE.read_text(encoding="utf-8"))
    opened = pb.load_result(SAMPLE)
    assert opened.to_dict() | {"version": stored["version"]} == stored
    for key, expression in opened.expressions.items():
        assert float(expression.subs(opened.symbols)) == pytest.approx(stored["values"][key])


@pytest.mark.parametrize("formula", ["print(1)", "x.real", "sympify(1)", "(1"])
def test_a_stored_formula_is_never_run(formula):
    stored = json.loads(SAMPLE.read_text(encoding="utf-8")) | {"formulas": {"beta": formula}}
    with pytest.raises(pb.InputError, match="no formula of a derivation"):
        _ = pb.Derivation.from_dict(stored).expressions


def test_a_notebook_gets_mathematics_and_keeps_text_as_text(found):
    page = found._repr_html_()
    assert r"\(\displaystyle" in page
    assert "a &amp; b" in page
    assert "allowbreak" not in page


def test_the_report_typesets_every_step(tmp_path):
    problem = pb.Problem("R - S", {"R": pb.Normal(mean=4, std=1), "S": pb.Normal(mean=2, std=1)}, title=TITLE)
    pb.derive(problem).report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    steps = page.partition("<h2>Steps</h2>")[2].partition("</ol>")[0]
    assert 'aria-label="β = g_m / σ_g = 2 / 1.414 = 1.414"' in steps
    assert "<code>" not in steps
    assert "<b>#1</b>" not in page


def test_the_latex_is_a_section_in_ascii(found):
    text = found.to_latex()
    assert text.startswith(r"\section[{Tie \& strut: 100\% of \$R\_n\$")
    assert text.isascii()
    assert r"\input" not in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_the_latex_compiles_within_its_margins(found, tmp_path):
    found.to_latex(tmp_path / "section.tex")
    # The title is left out, since its signs would need fonts that a small installation makes on demand.
    body = (tmp_path / "section.tex").read_text(encoding="utf-8").partition("\n")[2]
    (tmp_path / "paper.tex").write_text(rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}")
    arguments = ["pdflatex", "-interaction=nonstopmode", "-draftmode", "paper.tex"]
    done = subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True, errors="replace", check=False)
    assert done.returncode == 0
    assert not re.search("Overfull", done.stdout)


def test_sympy_is_not_loaded_unasked():
    code = (
        "import sys, phibeta as pb; pb.solve(pb.load('r-minus-s'), 'fosm'); pb.derive('steel/two-span-beam');"
        f"str(pb.load_result({str(SAMPLE)!r})); sys.exit('sympy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
