"""What FORM's searches return: design points, one at a time or as arrays.

The design point is u = βα, where α = −∇g/|∇g|. β is negative if the origin, which is the median point, fails.
The far side of the limit surface from the origin is said to be *across* it.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from phibeta.plugin import Array, Numbers
from phibeta_plugins.solvers.proof import Proof


def side_of(value: Numbers) -> Numbers:
    """1 if the origin is safe and −1 if it fails, given β or g at the origin."""
    if isinstance(value, np.ndarray):
        return np.where(value < 0, -1.0, 1.0)
    return -1.0 if value < 0 else 1.0


def is_across(side: Numbers, g: Numbers) -> Numbers:
    """Whether g has the other sign than at the origin. An undefined g has not."""
    return side * g < 0


class Iterate(NamedTuple):
    """A point on a search's way, with the β of the plane that linearises g there."""

    u: Array
    g: float
    beta: float


@dataclass(frozen=True)
class DesignPoint:
    beta: float
    # The shape is (dimension,).
    alpha: Array
    # Whether pieces of g meet here at an angle, or g jumps.
    corner: bool = False
    # The principal curvatures, least first, and then a zero for α. They are None at a corner, or if too costly.
    curvatures: Array | None = None
    # Their directions, as columns. The last is along α.
    axes: Array | None = None
    # The iterates, which only the HL-RF and quasi-Newton searches keep.
    path: list[Iterate] = field(default_factory=list)
    # |∇g|, which is NaN at a corner and at the edge of an undefined region.
    gradient_norm: float = math.nan
    # ∇g at the last iterate. Only the quasi-Newton search keeps it, and its curvatures are good to three digits.
    gradient: Array | None = None
    # Whether the curvatures were left out because a bound shows them to be too small to matter to FORM.
    nearly_flat: bool = False
    # Among very many variables, `curvatures` and `axes` hold only the extremes. This is the mean of all the others.
    other_curvature: float = 0.0

    @property
    def u(self) -> Array:
        return self.beta * self.alpha

    @property
    def least_curvature_factor(self) -> float:
        """The least 1 + βκ: 1 on a plane, 0 on a sphere about the origin, and negative at a saddle. 1 if unknown."""
        if self.curvatures is None:
            return 1.0
        return 1 + min(self.beta * curvature for curvature in self.curvatures.tolist())

    @property
    def spectrum(self) -> tuple[Array, Array]:
        """The curvatures along `axes`, with `other_curvature` in the place of α's zero, and how often each occurs."""
        along_axes = np.empty(0) if self.curvatures is None else self.curvatures[:-1]
        others = len(self.alpha) - 1 - len(along_axes)
        return np.append(along_axes, self.other_curvature), np.append(np.ones(len(along_axes)), others)

    @property
    def absolute_curvature(self) -> float:
        """Σ|κ|, over the spectrum."""
        curvatures, counts = self.spectrum
        return float(counts @ np.abs(curvatures))

    def negated(self) -> DesignPoint:
        """The same point, as a design point of −g."""
        return replace(
            self,
            beta=-self.beta,
            alpha=-self.alpha,
            curvatures=None if self.curvatures is None else -self.curvatures,
            other_curvature=-self.other_curvature,
            path=[Iterate(iterate.u, -iterate.g, -iterate.beta) for iterate in self.path],
            gradient=None if self.gradient is None else -self.gradient,
        )


def least_distance(points: Iterable[DesignPoint]) -> float | None:
    """The least |β|, or None if there is no point."""
    return min((abs(point.beta) for point in points), default=None)


@dataclass
class PointArrays:
    """The ends of many searches, with a column for each. β is NaN where a search found no design point.

    `alpha` has the shape (dimension, columns), and the other arrays (columns,). `paths` is empty unless all the
    searches are in one situation. `shifts`, which the checks give, are about how far curvature moves each β: 0 where
    that is too little to matter, or unknown.
    """

    beta: Array
    alpha: Array
    gradient_norm: Array
    paths: list[list[Iterate]] = field(default_factory=list)
    shifts: Array = field(default_factory=lambda: np.empty(0))

    def __post_init__(self) -> None:
        if not self.shifts.size:
            self.shifts = np.zeros(len(self.beta))

    @classmethod
    def blank(cls, dimension: int, count: int) -> PointArrays:
        return cls(np.full(count, np.nan), np.full((dimension, count), np.nan), np.full(count, np.nan))

    @property
    def u(self) -> Array:
        return self.beta * self.alpha  # type: ignore[no-any-return]

    @property
    def corners(self) -> Array:
        """Flags for the design points at which g has no one gradient."""
        return np.isfinite(self.beta) & np.isnan(self.gradient_norm)  # type: ignore[no-any-return]

    def point(self, column: int) -> DesignPoint:
        """One column, without its path."""
        norm = float(self.gradient_norm[column])
        return DesignPoint(float(self.beta[column]), self.alpha[:, column], corner=math.isnan(norm), gradient_norm=norm)

    def take(self, columns: Array) -> PointArrays:
        """Those columns, without their paths."""
        alpha = self.alpha.take(columns, axis=1)
        return PointArrays(self.beta[columns], alpha, self.gradient_norm[columns], shifts=self.shifts[columns])

    def put(self, columns: Array, other: PointArrays) -> None:
        """Writes the other's points into these columns. Its paths continue those that are there."""
        self.beta[columns] = other.beta
        self.alpha[:, columns] = other.alpha
        self.gradient_norm[columns] = other.gradient_norm
        self.shifts[columns] = other.shifts
        if self.paths and other.paths:
            for column, path in zip(columns, other.paths, strict=True):
                self.paths[column] += path


@dataclass(frozen=True)
class Findings:
    """All that FORM found out about one situation."""

    # The distinct design points, nearest first.
    points: list[DesignPoint]
    # The distance of a point that is across the surface and nearer than them all, from which no search converged.
    refuted_at: float | None = None
    notes: tuple[str, ...] = ()
    proof: Proof | None = None
    # The noise of g at the nearest point, as an error in β.
    noise: float = 0.0
    # If so, the notes say why β cannot be relied on.
    imprecise: bool = False
