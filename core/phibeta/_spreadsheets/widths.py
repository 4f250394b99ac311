"""Rows of delimited text whose cells may have shifted, as a bare 1,5 or 1,200 makes them do between commas."""

from __future__ import annotations

from phibeta._base import InputError
from phibeta._spreadsheets.cells import Row, cell_at, count_filled, listed, looks_numeric, text_of
from phibeta._spreadsheets.sheet import Sheet

_CURES = {
    ",": "a number or a name with a comma in it needs quotes, or save the file with semicolons",
    " ": "save the file with commas or tabs between its columns",
}


def check_widths(sheet: Sheet) -> None:
    """Refuses a row of numbers whose cells may be in the wrong columns, and notes the rows that end early."""
    if sheet.delimiter is None:
        return
    rows = [(number, cells) for number, cells in sheet.rows if any(map(looks_numeric, cells))]
    if not rows:
        return
    _, first_cells = rows[0]
    width = len(first_cells if sheet.header.by_place else sheet.header.texts)
    last_named = max(position for position, text in enumerate(sheet.header.texts[:width]) if text)
    if sheet.delimiter == " " or sheet.header.by_place:
        # Between spaces an empty cell leaves no trace, and with no header nothing shows which cell is lacking.
        _refuse_any_other_width(sheet, rows, width)
    else:
        _refuse_long_rows(sheet, rows, width, last_named)
        _note_short_rows(sheet, rows, last_named)


def _refuse_any_other_width(sheet: Sheet, rows: list[Row], width: int) -> None:
    for number, cells in rows:
        if len(cells) != width:
            raise _wrong_width(sheet, number, len(cells), width)


def _refuse_long_rows(sheet: Sheet, rows: list[Row], width: int, last_named: int) -> None:
    """Cells beyond the header's pass only if they are surely just delimiters at the end of the line."""
    is_ragged = len({len(cells) for _, cells in rows}) > 1
    # Where the last column is never empty, a shift would show as a filled cell beyond it.
    may_hide_shift = is_ragged and not all(text_of(cell_at(cells, last_named)) for _, cells in rows)
    for number, cells in rows:
        if len(cells) > width and (may_hide_shift or count_filled(cells[width:])):
            raise _wrong_width(sheet, number, len(cells), width)


def _note_short_rows(sheet: Sheet, rows: list[Row], last_named: int) -> None:
    if short := [number for number, cells in rows if len(cells) <= last_named]:
        sheet.notes.append(f"{listed(short)}: fewer cells than the header; the last ones were taken as empty")


def _wrong_width(sheet: Sheet, number: int, count: int, width: int) -> InputError:
    reference = "the first" if sheet.header.by_place else "the header"
    cure = _CURES.get(sheet.delimiter or "", f"look for a stray {sheet.delimiter!r}, or a column with no heading")
    return InputError(f"row {number} has {count} cells but {reference} has {width}; {cure}")
