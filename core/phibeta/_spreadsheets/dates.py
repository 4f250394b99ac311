"""The years in a column of dates, however they are written. The order of day and month matters only to the year."""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence
from typing import Any

from phibeta._base import InputError, shorten
from phibeta._spreadsheets.cells import QUOTED_LENGTH, Row, text_of

_TIME = re.compile(r"(?i)(?:[T_,]\s*|\s)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?(?:\s*[ap]\.?m\.?)?(?:\s*[+-]\d\d:?\d\d|z)?")
_FIELD = re.compile(r"\d+|[^\W\d_]+")
_YEAR = r"(1[5-9]\d\d|2[01]\d\d)"
# As in 19800131, 198001 or 1980013112, and as in 1980.5.
_COMPACT = re.compile(_YEAR + r"(?:0[1-9]|1[0-2])(?:(?:0[1-9]|[12]\d|3[01])(?:[T ]?(?:\d\d){1,3}Z?)?)?")
_DECIMAL_YEAR = re.compile(_YEAR + r"(?:[.,]\d+)?")
_TWO_YEARS = re.compile(r"(\d\d|\d{4}) ?[-/] ?(\d\d|\d{4})")
# Months begin so in English, and in the main languages of western Europe.
_MONTH = re.compile(
    r"(?i)jan|jän|ene|gen|f[eé][bv]|m[aä]a?r|mrz|mrt|a[pbv]r|ma[yigj]|mei|ju[nl]|jui|giu|lug|aug|ago|ao[uû]|se[pt]"
    r"|o[ckut]t|nov|d[eéi][csz]"
)
_HEADING_OF_DATES = re.compile(r"(?i)date|datum|fecha|time|\bday\b")
# A spreadsheet counts days from here. Five digits span 1927 to 2173.
_SERIAL_ORIGIN = datetime.date(1899, 12, 30)
_SERIAL = re.compile(r"(\d{5})(?:[.,]\d+)?")
_DAYS_IN_MONTH = 31
_MONTHS = 12


def years_of(cells: Sequence[Row], heading: str) -> list[str] | None:
    """Each cell's year, given with its row's number. None if the column holds labels, such as 1980/81, and no dates."""
    texts = [_without_time(cell) for _, (cell,) in cells]
    if all(map(_is_two_years, texts)):
        return None
    if _HEADING_OF_DATES.search(heading) and all(map(_SERIAL.fullmatch, texts)):
        return [str((_SERIAL_ORIGIN + datetime.timedelta(int(text[:5]))).year) for text in texts]
    candidates = {text: _possible_years(text) for text in set(texts)}
    # Bare numbers are dates only if all of them are.
    written_out = (text for text in candidates if not _DECIMAL_YEAR.fullmatch(text) and not text.isdecimal())
    if not all(candidates.values()) and not any(candidates[text] for text in written_out):
        return None
    for (number, _), text in zip(cells, texts, strict=True):
        if not candidates[text]:
            raise InputError(f"row {number}, {heading}: {shorten(text, QUOTED_LENGTH)!r} is no date, as others are")
    years = _in_one_order(candidates, heading)
    return [years[text] for text in texts]


def tells_time(cell: Any) -> bool:
    """Whether it is a date, a time of day, or a season such as 1980/81."""
    text = _without_time(cell)
    return bool(_TIME.fullmatch(f" {text}") or _is_two_years(text) or _possible_years(text))


def _without_time(cell: Any) -> str:
    if isinstance(cell, datetime.date):
        return f"{cell.year}-{cell.month}-{cell.day}"
    return _TIME.sub("", text_of(cell)).strip("'\"= ")


def _is_two_years(text: str) -> bool:
    match = _TWO_YEARS.fullmatch(text)
    return bool(match) and int(match[2]) % 100 == (int(match[1]) + 1) % 100  # type: ignore[index]


def _possible_years(text: str) -> dict[str, str]:
    """The year that the text has if years come `first`, and if they come `last`. Empty if it is no date."""
    if bare := _COMPACT.fullmatch(text) or _DECIMAL_YEAR.fullmatch(text):
        return {"first": bare[1], "last": bare[1]}
    fields = _FIELD.findall(text)
    numbers = [field for field in fields if field.isdecimal()]
    has_month_name = any(map(_MONTH.match, fields))
    if len(numbers) + has_month_name not in (2, 3) or not numbers:
        return {}
    is_plain = has_month_name or len(numbers) == len(fields) or len(numbers) == 3
    whole_years = [number for number in numbers if re.fullmatch(_YEAR, number)]
    if len(whole_years) == 1 and is_plain:
        others = [int(number) for number in numbers if number != whole_years[0]]
        return dict.fromkeys(("first", "last"), whole_years[0]) if _is_day_and_month(others, has_month_name) else {}
    return _short_years(numbers, has_month_name=has_month_name) if is_plain else {}


def _short_years(numbers: list[str], *, has_month_name: bool) -> dict[str, str]:
    """As `_possible_years`, for a year of two digits."""
    if len(numbers) + has_month_name == 2:
        # Jan-80 is a month, but Jan-20 may be a day, and 3-12 anything.
        if not has_month_name or len(numbers[0]) != 2:
            return {}
        return {"last": numbers[0]} | ({"first": ""} if 1 <= int(numbers[0]) <= _DAYS_IN_MONTH else {})
    values = list(map(int, numbers))
    years = {}
    if len(numbers[-1]) == 2 and _is_day_and_month(values[:-1], has_month_name):
        years["last"] = numbers[-1]
    # Spreadsheets write 31-Jan-20, and nobody puts the year before a month's name unless the day rules that order out.
    may_come_first = not years if has_month_name else 1 <= values[1] <= _MONTHS
    if len(numbers[0]) == 2 and may_come_first and _is_day_and_month(values[1:], has_month_name):
        years["first"] = numbers[0]
    return years


def _is_day_and_month(values: list[int], has_month_name: bool) -> bool:
    """In either order, and perhaps with no day."""
    has_month = has_month_name or min(values, default=0) <= _MONTHS
    return has_month and all(1 <= value <= _DAYS_IN_MONTH for value in values)


def _in_one_order(candidates: dict[str, dict[str, str]], heading: str) -> dict[str, str]:
    """By text, its year in the one order that suits the whole column."""
    orders = [order for order in ("first", "last") if all(order in years for years in candidates.values())]
    in_doubt = [text for text, years in candidates.items() if not orders or years[orders[0]] != years[orders[-1]]]
    if in_doubt:
        raise InputError(
            f"{heading}: the year is in doubt in dates such as {shorten(min(in_doubt), QUOTED_LENGTH)!r}; write "
            "years with four digits"
        )
    years = {text: of_text[orders[0]] for text, of_text in candidates.items()}
    # A spreadsheet may have rewritten some of the dates, so that one year is both 80 and 1980.
    whole = {year for year in years.values() if len(year) == 4}
    centuries = {short: [year for year in whole if year.endswith(short)] for short in set(years.values()) - whole}
    if any(len(matches) > 1 for matches in centuries.values()):
        raise InputError(f"{heading}: the century of some dates is in doubt; write years with four digits")
    return {text: (centuries.get(year) or [year])[0] for text, year in years.items()}
