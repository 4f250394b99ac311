"""A study taken apart for its derivation: a graph that knows its definitions' names, and its values at a point.

Situations are flattened into the last axis of every array. A vector's elements run along the axis before it.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import combinations
from typing import NamedTuple

import numpy as np

from phibeta._base import Array, InputError, Numbers
from phibeta._distributions import nominal_or_mean
from phibeta._formula import Formula, Program, element_names, signature
from phibeta._problem import Correlations, Problem, anatomy, with_limit_state
from phibeta._solving import Evaluator, Space


class Variable(NamedTuple):
    """A number, or a vector that g reads whole. Where it has no nominal value, its mean stands for that."""

    name: str
    length: int | None
    mean: Array
    std: Array
    nominal: Array
    has_nominal: bool
    is_random: bool

    @property
    def elements(self) -> tuple[str, ...]:
        return (self.name,) if self.length is None else element_names(self.name, self.length)


class LimitState:
    """`roots` are the nodes of g and of its parts. `names` are those of the nodes that are definitions or columns,
    and `components` those of a system's components. `variables` and `parameters` are the ones that g reads.
    """

    def __init__(self, problem: Problem, evaluator: Evaluator) -> None:
        parts = anatomy(problem)
        self.problem = problem
        self.size = problem.size
        self._evaluator = evaluator
        self.scope = parts.vocabulary.scope([*problem.variables, *problem.parameters])
        self.graph = self.scope.graph
        self.g = self._copied(parts.g)
        self.roots = {name: self._copied(formula) for name, formula in parts.parts.items()}
        self.components = {} if problem.g is None else {node: name for name, node in reversed(self.roots.items())}
        self.names = dict(reversed(list(self._named_nodes())))
        self._name_functions()
        self.parameters = {name: self.flat(value) for name, value in problem.parameters.items()}
        self.variables = self.variables_of(parts.g)
        self._owners = {element: each.name for each in self.variables.values() for element in each.elements}
        self._reads: list[frozenset[str]] = []
        self._calls: dict[tuple[str, bytes], Numbers] = {}
        self._slopes: dict[int, dict[str, Array]] = {}
        self.means = Point(self, {name: variable.mean for name, variable in problem.variables.items()})
        nominals = {name: nominal_or_mean(variable) for name, variable in problem.variables.items()}
        self.nominals = Point(self, nominals)

    def flat(self, value: Numbers) -> Array:
        return np.broadcast_to(np.asarray(value, float), self.problem.shape).ravel()

    def _copied(self, formula: Formula) -> int:
        """Equal subexpressions are one node, so in this graph the formula meets the definitions that it uses."""
        graph, root = formula.compact
        copies: dict[int, int] = {}
        for index in graph.reachable([root]):
            node = graph.nodes[index]
            copies[index] = self.graph.intern(node._replace(args=tuple(copies[arg] for arg in node.args)))
        return copies[root]

    def _named_nodes(self) -> Iterator[tuple[int, str]]:
        vocabulary = anatomy(self.problem).vocabulary
        defined = [signature(key.partition(".")[2]) for key, _ in vocabulary.definitions]
        names = [name for name, arguments in defined if arguments is None]
        for name in [column for column, _ in vocabulary.columns] + names:
            # A column of text has no node.
            with suppress(InputError):
                node = self.scope.node(name)
                if self.graph.nodes[node].op not in ("name", "vector", "number"):
                    yield node, name

    def _name_functions(self) -> None:
        """A limit state that is a Python function goes by its usual letter, if the study leaves that free."""
        problem = self.problem
        taken = {*problem.variables, *problem.parameters, *problem.define}
        roots = {"g": self.g} if problem.g is not None else dict(zip("RQ", self.roots.values(), strict=True))
        for letter, root in roots.items():
            op, _, key = self.graph.nodes[root]
            if op == "call" and key not in problem.models and letter not in taken:
                self.names[root] = letter

    def variables_of(self, formula: Formula) -> dict[str, Variable]:
        """Those that it reads, in the order in which they were declared."""
        whole = {element: name for name, length in formula.vectors.items() for element in element_names(name, length)}
        names = dict.fromkeys(whole.get(name, name) for name in self.problem.variables if name in formula.names)
        return {name: self._variable(name, formula.vectors.get(name)) for name in names}

    def _variable(self, name: str, length: int | None) -> Variable:
        names = (name,) if length is None else element_names(name, length)
        elements = [self.problem.variables[element] for element in names]
        numbers = np.array([[self.flat(x) for x in (each.mean, each.std, nominal_or_mean(each))] for each in elements])
        mean, std, nominal = numbers[0] if length is None else numbers.swapaxes(0, 1)
        has_nominal = any(each.nominal is not None for each in elements)
        is_random = any(each.name != "constant" for each in elements)
        return Variable(name, length, mean, std, nominal, has_nominal, is_random)

    def owner(self, name: str) -> str | None:
        """The variable that a name is, or is an element of."""
        return name if name in self.variables else self._owners.get(name)

    def reads(self, node: int) -> frozenset[str]:
        """The variables on which a node depends."""
        for op, args, label in self.graph.nodes[len(self._reads) : node + 1]:
            owner = self.owner(label if op == "name" else label[0]) if op in ("name", "vector") else None
            self._reads.append(frozenset([owner] if owner else []).union(*(self._reads[arg] for arg in args)))
        return self._reads[node]

    def call(self, name: str, arguments: list[Numbers]) -> Numbers:
        """A model's value. Several programs ask for it at the same point."""
        key = name, np.array([np.broadcast_to(argument, self.size) for argument in arguments]).tobytes()
        if key not in self._calls:
            self._calls[key] = self._evaluator.call(self.problem, name, arguments)
        return self._calls[key]

    def numerical_slopes(self, node: int) -> dict[str, Array]:
        """The derivatives of a node that has no formula, by each variable at the means, as `fosm` takes them."""
        if node not in self._slopes:
            space = Space(with_limit_state(self.problem, Formula(self.graph, node)), self._evaluator)
            means = np.array([self.means.inputs[name] for name in space.names])
            _, scaled = space.gradient_of_x(means if self.size > 1 else means[:, 0])
            by_name = dict(zip(space.names, scaled.reshape(-1, self.size), strict=True))
            self._slopes[node] = {}
            for variable in self.variables.values():
                rows = np.reshape(
                    [by_name.get(name, np.zeros(self.size)) for name in variable.elements], variable.std.shape
                )
                self._slopes[node][variable.name] = rows / np.where(variable.std > 0, variable.std, 1.0)
        return self._slopes[node]

    def correlated_pairs(self) -> dict[tuple[str, str], Array]:
        """Among the numbers and elements that g reads, less the pairs in `correlation_within` a vector."""
        correlation = self.problem.correlation
        given = dict(correlation.pairs if isinstance(correlation, Correlations) else correlation)
        for names in correlation.blocks if isinstance(correlation, Correlations) else ():
            apart = [name for name in names if name in self.variables]
            given |= {pair: correlation[pair] for pair in combinations(apart, 2)}
        pairs: dict[tuple[str, str], Array] = {}
        for (first, second), rho in given.items():
            # A pair may be given in both orders.
            if self.owner(first) and self.owner(second) and np.any(rho) and (second, first) not in pairs:
                pairs[first, second] = self.flat(rho)
        return pairs

    def correlation_within(self, variable: Variable) -> Array | None:
        """One number for all pairs of a vector's elements, or else their matrix, of shape (n, n, situations)."""
        correlation = self.problem.correlation
        if variable.length is None or not isinstance(correlation, Correlations):
            return None
        for names, block in correlation.blocks.items():
            if self.owner(names[0]) != variable.name:
                continue
            pairs = block[..., *np.triu_indices(len(names), 1)]
            if (pairs == pairs[..., :1]).all():
                return self.flat(pairs[..., 0]) if pairs.any() else None
            rows = np.flatnonzero(np.isin(variable.elements, names))
            matrix = np.zeros((variable.length, variable.length, self.size))
            each = np.broadcast_to(block, self.problem.shape + block.shape[-2:]).reshape(-1, len(names), len(names))
            matrix[np.ix_(rows, rows)] = np.moveaxis(each, 0, -1)
            return matrix
        return None


class Point:
    """The value of any node when the variables have given values. Nothing is computed until one is asked for."""

    def __init__(self, limit_state: LimitState, variables: Mapping[str, Numbers]) -> None:
        self._limit_state = limit_state
        self.inputs = limit_state.parameters | {name: limit_state.flat(value) for name, value in variables.items()}
        self._values: dict[int, Array] = {}

    def __getitem__(self, node: int) -> Array:
        if node not in self._values:
            graph, size = self._limit_state.graph, self._limit_state.size
            nodes = graph.reachable([node])
            with np.errstate(all="ignore"):
                values = Program(graph, nodes)(self.inputs, self._limit_state.call)
            for index, value in zip(nodes, values, strict=True):
                length = graph.length(index)
                self._values[index] = np.broadcast_to(value, size if length is None else (size, length)).T
        return self._values[node]
