"""The one search for factors, of members and of studies: the least weighted penalty on β − target."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from phibeta._base import Array, InputError, PhibetaError, Step, as_numbers, located, shorten, unknown

PENALTIES = ("squares", "shortfall")
# From Hansen and Sørensen, Reliability-based code calibration of partial safety factors (2002).
_STEEPNESS = 4.35
_MOST_ROUNDS = 60
# A combination of factors is undetermined if it moves β this much less than the strongest one does.
_BLIND = 1e-4
# It is weakly determined if a tenth of its size moves β by less than this.
_FLAT = 0.01
# How far from an optimum the search starts again, as shares of the factors' size.
_LEAPS = (0.025, 0.05, 0.1, 0.15, 0.3, 0.6)
_MOST_RESTARTS = 4
# Over more situations than this, each kink weighs too little to be worth a dozen searches.
_MOST_THOROUGH = 5000
# A kink lies within this reach if a slope's second difference across it exceeds this share of the slope.
_KINK_REACH, _KINK = 0.12, 0.15


class Trial(NamedTuple):
    """β at some factors, and how near a target it can come. `slopes` gives dβ/d(factor), a column for each.

    `noise` is the error of a slope times its factor, and `answer` whatever else the solve gave.
    """

    beta: Array
    tolerance: Array
    slopes: Callable[[], Array]
    noise: float = 0.0
    answer: Any = None


@dataclass(frozen=True)
class Factors:
    """A factor that is not `bounded` by the user has limits so wide that reaching one means there is no answer."""

    names: Sequence[str]
    start: Array
    lower: Array
    upper: Array
    bounded: Array

    def scale(self, values: Array) -> Array:
        return np.maximum(np.abs(values), np.where(self.start == 0, 0.1, 0.1 * np.abs(self.start)))

    def within(self, bounds: Mapping[str, Any] | None, owners: Sequence[str] | None = None) -> Factors:
        """With the user's bounds. `owners` are the names that these go by, where several factors share one."""
        if not isinstance(bounds or {}, Mapping):
            raise InputError(f'bounds is a dict such as {{"gamma_G": (1, 1.5)}}, not {shorten(repr(bounds))}')
        lower, upper, bounded = self.lower.copy(), self.upper.copy(), self.bounded.copy()
        for name, given in (bounds or {}).items():
            if not (
                own := np.array([name in pair for pair in zip(self.names, owners or self.names, strict=True)])
            ).any():
                with located("bounds"):
                    raise unknown("factor to optimize", name, dict.fromkeys(owners or self.names))
            if isinstance(given, list | tuple) and len(given) == 2:
                # As in SciPy, None is no bound.
                given = [side * np.inf if end is None else end for side, end in zip((-1, 1), given, strict=True)]
            ends = as_numbers(given, f"the bounds of {name}", infinite=True)
            if np.shape(ends) != (2,) or not ends[0] < ends[1]:
                raise InputError(f"the bounds of {name} are two numbers, the lower first, not {shorten(given)}")
            lower[own], upper[own], bounded[own] = ends[0], ends[1], True
        return Factors(self.names, np.clip(self.start, lower, upper), lower, upper, bounded)

    def held(self, values: Array) -> Array:
        """Which of them lie on a limit."""
        return np.minimum(values - self.lower, self.upper - values) <= 1e-6 * self.scale(values)

    def run_away(self, values: Array) -> Array:
        return self.held(values) & ~self.bounded

    def rounded(self, values: Array, step: float) -> Array:
        """To the nearest multiple of `step` inside the bounds; as it is where there is none."""
        lowest, highest = np.ceil(self.lower / step - 1e-9), np.floor(self.upper / step + 1e-9)
        multiples = np.round(np.clip(np.round(values / step), lowest, highest) * step, 12)
        return np.where(lowest <= highest, multiples, values)


@dataclass(frozen=True)
class Objective:
    """`weights` sum to 1. A situation of no weight needs no β."""

    target: Array
    weights: Array
    penalty: str = "squares"

    def __call__(self, beta: Array) -> float:
        counted = self.weights > 0
        return float(self.weights[counted] @ self.residuals((beta - self.target)[counted])[0] ** 2)

    def residuals(self, miss: Array) -> tuple[Array, Array]:
        """Signed square roots of the penalty, and their slopes."""
        if self.penalty == "squares":
            return miss, np.ones(len(miss))
        steep = np.maximum(_STEEPNESS * miss, -200)
        small = np.abs(steep) < 1e-5
        root = np.where(small, steep / np.sqrt(2), np.sign(steep) * np.sqrt(np.abs(steep + np.expm1(-steep))))
        return root, _STEEPNESS * np.where(small, np.sqrt(0.5), -np.expm1(-steep) / (2 * np.where(small, 1, root)))

    def step(self, numbers: str) -> Step:
        if self.penalty == "squares":
            return Step("Least squares", r"\min \sum w_j\,(\beta_j - \beta_T)^2", numbers)
        formula = r"\min \sum w_j\,(d_j + \exp(-d_j) - 1),\quad d_j = 4.35\,(\beta_j - \beta_T)"
        return Step("Least penalty", formula, numbers, "Hansen and Sørensen (2002)")


