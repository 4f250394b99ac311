"""A study's keywords in SymPy, as Python reads their text, so that they owe nothing to phibeta's parser."""

import re

import sympy

import phibeta as pb
from pairs.study import require

_TEXT_KEYS = ("dist", "statistic", "kernel")
_FUNCTIONS = {
    "min": sympy.Min,
    "max": sympy.Max,
    "abs": sympy.Abs,
    "where": lambda condition, chosen, otherwise: sympy.Piecewise((chosen, condition), (otherwise, True)),
    "integral": lambda integrand, *limits: sympy.Integral(integrand, limits),
    **{name: getattr(sympy, name) for name in ("sqrt", "exp", "log", "cos", "pi")},
}


def _expression(text):
    """Any other name is a real symbol, or an undefined function if it is called."""
    # Python would read these otherwise, and a study in longhand seldom has them.
    require(not re.search(r"\b(and|or|sum)\b|[=!]=|\[", text))
    words = re.findall(r"\b([A-Za-z]\w*)(\(?)", text)
    names = {name: sympy.Function(name) if called else sympy.Symbol(name, real=True) for name, called in words}
    sides = [eval(side.replace("^", "**"), names | _FUNCTIONS) for side in text.split(" = ")]
    return sympy.Eq(*sides) if len(sides) == 2 else sympy.sympify(sides[0])


def _values(given):
    if isinstance(given, dict):
        return {key: value if key in _TEXT_KEYS else _values(value) for key, value in given.items()}
    if isinstance(given, list):
        return list(map(_values, given))
    if isinstance(given, pb.System):
        return pb.System(given.type, _values(given.components))
    return _expression(given) if isinstance(given, str) else given


def through_sympy(keywords):
    """The problem with SymPy for each formula, and a symbol for each key that declares a name."""
    converted = dict(keywords)
    for key in keywords.keys() & {"g", "time", "observations"}:
        converted[key] = _values(keywords[key])
    for key in keywords.keys() & {"variables", "parameters", "define"}:
        converted[key] = {_expression(name): _values(value) for name, value in keywords[key].items()}
    pairs = keywords.get("correlation", {})
    converted["correlation"] = {tuple(map(_expression, pair)): _values(rho) for pair, rho in pairs.items()}
    return pb.Problem(**converted)
