"""FORM's warnings. Each function `about_…` returns a list, which is empty if there is nothing to say."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from phibeta._base.notices import Kind, Notice, prefixed
from phibeta.plugin import Array, Numbers, Run, Space
from phibeta_plugins.solvers.form import correction, curvature, rays, rivals
from phibeta_plugins.solvers.form.near_kinks import crossed_a_kink
from phibeta_plugins.solvers.form.noise import TOO_COARSE
from phibeta_plugins.solvers.form.point import DesignPoint, Findings, PointArrays

CHECK_UNITS = "Check the units, and that g is positive where the structure is safe"
NO_DESIGN_POINT = Notice(
    "no design point was found: there may be no failure region, or g is undefined or too irregular where the "
    "search went. Sampling (auto) needs none",
    Kind.NO_ANSWER,
)
TOO_MANY_BRANCHES = Notice(
    "g has too many branches to search each, so a nearer design point may have been missed", Kind.OTHER_REGIONS
)

# Hardly any design survives more seldom than this, so a mistake in g is the likelier cause.
SUSPECT_SURVIVAL = 1e-3
_SUSPECT_BETA = float(special.ndtri(SUSPECT_SURVIVAL))
# At or below this curvature factor, the distance hardly changes along the surface.
_LEAST_CURVATURE_FACTOR = 0.05
# A warning names only so many situations, to stay readable.
_MOST_NAMED = 3


class _Doubt(NamedTuple):
    """The two ends of a warning about the surface's shape. The corrected β goes between them."""

    reason: str
    advice: str


_CORNER = _Doubt("the design point is a corner or a jump of g, so Φ(−β) may be far from pf", ". Use auto")
_UNKNOWN_CURVATURE = _Doubt("the curvature is unknown, so the design point may be a saddle", "")
_CURVED = _Doubt("the limit surface is strongly curved, so Φ(−β) may be far from pf", ". Use sorm or auto")
_CHANGE_OF_SHAPE = _Doubt(
    "the limit surface changes shape near the design point, so the probability may be far off", ". Use auto"
)


# About g itself


def about_g(space: Space, noise: float, where: str = "") -> list[str]:
    """What in g keeps any design point from being precise. These alone are of the kind `NOISE`."""
    return about_noise(noise, where) + about_stairs(space.stepped)


def about_noise(noise: float, where: str = "") -> list[str]:
    if not noise > TOO_COARSE:
        return []
    text = (
        f"g is too coarse for a precise β{where}: its values scatter, or move in steps, by about "
        f"{noise:.1g} in β. Have the analysis give more digits or converge more tightly, or use a sampler"
    )
    return [Notice(text, Kind.NOISE)]


def about_stairs(names: list[str]) -> list[str]:
    if not names:
        return []
    text = (
        f"g climbs in stairs along {', '.join(names)} (floor, ceil, a discrete variable or a mixture), where it "
        "has no slope to follow. Use auto"
    )
    return [Notice(text, Kind.NOISE)]


def about_units(beta: Numbers, run: Run | None = None) -> list[str]:
    """Given the run, it names the situations."""
    nearly_certain = beta < _SUSPECT_BETA
    if not np.count_nonzero(nearly_certain):
        return []
    where = "" if run is None else in_situations(run, nearly_certain)
    return [Notice(f"nearly everything fails{where}. {CHECK_UNITS}", Kind.UNITS)]


def about_undefined(space: Space, undefined: Array, nearest: float | None) -> list[str]:
    """Names the cause, if a column of `undefined` is nearer than the design point, and the user gave it no meaning."""
    distance = rays.nearest_of(undefined)
    if space.undefined or not distance < (math.inf if nearest is None else nearest):
        return []
    u = undefined[:, np.linalg.norm(undefined, axis=0).argmin()]
    text = (
        f"g is undefined within a distance of {distance:.2g} in u, which β leaves out: "
        f"{space.why_undefined(space.to_x(u))}. If that means failure or safety, say so "
        'with undefined = "failure" or "safe"'
    )
    return [Notice(text, Kind.UNDEFINED)]


# About the design points of one situation


def why_no_answer(findings: Findings) -> str | None:
    """None if the nearest design point gives β."""
    if not findings.points:
        return NO_DESIGN_POINT
    if findings.refuted_at is None:
        return None
    text = (
        f"the search converged at a distance of {abs(findings.points[0].beta):.4g}, but the limit surface "
        f"passes within {findings.refuted_at:.4g}, where no search settled. Use auto"
    )
    return Notice(text, Kind.NO_ANSWER)


def about_other_points(points: list[DesignPoint]) -> list[str]:
    if len(points) < 2:
        return []
    share = rivals.share_of_others(correction.with_second_order_betas(points))
    if share < rivals.SHARE_THAT_MATTERS:
        return []
    text = (
        f"{len(points) - 1} other design point(s), the nearest at β = {points[1].beta:.4g}, may add up to "
        f"{share:.0%} to the probability, which counts the nearest alone. Use auto or importance"
    )
    return [Notice(text, Kind.OTHER_REGIONS)]


