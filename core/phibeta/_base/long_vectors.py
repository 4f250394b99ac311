"""Long vectors in tables and figures, where their elements would bury the other variables."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from phibeta._base.table import Table

# A vector of up to so many elements, such as the layers of a soil, is shown element by element.
LONGEST_WHOLE = 12
# Of a longer one, a table shows so many.
_LEADING = 5


def long_vectors(names: Iterable[str]) -> dict[str, list[str]]:
    """By vector, its elements among the names. Names such as `su[3].mean` make up `su.mean`."""
    vectors: dict[str, list[str]] = {}
    for name in names:
        vector, bracket, rest = name.partition("[")
        if bracket:
            vectors.setdefault(vector + rest.partition("]")[2], []).append(name)
    return {vector: elements for vector, elements in vectors.items() if len(elements) > LONGEST_WHOLE}


def leading_elements(names: Collection[str]) -> list[str]:
    """The names, with only the first few elements of each long vector."""
    later = {element for elements in long_vectors(names).values() for element in elements[_LEADING:]}
    return [name for name in names if name not in later]


def summed(values: Mapping[str, float]) -> dict[str, float]:
    """The values, with one sum in the place of each long vector's elements."""
    sums = dict(values)
    for vector, elements in long_vectors(values).items():
        sums[f"{vector}[1…{len(elements)}]"] = math.fsum(sums.pop(element) for element in elements)
    return sums


def condensed(table: Table, column: str) -> Table:
    """Of each long vector, only the rows that are largest in this column, and one row for the sum of the others."""
    position = table.columns.index(column)
    rows: dict[str, list[Sequence[Any]]] = {row[0]: [row] for row in table.rows}
    for vector, elements in long_vectors(rows).items():
        ranked = sorted((rows[element].pop() for element in elements), key=lambda row: -abs(row[position] or 0))
        others: list[Any] = [f"{vector}, {len(ranked) - _LEADING:,} more together", *[None] * (len(table.columns) - 1)]
        others[position] = math.fsum(row[position] or 0 for row in ranked[_LEADING:])
        rows[elements[0]] = [*ranked[:_LEADING], others]
    return Table(table.title, table.columns, [row for group in rows.values() for row in group])
