"""Running sums of samples, and the estimate and interval that they give."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from phibeta._base import Array
from phibeta._numerics.intervals import TAIL_95, clopper_pearson, error_factor


@dataclass
class Tally:
    """Each sample adds its share of the event's probability: 0 or `scale` if `binary`, else a weight or an estimate.

    A sample whose g is undefined is held apart. It counts half in the estimate and both ways in the interval.
    `unseen` is a probability that no sample could reach, which the interval allows for.
    """

    binary: bool = False
    count: int = 0
    hits: int = 0
    undefined_hits: int = 0
    total: float = 0.0
    undefined_total: float = 0.0
    # √Σy², since the squares of far-tail weights underflow.
    norm: float = 0.0
    largest: float = 0.0
    least_cov: float = 0.0
    scale: float = 1.0
    unseen: float = 0.0
    trace: list[tuple[int, float, float, float]] = field(default_factory=list)

    @classmethod
    def of_signs(cls, g: Array, count: int | None = None, scale: float = 1.0, unseen: float = 0.0) -> Tally:
        """Of `count` samples, if more were drawn and known to be outside the event."""
        hits, undefined = int(np.count_nonzero(g <= 0)), int(np.count_nonzero(np.isnan(g)))
        sums = (scale * each for each in (hits, undefined, math.sqrt(hits + undefined / 4), hits > 0))
        return cls(True, count or len(g), hits, undefined, *sums, scale=scale, unseen=unseen)  # type: ignore[misc, arg-type]

    @classmethod
    def of_shares(cls, shares: Array, undefined: Array) -> Tally:
        middle = shares + undefined / 2
        largest = float(middle.max())
        norm = largest * float(np.linalg.norm(middle / largest)) if largest else 0.0
        hits = int(np.count_nonzero(shares)), int(np.count_nonzero(undefined))
        return cls(False, len(shares), *hits, float(shares.sum()), float(undefined.sum()), norm, largest)

    def add(self, other: Tally) -> None:
        self.binary, self.scale, self.unseen = other.binary, other.scale, other.unseen
        self.count += other.count
        self.hits += other.hits
        self.undefined_hits += other.undefined_hits
        self.total += other.total
        self.undefined_total += other.undefined_total
        self.norm, self.largest = math.hypot(self.norm, other.norm), max(self.largest, other.largest)

    @property
    def mean(self) -> float:
        return (self.total + self.undefined_total / 2) / max(self.count, 1)

    @property
    def effective_hits(self) -> float:
        return (self.mean * self.count / self.norm) ** 2 if self.norm else 0.0

    @property
    def cov(self) -> float:
        if self.count < 2 or not self.norm:
            return math.inf
        return max(math.sqrt(max(self.count / self.effective_hits - 1, 0) / (self.count - 1)), self.least_cov)

    @property
    def rarer_cov(self) -> float:
        """The cov of the event or of its complement, whichever is rarer: the one that decides β."""
        if self.mean <= 0.5:
            return self.cov
        return self.cov * self.mean / (1 - self.mean) if self.mean < 1 else math.inf

    def interval(self, tail: float = TAIL_95) -> tuple[float, float]:
        """95 % by default: Clopper–Pearson for counts, else Student's t on the logarithm, which allows for the skew."""
        if self.binary:
            lower, upper = clopper_pearson(self.hits, self.hits + self.undefined_hits, self.count, tail)
            return self.scale * lower, min(self.scale * upper + self.unseen, 1.0)
        if not math.isfinite(self.cov):
            return 0.0, 1.0
        freedom = max(min(self.count - 1, self.effective_hits), 1)
        factor = error_factor(self.cov, freedom, tail)
        lower, upper = self.total / factor, (self.total + self.undefined_total) * factor
        return min(lower / self.count, 1.0), min(upper / self.count + self.unseen, 1.0)
