"""The second-order reliability method (SORM): FORM's probability, corrected for the curvatures at the design point.

The formulas are Tvedt's, Hohenbichler and Rackwitz's, and Breitung's. All build on P(t) = Π(1 + tκ)^(−½).
Among many variables the default is the exact probability of the paraboloid instead; see `sorm_many`.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from phibeta import InputError, Result
from phibeta._base.notices import Kind, Notice, kind_of
from phibeta.plugin import Array, Numbers, Run, Space
from phibeta_plugins.solvers import sorm_many
from phibeta_plugins.solvers.form import (
    DesignPoint,
    Findings,
    correction,
    curvature,
    find_design_points,
    notices,
    results,
)
from phibeta_plugins.solvers.form.batch import Batch, search_batch
from phibeta_plugins.solvers.form.near_kinks import crossed_a_kink
from phibeta_plugins.solvers.form.options import checked_settings, with_step

# They are in order of preference.
FORMULAS = ("tvedt", "hohenbichler", "breitung")
# The formulas grow without bound as a factor 1 + tκ nears zero, and the true probability does not.
_SMALLEST_FACTOR = 0.02
# The formulas agree as β grows. Where one's probability is this many times another's, β is too small for them.
_WIDEST_SPREAD = 1.5


@dataclass(frozen=True)
class _FirstOrder:
    """FORM's answer, for one situation or a batch."""

    beta: Numbers
    # The shape is that of β, with a last axis of the dimension. They are NaN where there are none.
    curvatures: Array
    imprecise: Numbers
    # Whether other design points add much to pf.
    rivalled: Numbers
    warnings: list[str]
    details: dict[str, Any]
    # The Result's design point and the like.
    fields: dict[str, Any]
    # Gives a situation's design point.
    point: Callable[[int], DesignPoint]


@dataclass(frozen=True)
class _Estimate:
    """The second-order β, with flags for the situations in which nothing confirms it."""

    beta: Numbers
    unconfirmed: Numbers
    warnings: list[str]
    details: dict[str, Numbers]


def solve(
    run: Run,
    *,
    formula: str = "best",
    starts: int | None = None,
    tolerance: float = 1e-6,
    max_iterations: int = 100,
    step: float | None = None,
) -> Result:
    """`formula` is tvedt, hohenbichler or breitung; `best` takes the first of these that applies."""
    formula = formula.lower().removesuffix("-rackwitz")
    if formula not in ("best", *FORMULAS):
        raise InputError(f"unknown formula {formula!r}. Choices: best, {', '.join(FORMULAS)}")
    space = with_step(run.space, step)
    settings = checked_settings(starts, tolerance, max_iterations)
    if space.size > 1:
        batch = search_batch(run, space, settings, starts)
        return _corrected(run, space, _first_order_of_batch(space, batch), formula)
    findings = find_design_points(space, settings, starts)
    if reason := notices.why_no_answer(findings):
        return results.unanswered(space, findings, reason)
    return _corrected(run, space, _first_order_of_one(space, findings), formula)


def _first_order_of_batch(space: Space, batch: Batch) -> _FirstOrder:
    points = batch.points
    curvatures = curvature.curvatures_of_all(space, points)
    curvatures[crossed_a_kink(space, points.beta, points.alpha, points.gradient_norm, curvatures)] = np.nan
    for situation, at_edge in batch.edge_curvatures.items():
        curvatures[situation] = at_edge
    fields = results.design_point_fields(space, points.beta, points.alpha)
    return _FirstOrder(
        points.beta, curvatures, batch.imprecise, batch.rivalled, batch.notes, batch.details, fields, points.point
    )


