"""Starts beside a design point, from which a search may reach another across a kink.

A chart that bends both ways can give each variable several places to settle, so many layers have a great many design
points. They are looked for one variable at a time. At a design point each coordinate of u is at a local minimum of the
Lagrangian ½|u|² + λ·g, where λ = β/|∇g|. A scan along each axis shows its other minima.
"""

from __future__ import annotations

import numpy as np

from phibeta._numerics.hlrf import dot
from phibeta.plugin import Array, Space

# An axis is scanned at these shares of β. A model's analyses allow only every other one.
_SHARES_OF_BETA = np.linspace(-1, 1, 41)
# λ differs from one design point to another, so the lowest minimum on an axis need not be the best.
_MINIMA_ON_AN_AXIS = 3
# With more variables than this, only the most important are scanned. One of the rest can do little alone.
_MOST_AXES = 24
# Slopes are taken over this distance to either side of the design point.
_SLOPE_STEP = 0.05
# An axis is free of kinks if its slopes to the two sides differ by less than this share of their mean.
_SMOOTH_CHANGE = 0.2
# Such axes give |∇g| if they have at least this weight in α. With less, rounding in g could mislead.
_LEAST_SMOOTH_WEIGHT = 0.01
# The slope at the design point is trusted over this share of β, when a start is moved toward the surface.
_LONGEST_SHIFT = 0.5
# A minimum is worth a search if it promises a point no more than this much farther out. The promise is a rough one.
_REACH = 1.0
# A search from a neighbour often ends nearer in several variables at once, so few rounds are needed.
MOST_ROUNDS = 8
# A design point must be nearer by this much, in u, to be worth another round.
LEAST_GAIN = 1e-4


@np.errstate(all="ignore")
def starts_beside(space: Space, beta: Array, alpha: Array, count: int) -> Array:
    """Up to `count` starts for each column of `alpha`, in an array (dimension, count, columns) that is NaN for none.

    The first moves every variable that would gain. Each of the others moves one, and the most promising come first.
    """
    u = beta * alpha
    axes = np.argsort(-np.nansum(alpha**2, axis=1))[:_MOST_AXES]
    gradient_norm, smooth_alpha = _smooth_part(space, u, alpha, axes)
    multiplier = beta / gradient_norm
    scans = [_other_minima(space, u, multiplier, axis) for axis in axes]
    # The shapes are (axes, minima, columns).
    places, rises = (np.array(values) for values in zip(*scans, strict=True))

    starts = np.repeat(u[:, None], count, axis=1)
    starts[axes, 0] = np.where(rises[:, 0] < 0, places[:, 0], u[axes])
    # With a single variable to move, the first start would repeat the second.
    is_wanted = np.zeros((count, len(beta)), bool)
    is_wanted[0] = np.count_nonzero(rises[:, 0] < 0, axis=0) > 1
    columns = np.arange(len(beta))
    places, rises = places.reshape(-1, len(beta)), rises.reshape(-1, len(beta))
    for rank, rows in enumerate(np.argsort(rises, axis=0)[: count - 1], 1):
        starts[axes[rows // _MINIMA_ON_AN_AXIS], rank, columns] = places[rows, columns]
        # To first order, the Lagrangian rises by β times as much as the distance.
        is_wanted[rank] = rises[rows, columns] < np.abs(beta) * _REACH
    starts = np.where(is_wanted, starts, u[:, None])
    free_alpha = np.where(starts == u[:, None], smooth_alpha[:, None], 0)
    return np.where(is_wanted, _toward_surface(space, starts, beta, gradient_norm, free_alpha), np.nan)


def _smooth_part(space: Space, u: Array, alpha: Array, axes: Array) -> tuple[Array, Array]:
    """|∇g| at design points that may lie on kinks, and α with zeros for the axes that cross one.

    ∇g is the mean of the pieces' gradients that is parallel to α, so each smooth axis has the slope −α·|∇g|. The slope
    along α itself is the last resort, since it weighs the pieces equally, and a steep one can even turn its sign.
    """
    directions = np.zeros((space.dimension, len(axes) + 1, u.shape[1]))
    directions[axes, np.arange(len(axes))] = 1.0
    directions[:, -1] = alpha
    step = max(_SLOPE_STEP, space.step)
    # The shape is (directions, columns), and g is zero between the two sides.
    behind, ahead = np.split(space.g(u[:, None] + step * np.hstack([-directions, directions])), 2)
    slopes = (ahead - behind) / (2 * step)
    changes = (ahead + behind) / step

    is_smooth = np.abs(changes[:-1]) < _SMOOTH_CHANGE * np.abs(slopes[:-1])
    smooth_alpha = np.zeros(alpha.shape)
    smooth_alpha[axes] = np.where(is_smooth, alpha[axes], 0)
    weight = dot(smooth_alpha, smooth_alpha)
    of_smooth_axes = np.sum(alpha[axes] * slopes[:-1], axis=0, where=is_smooth) / weight
    return np.abs(np.where(weight > _LEAST_SMOOTH_WEIGHT, of_smooth_axes, slopes[-1])), smooth_alpha


def _toward_surface(space: Space, starts: Array, beta: Array, gradient_norm: Array, directions: Array) -> Array:
    """Moves each start along its direction, a part of α, so that a search's first step need not leap over a kink."""
    shifts = space.g(starts) / (gradient_norm * dot(directions, directions))
    longest = _LONGEST_SHIFT * np.abs(beta)
    return starts + np.clip(np.nan_to_num(shifts), -longest, longest) * directions  # type: ignore[no-any-return]


def _other_minima(space: Space, u: Array, multiplier: Array, axis: int) -> tuple[Array, Array]:
    """The lowest minima along an axis but the design point's own, and the Lagrangian's rise at each, or ∞ for none."""
    shares = _SHARES_OF_BETA[::2] if space.expensive else _SHARES_OF_BETA
    places = np.outer(shares, np.linalg.norm(u, axis=0))
    probes = np.repeat(u[:, None], len(shares), axis=1)
    probes[axis] = places
    rises = (places**2 - u[axis] ** 2) / 2 + multiplier * space.g(probes)
    rises = np.nan_to_num(rises, nan=np.inf, posinf=np.inf)

    padded = np.pad(rises, ((1, 1), (0, 0)), constant_values=np.inf)
    is_minimum = (rises <= padded[:-2]) & (rises <= padded[2:])
    is_own = np.abs(places - u[axis]) < places[1] - places[0]
    rises = np.where(is_minimum & ~is_own, rises, np.inf)
    lowest = np.argsort(rises, axis=0)[:_MINIMA_ON_AN_AXIS], np.arange(u.shape[1])
    return places[lowest], rises[lowest]
