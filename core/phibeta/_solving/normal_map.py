"""The map from independent standard normals u to the variables' own values x.

It has two steps. The dependence turns u into correlated standard normals z, and each variable maps its own z to x.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from phibeta._base import Array, Numbers
from phibeta._distributions import Distribution, is_discrete, is_mixed, map_from_u, narrowed
from phibeta._problem import Problem, anatomy, require_plain
from phibeta._solving.stacks import MOST_STACKED_POINTS, Stacks

# An undefined value is an answer, NaN, and no cause for a warning.
quietly = np.errstate(all="ignore")
# With fewer variables than this, sorting them into stacks costs more than a search would save.
_FEWEST_TO_STACK = 20


class NormalMap:
    names: tuple[str, ...]
    variables: list[Distribution]
    dimension: int
    size: int

    def __init__(self, problem: Problem) -> None:
        parts = anatomy(problem)
        if parts.life:
            require_plain(problem, "this analysis")
        self.names = tuple(parts.random)
        self.variables = list(parts.random.values())
        self.dimension = len(self.names)
        self.size = problem.size
        self._dependence = parts.dependence
        self._discrete = [name for name, variable in parts.random.items() if is_discrete(variable)]
        self._mixed = [name for name, variable in parts.random.items() if is_mixed(variable)]
        # A stack may round differently, and a checkpoint serves only a run that asks for the very same points.
        self._has_many = self.dimension >= _FEWEST_TO_STACK and not parts.functions
        self._sorted: list[Stacks] = []

    @property
    def independent(self) -> bool:
        """Whether each row of u moves its own variable alone: there is no correlation and no copula."""
        return self._dependence is None

    @quietly
    def to_x(self, u: Array) -> Array:
        """The variables' own values.

        Parameters
        ----------
        u : array
            Points in standard normal space.
        """
        return np.asarray(self._map(u, 0)[0])

    def equivalent_normals(self, u: Array) -> tuple[Array, Array, Array]:
        """x, and the mean and std of the normal variable that has each variable's density and probability there.

        Parameters
        ----------
        u : array
            Points in standard normal space.
        """
        x, std = np.empty(u.shape), np.empty(u.shape)
        with np.errstate(all="ignore"):
            z = self._dependence.forward(u) if self._dependence else u
            for row, mapped in enumerate(zip(*self._marginals(z, 1)[:2], strict=True)):
                x[row], std[row] = mapped
            return x, x - z * std, std

    def importance(self, u: Array, alpha: Array) -> Array:
        """Shares that sum to 1. They are α² for independent variables, and do not depend on the order of correlated
        ones, as α does. The elements of a correlated vector together get the share that it has as one variable.

        Parameters
        ----------
        u, alpha : array
            Design points, and the unit vectors into failure there.
        """
        if self._dependence:
            # α is a gradient in u. In z, each row is one variable.
            alpha = self._dependence.slopes_in_z(u, alpha)
        squares = alpha * alpha
        for names in self._dependence.blocks if self._dependence else ():
            # Squares alone leave out the covariances, which are nearly all the variance of a long vector's sum.
            first = self.names.index(names[0])
            rows = slice(first, first + len(names))
            total = squares[rows].sum(axis=0)
            squares[rows] *= self._variance_from(rows, alpha) / np.where(total > 0, total, 1.0)
        return squares / squares.sum(axis=0)  # type: ignore[no-any-return]

    def _variance_from(self, rows: slice, slopes_in_z: Array) -> Numbers:
        """The variance of a linear function of z, if only these rows of z varied."""
        assert self._dependence is not None
        slopes = np.zeros_like(slopes_in_z)
        slopes[rows] = slopes_in_z[rows]
        return np.square(self._dependence.pull_back(slopes)).sum(axis=0)

    def _map(self, u: Array, order: int) -> Sequence[Any]:
        """x, followed by at least `order` of its derivatives to z. Each has a row for each variable."""
        mapped = self._marginals(self._dependence.forward(u) if self._dependence else u, order)
        if self._discrete:
            # Between its jumps a discrete variable is level.
            mapped = [list(rows) if type(rows) is tuple else rows for rows in mapped]
            for derivatives in mapped[1:]:
                for row in map(self.names.index, self._discrete):
                    derivatives[row] = 0.0
        return mapped

    def _marginals(self, z: Array, order: int) -> Sequence[Any]:
        """As `_map`, from z. The rows are one array if the variables are mapped in stacks, and otherwise a tuple."""
        if self._maps_in_stacks(z):
            return self._stacks.map(z, order)
        mapped = [map_from_u(variable, z[row], order) for row, variable in enumerate(self.variables)]
        return list(zip(*mapped, strict=False))

    def _maps_in_stacks(self, u: Array) -> bool:
        return self._has_many and u.size <= MOST_STACKED_POINTS * self.dimension

    @property
    def _stacks(self) -> Stacks:
        # Spaces that differ only in their formula share this list, and so sort their variables once.
        if not self._sorted:
            self._sorted.append(Stacks(self.variables))
        return self._sorted[0]

    def _narrow(self, pick: Callable[[Array], Numbers]) -> None:
        """Applies `pick` to each array of situations, in place. Variables that are one object stay so."""
        distinct = {id(variable): variable for variable in self.variables}
        picked = {identity: narrowed(variable, pick) for identity, variable in distinct.items()}
        self.variables = [picked[id(variable)] for variable in self.variables]
        self._sorted = []
