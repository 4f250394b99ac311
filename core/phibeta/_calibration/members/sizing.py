"""A member's design equation, Rn = Σ γ·Q / φ, with other factors than the format's own."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from phibeta._base import Array, Numbers
from phibeta._calibration.members.demand import in_numbers, largest_demand
from phibeta._calibration.members.formats import statistical_names
from phibeta._calibration.members.resistance_factor import phi_rule, required_phi
from phibeta._calibration.members.situations import GAMMA_M, MemberSituations
from phibeta._calibration.values import names_in
from phibeta._host import Combination, DesignFormat, Factor, expanded, factor_names

# Trial factors may leave no net load. The member keeps this much, so that its strength has a logarithm.
_LEAST_DEMAND = 1e-9


class SizedMember(NamedTuple):
    """The factors, and the nominal strength that they ask for in each situation."""

    phi: Numbers
    combinations: list[Combination]
    strength: Array


class _Term(NamedTuple):
    """A load with a plain number for its factor, such as 1.6L. It may stand in several combinations."""

    load: str
    number: float


class Sizing:
    """The factors that could be free are parameters, and numbers that stand alone in a combination.

    Such a number goes by its load, `L`, or by its term, `1.6L`, where the load has several. `choices` are the names to
    suggest, and `present_values` holds the value under every name that is taken.
    """

    def __init__(self, situations: MemberSituations, design_format: DesignFormat, free: Sequence[str]) -> None:
        if GAMMA_M in free:
            # A γM that is optimized takes the place of φ, as one that the user gives does.
            situations = replace(situations, users_parameters=situations.users_parameters | {GAMMA_M})
        self.situations = situations
        self.design_format = design_format
        self._effects = situations.design_effects(design_format)
        self._parameter_names = _design_parameters(situations, design_format, seeks_phi="phi" in free)

        usual_names = _terms_by_name(design_format)
        self._terms = dict(usual_names)
        for term in usual_names.values():
            self._terms[f"{term.number:.1f}{term.load}"] = term
            self._terms[f"{term.number:.4g}{term.load}"] = term
        self.choices = [*self._parameter_names, *usual_names]
        self.present_values: dict[str, Numbers] = {name: term.number for name, term in self._terms.items()}
        self.present_values |= {name: situations.parameters[name] for name in self._parameter_names}

    def sized(self, factors: Mapping[str, float], phi: Numbers | None) -> SizedMember:
        """With `phi` None, φ is the format's or the member's at these factors. Other members' factors are ignored."""
        parameters = dict(self.situations.parameters)
        numbers: dict[_Term, float] = {}
        for name, value in factors.items():
            if name in self._parameter_names:
                parameters[name] = value
            elif name in self._terms:
                numbers[self._terms[name]] = value
        combinations = [_with_numbers(combination, numbers) for combination in expanded(self.design_format)]
        if phi is None:
            phi = required_phi(replace(self.situations, parameters=parameters), self.design_format)
        demand = largest_demand(combinations, self._effects, parameters).load
        strength = self.situations.flat(np.maximum(demand, _LEAST_DEMAND) / phi)
        return SizedMember(phi, in_numbers(combinations, parameters), strength)


def _design_parameters(situations: MemberSituations, design_format: DesignFormat, seeks_phi: bool) -> list[str]:
    """The parameters that size the member, and do not also change its true resistance or loads."""
    names = list(factor_names(design_format))
    if not seeks_phi:
        names += sorted(names_in(phi_rule(situations, design_format)) & situations.parameters.keys())
    statistical = statistical_names(situations)
    return [name for name in names if name not in statistical]


def _terms_by_name(design_format: DesignFormat) -> dict[str, _Term]:
    terms = dict.fromkeys(
        _Term(load, factor.number)
        for combination in expanded(design_format)
        for load, factor in combination.items()
        if not factor.names
    )
    loads = [term.load for term in terms]
    return {term.load if loads.count(term.load) == 1 else f"{term.number:.4g}{term.load}": term for term in terms}


def _with_numbers(combination: Combination, numbers: Mapping[_Term, float]) -> Combination:
    changed = dict(combination)
    for term, number in numbers.items():
        if combination.get(term.load) == Factor(term.number):
            changed[term.load] = Factor(number)
    return changed
