"""An event's weighted sample: `auto` searches for its regions, and importance sampling starts from the points met."""

from __future__ import annotations

import enum
import math
from collections.abc import Callable
from functools import partial
from operator import attrgetter

import numpy as np

from phibeta._analyses.service_life.allowance import USUAL_TARGET_COV, Allowance
from phibeta._analyses.service_life.events import Event
from phibeta._base import Array
from phibeta._numerics import (
    Budget,
    Component,
    ImportanceSampler,
    Means,
    Mixture,
    StoppingRule,
    Tally,
    blend,
    fit_mixture,
    importance,
    intervals,
)
from phibeta._solving import Result

# An answer with no sampling error still has that of rounding.
_ROUNDING = 1e-9

# A search may take a quarter of the work, but no fewer calls than `auto`'s stages need, and no more than they can use.
_SEARCH_SHARE_OF_WORK = 0.25
_FEWEST_SEARCH_CALLS = 30_000
_MOST_SEARCH_CALLS = 400_000
# Its own estimate only checks the sample, so it has twice the target cov, within these limits.
_FINEST_SEARCH_COV = 0.05
_ROUGHEST_SEARCH_COV = 0.5

# A sample aims at the finer cov for half the work, within these limits on its size. It may go on to twice that size,
# or to the last number if that is more, to reach the target.
_FEWEST_FINER_SAMPLES = 4000
_MOST_FINER_SAMPLES = 1_000_000
_SAMPLES_ALWAYS_ALLOWED = 60_000
# A function that takes one point at a time could then run for hours. Unless `max_calls` is set, its sample ends at so
# many times the work, which is a few minutes, but has enough points for a rough estimate.
_MOST_WORK_OF_A_SLOW_SAMPLE = 3
_SMALLEST_SLOW_SAMPLE = 200
# The least size that is asked for the sake of the details yields to this share of the work.
_DETAILS_SHARE_OF_WORK = 1 / 12
# A smaller sample could miss a region and not show it.
_FEWEST_SAMPLES = 2000
# A sample that has met nothing at this many times its least size is given up.
_PATIENCE = 3
# A sample stops a little below the cov that it may have, so that pf's is within the target.
_TARGET_MARGIN = 0.9
# It may always have this share of the target. If other errors leave it less, it would not pay to make up for them.
_LEAST_SHARE_OF_TARGET = 1 / 3

# A trial takes at most an eighth of the sample. It is smaller than usual where points are costly, but has enough of
# them for each variable, and below the last number it could fit nothing.
_TRIALS_A_SAMPLE = 8
_COSTLY_TRIAL = 1000
_TRIAL_POINTS_A_VARIABLE = 20
_SMALLEST_TRIAL = 50
# Trials stop while this many times their size is left for the sample.
_RESERVE_IN_TRIALS = 5
# The first trial starts from a solver's points, which follow another density. So the fit to it is tried once more.
_FEWEST_TRIALS = 2

# The first proposal has unit Gaussians at the nearest point of each region, and a fit to the last points met, which
# come from a solver's final and best stage.
_NEAREST_POINTS_SHARE = 0.6
_LAST_POINTS_SHARE = 0.4
_LAST_POINTS = 2000
# Each region is a component that every sampled point is weighed against.
_MOST_REGIONS = 24
# A point belongs to a region unless it falls this many standard deviations short of the region's tangent plane.
_REGION_DEPTH = 1.2
# A region has at least this share beside the nearest, in case the solver met it only far from its design point.
_LEAST_REGION_SHARE = 0.01
# A precise measurement confines an event to a thin sheet, so a component may be as thin as its own points.
_PRIOR_POINTS = 1e-6
# These samples are long, so weighing them against the components would otherwise be most of their time.
_MOST_CLUSTERS = 4
# Wide copies keep the weights bounded, at a cost in precision. The first proposal and the components that follow the
# years are wide too, so the fit has half of its usual share.
_WIDE_SHARE = 0.25
_fit = partial(fit_mixture, prior_points=_PRIOR_POINTS, most_clusters=_MOST_CLUSTERS, wide_share=_WIDE_SHARE)

# This sets the samples' random streams apart from those of any solver.
_STREAM_OF_SAMPLES = 2**31


class Stream(enum.IntEnum):
    """The samples are independent, so that their variances add."""

    EVIDENCE = 0
    FAILURE = 1
    SURVIVAL = 2


def interval_95(value: float, cov: float, degrees_of_freedom: float = math.inf) -> tuple[float, float]:
    factor = intervals.error_factor(cov, degrees_of_freedom) + _ROUNDING
    return value / factor, value * factor


def means_of(sample: Tally) -> Means:
    """The means of the integrand's rows."""
    assert sample.rows is not None
    return sample.rows


