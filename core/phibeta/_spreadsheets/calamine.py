"""A program that reads a workbook from standard input, and writes its sheets to standard output as a pickle.

calamine lays a sheet out as a full grid, and ends the process when that does not fit: two cells far apart are enough
(github.com/tafia/calamine/issues/693). So it runs apart from the user's session, and imports nothing of phibeta.

The answer is a list of sheets; or None if the workbook is too large; or the text of any other error.
"""

from __future__ import annotations

import contextlib
import io
import pickle
import sys
from collections.abc import Iterator
from typing import Any

# Empty cells are cut from the end of a row so many at a time, which is quick and leaves an ordinary table as it is.
_TRIMMED_AT_ONCE = 64


def _read_sheets(content: bytes, only: str, most_cells: int) -> list[tuple[str, Any, Any]]:
    """Each sheet's name, its numbered rows that are not blank, and its merged cells. Those are None if not read."""
    import python_calamine

    book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets: list[tuple[str, Any, Any]] = []
    cell_count = 0
    for metadata in book.sheets_metadata:
        is_wanted = only in ("", metadata.name.strip().casefold())
        if metadata.typ != python_calamine.SheetTypeEnum.WorkSheet or not is_wanted:
            sheets.append((metadata.name, None, None))
            continue
        sheet = book.get_sheet_by_name(metadata.name)
        _, first_column = sheet.start or (0, 0)
        cell_count += sheet.height * (first_column + sheet.width)
        if cell_count > most_cells:
            raise MemoryError
        rows = list(_rows(sheet, first_column))
        merged = list(dict.fromkeys(sheet.merged_cell_ranges or ()))
        sheets.append((metadata.name, rows, merged))
    return sheets


def _rows(sheet: Any, first_column: int) -> Iterator[tuple[int, list[Any]]]:
    if not sheet.start:
        return
    # The iterator starts at the first row of the sheet, but at the first column in use.
    for number, cells in enumerate(sheet.iter_rows(), 1):
        if cells.count("") == len(cells):
            continue
        # A stray cell far to the right must not widen every row.
        while cells[-_TRIMMED_AT_ONCE:].count("") == _TRIMMED_AT_ONCE:
            del cells[-_TRIMMED_AT_ONCE:]
        yield number, [""] * first_column + cells


def _limit_memory(most_bytes: int) -> None:
    with contextlib.suppress(ImportError, ValueError, OSError):  # Windows has no such limits.
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (most_bytes, most_bytes))


def _is_too_large(error: BaseException) -> bool:
    # Rust's panic has no class that can be imported, and calamine's own limits show only in its message.
    return type(error).__name__ in ("MemoryError", "PanicException") or "limit exceeded" in str(error)


def _main() -> None:
    request = pickle.load(sys.stdin.buffer)
    sys.path[:] = request["import_path"]
    _limit_memory(request["most_memory"])
    try:
        answer: Any = _read_sheets(request["content"], request["only"], request["most_cells"])
    except BaseException as error:  # A panic in Rust is no Exception.
        answer = None if _is_too_large(error) else f"{type(error).__name__}: {error}"
    pickle.dump(answer, sys.stdout.buffer)


if __name__ == "__main__":
    _main()
