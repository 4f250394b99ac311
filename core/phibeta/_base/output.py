"""What every kind of result shares: tables, strict JSON that round-trips, display and reports."""

from __future__ import annotations

import copy
import dataclasses
import json
import math
import types
import typing
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

import phibeta
from phibeta._base.errors import InputError, explained, located, unknown
from phibeta._base.excerpts import excerpts, first, main_and_rest
from phibeta._base.files import PathLike, check_format, decode, read_bytes, write_atomically
from phibeta._base.presentation import Presentation
from phibeta._base.spelling import printable_here
from phibeta._base.steps import notebook_steps
from phibeta._base.table import NOTEBOOK_ROWS, Table, notebook_note, notebook_paragraph, notebook_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMAT = 1
_MAX_BYTES = 2_000_000_000


class Output:
    """Base of the frozen dataclasses that commands return. Their fields are their JSON keys.

    A field typed `float` or `Numbers` is NaN when there is no value, which JSON writes as null.
    """

    kind: ClassVar[str]
    warnings: tuple[str, ...]

    @property
    def ok(self) -> bool:
        """Whether this is a trustworthy answer; the command's exit status follows it."""
        raise NotImplementedError

    def tables(self) -> list[Table]:
        """The result as tables, the main one first."""
        raise NotImplementedError

    def _present(self) -> Presentation:
        raise NotImplementedError

    def _situations(self) -> int:
        grid = getattr(self, "grid", None)
        return len(next(iter(grid.values()))) if grid else 1

    def _leading(self, count: int, fields: Sequence[str] = ("grid",)) -> Self:
        """A copy whose main table has only so many rows."""
        short = copy.copy(self)
        vars(short).update({name: first(getattr(self, name), count) for name in fields})
        return short

    def _working(self) -> list[Table]:
        """What --steps adds."""
        rows = [(step.title, step.formula, step.numbers, step.source) for step in getattr(self, "steps", ())]
        return [Table("Steps", ("step", "formula", "numbers", "source"), rows)] if rows else []

    def to_dict(self) -> dict[str, Any]:
        """Plain values only, as `--json` prints them."""
        return {"format": FORMAT, "kind": self.kind, "version": phibeta.__version__, **plain(self)}

    def to_json(self, path: PathLike | None = None) -> str:
        """Strict JSON, which `load_result` opens.

        Parameters
        ----------
        path : str or Path, optional
            A file to write it to as well.
        """
        text = json.dumps(self.to_dict(), allow_nan=False, indent=2) + "\n"
        if path is not None:
            write_atomically(path, text)
        return text

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> Self:
        """The result that `to_dict` describes.

        Parameters
        ----------
        content : dict
        """
        if not isinstance(content, Mapping):
            raise InputError(f"a saved {cls.kind} is a dict, as from to_dict, not a {type(content).__name__}")
        check_format(content.get("format"), FORMAT)
        try:
            restored: Self = _restore(cls, content)
        except (TypeError, ValueError, AttributeError) as error:
            raise InputError(f"not a saved {cls.kind}: {error}") from None
        return restored

    def report(self, path: PathLike) -> None:
        """Write one self-contained HTML page.

        Parameters
        ----------
        path : str or Path
        """
        _pages().write_report(self, path)

    def to_dataframe(self) -> Any:
        """The main table as a pandas DataFrame. Each of the other `tables` has this method too."""
        return self.tables()[0].to_dataframe()

    @explained('plot("figure.png") or plot(ax=ax)')
    def plot(self, path: PathLike | None = None, *, ax: Axes | None = None) -> Figure:
        """The main plot, saved if given a .png, .svg or .pdf `path`. `phibeta.plots` has the others.

        Parameters
        ----------
        path : str or Path, optional
        ax : Axes, optional
            Axes of your own to draw on. A plot of several panels takes their place in your figure.
        """
        return _pages().main_plot(self, path, ax)

    def __str__(self) -> str:
        working = self._working() if self._present().shows_steps else []
        parts = [*summary(self)[0], *working, *(f"warning: {warning}" for warning in self.warnings)]
        return printable_here("\n\n".join(map(str, parts)))

    def _repr_html_(self) -> str:
        shown = self._present()
        main, hidden = excerpts(self, shown, NOTEBOOK_ROWS)
        parts = [] if self.ok else [notebook_note("No trustworthy answer.", "")]
        parts += [notebook_paragraph(shown.lead)] * bool(shown.lead)
        parts += [notebook_note("Warning:", warning) for warning in self.warnings]
        parts += [notebook_paragraph(each) if isinstance(each, str) else notebook_table(*each) for each in main]
        if shown.shows_steps:
            parts.append(notebook_steps(shown.steps))
        if hidden:
            parts += [
                "<details><summary>More tables</summary>",
                *(notebook_table(*each) for each in hidden),
                "</details>",
            ]
        return f"<div>{''.join(parts)}</div>"


