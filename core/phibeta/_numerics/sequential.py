"""Sequential Monte Carlo estimation: samples are drawn in rounds until a stopping rule is met or the calls are spent.

A round is split into blocks, and each block has a random stream of its own. The sizes of both follow from the samples
alone, so the estimate never depends on threads or timing.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from queue import Empty, SimpleQueue

import numpy as np

from phibeta._numerics.tally import Tally, TracePoint

# The tally of so many new samples.
Draw = Callable[[np.random.Generator, int], Tally]

# With fewer samples or hits than these, the sample's own cov is too rough to stop on.
MIN_SAMPLES = 1000
MIN_HITS = 10
# No budget reaches even this cov. A finer target counts as this one, or the samples that it asks for would overflow.
FINEST_COV = 1e-12

# A block of this many numbers fits the processor's cache. The limits on its points hide Python's overhead, and leave
# enough blocks to share among threads.
_NUMBERS_A_BLOCK = 400_000
_SMALLEST_BLOCK = 2048
_LARGEST_BLOCK = 32_768
# The stopping rule is consulted at least once in so many blocks.
_MOST_BLOCKS_A_ROUND = 128

# The first round is this share of the fewest samples, so that a budget is not spent before a sample's cost is known.
_FIRST_ROUND_DIVISOR = 5
# A round adds at most half again, as the forecast of the samples needed is rough. It adds at least a fiftieth, so that
# the last rounds are not tiny.
_GROWTH = 0.5
_SMALLEST_ROUND_DIVISOR = 50
# Threads wait for each other between rounds, so their rounds grow faster once the hits fix the forecast to about 10 %.
_THREADED_GROWTH = 3
_HITS_FOR_A_FORECAST = 100
# Their blocks are alike and come in fours, so that two or four threads finish together.
_BLOCKS_A_SET = 4

# The trace gains a point when the calls have grown by this factor, which is fine enough for a logarithmic axis.
_TRACE_SPACING = 1.05


class Budget:
    """The calls that sampling may spend, with its random streams and its progress bar.

    `rng(*stream)` gives the generator of a stream, and `progress(done, total)` is in calls. Here each sample costs one
    call. A subclass may count the calls in another way.
    """

    def __init__(
        self,
        max_calls: int,
        rng: Callable[..., np.random.Generator],
        progress: Callable[[int, int], None] = lambda done, total: None,
    ) -> None:
        self.max_calls = max_calls
        self.rng = rng
        self.progress = progress
        self._samples = 0

    @property
    def spent(self) -> int:
        return self._samples

    @property
    def left(self) -> int:
        return self.max_calls - self.spent

    def count_samples(self, samples: int) -> None:
        self._samples += samples

    def limit(self, calls: float) -> AbstractContextManager[None]:
        """A block that is abandoned rather than overspend, which only a sample of unknown cost can do."""
        return nullcontext()


@dataclass(frozen=True, kw_only=True)
class StoppingRule:
    """When a sample is large enough. A `target_cov` of 0 is never met, and so spends all the calls allowed."""

    target_cov: float
    min_samples: int = MIN_SAMPLES
    min_hits: int = MIN_HITS
    # This limits the one sample, within its budget.
    max_calls: float = math.inf
    # This is the cov that the target is for.
    cov_of: Callable[[Tally], float] = attrgetter("rarer_cov")
    # Sampling goes on past the target toward this finer cov, but only up to so many samples.
    finer_cov: float = 0.0
    finer_samples: int = 0
    # Sampling goes on until the weights are even, too.
    needs_even_weights: bool = False
    # Sampling ends after so many samples with no hit.
    max_samples_without_hit: float = math.inf

    def is_precise(self, tally: Tally) -> bool:
        return self.target_cov > 0 and self.cov_of(tally) <= self._wanted_cov(tally)

    def is_met(self, tally: Tally) -> bool:
        if tally.count < self.min_samples or tally.hits + tally.undefined_hits < self.min_hits:
            return False
        if self.needs_even_weights and not tally.has_even_weights(self._wanted_cov(tally)):
            return False
        return self.is_precise(tally)

    def is_futile(self, tally: Tally) -> bool:
        """Whether more samples would not lead to an estimate."""
        if tally.count >= self.max_samples_without_hit and not tally.mean:
            return True
        return self.target_cov > 0 and tally.gives_only_bounds

    def samples_needed(self, tally: Tally) -> float:
        """A forecast of the whole sample's size, from the cov so far. It is infinite if there is none yet."""
        cov = self.cov_of(tally)
        if not self.target_cov or not math.isfinite(cov):
            return math.inf
        needed = tally.count * (cov / self.target_cov) ** 2
        if self.finer_cov:
            needed = max(needed, min(tally.count * (cov / self.finer_cov) ** 2, self.finer_samples))
        return max(needed, self.min_samples)

    def _wanted_cov(self, tally: Tally) -> float:
        return self.finer_cov if tally.count < self.finer_samples else self.target_cov


