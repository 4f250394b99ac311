"""Which decimal mark each column uses.

1,5 can only have a decimal comma, and so proves that mark. 1,234 and 1.234 are ambiguous. They take the mark that the
other cells of their column prove, or else the one that the other columns prove.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from phibeta._base import InputError, shorten
from phibeta._spreadsheets.cells import NAME_LENGTH, ColumnReadings, text_of
from phibeta._spreadsheets.sheet import Sheet


def infer_decimal_marks(sheet: Sheet, columns: Mapping[int, ColumnReadings], scale_cancels: bool) -> dict[int, str]:
    """Each column's mark, by its position. An ambiguous cell that nothing settles is refused."""
    proofs = {position: _proofs(readings) for position, readings in columns.items()}
    examples = _examples(sheet, proofs)
    table_marks = set(examples) or _marks_safe_to_assume(sheet, columns, scale_cancels)
    if len(table_marks) != 1:
        for position, readings in columns.items():
            if len(proofs[position]) != 1:
                _refuse_ambiguous_cells(sheet, position, readings)
    if len(examples) > 1:
        sheet.notes.append(f"both decimal marks are in use, as in {' and '.join(examples.values())}")
    # Where both marks remain, or none, the column has no ambiguous cell, and either will do.
    return {position: min(proofs[position] or table_marks, default=".") for position in columns}


def _proofs(readings: ColumnReadings) -> dict[str, int]:
    """By mark, the index of the first cell that is a number with that mark alone."""
    has_point_value = ~np.isnan(readings.point)
    has_comma_value = ~np.isnan(readings.comma)
    proving = {".": has_point_value & ~has_comma_value, ",": has_comma_value & ~has_point_value}
    return {mark: int(rows.argmax()) for mark, rows in proving.items() if rows.any()}


def _examples(sheet: Sheet, proofs: Mapping[int, Mapping[str, int]]) -> dict[str, str]:
    """For each mark that any column proves, a cell that does so, with its place."""
    examples: dict[str, str] = {}
    for position, by_mark in proofs.items():
        for mark, index in by_mark.items():
            text, place = _text_and_place(sheet, position, index)
            examples.setdefault(mark, f"{text} ({place})")
    return examples


def _marks_safe_to_assume(sheet: Sheet, columns: Mapping[int, ColumnReadings], scale_cancels: bool) -> set[str]:
    """With no proof of either mark, those that the ambiguous cells hold, if they can be taken as decimal marks."""
    written = set()
    for readings in columns.values():
        # An ambiguous cell is the smaller under the mark that it holds.
        if (abs(readings.point) < abs(readings.comma)).any():
            written.add(".")
        if (abs(readings.comma) < abs(readings.point)).any():
            written.add(",")
    if sheet.usually_point and written == {"."}:
        return written
    # If every number is ambiguous, a wrong guess scales them all alike.
    all_ambiguous = not any((readings.point == readings.comma).any() for readings in columns.values())
    return written if scale_cancels and all_ambiguous else set()


def _refuse_ambiguous_cells(sheet: Sheet, position: int, readings: ColumnReadings) -> None:
    # A comparison with NaN is false, so this holds only where the cell has two values.
    is_ambiguous = abs(readings.point - readings.comma) > 0
    if not is_ambiguous.any():
        return
    index = int(is_ambiguous.argmax())
    text, place = _text_and_place(sheet, position, index)
    smaller, larger = sorted((readings.point[index], readings.comma[index]), key=abs)
    raise InputError(
        f"{place}: {text} is ambiguous: it could be {smaller:g} or {larger:g}. "
        "Name the decimal mark: --decimal point or --decimal comma"
    )


def _text_and_place(sheet: Sheet, position: int, index: int) -> tuple[str, str]:
    number, cells = sheet.rows[index]
    return text_of(cells[position]), f"row {number}, {shorten(sheet.heading(position), NAME_LENGTH)}"
