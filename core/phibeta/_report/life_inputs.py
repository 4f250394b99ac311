"""A study's time and observations, as a report states them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from phibeta._base import Numbers, Table
from phibeta._problem import Life, Problem, anatomy

# A number, or a batch's numbers, as the report shows them.
Shown = Callable[[Numbers], Any]

_TIMING_PHRASES = {
    "renews_every": "is drawn anew every",
    "pulse_rate": "comes in pulses, at a rate of",
    "correlation_time": "is a Gaussian process, with a correlation time of",
}


def life_inputs(problem: Problem, shown: Shown) -> list[Table]:
    life = anatomy(problem).life
    if life is None:
        return []
    return [_time_table(life, shown), _observations_table(life, shown)]


def _time_table(life: Life, shown: Shown) -> Table:
    rows = []
    if life.period is not None:
        rows.append(("period", shown(life.period)))
    if shown(life.survived):
        rows.append(("survived", shown(life.survived)))
    if life.step is not None:
        rows.append(("longest step between checks", shown(life.step)))
    for name, timing in life.timings.items():
        rows.append((f"{name} {_TIMING_PHRASES[timing.key]}", shown(timing.value)))
    return Table("Time", ("quantity", "value"), rows)


def _observations_table(life: Life, shown: Shown) -> Table:
    rows = []
    for observation in life.observations:
        kind = "holds" if observation.std is None else "measured"
        time = shown(observation.at) or None
        rows.append((kind, observation.text, shown(observation.value), shown(observation.std), time))
    return Table("Observations", ("kind", "of", "value", "std", "at t"), rows)
