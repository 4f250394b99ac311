"""What `sobol` answers."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from phibeta._base import Drawing, KeyFigure, Output, Presentation, Table, span, why_not_ok
from phibeta._problem import described, with_labels
from phibeta._solving import titled

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LABELS = {
    "first": "g, first",
    "total": "g, total",
    "failure_first": "failure, first",
    "failure_total": "failure, total",
}
# A figure with more variables than this would be taller than a page.
_MOST_DRAWN = 15
# The summary gives indices to so many decimals, which is one more than the default target error.
_DECIMALS = 3


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Sobol(Output):
    """Shares of variance, by variable. Dependent variables are one group, with a name such as `P+M`.

    A first-order index is the share that would go if the variable were known. A total index is the share that would
    stay if all the others were.

    Attributes
    ----------
    first, total : dict
        The indices of g.
    failure_first, failure_total : dict
        The indices of the indicator of failure, which is 1 where g ≤ 0.
    first_interval, total_interval, failure_first_interval, failure_total_interval : dict
        Their 95 % intervals.
    variance, beta, pf : float
        The variance of g, and the answer of `auto`, which is NaN where no failure is reached.
    status : str
        `ok`, `imprecise` or `not-converged`.
    title, calls, seed, warnings

    Examples
    --------
    >>> import phibeta as pb
    >>> indices = pb.sobol(pb.load("r-minus-s"), seed=1, target_error=0.02)
    >>> print(indices.status, f"{indices.total['R']:.2f}")
    ok 0.50
    """

    kind: ClassVar[str] = "sobol"

    title: str
    status: str
    first: Mapping[str, float]
    total: Mapping[str, float]
    failure_first: Mapping[str, float]
    failure_total: Mapping[str, float]
    first_interval: Mapping[str, tuple[float, float]]
    total_interval: Mapping[str, tuple[float, float]]
    failure_first_interval: Mapping[str, tuple[float, float]]
    failure_total_interval: Mapping[str, tuple[float, float]]
    variance: float
    beta: float
    pf: float
    calls: int
    seed: int | None
    warnings: tuple[str, ...]
    _problem: Any = None

    @property
    def ok(self) -> bool:
        return self.status == "ok"

    def _intervals(self, key: str) -> Mapping[str, tuple[float, float]]:
        return getattr(self, f"{key}_interval")

    def tables(self) -> list[Table]:
        indices, intervals = [], []
        for name in self.first:
            indices.append((name, *(getattr(self, key)[name] for key in _LABELS)))
            intervals += [(name, label, *self._intervals(key)[name]) for key, label in _LABELS.items()]
        main = Table(titled(self.title, "Sobol indices"), ("variable", *_LABELS.values()), indices)
        return [
            with_labels(main, self._problem),
            Table("95 % intervals", ("variable", "index", "from", "to"), intervals),
        ]

    def _present(self) -> Presentation:
        return Presentation(
            heading="Sobol indices",
            title=self.title or "Sobol indices",
            lead=self._lead(),
            main=self._rounded,
            failure=why_not_ok(self.status, False),
            key_figures=[
                KeyFigure("reliability index β", span(self.beta, ".2f")),
                KeyFigure("std of g", span(self.variance**0.5, ".4g")),
            ],
            drawings=lambda: [Drawing("Sobol indices, with their 95 % intervals.", self._draw)],
            problem=self._problem,
            needs_problem=True,
            seed=self.seed,
        )

    def _rounded(self) -> list[Table]:
        table = self.tables()[0]
        rows = [[round(cell, _DECIMALS) if isinstance(cell, float) else cell for cell in row] for row in table.rows]
        return [replace(table, rows=rows)]

    def _lead(self) -> str:
        clauses = []
        for subject, indices in (("the scatter of g", self.total), ("failure", self.failure_total)):
            name = max(indices, key=indices.__getitem__)
            if math.isfinite(indices[name]):
                clauses.append(f"{name} matters most to {subject} (total index {indices[name]:.2f})")
        if not clauses:
            return "There are no indices."
        ranking = ", and ".join(clauses)
        if not self.ok:
            return f"{ranking}. Read the warnings before relying on it."
        half_widths = [np.ptp(ends) / 2 for key in _LABELS for ends in self._intervals(key).values()]
        error = max(np.nanmax(half_widths), 10.0**-_DECIMALS)
        return f"{ranking}. Each index is known to ±{error:.{_DECIMALS}f} or better."

    def _draw(self) -> Figure:
        from phibeta import _drawing

        ranked = sorted(self.first, key=lambda name: -np.nansum([self.total[name], self.failure_total[name]]))
        names = ranked[:_MOST_DRAWN]
        figure = _drawing.new_figure(1.7 + 0.42 * len(names))
        left, right = figure.subplots(1, 2, sharey=True)
        self._draw_panel(left, names, "g", "first", "total")
        self._draw_panel(right, names, "failure", "failure_first", "failure_total")
        _drawing.legend(left, loc="lower right")
        notes = []
        if len(names) < len(ranked):
            notes.append(f"The {len(names)} largest of {len(ranked)} are drawn.")
        return _drawing.finish_panels(figure, self, notes)

    def _draw_panel(self, ax: Axes, names: Sequence[str], subject: str, first_key: str, total_key: str) -> None:
        from phibeta import _drawing

        _drawing.axes(ax, grid="x")
        rows = np.arange(len(names))
        for key, label, shift, colour in (
            (first_key, "first order", -0.19, _drawing.BLUE),
            (total_key, "total", 0.19, _drawing.RED),
        ):
            values = np.array([getattr(self, key)[name] for name in names])
            ends = np.array([self._intervals(key)[name] for name in names])
            ax.barh(rows + shift, values, 0.36, xerr=np.abs(ends.T - values), color=colour, label=label)
        ax.set_yticks(rows, [_drawing.literal(described(self._problem, name), 24) for name in names])
        ax.set(xlim=(0, 1), ylim=(len(names) - 0.5, -0.5), xlabel=f"share of the variance of {subject}")

    def __repr__(self) -> str:
        return f"<Sobol {self.title}: {self.status}>"
