"""Graph nodes compiled to a straight list of NumPy calls on registers."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from phibeta._formula.graph import Graph, Node
from phibeta._formula.operations import OPERATIONS

# General powers cost ten times a product, and far more for a negative base.
_POWERS: dict[float | None, Callable[[Any, Any], Any]] = {
    2: lambda base, _: base * base,
    3: lambda base, _: base * base * base,
    4: lambda base, _: np.square(base * base),
}


class Program:
    """Evaluates `roots`. A register is reused once its value is spent, so few arrays are alive at a time."""

    def __init__(self, graph: Graph, roots: Sequence[int]) -> None:
        # What each register holds before a run: a constant, or None.
        self._registers: list[Any] = []
        # Each input's register and name.
        self._inputs: list[tuple[int, Any]] = []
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
            elif node.op == "name":
                register_of[index] = self._new_register()
                self._inputs.append((register_of[index], node.label))
            else:
                spent += {register_of[arg] for arg in node.args if last_reader[arg] == index}
                register_of[index] = spent.pop() if spent else self._new_register()
                sources = tuple(register_of[arg] for arg in node.args)
                self._steps.append((_function_of(graph, node), register_of[index], sources))
        self._outputs = [register_of[root] for root in roots]

    def _new_register(self, content: Any = None) -> int:
        self._registers.append(content)
        return len(self._registers) - 1

    def __call__(self, values: Mapping[Any, Any], call_model: Callable[..., Any] | None = None) -> list[Any]:
        """Return each root's value. `call_model` is given a model's name and a list of its arguments.

        `values` must be NumPy floats or arrays, which give NaN or infinity where Python's floats raise.
        """
        registers = self._registers.copy()
        for register, name in self._inputs:
            registers[register] = values[name]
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


def _function_of(graph: Graph, node: Node) -> Any:
    """What computes the node, or its model's name."""
    if node.op == "call":
        return node.label
    function = OPERATIONS[node.op].value
    return _POWERS.get(graph.constant(node.args[1]), function) if node.op == "pow" else function