def search(event: Event, allowance: Allowance, share: float) -> Result:
    """Has `auto` look for every region of the event, with a share of the calls left. Its estimate may be rough."""
    affordable = _SEARCH_SHARE_OF_WORK * allowance.work / event.cost
    calls = allowance.calls(share, np.clip(affordable, _FEWEST_SEARCH_CALLS, _MOST_SEARCH_CALLS))
    cov = float(np.clip(2 * allowance.target_cov, _FINEST_SEARCH_COV, _ROUGHEST_SEARCH_COV))
    return event.solve("auto", {"target_cov": cov, "max_calls": calls}, allowance.seed)


def draw_sample(
    event: Event,
    allowance: Allowance,
    share: float,
    stream: Stream,
    *,
    for_details: int = 0,
    cov_of: Callable[[Tally], float] = attrgetter("cov"),
    other_cov: float = 0.0,
) -> Tally:
    """The event's integrand, sampled with a share of the calls left.

    `for_details` is the size that its details need at the usual target. `cov_of` is the error that the sample adds to
    pf, and `other_cov` is what pf has from elsewhere.
    """
    finer_samples = int(np.clip(allowance.work / event.cost / 2, _FEWEST_FINER_SAMPLES, _MOST_FINER_SAMPLES))
    most = max(2 * finer_samples, _SAMPLES_ALWAYS_ALLOWED)
    if allowance.is_slow:
        most = min(most, max(int(_MOST_WORK_OF_A_SLOW_SAMPLE * allowance.work / event.cost), _SMALLEST_SLOW_SAMPLE))
    calls = int(allowance.calls(share, most))
    progress = partial(event.structure.evaluator.progress, "weighted sample")
    budget = Budget(calls, partial(_generator, allowance.seed.use(), stream), progress)

    dimension = len(event.sampled_rows)
    proposal = first_proposal(event.points_met(), budget.rng())
    sampler = ImportanceSampler(event.integrand, proposal, dimension, budget, _fit)
    trial_size = _trial_size(dimension, finer_samples, calls)
    if trial_size >= _SMALLEST_TRIAL:
        sampler.adapt(reserve=_RESERVE_IN_TRIALS * trial_size, trial_size=trial_size, min_trials=_FEWEST_TRIALS)

    fewest = _fewest_samples(event, allowance, for_details)
    target_cov = _cov_left(allowance.target_cov, other_cov)
    rule = StoppingRule(
        target_cov=target_cov,
        cov_of=cov_of,
        finer_cov=min(allowance.finer_cov, target_cov),
        finer_samples=finer_samples,
        min_samples=fewest,
        min_hits=0,
        needs_even_weights=True,
        max_samples_without_hit=_PATIENCE * fewest,
    )
    return sampler.estimate(rule)


def _generator(seed: int, *stream: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_STREAM_OF_SAMPLES, *stream)))


def _trial_size(dimension: int, finer_samples: int, calls: int) -> int:
    affordable = min(importance.TRIAL_SIZE, finer_samples // _TRIALS_A_SAMPLE)
    wanted = max(affordable, _COSTLY_TRIAL, _TRIAL_POINTS_A_VARIABLE * dimension)
    return min(wanted, calls // _TRIALS_A_SAMPLE)


def _fewest_samples(event: Event, allowance: Allowance, for_details: int) -> int:
    wanted = for_details * (USUAL_TARGET_COV / allowance.target_cov) ** 2
    affordable = _DETAILS_SHARE_OF_WORK * allowance.work / event.cost
    return int(max(min(wanted, affordable), _FEWEST_SAMPLES))


def _cov_left(target_cov: float, other_cov: float) -> float:
    variance = max(target_cov**2 - other_cov**2, (_LEAST_SHARE_OF_TARGET * target_cov) ** 2)
    return _TARGET_MARGIN * math.sqrt(variance)


def first_proposal(points: Array, rng: np.random.Generator) -> Mixture:
    """From the points, of shape (dimension, points), at which solvers met the event. With none it is empty."""
    last = points[:, -_LAST_POINTS:]
    fitted = _fit(last, np.ones(last.shape[1]), rng)
    return blend((_NEAREST_POINTS_SHARE, _about_nearest_points(points)), (_LAST_POINTS_SHARE, fitted))


def _about_nearest_points(points: Array) -> Mixture:
    """A unit Gaussian at the nearest point, then at the nearest of those outside its region, and so on."""
    points = points[:, np.argsort(np.square(points).sum(axis=0))]
    centres: list[Array] = []
    while points.size and len(centres) < _MOST_REGIONS:
        centre = points[:, 0]
        centres.append(centre)
        others = points[:, 1:]
        points = others[:, centre @ others < centre @ centre - _REGION_DEPTH * np.linalg.norm(centre)]
    # Shares go by the square root of the density, so that a farther region is sampled beyond its probability.
    shares = [math.exp((centres[0] @ centres[0] - centre @ centre) / 4) + _LEAST_REGION_SHARE for centre in centres]
    return Mixture(Component.spherical(share, centre) for share, centre in zip(shares, centres, strict=True))