def block_size(dimension: int) -> int:
    """How many points of this dimension to draw at once."""
    return min(max(_NUMBERS_A_BLOCK // max(dimension, 1), _SMALLEST_BLOCK), _LARGEST_BLOCK)


def sample(
    draw: Draw,
    rule: StoppingRule,
    budget: Budget,
    *,
    block: int,
    stream: int = 0,
    calls_a_sample: float = 1.0,
    threads: int | None = None,
) -> Tally:
    """The tally of all the samples, with its trace. Block number n is drawn from the stream (`stream`, n).

    `calls_a_sample` is a first guess, which the calls spent then replace. Give `threads`, even if it is 1, only where
    `draw` is safe in threads and its cost is known.
    """
    tally = Tally()
    blocks_drawn = 0
    spent_before = budget.spent
    end = int(spent_before + min(rule.max_calls, budget.left))

    def draw_block(number: int, size: int) -> Tally:
        return draw(budget.rng(stream, number), size)

    with budget.limit(end - spent_before), ThreadPoolExecutor(threads) as pool:
        while not rule.is_met(tally) and not rule.is_futile(tally):
            affordable = (end - budget.spent) // calls_a_sample
            sizes = _next_round(tally, rule, block, affordable, threaded=threads is not None)
            if not sizes:
                break
            jobs = [partial(draw_block, number, size) for number, size in enumerate(sizes, blocks_drawn)]
            blocks_drawn += len(sizes)
            for part in _run_blocks(jobs, pool, threads or 1):
                tally.add(part)
                budget.count_samples(part.count)
                if threads is None:
                    calls_a_sample = max(budget.spent - spent_before, 1) / tally.count
                forecast = spent_before + calls_a_sample * rule.samples_needed(tally)
                budget.progress(budget.spent, int(min(forecast, end)))
            if not tally.trace or budget.spent > _TRACE_SPACING * tally.trace[-1].calls:
                _extend_trace(tally, budget.spent)
    if tally.count:
        _extend_trace(tally, budget.spent)
    return tally


def _next_round(tally: Tally, rule: StoppingRule, block: int, affordable: float, *, threaded: bool) -> list[int]:
    """The sizes of the next round's blocks: none if no sample is affordable."""
    has_forecast = tally.count > block and (tally.hits > _HITS_FOR_A_FORECAST or not rule.target_cov)
    growth = _THREADED_GROWTH if threaded and has_forecast else _GROWTH
    wanted = max(rule.samples_needed(tally) - tally.count, tally.count / _SMALLEST_ROUND_DIVISOR, 1)
    largest = max(tally.count * growth, rule.min_samples / _FIRST_ROUND_DIVISOR, 1)
    size = int(min(wanted, largest, block * _MOST_BLOCKS_A_ROUND, affordable))

    sizes = [min(block, size - start) for start in range(0, size, block)]
    if threaded and len(sizes) > 1:
        blocks = _BLOCKS_A_SET * math.ceil(len(sizes) / _BLOCKS_A_SET)
        edges = np.linspace(0, size, blocks + 1).round().astype(int)
        sizes = np.diff(edges).tolist()
    return sizes


def _run_blocks(jobs: Sequence[Callable[[], Tally]], pool: ThreadPoolExecutor, threads: int) -> Iterable[Tally]:
    """The blocks' tallies, in order. This thread draws too: woken for each block, it would stall the others."""
    if threads == 1 or len(jobs) == 1:
        return (job() for job in jobs)
    waiting = SimpleQueue[int]()
    for index in range(len(jobs)):
        waiting.put(index)
    tallies = {}

    def work() -> None:
        with suppress(Empty):
            while True:
                index = waiting.get_nowait()
                tallies[index] = jobs[index]()

    helpers = [pool.submit(work) for _ in range(min(threads, len(jobs)) - 1)]
    work()
    for helper in helpers:
        helper.result()
    return [tallies[index] for index in range(len(jobs))]


def _extend_trace(tally: Tally, calls: int) -> None:
    point = TracePoint(calls, tally.mean, *tally.interval())
    if not tally.trace or tally.trace[-1] != point:
        tally.trace.append(point)
