"""What figures share: their look, users' text, saving, and curves through a batch.
Each kind of result draws its own figures with these, in its own package.
"""

from typing import TYPE_CHECKING

from phibeta._base.lazy import face

if TYPE_CHECKING:
    from phibeta._drawing.curves import curves
    from phibeta._drawing.figure import (
        BLUE,
        COLOURS,
        GREY,
        LONGEST_AXIS_LABEL,
        LONGEST_FIGURE_TITLE,
        RED,
        SMALL,
        NothingToPlot,
        axes,
        drawing_into,
        finish,
        finish_panels,
        image,
        legend,
        legend_beside,
        literal,
        new_figure,
        require_kind,
        save,
    )
    from phibeta._drawing.grid import distinguishing, evenly, is_text, thinned
    from phibeta._drawing.plugin_figure import plugin_figure
else:
    __getattr__, __dir__, __all__ = face(__name__)
