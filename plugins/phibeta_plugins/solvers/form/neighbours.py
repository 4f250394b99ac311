"""Starts beside a design point, from which a search may reach another across a kink.

A chart that bends both ways can give each variable several places to settle, so many layers have a great many design
points. They are looked for one variable at a time. At a design point each coordinate of u is at a local minimum of the
Lagrangian ½|u|² + λ·g, where λ = β/|∇g|. A scan along each axis shows its other minima.
"""

from __future__ import annotations

import numpy as np

from phibeta.plugin import Array, Space

# An axis is scanned at these shares of β. A model's analyses allow only every other one.
_SHARES_OF_BETA = np.linspace(-1, 1, 41)
# λ differs from one design point to another, so the lowest minimum on an axis need not be the best.
_MINIMA_ON_AN_AXIS = 3
# With more variables than this, only the most important are scanned. One of the rest can do little alone.
_MOST_AXES = 24
# The slope of g is taken over this distance to either side of the design point, which evens out the kinks there.
_SLOPE_STEP = 0.1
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
    before, after = space.g(u[:, None] + alpha[:, None] * np.array([[-_SLOPE_STEP], [_SLOPE_STEP]]))
    multiplier = beta * 2 * _SLOPE_STEP / np.abs(before - after)
    axes = np.argsort(-np.nansum(alpha**2, axis=1))[:_MOST_AXES]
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
    return np.where(is_wanted, starts, np.nan)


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
