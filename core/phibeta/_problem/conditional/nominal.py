"""Conditional variables in a design equation, where each stands for its nominal value with its parents at theirs."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

from phibeta._base import Numbers
from phibeta._formula import Scope
from phibeta._problem.conditional.law import Law, Values, in_turn, outlines_of
from phibeta._problem.conditional.study import with_standardised
from phibeta._problem.vocabulary import Vocabulary, stem_of


class NominalValues:
    """Those of the conditional variables among the `used` names, which include all their parents.

    `inputs` are the names that their numbers read, and `standardised` are tables that have fixed numbers.
    """

    def __init__(
        self, scope: Scope, variables: Mapping[str, Any], used: Collection[str], vocabulary: Vocabulary
    ) -> None:
        conditions = [condition for condition in vocabulary.conditions if stem_of(condition.name) in used]
        outlines, self._numbers = outlines_of(variables, conditions)
        self._laws = [Law(outline, scope, vocabulary) for outline in outlines]
        self.inputs = frozenset[str]().union(*(law.inputs for law in self._laws))
        self.standardised, _ = with_standardised(variables, vocabulary)

    def added_to(self, values: Values) -> dict[str, Numbers]:
        return in_turn(self._laws, Law.nominal, {**self._numbers, **values})
