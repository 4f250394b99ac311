"""Text in which {{fy}} or {{fy:10.4e}} takes an argument's value, and {{su[3]}} an element of a vector."""

from __future__ import annotations

import codecs
import re
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from phibeta import InputError
from phibeta.plugin import located, unknown

_BRACES = re.compile(r"\{\{[ \t]*([^\W\d]\w*)([^{}\n]*)(\}\})?")
_INDEX = re.compile(r"\s*\[\s*([-+]?\d{1,9})\s*\]")
_FORMAT = re.compile(r"(.?[<>=^])?[-+ ]?#?\d{0,3}(\.\d{1,3})?[eEfFgG]?")


class _Placeholder(NamedTuple):
    """The characters from `start` to `end` give way to the argument `name`, in the format `form`.

    A vector's `element` counts from 1, or back from −1.
    """

    start: int
    end: int
    name: str
    element: int | None
    form: str


class Template:
    """Other double braces, as in Tcl's {{1 2} {3 4}}, are left as they are."""

    def __init__(self, text: str, arguments: Collection[str]) -> None:
        self.text = text
        candidates = (_placeholder(match, arguments) for match in _BRACES.finditer(text))
        self._placeholders = [placeholder for placeholder in candidates if placeholder is not None]
        self.names = {placeholder.name for placeholder in self._placeholders}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Template) and self.text == other.text

    def filled(self, values: Mapping[str, Any]) -> str:
        pieces = []
        done = 0
        for start, end, name, element, form in self._placeholders:
            pieces += [self.text[done:start], format(_number(name, element, values[name]), form)]
            done = end
        return "".join([*pieces, self.text[done:]])

    def filled_lines(self, values: Mapping[str, Any]) -> list[str]:
        """The lines that take a value, each after its number."""
        pairs = enumerate(zip(self.text.split("\n"), self.filled(values).split("\n"), strict=True), 1)
        return [f"line {number}: {after.rstrip()}" for number, (before, after) in pairs if before != after]


def _number(name: str, element: int | None, value: Any) -> float:
    """Only a run shows whether the formula passes a vector, and how long it is."""
    is_vector = getattr(value, "ndim", 0) > 0
    if element is None and is_vector:
        raise InputError(f"{{{{{name}}}}} is a vector of {len(value):,}; write its elements, as in {{{{{name}[1]}}}}")
    if element is None:
        return float(value)
    if not is_vector:
        raise InputError(f"{{{{{name}[{element}]}}}} needs a vector, but the formula passes one number as {name}")
    if abs(element) > len(value):
        raise InputError(f"{{{{{name}[{element}]}}}} is out of range: {name} has {len(value):,} element(s)")
    return float(value[element - 1 if element > 0 else element])


def _placeholder(match: re.Match[str], arguments: Collection[str]) -> _Placeholder | None:
    """None for braces that are the program's own. What is neither that nor a good placeholder is refused."""
    name, rest, closing = match.groups()
    index = _INDEX.match(rest)
    element = int(index[1]) if index else None
    rest = rest[index.end() if index else 0 :].rstrip()
    is_well_formed = closing and (not rest or rest.lstrip().startswith(":"))
    if not is_well_formed and name not in arguments:
        return None
    form = rest.partition(":")[2]
    if is_well_formed and name in arguments and _is_format(form) and element != 0:
        return _Placeholder(match.start(), match.end(), name, element, form)
    line = match.string.count("\n", 0, match.start()) + 1
    with located(f"line {line}"):
        if name not in arguments:
            raise unknown("argument", name, arguments)
        if element == 0:
            raise InputError(f"{name}[0] is out of range: the first element is {name}[1], and the last {name}[-1]")
        raise InputError(f"write {{{{{name}}}}} or {{{{{name}:10.4e}}}}, not {match[0]:.60}")


def encoding_of(content: bytes) -> str:
    """With surrogateescape, each of these writes back the very bytes that it read."""
    marks = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
    return marks.get(content[:2], "utf-8") if len(content) % 2 == 0 else "utf-8"


def _is_format(form: str) -> bool:
    try:
        return bool(_FORMAT.fullmatch(form) and format(1.0, form))
    except ValueError:
        return False
