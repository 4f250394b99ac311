"""The kinks of a formula that its random variables reach, and which of them are knots.

A kink that no random variable reaches is a constant in each situation. A *knot* is a kink at which one random quantity
passes a fixed value, and the formula does not jump: a point of a chart, a cap, or the zero of `abs`. The other kinks
are jumps, and choices between random quantities, each of which may be a mode of failure of its own.
"""

from __future__ import annotations

import numpy as np

from phibeta._base import InputError
from phibeta._formula.elements import element_names
from phibeta._formula.formula import Formula
from phibeta._formula.graph import Graph
from phibeta._formula.operations import COMPARISONS, KINKS
from phibeta._formula.rules.charts import halves

# The kinks that choose among the elements of a vector.
_CHOICES = frozenset({"least", "greatest"})
# Two branches are compared at so many values of their other inputs, scattered over a few orders of magnitude.
_PROBES = 8
_LOG_SCATTER = 2.0
# Branches meet if they differ by less than this share, as those of a chart that is typed to four or five digits do.
_LARGEST_MISMATCH = 2e-4


class KinkFinder:
    """For one graph, which may grow. Each method is given the nodes that some root needs, in order."""

    def __init__(self, graph: Graph, random: frozenset[str]) -> None:
        self._graph = graph
        self._random = random
        self._is_knot: dict[int, bool] = {}

    def kinks(self, order: list[int]) -> list[int]:
        """Those that a random variable reaches, the outermost last."""
        return self._kinks(order, self._varying(order))

    def other_than_knots(self, order: list[int]) -> list[int]:
        varying = self._varying(order)
        kinks = self._kinks(order, varying)
        for kink in kinks:
            if kink not in self._is_knot:
                self._is_knot[kink] = self._passes_a_fixed_value(kink, order, varying)
        return [kink for kink in kinks if not self._is_knot[kink]]

    def _varying(self, order: list[int]) -> set[int]:
        varying: set[int] = set()
        for index in order:
            op, args, label = self._graph.nodes[index]
            if op == "name":
                varies = label in self._random
            elif op == "vector":
                varies = not self._random.isdisjoint(element_names(*label))
            else:
                varies = not varying.isdisjoint(args)
            if varies:
                varying.add(index)
        return varying

    def _kinks(self, order: list[int], varying: set[int]) -> list[int]:
        kinks = []
        for index in order:
            op, args, _ = self._graph.nodes[index]
            # A chart is linear in its ordinates.
            switching = (args[0], *halves(args[1:])[0]) if op == "interp" else args
            if (op in KINKS or op in _CHOICES) and not varying.isdisjoint(switching):
                kinks.append(index)
        return kinks

    def _passes_a_fixed_value(self, kink: int, order: list[int], varying: set[int]) -> bool:
        """Without a jump."""
        op, args, _ = self._graph.nodes[kink]
        if op in _CHOICES:
            return False
        if op not in COMPARISONS:
            return op == "interp" or len(varying.intersection(args)) == 1

        compared = self._graph.nodes[args[0]]
        sides = compared.args if compared.op == "sub" else (args[0], self._graph.number(0))
        quantity, value = sides if sides[0] in varying else sides[::-1]
        if value in varying:
            return False
        at_value = {quantity: self._graph.spread(value, self._graph.length(quantity))}
        users = [self._graph.nodes[index] for index in order if kink in self._graph.nodes[index].args]
        return all(
            user.op == "where" and user.args[0] == kink and self._meet(user.args[1:], at_value) for user in users
        )

    @np.errstate(all="ignore")
    def _meet(self, branches: tuple[int, ...], replacements: dict[int, int]) -> bool:
        """Whether the two branches are then equal, whatever their other inputs are."""
        graph = self._graph
        first, second = (Formula(graph, graph.substitute(branch, replacements)) for branch in branches)
        if first.models or second.models:
            return False
        names = sorted(first.names | second.names)
        probes = np.exp(_LOG_SCATTER * np.random.default_rng(0).standard_normal((_PROBES, len(names))))
        for probe in probes if names else probes[:1]:
            inputs = dict(zip(names, probe, strict=True))
            try:
                (a,), (b,) = first.value(inputs), second.value(inputs)
            except InputError:
                # A random field's numbers make no distribution at this probe.
                return False
            if not np.allclose(a, b, rtol=_LARGEST_MISMATCH):
                return False
        return True
