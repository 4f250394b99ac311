"""A benchmark's figures. `grid` has each solver's scores, problem by problem."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from phibeta._analyses.benchmark.scores import Scores, median
from phibeta._drawing import COLOURS, GREY, NothingToPlot, axes, finish, legend, literal

if TYPE_CHECKING:
    from phibeta._analyses.benchmark.result import Benchmark

Grid = Mapping[str, Sequence[Scores]]
# Errors in per cent, and ratios to the true pf, are held within these, or an exact or a wild answer would set the axis.
_LEAST_ERROR = 0.01
_MOST_ERROR = 1000
_MOST_RATIO = 10
# More rows than this would make the figure taller than a few pages.
_MOST_PROBLEMS = 60


def _styles(grid: Grid) -> Iterator[tuple[Sequence[Scores], str, dict[str, Any]]]:
    """Seven markers for eight colours, so that many solvers still differ."""
    for (solver, scores), colour, marker in zip(grid.items(), itertools.cycle(COLOURS), itertools.cycle("os^DvPX")):
        yield scores, marker, {"color": colour, "label": literal(solver, 24)}


def _finish(ax: Any, result: Benchmark, note: str) -> Figure:
    legend(ax, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, columnspacing=1.2, handletextpad=0.5)
    return finish(ax, result, None, [note])


def profile(result: Benchmark, grid: Grid) -> Figure:
    """Dolan and Moré's: the share of problems that a solver gets right within so many times the least calls."""
    costs = np.array([[problem.cost for problem in scores] for scores in grid.values()])
    if not np.isfinite(costs).any():
        raise NothingToPlot("no solver was right on any problem")
    least = costs.min(axis=0)
    ratios = costs / np.where(np.isfinite(least), least, 1)
    end = max(3 * ratios[np.isfinite(ratios)].max(), 10)
    ax = axes(None, 4.2)
    for its_ratios, (_, marker, style) in zip(ratios, _styles(grid), strict=True):
        steps = np.unique([1, *its_ratios[np.isfinite(its_ratios)], end])
        shares = 100 * np.mean(its_ratios <= steps[:, None], axis=1)
        ax.step(steps, shares, where="post", marker=marker, markevery=[0, -1], markersize=5, clip_on=False, **style)
    ax.set(xscale="log", xlim=(1, end), ylim=(0, 102), ylabel="problems solved, %")
    ax.set_xlabel("calls, over the fewest that solved the problem")
    return _finish(ax, result, f"Solved: within {100 * result.tolerance:g} % of the true pf for most seeds.")


def error_against_calls(result: Benchmark, grid: Grid) -> Figure:
    if not result.ok:
        raise NothingToPlot("no solver gave an answer")
    ax = axes(None, 4.4)
    for scores, marker, style in _styles(grid):
        calls = np.maximum([median(problem.calls) for problem in scores], 1)
        errors = np.clip([100 * median(np.abs(problem.errors)) for problem in scores], _LEAST_ERROR, _MOST_ERROR)
        ax.plot(calls, errors, marker, markersize=5, markerfacecolor="none", **style)
    ax.axhline(100 * result.tolerance, color=GREY, linewidth=1, linestyle="--")
    ax.set(xscale="log", yscale="log", xlabel="calls of g", ylabel="error in $p_f$, %")
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    note = f"A point is one problem's median over the seeds, held between {_LEAST_ERROR} and {_MOST_ERROR:,} %."
    return _finish(ax, result, f"{note} The dashed line is the tolerance.")


def errors_by_problem(result: Benchmark, grid: Grid) -> Figure:
    if not result.ok:
        raise NothingToPlot("no solver gave an answer")
    names = [case.name for case in result.problems[:_MOST_PROBLEMS]]
    ax = axes(None, 1.8 + len(names) * min(0.1 + 0.04 * len(grid), 0.4), grid="x")
    for index, (scores, marker, style) in enumerate(_styles(grid)):
        ratios = np.clip([1 + problem.errors for problem in scores[: len(names)]], 1 / _MOST_RATIO, _MOST_RATIO)
        rows = np.repeat(np.arange(len(names)) + 0.8 * ((index + 0.5) / len(grid) - 0.5), ratios.shape[1])
        ax.plot(ratios.ravel(), rows, marker, markersize=3.5, markerfacecolor="none", markeredgewidth=0.8, **style)
    for row in range(0, len(names), 2):
        ax.axhspan(row - 0.5, row + 0.5, color="#F3F3F3", linewidth=0, zorder=0)
    for edge in (1 - result.tolerance, 1 + result.tolerance):
        ax.axvline(edge, color=GREY, linewidth=0.8, linestyle="--")
    ax.set(xscale="log", xlim=(0.9 / _MOST_RATIO, 1.1 * _MOST_RATIO), ylim=(len(names) - 0.5, -0.5))
    ax.set_xticks([0.1, 0.2, 0.5, 1, 2, 5, 10], ["≤ 0.1", "0.2", "0.5", "1", "2", "5", "≥ 10"])
    ax.set_yticks(range(len(names)), [literal(name, 24) for name in names])
    ax.set_xlabel("$p_f$ over the true $p_f$")
    left_out = f" The first {len(names)} problems are drawn." if len(names) < len(result.problems) else ""
    return _finish(ax, result, f"The dashed lines are the tolerance. A run with no answer has no point.{left_out}")
