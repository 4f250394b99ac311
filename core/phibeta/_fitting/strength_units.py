"""Bringing measured and predicted strengths to one unit.

Where the table leaves a unit in doubt, the ratios decide: they should scatter little, and lie near 1.
"""

from __future__ import annotations

import numpy as np

from phibeta._base import InputError
from phibeta._fitting.formulas import TableFormulas
from phibeta._fitting.selection import Selection
from phibeta._spreadsheets import Column, conversion


def settle_row_units(selection: Selection, formulas: TableFormulas) -> None:
    """Lets a column headed just unit speak for both test and prediction, and notes every conversion row by row."""
    converted = [column for column in selection.columns.values() if column.shares_units and column.factors is not None]
    # With several such columns, each has its own units beside it.
    if len(converted) == 1:
        for strength in formulas.strengths:
            if strength.column:
                _share_row_units(converted[0], selection.column(strength.column))
    for column in selection.columns.values():
        if column.conversion_note:
            selection.note(column.conversion_note)


def _share_row_units(source: Column, column: Column) -> None:
    """Converts a column that names no unit as `source` was converted, unless that widens their ratio's scatter."""
    if column.sure_unit:
        return
    converted = column.values * source.factors
    with np.errstate(all="ignore"):
        logs_if_shared = np.log(abs(source.values / converted))
        logs_as_written = np.log(abs(source.values / column.values))
    usable = np.isfinite(logs_if_shared) & np.isfinite(logs_as_written)
    if usable.any() and logs_if_shared[usable].var() > logs_as_written[usable].var():
        column.conversion_note = f"{column.heading} names no unit, and was taken as it stands"
        return
    column.values = converted
    column.unit = source.unit
    column.conversion_note = f"{column.heading} was taken to be in the same unit as {source.heading}, row by row"


def factor_to_measured_unit(selection: Selection, measured: Column, predicted: Column) -> float:
    """What to multiply the prediction by. Sure units that cannot be converted stop the run, and others draw a note."""
    new = measured.unit
    old = predicted.unit
    if new is None or old is None:
        return 1.0
    both = f"{measured.heading} and {predicted.heading}"
    not_converted = f"{both} may be in different units; nothing was converted"
    are_sure = old.is_sure and new.is_sure
    try:
        factor = conversion(old, new)
    except InputError as error:
        if are_sure:
            raise InputError(
                f"{both} cannot be compared: {error}. A formula, such as 1*`{predicted.heading}`, is taken as it stands"
            ) from None
        # A known unit that was guessed, and is of the wrong kind, was a subscript and needs no note.
        if not (old.meaning and new.meaning):
            selection.note(not_converted)
        return 1.0
    if factor == 1:
        return 1.0
    if not are_sure and _moves_ratio_from_one(factor, selection, measured, predicted):
        selection.note(not_converted)
        return 1.0
    selection.note(f"{predicted.heading} was converted from {old.text} to {new.text}, by a factor of {factor:.6g}")
    return factor


def _moves_ratio_from_one(factor: float, selection: Selection, measured: Column, predicted: Column) -> bool:
    """Whether the median ratio would be no nearer to 1, on a logarithmic scale, with the prediction converted."""
    if not selection.kept.any():
        return False
    with np.errstate(all="ignore"):
        median_log = np.median(np.log(abs(measured.values / predicted.values))[selection.kept])
    return bool(abs(median_log - np.log(factor)) >= abs(median_log))
