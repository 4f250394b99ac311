"""Finished trials in a checkpoint, under a digest of all that decides them."""

from __future__ import annotations

import hashlib
import importlib.metadata
import importlib.util
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from phibeta._analyses.benchmark.trial import Task, Trial
from phibeta._base import Kind, Notice, PathLike
from phibeta._host import Solver
from phibeta._problem import anatomy
from phibeta._workers import Checkpoint, digest

# Stored by position. A run that ended in an error is not stored, since the fault may be the machine's.
_STATUSES = ("ok", "imprecise", "bounded", "not-converged", "not-applicable")
_NUMBERS = ("pf", "low", "high", "calls", "seconds")


class TrialStore:
    """A value is the status, the numbers, and the warning's code points. `notes` say what cannot be kept."""

    def __init__(self, path: PathLike) -> None:
        self._checkpoint = Checkpoint(path)
        self._keys: dict[tuple[str, str], str] = {}
        self.notes: dict[str, None] = {}

    def recall(self, task: Task, foreign: Sequence[Solver], seeds: Sequence[int]) -> list[Trial]:
        """Those that are stored. `foreign` are the solvers from outside phibeta on which the task's may depend."""
        if not self._keys:
            self._checkpoint.verify()
        try:
            key = self._keys[task.name, task.solver] = _key(task, foreign)
        except Exception as error:
            text = f"the checkpoint leaves out runs whose solver or study may change unseen ({error})"
            self.notes[Notice(text, Kind.CHECKPOINT)] = None
            return []
        stored = self._checkpoint.find(key, [_row(seed) for seed in seeds])
        return [_trial(task, seed, stored[_row(seed)]) for seed in seeds if _row(seed) in stored]

    def keep(self, trial: Trial) -> None:
        key = self._keys.get((trial.problem, trial.solver))
        if key and trial.status in _STATUSES:
            numbers = (getattr(trial, name) for name in _NUMBERS)
            value = _STATUSES.index(trial.status), *numbers, *map(ord, trial.warning)
            self._checkpoint.save(key, {_row(trial.seed): value})

    def close(self) -> None:
        self._checkpoint.close()


def _row(seed: int) -> bytes:
    return b"%d" % seed


def _trial(task: Task, seed: int, value: object) -> Trial:
    assert isinstance(value, tuple)
    status, pf, low, high, calls, seconds, *code_points = value
    warning = "".join(chr(int(code)) for code in code_points)
    return Trial(task.name, task.solver, seed, _STATUSES[int(status)], pf, low, high, calls, seconds, warning)


def _key(task: Task, foreign: Sequence[Solver]) -> str:
    problem = task.problem
    life = anatomy(problem).life
    study = (
        (problem.g, problem.resistance, problem.load, problem.models, problem.step),
        (dict(problem.variables), dict(problem.parameters), problem.undefined),
        (dict(problem.correlation), problem.correlation_measure, problem.copulas),
        # A parameter that is a vector is among these definitions.
        (anatomy(problem).vocabulary.definitions, anatomy(problem).vocabulary.columns),
        life and (life.given, anatomy(problem).given.variables),
        [anatomy(problem).given.variables[field.name] for field in anatomy(problem).vocabulary.fields],
    )
    solvers = [(solver.name, solver.solve, solver.batched) for solver in foreign]
    settings = task.solver, sorted(task.options.items()), task.treat_as, task.max_calls
    return f"benchmark-1:{digest((study, solvers, settings, _own_code()))}"


@cache
def _own_code() -> str:
    """A model's values outlive an upgrade of phibeta, but a solver's answers do not."""
    code = hashlib.sha256()
    for package in ("phibeta", "phibeta_plugins"):
        spec = importlib.util.find_spec(package)
        for folder in (spec and spec.submodule_search_locations) or ():
            for path in sorted(Path(folder).rglob("*.py")):
                code.update(path.read_bytes())
    versions = (importlib.metadata.version(name) for name in ("numpy", "scipy", "openturns", "scikit-learn"))
    return " ".join([code.hexdigest(), *versions])
