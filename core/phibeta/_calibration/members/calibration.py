"""φ of members for a target β: one for each situation, or shared with load factors over the whole grid."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from phibeta._base import Array, InputError, Numbers, PhibetaError, Step, as_numbers, require, shape_of
from phibeta._calibration.lookup import find_format
from phibeta._calibration.members import formats, working
from phibeta._calibration.members.comparisons import closed_form_answers, fit_alpha
from phibeta._calibration.members.demand import in_numbers, largest
from phibeta._calibration.members.exact_phi import exact_phi
from phibeta._calibration.members.loads import first
from phibeta._calibration.members.reliability import Answers, Reliability
from phibeta._calibration.members.shared_factors import SharedFactors, Sizing, checked_knots
from phibeta._calibration.members.situations import GAMMA_M, Situations
from phibeta._calibration.results.outputs import Calibration
from phibeta._calibration.search.optimiser import Objective, listed
from phibeta._host import Combination, DesignFormat, expanded, show_combination

HIGHEST_TARGET = 10.0
USUAL_ROUNDING = 0.05


@dataclass(frozen=True, kw_only=True)
class Wanted:
    """What `calibrate` is asked for, beside the members and their loads."""

    design_format: Any
    target_format: Any
    free: Sequence[str]
    knots: Mapping[str, Sequence[float]]
    bounds: Mapping[str, Any] | None
    penalty: str
    round_to: float | None
    alpha: float | str


@dataclass(frozen=True)
class _Design:
    """The factors found, and what they give. `numbers` are columns too, and `fields` are not."""

    phi: Numbers
    combinations: Sequence[Combination]
    answers: Answers
    steps: Sequence[Step]
    warnings: Sequence[str]
    numbers: Mapping[str, Numbers]
    fields: Mapping[str, Any] = field(default_factory=dict)


def checked_target(target_beta: Numbers) -> Numbers:
    target = as_numbers(target_beta, "target_beta")
    rule = f"is out of reach: it must be from 0 to {HIGHEST_TARGET:g}"
    require((target >= 0) & (target <= HIGHEST_TARGET), "target_beta", rule, target)
    return target


def calibrate_members(reliabilities: Sequence[Reliability], wanted: Wanted, shares: Array | None) -> list[Calibration]:
    """A result for each member. `shares` weigh the situations of all, if any factor is shared."""
    chosen, older = zip(*(_formats(each.situations, wanted) for each in reliabilities), strict=True)
    targets, target_steps = _targets(reliabilities, older, shares)
    if shares is None:
        designs = [_separate(*each, wanted.round_to) for each in zip(reliabilities, chosen, targets, strict=True)]
    else:
        designs = _shared(reliabilities, chosen, targets, shares, wanted)
    results = []
    for reliability, design_format, design, target in zip(reliabilities, chosen, designs, targets, strict=True):
        situations, alpha = reliability.situations, wanted.alpha
        if alpha == "fit":
            demand, flat = situations.demand(design_format)[0], situations.flat(target)
            exact = design.phi if shares is None else exact_phi(reliability, demand, flat)[0]
            weights = situations.flat(1 / situations.size) if shares is None else shares
            alpha = fit_alpha(reliability, demand / exact, flat, weights)
        if wanted.design_format is None:
            design = replace(design, warnings=[*formats.stand_in(situations), *design.warnings])
        results.append(_described(reliability, design_format, design, target, float(alpha), target_steps))
    return results


def _formats(situations: Situations, wanted: Wanted) -> tuple[DesignFormat, DesignFormat | None]:
    given, holds_phi = situations.given, bool(wanted.free) and "phi" not in wanted.free
    if wanted.design_format is None:
        chosen = formats.default_format(situations)
    else:
        chosen = find_format(situations.code, wanted.design_format)
    older = None if wanted.target_format is None else formats.named_formats(situations, [wanted.target_format])[0]
    if older and "target_beta" in given:
        raise InputError("give target_beta or target_format, not both")
    if "phi" in given and not (older and older.method == "LRFD"):
        if not holds_phi:
            raise InputError("phi is what calibrate finds. To hold it fixed, name load factors alone in optimize")
        if chosen.method != "LRFD":
            raise InputError(f"phi belongs to an LRFD format, and {chosen.name} is {chosen.method}")
    if (
        "safety_factor" in given
        and not (older and older.method == "ASD")
        and not (holds_phi and chosen.method == "ASD")
    ):
        raise InputError("safety_factor belongs to an ASD target_format, such as asd")
    if GAMMA_M in wanted.free and ("phi" in given or not holds_phi):
        raise InputError(f"{GAMMA_M} stands for 1/φ, so it cannot be optimized where φ is given or sought")
    formats.refuse_unread(situations, [(chosen, holds_phi), *([(older, True)] if older else [])], wanted.knots)
    # Finds what is wrong with the format before anything is solved.
    if wanted.free:
        situations.demand(chosen)
    return chosen, older


def _targets(
    reliabilities: Sequence[Reliability], older: Sequence[DesignFormat | None], shares: Array | None
) -> tuple[list[Numbers], list[Step]]:
    """An older format's β in each situation, or with `shares` its weighted mean."""
    targets = []
    for reliability, each in zip(reliabilities, older, strict=True):
        situations = reliability.situations
        if each is None:
            targets.append(
                situations.given.get("target_beta", situations.member.target_beta or situations.code.target_beta)
            )
            continue
        answers = reliability(situations.demand(each)[0] / formats.required_phi(situations, each))
        if not answers.converged.all():
            raise PhibetaError(f"{reliability.solver} gave no trustworthy β for {each.name}, so there is no target")
        targets.append(answers.beta)
    if older[0] is None:
        return targets, []
    if shares is not None:
        targets = [float(shares @ np.concatenate(targets))] * len(targets)
    formula = r"\beta_T = \beta_{\mathrm{old}}" if shares is None else r"\beta_T = \sum w_j\,\beta_{\mathrm{old},j}"
    step = Step(f"Target from {older[0].name}", formula, f"βT = {first(targets[0]):.4g}", older[0].source)
    return list(map(checked_target, targets)), [step]