def _first_order_of_one(space: Space, findings: Findings) -> _FirstOrder:
    point = findings.points[0]
    # FORM may have left out some or all of the curvatures, or taken the quasi-Newton search's rough ones.
    needs_curvatures = point.curvatures is None or len(point.curvatures) < space.dimension or point.gradient is not None
    if needs_curvatures and math.isfinite(point.gradient_norm):
        with np.errstate(all="ignore"):
            point = curvature.with_curvatures(space, point, at_any_cost=True)
    curvatures = np.full(space.dimension, np.nan) if point.curvatures is None else point.curvatures
    if crossed_a_kink(space, point.beta, point.alpha, point.gradient_norm, curvatures):
        curvatures = np.full(space.dimension, np.nan)
    # Among many variables, lines will try the surface itself.
    about_shape = notices.about_change_of_shape(space, point) if space.dimension <= correction.FEW_VARIABLES else []
    about_others = notices.about_other_points(findings.points)
    return _FirstOrder(
        point.beta,
        curvatures,
        np.asarray(findings.imprecise),
        rivalled=bool(about_others),
        warnings=[
            *findings.notes,
            *about_others,
            *about_shape,
        ],
        details={"curvatures": curvatures[:-1].tolist(), **results.details(space, findings)},
        fields=results.nearest_point_fields(space, point),
        point=lambda _: point,
    )


def _corrected(run: Run, space: Space, first_order: _FirstOrder, formula: str) -> Result:
    betas = second_order_betas(first_order.beta, first_order.curvatures)
    if space.dimension > correction.FEW_VARIABLES:
        estimate = _among_many_variables(run, space, first_order, betas, formula)
    else:
        estimate = _by_formula(run, first_order, betas, formula)
    beta = estimate.beta
    imprecise = first_order.imprecise | estimate.unconfirmed

    if np.any(np.isnan(beta) & np.isfinite(first_order.beta)):
        status = "not-applicable"
    else:
        status = "imprecise" if np.any(imprecise) else "ok"
    by_formula = {f"beta_{name}": betas[name] for name in FORMULAS}
    # Among many variables, FORM's β may be far below zero for a safe design.
    warnings = [warning for warning in first_order.warnings if kind_of(warning) is not Kind.UNITS]
    best_known: Numbers = np.where(np.isnan(beta), first_order.beta, beta)
    about_units = notices.about_units(best_known[()], run)
    return Result(
        beta=beta,
        status=status,
        converged=~imprecise,
        warnings=(*about_units, *warnings, *estimate.warnings),
        details={"beta_form": first_order.beta, **by_formula, **estimate.details, **first_order.details},
        **first_order.fields,
    )


def _by_formula(run: Run, first_order: _FirstOrder, betas: dict[str, Numbers], formula: str) -> _Estimate:
    beta = best(betas) if formula == "best" else betas[formula]
    unconfirmed: Numbers = np.False_
    if formula == "best":
        # Where Hohenbichler's formula fails, only Breitung's is left, with nothing to confirm it.
        unconfirmed = np.isfinite(beta) & (np.isnan(betas["hohenbichler"]) | _disagree(betas))
    warnings = [*_about_missing_curvatures(run, first_order), *_about_formulas(run, first_order, betas, beta)]
    return _Estimate(beta, unconfirmed, warnings, {})


def _among_many_variables(
    run: Run, space: Space, first_order: _FirstOrder, betas: dict[str, Numbers], formula: str
) -> _Estimate:
    points = [first_order.point(situation) for situation in range(space.size)]
    answer = sorm_many.second_order(space, points, np.atleast_2d(first_order.curvatures))
    beta, of_paraboloid, unconfirmed = (np.reshape(values, np.shape(first_order.beta))[()] for values in answer)
    if formula == "best":
        estimate = _Estimate(beta, unconfirmed, _about_missing_curvatures(run, first_order), {})
        doubt = "the paraboloid could not be confirmed where the failures lie{}, so β may be off. Use auto"
    else:
        estimate = _by_formula(run, first_order, betas, formula)
        estimate = replace(estimate, unconfirmed=np.abs(estimate.beta - beta) > curvature.TOLERATED_ERROR)
        doubt = (
            f"{formula.capitalize()}'s formula is off by over 0.1 among so many variables{{}}. Use the default, best"
        )
    if np.any(estimate.unconfirmed):
        estimate.warnings.append(Notice(doubt.format(notices.in_situations(run, estimate.unconfirmed)), Kind.CURVATURE))
    # Another region may hold nearly all of pf here, however far its design point is.
    unconfirmed = estimate.unconfirmed | first_order.rivalled
    return replace(estimate, unconfirmed=unconfirmed, details={"beta_paraboloid": of_paraboloid})


