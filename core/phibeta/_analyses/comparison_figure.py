"""Solvers side by side."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from phibeta._base import PathLike
from phibeta._drawing import BLUE, GREY, RED, SMALL, NothingToPlot, axes, finish, literal, require_kind

if TYPE_CHECKING:
    from phibeta._analyses.compare import Comparison
    from phibeta._solving import Result

_LABEL_COLOURS = {"ok": "black", "not-applicable": GREY}
# The axis spans at least so much of β, or solvers that agree to the last digit would be spread over the page.
_NARROWEST_AXIS = 0.05


def comparison(result: Comparison, path: PathLike | None = None, *, ax: Axes | None = None) -> Figure:
    """Each solver's β with its 95 % interval, if it has one, beside the reference.

    Parameters
    ----------
    result : Comparison
    path : str or Path, optional
        A .png, .svg or .pdf file to save it in.
    ax : Axes, optional
        Axes of your own to draw on.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import phibeta as pb
    >>> figure = pb.plots.comparison(pb.compare(pb.load("shaft"), ["fosm", "form", "sorm"]))
    """
    require_kind(result, "comparison", "comparison")
    if not any(math.isfinite(answer.beta) or answer.pf_interval for answer in result.results):
        raise NothingToPlot("no solver gave an answer or a bound")
    ax = axes(ax, 1.5 + 0.26 * len(result.results), grid="x")
    notes = ["Bars are 95 % intervals."] if any(answer.pf_interval for answer in result.results) else []
    for row, answer in enumerate(result.results):
        colour = _LABEL_COLOURS.get(answer.status, RED)
        label = _draw_estimate(ax, row, answer)
        ax.text(1.02, row, label, transform=ax.get_yaxis_transform(), va="center", fontsize=SMALL, color=colour)
    if 0 < result.reference_pf < 1:
        beta = -special.ndtri(result.reference_pf)
        ax.axvline(beta, color=GREY, linewidth=1, linestyle="--", zorder=1)
        notes.append(f"The dashed line is {result.reference}, β = {beta:.3f}.")
    ax.set_yticks(range(len(result.results)), [literal(answer.solver, 28) for answer in result.results])
    ax.set(ylim=(len(result.results) - 0.4, -0.6), xlabel="reliability index β")
    low, high = ax.get_xlim()
    slack = max(_NARROWEST_AXIS - (high - low), 0) / 2
    ax.set_xlim(low - slack, high + slack)
    ax.ticklabel_format(axis="x", useOffset=False)
    return finish(ax, result, path, notes)


def _draw_estimate(ax: Axes, row: int, result: Result) -> str:
    """Returns the row's label."""
    colour = BLUE if result.ok else RED
    high, low = -special.ndtri(np.array(result.pf_interval or (math.nan, math.nan), dtype=float))
    if math.isfinite(low) and math.isfinite(high):
        ax.plot([low, high], [row, row], color=colour, marker="|", markersize=8, linewidth=1.3)
    elif math.isfinite(low) or math.isfinite(high):
        bound, sign = (low, ">") if math.isfinite(low) else (high, "<")
        ax.plot(bound, row, color=colour, marker=sign, markerfacecolor="white")
        if not math.isfinite(result.beta):
            return f"{sign} {bound:.3f}, {result.status}"
    if not math.isfinite(result.beta):
        return result.status
    ax.plot(result.beta, row, color=colour, marker="o", markersize=5)
    return f"{result.beta:.3f}" + ("" if result.ok else f", {result.status}")
