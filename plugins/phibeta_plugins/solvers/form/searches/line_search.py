"""HL-RF steps with Zhang and Der Kiureghian's line search, from many starts or in many situations at once.

A step that improves neither the residual nor their merit function is halved. Late steps are stretched or damped by a
secant rule. Every search has a column, and each iteration is one call for the gradients of all. A search whose steps
swing across a kink of g is finished by `on_kinks`.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from phibeta._numerics.hlrf import Linearisation, dot, linearise
from phibeta.plugin import Array, Space
from phibeta_plugins.solvers.form.options import Settings
from phibeta_plugins.solvers.form.point import Iterate, PointArrays
from phibeta_plugins.solvers.form.searches import on_kinks

# Where g is nearly level a full step would go far past any β of interest, so it is cut to this length in u.
LONGEST_STEP = 10.0
# A step that leaves less than this share of the residual is taken without asking the merit function.
SUFFICIENT_DECREASE = 0.7
# So many steps stay plain, as in a hand calculation, and an ordinary search ends within them.
_PLAIN_STEPS = 12
# A search whose step has been halved to this share is stuck.
_LEAST_STEP_SHARE = 1e-4
# The secant rule's estimate is wild where two steps are nearly equal, so it is kept within these.
_LEAST_STRETCH = 0.01
_GREATEST_STRETCH = 20
# Dropping the finished searches of a formula costs about a step, so it waits until less than this share goes on.
_SHARE_GOING_TO_NARROW = 0.7
# The merit function falls along the step if c exceeds |u|/|∇g|. This is the margin on that.
_PENALTY_MARGIN = 2


@dataclass
class _Active:
    """The searches that are still carried along. `columns` are their places among all."""

    space: Space
    columns: Array
    plane: Linearisation
    # The share of its next step that each takes. It is 1 after a step that was accepted.
    step_share: Array
    # The secant rule's factor on the tangential step.
    stretch: Array
    # Whether its last step swung across a kink.
    at_kink: Array
    # The least curvature that is taken for a kink. It is infinite where g is known to have none.
    kink_curvature: float

    @classmethod
    def starting(cls, space: Space, starts: Array) -> _Active:
        count = starts.shape[1]
        plane = linearise(starts, *space.gradient(starts))
        return cls(
            space,
            np.arange(count),
            plane,
            step_share=np.ones(count),
            stretch=np.ones(count),
            at_kink=np.zeros(count, bool),
            kink_curvature=on_kinks.least_curvature(space),
        )

    def take(self, kept: Array) -> _Active:
        return _Active(
            self.space.take(kept),
            self.columns[kept],
            self.plane.take(kept),
            self.step_share[kept],
            self.stretch[kept],
            self.at_kink[kept],
            self.kink_curvature,
        )

    def going(self, converged_below: float) -> Array:
        """Flags for those that have neither converged, nor lost their slope, nor stuck, nor met a kink."""
        residual = self.plane.residual
        is_free = (self.step_share > _LEAST_STEP_SHARE) & ~self.at_kink
        return (residual >= converged_below) & (residual < np.inf) & is_free  # type: ignore[no-any-return]

    def points(self) -> PointArrays:
        return PointArrays(self.plane.beta, self.plane.alpha, self.plane.gradient_norm)

    def extend(self, paths: list[list[Iterate]]) -> None:
        """Adds to its path each iterate that is new."""
        plane = self.plane
        for index in np.flatnonzero(self.step_share == 1):
            paths[self.columns[index]].append(Iterate(plane.u[:, index], plane.g[index], plane.beta[index]))

    def advance(self, iteration: int, converged_below: float) -> None:
        """Tries one step of each search. Where it is refused, the search stays and halves its next."""
        plane = self.plane
        u = plane.u + self._step(stretched=iteration >= _PLAIN_STEPS)
        trial = linearise(u, *self.space.gradient(u))
        accepted = _is_accepted(plane, trial, converged_below)
        if self.kink_curvature < np.inf:
            is_slow = trial.residual >= np.maximum(SUFFICIENT_DECREASE * plane.residual, converged_below)
            self.at_kink |= is_slow & on_kinks.swings(plane, trial, self.kink_curvature, iteration)
        if iteration + 1 >= _PLAIN_STEPS:
            stretch = _secant_stretch(plane, trial, self.step_share * self.stretch)
            self.stretch = np.where(accepted, stretch, self.stretch)
        if accepted.all():
            self.plane = trial
            self.step_share = np.ones(len(accepted))
        else:
            self.plane = Linearisation(*(np.where(accepted, new, old) for new, old in zip(trial, plane, strict=True)))
            self.step_share = np.where(accepted, 1.0, self.step_share / 2)

    def _step(self, *, stretched: bool) -> Array:
        plane = self.plane
        tangential_step = self.stretch * plane.tangential_step if stretched else plane.tangential_step
        step = plane.normal_step * plane.alpha + tangential_step
        all_are_full = not stretched and plane.residual.max() < LONGEST_STEP**2 and self.step_share.min() == 1
        if not all_are_full:
            step *= self.step_share * np.minimum(1, LONGEST_STEP / np.sqrt(dot(step, step)))
        return step  # type: ignore[no-any-return]


@np.errstate(all="ignore")
def iterate(space: Space, starts: Array, settings: Settings) -> tuple[PointArrays, Array]:
    """The unchecked points that are reached from `starts`, of shape (dimension, columns), and g at those starts."""
    count = starts.shape[1]
    active = _Active.starting(space, starts)
    start_g = active.plane.g
    # The first gradient has measured the noise, on which the tolerance depends.
    converged_below = settings.tolerance_for(space) ** 2

    ends = PointArrays.blank(space.dimension, count)
    paths: list[list[Iterate]] = [[] for _ in range(count)] if space.size == 1 else []
    # A finished search that is carried along would waste a function's calls, or lengthen its path.
    narrow_below = _SHARE_GOING_TO_NARROW if space.exact and not paths else 1
    # Where each search that met a kink stands. It is NaN for the others.
    kink_u = np.full(starts.shape, np.nan)
    for iteration in range(settings.max_iterations + 1):
        if paths:
            active.extend(paths)
        going = active.going(converged_below)
        going_count = np.count_nonzero(going)
        is_last = iteration == settings.max_iterations or going_count == 0
        if is_last or going_count < len(going) * narrow_below:
            converged = np.flatnonzero(active.plane.residual < converged_below)
            if len(converged) == count:
                # In the usual batch all end together, and nothing need be copied.
                ends = active.points()
                break
            ends.put(active.columns[converged], active.points().take(converged))
            left = np.flatnonzero(active.at_kink & (active.plane.residual >= converged_below))
            kink_u[:, active.columns[left]] = active.plane.u[:, left]
            if is_last:
                break
            active = active.take(np.flatnonzero(going))
        active.advance(iteration, converged_below)
    ends.paths = paths
    columns = np.flatnonzero(np.isfinite(kink_u[0]))
    if columns.size:
        ends.put(columns, on_kinks.iterate(space.take(columns), kink_u[:, columns], settings))
    return ends, start_g


def _is_accepted(plane: Linearisation, trial: Linearisation, converged_below: float) -> Array:
    accepted = trial.residual < np.maximum(SUFFICIENT_DECREASE * plane.residual, converged_below)
    if not accepted.all():
        has_slope = trial.residual < np.inf
        # A finished search that is carried along must not lose its convergence.
        unfinished = plane.residual >= converged_below
        accepted |= (_merit_decrease(plane, trial) > 0) & has_slope & unfinished
    return accepted  # type: ignore[no-any-return]


def _merit_decrease(plane: Linearisation, trial: Linearisation) -> Array:
    """The fall in ½|u|² + c|g|, with a penalty c that makes it free of g's scale."""
    squared_distance = dot(plane.u, plane.u)
    penalty = _PENALTY_MARGIN * np.maximum(np.sqrt(squared_distance), np.abs(plane.beta)) / plane.gradient_norm
    distance_term = (squared_distance - dot(trial.u, trial.u)) / 2
    return distance_term + penalty * (np.abs(plane.g) - np.abs(trial.g))  # type: ignore[no-any-return]


def _secant_stretch(before: Linearisation, after: Linearisation, share_taken: Array) -> Array:
    """The share of the tangential step that would have cancelled it: below 1 where HL-RF overshoots and cycles."""
    step = before.tangential_step
    best = share_taken * dot(step, step) / dot(step, step - after.tangential_step)
    return np.where(best > 0, np.clip(best, _LEAST_STRETCH, _GREATEST_STRETCH), 1.0)
