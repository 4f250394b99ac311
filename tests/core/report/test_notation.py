import random
import re

import pytest

import phibeta as pb
from phibeta._formula import Notation, symbol
from phibeta._host.registry import registry
from phibeta._report.typeset import Typesetter, step_pieces


def latex(text):
    return " ".join(Notation("abc", ["fe"]).terms(text))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("c - b - a", r"c {-}\;b {-}\;a"),
        ("a - (b - c)", r"a {-}\;\left(b - c\right)"),
        ("7/sqrt(2)*pi", r"\dfrac{7}{\sqrt{2}}\,{\pi}"),
        ("(-a)^2 * 3", r"{\left(-a\right)}^{2} \cdot 3"),
        ("log10(abs(a))", r"\mathrm{log}_{10}\left(\left|a\right|\right)"),
        ("fe(a, 2.5e-7)", r"\mathrm{fe}\left(a,\ 2.5 \times 10^{-7}\right)"),
        ("(a < b or a >= c) and b != c", r"\left(a < b\ \mathrm{or}\ a \geq c\right)\ \mathrm{and}\ b \neq c"),
        ("(a < b) + c", r"\left(a < b\right) {+}\;c"),
    ],
)
def test_formulas_are_set_as_typed(text, expected):
    assert latex(text) == expected
    assert "<svg" in Typesetter()([expected], text)


def test_names_become_symbols():
    names = ("gamma_D", "x1", "Fy", "_a", "b_", "A_s_min")
    expected = (r"{\gamma}_{D}", "x_{1}", r"\mathrm{Fy}", r"\mathrm{\_a}", r"\mathrm{b\_}", r"A_{\mathrm{s\_min}}")
    assert tuple(map(symbol, names)) == expected


def test_what_is_set_has_the_value_of_what_was_typed():
    rng, values = random.Random(5), {"a": 1.3, "b": 0.7, "c": 2.9}

    def formula(depth):
        if not depth:
            return rng.choice(["a", "b", "c", "2.5"])
        form = rng.choice(["({}) + ({})", "({}) - ({})", "({}) * ({})", "({}) / (9 + {})", "-({})", "({})**2"])
        return form.format(formula(depth - 1), formula(rng.randrange(depth)))

    reading = [(r"\{([-+])\}\\;", r"\1"), (r"\\left|\\right", ""), (r"\\,|\\cdot", "*"), (r"\^", "**")]
    reading += [(r"\\dfrac", "over"), (r"\}\{", ","), (r"\{", "("), (r"\}", ")")]
    for _ in range(300):
        text = formula(4)
        read = latex(text)
        for pattern, replacement in reading:
            read = re.sub(pattern, replacement, read)
        assert eval(read, {"over": lambda a, b: a / b}, values) == pytest.approx(eval(text, {}, values)), text


def test_the_codes_own_formulas_can_all_be_set():
    names = [f"{code.name}/{name}" for code in registry().records("code") for name in code.derivations]
    need_inputs = ("piles/geotechnical", "piles/driven")
    steps = [step for name in names if name not in need_inputs for step in pb.derive(name).steps]
    formulas = {step.formula for step in steps if step.formula}
    assert len(formulas) > 20
    assert [each for each in formulas if "<svg" not in Typesetter()(step_pieces(each), "")] == []
