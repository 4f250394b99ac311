"""The cells of a workbook's sheets, read by calamine in a process of its own, within limits on memory and time."""

from __future__ import annotations

import io
import os
import pickle
import subprocess
import sys
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

from phibeta._base import InputError, shorten, unknown
from phibeta._spreadsheets.cells import LIST_LENGTH, Row
from phibeta._spreadsheets.gaps import Occupied, restore_gaps, without_gaps
from phibeta._spreadsheets.layout import ZIP_SIGNATURE, Merge, sheet_members
from phibeta._spreadsheets.sheet import MAX_CELLS


class _Allowance(NamedTuple):
    """What a workbook may use. It grows with the file, so that a small file cannot unpack into a great deal."""

    at_least: int
    for_each_byte: int

    def of(self, content: bytes) -> int:
        return self.at_least + self.for_each_byte * len(content)


# A sheet's XML is held in memory whole, so this limit holds however large the file is.
MAX_UNPACKED_BYTES = 100_000_000
# Real workbooks stay well below these.
_XML_TAGS = _Allowance(at_least=300_000, for_each_byte=10)
_UNPACKED_BYTES = _Allowance(at_least=5_000_000, for_each_byte=100)
_READER_MEMORY = _Allowance(at_least=200_000_000, for_each_byte=100)
# A reader that has not answered in this time is taken to hang.
_READER_SECONDS = 60
# An empty cell is not in the file, but takes so many bytes in the reader's pickled answer.
_BYTES_OF_EMPTY_CELL = 2
# Tags are counted in pieces of this size, so that a swollen member is never unpacked whole.
_PIECE_BYTES = 1 << 20
_SWOLLEN = "the workbook is swollen with empty cells, styles or repeats; copy the table to a new one, or to CSV"
_SAVE_AGAIN = "save it as .xlsx or CSV"


class Worksheet(NamedTuple):
    """`place` is among all of the workbook's sheets, from 0. `rows` are those that are not blank."""

    place: int
    name: str
    rows: list[Row]
    merged: list[Merge]


def read_worksheets(content: bytes, sheet: str | None) -> list[Worksheet]:
    """The sheet of this name, or else every sheet that holds cells and not a chart."""
    content, occupied = _checked_and_packed(content)
    answer = _run_reader(content, "" if sheet is None else str(sheet).strip().casefold())
    worksheets = []
    for place, (name, rows, ranges) in enumerate(answer):
        if rows is None:
            continue
        if name in occupied:
            rows = restore_gaps(rows, occupied[name])
        # calamine counts rows from 0.
        merged = [Merge(top + 1, bottom + 1, column) for (top, column), (bottom, _) in ranges]
        worksheets.append(Worksheet(place, name, rows, merged))
    if sheet is not None and not worksheets:
        raise unknown("sheet", sheet, [name for name, _, _ in answer])
    return worksheets


def _checked_and_packed(content: bytes) -> tuple[bytes, dict[str, Occupied]]:
    """As `without_gaps`, once an archive is known to be safe to unpack."""
    if not content.startswith(ZIP_SIGNATURE):
        return content, {}
    try:
        _check_archive(content)
        return without_gaps(content)
    except InputError:
        raise
    except Exception as error:  # A damaged archive can raise nearly anything in zipfile or zlib.
        raise InputError(f"cannot be read as a workbook ({shorten(error)}); {_SAVE_AGAIN}") from None


def _check_archive(content: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        if size > MAX_UNPACKED_BYTES:
            raise InputError(f"the workbook unpacks to more than the limit of {MAX_UNPACKED_BYTES:,} bytes")
        if size > _UNPACKED_BYTES.of(content) or _has_more_tags(archive, _XML_TAGS.of(content)):
            raise InputError(_SWOLLEN)
        members = sheet_members(archive)
        # Sheets that share one member would each be read from it in full.
        if len(set(members.values())) < len(members):
            raise InputError(_SWOLLEN)


def _has_more_tags(archive: zipfile.ZipFile, most: int) -> bool:
    count = 0
    for member in archive.infolist():
        with archive.open(member) as stream:
            while piece := stream.read(_PIECE_BYTES):
                count += piece.count(b"<")
                if count > most:
                    return True
    return False


def _run_reader(content: bytes, only: str) -> list[tuple[str, Any, Any]]:
    """The answer of the program in calamine.py, which reads the sheet named `only`, or all if that is empty."""
    request = {
        "import_path": sys.path,
        "content": content,
        "only": only,
        "most_cells": MAX_CELLS,
        "most_memory": _READER_MEMORY.of(content),
    }
    command = [sys.executable, "-I", str(Path(__file__).with_name("calamine.py"))]
    # Out of memory, Rust can hang while it builds a backtrace.
    environment = os.environ | {"RUST_BACKTRACE": "0"}
    try:
        finished = subprocess.run(
            command, input=pickle.dumps(request), capture_output=True, timeout=_READER_SECONDS, env=environment
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise InputError(
            f"the workbook's reader failed ({shorten(error, LIST_LENGTH)}); save the table as CSV"
        ) from None
    if len(finished.stdout) > _UNPACKED_BYTES.of(content) + _BYTES_OF_EMPTY_CELL * MAX_CELLS:
        raise InputError(_SWOLLEN)
    answer = None if finished.returncode else pickle.loads(finished.stdout)
    if answer is None:
        raise InputError(
            f"the workbook is damaged, or spans more than the limit of {MAX_CELLS:,} cells; "
            "clear any cells far from the table, name its --sheet, or save it as CSV"
        )
    if isinstance(answer, str):
        # calamine's error comes from the other process as text, which is the only sign of a password here.
        cure = "save it with no password" if "password" in answer.lower() else _SAVE_AGAIN
        raise InputError(f"cannot be read as a workbook ({shorten(answer)}); {cure}")
    return list(answer)