@np.errstate(all="ignore")
def second_order_betas(beta: Numbers, curvatures: Array) -> dict[str, Numbers]:
    """Φ⁻¹(1 − pf) by each formula, NaN where it does not apply. Curvatures run along the last axis.

    The formulas hold for the side away from the median, so for a negative β they are applied to the safe side.
    """
    side: Array = np.where(beta < 0, -1.0, 1.0)
    distance = side * beta
    log_first_order = special.log_ndtr(-distance)
    betas = {}
    for name, ratio in _corrections(distance, side[..., None] * curvatures).items():
        corrected = -side * special.ndtri_exp(log_first_order + np.log(ratio))
        betas[name] = np.where(np.isfinite(corrected), corrected, np.nan)[()]
    return betas


def _corrections(beta: Numbers, curvatures: Array) -> dict[str, Numbers]:
    """Each formula's pf over Φ(−β), for a β that is not negative."""

    def product(t: Numbers) -> Numbers:
        factors = 1 + np.asarray(t)[..., None] * curvatures
        applies = factors.real.min(axis=-1) > _SMALLEST_FACTOR
        return np.where(applies, np.exp(-0.5 * np.log(factors).sum(axis=-1)), np.nan)

    # This is φ(β)/Φ(−β).
    hazard = np.exp(-0.5 * beta**2 - special.log_ndtr(-beta)) / np.sqrt(2 * np.pi)
    breitung = product(beta)
    tvedt_terms = breitung - product(beta + 1) + (beta + 1) * (breitung - product(beta + 1j).real)
    return {"tvedt": breitung + (beta - hazard) * tvedt_terms, "hohenbichler": product(hazard), "breitung": breitung}


def best(betas: dict[str, Numbers]) -> Numbers:
    """The β of the first formula that applies."""
    chosen: Numbers = betas[FORMULAS[0]]
    for name in FORMULAS[1:]:
        chosen = np.where(np.isnan(chosen), betas[name], chosen)
    return chosen[()]


@np.errstate(all="ignore")
def _disagree(betas: dict[str, Numbers]) -> Numbers:
    """Where the formulas that apply give probabilities too far apart."""
    log_probabilities = special.log_ndtr(-np.abs(list(betas.values())))
    spread = np.exp(np.fmax.reduce(log_probabilities) - np.fmin.reduce(log_probabilities))
    return spread > _WIDEST_SPREAD


def _about_missing_curvatures(run: Run, first_order: _FirstOrder) -> list[str]:
    missing = np.isfinite(first_order.beta) & ~np.isfinite(first_order.curvatures[..., 0])
    if not np.any(missing):
        return []
    where = notices.in_situations(run, missing)
    text = f"SORM does not apply{where}: the design point has no curvature, as at a corner. Use auto"
    return [Notice(text, Kind.NO_ANSWER)]


def _about_formulas(run: Run, first_order: _FirstOrder, betas: dict[str, Numbers], beta: Numbers) -> list[str]:
    """`beta` is the answer, of the formula that was asked for."""
    warnings: list[str] = []
    has_curvatures = np.isfinite(first_order.curvatures[..., 0])
    for name in FORMULAS:
        too_curved = has_curvatures & np.isnan(betas[name])
        if np.any(too_curved):
            where = notices.in_situations(run, too_curved)
            text = f"{name.capitalize()}'s formula does not apply{where}: the surface is too strongly curved"
            warnings.append(Notice(text, Kind.NO_ANSWER if np.any(too_curved & np.isnan(beta)) else Kind.CURVATURE))
    disagree = _disagree(betas)
    if np.any(disagree):
        where = notices.in_situations(run, disagree)
        text = f"the formulas differ by more than 50 %{where}, so none is to be trusted. Use auto"
        warnings.append(Notice(text, Kind.CURVATURE))
    return warnings
