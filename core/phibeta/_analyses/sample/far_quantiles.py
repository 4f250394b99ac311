"""A quantile too far out for plain draws: subset simulation finds its region, and importance sampling estimates it.

A `sign` of 1 stands for the lower tail, and −1 for the upper, which is the lower tail of the negated quantity.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from phibeta._analyses.sample.estimates import Estimate
from phibeta._analyses.sample.quantity import beyond
from phibeta._base import Array, Kind, Notice
from phibeta._numerics import (
    Budget,
    Component,
    ImportanceSampler,
    Mixture,
    Tally,
    Terms,
    blend,
    fit_mixture,
    intervals,
    sequential,
    subset,
)
from phibeta._solving import Result, Run, Space

# A level of subset simulation has so many points, each of which is worth this share of an independent one.
_POINTS_A_LEVEL = 2000
_CHAIN_EFFICIENCY = 0.25
# The sample grows until the probability of the tail has this cov, which puts a quantile within about 0.01 in u.
_WANTED_COV = 0.01
_FEWEST_POINTS = 20_000
_MOST_POINTS = 200_000
# Past this cov the interval itself is unsure.
_LARGEST_COV = 0.1
# The check by `auto` may take so many calls. It is there to find a missed region, which shows as a gap of over this
# factor between the two intervals.
_CALLS_TO_CHECK = 300_000
_GAP_TO_CONTRADICT = 1.05
# A level steps off an atom by this share of it.
_ROUNDING = 1e-9
# So many of the points nearest the quantile are kept, to test a surrogate on.
_POINTS_KEPT = 50


class FarQuantile(NamedTuple):
    """`doubts` say why it is not to be trusted. `points`, of the shape (dimension, points), lie near it in u."""

    estimate: Estimate
    doubts: list[str]
    points: Array


def tail_of(probability: float) -> tuple[float, int]:
    """The probability of the nearer tail, and its sign."""
    return (probability, 1) if probability <= 0.5 else (1 - probability, -1)


def far_quantile(run: Run, probability: float, stream: int, *, check: bool) -> FarQuantile:
    """Of the run's g. With `check`, `auto` must confirm the probability beyond it."""
    tail, sign = tail_of(probability)
    space = run.space if sign == 1 else run.space.negated()

    def rng(*streams: int) -> np.random.Generator:
        return run.rng(stream, *streams)

    def defined(u: Array) -> Array:
        return np.nan_to_num(space.g(u), nan=math.inf, posinf=math.inf, neginf=-math.inf)

    level, points = subset.subset_quantile(defined, space.dimension, _POINTS_A_LEVEL, tail, rng(0))
    proposal = fit_mixture(points, np.ones(points.shape[1]), rng(1), efficiency=_CHAIN_EFFICIENCY)
    sample = _sample_tail(space, proposal, level, tail, lambda *streams: rng(2, *streams))
    solved = _solved_by_auto(run, sample, sign) if check else None
    if solved is not None and sample.is_contradicted(solved) and solved.design_point_u:
        # Subset simulation follows the quantity's values, and so misses a region that they lead away from.
        design_point = np.array([solved.design_point_u[name] for name in space.names])
        proposal = blend((1.0, sample.proposal), (1.0, Mixture([Component.spherical(1.0, design_point)])))
        sample = _sample_tail(space, proposal, sample.value, tail, lambda *streams: rng(3, *streams))
        solved = _solved_by_auto(run, sample, sign)
    return FarQuantile(sample.quantile().scaled(sign), _doubts(sample, solved, probability), sample.points)


def _doubts(sample: _WeightedSample, solved: Result | None, probability: float) -> list[str]:
    subject = f"the {probability:.12g} quantile"
    if solved is not None and sample.is_contradicted(solved):
        text = f"auto finds a probability of {solved.pf:.2g} beyond {subject}: one of them has missed a region"
        return [Notice(text, Kind.CONTRADICTION)]
    if not sample.is_reliable():
        return [f"importance sampling did not settle for {subject}, so its interval is unsure"]
    is_proved = solved is not None and solved.pf_interval is not None and solved.pf_interval[1] < sample.tail
    if sample.is_on_atom and sample.value == sample.values[0] and not is_proved:
        return [f"no value beyond {subject} was found, but none could be ruled out at so small a probability"]
    return []


