"""A bundle form of HL-RF, for a design point on kinks of g, about which plain steps cycle.

HL-RF keeps only the latest tangent plane. This keeps a *bundle* of those that it has met, and steps to the nearest
point that lies beyond them all. It needs only g and the gradient of the piece that a point is on, so it serves
functions as well as formulas, and never lists the pieces. Each search has a column, and all advance together.

Where g is curved, an old plane may cut off the design point. So each is moved back until it passes behind the latest
point, by at least a multiple of its squared distance (Kiwiel's subgradient locality measure). A search has converged
when the latest point is on the surface, and hardly farther from the origin than the planes allow.
"""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import NamedTuple, Protocol

import numpy as np

from phibeta._base import Array
from phibeta._numerics import hlrf, projection

# A function's differences must seldom straddle the kink that a search nears. With no noise, they can be this fine.
FINE_STEP = 1e-6
# The error in β that is aimed at, and the most steps, where no user's tolerance sets them.
_GAP = 1e-7
_MOST_STEPS = 200
# An old plane is moved back by at least this times its squared distance, over β. With more, steps about a kink cycle
# again; with less, old planes are renewed too seldom.
_LOCALITY = 0.4
# The planes describe g only nearby, so a step is cut to a radius in u. The first is short, so as to stay in one valley.
_FIRST_RADIUS = 0.2
_LARGEST_RADIUS = 1.0
# The radius grows by this factor after a step that it cut, if the next goes on within 60° of the same direction.
_GROWTH = 1.5
_ONWARD_COSINE = 0.5
# A step that turns back is cut to this share of the one before, so that no cycle can last.
_SHRINKAGE = 0.8
# A search whose radius is less than this share of its distance from the surface is stuck, as at a jump of g.
_LEAST_RADIUS_SHARE = 1e-3
# Only planes with no common point give a sum of multipliers beyond this. A search that has had none for so many steps
# running is at the bottom of a valley in which nothing fails.
_LARGEST_MULTIPLIERS = 1e8
_MOST_INFEASIBLE_STEPS = 6
# So many planes that the last step did not rest on are kept too, since a near step may need them again.
_SPARE_PLANES = 4
# With each kink more, each digit takes more steps. So after every so many, one digit less is asked for.
_STEPS_PER_DIGIT = 30
# A search ends no farther than this from the least distance, which is too little to show in β.
_WIDEST_GAP = 5e-4
# Planes whose normals differ by less than this angle are taken for one.
_LEAST_ANGLE = 1e-4


class LimitStates(Protocol):
    """One g for each search, as in a `Space`."""

    def gradient(self, u: Array) -> tuple[Array, Array]: ...

    def take(self, index: Array) -> LimitStates: ...


class Ends(NamedTuple):
    """Where the searches ended, along the last axis. β is NaN for one that did not converge.

    The `weights`, of shape (planes, searches), sum to 1. The gradients at the `points`, of shape (dimension, planes,
    searches), have the weighted mean −`gradient_norm`·α, which on a kink takes the place of ∇g. `inward`, of
    shape (dimension, 2, searches), holds unit vectors into the wedge that those pieces enclose. α itself may miss it.

    `sharpness` is how much the last planes' normals differ, over how much their points do. On a smooth surface it is
    the curvature, and on a kink it is large.
    """

    beta: Array
    alpha: Array
    gradient_norm: Array
    sharpness: Array
    inward: Array
    points: Array
    weights: Array


