"""A study's formulas as Python runs them, so that the second way to write a study owes nothing to phibeta's parser."""

import functools
import re

import numpy as np

_FUNCTIONS = {
    "min": lambda *values: functools.reduce(np.minimum, values),
    "max": lambda *values: functools.reduce(np.maximum, values),
    **{name: getattr(np, name) for name in ("abs", "sqrt", "exp", "log", "cos", "where", "pi")},
}


def substituted(formula, texts):
    """The formula with each name in `texts` replaced by its text, in brackets, until none is left."""
    while True:
        longer = re.sub(r"\b[A-Za-z]\w*", lambda name: f"({texts[name[0]]})" if name[0] in texts else name[0], formula)
        if longer == formula:
            return formula
        formula = longer


def as_python(formula, define):
    """A function of keywords, which may be arrays."""
    code = compile(substituted(formula, define).replace("^", "**"), "<formula>", "eval")

    def function(**values):
        with np.errstate(all="ignore"):
            return eval(code, _FUNCTIONS | values)

    return function


def number(value, parameters):
    """A number of a study, which may be a formula of the parameters."""
    return float(as_python(value, {})(**parameters)) if isinstance(value, str) else value
