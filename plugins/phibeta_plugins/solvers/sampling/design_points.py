"""FORM's design points as a guide for a sampler, with the doubts that come with them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from phibeta import Result
from phibeta._base.notices import Kind, Notice, kind_of, prefixed
from phibeta._numerics import Budget
from phibeta.plugin import Array, Run
from phibeta_plugins.solvers.form import DesignPoint, Findings, Settings, find_design_points, results
from phibeta_plugins.solvers.form.multistart import default_width, narrow_then_wide
from phibeta_plugins.solvers.form.notices import NO_DESIGN_POINT, about_g, why_no_answer
from phibeta_plugins.solvers.sampling import notices
from phibeta_plugins.solvers.sampling.box_sample import BoxSample
from phibeta_plugins.solvers.sampling.event import Event
from phibeta_plugins.solvers.sampling.hidden_modes import with_hidden_modes
from phibeta_plugins.solvers.sampling.outcome import unanswered

# A sampler's cost grows with its design points, so it uses only so many of the nearest.
MOST_DESIGN_POINTS = 64
# Noise of this much in β moves a typical pf by more than the half-width of its interval.
_MOST_NOISE = 0.02


@dataclass(frozen=True)
class DesignPointSearch:
    """What FORM found for an event. It is `cut_short` if the calls ran out."""

    event: Event
    findings: Findings
    cut_short: bool

    @property
    def points(self) -> list[DesignPoint]:
        """Those that border the event, nearest first. If the median point lies in it, they border the other one."""
        return [point for point in self.findings.points if (point.beta < 0) == self.event.survival or not point.beta]

    @property
    def probability(self) -> float | None:
        """FORM's estimate of the event's probability."""
        points = self.points
        return float(special.ndtr(-abs(points[0].beta))) if points else None

    @property
    def accepted_point(self) -> DesignPoint | None:
        """The nearest design point, if FORM itself would answer with it."""
        return None if why_no_answer(self.findings) else self.findings.points[0]

    def doubts(self, boxes: BoxSample | None) -> list[str]:
        """FORM's own, for a method that leans on its points. Boxes that fit the event settle them."""
        if boxes and boxes.fits:
            return []
        doubts: list[str] = []
        if refusal := why_no_answer(self.findings):
            doubts.append(prefixed("FORM refuses the design point that this method starts from: ", refusal))
        if self.cut_short:
            text = "the budget was too small to look for other design points, so a region may have been missed"
            doubts.append(Notice(text, Kind.BUDGET))
        # A pole casts no doubt on a sample, and every result names it anyway.
        return doubts + [note for note in self.findings.notes if kind_of(note) is not Kind.POLE]

    def doubts_of_noise(self) -> list[str]:
        """The one doubt of FORM's that no sampling can settle: output rounded so far that it moves the surface."""
        if self.findings.noise <= _MOST_NOISE:
            return []
        text = (
            f"g's values scatter, or move in steps, by about {self.findings.noise:.1g} in β. If that comes of rounding "
            "or of a loose tolerance, β may be off by as much again, which its interval does not hold"
        )
        return [Notice(text, Kind.NOISE)]

    def result_without_points(self) -> Result:
        """For a method that cannot start, as FORM found nothing."""
        if self.cut_short:
            text = "no design point was found within half of the calls allowed. Raise max_calls"
            return Result(status="not-converged", warnings=(Notice(text, Kind.BUDGET),))
        if self.event.survival:
            return unanswered(self.event, "no design point was found, nor any", None)
        reason = Notice(NO_DESIGN_POINT + notices.undefined_in_places(self.event), Kind.NO_ANSWER)
        return Result(status="not-converged", warnings=(reason, *about_g(self.event.space, self.findings.noise)))

    def result_fields(self) -> dict[str, Any]:
        point = self.accepted_point
        return results.design_point_fields(self.event.space, point.beta, point.alpha) if point else {}

    def details(self) -> dict[str, Any]:
        details: dict[str, Any] = {}
        if self.findings.points:
            details["design_points"] = results.listed(self.event.space, self.findings.points)
        if self.findings.proof:
            details |= self.findings.proof.details
        return details


def search_design_points(event: Event, budget: Budget, calls: float, starts: int | None = None) -> DesignPointSearch:
    """FORM within so many calls. A model gets the one search from the median point, whatever `starts` is."""
    space = event.space
    findings = Findings([])
    # A width that is given, even the default one, keeps FORM from sparing any of its wide search.
    stages = narrow_then_wide(space, Settings(), starts or default_width(space))
    with budget.limit(calls):
        # The single search comes first, so that a small budget still leaves one point.
        findings = next(stages)
        if not space.expensive:
            findings = next(stages)
        return DesignPointSearch(event, findings, cut_short=False)
    return DesignPointSearch(event, findings, cut_short=True)


def search_all_modes(run: Run, event: Event, budget: Budget) -> DesignPointSearch:
    """The search for a sampler that has no other look at the event. It may spend half of the calls."""
    space = event.space
    end = budget.spent + budget.left / 2
    # A run that release 1.0.0 began must ask for the same points again, or its stored sample would be lost.
    is_resumed = space.expensive and run.replays(lambda: find_design_points(space, Settings(), starts=1))
    search = search_design_points(event, budget, calls=budget.left / 2)
    if not space.expensive or is_resumed or search.cut_short or not search.points:
        return search
    with budget.limit(end - budget.spent):
        for points in with_hidden_modes(space, search.points):
            search = replace(search, findings=replace(search.findings, points=points))
        return search
    return replace(search, cut_short=True)


def outward_normal(point: DesignPoint) -> Array:
    """The unit vector from the origin toward the design point."""
    normal: Array = np.copysign(1, point.beta) * point.alpha
    return normal