@dataclass(frozen=True)
class _WeightedSample:
    """`values` are sorted, with NaN last, and the mean of `weights` is about 1. Both have the shape (points,).

    `tail` is the probability whose quantile is wanted.
    """

    values: Array
    weights: Array
    tail: float
    proposal: Mixture
    points: Array

    def _inverse(self, probability: float) -> float:
        """The least value whose cumulative weight reaches this probability."""
        if probability <= 0:
            return -math.inf
        rank = np.searchsorted(np.cumsum(self.weights), probability * len(self.weights))
        return math.inf if rank == len(self.values) or np.isnan(self.values[rank]) else float(self.values[rank])

    @cached_property
    def value(self) -> float:
        return self._inverse(self.tail)

    @cached_property
    def _at_most(self) -> Tally:
        return Terms((self.values <= self.value) * 1.0).tally(self.weights)

    @cached_property
    def _below(self) -> Tally:
        return Terms((self.values < self.value) * 1.0).tally(self.weights)

    @property
    def is_on_atom(self) -> bool:
        """Whether the quantile is a value that has a probability of its own."""
        return self._at_most.hits - self._below.hits > 1

    def quantile(self) -> Estimate:
        """Woodruff's interval: the values at which the interval of the cumulative probability holds `tail`."""
        if not math.isfinite(self.value):
            return Estimate()
        undefined = float(np.mean(self.weights * np.isnan(self.values)))
        lower = self._inverse(self.tail / _error_factor(self._below) - undefined)
        return Estimate(self.value, lower, self._inverse(self.tail * _error_factor(self._at_most)))

    def is_reliable(self) -> bool:
        return self._at_most.cov <= _LARGEST_COV and self._at_most.has_even_weights(2 * _WANTED_COV)

    def is_contradicted(self, solved: Result) -> bool:
        """`solved` is for the values below the quantile."""
        if not solved.ok or solved.pf_interval is None:
            return False
        lower, upper = solved.pf_interval
        if self.is_on_atom:
            return bool(lower > _GAP_TO_CONTRADICT * self.tail)
        own_lower, own_upper = self._below.interval()
        return bool(lower > _GAP_TO_CONTRADICT * own_upper or own_lower > _GAP_TO_CONTRADICT * upper)


def _error_factor(tally: Tally) -> float:
    return intervals.error_factor(tally.cov, tally.degrees_of_freedom) if tally.hits else 1.0


def _sample_tail(
    space: Space, proposal: Mixture, level: float, tail: float, rng: Callable[..., np.random.Generator]
) -> _WeightedSample:
    """The proposal is adapted to the values below a rough `level`, and a fresh sample is then drawn from it."""
    budget = Budget(_MOST_POINTS, lambda *streams: rng(0, *streams))
    sampler = ImportanceSampler(lambda u, _: Terms((space.g(u) <= level) * 1.0), proposal, space.dimension, budget)
    sampler.adapt(reserve=0)
    mixture = sampler.proposal.with_defensive_share(space.dimension)
    block = min(sequential.block_size(space.dimension), _FEWEST_POINTS)
    values, weights = np.empty(0), np.empty(0)
    for number in range(_MOST_POINTS // block):
        u, log_weights = mixture.draw(rng(1, number), block)
        latest = space.g(u)
        values = np.concatenate([values, latest])
        weights = np.concatenate([weights, np.exp(log_weights)])
        if len(values) >= _FEWEST_POINTS and Terms((values <= level) * 1.0).tally(weights).cov <= _WANTED_COV:
            break
    order = np.argsort(values)
    with np.errstate(invalid="ignore"):
        nearest = np.argsort(np.abs(latest - level))[:_POINTS_KEPT]
    return _WeightedSample(values[order], weights[order], tail, sampler.proposal, u[:, nearest])


def _solved_by_auto(run: Run, sample: _WeightedSample, sign: int) -> Result | None:
    """The probability of the values beyond the quantile, without that of the quantile itself."""
    if not math.isfinite(sample.value):
        return None
    level = sample.value - _ROUNDING * (abs(sample.value) or 1.0) if sample.is_on_atom else sample.value
    return run.solve("auto", beyond(run.problem, sign * level, sign), max_calls=_CALLS_TO_CHECK)
