"""A fit's probability plot."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from phibeta._base import PathLike
from phibeta._drawing import COLOURS, GREY, axes, finish, legend, literal, require_kind, thinned
from phibeta._fitting.figures import mark_outliers, with_p_value

if TYPE_CHECKING:
    from phibeta._fitting.result import Fit

# The axis reaches so many standard deviations beyond the furthest test.
_MARGIN = 0.4
_PERCENT_TICKS = (0.001, 0.01, 0.1, 1, 5, 20, 50, 80, 95, 99, 99.9, 99.99, 99.999)
_STYLES = {"lognormal": (COLOURS[0], "-"), "normal": (COLOURS[2], "--"), "weibull": (COLOURS[3], "-.")}


def probability(result: Fit, path: PathLike | None = None, *, ax: Axes | None = None) -> Figure:
    """The tests on normal probability paper, with the fitted distributions and the fit to the lower tail.

    Parameters
    ----------
    result : Fit
    path : path, optional
        Where to save it, as .png, .svg or .pdf.
    ax : Axes, optional
        Axes of your own to draw on.

    Examples
    --------
    >>> import phibeta as pb
    >>> from phibeta import plots
    >>> figure = plots.probability(pb.fit(ratio=[1.11, 0.96, 1.14, 1.03, 1.19]))
    """
    require_kind(result, "probability", "fit")
    failed = np.flatnonzero(~np.isnan(result.probabilities))
    ratios = result.ratios[failed]
    scores = special.ndtri(result.probabilities[failed])
    limit = abs(scores).max() + _MARGIN
    notes = [f"The {len(result.censored):,} stopped tests set the others' places."] if result.censored else []

    ax = axes(ax, 4.4)
    _draw_distributions(ax, result, limit)
    if result.tail:
        u = np.linspace(-limit, scores[failed < result.tail.n][-1], 100)
        label = f"lognormal, lowest {result.tail.n:,}"
        ax.plot(result.tail.variable().from_u(u), u, color=COLOURS[4], linewidth=2.4, label=label)
    shown = thinned(scores)
    if len(shown) < len(failed):
        notes.append(f"{len(shown):,} of the {result.n:,} tests are drawn, thinned where they crowd.")
    ax.plot(ratios[shown], scores[shown], "o", color="black", markersize=3.2, label=f"{len(failed):,} tests")
    mark_outliers(ax, result, failed, ratios, scores)

    ax.set_yticks(special.ndtri(np.array(_PERCENT_TICKS) / 100), [f"{percent:g}" for percent in _PERCENT_TICKS])
    which = f" by {literal(result.predictions[0].name)}" if len(result.predictions) > 1 else ""
    ax.set(ylim=(-limit, limit), xlabel=f"measured over predicted{which}", ylabel="cumulative probability (%)")
    legend(ax)
    return finish(ax, result, path, notes)


def _draw_distributions(ax: Axes, result: Fit, limit: float) -> None:
    u = np.linspace(-limit, limit, 200)
    for fitted in result.distributions:
        colour, style = _STYLES.get(fitted.dist, (GREY, "-"))
        name = "Weibull" if fitted.dist == "weibull" else fitted.dist
        label = with_p_value(name, fitted.p_value)
        ax.plot(fitted.variable().from_u(u), u, color=colour, linestyle=style, linewidth=1.2, label=label)
