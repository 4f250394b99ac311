"""Which figures a fit's report has, and their captions. The first is the fit's main plot."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from phibeta._base import Drawing, shorten
from phibeta._fitting import figures
from phibeta._fitting.probability_figure import probability

if TYPE_CHECKING:
    from phibeta._fitting.result import Fit

# Each figure adds to the time and the size of a report. `plots.trend` draws any other.
_MOST_TREND_FIGURES = 12


def drawings(fit: Fit) -> list[Drawing]:
    chosen = [Drawing("The tests and the fitted distributions on normal paper.", partial(probability, fit))]
    if fit.measured is not None:
        caption = "Measured against predicted strength. Tests below the solid line were weaker than predicted."
        strengths = Drawing(caption, partial(figures.predictions, fit))
        # Where predictions are compared, the figure that shows them all comes first.
        chosen = [*chosen, strengths] if len(fit.predictions) == 1 else [strengths, *chosen]
    covariates = list(dict.fromkeys(trend.against for trend in fit.trends))
    for against in covariates[:_MOST_TREND_FIGURES]:
        caption = f"Measured over predicted against {shorten(against)}, with the fitted trend."
        chosen.append(Drawing(caption, partial(figures.trend, fit, against=against)))
    return chosen
