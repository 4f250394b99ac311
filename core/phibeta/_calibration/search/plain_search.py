"""β of a batch by plain HL-RF steps from the last design points: a fast guide for a search, never an answer."""

from __future__ import annotations

import math

import numpy as np

from phibeta._base import Array
from phibeta._problem import Problem, anatomy
from phibeta._solving import Evaluator, Space

_MOST_STEPS = 40
# The error in β is about the square of the last step.
_SETTLED = 1e-4


def can_guide(problem: Problem) -> bool:
    parts = anatomy(problem)
    return not (parts.g.models or parts.life or problem.copulas)


class PlainSearch:
    """For batches of one size, each near the one before."""

    def __init__(self, evaluator: Evaluator) -> None:
        self._u: Array | None = None
        self._names: tuple[str, ...] = ()
        self._evaluator = evaluator

    def design_points(self, shape: tuple[int, ...]) -> dict[str, Array]:
        """Those last found, in u, for the first situations of the batch."""
        rows = () if self._u is None else self._u[:, : math.prod(shape)]
        return {name: row.reshape(shape) for name, row in zip(self._names, rows, strict=False)}

    @np.errstate(all="ignore")
    def __call__(self, problem: Problem) -> Array:
        """NaN where the steps do not settle."""
        space = Space(problem, self._evaluator)
        self._names = space.names
        u = np.zeros((space.dimension, space.size)) if self._u is None else self._u
        for _ in range(_MOST_STEPS):
            g, gradient = space.gradient(u)
            squared = np.einsum("ij,ij->j", gradient, gradient)
            reach = (g - np.einsum("ij,ij->j", gradient, u)) / squared
            u, before = gradient * -reach, u
            moving = np.abs(u - before).max(axis=0) > _SETTLED
            if not moving.any():
                break
        beta = np.where(moving, np.nan, reach * np.sqrt(squared))
        self._u = u if np.isfinite(beta).all() else self._u
        return beta
