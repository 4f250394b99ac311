"""The names that SymPy's symbols have in a study. Nothing here imports SymPy: whoever holds a symbol has done so."""

from __future__ import annotations

import re
import sys
from typing import Any

from phibeta._base import InputError, shorten
from phibeta._formula.tokens import canonical, is_name

_INDEX = r"\[-?\d+\]$"
_FONT = r"\\(?:math[a-z]+|text[a-z]*|rm)(?![A-Za-z])"
_MARKS = str.maketrans({"'": "prime", "′": "prime", "*": "star", "\\": "", "{": "", "}": ""})


def is_sympy(value: Any) -> bool:
    """Whether it is an expression, a condition or a symbol."""
    return "sympy" in sys.modules and isinstance(value, sys.modules["sympy"].Basic)


def is_symbol(value: Any) -> bool:
    """Whether it is a Symbol, an IndexedBase or an undefined Function, each of which stands for a name."""
    sympy = sys.modules.get("sympy")
    return sympy is not None and isinstance(
        value, sympy.Symbol | sympy.Idx | sympy.IndexedBase | sympy.core.function.UndefinedFunction
    )


def name_of(symbol: Any) -> str:
    r"""Its name without LaTeX's marks: `\phi` is phi, `F_{y}` is F_y, and `f'_c` is fprime_c."""
    spelling = str(symbol.name)
    # It may also name a column, an element or one of a variable's numbers, as in soil.h or su[3].mean.
    if all(is_name(re.sub(_INDEX, "", word)) for word in spelling.split(".")):
        return spelling
    name = re.sub(r"\W+", "_", re.sub(_FONT, "", spelling).translate(_MARKS))
    if not is_name(name):
        raise InputError(f"the symbol {shorten(spelling)!r} gives no name; use letters, digits and _, a letter first")
    return name


class Symbols(dict[str, Any]):
    """The user's own symbols, by their canonical names in the study."""

    def add(self, symbol: Any) -> None:
        """Two symbols that SymPy tells apart are refused if they would be one name."""
        name = canonical(name_of(symbol))
        known = self.setdefault(name, symbol)
        if known == symbol:
            return
        # A vector or a field may be declared by a Symbol, and then be indexed or called.
        if known.name != symbol.name or _rank(known) == _rank(symbol):
            raise InputError(
                f"two different symbols would both be named {name}: {_as_made(known)} and {_as_made(symbol)}. Use one "
                "of them throughout, or rename the other"
            )
        self[name] = max(known, symbol, key=_rank)


def _rank(symbol: Any) -> int:
    """A function says more of a name than an IndexedBase, and that more than a Symbol."""
    if isinstance(symbol, type):
        return 2
    return 1 if isinstance(symbol, sys.modules["sympy"].IndexedBase) else 0


def _as_made(symbol: Any) -> str:
    return shorten(sys.modules["sympy"].srepr(symbol))


class ByName(dict[str, Any]):
    """Values by name, which a symbol finds too."""

    def __missing__(self, key: Any) -> Any:
        name = name_behind(key)
        if name is key or name not in self:
            raise KeyError(key)
        return self[name]

    def __contains__(self, key: object) -> bool:
        return super().__contains__(name_behind(key))

    def get(self, key: Any, default: Any = None) -> Any:
        return super().get(name_behind(key), default)


def name_behind(key: Any) -> Any:
    """The name of a symbol or of an element. Any other key stays as it is."""
    if is_sympy(key) and getattr(key, "is_Indexed", False):
        return f"{name_of(key.base)}[{key.indices[0]}]"
    return name_of(key) if is_symbol(key) else key
