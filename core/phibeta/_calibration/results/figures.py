"""Figures of β over weighted situations: by label, and as a histogram; before and after a calibration."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phibeta._base import Drawing, show
from phibeta._calibration.results import spread
from phibeta._calibration.results.summaries import short_labels
from phibeta._calibration.search.optimiser import joined
from phibeta._drawing import BLUE, GREY, RED, NothingToPlot, axes, curves, finish, legend, literal

_MOST_ROWS = 60
_LEAST_SPAN = 0.5
_BETA = "reliability index β"


def drawings(result: Any) -> Iterator[Drawing]:
    size, labels = np.size(result.beta), short_labels(result)
    whole = [tuple(result.labels)] if result.is_study and 1 < size <= spread.MOST_GROUPS and result.labels else []
    for by in dict.fromkeys(filter(None, [tuple(result.by), *whole, *((name,) for name in labels)])):
        detail = "." if by in whole else ": the weighted mean, and the range from the lowest to the highest."
        yield Drawing(f"β by {joined(by)}{detail}", partial(_by_label, result, by))
    if result.is_study and size > spread.MOST_GROUPS:
        if len(result.labels) == 1 and result.grid[result.labels[0]].dtype != object:
            yield Drawing("", partial(curves, result, x=result.labels[0]))
        yield Drawing("How the situations' weight is spread over β.", partial(_histogram, result))
    if result.is_study and size == 1:
        yield Drawing("", _nothing)


def _nothing() -> Figure:
    raise NothingToPlot("a figure needs several situations: give the study [[situations]], or a list with --set")


def _stages(result: Any) -> dict[str, tuple[str, str, str]]:
    """For each column of β that is drawn: its name, colour and marker."""
    if not np.isfinite(result.grid["beta"]).any():
        raise NothingToPlot("no situation has a β")
    if np.isfinite(result.grid.get("beta_before", np.nan)).any():
        return {"beta_before": ("before", RED, "s"), "beta": ("found", BLUE, "o")}
    return {"beta": ("", BLUE, "o")}


def _by_label(result: Any, by: tuple[str, ...]) -> Figure:
    groups, stages = spread.grouped(result.grid, by), _stages(result)
    count, notes = len(groups["weight"]), []
    if len(by) == 1 and groups[by[0]].dtype != object:
        ax, at = axes(None, 3.4), groups[by[0]]
        for key, (name, colour, marker) in stages.items():
            mean, low, high = (groups[f"{word}_beta{spread.STAGES[key]}"] for word in ("mean", "min", "max"))
            ax.plot(at, np.transpose([low, high]), color=colour, linewidth=0.8, alpha=0.6)
            ax.plot(at, mean, color=colour, marker=marker * (count <= _MOST_ROWS), markersize=4.5, label=name)
        ax.set(xlabel=literal(by[0]), ylabel=_BETA)
        _target(result, ax.axhline)
    else:
        notes += [f"The first {_MOST_ROWS} of {count:,} rows are drawn."] * (count > _MOST_ROWS)
        rows = np.arange(min(count, _MOST_ROWS))
        ax = axes(None, 1.6 + len(rows) * (0.1 + 0.11 * len(stages)), "x")
        for index, (key, (name, colour, marker)) in enumerate(stages.items()):
            mean, low, high = (groups[f"{word}_beta{spread.STAGES[key]}"][rows] for word in ("mean", "min", "max"))
            at = rows + 0.32 * (index - (len(stages) - 1) / 2)
            ax.hlines(at, low, high, color=colour, linewidth=1.6, alpha=0.55)
            ax.plot(mean, at, marker, color=colour, markersize=5, label=name)
        names = [", ".join(_cell(name, groups[name][row]) for name in by) for row in rows]
        ax.set_yticks(rows, [literal(name) for name in names])
        ax.set(ylim=(len(rows) - 0.4, -0.6), xlabel=_BETA)
        _target(result, ax.axvline)
    return _finished(ax, result, notes)


def _cell(name: str, value: Any) -> str:
    return value if isinstance(value, str) else f"{name} = {show(value)}"


def _histogram(result: Any) -> Figure:
    ax, grid, stages = axes(None, 3.4, "y"), result.grid, _stages(result)
    values = np.concatenate([grid[key] for key in stages])
    low, high = np.floor(10 * np.nanmin(values)), np.floor(10 * np.nanmax(values)) + 1
    edges = np.linspace(low, high, min(int(high - low), 60) + 1) / 10
    for key, (name, colour, _) in stages.items():
        known = np.isfinite(grid[key])
        shares = 100 * np.histogram(grid[key][known], edges, weights=grid["weight"][known])[0]
        ax.stairs(shares, edges, fill=True, color=colour, alpha=0.15)
        ax.stairs(shares, edges, color=colour, linewidth=1.4, label=name, linestyle="-" if key == "beta" else ":")
    ax.set(xlabel=_BETA, ylabel="share of the weight, %")
    _target(result, ax.axvline)
    return _finished(ax, result, [])


def _target(result: Any, line: Any) -> None:
    targets = np.unique(result.grid.get("target_beta", ()))
    for index, target in enumerate(targets if len(targets) <= 5 else ()):
        line(target, color=GREY, linestyle="--", linewidth=1.1, label="" if index else "target")


def _finished(ax: Axes, result: Any, notes: list[str]) -> Figure:
    # A difference in the third decimal must not fill the page.
    limits = ax.set_ylim if ax.get_ylabel() == _BETA else ax.set_xlim
    low, high = limits()
    margin = max(_LEAST_SPAN - (high - low), 0) / 2
    limits(low - margin, high + margin)
    legend(ax, loc="upper left", bbox_to_anchor=(1.01, 1), borderaxespad=0)
    return finish(ax, result, None, notes, narrow=True)
