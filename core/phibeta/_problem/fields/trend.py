"""A field's range, scale and marginal distribution, wherever along it they are asked for."""

from __future__ import annotations

from collections.abc import Collection, Mapping

import numpy as np

from phibeta._base import Array, InputError, Numbers, at_element, located, positive
from phibeta._distributions import Distribution, is_discrete, is_mixed
from phibeta._formula import Formula, Program, Scope
from phibeta._problem.fields.definition import SCALE, Field

# The name of the position, in the scope that a Trend is read in. No study can declare it.
POSITION = "field.position"
# The marginal is checked in the middle of so many equal parts. At an end itself a strength may well be zero.
_CHECKED_PARTS = 32


class Trend:
    """`fixed` are the names that its numbers may use. The `values` that its methods take are theirs."""

    def __init__(self, field: Field, scope: Scope, fixed: Collection[str]) -> None:
        self.field = field
        graph = scope.graph
        with located(f"variables.{field.name}"):
            _, _, *nodes = graph.nodes[scope.read(f"{field.name}({POSITION})")].args
        for key, node in zip(("along", "along", SCALE, *field.marginal.keys), nodes, strict=True):
            formula = Formula(graph, node)
            others = sorted(formula.names.difference(fixed, [POSITION]) | formula.models)
            if others:
                raise InputError(f"variables.{field.name}.{key}: may use parameters only, not {', '.join(others)}")
        self._extent = Program(graph, nodes[:3])
        self._numbers = Program(graph, nodes[3:])

    @np.errstate(all="ignore")
    def extent(self, values: Mapping[str, Numbers]) -> list[Numbers]:
        """The start, the end and the scale of fluctuation."""
        return self._extent(values)

    @np.errstate(all="ignore")
    def marginal(self, values: Mapping[str, Numbers], positions: Array) -> Distribution:
        return self.field.marginal.given(*self._numbers({**values, POSITION: positions}))

    def check(self, values: Mapping[str, Numbers], shape: tuple[int, ...]) -> None:
        """Refuse numbers that make no field, in any situation of a batch of this shape."""
        key = f"variables.{self.field.name}"
        start, end, scale = self.extent(values)
        positive(scale, f"{key}.{SCALE}")
        rises = np.broadcast_to(np.isfinite(end - start) & (start < end), shape)
        if not rises.all():
            raise at_element(f"{key}.along: the range must end after it starts", int(np.argmin(rises)), shape)

        fractions = (np.arange(_CHECKED_PARTS) + 0.5) / _CHECKED_PARTS
        positions = start + (end - start) * fractions.reshape(-1, *[1] * len(shape))
        try:
            marginal = self.marginal(values, positions)
        except InputError:
            self._refuse_first(values, positions)
            raise
        if is_discrete(marginal):
            raise InputError(f"{key}: a field needs a continuous distribution, and {marginal.name} is discrete")
        if is_mixed(marginal):
            raise InputError(f"{key}: a field needs a smooth distribution, and a mixture's may jump")

    def _refuse_first(self, values: Mapping[str, Numbers], positions: Array) -> None:
        """Position by position, so that the message can say where."""
        field = self.field
        for number, position in enumerate(positions):
            # A fault at the first position is seldom one of the trend.
            where = f", at {field.coordinate} = {position.flat[0]:.4g}" if number else ""
            with located(f"variables.{field.name}{where}"):
                self.marginal(values, position.squeeze()[()] if position.size == 1 else position)