def _rounded_down(phi: Numbers, step: float) -> Numbers:
    # A φ that is a multiple to within the search's precision must not lose a whole step.
    rounded = np.round(np.floor(phi / step + 1e-5) * step, 12)
    return np.where(rounded > 0, rounded, np.nan)[()]


def _beta_where_sized(reliability: Reliability, strength: Array) -> Array:
    beta, rows = np.full(len(strength), np.nan), np.flatnonzero(np.isfinite(strength))
    beta[rows] = reliability(strength[rows], rows).beta
    return beta


def _rounding_step(title: str, numbers: Mapping[str, Numbers], factors: str = "") -> Step:
    factors = factors or f"φ = {first(numbers['phi_rounded']):.4g}"
    return Step(title, "", f"{factors} gives β = {first(numbers['beta_rounded']):.4g}")


def _separate(
    reliability: Reliability, design_format: DesignFormat, target: Numbers, round_to: float | None
) -> _Design:
    situations = reliability.situations
    demand = situations.demand(design_format)[0]
    phi, answers, notes = exact_phi(reliability, demand, situations.flat(target))
    steps = [Step("Resistance factor", r"\beta(\phi) = \beta_T", f"β = {answers.beta[0]:.4g} at φ = {phi[0]:.4g}")]
    numbers = {}
    if round_to is not None or situations.size == 1:
        numbers["phi_rounded"] = _rounded_down(phi, round_to or USUAL_ROUNDING)
        numbers["beta_rounded"] = _beta_where_sized(reliability, demand / numbers["phi_rounded"])
        steps.append(_rounding_step("Rounded down", numbers))
    fields = {"factors": {"phi": float(phi[0])}} if situations.size == 1 else {}
    return _Design(
        phi, in_numbers(expanded(design_format), situations.parameters), answers, steps, notes, numbers, fields
    )


