"""A sampler's tally as a Result, with the status and the warnings that it has earned."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from scipy import special

from phibeta import Result
from phibeta._base.notices import Kind, Notice
from phibeta._numerics import Budget, StoppingRule, Tally
from phibeta._numerics.tally import MOST_UNDEFINED
from phibeta_plugins.solvers.form.notices import CHECK_UNITS
from phibeta_plugins.solvers.sampling import notices
from phibeta_plugins.solvers.sampling.box_sample import BoxSample
from phibeta_plugins.solvers.sampling.event import Event

# A sampler stopped by its budget is still `ok` at this cov, which is about 0.03 in a β of 3.
_USABLE_COV = 0.1
# Undefined samples below this share of the estimate change none of its printed digits, and go unmentioned.
_NEGLIGIBLE_UNDEFINED = 1e-6


def outcome(
    tally: Tally,
    event: Event,
    rule: StoppingRule,
    budget: Budget,
    *,
    boxes: BoxSample | None = None,
    doubts: Sequence[str] = (),
    usable_cov: float = _USABLE_COV,
    warnings: Sequence[str] = (),
    details: Mapping[str, Any] | None = None,
    **fields: Any,
) -> Result:
    """`doubts`, or `boxes` that contradict the tally, leave the result no better than imprecise. `warnings` do not."""
    status, reasons = _status(tally, event, rule.target_cov, max(usable_cov, rule.target_cov), budget.max_calls)
    interval = tally.interval()
    if boxes and status != "not-converged" and boxes.contradicts_tally(tally):
        interval = boxes.widened(*interval)
        doubts = [*doubts, notices.contradicted_by_boxes(event.pf(boxes.tally.mean))]
    if doubts and status == "ok":
        status = "imprecise"
    pf = event.pf(tally.mean)
    return Result(
        status=status,
        beta=event.beta(tally.mean),
        pf=pf,
        pf_cov=tally.cov * tally.mean / pf if status in ("ok", "imprecise") else math.nan,
        pf_interval=event.pf_interval(*interval),
        warnings=(*warnings, *reasons, *doubts, *notices.about_answer(event, tally.mean)),
        details={**(details or {}), **_sample_details(tally, event)},
        **fields,
    )


def unanswered(event: Event, ending: str, boxes: BoxSample | None) -> Result:
    """For a method that never met the event. `ending` says how it ended, and the event's name completes it."""
    if boxes and boxes.tally.hits and not event.survival:
        text = f"{ending} failure, but bounds on the formula lead to a pf of about {boxes.tally.mean:.2g}. Use auto"
        return Result(status="not-converged", warnings=(Notice(text, Kind.NO_ANSWER),))
    return Result(status="not-converged", warnings=(notices.nothing_reached(event, ending),))


def _status(tally: Tally, event: Event, target_cov: float, usable_cov: float, max_calls: int) -> tuple[str, list[str]]:
    """The status that the tally earns by itself, and the warnings that say why."""
    reasons = _about_undefined_samples(tally, event)
    if tally.undefined_total > MOST_UNDEFINED * tally.rarer_total:
        return "bounded", reasons
    if bound := _one_sided_bound(tally, event):
        return "bounded", [bound]
    if not math.isfinite(tally.rarer_cov):
        text = f"no estimate within {max_calls:,} calls; raise max_calls, or use another solver"
        reasons.append(Notice(text, Kind.BUDGET))
        if event.survival and not tally.hits:
            reasons.append(Notice(f"every sample failed. {CHECK_UNITS}", Kind.UNITS))
        return "not-converged", reasons

    is_usable = tally.cov <= usable_cov
    if tally.rarer_cov > target_cov > 0 or not is_usable:
        lower, upper = event.pf_interval(*tally.interval())
        text = (
            f"the budget of {max_calls:,} calls ran out at a cov of {tally.rarer_cov:.1%}: pf lies between "
            f"{lower:.3g} and {upper:.3g}. Raise max_calls for more"
        )
        reasons.append(Notice(text, Kind.BUDGET))
    return "ok" if is_usable else "imprecise", reasons


def _about_undefined_samples(tally: Tally, event: Event) -> list[str]:
    if not tally.undefined_total > _NEGLIGIBLE_UNDEFINED * tally.total:
        return []
    lower, upper = event.pf_interval(*tally.interval())
    text = (
        f"g was undefined in {tally.undefined_hits:,} of {tally.count:,} samples. Counting them as safe and as "
        f"failed, pf lies between {lower:.3g} and {upper:.3g}{notices.cause_of_undefined(event)}"
    )
    return [Notice(text, Kind.UNDEFINED)]


def _one_sided_bound(tally: Tally, event: Event) -> Notice | None:
    """The warning for a count in which every sample failed, or none did."""
    if not tally.binary:
        return None
    lower, upper = tally.interval()
    if event.survival:
        all_failed, most_survival = tally.hits == 0, upper
    else:
        # Within boxes, which have a scale below 1, it is no sign of trouble that every draw fails.
        all_failed, most_survival = tally.hits == tally.count and tally.scale == 1, 1 - lower
    if all_failed:
        text = f"all {tally.count:,} samples failed: survival has a probability below {most_survival:.3g}"
        return Notice(f"{text}. {CHECK_UNITS}", Kind.UNITS)
    if tally.hits == 0:
        text = f"no failure in {tally.count:,} samples: pf is below {upper:.3g}, β above {-special.ndtri(upper):.3g}"
        return Notice(text, Kind.NO_ANSWER)
    return None


def _sample_details(tally: Tally, event: Event) -> dict[str, Any]:
    details: dict[str, Any] = {"samples": tally.count}
    if tally.undefined_hits:
        details["undefined_samples"] = tally.undefined_hits
    details["convergence"] = []
    for point in tally.trace:
        lower, upper = event.pf_interval(point.lower, point.upper)
        details["convergence"].append(
            {"calls": point.calls, "pf": event.pf(point.mean), "lower": lower, "upper": upper}
        )
    return details
