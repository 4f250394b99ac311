"""Finding a program's result in what it wrote. A wrong number is worse than none, so nothing is guessed."""

from __future__ import annotations

import json
import math
import re
from typing import Any, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from phibeta import InputError
from phibeta_plugins.models._keys import Keys, path_from
from phibeta_plugins.models._template import encoding_of

# Fortran writes D for a double's exponent, and leaves the letter out before three digits: 1.0D+03, 1.0-100.
_NUMBER = re.compile(
    r"(?P<digits>[-+]?(?:\d+\.?\d*|\.\d+))(?:[eEdDqQ](?P<power>[-+]?\d+)|(?P<bare>[-+]\d{3})(?![\d.]))?", re.ASCII
)
# What may stand before a number: spaces, punctuation, rules and dot leaders.
_GAP = re.compile(r"""(?:[-.]{2,}(?![-.\d])|\.{2,}(?=-\d|\d+\.\d)|->|[\s=:,;|>"'(\[])*""")
_TOUCHING = re.compile(r"[-.]*(?:--|\.\.)\d")
# After a marker that ends in a word, the label may go on with a unit in brackets, or words up to "=", ":" or "is".
_UNIT = r"[(\[](?:[^\W\d]|[%°-](?=[)\]C]))[^()\[\]\s]{0,12}[)\]]"
_LABEL = re.compile(rf"(?<=\w)(?:(?:[ \t]+[^\W\d]+\b|[ \t]*{_UNIT}){{0,8}}?(?:[ \t.]*[=:]|[ \t]+is\b)|[ \t]*{_UNIT})")
# Such words make it a message, whose number is not the result.
_MESSAGE = re.compile(
    r"\b(?:not?|none|nan|inf\w*|un(?!der\b|i)\w+|err\w*|warn\w*|fail\w*|abort\w*|invalid|\w*verg\w*)\b", re.I
)
_COLOUR = re.compile(r"\x1b\[[\d;]*m")
# After a number, these show that it is not all there: 12,5 or 1,234.5, and 1.#INF or 1.2.3.
_UNCLEAR = re.compile(r"[,'’_\xa0\u2009\u202f]\d| 0\d\d\b")
_BROKEN = re.compile(r"#|\.\d|[eEdD](?:[-+]|$)")

# A result lies near its marker. A larger `skip` is a slip, and would be slow at every marker.
_MOST_SKIPPED = 100_000
# In characters: more than any one number has, and what a message quotes of the text.
_LONGEST_NUMBER = 30
_QUOTED_AFTER_NUMBER = 12
_QUOTED_AFTER_MARKER = 40
_LONGEST_QUOTE = 120


class _Reading(NamedTuple):
    """A number, or None if there was none, and the text in which it was sought."""

    value: float | None
    context: str


class NoValue(Exception):
    """This run gave no result; another may."""


class OutputKeys(Keys):
    """Where one result stands in a program's output, and how to read it there."""

    file: str | None = None
    after: str | None = None
    skip: int = Field(default=0, ge=0, le=_MOST_SKIPPED)
    pattern: str | None = None
    key: str | None = None
    occurrence: Literal["first", "last"] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        ways = [way for way in (self.after, self.pattern, self.key) if way is not None]
        if len(ways) > 1 or not all(way.strip() for way in ways):
            raise InputError("give just one of after, pattern and key, and not an empty one")
        if self.skip and self.after is None:
            raise InputError("skip goes with after")
        if self.occurrence and not (self.after or self.pattern):
            raise InputError("occurrence goes with after or pattern")
        if self.file is not None:
            _check_file(self.file)
        if self.pattern:
            _check_pattern(self.pattern)
        return self

    @property
    def source(self) -> str:
        return self.file or "standard output"

    def value_in(self, content: bytes) -> tuple[float, str]:
        """The result, and the text around it."""
        reading = self._reading(decoded(content).replace("−", "-"))
        context = " ".join(reading.context.split())
        if reading.value is None or not math.isfinite(reading.value):
            raise NoValue(f"{self.source} has no number in {context[:_LONGEST_QUOTE]!r}")
        return reading.value, context

    def _reading(self, text: str) -> _Reading:
        if self.key is not None:
            return self._under_key(text, self.key)
        if self.after is not None:
            markers = re.finditer(_marker_pattern(self.after), text)
            return self._chosen([self._next_number(text, *marker.span()) for marker in markers])
        if self.pattern is not None:
            matches = re.finditer(self.pattern, text, re.MULTILINE)
            return self._chosen([_in_match(text, match) for match in matches])
        return _Reading(_lone_number(text), text)

    def _chosen(self, readings: list[_Reading]) -> _Reading:
        wanted = self.after or self.pattern
        if not readings:
            raise NoValue(f"{self.source} has no {wanted!r}")
        if self.occurrence is None and len({reading.value for reading in readings}) > 1:
            raise InputError(
                f"output: {self.source} has {wanted!r} {len(readings):,} times, with different values; "
                'add occurrence = "last" or "first"'
            )
        return readings[0 if self.occurrence == "first" else -1]

    def _next_number(self, text: str, start: int, end: int) -> _Reading:
        """After the marker that runs from `start` to `end`, and after the numbers to skip."""
        label = _LABEL.match(text, end)
        position = label.end() if label and not _MESSAGE.search(label[0]) else end
        for _ in range(self.skip + 1):
            position = _after_gap(text, start, position)
            number = _NUMBER.match(text, position)
            if number is None or _BROKEN.match(text, number.end()):
                return _Reading(None, text[start : position + _QUOTED_AFTER_MARKER])
            position = number.end()
        assert number
        is_integer = number[0].lstrip("+-").isdigit()
        if is_integer and _UNCLEAR.match(text, position):
            quote = text[number.start() : position + _QUOTED_AFTER_NUMBER].splitlines()[0]
            raise InputError(
                f"output: {quote!r} in {self.source} may be one number or two; "
                "have the program write a decimal point, or give a pattern"
            )
        return _Reading(_value(number), text[start:position])

    def _under_key(self, text: str, key: str) -> _Reading:
        """Dots part the levels of a key, unless the JSON has that very key."""
        try:
            content = _json_in(text)
        except (ValueError, RecursionError) as error:
            raise NoValue(f"{self.source} is not JSON ({error})") from None
        parts = [key] if isinstance(content, dict) and key in content else key.split(".")
        for part in parts:
            try:
                content = content[int(part)] if isinstance(content, list) else content[part]
            except (LookupError, TypeError, ValueError):
                raise NoValue(f"{self.source} has no key {key!r}") from None
        value = _lone_number(content) if isinstance(content, str) else content
        return _Reading(value if isinstance(value, float) else None, f"{key}: {json.dumps(content)}")


