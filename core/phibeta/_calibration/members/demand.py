"""The factored load of a design format's combinations."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from phibeta._base import Numbers
from phibeta._host import Combination, Factor


def value_of(factor: Factor, parameters: Mapping[str, Numbers]) -> Numbers:
    return math.prod((parameters[name] for name in factor.names), start=factor.number)


def in_numbers(combinations: Sequence[Combination], parameters: Mapping[str, Numbers]) -> list[Combination]:
    """With each named factor multiplied out, unless it varies over the batch."""

    def folded(factor: Factor) -> Factor:
        fixed = tuple(name for name in factor.names if not np.ndim(parameters[name]))
        number = float(value_of(Factor(factor.number, fixed), parameters))
        return Factor(number, tuple(name for name in factor.names if name not in fixed))

    return [{load: folded(factor) for load, factor in each.items()} for each in combinations]


def largest(
    combinations: Sequence[Combination], effects: Mapping[str, Numbers], parameters: Mapping[str, Numbers]
) -> tuple[Numbers, Numbers]:
    """The largest factored load, and which combination gives it."""
    totals = (
        sum(value_of(factor, parameters) * effects[name] for name, factor in each.items() if name in effects)
        for each in combinations
    )
    demand: Numbers = next(totals)
    governing: Numbers = 0
    for index, total in enumerate(totals, 1):
        governing = np.where(total > demand, index, governing)
        demand = np.maximum(demand, total)
    return demand, governing
