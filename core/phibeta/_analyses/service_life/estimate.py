"""pf of one situation: a solver's answer to the plain problem, corrected for what that problem leaves out."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from phibeta._analyses.service_life.events import ERROR, PLAIN, TOTAL, UNDEFINED, Evidence, Failure
from phibeta._analyses.service_life.first_passage import FirstPassage
from phibeta._analyses.service_life.integrated_load import IntegratedLoad, linear_modes
from phibeta._analyses.service_life.least_margin import LeastMargin
from phibeta._analyses.service_life.measurements import Measurements
from phibeta._analyses.service_life.simulated_paths import SimulatedPaths
from phibeta._analyses.service_life.structure import Structure
from phibeta._analyses.service_life.time_grid import year_edges
from phibeta._analyses.service_life.weighted import Goal, Means, weighted_means
from phibeta._base import Array, InputError, PhibetaError
from phibeta._host import Solver
from phibeta._problem import anatomy
from phibeta._solving import Result, Seed

# Importance weights make their own standard error read low, so to hold 95 % at least the interval takes three of them.
_STANDARD_ERRORS = 3.0
# Evaluations of g that take a few seconds: of a formula, and of a function that takes one point at a time.
_WORK, _WORK_OF_A_FUNCTION = 3e8, 1e7
_USUAL_COV = 0.025
_MOST_SAMPLES = 2_000_000
_FEWEST_CALLS_TO_SEARCH = 5000
_MOST_UNKNOWN = 0.05
_NEARLY_CERTAIN = 0.9


class Effort:
    """The solver, and the calls that one situation may still spend. A sample checks it if `is_checked`."""

    def __init__(
        self, structure: Structure, solver: Solver, options: Mapping[str, Any], seed: Seed, is_checked: bool
    ) -> None:
        self.is_checked = is_checked
        self.solver, self.options, self.seed, self._evaluator = solver, dict(options), seed, structure.evaluator
        self.cov = options.get("target_cov") or _USUAL_COV
        informed = structure.holds or structure.measured or structure.survived
        self.limit = options.get("max_calls") or ((3000 if informed else 1000) if structure.model else math.inf)
        self._end = self._evaluator.calls + self.limit
        functions = [anatomy(structure.instant).functions[name] for name in structure.g.models]
        slow = structure.calls_through_time and not all(getattr(each, "vectorized", False) for each in functions)
        self.work = _WORK_OF_A_FUNCTION if slow else _WORK
        # Where it comes cheap, three standard errors are to span no more than two of the target's.
        self._aim = (0.7 if slow or structure.model else 0.45) * self.cov

    def calls(self, share: float, most: float = math.inf) -> Any:
        """A share of what is left. None is no limit."""
        calls = min(share * (self._end - self._evaluator.calls), most if self.limit == math.inf else math.inf)
        return max(int(calls), 1) if calls < math.inf else None

    def within(self, share: float, most: float = math.inf) -> dict[str, Any]:
        """The solver's options, with a share of the calls."""
        calls = self.calls(share, most) if "max_calls" in self.solver.options else None
        return self.options | ({"max_calls": calls} if calls else {})

    def scout(self, event: Evidence, share: float) -> Result:
        """`auto` looks for every region of the event. The weighted sample is the more precise, so it may be rough."""
        calls = self.calls(share, np.clip(self.work / 4 / event.cost, 30_000, 400_000))
        own = self.options if self.solver.name == "auto" else {}
        return event.solve(
            "auto", own | {"target_cov": max(2 * self.cov, 0.05) % 1 or 0.5, "max_calls": calls}, self.seed
        )

    def weigh(self, event: Evidence, share: float, fewest: float, stream: int) -> Means:
        plenty = int(np.clip(self.work / event.cost / 2, 4000, _MOST_SAMPLES / 2))
        most = self.calls(share, max(2 * plenty, 60_000))
        rng = np.random.default_rng(np.random.SeedSequence(self.seed.use(), spawn_key=(2**31, stream)))
        fewest = int(max(min(fewest * (_USUAL_COV / self.cov) ** 2, self.work / 12 / event.cost), 2000))
        goal = Goal(self._aim, 0.9 * self.cov, fewest, plenty, most)
        return weighted_means(event.terms, event.found, rng, goal, partial(self._evaluator.progress, "weighted sample"))


