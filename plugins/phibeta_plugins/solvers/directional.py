"""Directional simulation: the exact probability along each of many rays from the median point.

A sample is a pair of opposite rays, which are antithetic.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special

from phibeta import Result
from phibeta._numerics import Tally
from phibeta._numerics.sequential import block_size, sample
from phibeta.plugin import Array, Run
from phibeta_plugins.solvers.sampling.box_sample import check_by_boxes
from phibeta_plugins.solvers.sampling.event import rarer_event
from phibeta_plugins.solvers.sampling.lines import CALLS_FOR_ROOTS, GRID_STEP, MIN_LINES, ROOT_TOLERANCE, LineIntegrator
from phibeta_plugins.solvers.sampling.options import TARGET_COV, checked_options
from phibeta_plugins.solvers.sampling.outcome import outcome
from phibeta_plugins.solvers.sampling.streams import SamplerStream

# The radius has a χ distribution, about √dimension. All but 1e-15 of it lies within so much below and above that.
_SPAN_BELOW = 6
_SPAN_ABOVE = 8
# The grid starts just off the origin, so that each ray has its own sign there even if g is 0 at the origin.
_SMALLEST_RADIUS = 1e-6
# Few points serve the far tail, which matters only when nothing nearer fails.
_FAR_STEPS = np.array([1.5, 4, 8, 14, 22])


def solve(run: Run, *, target_cov: float = TARGET_COV, max_calls: int | None = None) -> Result:
    rule, budget = checked_options(run, target_cov, max_calls)
    event = rarer_event(run.space, budget)
    boxes = check_by_boxes(event, budget)
    integrator = LineIntegrator(event, boxes.tally.mean if boxes else None)
    dimension = run.space.dimension
    radii = _radii(dimension)

    def radial_mass(lower: Array, upper: Array) -> Array:
        mass: Array = special.chdtrc(dimension, lower**2) - special.chdtrc(dimension, upper**2)
        return mass

    def draw(rng: np.random.Generator, count: int) -> Tally:
        rays = rng.standard_normal((dimension, count))
        rays /= np.linalg.norm(rays, axis=0)
        rays = np.hstack([rays, -rays])
        in_event, undefined = integrator.probabilities(np.zeros(rays.shape), rays, radii, mass=radial_mass, floors=0.0)
        return Tally.of_shares(in_event.reshape(2, count).mean(axis=0), undefined.reshape(2, count).mean(axis=0))

    tally = sample(
        draw,
        replace(rule, min_samples=MIN_LINES),
        budget,
        block=max(block_size(dimension) // len(radii), 1),
        stream=SamplerStream.ESTIMATE,
        calls_a_sample=2 * len(radii) + CALLS_FOR_ROOTS,
    )
    # On a sphere all the rays agree, and what error is left is that of their crossings.
    tally.least_cov = ROOT_TOLERANCE * radii[-1]
    return outcome(tally, event, rule, budget, boxes=boxes)


def _radii(dimension: int) -> Array:
    """The grid along each ray."""
    typical = np.sqrt(dimension)
    radii = np.arange(max(typical - _SPAN_BELOW, _SMALLEST_RADIUS), typical + _SPAN_ABOVE, GRID_STEP)
    return np.append(radii, radii[-1] + _FAR_STEPS)
