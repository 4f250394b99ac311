"""Tables laid out for the page."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from markupsafe import Markup, escape

from phibeta._base import Excerpt, Table, even_cells, numeric_columns, shorten, show
from phibeta._formula import GREEK

_MOST_COLUMNS = 16
_LONGEST_CELL = 1000
_MOST_ACROSS = 8
# Characters that fit across a printed page at the usual size.
_LINE = 100
_PROSE = 28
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


def lay_out(excerpt: Excerpt, *, names: Collection[str] = (), whole: str = "The JSON") -> PageTable:
    """`names` are the user's own, which are set as in formulas. `whole` is where to find what is left out."""
    table, notes = excerpt.table, []
    if excerpt.total > len(table.rows):
        notes.append(f"The first {len(table.rows):,} of {excerpt.total:,} rows are shown.")
    kept = [at for at in range(len(table.columns)) if any(show(row[at]) for row in table.rows)]
    if len(kept) > _MOST_COLUMNS:
        notes.append(f"{_MOST_COLUMNS} of {len(kept):,} columns are shown.")
        kept = [*kept[: _MOST_COLUMNS - 1], kept[-1]]
    flags = [_is_doubtful(dict(zip(table.columns, row, strict=True))) for row in table.rows]
    table = Table(table.title, [table.columns[at] for at in kept], [[row[at] for at in kept] for row in table.rows])
    if len(table.rows) == 1 and len(kept) > _MOST_ACROSS:
        table = Table(table.title, ("quantity", "value"), list(zip(table.columns, table.rows[0], strict=True)))
        flags = [False] * len(table.rows)

    def term(text: Any) -> Markup:
        return as_symbol(text) if text in names else escape(shorten(text)) if "/" in str(text) else _term(shorten(text))

    texts = even_cells(table)
    styles = [
        "number" if numeric else "prose" if any(len(row[at]) > _PROSE for row in texts) else "word"
        for at, numeric in enumerate(numeric_columns(table))
    ]

    def cell(text: str) -> Markup:
        return as_symbol(text) if text in names else typographic(text)

    shown = [term if name == "quantity" else typographic if at else cell for at, name in enumerate(table.columns)]
    rows = [[write(text) for write, text in zip(shown, row, strict=True)] for row in texts]
    notes += [f"{whole} has them all."] * bool(notes)
    width = sum(3 + min(max(map(len, column)), _PROSE) for column in zip(*texts, strict=True))
    headings = [term(name) for name in table.columns]
    flagged = list(zip(rows, flags, strict=True))
    return PageTable(shorten(table.title, 300), headings, styles, flagged, " ".join(notes), width > _LINE)


def as_symbol(name: str) -> Markup:
    """A study's own name as its formulas are set: `gamma_G` is γ with a subscript."""
    if len(name) > _PROSE or not re.fullmatch(r"[A-Za-z]+(_[A-Za-z0-9]+)*", name):
        return escape(shorten(name))
    base, *below = (_letter(part) for part in name.split("_"))
    if len(base) > 2:
        return escape(name)
    return Markup("{}<sub>{}</sub>").format(base, ",".join(below)) if below else escape(base)


def _letter(word: str) -> str:
    if not re.fullmatch(GREEK, word):
        return word
    case = "SMALL" if word.islower() else "CAPITAL"
    return unicodedata.lookup(f"GREEK {case} LETTER {word.upper().replace('LAMBDA', 'LAMDA')}")


def _term(key: str) -> Markup:
    """A key as a paper prints it: `phi_rounded` is φ rounded, and `k_n` and `lambda_e` have subscripts."""
    text = re.sub(r"[a-z]+", lambda found: _SYMBOLS.get(found[0], found[0]), str(escape(key)))
    text = re.sub(r"\b([A-Za-z](?=_)|[γλ])[_ ]([A-Za-z,]{1,3})\b", r"\1<sub>\2</sub>", text)
    return Markup(text.replace("_", " "))


def typographic(text: str) -> Markup:
    """A number or a range gets true minus signs and powers of ten. Any other text stays as it is."""
    if not _NUMBERS.fullmatch(text) or not re.search(r"\.|^-", text):
        return escape(shorten(text, _LONGEST_CELL))

    def written(found: re.Match[str]) -> str:
        power = f"&nbsp;×&nbsp;10<sup>{int(found[3])}</sup>" if found[3] else ""
        return (found[1] + found[2] + power).replace("-", "−")

    return Markup(re.sub(_NUMBER, written, text).replace("inf", "∞"))


def _is_doubtful(row: dict[str, Any]) -> bool:
    return str(row.get("status", "ok")) not in ("ok", "agrees") or show(row.get("converged")) == "False"
