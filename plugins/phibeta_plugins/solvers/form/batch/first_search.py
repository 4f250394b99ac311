"""One checked HL-RF search in each situation of a batch, on each piece of g, all at once."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from phibeta._numerics.hlrf import dot
from phibeta.plugin import Array, Space
from phibeta_plugins.solvers.form import correction, rivals
from phibeta_plugins.solvers.form.batch.further_searches import nearest_of, search_further
from phibeta_plugins.solvers.form.options import Settings
from phibeta_plugins.solvers.form.point import PointArrays
from phibeta_plugins.solvers.form.searches import batched_hlrf, line_search

# Chunks of this many numbers stay in the processor's cache, and bound the memory.
_NUMBERS_IN_A_CHUNK = 40_000
# With many variables a chunk still holds so many situations, so that they share Python's overhead.
_FEWEST_IN_A_CHUNK = 64
# A coarse sweep for the starts has the overhead of a whole search, so it takes this many situations to be worth it.
_LONG_SWEEP = 3000
# The coarse sweep takes one situation in so many. A longer stride is cheaper, but gives poorer starts.
_STRIDE = 24
# Coarse design points whose second difference, in u, is below this lie on a smooth curve.
_SMOOTH_SECOND_DIFFERENCE = 0.01


class FirstSearch(NamedTuple):
    """The nearest of the pieces' design points, with two flags for each situation."""

    points: PointArrays
    # The point may not be the design point of g as a whole.
    doubtful: Array
    # The other pieces add much to pf.
    rivalled: Array


def search_pieces(
    space: Space, pieces: list[Space], settings: Settings, start: Array | None, threads: int, *, further: bool
) -> FirstSearch:
    """With no pieces, every β is NaN. With `further`, a piece that has kinks gets more searches."""
    candidates = []
    doubtful = np.zeros(space.size, bool)
    for piece in pieces:
        ends = _search_in_chunks(piece, settings, start, threads)
        # A function's kinks are known only where a search has ended on one.
        has_kinks = not piece.smooth if piece.exact else ends.corners.any()
        if further and has_kinks:
            more = search_further(piece, ends, settings)
            candidates += more.ends
            doubtful |= more.doubtful
            ends = nearest_of(more.ends)
        else:
            candidates.append(ends)
        # If the median fails in one of several pieces, the nearest survival may be a corner of them.
        doubtful |= np.isnan(ends.beta) if len(pieces) == 1 else ~(ends.beta > 0)
    if len(candidates) == 1:
        return FirstSearch(candidates[0], doubtful, rivalled=np.zeros(space.size, bool))

    nearest = nearest_of(candidates or [PointArrays.blank(space.dimension, space.size)])
    return FirstSearch(nearest, doubtful, rivalled=_share_of_others(nearest, candidates) >= rivals.SHARE_THAT_MATTERS)


def _share_of_others(nearest: PointArrays, candidates: list[PointArrays]) -> Array:
    """The nearest is among the candidates. It lies within its own half-space, and so adds next to nothing."""
    share = np.zeros(len(nearest.beta))
    nearest_beta = _second_order_beta(nearest)
    for ends in candidates:
        cosines = dot(nearest.alpha, ends.alpha)
        share += np.nan_to_num(rivals.added_shares(nearest_beta, _second_order_beta(ends), cosines))
    return share


def _second_order_beta(points: PointArrays) -> Array:
    """Among many variables a far design point may matter more than a near one, so each β takes its shift."""
    if len(points.alpha) <= correction.FEW_VARIABLES:
        return points.beta
    return points.beta + np.where(np.isfinite(points.shifts), points.shifts, 0.0)  # type: ignore[no-any-return]


def _search_in_chunks(space: Space, settings: Settings, start: Array | None, threads: int) -> PointArrays:
    """The chunks do not depend on the threads, so neither does the result."""
    if start is None and space.exact and space.size >= _LONG_SWEEP:
        start = _starts_from_coarse_sweep(space, settings)
    chunk_size = max(_FEWEST_IN_A_CHUNK, _NUMBERS_IN_A_CHUNK // space.dimension)
    if space.size <= chunk_size:
        return batched_hlrf.first_search(space, settings, start)
    ends = PointArrays.blank(space.dimension, space.size)

    def search_chunk(situations: Array) -> None:
        chunk_start = None if start is None else start[:, situations]
        ends.put(situations, batched_hlrf.first_search(space.take(situations), settings, chunk_start))

    chunks = np.array_split(np.arange(space.size), math.ceil(space.size / chunk_size))
    # A user's function may not be safe in threads.
    if threads > 1 and space.exact:
        from concurrent.futures import ThreadPoolExecutor

        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(search_chunk, chunks))
    else:
        for situations in chunks:
            search_chunk(situations)
    return ends


def _starts_from_coarse_sweep(space: Space, settings: Settings) -> Array | None:
    """Starts, of shape (dimension, situations), on the chords between the design points of a coarse sweep.

    Where those lie on no smooth curve the starts are the medians, and if they nowhere do, there are none.
    """
    last = space.size - 1
    coarse = np.append(np.arange(0, last, _STRIDE), last)
    ends, _ = line_search.iterate(space.take(coarse), np.zeros((space.dimension, len(coarse))), settings)
    u = ends.u
    slopes = np.diff(u) / np.diff(coarse)

    # A chord is smooth if the curve is so at both of its ends. The outermost ends are judged by their neighbours.
    second_differences = np.pad(np.abs(np.diff(slopes)).max(axis=0) * _STRIDE, 1, mode="edge")
    smooth = np.maximum(second_differences[:-1], second_differences[1:]) < _SMOOTH_SECOND_DIFFERENCE
    if not smooth.any():
        return None

    chord_starts = np.where(smooth, u[:, :-1], 0)
    chord_slopes = np.where(smooth, slopes, 0)
    # The shape is (dimension, chords, stride).
    along_chords = chord_starts[..., None] + chord_slopes[..., None] * np.arange(_STRIDE)
    last_start = np.where(smooth[-1], u[:, -1:], 0)
    return np.hstack([along_chords.reshape(space.dimension, -1)[:, :last], last_start])
