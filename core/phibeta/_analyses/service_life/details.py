"""What stands beside pf in one situation's result: its years, the effect of the evidence, and Turkstra's rule."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import special

from phibeta._analyses.service_life.allowance import Allowance
from phibeta._analyses.service_life.conditional import Prior, conditional_priors
from phibeta._analyses.service_life.evidence import Posterior
from phibeta._analyses.service_life.failure_probability import PfEstimate, failure_probability
from phibeta._analyses.service_life.probability import Probability
from phibeta._analyses.service_life.structure import Structure
from phibeta._analyses.service_life.time_grid import COUNT_ROUNDING
from phibeta._base import Kind
from phibeta._problem import Problem, resolved_copy, with_limit_state
from phibeta._solving import Result, Run, dispatch, reshaped

Record = dict[str, Any]

# A figure that is only for comparison is not worth more calls than this.
_MOST_CALLS_BESIDE = 500_000
# pf before the evidence takes this share of the calls left, if the tests' own pf are still to come.
_SHARE_BEFORE_TESTS = 0.6


def period_details(estimate: PfEstimate) -> Record:
    structure = estimate.passage.structure
    if structure.period is None:
        return {}
    survived = {"survived": structure.survived} if structure.survived else {}
    details: Record = {"period": structure.period, **survived, "method": estimate.passage.method}
    if structure.uses_time and structure.calls_through_time:
        # No bounds tell what a function does between its checks.
        details["time_step"] = float(estimate.passage.widest_gap)
    return details


def years(estimate: PfEstimate) -> list[Record] | None:
    """The cumulative and the annual pf at the end of each year. None with no time, or no sample to give the shares."""
    probability = estimate.probability
    passage = estimate.passage
    if passage.structure.period is None or probability.yearly_shares is None or probability.yearly_cov is None:
        return None
    edges = passage.edges[passage.first_year :]
    first_failure = probability.yearly_shares * probability.pf / (probability.yearly_shares.sum() or 1.0)
    cumulative = np.cumsum(first_failure)
    with np.errstate(all="ignore"):
        given_survival = first_failure / (1 - cumulative + first_failure)
        # A row of ten years or more gives the constant annual pf that has the same effect.
        annual = -np.expm1(np.log1p(-given_survival) / np.diff(edges).clip(1))
    columns = (edges[1:], cumulative, annual, probability.yearly_cov)
    return [_year(*row) for row in np.transpose(columns).tolist()]


def _year(t: float, pf: float, annual_pf: float, annual_cov: float) -> Record:
    was_sampled = annual_pf > 0
    return {
        "t": t,
        "pf": pf or None,
        "beta": _beta(pf),
        "annual_pf": annual_pf if was_sampled else None,
        "annual_beta": _beta(annual_pf),
        "annual_cov": annual_cov if was_sampled else None,
    }


def times_to_target(years: list[Record], start: float, target_beta: float) -> Record:
    """When the cumulative β falls to the target, and the end of the first year whose annual β is below it."""
    target_pf = float(special.ndtr(-target_beta))
    return {
        "target_beta": target_beta,
        "time_to_target": _time_of_cumulative_pf(years, start, target_pf),
        "time_to_annual_target": next((year["t"] for year in years if (year["annual_pf"] or 0.0) > target_pf), None),
    }


def _time_of_cumulative_pf(years: list[Record], start: float, target_pf: float) -> float | None:
    time_before = start
    pf_before = 0.0
    for year in years:
        pf = year["pf"] or 0.0
        if pf >= target_pf:
            return float(np.interp(target_pf, (pf_before, pf), (time_before, year["t"])))
        time_before = year["t"]
        pf_before = pf
    return None


def effect_of_evidence(structure: Structure, allowance: Allowance, posterior: Posterior, main: Probability) -> Record:
    """pf without the evidence, the risk that each test ran, and the updated variables. Warnings go to `main`."""
    share = _SHARE_BEFORE_TESTS if structure.holds else 1.0
    before: Result | Probability
    if structure.period is None:
        before = _solve_beside(structure.instant, structure, allowance, share)
    else:
        before = failure_probability(
            structure, allowance, share, detailed=False, checked=True, informed=False
        ).probability
    pf = _pf_beside(before, "pf before the observations", main)
    details: Record = {"pf_before": pf, "beta_before": _beta(pf)}
    if structure.holds:
        details["tests"] = _tests(structure, allowance, main)
    if structure.drawn_once:
        details["updated"] = _updated_variables(structure, posterior)
    return details


def _tests(structure: Structure, allowance: Allowance, main: Probability) -> list[Record]:
    """For each `holds`, the prior probability that it would not."""
    records = []
    for done, test in enumerate(structure.holds):
        instant = structure.instant if structure.period is None else structure.instant.with_values({"t": test.at})
        share = 1 / (len(structure.holds) - done)
        result = _solve_beside(with_limit_state(instant, test.formula), structure, allowance, share)
        records.append({"holds": test.text, "pf": _pf_beside(result, f"pf of {test.key}", main)})
    return records


def _updated_variables(structure: Structure, posterior: Posterior) -> list[Record]:
    """A variable that the evidence says nothing of keeps its prior moments, free of the sample's noise."""
    informed = _informed_variables(structure)
    conditional = conditional_priors(structure, informed)
    records = []
    for row, mean, std in zip(structure.drawn_once, *posterior.moments(), strict=True):
        name = structure.names[row]
        variable = structure.variables[name]
        prior = conditional.get(name, Prior(name, variable.mean, variable.std, name in informed))
        if prior is None:
            continue
        moments = {
            "mean_before": prior.mean,
            "std_before": prior.std,
            "mean": mean if prior.is_informed else prior.mean,
            "std": std if prior.is_informed else prior.std,
        }
        records.append({"variable": prior.label} | {key: _finite(value) for key, value in moments.items()})
    return records


