"""Where jobs run: on this machine or on a Dask cluster. Both hand them to the same supervised workers."""

from __future__ import annotations

import contextlib
import secrets
import threading
import time
import warnings
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from phibeta._base import InputError, PhibetaError, PhibetaWarning, shorten
from phibeta._workers.child import Answer
from phibeta._workers.cores import usable_cores
from phibeta._workers.worker import Job, WorkerPool

_CONNECT_SECONDS = 10
_IDLE_SECONDS = 20


class Local:
    def __init__(self, workers: int | None) -> None:
        if workers is None:
            workers = usable_cores()
        self.capacity: int = workers
        self._pool = WorkerPool()
        self._closing = threading.Event()
        self._threads = ThreadPoolExecutor(workers, thread_name_prefix="phibeta")

    def submit(self, job: Job) -> Future[Answer]:
        return self._threads.submit(self._pool.run, job, self._closing.is_set)

    def close(self) -> None:
        self._closing.set()
        self._threads.shutdown(cancel_futures=True)
        self._pool.stop_idle()


class Cluster:
    """The model never runs in a Dask worker itself, so its crashes and hangs cost the cluster nothing."""

    def __init__(self, scheduler: Any) -> None:
        self._owned = isinstance(scheduler, str)
        self._client = _connect(scheduler) if self._owned else scheduler
        if self._client.status != "running":
            raise InputError(f"scheduler: the Dask client is {self._client.status}")
        self._run = secrets.token_hex(8)
        self._pending: dict[Future[Answer], Any] = {}
        self._threads, self._counted = self._count_threads(), time.monotonic()
        if not self._threads:
            warnings.warn("the Dask scheduler has no workers yet; waiting for some", PhibetaWarning, stacklevel=2)

    @property
    def capacity(self) -> int:
        """Twice the threads: that hides the network's delay, and shows an adaptive cluster that it should grow."""
        if time.monotonic() - self._counted > 5:
            self._threads, self._counted = self._count_threads(), time.monotonic()
        return 2 * max(self._threads, 1)

    def submit(self, job: Job) -> Future[Answer]:
        future: Future[Answer] = Future()

        def settle(task: Any) -> None:
            try:
                future.set_result(task.result())
            except BaseException as error:
                future.set_exception(_cluster_error(error))
            self._pending.pop(future, None)

        try:
            task = self._client.submit(_run_on_cluster, self._run, job, key=f"phibeta-{secrets.token_hex(16)}")
        except Exception as error:
            raise _cluster_error(error) from None
        self._pending[future] = task
        task.add_done_callback(settle)
        return future

    def close(self) -> None:
        # If the cluster is out of reach, its workers stop ours by themselves.
        with contextlib.suppress(Exception):
            if self._client.status == "running":
                self._client.cancel(list(self._pending.copy().values()))
                self._client.run(_dismiss, self._run, on_error="ignore", callback_timeout=_CONNECT_SECONDS)
        if self._owned:
            self._client.close()

    def _count_threads(self) -> int:
        try:
            return sum(self._client.nthreads().values())
        except Exception as error:
            raise _cluster_error(error) from None


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('scheduler: needs the extra phibeta[dask]; in a clone, pip install ".[dask]"') from None
    try:
        return Client(address.strip(), timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"scheduler: no Dask scheduler answers at {shorten(address)!r}: {error}") from None


def _cluster_error(error: BaseException) -> PhibetaError:
    if isinstance(error, PhibetaError):
        return error
    return PhibetaError(f"the Dask cluster failed: {type(error).__name__}: {shorten(error, 300)}")


# In each Dask worker: the pool of every run that it serves, and the timer that stops it if its client vanishes.
_pools: dict[str, tuple[WorkerPool, threading.Timer]] = {}
_pools_lock = threading.Lock()


def _run_on_cluster(run: str, job: Job) -> Answer:
    from distributed import get_worker

    host = get_worker()
    key = host.get_current_task()

    def abandoned() -> bool:
        return getattr(host.state.tasks.get(key), "state", "cancelled") == "cancelled"

    pool = _keep(run, WorkerPool())
    try:
        return pool.run(job, abandoned)
    finally:
        if _keep(run, pool) is not pool:
            pool.stop_idle()


def _keep(run: str, spare: WorkerPool) -> WorkerPool:
    """The run's pool, or else `spare`, kept for a while longer."""
    timer = threading.Timer(_IDLE_SECONDS, _dismiss, [run])
    timer.daemon = True
    with _pools_lock:
        pool, earlier = _pools.get(run, (spare, None))
        if earlier:
            earlier.cancel()
        _pools[run] = pool, timer
        timer.start()
    return pool


def _dismiss(run: str) -> None:
    with _pools_lock:
        entry = _pools.pop(run, None)
    if entry:
        pool, timer = entry
        timer.cancel()
        pool.stop_idle()
