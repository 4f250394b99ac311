"""Boxes that hold the whole of a formula's event, and rejection sampling within them, which can miss no part of it.

Branch and bound drops the boxes in which the event is impossible. In each one left, g is at least a plane, so the event
needs plane <= 0. There exp(−tilt·plane) is at least 1, for any tilt >= 0. The normal density times that factor is
thus an envelope for rejection sampling. It is itself a shifted normal density, and its mass is Chernoff's bound on the
event's probability in the box.

Arrays have a last axis over the boxes, or over the points.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from phibeta._numerics import Tally
from phibeta.plugin import Array
from phibeta_plugins.solvers.boxes import Boxes, cube, scaled_budget
from phibeta_plugins.solvers.sampling.event import Event

# Beyond this many standard deviations a probability is too small for a float.
OUTERMOST_BOX = 37.0
_SMALLEST_TAIL = 1e-305
# The outermost box may leave out this share of the event's probability, which is far below any sampling error.
_LEFT_OUT = 1e-4
# Its size is chosen for a guess at that probability: the first where there is none, and never more than the second.
_DEFAULT_GUESS = 1e-5
_LARGEST_GUESS = 1e-2
# A guess that proves too high is lowered by this factor at least, since each new try bounds all its boxes again.
_GUESS_REDUCTION = 100
# Its half-width is rounded up to a quarter, so that its halves share the grid to which boxes are trimmed.
_REACH_STEP = 0.25

# These limits keep the time of the cover near that of the sampling which follows.
_MOST_BOXES = 6000
_MOST_SPLITS_A_ROUND = 512
_MOST_ROUNDS = 60
# A round splits the boxes that hold this share of all the waste, and leaves the many that hold little.
_SPLIT_SHARE = 0.9
# Splitting ends once the waste is this share of the mass. As boxes multiply, each gains less, so the share that is
# accepted grows by 1 in so many boxes, up to a limit.
_ACCEPTED_WASTE = 0.3
_BOXES_A_UNIT_OF_WASTE = 4000
_MOST_ACCEPTED_WASTE = 0.6
# A cover that is still this many times the expected probability, after this share of its boxes, will not come to fit.
_HOPELESS_EXCESS = 5000
_HOPELESS_AFTER = 0.25
# Chernoff's bound is loose even for an exact plane. With so few variables a split or two mends that, so among the
# first boxes all of a tilted box's mass counts as waste.
_FEW_VARIABLES = 4
_FIRST_BOXES = 400

# A tilt that shifts the mean farther than this would lose its mass to rounding.
_LARGEST_SHIFT = 1e3
# A uniform variable's width is about this many of its standard deviations: √12.
_STDS_A_WIDTH = 3.5
# These stand in for 0 and −∞, where the first would give an infinite point and the second 0·∞.
_JUST_BELOW_ZERO = -1e-300
_VERY_NEGATIVE = -1e300


@dataclass(frozen=True)
class _Envelopes:
    """Each box with its tilt, the mass of its envelope, and its waste: roughly, the mass that is not the event's."""

    boxes: Boxes
    tilts: Array
    masses: Array
    wastes: Array

    def __getitem__(self, index: Any) -> _Envelopes:
        return _Envelopes(self.boxes[index], self.tilts[index], self.masses[index], self.wastes[index])

    def __add__(self, other: _Envelopes) -> _Envelopes:
        return _Envelopes(
            self.boxes + other.boxes,
            np.concatenate([self.tilts, other.tilts]),
            np.concatenate([self.masses, other.masses]),
            np.concatenate([self.wastes, other.wastes]),
        )


