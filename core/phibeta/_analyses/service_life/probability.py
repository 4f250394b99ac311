"""A probability of failure as it is put together: its value, its error, its status and its warnings."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from phibeta._base import Array, Kind, Notice


@dataclass
class Probability:
    """The first fields are as in a Result.

    `yearly_shares` are in proportion to the probability of a first failure in each year, whose cov is `yearly_cov`.
    """

    status: str = "ok"
    pf: float = math.nan
    cov: float | None = None
    interval: tuple[float, float] | None = None
    warnings: list[str] = field(default_factory=list)
    yearly_shares: Array | None = None
    yearly_cov: Array | None = None

    def warn(self, text: str, kind: Kind) -> None:
        self.warnings.append(Notice(text, kind))

    def doubt(self, text: str, kind: Kind) -> None:
        """A warning that leaves the status no better than imprecise."""
        self.warn(text, kind)
        if self.status == "ok":
            self.status = "imprecise"

    def keep_only_bounds(self, lower: float, upper: float) -> None:
        self.status = "bounded"
        self.cov = None
        self.interval = lower, upper

    def widen(self, lower: float, upper: float) -> None:
        """The interval, if there is one, grows to hold these too, within 0 and 1."""
        if self.interval:
            self.interval = max(min(self.interval[0], lower), 0.0), min(max(self.interval[1], upper), 1.0)
