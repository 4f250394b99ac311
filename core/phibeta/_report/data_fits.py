"""A problem's fits to data, as a report shows them: a table, and each on its own probability paper."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.figure import Figure
from scipy import special

from phibeta._base import Drawing, Table, show
from phibeta._distributions import plotting_positions
from phibeta._drawing import BLUE, axes, legend, literal, thinned
from phibeta._problem import DataFit, Problem, data_fits

# So many digits of a checksum tell two files apart. The result's JSON has them all.
_CHECKSUM_DIGITS = 12
_PERCENT_TICKS = np.array([50, 90, 10, 99, 1, 99.9, 0.1, 99.99, 0.01, 99.999, 0.001, 80, 20, 95, 5, 98])
# A tick is left out if it would lie within this share of the axis of an earlier one.
_LEAST_TICK_GAP = 0.06
# A study may fit hundreds of variables, which the table lists.
_MOST_FIGURES = 12


def fit_table(problem: Problem) -> Table:
    rows = [
        (
            name,
            fit.sample.origin,
            len(fit.sample.values),
            _numbers(fit),
            *(None if math.isnan(number) else number for number in (fit.anderson_darling, fit.p_value)),
            fit.sample.checksum[:_CHECKSUM_DIGITS],
        )
        for name, fit in data_fits(problem).items()
    ]
    columns = ("variable", "data", "n", "fitted", "Anderson–Darling", "p-value", "checksum begins")
    return Table("Fits to data, by maximum likelihood", columns, rows)


def _numbers(fit: DataFit) -> str:
    numbers = ", ".join(f"{key} {show(value)}" for key, value in fit.fitted.items()) or "the values' frequencies"
    return f"{numbers}; since changed" if fit.is_changed else numbers


def fit_drawings(problem: Problem) -> Iterator[Drawing]:
    for name, fit in list(data_fits(problem).items())[:_MOST_FIGURES]:
        caption = (
            f"{name} on {fit.variable.name} probability paper, where its distribution is straight. It was fitted "
            f"to {fit.sample.origin}: n = {len(fit.sample.values):,}, with a checksum that begins "
            f"{fit.sample.checksum[:_CHECKSUM_DIGITS]}."
        )
        yield Drawing(caption, partial(_on_probability_paper, name, fit))


def _on_probability_paper(name: str, fit: DataFit) -> Figure:
    """The vertical axis is the fitted quantile, labelled with its probability."""
    values = fit.sample.values
    positions = plotting_positions(np.zeros(len(values), bool))
    shown = thinned(special.ndtri(positions))
    heights = fit.variable.ppf(positions[shown])
    ends = np.array([min(values[0], heights[0]), max(values[-1], heights[-1])])
    margin = 0.05 * np.ptp(ends)

    ax = axes(None, 4.0)
    ax.plot(ends, ends, color=BLUE, linewidth=1.4, label=literal(f"fitted {fit.variable.name}"))
    ax.plot(values[shown], heights, "o", color="black", markersize=3.2, label=f"{len(values):,} values")
    ticks: dict[float, str] = {}
    for percent, height in zip(_PERCENT_TICKS, fit.variable.ppf(_PERCENT_TICKS / 100), strict=True):
        is_clear = all(abs(height - other) > _LEAST_TICK_GAP * np.ptp(ends) for other in ticks)
        if is_clear and ends[0] - margin < height < ends[1] + margin:
            ticks[height] = f"{percent:g}"
    ax.set_yticks(list(ticks), list(ticks.values()))
    ax.set(xlabel=literal(f"{name}: {fit.sample.heading}"), ylabel="cumulative probability (%)")
    legend(ax)
    return ax.figure  # type: ignore[return-value]