def _shared(
    reliabilities: Sequence[Reliability],
    chosen: Sequence[DesignFormat],
    targets: Sequence[Numbers],
    shares: Array,
    wanted: Wanted,
) -> list[_Design]:
    for reliability in reliabilities:
        knots = checked_knots(wanted.knots, reliability.situations)
    sizings = [Sizing(*pair, wanted.free) for pair in zip(reliabilities, chosen, strict=True)]
    shared = SharedFactors(sizings, wanted.free, knots)
    flat = [each.situations.flat(target) for each, target in zip(reliabilities, targets, strict=True)]
    objective = Objective(np.concatenate(flat), shares, wanted.penalty)
    factors, optimum, notes = shared.find(objective, wanted.bounds)
    values, count, step = optimum.values, len(shared.phi_names), wanted.round_to or USUAL_ROUNDING
    # Where φ is free it is rounded alone, to the safe side.
    rounded = np.append(_rounded_down(values[:count], step), values[count:]) if count else factors.rounded(values, step)
    rms = float(np.sqrt(replace(objective, penalty="squares")(optimum.trial.beta)))
    known = [formats.known_phi(each.situations, each.design_format) for each in sizings]
    one_phi = (
        known[0]
        if not knots and all(each is not None and np.all(each == first(known[0])) for each in known)
        else np.nan
    )
    fields = {
        "factors": dict(zip(shared.names, values.tolist(), strict=True)),
        "factors_before": dict(zip(shared.names, [*[first(one_phi)] * count, *shared.before], strict=True)),
        "factors_rounded": dict(zip(shared.names, rounded.tolist(), strict=True)),
        "load_factors": {
            name: value for name, value in zip(shared.others, values[count:].tolist(), strict=True) if name != GAMMA_M
        },
        "penalty": wanted.penalty,
        "rms_error": rms,
    } | ({"knots": knots, "knot_phi": values[:count]} if knots else {})
    found = objective.step(f"{listed(shared.names, values)}; rms error {rms:.3g}")
    designs: list[_Design] = []
    for sizing, phi, sized, coarse, answers in zip(
        sizings, known, shared.sized(values), shared.sized(rounded), optimum.trial.answer, strict=True
    ):
        numbers = {"phi_rounded": coarse.phi, "beta_rounded": _beta_where_sized(sizing.reliability, coarse.strength)}
        if phi is not None:
            numbers["beta_before"] = sizing.reliability(sizing({}, phi).strength).beta
        title, shown = ("Rounded down", "") if count else ("Rounded", listed(shared.names, rounded))
        steps = [found, _rounding_step(title, numbers, shown)]
        designs.append(
            _Design(sized.phi, sized.combinations, answers, steps, [] if designs else notes, numbers, fields)
        )
    return designs


def _described(
    reliability: Reliability,
    design_format: DesignFormat,
    design: _Design,
    target: Numbers,
    alpha: float,
    target_steps: Sequence[Step],
) -> Calibration:
    situations, answers = reliability.situations, design.answers
    governing: Numbers = 0
    if len(design.combinations) > 1:
        governing = largest(design.combinations, situations.design_effects(design_format), situations.parameters)[1]
    combination = design.combinations[int(first(governing))]
    steps = [*target_steps, *working.statistics_steps(reliability), design.steps[0]]
    steps += working.design_steps(reliability, design_format, combination, first(design.phi), answers)
    numbers = {"target_beta": target, "phi": design.phi, "beta": answers.beta, **design.numbers}
    if (recommended := formats.recommended_phi(situations, design_format)) is not None:
        numbers["phi_recommended"] = recommended
    closed, gammas, closed_steps = closed_form_answers(reliability, answers, target, alpha)
    grid = {"design_format": np.array(design_format.name, dtype=object), **working.input_columns(reliability)}
    grid |= working.governing_columns(reliability, design.combinations, governing, answers) | numbers
    if design_format.method == "ASD":
        grid["safety_factor"] = 1 / design.phi
    elif GAMMA_M in situations.parameters:
        grid[GAMMA_M] = 1 / design.phi
    # Last, so that the columns which scripts read by position stay in place.
    if "beta_before" in grid:
        grid["beta_before"] = grid.pop("beta_before")

    def shaped(values: Mapping[str, Numbers]) -> dict[str, Any]:
        return {key: situations.shaped(each) if shape_of(each) else float(each) for key, each in values.items()}

    statistics = working.statistics_used(reliability)
    return Calibration(
        title=situations.title,
        solver=reliability.solver,
        status=working.status_of(answers.beta, answers.converged),
        converged=situations.shaped(answers.converged),
        partial_factors=shaped(answers.partial_factors),
        combinations=tuple(map(show_combination, design.combinations)),
        alpha=alpha,
        gamma_separation=shaped(gammas),
        grid={name: situations.flat(column) for name, column in grid.items()},
        statistics=statistics,
        steps=(*steps, *design.steps[1:], *closed_steps),
        seed=reliability.seed,
        options=reliability.options,
        calls=reliability.calls,
        warnings=(*working.unused_statistics(situations, statistics), *design.warnings, *reliability.warnings),
        **shaped(numbers | closed),
        **design.fields,
    )
