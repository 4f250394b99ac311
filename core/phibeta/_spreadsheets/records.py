"""Tables whose columns come with names: data frames, mappings of arrays, and lists of records."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from phibeta._base import InputError, shorten
from phibeta._spreadsheets.header import ColumnRequest, Header
from phibeta._spreadsheets.missing_columns import missing_column_error
from phibeta._spreadsheets.sheet import MAX_CELLS, MAX_ROWS, Sheet

TOO_LARGE = f"the table has more than the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells"
_LAST_KEY = re.compile(r"\.([^\W\d][^.]*)$")
# A column's name joins at most so many keys, which also ends a record that holds itself.
_DEEPEST = 5
# The message that gives every column's length is cut at so many characters.
_LENGTHS_SHOWN = 300


def read_arrays(source: Any, wanted: Sequence[ColumnRequest]) -> Sheet:
    """A list of records, or anything whose `items` are names and columns. Rows count from 1."""
    if isinstance(source, Sequence):
        source = _by_column(source)
    # A data frame may have two columns of one name, so these are no dict.
    names = []
    columns = []
    for name, values in source.items():
        names.append(str(name))
        columns.append(_cells(name, values))
    if not names:
        raise InputError("the table is empty")
    header = header_of_keys(names)
    if not header.has(wanted):
        raise missing_column_error(header, wanted)
    if len(set(map(len, columns))) > 1:
        lengths = ", ".join(f"{name} has {len(cells)}" for name, cells in zip(names, columns, strict=True))
        raise InputError(f"lengths differ: {shorten(lengths, _LENGTHS_SHOWN)}")
    return Sheet(header=header, rows=list(enumerate(zip(*columns, strict=True), 1)))


def header_of_keys(names: Sequence[str]) -> Header:
    """A header in which beam.d also goes by d."""
    return Header(names, aliases=[[name, *_LAST_KEY.findall(name)] for name in names])


def flattened(record: Mapping[Any, Any], path: tuple[str, ...] = ()) -> dict[str, Any]:
    """{"load": {"value": 1, "unit": "kN"}} has the columns load and load.unit."""
    cells: dict[str, Any] = {}
    for key, value in record.items():
        is_parents_value = bool(path) and key == "value"
        keys = path if is_parents_value else (*path, str(key))
        if isinstance(value, Mapping) and len(keys) < _DEEPEST and not is_parents_value:
            cells |= flattened(value, keys)
        else:
            cells[".".join(keys)] = str(value) if isinstance(value, list | dict) else value
    return cells


def _by_column(records: Sequence[Any]) -> dict[str, list[Any]]:
    if len(records) > MAX_ROWS:
        raise InputError(TOO_LARGE)
    if not all(isinstance(record, Mapping) for record in records):
        raise InputError("a list of tests must hold records, each with the same keys")
    rows = list(map(flattened, records))
    names = dict.fromkeys(name for row in rows for name in row)
    if len(names) * len(rows) > MAX_CELLS:
        raise InputError(TOO_LARGE)
    return {name: [row.get(name) for row in rows] for name in names}


def _cells(name: object, values: Any) -> list[Any]:
    """A column as Python's own objects. One row past the limit is enough for the table to be refused later."""
    if hasattr(values, "notna"):
        # pandas has several kinds of missing value.
        values = values.astype(object).where(values.notna(), None)
    cells = values if isinstance(values, np.ndarray) else np.array(values, dtype=object)
    if cells.ndim != 1:
        raise InputError(f"{name} must be a list or an array of one dimension, not of shape {cells.shape}")
    return list(cells[: MAX_ROWS + 1].tolist())
