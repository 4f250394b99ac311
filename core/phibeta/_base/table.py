"""A table of results, and its forms as text, CSV, LaTeX, HTML and DataFrame."""

from __future__ import annotations

import csv
import html
import io
import itertools
import math
import numbers
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from phibeta._base.errors import InputError
from phibeta._base.files import PathLike, write_atomically
from phibeta._base.latex import latex_text
from phibeta._base.spelling import printable_here

NOTEBOOK_ROWS = 60
_GAP = "   "
_NARROWEST = 26
# Columns whose cells are unlike quantities, or are quoted as printed.
_UNEVEN = ("value", "published")
# The classes keep Jupyter's MathJax from reading $ in a name as the start of a formula.
_NO_MATH = "tex2jax_ignore mathjax_ignore"


@dataclass(frozen=True, repr=False)
class Table:
    """Rows of text and numbers under named columns. None and NaN are empty cells.

    Parameters
    ----------
    title : str
    columns : sequence of str
    rows : sequence of sequences

    Examples
    --------
    >>> import phibeta as pb
    >>> pb.Table("Factors", ["member", "phi"], [("tie", 0.9)]).to_csv().split()
    ['member,phi', 'tie,0.9']
    """

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]

    def to_csv(self, path: PathLike | None = None) -> str:
        """CSV at full precision. Text that a spreadsheet would run as a formula gets a leading apostrophe.

        Parameters
        ----------
        path : str or Path, optional
            A file to write it to as well.
        """
        buffer = io.StringIO()
        csv.writer(buffer).writerows([_csv_cell(cell) for cell in row] for row in (self.columns, *self.rows))
        return _saved(buffer.getvalue(), path)

    def to_latex(self, path: PathLike | None = None) -> str:
        """A `tabular` that needs no package.

        Parameters
        ----------
        path : str or Path, optional
            A file to write it to as well.
        """
        alignment = "".join("r" if numeric else "l" for numeric in numeric_columns(self))
        body = [" & ".join(map(_latex_cell, *pair)) + r" \\" for pair in zip(self.rows, even_cells(self), strict=True)]
        head = " & ".join(latex_text(show(name)) for name in self.columns) + r" \\"
        lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}"]
        return _saved("\n".join(lines) + "\n", path)

    def to_dataframe(self) -> Any:
        """A pandas DataFrame, if pandas is installed."""
        try:
            import pandas
        except ImportError:
            raise InputError("to_dataframe needs pandas: pip install pandas") from None
        return pandas.DataFrame([list(row) for row in self.rows], columns=list(self.columns))

    def _repr_html_(self) -> str:
        return notebook_table(Table(self.title, self.columns, self.rows[:NOTEBOOK_ROWS]), len(self.rows))

    def __repr__(self) -> str:
        return printable_here(f"<Table {self.title!r}: {len(self.rows):,} rows, {len(self.columns):,} columns>")

    def __str__(self) -> str:
        return laid_out(self)


