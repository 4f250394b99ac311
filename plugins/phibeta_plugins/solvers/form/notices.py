"""FORM's warnings. Each function `about_…` returns a list, which is empty if there is nothing to say."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from phibeta._base.notices import Kind, Notice, prefixed
from phibeta.plugin import Array, Numbers, Run, Space
from phibeta_plugins.solvers.form import curvature, rays, rivals
from phibeta_plugins.solvers.form.noise import TOO_COARSE
from phibeta_plugins.solvers.form.point import DesignPoint, Findings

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
# One curvature factor below this makes the surface strongly curved, even if large factors make up for it.
_LEAST_CURVATURE_FACTOR = 0.05
# A warning names only so many situations, to stay readable.
_MOST_NAMED = 3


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
        f"g climbs in stairs along {', '.join(names)} (floor, ceil or a discrete variable), where it has "
        "no slope to follow. Use auto"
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
    share = rivals.share_of_others(points)
    if share < rivals.SHARE_THAT_MATTERS:
        return []
    text = (
        f"{len(points) - 1} other design point(s), the nearest at β = {points[1].beta:.4g}, may add up to "
        f"{share:.0%} to the probability, which counts the nearest alone. Use auto or importance"
    )
    return [Notice(text, Kind.OTHER_REGIONS)]


def about_shape(space: Space, point: DesignPoint) -> list[str]:
    """Why the half-space at the design point may be far from the failure region."""
    if point.corner:
        text = "the design point is a corner or a jump of g, so Φ(−β) may be far from pf. Use auto"
    elif point.curvatures is None:
        if point.nearly_flat or space.dimension == 1:
            return []
        text = "the curvature is unknown, so the design point may be a saddle"
    elif _is_strongly_curved(point.beta, point.curvatures):
        text = (
            "the limit surface is strongly curved, so Φ(−β) may be off by more than a factor of two. Use sorm or auto"
        )
    else:
        return about_change_of_shape(space, point)
    return [Notice(text, Kind.CURVATURE)]


def _is_strongly_curved(beta: float, curvatures: Array) -> bool:
    # Breitung's factor 1 + βκ misses the curvature when β is small. Hohenbichler's has about 1 in the place of β there.
    multiplier = math.copysign(max(abs(beta), 1.0), beta)
    factors = [1 + multiplier * kappa for kappa in curvatures.tolist()]
    if min(factors) <= _LEAST_CURVATURE_FACTOR:
        return True
    log_pf_factor = sum(map(math.log, factors)) / 2
    return abs(log_pf_factor) >= math.log(curvature.TOLERATED_PF_FACTOR)


def about_change_of_shape(space: Space, point: DesignPoint) -> list[str]:
    if not curvature.strays_from_paraboloid(space, point):
        return []
    text = "the limit surface changes shape near the design point, so the probability may be far off. Use auto"
    return [Notice(text, Kind.CURVATURE)]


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


def about_rivals(run: Run, flags: Array) -> list[str]:
    if not flags.any():
        return []
    text = (
        f"other design points may add more than 10 % to the probability{in_situations(run, flags)}, which counts the "
        "nearest alone. Use auto, or system-form for a system"
    )
    return [Notice(text, Kind.OTHER_REGIONS)]
