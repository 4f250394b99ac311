"""Tables laid out for the page."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any

from markupsafe import Markup, escape

from phibeta._base import Excerpt, MathText, Table, even_cells, numeric_columns, shorten, show
from phibeta._formula import GREEK

# More columns than this would not fit across a page, even in small type.
_MOST_COLUMNS = 16
# One row with more columns than this reads better down the page.
_MOST_ACROSS = 8
# In characters. Users' text of any length must leave the page small, and none of a sensible length is cut.
LONGEST_TITLE = 300
_LONGEST_CELL = 1000
# Characters that fit across a printed page at the usual size, and those that part two columns.
_LINE = 100
_COLUMN_GAP = 3
# Text longer than this is prose, which may wrap.
_LONGEST_WORD = 28
# The heading of a column whose cells are themselves headings.
_QUANTITY = "quantity"
_NUMBER = r"(-?)(\d[\d,]*(?:\.\d+)?)(?:e([-+]\d+))?"
_NUMBERS = re.compile(rf"(?:95 %: |β = )?{_NUMBER}(?: to (?:{_NUMBER}|inf))?")
_SYMBOLS = {"beta": "β", "phi": "φ", "gamma": "γ", "alpha": "α", "lambda": "λ"}


@dataclass(frozen=True)
class PageTable:
    """`styles` are the columns' classes. A row is its cells, and whether it needs the reader's eye."""

    title: str
    columns: list[Markup]
    styles: list[str]
    rows: list[tuple[list[Markup], bool]]
    note: str
    is_wide: bool


def lay_out(
    excerpt: Excerpt,
    *,
    names: Collection[str] = (),
    whole: str = "The JSON",
    typeset: Callable[[Sequence[str], str], Markup] | None = None,
) -> PageTable:
    """`names` are the user's own, which are set as in formulas. `whole` is where to find what is left out.

    `typeset` sets the cells that hold formulas.
    """
    filled = _filled_columns(excerpt.table)
    table = _with_columns(excerpt.table, _those_that_fit(filled))
    is_doubtful = [_is_doubtful(excerpt.table.columns, row) for row in excerpt.table.rows]
    if len(table.rows) == 1 and len(table.columns) > _MOST_ACROSS:
        table = _turned(table)
        is_doubtful = [False] * len(table.rows)

    texts = even_cells(table)
    rows = [_cells(table.columns, row, names) for row in texts]
    for cells, given in zip(rows, table.rows, strict=True):
        for position, cell in enumerate(given):
            if typeset and isinstance(cell, MathText):
                cells[position] = escape(cell.label) + typeset(cell.pieces, cell.removeprefix(cell.label))
    return PageTable(
        title=shorten(table.title, LONGEST_TITLE),
        columns=[_heading(column, names) for column in table.columns],
        styles=_styles(table, texts),
        rows=list(zip(rows, is_doubtful, strict=True)),
        note=_omissions(excerpt, len(filled), whole),
        is_wide=_width(texts) > _LINE,
    )


def _filled_columns(table: Table) -> list[int]:
    return [position for position in range(len(table.columns)) if any(show(row[position]) for row in table.rows)]


def _those_that_fit(positions: list[int]) -> list[int]:
    """The last column is always kept."""
    if len(positions) <= _MOST_COLUMNS:
        return positions
    return [*positions[: _MOST_COLUMNS - 1], positions[-1]]


def _with_columns(table: Table, positions: Sequence[int]) -> Table:
    rows = [[row[position] for position in positions] for row in table.rows]
    return Table(table.title, [table.columns[position] for position in positions], rows)


def _turned(table: Table) -> Table:
    """A table of one row, with a row for each of its columns."""
    return Table(table.title, (_QUANTITY, "value"), list(zip(table.columns, table.rows[0], strict=True)))


def _omissions(excerpt: Excerpt, columns: int, whole: str) -> str:
    notes = []
    if excerpt.total > len(excerpt.table.rows):
        notes.append(f"The first {len(excerpt.table.rows):,} of {excerpt.total:,} rows are shown.")
    if columns > _MOST_COLUMNS:
        notes.append(f"{_MOST_COLUMNS} of {columns:,} columns are shown.")
    if notes:
        notes.append(f"{whole} has them all.")
    return " ".join(notes)


def _styles(table: Table, texts: Sequence[Sequence[str]]) -> list[str]:
    styles = []
    for position, is_numeric in enumerate(numeric_columns(table)):
        if is_numeric:
            styles.append("number")
        elif any(len(row[position]) > _LONGEST_WORD for row in texts):
            styles.append("prose")
        else:
            styles.append("word")
    return styles


def _width(texts: Sequence[Sequence[str]]) -> int:
    """In characters, with prose wrapped."""
    longest = (max(map(len, column)) for column in zip(*texts, strict=True))
    return sum(_COLUMN_GAP + min(length, _LONGEST_WORD) for length in longest)


def _heading(text: Any, names: Collection[str]) -> Markup:
    if text in names:
        return as_symbol(text)
    if "/" in str(text):
        # It is a name from the registry, such as steel/beam, or a ratio.
        return escape(shorten(text))
    return _term(shorten(text))


def _cells(columns: Sequence[str], texts: Sequence[str], names: Collection[str]) -> list[Markup]:
    cells = []
    for position, (column, text) in enumerate(zip(columns, texts, strict=True)):
        if column == _QUANTITY:
            cells.append(_heading(text, names))
        elif position == 0 and text in names:
            cells.append(as_symbol(text))
        else:
            cells.append(typographic(text))
    return cells


def as_symbol(name: str) -> Markup:
    """A study's own name as its formulas are set: `gamma_G` is γ with a subscript."""
    if len(name) > _LONGEST_WORD or not re.fullmatch(r"[A-Za-z]+(_[A-Za-z0-9]+)*", name):
        return escape(shorten(name))
    base, *below = (_letter(part) for part in name.split("_"))
    if len(base) > 2:
        # It is a word, and not a symbol such as Fy.
        return escape(name)
    return Markup("{}<sub>{}</sub>").format(base, ",".join(below)) if below else escape(base)


