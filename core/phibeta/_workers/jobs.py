"""Independent jobs in workers. One that raises, crashes or hangs costs only itself, and is not tried again."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing
from typing import Any, NamedTuple, TypeVar

from phibeta._base import InputError
from phibeta._workers.backends import Cluster, Local
from phibeta._workers.child import Answer
from phibeta._workers.fingerprint import Digest, fingerprint
from phibeta._workers.model import Model
from phibeta._workers.runner import check_options
from phibeta._workers.schedule import POLL_SECONDS, ShippedFunction
from phibeta._workers.shipping import Packer
from phibeta._workers.worker import Job

Key = TypeVar("Key")


class FailedJob(NamedTuple):
    """`cause` completes the sentence 'the job ...'."""

    cause: str
    hung: bool = False


class Jobs:
    """`notes` says what could not travel to the workers."""

    def __init__(self, workers: int | None, scheduler: Any) -> None:
        check_options(workers, scheduler, None)
        self._workers, self._scheduler = workers, scheduler
        self.notes: dict[str, None] = {}
        self._packer = Packer(self.notes)

    def can_send(self, thing: Any) -> bool:
        try:
            self._packer.pack(thing)
        except InputError:
            return False
        return True

    def run(
        self,
        function: Callable[[Any], Any],
        items: Mapping[Key, tuple[Any, float | None]],
        is_wanted: Callable[[Key], bool],
    ) -> Generator[tuple[Key, Any], None, None]:
        """Each key with its value or FailedJob, as they finish. An item is an argument and its time limit.

        `is_wanted` is asked just before a job starts. Close the iterator to stop the workers.
        """
        if not items:
            return
        sent, waiting = ShippedFunction(function, self.notes), deque(items)
        running: dict[Future[Answer], Key] = {}
        with closing(Local(self._workers) if self._scheduler is None else Cluster(self._scheduler)) as backend:
            while waiting or running:
                while waiting and len(running) < backend.capacity:
                    if not is_wanted(key := waiting.popleft()):
                        continue
                    try:
                        job = Job("call", sent.pickled(), [self._packer.pack(items[key][0])], items[key][1])
                    except InputError as error:
                        yield key, FailedJob(f"failed: {error}")
                    else:
                        running[backend.submit(job)] = key
                for future in wait(running, timeout=POLL_SECONDS, return_when=FIRST_COMPLETED).done:
                    key, answer = running.pop(future), future.result()
                    if answer.missing:
                        sent.include(answer.missing)
                        waiting.appendleft(key)
                    else:
                        yield key, _outcome(answer)


def _outcome(answer: Answer) -> Any:
    if answer.error:
        return FailedJob(f"failed: {answer.error}")
    if answer.failures:
        cause = answer.failures[0]
        return FailedJob(cause.text, cause.timed_out)
    return answer.values[0]


class _OfAnything(Digest):
    def parts(self, thing: Any) -> Any:
        return [fingerprint(thing), thing.step] if isinstance(thing, Model) else super().parts(thing)


def digest(thing: Any) -> str:
    """Changes with the data and the user's code in `thing`. It raises if it cannot tell."""
    return _OfAnything().of(thing)
