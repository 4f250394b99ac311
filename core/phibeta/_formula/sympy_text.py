"""SymPy expressions written as the text of formulas. From there on, they take the path that any formula takes."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import sympy
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import Boolean, BooleanAtom

from phibeta._base import InputError, shorten, unknown
from phibeta._formula.operations import FUNCTIONS, Shorthand
from phibeta._formula.operations.record import AND, ATOM, COMPARISON, OR, POWER, PRODUCT, SUM
from phibeta._formula.parser import UnknownName
from phibeta._formula.symbols import Symbols, is_symbol, name_behind, name_of
from phibeta._formula.sympy_rewrites import BuiltIn, as_fraction, is_all_the_rest, is_exact, is_reciprocal, rewritten
from phibeta._formula.tokens import MAX_LENGTH, canonical, is_name

# A part this deep or this long is given a name, where that is allowed. Both leave room within the parser's limits.
_DEEPEST_PART = 20
_LONGEST_PART = 500
_MOST_TERMS_OF_PART = 200
_FUNCTIONS_BY_CLASS = {
    getattr(sympy, sympy_name): record
    for record in FUNCTIONS.values()
    for sympy_name in (record.sympy_reads if isinstance(record, Shorthand) else record.sympy.reads)
}
_SERIES = {sympy.Sum: "sum", sympy.Product: "prod", sympy.Integral: "integral"}


class _Text(NamedTuple):
    """`precedence` says how tightly it holds together, and `depth` how many levels it has."""

    text: str
    precedence: int = ATOM
    depth: int = 0

    def held_to(self, precedence: int) -> str:
        return self.text if self.precedence >= precedence else f"({self.text})"


class SympyWriter:
    """Writes formulas for a study that has `declared` these canonical names, and adds their symbols to `symbols`.

    In a table, any other symbol is a column. Given `parts`, it names the long and the deep parts of an expression and
    puts their texts there, each after those that it uses. An expression of any size is then within a text's limits.
    """

    def __init__(
        self,
        declared: Collection[str],
        symbols: Symbols,
        *,
        in_table: bool = False,
        parts: dict[str, str] | None = None,
    ) -> None:
        self._declared = declared
        self._symbols = symbols
        self._in_table = in_table
        self._parts = parts
        # The arguments of a function, the indices of sums and the coordinates of integrals, by name.
        self._bound: dict[str, Any] = {}
        self._texts: dict[Any, _Text] = {}

    def text(self, expression: Any, arguments: Sequence[Any] = ()) -> str:
        """`arguments` are those of the function whose body it is, each a symbol or a name."""
        if isinstance(expression, BooleanAtom):
            raise InputError(
                f"is just {expression}: SymPy has decided the comparison already, from its sides or from the symbols' "
                "assumptions. Use symbols with no such assumption, or give the formula as text"
            )
        try:
            with self._binding(arguments):
                return self._written(expression).text
        except RecursionError:
            raise InputError("the expression is nested too deeply; name some of its parts under define") from None

    @contextmanager
    def _binding(self, symbols: Sequence[Any]) -> Iterator[None]:
        outer = self._bound, self._texts
        for symbol in symbols:
            if not (is_symbol(symbol) or isinstance(symbol, str)):
                raise InputError(f"{shorten(symbol)} stands where a symbol is needed, as an argument or an index")
            self._bound, self._texts = self._bound | {canonical(name_behind(symbol)): symbol}, {}
        try:
            yield
        finally:
            self._bound, self._texts = outer

    def _written(self, part: Any) -> _Text:
        if part not in self._texts:
            self._texts[part] = self._within_limits(self._new_text(rewritten(part)))
        return self._texts[part]

    def _within_limits(self, written: _Text) -> _Text:
        if len(written.text) > MAX_LENGTH:
            raise InputError(
                f"as a formula it is longer than the limit of {MAX_LENGTH:,} characters; name its parts under define"
            )
        is_large = written.depth >= _DEEPEST_PART or len(written.text) > _LONGEST_PART
        if self._parts is None or self._bound or not is_large:
            return written
        name = f"_part{len(self._parts)}"
        while name in self._declared:
            name += "_"
        self._parts[name] = written.text
        return _Text(name)

    def _new_text(self, part: Any) -> _Text:
        if is_symbol(part):
            return _Text(self._name(part))
        if isinstance(part, Boolean):
            return self._condition(part)
        if isinstance(part, sympy.Tuple | sympy.NDimArray):
            return _joined("[{}]", ", ", [self._written(item) for item in part], OR, ATOM)
        if part.is_Atom and part.is_number:
            return self._number(part)
        for kind, write in _WRITERS:
            if isinstance(part, kind):
                return write(self, part)
        record = _FUNCTIONS_BY_CLASS.get(part.func)
        # SymPy's log may hold a base as a second argument.
        if record is None or (record.arity == 1 and len(part.args) != 1):
            raise _unsupported(part)
        return self._call(record.name, [self._written(arg) for arg in part.args])

    def _is_declared(self, name: str) -> bool:
        return canonical(name) in self._declared or canonical(name) in self._bound

    def _name(self, symbol: Any) -> str:
        heading = str(symbol.name)
        if self._in_table and not self._is_in_study(symbol):
            if "`" in heading:
                raise InputError(f"the symbol {shorten(heading)!r} has a backtick, which a formula cannot hold")
            return heading if is_name(heading) and heading not in ("pi", "π") else f"`{heading}`"
        name = name_of(symbol)
        if canonical(name) in self._bound:
            bound = self._bound[canonical(name)]
            if is_symbol(bound):
                # Another symbol of the same name must not be taken for it.
                Symbols({canonical(name): bound}).add(symbol)
            return name
        # As text, a symbol of this name would be taken for the constant.
        if name.lower() in ("pi", "π") and not self._is_declared(name):
            raise UnknownName.among(name, self._declared)
        self._symbols.add(symbol)
        return name

    def _is_in_study(self, symbol: Any) -> bool:
        try:
            return self._is_declared(name_of(symbol))
        except InputError:
            # A column's heading need not give a name.
            return False

    def _number(self, number: Any) -> _Text:
        if number is sympy.nan:
            return self._call("undefined", [])
        if not (number.is_real and math.isfinite(float(number))):
            raise InputError(f"{shorten(number)} is not supported in a formula, whose numbers are real and finite")
        if number is sympy.pi and not self._is_declared("pi"):
            return _Text("pi")
        if number is sympy.E:
            return self._call("exp", [_Text("1")])
        # The shortest text that gives the same float loses none of its digits.
        text = str(number) if is_exact(number) else repr(float(number))
        if text.startswith("-"):
            return _Text(text, SUM)
        return _Text(text, PRODUCT if "/" in text else ATOM)

    def _call(self, function: str, args: Sequence[_Text]) -> _Text:
        """A built-in function is found in any letter case, so another spelling passes a declared name such as gamma."""
        for spelling in (function, function.capitalize(), function.upper()):
            if not self._is_declared(spelling):
                return _joined(spelling + "({})", ", ", args, OR, ATOM)
        raise InputError(f"the function {function} is hidden by the study's own names; rename one of them")

    def _built_in_call(self, part: Any) -> _Text:
        return self._call(part.func.__name__, [self._written(arg) for arg in part.args])

    def _users_call(self, part: Any) -> _Text:
        """A model, a field or a defined function. SymPy has no interp, so that name is the built-in one's."""
        name = name_of(part.func)
        if self._is_declared(name):
            self._symbols.add(part.func)
        elif name != "interp":
            raise InputError(f"{unknown('function', name, self._declared)}. Give it under models or define")
        return _joined(name + "({})", ", ", [self._written(arg) for arg in part.args], OR, ATOM)

    def _sum(self, part: Any) -> _Text:
        if self._parts is not None and len(part.args) > _MOST_TERMS_OF_PART:
            halves = part.args[::2], part.args[1::2]
            return _joined("{}", " + ", [self._written(sympy.Add(*half, evaluate=False)) for half in halves], SUM, SUM)
        terms = [self._written(term) for term in part.args]
        # Terms that are taken away go last, as in R - S.
        first, *others = sorted((term.held_to(SUM) for term in terms), key=lambda text: text.startswith("-"))
        signed = (f" - {text[1:]}" if text.startswith("-") else f" + {text}" for text in others)
        return _Text(first + "".join(signed), SUM, _depth_over(terms))

    def _product(self, part: Any) -> _Text:
        is_negative, above, below = as_fraction(part)
        numerator = _joined("{}", "*", [self._written(factor) for factor in above or [sympy.S.One]], PRODUCT, PRODUCT)
        denominator = [self._written(factor) for factor in below]
        text = numerator.text
        if len(denominator) == 1:
            text += "/" + denominator[0].held_to(POWER)
        elif denominator:
            text += "/" + _joined("({})", "*", denominator, PRODUCT, ATOM).text
        depth = max(numerator.depth, _depth_over(denominator))
        return _Text("-" + text, SUM, depth) if is_negative else _Text(text, PRODUCT, depth)

    def _power(self, part: Any) -> _Text:
        if is_reciprocal(part):
            return self._product(part)
        if part.exp is sympy.S.Half:
            return self._call("sqrt", [self._written(part.base)])
        return _joined("{}", "^", [self._written(arg) for arg in part.args], ATOM, POWER)

    def _condition(self, part: Any) -> _Text:
        if isinstance(part, BooleanAtom):
            return _Text("0 < 1" if part else "1 < 0", COMPARISON)
        args = [self._written(arg) for arg in part.args]
        if part.is_Relational:
            return _joined("{}", f" {part.rel_op} ", args, SUM, COMPARISON)
        if isinstance(part, sympy.And):
            return _joined("{}", " and ", args, AND, AND)
        if isinstance(part, sympy.Or):
            return _joined("{}", " or ", args, OR, OR)
        if isinstance(part, sympy.Not):
            # A named condition is 1 or 0.
            return _joined("{} < 1", "", args, SUM, COMPARISON)
        raise _unsupported(part)

    def _piecewise(self, part: Any) -> _Text:
        """It is undefined where none of its conditions holds."""
        *pieces, (last_value, last_condition) = part.args
        if is_all_the_rest(last_condition, [condition for _, condition in pieces]):
            otherwise = self._written(last_value)
        else:
            pieces, otherwise = part.args, self._written(sympy.nan)
        for value, condition in reversed(pieces):
            branches = [self._written(condition), self._written(value), otherwise]
            otherwise = self._within_limits(self._call("where", branches))
        return otherwise

    def _element(self, part: Any) -> _Text:
        """An IndexedBase is a vector of the study, and counts from 1. SymPy's own Array counts from 0."""
        if len(part.indices) != 1:
            raise InputError(f"{shorten(part)} is not supported in a formula: a vector has one index, a whole number")
        index = part.indices[0] if isinstance(part.base, sympy.IndexedBase) else part.indices[0] + 1
        vector, number = self._written(part.base), self._written(index)
        return _Text(f"{vector.text}[{number.text}]", ATOM, _depth_over([vector, number]))

    def _series(self, part: Any) -> _Text:
        """A Sum, a Product or an Integral."""
        *inner_limits, (index, *limits) = part.limits
        if len(limits) != 2:
            raise InputError(f"{shorten(part)} needs a lower and an upper limit")
        with self._binding([index]):
            term = self._written(part.func(part.function, *inner_limits) if inner_limits else part.function)
        return self._call(_SERIES[part.func], [term, _Text(name_of(index)), *map(self._written, limits)])