@dataclass
class Estimate:
    """`failure` and `evidence` are the weighted samples' means, where they were drawn."""

    history: FirstPassage
    solved: Result
    status: str = "ok"
    pf: float = math.nan
    cov: float | None = None
    interval: tuple[float, float] | None = None
    warnings: list[str] = field(default_factory=list)
    failure: Means | None = None
    evidence: Means | None = None
    centres: Array | None = None

    def doubt(self, warning: str) -> None:
        self.status = "imprecise" if self.status == "ok" else self.status
        self.warnings.append(warning)


def estimate(structure: Structure, effort: Effort, share: float, detailed: bool, informed: bool = True) -> Estimate:
    """With a `share` of the calls left. Unless `informed`, for the same years but with nothing known of the past."""
    past = informed and bool(structure.survived)
    edges = year_edges(structure.survived, structure.period or 1.0)
    history = _history(structure, np.append(0.0, edges) if past else edges, past)
    holds = structure.holds if informed else []
    measurements = Measurements(structure) if informed and structure.measured else None
    is_updated = bool(past or holds or measurements)
    notes = measurements.warnings() if measurements else []

    evidence = None
    if is_updated:
        survived = _history(structure, np.array([0.0, structure.survived]), False) if past else None
        seen = Evidence(structure, holds, measurements, survived)
        evidence = _weigh_evidence(seen, effort, 0.25 * share, 50_000 if detailed else 0)

    event, is_auto, whole = (
        Failure(history, holds, measurements),
        effort.solver.name == "auto",
        not effort.solver.batched,
    )
    is_exact = history.is_exact and not is_updated
    is_enough = is_exact and not is_auto and (not effort.is_checked or structure.model is not None)
    is_enough = is_enough and (whole or not history.has_branches or structure.model is not None)
    if is_auto:
        solved = effort.scout(event, 0.3 * share)
    else:
        # A search for design points cannot see the branches of the plain problem's g, so `auto` looks first.
        if not whole and not is_enough and not structure.model:
            effort.scout(event, 0.3 * share)
        most = max(10 * effort.work / event.cost, 100_000) if history.is_exact else math.inf
        solved = event.solve(
            effort.solver.name, effort.within(share * (1 if is_enough else 0.6), most), effort.seed, whole
        )
    found = Estimate(history, solved, warnings=notes, evidence=evidence, centres=seen.centres if evidence else None)

    if not is_auto:
        found.status, found.pf, found.cov, found.interval = solved.status, solved.pf, solved.pf_cov, solved.pf_interval
        of = "" if is_exact else "in the rewritten problem, "
        found.warnings += [text if solved.status == "not-applicable" else of + text for text in solved.warnings]
    if not is_enough and (math.isfinite(solved.pf) or (is_auto and event.found.shape[1])):
        fewest = (20_000 if isinstance(history, IntegratedLoad) else 100_000) if detailed and len(edges) > 2 else 0
        found.failure = effort.weigh(event, share, fewest, 1)
    if found.failure and found.failure.sums[[TOTAL, UNDEFINED]].any():
        _correct(found, effort, is_auto, is_exact)
        if found.pf > _NEARLY_CERTAIN and (is_auto or not is_exact) and not found.failure.sums[UNDEFINED]:
            lasting = Evidence(structure, holds, measurements, _history(structure, history.grid.edges, False))
            _from_survival(found, lasting, effort)
    elif is_auto or not (is_exact and math.isfinite(solved.pf)):
        _bound(found, effort, is_updated)
    _add_errors_of_time(found, structure)
    return found


def _history(structure: Structure, edges: Array, past: bool) -> FirstPassage:
    if not structure.changing:
        return LeastMargin(structure, edges, past)
    if (modes := linear_modes(structure)) and (
        history := IntegratedLoad(structure, edges, past, modes)
    ).is_searchable():
        return history
    return SimulatedPaths(structure, edges, past)


def _weigh_evidence(seen: Evidence, effort: Effort, share: float, fewest: int) -> Means:
    structure = seen.structure
    if seen.is_narrow:
        effort.scout(seen, 0.4 * share)
        if not seen.found.size:
            _blame(seen, effort)
    means = effort.weigh(seen, share, fewest, 0)
    if not means.sums[TOTAL] and structure.survived and effort.limit > _FEWEST_CALLS_TO_SEARCH:
        raise InputError(
            f"time.survived: is impossible: in {means.count:,} samples that agree with the study, none lasts "
            f"{structure.survived:g} years"
        )
    return means