class Optimum(NamedTuple):
    """`trial` was made at `values`, and `proposed` is one negligible step further."""

    values: Array
    trial: Trial
    slopes: Array
    proposed: Array


def checked_penalty(penalty: Any) -> str:
    if penalty is not None and penalty not in PENALTIES:
        raise unknown("penalty", penalty, PENALTIES)
    return str(penalty or PENALTIES[0])


def minimise(
    attempt: Callable[[Array], Trial],
    factors: Factors,
    objective: Objective,
    precision: float,
    solver: str,
    thorough: bool = False,
) -> Optimum:
    """A format that takes the larger of two combinations has a local optimum for each way in which they share the
    situations, and a plateau where one governs nowhere. So the search leaps off a plateau and starts again; and, if
    attempts are cheap enough to be `thorough`, also across the kinks near an optimum.
    """
    best = _descend(attempt, factors, objective, precision, solver)
    thorough = thorough and len(objective.weights) <= _MOST_THOROUGH
    for _ in range(_MOST_RESTARTS):
        last, bar = best, objective(best.trial.beta) * (1 - 1e-3) - precision**2
        for start in _leaps(attempt, last, factors, objective, thorough) if bar > 0 else ():
            with suppress(PhibetaError):
                other = _descend(attempt, replace(factors, start=start), objective, precision, solver)
                if objective(other.trial.beta) < bar and not factors.run_away(other.proposed).any():
                    best, bar = other, objective(other.trial.beta)
        if best is last:
            break
    return best


def _leaps(
    attempt: Callable[[Array], Trial], optimum: Optimum, factors: Factors, objective: Objective, thorough: bool
) -> list[Array]:
    """Along the combinations of factors that move β least. None for a sampled β, whose error would pass for a gain."""
    counted = objective.weights > 0
    if np.any(optimum.trial.tolerance[counted] > 1e-3):
        return []
    sizes, directions = _combinations(_effects(optimum, factors, objective))
    blind = int(np.sum(sizes <= _blur(sizes[0], optimum.trial.noise)))
    moves = factors.scale(optimum.values) * directions[::-1] / np.abs(directions[::-1]).max(axis=1, keepdims=True)

    def leapt(leap: float, move: Array) -> list[Array]:
        return [np.clip(optimum.values + side * leap * move, factors.lower, factors.upper) for side in (-1, 1)]

    if not blind:
        if not thorough:
            return []
        with suppress(PhibetaError):
            low, high = (attempt(each).slopes()[counted] for each in leapt(_KINK_REACH, moves[0]))
            bend = np.abs(low + high - 2 * optimum.slopes[counted])
            if not np.any(bend > _KINK * np.maximum(np.abs(low), np.abs(high)) + 1e-6):
                return []
    leaps = _LEAPS if thorough else _LEAPS[-2:-1]
    return [start for leap in leaps for move in moves[: min(max(blind, 1), 3)] for start in leapt(leap, move)]


def _effects(optimum: Optimum, factors: Factors, objective: Objective) -> Array:
    """The weighted change of each β for a change of each factor by its own size."""
    counted = objective.weights > 0
    return np.sqrt(objective.weights[counted])[:, None] * optimum.slopes[counted] * factors.scale(optimum.values)


def _combinations(effects: Array) -> tuple[Array, Array]:
    """How much each combination of factors moves β, the strongest first, and those combinations as rows."""
    square = np.zeros((effects.shape[1],) * 2)
    _, sizes, directions = np.linalg.svd(np.vstack([effects, square]), full_matrices=False)
    return sizes, directions


def _descend(
    attempt: Callable[[Array], Trial], factors: Factors, objective: Objective, precision: float, solver: str
) -> Optimum:
    """Gauss–Newton in a trust region, until a step would move no β by more than `precision` or its own tolerance.

    SciPy's optimisers would spend solves on convergence tests that a sampled β cannot pass, so they take the steps
    on the linear model alone.
    """
    values, counted = factors.start, objective.weights > 0
    trial = attempt(values)
    if not np.all(answered := np.isfinite(trial.beta) | ~counted):
        raise PhibetaError(f"{solver} gave no β in situation {np.argmin(answered)}")
    slopes, radius, obstacle = trial.slopes(), 0.5, ""
    for _ in range(_MOST_ROUNDS):
        if not np.all(answered := np.isfinite(slopes).all(axis=1) | ~counted):
            raise PhibetaError(f"{solver} gave no β in situation {np.argmin(answered)} when a factor was moved")
        scale = factors.scale(values)
        room = (
            np.maximum((factors.lower - values) / scale, -radius),
            np.minimum((factors.upper - values) / scale, radius),
        )
        own = _part(objective, counted)
        step = _linear_step(trial.beta[counted], _seen(slopes[counted] * scale, own.weights, trial.noise), room, own)
        proposed, length = np.clip(values + scale * step, factors.lower, factors.upper), np.abs(step).max()
        if np.all((np.abs(slopes @ (scale * step)) <= np.fmax(trial.tolerance, precision))[counted]):
            if obstacle and length > 0.99 * radius:
                raise PhibetaError(f"the factors could not go past {listed(factors.names, values)}: {obstacle}")
            return Optimum(values, trial, slopes, proposed)
        try:
            latest = attempt(proposed)
            gain = objective(trial.beta) - objective(latest.beta)
        except InputError as error:
            gain, obstacle = np.nan, str(error)
        else:
            obstacle = f"{solver} gave no β there" if np.isnan(gain) else obstacle
        slack = abs(objective(trial.beta + 4 * trial.tolerance) - objective(trial.beta))
        radius = min(max(radius, 2 * length), 1.0) if gain > 0 else length / (2 if gain > -slack else 4)
        if gain > -slack:
            values, trial, slopes = proposed, latest, latest.slopes()
    raise PhibetaError(
        f"the factors did not settle in {_MOST_ROUNDS} rounds; the last were {listed(factors.names, values)}"
    )


