"""What the plots share: the figure, its look, users' text, and saving."""

from __future__ import annotations

import io
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from phibeta._base import InputError, Output, PathLike, check_path, shorten, write_atomically

# From Okabe and Ito's palette for colour-blind readers. The markers tell curves apart in grey print.
COLOURS: tuple[str, ...] = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#777777")
MARKERS = "os^DvPX*"
BLUE, RED, GREEN = COLOURS[:3]
GREY = "#555555"
IMAGE_SUFFIXES = (".png", ".svg", ".pdf")
# In inches: about the width of a page's text.
WIDTH = 6.4
HEIGHT = 4.0
# Sizes of type, in points.
SMALL = 8.5
_TITLE_SIZE = 10.5
_NOTE_SIZE = 8
# In characters. Longer text would squeeze the axes out of the figure.
LONGEST_FIGURE_TITLE = 130
LONGEST_AXIS_LABEL = 70
_LONGEST_NOTES = 400
# A saved image is fine enough to print, and a notebook's is about the size of its column.
_DPI = 200
_NOTEBOOK_DPI = 110
# Without a date, the same plot saved twice differs less.
_METADATA: dict[str, dict[str, Any]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
_USERS_AXES: ContextVar[Axes | None] = ContextVar("users_axes", default=None)


class _LineLengths(NamedTuple):
    """The characters that fit on a line of the title, and of the notes."""

    title: int
    notes: int


_ACROSS_FIGURE = _LineLengths(72, 90)
_ACROSS_AXES = _LineLengths(66, 80)
_ACROSS_NARROW_AXES = _LineLengths(50, 64)


class NothingToPlot(InputError):
    """The result does not hold what this plot shows."""


class NotebookFigure(Figure):
    """Jupyter shows a plain Figure only once pyplot has been used."""

    def _repr_png_(self) -> bytes:
        return image(self, "png", dpi=_NOTEBOOK_DPI)


def require_kind(result: Any, plot: str, *kinds: str) -> None:
    if not isinstance(result, Output) or result.kind not in kinds:
        names = " or ".join(kind.capitalize() for kind in kinds)
        raise InputError(f"plots.{plot} takes a {names}, not {type(result).__name__}")


@contextmanager
def drawing_into(ax: Axes | None) -> Iterator[None]:
    """A block in which the figure that is drawn goes into the user's axes."""
    _check_axes(ax)
    token = _USERS_AXES.set(ax)
    try:
        yield
    finally:
        _USERS_AXES.reset(token)


def _check_axes(ax: Any) -> None:
    if ax is not None and not isinstance(ax, Axes):
        raise InputError(f"ax must be one Matplotlib Axes, not a {type(ax).__name__}")


def _in_place_of(ax: Axes) -> Any:
    """A subfigure, which takes panels as a figure does."""
    place, parent = ax.get_subplotspec(), ax.figure
    if place is None:
        raise InputError("this plot has several panels, which can take the place of a subplot, but not of free axes")
    ax.remove()
    return parent.add_subfigure(place)


def new_figure(height: float) -> Figure:
    users = _USERS_AXES.get()
    if users is not None:
        return _in_place_of(users)  # type: ignore[no-any-return]
    return NotebookFigure(figsize=(WIDTH, height), layout=ConstrainedLayoutEngine(w_pad=0.08, h_pad=0.08))


def axes(ax: Axes | None, height: float = HEIGHT, grid: Any = "both") -> Axes:
    """The given axes, or those of a new figure, in the common look."""
    _check_axes(ax)
    ax = ax or _USERS_AXES.get() or new_figure(height).add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=9)
    ax.set_axisbelow(True)
    ax.grid(axis=grid, color="#E4E4E4", linewidth=0.6)
    return ax


def literal(text: Any, longest: int = 40, line: int | None = None) -> str:
    """Text that Matplotlib prints as it is: $ would start a formula, and a legend hides what starts with _."""
    shown = "".join(sign if sign.isprintable() else " " for sign in shorten(str(text), longest))
    shown = textwrap.fill(shown, line) if line else shown
    if shown.startswith("_"):
        shown = "\u200b" + shown
    return shown.replace("$", r"\$")


def legend(ax: Axes, **placement: Any) -> None:
    if ax.get_legend_handles_labels()[0]:
        ax.legend(**{"loc": "best", "fontsize": SMALL, "edgecolor": "none", "framealpha": 0.85, **placement})


def legend_beside(ax: Axes) -> None:
    legend(ax, loc="upper left", bbox_to_anchor=(1.01, 1), borderaxespad=0)


def finish(ax: Axes, result: Any, path: PathLike | None, notes: Sequence[str] = (), *, narrow: bool = False) -> Figure:
    """Add the title and the notes, and save. They are centred on the axes, so `narrow` axes get shorter lines."""
    lines = _ACROSS_NARROW_AXES if narrow else _ACROSS_AXES
    add_title(ax, result, lines.title)
    text = _notes_text(result, notes, lines.notes)
    if text:
        under_label: dict[str, Any] = {"xycoords": ax.xaxis.label, "xytext": (0, -6), "textcoords": "offset points"}
        ax.annotate(text, (0.5, 0), ha="center", va="top", **_note_style(result), **under_label)
    figure: Any = ax.figure
    # The axes may lie in a subfigure.
    return save(figure.figure, path)


def finish_panels(figure: Figure, result: Any, notes: Sequence[str] = ()) -> Figure:
    """The same for a figure of several axes."""
    figure.suptitle(_title_text(result, _ACROSS_FIGURE.title), fontsize=_TITLE_SIZE)
    return with_notes(figure, result, notes)


def add_title(ax: Axes, result: Any, line: int = _ACROSS_FIGURE.title) -> None:
    ax.set_title(_title_text(result, line), fontsize=_TITLE_SIZE)


def with_notes(figure: Figure, result: Any, notes: Sequence[str]) -> Figure:
    text = _notes_text(result, notes, _ACROSS_FIGURE.notes)
    if text:
        figure.supxlabel(text, **_note_style(result))
    return figure


def _title_text(result: Any, line: int) -> str:
    return literal(getattr(result, "title", ""), LONGEST_FIGURE_TITLE, line)


def _notes_text(result: Any, notes: Sequence[str], line: int) -> str:
    """A plot travels without its report, so it carries a bad status itself."""
    if not result.ok:
        notes = [f"Not a trustworthy answer: {getattr(result, 'status', 'see the warnings')}.", *notes]
    return literal(" ".join(notes), _LONGEST_NOTES, line)


def _note_style(result: Any) -> dict[str, Any]:
    return {"fontsize": _NOTE_SIZE, "color": GREY if result.ok else RED}


def image(figure: Figure, kind: str, dpi: int = _DPI) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=dpi, metadata=_METADATA.get(kind))
    return buffer.getvalue()


def save(figure: Figure, path: PathLike | None) -> Figure:
    if path is not None:
        check_path(path)
        suffix = Path(path).suffix.lower()
        if suffix not in IMAGE_SUFFIXES:
            raise InputError(f"{path}: the name of a plot must end in {' or '.join(IMAGE_SUFFIXES)}")
        write_atomically(path, image(figure, suffix[1:]))
    return figure
