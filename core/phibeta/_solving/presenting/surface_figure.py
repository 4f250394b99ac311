"""The limit surface in standard normal space, with its design points."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from phibeta._base import Array, InputError, PathLike, Progress, shorten, unknown
from phibeta._drawing import BLUE, GREY, RED, NothingToPlot, axes, finish, legend_beside, literal
from phibeta._problem import anatomy
from phibeta._solving.evaluation import Evaluator
from phibeta._solving.presenting.estimate_figures import require_one_situation
from phibeta._solving.space import Space

if TYPE_CHECKING:
    from phibeta._problem import Problem
    from phibeta._solving.result import Result

_FINEST, _COARSEST, _MOST_RESOLUTION = 241, 21, 1000
# Points times the size of the problem: about a tenth of a second's work.
_BUDGET = 10_000_000
_FAILED, _UNDEFINED = "#F8DFCE", "#D9D9D9"


def limit_surface(
    result: Result,
    path: PathLike | None = None,
    *,
    variables: Sequence[str] | None = None,
    resolution: int | None = None,
    ax: Axes | None = None,
) -> Figure:
    """g = 0 in standard normal space. With more than two variables it is a slice through the design point, along
    `variables` or the two most important.

    A function or a model is evaluated only if `resolution` is given, at its square of points. Otherwise, and for a
    result loaded from JSON, the plot has the design points and the tangent alone.

    Parameters
    ----------
    result : Result
    path : str or Path, optional
        A .png, .svg or .pdf file to save it in.
    variables : pair of str, optional
    resolution : int, optional
    ax : Axes, optional
        Axes of your own to draw on.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import phibeta as pb
    >>> figure = pb.plots.limit_surface(pb.solve(pb.load("r-minus-s"), "form"))
    """
    require_one_situation(result, "limit_surface")
    if resolution is not None and not (isinstance(resolution, int) and 3 <= resolution <= _MOST_RESOLUTION):
        raise InputError(f"resolution must be a whole number from 3 to {_MOST_RESOLUTION}, not {resolution!r}")
    problem = result._problem
    point = dict(result.design_point_u) if np.isfinite(list(result.design_point_u.values())).all() else {}
    names = list(anatomy(problem).random if problem else point)
    is_costly = bool(problem and anatomy(problem).g.models and not resolution)
    if not point and (len(names) != 2 or is_costly):
        raise NothingToPlot(f"this result of {result.solver} has no design point to draw around; form finds one")
    if len(names) < 2:
        raise NothingToPlot("a limit surface needs two random variables")
    pair = _chosen(result, names, variables)
    others = [each["u"] for each in result.details.get("design_points", ())] if len(names) == 2 else []
    marked = np.array([[each[name] for name in pair] for each in ([point, *others] if point else others)])
    beta = abs(result.beta) if math.isfinite(result.beta) else 3.0
    reach = 1.5 + max(2.5, np.abs(marked).max() if marked.size else beta + 0.5)

    margins = None if problem is None or is_costly else _margins(problem, point, pair, reach, resolution)
    if margins and not point and not ((margins[1] <= 0).any() and (margins[1] > 0).any()):
        raise NothingToPlot(f"there is no design point, and no limit surface within u = ±{reach:.3g}")

    ax, notes = axes(ax, 4.7), []
    if len(names) > 2:
        notes.append(f"A slice through the design point, along 2 of the {len(names):,} variables.")
    if margins is None:
        why = "g is a function or a model" if is_costly else "a saved result does not hold g"
        notes.append(f"The surface itself is not drawn: {why}.")
    else:
        _draw_regions(ax, *margins)
    if problem and anatomy(problem).dependence:
        notes.append("The variables are dependent, and u are their independent counterparts.")
    ax.plot(0, 0, "+", color="black", markersize=8)
    if point:
        _draw_points(ax, marked, is_whole=len(names) == 2)
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    ax.set(xlabel=f"u of {literal(pair[0])}", ylabel=f"u of {literal(pair[1])}")
    legend_beside(ax)
    return finish(ax, result, path, notes, narrow=True)


def _chosen(result: Result, names: list[str], variables: Sequence[str] | None) -> list[str]:
    if variables is None:
        leading = sorted(names, key=lambda name: -result.importance.get(name, 0))[:2]
        return sorted(leading, key=names.index)
    if isinstance(variables, str) or len(variables) != 2 or variables[0] == variables[1]:
        raise InputError(f"variables must be two different names, not {shorten(repr(variables))}")
    for name in variables:
        if name not in names:
            raise unknown("random variable", name, names)
    return list(variables)


def _margins(
    problem: Problem, point: dict[str, float], pair: list[str], reach: float, resolution: int | None
) -> tuple[Array, Array]:
    """The ticks of a square grid, and g on it."""
    cost = len(anatomy(problem).random) + len(anatomy(problem).g.graph.nodes)
    ticks = np.linspace(-reach, reach, resolution or min(max(math.isqrt(_BUDGET // cost), _COARSEST), _FINEST))
    evaluator = Evaluator(None, None, None, None, Progress(None))
    try:
        space = Space(problem, evaluator)
        u = np.repeat([[point.get(name, 0.0)] for name in space.names], ticks.size**2, axis=1)
        for name, values in zip(pair, np.meshgrid(ticks, ticks), strict=True):
            u[space.names.index(name)] = values.ravel()
        return ticks, space.g(u).reshape(ticks.size, ticks.size)
    finally:
        evaluator.close()


def _draw_regions(ax: Axes, ticks: Array, g: Array) -> None:
    undefined = np.isnan(g)
    if undefined.any():
        ax.contourf(ticks, ticks, undefined, levels=[0.5, 1.5], colors=[_UNDEFINED], zorder=0)
        ax.fill([], [], color=_UNDEFINED, label="g undefined")
    # Clipped, since interpolating towards an infinite margin gives no crossing.
    margins: Any = np.ma.masked_invalid(np.clip(g, -1e150, 1e150))
    if (g <= 0).any():
        ax.contourf(ticks, ticks, margins, levels=[-1e151, 0], colors=[_FAILED], zorder=0)
        ax.fill([], [], color=_FAILED, label="failure, g ≤ 0")
        if (g > 0).any():
            ax.contour(ticks, ticks, margins, levels=[0], colors=[RED], linewidths=1.6, linestyles="solid")
            ax.plot([], [], color=RED, linewidth=1.6, label="limit surface")


def _draw_points(ax: Axes, points: Array, *, is_whole: bool) -> None:
    """The first of `points` is the result's own."""
    (x, y), distance = points[0], math.hypot(*points[0])
    if distance > 1e-6:
        ax.axline((x, y), (x - y, y + x), color="black", linewidth=0.9, linestyle="--", label="tangent")
        ax.plot([0, x], [0, y], color=BLUE, linewidth=1)
        if is_whole:
            label = f"distance {distance:.3f}"
            ax.add_patch(Circle((0, 0), distance, fill=False, color=GREY, linestyle=":", label=label))
    ax.plot(x, y, "o", color=BLUE, markersize=7, label="design point", zorder=4)
    others = points[np.hypot(*(points - points[0]).T) > 1e-6]
    if others.size:
        ax.plot(*others.T, "o", color=BLUE, markerfacecolor="white", label="other design points", zorder=3)
