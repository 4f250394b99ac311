"""The Level III integral, pf = ∫ F_R(s) f_S(s) ds, and its like for any g of up to three random variables.

One variable, the inner one, is integrated exactly between the crossings of g. The others take the trapezoidal rule in
standard normal space, which is refined until it settles. A discrete variable is summed over its values.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from phibeta import Result
from phibeta._base.notices import Kind, Notice
from phibeta.plugin import Array, NotApplicable, Run, Space
from phibeta_plugins.solvers.sampling import notices
from phibeta_plugins.solvers.sampling.box_sample import BoxSample, sample_cover
from phibeta_plugins.solvers.sampling.cover import OUTERMOST_BOX, cover_event
from phibeta_plugins.solvers.sampling.event import Event
from phibeta_plugins.solvers.sampling.lines import LineIntegrator, normal_mass
from phibeta_plugins.solvers.sampling.options import RunBudget
from phibeta_plugins.solvers.sampling.outcome import unanswered

# The grid's size is a power of the dimension.
_MOST_VARIABLES = 3
# The integral has settled when a halving of the step changes it by this share, well past the digits that are printed.
_SETTLED = 1e-7
# An error above this share, from the grid or from an undefined g, is too large for a method that is taken as exact.
_USABLE = 1e-2
# The grid reaches so many standard deviations, and serves a probability down to the floor beside it. What it leaves
# out is then a hundred-thousandth of that, or less.
_REACHES_AND_FLOORS = ((8.0, 1e-8), (12.0, 1e-25), (OUTERMOST_BOX, 0.0))

# The first grid has a step of 1 at the shortest reach.
_FIRST_NODES = 16
# Nodes sit at this fraction of a step, the golden section, so that none falls on an axis of symmetry or a round number.
_NODE_OFFSET = 0.382
# The finest grid has no more lines than this, by dimension, which bounds the time. A function, or a discrete variable's
# quantiles, are slower to evaluate, and get fewer by this factor.
_MOST_LINES = {1: 1, 2: 20_000, 3: 70_000}
_SLOWNESS = 10
# The fewer the lines, the more points each can afford. The offset keeps those off round numbers.
_POINTS_A_LINE = {1: 16_001, 2: 321, 3: 33}
_POINT_OFFSET = 1e-3
# This bounds the memory that is in use.
_LINES_AT_ONCE = 2000
# The crossings' error, and a slice that is not sought, must be far smaller than a sampler needs.
_ROOT_TOLERANCE = 1e-10
_NEGLIGIBLE_SLICE = 1e-5

# The sample in the boxes checks the integral, and is larger than a sampler's since no budget limits it.
_BOX_CALLS = 4000
# A region is thin along a variable if a step of this either way leaves it, from more than this share of its points.
_THIN_STEP = 0.15
_THIN_SHARE = 0.01
# The inner variable is chosen on so many points, which are spread widely enough to meet a rare event.
_TRIAL_POINTS = 500
_TRIAL_STD = 3

# A variable is discrete if these places in the body of its distribution give at most half as many distinct values.
_PLACES_IN_THE_BODY = np.linspace(-2, 2, 201)
# Its values are listed from so many places for each standard deviation of the reach.
_PLACES_A_STD = 250


class _Quadrature(NamedTuple):
    """Places along one axis in u, and the probability that each stands for."""

    nodes: Array
    weights: Array


class _Integral(NamedTuple):
    """The probability of the event, that of an undefined g, and the error of the first."""

    probability: float
    undefined: float
    error: float


def solve(run: Run) -> Result:
    space = run.space
    if space.dimension > _MOST_VARIABLES or space.expensive:
        raise NotApplicable(f"it takes a formula or a quick function of up to {_MOST_VARIABLES} random variables")
    event = Event(space, survival=bool(space.g(np.zeros(space.dimension)) <= 0))
    boxes = _sample_boxes(run, event)
    integrator = LineIntegrator(
        event,
        boxes.tally.mean if boxes else None,
        tolerance=_ROOT_TOLERANCE,
        lines_to_check=_LINES_AT_ONCE,
        negligible_share=_NEGLIGIBLE_SLICE,
    )
    for reach, floor in _REACHES_AND_FLOORS:
        integral = _integrate(run, event, integrator, boxes, reach)
        if integral.probability + integral.undefined > floor:
            break
    return _result(integral, event, boxes)


def _sample_boxes(run: Run, event: Event) -> BoxSample | None:
    """With a fixed seed, so that the solver is deterministic. None if g cannot be bounded."""
    cover = cover_event(event)
    if cover is None:
        return None
    return sample_cover(cover, RunBudget(run, run.calls + _BOX_CALLS), _BOX_CALLS, np.random.default_rng(0))


def _result(integral: _Integral, event: Event, boxes: BoxSample | None) -> Result:
    probability, undefined, error = integral
    interval = max(probability - error, 0.0), min(probability + error + undefined, 1.0)
    doubts = []
    if probability and not error < _USABLE * probability:
        text = f"the integral still changes by {error / probability:.1%} on the finest grid"
        doubts.append(Notice(text, Kind.BUDGET))
    if boxes and boxes.contradicts(*interval):
        interval = boxes.widened(*interval)
        doubts.append(notices.contradicted_by_boxes(event.pf(boxes.tally.mean)))

    if undefined > _USABLE * probability:
        text = f"g is undefined with a probability of up to {undefined:.3g}, so pf is known only within bounds"
        reason = Notice(text + notices.cause_of_undefined(event), Kind.UNDEFINED)
        return Result(status="bounded", pf_interval=event.pf_interval(*interval), warnings=(reason,))
    if not 0 < probability < 1:
        return unanswered(event, "g does not change sign anywhere on the grid, which holds no", boxes)
    return Result(
        status="imprecise" if doubts else "ok",
        beta=event.beta(probability),
        pf_interval=event.pf_interval(*interval),
        warnings=(*doubts, *notices.about_answer(event, probability)),
        details={"relative_error": (error + undefined) / probability},
    )


def _integrate(run: Run, event: Event, integrator: LineIntegrator, boxes: BoxSample | None, reach: float) -> _Integral:
    """On finer and finer grids within the reach, until the integral settles or the next grid would be too large."""
    space = run.space
    rows = range(space.dimension)
    fixed = {row: _discrete_values(space, row, reach) for row in rows if _is_independent_and_discrete(space, row)}
    most_lines = _MOST_LINES[space.dimension]
    if fixed or not space.exact:
        most_lines //= _SLOWNESS
    inner = _inner_variable(event, boxes, [row for row in rows if row not in fixed] or [0])
    fixed[inner] = _Quadrature(np.zeros(1), np.ones(1))
    refined_axes = space.dimension - len(fixed)

    estimates: list[float] = []
    nodes = _FIRST_NODES
    while True:
        axes = [fixed.get(row) or _trapezoidal_rule(reach, nodes) for row in rows]
        probability, undefined = _on_grid(run, integrator, axes, inner, reach)
        if not refined_axes:
            return _Integral(probability, undefined, _SETTLED * probability)
        estimates.append(probability)
        # The error is the sum of two changes, since a kink can make one of them small by chance.
        changes = np.abs(np.diff(estimates[-3:]))
        next_lines = math.prod(len(axis.nodes) for axis in axes) * 2**refined_axes
        if len(changes) == 2 and (changes[-1] <= _SETTLED * probability or next_lines > most_lines):
            return _Integral(probability, undefined, max(changes.sum(), _SETTLED * probability))
        nodes *= 2


def _on_grid(
    run: Run, integrator: LineIntegrator, axes: list[_Quadrature], inner: int, reach: float
) -> tuple[float, float]:
    """The probability of the event and that of an undefined g, from a line along the inner variable at each node."""
    origins = _all_combinations([axis.nodes for axis in axes])
    weights = _all_combinations([axis.weights for axis in axes]).prod(axis=0)
    # A discrete variable's first value stands at the end of its axis, so the reach is judged by weight too.
    within_reach = (np.linalg.norm(origins, axis=0) < reach) | (weights > np.exp(-(reach**2) / 2))
    origins, weights = origins[:, within_reach], weights[within_reach]
    direction = np.eye(len(axes))[:, [inner]]
    grid = np.linspace(-reach, reach, _POINTS_A_LINE[len(axes)]) + _POINT_OFFSET

    totals: Array = np.zeros(2)
    for start in range(0, len(weights), _LINES_AT_ONCE):
        run.progress("integrating", start, len(weights))
        part = slice(start, start + _LINES_AT_ONCE)
        by_line = integrator.probabilities(origins[:, part], direction, grid, weights=weights[part] * len(weights))
        totals += np.array(by_line) @ weights[part]
    return float(totals[0]), float(totals[1])


def _all_combinations(axes: list[Array]) -> Array:
    """Shape (axes, combinations)."""
    return np.array([coordinates.ravel() for coordinates in np.meshgrid(*axes)])


def _trapezoidal_rule(reach: float, count: int) -> _Quadrature:
    step = 2 * reach / count
    nodes = step * (np.arange(count) + _NODE_OFFSET) - reach
    return _Quadrature(nodes, np.exp(-(nodes**2) / 2) * step / np.sqrt(2 * np.pi))


def _is_independent_and_discrete(space: Space, row: int) -> bool:
    """A variable with no spread counts as discrete."""
    u = _PLACES_IN_THE_BODY
    x = space.variables[row].from_u(u)
    if len(np.unique(x)) > len(u) / 2:
        return False
    is_this_row = np.arange(space.dimension)[:, None] == row
    # Any other places would do for the other variables, so long as they differ from this one's.
    others_moved = space.to_x(np.where(is_this_row, u, 1 - 2 * u[::-1]))
    follows_no_other = np.array_equal(others_moved[row], x)
    others = np.delete(space.to_x(is_this_row * u), row, axis=0)
    moves_no_other = not np.any(others != others[:, :1])
    return follows_no_other and moves_no_other


def _discrete_values(space: Space, row: int, reach: float) -> _Quadrature:
    """One node for each value that a discrete variable takes within the reach."""
    variable = space.variables[row]
    u = np.linspace(-reach, reach, int(_PLACES_A_STD * reach))
    values, first_places = np.unique(variable.from_u(u), return_index=True)
    is_finite = np.isfinite(values)
    edges = np.concatenate([[-np.inf], variable.to_u(values[is_finite][:-1]), [np.inf]])
    return _Quadrature(u[first_places[is_finite]], normal_mass(edges[:-1], edges[1:]))


def _inner_variable(event: Event, boxes: BoxSample | None, rows: list[int]) -> int:
    """The one of `rows` that leaves the smoothest integrand over the others.

    That is the variable across which the event is thin, or else the one that most often changes g's sign.
    """
    unit_vectors = np.eye(event.space.dimension)[rows][..., None]
    if boxes and boxes.points.size:
        thin_shares = [_thin_share(event, boxes.points, _THIN_STEP * unit) for unit in unit_vectors]
        if max(thin_shares) > _THIN_SHARE:
            return rows[int(np.argmax(thin_shares))]
    u = _TRIAL_STD * np.random.default_rng(0).standard_normal((event.space.dimension, _TRIAL_POINTS))
    is_inside = event.g(u) <= 0
    mirrored = [u * (1 - 2 * unit) for unit in unit_vectors]
    sign_changes = [np.sum((event.g(points) <= 0) != is_inside) for points in mirrored]
    return rows[int(np.argmax(sign_changes))]


def _thin_share(event: Event, points: Array, step: Array) -> float:
    """The share of these points of the event from which the step leaves it, both forward and back."""
    return float(np.mean((event.g(points + step) > 0) & (event.g(points - step) > 0)))
