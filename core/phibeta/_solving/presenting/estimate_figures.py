"""Importance factors, and a sampler's convergence."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from phibeta._base import PathLike
from phibeta._drawing import BLUE, GREY, RED, SMALL, NothingToPlot, axes, finish, legend, literal, require_kind

if TYPE_CHECKING:
    from phibeta._solving.result import Result

_MOST_BARS = 15


def require_one_situation(result: Result, plot: str) -> None:
    require_kind(result, plot, "result")
    if np.ndim(result.beta):
        raise NothingToPlot(f"plots.{plot} takes one situation, not a batch; plots.curves shows a batch")


def importance(result: Result, path: PathLike | None = None, *, ax: Axes | None = None) -> Figure:
    """Each variable's importance factor at the design point, the largest first.

    Parameters
    ----------
    result : Result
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
    >>> figure = pb.plots.importance(pb.solve(pb.load("shaft"), "form"))
    """
    require_one_situation(result, "importance")
    shares = {name: share for name, share in result.importance.items() if math.isfinite(share)}
    if not shares:
        raise NothingToPlot(f"this result of {result.solver} has no importance factors; form finds them")
    ranked = sorted(shares, key=lambda name: -shares[name])
    shown, rest = ranked[:_MOST_BARS], ranked[_MOST_BARS:]
    ax = axes(ax, 1.6 + 0.28 * (len(shown) + bool(rest)), grid="x")
    groups = [
        ([row for row, name in enumerate(shown) if (result.alpha.get(name, 0) < 0) == resists], colour, label)
        for resists, colour, label in ((True, BLUE, "α < 0, like a resistance"), (False, RED, "α ≥ 0, like a load"))
    ]
    widths, labels = [shares[name] for name in shown], [literal(name, 28) for name in shown]
    if rest:
        groups.append(([len(shown)], "#AAAAAA", ""))
        widths.append(sum(shares[name] for name in rest))
        labels.append(f"{len(rest):,} more")
    for rows, colour, label in groups:
        if rows:
            bars = ax.barh(rows, [widths[row] for row in rows], height=0.66, color=colour, label=label)
            ax.bar_label(bars, [f"{widths[row]:.1%}" for row in rows], padding=3, fontsize=SMALL)
    ax.set_yticks(range(len(labels)), labels)
    ax.set(xlim=(0, 1.14 * max(widths)), ylim=(len(labels) - 0.4, -1.5), xlabel="importance factor")
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    legend(ax, loc="upper right", ncols=2, borderaxespad=0.1)
    return finish(ax, result, path)


def convergence(result: Result, path: PathLike | None = None, *, ax: Axes | None = None) -> Figure:
    """A sampler's estimate of pf and its 95 % interval, against the calls spent.

    Parameters
    ----------
    result : Result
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
    >>> figure = pb.plots.convergence(pb.solve(pb.load("r-minus-s"), "importance", seed=1))
    """
    require_one_situation(result, "convergence")
    trace = [[each[key] for key in ("calls", "pf", "lower", "upper")] for each in result.details.get("convergence", ())]
    if not trace:
        raise NothingToPlot(f"this result of {result.solver} has no record of convergence; samplers keep one")
    calls, pf, lower, upper = np.array(trace, dtype=float).T
    if not (upper > 0).any():
        raise NothingToPlot(f"this result of {result.solver} has neither an estimate nor a bound")
    ax = axes(ax, 3.6)
    if len(calls) > 1:
        ax.fill_between(calls, lower, upper, color=BLUE, alpha=0.18, linewidth=0, label="95 % interval")
    else:
        ax.vlines(calls, lower, upper, color=BLUE, label="95 % interval")
    if (pf > 0).any():
        final = f"estimate, {result.pf:.3g} at the end" if math.isfinite(result.pf) else "running estimate"
        marker = "o" if len(calls) <= 40 else None
        ax.plot(calls, np.where(pf > 0, pf, np.nan), color=BLUE, marker=marker, markersize=3.5, label=final)
    else:
        ax.plot(
            calls, upper, color=BLUE, linestyle="--", marker="v", markersize=4, label="upper bound; no failure seen"
        )
    if math.isfinite(result.pf):
        ax.axhline(result.pf, color=GREY, linewidth=0.8, linestyle=":")
    if calls.max() > 20 * calls.min() > 0:
        ax.set_xscale("log")
    else:
        ax.xaxis.set_major_formatter("{x:,.0f}")
        ax.locator_params(axis="x", nbins=6)
    estimates = pf[pf > 0] if (pf > 0).any() else upper[upper > 0]
    if np.nanmax(upper) > 20 * estimates.min():
        ax.set_yscale("log")
    else:
        ax.ticklabel_format(axis="y", scilimits=(-2, 3), useMathText=True, useOffset=False)
    ax.set(xlabel=f"calls of g by {literal(result.solver)}", ylabel="failure probability $p_f$")
    legend(ax)
    return finish(ax, result, path)
