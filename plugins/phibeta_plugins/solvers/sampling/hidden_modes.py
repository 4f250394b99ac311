"""Other modes of failure that a model hides, as when it returns the size of a drift, or the largest of several.

FORM spares a model its wide search. A sampler spends hundreds of analyses about the design points, so it can afford
one probe in each of a few directions, and a search from any that fails where no design point accounts for it.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from phibeta.plugin import Array, Space
from phibeta_plugins.solvers.form import DesignPoint, Settings, find_design_points, rays, rivals
from phibeta_plugins.solvers.form.point import is_across

# The probes lie this far beyond the nearest design point. A plane as near as that point is then met by any probe
# within about 60° of its normal.
_REACH_BEYOND = 3.0
# Beside the axes, so many scattered directions are probed, each both ways.
_SCATTERED = 6
# A probe that fails is explained by a design point unless it lies this far short of that point's tangent plane. The
# margin allows for a curved surface.
_SHORT_OF_PLANE = 1.0
# A search costs dozens of analyses, and one that leads back to a known point shows that the surface is only curved.
_MOST_SEARCHES = 4
_MOST_FRUITLESS_SEARCHES = 2


def with_hidden_modes(space: Space, points: Sequence[DesignPoint]) -> Iterator[list[DesignPoint]]:
    """Yields the design points, nearest first, whenever one is added, since the calls may run out at any time."""
    known = list(points)
    side = np.copysign(1, known[0].beta)
    probes = _directions(space.dimension, known[0]) * (abs(known[0].beta) + _REACH_BEYOND)
    g = space.g(probes)
    # The probe that lies deepest in the event is likely the nearest to the normal of its mode.
    across = [probes[:, index] for index in np.argsort(side * g) if is_across(side, g[index])]
    searches = fruitless = 0
    for probe in across:
        if any(side * (point.alpha @ probe - point.beta) > -_SHORT_OF_PLANE for point in known):
            continue
        found = find_design_points(space, Settings(start=probe), starts=1).points
        merged = rivals.distinct(space, [*known, *found])
        searches += 1
        if len(merged) > len(known):
            known = merged
            yield known
        else:
            fruitless += 1
        if searches == _MOST_SEARCHES or fruitless == _MOST_FRUITLESS_SEARCHES:
            return


def _directions(dimension: int, nearest: DesignPoint) -> Array:
    """Unit vectors, of shape (dimension, probes): away from the design point, along the axes, and scattered."""
    lines = np.hstack([np.eye(dimension), rays.scattered_directions(dimension, _SCATTERED)])
    return np.hstack([-np.copysign(1, nearest.beta) * nearest.alpha[:, None], lines, -lines])
