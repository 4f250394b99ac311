"""Sampling in rounds until the estimate is precise enough or the calls are spent."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from queue import Empty, SimpleQueue

import numpy as np

from phibeta import InputError
from phibeta._numerics import Tally
from phibeta.plugin import Array, Run, Space

TARGET_COV = 0.025
_MOST_BLOCKS_A_ROUND = 128
_PLAIN_HITS = 100
_NUMBERS_A_BLOCK = 400_000

Draw = Callable[[np.random.Generator, int], Tally]


@dataclass(frozen=True)
class Goal:
    target_cov: float
    max_calls: int

    @classmethod
    def checked(cls, space: Space, target_cov: float, max_calls: float | None) -> Goal:
        if not 0 <= target_cov < 1:
            raise InputError(f"target_cov must be at least 0 and below 1 (0.025 is 2.5 %), not {target_cov}")
        if max_calls is None:
            formula_calls = min(2e7, 1e9 / space.dimension)
            max_calls = int(formula_calls) if space.exact else 1_000 if space.expensive else 2_000_000
        if (
            not isinstance(max_calls, numbers.Real)
            or max_calls is True
            or not 1 <= max_calls < math.inf
            or max_calls % 1
        ):
            raise InputError(f"max_calls must be a whole number from 1, not {max_calls!r}")
        return cls(target_cov, int(max_calls))

    def left(self, run: Run) -> int:
        return self.max_calls - run.calls

    def met_by(self, tally: Tally) -> bool:
        return self.target_cov > 0 and tally.rarer_cov <= self.target_cov

    def only_bounds(self, tally: Tally) -> bool:
        """Whether so much is undefined that more samples could do no more than polish a pair of bounds."""
        rest = min(tally.total, tally.count - tally.total - tally.undefined_total)
        return (
            self.target_cov > 0 and tally.undefined_hits >= 20 and tally.undefined_total > rest / 5 and tally.cov < 0.15
        )

    def samples_needed(self, tally: Tally) -> float:
        if not self.target_cov or not math.isfinite(tally.rarer_cov):
            return math.inf
        return tally.count * (tally.rarer_cov / self.target_cov) ** 2


@dataclass(frozen=True)
class Event:
    """What is sampled for: failure or, when that is the likelier, survival. It happens where `g` is <= 0.

    `undefined_at` keeps the nearest point of the first block in which g was undefined.
    """

    space: Space
    survival: bool = False
    undefined_at: list[Array] = field(default_factory=list, compare=False)

    def g(self, u: Array) -> Array:
        g: Array = self.space.g(u)
        if not self.undefined_at and (undefined := np.isnan(g)).any():
            points = u[:, undefined]
            self.undefined_at.append(points[:, np.argmin(np.linalg.norm(points, axis=0))])
        # g = 0 is failure, so it must not be survival too.
        return np.finfo(float).tiny - g if self.survival else g


def block_size(space: Space) -> int:
    """Small enough for the processor's cache, and large enough to hide Python's overhead."""
    return min(max(_NUMBERS_A_BLOCK // space.dimension, 2048), 32_768)


def sample(
    run: Run,
    goal: Goal,
    draw: Draw,
    *,
    stream: int = 0,
    fewest: int = 1000,
    fewest_hits: int = 10,
    block: int | None = None,
    calls_each: float = 1.0,
    threads: int = 1,
    even: bool = False,
) -> Tally:
    """The rounds and each block's random stream follow from the samples alone, never from `threads` or timing.

    With `even`, a round's blocks are alike and come in fours, so that no thread waits long for another.
    """
    tally, blocks, calls_before = Tally(), 0, run.calls
    block = block or block_size(run.space)

    def drawn(serial: int, count: int) -> Tally:
        return draw(run.rng(stream, serial), count)

    with ThreadPoolExecutor(threads) as pool, run.call_limit(goal.left(run)):
        while tally.count < fewest or tally.hits + tally.undefined_hits < fewest_hits or not goal.met_by(tally):
            wanted = max(goal.samples_needed(tally) - tally.count, fewest - tally.count, tally.count / 50, 1)
            # Threads wait for each other between rounds, so those grow faster once it is plain how many are needed.
            sure = even and tally.count > block and (tally.hits > _PLAIN_HITS or not goal.target_cov)
            size = min(wanted, max(tally.count * (3 if sure else 0.5), fewest / 5, 1))
            size = int(min(size, block * _MOST_BLOCKS_A_ROUND, goal.left(run) // calls_each))
            if size < 1 or goal.only_bounds(tally):
                break
            sizes = [min(block, size - start) for start in range(0, size, block)]
            if even and len(sizes) > 1:
                sizes = np.diff(np.linspace(0, size, 4 * math.ceil(len(sizes) / 4) + 1).round().astype(int)).tolist()
            serials, blocks = range(blocks, blocks + len(sizes)), blocks + len(sizes)
            for part in _shared(pool, threads, drawn, serials, sizes):
                tally.add(part)
                calls_each = max(run.calls - calls_before, 1) / tally.count if threads == 1 else calls_each
                expected = calls_before + calls_each * max(goal.samples_needed(tally), fewest)
                run.progress("sampling", run.calls, int(min(expected, goal.max_calls)))
            if not tally.trace or run.calls > 1.05 * tally.trace[-1][0]:
                tally.trace.append((run.calls, tally.mean, *tally.interval()))
    if tally.count and tally.trace[-1:] != [last := (run.calls, tally.mean, *tally.interval())]:
        tally.trace.append(last)
    return tally


def _shared(
    pool: ThreadPoolExecutor, threads: int, drawn: Callable[[int, int], Tally], serials: range, sizes: Sequence[int]
) -> Iterable[Tally]:
    """The blocks' tallies, in order. This thread draws too: woken for each block, it would stall the others."""
    if threads == 1 or len(sizes) == 1:
        return map(drawn, serials, sizes)
    waiting, done = SimpleQueue[tuple[int, int]](), {}
    for job in zip(serials, sizes, strict=True):
        waiting.put(job)

    def work() -> None:
        with suppress(Empty):
            while True:
                serial, size = waiting.get_nowait()
                done[serial] = drawn(serial, size)

    others = [pool.submit(work) for _ in range(min(threads, len(sizes)) - 1)]
    work()
    for other in others:
        other.result()
    return [done[serial] for serial in serials]