def _informed_variables(structure: Structure) -> set[str]:
    names = {name for observation in (*structure.holds, *structure.measured) for name in observation.formula.names}
    if structure.survived:
        names |= structure.g.names
    if names & structure.dependent:
        names |= structure.dependent
    return names


def turkstras_rule(structure: Structure, allowance: Allowance, main: Probability) -> Record:
    """Each load in turn at its maximum, and the others at a point in time. Empty where the rule does not apply."""
    intervals = structure.intervals
    only_renewals = len(structure.changing) == len(intervals)
    if len(intervals) < 2 or not only_renewals or structure.dependent & intervals.keys():
        return {}
    instant = structure.instant
    if any(instant.variables[name].name == "conditional" for name in intervals):
        return {}
    records: list[Record] = []
    for done, (name, interval) in enumerate(intervals.items()):
        maximum = instant.variables[name].maximum_of(math.ceil(structure.period / interval - COUNT_ROUNDING))
        problem = resolved_copy(instant, variables={name: maximum})
        result = _solve_beside(problem, structure, allowance, 1 / (len(intervals) - done))
        pf = _pf_beside(result, f"Turkstra's β with {name} leading", main)
        records.append({"leading": name, "pf": pf, "beta": _beta(pf)})
    return {"beta_turkstra": _beta(max(record["pf"] or 0.0 for record in records)), "turkstra": records}


def _solve_beside(problem: Problem, structure: Structure, allowance: Allowance, share: float) -> Result:
    """A problem with no time or evidence, by the same solver and with a share of the calls left."""
    run = Run(problem, structure.evaluator, allowance.seed)
    return reshaped(dispatch(run, allowance.solver.name, allowance.solver_options(share, _MOST_CALLS_BESIDE)), ())


def _pf_beside(beside: Result | Probability, what: str, main: Probability) -> float | None:
    if beside.status == "imprecise":
        main.warn(f"{what} is rough: it had too few calls", Kind.BUDGET)
    return _finite(beside.pf)


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _beta(pf: float | None) -> float | None:
    return float(-special.ndtri(pf)) if pf is not None and 0 < pf < 1 else None
