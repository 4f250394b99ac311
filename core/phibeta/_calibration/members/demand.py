"""The demand of a design format: the largest factored load of its combinations."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from phibeta._base import Numbers
from phibeta._host import Combination, Factor


class Demand(NamedTuple):
    """In each situation: the largest factored `load`, and the index of the combination that is `governing`."""

    load: Numbers
    governing: Numbers


def factor_value(factor: Factor, parameters: Mapping[str, Numbers]) -> Numbers:
    return math.prod((parameters[name] for name in factor.names), start=factor.number)


def in_numbers(combinations: Sequence[Combination], parameters: Mapping[str, Numbers]) -> list[Combination]:
    """With each named factor multiplied out, unless it varies over the batch."""

    def multiplied_out(factor: Factor) -> Factor:
        fixed = tuple(name for name in factor.names if not np.ndim(parameters[name]))
        number = float(factor_value(Factor(factor.number, fixed), parameters))
        return Factor(number, tuple(name for name in factor.names if name not in fixed))

    return [{load: multiplied_out(factor) for load, factor in combination.items()} for combination in combinations]


def largest_demand(
    combinations: Sequence[Combination], effects: Mapping[str, Numbers], parameters: Mapping[str, Numbers]
) -> Demand:
    """`effects` are the nominal load effects. Of combinations that tie, the first governs."""

    def factored_load(combination: Combination) -> Numbers:
        present = (name for name in combination if name in effects)
        return sum(factor_value(combination[name], parameters) * effects[name] for name in present)

    largest = factored_load(combinations[0])
    governing: Numbers = 0
    for index, combination in enumerate(combinations[1:], 1):
        load = factored_load(combination)
        governing = np.where(load > largest, index, governing)
        largest = np.maximum(largest, load)
    return Demand(largest, governing)
