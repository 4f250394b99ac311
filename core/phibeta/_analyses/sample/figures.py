"""The histogram and the probability plot of a `Sample`."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from phibeta._base import Array
from phibeta._distributions import Distribution, Lognormal, Normal
from phibeta._drawing import BLUE, COLOURS, GREY, LONGEST_AXIS_LABEL, RED, axes, finish, legend, literal
from phibeta._problem import with_unit

if TYPE_CHECKING:
    from phibeta._analyses.sample.result import Sample

_LINES = ((RED, "--"), (COLOURS[2], "-."))
# More quantiles than this would hide the histogram.
_MOST_MARKED = 7
# A share of the draws beyond the histogram is worth a note from here.
_NOTED_SHARE = 2e-3
_MOST_TICKS = 11
_CURVE_POINTS = 300


def histogram(found: Sample) -> Figure:
    ax = axes(None, grid="y")
    shares = np.array(found.histogram["shares"])
    if "values" in found.histogram:
        values = found.histogram["values"]
        ax.vlines(values, 0, shares, color=BLUE, linewidth=2)
        ax.plot(values, shares, "o", color=BLUE, label="draws")
        ax.set_ylabel("probability")
    else:
        edges = np.array(found.histogram["edges"])
        ax.stairs(shares / np.diff(edges), edges, fill=True, color=BLUE, alpha=0.45, label="draws")
        x = np.linspace(edges[0], edges[-1], _CURVE_POINTS)
        for fitted, (colour, style) in zip(_with_same_moments(found), _LINES, strict=False):
            ax.plot(x, fitted.pdf(x), style, color=colour, linewidth=1.2, label=fitted.name)
        ax.set_ylabel("probability density")
    _mark_values(ax, found)
    ax.set(xlabel=_quantity(found), ylim=(0, None))
    legend(ax)
    outside = 1 - shares.sum()
    notes = [f"{100 * outside:.2g} % of the draws lie beyond the axis."] if outside > _NOTED_SHARE else []
    return finish(ax, found, None, notes)


def _mark_values(ax: Axes, found: Sample) -> None:
    left, right = ax.get_xlim()
    if left < found.nominal < right:
        ax.axvline(found.nominal, color="black", linewidth=1, label="nominal")
    if len(found.quantiles) > _MOST_MARKED:
        return
    # Several quantiles of a discrete quantity may be one value.
    marks: dict[float, list[str]] = {}
    for probability, value in zip(found.probabilities, found.quantiles, strict=True):
        marks.setdefault(value, []).append(f"{probability:.12g}")
    for value, probabilities in marks.items():
        if left < value < right:
            ax.axvline(value, color=GREY, linewidth=0.7, linestyle=":")
            place = {"xycoords": ("data", "axes fraction"), "xytext": (2, 3), "textcoords": "offset points"}
            ax.annotate(", ".join(probabilities), (value, 0), rotation=90, fontsize=8, va="bottom", **place)  # type: ignore[arg-type]


def probability_plot(found: Sample) -> Figure:
    """On normal paper, where a normal quantity is a straight line."""
    ax = axes(None)
    u = np.array(found.probability_curve["u"])
    ax.plot(found.probability_curve["values"], u, color=BLUE, linewidth=2, label="draws")
    at_u = special.ndtri(found.probabilities)
    values = np.array(found.quantiles)
    if np.isfinite(values).any():
        reach = np.abs(np.array(found.quantile_intervals).T - values)
        errors = np.where(np.isfinite(reach), reach, 0)
        ax.errorbar(values, at_u, xerr=errors, fmt="o", color="black", markersize=4, capsize=2, label="quantiles")
    lowest, highest = np.min([*u, *at_u]), np.max([*u, *at_u])
    limits = ax.get_xlim()
    along = np.linspace(lowest, highest, _CURVE_POINTS)
    for fitted, (colour, style) in zip(_with_same_moments(found), _LINES, strict=False):
        ax.plot(fitted.from_u(along), along, style, color=colour, linewidth=1.2, label=fitted.name)
    ax.set_yticks(*_probability_ticks(lowest, highest))
    ax.set(xlim=limits, xlabel=_quantity(found), ylabel="probability of not being exceeded")
    legend(ax, loc="lower right")
    return finish(ax, found, None)


def _probability_ticks(lowest: float, highest: float) -> tuple[Array, list[str]]:
    """At powers of ten from either end, no closer than is legible."""
    ticks = {0.0: "0.5"}
    last = 0.0
    for power in range(1, 16):
        u = float(-special.ndtri(10.0**-power))
        if u - last >= (highest - lowest) / (2 * _MOST_TICKS):
            is_short = power <= 4
            ticks[-u] = f"{10.0**-power:g}" if is_short else f"$10^{{-{power}}}$"
            ticks[u] = f"{1 - 10.0**-power:g}" if is_short else f"$1 - 10^{{-{power}}}$"
            last = u
    shown = sorted(u for u in ticks if lowest - 0.01 <= u <= highest + 0.01)
    return np.array(shown), [ticks[u] for u in shown]


def _with_same_moments(found: Sample) -> list[Distribution]:
    """The normal and, for a positive quantity, the lognormal distribution that have its mean and std."""
    if not (math.isfinite(found.std) and found.std > 0):
        return []
    fitted: list[Distribution] = [Normal(mean=found.mean, std=found.std)]
    if found.probability_curve["values"][0] > 0 and found.mean > 0:
        fitted.append(Lognormal(mean=found.mean, std=found.std))
    return fitted


def _quantity(found: Sample) -> str:
    return literal(with_unit(found._problem, found.of), LONGEST_AXIS_LABEL)
