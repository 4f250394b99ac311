"""The values that a variable is fitted to: a column, or the largest of it in each block."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterator, Mapping
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np

from phibeta._base import Array, InputError, shorten
from phibeta._problem.tables import in_file
from phibeta._spreadsheets import is_table, listed, read_measurements

# A block with less than this share of the usual count has probably missed its largest value.
_SHORT_BLOCK = 0.5
_MOST_NAMED_BLOCKS = 8


class Sample(NamedTuple):
    """`values` rise. `origin` says where they come from, and `notes` what was left out or assumed in reading them.

    The `checksum` is the SHA-256 of the file, or with no file that of the values.
    """

    values: Array
    heading: str
    origin: str
    checksum: str
    notes: tuple[str, ...]


def read_sample(keys: Mapping[str, Any]) -> Sample:
    """`keys` are `data`, and those that say how to read it."""
    options = dict(keys)
    source = options.pop("data")
    path = os.fspath(source) if isinstance(source, str | os.PathLike) else ""
    if not path:
        source, options = _as_columns(source, options)
    # A column may go by its number, and a sheet's name may be a year.
    options = {key: str(value) if type(value) is int else value for key, value in options.items()}
    for key, value in options.items():
        if not isinstance(value, str):
            raise InputError(f"{key} must be text in quotes, not {shorten(repr(value))}")
    column, blocks = options.pop("column", None), options.pop("maximum_by", None)
    try:
        read = read_measurements(source, column, blocks, **options)
    except InputError as error:
        raise InputError(in_file(path, str(error))) from None

    values, notes = read.values, [in_file("", note) for note in read.notes]
    origin = f"{read.heading} in {PurePath(path).name}" if path else read.heading
    if read.blocks is not None:
        labels, block_of, counts = np.unique(read.blocks, return_inverse=True, return_counts=True)
        values = np.full(len(labels), -np.inf)
        np.maximum.at(values, block_of, read.values)
        notes += _notes_on_blocks(labels, counts, blocks)
        origin += f", the largest by {blocks}"
    values = np.sort(values)
    checksum = read.checksum or hashlib.sha256(values.astype("<f8").tobytes()).hexdigest()
    return Sample(values, read.heading, origin, checksum, tuple(notes))


def _as_columns(source: Any, options: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """An array, a Series or a DataFrame as a table, with `column` and `maximum_by` as names in it."""
    _check_same_rows(source, options.get("maximum_by"))
    if hasattr(source, "to_frame"):
        source = source.to_frame(name=str(options.get("column") or source.name or "data"))
        options = options | {"column": source.columns[0]}
    elif not is_table(source):
        if not (isinstance(source, list | tuple) or np.ndim(source) == 1) or not len(source):
            raise InputError(f"data must be a file's path, a list of numbers or a table, not {shorten(repr(source))}")
        # A masked array gives None for each value that it hides.
        cells = source.tolist() if hasattr(source, "tolist") else list(source)
        source, options = {"data": cells}, options | {"column": "data"}
    blocks: Any = options.get("maximum_by")
    if hasattr(source, "columns") and isinstance(blocks, str) and blocks not in source.columns:
        if blocks in (source.index.name, "index"):
            source = source.assign(**{blocks: source.index})
    elif np.ndim(blocks) == 1 and hasattr(source, "items"):
        source, options = {**dict(source.items()), "block": list(blocks)}, options | {"maximum_by": "block"}
    return source, options


def _check_same_rows(data: Any, blocks: Any) -> None:
    """pandas pairs two Series by their indices, but labels go with values by position here."""
    are_indexed = hasattr(data, "iloc") and hasattr(blocks, "iloc")
    if are_indexed and not data.index.equals(blocks.index):
        raise InputError("maximum_by has another index than data. Reindex it, or give an array in the data's order")


def _notes_on_blocks(labels: Array, counts: Array, name: str) -> Iterator[str]:
    usual = np.median(counts)
    if counts.max() == 1:
        yield f"each {name} has only one value, so maximum_by changes nothing"
    short = [
        f"{shorten(labels[index], 20)} ({counts[index]})" for index in np.flatnonzero(counts < _SHORT_BLOCK * usual)
    ]
    if short:
        yield (
            f"few values in {listed(short, _MOST_NAMED_BLOCKS, 'block')}, against the usual {usual:g}. Such a block "
            "is kept, though it may have missed its largest value"
        )
