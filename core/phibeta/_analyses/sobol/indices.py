"""`sobol`: find pf with `auto`, choose what to sample, estimate the indices of g and of failure, and judge them."""

from __future__ import annotations

import math
import numbers
from collections.abc import Collection
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from phibeta._analyses.fields.error import error_warnings, refined
from phibeta._analyses.session import Session
from phibeta._analyses.sobol.estimators import OF_FAILURE, OF_G, Groups, reaches_failure
from phibeta._analyses.sobol.groups import independent_groups
from phibeta._analyses.sobol.replication import PooledIndices, replicate_until_precise
from phibeta._analyses.sobol.result import Sobol
from phibeta._analyses.sobol.tails import Tails
from phibeta._base import InputError, Kind, Notice, explained, positive, shorten
from phibeta._formula import ByName
from phibeta._host import registry
from phibeta._problem import Problem, anatomy, data_fits, questions_slips, require_plain, takes_sympy, warnings_of
from phibeta._solving import Result, Run, Space, checked_options

_USAGE = "sobol(problem, seed=1)"

# With no `max_calls`, a function or a surrogate gets so many calls, since its cost is not known.
_FUNCTION_CALLS = 3_000_000
# A formula gets so many calls times variables, which takes a few seconds. A call costs at least that of so many.
_FORMULA_WORK = 200_000_000
_LEAST_WORK_A_CALL = 5
# Unless the model is costly, `auto` gets one part in so many of `max_calls`.
_AUTO_DIVISOR = 4
# Of what is left, the indices of g get one part in so many, since those of failure cost more.
_G_DIVISOR = 3

# So many fresh analyses give the size of a surrogate's error. They are the first of so many points that give g's std.
_VALIDATION_CALLS = 20
_POINTS_FOR_STD = 1000
# A surrogate's error of more than this share of g's std leaves the indices of g too rough to be `ok`.
_LARGEST_SURROGATE_ERROR = 0.1
# What is left out of the sample lies in a tail, where it is taken to hold this many times its share of the variance.
_WEIGHT_OF_A_TAIL = 2
# A heavy tail is blamed for a wide interval if it makes up this much of it. The scatter that it causes adds to that.
_TAIL_TO_BLAME = 0.25
# Past this share, the estimate of the variance beyond the sample is too rough to print.
_MOSTLY_UNSEEN = 0.5
# The pf of the failed points contradicts `auto` only if it lies so many half-widths, and this share, beyond its
# interval. Both are generous, since a missed region shows as a large gap.
_HALF_WIDTHS_TO_CONTRADICT = 2
_SHARE_TO_CONTRADICT = 0.1

# The estimators have the random streams 0 and 1.
_VALIDATION_STREAM = 2
_PILOT_STREAM = 3


class _Sampled(NamedTuple):
    """The g that is sampled, and the calls allowed. `surrogate_error` is a share of g's std, and 0 for g itself."""

    space: Space
    budget: float
    surrogate_error: float = 0.0
    warnings: tuple[str, ...] = ()


@takes_sympy
@questions_slips
@explained(_USAGE)
def sobol(problem: Problem, *, seed: int | None = None, target_error: float = 0.01, **settings: Any) -> Sobol:
    """First-order and total Sobol indices, of g and of failure, with their intervals.

    Dependent variables count as one group. A costly model is replaced by the surrogate that `auto` learns of it.

    Parameters
    ----------
    problem : Problem
        One situation, with no time or observations.
    seed : int, optional
    target_error : float
        Sample until every index's 95 % interval reaches no further than this to either side.
    **settings
        As for `solve` with `auto`, which finds pf. `max_calls` limits all the evaluations of g together.

    Returns
    -------
    Sobol

    Examples
    --------
    >>> import phibeta as pb
    >>> x = pb.Normal(mean=0, std=1)
    >>> indices = pb.sobol(pb.Problem("5 - 2*a - b", {"a": x, "b": x}), seed=1)
    >>> print(f"{indices.first['a']:.2f}")
    0.80
    """
    if not isinstance(problem, Problem):
        raise InputError(f"sobol takes a Problem, which phibeta.load reads from a study. Write it like {_USAGE}")
    require_plain(problem, "sobol")
    if problem.size > 1:
        raise InputError(f"sobol takes one situation, not a batch of {problem.size:,}")
    target_error = positive(target_error, "target_error")
    _check_max_calls(settings.get("max_calls"))
    problem, discretisation_error = refined(problem)
    groups = independent_groups(problem)
    rows = list(groups.values())

    with Session(problem, seed, **settings) as session:
        run = session.run
        solved = _solve_if_it_may_fail(run, session.options)
        sampled = _what_to_sample(run, solved, session.options.get("max_calls"))
        of_g = _indices_of_g(run, sampled, rows, target_error)
        if solved is None:
            solved = Result(status="not-converged")
            of_failure = None
        else:
            # Failure and survival have the same indices, and the rarer is the one to sample.
            rarer = sampled.space.negated() if solved.pf > 0.5 else sampled.space
            calls_left = sampled.budget - (of_g.calls if of_g else 0)
            of_failure = replicate_until_precise(run, OF_FAILURE, rarer, rows, target_error, calls_left)

    shortcomings = _shortcomings(solved, of_g, of_failure, target_error, sampled.surrogate_error)
    # No share of the failed points is known more finely than one of them.
    resolution = 1 / of_failure.points if of_failure else 0.0
    return Sobol(
        title=problem.title,
        status=_status(shortcomings, has_indices=bool(of_g or of_failure)),
        **_fields("", groups, of_g, sampled.surrogate_error),
        **_fields("failure_", groups, of_failure, resolution),
        variance=of_g.scale if of_g else math.nan,
        beta=solved.beta,
        pf=solved.pf,
        calls=session.evaluator.calls,
        seed=session.seed,
        warnings=(
            *_group_warnings(groups),
            *sampled.warnings,
            *_left_out_warnings(of_g),
            *shortcomings,
            *solved.warnings,
            *warnings_of(data_fits(problem)),
            *error_warnings(discretisation_error),
            *session.evaluator.warnings(),
        ),
        _problem=problem,
    )