@dataclass
class _Bundles:
    """The searches that go on, along the first axis. The second runs over the planes, and a third over the dimension.

    A plane's α points away from the origin's side, and its β is −∞ in a place that is empty.
    """

    searches: Array
    points: Array
    alphas: Array
    betas: Array
    gradient_norms: Array
    multipliers: Array
    # The steps since each plane last had a positive multiplier.
    idle: Array
    # Each search's last step, of shape (searches, dimension), and the radius that it was cut to.
    step: Array
    radius: Array
    # For how many steps running each search's planes have had no common point.
    infeasible_steps: Array

    @classmethod
    def empty(cls, searches: Array, planes: int, dimension: int) -> _Bundles:
        shape = (len(searches), planes)
        return cls(
            searches,
            points=np.zeros((*shape, dimension)),
            alphas=np.zeros((*shape, dimension)),
            betas=np.full(shape, -np.inf),
            gradient_norms=np.ones(shape),
            multipliers=np.zeros(shape),
            idle=np.full(shape, np.inf),
            step=np.zeros((len(searches), dimension)),
            radius=np.full(len(searches), _FIRST_RADIUS),
            infeasible_steps=np.zeros(len(searches), int),
        )

    def take(self, rows: Array) -> _Bundles:
        return _Bundles(*(getattr(self, field.name)[rows] for field in fields(self)))

    def add(self, plane: hlrf.Linearisation) -> None:
        """Puts each search's new plane in the place of the one that has been idle longest."""
        if np.count_nonzero(self.multipliers, axis=1).max() + _SPARE_PLANES > self.betas.shape[1]:
            room = _Bundles.empty(self.searches, 1, self.points.shape[2])
            for name in ("points", "alphas", "betas", "gradient_norms", "multipliers", "idle"):
                setattr(self, name, np.hstack([getattr(self, name), getattr(room, name)]))
        places = np.arange(len(self.searches)), self.idle.argmax(axis=1)
        self.points[places] = plane.u.T
        self.alphas[places] = plane.alpha.T
        self.betas[places] = plane.beta
        self.gradient_norms[places] = plane.gradient_norm
        self.idle[places] = 0

    def moved_back(self, plane: hlrf.Linearisation, locality: float) -> Array:
        """Each plane's β, lowered so that it passes behind the latest point by its error there, or by its locality."""
        u = plane.u.T
        heights = (self.alphas @ u[..., None])[..., 0]
        # A plane through the surface at the latest point's own level of g would have this β.
        level = heights + plane.g[:, None] / self.gradient_norms
        offsets = self.points - u[:, None]
        squared_distances = np.einsum("spd,spd->sp", offsets, offsets)
        least_errors = locality * squared_distances / np.maximum(np.abs(plane.beta), 1)[:, None]
        return level - np.maximum(np.abs(level - self.betas), least_errors)  # type: ignore[no-any-return]

    def nearest_point(self, betas: Array) -> Array:
        """Of shape (dimension, searches). It also sets the multipliers."""
        self.multipliers = projection.multipliers(self.alphas, betas, self.multipliers)
        self.idle = np.where(self.multipliers > 0, 0, self.idle + 1)
        is_infeasible = self.multipliers.sum(axis=1) > _LARGEST_MULTIPLIERS
        self.infeasible_steps = np.where(is_infeasible, self.infeasible_steps + 1, 0)
        return projection.combination(self.multipliers, self.alphas).T

    def toward(self, u: Array, target: Array) -> Array:
        """The next points, within a radius that is first adjusted."""
        step = (target - u).T
        length, last_length = np.linalg.norm(step, axis=1), np.linalg.norm(self.step, axis=1)
        cosine = np.sum(step * self.step, axis=1) / (length * last_length)
        grown = np.minimum(_GROWTH * self.radius, _LARGEST_RADIUS)
        self.radius = np.where(cosine > _ONWARD_COSINE, grown, self.radius)
        self.radius = np.where((cosine < 0) & (length > last_length), _SHRINKAGE * last_length, self.radius)
        self.step = step * np.minimum(1, self.radius / length)[:, None]
        return u + self.step.T  # type: ignore[no-any-return]


@np.errstate(all="ignore")
def search(space: LimitStates, starts: Array, sides: Array, gap: float = _GAP, most_steps: int = _MOST_STEPS) -> Ends:
    """From each column of `starts`. `sides` are the signs of β, and `gap` is the error in β that is aimed at."""
    dimension, count = starts.shape
    bundles = _Bundles.empty(np.arange(count), _SPARE_PLANES, dimension)
    converged: list[_Bundles] = []
    u = starts
    for step_count in range(most_steps):
        side = sides[bundles.searches]
        g, slopes = space.gradient(u)
        plane = hlrf.linearise(u, side * g, side * slopes)
        if not np.isfinite(plane.residual).all():
            has_slope = np.flatnonzero(np.isfinite(plane.residual))
            if not has_slope.size:
                break
            space, bundles, plane = space.take(has_slope), bundles.take(has_slope), plane.take(has_slope)
        bundles.add(plane)
        target = bundles.nearest_point(bundles.moved_back(plane, _LOCALITY))

        allowed = min(gap * 10 ** (step_count / _STEPS_PER_DIGIT), max(gap, _WIDEST_GAP))
        is_done = _gap(plane, target) < allowed
        u = bundles.toward(plane.u, target)
        if is_done.any():
            converged.append(_settled(bundles.take(is_done), plane.take(np.flatnonzero(is_done))))
        is_stuck = bundles.radius < _LEAST_RADIUS_SHARE * np.abs(plane.normal_step)
        is_stuck |= bundles.infeasible_steps >= _MOST_INFEASIBLE_STEPS
        going = np.flatnonzero(~(is_done | is_stuck))
        if len(going) < len(is_done):
            if not going.size:
                break
            space, bundles, u = space.take(going), bundles.take(going), u[:, going]
    return _ends(converged, sides, dimension)


