"""What has been learnt as a Result, with the status and warnings that it has earned."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

import phibeta
from phibeta import Problem, Result
from phibeta._numerics import Tally
from phibeta.plugin import Run
from phibeta_plugins.active_learning._details import describe
from phibeta_plugins.active_learning._learning import MOST_CALLS, MOST_UNDEFINED, Z_95, Learning
from phibeta_plugins.active_learning._population import SMALLEST_PF
from phibeta_plugins.active_learning._surrogate import Surrogate

# Rounding, undefined points and sampling are errors that more calls would not shrink. They may widen the cov this much.
_ROOM = 2.0
_NEGLIGIBLE = 0.01
_FROM_FORM = ("design_point", "design_point_u", "alpha", "importance", "partial_factors")


@dataclass(frozen=True)
class _Answer:
    """pf, and 1 − pf apart, since either may be too small to be had from the other."""

    pf: float
    reliability: float
    lower: float
    upper: float
    bounded: bool
    warnings: tuple[str, ...]


def outcome(run: Run, learning: Learning, tally: Tally, target_cov: float) -> Result:
    """`tally` is the event's probability on the surrogate's best guess; the learning says how far off that may be."""
    last, details, problem = learning.history[-1], describe(run, learning), _as_problem(run, learning.surrogate)
    if min(tally.mean, last.probability, learning.doubt.probability) < SMALLEST_PF or not learning.has_seen_the_event():
        missing = "survived" if last.survival else "failed"
        warning = f"none of the {run.calls:,} points analysed {missing}, so there is no estimate; perhaps none can"
        return Result(status="not-converged", warnings=(warning,), details=details, surrogate=problem)

    answer = _with_chance_failures(_answer(learning, tally), learning.surrogate)
    error, rarer = (answer.upper - answer.lower) / (2 * Z_95), min(answer.pf, answer.reliability)
    warnings = answer.warnings
    if not learning.settled:
        warnings = (_why_unsettled(run, learning, target_cov), *warnings)
    elif not warnings and error > 1.1 * target_cov * rarer:
        warnings = (f"the cov is {error / rarer:.1%}, of which sampling on the surrogate left {tally.cov:.1%}",)
    if learning.surrogate.undefined == "failure" and not answer.bounded:
        drawn = _drawn_at_random(learning.surrogate)
        warnings += (
            f"failed analyses count as failure. Of {drawn} at random points none failed by chance, but a rate below "
            f"{3 / max(drawn, 3):.0%} could go unseen, and would add to pf. Only sampling the model rules that out",
        )
    is_precise = learning.settled and error <= _ROOM * target_cov * rarer
    details["convergence"][-1] = {"calls": run.calls, "pf": answer.pf, "lower": answer.lower, "upper": answer.upper}
    return Result(
        status="bounded" if answer.bounded else "ok" if is_precise else "imprecise",
        beta=-special.ndtri(rarer) if answer.pf < 0.5 else special.ndtri(rarer),
        pf=answer.pf,
        pf_cov=math.nan if answer.bounded else error / answer.pf,
        pf_interval=(answer.lower, answer.upper),
        warnings=warnings,
        details={"method": "active-learning", "surrogate_cov": last.cov, "sampling_cov": tally.cov} | details,
        surrogate=problem,
        **({} if answer.bounded or problem is None else _design_point(problem)),
    )


def _answer(learning: Learning, tally: Tally) -> _Answer:
    last, doubt = learning.history[-1], learning.doubt
    estimate = min(tally.mean * last.probability / doubt.probability, 1 - 1e-9)
    # Added, not combined in quadrature, since the surrogate's error is known only as well as its kernel fits.
    below, above = (abs(end / last.probability - 1) + Z_95 * tally.cov for end in (last.lower, last.upper))
    # Rounding errors are alike all along a fixed limit, so they do not average out, and may lie either way.
    rounding = float(np.median(doubt.rounded_changes - doubt.changes)) / last.probability
    undefined = tally.undefined_total / tally.count
    lower = max(estimate * (1 - below - abs(rounding)) - undefined / 2, 0)
    upper = min(estimate * (1 + above + abs(rounding)) + undefined / 2, 1)
    pf, reliability, lower, upper = (
        (1 - estimate, estimate, 1 - upper, 1 - lower) if last.survival else (estimate, 1 - estimate, lower, upper)
    )
    warnings = []
    if abs(rounding) > _NEGLIGIBLE:
        warnings.append(
            f"the model's output is rounded, which moves the probability by {rounding:+.0%}. The estimate is for the "
            "unrounded output and the interval holds both; have the model print more digits"
        )
    if undefined > _NEGLIGIBLE * estimate:
        warnings.append(
            f"g is undefined with a probability of about {undefined:.2g}. Counting that as safe and as failed, pf lies "
            f'between {lower:.3g} and {upper:.3g}; set undefined to "failure" or "safe" to say which it is'
        )
    bounded = undefined > MOST_UNDEFINED * (estimate - undefined / 2)
    return _Answer(pf, reliability, lower, upper, bounded, tuple(warnings))


def _with_chance_failures(answer: _Answer, surrogate: Surrogate) -> _Answer:
    """g is then undefined anywhere, at a rate within its Clopper–Pearson limits."""
    learners = surrogate.learners.values()
    erratic = [each for each in learners if each.fails_unforeseen]
    if not erratic:
        return answer
    failed, count = sum(int(np.sum(~each.defined)) for each in erratic), sum(len(each.outputs) for each in erratic)
    warning = (
        f"{failed} of {count} analyses failed, by chance or in patches too small to learn. "
        f"Were they to succeed, pf would be about {answer.pf:.3g} ({answer.lower:.3g} to {answer.upper:.3g})"
    )
    if drawn := _drawn_at_random(surrogate):
        # These give the rate itself, even if the model also fails in a region.
        lost = np.any([~each.defined[each.at_random] for each in learners], axis=0)
        rate, least, most = _rate_with_limits(int(lost.sum()), drawn)
        least = max(least - answer.lower, 0) / (1 - answer.lower)
    else:
        rate, least, most = (1 - (1 - each) ** len(erratic) for each in _rate_with_limits(failed, count))
    lower = answer.lower + least * (1 - answer.lower) if surrogate.undefined == "failure" else answer.lower * (1 - most)
    upper = answer.upper + (0 if surrogate.undefined == "safe" else most * (1 - answer.upper))
    pf, bounded = answer.pf * (1 - rate), surrogate.undefined != "safe"
    return _Answer(pf, 1 - pf, lower, upper, bounded, (*answer.warnings, warning))


def _drawn_at_random(surrogate: Surrogate) -> int:
    """Every model is analysed at the same random points."""
    return int(next(iter(surrogate.learners.values())).at_random.sum())


def _rate_with_limits(failed: int, count: int) -> tuple[float, float, float]:
    ends = special.betaincinv([failed, failed + 1], [count - failed + 1, count - failed], [0.025, 0.975])
    return failed / count, float(ends[0]) if failed else 0.0, float(ends[1]) if failed < count else 1.0


def _why_unsettled(run: Run, learning: Learning, target_cov: float) -> str:
    cov = learning.history[-1].cov
    remedy = "Raise max_calls" if learning.max_calls < MOST_CALLS else f"It can learn from no more than {MOST_CALLS:,}"
    if cov <= target_cov:
        return f"the budget of {learning.max_calls:,} calls ran out before the surrogate was tested in full. {remedy}"
    return (
        f"after {run.calls:,} calls the surrogate leaves a cov of {cov:.1%}, and may have missed a failure region. "
        f"{remedy}; if the model switches between failure modes, give each as a model of its own"
    )


def _as_problem(run: Run, surrogate: Surrogate) -> Problem | None:
    """None for a situation of a batch whose dependence varies, since a Problem cannot take one of them out."""
    given = run.problem
    problem = Problem(
        surrogate,
        dict(zip(run.space.names, run.space.variables, strict=True)),
        correlation=given.correlation,
        correlation_measure=given.correlation_measure,
        copulas=given.copulas,
        vectorized=True,
        title=given.title,
        undefined=given.undefined,
    )
    return None if problem.shape else problem


def _design_point(problem: Problem) -> dict[str, Any]:
    result = phibeta.solve(problem, "form", workers=1, progress=False)
    return {key: getattr(result, key) for key in _FROM_FORM} if result.ok else {}
