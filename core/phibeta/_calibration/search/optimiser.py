"""The search for factors: Gauss–Newton descents, restarted wherever there may be a better minimum.

A format that takes the larger of two combinations has a local minimum for each way in which they share the situations,
and a plateau where one governs nowhere. Both lie along the combinations of factors that move β least, so the search
starts again from points along those.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from phibeta._base import Array, PhibetaError
from phibeta._calibration.search.design_rule import DesignRule, RuleEvaluator
from phibeta._calibration.search.factors import Factors
from phibeta._calibration.search.gauss_newton import LocalMinimum, descend
from phibeta._calibration.search.identifiability import spectrum_of
from phibeta._calibration.search.objective import Objective

# How far from a minimum the search starts again, as shares of the factors' size: at one distance to leave a plateau,
# and at several to cross kinks, since it is not known how far apart those are.
_PLATEAU_DISTANCES = (0.3,)
_KINK_DISTANCES = (0.025, 0.05, 0.1, 0.15, 0.3, 0.6)
# Each direction costs two descents for each distance, and each round repeats them, so both are capped.
_MOST_DIRECTIONS = 3
_MOST_RESTART_ROUNDS = 4
# A minimum that is lower by less than this share is taken to be the same one, reached from another side.
_LEAST_GAIN = 1e-3
# A β with a wider tolerance is sampled or noisy, and its error would pass for a gain.
_WIDEST_TOLERANCE = 1e-3
# Over more situations than this, each kink weighs too little to be worth a dozen descents.
_MOST_SITUATIONS_FOR_KINKS = 5000
# A kink lies within this reach if a slope's second difference across it exceeds this share of the slope. Lower
# shares would take smooth bends for kinks, which costs descents; higher ones would miss slight kinks.
_KINK_REACH = 0.12
_KINK_SHARE = 0.15
# A second difference below this is the error of slopes that are zero.
_LEAST_KINK = 1e-6


def minimise(rule: DesignRule, objective: Objective, start: Array | None = None) -> LocalMinimum:
    """The lowest minimum that is found, from `start` or else from the rule's own."""
    evaluate = RuleEvaluator(rule)
    factors = rule.factors if start is None else replace(rule.factors, start=start)
    best = descend(evaluate, factors, objective)
    for _ in range(_MOST_RESTART_ROUNDS):
        better = _better_minimum(evaluate, best, factors, objective)
        if better is None:
            break
        best = better
    return best


def _better_minimum(
    evaluate: RuleEvaluator, minimum: LocalMinimum, factors: Factors, objective: Objective
) -> LocalMinimum | None:
    """The best that one round of restarts reaches, if it is clearly lower than `minimum`."""
    to_beat = objective(minimum.solution.beta) * (1 - _LEAST_GAIN) - evaluate.rule.precision**2
    if to_beat <= 0:
        return None
    best = None
    for start in _restart_points(evaluate, minimum, factors, objective):
        with suppress(PhibetaError):
            other = descend(evaluate, replace(factors, start=start), objective)
            penalty = objective(other.solution.beta)
            if penalty < to_beat and not factors.out_of_reach(other.proposed).any():
                best = other
                to_beat = penalty
    return best


def _restart_points(
    evaluate: RuleEvaluator, minimum: LocalMinimum, factors: Factors, objective: Objective
) -> list[Array]:
    """Points on both sides of `minimum`, if it lies on a plateau or near a kink."""
    if np.any(minimum.solution.tolerance[objective.counted] > _WIDEST_TOLERANCE):
        return []
    spectrum = spectrum_of(minimum.effects(factors, objective), minimum.solution.slope_error)
    # The weakest combination comes first, and each moves its leading factor by that factor's size.
    directions = spectrum.directions[::-1]
    moves = factors.scale(minimum.values) * directions / np.abs(directions).max(axis=1, keepdims=True)
    crosses_kinks = evaluate.rule.crosses_kinks and len(objective.weights) <= _MOST_SITUATIONS_FOR_KINKS

    plateau_dimension = np.count_nonzero(spectrum.undetermined)
    if plateau_dimension:
        moves = moves[: min(plateau_dimension, _MOST_DIRECTIONS)]
    elif crosses_kinks and _may_have_kink(evaluate, minimum, moves[0], factors, objective):
        moves = moves[:1]
    else:
        return []
    points = []
    for distance in _KINK_DISTANCES if crosses_kinks else _PLATEAU_DISTANCES:
        for move in moves:
            points += _both_sides(minimum.values, distance * move, factors)
    return points


def _both_sides(values: Array, move: Array, factors: Factors) -> list[Array]:
    return [factors.clipped(values - move), factors.clipped(values + move)]


def _may_have_kink(
    evaluate: RuleEvaluator, minimum: LocalMinimum, move: Array, factors: Factors, objective: Objective
) -> bool:
    """Whether the slopes jump near `minimum`, along `move`. Where they cannot be found, they may."""
    sides = _both_sides(minimum.values, _KINK_REACH * move, factors)
    try:
        behind, ahead = (evaluate(side).slopes()[objective.counted] for side in sides)
    except PhibetaError:
        return True
    second_difference = np.abs(behind + ahead - 2 * minimum.slopes[objective.counted])
    size = np.maximum(np.abs(behind), np.abs(ahead))
    return bool(np.any(second_difference > _KINK_SHARE * size + _LEAST_KINK))
