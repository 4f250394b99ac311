"""One cell as people write it: text, or a number with either decimal mark, any thousands separator and a unit."""

from __future__ import annotations

import math
import numbers
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from phibeta._base import Array, InputError, shorten
from phibeta._spreadsheets.units import Unit, unit_named

# A row's number as the user sees it, and its cells.
Row: TypeAlias = tuple[int, Sequence[Any]]

MARK_NAMES = {".": "point", ",": "comma"}
# So that a message stays readable, it shows so many characters of a cell, of a name, and of a list or another's error.
QUOTED_LENGTH = 30
NAME_LENGTH = 40
LIST_LENGTH = 200
# A message lists so many rows, and counts the rest.
_MOST_LISTED = 20
# Nobody writes a longer number, and the patterns would be slow on a long text.
_LONGEST_NUMBER = 100
# A whole number beyond about 1.8e308 makes `float` raise, so those near it take the careful path.
_LARGEST_PLAIN_INTEGER = 1e300
# Marks of no width are dropped, and typographic and full-width signs become their plain forms.
_SAME_SIGNS = str.maketrans(
    dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff", "")
    | dict.fromkeys("−–", "-")
    | dict(zip("’．，（）［］", "'.,()[]", strict=True))
)
_STARTS_AS_NUMBER = re.compile(r"""[\s<>≤≥＞~≈=±+\-.,('"$€£]*\d""")
# Most cells are bare digits with at most one mark. It is `ambiguous` if it may also set off thousands, as in 1.234.
_PLAIN = re.compile(r"-?(?:[1-9][0-9]{0,2}(?P<ambiguous>[.,])[0-9]{3}|[0-9]{1,20}(?:(?P<mark>[.,])[0-9]{1,30})?)")
_BOUND_AND_UNIT = re.compile(r"(?P<bound>>=|[>≥＞])? ?(?P<number>.*?\d)(?: ?(?P<unit>[^\W\d].*))?")
_LOWER_BOUND_SIGNS = (">", "≥", "＞")
# These are units only after a space: 12k may be twelve thousand, and 12t may refer to a footnote.
_AMBIGUOUS_LETTERS = ("k", "t", "j")


def _number_pattern(mark: str, other_mark: str) -> re.Pattern[str]:
    # Thousands come in threes, or in India in twos before the last three.
    whole = rf"[1-9]\d{{0,2}}(?P<gap>[ '{other_mark}])(?:(?:\d{{3}}(?P=gap))*|(?:\d\d(?P=gap))+)\d{{3}}|\d*"
    return re.compile(
        rf"(?P<sign>[+-]?)(?P<whole>{whole})(?:[{mark}](?P<part>\d*))?(?:[eEdD](?P<power>[+-]?\d+))?(?P<percent> ?%)?"
    )


_WITH_POINT = _number_pattern(".", ",")
_WITH_COMMA = _number_pattern(",", ".")


class CellReading(NamedTuple):
    """A cell's value if the decimal mark is a point, and if it is a comma. NaN where it then makes no sense.

    `fault` says what is wrong with a cell that is meant as a number, but is none.
    """

    point: float = math.nan
    comma: float = math.nan
    is_lower_bound: bool = False
    unit: Unit | None = None
    fault: str = ""


class ColumnReadings(NamedTuple):
    """A column's values under each decimal mark, of shape (rows,); and by index, the cells that are not plain."""

    point: Array
    comma: Array
    irregular: dict[int, CellReading]


def cell_at(cells: Sequence[Any], position: int) -> Any:
    """None beyond the end of the row."""
    return cells[position] if position < len(cells) else None


def text_of(cell: Any) -> str:
    """A cell as tidy text; empty if it holds nothing."""
    if type(cell) is str and cell.isascii():
        return " ".join(cell.split())
    if cell is None or (isinstance(cell, float) and math.isnan(cell)):
        return ""
    if isinstance(cell, float) and cell.is_integer():
        return f"{cell:.15g}"
    return " ".join(unicodedata.normalize("NFC", str(cell)).translate(_SAME_SIGNS).split())


def filled_texts(cells: Iterable[Any]) -> Iterator[str]:
    """The texts of the cells that are not empty."""
    for cell in cells:
        # A wide sheet is mostly empty strings, which are passed over without a call.
        if type(cell) is str and not cell:
            continue
        if text := text_of(cell):
            yield text


def count_filled(cells: Sequence[Any]) -> int:
    return len(list(filled_texts(cells)))


def looks_numeric(cell: Any) -> bool:
    """Whether a cell is meant as a number, even a mistyped one. Words, units and 'n/a' are not."""
    if isinstance(cell, str):
        return cell[:1].isdecimal() or bool(cell and _STARTS_AS_NUMBER.match(text_of(cell)))
    if type(cell) is float:
        return not math.isnan(cell)
    return bool(text_of(cell))


