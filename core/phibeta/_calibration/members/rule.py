"""Members as a design rule: their one design parameter is the logarithm of the nominal strength.

The situations of several members follow one another in one flat batch.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from phibeta._base import Array, InputError, as_numbers, unknown
from phibeta._calibration.members.batch import first, varies
from phibeta._calibration.members.inverse_form import estimate_strength
from phibeta._calibration.members.reliability import MemberReliability
from phibeta._calibration.members.resistance_factor import HIGHEST_FACTOR, LOWEST_FACTOR, known_phi
from phibeta._calibration.members.situations import MemberSituations
from phibeta._calibration.members.sizing import SizedMember, Sizing
from phibeta._calibration.search.design_rule import SAMPLED_STEP, DifferenceScheme, RuleSolution
from phibeta._calibration.search.factors import Factors
from phibeta._calibration.search.objective import Objective
from phibeta._host import DesignFormat, expanded
from phibeta._numerics import differences

# Each knot adds a factor to the search. So many are already more than a code would tabulate.
_MOST_KNOTS = 50
# The step in ln(strength) for a smooth β. A member's β is precise enough for one forward difference this short.
_SMOOTH_STEP = 1e-4
# The strength is plain arithmetic on the factors, so its differences take this small a share of each.
_STRENGTH_STEP = 1e-6
# The search starts at least this factor inside its limits, so that it can move either way.
_START_MARGIN = 2


class Knots(NamedTuple):
    """φ is piecewise linear in the `parameter`, through a factor at each of its `places`."""

    parameter: str
    places: Array


def checked_knots(knots: Mapping[str, Sequence[float]], members: Sequence[MemberSituations]) -> Knots | None:
    if not knots:
        return None
    if len(knots) > 1:
        raise InputError("knots: φ is piecewise linear in one parameter")
    ((name, given),) = knots.items()
    for situations in members:
        if name not in situations.parameters:
            raise unknown("parameter", name, situations.parameters)
    places = np.ravel(as_numbers(given, "knots"))
    if not 2 <= len(places) <= _MOST_KNOTS or np.any(np.diff(places) <= 0):
        raise InputError(f"knots: give 2 to {_MOST_KNOTS} values of {name}, in rising order")
    return Knots(name, places)


class MemberRule:
    """A `DesignRule`. Its factors are φ at each knot (or one φ, or none), and then the others that are `free`.

    The details of its solutions are each member's `Answers`.
    """

    # A member's solves are cheap, so the search goes on to a few times the tolerance of a smooth β.
    precision = 3e-7
    advice = (
        "Hold φ or one load factor fixed, since scaling them all changes no design; and give a grid in which each free "
        "factor governs, and which reaches every knot"
    )

    def __init__(
        self,
        reliabilities: Sequence[MemberReliability],
        formats: Sequence[DesignFormat],
        free: Sequence[str],
        knots: Knots | None,
        bounds: Mapping[str, Any] | None,
        objective: Objective,
    ) -> None:
        self.reliabilities = reliabilities
        self.sizings = [
            Sizing(reliability.situations, design_format, free)
            for reliability, design_format in zip(reliabilities, formats, strict=True)
        ]
        self.solver = reliabilities[0].solver
        self.knots = knots
        self.other_names = [name for name in free if name != "phi"]
        # φ alone cannot change which combination governs.
        has_choice = any(len(expanded(design_format)) > 1 for design_format in formats)
        self.crosses_kinks = has_choice and bool(self.other_names)
        self.factors = self._free_factors(_phi_names(free, knots), objective).within(bounds)
        lower = self.factors.lower
        if np.any(lower < 0) or np.any(lower[: self.factors.phi_count] == 0):
            raise InputError("bounds: φ must be positive, and no load factor negative")

    def sized(self, values: Array) -> list[SizedMember]:
        """Each member, as these factors size it."""
        phi_values, other_values = np.split(values, [self.factors.phi_count])
        others = dict(zip(self.other_names, other_values.tolist(), strict=True))
        members = []
        for sizing in self.sizings:
            if self.knots:
                phi = np.interp(sizing.situations.parameters[self.knots.parameter], self.knots.places, phi_values)
            else:
                phi = float(phi_values[0]) if phi_values.size else None
            members.append(sizing.sized(others, phi))
        return members

    def solve(self, values: Array) -> RuleSolution:
        pairs = zip(self.reliabilities, self.sized(values), strict=True)
        by_member = [reliability.solve(member.strength) for reliability, member in pairs]
        # With one design parameter, an error in a situation's slopes is common to all the factors, and hides no tie.
        return RuleSolution(
            beta=np.concatenate([answers.beta for answers in by_member]),
            tolerance=np.concatenate([answers.tolerance for answers in by_member]),
            is_sampled=any(reliability.session.seed is not None for reliability in self.reliabilities),
            slope_error=0.0,
            details=by_member,
        )

    def parameters(self, values: Array) -> Array:
        return self._log_strength(values)[None]

    def beta_at(self, parameters: Array) -> Array:
        strengths = np.exp(parameters).reshape(len(self.reliabilities), -1)
        pairs = zip(self.reliabilities, strengths, strict=True)
        return np.concatenate([reliability.solve(strength).beta for reliability, strength in pairs])

    def difference_scheme(self, values: Array, is_sampled: bool) -> DifferenceScheme:
        return DifferenceScheme(SAMPLED_STEP if is_sampled else _SMOOTH_STEP, is_central=False)

    def factor_slopes(self, values: Array, sensitivities: Array) -> Array:
        steps = _STRENGTH_STEP * self.factors.scale(values)
        strength_slopes = differences.partial_derivatives(self._log_strength, values, steps)
        return (sensitivities * strength_slopes).T  # type: ignore[no-any-return]

    def _log_strength(self, values: Array) -> Array:
        return np.log(np.concatenate([member.strength for member in self.sized(values)]))  # type: ignore[no-any-return]

    def _free_factors(self, phi_names: Sequence[str], objective: Objective) -> Factors:
        """The others start from their present values, and φ from an estimate, since it may have none."""
        phi_count = len(phi_names)
        names = [*phi_names, *self.other_names]
        before, start = np.empty((2, len(names)))
        before[phi_count:] = start[phi_count:] = [self._present_value(name) for name in self.other_names]
        if phi_count:
            start[:phi_count] = self._estimated_phi(objective)
            before[:phi_count] = self._present_phi()
        return Factors(
            names=names,
            owners=["phi" for _ in phi_names] + self.other_names,
            before=before,
            start=np.clip(start, LOWEST_FACTOR * _START_MARGIN, HIGHEST_FACTOR / _START_MARGIN),
            lower=np.full(len(names), LOWEST_FACTOR),
            upper=np.full(len(names), HIGHEST_FACTOR),
            phi_count=phi_count,
        )

    def _present_value(self, name: str) -> float:
        values = [sizing.present_values[name] for sizing in self.sizings if name in sizing.present_values]
        if not values:
            choices = (choice for sizing in self.sizings for choice in sizing.choices)
            raise unknown("factor to optimize", name, dict.fromkeys(["phi", *choices]))
        if any(map(varies, values)):
            raise InputError(f"{name} is to be optimized, so it takes one value to start from, not a list")
        return first(values[0])

    def _present_phi(self) -> float:
        """The one φ that all the members have now. NaN if they have none, or if φ is to have knots."""
        phis = [known_phi(sizing.situations, sizing.design_format) for sizing in self.sizings]
        if self.knots or any(phi is None for phi in phis):
            return np.nan
        common = first(phis[0])
        return common if all(np.all(phi == common) for phi in phis) else np.nan

    def _estimated_phi(self, objective: Objective) -> float:
        """The weighted mean of the φ that each situation would need alone."""
        targets = objective.target.reshape(len(self.sizings), -1)
        estimates = []
        for reliability, sizing, target in zip(self.reliabilities, self.sizings, targets, strict=True):
            demand = sizing.situations.demand(sizing.design_format).load
            estimates.append(demand / estimate_strength(reliability, slice(None), target).strength)
        return float(objective.weights @ np.concatenate(estimates))


def _phi_names(free: Sequence[str], knots: Knots | None) -> list[str]:
    if knots:
        return [f"phi at {knots.parameter} {place:g}" for place in knots.places]
    return ["phi"] if "phi" in free else []
