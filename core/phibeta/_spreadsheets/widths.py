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
    headings = sheet.header.texts
    rows = [(number, cells) for number, cells in sheet.rows if any(map(looks_numeric, cells))]
    if not rows:
        return
    _, first_cells = rows[0]
    width = len(first_cells if sheet.header.by_place else headings)
    last_named = max(position for position, text in enumerate(headings[:width]) if text)

    misfits = [(number, cells) for number, cells in rows if len(cells) != width]
    if misfits and (sheet.delimiter == " " or sheet.header.by_place):
        # Between spaces an empty cell leaves no trace, and with no header nothing shows which cell is lacking.
        raise _wrong_width(sheet, misfits[0], width)
    if too_long := _first_too_long(rows, width, last_named):
        raise _wrong_width(sheet, too_long, width)
    if short := [number for number, cells in misfits if len(cells) <= last_named]:
        sheet.notes.append(f"{listed(short)}: fewer cells than the header; the last ones were taken as empty")


def _first_too_long(rows: list[Row], width: int, last_named: int) -> Row | None:
    """The first row with more than `width` cells, unless those are surely just delimiters at the end of the line."""
    is_ragged = len({len(cells) for _, cells in rows}) > 1
    # Where the last column is never empty, a shift would show as a filled cell beyond it.
    may_hide_shift = is_ragged and not all(text_of(cell_at(cells, last_named)) for _, cells in rows)
    for number, cells in rows:
        if len(cells) > width and (may_hide_shift or count_filled(cells[width:])):
            return number, cells
    return None


def _wrong_width(sheet: Sheet, row: Row, width: int) -> InputError:
    number, cells = row
    reference = "the first" if sheet.header.by_place else "the header"
    cure = _CURES.get(sheet.delimiter or "", f"look for a stray {sheet.delimiter!r}, or a column with no heading")
    return InputError(f"row {number} has {len(cells)} cells but {reference} has {width}; {cure}")
