"""g as a function of time, with all that stays the same in a history computed once."""

from __future__ import annotations

from collections.abc import Collection
from functools import cached_property

import numpy as np

from phibeta._analyses.service_life.structure import Structure, Values
from phibeta._base import Array
from phibeta._formula import OPERATIONS, Formula, Graph, Interval, Program, monotonic

# So many histories, spread this many times wider than usual, reach about 8 standard deviations along each variable.
_WIDE_HISTORIES = 256
_WIDE_SPREAD = 3
# A function is not run for them. It is taken to give values of about this size, of either sign.
_LARGE_OUTPUT = 1e6


class TimeProfile:
    """g is the least of its `modes`. They are formulas of t, of the variables that are `moving`, and of `inputs`.

    An input is a part of g that none of those reach. So a model that does not take t runs once for a history, and is
    no obstacle to bounds over time.
    """

    def __init__(self, structure: Structure, moving: Collection[str] = ()) -> None:
        self.structure = structure
        self._moving = tuple(moving)
        varying = structure.nodes_depending_on({"t", *moving} if structure.uses_time else set(moving))
        graph = Graph(structure.g.graph.nodes)
        roots = modes_of(graph, structure.g.root, varying)
        parts = {*roots, *(argument for index in varying for argument in graph.nodes[index].args)}
        fixed = sorted(index for index in parts - varying if graph.constant(index) is None)

        # No name in a study can look like these.
        self._input_names = [f"#{index}" for index in fixed]
        # A whole formula's own program keeps its vectors as arrays.
        self._inputs = structure.g.value if fixed == [structure.g.root] else Program(graph, fixed)
        replacements = dict(zip(fixed, map(graph.name, self._input_names), strict=True))
        self.modes = [Formula(graph, graph.substitute(root, replacements)) for root in roots]
        self._modes = Program(graph, [mode.root for mode in self.modes])
        self.has_bounds = all(mode.is_boundable and not mode.models for mode in self.modes)

    def inputs(self, values: Values) -> Values:
        """What the modes need besides t, from the structure's variables."""
        fixed = self.structure.run(self._inputs, values)
        return dict(zip(self._input_names, fixed, strict=True)) | {name: values[name] for name in self._moving}

    def modes_at(self, inputs: Values, times: Array) -> list[Array]:
        return self.structure.run(self._modes, inputs | {"t": times})

    @np.errstate(all="ignore")
    def bounds(self, inputs: Values, start: Array, end: Array) -> list[Interval]:
        """Each mode's range from `start` to `end`, by interval arithmetic."""
        ranges = {name: Interval(value, value, np.isnan(value), np.isnan(value)) for name, value in inputs.items()}
        ranges["t"] = Interval(start, end)
        graph = self.modes[0].graph
        known: dict[int, Interval] = {}
        for index in graph.reachable(mode.root for mode in self.modes):
            op, args, label = graph.nodes[index]
            if op == "name":
                known[index] = ranges[label]
            elif op == "number":
                known[index] = Interval(np.float64(label), np.float64(label))
            else:
                known[index] = OPERATIONS[op].interval(*(known[argument] for argument in args))
        return [known[mode.root] for mode in self.modes]

    def is_monotonic(self, inputs: Values, along: Collection[str] = ("t",)) -> bool:
        """Whether no mode turns in the structure's life, for inputs anywhere within the range of these."""
        if not self.has_bounds:
            return False
        ranges = {name: (float(np.min(value)), float(np.max(value))) for name, value in inputs.items()}
        if not np.isfinite(list(ranges.values())).all():
            return False
        ranges["t"] = 0.0, self.structure.period or 0.0
        return all(monotonic(mode, ranges, along) for mode in self.modes if not mode.names.isdisjoint(along))

    @cached_property
    @np.errstate(all="ignore")
    def wide_inputs(self) -> Values:
        """Inputs whose range holds those of every history that matters."""
        rng = np.random.default_rng(0)
        values = self.structure.values(_WIDE_SPREAD * rng.standard_normal((len(self.structure.names), _WIDE_HISTORIES)))
        fixed = self._inputs(values, lambda *_: _LARGE_OUTPUT * rng.standard_normal(_WIDE_HISTORIES))
        return dict(zip(self._input_names, fixed, strict=True)) | {name: values[name] for name in self._moving}

    @cached_property
    def never_turns(self) -> bool:
        """Whether g is least at one end of any span of time, in every history that matters."""
        return not self.structure.uses_time or self.is_monotonic(self.wide_inputs)


def modes_of(graph: Graph, root: int, varying: set[int]) -> list[int]:
    """The nodes whose least is the root. Only a minimum that is `varying` is taken apart."""
    modes = set()
    pending = [root]
    while pending:
        index = pending.pop()
        if index in varying and graph.nodes[index].op == "min":
            pending += graph.nodes[index].args
        else:
            modes.add(index)
    return sorted(modes)
