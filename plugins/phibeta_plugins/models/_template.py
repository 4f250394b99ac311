"""Text in which {{fy}} or {{fy:10.4e}} takes an argument's value."""

from __future__ import annotations

import codecs
import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

from phibeta import InputError
from phibeta.plugin import located, unknown

_BRACES = re.compile(r"\{\{[ \t]*([^\W\d]\w*)([^{}\n]*)(\}\})?")
_FORMAT = re.compile(r"(.?[<>=^])?[-+ ]?#?\d{0,3}(\.\d{1,3})?[eEfFgG]?")


class _Placeholder(NamedTuple):
    """The characters from `start` to `end` give way to the argument `name`, in the format `form`."""

    start: int
    end: int
    name: str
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

    def filled(self, values: Mapping[str, float]) -> str:
        pieces = []
        done = 0
        for start, end, name, form in self._placeholders:
            pieces += [self.text[done:start], format(float(values[name]), form)]
            done = end
        return "".join([*pieces, self.text[done:]])

    def filled_lines(self, values: Mapping[str, float]) -> list[str]:
        """The lines that take a value, each after its number."""
        pairs = enumerate(zip(self.text.split("\n"), self.filled(values).split("\n"), strict=True), 1)
        return [f"line {number}: {after.rstrip()}" for number, (before, after) in pairs if before != after]


def _placeholder(match: re.Match[str], arguments: Collection[str]) -> _Placeholder | None:
    """None for braces that are the program's own. What is neither that nor a good placeholder is refused."""
    name, rest, closing = match.groups()
    rest = rest.rstrip()
    is_well_formed = closing and (not rest or rest.lstrip().startswith(":"))
    if not is_well_formed and name not in arguments:
        return None
    form = rest.partition(":")[2]
    if is_well_formed and name in arguments and _is_format(form):
        return _Placeholder(match.start(), match.end(), name, form)
    line = match.string.count("\n", 0, match.start()) + 1
    with located(f"line {line}"):
        if name not in arguments:
            raise unknown("argument", name, arguments)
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