@dataclass(frozen=True)
class Cover:
    """`outside` is the probability beyond the outermost box, and `boxes_bounded` the work that the cover took."""

    event: Event
    envelopes: _Envelopes
    outside: float
    boxes_bounded: int

    @property
    def mass(self) -> float:
        """With `outside`, a bound on the event's probability. It is 0 if the event is impossible within the boxes."""
        return float(self.envelopes.masses.sum())

    def candidates(self, rng: np.random.Generator, count: int) -> Array:
        """Of `count` draws, those that may lie in the event. Each stands for a probability of mass/count."""
        boxes, tilts = self.envelopes.boxes, self.envelopes.tilts
        chosen = np.repeat(np.arange(len(tilts)), rng.multinomial(count, self.envelopes.masses / self.mass))
        means = -tilts * boxes.slopes
        u = means[:, chosen] + _truncated_normals(boxes.lower - means, boxes.upper - means, chosen, rng)
        planes = boxes.below[chosen] + np.einsum("ij,ij->j", boxes.slopes[:, chosen], u)
        # A draw is accepted with the chance exp(tilt·plane), which leaves the normal density.
        accepted = tilts[chosen] * np.maximum(planes, _VERY_NEGATIVE) >= -rng.standard_exponential(count)
        candidates: Array = u[:, accepted & (planes <= 0)]
        return candidates

    def sample(self, rng: np.random.Generator, count: int) -> tuple[Tally, Array]:
        """The tally of `count` draws, and the points in the event."""
        u = self.candidates(rng, count)
        g = self.event.g(u) if u.size else np.empty(0)
        return Tally.of_signs(g, count, scale=self.mass, unseen=self.outside), u[:, g <= 0]


def cover_event(event: Event, expected: float | None = None) -> Cover | None:
    """None if g cannot be bounded. `expected` is a guess at the event's probability."""
    if not event.space.exact:
        return None
    dimension = event.space.dimension
    guess = _DEFAULT_GUESS if expected is None else expected
    boxes_bounded = 0
    while True:
        reach = _reach(guess, dimension)
        envelopes, bounded = _branch_and_bound(event, reach, expected or 1.0)
        boxes_bounded += bounded
        cover = Cover(event, envelopes, 2 * dimension * float(special.ndtr(-reach)), boxes_bounded)
        if cover.outside < _LEFT_OUT * cover.mass or reach == OUTERMOST_BOX:
            return cover
        guess = min(cover.mass, guess) / _GUESS_REDUCTION


def _reach(probability: float, dimension: int) -> float:
    """The half-width of a cube that leaves out a negligible share of this probability."""
    beyond_each_face = _LEFT_OUT * min(probability, _LARGEST_GUESS) / (2 * dimension)
    reach = -special.ndtri(beyond_each_face + _SMALLEST_TAIL)
    return min(math.ceil(reach / _REACH_STEP) * _REACH_STEP, OUTERMOST_BOX)


def _branch_and_bound(event: Event, reach: float, expected: float) -> tuple[_Envelopes, int]:
    """The parts of the cube that may hold the event, and how many boxes were bounded to find them."""
    dimension = event.space.dimension
    envelopes = _envelopes(event, *cube(dimension, reach))
    most_boxes = scaled_budget(envelopes.boxes, _MOST_BOXES)
    bounded = 1
    for _ in range(_MOST_ROUNDS):
        wastes, mass = envelopes.wastes, envelopes.masses.sum()
        if dimension <= _FEW_VARIABLES and bounded < _FIRST_BOXES:
            wastes = np.maximum(wastes, envelopes.masses * (envelopes.tilts > 0))
        accepted_waste = min(_ACCEPTED_WASTE + bounded / _BOXES_A_UNIT_OF_WASTE, _MOST_ACCEPTED_WASTE)
        is_tight = wastes.sum() <= accepted_waste * mass
        is_hopeless = bounded > _HOPELESS_AFTER * most_boxes and mass > _HOPELESS_EXCESS * expected
        affordable_splits = (most_boxes - bounded) // 2
        if is_tight or is_hopeless or affordable_splits < 1:
            break

        order = np.argsort(-wastes)
        wasteful = int(np.searchsorted(np.cumsum(wastes[order]), _SPLIT_SHARE * wastes.sum())) + 1
        splits = min(wasteful, _MOST_SPLITS_A_ROUND, affordable_splits)
        lower, upper = envelopes.boxes[order[:splits]].halves()
        envelopes = envelopes[order[splits:]] + _envelopes(event, lower, upper)
        bounded += lower.shape[1]
    return envelopes, bounded


