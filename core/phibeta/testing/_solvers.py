"""A solver may decline a problem as not applicable. Any answer that it gives must be right, for its kind."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from phibeta._host import Solver
from phibeta._numerics import intervals
from phibeta._problem import Problem
from phibeta._solving import Result
from phibeta.testing import _cases
from phibeta.testing._cases import KnownCase
from phibeta.testing._expect import (
    Checks,
    answered,
    attempt,
    beta_margin,
    describe,
    expect,
    expect_reference,
    interval,
)

_TOLERANCE = 0.005
# Allowed beyond FORM's and the true β, for a correction that overshoots.
_APPROXIMATION = 0.03
_MAX_CALLS = 200_000
_QUICK: Mapping[str, Any] = {"target_cov": 0.08, "max_calls": 40_000}
# A true 95 % interval misses more often than this in 0.07 % of trials; one of half the width, in 97 %.
_SEEDS, _MOST_MISSES = 40, 7


def answers_some_problem(solver: Solver, example: Problem | None) -> None:
    if example is None:
        expect(
            _first_answered(solver),
            f"it answers none of the kit's problems; give one that it takes as examples={{{solver.name!r}: problem}}",
        )
        return
    result = attempt(solver, example)
    expect(answered(result), f"the example gives {describe(result)}")
    for reference in example.references:
        if reference.solver in ("", solver.name):
            expect_reference(result, reference)


def is_right_for_normal_variables(solver: Solver, _: object) -> None:
    _expect_right(solver, _cases.margin(2.0))


def is_negative_when_the_mean_fails(solver: Solver, _: object) -> None:
    _expect_right(solver, _cases.margin(-1.0))


def is_right_in_any_units(solver: Solver, _: object) -> None:
    _expect_right(solver, _cases.margin(2.0, unit=1e-12))
    _expect_right(solver, _cases.margin(2.0, unit=1e9))


def follows_correlation(solver: Solver, _: object) -> None:
    _expect_right(solver, _cases.margin(2.0, rho=0.6))


def follows_the_distributions(solver: Solver, _: object) -> None:
    _expect_right(solver, _cases.lognormals())
    _expect_right(solver, _cases.gumbels())


def follows_conditional_variables(solver: Solver, _: object) -> None:
    _expect_right(solver, _cases.conditional())


def is_near_on_a_curved_surface(solver: Solver, _: object) -> None:
    _expect_right(solver, _cases.parabola())


def is_near_on_a_series_system(solver: Solver, _: object) -> None:
    if not solver.moment_based:
        _expect_right(solver, _cases.series())


def is_right_or_silent_on_a_rare_failure(solver: Solver, _: object) -> None:
    _expect_right(solver, _cases.margin(5.0), may_give_up=True)


def gives_no_beta_where_failure_is_impossible(solver: Solver, _: object) -> None:
    result = attempt(solver, _cases.impossible(), **_QUICK)
    # Moments do not tell where a variable ends.
    expect(solver.moment_based or not answered(result), f"R is always above Q, but it gives {describe(result)}")
    expect(not result.pf_interval or not result.pf_interval[0] > 0, "R is always above Q, but pf_interval excludes 0")


def does_not_count_undefined_as_safe(solver: Solver, _: object) -> None:
    case = _cases.partly_undefined()
    result = attempt(solver, case.problem, max_calls=_MAX_CALLS)
    if solver.moment_based or not answered(result) or (result.pf_interval and result.pf_interval[1] >= case.pf):
        return
    expect(
        result.beta <= case.beta + _TOLERANCE + min(beta_margin(result), 0.2),
        f"{case.text} is NaN with probability 0.023, so β may be {case.beta}, but it gives {describe(result)}",
    )


def solves_a_batch(solver: Solver, _: object) -> None:
    if not solver.batched:
        return
    betas = np.array([[2.0, -1.0, 1.5], [1.0, 0.5, 2.5]])
    batch = attempt(solver, _cases.margin_problem(betas), max_calls=_MAX_CALLS)
    if batch.status == "not-applicable":
        return
    for index, beta in np.ndenumerate(betas):
        result = Result(
            beta=batch.beta[index],
            pf_cov=None if batch.pf_cov is None else batch.pf_cov[index],
            pf_interval=batch.pf_interval and (batch.pf_interval[0][index], batch.pf_interval[1][index]),
        )
        right = answered(result) and abs(result.beta - beta) <= _TOLERANCE + beta_margin(result)
        expect(right, f"situation {index} has β = {beta}, but it gives {describe(result)}")


def repeats_with_the_same_seed(solver: Solver, _: object) -> None:
    for case, first in _first_answered(solver):
        again = [attempt(solver, case.problem, **_QUICK).beta for _ in range(2)]
        expect(again == [first.beta] * 2, f"one seed gives β = {[first.beta, *again]}; draw from run.rng()")


def varies_with_the_seed(solver: Solver, _: object) -> None:
    for case, first in _first_answered(solver):
        spread = np.ptp([first.beta, *(attempt(solver, case.problem, seed, **_QUICK).beta for seed in (2, 3, 4))])
        expect(spread != 0 or not (first.pf_cov or 0) > 1e-6, "it samples, but ignores the seed; draw from run.rng()")
        expect(not spread > _TOLERANCE or interval(first), "β varies with the seed, so give pf_cov and pf_interval")


def interval_covers_the_truth(solver: Solver, _: object) -> None:
    for case, first in _first_answered(solver):
        if first.seed is None or interval(first) is None:
            return
        results = [attempt(solver, case.problem, seed, **_QUICK) for seed in range(100, 100 + _SEEDS)]
        ends = [interval(each) or (np.nan, np.nan) for each in results]
        misses = sum(not low * (1 - 1e-4) <= case.pf <= high * (1 + 1e-4) for low, high in ends)
        expect(misses <= _MOST_MISSES, f"on {case.text}, the 95 % interval missed pf for {misses} of {_SEEDS} seeds")

        ratios = np.array([each.pf / case.pf for each in results if answered(each)])
        scatter = ratios.std(ddof=1)
        expect(
            abs(ratios.mean() - 1) <= 0.03 + 2 * intervals.Z_95 * scatter / np.sqrt(len(ratios)),
            f"on {case.text}, pf averages {ratios.mean():.2f} times the true value over {len(ratios)} seeds",
        )
        if first.pf_cov is not None:
            claimed = np.sqrt(np.mean([(each.pf_cov or 0) ** 2 for each in results if answered(each)]))
            expect(scatter <= 1.6 * claimed + 1e-4, f"pf_cov is about {claimed:.3g}, but pf scatters by {scatter:.3g}")


def result_is_consistent(solver: Solver, _: object) -> None:
    for _case, result in _first_answered(solver):
        implied = Result(beta=result.beta).pf
        expect(np.isclose(result.pf, implied, rtol=1e-3, atol=0), f"pf is {result.pf}, but Φ(−β) is {implied}")
        low, high = result.pf_interval or (result.pf, result.pf)
        expect(low <= result.pf <= high, f"pf = {result.pf} is outside pf_interval")
        expect(all(isinstance(each, str) and len(each) > 1 for each in result.warnings), "warnings is a tuple of text")
        expect(json.loads(result.to_json())["beta"] == result.beta, "β does not survive JSON")


def _expect_right(solver: Solver, case: KnownCase, may_give_up: bool = False) -> None:
    result = attempt(solver, case.problem, max_calls=_MAX_CALLS)
    problem = f"{case.text} has β = {case.beta:.4f}"
    if not answered(result):
        expect(may_give_up or result.status == "not-applicable", f"{problem}, but it gives {describe(result)}")
        low, high = result.pf_interval or (0, 1)
        # The limits are 95 % ones, so they get some room.
        expect(not (case.pf < low / 2 or case.pf > 2 * high), f"{problem}, but it bounds pf by {low:.3g}, {high:.3g}")
        return
    honest, tolerance = [case.beta], _TOLERANCE + beta_margin(result)
    if interval(result) is None:
        honest += [] if case.first_order is None else [case.first_order]
        honest += case.by_moments if solver.moment_based else ()
        tolerance = _TOLERANCE if len(honest) == 1 else _APPROXIMATION
    expect(
        min(honest) - tolerance <= result.beta <= max(honest) + tolerance, f"{problem}, but it gives {describe(result)}"
    )


def _first_answered(solver: Solver) -> list[tuple[KnownCase, Result]]:
    """The first of the kit's problems that the solver answers, or none. The curved one leaves any sampler an error."""
    for case in _candidates():
        result = attempt(solver, case.problem, **_QUICK)
        if answered(result):
            return [(case, result)]
    return []


def _candidates() -> Iterator[KnownCase]:
    yield _cases.parabola()
    yield _cases.margin(2.0)
    yield _cases.lognormals()
    yield _cases.series()


CHECKS: Checks = (
    answers_some_problem,
    is_right_for_normal_variables,
    is_negative_when_the_mean_fails,
    is_right_in_any_units,
    follows_correlation,
    follows_the_distributions,
    follows_conditional_variables,
    is_near_on_a_curved_surface,
    is_near_on_a_series_system,
    is_right_or_silent_on_a_rare_failure,
    gives_no_beta_where_failure_is_impossible,
    does_not_count_undefined_as_safe,
    solves_a_batch,
    repeats_with_the_same_seed,
    varies_with_the_seed,
    interval_covers_the_truth,
    result_is_consistent,
)