def laid_out(table: Table, width: float = math.inf) -> str:
    """The table as text. To fit `width`, its widest columns of words are wrapped; numbers never are."""
    numeric = numeric_columns(table)
    lines = [[printable_here(show(cell)) for cell in row] for row in (table.columns, *table.rows)]
    widths = [max(len(line) for text in column for line in text.split("\n")) for column in zip(*lines, strict=True)]
    words = [at for at in range(len(widths)) if not numeric[at]]
    while words and (excess := sum(widths) + len(_GAP) * (len(widths) - 1) - width) > 0:
        widest = max(words, key=widths.__getitem__)
        if widths[widest] <= _NARROWEST:
            break
        widths[widest] -= int(min(excess, 1 + widths[widest] // 20))
    pads = [str.rjust if each else str.ljust for each in numeric]
    printed = [printable_here(table.title)]
    for line in lines:
        cells = [_wrapped(text, most) for text, most in zip(line, widths, strict=True)]
        for texts in itertools.zip_longest(*cells, fillvalue=""):
            padded = (pad(text, most) for pad, text, most in zip(pads, texts, widths, strict=True))
            printed.append(_GAP.join(padded).rstrip())
        if line is lines[0]:
            printed.append(printable_here("─" * len(_GAP.join(" " * each for each in widths))))
    return "\n".join(printed)


def _wrapped(text: str, width: int) -> list[str]:
    if len(text) <= width and "\n" not in text:
        return [text]
    return [part for line in text.split("\n") for part in textwrap.wrap(line, width, break_on_hyphens=False)]


def notebook_table(table: Table, total: int) -> str:
    """`table` holds the first of `total` rows."""
    styles = [f' style="text-align:{"right" if numeric else "left"}"' for numeric in numeric_columns(table)]

    def line(tag: str, cells: Sequence[Any]) -> str:
        pairs = zip(styles, cells, strict=True)
        return "<tr>" + "".join(f"<{tag}{style}>{html.escape(show(cell))}</{tag}>" for style, cell in pairs) + "</tr>"

    body = "".join(line("td", row) for row in even_cells(table))
    title = table.title + (f" (the first {len(table.rows):,} of {total:,} rows)" if total > len(table.rows) else "")
    caption = f'<caption style="caption-side:top;text-align:left;font-weight:bold">{html.escape(title)}</caption>'
    return f'<table class="{_NO_MATH}">{caption}<thead>{line("th", table.columns)}</thead><tbody>{body}</tbody></table>'


def notebook_paragraph(text: str) -> str:
    return f'<p class="{_NO_MATH}">{html.escape(text)}</p>'


def notebook_note(heading: str, text: str) -> str:
    style = "border-left:4px solid #d55e00;padding-left:.6em"
    return f'<p class="{_NO_MATH}" style="{style}"><b>{heading}</b> {html.escape(text)}</p>'


def even_cells(table: Table) -> list[tuple[str, ...]]:
    """The rows as text for print: a column of like numbers shares its decimals, or its scientific form."""
    columns = zip(table.columns, zip(*table.rows, strict=True), strict=False)
    texts = (list(map(show, cells)) if name in _UNEVEN else _even_column(cells) for name, cells in columns)
    return list(zip(*texts, strict=True))


def _even_column(cells: Sequence[Any]) -> list[str]:
    texts = list(map(show, cells))
    filled = [cell for cell in cells if not _is_empty(cell)]
    if not all(isinstance(cell, float) and math.isfinite(cell) for cell in filled) or not any(filled):
        return texts
    smallest, largest = min(abs(cell) for cell in filled if cell), max(map(abs, filled))
    if smallest < 1e-3 and largest < 0.1:
        form = ".3e"
    elif smallest >= 1e-3 and largest < min(1e4, 100 * smallest):
        needed = max(len(text.partition(".")[2]) for text in texts)
        form = f".{min(needed, 4 - math.floor(math.log10(largest)))}f"
    else:
        return texts
    return ["" if _is_empty(cell) else format(cell + 0.0, form) for cell in cells]


def numeric_columns(table: Table) -> list[bool]:
    return [
        all(row[index] is None or _is_number(row[index]) for row in table.rows) for index in range(len(table.columns))
    ]


def show(cell: Any) -> str:
    """A cell as people read it: five significant digits, or whole thousands in full."""
    if _is_empty(cell):
        return ""
    if not _is_number(cell):
        return str(cell)
    if isinstance(cell, numbers.Integral):
        return f"{int(cell):,}" if abs(int(cell)) >= 10_000 else str(cell)
    if 1e4 <= abs(cell) < 1e7:
        return f"{float(cell):,.0f}"
    return f"{cell:.3e}" if 0 < abs(cell) < 1e-3 else f"{cell + 0.0:.5g}"


def _is_number(cell: Any) -> bool:
    return isinstance(cell, numbers.Real) and not isinstance(cell, bool)


def _is_empty(cell: Any) -> bool:
    return cell is None or (_is_number(cell) and cell != cell)


def _latex_cell(cell: Any, text: str) -> str:
    if not _is_number(cell) or not text:
        return latex_text(text)
    digits, _, exponent = text.replace(",", "{,}").replace("inf", r"\infty").partition("e")
    return f"${digits} \\times 10^{{{int(exponent)}}}$" if exponent else f"${digits}$"


def _csv_cell(cell: Any) -> str:
    if _is_empty(cell):
        return ""
    text = str(cell)
    runs_as_formula = not _is_number(cell) and (text.lstrip()[:1] in tuple("=+-@＝＋－＠") or text[:1] in ("\t", "\r"))
    return "'" + text if runs_as_formula else text


def _saved(text: str, path: PathLike | None) -> str:
    if path is not None:
        write_atomically(path, text)
    return text


class MathText(str):
    """A cell that holds a formula. A report sets its `pieces` of LaTeX, after its `label`, which stays text."""

    pieces: Sequence[str] = ()
    label = ""

    @classmethod
    def of(cls, formula: str, pieces: Sequence[str], label: str = "") -> MathText:
        cell = cls(label + formula)
        cell.pieces = pieces
        cell.label = label
        return cell
