"""Figures of β year by year, and of what the observations did to the variables."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from scipy import special

from phibeta._base import Array
from phibeta._drawing import BLUE, GREY, RED, NothingToPlot, axes, finish, legend, literal

if TYPE_CHECKING:
    from phibeta._solving.result import Result

# More markers than this would crowd a curve, and more variables a page.
_MOST_MARKERS = 15
_MOST_VARIABLES = 15
# A longer name would leave the bars too little of the width.
_LONGEST_NAME = 28


class _Update(NamedTuple):
    """A variable's change of mean, and its new standard deviation, both in its standard deviations before."""

    name: str
    shift: float
    spread: float


def draw_years(result: Result) -> Figure:
    details = result.details

    def column(key: str) -> Array:
        return np.array([year[key] for year in details["years"]], dtype=float)

    t = column("t")
    annual_beta = column("annual_beta")
    start = details.get("survived", 0)
    # A year between two that have no estimate would not show on a line alone.
    has_markers = len(t) <= _MOST_MARKERS or np.isnan(annual_beta).any()
    markers: dict[str, Any] = {"marker": "o", "markersize": 3} if has_markers else {}

    ax = axes(None, 3.8)
    # The band about the annual β spans two standard errors to each side.
    factor = 1 + 2 * column("annual_cov")
    band = -special.ndtri([column("annual_pf") * factor, column("annual_pf") / factor])
    ax.fill_between(t, *band, color=RED, alpha=0.2, linewidth=0)
    ax.plot(t, annual_beta, color=RED, linestyle="--", label="annual, given survival so far", **markers)
    ax.plot(t, column("beta"), color=BLUE, label=f"cumulative, from t = {start:g}", **markers)
    if "target_beta" in details:
        ax.axhline(details["target_beta"], color=GREY, linewidth=0.9, linestyle=":", label="target")
    ax.set(xlabel="time t", ylabel="reliability index β", xlim=(start, None))
    legend(ax)
    return finish(ax, result, None)


def draw_updated_variables(result: Result) -> Figure:
    updates = _largest_updates(result)
    if not updates:
        raise NothingToPlot("no variable has a standard deviation to compare by")
    names, shifts, spreads = zip(*updates, strict=True)
    places = np.arange(len(updates))
    ax = axes(None, 1.9 + 0.4 * len(updates), grid="x")
    ax.errorbar(0 * places, places - 0.15, xerr=1, fmt="s", color=GREY, markersize=4, capsize=2, label="before")
    ax.errorbar(shifts, places + 0.15, xerr=spreads, fmt="o", color=BLUE, markersize=4, capsize=2, label="after")
    ax.set_yticks(places, [literal(name, _LONGEST_NAME) for name in names])
    ax.set(ylim=(len(updates) - 0.5, -1.2), xlabel="mean ± std, in standard deviations before the observations")
    legend(ax, loc="upper right", ncols=2, borderaxespad=0.1)
    return finish(ax, result, None)


def _largest_updates(result: Result) -> list[_Update]:
    updates = []
    for row in result.details["updated"]:
        std_before = row["std_before"] or 0
        if 0 < std_before < np.inf:
            shift = (row["mean"] - row["mean_before"]) / std_before
            updates.append(_Update(row["variable"], shift, row["std"] / std_before))
    updates.sort(key=lambda update: abs(update.shift) + abs(1 - update.spread), reverse=True)
    return updates[:_MOST_VARIABLES]
