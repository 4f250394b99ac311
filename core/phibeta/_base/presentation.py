"""What a kind of result tells the terminal, the notebook and the report about itself."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from phibeta._base.numbers import Array
from phibeta._base.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STATUSES = {
    "imprecise": "The estimate is short of the precision wanted.",
    "bounded": "The failure probability is only bounded, and there is no β.",
    "not-converged": "The solver did not converge.",
    "not-applicable": "The solver does not apply to this problem.",
    "error": "The solver failed.",
}


@dataclass(frozen=True)
class Step:
    """One line of a derivation.

    Parameters
    ----------
    title : str
    formula : str
        In LaTeX.
    numbers : str
        The same with the values put in, as plain text.
    source : str

    Examples
    --------
    >>> import phibeta as pb
    >>> from phibeta.plugin import Step
    >>> step = Step("Plastic moment", "M_p = Z F_y", "60 × 50 = 3000")
    """

    title: str
    formula: str = ""
    numbers: str = ""
    source: str = ""
    # A study's derivation adds the formula as plain text and the numbers in LaTeX. The numbers then follow a = sign.
    _plain: str = field(default="", kw_only=True, repr=False, metadata={"stored": "if any"})
    _numbers_latex: str = field(default="", kw_only=True, repr=False, metadata={"stored": "if any"})


class KeyFigure(NamedTuple):
    """A leading number. One with no `value` is left out."""

    label: str
    value: str
    detail: str = ""


class Drawing(NamedTuple):
    """`draw` may raise NothingToPlot. The caption is empty where the axes say it best."""

    caption: str
    draw: Callable[[], Figure]


class Chart(NamedTuple):
    """A batch as flat columns, inputs first, for `plots.curves`. `main` is what was solved for, and `solved` is the
    result that holds the title and the status. In a study, the columns' names are the user's own.
    `titles` are those of the axes, for columns that have a unit or a description."""

    columns: Mapping[str, Array]
    main: str
    solved: Any
    is_study: bool
    titles: Mapping[str, str] = MappingProxyType({})


@dataclass(frozen=True, kw_only=True)
class Presentation:
    """`heading` names the kind of result, `lead` says the answer in a sentence or two, and `failure` says why it
    is not trustworthy, should it not be. What is costly is a function, which only reports and plots call.

    `main` is what to show after the lead, as tables and notes, if not the first of the result's tables.
    `options` are each solver's. `input_titles` name those of the result's tables that hold inputs, and not answers.
    With `shows_steps`, the working is the point of the result, and is printed unasked.

    `problem` is the study that was solved, less its `swept` numbers. `needs_problem` says that its absence is worth
    a note. `names` are the user's own, to be shown as typed.
    """

    heading: str
    title: str = ""
    lead: str = ""
    failure: str = ""
    is_doubtful: bool = False
    key_figures: Sequence[KeyFigure] = ()
    main: Callable[[], Sequence[Table | str]] | None = None
    drawings: Callable[[], Iterable[Drawing]] = tuple
    chart: Callable[[], Chart] | None = None
    inputs: Callable[[], Iterable[Table]] = tuple
    input_titles: Sequence[str] = ()
    steps: Sequence[Step] = ()
    shows_steps: bool = False
    iterations: Callable[[], Iterable[Table]] = tuple
    problem: Any = None
    needs_problem: bool = False
    swept: Sequence[str] = ()
    names: Sequence[str] = ()
    seed: int | None = None
    options: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    most_rows: int = 200


def why_not_ok(status: str, converged: Any) -> str:
    flags = np.asarray(converged)
    if flags.size > 1:
        return f"{int((flags == 0).sum()):,} of {flags.size:,} situations have none. Status: {status}."
    return f"{_STATUSES.get(status, '')} Status: {status}."


def span(values: Any, form: str = ".3f") -> str:
    """One number, or the range of those that a batch has."""
    numbers = np.asarray(values, dtype=float)
    numbers = numbers[np.isfinite(numbers)]
    return (
        " to ".join(dict.fromkeys(format(end, form) for end in (numbers.min(), numbers.max()))) if numbers.size else ""
    )


def interval_text(ends: Any, form: str = ".3f") -> str:
    return f"95 %: {ends[0]:{form}} to {ends[1]:{form}}" if np.isfinite(ends).all() else ""
