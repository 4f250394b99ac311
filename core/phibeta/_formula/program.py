"""Graph nodes compiled to a straight list of NumPy calls on registers."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from phibeta._formula.elements import element_names, vector_and_position
from phibeta._formula.graph import Graph
from phibeta._formula.operations import OPERATIONS
from phibeta._formula.operations.charts import ON_ARRAYS
from phibeta._formula.operations.vectors import VECTOR_OPERATIONS, stacked
from phibeta._formula.rules.charts import halves

# General powers cost ten times a product, and far more for a negative base.
_POWERS: dict[float | None, Callable[[Any, Any], Any]] = {
    2: lambda base, _: base * base,
    3: lambda base, _: base * base * base,
    4: lambda base, _: np.square(base * base),
}


# Points are taken in blocks in which the longest vector has about so many numbers, 1 MB. The arrays then stay in the
# processor's cache, and a sample needs no more memory for a long vector than for a number.
_NUMBERS_AT_ONCE = 2**17


class Program:
    """Evaluates `roots`. A register is reused once its value is spent, so few arrays are alive at a time."""

    def __init__(self, graph: Graph, roots: Sequence[int]) -> None:
        # What each register holds before a run: a constant, or None.
        self._registers: list[Any] = []
        # Each input's register and name.
        self._inputs: list[tuple[int, Any]] = []
        # Each vector input's register, name and length.
        self._vectors: list[tuple[int, str, int]] = []
        # Each step's function or model's name, the register of its value, and those of its arguments.
        self._steps: list[tuple[Any, int, tuple[int, ...]]] = []

        order = graph.reachable(roots)
        last_reader = {arg: index for index in order for arg in graph.nodes[index].args}
        # The roots are read at the end, so they are never spent.
        last_reader.update(dict.fromkeys(roots, -1))
        register_of: dict[int, int] = {}
        spent: list[int] = []
        for index in order:
            node = graph.nodes[index]
            if node.op == "number":
                register_of[index] = self._new_register(np.float64(node.label))
            elif node.op == "numbers":
                register_of[index] = self._new_register(_read_only(node.label))
            elif node.op == "vector":
                register_of[index] = self._new_register()
                name, length = node.label
                self._vectors.append((register_of[index], name, length))
            elif node.op == "name":
                register_of[index] = self._new_register()
                self._inputs.append((register_of[index], node.label))
            else:
                spent += {register_of[arg] for arg in node.args if last_reader[arg] == index}
                register_of[index] = spent.pop() if spent else self._new_register()
                function, args = _step_of(graph, index)
                self._steps.append((function, register_of[index], tuple(map(register_of.__getitem__, args))))
        self._outputs = [register_of[root] for root in roots]
        # By output, how many axes follow those of the points.
        self._element_axes = [int(graph.length(root) is not None) for root in roots]
        # The length of the longest vector. A model is given all its points at once, so that its workers share them.
        self._longest = 0
        if graph.has_vectors(order) and all(graph.nodes[index].op != "call" for index in order):
            self._longest = max(graph.length(index) or 0 for index in order)

    def _new_register(self, content: Any = None) -> int:
        self._registers.append(content)
        return len(self._registers) - 1

    def __call__(self, values: Mapping[Any, Any], call_model: Callable[..., Any] | None = None) -> list[Any]:
        """Return each root's value. `call_model` is given a model's name and a list of its arguments.

        `values` must be NumPy floats or arrays, which give NaN or infinity where Python's floats raise. A vector may
        be given whole, with its elements in the last axis, or by the names of its elements.
        """
        registers = self._registers.copy()
        for register, name in self._inputs:
            try:
                registers[register] = values[name]
            except KeyError:
                registers[register] = _element_of_whole(values, name)
        for register, name, length in self._vectors:
            if name in values:
                registers[register] = values[name]
            else:
                registers[register] = stacked([values[element] for element in element_names(name, length)])
        return self._run_in_blocks(registers) if self._longest else self._run(registers, call_model)

    def _run_in_blocks(self, registers: list[Any]) -> list[Any]:
        """Split the points along their longest axis."""
        element_axes = {register: 0 for register, _ in self._inputs} | {register: 1 for register, *_ in self._vectors}
        shapes = {register: _of_points(registers[register], axes) for register, axes in element_axes.items()}
        shape = np.broadcast_shapes(*set(shapes.values()))
        numbers = math.prod(shape) * self._longest
        if numbers <= 2 * _NUMBERS_AT_ONCE or not shape:
            return self._run(registers, None)

        axis = int(np.argmax(shape)) - len(shape)
        step = max(shape[axis] * _NUMBERS_AT_ONCE // numbers, 1)
        varying = [register for register, own in shapes.items() if len(own) >= -axis and own[axis] > 1]
        outputs: list[Any] = []
        for start in range(0, shape[axis], step):
            points = (..., slice(start, start + step), *[slice(None)] * (-axis - 1))
            block = registers.copy()
            for register in varying:
                block[register] = registers[register][points + (slice(None),) * element_axes[register]]
            parts = list(zip(self._run(block, None), self._element_axes, strict=True))
            outputs = outputs or [np.empty(shape + np.shape(part)[np.ndim(part) - axes :]) for part, axes in parts]
            for output, (part, axes) in zip(outputs, parts, strict=True):
                output[points + (slice(None),) * axes] = part
        return outputs

    def _run(self, registers: list[Any], call_model: Callable[..., Any] | None) -> list[Any]:
        for function, register, sources in self._steps:
            if type(function) is str:
                assert call_model is not None
                registers[register] = call_model(function, [registers[source] for source in sources])
            elif len(sources) == 2:
                # Most steps have two arguments, and for a single point a list of them would cost more than the step.
                registers[register] = function(registers[sources[0]], registers[sources[1]])
            else:
                registers[register] = function(*[registers[source] for source in sources])
        return [registers[register] for register in self._outputs]


def _of_points(value: Any, element_axes: int) -> tuple[int, ...]:
    """A value's shape, less the axis of a vector's elements."""
    shape = np.shape(value)
    return shape[: len(shape) - element_axes]


def _read_only(numbers: Sequence[float]) -> Any:
    """Every run shares a constant, and may hand it to its caller."""
    array = np.array(numbers)
    array.flags.writeable = False
    return array


def _element_of_whole(values: Mapping[Any, Any], name: Any) -> Any:
    place = vector_and_position(name)
    if place is None or place[0] not in values:
        raise KeyError(name)
    vector, position = place
    return values[vector][..., position][()]


def _step_of(graph: Graph, index: int) -> tuple[Any, Sequence[int]]:
    """What computes the node, or its model's name, and the nodes to be passed to it."""
    op, args, label = graph.nodes[index]
    if op == "call":
        return label, args
    if op in VECTOR_OPERATIONS:
        return partial(VECTOR_OPERATIONS[op].value, label), args
    function = OPERATIONS[op].value
    if op == "pow":
        function = _POWERS.get(graph.constant(args[1]), function)
    if op in ON_ARRAYS:
        table = [graph.constant(arg) for arg in args[1:]]
        if None not in table:
            knots, ordinates = map(np.array, halves(table))
            return partial(ON_ARRAYS[op], knots=knots, ordinates=ordinates), args[:1]
    if graph.length(index) is not None:
        needs_axis = [graph.length(arg) is None and graph.constant(arg) is None for arg in args]
        if any(needs_axis):
            return partial(_on_each_element, function, needs_axis), args
    return function, args


def _on_each_element(function: Callable[..., Any], needs_axis: Sequence[bool], *args: Any) -> Any:
    """A number among vectors gains a last axis. Otherwise its points or situations would be taken for elements."""
    return function(
        *[np.asarray(arg)[..., None] if needs else arg for arg, needs in zip(args, needs_axis, strict=True)]
    )
