"""The smooth pieces of g that meet at a design point on a kink, each known by a point on it.

Their weights are the shares of the Lagrange multipliers. By the envelope theorem, the weighted mean of the pieces'
derivatives then takes the place of g's own in a sensitivity.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from phibeta._base import Array, Numbers
from phibeta._numerics import bundle, hlrf, projection
from phibeta._solving import DEFAULT_STEP, Space

# α and the unit gradient differ by less than this at a smooth design point, at the default tolerance.
_LEAST_MISALIGNMENT = 1e-3
# A function's pieces are found less precisely, so a weaker kink than this is better left alone.
_LEAST_MISALIGNMENT_OF_A_FUNCTION = 5e-3
# The search must come back to within this distance of the design point, in u, and not end at another.
_SAME_POINT = 0.05
# A function is differenced about this far inside each piece, in u, so that no difference crosses the kink.
_INSIDE_A_PIECE = 1e-2
# A sample is turned aside by about this angle, so that it does not follow a kink.
_JITTER = 0.3
# The samples' planes must give the design point to within this, in u, which allows for their curvature.
_LARGEST_MISS = 1e-2
# At most as many kinks meet as there are variables, and each takes a few samples.
_SAMPLES_PER_VARIABLE = 4


class MeetingPieces(NamedTuple):
    """After a first axis for the pieces, each of the `points` has the shape of u, and each weight that of β.

    In a situation that is not `on_kink`, every point is the design point.
    """

    on_kink: Array
    gradient_norm: Array
    points: Array
    weights: Array

    def mean(self, function: Callable[[Array], Numbers]) -> Numbers:
        """The weighted mean over the pieces of a function of u."""
        return sum(weight * function(u) for u, weight in zip(self.points, self.weights, strict=True))


class _Pieces(NamedTuple):
    """The same for some columns, with flags for those in which the pieces were `found`."""

    found: Array
    gradient_norm: Array
    points: Array
    weights: Array


def meeting_pieces(space: Space, u: Array, alpha: Array, gradient: Array) -> MeetingPieces | None:
    """`u`, `alpha` and g's `gradient` have the shape (dimension,) or (dimension, situations). None if on no kink."""
    # A wider step, as for noise, blurs a function's kinks.
    if space.smooth if space.exact else space.step > DEFAULT_STEP:
        return None
    shape = u.shape[1:]
    u, alpha, gradient = (values.reshape(space.dimension, -1) for values in (u, alpha, gradient))
    misalignment = np.linalg.norm(alpha + gradient / np.linalg.norm(gradient, axis=0), axis=0)
    columns = np.flatnonzero(misalignment > (_LEAST_MISALIGNMENT if space.exact else _LEAST_MISALIGNMENT_OF_A_FUNCTION))
    if not columns.size:
        return None
    part, side = space.take(columns), np.sign(np.sum(u * alpha, axis=0))[columns]
    if space.exact:
        pieces = _of_formula(part, u[:, columns], side)
    else:
        pieces = _of_function(part.with_step(bundle.FINE_STEP), u[:, columns], side)
    found = pieces.found
    if not found.any():
        return None

    used = np.flatnonzero(pieces.weights[:, found].any(axis=1))
    on_kink = np.isin(np.arange(space.size), columns[found])
    gradient_norm = np.full(space.size, np.nan)
    gradient_norm[on_kink] = pieces.gradient_norm[found]
    points = np.repeat(u[None], len(used), axis=0)
    points[..., on_kink] = pieces.points[used][..., found]
    weights = np.full((len(used), space.size), 1 / len(used))
    weights[:, on_kink] = pieces.weights[used][:, found]
    return MeetingPieces(
        on_kink.reshape(shape),
        gradient_norm.reshape(shape),
        points.reshape(len(used), space.dimension, *shape),
        weights.reshape(len(used), *shape),
    )


def _of_formula(space: Space, u: Array, side: Array) -> _Pieces:
    ends = bundle.search(space, u, side)
    found = np.linalg.norm(ends.beta * ends.alpha - u, axis=0) < _SAME_POINT
    return _Pieces(found, ends.gradient_norm, ends.points.swapaxes(0, 1), ends.weights)


def _of_function(space: Space, u: Array, side: Array) -> _Pieces:
    """A search's points lie so near the kinks that differences would cross them, so these are sampled farther off.

    Each lies toward the nearest point that the planes so far allow, until those planes allow none but u.
    """
    rng = np.random.default_rng(0)
    points, planes = [], []
    toward = np.zeros(u.shape)
    for _ in range(_SAMPLES_PER_VARIABLE * space.dimension):
        jitter = rng.standard_normal((space.dimension, 1))
        direction = toward + _JITTER * jitter / np.linalg.norm(jitter)
        points.append(u + _INSIDE_A_PIECE * direction / np.linalg.norm(direction, axis=0))
        planes.append(hlrf.linearise(u, np.zeros(len(side)), side * space.gradient(points[-1])[1]))
        alphas = np.nan_to_num([plane.alpha for plane in planes]).transpose(2, 0, 1)
        multipliers = projection.multipliers(alphas, np.nan_to_num([plane.beta for plane in planes]).T)
        miss = projection.combination(multipliers, alphas).T - u
        distance = np.linalg.norm(miss, axis=0)
        found = distance < _LARGEST_MISS
        if found.all():
            break
        toward = miss / np.maximum(distance, _LARGEST_MISS)
    weights = multipliers.T / [plane.gradient_norm for plane in planes]
    total = weights.sum(axis=0)
    return _Pieces(found, np.linalg.norm(u, axis=0) / total, np.array(points), weights / total)