def is_number(cell: Any) -> bool:
    return looks_numeric(cell) and not _reading_of(cell).fault


def has_number(cells: Iterable[Any]) -> bool:
    return any(map(is_number, cells))


def read_cells(cells: Sequence[Any]) -> ColumnReadings:
    values: list[float] = []
    irregular = {}
    for index, cell in enumerate(cells):
        if pair := _plain_values(cell):
            values += pair
        else:
            reading = irregular[index] = _reading_of(cell)
            values += (reading.point, reading.comma)
    point, comma = np.array(values).reshape(-1, 2).T
    return ColumnReadings(point, comma, irregular)


def _plain_values(cell: Any) -> tuple[float, float] | None:
    """The quick path: a plain number's value under a point and under a comma. None for any other cell."""
    if type(cell) is float or (type(cell) is int and abs(cell) < _LARGEST_PLAIN_INTEGER):
        return None if math.isinf(cell) else (float(cell), float(cell))
    match = _PLAIN.fullmatch(cell) if type(cell) is str else None
    if match is None:
        return None
    ambiguous_mark, mark = match.groups()
    value = float(cell.replace(",", "."))
    if ambiguous_mark:
        mark = ambiguous_mark
        under_other_mark = float(cell.replace(mark, ""))
    elif mark:
        under_other_mark = math.nan
    else:
        under_other_mark = value
    return (under_other_mark, value) if mark == "," else (value, under_other_mark)


def _reading_of(cell: Any) -> CellReading:
    if pair := _plain_values(cell):
        return CellReading(*pair)
    if not looks_numeric(cell):
        return CellReading()
    reading = _read_text(cell) if isinstance(cell, str) else _read_object(cell)
    if math.isnan(reading.point) and math.isnan(reading.comma):
        but = "" if isinstance(cell, str) else f" but a {type(cell).__name__}"
        return CellReading(fault=f"{shorten(cell)!r} is not a number{but}")
    if math.isinf(reading.point) or math.isinf(reading.comma):
        return CellReading(fault=f"{shorten(cell)!r} is not a finite number")
    return reading


def _read_object(cell: Any) -> CellReading:
    if isinstance(cell, bool) or not isinstance(cell, numbers.Real | Decimal):
        return CellReading()
    # By way of Decimal, a huge whole number becomes infinite and does not raise.
    value = float(Decimal(cell) if isinstance(cell, int) else cell)
    return CellReading(value, value)


def _read_text(cell: str) -> CellReading:
    # Spreadsheets protect text as '123 or ="123".
    text = text_of(cell).removeprefix("=").strip("\"' ")
    if len(text) > _LONGEST_NUMBER:
        return CellReading()
    if text.endswith("+"):
        # 190+ is another way to write >190.
        text = f">{text[:-1].rstrip()}"
    number, unit = _split_unit(text)
    return CellReading(
        point=_parse_number(number, _WITH_POINT),
        comma=_parse_number(number, _WITH_COMMA),
        is_lower_bound=text.startswith(_LOWER_BOUND_SIGNS),
        unit=unit,
    )


def _split_unit(text: str) -> tuple[str, Unit | None]:
    """The number without any sign of a bound, and the known unit that follows it."""
    parts = _BOUND_AND_UNIT.fullmatch(text)
    if parts and parts["unit"]:
        unit = unit_named(parts["unit"])
        if unit and (" " in text or unit.text.lower() not in _AMBIGUOUS_LETTERS):
            return parts["number"], unit
    return text.lstrip(">≥＞= "), None


def _parse_number(text: str, pattern: re.Pattern[str]) -> float:
    """NaN if the text is no number with this pattern's decimal mark."""
    match = pattern.fullmatch(text)
    if not match or not (match["whole"] or match["part"]):
        return math.nan
    whole = match["whole"].replace(match["gap"] or " ", "")
    power = int(match["power"] or 0)
    if match["percent"]:
        power -= 2
    return float(f"{match['sign']}{whole}.{match['part'] or 0}e{power}")


def decimal_mark(name: str | None) -> str | None:
    """The mark that the option `decimal` names."""
    if name is None:
        return None
    for mark, word in MARK_NAMES.items():
        if str(name).strip().casefold() in (mark, word):
            return mark
    raise InputError(f"decimal must be 'point' or 'comma', not {shorten(name)!r}")


def listed(items: Sequence[Any], most: int = _MOST_LISTED, noun: str = "row") -> str:
    """As in "row 4", or "rows 4, 7 and 12 more"."""
    plural = "s" if len(items) > 1 else ""
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return f"{noun}{plural} {', '.join(map(str, items[:most]))}{more}"
