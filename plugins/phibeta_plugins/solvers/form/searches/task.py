"""What every search is given, and where it leaves what it finds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from phibeta.plugin import Array, Space
from phibeta_plugins.solvers.form import checks
from phibeta_plugins.solvers.form.options import Settings
from phibeta_plugins.solvers.form.point import DesignPoint, side_of


@dataclass
class SearchTask:
    """Some starts in one situation, on their way through the searches of one stage."""

    space: Space
    settings: Settings
    # The shape is (dimension, starts). A search may remove those that it has settled, to spare the next.
    starts: Array
    # g at the origin. It is None in the first task of a situation, since the first iterate gives it without a call.
    median_g: float | None
    # The design points of earlier stages, which need not be found again.
    known: Sequence[DesignPoint] = ()
    # The most starts that the user allows, for a search that picks its own among them.
    most_starts: int | None = None
    # The smooth pieces of g that must all fail, for the corner search.
    pieces: Sequence[Space] = ()

    found: list[DesignPoint] = field(default_factory=list)
    # Whether there may be another design point nearly as near. Only the checks can clear this.
    rivalled: bool = True

    @classmethod
    def from_median(cls, space: Space, settings: Settings) -> SearchTask:
        start = np.zeros(space.dimension) if settings.start is None else settings.start
        return cls(space, settings, start[:, None], median_g=None)

    @property
    def is_first(self) -> bool:
        return self.median_g is None

    @property
    def side(self) -> float:
        """The sign of g at the origin."""
        return side_of(self._g_at_origin())  # type: ignore[no-any-return]

    def _g_at_origin(self) -> float:
        """It costs a call in the first task."""
        if self.median_g is None:
            return float(self.space.g(np.zeros(self.space.dimension)))
        return self.median_g

    def submit(self, end: DesignPoint, add_curvatures: checks.AddCurvatures) -> bool:
        """Adds the end of a search to those found if it passes the checks, and says whether it did."""
        began_at_origin = self.is_first and self.settings.start is None
        median_g = end.path[0].g if began_at_origin else self._g_at_origin()
        # After the first search, the rays do more than probes on the axes would.
        checked = checks.check_point(self.space, end, median_g, add_curvatures, probe_axes=self.is_first)
        if checked is None:
            return False
        self.found.append(checked.point)
        self.rivalled = checked.rivalled
        return True
