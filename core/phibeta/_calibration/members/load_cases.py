"""A member as a `Problem` for each load case of Turkstra's rule.

Each transient load in turn takes its lifetime maximum, while the others take their point-in-time values. A case's
problem is a batch of the situations, with the nominal strength and the nominal loads as its parameters.
"""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from phibeta._base import Array, Numbers
from phibeta._calibration.members.batch import pick
from phibeta._calibration.members.load_statistics import RandomLoad
from phibeta._calibration.members.situations import MemberSituations
from phibeta._problem import Problem

# The variable of a resistance that has no formula.
RESISTANCE = "resistance"


@dataclass(frozen=True)
class LoadCase:
    """The `leading` load is at its lifetime maximum. Each load is its random ratio in `loads` times its nominal
    effect in `effects`, which is negative where it resists. The case `applies` to some of the situations.
    """

    leading: str
    loads: Mapping[str, RandomLoad]
    effects: Mapping[str, Numbers]
    applies: Numbers

    @functools.cached_property
    def moments(self) -> tuple[Numbers, Numbers]:
        """The mean and std of the net load."""
        means = {name: load.bias * self.effects[name] for name, load in self.loads.items()}
        variance = sum((means[name] * load.cov) ** 2 for name, load in self.loads.items())
        return sum(means.values()), np.sqrt(variance)

    def take(self, rows: Any) -> LoadCase:
        loads = {name: load.take(rows) for name, load in self.loads.items()}
        effects = {name: pick(effect, rows) for name, effect in self.effects.items()}
        return LoadCase(self.leading, loads, effects, pick(self.applies, rows))

    def partial_factors(self, design_point: Mapping[str, Numbers], strength: Array) -> dict[str, Numbers]:
        """The design point over the nominal values. There the resistance equals the net load."""
        load_factors = {name: load.value_at(name, design_point) for name, load in self.loads.items()}
        net_load = sum(load_factors[name] * effect for name, effect in self.effects.items())
        return {"resistance": net_load / strength, **load_factors}


def load_cases(situations: MemberSituations) -> list[LoadCase]:
    """A transient load that acts against failure is taken to be absent."""
    acts = {name: situations.effect(name) > 0 for name in situations.acting_transient_loads()}
    if not acts:
        return [_load_case(situations, "", [], applies=True)]
    has_none = np.logical_not(functools.reduce(np.logical_or, acts.values()))
    cases: list[LoadCase] = []
    for leading in acts:
        together = [name for name in acts if np.any(acts[name] & acts[leading])]
        # The first case also serves the situations with permanent loads alone.
        applies = acts[leading] if cases else acts[leading] | has_none
        cases.append(_load_case(situations, leading, together, applies))
    return cases


def _load_case(situations: MemberSituations, leading: str, transient: list[str], applies: Numbers) -> LoadCase:
    permanent = [name for name in situations.nominal if situations.loads[name].permanent]
    loads = {name: situations.random_load(name) for name in permanent}
    effects = {name: situations.effect(name) for name in permanent}
    for name in transient:
        loads[name] = situations.random_load(name, point_in_time=name != leading)
        # A point-in-time statistic is about the unreduced load.
        effect = situations.effect(name) if name == leading else situations.direction * situations.nominal[name]
        effects[name] = np.maximum(effect, 0.0)
    return LoadCase(leading, loads, effects, applies)


def member_problem(situations: MemberSituations, case: LoadCase, strength: Array, rows: Any) -> Problem:
    """The problem of one case in some `rows` of the situations, with the nominal `strength` in each of those.

    Its variables are ratios to nominal values, so that a load may be zero.
    """
    if len(strength) == 1:
        # A problem of plain numbers takes the solvers' faster path.
        strength, rows = strength[0], rows[0]
    resistance = situations.resistance
    parameters = {"nominal_strength": strength / pick(resistance.nominal, rows)}
    if resistance.formula:
        variables = {name: statistic.variable() for name, statistic in resistance.factors.items()}
        parameters |= {name: pick(value, rows) for name, value in situations.parameters.items()}
    else:
        variables = {RESISTANCE: resistance.variable(rows)}

    resisting_terms = [f"nominal_strength * ({resistance.formula or RESISTANCE})"]
    acting_terms = []
    for name, load in case.loads.items():
        load_variables = load.take(rows).variables(name)
        variables |= load_variables
        ratio = " * ".join(load_variables)
        effect = pick(case.effects[name], rows)
        parameters[f"acting_{name}"] = np.maximum(effect, 0.0)
        acting_terms.append(f"acting_{name} * {ratio}")
        # Dead load against uplift joins the resistance, which keeps both sides of ln(R/Q) positive.
        if np.min(effect) < 0:
            parameters[f"resisting_{name}"] = np.maximum(-effect, 0.0)
            resisting_terms.append(f"resisting_{name} * {ratio}")
    return Problem(
        variables=variables,
        resistance=" + ".join(resisting_terms),
        load=" + ".join(acting_terms),
        parameters=parameters,
    )
