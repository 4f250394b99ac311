"""The map from independent standard normals u to the variables' own values x.

It has two steps. The dependence turns u into correlated standard normals z, and each variable maps its own z to x.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from phibeta._base import Array, Numbers
from phibeta._distributions import Distribution, is_discrete, map_from_u, narrowed
from phibeta._problem import Problem, anatomy, require_plain

# An undefined value is an answer, NaN, and no cause for a warning.
quietly = np.errstate(all="ignore")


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

    @quietly
    def to_x(self, u: Array) -> Array:
        """The variables' own values.

        Parameters
        ----------
        u : array
            Points in standard normal space.
        """
        return np.array([mapped[0] for mapped in self._map(u, 0)])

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
            for row, variable in enumerate(self.variables):
                x[row], std[row] = map_from_u(variable, z[row], 1)[:2]
            return x, x - z * std, std

    def importance(self, u: Array, alpha: Array) -> Array:
        """Shares that sum to 1. They are α² for independent variables, and do not depend on the order of correlated
        ones, as α does.

        Parameters
        ----------
        u, alpha : array
            Design points, and the unit vectors into failure there.
        """
        if self._dependence:
            # α is a gradient in u. In z, each row is one variable.
            alpha = self._dependence.slopes_in_z(u, alpha)
        squares = alpha * alpha
        return squares / squares.sum(axis=0)  # type: ignore[no-any-return]

    def _map(self, u: Array, order: int) -> list[tuple[Numbers, ...]]:
        """For each variable, x followed by at least `order` of its derivatives to z."""
        z = self._dependence.forward(u) if self._dependence else u
        mapped = [map_from_u(variable, z[row], order) for row, variable in enumerate(self.variables)]
        # Between its jumps a discrete variable is level.
        for row in map(self.names.index, self._discrete):
            mapped[row] = (mapped[row][0], 0.0, 0.0)
        return mapped

    def _narrow(self, pick: Callable[[Array], Numbers]) -> None:
        """Applies `pick` to each array of situations, in place."""
        self.variables = [narrowed(variable, pick) for variable in self.variables]