def _blame(seen: Evidence, effort: Effort) -> None:
    """Name the first observation that cannot hold, alone or with those before it."""
    for count, each in enumerate(seen.holds, 1):
        trials: list[tuple[str, list[Any], Measurements | None]] = [("", [each], None)]
        trials += [(" with those before it", seen.holds[:count], None)] * (count > 1)
        trials += [(" with the measurements", seen.holds[:count], seen.measurements)] * bool(seen.measurements)
        for company, holds, measurements in trials:
            event = Evidence(seen.structure, holds, measurements)
            searched = effort.scout(event, 0.2).calls
            if not event.found.size:
                cause = f"no values of the variables were found for which {each.text} holds{company}"
                if searched < _FEWEST_CALLS_TO_SEARCH and effort.limit < math.inf:
                    raise PhibetaError(
                        f"{each.key}: may be impossible: in {searched:,} calls, {cause}. Raise max_calls"
                    )
                raise InputError(f"{each.key}: is impossible: {cause}")


def _correct(found: Estimate, effort: Effort, is_auto: bool, is_exact: bool) -> None:
    failure, evidence, solved = found.failure, found.evidence, found.solved
    assert failure is not None
    chance, its_cov = (evidence.values[TOTAL], evidence.covs[TOTAL]) if evidence else (1.0, 0.0)
    if not chance:
        found.status = "not-converged"
        found.warnings.append("no sample agreed with the observations; raise max_calls")
        return
    total, plain, error, undefined = failure.values[[TOTAL, PLAIN, ERROR, UNDEFINED]]
    sampled, sampled_cov = min(total / chance, 1 - 1e-16), math.hypot(failure.covs[TOTAL] if total else 0, its_cov)
    spread = _STANDARD_ERRORS * sampled_cov + 1e-9
    ends = sampled / (1 + spread), sampled * (1 + spread)
    missed = solved.pf_interval is not None and solved.pf_interval[0] > 1.1 * plain * (1 + 4 * failure.covs[PLAIN])
    if is_auto:
        found.pf, found.cov, found.interval = sampled, sampled_cov, ends
        if missed:
            assert solved.pf_interval is not None
            found.interval = ends[0], ends[1] * solved.pf_interval[1] / plain
            found.doubt("the search found more failure than the weighted sample did, so pf may be too low")
        elif effort.limit * 0.2 < _FEWEST_CALLS_TO_SEARCH and not solved.ok:
            found.doubt("the budget was too small to look for every region of failure; raise max_calls")
    elif not is_exact and total and plain:
        factor, cov = total / plain / chance, math.hypot(failure.cov_of_ratio(PLAIN), its_cov)
        found.pf, found.cov = min(solved.pf * factor, 1 - 1e-16), math.hypot(solved.pf_cov or 0, cov)
        if solved.pf_interval:
            low, high = (math.hypot(end / solved.pf - 1, _STANDARD_ERRORS * cov) for end in solved.pf_interval)
            found.interval = found.pf * max(1 - low, 0), found.pf * (1 + high)
    elif not is_exact:
        found.status = "not-converged"
    is_even = all(each.is_even(max(effort.cov, each.covs[TOTAL])) for each in (failure, evidence) if each)
    if (is_auto or not is_exact) and total and not (is_even and sampled_cov <= effort.cov):
        found.doubt(
            f"the weighted sample stopped at a cov of {sampled_cov:.1%}{'' if is_even else ', with uneven weights'}, "
            f"after {failure.count:,} points. Raise max_calls for more"
        )
    if not is_auto and total:
        low, high = found.interval or (found.pf, found.pf)
        if (off := max(low / ends[1], ends[0] / high if high else math.inf)) > 1.2:
            note = f"a weighted sample gives pf = {sampled:.3g}, not {found.pf:.3g}; use auto"
            found.doubt(note) if off > 2 or found.interval else found.warnings.append(note)
        if found.interval and sampled_cov <= effort.cov:
            found.interval = min(low, sampled / (1 + 2 * sampled_cov)), max(high, sampled * (1 + 2 * sampled_cov))
    if found.interval:
        low, high = found.interval
        found.interval = max(low - error / chance, 0.0), min(high + (error + undefined * (1 + spread)) / chance, 1.0)
    if error > _MOST_UNKNOWN * total > 0:
        found.doubt(f"g changes quickly with time, and the time step leaves {error / total:.0%} of pf in doubt")
    if undefined > 1e-6 * total:
        found.warnings.append(
            f"g is undefined at some time with a chance of about {undefined / chance:.2g}. Say what that means, with "
            'undefined = "failure" or "safe"'
        )
    if undefined > _MOST_UNKNOWN * total:
        most = undefined / chance * (1 + _STANDARD_ERRORS * failure.covs[UNDEFINED])
        found.status, found.cov, found.interval = "bounded", None, (ends[0], min(ends[1] + most, 1.0))


