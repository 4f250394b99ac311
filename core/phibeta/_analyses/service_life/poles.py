"""The warning about a pole, for a study with time or observations. Its solver sees only the rewritten problem."""

from __future__ import annotations

import numpy as np

from phibeta._analyses.service_life.events import Failure
from phibeta._analyses.service_life.evidence import Posterior
from phibeta._analyses.service_life.refinement import near_failure
from phibeta._analyses.service_life.structure import Structure, Values, select_points
from phibeta._analyses.service_life.time_grid import uneven_shares
from phibeta._base import Array, Kind, Notice
from phibeta._formula import Formula, divisors
from phibeta._numerics import poles

# A pole is within reach if passing it is a hundredth as likely as failure.
_WITHIN_REACH = 0.01
# Poles give only a warning, so only so many divisors are looked at, on so many histories, at so many times.
_MOST_DIVISORS = 6
_HISTORIES = 2000
_TIMES = 32


@np.errstate(all="ignore")
def pole_warnings(failure: Failure, pf: float, posterior: Posterior | None) -> list[str]:
    """Names each divisor that passes through zero in enough of the histories, if g shows it."""
    structure = failure.structure
    if structure.g.models or not pf > 0:
        return []
    constants = {name: value for name, value in structure.constants.items() if name != "t" or not structure.uses_time}
    suspects = list(divisors(structure.g, constants).items())[:_MOST_DIVISORS]
    if not suspects:
        return []

    rng = np.random.default_rng(0)
    sampled, log_weights = near_failure(failure, rng).draw(rng, _HISTORIES)
    values, _, likelihood = failure.histories(sampled)
    weights = np.exp(log_weights) * likelihood / _HISTORIES
    # The histories of the failure event are as likely as pf times the evidence, and an instant less so.
    reach = _WITHIN_REACH * pf * (posterior.sample.mean if posterior else 1.0) / failure.passage.largest_correction
    warnings: list[str] = []
    for name, divisor in suspects:
        if _is_pole(structure, divisor, values, weights, reach):
            text = (
                f"g has a pole: its divisor {name} passes through zero in histories that matter, and g may turn safe "
                "beyond it. If that side means failure, say so with where(), or multiply the divisor out"
            )
            warnings.append(Notice(text, Kind.POLE))
    return warnings


def _is_pole(structure: Structure, divisor: Formula, values: Values, weights: Array, reach: float) -> bool:
    times = np.zeros(1)
    if structure.uses_time:
        times = structure.period * np.sort([*uneven_shares(_TIMES), 1.0])
        values = values | {"t": times[:, None]}
    is_positive = np.broadcast_to(structure.evaluate(divisor, values) > 0, (len(times), len(weights)))
    likeliest = int(np.argmax(weights))
    is_across = is_positive != is_positive[0, likeliest]
    chances = weights * is_across.any(axis=0)
    if not chances.sum() > reach:
        return False

    # The way to the pole runs from the likeliest history at first to the likeliest that crosses, when it has.
    crossing = int(np.argmax(chances))
    ends = select_points(
        {name: value for name, value in values.items() if name != "t" or not structure.uses_time},
        np.array([likeliest, crossing]),
    )
    if structure.uses_time:
        ends["t"] = times[[0, int(np.argmax(is_across[:, crossing]))]]
    pole = poles.pole_on_path(
        g=lambda shares: structure.margin(_on_the_way(ends, shares)),
        divisor=lambda shares: structure.evaluate(divisor, _on_the_way(ends, shares)),
    )
    return pole is not None


def _on_the_way(ends: Values, shares: Array) -> Values:
    return {name: np.interp(shares, (0, 1), pair) if np.ndim(pair) else pair for name, pair in ends.items()}
