"""The rules that set an operation in LaTeX, given its arguments in LaTeX. Brackets go only where they are needed."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from typing import NamedTuple

# How tightly each kind of LaTeX holds together, from the loosest.
_OR, _CONDITION, _SUM, _PRODUCT, _FRACTION, _POWER, _ATOM = range(7)
# These leave the text for a moment, since Mathtext has no escapes inside it.
_ESCAPED = {sign: f"}}\\{sign}\\text{{" for sign in "%#$&{}_"} | {
    sign: f"}}{{\\{command}}}\\text{{" for sign, command in {"\\": "backslash", "^": "wedge", "~": "sim"}.items()
}
RELATIONS = {"<": "<", ">": ">", "<=": r"\leq", ">=": r"\geq", "==": "=", "!=": r"\neq"}


class Latex(NamedTuple):
    """`binding` says how tightly the text holds together. A symbol never needs brackets."""

    text: str
    binding: int = _ATOM

    @property
    def is_condition(self) -> bool:
        return self.binding <= _CONDITION

    def as_first_term(self) -> str:
        return self._held_to(_SUM)

    def after(self, sign: str) -> str:
        """As it follows a sign: +, −, or * for a product. Two signs never stand side by side."""
        text = self._held_to(_SUM if sign == "+" else _PRODUCT)
        return _bracketed(text) if text.startswith("-") else text

    def _held_to(self, binding: int) -> str:
        """In brackets, unless it holds together at least so tightly."""
        return self.text if self.binding >= binding else _bracketed(self.text)


def _bracketed(text: str) -> str:
    return rf"\left({text}\right)"


def upright(word: str) -> str:
    # Matplotlib spaces a bare point as punctuation, even in braces.
    return r"\mathrm{" + word.replace("_", r"\_").replace(".", r"\text{.}") + "}"


def words(text: str) -> Latex:
    """Any text, with no character of it read as LaTeX."""
    return Latex(r"\mathrm{\text{" + "".join(_ESCAPED.get(character, character) for character in text) + "}}")


def number(value: float) -> Latex:
    if math.isnan(value):
        return Latex(upright("undefined"))
    if value == math.pi:
        return Latex(r"{\pi}")
    digits, _, exponent = f"{value:.15g}".partition("e")
    return Latex(rf"{digits} \times 10^{{{int(exponent)}}}", _PRODUCT) if exponent else Latex(digits)


def function(name: str, subscript: str = "") -> Callable[..., Latex]:
    """The rule of a function that is set as its name, with its arguments in brackets."""
    head = upright(name) + (f"_{{{subscript}}}" if subscript else "")

    def rule(*args: Latex) -> Latex:
        listed = r",\ ".join(arg.text for arg in args)
        return Latex(head + _bracketed(listed or r"\,"))

    return rule


def large_operator(sign: str) -> Callable[[Latex], Latex]:
    """The rule of a sum or a product over a vector. Its brackets show where it ends."""
    return lambda terms: Latex(sign + _bracketed(terms.text), _POWER)


def series(sign: str) -> Callable[..., Latex]:
    """The rule of a sum or a product over an index."""

    def rule(term: Latex, index: Latex, first: Latex, last: Latex) -> Latex:
        return Latex(rf"{sign}_{{{index.text}={first.text}}}^{{{last.text}}}{_bracketed(term.text)}", _PRODUCT)

    return rule


def integral(integrand: Latex, variable: Latex, start: Latex, end: Latex) -> Latex:
    limits = rf"_{{{start.text}}}^{{{end.text}}}".replace(r"\dfrac", r"\frac")
    return Latex(rf"\int{limits} {integrand.after('*')}\,\mathrm{{d}}{variable.text}", _PRODUCT)


def element(vector: Latex, index: Latex) -> Latex:
    """In square brackets, since a name may have a subscript of its own."""
    return Latex(rf"{vector._held_to(_ATOM)}\left[{index.text}\right]")


def listed(*items: Latex) -> Latex:
    return Latex(r"\left[" + r",\ ".join(item.text for item in items) + r"\right]")


def square_root(x: Latex) -> Latex:
    return Latex(rf"\sqrt{{{x.text}}}", _POWER)


def absolute(x: Latex) -> Latex:
    return Latex(rf"\left|{x.text}\right|")


def add(a: Latex, b: Latex) -> Latex:
    return Latex(f"{a.as_first_term()} + {b.after('+')}", _SUM)


def subtract(a: Latex, b: Latex) -> Latex:
    return Latex(f"{a.as_first_term()} - {b.after('-')}", _SUM)


def negate(a: Latex) -> Latex:
    return Latex("-" + a.after("-"), _PRODUCT)


def multiply(*factors: Latex) -> Latex:
    """The parser writes `and`, and a chain such as a < b < c, as a product of conditions."""
    if all(factor.is_condition for factor in factors):
        return Latex(r"\ \mathrm{and}\ ".join(factor._held_to(_CONDITION) for factor in factors), _CONDITION)
    a, b = factors
    left, right = a._held_to(_PRODUCT), b.after("*")
    # Side by side, numbers would read as one number, and words as one word or a call.
    needs_dot = re.match(r"\{*(\d|\\dfrac)", right) or r"\mathrm" in left + right
    return Latex(left + (r" \cdot " if needs_dot else r"\,") + right, _PRODUCT)


def divide(a: Latex, b: Latex) -> Latex:
    return Latex(rf"\dfrac{{{a.text}}}{{{b.text}}}", _FRACTION)


def power(base: Latex, exponent: Latex) -> Latex:
    raised = exponent.text.replace(r"\dfrac", r"\frac")
    return Latex(f"{{{base._held_to(_ATOM)}}}^{{{raised}}}", _POWER)


def relation(sign: str, left: Latex, right: Latex) -> Latex:
    return Latex(f"{left._held_to(_SUM)} {RELATIONS[sign]} {right._held_to(_SUM)}", _CONDITION)


def either(a: Latex, b: Latex) -> Latex:
    return Latex(rf"{a.text}\ \mathrm{{or}}\ {b.text}", _OR)
