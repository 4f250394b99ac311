"""The bounds and the wide search on a few situations of a batch, as a check on the single search that all have had.

The situations are the first, the middle and the last, and those in which g dips deepest along an axis.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from phibeta._base.notices import prefixed
from phibeta.plugin import Space
from phibeta_plugins.solvers import proof as proofs
from phibeta_plugins.solvers.boxes import MOST_TO_SPLIT
from phibeta_plugins.solvers.form import rays
from phibeta_plugins.solvers.form.multistart import default_width, find_design_points
from phibeta_plugins.solvers.form.noise import ERROR_PER_NOISE
from phibeta_plugins.solvers.form.options import Settings
from phibeta_plugins.solvers.form.point import DesignPoint, PointArrays, side_of
from phibeta_plugins.solvers.form.searches import batched_hlrf

# The proof names a pole this far beyond the design point, in quadrature. It is rounded up, for a margin.
_POLE_REACH = math.ceil(10 * math.sqrt(proofs.SQUARED_POLE_REACH)) / 10
# The scan for dips takes up to so many situations, evenly spaced, so that its cost does not grow with the batch.
_MOST_SCANNED = 200
# It tries these shares of β along each axis.
_SHARES_OF_BETA = np.linspace(-1, 1, 21)
# Each situation that is probed may cost a proof, so only so many of the dips get one.
_MOST_DIPS = 4
# A difference in distance of less than this, in u, does not show in β, be it a dip's depth or a nearer point.
_NEGLIGIBLE = 1e-3
# Bounds on many kinks are slow. If they prove less than this share of β in one situation, the others are spared them.
_LEAST_USEFUL_SHARE = 0.5


class SpotCheck(NamedTuple):
    """Whether no probed situation has a nearer design point, and the warnings of the first that has a pole."""

    agrees: bool
    warnings: list[str]


@np.errstate(all="ignore")
def spot_check(space: Space, points: PointArrays, settings: Settings) -> SpotCheck:
    warnings: list[str] = []
    # A linear g is spared the wide search unless the checks hint at a rival, and a model cannot afford it.
    if space.linear or space.expensive:
        return SpotCheck(True, warnings)
    last = space.size - 1
    probed = np.unique([0, last // 2, last, *_deepest_dips(space, points)])
    # Bounds cost more than all else, and what they alone can find needs a g that turns.
    if space.take(probed).monotonic(np.hypot(points.beta[probed], _POLE_REACH)):
        return SpotCheck(_wide_search_agrees(space, points, settings, probed.tolist()), warnings)

    unproved = []
    bounds_help = True
    for situation in probed.tolist():
        distance = abs(points.beta[situation])
        proof = proofs.prove(space.take(situation), distance) if distance > 0 and bounds_help else None
        if proof is None:
            unproved.append(situation)
            continue
        if proof.nearer.size:
            return SpotCheck(False, warnings)
        if not warnings:
            warnings = [prefixed(f"situation {situation}, which was probed: ", text) for text in proof.warnings]
        if proof.radius < proofs.THOROUGH_SHARE * distance:
            unproved.append(situation)
        bounds_help = space.smooth or proof.radius > _LEAST_USEFUL_SHARE * distance
    return SpotCheck(_wide_search_agrees(space, points, settings, unproved), warnings)


def _deepest_dips(space: Space, points: PointArrays) -> list[int]:
    """Situations in which g falls and rises again along an axis, short of the design point's distance.

    However sharp a resonance, its flanks are wide; and a sweep may pass it far from its own middle and ends.
    """
    answered = np.flatnonzero(np.isfinite(points.beta))
    scanned = answered[:: len(answered) // _MOST_SCANNED + 1]
    # Three situations are all probed anyway, and with many variables the bounds could not follow up a dip.
    if not space.exact or space.size <= 3 or len(scanned) < 2 or space.dimension > MOST_TO_SPLIT:
        return []
    part = space.take(scanned)
    beta = points.beta[scanned]
    if part.monotonic(np.abs(beta)):
        return []

    coordinates = np.outer(_SHARES_OF_BETA, beta)
    u = np.eye(space.dimension)[:, None, :, None] * coordinates[:, None]
    # The shape is (shares, axes, situations). The margin is positive on the origin's side of the surface.
    margin = np.sign(beta) * part.g(u)
    highest_before = np.fmax.accumulate(margin)
    highest_after = np.fmax.accumulate(margin[::-1])[::-1]
    below_both = np.nan_to_num(np.fmin(highest_before, highest_after) - margin, posinf=0)
    depths = below_both.max(axis=(0, 1)) / points.gradient_norm[scanned]
    deepest = np.argsort(-depths)[:_MOST_DIPS]
    return [scanned[index] for index in deepest if depths[index] > _NEGLIGIBLE]


def _wide_search_agrees(space: Space, points: PointArrays, settings: Settings, situations: list[int]) -> bool:
    if space.exact and space.smooth and len(situations) > 1 and np.isfinite(points.beta[situations]).all():
        return _joint_search_agrees(space, points, settings, situations)
    for situation in situations:
        findings = find_design_points(space.take(situation), settings, proved=False)
        clearly_nearer = abs(points.beta[situation]) - max(_NEGLIGIBLE, ERROR_PER_NOISE * space.noise)
        if findings.refuted_at or (findings.points and abs(findings.points[0].beta) < clearly_nearer):
            return False
    return True


def _joint_search_agrees(space: Space, points: PointArrays, settings: Settings, situations: list[int]) -> bool:
    """The wide search of a smooth formula, with the starts of all these situations in one batch."""
    width = default_width(space)
    starts = []
    for situation in situations:
        known = DesignPoint(points.beta[situation], points.alpha[:, situation])
        across = rays.crossings(space.take(situation), side_of(known.beta), abs(known.beta), width).across
        if rays.refutes(space, across, known.beta):
            return False
        starts.append(rays.spread_starts(across, [known], width))
    situation_of_start = np.repeat(situations, [columns.shape[1] for columns in starts])
    known_beta = points.beta[situation_of_start]
    # β has the sign of g at the median.
    ends = batched_hlrf.further_search(space.take(situation_of_start), settings, np.hstack(starts), known_beta)
    return not np.any(np.abs(ends.beta) < np.abs(known_beta) - _NEGLIGIBLE)
