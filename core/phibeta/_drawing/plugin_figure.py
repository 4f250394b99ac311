"""A plugin's figure, with the same look, title and notes as the others."""

from __future__ import annotations

from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from phibeta._base import Output
from phibeta._drawing.figure import HEIGHT, add_title, axes, new_figure, with_notes

if TYPE_CHECKING:
    from phibeta._host import Plot


def plugin_figure(plot: Plot, result: Output) -> Figure:
    figure = new_figure(HEIGHT)
    note = plot.draw(result, figure)
    for ax in figure.axes:
        axes(ax)
    if figure.axes and not figure.axes[0].get_title():
        add_title(figure.axes[0], result)
    return with_notes(figure, result, [note] if note else [])
