"""The probability that a system of half-spaces in standard normal space fails, by disjoint multinormal integrals."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from phibeta.plugin import Array, NotApplicable
from phibeta_plugins.solvers import series

# The components, by index, that together make the system fail.
CutSet = frozenset[int]
Components = tuple[int, ...]

# Each term is an integral, and their number can grow exponentially with the components.
_MOST_TERMS = 2000
# The integrals aim at this share of pf, which is far below the error of the linearisation.
_PRECISION = 1e-4
# SciPy takes only an absolute error, so a rough integral first finds a term's size. These cap the points of each pass.
_ROUGH_POINTS = 5000
_FINE_POINTS = 300_000
# A standard normal is below this with a probability that a float cannot tell from 1.
_NO_LIMIT = 40.0


@dataclass(frozen=True)
class HalfSpaces:
    """Component i fails when the standard normal yᵢ is below −βᵢ. The y have this correlation matrix."""

    betas: Array
    correlation: Array

    def probability_of_any(self, cut_sets: set[CutSet]) -> float:
        """As a sum of disjoint terms, none of which cancels another, so that a small pf keeps its digits."""
        if _is_series(cut_sets):
            return series.probability_of_any(*self._of_series(cut_sets))
        terms = list(itertools.islice(self._disjoint_terms(cut_sets), _MOST_TERMS + 1))
        if len(terms) > _MOST_TERMS:
            raise NotApplicable(f"the system has more than {_MOST_TERMS:,} disjoint ways to fail; use a sampler")
        total = 0.0
        for failed, safe in terms:
            # The terms' errors are taken to add in quadrature.
            negligible = _PRECISION * total / np.sqrt(len(terms))
            total += self._probability(failed, safe, negligible)
        return total

    def ditlevsen_bounds(self, cut_sets: set[CutSet]) -> tuple[float, float]:
        """The lower and the upper bound, from the cut sets' probabilities, singly and in pairs, likeliest first."""
        if _is_series(cut_sets):
            betas, correlation = self._of_series(cut_sets)
            alone, in_pairs = special.ndtr(-betas), series.probabilities_of_pairs(betas, correlation)
        else:
            alone, in_pairs = self._singly_and_in_pairs(cut_sets)
        with_earlier = np.tril(in_pairs, -1)
        lower = np.maximum(alone - with_earlier.sum(axis=1), 0).sum()
        upper = np.sum(alone - with_earlier.max(axis=1))
        return float(lower), min(float(upper), 1.0)

    def _of_series(self, cut_sets: set[CutSet]) -> tuple[Array, Array]:
        """The β and the correlations of the components that are cut sets, weakest first."""
        members = sorted(frozenset().union(*cut_sets), key=lambda member: (self.betas[member], member))
        return self.betas[members], self.correlation[np.ix_(members, members)]

    def _singly_and_in_pairs(self, cut_sets: set[CutSet]) -> tuple[Array, Array]:
        """The cut sets' probabilities, likeliest first, and those of their pairs, below the diagonal of a matrix."""
        ordered = (tuple(sorted(cut_set)) for cut_set in cut_sets)
        alone, ranked = zip(*sorted(((self._probability(each), each) for each in ordered), reverse=True), strict=True)
        negligible = _PRECISION * alone[0] / len(ranked)
        in_pairs = np.zeros((len(ranked), len(ranked)))
        for earlier, later in itertools.combinations(range(len(ranked)), 2):
            union = tuple(sorted({*ranked[earlier], *ranked[later]}))
            in_pairs[later, earlier] = self._probability(union, negligible=negligible)
        return np.array(alone), in_pairs

    def _disjoint_terms(
        self, cut_sets: set[CutSet], failed: Components = (), safe: Components = ()
    ) -> Iterator[tuple[Components, Components]]:
        """The components that fail and those that are safe in each term, by pivoting on the weakest that is left."""
        if frozenset() in cut_sets:
            yield failed, safe
        elif cut_sets:
            weakest = min(sorted(frozenset().union(*cut_sets)), key=self.betas.__getitem__)
            if_it_fails = {cut_set - {weakest} for cut_set in cut_sets}
            if_it_is_safe = {cut_set for cut_set in cut_sets if weakest not in cut_set}
            yield from self._disjoint_terms(if_it_fails, (*failed, weakest), safe)
            yield from self._disjoint_terms(if_it_is_safe, failed, (*safe, weakest))

    def _probability(self, failed: Components, safe: Components = (), negligible: float = 0.0) -> float:
        """That these components all fail and those are all safe, to `_PRECISION` or to the `negligible` error."""
        members = [*failed, *safe]
        signs = np.concatenate([np.ones(len(failed)), -np.ones(len(safe))])
        limits = -signs * self.betas[members]
        upper_bound = float(special.ndtr(limits.min()))
        if len(members) == 1:
            return upper_bound
        correlation = self.correlation[np.ix_(members, members)] * np.outer(signs, signs)
        if len(members) == 2:
            # SciPy's bivariate formula is accurate only in absolute terms. A third variable sends it the general way.
            correlation = np.pad(correlation, (0, 1)) + np.diag([0, 0, 1])
            limits = np.append(limits, _NO_LIMIT)
        rough = _multinormal_cdf(limits, correlation, upper_bound, _ROUGH_POINTS)
        if rough < negligible:
            return rough
        return _multinormal_cdf(limits, correlation, max(_PRECISION * rough, negligible), _FINE_POINTS)


def _is_series(cut_sets: set[CutSet]) -> bool:
    return all(len(cut_set) == 1 for cut_set in cut_sets)


def _multinormal_cdf(limits: Array, correlation: Array, error: float, most_points: int) -> float:
    from scipy.stats import multivariate_normal

    # The seed is fixed, so that system FORM is deterministic.
    rng = np.random.default_rng(0)
    return float(
        multivariate_normal.cdf(limits, cov=correlation, allow_singular=True, abseps=error, maxpts=most_points, rng=rng)
    )
