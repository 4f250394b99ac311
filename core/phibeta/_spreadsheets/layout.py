"""What calamine does not tell of a workbook: its hidden rows, and merged cells in OpenDocument.

They are found by patterns in the file's XML or binary records, with no parser that builds the whole sheet again.
"""

from __future__ import annotations

import html
import io
import posixpath
import re
import struct
import zipfile
from collections.abc import Iterator
from typing import NamedTuple

ZIP_SIGNATURE = b"PK"
_ATTRIBUTE = re.compile(rb"""(?<![\w-])([\w-]++)\s*+=\s*+(?:"([^"]*+)"|'([^']*+)')""")
# Attributes are read from so many bytes of a tag, which bounds the time that a damaged one takes.
_LONGEST_TAG = 4000
# No sheet has a billion rows or columns, so a longer count is damage.
_MOST_DIGITS = 9
_XLSX_HIDDEN_ROW = re.compile(rb"""<(?:\w++:)?row(?=[^<>]*?\shidden=["'](?:1|true))[^<>]*?\sr=["']([0-9]{1,9})["']""")
_ODS_TAG = re.compile(rb"<table:(table|table-row|table-cell|covered-table-cell)(?=[\s/>])([^<>]*+)>")
# BIFF8's records for the start of a sheet, and for a row.
_XLS_RECORD = re.compile(rb"\x09\x08\x10\x00\x00\x06[\x10\x20\x40]\x00|\x08\x02\x10\x00(?P<row>.{16})", re.DOTALL)
# A row's record has its index first and its flags last, of which this one hides it.
_XLS_ROW = struct.Struct("<H10xI")
_XLS_HIDDEN_FLAG = 0x20


class Merge(NamedTuple):
    """A merged cell: the numbers of its first and last rows, from 1, and the position of its first column, from 0."""

    first_row: int
    last_row: int
    column: int


class SheetLayout(NamedTuple):
    """The numbers of the hidden rows, and the merged cells that calamine lacks."""

    hidden: set[int]
    merged: list[Merge]


def read_layout(content: bytes, place: int, name: str, last_row: int) -> SheetLayout:
    """For the sheet of this place and name, whose values end at `last_row`."""
    if not content.startswith(ZIP_SIGNATURE):
        return SheetLayout(_hidden_in_xls(content, place), [])
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "content.xml" in archive.namelist():
            return _layout_of_ods(archive.read("content.xml"), name, last_row)
        member = sheet_members(archive).get(name)
        xml = archive.read(member) if member else b""
    return SheetLayout(_hidden_in_xlsx(xml), [])


def sheet_members(archive: zipfile.ZipFile) -> dict[str, str]:
    """Where in an xlsx archive each sheet is, by its name."""
    # Programs differ in the case and the slashes of these paths.
    members = {member.lower().replace("\\", "/"): member for member in archive.namelist()}

    def attributes_of_tags(path: str, name: bytes) -> list[dict[str, str]]:
        xml = archive.read(members[path]) if path in members else b""
        return [_attributes(tag) for tag in re.findall(rb"<(?:\w++:)?" + name + rb"\s[^<]*+", xml)]

    path_by_id = {}
    for relationship in attributes_of_tags("xl/_rels/workbook.xml.rels", b"Relationship"):
        path = posixpath.normpath(posixpath.join("/xl", relationship.get("Target", "")))
        path_by_id[relationship.get("Id")] = path.lstrip("/").lower()
    sheets = attributes_of_tags("xl/workbook.xml", b"sheet")
    path_by_name = {sheet.get("name", ""): path_by_id.get(sheet.get("id"), "") for sheet in sheets}
    return {name: members[path] for name, path in path_by_name.items() if path in members}


def _attributes(tag: bytes) -> dict[str, str]:
    """By name, without any prefix."""
    return {
        name.decode(): html.unescape((double_quoted or single_quoted).decode(errors="replace"))
        for name, double_quoted, single_quoted in _ATTRIBUTE.findall(tag[:_LONGEST_TAG])
    }


def _hidden_in_xlsx(xml: bytes) -> set[int]:
    if b"hidden=" not in xml:
        return set()
    return set(map(int, _XLSX_HIDDEN_ROW.findall(xml)))


def _hidden_in_xls(content: bytes, place: int) -> set[int]:
    hidden = set()
    current_place = -1
    for record in _XLS_RECORD.finditer(content):
        if record["row"] is None:
            current_place += 1
        elif current_place == place:
            index, flags = _XLS_ROW.unpack(record["row"])
            if flags & _XLS_HIDDEN_FLAG:
                hidden.add(index + 1)
    return hidden


def _layout_of_ods(xml: bytes, name: str, last_row: int) -> SheetLayout:
    """OpenDocument numbers neither rows nor cells, so they are counted, with their repeats."""
    layout = SheetLayout(set(), [])
    if b"visibility" not in xml and b"rows-spanned" not in xml:
        return layout
    row = next_row = 1
    column = 0
    for tag, attributes in _tags_of_ods_sheet(xml, name):
        if tag == b"table":
            next_row = 1
        elif tag == b"table-row":
            row = next_row
            next_row += _count(attributes, "number-rows-repeated")
            column = 0
            if attributes.get("visibility", "visible") != "visible":
                # The last row may be repeated a million times, to the end of the sheet.
                layout.hidden.update(range(row, min(next_row, last_row + 1)))
        else:
            rows_spanned = _count(attributes, "number-rows-spanned")
            if rows_spanned > 1:
                layout.merged.append(Merge(row, row + rows_spanned - 1, column))
            column += _count(attributes, "number-columns-repeated")
    return layout


def _tags_of_ods_sheet(xml: bytes, name: str) -> Iterator[tuple[bytes, dict[str, str]]]:
    """The tags of a sheet, of its rows and of its cells, with their attributes if any bears on the layout."""
    is_wanted = False
    for match in _ODS_TAG.finditer(xml):
        tag, rest = match.groups()
        if tag == b"table":
            is_wanted = _attributes(rest).get("name") == name
        if is_wanted:
            bears_on_layout = b"number-" in rest or b"visibility" in rest
            yield tag, _attributes(rest) if bears_on_layout else {}


def _count(attributes: dict[str, str], name: str) -> int:
    text = attributes.get(name, "")
    return int(text) if text.isdecimal() and len(text) <= _MOST_DIGITS else 1