def _check_max_calls(max_calls: Any) -> None:
    """`auto` would check only its own share of them."""
    is_number = isinstance(max_calls, numbers.Real) and not isinstance(max_calls, bool)
    if max_calls is not None and not (is_number and 1 <= max_calls < math.inf and max_calls % 1 == 0):
        raise InputError(f"max_calls must be a whole number from 1, not {shorten(repr(max_calls))}")


def _solve_if_it_may_fail(run: Run, options: dict[str, Any]) -> Result | None:
    """The answer of `auto`, or None for a g that a cheap search shows not to fail.

    A function studied for its own sake may never fail, and an unlimited search for its design points would be in vain.
    """
    checked_options(registry().find("solver", "auto"), options)
    max_calls = options.get("max_calls")
    is_costly = run.space.expensive
    if max_calls is not None:
        share = max_calls - _VALIDATION_CALLS if is_costly else max_calls // _AUTO_DIVISOR
        limited: dict[str, Any] = options | {"max_calls": max(share, 1)}
        return run.solve("auto", **limited)
    if is_costly or reaches_failure(run.space, run.rng(_PILOT_STREAM)):
        return run.solve("auto", **options)
    return None


def _what_to_sample(run: Run, solved: Result | None, max_calls: float | None) -> _Sampled:
    """The surrogate if `auto` has learnt one, whose calls are free, and otherwise g itself."""
    if solved is not None and solved.surrogate is not None:
        with Session(solved.surrogate) as session:
            space = session.run.space
        error = _surrogate_error(run, space)
        warning = (
            f"the indices are those of a surrogate. At {_VALIDATION_CALLS} fresh analyses its error is {error:.2g} of "
            "g's std, which widens the intervals for g; those for failure hold the sampling error alone"
        )
        return _Sampled(space, _default_budget(run), error, (warning,))
    if max_calls is not None:
        return _Sampled(run.space, max_calls - run.calls)
    if run.space.expensive:
        raise InputError("no surrogate of this model could be learnt; give max_calls, to sample the model itself")
    return _Sampled(run.space, _default_budget(run))


def _default_budget(run: Run) -> int:
    if anatomy(run.problem).g.models:
        return _FUNCTION_CALLS
    return _FORMULA_WORK // max(run.space.dimension, _LEAST_WORK_A_CALL)


def _surrogate_error(run: Run, surrogate: Space) -> float:
    """The root-mean-square error at fresh points, over g's std, which bounds the error of an index of g."""
    u = run.rng(_VALIDATION_STREAM).standard_normal((surrogate.dimension, _POINTS_FOR_STD))
    predicted = surrogate.g(u)
    with np.errstate(all="ignore"):
        residuals = run.space.g(u[:, :_VALIDATION_CALLS]) - predicted[:_VALIDATION_CALLS]
        return float(np.sqrt(np.mean(residuals**2)) / np.std(predicted))


def _indices_of_g(run: Run, sampled: _Sampled, groups: Groups, target_error: float) -> PooledIndices | None:
    """With intervals that allow for the part of the sample that was left out, and for the tails beyond it."""
    budget = sampled.budget // _G_DIVISOR
    tails = Tails.along_axes(sampled.space, budget)
    indices = replicate_until_precise(run, OF_G, sampled.space, groups, target_error, budget - tails.calls, tails)
    if indices is None:
        return None
    return replace(indices, half_widths=indices.half_widths + _WEIGHT_OF_A_TAIL * indices.left_out)


