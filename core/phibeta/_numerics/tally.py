"""Running sums of a Monte Carlo sample, and the estimate, cov and confidence interval that they give."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from phibeta._base import Array
from phibeta._numerics.intervals import TAIL_95, clopper_pearson, error_factor

# Weights are even while no one sample moves the estimate by more than this many of its standard errors.
_LARGEST_INFLUENCE = 0.5
# Undefined values may leave a probability this uncertain, about as much as sampling does, before only bounds are given.
MOST_UNDEFINED = 0.05
# Sampling can end at four times that share, given so many undefined samples and so small a cov that it is not chance.
_UNDEFINED_FOR_BOUNDS = 4 * MOST_UNDEFINED
_FEWEST_UNDEFINED_FOR_BOUNDS = 20
_COV_FOR_BOUNDS = 0.15


class TracePoint(NamedTuple):
    """The estimate and its interval after so many calls."""

    calls: int
    mean: float
    lower: float
    upper: float


@dataclass(frozen=True)
class Means:
    """The means of several rows of terms over the same `count` samples. Each array has the shape (rows,)."""

    count: int
    sums: Array
    sums_of_squares: Array
    sums_times_first: Array

    @classmethod
    def of_terms(cls, terms: Array) -> Means:
        """`terms` has the shape (rows, samples)."""
        return cls(terms.shape[1], terms.sum(axis=1), np.square(terms).sum(axis=1), terms @ terms[0])

    def __add__(self, other: Means) -> Means:
        return Means(
            self.count + other.count,
            self.sums + other.sums,
            self.sums_of_squares + other.sums_of_squares,
            self.sums_times_first + other.sums_times_first,
        )

    @property
    def values(self) -> Array:
        return self.sums / self.count

    @property
    def covs(self) -> Array:
        """The cov of each mean: NaN for a row of zeros."""
        with np.errstate(all="ignore"):
            relative_variances = self.sums_of_squares / self.sums / self.sums - 1 / self.count
        covs: Array = np.sqrt(relative_variances.clip(0))
        return covs

    def cov_of_ratio(self, row: int) -> float:
        """The cov of the first mean over that of another row, by the delta method."""
        relative_covariance = self.sums_times_first[row] / self.sums[0] / self.sums[row] - 1 / self.count
        return math.sqrt(max(self.covs[0] ** 2 + self.covs[row] ** 2 - 2 * relative_covariance, 0))


@dataclass
class Tally:
    """The sums of one term for each sample, whose mean is the estimate. A hit is a sample whose term is not 0.

    A term is 0 or `scale` if the tally is `binary`. Otherwise it is an importance weight, or an estimate of its own.
    A sample whose g is undefined is held apart. It counts half in the estimate and both ways in the interval.
    """

    binary: bool = False
    count: int = 0
    hits: int = 0
    undefined_hits: int = 0
    total: float = 0.0
    undefined_total: float = 0.0
    # This is the root of the sum of squares, since the squares of far-tail weights underflow.
    norm: float = 0.0
    largest: float = 0.0
    # The cov is never reported below this, for terms that have a numerical error of their own.
    least_cov: float = 0.0
    scale: float = 1.0
    # The interval allows for this probability, which no sample could reach.
    unseen: float = 0.0
    trace: list[TracePoint] = field(default_factory=list)
    # These are kept where a sample has several rows of terms. The tally itself is of the first row.
    rows: Means | None = None

    @classmethod
    def of_signs(cls, g: Array, count: int | None = None, scale: float = 1.0, unseen: float = 0.0) -> Tally:
        """A binary tally of g <= 0. It is of `count` samples, if more were drawn and known to be outside the event."""
        hits = int(np.count_nonzero(g <= 0))
        undefined_hits = int(np.count_nonzero(np.isnan(g)))
        return cls(
            binary=True,
            count=count or len(g),
            hits=hits,
            undefined_hits=undefined_hits,
            total=scale * hits,
            undefined_total=scale * undefined_hits,
            norm=scale * math.sqrt(hits + undefined_hits / 4),
            largest=scale if hits else 0.0,
            scale=scale,
            unseen=unseen,
        )

    @classmethod
    def of_shares(cls, shares: Array, undefined: Array) -> Tally:
        """From each sample's term for the event, and its term for where g is undefined. Neither is negative."""
        terms = shares + undefined / 2
        largest = float(terms.max())
        return cls(
            count=len(shares),
            hits=int(np.count_nonzero(shares)),
            undefined_hits=int(np.count_nonzero(undefined)),
            total=float(shares.sum()),
            undefined_total=float(undefined.sum()),
            norm=largest * float(np.linalg.norm(terms / largest)) if largest else 0.0,
            largest=largest,
        )

    def add(self, other: Tally) -> None:
        """Take in more samples of the same kind."""
        self.binary = other.binary
        self.scale = other.scale
        self.unseen = other.unseen
        self.count += other.count
        self.hits += other.hits
        self.undefined_hits += other.undefined_hits
        self.total += other.total
        self.undefined_total += other.undefined_total
        self.norm = math.hypot(self.norm, other.norm)
        self.largest = max(self.largest, other.largest)
        if other.rows:
            self.rows = self.rows + other.rows if self.rows else other.rows

    @property
    def mean(self) -> float:
        return (self.total + self.undefined_total / 2) / max(self.count, 1)

    @property
    def effective_hits(self) -> float:
        """Kish's effective sample size: how many hits of equal weight would be as informative."""
        return (self.mean * self.count / self.norm) ** 2 if self.norm else 0.0

    @property
    def cov(self) -> float:
        """The cov of the mean: infinite until there is a hit and a second sample."""
        if self.count < 2 or not self.norm:
            return math.inf
        relative_variance = max(self.count / self.effective_hits - 1, 0)
        return max(math.sqrt(relative_variance / (self.count - 1)), self.least_cov)

    @property
    def rarer_cov(self) -> float:
        """The cov of the event or of its complement, whichever is rarer: the one that decides β."""
        if self.mean <= 0.5:
            return self.cov
        return self.cov * self.mean / (1 - self.mean) if self.mean < 1 else math.inf

    @property
    def rarer_total(self) -> float:
        """The total of the event or of its complement, whichever is less, without the undefined samples."""
        return min(self.total, self.count - self.total - self.undefined_total)

    @property
    def gives_only_bounds(self) -> bool:
        """Whether so much is undefined that more samples could do no more than polish a pair of bounds."""
        return (
            self.undefined_hits >= _FEWEST_UNDEFINED_FOR_BOUNDS
            and self.undefined_total > _UNDEFINED_FOR_BOUNDS * self.rarer_total
            and self.cov < _COV_FOR_BOUNDS
        )

    def has_even_weights(self, target_cov: float) -> bool:
        """Whether no one sample carries much of the error, or of the error that `target_cov` allows.

        One that does is the sign of a region that the proposal barely reaches, and then the cov itself reads low.
        """
        if not self.hits:
            return False
        return self.largest < _LARGEST_INFLUENCE * max(target_cov, self.cov) * self.mean * self.count

    def interval(self, tail: float = TAIL_95) -> tuple[float, float]:
        """The interval of a probability, 95 % by default: Clopper–Pearson for counts, else by `error_factor`."""
        if self.binary:
            lower, upper = clopper_pearson(self.hits, self.hits + self.undefined_hits, self.count, tail)
            return self.scale * lower, min(self.scale * upper + self.unseen, 1.0)
        if not math.isfinite(self.cov):
            return 0.0, 1.0
        factor = error_factor(self.cov, self.degrees_of_freedom, tail)
        lower = self.total / factor / self.count
        upper = (self.total + self.undefined_total) * factor / self.count
        return min(lower, 1.0), min(upper + self.unseen, 1.0)

    @property
    def degrees_of_freedom(self) -> float:
        """Of the variance, which rests on the effective hits alone."""
        return max(min(self.count - 1, self.effective_hits), 1)
