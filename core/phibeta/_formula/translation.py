"""A caller's arguments as a study file would give them: text for SymPy's formulas, names for its symbols, and numbers.

SymPy is imported only if an argument holds some of it.
"""

from __future__ import annotations

import sys
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from phibeta._base import InputError, located, shorten
from phibeta._formula.definitions import defined_name, signature
from phibeta._formula.symbols import Symbols, is_symbol, is_sympy, name_behind, name_of
from phibeta._formula.tokens import canonical

_PLAIN_TYPES = frozenset({str, float, int, bool, type(None)})
# More than a float has, so that it is rounded only once.
_DIGITS = 30


def holds_sympy(values: Iterable[Any]) -> bool:
    """Whether any of the values is SymPy's, or is a dict, a list or an array with something of SymPy's in it."""
    if "sympy" not in sys.modules:
        return False
    for value in values:
        if type(value) in _PLAIN_TYPES:
            continue
        if isinstance(value, dict):
            found = holds_sympy(value) or holds_sympy(value.values())
        elif isinstance(value, list | tuple | set):
            found = holds_sympy(value)
        elif isinstance(value, np.ndarray):
            found = value.dtype == object and holds_sympy(value.flat)
        else:
            found = is_sympy(value) or is_symbol(value) or _is_sympy_array(value)
        if found:
            return True
    return False


def _is_sympy_array(value: Any) -> bool:
    sympy = sys.modules["sympy"]
    return isinstance(value, sympy.MatrixBase | sympy.NDimArray)


def declared_names(keys: Iterable[Any]) -> set[str]:
    """The canonical names that these keys declare. A key is text, a symbol, an element or an applied function."""
    names = set()
    for key in keys:
        symbol = key if is_symbol(key) or not is_sympy(key) else getattr(key, "base", key.func)
        if is_symbol(symbol):
            names.add(name_of(symbol))
        elif isinstance(key, str):
            names.add(defined_name(key).partition("[")[0])
    return set(map(canonical, names))


class Translation:
    """The arguments are as for a SympyWriter. Each method takes the `place` of its value, for messages."""

    def __init__(self, declared: Collection[str], symbols: Symbols, *, in_table: bool = False) -> None:
        from phibeta._formula.sympy_text import SympyWriter

        self._writer = SympyWriter(declared, symbols, in_table=in_table)
        self._symbols = symbols
        self._sympy = sys.modules["sympy"]

    def plain(self, value: Any, place: str) -> Any:
        """Any argument. One that holds nothing of SymPy's stays as it is."""
        if not holds_sympy([value]):
            return value
        if isinstance(value, Mapping):
            return {key: self._entry(key, item, f"{place}.{key}") for key, item in self.by_name(value, place).items()}
        if _is_sympy_array(value) or isinstance(value, np.ndarray):
            is_column = isinstance(value, self._sympy.MatrixBase) and 1 in value.shape
            return self.plain(list(value) if is_column else value.tolist(), place)
        if isinstance(value, list | set):
            return [self.plain(item, place) for item in value]
        if isinstance(value, tuple | self._sympy.Tuple):
            return tuple(self.plain(item, place) for item in value)
        with located(place):
            return self._number_or_text(value)

    def by_name(self, table: Mapping[Any, Any], place: str) -> dict[Any, Any]:
        """The same values, with names for keys."""
        named: dict[Any, Any] = {}
        with located(place):
            for key, value in table.items():
                name = self._key(key)
                if name in named:
                    raise InputError(f"{name} is given twice")
                named[name] = value
        return named

    def formula(self, value: Any, place: str) -> Any:
        """As `plain`, for an argument in which a number is a formula too."""
        with located(place):
            return self._writer.text(value) if is_sympy(value) else value

    def definitions(self, define: Mapping[Any, Any]) -> dict[Any, Any]:
        """A function is a Lambda under its name, or its body under the function applied to its arguments."""
        texts = {}
        for key, body in define.items():
            arguments = None
            if isinstance(key, self._sympy.core.function.AppliedUndef):
                key, arguments = key.func, key.args
            elif isinstance(body, self._sympy.Lambda):
                body, arguments = body.expr, body.signature
            with located("define"):
                name = self._key(key)
            with located(f"define.{name}"):
                if not all(map(is_symbol, arguments or ())):
                    raise InputError("each argument of a function must be a symbol")
                text = self._body(body, signature(name)[1] if arguments is None else arguments)
                if arguments is not None:
                    name = f"{name}({', '.join(map(name_behind, arguments))})"
                if name in texts:
                    raise InputError("is given twice")
            texts[name] = text
        return texts

    def _body(self, body: Any, arguments: Sequence[Any] | None) -> Any:
        if isinstance(body, self._sympy.MatrixBase) and 1 in body.shape:
            body = self._sympy.Tuple(*body)
        elif arguments is not None and isinstance(body, int | float):
            body = self._sympy.Number(body)
        elif _is_sympy_array(body) and not is_sympy(body):
            raise InputError("is a matrix, and a definition is one formula or a vector of them")
        return self._writer.text(body, arguments or ()) if is_sympy(body) else body

    def _entry(self, key: Any, value: Any, place: str) -> Any:
        if isinstance(value, self._sympy.Eq) and str(key).lower() == "equation":
            return " = ".join(self.formula(side, place) for side in value.args)
        return self.plain(value, place)

    def _key(self, key: Any) -> Any:
        if isinstance(key, tuple):
            return tuple(map(self._key, key))
        if is_symbol(key):
            self._symbols.add(key)
            return name_of(key)
        if isinstance(key, self._sympy.Indexed):
            return self._writer.text(key)
        if is_sympy(key):
            raise InputError(f"a key is a name or a symbol, not {shorten(key)}")
        return key

    def _number_or_text(self, value: Any) -> Any:
        if not (isinstance(value, self._sympy.Expr) and value.is_number):
            return self._writer.text(value)
        try:
            return int(value) if value.is_Integer else float(value.evalf(_DIGITS))
        except TypeError:
            raise InputError(f"{shorten(value)} is no real number") from None