def _letter(word: str) -> str:
    if not re.fullmatch(GREEK, word):
        return word
    case = "SMALL" if word.islower() else "CAPITAL"
    return unicodedata.lookup(f"GREEK {case} LETTER {word.upper().replace('LAMBDA', 'LAMDA')}")


def _term(key: str) -> Markup:
    """A key as a paper prints it: `phi_rounded` is φ rounded, and `k_n` and `lambda_e` have subscripts."""
    text = re.sub(r"[a-z]+", lambda match: _SYMBOLS.get(match[0], match[0]), str(escape(key)))
    text = re.sub(r"\b([A-Za-z](?=_)|[γλ])[_ ]([A-Za-z,]{1,3})\b", r"\1<sub>\2</sub>", text)
    return Markup(text.replace("_", " "))


def typographic(text: str) -> Markup:
    """A number or a range gets true minus signs and powers of ten. Any other text stays as it is."""
    if not _NUMBERS.fullmatch(text) or not re.search(r"\.|^-", text):
        return escape(shorten(text, _LONGEST_CELL))

    def written(match: re.Match[str]) -> str:
        sign, digits, exponent = match.groups()
        power = f"&nbsp;×&nbsp;10<sup>{int(exponent)}</sup>" if exponent else ""
        return (sign + digits + power).replace("-", "−")

    return Markup(re.sub(_NUMBER, written, text).replace("inf", "∞"))


def _is_doubtful(columns: Sequence[str], row: Sequence[Any]) -> bool:
    cells = dict(zip(columns, row, strict=True))
    return str(cells.get("status", "ok")) not in ("ok", "agrees") or show(cells.get("converged")) == "False"
