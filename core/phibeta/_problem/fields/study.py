"""The two steps at which reading a study meets its fields: before its numbers are resolved, and after its formulas."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from phibeta._base import Array, InputError, Numbers
from phibeta._formula import Formula
from phibeta._problem.anatomy import Given
from phibeta._problem.fields.definition import ALSO_READ_BY, USUAL_TERMS, read_field
from phibeta._problem.fields.discretisation import Discretisation
from phibeta._problem.fields.lowering import Lowering
from phibeta._problem.fields.quadrature import normal_grids
from phibeta._problem.fields.reads import Reads
from phibeta._problem.fields.trend import POSITION, Trend
from phibeta._problem.system import System
from phibeta._problem.variables import CLOCK, is_field
from phibeta._problem.vocabulary import Names, Vocabulary

if TYPE_CHECKING:
    from phibeta._problem.limit_state import CompiledLimitState
    from phibeta._problem.problem import Problem
    from phibeta._problem.service_life import Life

# A calibration changes the numbers of a few problems many times, and their formulas never.
_CACHED_STUDIES = 32
# The covariance of a field's variables is decomposed for each situation, which takes seconds at this size.
_MOST_VARIABLES = 1500

# Formulas, each with its key for messages.
_Keyed = tuple[tuple[str, Formula], ...]


def without_fields(given: Given, vocabulary: Vocabulary) -> tuple[Given, Vocabulary]:
    """The fields move from the variables to the vocabulary, and their plain numbers to the parameters."""
    variables = dict(given.variables)
    parameters = dict(given.parameters)
    fields = []
    for name, table in given.variables.items():
        if is_field(table):
            field, numbers = read_field(name, variables.pop(name))
            fields.append(field)
            parameters |= numbers
    definitions = tuple(definition for field in fields for definition in field.definitions)
    vocabulary = vocabulary._replace(definitions=vocabulary.definitions + definitions, fields=tuple(fields))
    return given._replace(variables=variables, parameters=parameters), vocabulary


class Fields:
    """A study's fields, discretised for the formulas that read them. It holds no parameter's value.

    `variables` are the names of each field's standard normals, and `integrals` are the integrals over fields in
    terms of them. `lowered` maps each formula as it was parsed to the one that solvers get, and `parsed` maps back.
    """

    def __init__(self, trends: Iterable[Trend], formulas: _Keyed, fixed: Names, terms: int) -> None:
        self.trends = {trend.field.name: trend for trend in trends}
        self.terms = terms
        self.discretisation = Discretisation(Reads(formulas, frozenset(fixed)), terms)
        self.variables: dict[str, list[str]] = {}
        for (field, *_), names in self.discretisation.variables.items():
            self.variables.setdefault(field.name, []).extend(names)
        self.owners = {name: field for field, names in self.variables.items() for name in names}
        if len(self.owners) > _MOST_VARIABLES:
            raise InputError(
                f"the fields are read at so many points and over so many ranges that they need {len(self.owners):,} "
                f"variables, past the limit of {_MOST_VARIABLES:,}"
            )
        lowering = Lowering(self.discretisation)
        self.lowered = {formula: lowering(formula) for _, formula in formulas}
        self.parsed = {lowered: formula for formula, lowered in self.lowered.items()}
        self.integrals = lowering.integrals
        self._of_profiles: dict[Formula, Formula] = {}

    @property
    def points_in_integrals(self) -> int:
        rules, ranges = self.discretisation.rules, self.discretisation.reads.ranges
        groups = [(limits, len(group)) for limits, entry in ranges.items() for group in entry.groups]
        return sum(normal_grids(rules[limits].size, fields)[1].size for limits, fields in groups)

    def of_profiles(self, formula: Formula) -> Formula:
        """A lowered formula with each field's likeliest profile in its integrals, and no fluctuation about it."""
        if formula not in self._of_profiles:
            self._of_profiles[formula] = Lowering(self.discretisation, residual=False)(self.parsed[formula])
        return self._of_profiles[formula]

    def normal_profile(
        self, name: str, values: Mapping[str, Numbers], u: Mapping[str, float], positions: Array
    ) -> Array:
        """The likeliest values of a field's underlying normal field, given u. `values` are those of one situation."""
        field = self.trends[name].field
        discretisation = self.discretisation
        expansions, _ = discretisation.expansions(*(values[key] for key in discretisation.reads.parameters))
        return expansions[field,].at(positions) @ np.array([u[key] for key in discretisation.variables[field,]])

    def points(self, name: str, values: Mapping[str, Numbers]) -> list[float]:
        """Where a field is read at a point, in one situation."""
        reads = self.discretisation.reads
        numbers = reads.evaluate(values)
        return [float(numbers[node]) for node in reads.points.get(self.trends[name].field, ())]


