"""A study with time or observations as one Result: each situation in turn, and the details of a single one."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from phibeta._analyses.service_life import details
from phibeta._analyses.service_life.allowance import Allowance, check_limits
from phibeta._analyses.service_life.conditional import with_undefined_explained
from phibeta._analyses.service_life.failure_probability import PfEstimate, failure_probability
from phibeta._analyses.service_life.integrated_load import IntegratedLoad
from phibeta._analyses.service_life.probability import Probability
from phibeta._analyses.service_life.structure import Structure
from phibeta._base import InputError, Kind, Notice, Numbers, as_numbers, kind_of
from phibeta._host import Solver, registry
from phibeta._problem import Life, Problem, anatomy, at_an_instant
from phibeta._solving import Evaluator, Result, Seed, Space, amended, checked_options, reshaped, stacked

# In a batch, a sample checks the solver in so many situations, spread over it. Each check costs far more than FORM.
_CHECKED_SITUATIONS = 8
# pf takes this share of the calls where other probabilities are to be found beside it.
_MAIN_SHARE = 0.65


class LifeRun:
    """Stands in for a Run, whose Space cannot hold time or observations."""

    def __init__(self, problem: Problem, evaluator: Evaluator, seed: Seed) -> None:
        self.problem = problem
        self.space = Space(at_an_instant(problem), evaluator)
        self._evaluator = evaluator
        self._seed = seed

    def solve(self, solver: str, problem: Problem, **options: Any) -> Result:
        """β and pf alone, for each situation in turn."""
        return self._solve(solver, problem, options, detailed=False)

    def answer(
        self, solver: str, options: Mapping[str, Any], find: str | None, target: Numbers
    ) -> tuple[Problem, Result]:
        """The problem, which `find` changes, and its result with all that goes beside β."""
        if find is not None:
            return self._find(solver, options, find, target)
        problem = self.problem
        if target is not None:
            if _life(problem).period is None or problem.size > 1 or np.ndim(target):
                raise InputError(
                    "target_beta without find gives the time at which β falls to it, and so takes one target, one "
                    "situation and [time]"
                )
            target = as_numbers(target, "target_beta")
        return problem, self._solve(solver, problem, options, detailed=problem.size == 1, target=target)

    def _find(self, solver: str, options: Mapping[str, Any], find: str, target: Numbers) -> tuple[Problem, Result]:
        from phibeta._analyses.inverse import find_value

        if find == "t" and _life(self.problem).period is not None:
            raise InputError("find: for the time at which β falls to a target, give target_beta and no find")
        problem, result = find_value(self, solver, options, find, target)  # type: ignore[arg-type]
        if problem.size > 1 or not math.isfinite(np.sum(result.beta)):
            return problem, result
        detailed = self._solve(solver, problem, options, detailed=True)
        of_jumps = [warning for warning in result.warnings if kind_of(warning) is Kind.JUMP]
        return problem, amended(detailed, found=result.found, warnings=(*of_jumps, *detailed.warnings))

    def _solve(
        self, name: str, problem: Problem, options: Mapping[str, Any], *, detailed: bool, target: float | None = None
    ) -> Result:
        solver = registry().find("solver", name)
        options = checked_options(solver, options)
        check_limits(options)
        if solver.moment_based:
            reason = f"{solver.name}: works from moments, which cannot tell of {_life(problem).subject}"
            result = Result(status="not-applicable", warnings=(Notice(reason, Kind.NO_ANSWER),))
        elif detailed:
            structure = Structure(problem, at_an_instant(problem), 0, self._evaluator)
            result = _detailed_result(structure, Allowance(structure, solver, options, self._seed), target)
        else:
            result = self._solve_each(solver, problem, options)
        if problem.shape:
            result = reshaped(result, problem.shape)
        return amended(result, solver=solver.name, options={**solver.options, **options})

    def _solve_each(self, solver: Solver, problem: Problem, options: Mapping[str, Any]) -> Result:
        instant = at_an_instant(problem)
        is_batch = problem.size > 1
        # A single situation with no details is a step of a search, whose last step is checked.
        checked = np.linspace(0, problem.size - 1, _CHECKED_SITUATIONS).round() if is_batch else ()
        results = []
        for index in range(problem.size):
            if is_batch:
                self._evaluator.progress("situations", index, problem.size)
            structure = Structure(problem, instant, index, self._evaluator)
            allowance = Allowance(structure, solver, options, self._seed)
            result = _result(failure_probability(structure, allowance, 1.0, detailed=False, checked=index in checked))
            if result.status == "not-applicable":
                return result
            results.append(result)
        return stacked(results) if is_batch else results[0]


def _life(problem: Problem) -> Life:
    life = anatomy(problem).life
    assert life is not None
    return life


def _detailed_result(structure: Structure, allowance: Allowance, target: float | None) -> Result:
    has_more_to_find = structure.has_evidence or len(structure.intervals) > 1
    share = _MAIN_SHARE if has_more_to_find else 1.0
    estimate = failure_probability(structure, allowance, share, detailed=True, checked=True)
    probability = estimate.probability
    records = details.period_details(estimate)
    if _has_beta(probability):
        records |= _over_time(estimate, target)
        if estimate.posterior:
            records |= details.effect_of_evidence(structure, allowance, estimate.posterior, probability)
        else:
            records |= details.turkstras_rule(structure, allowance, probability)
    return replace(_result(estimate), details=records)


def _has_beta(probability: Probability) -> bool:
    return probability.status in ("ok", "imprecise") and 0 < probability.pf < 1


def _over_time(estimate: PfEstimate, target: float | None) -> details.Record:
    years = details.years(estimate)
    if years is None:
        if target is not None:
            text = "target_beta was not used: with a model, only auto gives β year by year"
            estimate.probability.warn(text, Kind.OTHER)
        return {}
    if target is None:
        return {"years": years}
    return {"years": years} | details.times_to_target(years, estimate.passage.structure.survived, target)


def _result(estimate: PfEstimate) -> Result:
    probability = estimate.probability
    result = Result(
        status=probability.status,
        pf=probability.pf,
        pf_cov=probability.cov,
        pf_interval=probability.interval,
        warnings=with_undefined_explained(estimate.passage.structure, probability.warnings),
    )
    # Only here does each variable of the rewritten problem stand for one of the study's, over its whole life.
    passage = estimate.passage
    if isinstance(passage, IntegratedLoad) and not estimate.posterior and not passage.structure.dependent:
        result = replace(result, importance=estimate.solved.importance, alpha=estimate.solved.alpha)
    return result
