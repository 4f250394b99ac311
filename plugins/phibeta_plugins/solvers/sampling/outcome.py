"""A tally as a Result, with the status and warnings that it has earned."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from scipy import special

from phibeta import Result
from phibeta._numerics import Tally
from phibeta_plugins.solvers.form.doubts import CHECK_UNITS
from phibeta_plugins.solvers.sampling.evidence import RARE_ALARM, Evidence
from phibeta_plugins.solvers.sampling.loop import Event, Goal
from phibeta_plugins.solvers.sampling.remarks import nothing_reached, on_answer, undefined_cause

# A sampler stopped by its cap still answers if its cov is no worse than this.
_USABLE_COV = 0.1
# Undefined samples may leave pf this uncertain before only its bounds are given.
_MOST_UNDEFINED = 0.05
_NEGLIGIBLE = 1e-6
CONTRADICTED = (
    "this method has missed or misjudged part of the failure region: a sample within bounds on the formula gives a pf "
    "of about {:.2g}, and the interval is widened to hold it. Use auto"
)


def outcome(
    tally: Tally,
    goal: Goal,
    event: Event,
    *,
    evidence: Evidence | None = None,
    doubts: Sequence[str] = (),
    usable_cov: float = _USABLE_COV,
    warnings: Sequence[str] = (),
    details: Mapping[str, Any] | None = None,
    **fields: Any,
) -> Result:
    """`doubts`, or `evidence` that contradicts the tally, leave the result no better than imprecise."""
    survival = event.survival

    def as_failure(mean: float, lower: float, upper: float) -> tuple[float, float, float]:
        return (1 - mean, 1 - upper, 1 - lower) if survival else (mean, lower, upper)

    pf, lower, upper = as_failure(tally.mean, *tally.interval())
    status, notes = _judge(tally, goal, event, usable_cov, lower, upper)
    if evidence and status != "not-converged" and (rival := evidence.against(*tally.interval(RARE_ALARM))):
        estimate, least, most = as_failure(evidence.tally.mean, *rival)
        lower, upper, doubts = min(lower, least), max(upper, most), (*doubts, CONTRADICTED.format(estimate))
    status = "imprecise" if doubts and status == "ok" else status
    details = {**(details or {}), "samples": tally.count}
    if tally.undefined_hits:
        details["undefined_samples"] = tally.undefined_hits
    details["convergence"] = [
        dict(zip(("calls", "pf", "lower", "upper"), (calls, *as_failure(*estimate)), strict=True))
        for calls, *estimate in tally.trace
    ]
    answered = status in ("ok", "imprecise")
    return Result(
        status=status,
        beta=special.ndtri(tally.mean) * (1 if survival else -1),
        pf=pf,
        pf_cov=tally.cov * tally.mean / pf if answered else math.nan,
        pf_interval=(lower, upper),
        warnings=(*warnings, *notes, *doubts, *on_answer(event, tally.mean)),
        details=details,
        **fields,
    )


def unanswered(event: Event, what: str, evidence: Evidence | None) -> Result:
    """For a method that never met the event; `what` says how it ended."""
    note = nothing_reached(event, what)
    if evidence and evidence.tally.hits and not event.survival:
        note = f"{what} failure, but bounds on the formula lead to a pf of about {evidence.tally.mean:.2g}. Use auto"
    return Result(status="not-converged", warnings=(note,))


def _judge(
    tally: Tally, goal: Goal, event: Event, usable_cov: float, lower: float, upper: float
) -> tuple[str, list[str]]:
    notes = []
    if tally.undefined_total > _NEGLIGIBLE * tally.total:
        notes.append(
            f"g was undefined in {tally.undefined_hits:,} of {tally.count:,} samples. Counting them as safe and as "
            f"failed, pf lies between {lower:.3g} and {upper:.3g}{undefined_cause(event, search=True)}"
        )
    if tally.undefined_total > _MOST_UNDEFINED * min(tally.total, tally.count - tally.total - tally.undefined_total):
        return "bounded", notes
    if tally.binary and tally.hits == (0 if event.survival else tally.count) and (event.survival or tally.scale == 1):
        rest = tally.interval()[1] if event.survival else 1 - lower
        return "bounded", [
            f"all {tally.count:,} samples failed: survival has a probability below {rest:.3g}. {CHECK_UNITS}"
        ]
    if tally.binary and tally.hits == 0:
        return "bounded", [
            f"no failure in {tally.count:,} samples: pf is below {upper:.3g}, β above {-special.ndtri(upper):.3g}"
        ]
    if not math.isfinite(tally.rarer_cov):
        return "not-converged", [
            *notes,
            f"no estimate within {goal.max_calls:,} calls; raise max_calls, or use another solver",
            *[f"every sample failed. {CHECK_UNITS}"] * (event.survival and not tally.hits),
        ]
    if tally.rarer_cov > goal.target_cov > 0 or tally.cov > max(usable_cov, goal.target_cov):
        notes.append(
            f"the budget of {goal.max_calls:,} calls ran out at a cov of {tally.rarer_cov:.1%}: pf lies between "
            f"{lower:.3g} and {upper:.3g}. Raise max_calls for more"
        )
    return "ok" if tally.cov <= max(usable_cov, goal.target_cov) else "imprecise", notes
