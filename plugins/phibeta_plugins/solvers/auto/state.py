"""What the stages of `auto` share, and what each of them may answer."""

from __future__ import annotations

import enum
from dataclasses import dataclass, field

from phibeta._numerics import Budget, StoppingRule, Tally
from phibeta.plugin import Run
from phibeta_plugins.solvers.sampling.box_sample import BoxSample
from phibeta_plugins.solvers.sampling.design_points import DesignPointSearch
from phibeta_plugins.solvers.sampling.event import Event


class Method(enum.Enum):
    """The values are those of `details["method"]`."""

    BOXES = "boxes"
    CRUDE = "monte-carlo-numpy"
    IMPORTANCE = "importance"
    SUBSET = "subset"


@dataclass(frozen=True)
class StageAnswer:
    """An estimate of the probability of `event`. A `doubt` is a warning that leaves it imprecise."""

    method: Method
    tally: Tally
    event: Event
    doubt: str | None = None


@dataclass
class AutoState:
    """The run, with what the first look at it has found.

    `pilot_share` is the share of the pilot's points that lay in the event. `boxes` is None if g cannot be bounded.
    """

    run: Run
    rule: StoppingRule
    budget: Budget
    event: Event
    pilot_share: float
    design_points: DesignPointSearch
    boxes: BoxSample | None
    checks: list[dict[str, str]] = field(default_factory=list)

    def record(self, step: str, finding: str) -> None:
        """Add a line to `details["checks"]`. It is for the user, and no decision reads it."""
        self.checks.append({"step": step, "finding": finding})
