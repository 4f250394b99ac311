"""The cross-entropy method: a Gaussian mixture is fitted, level by level, to the points of lowest g.

Once those lie in the event, fresh samples from that mixture give the estimate.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from phibeta import Result
from phibeta._numerics import ImportanceSampler, Mixture, fit_mixture
from phibeta._numerics.subset import LEVEL_SHARE
from phibeta.plugin import Run
from phibeta_plugins.solvers.sampling.box_sample import check_by_boxes
from phibeta_plugins.solvers.sampling.event import Event, rarer_event
from phibeta_plugins.solvers.sampling.options import TARGET_COV, checked_options
from phibeta_plugins.solvers.sampling.outcome import outcome, unanswered
from phibeta_plugins.solvers.sampling.streams import SamplerStream

# Levels that have not reached the event by then have stalled.
_MOST_LEVELS = 40
# A level keeps a tenth of its points, which must be enough to fit several clusters, and some for each variable.
_LEVEL_SIZE = 5000
_LEVEL_SIZE_A_VARIABLE = 200
# A small budget is shared as if among so many levels, but each must keep a point or two.
_LEVELS_A_BUDGET = 10
_SMALLEST_LEVEL = 20
# A fitted proposal may have a rare heavy weight, which gets more samples than usual to show itself.
_MIN_SAMPLES = 2000


def solve(run: Run, *, target_cov: float = TARGET_COV, max_calls: int | None = None) -> Result:
    rule, budget = checked_options(run, target_cov, max_calls)
    event = rarer_event(run.space, budget)
    boxes = check_by_boxes(event, budget)
    wanted_size = max(_LEVEL_SIZE, _LEVEL_SIZE_A_VARIABLE * run.space.dimension)
    size = max(min(wanted_size, budget.left // _LEVELS_A_BUDGET), _SMALLEST_LEVEL)
    proposal = None
    with budget.limit(budget.left):
        proposal = _fit_by_levels(run, event, size)
    if proposal is None:
        return unanswered(event, "the levels did not reach", boxes)
    sampler = ImportanceSampler(event.indicator, proposal, run.space.dimension, budget)
    tally = sampler.estimate(replace(rule, min_samples=_MIN_SAMPLES), SamplerStream.ESTIMATE)
    return outcome(tally, event, rule, budget, boxes=boxes)


def _fit_by_levels(run: Run, event: Event, size: int) -> Mixture | None:
    """A mixture fitted to points of the event, or None if the levels do not reach it."""
    proposal = Mixture()
    for level in range(_MOST_LEVELS):
        run.progress("levels", level, level + 2)
        rng = run.rng(SamplerStream.LEVELS, level)
        u, log_weights = proposal.with_defensive_share(run.space.dimension).draw(rng, size)
        g = event.defined_g(u)
        threshold = max(np.sort(g)[int(size * LEVEL_SHARE)], 0)
        elite = g <= threshold
        proposal = fit_mixture(u[:, elite], np.exp(log_weights[elite] - log_weights[elite].max()), rng)
        if threshold == 0:
            return proposal
    return None
