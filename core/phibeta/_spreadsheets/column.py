"""From cells to columns of numbers: one decimal mark and one unit for each, and no codes for missing."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from phibeta._base import Array, shorten
from phibeta._spreadsheets.cells import MARK_NAMES, QUOTED_LENGTH, ColumnReadings, read_cells, text_of
from phibeta._spreadsheets.decimal_marks import infer_decimal_marks
from phibeta._spreadsheets.header import HEADING_LENGTH
from phibeta._spreadsheets.row_units import convert_to_one_unit
from phibeta._spreadsheets.sheet import Sheet
from phibeta._spreadsheets.skipped import SkipKind, SkipReason
from phibeta._spreadsheets.units import Unit

# Numbers that people write for a missing value. Among others of their size they may be real, so each counts as a
# code only if it lies beyond the rest of its column by a factor.
_NEGATIVE_CODES = (-9.99, -99, -99.9, -99.99, -999, -999.25, -999.9, -999.99, -9999, -9999.9, -99999, -999999)
_SHORT_CODES = (999, 999.9, 999.99)
_LONG_CODES = (9999, 9999.9, 99999, 999999)
# The factors trade a code that is taken for a test against a test that is taken for a code.
_CODE_FACTOR = 3
# Four or more nines are seldom a real value, so they need not lie as far out.
_LONG_CODE_FACTOR = 1.5


@dataclass(kw_only=True)
class Column:
    """A column of numbers. Its arrays have the shape (rows,)."""

    heading: str
    cells: Sequence[Any]
    # NaN where a cell is missing, or has a fault.
    values: Array
    # True where a cell is written as >190.
    is_lower_bound: Array
    # By index, what is wrong with a cell that is meant as a number.
    faults: dict[int, str]
    unit: Unit | None
    # The factors that brought the rows to one unit, if they had several, and what to tell the user of that.
    factors: Array | None = None
    conversion_note: str = ""
    # Whether the rows' units came from a column that may speak for its other neighbours too.
    shares_units: bool = False

    @property
    def sure_unit(self) -> Unit | None:
        return self.unit if self.unit and self.unit.is_sure else None

    def why_missing(self, index: int) -> SkipReason:
        text = text_of(self.cells[index])
        if not text:
            state = "is empty"
        elif self.factors is not None and np.isnan(self.factors[index]):
            state = "has no unit"
        else:
            state = f"is {shorten(text, QUOTED_LENGTH)!r}"
        return SkipReason(f"{self.heading} {state}", SkipKind.MISSING)


def read_numbers(
    sheet: Sheet, positions: Iterable[int], decimal: str | None, *, scale_cancels: bool, counted: Array | bool = True
) -> dict[int, Column]:
    """The columns at these positions. With no `decimal` mark, the cells must show which it is.

    `scale_cancels` says that it would do no harm to read every cell a thousand times too small. Only the rows that
    are `counted` have a say in a column's unit.
    """
    cells = {position: sheet.cells(position) for position in positions}
    readings = {position: read_cells(cells[position]) for position in cells}
    marks = dict.fromkeys(cells, decimal) if decimal else infer_decimal_marks(sheet, readings, scale_cancels)
    columns = {}
    for position in cells:
        column = _column(sheet, position, cells[position], readings[position], marks[position], bool(decimal))
        convert_to_one_unit(column, readings[position].irregular, sheet, position, counted)
        _note_percentages(sheet, position, column, readings[position].irregular)
        columns[position] = column
    return columns


def _column(
    sheet: Sheet, position: int, cells: Sequence[Any], readings: ColumnReadings, mark: str, mark_was_given: bool
) -> Column:
    faults = {index: reading.fault for index, reading in readings.irregular.items() if reading.fault}
    is_lower_bound = np.zeros(len(cells), bool)
    is_lower_bound[[index for index, reading in readings.irregular.items() if reading.is_lower_bound]] = True

    values = readings.point if mark == "." else readings.comma
    under_other_mark = readings.comma if mark == "." else readings.point
    needs_other_mark = np.isnan(values) & ~np.isnan(under_other_mark)
    if mark_was_given:
        for index in np.flatnonzero(needs_other_mark).tolist():
            faults[index] = f"{shorten(cells[index])!r} is not a number with a decimal {MARK_NAMES[mark]}"
    else:
        values = np.where(needs_other_mark, under_other_mark, values)
    return Column(
        heading=shorten(sheet.heading(position), HEADING_LENGTH),
        cells=cells,
        values=np.where(_is_code_for_missing(values), np.nan, values),
        is_lower_bound=is_lower_bound,
        faults=faults,
        unit=sheet.unit(position),
    )


def _is_code_for_missing(values: Array) -> Array:
    is_negative_code = np.isin(values, _NEGATIVE_CODES)
    is_short_code = np.isin(values, _SHORT_CODES)
    is_long_code = np.isin(values, _LONG_CODES)
    others = values[~(is_negative_code | is_short_code | is_long_code | np.isnan(values))]
    lowest = others.min(initial=0)
    highest = others.max() if others.size else np.inf
    return np.asarray(
        (is_negative_code & (values < _CODE_FACTOR * lowest))
        | (is_short_code & (values > _CODE_FACTOR * highest))
        | (is_long_code & (values > _LONG_CODE_FACTOR * highest))
    )


def _note_percentages(sheet: Sheet, position: int, column: Column, irregular: Iterable[int]) -> None:
    """2% beside a bare 2, or under a heading in per cent, may have been meant as 2."""
    percentages = sum(text_of(column.cells[index]).endswith("%") for index in irregular)
    if not percentages:
        return
    if percentages < np.isfinite(column.values).sum() or "%" in sheet.heading(position):
        sheet.notes.append(f"in {column.heading}, a cell such as 2% was read as 0.02")
