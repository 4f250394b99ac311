"""HL-RF steps with a line search, from many starts or for many situations at once.

A full step in standard normal space is one Rackwitz–Fiessler iteration with equivalent normal variables.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from phibeta._numerics.hlrf import Linearisation, dot, linearise
from phibeta.plugin import Array, Space

LONGEST_STEP = 10.0
# Early steps stay plain, as in a hand calculation. Later ones are stretched or damped by the secant rule.
_PLAIN_STEPS = 12
_SHRINKING = 0.7
_SHORTEST_SHARE = 1e-4


class Iterate(NamedTuple):
    u: Array
    g: float
    beta: float


@dataclass(frozen=True)
class Settings:
    tolerance: float = 1e-5
    max_iterations: int = 100
    # For one situation, where the first descent begins if not at the median.
    start: Array | None = None
    # Whether a bound on the curvatures of a linear g will do.
    first_order: bool = False

    def tolerance_for(self, space: Space) -> float:
        """A model with a coarse step is noisy, and cannot be asked for more."""
        if space.exact or (step := space.step) < 1e-3:
            return self.tolerance
        # Noise turns α by about √n·noise/step, which moves the point β times as far.
        wander = space.noise * (3 + 8 * math.sqrt(space.dimension) / step)
        return max(self.tolerance, step / 5, min(wander, 0.4))


@dataclass
class Points:
    """One column for each search. `beta` is NaN where it did not converge. `steepness` is |∇g|."""

    beta: Array
    alpha: Array
    steepness: Array
    paths: list[list[Iterate]]

    @property
    def u(self) -> Array:
        return self.beta * self.alpha  # type: ignore[no-any-return]

    def put(self, columns: Array, other: Points) -> None:
        self.beta[columns], self.alpha[:, columns], self.steepness[columns] = other.beta, other.alpha, other.steepness
        for column, path in zip(columns, other.paths if self.paths else (), strict=False):
            self.paths[column] += path


def _linearise(space: Space, u: Array) -> Linearisation:
    return linearise(u, *space.gradient(u))


def descend(space: Space, start: Array, settings: Settings) -> tuple[Points, Array]:
    """The stationary points reached from the columns of `start`, and g at the start."""
    count = start.shape[1]
    paths: list[list[Iterate]] = [[] for _ in range(count if space.size == 1 else 0)]
    found = Points(np.full(count, np.nan), np.full(start.shape, np.nan), np.full(count, np.nan), paths)
    active, share, stretch = np.arange(count), np.ones(count), np.ones(count)
    # Narrowing the batch costs about a step, so a few finished searches ride along.
    riding = 0.7 if space.exact and not paths else 1
    with np.errstate(all="ignore"):
        now = _linearise(space, start)
        # The first gradient has measured the noise.
        first_g, limit = now.g, settings.tolerance_for(space) ** 2
        for iteration in range(settings.max_iterations + 1):
            for column in np.flatnonzero(share == 1) if paths else ():
                beta = now.beta[column]
                paths[active[column]].append(Iterate(now.u[:, column], now.g[column], beta))
            going = (now.residual >= limit) & (now.residual < np.inf) & (share > _SHORTEST_SHARE)
            if iteration == settings.max_iterations or np.count_nonzero(going) < len(going) * riding:
                done = np.flatnonzero(now.residual < limit)
                if len(done) == count:
                    return Points(now.beta, now.alpha, now.gradient_norm, paths), first_g
                found.put(active[done], Points(now.beta[done], now.alpha[:, done], now.gradient_norm[done], []))
                keep = np.flatnonzero(going)
                if iteration == settings.max_iterations or not keep.size:
                    break
                space, now = space.take(keep), now.take(keep)
                active, share, stretch, going = active[keep], share[keep], stretch[keep], going[keep]
            after, accepted = _step(space, now, share, stretch if iteration >= _PLAIN_STEPS else None, limit)
            if iteration >= _PLAIN_STEPS - 1:
                stretch = np.where(accepted, _secant_stretch(now, after, share * stretch), stretch)
            if accepted.all():
                now, share = after, np.ones(len(active))
            else:
                now = Linearisation(*(np.where(accepted, new, old) for new, old in zip(after, now, strict=True)))
                share = np.where(accepted, 1.0, share / 2)
    return found, first_g


def _step(
    space: Space, now: Linearisation, share: Array, stretch: Array | None, limit: float
) -> tuple[Linearisation, Array]:
    step = now.normal_step * now.alpha + (now.tangential_step if stretch is None else stretch * now.tangential_step)
    if stretch is not None or not now.residual.max() < LONGEST_STEP**2 or share.min() < 1:
        step *= share * np.minimum(1, LONGEST_STEP / np.sqrt(dot(step, step)))
    after = _linearise(space, now.u + step)
    accepted = after.residual < np.maximum(_SHRINKING * now.residual, limit)
    if not accepted.all():
        # Zhang and Der Kiureghian's merit function, ½|u|² + c|g|, with c free of g's scale.
        squared = dot(now.u, now.u)
        weight = 2 * np.maximum(np.sqrt(squared), np.abs(now.beta)) / now.gradient_norm
        gain = (squared - dot(after.u, after.u)) / 2 + weight * (np.abs(now.g) - np.abs(after.g))
        accepted |= (gain > 0) & (after.residual < np.inf) & (now.residual >= limit)
    return after, accepted


def _secant_stretch(before: Linearisation, after: Linearisation, taken: Array) -> Array:
    """The share of the lateral step that would have cancelled it: below 1 where HL-RF overshoots and cycles."""
    best = (
        taken
        * dot(before.tangential_step, before.tangential_step)
        / dot(before.tangential_step, before.tangential_step - after.tangential_step)
    )
    return np.where(best > 0, np.clip(best, 0.01, 20), 1.0)


def descend_plainly(space: Space, settings: Settings) -> tuple[Array, float, list[Iterate]] | None:
    """α, |∇g| and the path for one situation that needs no line search, at a fraction of the batch's overhead."""
    u, limit, previous = np.zeros(space.dimension) if settings.start is None else settings.start, 0.0, math.inf
    path = []
    for _ in range(min(settings.max_iterations + 1, 3 * _PLAIN_STEPS)):
        g, gradient = space.gradient(u)
        steepness, limit = math.hypot(*gradient.tolist()), limit or settings.tolerance_for(space) ** 2
        if not (0 < steepness < math.inf and abs(g) < LONGEST_STEP * steepness):
            return None
        alpha = gradient / -steepness
        beta = float(alpha.dot(u) + g / steepness)
        path.append(Iterate(u, g, beta))
        target = beta * alpha
        step = target - u
        residual = step.dot(step)
        if residual < limit:
            return alpha, steepness, path
        if not residual < _SHRINKING * previous:
            return None
        u, previous = target, residual
    return None
