"""Design equations and a fit's formulas are typeset, and the user's own words stay as they were typed."""

import html
import re

import sympy

import phibeta as pb
from phibeta._base import excerpt
from phibeta._fitting.input_tables import equation_table
from phibeta._report.inputs import formulas
from phibeta._report.tables import lay_out
from phibeta._report.typeset import Typesetter


def typeset_text(markup):
    """The text that stands behind a typeset formula, or None if it was not set."""
    label = re.search(r'aria-label="([^"]*)"><svg', markup)
    return label and html.unescape(label[1])


def test_a_design_equation_and_a_piecewise_are_typeset():
    R, S, z = sympy.symbols("R S z")
    g = sympy.Piecewise((z * R - S, R > 1))
    variables = {R: pb.Normal(mean=10, std=1), S: pb.Normal(mean=5, std=1)}
    lines, notes = formulas(pb.Problem(g, variables, parameters={z: {"Equation": "z*R = max(2*S, 1)"}}), Typesetter())
    assert list(map(typeset_text, lines)) == ["g = where(R > 1, R*z - S, undefined())", "z*R = max(2*S, 1)"]
    assert "the design equation for z" in notes[1]


def test_a_fits_formulas_are_typeset_but_not_its_headings_or_labels():
    tests = {"V (kN)": [1, 2, 4], "a/b": [1, 2, 3], "f_c 5%": [1, 2, 3], "$<x>": [2, 3, 4], "mode": ["a-b"] * 3}
    predicted = {"<b>318-19</b>": "sqrt(`f_c 5%`)*k", "ratio": "a/b", "odd": "2*`$<x>`"}
    fit = pb.fit(tests, measured="V (kN)", predicted=predicted, define={"k": "1/2"}, where='mode == "a-b"')
    cells = [row[1] for row, _ in lay_out(excerpt(equation_table(fit), 20), typeset=Typesetter()).rows]
    assert list(map(typeset_text, cells)) == [None, "sqrt(`f_c 5%`)*k", None, None, "k = 1/2", 'mode == "a-b"']
    assert (cells[0], cells[2]) == ("V (kN)", "ratio = a/b")
    assert cells[1].startswith("&lt;b&gt;318-19&lt;/b&gt; = <span")
    assert cells[3] == "odd = <code>2*`$&lt;x&gt;`</code>"
