"""The φ that gives each situation its target β."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from phibeta._base import Array, InputError, Numbers
from phibeta._calibration.members.loads import pick
from phibeta._calibration.members.reliability import AT_ONCE, Answers, LoadCase, Points, Reliability
from phibeta._distributions import map_from_u

LOWEST_PHI, HIGHEST_PHI = 0.01, 10.0
_LIMITS = np.log([LOWEST_PHI, HIGHEST_PHI])
_MOST_SOLVES = 40
_MOST_SWEEPS = 25
# The error in φ is about the square of the last turn of the design point.
_SETTLED_TURN = 1e-4
# Where a tail bends more than this allows, Newton's step would overshoot.
_STIFFEST = 0.15


def exact_phi(reliability: Reliability, demand: Array, target: Array) -> tuple[Array, Answers, list[str]]:
    """φ, NaN where none was found; the solver's answers there; and warnings.

    Every φ is confirmed by the solver. A good start makes that the only solve for FORM and ln(R/Q).
    """
    size = len(demand)
    log_phi, slope = np.empty(size), np.empty(size)
    points: dict[str, Array] = {}
    for start in range(0, size, AT_ONCE):
        part = slice(start, start + AT_ONCE)
        strength, slope[part], own = first_guess(reliability, part, target[part])
        for name, u in own.items():
            points.setdefault(name, np.zeros(size))[part] = u
        log_phi[part] = np.log(demand[part] / strength).clip(*_LIMITS)
    answers, found, beyond = _refine(reliability, demand, target, log_phi, slope, points)
    warnings = []
    if beyond.any():
        reason = _out_of_reach(reliability, demand, target, int(np.argmax(beyond)))
        if beyond.all():
            raise InputError(reason)
        warnings.append(f"{beyond.sum():,} of {size:,} situations have no φ. In the first, {reason}")
    if lost := np.count_nonzero(~(found | beyond)):
        warnings.append(f"{lost:,} of {size:,} situation(s) have no φ: {reliability.solver} did not reach the target")
    if warnings:
        answers.converged[:] &= found
        for column in (log_phi, answers.beta, *answers.partial_factors.values()):
            column[~found] = np.nan
    return np.exp(log_phi), answers, warnings


def _refine(
    reliability: Reliability, demand: Array, target: Array, log_phi: Array, slope: Array, points: Points
) -> tuple[Answers, Array, Array]:
    """A Newton step, then secants inside a bracket, on the open situations only. `log_phi` is updated in place."""
    size = len(demand)
    answers = reliability(demand * np.exp(-log_phi), near=points)
    found, beyond = np.abs(answers.beta - target) <= answers.tolerance, np.zeros(size, dtype=bool)
    if found.all():
        return answers, found, beyond
    rows, at = np.arange(size), log_phi.copy()
    safe, unsafe, before, miss_before = np.full((4, size), np.nan)
    for solved in range(_MOST_SOLVES):
        latest = reliability(demand[rows] * np.exp(-at), rows) if solved else answers
        answers.put(rows, latest)
        miss = latest.beta - target[rows]
        log_phi[rows], found[rows] = at, np.abs(miss) <= latest.tolerance
        beyond[rows] = ~found[rows] & np.where(miss < 0, at <= _LIMITS[0], (miss > 0) & (at >= _LIMITS[1]))
        lost = np.isnan(miss)
        still_open = ~(found[rows] | beyond[rows] | (lost & np.isnan(before)))
        if not still_open.any():
            break
        safe, unsafe = np.where(miss > 0, at, safe), np.where(miss < 0, at, unsafe)
        with np.errstate(all="ignore"):
            secant = (miss_before - miss) / (at - before)
        # Sampling noise swamps a secant through two close points.
        slope = np.where((secant > 0) & (np.abs(miss_before - miss) > 4 * latest.tolerance), secant, slope)
        proposed = at + np.clip(miss / slope, -2, 2)
        proposed = np.where((proposed - safe) * (proposed - unsafe) >= 0, (safe + unsafe) / 2, proposed)
        proposed = np.where(lost, (at + before) / 2, np.clip(proposed, *_LIMITS))
        state = (rows, proposed, np.where(lost, before, at), np.where(lost, miss_before, miss), slope, safe, unsafe)
        rows, at, before, miss_before, slope, safe, unsafe = (each[still_open] for each in state)
    return answers, found, beyond


def _out_of_reach(reliability: Reliability, demand: Array, target: Array, row: int) -> str:
    weakest, strongest = (
        reliability(demand[[row]] / phi, np.array([row])).beta[0] for phi in (HIGHEST_PHI, LOWEST_PHI)
    )
    ends = (f"from {weakest:.3g} " if weakest == weakest else "") + (
        f"up to {strongest:.3g}" * int(strongest == strongest)
    )
    return f"target_beta {target[row]:g} is out of reach: φ from {HIGHEST_PHI:g} down to {LOWEST_PHI:g} gives β {ends}"


def first_guess(reliability: Reliability, rows: Any, target: Array) -> tuple[Array, Array, Points]:
    """The nominal strength for the target, dβ/d(ln strength) and the design point there, without calling the solver.

    With several transient loads there may be several design points, so none is offered.
    """
    resistance = reliability.situations.resistance
    bias, cov = pick(resistance.bias, rows), pick(resistance.cov, rows)
    strength, slope = np.zeros(len(target)), np.ones(len(target))
    points: Points = {}
    for case in reliability.cases:
        if len(target) < reliability.situations.size:
            statistics = {name: each.take(rows) for name, each in case.statistics.items()}
            case = replace(
                case, statistics=statistics, effects={name: pick(each, rows) for name, each in case.effects.items()}
            )
        mean, std = case.moments
        # Under uplift the mean may be negative, and any positive start will do.
        mean = np.maximum(mean, 0.1 * std)
        with np.errstate(all="ignore"):
            spread = np.hypot(cov, np.minimum(std / mean, 1.0))
            guess = mean / bias * np.exp(target * spread), 1 / spread
            if not reliability.solver.startswith("fosm"):
                nearer = _at_design_point(resistance.variable(rows), case, guess[0], target)
                usable = (nearer[0] > 0) & (nearer[1] > 0) & np.isfinite(nearer[0] * nearer[1])
                guess = np.where(usable, nearer[0], guess[0]), np.where(usable, nearer[1], guess[1])
                points = nearer[2] if usable.all() and len(reliability.cases) == 1 else {}
        slope = np.where(guess[0] > strength, guess[1], slope)
        strength = np.fmax(strength, guess[0])
    return strength, slope, points


def _at_design_point(resistance: Any, case: LoadCase, strength: Numbers, target: Array) -> tuple[Array, Array, Points]:
    """Inverse FORM: turn a point at distance β toward the gradient, with the strength that puts it on g = 0.

    Each variable stands alone in the load, so Newton's step needs no matrix.
    """
    random = {name: each for name, each in case.statistics.items() if not each.own.is_fixed or each.model}
    fixed = sum(each.bias * case.effects[name] for name, each in case.statistics.items() if name not in random)
    variables = [resistance, *(each.lumped() for each in random.values())]
    signs = np.empty((len(variables), len(target)))
    x, slopes, bends = mapped = np.empty((3, *signs.shape))
    for row, (effect, variable) in enumerate(zip([-strength, *map(case.effects.get, random)], variables, strict=True)):
        signs[row], slopes[row] = effect, variable.std
    u = signs * slopes
    for _ in range(_MOST_SWEEPS):
        u *= target / np.maximum(np.sqrt(_dot(u, u)), 1e-300)
        for row, variable in enumerate(variables):
            x[row], slopes[row], bends[row] = map_from_u(variable, u[row], 2)
        strength = (fixed + _dot(signs[1:], x[1:])) / x[0]
        signs[0] = -strength
        mapped[1:] *= signs
        steepness = np.sqrt(_dot(slopes, slopes))
        reach = target / steepness
        yielding = 1 / np.maximum(1 - reach * bends, _STIFFEST)
        turn, along = (reach * slopes - u) * yielding, slopes * yielding
        turn -= along * (_dot(slopes, turn) / _dot(slopes, along))
        u += turn
        if not (np.abs(turn) > _SETTLED_TURN).any():
            break
    names = ["resistance", *(f"load_{name}" for name in random)]
    return strength, strength * x[0] / steepness, dict(zip(names, u, strict=True))


def _dot(first: Array, second: Array) -> Array:
    return np.einsum("ij,ij->j", first, second)  # type: ignore[no-any-return]