def _envelopes(event: Event, lower: Array, upper: Array) -> _Envelopes:
    """For those of the boxes with these corners that may hold the event. A box is tilted if that lowers its mass."""
    boxes = Boxes.bounded(event.space, event.survival, lower, upper)
    with np.errstate(all="ignore"):
        # This tilt centres the envelope on the plane's design point within the box.
        _, multipliers = boxes.nearest(boxes.below)
        tilts = np.where(np.isfinite(boxes.below), multipliers, 0.0)
        log_plain = _log_masses(boxes, np.zeros(len(boxes)))
        log_tilted = _log_masses(boxes, tilts)
        is_tilted = (log_tilted < log_plain) & (np.abs(tilts * boxes.slopes).max(axis=0, initial=0) < _LARGEST_SHIFT)
        masses = np.exp(np.where(is_tilted, log_tilted, log_plain))
        wastes = np.where(boxes.full, 0.0, masses * _share_in_doubt(boxes))
    return _Envelopes(boxes, np.where(is_tilted, tilts, 0.0), masses, wastes)


def _log_masses(boxes: Boxes, tilts: Array) -> Array:
    """The logarithm of the integral, over each box, of the normal density times exp(−tilt·plane)."""
    shifts = tilts * boxes.slopes
    _, log_first, log_last = _in_lower_tail(boxes.lower + shifts, boxes.upper + shifts)
    by_variable = shifts**2 / 2 + log_last + np.log(-np.expm1(log_first - log_last))
    log_masses: Array = by_variable.sum(axis=0) - np.where(tilts > 0, tilts * boxes.below, 0)
    return log_masses


def _share_in_doubt(boxes: Boxes) -> Array:
    """Of the probability that the lower plane allows the event, roughly the share that the upper does not assure it.

    The planes' height over a box is taken as normal.
    """
    stds = np.minimum((boxes.upper - boxes.lower) / _STDS_A_WIDTH, 1.0)
    means = np.clip(0.0, boxes.lower + stds, boxes.upper - stds)
    height_mean = np.sum(boxes.slopes * means, axis=0)
    height_std = np.linalg.norm(boxes.slopes * stds, axis=0)
    log_assured = special.log_ndtr(-(boxes.above + height_mean) / height_std)
    log_allowed = special.log_ndtr(-(boxes.below + height_mean) / height_std)
    share: Array = np.fmin(-np.expm1(log_assured - log_allowed), 1.0)
    return share


def _truncated_normals(lower: Array, upper: Array, chosen: Any, rng: np.random.Generator) -> Array:
    """A standard normal point within each `chosen` box. Φ is inverted in logarithms, to serve the far tails."""
    signs, log_first, log_last = _in_lower_tail(lower, upper)
    ratios = np.exp(log_first - log_last)[:, chosen]
    log_levels = log_last[:, chosen] + np.log(ratios + (1 - ratios) * (1 - rng.random(ratios.shape)))
    u: Array = signs[:, chosen] * special.ndtri_exp(np.minimum(log_levels, _JUST_BELOW_ZERO))
    return u


def _in_lower_tail(lower: Array, upper: Array) -> tuple[Array, Array, Array]:
    """The sign that mirrors each interval to where Φ is accurate, and ln Φ at its first and last end there."""
    signs = np.where(lower + upper > 0, -1.0, 1.0)
    ends = signs * lower, signs * upper
    return signs, special.log_ndtr(np.minimum(*ends)), special.log_ndtr(np.maximum(*ends))
