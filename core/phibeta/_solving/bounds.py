"""Bounds on g over boxes of standard normal space, by affine arithmetic from u through x to the formula.

Arrays have the shape (boxes,), or (dimension, boxes) where they go by the rows of u.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from phibeta._base import Array
from phibeta._distributions import (
    Distribution,
    Exponential,
    Frechet,
    Gumbel,
    GumbelMin,
    Lognormal,
    Normal,
    Rayleigh,
    Uniform,
    is_from_scipy,
    is_rising,
    map_from_u,
)
from phibeta._formula import ROUNDING, AffineForm, Enclosure, Formula, Interval, SignProxies, as_shares, enclose

_CONVEX, _CONCAVE = 1, -1
# The curvature of x as a function of u, where it has one sign throughout.
_CURVATURES = {
    **dict.fromkeys((Normal, Lognormal, Gumbel, Exponential, Rayleigh, Frechet), _CONVEX),
    GumbelMin: _CONCAVE,
}
# A uniform variable is convex below u = 0 and concave above. A box that ends there may pass it by rounding.
_PAST_INFLECTION = 1e-9
# A formula with more nodes than this would take too long to bound, and is left unbounded.
_MOST_NODES = 2000
# Every node holds arrays the size of the boxes, so boxes are taken in parts of at most so many numbers in all.
_MOST_NUMBERS = 2_000_000
# A variable of unknown curvature is bounded on a grid. SciPy finds some quantiles by a search, a millisecond each.
_GRID_POINTS = 4096
_GRID_POINTS_FROM_SCIPY = 128
# In choosing a side to halve, a term that may be undefined counts this many times the plane's error.
_WEIGHT_OF_UNDEFINED = 2


class Bounds(NamedTuple):
    """What `Space.bounds` knows of g in each box. What it cannot bound is infinite.

    Attributes
    ----------
    low, high : array of shape (boxes,)
        g lies between these throughout the box.
    slopes : array of shape (dimension, boxes)
    below, above : array of shape (boxes,)
        Failure needs below + slopes·u <= 0, and survival needs above + slopes·u > 0.
    slack : array of shape (dimension, boxes)
        Roughly, each row's part in `above − below`: the largest shows which side of the box to halve.
    """

    low: Array
    high: Array
    slopes: Array
    below: Array
    above: Array
    slack: Array


@np.errstate(all="ignore")
def bounds_of(
    formula: Formula,
    variables: Mapping[str, Distribution],
    constants: Mapping[str, Any],
    dependence: Any,
    undefined: float | None,
    lower: Array,
    upper: Array,
) -> Bounds:
    """`undefined` is the infinity that stands for an undefined g, if any does."""
    nodes = formula.size
    boxes = lower.shape[1]
    if nodes > _MOST_NODES or not formula.is_boundable or not boxes:
        infinite = np.full(boxes, np.inf)
        return Bounds(low=-infinite, high=infinite, slopes=0 * lower, below=-infinite, above=infinite, slack=0 * lower)
    if boxes > 1 and nodes * lower.size > _MOST_NUMBERS:
        halves = zip(np.array_split(lower, 2, axis=1), np.array_split(upper, 2, axis=1), strict=True)
        parts = [bounds_of(formula, variables, constants, dependence, undefined, *corners) for corners in halves]
        return Bounds(*(np.concatenate(field, axis=-1) for field in zip(*parts, strict=True)))

    centres = (lower + upper) / 2
    half_widths = (upper - lower) / 2
    normals = dict(zip(variables, _dependent_normals(centres, half_widths, dependence), strict=True))
    inputs = {
        name: _variable(variables[name], normals[name]) if name in variables else Enclosure.constant(constants[name])
        for name in formula.names
    }
    enclosures = enclose(formula.graph, formula.root, inputs)
    g = enclosures[formula.root]
    form = None
    if g.form is not None:
        # The planes need only g's sign, which a proxy may follow more closely, but only where g is defined.
        proxies = SignProxies(
            formula.graph, enclosures, lambda name: _logarithm(variables[name], normals[name]), half_widths
        )
        form = proxies.of(formula.root).replaced_where(g.interval.maybe_nan, g).form
    bounds = _with_planes(g, form, centres, half_widths)
    maybe_unmapped = reduce(np.logical_or, (x.interval.maybe_nan for x in inputs.values()), np.False_)
    return _allowing_for_undefined(bounds, g.interval, maybe_unmapped, undefined)


def _with_planes(g: Enclosure, form: AffineForm | None, centres: Array, half_widths: Array) -> Bounds:
    """g's interval, and the affine form of its sign as two parallel planes in u. With no form they are level."""
    low, high = g.interval.ends
    if form is None:
        return Bounds(low, high, slopes=np.zeros(centres.shape), below=low, above=high, slack=np.zeros(centres.shape))
    slopes = np.where(half_widths > 0, form.coefficients / half_widths, 0.0)
    rises_to_centre = slopes * centres
    intercept = form.centre - rises_to_centre.sum(axis=0)
    error = form.error + ROUNDING * np.abs(rises_to_centre).sum(axis=0)
    slack_if_undefined = _WEIGHT_OF_UNDEFINED * g.nan_shares + as_shares(form.error_by_row)
    slack = np.nan_to_num(np.where(g.interval.maybe_nan, slack_if_undefined, form.error_by_row))
    return Bounds(low, high, slopes=slopes, below=intercept - error, above=intercept + error, slack=slack)


