"""The workers, checkpoint and seed that all the solves of one verb share."""

from __future__ import annotations

import numbers
from typing import Any, Self

import numpy as np

from phibeta._base import InputError, PathLike, Progress, positive, shorten
from phibeta._problem import Problem
from phibeta._solving import Evaluator, Run, Seed
from phibeta._workers import MAX_WORKERS


class Session:
    """A context manager. The keywords are those of `solve`, and `options` holds the ones meant for a solver.

    Only `run` needs the `problem`, so a verb that has no single problem may give None.
    """

    def __init__(
        self,
        problem: Problem | None,
        seed: int | None = None,
        *,
        workers: int | None = None,
        scheduler: Any = None,
        checkpoint: PathLike | None = None,
        timeout: float | None = None,
        recheck: bool = True,
        progress: bool | None = None,
        **options: Any,
    ) -> None:
        check_whole("seed", seed, 0, 2**63)
        check_whole("workers", workers, 1, MAX_WORKERS)
        if not isinstance(progress, int | np.bool_ | None):
            raise InputError(f"progress must be True or False, not {shorten(repr(progress))}")
        timeout = None if timeout is None else positive(timeout, "timeout")
        seed = None if seed is None else int(seed)
        self.evaluator = Evaluator(
            workers, scheduler, checkpoint, timeout, Progress(progress), recheck=recheck, seed=seed
        )
        self._problem = problem
        self.options = options
        self.run_seed = Seed(self.evaluator.seed)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.evaluator.close()

    @property
    def run(self) -> Run:
        assert self._problem is not None
        return Run(self._problem, self.evaluator, self.run_seed)

    @property
    def seed(self) -> int | None:
        """The seed, if anything was drawn with it."""
        return self.run_seed.value if self.run_seed.used else None


def check_whole(key: str, value: Any, lowest: int, highest: int) -> None:
    """None passes, as the value of a keyword that was not given."""
    if value is not None and not (isinstance(value, numbers.Integral) and lowest <= int(value) <= highest):
        raise InputError(f"{key} must be a whole number from {lowest} to {highest:,}, not {value!r}")
