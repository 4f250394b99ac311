"""`sample`: draw the quantity, or its surrogate, estimate its moments and quantiles, and judge them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from phibeta._analyses.sample import surrogate
from phibeta._analyses.sample.estimates import Estimate, moments_of, quantile_of
from phibeta._analyses.sample.far_quantiles import FarQuantile, far_quantile, tail_of
from phibeta._analyses.sample.findings import FEWEST_USUAL_SAMPLES, Findings, doubts_of_moments, doubts_of_quantiles
from phibeta._analyses.sample.quantity import nominal_value, quantity_problem, without_nominal_values
from phibeta._analyses.sample.result import Sample
from phibeta._analyses.sample.shape import histogram_of, probability_curve
from phibeta._analyses.session import Session, check_whole
from phibeta._analyses.sobol.tails import Tails
from phibeta._base import Array, InputError, Kind, Notice, as_numbers, explained, require, shorten, unknown
from phibeta._numerics import sequential
from phibeta._problem import Problem, anatomy, data_fits, questions_slips, takes_sympy, warnings_of
from phibeta._solving import Run

_USAGE = 'sample(problem, of="resistance", seed=1)'
_SETTINGS = ("workers", "scheduler", "checkpoint", "timeout", "recheck", "progress")

# A formula is drawn so many times, which gives a std to about 0.3 %. A long one gets fewer draws, within this much
# work, counted in variables or in nodes of the formula. So does a function or a surrogate, whose cost is not known.
_USUAL_SAMPLES = 400_000
_FORMULA_WORK = 100_000_000
_FUNCTION_SAMPLES = 100_000
# Fewer draws give no interval worth the name, and more would not fit in memory.
_FEWEST_SAMPLES = 10
_MOST_SAMPLES = 50_000_000
# A quantile is far if fewer draws than this lie beyond it.
_DRAWS_IN_A_TAIL = 1000
# A tenth of this follows the axes of up to 450 variables into their tails. More would take longer than the draws.
_BUDGET_FOR_AXES = 200_000
# Each far quantile takes a sample of its own.
_MOST_PROBABILITIES = 200
# An upper tail below this is lost in the rounding of 1 − p.
_LEAST_PROBABILITY = 1e-15
# Past this share of the std, a surrogate's error keeps the answer from being `ok`.
_LARGEST_SURROGATE_ERROR = 0.1

_DRAW_STREAM = 100
_CHECK_STREAM = 101
_FIRST_QUANTILE_STREAM = 102


@takes_sympy
@questions_slips
@explained(_USAGE)
def sample(
    problem: Problem,
    of: str = "g",
    *,
    probabilities: Sequence[float] = (0.05, 0.5, 0.95),
    samples: int | None = None,
    situation: int | None = None,
    at: float | None = None,
    seed: int | None = None,
    **settings: Any,
) -> Sample:
    """The distribution of a quantity: its mean, std, cov, quantiles and bias, each with its 95 % interval.

    The study's design stays as it was sized. A costly model is replaced by a surrogate, unless `samples` is given.

    Parameters
    ----------
    problem : Problem
        Its observations update the distribution.
    of : str
        A formula, or the name of a variable, a definition, a model or a component, or `resistance`, `load` or `g`.
    probabilities : sequence of float
        A quantile is the least value that is not exceeded with such a probability.
    samples : int, optional
        How many draws. A formula gets up to 400,000 by default, and a function 100,000.
    situation : int, optional
        Which situation of a batch, from 0.
    at : float, optional
        The time, in a study that has one. It is the period's end by default.
    seed : int, optional
    **settings
        `workers`, `scheduler`, `checkpoint`, `timeout`, `recheck` and `progress`, as for `solve`.

    Returns
    -------
    Sample

    Examples
    --------
    >>> import phibeta as pb
    >>> problem = pb.Problem("R - S", {"R": pb.Normal(mean=10, std=0.8), "S": pb.Normal(mean=6, std=0.6)})
    >>> found = pb.sample(problem, of="R - S", seed=1)
    >>> print(f"{found.mean:.1f} {found.std:.1f}")
    4.0 1.0
    """
    _check_arguments(problem, of, samples, settings)
    wanted = _checked_probabilities(probabilities)
    quantity, warnings = quantity_problem(problem, of, situation, at)
    with Session(quantity, seed, **settings) as session:
        run = session.run
        life = anatomy(problem).life
        if life is not None and life.observations:
            found = _given_observations(session, problem, situation, wanted, samples)
        elif run.space.expensive and samples is None:
            found = _through_surrogate(run, wanted)
        else:
            found = _directly(run, wanted, samples or _usual_samples(quantity))
        nominal = nominal_value(quantity, session.evaluator)
    warnings += warnings_of(data_fits(problem))
    fields = anatomy(quantity).fields
    if fields is not None and fields.integrals:
        text = "the intervals leave out the error of discretising the fields; double their terms and compare"
        found.notes.append(Notice(text, Kind.DISCRETISATION))
    doubts = [*found.doubts, *doubts_of_moments(found), *doubts_of_quantiles(wanted, found.quantiles)]
    mean, std, cov, _ = found.moments
    bias = mean.scaled(1 / nominal) if math.isfinite(nominal) and nominal else Estimate()
    estimates: dict[str, Any] = {}
    for name, estimate in (("mean", mean), ("std", std), ("cov", cov), ("bias", bias)):
        estimates |= {name: estimate.value, f"{name}_interval": (estimate.lower, estimate.upper)}
    return Sample(
        title=problem.title,
        of=of.strip(),
        status="imprecise" if doubts else "ok",
        **estimates,
        nominal=nominal,
        at_means=tuple(without_nominal_values(quantity)),
        probabilities=tuple(wanted),
        quantiles=tuple(each.value for each in found.quantiles),
        quantile_intervals=tuple((each.lower, each.upper) for each in found.quantiles),
        histogram=histogram_of(found.draws),
        probability_curve=probability_curve(found.draws),
        situation=situation,
        at=None if at is None else float(at),
        samples=len(found.draws),
        calls=session.evaluator.calls,
        seed=session.seed,
        warnings=(*doubts, *found.notes, *warnings, *session.evaluator.warnings()),
        draws=found.draws,
        _problem=problem,
    )


def _check_arguments(problem: Any, of: Any, samples: Any, settings: dict[str, Any]) -> None:
    if not isinstance(problem, Problem):
        raise InputError(f"sample takes a Problem, which phibeta.load reads from a study. Write it like {_USAGE}")
    if not isinstance(of, str):
        raise InputError(f'of is one formula or name in quotes, such as "resistance", not {shorten(repr(of))}')
    check_whole("samples", samples, _FEWEST_SAMPLES, _MOST_SAMPLES)
    for key in settings.keys() - _SETTINGS:
        raise unknown("keyword", key, (*(sample.__kwdefaults__ or ()), *_SETTINGS))


def _checked_probabilities(probabilities: Any) -> list[float]:
    if isinstance(probabilities, list | tuple) and not probabilities:
        return []
    wanted = as_numbers(probabilities, "probabilities")
    if np.ndim(wanted) > 1 or np.size(wanted) > _MOST_PROBABILITIES:
        raise InputError(f"probabilities must be a list of up to {_MOST_PROBABILITIES} numbers")
    is_inside = (wanted >= _LEAST_PROBABILITY) & (wanted <= 1 - _LEAST_PROBABILITY)
    rule = f"must lie between 0 and 1 (0.95 is 95 %), and {_LEAST_PROBABILITY:g} or more from either"
    require(is_inside, "probabilities", rule, wanted)
    return np.atleast_1d(wanted).tolist()  # type: ignore[no-any-return]


def _usual_samples(quantity: Problem) -> int:
    parts = anatomy(quantity)
    affordable = _FORMULA_WORK // max(len(parts.random), parts.g.size)
    return max(min(affordable, _FUNCTION_SAMPLES if parts.g.models else _USUAL_SAMPLES), FEWEST_USUAL_SAMPLES)


def _drawn(run: Run, samples: int) -> Findings:
    """Independent draws, and their moments."""
    block = sequential.block_size(run.space.dimension)
    draws = np.empty(samples)
    for number, start in enumerate(range(0, samples, block)):
        count = min(block, samples - start)
        draws[start : start + count] = run.space.sample_g(run.rng(_DRAW_STREAM, number), count)
        run.progress("draws", start + count, samples)
    return _with_moments(run, draws, Tails.along_axes(run.space, _BUDGET_FOR_AXES))


def _with_moments(run: Run, draws: Array, tails: Tails) -> Findings:
    if np.count_nonzero(~np.isnan(draws)) < _FEWEST_SAMPLES:
        reason = run.space.why_undefined(run.space.to_x(np.zeros(run.space.dimension)))
        raise InputError(f"the quantity is undefined at nearly every draw: {reason}")
    return Findings(draws, moments_of(draws, tails))


def _is_far(probability: float, samples: int) -> bool:
    """A small sample has few draws in any tail, and that alone makes no quantile a rare event."""
    return tail_of(probability)[0] * max(samples, _FUNCTION_SAMPLES) < _DRAWS_IN_A_TAIL


def _directly(run: Run, probabilities: Sequence[float], samples: int) -> Findings:
    """A costly model is run for the draws alone."""
    found = _drawn(run, samples)
    ordered = np.sort(found.draws)
    for number, probability in enumerate(probabilities):
        if _is_far(probability, samples) and not run.space.expensive:
            far = far_quantile(run, probability, _FIRST_QUANTILE_STREAM + number, check=True)
            found.quantiles.append(far.estimate)
            found.doubts += far.doubts
        else:
            found.quantiles.append(quantile_of(ordered, probability))
    return found


def _given_observations(
    session: Session, problem: Problem, situation: int | None, probabilities: Sequence[float], samples: int | None
) -> Findings:
    """Every quantile comes from the draws, since the methods for far ones know nothing of observations."""
    from phibeta._analyses.sample.updated import observed_structure, updated_draws

    run = session.run
    if run.space.expensive and samples is None:
        raise InputError("with observations, a costly model has no surrogate. Give samples, to run it so many times")
    study = observed_structure(problem, situation, session.evaluator)
    assert list(study.names) == list(run.space.names)
    draws = updated_draws(run, study, samples or _usual_samples(run.problem), _DRAW_STREAM)
    # The prior's tails say nothing of the size of the updated ones, but an infinite variance may have stayed so.
    tails = Tails.along_axes(run.space, _BUDGET_FOR_AXES)
    found = _with_moments(run, draws, replace(tails, variances=np.where(np.isinf(tails.variances), np.inf, 0.0)))
    ordered = np.sort(found.draws)
    found.quantiles = [quantile_of(ordered, probability) for probability in probabilities]
    found.notes.append("the distribution is updated by the observations, and the nominal value is not")
    return found


def _through_surrogate(run: Run, probabilities: Sequence[float]) -> Findings:
    """One surrogate serves the moments. A quantile gets one of its own if that one proves too rough there."""
    u = run.rng(_CHECK_STREAM).standard_normal((run.space.dimension, surrogate.CHECKS))
    analysed = run.space.g(u)
    if not np.isfinite(analysed).all():
        raise InputError(
            f"{np.sum(~np.isfinite(analysed))} of the first {surrogate.CHECKS} analyses gave no value, which a "
            "surrogate would hide. Give samples, to run the model itself so many times"
        )
    stand_in = surrogate.learnt(run, float(np.median(analysed)), 1)
    error = surrogate.error_bound(stand_in.space.g(u), analysed)
    found = _drawn(stand_in, _FUNCTION_SAMPLES)
    std = float(np.nanstd(found.draws))
    tolerance = _LARGEST_SURROGATE_ERROR * std
    found.moments = found.moments.widened(error)
    found.notes.append(
        f"the draws are those of a surrogate. {surrogate.CHECKS} analyses at random points put its error at up to "
        f"{error:.2g}, and {surrogate.CHECKS_A_QUANTILE} more test each quantile. The intervals allow for both"
    )
    if not error <= tolerance:
        found.doubts.append("the surrogate fits the quantity poorly; give samples, to run the model itself")

    for number, probability in enumerate(probabilities):
        stream = _FIRST_QUANTILE_STREAM + number
        quantile, error = _tested_quantile(run, stand_in, probability, stream)
        if not error <= tolerance and math.isfinite(quantile.estimate.value):
            # The level is that of the first surrogate, which is near enough to draw the new analyses there.
            local = surrogate.learnt(run, quantile.estimate.value, tail_of(probability)[1])
            quantile, error = _tested_quantile(run, local, probability, stream)
        if not error <= tolerance:
            found.doubts.append(f"the surrogate fits poorly near the {probability:.12g} quantile")
        found.quantiles.append(quantile.estimate.widened(error if math.isfinite(error) else math.inf))
        found.doubts += quantile.doubts
    return found


def _tested_quantile(run: Run, stand_in: Run, probability: float, stream: int) -> tuple[FarQuantile, float]:
    """A quantile of the surrogate, and the bound on its error that analyses near that quantile give."""
    quantile = far_quantile(stand_in, probability, stream, check=False)
    u = quantile.points[:, : surrogate.CHECKS_A_QUANTILE]
    return quantile, surrogate.error_bound(stand_in.space.g(u), run.space.g(u))
