"""A batch of design situations: one member under nominal loads. Every array is flat, with a row for each."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from phibeta._base import Array, InputError, Numbers, unknown
from phibeta._calibration.closed_forms import not_negative
from phibeta._calibration.members.batch import as_column
from phibeta._calibration.members.demand import Demand, largest_demand
from phibeta._calibration.members.load_statistics import RandomLoad, ask_for_statistic, random_load
from phibeta._calibration.members.resistance import Resistance
from phibeta._calibration.values import evaluate
from phibeta._host import Code, DesignFormat, Load, Member, Value, expanded, factor_names, load_names

# The parameter that stands for 1/φ, as in the Eurocodes.
GAMMA_M = "gamma_M"


@dataclass(frozen=True, kw_only=True)
class MemberSituations:
    """
    Attributes
    ----------
    shape
        That of the user's arrays, which the results take.
    loads, nominal
        All the code's loads; and the unreduced effects of those that are not zero everywhere.
    direction
        −1 under uplift, and otherwise 1.
    parameters
        The code's and the member's, with the user's values.
    grid
        The inputs that a result repeats as columns.
    given
        Whichever of `phi`, `safety_factor`, `target_beta` and `weights` the user gave.
    users_statistics, users_parameters, users_moments
        The keys of the load statistics, the parameters, and the resistance's moments that the user gave.
    """

    title: str
    code: Code
    member: Member
    shape: tuple[int, ...]
    resistance: Resistance
    loads: Mapping[str, Load]
    nominal: Mapping[str, Numbers]
    direction: Numbers
    parameters: Mapping[str, Numbers]
    grid: Mapping[str, Numbers]
    given: Mapping[str, Numbers]
    users_statistics: frozenset[str]
    users_parameters: frozenset[str]
    users_moments: frozenset[str]
    _effects: dict[tuple[str, int], tuple[Numbers, Value]] = field(default_factory=dict, init=False)
    _random_loads: dict[tuple[str, bool], RandomLoad] = field(default_factory=dict, init=False)

    @cached_property
    def size(self) -> int:
        return math.prod(self.shape)

    def flat(self, values: Any) -> Array:
        return as_column(values, self.size)

    def shaped(self, values: Any) -> Numbers:
        """In the shape of the user's arrays, or a plain number."""
        column = self.flat(values)
        return column.copy().reshape(self.shape) if self.shape else column[0].item()

    def effect(self, name: str, design_format: DesignFormat | None = None) -> Numbers:
        """The reduced nominal load, positive where it acts toward failure. A format may have its own reduction."""
        reduction = self.loads[name].reduction
        if design_format:
            reduction = design_format.reductions.get(name, reduction)
        key = name, id(reduction)
        if key not in self._effects:
            known = {**dict.fromkeys(self.loads, 0.0), **self.nominal, **self.parameters}
            factor = self.direction * evaluate(reduction, f"the reduction of {name}", known)
            # The reduction is kept too, so that its id stays its own.
            self._effects[key] = factor * self.nominal[name], reduction
        return self._effects[key][0]

    def random_load(self, name: str, point_in_time: bool = False) -> RandomLoad:
        key = name, point_in_time
        if key not in self._random_loads:
            load = self.loads[name]
            self._random_loads[key] = random_load(self.code, load, point_in_time, self.parameters, self.grid)
        return self._random_loads[key]

    def acting_transient_loads(self) -> list[str]:
        """Those that act toward failure in some situation."""
        return [name for name in self.nominal if not self.loads[name].permanent and np.any(self.effect(name) > 0)]

    def design_effects(self, design_format: DesignFormat) -> dict[str, Numbers]:
        """What the format's factors multiply. A load that may be absent never counts in the member's favour."""
        self._check_covers_loads(design_format)
        effects = {}
        for name in self.nominal:
            effect = self.effect(name, design_format)
            may_resist = self.loads[name].permanent and name not in design_format.ignored_if_resisting
            effects[name] = effect if may_resist else np.maximum(effect, 0.0)
        return effects

    def demand(self, design_format: DesignFormat) -> Demand:
        """As flat arrays. Raises InputError if the format does not fit these loads."""
        self._check_names(design_format)
        self._check_redefined_loads(design_format)
        load, governing = largest_demand(expanded(design_format), self.design_effects(design_format), self.parameters)
        if not np.min(load) > 0:
            where = f" in situation {np.argmin(load > 0)}" if np.ndim(load) else ""
            raise InputError(
                f"no combination of {design_format.name} gives a net load{where}, so it asks for no resistance. "
                "A negative transient load means uplift, which must exceed the factored dead load"
            )
        return Demand(self.flat(load), self.flat(governing))

    def _check_covers_loads(self, design_format: DesignFormat) -> None:
        unfactored = self.nominal.keys() - load_names(design_format)
        if unfactored:
            others = [other.name for other in self.code.design_formats if self.nominal.keys() <= load_names(other)]
            raise InputError(
                f"the design format {design_format.name} has no factor on {min(unfactored)}. "
                f"Formats that cover these loads: {', '.join(others) or 'none; give the combinations yourself'}"
            )

    def _check_names(self, design_format: DesignFormat) -> None:
        unknown_loads = load_names(design_format) - self.loads.keys()
        if unknown_loads:
            raise unknown(f"load in {design_format.name}", min(unknown_loads), self.loads)
        for name in factor_names(design_format):
            if name not in self.parameters:
                raise InputError(f"the factor {name} of {design_format.name} has no value: give --set {name}=VALUE")
            not_negative(self.parameters[name], name)

    def _check_redefined_loads(self, design_format: DesignFormat) -> None:
        """The code's statistics do not hold for a load whose nominal value the format defines anew."""
        for name in sorted(self.nominal.keys() & set(design_format.redefined_loads)):
            needed = [name]
            transient = self.acting_transient_loads()
            if name in transient and len(transient) > 1:
                needed.append(f"{name}.point_in_time")
            for key in needed:
                if key not in self.users_statistics and key not in self.member.load_statistics:
                    cause = f"{design_format.name} defines the nominal {name} otherwise than the statistics do"
                    raise ask_for_statistic(key, cause)
