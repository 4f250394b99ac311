"""Adaptive importance sampling of a mean over standard normal space, from a defensive Gaussian mixture.

Short trial samples refit the mixture, and are then set aside. The estimate uses fresh samples only, so the fitting
cannot bias it. Points are columns: `u` has the shape (dimension, points).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from phibeta._base import Array
from phibeta._numerics.mixture import Component, Mixture, blend
from phibeta._numerics.mixture_fit import effective_size, fit_mixture
from phibeta._numerics.sequential import Budget, StoppingRule, block_size, sample
from phibeta._numerics.tally import Means, Tally

# A trial is long enough to fit a few clusters, and short beside the estimate that follows.
TRIAL_SIZE = 3000
# The proposal is good enough once a trial's effective hits are a twenty-fifth of its samples, and each followed row
# has enough of them to place a mean. If five trials do not bring that about, more seldom would.
_SAMPLES_AN_EFFECTIVE_HIT = 25
_EFFECTIVE_HITS_A_FOLLOWED_ROW = 10
_MOST_TRIALS = 5

# An attempt at the estimate is given up, and the proposal refitted, once the relative variance of its terms proves
# larger than this. That is over twice what a trial accepts.
_MOST_RELATIVE_VARIANCE = 60
_MOST_ATTEMPTS = 5

# The shares of a refitted proposal. The previous one keeps a part, as the new points may have missed a region.
_PREVIOUS_SHARE = 1.0
_FITTED_SHARE = 1.5
_FOLLOWED_SHARE = 0.75
# The points kept for a refit take about 80 MB at most.
_MOST_NUMBERS_KEPT = 10_000_000

# The random streams that adaptation takes from its budget. Trials and attempts each take one for every repeat.
_REFIT_AFTER_ATTEMPT_STREAM = 5
_REFIT_AFTER_TRIAL_STREAM = 6
_FIRST_ATTEMPT_STREAM = 10
_FIRST_TRIAL_STREAM = 20


@dataclass(frozen=True)
class Terms:
    """The integrand at some points, before they are weighted.

    `values` has the shape (points,), or (rows, points) for several means at once. The proposal is fitted to the first
    row, which is not negative, and the stopping rule judges that row alone.
    `undefined`, of the shape (points,), marks the points at which the first row is not known.
    `followed`, of the shape (rows, points), holds further amounts, not negative, that the proposal should also cover.
    """

    values: Array
    undefined: Array | None = None
    followed: Array | None = None

    @classmethod
    def of_event(cls, g: Array) -> Terms:
        """The indicator of g <= 0."""
        return cls((g <= 0).astype(float), np.isnan(g).astype(float))

    @property
    def first(self) -> Array:
        return self.values if self.values.ndim == 1 else self.values[0]

    def tally(self, weights: Array) -> Tally:
        """The tally of these points, given their importance weights. Several rows give it `rows`."""
        undefined = np.zeros(len(weights)) if self.undefined is None else weights * self.undefined
        tally = Tally.of_shares(weights * self.first, undefined)
        if self.values.ndim > 1:
            tally.rows = Means.of_terms(weights * self.values)
        return tally


# The terms at the points u. The generator is for an integrand that draws further variables of its own.
Integrand = Callable[[Array, np.random.Generator], Terms]
# A mixture fitted to the points u with these weights.
FitMixture = Callable[[Array, Array, np.random.Generator], Mixture]


class _TrainingSet:
    """The weighted points of one sample, kept to refit the proposal."""

    def __init__(self, dimension: int) -> None:
        self._points = [np.empty((dimension, 0))]
        self._weights = [np.empty(0)]
        self._followed: list[Array] = []

    def add(self, u: Array, weights: Array, terms: Terms) -> None:
        if sum(points.size for points in self._points) >= _MOST_NUMBERS_KEPT:
            return
        kept = terms.first > 0
        if terms.followed is not None:
            kept |= terms.followed.any(axis=0)
            self._followed.append(weights[kept] * terms.followed[:, kept])
        self._points.append(u[:, kept])
        self._weights.append(weights[kept] * terms.first[kept])

    def refit(self, previous: Mixture, fit: FitMixture, rng: np.random.Generator) -> Mixture:
        """The previous proposal, a fit to the first row, and a unit Gaussian at the mean of each followed row."""
        u = np.hstack(self._points)
        fitted = fit(u, np.concatenate(self._weights), rng)
        followed = Mixture(Component.spherical(1.0, u @ row / row.sum()) for row in self._followed_rows())
        return blend((_PREVIOUS_SHARE, previous), (_FITTED_SHARE, fitted), (_FOLLOWED_SHARE, followed))

    def covers_followed_rows(self) -> bool:
        return all(effective_size(row) > _EFFECTIVE_HITS_A_FOLLOWED_ROW for row in self._followed_rows())

    def _followed_rows(self) -> list[Array]:
        """The weights in each followed row that has any, scaled so that their squares cannot underflow."""
        if not self._followed:
            return []
        return [row / row.max() for row in np.hstack(self._followed) if row.any()]


class ImportanceSampler:
    """Estimates the mean of an integrand. `proposal` may be empty, and gains a defensive share whenever it is sampled.

    Call `estimate` alone for a fixed proposal. Otherwise call `adapt`, and then `estimate` or `estimate_with_refits`.
    """

    def __init__(
        self, integrand: Integrand, proposal: Mixture, dimension: int, budget: Budget, fit: FitMixture = fit_mixture
    ) -> None:
        self.proposal = proposal
        self._integrand = integrand
        self._dimension = dimension
        self._budget = budget
        self._fit = fit

    def adapt(self, *, reserve: float, trial_size: int = TRIAL_SIZE, min_trials: int = 1) -> Tally:
        """Refit the proposal on trial samples until it is good enough, or fewer calls than `reserve` are left.

        Returns the last trial's tally, which is empty if there was none. A trial that gives only bounds is the last.
        """
        rule = StoppingRule(target_cov=0.0, min_samples=trial_size, max_calls=trial_size)
        trial = Tally()
        for number in range(_MOST_TRIALS):
            if self._budget.left < reserve:
                break
            training = _TrainingSet(self._dimension)
            trial = self._sample(rule, _FIRST_TRIAL_STREAM + number, training)
            if trial.gives_only_bounds:
                break
            self._refit(training, self._budget.rng(_REFIT_AFTER_TRIAL_STREAM, number))
            is_efficient = trial.effective_hits > trial_size / _SAMPLES_AN_EFFECTIVE_HIT
            if is_efficient and training.covers_followed_rows() and number + 1 >= min_trials:
                break
        return trial

    def estimate(self, rule: StoppingRule, stream: int = 0) -> Tally:
        """One fresh sample from the proposal as it stands."""
        return self._sample(rule, stream, None)

    def estimate_with_refits(self, rule: StoppingRule) -> tuple[Tally, bool]:
        """Fresh samples, with a refit and a new start whenever the weights prove uneven or too variable.

        Returns the last attempt's tally, and whether its weights can be trusted. The rule needs a target above 0.
        """
        calls_an_attempt = int(max(_MOST_RELATIVE_VARIANCE / rule.target_cov**2, 2 * rule.min_samples))
        for number in range(_MOST_ATTEMPTS):
            # An attempt that could not be followed by another takes all the calls that are left.
            is_last = self._budget.left < 2 * calls_an_attempt
            attempt_rule = rule if is_last else replace(rule, max_calls=calls_an_attempt)
            training = _TrainingSet(self._dimension)
            tally = self._sample(attempt_rule, _FIRST_ATTEMPT_STREAM + number, training)
            is_even = tally.has_even_weights(rule.target_cov)
            if is_last or (is_even and rule.is_precise(tally)) or rule.is_futile(tally):
                return tally, is_even
            self._refit(training, self._budget.rng(_REFIT_AFTER_ATTEMPT_STREAM, number))
        return tally, False

    def _refit(self, training: _TrainingSet, rng: np.random.Generator) -> None:
        self.proposal = training.refit(self.proposal, self._fit, rng)

    def _sample(self, rule: StoppingRule, stream: int, training: _TrainingSet | None) -> Tally:
        proposal = self.proposal.with_defensive_share(self._dimension)

        def draw(rng: np.random.Generator, count: int) -> Tally:
            u, log_weights = proposal.draw(rng, count)
            weights = np.exp(log_weights)
            terms = self._integrand(u, rng)
            if training:
                training.add(u, weights, terms)
            return terms.tally(weights)

        return sample(draw, rule, self._budget, block=block_size(self._dimension), stream=stream)
