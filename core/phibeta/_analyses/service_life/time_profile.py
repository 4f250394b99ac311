"""g as a function of time, with all that stays the same in a history computed once."""

from __future__ import annotations

from collections.abc import Collection
from functools import cached_property

import numpy as np

from phibeta._analyses.service_life.structure import Structure, Values, nodes_depending_on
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
        # Bounds need g written out number by number. A random field has none, and is much quicker as a vector.
        source, root = (structure.g.graph, structure.g.root) if structure.g.is_boundable else structure.g.compact
        varying = nodes_depending_on(source, root, {"t", *moving} if structure.uses_time else set(moving))
        graph = Graph(source.nodes)
        roots = modes_of(graph, root, varying)
        fixed = _fixed_numbers(graph, roots, varying)

        # No name in a study can look like these.
        self._input_names = [f"#{index}" for index in fixed]
        # A whole formula's own program keeps its vectors as arrays.
        self._inputs = structure.g.value if fixed == [root] else Program(graph, fixed)
        replacements = dict(zip(fixed, map(graph.name, self._input_names), strict=True))
        roots = [graph.substitute(root, replacements) for root in roots]
        self.modes = [Formula(graph, root) for root in roots]
        self._modes = Program(graph, roots)
        self.has_bounds = all(mode.is_boundable and not mode.models and not mode.has_vectors for mode in self.modes)
        # The modes also read the elements of any vector that stays whole.
        read = {name for mode in self.modes for name in mode.names}
        self._variables = {*moving, *(read - {"t", *self._input_names})}

    def inputs(self, values: Values) -> Values:
        """What the modes need besides t, from the structure's variables."""
        fixed = self.structure.run(self._inputs, values)
        return dict(zip(self._input_names, fixed, strict=True)) | {name: values[name] for name in self._variables}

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
        return dict(zip(self._input_names, fixed, strict=True)) | {name: values[name] for name in self._variables}

    @cached_property
    def never_turns(self) -> bool:
        """Whether g is least at one end of any span of time, in every history that matters."""
        return not self.structure.uses_time or (self.has_bounds and self.is_monotonic(self.wide_inputs))


def _fixed_numbers(graph: Graph, roots: list[int], varying: set[int]) -> list[int]:
    """The outermost nodes that do not vary, and are neither constants nor vectors."""
    seen = set(roots)
    pending = list(roots)
    fixed = []
    while pending:
        index = pending.pop()
        if index in varying or graph.length(index) is not None:
            arguments = set(graph.nodes[index].args) - seen
            seen |= arguments
            pending += arguments
        elif graph.constant(index) is None:
            fixed.append(index)
    return sorted(fixed)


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
