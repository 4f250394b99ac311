"""Bisection for thin slices of a line: those that lie between two points of its grid, at which g has the same sign."""

from __future__ import annotations

import numpy as np

from phibeta_plugins.solvers.sampling.segments import Lines, Mask, Segments, concatenate

# So many halvings find a slice a billionth as wide as the grid's step.
_MOST_HALVINGS = 30
# A line takes tens of boxes. Far more than that means that the bounds are too loose ever to close.
_MOST_BOXES_A_LINE = 200


@np.errstate(all="ignore")
def split_at_poles(lines: Lines, segments: Segments) -> Segments:
    """For a g with no bounds. A segment in which g moves against both its neighbours may hold a pole.

    It is halved for as long as that leap grows, as only a pole's does.
    """
    segments = segments.where(segments.upper > segments.lower)
    trend = np.sign(segments.g_upper - segments.g_lower)
    # The endless segments at each end of a line are level, so no line's trend is held against the next one's.
    leaps = (trend * np.roll(trend, 1) < 0) & (trend * np.roll(trend, -1) < 0)
    is_suspect = leaps & _keeps_sign(segments)
    is_suspect[is_suspect] = lines.matter(segments.where(is_suspect))

    settled = [segments.where(~is_suspect)]
    suspects = segments.where(is_suspect)
    for _ in range(_MOST_HALVINGS):
        if not len(suspects.line):
            break
        halves = lines.halves(suspects)
        growth = (halves.g_upper - halves.g_lower) / np.tile(suspects.g_upper - suspects.g_lower, 2)
        is_suspect = (growth > 1) & _keeps_sign(halves)
        settled.append(halves.where(~is_suspect))
        suspects = halves.where(is_suspect)
    return concatenate(*settled, suspects)


def split_by_bounds(lines: Lines, segments: Segments) -> tuple[Segments, bool]:
    """For a formula. Segments are halved for as long as their ends agree and the bounds between them do not.

    Returns the segments, and whether any slice was found.
    """
    settled = []
    has_slices = False
    boxes_left = _MOST_BOXES_A_LINE * len(lines)
    is_open = _open_within_runs(lines, segments)
    for _ in range(_MOST_HALVINGS):
        is_open[is_open] = lines.matter(segments.where(is_open))
        boxes_left -= int(is_open.sum())
        if boxes_left < 0 or not is_open.any():
            break
        is_open[is_open] = _may_cross(lines, segments.where(is_open))
        if not is_open.any():
            break
        settled.append(segments.where(~is_open))
        segments = lines.halves(segments.where(is_open))
        is_open = _keeps_sign(segments)
        has_slices = has_slices or not is_open.all()
    return concatenate(*settled, segments), has_slices


def _keeps_sign(segments: Segments) -> Mask:
    return segments.is_inside | segments.is_outside


def _open_within_runs(lines: Lines, segments: Segments) -> Mask:
    """Which segments may still hide a slice, once whole runs of neighbours have been bounded at once and halved.

    Most of a line is far from the limit surface, so this takes far fewer boxes than one for each segment.
    """
    # The endless segments are left out, which also keeps a run to one line.
    is_candidate = _keeps_sign(segments) & np.isfinite(segments.upper - segments.lower)
    starts, stops = np.flatnonzero(np.diff(is_candidate, prepend=False, append=False)).reshape(-1, 2).T
    is_open = np.zeros(len(is_candidate), bool)
    while True:
        is_single = stops - starts == 1
        is_open[starts[is_single]] = True
        starts, stops = starts[~is_single], stops[~is_single]
        if not starts.size:
            return is_open
        runs = segments.where(starts)._replace(upper=segments.upper[stops - 1])
        in_doubt = lines.matter(runs)
        in_doubt[in_doubt] = _may_cross(lines, runs.where(in_doubt))
        starts, stops = starts[in_doubt], stops[in_doubt]
        middles = (starts + stops) // 2
        starts, stops = np.concatenate([starts, middles]), np.concatenate([middles, stops])


def _may_cross(lines: Lines, segments: Segments) -> Mask:
    """Whether the bounds on the box about each segment allow g both signs along it."""
    ends = lines.points(segments.lower, segments.line), lines.points(segments.upper, segments.line)
    bounds = lines.event.space.bounds(np.minimum(*ends), np.maximum(*ends))
    heights = [np.sum(bounds.slopes * end, axis=0) for end in ends]
    may_fail = (bounds.low <= 0) & (bounds.below + np.minimum(*heights) <= 0)
    may_survive = (bounds.high > 0) & (bounds.above + np.maximum(*heights) > 0)
    may_cross: Mask = may_fail & may_survive
    return may_cross
