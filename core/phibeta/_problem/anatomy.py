"""A problem taken apart, for the layers that solve and describe it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from phibeta._distributions import Distribution
from phibeta._formula import Formula
from phibeta._problem.conditional.variable import Conditional, table_of
from phibeta._problem.dependence import Dependence
from phibeta._problem.functions import NamedFunction
from phibeta._problem.situations import Situations
from phibeta._problem.vocabulary import Vocabulary
from phibeta._workers import Model

if TYPE_CHECKING:
    from phibeta._problem.conditional.study import Conditionals
    from phibeta._problem.fields.study import Fields
    from phibeta._problem.service_life import Life


class Given(NamedTuple):
    """The numbers as they were given, formulas unresolved."""

    variables: dict[str, Any]
    parameters: dict[str, Any]
    correlation: dict[tuple[str, str], Any]

    @classmethod
    def copied(
        cls, variables: Mapping[str, Any], parameters: Mapping[str, Any], correlation: Mapping[tuple[str, str], Any]
    ) -> Given:
        """Safe from what the caller later does to these dicts, and to each variable's."""
        tables = {name: _copied(given) for name, given in variables.items()}
        return cls(tables, dict(parameters), dict(correlation))


def _copied(variable: Any) -> Any:
    if isinstance(variable, dict):
        return dict(variable)
    return table_of(variable) if type(variable) is Conditional else variable


class Anatomy(NamedTuple):
    """`parts` are `resistance` and `load`, or a system's components. `functions` stand behind g's call nodes.

    `random` holds each element of a vector by itself, as `su[3]`; `given` holds the vector. Likewise it holds
    the standard normals of the `fields`, as `su__3`.
    Under the name of each of the `conditionals` it holds a standardised variable, and g is written in those.
    With a `life`, g is the margin at one instant and before any observation, which alone answers nothing.
    """

    g: Formula
    parts: Mapping[str, Formula]
    functions: Mapping[str, Model | NamedFunction]
    random: Mapping[str, Distribution]
    dependence: Dependence | None
    given: Given
    situations: Situations | None
    life: Life | None
    vocabulary: Vocabulary
    fields: Fields | None = None
    conditionals: Conditionals | None = None
