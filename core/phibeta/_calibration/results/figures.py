"""Figures of β over weighted situations: by label, and as a histogram; before and after a calibration."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phibeta._base import Array, Drawing, show
from phibeta._calibration.results import spread
from phibeta._calibration.results.summaries import short_labels
from phibeta._calibration.results.wording import joined
from phibeta._drawing import BLUE, GREY, RED, NothingToPlot, axes, curves, finish, legend, literal

if TYPE_CHECKING:
    from phibeta._calibration.results.outputs import Designs

# More rows, markers, bins or target lines than these run into each other.
_MOST_ROWS = 60
_MOST_BINS = 60
_MOST_TARGETS = 5
_BINS_IN_ONE_BETA = 10
# The axis of β spans at least this, so that a difference in the third decimal does not fill the page.
_LEAST_SPAN = 0.5
_BETA = "reliability index β"


class _Series(NamedTuple):
    """A column of β in the grid, and how it is drawn."""

    column: str
    label: str
    colour: str
    marker: str

    def mean_and_range(self, groups: Mapping[str, Array]) -> tuple[Array, Array, Array]:
        suffix = spread.STAGES[self.column]
        return groups[f"mean_beta{suffix}"], groups[f"min_beta{suffix}"], groups[f"max_beta{suffix}"]


def drawings(result: Designs) -> Iterator[Drawing]:
    size = np.size(result.beta)
    # All the labels together single out each situation, which suits a study that is short enough to list.
    all_labels = tuple(result.labels) if result.is_study and 1 < size <= spread.MOST_GROUPS else ()
    groupings = [tuple(result.by), all_labels, *((name,) for name in short_labels(result))]
    for by in dict.fromkeys(filter(None, groupings)):
        detail = "." if by == all_labels else ": the weighted mean, and the range from the lowest to the highest."
        yield Drawing(f"β by {joined(by)}{detail}", partial(_by_label, result, by))
    if result.is_study and size > spread.MOST_GROUPS:
        if _is_one_number(result.grid, tuple(result.labels)):
            yield Drawing("", partial(curves, result, x=result.labels[0]))
        yield Drawing("How the situations' weight is spread over β.", partial(_histogram, result))
    if result.is_study and size == 1:
        yield Drawing("", _nothing)


def _is_one_number(columns: Mapping[str, Array], names: tuple[str, ...]) -> bool:
    return len(names) == 1 and columns[names[0]].dtype != object


def _nothing() -> Figure:
    raise NothingToPlot("a figure needs several situations: give the study [[situations]], or a list with --set")


def _series(result: Designs) -> list[_Series]:
    if not np.isfinite(result.grid["beta"]).any():
        raise NothingToPlot("no situation has a β")
    if np.isfinite(result.grid.get("beta_before", np.nan)).any():
        return [_Series("beta_before", "before", RED, "s"), _Series("beta", "found", BLUE, "o")]
    return [_Series("beta", "", BLUE, "o")]


def _by_label(result: Designs, by: tuple[str, ...]) -> Figure:
    groups = spread.grouped(result.grid, by)
    return _against_a_number(result, groups, by[0]) if _is_one_number(groups, by) else _in_rows(result, groups, by)


def _against_a_number(result: Designs, groups: Mapping[str, Array], name: str) -> Figure:
    all_series = _series(result)
    ax = axes(None, 3.4)
    x = groups[name]
    for series in all_series:
        mean, lowest, highest = series.mean_and_range(groups)
        marker = series.marker if len(x) <= _MOST_ROWS else ""
        ax.plot(x, np.transpose([lowest, highest]), color=series.colour, linewidth=0.8, alpha=0.6)
        ax.plot(x, mean, color=series.colour, marker=marker, markersize=4.5, label=series.label)
    ax.set(xlabel=literal(name), ylabel=_BETA)
    _draw_targets(result, ax.axhline)
    _widen(ax.set_ylim)
    return _finished(ax, result, [])


def _in_rows(result: Designs, groups: Mapping[str, Array], by: tuple[str, ...]) -> Figure:
    all_series = _series(result)
    count = len(groups["weight"])
    rows = np.arange(min(count, _MOST_ROWS))
    row_height = 0.1 + 0.11 * len(all_series)
    ax = axes(None, 1.6 + len(rows) * row_height, "x")
    for index, series in enumerate(all_series):
        mean, lowest, highest = series.mean_and_range(groups)
        y = rows + 0.32 * (index - (len(all_series) - 1) / 2)
        ax.hlines(y, lowest[rows], highest[rows], color=series.colour, linewidth=1.6, alpha=0.55)
        ax.plot(mean[rows], y, series.marker, color=series.colour, markersize=5, label=series.label)
    names = [", ".join(_cell(name, groups[name][row]) for name in by) for row in rows]
    ax.set_yticks(rows, [literal(name) for name in names])
    ax.set(ylim=(len(rows) - 0.4, -0.6), xlabel=_BETA)
    _draw_targets(result, ax.axvline)
    _widen(ax.set_xlim)
    notes = [f"The first {_MOST_ROWS} of {count:,} rows are drawn."] if count > _MOST_ROWS else []
    return _finished(ax, result, notes)


def _cell(name: str, value: Any) -> str:
    return value if isinstance(value, str) else f"{name} = {show(value)}"


def _histogram(result: Designs) -> Figure:
    all_series = _series(result)
    grid = result.grid
    ax = axes(None, 3.4, "y")
    edges = _bin_edges(np.concatenate([grid[series.column] for series in all_series]))
    for series in all_series:
        beta = grid[series.column]
        known = np.isfinite(beta)
        shares = 100 * np.histogram(beta[known], edges, weights=grid["weight"][known])[0]
        style = "-" if series.column == "beta" else ":"
        ax.stairs(shares, edges, fill=True, color=series.colour, alpha=0.15)
        ax.stairs(shares, edges, color=series.colour, linewidth=1.4, label=series.label, linestyle=style)
    ax.set(xlabel=_BETA, ylabel="share of the weight, %")
    _draw_targets(result, ax.axvline)
    _widen(ax.set_xlim)
    return _finished(ax, result, [])


def _bin_edges(beta: Array) -> Array:
    first = np.floor(_BINS_IN_ONE_BETA * np.nanmin(beta))
    last = np.floor(_BINS_IN_ONE_BETA * np.nanmax(beta)) + 1
    bins = min(int(last - first), _MOST_BINS)
    return np.linspace(first, last, bins + 1) / _BINS_IN_ONE_BETA


def _draw_targets(result: Designs, draw_line: Callable[..., Any]) -> None:
    targets = np.unique(result.grid.get("target_beta", ()))
    if len(targets) > _MOST_TARGETS:
        return
    for index, target in enumerate(targets):
        draw_line(target, color=GREY, linestyle="--", linewidth=1.1, label="" if index else "target")


def _widen(set_limits: Callable[..., tuple[float, float]]) -> None:
    low, high = set_limits()
    margin = max(_LEAST_SPAN - (high - low), 0) / 2
    set_limits(low - margin, high + margin)


def _finished(ax: Axes, result: Designs, notes: list[str]) -> Figure:
    legend(ax, loc="upper left", bbox_to_anchor=(1.01, 1), borderaxespad=0)
    return finish(ax, result, None, notes, narrow=True)
