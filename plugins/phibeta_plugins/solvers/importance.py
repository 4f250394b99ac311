"""Importance sampling from a mixture about all the design points, and within a formula's boxes where that is thin."""

from __future__ import annotations

import math

import numpy as np

from phibeta import Result
from phibeta._numerics import Tally
from phibeta.plugin import Run
from phibeta_plugins.solvers.sampling import mixture
from phibeta_plugins.solvers.sampling.evidence import Evidence, check_for
from phibeta_plugins.solvers.sampling.loop import TARGET_COV, Draw, Goal, block_size, sample
from phibeta_plugins.solvers.sampling.outcome import outcome
from phibeta_plugins.solvers.sampling.survey import small_pilot, survey

# No sample counts for more than so many times the event's probability; the boxes serve where one would.
_HEAVIEST = 40


def solve(run: Run, *, target_cov: float = TARGET_COV, max_calls: int | None = None) -> Result:
    goal = Goal.checked(run.space, target_cov, max_calls)
    event = small_pilot(run, goal)
    found = survey(run, event, goal.left(run) / 2)
    if not found.findings.points:
        return found.without_points(event)
    evidence = check_for(run, goal, event, found.expected)
    proposal = mixture.defended(mixture.about_design_points(found.points), run.space.dimension)
    if evidence and evidence.fits:
        draw, draws_each = _with_boxes(proposal, evidence)
        tally = sample(run, goal, draw, block=max(block_size(run.space) // draws_each, 1), calls_each=1.1)
    else:
        tally = sample(run, goal, lambda rng, count: mixture.weigh(event, proposal, rng, count)[0])
    notes = () if found.points else ("no design point borders the rarer event, so this is crude Monte Carlo",)
    return outcome(
        tally,
        goal,
        event,
        evidence=evidence,
        doubts=found.doubts(evidence),
        warnings=notes,
        details=found.details(run),
        **found.fields(run),
    )


def _with_boxes(proposal: mixture.Mixture, evidence: Evidence) -> tuple[Draw, int]:
    """Each sample is one point of the mixture and some draws in the boxes, and each part of space counts once."""
    cover, heaviest = evidence.cover, math.log(_HEAVIEST * evidence.tally.mean)
    draws_each = math.ceil(cover.mass / evidence.tally.mean / 8)

    def draw(rng: np.random.Generator, count: int) -> Tally:
        u, logs = mixture.draw_weighted(proposal, rng, count)
        far = cover.candidates(rng, count * draws_each)
        far, near = far[:, mixture.log_weights(proposal, far) > heaviest], np.flatnonzero(logs <= heaviest)
        g = cover.event.g(np.hstack([u[:, near], far]))
        owners = np.concatenate([near, rng.choice(count * draws_each, far.shape[1], replace=False) % count])
        weights = np.concatenate([np.exp(logs[near]), np.full(far.shape[1], cover.mass / draws_each)])
        return Tally.of_shares(*(np.bincount(owners, weights * each, count) for each in (g <= 0, np.isnan(g))))

    return draw, draws_each
