"""A random field along its coordinate: its mean, its scatter and its profile at the design point."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from matplotlib.figure import Figure

from phibeta._drawing import BLUE, LONGEST_AXIS_LABEL, RED, axes, finish, legend, literal
from phibeta._problem import with_unit

if TYPE_CHECKING:
    from phibeta._solving.result import Result


def draw_field(result: Result, record: Mapping[str, Any]) -> Figure:
    """`record` is one of the result's details under `fields`."""
    profile = record["profile"]
    positions = profile["position"]
    ax = axes(None, 3.6)
    ax.fill_between(
        positions, profile["lower"], profile["upper"], color=BLUE, alpha=0.15, linewidth=0, label="5 % to 95 %"
    )
    ax.plot(positions, profile["mean"], color=BLUE, linestyle="--", label="mean")
    if "design_point" in profile:
        ax.plot(positions, profile["design_point"], color=RED, label="design point")
    if "updated" in profile:
        ax.plot(positions, profile["updated"], color=RED, label="likeliest after the observations")
    ax.set(
        xlabel=literal(profile["coordinate"]),
        ylabel=literal(with_unit(result._problem, record["field"]), LONGEST_AXIS_LABEL),
    )
    ax.margins(x=0)
    legend(ax)
    return finish(ax, result, None)
