"""A problem's conditional variables, and the steps at which reading a study meets them."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from phibeta._base import InputError, Numbers, shorten
from phibeta._distributions import Distribution, map_from_u, nominal_or_mean
from phibeta._formula import Formula, element_names, undefined_term
from phibeta._problem.conditional.any_family import at_each_point
from phibeta._problem.conditional.checks import check_dependence, check_numbers, check_process, trial_values
from phibeta._problem.conditional.law import Law, Outline, Values, in_turn, outlines_of
from phibeta._problem.conditional.lowering import lowered, presence_of
from phibeta._problem.conditional.variable import Conditional
from phibeta._problem.variables import CLOCK, without_timing
from phibeta._problem.vector_variables import element_table
from phibeta._problem.vocabulary import Names, Vocabulary

if TYPE_CHECKING:
    from phibeta._problem.limit_state import CompiledLimitState
    from phibeta._problem.problem import Problem
    from phibeta._problem.resolution import Resolved
    from phibeta._problem.service_life import Life

# A calibration changes the numbers of a few problems many times, and their formulas never.
_CACHED_STUDIES = 64
# A message gives the values of at most so many parents, to stay within a line or two.
_MOST_NAMED = 6
# An undefined point that matters to a service life is looked for among so many, which are spread this widely in u.
_POINTS_TO_FIND_A_FAULT = 2000
_WIDE_SPREAD = 2.0


def with_standardised(
    variables: Mapping[str, Any], vocabulary: Vocabulary
) -> tuple[dict[str, Any], dict[str, Numbers]]:
    """Return the variables' tables with each conditional one's replaced by that of its W, and their plain numbers."""
    outlines, plain = outlines_of(variables, vocabulary.conditions)
    lengths = dict(vocabulary.vectors)
    tables = dict(variables)
    for outline in outlines:
        name = outline.condition.name
        tables[name] = outline.form.standardised(variables[name]) | ({"size": lengths[name]} if name in lengths else {})
    return tables, plain


@dataclass(frozen=True, eq=False)
class Conditionals:
    """`standard` has all the variables as solvers see them, and `fixed` every other input of the lowered formulas.

    `numbers` are those of the inputs that exist only for the laws, such as `Y.std`. `parsed` maps g and its parts
    back to the formulas in the variables' own values.
    """

    laws: tuple[Law, ...]
    vectors: tuple[tuple[str, int], ...]
    standard: Mapping[str, Distribution]
    numbers: Mapping[str, Numbers]
    fixed: Mapping[str, Numbers]
    discrete: frozenset[str]
    pulsed: frozenset[str]
    parsed: dict[Formula, Formula] = field(default_factory=dict)

    @cached_property
    def names(self) -> dict[str, Law]:
        """Each conditional variable, or element of one, with its law."""
        return {name: law for law in self.laws for name in law.positions}

    @cached_property
    def ancestors(self) -> dict[str, frozenset[str]]:
        """For each of `names`, itself and all the inputs that its value depends on. A vector's elements share them."""
        found: dict[str, frozenset[str]] = {}
        for law in self.laws:
            behind = law.inputs.union(*(found[parent] for parent in law.inputs if parent in found))
            found |= {name: behind | {name} for name in law.positions}
        return found

    @property
    def presences(self) -> dict[str, str]:
        """For each variable that comes in pulses, the input that must be 0 between them."""
        return {name: presence_of(name) for name in self.pulsed}

    def lowered(self, formula: Formula) -> Formula:
        """A formula of the variables' own values, as one of the standardised variables."""
        return lowered(formula, self.laws, self.vectors, self.discrete, self.pulsed)

    def own_values(self, values: Values) -> dict[str, Numbers]:
        """Given each variable's value as solvers see it, and the values of one situation if the batch has several."""
        return in_turn(self.laws, Law.value, {**self.fixed, **values})

    def nominal_values(self) -> dict[str, Numbers]:
        """Each variable's nominal value or else its mean, with its parents at theirs, in a new structure."""
        values = {name: nominal_or_mean(each) for name, each in self.standard.items()}
        return in_turn(self.laws, Law.nominal, {"t": 0.0, **self.fixed, **values})

    def means(self) -> dict[str, Numbers]:
        """Each variable's mean, with its parents at theirs, in a new structure."""
        values = {name: variable.mean for name, variable in self.standard.items()}
        return in_turn(self.laws, Law.mean, {"t": 0.0, **self.fixed, **values})

    def equivalent_normals(self, own: Values) -> tuple[dict[str, Numbers], dict[str, Numbers]]:
        """The means and stds of the normal variables that match each law's density and probability at `own_values`."""
        means: dict[str, Numbers] = {}
        stds: dict[str, Numbers] = {}
        for law in self.laws:
            x = _in_shape_of_law(law, own)
            numbers = law.numbers(own)
            u = at_each_point(law.form.marginal, Distribution.to_u, x, numbers)
            std = at_each_point(law.form.marginal, _slope, u, numbers)
            with np.errstate(invalid="ignore"):
                means |= law.by_element(x - u * std)
            stds |= law.by_element(std)
        return means, stds

    def why_undefined(self, values: Values, among: Collection[str]) -> str:
        """Which of these variables has no distribution at one point, and why. Empty if they all have."""
        own = self.own_values(values)
        for name, law in self.names.items():
            if name not in among or not np.isnan(own[name]):
                continue
            position = law.positions[name]
            fault = law.fault(law.numbers(own), () if position is None else (position,))
            if fault:
                parents = sorted(parent for parent in law.inputs if parent in self.standard or parent in CLOCK)
                listed = [f"{parent} = {own[parent]:.4g}" for parent in parents]
                listed[_MOST_NAMED:] = ["…"] if len(listed) > _MOST_NAMED else []
                return f"{name} has no distribution at {', '.join(listed)}, where {fault}"
            if not np.isnan(law.numbers(own)).any():
                return f"no value can be found for {name} so far out in the tail"
        return ""

    def undefined_term(self, formula: Formula, own: Values) -> tuple[str, frozenset[str]] | None:
        """The term to blame as the user wrote it, and its names, if this is g or one of its parts."""
        if formula not in self.parsed:
            return None
        with np.errstate(all="ignore"):
            return undefined_term(self.parsed[formula], own)

    def why_ever_undefined(
        self, variables: Mapping[str, Distribution], constants: Values, period: Numbers, among: Collection[str]
    ) -> str:
        """The same for the likeliest of some points in one situation's life, where no one point is at hand."""
        points = trial_values(variables, period, (), _POINTS_TO_FIND_A_FAULT, _WIDE_SPREAD)
        own = self.own_values({**constants, **points})
        is_undefined = np.zeros(_POINTS_TO_FIND_A_FAULT, bool)
        for name in self.names.keys() & set(among):
            is_undefined |= np.isnan(own[name])
        if not is_undefined.any():
            return ""
        distances = sum(variable.to_u(points[name]) ** 2 for name, variable in variables.items())
        nearest = np.flatnonzero(is_undefined)[np.argmin(np.asarray(distances)[is_undefined])]
        return self.why_undefined({**constants, **{name: row[nearest] for name, row in points.items()}}, among)

    def includes(self, name: str) -> bool:
        """Whether it is a conditional variable, a conditional vector, or an element of one."""
        return name in self.names or any(law.name == name for law in self.laws)

    def value_of(self, name: str, key: str) -> Numbers:
        """A plain number of a conditional variable, which is all that an analysis may move."""
        if f"{name}.{key}" in self.numbers:
            return self.numbers[f"{name}.{key}"]
        plain = shorten(", ".join(self.plain_keys)) or "none"
        raise InputError(
            f"{name}.{key or 'mean'}: {name} is conditional, and this is not one of its plain numbers (in this study: "
            f"{plain}). To vary another, write it in terms of a parameter"
        )

    @property
    def plain_keys(self) -> list[str]:
        keys = (f"{law.name}.{key}" for law in self.laws for key in law.terms)
        return [key for key in keys if key in self.numbers and np.isfinite(self.numbers[key]).all()]

    def why_no_moments(self, among: Collection[str]) -> str:
        """Why second-moment methods cannot take the variables among these. Empty if they can."""
        for law in self.laws:
            if not law.form.is_linear and not law.positions.keys().isdisjoint(among):
                return (
                    f"the shape of the distribution of {law.name} may change with its conditional numbers, so its "
                    "moments do not follow from theirs; use form"
                )
        return ""