def _allowing_for_undefined(bounds: Bounds, g: Interval, maybe_unmapped: Any, undefined: float | None) -> Bounds:
    """An undefined g stands for the infinity that the problem gives it, or else for any value.

    So does the g of a point whose x cannot be found, whatever the problem says.
    """
    may_be_lowest = g.maybe_nan & (maybe_unmapped | (undefined != np.inf))
    may_be_highest = g.maybe_nan & (maybe_unmapped | (undefined != -np.inf))
    is_infinite_throughout = g.always_nan & (undefined is not None)
    # The bounds of a constant are single numbers, and adding these gives one for each box.
    zeros = np.zeros(bounds.slopes.shape[1])

    def lowered(bound: Array) -> Array:
        return np.where(may_be_lowest, -np.inf, np.where(is_infinite_throughout, np.inf, bound)) + zeros

    def raised(bound: Array) -> Array:
        return np.where(may_be_highest, np.inf, np.where(is_infinite_throughout, -np.inf, bound)) + zeros

    return bounds._replace(
        low=lowered(bounds.low), high=raised(bounds.high), below=lowered(bounds.below), above=raised(bounds.above)
    )


def _dependent_normals(centres: Array, half_widths: Array, dependence: Any) -> Sequence[Enclosure]:
    """Correlated normals are planes in u. Those that a copula gives are not known at all."""
    factor = np.eye(len(centres)) if dependence is None or dependence.factor is None else dependence.factor
    normals = [Enclosure.linear(row @ centres, row[:, None] * half_widths) for row in factor]
    if dependence:
        for rows, _ in dependence.copulas:
            unknown = Enclosure.unknown([normals[row] for row in rows])
            for row in rows:
                normals[row] = unknown
    return normals


def _variable(variable: Distribution, z: Enclosure) -> Enclosure:
    """x, from its own standard normal z."""
    if not is_rising(variable):
        return Enclosure.unknown([z])
    curvature: Any = _CURVATURES.get(type(variable))
    if isinstance(variable, Uniform):
        is_convex = z.interval.high < _PAST_INFLECTION
        is_concave = z.interval.low > -_PAST_INFLECTION
        curvature = 1.0 * is_convex - is_concave
    return z.mapped(lambda u: map_from_u(variable, u, 0)[0], curvature, _grid_points(variable))


def _logarithm(variable: Distribution, z: Enclosure) -> Enclosure:
    """ln x. A normal variable's is concave, and a lognormal one's is straight, or curved as its shift says."""
    if not is_rising(variable):
        return Enclosure.unknown([z])
    curvature = _CONCAVE if isinstance(variable, Normal) else None
    if isinstance(variable, Lognormal):
        shift = variable.from_u(-np.inf)
        if np.isfinite(shift):
            curvature = _CONVEX if shift >= 0 else _CONCAVE
    return z.mapped(lambda u: np.log(map_from_u(variable, u, 0)[0]), curvature, _grid_points(variable))


def _grid_points(variable: Distribution) -> int:
    return _GRID_POINTS_FROM_SCIPY if is_from_scipy(variable) else _GRID_POINTS
