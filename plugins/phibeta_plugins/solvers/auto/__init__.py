"""The default solver. It trusts no one method: design points, independent searches and sampling must agree."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from phibeta import InputError, Result
from phibeta._numerics import Tally
from phibeta.plugin import Run
from phibeta_plugins.active_learning import for_auto
from phibeta_plugins.solvers import sorm
from phibeta_plugins.solvers.auto.adaptive import adaptive_importance, snug_importance
from phibeta_plugins.solvers.auto.search import (
    independent_walks,
    points_beyond_design_points,
    thoroughness,
    undefined_walk,
)
from phibeta_plugins.solvers.boxes import MOST_TO_SPLIT
from phibeta_plugins.solvers.form.doubts import CHECK_UNITS
from phibeta_plugins.solvers.form.results import why_no_answer
from phibeta_plugins.solvers.monte_carlo import crude
from phibeta_plugins.solvers.sampling.chains import Walk
from phibeta_plugins.solvers.sampling.cover import FARTHEST
from phibeta_plugins.solvers.sampling.evidence import RARE_ALARM, Evidence, gather, within_boxes
from phibeta_plugins.solvers.sampling.loop import TARGET_COV, Event, Goal
from phibeta_plugins.solvers.sampling.outcome import outcome
from phibeta_plugins.solvers.sampling.survey import Survey, pilot, survey
from phibeta_plugins.solvers.subset import repeated_walks

_PILOT = 1000
_SMALLEST_USEFUL_PILOT = 200
_FORMULA_PILOT, _FORMULA_STARTS, _BOX_PILOT = 100, 4, 400
# Calls for each hit within the boxes: below the first nothing is cheaper, and above the second blind searches are.
_TIGHT, _LOOSE = 2.5, 25
# Up to this many calls, the boxes go beyond the target precision.
_SPARE_CALLS = 4700
_NEGLIGIBLE = 1e-3
# An event this common is cheap to sample crudely, which can miss nothing.
_COMMON = 0.02
# Above this, importance weights can be uneven with no sign of it, unless the limit surface is nearly flat.
_HIGH_DIMENSION = 200
_MOST_CALLS_ON_NOTHING = 2_000_000
_FEWEST_CALLS_TO_FALL_BACK = 20_000
# A formula gives this many in a few milliseconds, and more than the target precision with them.
_CRUDE_SAMPLES = 200_000

Log = list[tuple[str, str]]


@dataclass(frozen=True)
class _Answer:
    method: str
    tally: Tally
    event: Event
    doubt: str = ""


def solve(run: Run, *, target_cov: float = TARGET_COV, max_calls: int | None = None) -> Result:
    goal = Goal.checked(run.space, target_cov, max_calls)
    if not target_cov:
        raise InputError("auto needs a target_cov above 0")
    size = min(_PILOT * thoroughness(run), goal.max_calls // 25 + 1)
    passed_over = ""
    replayed = run.space.expensive and run.replays(lambda: pilot(run, size))
    if replayed:
        passed_over = (
            "this goes on from a run of release 1.0.0; --solver active-learning does better with fewer analyses"
        )
    elif run.space.expensive:
        learnt = for_auto(run, target_cov, max_calls)
        if isinstance(learnt, Result):
            return learnt
        passed_over = learnt
    # A formula's boxes do the looking, so its pilot need only say which event is the rare one.
    tried = min(size, _FORMULA_PILOT) if run.space.exact and run.space.dimension <= MOST_TO_SPLIT else size
    event, hits = pilot(run, tried)
    # For a model a design point is the one thing that a small budget can buy.
    found = survey(
        run,
        event,
        goal.left(run) * (0.7 if run.space.expensive and not replayed else 1 / 3),
        _FORMULA_STARTS if tried < size and run.space.smooth else None,
    )
    log = [
        ("crude pilot", f"{hits} of {tried:,} samples {'survive' if event.survival else 'fail'}"),
        ("design points", f"{len(found.findings.points)} found"),
    ]
    evidence = gather(run, event, min(_BOX_PILOT, goal.left(run) // 10), found.expected)
    if evidence and evidence.empty:
        return _impossible(event, evidence)
    answer = _boxed_answer(run, goal, event, found, evidence, log) if evidence else None
    if not answer and hits / tried >= _COMMON and _crude_calls(hits / tried, goal) < goal.left(run) / 2:
        answer = _crude_answer(run, goal, event)
    answer = answer or _rare_answer(run, goal, event, found, evidence, size, log)
    details = {"method": answer.method, **_approximations(found, answer), **found.details(run)}
    details["checks"] = [{"step": step, "finding": finding} for step, finding in log]
    return outcome(
        answer.tally,
        goal,
        answer.event,
        evidence=evidence if answer.method != "boxes" and answer.event.survival == event.survival else None,
        doubts=[*filter(None, [answer.doubt]), *found.coarseness()],
        usable_cov=0.0,
        warnings=[f"{passed_over}. The answer is by {answer.method}"] if passed_over else [],
        details=details,
        **found.fields(run),
    )


def _impossible(event: Event, evidence: Evidence) -> Result:
    most, proved = evidence.cover.outside, "bounds on the formula show that"
    if event.survival:
        note = f"{proved} everything fails, out to {FARTHEST:g} standard deviations. {CHECK_UNITS}"
        return Result(status="bounded", pf_interval=(1 - most, 1.0), warnings=(note,))
    note = f"{proved} nothing fails within {FARTHEST:g} standard deviations: pf is below {most:.0e}"
    return Result(status="bounded", pf_interval=(0.0, most), warnings=(note,))


def _boxed_answer(run: Run, goal: Goal, event: Event, found: Survey, evidence: Evidence, log: Log) -> _Answer | None:
    """What bounds on a formula allow in place of the blind searches, if anything."""
    cover, cost = evidence.cover, evidence.calls_a_hit
    log.append(
        ("boxes", f"{cover.spent:,} bounded; the event's probability is at most {cover.mass + cover.outside:.2g}")
    )
    if cost > _TIGHT and _is_plain(run, found) and goal.left(run) > _FEWEST_CALLS_TO_FALL_BACK / 5:
        tally, even = snug_importance(run, goal, event, found)
        log.append(("importance sampling about the proved design point", f"{tally.mean:.4g}"))
        if goal.met_by(tally) and even and not evidence.against(*tally.interval(RARE_ALARM)):
            return _Answer("importance", tally, event)
    if cost > _LOOSE:
        return None
    tally = within_boxes(run, goal, evidence, _SPARE_CALLS - run.calls)
    log.append(("sampling within the boxes", f"{tally.mean:.4g}"))
    return _Answer("boxes", tally, event)


def _is_plain(run: Run, found: Survey) -> bool:
    """A smooth formula whose design point FORM does not doubt, and has proved to be about the nearest."""
    if not (run.space.smooth and found.points and all(each.axes is not None for each in found.points)):
        return False
    findings, proof = found.findings, found.findings.proof
    doubted = findings.notes or why_no_answer(findings) or run.space.undefined
    return bool(proof and proof.radius >= 0.9 * abs(found.points[0].beta) and not doubted)


def _crude_calls(probability: float, goal: Goal) -> float:
    return (1 - probability) / (probability * goal.target_cov**2) if probability else math.inf


def _crude_answer(run: Run, goal: Goal, event: Event) -> _Answer:
    tally = crude(run, goal, fewest=_CRUDE_SAMPLES if run.space.exact else _PILOT)
    return _Answer("monte-carlo-numpy", tally, replace(event, survival=False))


def _rare_answer(
    run: Run, goal: Goal, event: Event, found: Survey, evidence: Evidence | None, size: int, log: Log
) -> _Answer:
    def look(size: int) -> dict[str, Walk]:
        walks = independent_walks(run, event, found, size, 0.6 * goal.left(run))
        log.extend(
            (name, f"about {each.probability:.2g}" if each.probability else "reached nothing")
            for name, each in walks.items()
        )
        return walks

    walks = look(size) if size >= _SMALLEST_USEFUL_PILOT else {}
    if (beyond := points_beyond_design_points(walks, found)) > 0.1:
        log.append(("other regions", f"{beyond:.0%} of a search's points lie away from the design points"))
    rough = min((walk.probability for walk in walks.values() if walk.probability), default=0.0)
    leads = dict(walks)
    if evidence and evidence.tally.hits:
        leads["boxes"] = Walk(evidence.tally.mean, evidence.tally.cov, evidence.points)
    if event.undefined_at and walks and (void := undefined_walk(run, event, size, goal.left(run) / 3)):
        log.append(("undefined values", f"about {void.probability:.2g}"))
        leads |= {"undefined": void} if void.probability > _NEGLIGIBLE * (rough or found.expected or 0) else {}
    if not found.points and not any(each.probability for each in leads.values()):
        return _crude_answer(run, Goal(goal.target_cov, min(goal.max_calls, run.calls + _MOST_CALLS_ON_NOTHING)), event)
    if run.space.dimension > _HIGH_DIMENSION and not _nearly_flat(found):
        return _fall_back(run, goal, event, rough, None, log)
    tally, even = adaptive_importance(run, goal, event, found, leads)
    log.append(("importance sampling", f"{tally.mean:.4g}"))
    if goal.only_bounds(tally):
        return _Answer("importance", tally, event)
    # The searches are rough, so one that disagrees is repeated, larger, before it is believed.
    if _contradiction(tally, walks) and goal.left(run) > 10 * run.calls:
        walks |= look(4 * size)
    doubt = _contradiction(tally, walks)
    if not doubt and not even:
        doubt = "the importance weights are uneven, so their interval may be too narrow"
    if not doubt and len(walks) < 2:
        doubt = "the budget was too small to look for failure regions that the design-point search missed"
    log.append(("agreement", doubt or "no check contradicts the estimate"))
    weighted = _Answer("importance", tally, event, doubt)
    if not doubt or goal.left(run) < _FEWEST_CALLS_TO_FALL_BACK:
        return weighted
    return _fall_back(run, goal, event, tally.mean, weighted, log)


def _nearly_flat(found: Survey) -> bool:
    bends = [math.inf if each.curvatures is None else np.abs(each.curvatures).sum() for each in found.points]
    return bool(max(bends, default=math.inf) < 0.5)


def _contradiction(tally: Tally, walks: dict[str, Walk]) -> str:
    for name, walk in walks.items():
        # A search that reads low has missed a region, which says nothing against an unbiased estimate.
        if walk.probability > tally.interval()[1] * max(2.0, math.exp(min(3.5 * walk.log_error, 10))):
            return f"{name} gave about {walk.probability:.2g}, far above importance sampling's {tally.mean:.2g}"
    return ""


def _fall_back(run: Run, goal: Goal, event: Event, rough: float, weighted: _Answer | None, log: Log) -> _Answer:
    """Methods that need no design point."""
    tally = None if _crude_calls(rough, goal) < goal.left(run) / 2 else repeated_walks(run, goal, event)
    answer = _crude_answer(run, goal, event) if tally is None else _Answer("subset", tally, event)
    log.append(("fallback", answer.method))
    if weighted is None or tally is None:
        return answer
    # Subset simulation can miss a region, so it overrules importance sampling only if precise and not well below it.
    if goal.met_by(tally) and tally.interval()[1] > weighted.tally.interval()[0]:
        return answer
    return replace(weighted, doubt=f"{weighted.doubt}; subset simulation could not settle it, giving {tally.mean:.3g}")


def _approximations(found: Survey, answer: _Answer) -> dict[str, float]:
    """FORM and SORM at the nearest design point, and their pf over the sampled one."""
    if why_no_answer(found.findings):
        return {}
    nearest = found.findings.points[0]
    betas = {"form": nearest.beta}
    if nearest.curvatures is not None:
        betas["sorm"] = float(sorm.best(sorm.second_order_betas(np.float64(nearest.beta), nearest.curvatures)))
    pf = 1 - answer.tally.mean if answer.event.survival else answer.tally.mean
    ratios = {f"{name}_pf_ratio": float(special.ndtr(-beta) / pf) for name, beta in betas.items() if pf > 0}
    return {**{f"beta_{name}": beta for name, beta in betas.items()}, **ratios}
