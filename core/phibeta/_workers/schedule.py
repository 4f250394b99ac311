"""Hands a job's items to the workers in parts, and tries again those that fail."""

from __future__ import annotations

import contextlib
import math
from collections import Counter, deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from phibeta._base import PhibetaError
from phibeta._workers.causes import RETURNED_NAN, Cause
from phibeta._workers.child import Answer, is_undefined

if TYPE_CHECKING:
    from phibeta._workers.backends import Cluster, Local
    from phibeta._workers.worker import Job

# One more attempt tells a passing fault of the machine from a fault of the model.
ATTEMPTS = 2
# A model that fails on each of its first so many rows is broken, not unlucky.
EARLY_ROWS = 12
# The progress bar and Ctrl-C get their turn at least this often.
POLL_SECONDS = 1
# A part takes about this long: enough to hide the cost of sending it, and little to lose in a crash.
_PART_SECONDS = 0.05
# However quick the items are, a part stays a message of modest size.
_LARGEST_PART = 20_000
# A few quick items say little of the next ones, so a part is at most this many times the one before.
_MOST_GROWTH = 4

# It is given the values and the final failures of some items, by their index in the job.
Receiver = Callable[[dict[int, Any], dict[int, Cause]], None]


@dataclass
class PartSize:
    """How many items to send at once: few while they are slow or their cost is unknown."""

    items: int = 1
    most: int = _LARGEST_PART

    def adapt(self, answer: Answer) -> None:
        affordable = _PART_SECONDS * len(answer.values) / max(answer.seconds, math.ulp(1.0))
        self.items = max(1, int(min(affordable, _MOST_GROWTH * self.items, self.most)))


@dataclass
class ShippedFunction:
    """A function as the workers get it: pickled, with those of the user's modules that they found it to import."""

    function: Callable[..., Any]
    notes: dict[str, None]
    modules: set[str] = field(default_factory=set)
    _pickled: bytes | None = None

    def pickled(self) -> bytes:
        from phibeta._workers.shipping import Packer

        self._pickled = self._pickled or Packer(self.notes).pack(self.function, self.modules)
        return self._pickled

    def include(self, modules: set[str]) -> None:
        if modules - self.modules:
            self.modules |= modules
            self._pickled = None


@dataclass
class FailureLog:
    """A run's failed attempts, counted by the group of their cause, with the text of each group's first."""

    counts: Counter[str] = field(default_factory=Counter)
    first_texts: dict[str, str] = field(default_factory=dict)
    recovered: int = 0

    def add(self, cause: Cause) -> None:
        self.counts[cause.group] += 1
        self.first_texts.setdefault(cause.group, cause.text)


class Schedule:
    """Which of a job's items are waiting, running and done."""

    def __init__(
        self, job: Job, function: ShippedFunction, part_size: PartSize, receive: Receiver, log: FailureLog
    ) -> None:
        self._job, self._function, self._part_size, self._receive, self._log = job, function, part_size, receive, log
        self._waiting = deque(range(len(job.items)))
        self._running: dict[Future[Answer], list[int]] = {}
        self._failed_attempts: Counter[int] = Counter()
        self.done = 0

    @property
    def finished(self) -> bool:
        return not (self._waiting or self._running)

    def submit(self, backend: Local | Cluster) -> None:
        """Give a part to each worker that has none."""
        capacity = backend.capacity
        while self._waiting and len(self._running) < capacity and not self._awaits_early_rows():
            size = min(self._part_size.items, math.ceil(len(self._waiting) / capacity))
            indices = [self._waiting.popleft() for _ in range(size)]
            items = [self._job.items[index] for index in indices]
            part = replace(self._job, function=self._function.pickled(), items=items)
            self._running[backend.submit(part)] = indices

    def collect(self) -> None:
        """Wait a short while for parts to finish, and pass their values on."""
        for future in wait(self._running, timeout=POLL_SECONDS, return_when=FIRST_COMPLETED).done:
            self._collect(future)

    def salvage(self) -> None:
        """Pass on what has finished, when the run is ending in an error or by Ctrl-C."""
        for future in [future for future in self._running if future.done()]:
            with contextlib.suppress(PhibetaError):
                self._collect(future)

    def _awaits_early_rows(self) -> bool:
        """While all that has finished has failed, later items wait for the verdict on the first ones."""
        all_failed = bool(self._failed_attempts) and self.done <= len(self._failed_attempts)
        if not all_failed or self._waiting[0] < EARLY_ROWS:
            return False
        return any(min(indices) < EARLY_ROWS for indices in self._running.values())

    def _collect(self, future: Future[Answer]) -> None:
        answer = future.result()
        indices = self._running[future]
        values, failures = self._values_and_failures(answer, indices)
        self._log_attempts(answer, values, failures)
        final = {index: cause for index, cause in failures.items() if self._failed_attempts[index] >= ATTEMPTS}
        self._receive(values, final)
        del self._running[future]
        if answer.error:
            raise answer.error
        self._part_size.adapt(answer)
        self._function.include(answer.missing)
        not_reached = indices[len(answer.values) :]
        again = [index for index in failures if index not in final] + not_reached
        self._waiting.extendleft(reversed(again))
        self.done += len(indices) - len(again)

    def _values_and_failures(self, answer: Answer, indices: list[int]) -> tuple[dict[int, Any], dict[int, Cause]]:
        values = dict(zip(indices, answer.values, strict=False))
        failures = {}
        if self._job.verb == "evaluate":
            failures = {index: RETURNED_NAN for index, value in values.items() if is_undefined(value)}
        failures |= {indices[position]: cause for position, cause in answer.failures.items()}
        for index in failures:
            del values[index]
        return values, failures

    def _log_attempts(self, answer: Answer, values: dict[int, Any], failures: dict[int, Cause]) -> None:
        self._failed_attempts.update(failures.keys())
        if self._failed_attempts:
            self._log.recovered += len(self._failed_attempts.keys() & values.keys())
        for cause in [*answer.incidents, *failures.values()]:
            self._log.add(cause)
