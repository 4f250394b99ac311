"""A SymPy expression as a person writes it, in plain text or in LaTeX, with its symbols or with their numbers.

SymPy's printers sort by the alphabet, and set a root or a fraction of any length on one line. Here symbols keep the
order in which the derivation met them, and whatever is too wide for a line takes a form that can break.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import sympy

from phibeta._base import LINE_BREAK
from phibeta._calibration.second_moment.labels import INDEX, Label

_SUM, _PRODUCT, _FRACTION, _POWER, _ATOM = range(5)
# In characters. A root, a fraction or a tall bracket cannot break, and this much fits a column of a journal.
_WIDEST_UNBROKEN = 48
_DIGITS = 4
# People type a coefficient with up to so many digits.
_TYPED_DIGITS = 6
# A longer list shows its first few items.
_LONGEST_LIST = 8
_FUNCTIONS = {"log": "ln", "gamma": "Γ", "polygamma": "ψ"}
_LATEX_FUNCTIONS = {"Γ": r"\Gamma", "ψ": r"\psi", **{name: "\\" + name for name in ("ln", "exp", "sin", "cos", "tan")}}


class Printed(NamedTuple):
    """`width` is that of the LaTeX when it is set, in characters. `binding` says how tightly it holds together."""

    text: str
    latex: str
    width: float
    binding: int = _ATOM

    @property
    def is_wide(self) -> bool:
        return self.width > _WIDEST_UNBROKEN

    @property
    def unbroken(self) -> str:
        return self.latex.replace(LINE_BREAK, "")


ELLIPSIS = Printed("…", r"\ldots", 2)


def number_text(value: Any) -> str:
    """To four digits, but with whole thousands in full."""
    value = float(value) + 0.0
    if not math.isfinite(value):
        return "undefined" if math.isnan(value) else f"{value:g}".replace("inf", "∞").replace("-", "−")
    text = f"{value:.0f}" if 10**_DIGITS - 1 <= abs(value) < 1e6 else f"{value:.{_DIGITS}g}"
    return "−" + text[1:] if value < 0 else text


def listed(items: Sequence[str]) -> str:
    if len(items) > _LONGEST_LIST:
        return f"{', '.join(items[: _LONGEST_LIST - 2])} and {len(items) - _LONGEST_LIST + 2:,} more"
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def number(value: Any, text: str = "") -> Printed:
    text = text or number_text(value)
    if text == "undefined":
        return Printed(text, r"\mathrm{undefined}", len(text))
    digits, _, exponent = text.replace("−", "-").replace("∞", r"\infty").partition("e")
    if exponent and digits == "1":
        return Printed(text, f"10^{{{int(exponent)}}}", 4, _POWER)
    latex = rf"{digits} \times 10^{{{int(exponent)}}}" if exponent else digits
    binding = _SUM if value < 0 else _PRODUCT if exponent else _ATOM
    return Printed(text, latex, len(text) + 2 * bool(exponent), binding)


def joined(parts: Sequence[Printed], text: str, latex: str, binding: int) -> Printed:
    """With a sign between them, after which a line may break."""
    width = sum(part.width for part in parts) + (len(parts) - 1) * (2 if text.strip() else 0.3)
    texts, latexes = (part.text for part in parts), (part.latex for part in parts)
    return Printed(text.join(texts), (latex + LINE_BREAK).join(latexes), width, binding)


def vector(items: Sequence[Printed]) -> Printed:
    if len(items) > _LONGEST_LIST:
        items = [*items[: _LONGEST_LIST - 2], ELLIPSIS, items[-1]]
    return bracketed(joined(items, ", ", r",\ ", _SUM), "[]")


def bracketed(inner: Printed, brackets: str = "()") -> Printed:
    left, right = brackets[0], brackets[1]
    latex = f"{left}{inner.latex}{right}"
    if not inner.is_wide and any(tall in inner.latex for tall in (r"\frac", r"\sum", r"\prod", r"\sqrt")):
        latex = rf"\left{left}{inner.unbroken}\right{right}"
    return Printed(f"{left}{inner.text}{right}", latex, inner.width + 1)


def called(name: Label, args: Sequence[Printed]) -> Printed:
    inner = bracketed(joined(args, ", ", r",\ ", _SUM))
    return Printed(name.text + inner.text, name.latex + inner.latex, len(name.text) + inner.width)


def labelled(label: Label, indices: str = "") -> Printed:
    is_fraction = label.text.startswith("∂")
    text = label.text.replace(INDEX, indices)
    # Subscripts are small, and a derivative stands on two lines.
    width = len(text) * (0.5 if is_fraction else 0.8)
    binding = _FRACTION if is_fraction else _POWER if label.latex.endswith(r"^{\prime}") else _ATOM
    return Printed(text, label.latex.replace(INDEX, indices), width, binding)


def _held(part: Printed, binding: int) -> Printed:
    return part if part.binding >= binding else bracketed(part)


def _negated(part: Printed) -> Printed:
    part = _held(part, _PRODUCT)
    return Printed("−" + part.text, "-" + part.latex, part.width + 1, _SUM)


def _fraction(top: Printed, bottom: Printed, *, is_stacked: bool) -> Printed:
    in_line = joined([_held(top, _PRODUCT), _held(bottom, _POWER)], " / ", r"\,/\,", _PRODUCT)
    if top.is_wide or bottom.is_wide or not is_stacked:
        return in_line
    latex = rf"\frac{{{top.unbroken}}}{{{bottom.unbroken}}}"
    return Printed(in_line.text, latex, max(top.width, bottom.width) + 1, _PRODUCT)


def _raised(base: Printed, exponent: Printed) -> Printed:
    base = _held(base, _ATOM)
    if exponent.is_wide:
        return joined([base, bracketed(exponent)], "^", r"\,\wedge\,", _PRODUCT)
    text = {"2": "²", "3": "³"}.get(exponent.text, "^" + _held(exponent, _ATOM).text)
    return Printed(base.text + text, f"{base.latex}^{{{exponent.unbroken}}}", base.width + 0.7 * exponent.width, _POWER)


def _root(inner: Printed) -> Printed:
    text = f"√{inner.text}" if inner.text.isdigit() else f"√({inner.text})"
    if inner.is_wide:
        return Printed(text, f"[{inner.latex}]^{{1/2}}", inner.width + 3, _POWER)
    return Printed(text, rf"\sqrt{{{inner.unbroken}}}", inner.width + 2, _POWER)


class Printer:
    """It shows the symbols by their `labels`, in the order of their `ranks`. Both are by name."""

    times = (" ", r"\,")

    def __init__(self, labels: Mapping[str, Label], ranks: Mapping[str, int]) -> None:
        self._labels = labels
        self._ranks = ranks

    def __call__(self, expression: Any) -> Printed:
        if expression.is_Symbol or expression.is_Indexed:
            return self._symbol(expression)
        if expression.is_Atom:
            return _constant(expression)
        if expression.is_Add:
            return self._sum(expression)
        if expression.is_Mul or expression.is_Pow:
            return self._quotient(expression)
        if isinstance(expression, (sympy.Sum, sympy.Product)):
            return self._over_elements(expression)
        return self._function(expression)

    def _symbol(self, symbol: Any) -> Printed:
        if symbol.is_Indexed:
            return labelled(self._labels[symbol.base.name], ",".join(map(str, symbol.indices)))
        return labelled(self._labels[symbol.name])

    def _rank(self, expression: Any) -> tuple[int, ...]:
        """Numbers come first, and then whatever holds the earliest symbol."""
        return tuple(
            sorted(self._ranks[each.name] for each in expression.atoms(sympy.Symbol) if each.name in self._ranks)
        )

    def _sum(self, expression: Any) -> Printed:
        def place(term: Any) -> tuple[Any, ...]:
            is_of_correlation = any(each.name.startswith("rho_") for each in term.atoms(sympy.Symbol))
            # A term after a large operator would seem to be under it.
            return is_of_correlation, term.has(sympy.Sum, sympy.Product), self._rank(term)

        terms = sorted(expression.args, key=place)
        leading = next((term for term in terms if not _is_negative(term)), terms[0])
        total = self(leading)
        for term in terms:
            if term is not leading:
                text, latex = (" − ", " - ") if _is_negative(term) else (" + ", " + ")
                shown = self(-term if _is_negative(term) else term)
                total = joined([total, _held(shown, _PRODUCT)], text, latex, _SUM)
        return total

    def _quotient(self, expression: Any, *, is_stacked: bool = True) -> Printed:
        if _is_negative(expression):
            return _negated(self(-expression) if is_stacked else self._in_line(-expression))
        above, below = [], []
        for factor in sympy.Mul.make_args(expression):
            if factor.is_Rational:
                above += [sympy.Integer(factor.p)] if factor.p != 1 else []
                below += [sympy.Integer(factor.q)] if factor.q != 1 else []
            elif factor.is_Float and _is_typed(1 / factor) and not _is_typed(factor):
                # SymPy turns a division by 0.85 into a product with 1.17647.
                below.append(1 / factor)
            elif factor.is_Pow and _is_negative(factor.exp):
                below.append(sympy.Pow(factor.base, -factor.exp))
            else:
                above.append(factor)
        top = self._product(above)
        return _fraction(top, self._product(below), is_stacked=is_stacked) if below else top

    def _in_line(self, expression: Any) -> Printed:
        """An exponent or an argument, in which a stacked fraction would be too small to read."""
        if expression.is_Rational:
            shown = self(expression)
            return shown._replace(latex=shown.text.replace("−", "-"))
        return self._quotient(expression, is_stacked=False) if expression.is_Mul else self(expression)

    def _product(self, factors: Sequence[Any]) -> Printed:
        def place(factor: Any) -> tuple[Any, ...]:
            # Whatever followed a large operator would seem to be under it.
            is_compound = not ((factor.base if factor.is_Pow else factor).is_Atom or factor.is_number)
            return factor.has(sympy.Sum, sympy.Product), is_compound, not factor.is_Number, self._rank(factor)

        parts = [self._power(factor) if factor.is_Pow else self(factor) for factor in sorted(factors, key=place)]
        if len(parts) < 2:
            return parts[0] if parts else number(1)
        product = _held(parts[0], _POWER if parts[0].text.startswith(("Σ", "Π")) else _PRODUCT)
        for part in parts[1:]:
            part = bracketed(part) if part.binding in (_SUM, _FRACTION) and not part.text.startswith("Σ") else part
            # Side by side, two numbers would read as one.
            text, latex = (" × ", r" \times ") if part.text[0].isdigit() else self.times
            product = joined([product, part], text, latex, _PRODUCT)
        return product

    def _power(self, power: Any) -> Printed:
        if power.exp == sympy.S.Half:
            return _root(self(power.base))
        return _raised(self(power.base), self._in_line(power.exp))

    def _over_elements(self, expression: Any) -> Printed:
        shown = _held(self(expression.function), _PRODUCT)
        sign, command = ("Σ", r"\sum") if isinstance(expression, sympy.Sum) else ("Π", r"\prod")
        for index, first, last in expression.limits:
            start = str(first).replace(" ", "")
            text = f"{sign}[{index}={start}…{last}] {shown.text}"
            shown = Printed(text, rf"{command}_{{{index}={start}}}^{{{last}}} {shown.latex}", shown.width + 4, _PRODUCT)
        return shown

    def _function(self, expression: Any) -> Printed:
        if isinstance(expression, sympy.KroneckerDelta):
            first, second = sorted(map(str, expression.args), key=str.isdigit)
            return Printed(f"[{first} = {second}]", f"[{first} = {second}]", 6)
        if isinstance(expression, sympy.Heaviside):
            first, second = sorted(expression.args[0].args, key=_is_negative, reverse=True)
            return Printed(f"[{-first} ≤ {second}]", rf"[{-first} \leq {second}]", 6)
        if isinstance(expression, sympy.Abs):
            return bracketed(self(expression.args[0]), "||")
        name = _FUNCTIONS.get(type(expression).__name__, type(expression).__name__)
        label = Label(name, name, _LATEX_FUNCTIONS.get(name, rf"\mathrm{{{name}}}"))
        return called(label, [self._in_line(arg) for arg in expression.args])


class NumberPrinter(Printer):
    """It shows each symbol as the number that `value` gives it, and writes a short sum out."""

    times = (" × ", r" \times ")

    def __init__(self, labels: Mapping[str, Label], ranks: Mapping[str, int], value: Callable[[Any], float]) -> None:
        super().__init__(labels, ranks)
        self._value = value

    def _symbol(self, symbol: Any) -> Printed:
        return number(self._value(symbol))

    def _over_elements(self, expression: Any) -> Printed:
        (index, first, last), *others = expression.limits
        if others or expression.function.has(sympy.Sum, sympy.Product) or last - first >= _LONGEST_LIST:
            return number(self._value(expression))
        terms = [_held(self(expression.function.subs(index, each)), _PRODUCT) for each in range(first, last + 1)]
        if len(terms) == 1:
            return terms[0]
        return (
            joined(terms, " + ", " + ", _SUM)
            if isinstance(expression, sympy.Sum)
            else joined(terms, *self.times, _PRODUCT)
        )


def _is_negative(term: Any) -> bool:
    """As it is written, whatever its value."""
    return bool(term.as_coeff_Mul()[0].is_extended_negative)


def _is_typed(coefficient: Any) -> bool:
    """Whether it has few digits, apart from rounding."""
    value = float(coefficient)
    return math.isclose(value, float(f"{value:.{_TYPED_DIGITS}g}"), rel_tol=1e-14)


def _constant(atom: Any) -> Printed:
    if atom is sympy.pi:
        return Printed("π", r"\pi ", 1)
    if atom is sympy.E:
        return Printed("e", r"\mathrm{e}", 1)
    if atom.is_Rational and not atom.is_Integer:
        size = Printed(f"{abs(atom.p)}/{atom.q}", rf"\frac{{{abs(atom.p)}}}{{{atom.q}}}", 2, _PRODUCT)
        return _negated(size) if atom < 0 else size
    value = float(atom) if atom.is_extended_real else math.nan
    # The study's own numbers keep the digits that people type.
    return number(value, f"{value:.{_TYPED_DIGITS}g}".replace("-", "−", int(value < 0)) if math.isfinite(value) else "")
