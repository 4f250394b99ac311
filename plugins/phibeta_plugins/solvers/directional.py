"""Directional simulation: the exact probability along each of many rays from the median point."""

from __future__ import annotations

import numpy as np
from scipy import special

from phibeta import Result
from phibeta._numerics import Tally
from phibeta.plugin import Array, Run
from phibeta_plugins.solvers.sampling.evidence import check_for
from phibeta_plugins.solvers.sampling.lines import Lines
from phibeta_plugins.solvers.sampling.loop import TARGET_COV, Goal, block_size, sample
from phibeta_plugins.solvers.sampling.outcome import outcome
from phibeta_plugins.solvers.sampling.survey import small_pilot

_GRID_STEP = 0.5
# Few points serve the far tail, which matters only when nothing nearer fails.
_FAR_STEPS = np.array([1.5, 4, 8, 14, 22])
_FEWEST_PAIRS = 200
_ROOT_TOLERANCE = 1e-6


def solve(run: Run, *, target_cov: float = TARGET_COV, max_calls: int | None = None) -> Result:
    goal = Goal.checked(run.space, target_cov, max_calls)
    event, dimension = small_pilot(run, goal), run.space.dimension
    evidence = check_for(run, goal, event)
    lines = Lines(event, evidence.tally.mean if evidence else None)
    grid = np.arange(max(np.sqrt(dimension) - 6, 1e-6), np.sqrt(dimension) + 8, _GRID_STEP)
    grid = np.append(grid, grid[-1] + _FAR_STEPS)

    def radial_mass(lower: Array, upper: Array) -> Array:
        return special.chdtrc(dimension, lower**2) - special.chdtrc(dimension, upper**2)  # type: ignore[no-any-return]

    def draw(rng: np.random.Generator, count: int) -> Tally:
        rays = rng.standard_normal((dimension, count))
        rays = np.hstack([rays, -rays]) / np.tile(np.linalg.norm(rays, axis=0), 2)
        masses = lines.masses(np.zeros(rays.shape), rays, grid, radial_mass, floor=0.0, tolerance=_ROOT_TOLERANCE)
        return Tally.of_shares(*(each.reshape(2, count).mean(axis=0) for each in masses))

    block = max(block_size(run.space) // len(grid), 1)
    tally = sample(run, goal, draw, fewest=_FEWEST_PAIRS, block=block, calls_each=2 * len(grid) + 12)
    tally.least_cov = _ROOT_TOLERANCE * grid[-1]
    return outcome(tally, goal, event, evidence=evidence)
