"""One set of factors for a grid of one or more members, as the optimiser sees it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from phibeta._base import Array, InputError, Numbers, as_numbers, unknown
from phibeta._calibration.lookup import names_in
from phibeta._calibration.members import formats
from phibeta._calibration.members.demand import in_numbers, largest
from phibeta._calibration.members.exact_phi import HIGHEST_PHI, LOWEST_PHI, first_guess
from phibeta._calibration.members.reliability import Reliability
from phibeta._calibration.members.situations import GAMMA_M, Situations
from phibeta._calibration.search.optimiser import Factors, Objective, Optimum, Trial, minimise, review
from phibeta._host import Combination, DesignFormat, Factor, expanded, factor_names

_MOST_KNOTS = 50
_PRECISION = 3e-7
_ADVICE = (
    "Hold φ or one load factor fixed, since scaling them all changes no design; and give a grid in which each free "
    "factor governs, and which reaches every knot"
)


class Sized(NamedTuple):
    phi: Numbers
    combinations: list[Combination]
    strength: Array


class Sizing:
    """How one member's nominal strength follows from the factors, which are given by name.

    `known` are the present values of the factors that could be free: parameters, and numbers that stand alone in a
    combination. Such a number goes by its load, `L`, or by its term, `1.6L`, where the load has several.
    """

    def __init__(self, reliability: Reliability, design_format: DesignFormat, free: Sequence[str]) -> None:
        situations = reliability.situations
        if GAMMA_M in free:
            situations = replace(situations, users_parameters=situations.users_parameters | {GAMMA_M})
        self.reliability, self.design_format, self.situations = reliability, design_format, situations
        self._effects = situations.design_effects(design_format)
        pairs = dict.fromkeys(
            (load, factor.number)
            for each in expanded(design_format)
            for load, factor in each.items()
            if not factor.names
        )
        loads = [load for load, _ in pairs]
        terms = {load if loads.count(load) == 1 else f"{number:.4g}{load}": (load, number) for load, number in pairs}
        self._terms = terms | {
            f"{number:{style}}{load}": (load, number) for load, number in pairs for style in (".1f", ".4g")
        }
        in_phi = set() if "phi" in free else names_in(formats.phi_rule(situations, design_format))
        named = [*factor_names(design_format), *sorted(in_phi & situations.parameters.keys())]
        named = [name for name in named if name not in formats.statistical_names(situations)]
        self.choices = [*named, *terms]
        self.known: dict[str, Numbers] = {name: number for name, (_, number) in self._terms.items()}
        self.known |= {name: situations.parameters[name] for name in named}
        self._named = set(named)

    def __call__(self, values: Mapping[str, float], phi: Numbers) -> Sized:
        """With `phi` None, φ is the format's or the member's at these values."""
        parameters = {**self.situations.parameters, **{name: values[name] for name in self._named & values.keys()}}
        changed = {self._terms[name]: values[name] for name in values.keys() & self._terms.keys() - self._named}
        combinations = [
            {
                load: one if one.names else Factor(changed.get((load, one.number), one.number))
                for load, one in each.items()
            }
            for each in expanded(self.design_format)
        ]
        if phi is None:
            phi = formats.required_phi(replace(self.situations, parameters=parameters), self.design_format)
        demand = largest(combinations, self._effects, parameters)[0]
        return Sized(phi, in_numbers(combinations, parameters), self.situations.flat(np.maximum(demand, 1e-9) / phi))


class SharedFactors:
    """The free factors as one vector: φ at each knot (or one φ, or none), then the others."""

    def __init__(self, sizings: Sequence[Sizing], free: Sequence[str], knots: Mapping[str, Array]) -> None:
        self.sizings, self.knots = sizings, knots
        self.others = [name for name in free if name != "phi"]
        self.phi_names = ["phi"] * ("phi" in free)
        for name, at in knots.items():
            self.phi_names = [f"phi at {name} {each:g}" for each in at]
        self.names = [*self.phi_names, *self.others]
        self.before = [self._present_value(name) for name in self.others]

    def _present_value(self, name: str) -> float:
        values = [each.known[name] for each in self.sizings if name in each.known]
        if not values:
            raise unknown(
                "factor to optimize", name, dict.fromkeys(["phi", *(n for each in self.sizings for n in each.choices)])
            )
        if any(np.ndim(each) and np.ptp(each) for each in values):
            raise InputError(f"{name} is to be optimized, so it takes one value to start from, not a list")
        return float(np.ravel(values[0])[0])

    def sized(self, values: Array) -> list[Sized]:
        count = len(self.phi_names)
        named, found = dict(zip(self.others, values[count:].tolist(), strict=True)), []
        for sizing in self.sizings:
            phi = float(values[0]) if count else None
            for name, knots in self.knots.items():
                phi = np.interp(sizing.situations.parameters[name], knots, values[:count])
            found.append(sizing(named, phi))
        return found

    def find(self, objective: Objective, bounds: Mapping[str, Any] | None) -> tuple[Factors, Optimum, list[str]]:
        start = np.array([*[self._first_phi(objective)] * len(self.phi_names), *self.before])
        size = len(start)
        limits = np.full(size, LOWEST_PHI), np.full(size, HIGHEST_PHI)
        factors = Factors(
            self.names, np.clip(start, 2 * LOWEST_PHI, HIGHEST_PHI / 2), *limits, np.zeros(size, dtype=bool)
        )
        factors = factors.within(bounds, ["phi"] * len(self.phi_names) + self.others)
        if (factors.lower < 0).any() or not factors.lower[: len(self.phi_names)].all():
            raise InputError("bounds: φ must be positive, and no load factor negative")
        kept: list[Array] = []

        def attempt(values: Array) -> Trial:
            strengths = [each.strength for each in self.sized(values)]
            answers = [each.reliability(strength) for each, strength in zip(self.sizings, strengths, strict=True)]
            beta, logs = np.concatenate([each.beta for each in answers]), np.log(np.concatenate(strengths))

            def slopes() -> Array:
                """β depends on the factors only through the strength, so one more solve serves them all."""
                step = 1e-4 if all(each.reliability.seed is None for each in self.sizings) else 0.05
                # A slope renewed over less than its own step would only bring new sampling noise.
                if not kept or np.abs(logs - kept[0]).max() > step:
                    pairs = zip(self.sizings, strengths, strict=True)
                    stronger = np.concatenate([each.reliability(own * np.exp(step)).beta for each, own in pairs])
                    kept[:] = logs, (stronger - beta) / step
                moves = np.diag(1e-6 * factors.scale(values))
                rises = [self._log_strength(values + each) - self._log_strength(values - each) for each in moves]
                return kept[1][:, None] * np.transpose(rises) / (2 * np.diag(moves))  # type: ignore[no-any-return]

            return Trial(beta, np.concatenate([each.tolerance for each in answers]), slopes, answer=answers)

        has_kinks = bool(self.others) and any(len(expanded(each.design_format)) > 1 for each in self.sizings)
        optimum = minimise(attempt, factors, objective, _PRECISION, self.sizings[0].reliability.solver, has_kinks)
        return factors, optimum, review(optimum, factors, objective, _ADVICE)

    def _log_strength(self, values: Array) -> Array:
        return np.log(np.concatenate([each.strength for each in self.sized(values)]))  # type: ignore[no-any-return]

    def _first_phi(self, objective: Objective) -> float:
        if not self.phi_names:
            return np.nan
        targets = objective.target.reshape(len(self.sizings), -1)
        guesses = [
            each.situations.demand(each.design_format)[0] / first_guess(each.reliability, slice(None), target)[0]
            for each, target in zip(self.sizings, targets, strict=True)
        ]
        return float(objective.weights @ np.concatenate(guesses))


def checked_knots(knots: Mapping[str, Sequence[float]], situations: Situations) -> dict[str, Array]:
    if len(knots) > 1:
        raise InputError("knots: φ is piecewise linear in one parameter")
    checked = {}
    for name, given in knots.items():
        if name not in situations.parameters:
            raise unknown("parameter", name, situations.parameters)
        checked[name] = at = np.ravel(as_numbers(given, "knots"))
        if not 2 <= len(at) <= _MOST_KNOTS or np.any(np.diff(at) <= 0):
            raise InputError(f"knots: give 2 to {_MOST_KNOTS} values of {name}, in rising order")
    return checked
