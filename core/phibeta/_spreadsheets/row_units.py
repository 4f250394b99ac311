"""A column whose rows each have their own unit, in the cell or in a column beside it, is brought to one unit."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from phibeta._base import Array, InputError, shorten
from phibeta._spreadsheets.cells import LIST_LENGTH, CellReading, has_number, text_of
from phibeta._spreadsheets.sheet import SAMPLE_ROWS, Sheet
from phibeta._spreadsheets.units import Unit, conversion, stated_unit, unit_named

if TYPE_CHECKING:
    from phibeta._spreadsheets.column import Column

_UNIT_WORD = re.compile(r"(?:(?i:(?<![^\W_])(?:units?(?: of)?|uom|einheit|unités?|unidad(?:es)?))|Units?)(?![^\W_])")


class _UnitColumn(NamedTuple):
    """It `is_shared` if its heading does not say whose units it holds, so that they may be other columns' too."""

    position: int
    is_shared: bool


def convert_to_one_unit(
    column: Column, irregular: Mapping[int, CellReading], sheet: Sheet, position: int, counted: Array | bool
) -> None:
    """Converts the column's values to the unit of its heading, or else the commonest among the `counted` rows."""
    unit_column = _find_unit_column(sheet, position)
    column.shares_units = unit_column is not None and unit_column.is_shared
    if unit_column is None and not any(reading.unit for reading in irregular.values()):
        return
    units = _units_of_rows(sheet, irregular, unit_column)
    counts = Counter(filter(None, itertools.compress(units, np.isfinite(column.values) & counted)))
    if not counts:
        return

    # A row that names no unit has the heading's. If the heading has none, the row's value is of no use.
    factor_without_unit = 1.0 if column.sure_unit else np.nan
    target = column.sure_unit or counts.most_common(1)[0][0]
    try:
        factors = _conversion_factors(units, counts, target)
    except InputError as error:
        _give_up_conversion(column, sheet, counts, error)
        return
    column.unit = target
    if converted := [unit.text for unit in counts if factors[unit] != 1]:
        column.factors = np.array([factors[unit] if unit else factor_without_unit for unit in units])
        # Zero is the same in every unit, and so needs none.
        column.values = np.where(column.values == 0, 0, column.values * column.factors)
        column.conversion_note = f"rows of {column.heading} in {', '.join(converted)} were converted to {target.text}"


def _units_of_rows(
    sheet: Sheet, irregular: Mapping[int, CellReading], unit_column: _UnitColumn | None
) -> list[Unit | None]:
    """A unit in the cell itself comes before the one beside it."""
    units: list[Unit | None] = [None] * len(sheet.rows)
    if unit_column is not None:
        units = list(map(stated_unit, sheet.texts(unit_column.position)))
    for index, reading in irregular.items():
        if reading.unit:
            units[index] = reading.unit
    return units


def _conversion_factors(units: Sequence[Unit | None], counts: Counter[Unit], target: Unit) -> dict[Unit, float]:
    """The factor from each unit to the target. Only a unit in `counts` has to have one."""
    factors = {}
    for unit in filter(None, dict.fromkeys(units)):
        try:
            factors[unit] = conversion(unit, target)
        except InputError:
            if unit in counts:
                raise
            factors[unit] = 1.0
    return factors


def _give_up_conversion(column: Column, sheet: Sheet, counts: Counter[Unit], error: InputError) -> None:
    """Units that are surely this column's stop the run. Shared ones may be another's, and only draw a note."""
    if not column.shares_units:
        tally = ", ".join(f"{unit.text} ({count:,})" for unit, count in counts.most_common())
        raise InputError(
            f"the rows of {column.heading} cannot be brought to one unit: {error}. "
            f"They are in {shorten(tally, LIST_LENGTH)}; --where or --exclude leaves some out"
        ) from None
    column.unit = None
    sheet.notes.append(f"{column.heading} has rows in different units, which were not converted: {error}")


def _find_unit_column(sheet: Sheet, position: int) -> _UnitColumn | None:
    """The column that is named for this one's units, or else one of units beside it."""
    owners = _owners_of_unit_columns(sheet)
    for unit_position, owner in owners.items():
        if unit_position != position and owner and sheet.header.matches(owner) == [position]:
            return _UnitColumn(unit_position, is_shared=False)
    if _has_units_before(sheet, position, owners):
        return _UnitColumn(position - 1, is_shared=True)
    if _has_units_after(sheet, position, owners):
        return _UnitColumn(position + 1, is_shared=True)
    return None


def _owners_of_unit_columns(sheet: Sheet) -> dict[int, str]:
    """For each column that is headed as units, the rest of its heading: V for V_unit, and nothing for unit."""
    return {
        position: _UNIT_WORD.sub("", text).strip(" _-.:()[]")
        for position, text in enumerate(sheet.header.texts)
        if _UNIT_WORD.search(text)
    }


def _has_units_before(sheet: Sheet, position: int, owners: Mapping[int, str]) -> bool:
    """In unit, V, unit, Vn each stands before its numbers. That is so if no numbers stand before the first."""
    bare = {unit_position for unit_position, owner in owners.items() if not owner}
    first = position - 1
    if first not in bare:
        return False
    while first - 2 in bare:
        first -= 2
    return first == 0 or not has_number(sheet.cells(first - 1)[:SAMPLE_ROWS])


def _has_units_after(sheet: Sheet, position: int, owners: Mapping[int, str]) -> bool:
    header = sheet.header
    following = position + 1
    if following >= len(header.texts):
        return False
    if following in owners and header.matches(owners[following]):
        # Those are the units of another column.
        return False
    texts = [text_of(cells[following]) for _, cells in sheet.rows[:SAMPLE_ROWS] if following < len(cells)]
    if following in owners or header.by_place or not header.texts[following]:
        return _are_mostly_units(texts)
    # Under any other heading every cell must be a unit, and a letter such as k or t may as well be a shape or a mode.
    return bool(texts) and all(len(text) > 1 and unit_named(text) for text in texts)


def _are_mostly_units(texts: Sequence[str]) -> bool:
    filled = [text for text in texts if text]
    return sum(unit_named(text) is not None for text in filled) > len(filled) / 2
