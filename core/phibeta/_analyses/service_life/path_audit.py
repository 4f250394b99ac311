"""What histories may miss in time: a dip of g that is briefer than the space between the times they see."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from phibeta._analyses.service_life.curves import MarginCurve
from phibeta._analyses.service_life.first_passage import Pilot
from phibeta._analyses.service_life.time_search import TimeSearch
from phibeta._base import Array

# A dip has a time of its own if this share of the histories that fail unseen do so then.
_COMMON_SHARE = 0.15
# Only so many dips do. More are a cycle, which needs shorter steps.
MOST_DIPS = 6


class BriefDips(NamedTuple):
    """The `share` of a probability that comes from them, and the `time` of one that many histories have in common."""

    share: float
    time: float | None


def brief_dips(pilot: Pilot, search: TimeSearch, curve: MarginCurve, edges: Array, seen: Array) -> BriefDips:
    """Among histories whose loads hold still, those that fail between the `edges` but at no time that is `seen`."""
    start, end = np.broadcast_to(edges[[0, -1], None], (2, len(pilot.weights)))
    with search.finer(pilot.checks / search.cost(edges[-1] - edges[0])):
        least = search.least(curve, start, end, sign_only=True)
    fails = least.value <= 0
    fails_unseen = fails & (curve.at(seen[:, None]) > 0).all(axis=0)
    weights = pilot.weights * fails_unseen
    share = pilot.share(float(weights.sum()), ~fails if pilot.is_of_survival else fails)
    time = least.time[np.argmax(weights)]
    is_common = np.sum(fails_unseen & (curve.at(time) <= 0)) > _COMMON_SHARE * fails_unseen.sum()
    return BriefDips(share, float(time) if is_common else None)
