"""A stray value far from an xlsx table. calamine would lay out every cell up to it, so the gap is closed first.

The rows and columns that hold anything are renumbered in the sheet's XML, and get their places back once it is read.
"""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Sequence
from typing import Any, NamedTuple

from phibeta._base import InputError
from phibeta._spreadsheets.cells import Row
from phibeta._spreadsheets.header import letter
from phibeta._spreadsheets.layout import sheet_members
from phibeta._spreadsheets.sheet import MAX_CELLS

# A cell that is not empty, with its column and row if it states them.
_CELL = re.compile(
    rb"""(?P<tag><(?:\w++:)?c(?=[\s>])(?=[^<>]*+(?<!/)>))"""
    rb"""(?:(?P<before>[^<>]*?\sr=["'])(?P<column>[A-Z]{1,3}+)(?P<row>[0-9]{1,7}+)(?=["']))?"""
)
_COLUMN = re.compile(rb""" r=["']([A-Z]{1,3})[0-9]""")
_ROW_NUMBER = re.compile(rb"""[^<>]*?\sr=["']([0-9]{1,7})""")
# A row's number is looked for in so many bytes of its tag.
_ROW_TAG_BYTES = 1000
# Packing costs a pass over every cell, so a grid of fewer cells than this is left as it is.
_SMALL_GRID = 500_000
# So is a grid with fewer than so many cells for each one that is filled, since little would be saved.
_MOST_CELLS_PER_FILLED = 3


class Occupied(NamedTuple):
    """The rows, from 1, and the columns, from 0, that hold anything."""

    rows: Sequence[int]
    columns: Sequence[int]


class _PackedSheet(NamedTuple):
    xml: bytes
    occupied: Occupied


def without_gaps(content: bytes) -> tuple[bytes, dict[str, Occupied]]:
    """The workbook with its sparse sheets packed, and by sheet where the cells belong."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = sheet_members(archive)
        packed = {}
        for member in set(members.values()):
            if sheet := _packed(archive.read(member)):
                packed[member] = sheet
        if not packed:
            return content, {}
        copy = io.BytesIO()
        with zipfile.ZipFile(copy, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target:
            for member in dict.fromkeys(archive.namelist()):
                target.writestr(member, packed[member].xml if member in packed else archive.read(member))
    return copy.getvalue(), {name: packed[member].occupied for name, member in members.items() if member in packed}


def _packed(xml: bytes) -> _PackedSheet | None:
    """None if the sheet needs no packing, or has a cell that does not state its place."""
    if _is_compact(xml):
        return None
    places = [match.group("column", "row") for match in _CELL.finditer(xml)]
    if not places or (None, None) in places:
        return None
    rows = sorted({int(row) for _, row in places})
    columns = sorted({column for column, _ in places}, key=_position)
    new_rows = {row: b"%d" % number for number, row in enumerate(rows, 1)}
    new_columns = {column: letter(position).encode() for position, column in enumerate(columns)}

    def renumbered(cell: re.Match[bytes]) -> bytes:
        tag, before, column, row = cell.groups()
        return tag + before + new_columns[column] + new_rows[int(row)]

    return _PackedSheet(_CELL.sub(renumbered, xml), Occupied(rows, list(map(_position, columns))))


def _is_compact(xml: bytes) -> bool:
    """Whether the grid out to the last row and column is small, or well filled."""
    last_row = _ROW_NUMBER.match(xml[xml.rfind(b"row ") :][:_ROW_TAG_BYTES])
    if last_row is None:
        return False
    width = max(map(_position, set(_COLUMN.findall(xml))), default=0) + 1
    filled = xml.count(b"c>")
    return width * int(last_row[1]) < max(_SMALL_GRID, _MOST_CELLS_PER_FILLED * filled)


def _position(letters: bytes) -> int:
    """0 for A, and 26 for AA."""
    number = 0
    for code in letters:
        number = 26 * number + code - ord("A") + 1
    return number - 1


def restore_gaps(rows: Sequence[Row], occupied: Occupied) -> list[Row]:
    """The rows of a packed sheet, with their own numbers and with their cells in their own columns."""
    restored: list[Row] = []
    cell_count = 0
    for packed_number, packed_cells in rows:
        filled = {column: cell for column, cell in zip(occupied.columns, packed_cells, strict=False) if cell != ""}
        cells: list[Any] = [""] * (max(filled, default=0) + 1)
        cell_count += len(cells)
        if cell_count > MAX_CELLS or packed_number > len(occupied.rows):
            raise InputError(
                f"the workbook spans more than the limit of {MAX_CELLS:,} cells; clear any far from the table"
            )
        for column, cell in filled.items():
            cells[column] = cell
        restored.append((occupied.rows[packed_number - 1], cells))
    return restored
