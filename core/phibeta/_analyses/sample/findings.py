"""What the draws gave, and the reasons to doubt it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from phibeta._analyses.sample.estimates import Estimate, Moments
from phibeta._base import Array, Kind, Notice, shorten

# No sample is smaller than this unless the user asks for it. A smaller one leaves much of any tail unseen.
FEWEST_USUAL_SAMPLES = 20_000
# With fewer draws, the normal approximation behind the moments' intervals is rough.
_FEWEST_FOR_MOMENTS = 200
# Past these shares the answer is not `ok`: of the draws that are undefined, and of the variance beyond the draws.
_MOST_UNDEFINED = 1e-3
_MOST_UNSEEN = 0.1
# From this share of the variance, a tail makes up most of the std's interval, and is worth a warning.
_NOTED_UNSEEN = 0.02


@dataclass
class Findings:
    """`notes` are mere warnings, and `doubts` keep the result from being `ok`."""

    draws: Array
    moments: Moments
    quantiles: list[Estimate] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)


def doubts_of_moments(found: Findings) -> list[str]:
    doubts: list[str] = []
    undefined = float(np.isnan(found.draws).mean())
    if undefined:
        text = (
            f"the quantity is undefined in {100 * undefined:.2g} % of the draws. The estimates are of the others; the "
            "intervals of the quantiles allow for any value there, and those of the moments cannot"
        )
        (doubts if undefined > _MOST_UNDEFINED else found.notes).append(Notice(text, Kind.UNDEFINED))
    share, variable = found.moments.unseen
    tail = f"a heavy tail along {variable}" if variable else "a heavy tail or a pole"
    if share >= 1:
        text = f"the quantity has {tail}, and its variance may be infinite, so no moments are given"
        doubts.append(Notice(text, Kind.NO_ANSWER))
    elif share > _NOTED_UNSEEN and len(found.draws) >= FEWEST_USUAL_SAMPLES:
        (doubts if share > _MOST_UNSEEN else found.notes).append(
            f"the quantity has {tail}: about {100 * share:.2g} % of its variance lies beyond the draws, which "
            "widens the intervals of its moments, but not those of its quantiles"
        )
    if len(found.draws) < _FEWEST_FOR_MOMENTS:
        text = f"the intervals of the moments are rough with under {_FEWEST_FOR_MOMENTS} draws; raise samples"
        doubts.append(Notice(text, Kind.BUDGET))
    if found.moments.std.upper == 0:
        doubts.append("every draw gave the same value, so nothing is known of rarer ones but by the far quantiles")
    return doubts


def doubts_of_quantiles(probabilities: Sequence[float], quantiles: Sequence[Estimate]) -> list[str]:
    pairs = zip(probabilities, quantiles, strict=True)
    unbounded = [f"{probability:.12g}" for probability, quantile in pairs if not np.isfinite(quantile).all()]
    if not unbounded:
        return []
    text = f"too few defined draws lie beyond these quantiles to bound them: {shorten(', '.join(unbounded))}"
    return [Notice(text, Kind.NO_ANSWER)]
