"""What a set of trials says of a solver."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from phibeta._analyses.benchmark.trial import Trial
from phibeta._base import Array

# References have five digits, so an interval tighter than that is not judged by the sixth.
_REFERENCE_ERROR = 1e-4


class Scores:
    """An array has one entry for each trial. A share is in per cent, and NaN where there is nothing to count."""

    def __init__(self, trials: Sequence[Trial], true_pf: Mapping[str, float], tolerance: float) -> None:
        pf, low, high, self.calls, self.seconds = np.array(
            [(trial.pf, trial.low, trial.high, trial.calls, trial.seconds) for trial in trials], float
        ).T
        truth = np.array([true_pf[trial.problem] for trial in trials])
        self.trials = trials
        self.errors = pf / truth - 1
        self.ok = np.array([trial.status == "ok" for trial in trials])
        self.right = np.abs(self.errors) <= tolerance
        self.has_interval = np.isfinite(low + high + pf)
        self.covered = (low <= truth * (1 + _REFERENCE_ERROR)) & (truth * (1 - _REFERENCE_ERROR) <= high)
        self.wrong = self.ok & ~self.right & ~self.covered
        self.unwarned = self.wrong & np.array([not trial.warning for trial in trials])

    @property
    def coverage(self) -> float:
        return share(self.covered[self.has_interval])

    @property
    def scatter(self) -> float:
        """The standard deviation of pf over the seeds, in per cent of the true pf."""
        errors = self.errors[np.isfinite(self.errors)]
        # Taking out the first makes the scatter of equal answers exactly zero.
        return 100 * float(np.std(errors - errors[0], ddof=1)) if len(errors) > 1 else math.nan

    @property
    def cost(self) -> float:
        """The median calls of a solver that is right in more than half its runs, else infinity."""
        return max(median(self.calls), 1) if self.right.mean() > 0.5 else math.inf


def share(flags: Array) -> float:
    return 100 * float(np.mean(flags)) if len(flags) else math.nan


def median(values: Array) -> float:
    values = values[np.isfinite(values)]
    return float(np.median(values)) if len(values) else math.nan
