"""g taken apart into its calls of models, and the formula around them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from phibeta._base import Array, Numbers
from phibeta._formula import Formula, Graph
from phibeta._problem import Problem, anatomy
from phibeta._solving.evaluation import Evaluator
from phibeta._solving.space import Space


class ModelCalls:
    """What a solver needs to put a cheap stand-in in the place of each model. It comes from `Run.model_calls`.

    A call is a model or function with the arguments that g passes to it; one inside another's arguments is part of
    the outer one. A formula that calls nothing is taken as one call. Points `x` are the variables' own values, as from
    `Space.to_x`, of one situation.

    Attributes
    ----------
    names : tuple of str
        A name for each call.
    rows : tuple of tuple of int
        For each call, the rows of `x` that reach it. There are none if its arguments are constant.

    Examples
    --------
    >>> import phibeta as pb
    >>> from phibeta.plugin import Solver
    >>> def show(run):
    ...     calls = run.model_calls()
    ...     print(calls.names, calls.rows)
    ...     return pb.Result(status="not-applicable")
    >>> remove = pb.register(Solver(name="show", solve=show))
    >>> variables = {"S": pb.Normal(mean=2, std=1), "a": pb.Normal(mean=3, std=0.3)}
    >>> _ = pb.solve(pb.Problem("area(a) - S", variables, models={"area": lambda a: a * a}), "show")
    ('area',) ((1,),)
    >>> remove()
    """

    names: tuple[str, ...]
    rows: tuple[tuple[int, ...], ...]

    def __init__(self, problem: Problem, space: Space, evaluator: Evaluator) -> None:
        self._problem = problem
        self._evaluator = evaluator
        self._variables = space.names
        self._constants = dict(space.constants)
        self._around, self._calls = _split_at_calls(anatomy(problem).g)
        self._arguments = [self._random_arguments(call) for call in self._calls]
        self.rows = tuple(self._rows_reaching(call) for call in self._calls)
        self.names = _numbered([self._name(call) for call in self._calls])

    def _rows_reaching(self, call: Formula) -> tuple[int, ...]:
        return tuple(row for row, name in enumerate(self._variables) if name in call.names)

    def _name(self, call: Formula) -> str:
        name = "g"
        if call.models:
            # A function that was given as the limit state, or as a component, is registered under its key.
            name = call.graph.nodes[call.root].label.removeprefix("limit_state.").removeprefix("components.")
        return name if self._rows_reaching(call) else f"{name} (constant)"

    def _random_arguments(self, call: Formula) -> list[Formula] | None:
        """Those that are distinct. None if one of them calls a model itself, or if `call` is a plain formula."""
        if not call.models:
            return None
        distinct = dict.fromkeys(call.graph.nodes[call.root].args)
        arguments = [Formula(call.graph, root) for root in distinct]
        random = [argument for argument in arguments if self._rows_reaching(argument)]
        return None if any(argument.models for argument in random) else random

    def evaluate(self, index: int, x: Array) -> Array:
        """One call's real output, through the workers and the checkpoint. Each point counts as a call.

        Parameters
        ----------
        index : int
            Which call.
        x : array of shape (dimension, points)
            The variables' values. The output is NaN where the analysis fails, whatever `undefined` says.
        """
        self._evaluator.count(x.shape[1])
        return np.broadcast_to(self._value(self._calls[index], x, {}), x.shape[1:]).astype(float)

    def arguments(self, index: int, x: Array) -> Array | None:
        """A row for each distinct random argument of one call; None if they cannot be had without running a model.

        Parameters
        ----------
        index : int
            Which call.
        x : array of shape (dimension, points)
            The variables' values.
        """
        formulas = self._arguments[index]
        if formulas is None:
            return None
        return np.array([self._value(formula, x, {}) for formula in formulas])

    def g(self, x: Array, outputs: Sequence[Numbers]) -> Array:
        """g if the calls gave these outputs, NaN where it is undefined. No model runs, and no call is counted.

        Parameters
        ----------
        x : array of shape (dimension, points)
            The variables' values.
        outputs : sequence of arrays
            One for each call, of shape (..., points), or a number.
        """
        given = {call.root: np.asarray(output, float) for call, output in zip(self._calls, outputs, strict=True)}
        return self._value(self._around, x, given)

    def _value(self, formula: Formula, x: Array, given: dict[Any, Array]) -> Array:
        values = self._constants | dict(zip(self._variables, x, strict=True)) | given
        with np.errstate(all="ignore"):
            return formula.value(values, self._call)[0]  # type: ignore[no-any-return]

    def _call(self, name: str, arguments: list[Numbers]) -> Numbers:
        return self._evaluator.call(self._problem, name, arguments)

    def __getstate__(self) -> dict[str, Any]:
        # The workers belong to one run; the formula around the calls can outlive it.
        return vars(self) | {"_problem": None, "_evaluator": None}


def _split_at_calls(g: Formula) -> tuple[Formula, list[Formula]]:
    """The formula around the calls, in which each is a name that is its node's number, and the outermost calls."""
    # The graph is copied, since the substitution adds nodes to it.
    graph = Graph(g.graph.nodes)
    roots = [node for node in graph.reachable([g.root]) if graph.nodes[node].op == "call"]
    if not roots:
        roots = [g.root]
    around = Formula(graph, graph.substitute(g.root, {root: graph.name(root) for root in roots}))
    return around, [Formula(graph, root) for root in roots if root in around.names]


def _numbered(names: Sequence[str]) -> tuple[str, ...]:
    """The names, with those that repeat told apart as `beam (1)` and `beam (2)`."""
    numbered = []
    for position, name in enumerate(names):
        occurrence = names[: position + 1].count(name)
        numbered.append(f"{name} ({occurrence})" if names.count(name) > 1 else name)
    return tuple(numbered)
