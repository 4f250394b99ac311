"""One column of measurements, and perhaps a second that says to which block, such as a year, each belongs."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from phibeta._base import Array, InputError, shorten
from phibeta._spreadsheets.cells import LIST_LENGTH, decimal_mark, text_of
from phibeta._spreadsheets.column import Column, read_numbers
from phibeta._spreadsheets.dates import years_of
from phibeta._spreadsheets.header import ColumnRequest
from phibeta._spreadsheets.sheet import Sheet
from phibeta._spreadsheets.skipped import Skipped
from phibeta._spreadsheets.sources import read_sheet
from phibeta._spreadsheets.whole_table import gap_at, notes_on_rows, numeric_positions, refuse_unmarked_total
from phibeta._spreadsheets.widths import check_widths

# These stand for a missing label in a data frame.
_NO_LABEL = ("", "nat", "<na>", "nan", "none")


class Measurements(NamedTuple):
    """`blocks` has a label for each of the `values`, or is None. `notes` tell of every row that was left out."""

    values: Array
    blocks: list[str] | None
    heading: str
    checksum: str
    notes: list[str]


def read_measurements(
    source: Any,
    column: str | None,
    blocks: str | None = None,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Measurements:
    """A row with no value is left out. One whose value is mistyped, or that has no block, is refused."""
    if column is None:
        column = _only_column(read_sheet(source, (), encoding=encoding, sheet=sheet), blocks)
    names = [column] if blocks is None else [column, blocks]
    table = read_sheet(source, list(map(ColumnRequest, names)), encoding=encoding, sheet=sheet)
    check_widths(table)
    position, *block_position = map(table.header.position, names)
    if block_position == [position]:
        raise InputError("column and maximum_by name the same column")
    numbers = read_numbers(table, [position], decimal_mark(decimal), scale_cancels=False)[position]
    refuse_unmarked_total(table, {position: numbers})
    table.skipped += _rows_without_value(table, numbers)
    has_value = ~np.isnan(numbers.values)
    if not has_value.any():
        raise InputError(f"{numbers.heading} holds no numbers{table.hint_if_empty and f'; {table.hint_if_empty}'}")
    labels = _labels(table, block_position[0], has_value) if block_position else None
    notes = list(notes_on_rows(table, [numbers]))
    return Measurements(numbers.values[has_value], labels, numbers.heading, table.checksum, notes)


def _only_column(table: Sheet, blocks: str | None) -> str:
    others = [] if blocks is None else table.header.matches(blocks)
    headings = [table.header.texts[position] for position in numeric_positions(table) if position not in others]
    if len(headings) != 1:
        choices = shorten(", ".join(filter(None, table.header.texts)), LIST_LENGTH)
        raise InputError(f"column is missing: say which holds the values. Choices: {choices or 'none'}")
    return headings[0]


def _rows_without_value(table: Sheet, column: Column) -> Iterator[Skipped]:
    for index in np.flatnonzero(np.isnan(column.values) | column.is_lower_bound).tolist():
        if index in column.faults or column.is_lower_bound[index]:
            raise InputError(gap_at(table, column, index))
        yield Skipped(table.rows[index][0], column.why_missing(index))


def _labels(table: Sheet, position: int, has_value: Array) -> list[str]:
    """A date's label is its year. Other labels ignore letter case."""
    heading = table.heading(position)
    cells = table.cells(position)
    rows = [(table.rows[index][0], [cells[index]]) for index in np.flatnonzero(has_value).tolist()]
    texts = [text_of(cell).casefold() for _, (cell,) in rows]
    for (number, _), text in zip(rows, texts, strict=True):
        if text in _NO_LABEL:
            raise InputError(f"row {number}: {heading} is empty, so the value there belongs to no block")
    return years_of(rows, heading) or texts