def summary(output: Output, *, everything: bool = False) -> tuple[list[Table | str], list[Table]]:
    """What a reader sees first, as paragraphs and tables; and the tables that are held back."""
    shown = output._present()
    main, hidden = (list(output.tables()), []) if everything else main_and_rest(output.tables(), shown)
    return [*filter(None, [shown.lead]), *main], hidden


def _pages() -> Any:
    """The one import that runs up the layers, so that a result can draw and report itself."""
    from phibeta import _report

    return _report


def presentation(output: Output) -> Presentation:
    return output._present()


def working_tables(output: Output) -> list[Table]:
    return output._working()


def kinds_of_result() -> dict[str, type[Output]]:
    classes = (getattr(phibeta, name) for name in dir(phibeta) if name[0].isupper())
    return {each.kind: each for each in classes if issubclass(each, Output)}


@explained('load_result("saved.json")')
def load_result(path: PathLike) -> Any:
    """Open any result that `to_json` or `--json` wrote.

    Parameters
    ----------
    path : str or Path

    Returns
    -------
    object
        A `Result`, `Calibration`, `Fit` or other kind, as saved. It does not hold the study.

    Examples
    --------
    >>> import phibeta as pb
    >>> text = pb.solve(pb.load("r-minus-s"), "form").to_json("saved.json")
    >>> print(f"{pb.load_result('saved.json').beta:.3f}")
    1.414
    """
    with located(path):
        text, _ = decode(read_bytes(path, _MAX_BYTES))
        try:
            content = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"not valid JSON: {error}") from None
        if not isinstance(content, dict):
            raise InputError("a saved result is a JSON object")
        check_format(content.get("format"), FORMAT)
        kind = str(content.get("kind"))
        # A kind's public name is its own, capitalised, so loading one imports no other.
        found: Any = getattr(phibeta, kind.capitalize(), None)
        if getattr(found, "kind", None) != kind:
            raise unknown("kind", kind, kinds_of_result())
        return found.from_dict(content)


def plain(value: Any) -> Any:
    """`value` in JSON's own types. Dataclass fields that are not stored are left out."""
    if isinstance(value, np.ndarray) and value.dtype.kind == "f":
        return np.where(np.isfinite(value), value.astype(object), None).tolist()  # type: ignore[call-overload]
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if dataclasses.is_dataclass(value):
        stored = (field for field in dataclasses.fields(value) if _is_stored(field, value))
        return {_key(field): plain(getattr(value, field.name)) for field in stored}
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, Sequence) and not isinstance(value, str | bytes):
        return [plain(item) for item in value]
    return value if value is None or isinstance(value, int) else str(value)


def _is_stored(field: dataclasses.Field[Any], owner: Any) -> bool:
    """A public field is stored and a private one is not, unless its metadata say otherwise.

    A key that a kind gained later is stored `if any`, so that an older file is written back as it was.
    """
    stored = field.metadata.get("stored", not field.name.startswith("_"))
    if stored == "if any":
        stored = isinstance(value := getattr(owner, field.name), np.ndarray) or bool(value)
    return bool(stored)


def _key(field: dataclasses.Field[Any]) -> str:
    """A private field that is stored has no underscore in JSON."""
    return field.name.removeprefix("_") if "stored" in field.metadata else field.name


class _NumbersHint:
    """Stands for `Numbers` while hints are read, since that alias is Any at run time."""


def _restore(hint: Any, value: Any) -> Any:
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin in (types.UnionType, typing.Union):
        return None if value is None and type(None) in arguments else _restore(arguments[0], value)
    if hint is float or hint is _NumbersHint:
        numbers = np.array(value)
        if numbers.dtype.kind != "b":
            numbers = np.array(value, dtype=float)
        return numbers if numbers.ndim else numbers.item()
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        hints = typing.get_type_hints(hint, localns={"Numbers": _NumbersHint})
        keys = {field.name: _key(field) for field in dataclasses.fields(hint) if field.init}
        return hint(**{name: _restore(hints[name], value[key]) for name, key in keys.items() if key in value})
    if origin in (tuple, Sequence):
        same = origin is Sequence or arguments[-1] is Ellipsis
        hints_in_order = arguments[:1] * len(value) if same else arguments
        return tuple(_restore(*pair) for pair in zip(hints_in_order, value, strict=True))
    if origin in (dict, Mapping):
        return {key: _restore(arguments[1], item) for key, item in value.items()}
    return value
