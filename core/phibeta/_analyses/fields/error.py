"""The error in β that comes from discretising the fields, estimated from a discretisation twice as fine.

The estimate is the same for every solver, and runs no function or model. Each discretisation gets a second-order β,
from a few HL-RF steps and the curvature there. FORM's β alone would not do: a finer discretisation has more curvature,
so FORM's own error would pass for the discretisation's.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial

import numpy as np
from scipy import special

from phibeta._base import Array, InputError, Kind, Notice, Progress
from phibeta._distributions import normal_density
from phibeta._formula import Formula
from phibeta._numerics import differences, hlrf
from phibeta._problem import MOST_TERMS, Problem, System, anatomy, at_an_instant, with_limit_state, with_terms
from phibeta._solving import Evaluator, Space

# A discretisation is refined until its error in β is below the first. Above the second it earns a warning.
_WANTED_ERROR = 0.02
_LARGE_ERROR = 0.04
# Nor is it refined to integrals of more points than this in all, at which a sample of g takes many seconds.
_MOST_POINTS = 5000
# An integrand that jumps at some value of a field has its slopes by differences, and a finer check takes minutes.
_MOST_TERMS_WITH_STAIRS = 12
# A batch is checked in so many situations, spread over it.
_CHECKED_SITUATIONS = 24
# Where g itself cannot be used, each integral is taken as if it alone governed, at a β as high as codes ask for.
_ASSUMED_BETA = 3.5
# HL-RF takes so many full steps, and then ever shorter ones, which settle between the sides of a kink.
_FULL_STEPS = 8
_MOST_STEPS = 40
# β is off by about the square of the last step. A search stops below the first length, and has failed above the second.
_SHORT_STEP = 3e-3
_LONG_STEP = 0.3
# g is averaged over at least so many pairs of opposite points, and the design point then takes so many more steps.
_FEWEST_PAIRS = 32
_AVERAGED_STEPS = 3
# An integrand with a jump makes fine stairs, whose slope shows only over a wide step in u.
_STEP_OVER_STAIRS = 1.0

# Gives g and its gradient at points u, of shape (dimension, ..., situations).
_Gradient = Callable[[Array], tuple[Array, Array]]


def refined(problem: Problem) -> tuple[Problem, float]:
    """The problem with as many terms as it needs, unless the study sets them, and the error in β that remains."""
    parts = anatomy(problem)
    if parts.fields is None:
        return problem, 0.0
    terms = parts.fields.terms
    # The finest discretisation is kept for the check of the one before.
    most_terms = min(MOST_TERMS / 2, terms * _MOST_POINTS / max(parts.fields.points_in_integrals, 1))
    if any(integral.stepped for integral in parts.fields.integrals):
        most_terms = min(most_terms, _MOST_TERMS_WITH_STAIRS)
    is_free = not any("terms" in parts.given.variables[name] for name in parts.fields.trends)
    error = discretisation_error(problem)
    while is_free and error > _WANTED_ERROR and 2 * terms <= most_terms:
        terms *= 2
        problem = with_terms(problem, terms)
        error = discretisation_error(problem)
    return problem, error


def error_warnings(error: float) -> list[Notice]:
    if math.isnan(error):
        text = "the error in β from discretising the fields could not be estimated; double their terms and compare"
    elif error > _LARGE_ERROR:
        text = (
            f"β may be off by about {error:.2g} from discretising the fields. Give them more terms, up to "
            f"{MOST_TERMS}, or split an integral where its integrand changes sharply"
        )
    else:
        return []
    return [Notice(text, Kind.DISCRETISATION)]


@np.errstate(all="ignore")
def discretisation_error(problem: Problem) -> float:
    """The largest over the situations checked, and over a system's components. NaN if it cannot be estimated."""
    fields = anatomy(problem).fields
    if fields is None or not fields.integrals:
        # Values at points are exact.
        return 0.0
    has_finer = 2 * fields.terms <= MOST_TERMS
    try:
        other = with_terms(problem, 2 * fields.terms if has_finer else fields.terms // 2)
    except InputError:
        return math.nan

    with closing(Evaluator(None, None, None, None, Progress(None))) as evaluator:
        pair = _Checked(problem, evaluator), _Checked(other, evaluator)
        change = math.nan if anatomy(problem).life else _change_of_limit_state(*pair)
        if math.isnan(change):
            change = float(np.max(list(_changes_of_integrals(*pair))))
    # At worst the error halves as the terms double. So it is twice the change to a finer one, or that from a coarser.
    return 2 * change if has_finer else change


class _Checked:
    """One discretisation, in the situations that are checked."""

    def __init__(self, problem: Problem, evaluator: Evaluator) -> None:
        self._problem = at_an_instant(problem) if anatomy(problem).life else problem
        self._evaluator = evaluator
        parts = anatomy(self._problem)
        assert parts.fields is not None
        self.margins = list(parts.parts.values()) if isinstance(problem.g, System) else [parts.g]
        self.integrals = parts.fields.integrals
        self._field_rows = [row for row, name in enumerate(parts.random) if name in parts.fields.owners]
        size = self._problem.size
        self._situations = np.linspace(0, size - 1, min(size, _CHECKED_SITUATIONS)).round().astype(int)
        self.origin = np.zeros((len(parts.random), len(self._situations)))

    def gradient_of(self, formula: Formula) -> _Gradient:
        if formula.models:
            return lambda u: (np.nan * u[0], np.nan * u)
        space = Space(with_limit_state(self._problem, formula), self._evaluator).take(self._situations)
        return partial(differences.gradient, space.g, step=_STEP_OVER_STAIRS) if formula.stepped else space.gradient

    def beta(self, gradient: _Gradient) -> Array:
        """The design point of g's mean over the fields' scatter, then Hohenbichler and Rackwitz's formula for the rest.

        The scatter moves all the fields' variables at once, each by a standard deviation. Moving one at a time would
        see less of an integrand's kinks the more variables there are.
        """
        plane = _design_point(gradient, self.origin)
        rows = self._field_rows
        signs = _orthogonal_signs(len(rows))
        # The moves and the slopes have the shape (dimension, points, situations).
        moves = np.zeros((len(plane.u), signs.shape[1], plane.u.shape[1]))
        moves[rows] = signs[..., None]
        for _ in range(_AVERAGED_STEPS):
            centre = plane.nearest_point
            g, slopes = gradient(centre[:, None] + _along_plane(moves, plane))
            plane = hlrf.linearise(centre, g.mean(axis=0), slopes.mean(axis=1))

        # The matrices have the shape (situations, rows, rows).
        tilts = _along_plane(slopes, plane)[rows] / plane.gradient_norm
        curvature = np.einsum("ips,jp->sij", tilts, signs) / signs.shape[1]
        hazard = normal_density(plane.beta) / special.ndtr(-plane.beta)
        sign, log_determinant = np.linalg.slogdet(np.eye(len(rows)) + hazard[:, None, None] * curvature)
        # The mean already holds the curvature's trace.
        log_factor = (hazard * np.trace(curvature, axis1=1, axis2=2) - log_determinant) / 2
        beta = -special.ndtri_exp(special.log_ndtr(-plane.beta) + log_factor)
        return np.where((sign > 0) & (plane.residual < _LONG_STEP**2), beta, np.nan)


def _along_plane(vectors: Array, plane: hlrf.Linearisation) -> Array:
    """Without their parts along α."""
    alpha = plane.alpha[:, None]
    return vectors - alpha * hlrf.dot(alpha, vectors)  # type: ignore[no-any-return]


def _orthogonal_signs(count: int) -> Array:
    """So many rows of ±1 that are orthogonal to each other, with the opposite of each column among the columns."""
    hadamard: Array = np.ones((1, 1))
    while len(hadamard) < max(count, _FEWEST_PAIRS):
        hadamard = np.kron(hadamard, [[1, 1], [1, -1]])
    # Unscrambled, some columns would move all the variables the same way, which no likely profile does.
    rng = np.random.default_rng(0)
    signs = rng.permutation(hadamard)[:count] * rng.choice([-1, 1], (count, 1))
    return np.hstack([signs, -signs])


def _design_point(gradient: _Gradient, origin: Array) -> hlrf.Linearisation:
    u = origin
    for number in range(_MOST_STEPS):
        plane = hlrf.linearise(u, *gradient(u))
        if not np.any(plane.residual > _SHORT_STEP**2):
            break
        u = u + (plane.nearest_point - u) / max(1, (number + 3 - _FULL_STEPS) / 2)
    return plane


def _change_of_limit_state(coarse: _Checked, fine: _Checked) -> float:
    changes = [
        np.abs(fine.beta(fine.gradient_of(of_fine)) - coarse.beta(coarse.gradient_of(of_coarse)))
        for of_coarse, of_fine in zip(coarse.margins, fine.margins, strict=True)
    ]
    return float(np.max(changes))


def _changes_of_integrals(coarse: _Checked, fine: _Checked) -> Iterator[float]:
    """For each integral and each of its two tails, the change in β of passing a threshold far out in that tail."""
    for of_coarse, of_fine in zip(coarse.integrals, fine.integrals, strict=True):
        gradient, fine_gradient = coarse.gradient_of(of_coarse), fine.gradient_of(of_fine)
        at_origin = hlrf.linearise(coarse.origin, *gradient(coarse.origin))
        # An integral over no length has no scatter, and no error.
        is_empty = at_origin.gradient_norm == 0
        tails = []
        for side in (1, -1):
            threshold, _ = gradient(side * _ASSUMED_BETA * at_origin.alpha)
            fine_beta = fine.beta(_passing(fine_gradient, threshold, side))
            tails.append(np.abs(fine_beta - coarse.beta(_passing(gradient, threshold, side))))
        # A bounded integral may have no design point in one of its tails.
        yield float(np.max(np.where(is_empty, 0, np.fmax(*tails))))


def _passing(gradient: _Gradient, threshold: Array, side: int) -> _Gradient:
    """The margin of an integral over a threshold, or with the side −1 under it."""

    def of_margin(u: Array) -> tuple[Array, Array]:
        integral, slopes = gradient(u)
        return side * (integral - threshold), side * slopes

    return of_margin