def _check_file(file: str) -> None:
    path = path_from(file)
    if path.anchor or ":" in file or ".." in path.parts:
        raise InputError("file must lie in the run's own folder, so that no run reads another's result")


def _check_pattern(pattern: str) -> None:
    try:
        groups = re.compile(pattern).groups
    except re.error as error:
        raise InputError(f"pattern is no regular expression: {error}") from None
    if groups > 1:
        raise InputError("pattern must have one group, around the number; write others as (?:...)")


def _marker_pattern(marker: str) -> str:
    """Spaces match any spaces. A marker is never the end of a longer word, and S1 does not match in S11."""
    words = marker.replace("−", "-").split()
    pattern = r"\s+".join(map(re.escape, words))
    if words[0][0].isalpha():
        pattern = r"(?<![^\W\d])" + pattern
    if words[-1][-1].isdigit():
        pattern += r"(?!\d)"
    return pattern


def _after_gap(text: str, marker_start: int, position: int) -> int:
    """Where the next number would begin."""
    gap = _GAP.match(text, position)
    if gap:
        position = gap.end()
    if _TOUCHING.match(text, position):
        quote = text[marker_start : position + _QUOTED_AFTER_NUMBER].strip()
        raise InputError(
            f"output: in {quote!r} a rule or leader touches the number, and may be its sign or point; give a pattern"
        )
    return position


def _in_match(text: str, match: re.Match[str]) -> _Reading:
    """The number in the pattern's group, or in the whole match if it has none. Part of a longer number is refused."""
    group = match.re.groups
    matched = match[group] or ""
    taken = matched.strip()
    value = _lone_number(taken)
    start = match.start(group) + matched.find(taken)
    nearby = _NUMBER.finditer(text, max(0, start - _LONGEST_NUMBER), start + len(taken) + _LONGEST_NUMBER)
    whole = next((number for number in nearby if number.end() > start), None)
    if value is not None and whole and _value(whole) != value:
        raise InputError(f"output: the pattern takes only {taken!r} of the number {whole[0]!r}")
    return _Reading(value, match[0])


def decoded(content: bytes) -> str:
    try:
        text = content.decode(encoding_of(content))
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
    return _COLOUR.sub("", text.removeprefix("\ufeff").replace("\r\n", "\n"))


def _json_in(text: str) -> Any:
    """Lines of other text, such as a banner, may stand around one object."""
    try:
        return json.loads(text, parse_int=float)
    except ValueError:
        starts = [match.start() for match in re.finditer(r"^\{", text, re.MULTILINE)]
        if len(starts) != 1:
            raise
        return json.JSONDecoder(parse_int=float).raw_decode(text, starts[0])[0]


def _lone_number(text: str) -> float | None:
    """None unless all of the text is one number."""
    number = _NUMBER.fullmatch(text.strip())
    return _value(number) if number else None


def _value(number: re.Match[str]) -> float:
    # An exponent with no letter counts only after a decimal point, as Fortran writes it.
    bare = number["bare"] if "." in number["digits"] else None
    return float(f"{number['digits']}e{number['power'] or bare or 0}")