def _gap(plane: hlrf.Linearisation, target: Array) -> Array:
    """How far the latest point is from the surface, or its distance from that of the planes' nearest point."""
    excess = np.sqrt(hlrf.dot(plane.u, plane.u)) - np.sqrt(hlrf.dot(target, target))
    return np.maximum(np.abs(plane.normal_step), np.abs(excess))  # type: ignore[no-any-return]


def _settled(bundles: _Bundles, plane: hlrf.Linearisation) -> _Bundles:
    """After a last step on the same planes. With no allowance for locality, it ends on the kinks themselves."""
    betas = bundles.moved_back(plane, locality=0)
    bundles.nearest_point(np.where(bundles.multipliers > 0, betas, -np.inf))
    return bundles


def _ends(converged: list[_Bundles], sides: Array, dimension: int) -> Ends:
    count = len(sides)
    planes = max((bundles.betas.shape[1] for bundles in converged), default=1)
    ends = Ends(
        beta=np.full(count, np.nan),
        alpha=np.full((dimension, count), np.nan),
        gradient_norm=np.full(count, np.nan),
        sharpness=np.zeros(count),
        inward=np.full((dimension, 2, count), np.nan),
        points=np.zeros((dimension, planes, count)),
        weights=np.zeros((planes, count)),
    )
    for bundles in converged:
        searches = bundles.searches
        u = projection.combination(bundles.multipliers, bundles.alphas).T
        distance = np.sqrt(hlrf.dot(u, u))
        # The multipliers are those of unit normals, and the weights those of gradients.
        weights = bundles.multipliers / bundles.gradient_norms
        total = weights.sum(axis=1)
        ends.beta[searches] = np.where(distance > 0, sides[searches] * distance, np.nan)
        ends.alpha[:, searches] = u / ends.beta[searches]
        ends.gradient_norm[searches] = distance / total
        ends.sharpness[searches] = _sharpness(bundles)
        ends.inward[..., searches] = _inward(bundles)
        ends.weights[: weights.shape[1], searches] = weights.T / total
        # A place with no weight gets the design point, where g is sure to be defined.
        ends.points[:, :, searches] = u[:, None]
        ends.points[:, : weights.shape[1], searches] = np.where(weights.T > 0, bundles.points.T, u[:, None])
    return ends


def _inward(bundles: _Bundles) -> Array:
    """The direction at one angle to all the pieces, and the one along their kinks, in which they fall at one rate.

    The first is spoilt by a difference that straddled a kink, and the second by pieces of very different scales.
    """
    active = bundles.multipliers > 0
    rates = (np.ones(active.shape), 1 / bundles.gradient_norms)
    directions = np.stack([projection.on_planes(bundles.alphas, rate, active).T for rate in rates], axis=1)
    return directions / np.sqrt(hlrf.dot(directions, directions))  # type: ignore[no-any-return]


def _sharpness(bundles: _Bundles) -> Array:
    shares = bundles.multipliers / bundles.multipliers.sum(axis=1, keepdims=True)

    def spread(vectors: Array) -> Array:
        deviations = vectors - projection.combination(shares, vectors)[:, None]
        return np.sqrt(np.einsum("sp,spd,spd->s", shares, deviations, deviations))  # type: ignore[no-any-return]

    angle = spread(bundles.alphas)
    return np.where(angle > _LEAST_ANGLE, angle / spread(bundles.points), 0.0)
