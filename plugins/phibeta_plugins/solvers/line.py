"""Line sampling. Each design point's direction serves the cone of points that it is the nearest direction to."""

from __future__ import annotations

import numpy as np
from scipy import special

from phibeta import Result
from phibeta._numerics import Tally
from phibeta.plugin import Array, NotApplicable, Run
from phibeta_plugins.solvers.sampling.evidence import check_for
from phibeta_plugins.solvers.sampling.lines import Lines
from phibeta_plugins.solvers.sampling.loop import TARGET_COV, Goal, block_size, sample
from phibeta_plugins.solvers.sampling.outcome import outcome
from phibeta_plugins.solvers.sampling.survey import small_pilot, survey

_GRID_STEP = 0.5
_FEWEST_LINES = 200
_MOST_DIRECTIONS = 64
_ROOT_TOLERANCE = 1e-6


def solve(run: Run, *, target_cov: float = TARGET_COV, max_calls: int | None = None) -> Result:
    goal = Goal.checked(run.space, target_cov, max_calls)
    event = small_pilot(run, goal)
    found = survey(run, event, goal.left(run) / 2)
    if not found.findings.points:
        return found.without_points(event)
    if not found.points:
        raise NotApplicable("the median point lies in the rarer event, so no design point leads toward it")
    points = found.points[:_MOST_DIRECTIONS]
    all_directions = np.array([-each.alpha if event.survival else each.alpha for each in points])
    distinct = ~np.triu(all_directions @ all_directions.T > 0.999, 1).any(axis=0)
    directions, distances = all_directions[distinct], np.abs([each.beta for each in points])[distinct]
    evidence = check_for(run, goal, event, found.expected)
    if evidence:
        directions, distances = _toward_strays(directions, distances, evidence.points)
    lines = Lines(event, evidence.tally.mean if evidence and evidence.fits else found.expected)
    odds = np.exp((special.log_ndtr(-distances) - special.log_ndtr(-distances[0])) / 2) + 0.01
    odds /= odds.sum()
    # Off the round numbers on which limit states tend to have their kinks.
    grid = distances[0] + 0.1234 + np.arange(-np.ceil(distances[0]) - 5, 5, _GRID_STEP)

    def draw(rng: np.random.Generator, count: int) -> Tally:
        chosen = rng.choice(len(odds), count, p=odds)
        along = directions[chosen].T
        origins = rng.standard_normal(along.shape)
        origins -= along * np.sum(along * origins, axis=0)
        others = np.arange(len(odds))[:, None] != chosen
        borders = directions @ origins / np.where(others, 1 - directions @ along, 1)
        floor = np.max(borders, axis=0, where=others, initial=-np.inf)
        masses = lines.masses(origins, along, grid, floor=floor, tolerance=_ROOT_TOLERANCE)
        return Tally.of_shares(*(each / odds[chosen] for each in masses))

    block = max(block_size(run.space) // len(grid), 1)
    tally = sample(run, goal, draw, fewest=_FEWEST_LINES, block=block, calls_each=len(grid) + 12)
    # On a flat surface all the lines agree, and what error is left is that of their crossings.
    tally.least_cov = _ROOT_TOLERANCE * (distances[0] + 1)
    return outcome(
        tally,
        goal,
        event,
        evidence=evidence,
        doubts=found.doubts(evidence),
        details=found.details(run),
        **found.fields(run),
    )


def _toward_strays(directions: Array, distances: Array, points: Array) -> tuple[Array, Array]:
    """More directions, toward those points of the event that lie well short of every design point's tangent plane."""
    for u in sorted(points.T, key=np.linalg.norm):
        distance = np.linalg.norm(u)
        astray = np.all(directions @ u < np.minimum(distances - 1, 0.9 * distance))
        if astray and len(directions) < _MOST_DIRECTIONS:
            directions, distances = (
                np.vstack([directions, u / distance]),
                np.append(distances, max(distance, distances[0])),
            )
    return directions, distances