_cached_fields = lru_cache(maxsize=_CACHED_STUDIES)(Fields)


@lru_cache(maxsize=_CACHED_STUDIES)
def _trends(vocabulary: Vocabulary, names: Names, fixed: Names) -> tuple[Trend, ...]:
    scope = vocabulary.scope([*names, POSITION])
    return tuple(Trend(field, scope, fixed) for field in vocabulary.fields)


def fixed_values(problem: Problem) -> dict[str, Numbers]:
    """The parameters and the constant variables."""
    constants = {name: variable.mean for name, variable in problem.variables.items() if variable.name == "constant"}
    return {name: np.asarray(value, float)[()] for name, value in (problem.parameters | constants).items()}


def discretised(
    problem: Problem, given: Given, vocabulary: Vocabulary, limit_state: CompiledLimitState, life: Life | None
) -> tuple[Fields, CompiledLimitState, Life | None]:
    """The fields, and the limit state and the life with their formulas lowered. `problem` has only its numbers yet."""
    values = fixed_values(problem)
    clock = CLOCK if life is not None and life.period is not None else {}
    trends = _trends(vocabulary, (*problem.variables, *problem.parameters, *clock), tuple(values))
    for trend in trends:
        trend.check(values, problem.shape)
    _refuse_dependence(problem, [field.name for field in vocabulary.fields])
    _refuse_reserved_names(problem, vocabulary)

    tables: list[Mapping[str, Any]] = [given.variables[field.name] for field in vocabulary.fields]
    observations = life.observations if life else ()
    observed = [(observation.key, observation.formula) for observation in observations] or tables[0].get(
        ALSO_READ_BY, ()
    )
    terms = max((int(table["terms"]) for table in tables if "terms" in table), default=USUAL_TERMS)
    key = "components" if isinstance(problem.g, System) else "limit_state"
    margins = [(key, formula) for formula in (limit_state.g, *limit_state.parts.values())]
    fields = _cached_fields(trends, (*margins, *observed), tuple(values), terms)
    fields.discretisation.reads.check_positions(values, problem.shape)

    lowered = fields.lowered
    parts = {name: lowered[part] for name, part in limit_state.parts.items()}
    if life is not None:
        life = life._replace(observations=tuple(each._replace(formula=lowered[each.formula]) for each in observations))
    return fields, limit_state._replace(g=lowered[limit_state.g], parts=parts), life


def with_table_keys(problem: Problem, keys: Mapping[str, Any]) -> dict[str, Any]:
    """The tables of a problem's fields, with these keys added to each."""
    variables = problem._anatomy.given.variables
    return {name: table | keys for name, table in variables.items() if is_field(table)}


def keeping_observed(problem: Problem) -> dict[str, Any]:
    """The fields' tables for a copy that drops the observations, and must still have the variables that those read."""
    fields, life = problem._anatomy.fields, problem._anatomy.life
    assert fields is not None and life is not None
    observed = tuple((each.key, fields.parsed[each.formula]) for each in life.observations)
    return with_table_keys(problem, {ALSO_READ_BY: observed})


def _refuse_reserved_names(problem: Problem, vocabulary: Vocabulary) -> None:
    fields = {field.name for field in vocabulary.fields}
    for name in (*problem.variables, *problem.parameters):
        field, _, number = name.rpartition("__")
        if number.isdigit() and field in fields:
            raise InputError(f"{name}: the variables of the field {field} have such names; give this another")


def _refuse_dependence(problem: Problem, fields: list[str]) -> None:
    linked = {name: "correlation" for pair in problem.correlation for name in pair}
    linked |= {name: "copulas" for copula in problem.copulas for name in copula.variables}
    for name in fields:
        if name in linked:
            raise InputError(
                f"{linked[name]}: {name} is a field, which is independent of the other variables. Write what they "
                "share as a variable or a field of its own"
            )