def _part(objective: Objective, rows: Array) -> Objective:
    return replace(objective, target=objective.target[rows], weights=objective.weights[rows])


def _blur(strongest: float, noise: float) -> float:
    """The least effect on β that counts as one."""
    return max(_BLIND * strongest, noise, 1e-9)


def _seen(slopes: Array, weights: Array, noise: float) -> Array:
    """Without the combinations of factors whose slope is mere error, which a search would follow for ever."""
    sizes, directions = _combinations(np.sqrt(weights)[:, None] * slopes)
    kept = directions[sizes > _blur(sizes[0], noise)]
    return slopes @ kept.T @ kept  # type: ignore[no-any-return]


def _linear_step(beta: Array, slopes: Array, room: tuple[Array, Array], objective: Objective) -> Array:
    from scipy.optimize import least_squares, lsq_linear

    roots, miss, count = np.sqrt(objective.weights), beta - objective.target, slopes.shape[1]
    # Makes the step unique where factors cannot be told apart.
    ridge = np.eye(count) * max(1e-5 * np.linalg.norm(roots[:, None] * slopes), 1e-12)
    matrix = np.vstack([roots[:, None] * slopes, ridge])
    step: Array = lsq_linear(matrix, np.append(-roots * miss, np.zeros(count)), room, "bvls").x
    if objective.penalty == "squares":
        return step

    def residuals(at: Array) -> Array:
        return np.append(roots * objective.residuals(miss + slopes @ at)[0], ridge @ at)

    def jacobian(at: Array) -> Array:
        return np.vstack([(roots * objective.residuals(miss + slopes @ at)[1])[:, None] * slopes, ridge])

    return least_squares(residuals, np.clip(step, *room), jacobian, room, xtol=1e-12, ftol=1e-14, gtol=1e-14).x  # type: ignore[no-any-return]


def review(optimum: Optimum, factors: Factors, objective: Objective, advice: str) -> list[str]:
    """Warnings on the factors found. Raises if they are no answer: `advice` is for those that are undetermined."""
    names, held = np.array(factors.names), factors.held(optimum.proposed)
    for at in np.flatnonzero(factors.run_away(optimum.proposed)):
        reach = f"{names[at]} from {factors.lower[at]:.4g} to {factors.upper[at]:.4g}"
        raise InputError(f"the target is out of reach of {reach}. Give bounds to hold it, or to let it go further")
    matrix = _effects(optimum, factors, objective)
    # A factor that only rests where it started is not held by its bound.
    held &= np.linalg.norm(matrix, axis=0) > 0
    warnings = [f"{names[at]} is held at its bound, {optimum.proposed[at]:.4g}" for at in np.flatnonzero(held)]
    if held.all():
        return warnings
    matrix, names = matrix[:, ~held], names[~held]
    sizes, directions = _combinations(matrix)
    if (blind := sizes <= (least := _blur(sizes[0], optimum.trial.noise))).any():
        idle = np.linalg.norm(matrix, axis=0) <= least
        tied = names[(np.linalg.norm(directions[blind], axis=0) > 0.1) & ~idle]
        causes = [f"no β depends on {joined(names[idle], 'or')}"] if idle.any() else []
        causes += [f"they cannot tell {joined(tied)} apart, since one makes up for another"] if len(tied) > 1 else []
        causes += [f"β hardly depends on {tied[0]} where the search ends"] if len(tied) == 1 else []
        raise InputError(f"these situations do not determine the factors: {', and '.join(causes)}. {advice}")
    if 0.1 * sizes[-1] < _FLAT:
        weak = names[np.abs(directions[-1]) > 0.2]
        moved = f"moving {'them together' if len(weak) > 1 else 'it'} by a tenth"
        warnings.append(
            f"these situations hardly determine {joined(weak)}: {moved} changes β by only {0.1 * sizes[-1]:.1g}"
        )
    return warnings


def joined(words: Any, last: str = "and") -> str:
    *others, final = map(str, words)
    return f"{', '.join(others)} {last} {final}" if others else final


def listed(names: Sequence[str], values: Any, form: str = ".4g") -> str:
    return joined(f"{name} = {value:{form}}" for name, value in zip(names, values, strict=True))