def _slope(variable: Distribution, u: Numbers) -> Numbers:
    return map_from_u(variable, u, 1)[1]


def _in_shape_of_law(law: Law, values: Values) -> Numbers:
    if law.length is None:
        return values[law.name]
    elements = [values[name] for name in element_names(law.name, law.length)]
    return np.stack(np.broadcast_arrays(*elements), axis=-1)


@lru_cache(maxsize=_CACHED_STUDIES)
def _laws(outlines: tuple[Outline, ...], names: Names, vocabulary: Vocabulary) -> tuple[Law, ...]:
    scope = vocabulary.scope(names)
    return tuple(Law(outline, scope, vocabulary) for outline in outlines)


def read_conditionals(
    problem: Problem, given: Mapping[str, Any], resolved: Resolved, life: Life | None
) -> Conditionals:
    """`problem` has only its numbers yet, and the standardised variables. `given` are the variables' tables."""
    vocabulary = resolved.vocabulary
    period = life.period if life else None
    outlines, plain = outlines_of(given, vocabulary.conditions)
    laws = _laws(outlines, (*problem.variables, *problem.parameters, *(() if period is None else CLOCK)), vocabulary)
    by_name = {name: law for law in laws for name in law.positions}

    standard = dict(problem.variables)
    constants = {name: variable.mean for name, variable in standard.items() if variable.name == "constant"}
    timings = {name: timing.key for name, timing in life.timings.items() if name in by_name} if life else {}
    pulsed = frozenset(name for name, key in timings.items() if key == "pulse_rate")
    numbers = plain | {name: constants[name] for name in by_name if name in constants}
    numbers |= dict.fromkeys(map(presence_of, pulsed), 1.0)
    fixed = {**problem.parameters, **constants, **numbers}

    discrete = check_numbers(laws, standard, fixed, period, problem.shape)
    check_dependence(problem, by_name, resolved.correlation, resolved.blocks)
    for name, key in timings.items():
        if key == "correlation_time":
            check_process(by_name[name])
    return Conditionals(laws, vocabulary.vectors, standard, numbers, fixed, discrete, pulsed)


def with_formulas_lowered(
    conditionals: Conditionals, limit_state: CompiledLimitState, life: Life | None
) -> tuple[CompiledLimitState, Life | None]:
    lower = conditionals.lowered
    conditionals.parsed.update({lower(formula): formula for formula in (limit_state.g, *limit_state.parts.values())})
    parts = {name: lower(part) for name, part in limit_state.parts.items()}
    if life is not None:
        life = life._replace(
            observations=tuple(each._replace(formula=lower(each.formula)) for each in life.observations)
        )
    return limit_state._replace(g=lower(limit_state.g), parts=parts), life


def as_users_see(
    conditionals: Conditionals, given: Mapping[str, Any], vocabulary: Vocabulary
) -> dict[str, Conditional]:
    """What stands for each conditional variable in `Problem.variables`."""
    variables = {}
    for name, law in conditionals.names.items():
        table, position = given[law.name], law.positions[name]
        if position is not None:
            table = element_table(law.name, table, table, position + 1, vocabulary)
        variables[name] = Conditional(name, without_timing(table), law.parents)
    return variables