def _from_survival(found: Estimate, lasting: Evidence, effort: Effort) -> None:
    """Where failure is nearly certain, β rests on the small chance of lasting, so that is what is sampled."""
    if lasting.is_narrow:
        effort.scout(lasting, 0.2)
    means, evidence = effort.weigh(lasting, 0.5, 20_000, 2), found.evidence
    chance, its_cov = (evidence.values[TOTAL], evidence.covs[TOTAL]) if evidence else (1.0, 0.0)
    rest, cov = means.values[TOTAL] / chance, math.hypot(means.covs[TOTAL], its_cov)
    if rest > 1e-15 and means.meets(4 * effort.cov):
        spread = 1 + _STANDARD_ERRORS * cov + _MOST_UNKNOWN * bool(found.history.structure.correlation_times) + 1e-9
        found.pf, found.cov = 1 - rest, cov * rest / (1 - rest)
        found.interval = found.interval and (max(1 - rest * spread, 0.0), 1 - rest / spread)
    elif found.interval is None or found.interval[1] == 1:
        lower = min(found.interval[0] if found.interval else _NEARLY_CERTAIN, 1 - 3 / means.count)
        found.status, found.cov, found.interval = "bounded", None, (lower, 1.0)
        found.warnings.append(f"failure is nearly certain, so there is only a bound: pf is above {lower:.3g}")


def _bound(found: Estimate, effort: Effort, is_updated: bool) -> None:
    """No failure was met. The plain problem's bound carries over, unless measurements weigh its points unevenly."""
    solved, structure = found.solved, found.history.structure
    if effort.limit < 10 * _FEWEST_CALLS_TO_SEARCH and solved.status != "not-applicable":
        found.warnings.append(f"no estimate within {effort.limit:,.0f} calls; raise max_calls")
    found.pf, found.cov, found.interval = math.nan, None, None
    if solved.pf_interval is None or (is_updated and structure.measured):
        found.status = "not-converged" if solved.status in ("ok", "imprecise", "bounded") else solved.status
        found.warnings += ["no failure was found that agrees with the observations"] * (solved.pf_interval is not None)
        return
    evidence = found.evidence
    chance = evidence.values[TOTAL] / (1 + _STANDARD_ERRORS * evidence.covs[TOTAL]) if evidence else 1.0
    upper = min(solved.pf_interval[1] * found.history.largest_correction / chance, 1.0) if chance > 0 else 1.0
    found.status, found.interval = "bounded", (0.0, upper)
    found.warnings.append(
        f"too few failures were found for an estimate, so there is only a bound: pf is below {upper:.3g}"
    )
    if structure.survived and is_updated and not structure.changing and not structure.uses_time:
        found.warnings.append("nothing changes with time, so what has survived cannot fail; give a load renews_every")


def _add_errors_of_time(found: Estimate, structure: Structure) -> None:
    checks = found.history.grid
    if structure.uses_time and structure.model and structure.calls_through_time:
        found.warnings.append(
            f"the model ran at {len(checks.times):,} times for each call, and g between them is not known"
        )
    if not math.isfinite(found.pf) or not found.history.dip:
        return
    share = math.expm1(min((abs(special.ndtri(found.pf)) + 1) * found.history.dip, 50))
    if found.interval:
        found.interval = found.interval[0], min(found.interval[1] * (1 + share), 1.0)
    if share > _MOST_UNKNOWN:
        found.doubt(f"g dips between the {len(checks.times):,} times at which it was checked, so pf may be too low")
