"""What a service life's result says of conditional variables: their moments before the evidence, and their faults."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from phibeta._analyses.service_life.structure import Structure
from phibeta._base import Kind, Notice
from phibeta._problem import anatomy

# A Sobol sequence of 2 to this power gives a usual variable's moments to about four digits.
_POWER_OF_POINTS = 16
# With many variables it is shorter, so that it holds at most 2 to this power of numbers.
_POWER_OF_NUMBERS = 23


class Prior(NamedTuple):
    """A variable before the evidence. It `is_informed` if the evidence may change it."""

    label: str
    mean: float
    std: float
    is_informed: bool


def conditional_priors(structure: Structure, informed: Collection[str]) -> dict[str, Prior | None]:
    """The moments of each conditional variable over all its parents' values. None for one that has no one pair.

    That is so if it changes with a load, or may be undefined. One that follows t is taken at the end of the period.
    """
    if structure.conditionals is None:
        return {}
    from scipy.stats import qmc

    dimension = len(structure.names)
    power = min(_POWER_OF_POINTS, _POWER_OF_NUMBERS - dimension.bit_length())
    u = special.ndtri(qmc.Sobol(dimension, rng=np.random.default_rng(0)).random_base2(power).T)
    own = structure.own_values(structure.values(u))

    parts = anatomy(structure.problem)
    assert parts.life is not None
    priors: dict[str, Prior | None] = {}
    for name, names in structure.conditionals.ancestors.items():
        is_timed = structure.period is not None and "t" in names
        label = f"{name} at t = {structure.period:g}" if is_timed else name
        prior = Prior(label, float(np.mean(own[name])), float(np.std(own[name])), not names.isdisjoint(informed))
        priors[name] = prior if names.isdisjoint(parts.life.timings) and np.isfinite(prior.mean) else None
    return priors


def with_undefined_explained(structure: Structure, warnings: Sequence[str]) -> tuple[str, ...]:
    """If g was found to be undefined, one more warning names the conditional variable at fault."""
    is_undefined = any(getattr(warning, "kind", None) is Kind.UNDEFINED for warning in warnings)
    if structure.conditionals is None or not is_undefined:
        return tuple(warnings)
    fault = structure.conditionals.why_ever_undefined(
        structure.variables, structure.constants, structure.period, structure.g.names
    )
    return (*warnings, Notice(fault, Kind.UNDEFINED)) if fault else tuple(warnings)