_WRITERS: tuple[tuple[Any, Callable[[SympyWriter, Any], _Text]], ...] = (
    (sympy.Add, SympyWriter._sum),
    (sympy.Mul, SympyWriter._product),
    (sympy.Pow, SympyWriter._power),
    (sympy.Piecewise, SympyWriter._piecewise),
    (sympy.Indexed, SympyWriter._element),
    (tuple(_SERIES), SympyWriter._series),
    (AppliedUndef, SympyWriter._users_call),
    (BuiltIn, SympyWriter._built_in_call),
)


def _joined(template: str, sign: str, items: Sequence[_Text], binding: int, precedence: int) -> _Text:
    """The items between signs, each in brackets unless it holds together as tightly as `binding`."""
    return _Text(template.format(sign.join(item.held_to(binding) for item in items)), precedence, _depth_over(items))


def _depth_over(items: Sequence[_Text]) -> int:
    return 1 + max((item.depth for item in items), default=0)


def _unsupported(part: Any) -> InputError:
    is_unevaluated = isinstance(part, sympy.Derivative | sympy.Limit | sympy.Subs)
    remedy = "work it out first, with doit()" if is_unevaluated else "give a Python function instead"
    return InputError(f"{type(part).__name__}, in {shorten(part)}, is not supported in a formula; {remedy}")
