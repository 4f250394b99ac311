"""One conditional variable's formulas, and the values that follow from them, parents first."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from phibeta._base import InputError, Numbers, as_numbers, located, shorten
from phibeta._distributions import Distribution, batch_shape, nominal_or_mean
from phibeta._formula import Expression, Formula, Program, Scope, element_names
from phibeta._problem.conditional.any_family import at_each_point, distribution_at
from phibeta._problem.conditional.forms import Form, form_of
from phibeta._problem.quantile import Marginal
from phibeta._problem.variable_keys import DERIVED_KEYS, TIMING_KEYS, VECTOR_KEYS, is_text_key
from phibeta._problem.vocabulary import Condition, Names, Texts, Vocabulary, stem_of

# By name, with each element of a vector by itself.
Values = Mapping[str, Numbers]


class Outline(NamedTuple):
    """A variable's table without the values of its plain numbers, so that it can be the key of a cache.

    A plain number is an input of the formulas, such as `Y.std`. `replaced` are the elements that are given by
    themselves, if the variable is a vector.
    """

    condition: Condition
    form: Form
    formulas: Texts
    replaced: Names


def outlines_of(
    variables: Mapping[str, Any], conditions: Iterable[Condition]
) -> tuple[tuple[Outline, ...], dict[str, Numbers]]:
    """Return the outline of each conditional variable, and all their plain numbers by their names as inputs."""
    outlines = []
    plain = {}
    elements = [name for name in variables if name.endswith("]")]
    for condition in conditions:
        name = condition.name
        table = {key: value for key, value in variables[name].items() if value is not None}
        keys = tuple(key for key in table if not is_text_key(key) and key not in (*TIMING_KEYS, *VECTOR_KEYS))
        formulas = tuple((key, table[key]) for key in keys if isinstance(table[key], str))
        for key in keys:
            if not isinstance(table[key], str):
                plain[f"{name}.{key}"] = as_numbers(table[key], f"variables.{name}: {key}", infinite=True)
        form = form_of(Marginal(name, _settled(name, table), keys), frozenset(condition.keys))
        replaced = tuple(element for element in elements if stem_of(element) == name)
        outlines.append(Outline(condition, form, formulas, replaced))
    return tuple(outlines), plain


def _settled(name: str, table: Mapping[str, Any]) -> tuple[tuple[str, Any], ...]:
    settled = tuple((key, table[key]) for key in table if is_text_key(key))
    for key, value in settled:
        if type(value).__hash__ is None:
            raise InputError(f"variables.{name}.{key}: must be text, not {shorten(repr(value))}")
        if isinstance(value, Distribution) and batch_shape(value):
            raise InputError(f"variables.{name}.{key}: for a batch, name the distribution and give its numbers as keys")
    return settled


class Law:
    """The distribution of one variable, or of each element of a vector, given its parents.

    `terms` are the nodes of its numbers in `graph`, and `inputs` are the names that they read. `positions` has the
    variables that it gives, each with its place in the vector, or with None. Its methods take the parents' own values.
    What they return for a vector has the elements in its last axis.
    """

    def __init__(self, outline: Outline, scope: Scope, vocabulary: Vocabulary) -> None:
        self.name = outline.condition.name
        self.parents = outline.condition.parents
        self.form = outline.form
        self.replaced = outline.replaced
        self.graph = graph = scope.graph
        self.length = dict(vocabulary.vectors).get(self.name)
        self.positions: dict[str, int | None] = {self.name: None}
        if self.length is not None:
            elements = enumerate(element_names(self.name, self.length))
            self.positions = {element: position for position, element in elements if element not in self.replaced}

        texts = dict(outline.formulas)
        self.terms = {key: self._term(key, texts.get(key), scope, vocabulary) for key in self.form.marginal.keys}
        self.inputs = frozenset[str]().union(*(Formula(graph, term).names for term in self.terms.values()))
        self._spread_terms = [graph.spread(term, self.length) for term in self.terms.values()]

        w = graph.name(self.name) if self.length is None else graph.vector(self.name, self.length)
        terms = {key: Expression(graph, term) for key, term in self.terms.items()}
        self._value = Formula(graph, self.form.value(Expression(graph, w), terms, is_discrete=False).index)

    def __getstate__(self) -> dict[str, Any]:
        """A program cannot be pickled, and is compiled again on first use."""
        return {key: value for key, value in vars(self).items() if key != "_numbers"}

    @cached_property
    def _numbers(self) -> Program:
        return Program(self.graph, self._spread_terms)

    def _term(self, key: str, text: str | None, scope: Scope, vocabulary: Vocabulary) -> int:
        if text is None:
            return scope.graph.name(f"{self.name}.{key}")
        place = f"variables.{self.name}.{key}"
        with located(place):
            term = scope.read(text, allow_vector=place in vocabulary.vector_numbers)
        models = Formula(scope.graph, term).models
        if models:
            raise InputError(
                f"{place}: cannot call the model {min(models)}. Write the variable under define, as a formula of the "
                "model and of a variable with fixed numbers"
            )
        return term

    @np.errstate(all="ignore")
    def numbers(self, values: Values) -> list[Numbers]:
        """In the order of the marginal's keys."""
        return self._numbers(values)

    @np.errstate(all="ignore")
    def value(self, values: Values) -> Numbers:
        """Under its own name, `values` has the standardised variable."""
        return self._value.value(values)[0]

    def mean(self, values: Values) -> Numbers:
        return self._centre(values, ("mean", "value"), lambda variable, _: variable.mean)

    def nominal(self, values: Values) -> Numbers:
        """Its mean, if it has no nominal value."""
        if "nominal" in self.terms:
            return self.numbers(values)[list(self.terms).index("nominal")]
        return self._centre(values, () if "fractile" in self.terms else ("mean", "value"), _nominal_or_mean)

    def _centre(self, values: Values, keys: Sequence[str], measure: Callable[..., Numbers]) -> Numbers:
        """A centre that one of these keys states needs no distribution. One that grows from 0 has none at first."""
        numbers = self.numbers(values)
        if self.terms.keys().isdisjoint(DERIVED_KEYS):
            for key, number in zip(self.terms, numbers, strict=True):
                if key in keys:
                    return number
        return at_each_point(self.form.marginal, measure, 0.0, numbers, with_moments=True)

    def fault(self, numbers: Sequence[Numbers], index: tuple[int, ...]) -> str:
        """Why the `numbers` make no distribution at one index of their common shape. Empty if they do make one."""
        try:
            distribution_at(self.form.marginal, [float(number[index]) for number in np.broadcast_arrays(*numbers)])
        except InputError as error:
            return str(error)
        return ""

    def by_element(self, array: Numbers) -> dict[str, Numbers]:
        return {name: array if at is None else array[..., at][()] for name, at in self.positions.items()}


def _nominal_or_mean(variable: Distribution, _: Any = None) -> Numbers:
    return nominal_or_mean(variable)


def by_vector(laws: Iterable[Law]) -> Iterator[tuple[str, list[Law]]]:
    """The laws of one vector together: that of the whole, and those of elements that are given by themselves."""
    for stem, group in itertools.groupby(laws, key=lambda law: stem_of(law.name)):
        yield stem, list(group)


def in_turn(laws: Iterable[Law], find: Callable[[Law, Values], Numbers], values: Values) -> dict[str, Numbers]:
    """The values, with each conditional variable's replaced by what `find` gives for it, parents first."""
    found = {name: np.asarray(value, float)[()] for name, value in values.items()}
    for _, group in by_vector(laws):
        for law, value in [(law, find(law, found)) for law in group]:
            found |= law.by_element(value)
    return found