def _fields(prefix: str, names: Collection[str], indices: PooledIndices | None, extra_error: float) -> dict[str, Any]:
    """The fields of `Sobol` for these indices, with `extra_error` added to each side. With none, they are NaN."""
    values = errors = np.full((2, len(names)), np.nan)
    if indices is not None:
        values = indices.values
        errors = indices.half_widths + extra_error
    fields: dict[str, Any] = {}
    for key, value, error in zip(("first", "total"), values, errors, strict=True):
        middle, lower, upper = np.clip([value, value - error, value + error], 0, 1).tolist()
        fields[f"{prefix}{key}"] = ByName(zip(names, middle, strict=True))
        fields[f"{prefix}{key}_interval"] = ByName(zip(names, zip(lower, upper, strict=True), strict=True))
    return fields


def _status(shortcomings: list[str], *, has_indices: bool) -> str:
    if not has_indices:
        return "not-converged"
    return "imprecise" if shortcomings else "ok"


def _group_warnings(groups: dict[str, list[int]]) -> list[str]:
    dependent = (name for name, rows in groups.items() if len(rows) > 1)
    subjects = (name if "+" in name else f"the elements of {name}" for name in dependent)
    return [f"{subject} are dependent, so they count as one" for subject in subjects]


def _left_out_warnings(of_g: PooledIndices | None) -> list[str]:
    if of_g is None or not of_g.left_out:
        return []
    text = (
        f"the indices of g leave out the {100 * of_g.left_out:.2g} % of the sample where it is undefined or "
        "infinite, so their intervals are wider"
    )
    return [Notice(text, Kind.UNDEFINED)]


def _shortcomings(
    solved: Result,
    of_g: PooledIndices | None,
    of_failure: PooledIndices | None,
    target_error: float,
    surrogate_error: float,
) -> list[str]:
    """The warnings that keep the result from being `ok`."""
    warnings: list[str] = []
    if of_g is None:
        text = "g has no indices: it is undefined or infinite at many points, or does not vary"
        warnings.append(Notice(text, Kind.NO_ANSWER))
    if of_failure is None:
        warnings.append(Notice("failure has no indices: the sample never fails, or always does", Kind.NO_ANSWER))
    for subject, indices in ((OF_G.subject, of_g), (OF_FAILURE.subject, of_failure)):
        if indices is not None and indices.largest_error > target_error:
            warnings.append(_why_imprecise(subject, indices))
    if not surrogate_error <= _LARGEST_SURROGATE_ERROR:
        warnings.append("the surrogate fits g too poorly for the indices of g")
    if of_failure is not None:
        warnings += _check_against_auto(of_failure, solved)
    return warnings


def _why_imprecise(subject: str, indices: PooledIndices) -> Notice:
    known = f"the indices of {subject} are known only to ±{min(indices.largest_error, 1):.2g}"
    share, variable = indices.unseen
    if share < _TAIL_TO_BLAME * indices.largest_error:
        return Notice(f"{known}; raise max_calls or target_error", Kind.BUDGET)
    tail = f"a heavy tail along {variable}" if variable else "a heavy tail or a pole"
    missing = f"about {100 * share:.2g} % of its variance lies beyond the sample"
    if share > _MOSTLY_UNSEEN:
        missing = "most of its variance, which may be infinite, lies beyond the sample"
    return Notice(f"{known}: g has {tail}, and {missing}. The indices of failure are not affected")


def _check_against_auto(of_failure: PooledIndices, solved: Result) -> list[str]:
    """A warning unless `auto` confirms the pf that the failed points stand for."""
    if not solved.ok:
        text = "auto could not confirm pf, so the indices of failure may rest on a part of the failure region"
        return [Notice(text, Kind.OTHER_REGIONS)]
    if not solved.pf_interval:
        return []
    lower, upper = solved.pf_interval
    if solved.pf > 0.5:
        lower, upper = 1 - upper, 1 - lower
    pf = of_failure.scale
    error = _HALF_WIDTHS_TO_CONTRADICT * of_failure.scale_half_width
    if pf + error < (1 - _SHARE_TO_CONTRADICT) * lower or pf - error > (1 + _SHARE_TO_CONTRADICT) * upper:
        text = (
            f"the failed points stand for a pf of {pf:.2g}, and auto finds {solved.pf:.2g}: "
            "one of them has missed a region"
        )
        return [Notice(text, Kind.CONTRADICTION)]
    return []
