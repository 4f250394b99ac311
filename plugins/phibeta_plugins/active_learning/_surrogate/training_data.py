"""The analyses that have been run of one model: its design of experiments."""

from __future__ import annotations

import enum

import numpy as np

from phibeta.plugin import Array


class Reason(enum.Enum):
    """Why a point was analysed. Results hold the values."""

    INITIAL_DESIGN = "start"
    LEARNING = "learn"
    EXPLORATION = "explore"
    FOLLOW_UP = "follow"
    MONTE_CARLO = "random"
    RETRY = "retry"


class TrainingData:
    """`u` has the shape (variables, points), and `features` (points, 2 × inputs). A failed analysis outputs NaN."""

    def __init__(self, variables: int, inputs: int) -> None:
        self.u = np.empty((variables, 0))
        self.features = np.empty((0, 2 * inputs))
        self.outputs = np.empty(0)
        self.reasons: list[Reason] = []

    def __len__(self) -> int:
        return len(self.outputs)

    def append(self, u: Array, features: Array, outputs: Array, reason: Reason) -> None:
        self.u = np.hstack([self.u, u])
        self.features = np.vstack([self.features, features])
        self.outputs = np.concatenate([self.outputs, outputs])
        self.reasons += [reason] * len(outputs)

    @property
    def defined(self) -> Array:
        """A mask of the analyses that gave an output."""
        return ~np.isnan(self.outputs)

    def chosen_for(self, *reasons: Reason) -> Array:
        """A mask of the points that were analysed for any of these reasons."""
        return np.array([reason in reasons for reason in self.reasons], dtype=bool)

    def lacks(self, u: Array) -> Array:
        """A mask of the random points `u` that are not yet analysed. Their first coordinate tells them apart."""
        return ~np.isin(u[0], self.u[0])

    @property
    def fails_by_chance(self) -> bool:
        """Whether an analysis beside a failed one has succeeded, so that failed analyses mark no region."""
        return bool(np.any(self.defined & self.chosen_for(Reason.RETRY)))