def about_shape(space: Space, points: list[DesignPoint]) -> list[str]:
    """Why the half-space at the nearest design point may be far from the failure region, and what β is more like."""
    point = points[0]
    if point.nearly_flat or (space.dimension == 1 and not point.corner and point.curvatures is None):
        return []
    doubt = _doubt_about_shape(space, point)
    # Among many variables, the surface may bend where the failures lie although the design point shows nothing.
    looks_further = space.exact and correction.has_many_variables(space, point)
    if not (doubt or looks_further):
        return []
    if doubt is _CURVED and _has_curvatures_of_a_kink(space, point):
        doubt = _CORNER
        points = [replace(point, corner=True, curvatures=None, axes=None), *points[1:]]
    corrected = correction.best_affordable(space, points)
    if doubt is None and corrected is not None and abs(corrected - point.beta) > curvature.TOLERATED_ERROR:
        doubt = _CURVED
    if doubt is None:
        return []
    figure = "" if corrected is None else f"{_corrected_beta_is(space)} {corrected:.2f}"
    return [Notice(f"{doubt.reason}{figure}{doubt.advice}", Kind.CURVATURE)]


def _has_curvatures_of_a_kink(space: Space, point: DesignPoint) -> bool:
    """A function's search may end on a kink without noticing. A model is spared the analyses that would show it."""
    if space.expensive or point.curvatures is None:
        return False
    return bool(crossed_a_kink(space, point.beta, point.alpha, point.gradient_norm, point.curvatures))


def _corrected_beta_is(space: Space) -> str:
    if correction.can_afford_lines(space):
        return ". Corrected for the shape of the surface, β is about"
    return ". If the surface keeps that curvature, β is about"


def _doubt_about_shape(space: Space, point: DesignPoint) -> _Doubt | None:
    if point.corner:
        return _CORNER
    if point.curvatures is None:
        return _UNKNOWN_CURVATURE
    if abs(curvature.shift_of(point)) > curvature.tolerated_error(point.beta):
        return _CURVED
    # One small factor makes the surface strongly curved, even if large factors make up for it.
    if point.least_curvature_factor <= _LEAST_CURVATURE_FACTOR:
        return _CURVED
    return _CHANGE_OF_SHAPE if curvature.strays_from_paraboloid(space, point) else None


def about_change_of_shape(space: Space, point: DesignPoint) -> list[str]:
    if not curvature.strays_from_paraboloid(space, point):
        return []
    return [Notice(_CHANGE_OF_SHAPE.reason + _CHANGE_OF_SHAPE.advice, Kind.CURVATURE)]


# About a batch. `flags` has an element for each situation.


def in_situations(run: Run, flags: Numbers) -> str:
    """A space, then how many situations are flagged and which come first. It is empty outside a batch."""
    if not np.ndim(flags):
        return ""
    flagged = np.flatnonzero(flags)
    names = [_element_name(index, run.problem.shape) for index in flagged[:_MOST_NAMED]]
    if len(flagged) > _MOST_NAMED:
        names.append("…")
    return f" in {len(flagged):,} of {len(flags):,} situations (element {', '.join(names)})"


def _element_name(index: int, shape: tuple[int, ...]) -> str:
    if len(shape) == 1:
        return str(index)
    return str(tuple(int(position) for position in np.unravel_index(index, shape)))


def for_situations(run: Run, flags: Array, warning: str) -> Notice:
    """A warning about one situation, as one about all those that are flagged."""
    return prefixed(f"{in_situations(run, flags).strip()}, ", warning)


def about_corners(run: Run, flags: Array) -> list[str]:
    if not flags.any():
        return []
    text = f"the design point is a corner{in_situations(run, flags)}, so Φ(−β) may be far from pf"
    return [Notice(text, Kind.CURVATURE)]


def about_curvatures(run: Run, space: Space, points: PointArrays, rivalled: Array) -> list[str]:
    """Says in which situations curvature shifts β too far, and corrects β where it does so most."""
    shifts = np.abs(points.shifts)
    if not shifts.any():
        return _about_unknown_curvatures(space)
    flags = shifts > curvature.tolerated_error(points.beta)
    if not flags.any():
        return []
    text = f"the limit surface is strongly curved{in_situations(run, flags)}, so Φ(−β) may be far from pf"
    candidates = np.flatnonzero(flags & ~rivalled)
    # Each correction takes about as long as a small batch does, so only a handful of situations all get one.
    if len(candidates) > _MOST_NAMED:
        candidates = candidates[[shifts[candidates].argmax()]]
    figures = []
    for situation in candidates.tolist():
        point = points.point(situation)
        corrected = correction.in_situation(space.take(situation), point, points.shifts[situation])
        if corrected is not None:
            name = _element_name(situation, run.problem.shape)
            figures.append(f"{corrected:.2f} for {point.beta:.2f} in element {name}")
    if figures:
        text += f"{_corrected_beta_is(space)} {', and '.join(figures)}"
    return [Notice(text + _CURVED.advice, Kind.CURVATURE)]


def _about_unknown_curvatures(space: Space) -> list[str]:
    if space.dimension <= correction.FEW_VARIABLES or curvature.affordable(space):
        return []
    text = "the curvature is unknown, and among so many variables it may put β far off. Confirm it with auto"
    return [Notice(text, Kind.CURVATURE)]


def about_rivals(run: Run, flags: Array) -> list[str]:
    if not flags.any():
        return []
    text = (
        f"other design points may add more than 10 % to the probability{in_situations(run, flags)}, which counts the "
        "nearest alone. Use auto, or system-form for a system"
    )
    return [Notice(text, Kind.OTHER_REGIONS)]
