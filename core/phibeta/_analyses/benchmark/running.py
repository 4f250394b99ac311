"""`benchmark`: every solver on every problem with every seed, in workers."""

from __future__ import annotations

import importlib.metadata
import numbers
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from typing import Any

from phibeta._analyses.benchmark.result import Benchmark, counted
from phibeta._analyses.benchmark.store import TrialStore
from phibeta._analyses.benchmark.suite import Case, gather
from phibeta._analyses.benchmark.trial import TREATMENTS, Task, Trial, attempt, default_timeout
from phibeta._analyses.session import check_whole
from phibeta._base import InputError, Kind, Notice, PathLike, Progress, explained, located, positive, unknown
from phibeta._host import Solver, registry
from phibeta._problem import Problem, require_plain
from phibeta._solving import checked_options
from phibeta._workers import FailedJob, Jobs

_SOLVERS = ("form", "sorm", "subset", "auto")
# Every trial is held in memory and listed in the result, so a larger count is taken for a mistake.
_MOST_RUNS = 1_000_000
# The last seed must stay within the 2⁶³ that a solve takes, and a count of calls must be exact as a float.
_HIGHEST_FIRST_SEED = 2**62
_MOST_CALLS = 2**53
# A problem's name and a solver's.
_Row = tuple[str, str]
# A row and a seed.
_RunKey = tuple[_Row, int]


@explained('benchmark(["rp8", "mine.toml"], ["form", "auto"], seeds=20)')
def benchmark(
    studies: Any = None,
    solvers: Sequence[str] | None = None,
    *,
    seeds: int = 5,
    seed: int = 1,
    tags: Sequence[str] = (),
    treat_as: str = "formula",
    max_calls: int | None = None,
    tolerance: float = 0.1,
    allow_code: bool = False,
    workers: int | None = None,
    scheduler: Any = None,
    checkpoint: PathLike | None = None,
    timeout: float | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Benchmark:
    """Run solvers on problems whose pf is known, with several seeds, and rank them.

    Each run is made in a worker process. One that raises, crashes or hangs counts as an error, and the others go on.

    Parameters
    ----------
    studies : sequence of str, path or Problem, optional
        Each needs a reference with its true pf. The word `suite`, the default, stands for the catalogue's suite.
    solvers : sequence of str, optional
        By default `form`, `sorm`, `subset` and `auto`.
    seeds, seed : int
        How many seeds, and the first of them.
    tags : sequence of str
        Keeps the problems that have any of these.
    treat_as : str
        `formula`; or, to hide it from the solvers, `function` (cheap to call) or `model` (to be called sparingly).
    max_calls : int, optional
        The cap on each run's calls. A solver with this option is told of it, and any that would pass it is stopped.
    tolerance : float
        The relative error in pf up to which an answer is right.
    allow_code : bool
        As for `load`.
    workers, scheduler, progress : optional
        As for `solve`.
    checkpoint : path, optional
        A file that keeps each run. It is reused while its study, solver and settings stay the same.
    timeout : float, optional
        The seconds that one run may take: by default 120, and no limit for a study with models.
    **options
        A solver's option goes to the solvers that have it.

    Returns
    -------
    Benchmark

    Examples
    --------
    >>> import phibeta as pb
    >>> ranked = pb.benchmark(["rp22", "rp107"], ["form", "sorm"], seeds=1, workers=1)
    >>> [row[:2] for row in ranked.tables()[0].rows]
    [('sorm', 100.0), ('form', 50.0)]
    """
    all_seeds = _checked_seeds(seed, seeds)
    max_calls = _checked_cap(max_calls)
    tolerance = positive(tolerance, "tolerance")
    if timeout is not None:
        timeout = positive(timeout, "timeout")
    if treat_as not in TREATMENTS:
        raise unknown("value of treat_as", treat_as, TREATMENTS)
    options_by_solver = _options_by_solver(solvers, options, max_calls)
    problems = gather(studies, [tags] if isinstance(tags, str) else tags, allow_code)
    _check_problems(problems, len(options_by_solver) * seeds, treat_as)

    jobs = Jobs(workers, scheduler)
    outside = _OutsideSolvers(jobs)
    tasks = {
        (case.name, solver): Task(case.name, problem, solver, its_options, treat_as, max_calls, outside.to_send(solver))
        for case, problem in problems.items()
        for solver, its_options in options_by_solver.items()
    }
    with ExitStack() as stack:
        store = None if checkpoint is None else stack.enter_context(closing(TrialStore(checkpoint)))
        trials = _stored_trials(store, tasks, all_seeds, outside) if store else {}
        reused = len(trials)
        _run(jobs, tasks, all_seeds, trials, timeout, store, stack.enter_context(closing(Progress(progress))))

    ordered = tuple(trials[row, run_seed] for row in tasks for run_seed in all_seeds)
    return Benchmark(
        problems=tuple(problems),
        solvers=tuple(options_by_solver),
        options=_with_defaults(options_by_solver),
        seed=all_seeds.start,
        seeds=len(all_seeds),
        treat_as=treat_as,
        max_calls=max_calls,
        tolerance=tolerance,
        trials=ordered,
        reused=reused,
        warnings=(*_errors_by_solver(ordered), *jobs.notes, *(store.notes if store else ())),
    )


def _checked_seeds(first: int, count: int) -> range:
    # Neither may be None, which `check_whole` would pass, so a number out of range takes its place.
    check_whole("seeds", count or 0, 1, _MOST_RUNS)
    check_whole("seed", -1 if first is None else first, 0, _HIGHEST_FIRST_SEED)
    return range(int(first), int(first) + int(count))


def _checked_cap(max_calls: int | None) -> int | None:
    """It may be written as a float, such as 1e4."""
    if isinstance(max_calls, numbers.Real) and max_calls % 1 == 0:
        max_calls = int(max_calls)
    check_whole("max_calls", max_calls, 1, _MOST_CALLS)
    return max_calls


def _check_problems(problems: Mapping[Case, Problem], runs_for_each: int, treat_as: str) -> None:
    count = len(problems) * runs_for_each
    if count > _MOST_RUNS:
        raise InputError(f"that is {count:,} runs, past the limit of {_MOST_RUNS:,}")
    if treat_as != "formula":
        for case, problem in problems.items():
            with located(case.name):
                require_plain(problem, f"benchmark with g hidden in a {treat_as}")


def _options_by_solver(names: Any, options: Mapping[str, Any], max_calls: int | None) -> dict[str, dict[str, Any]]:
    """Each solver's name, with those of the options that it has."""
    solvers = _chosen_solvers(names)
    known = sorted({key for solver in solvers for key in solver.options})
    for key in options:
        if key not in known:
            raise unknown("option of these solvers", key, known)
    given = {**options, "max_calls": max_calls} if max_calls else options
    return {
        solver.name: checked_options(solver, {key: value for key, value in given.items() if key in solver.options})
        for solver in solvers
    }


def _chosen_solvers(names: Any) -> list[Solver]:
    if names is None:
        names = _SOLVERS
    elif isinstance(names, str):
        names = [names]
    solvers = [registry().find("solver", name) for name in names]
    if not solvers or len({solver.name for solver in solvers}) < len(solvers):
        raise InputError("name at least one solver, and each of them once")
    return solvers


def _with_defaults(options_by_solver: Mapping[str, Mapping[str, Any]]) -> dict[str, dict[str, Any]]:
    return {name: {**registry().find("solver", name).options, **given} for name, given in options_by_solver.items()}


class _OutsideSolvers:
    """The solvers that are not phibeta's. Any of them may call any other, so a run of one needs them all."""

    def __init__(self, jobs: Jobs) -> None:
        installed = {entry.value for entry in importlib.metadata.entry_points(group="phibeta")}
        provided = [
            (provider, solver)
            for provider, solver in registry().provided("solver")
            if not provider.startswith("phibeta_plugins.")
        ]
        self._by_name = {solver.name: solver for _, solver in provided}
        self._not_installed = [solver for provider, solver in provided if provider not in installed]
        self._unsendable = {solver.name for solver in self._not_installed if not jobs.can_send(solver)}

    def needed_by(self, name: str) -> list[Solver]:
        """A solver that cannot be sent to a worker is left out of the others' runs, and so fails only its own."""
        if name not in self._by_name:
            return []
        left_out = self._unsendable - {name}
        return [solver for solver in self._by_name.values() if solver.name not in left_out]

    def to_send(self, name: str) -> tuple[Solver, ...]:
        """Those of the solvers needed that a worker would not find installed."""
        return tuple(solver for solver in self.needed_by(name) if solver in self._not_installed)


def _stored_trials(
    store: TrialStore, tasks: Mapping[_Row, Task], seeds: range, outside: _OutsideSolvers
) -> dict[_RunKey, Trial]:
    return {
        (row, trial.seed): trial
        for row, task in tasks.items()
        for trial in store.recall(task, outside.needed_by(task.solver), seeds)
    }


def _run(
    jobs: Jobs,
    tasks: Mapping[_Row, Task],
    seeds: range,
    trials: dict[_RunKey, Trial],
    timeout: float | None,
    store: TrialStore | None,
    progress: Progress,
) -> None:
    """Fills in `trials`. A seed at a time, so that after a hang the row's other seeds need not be waited for."""
    limits = {row: timeout or default_timeout(task.problem) for row, task in tasks.items()}
    due = {
        (row, seed): ((tasks[row], seed), limits[row]) for seed in seeds for row in tasks if (row, seed) not in trials
    }
    hung_rows: set[_Row] = set()

    def is_wanted(key: _RunKey) -> bool:
        row, seed = key
        if row in hung_rows:
            trials[key] = Trial(*row, seed, "error", warning="was not run, since an earlier seed hung")
        return row not in hung_rows

    total = len(tasks) * len(seeds)
    progress("runs", len(trials), total)
    with closing(jobs.run(attempt, due, is_wanted)) as outcomes:
        for (row, seed), outcome in outcomes:
            if isinstance(outcome, FailedJob):
                if outcome.hung:
                    hung_rows.add(row)
                outcome = Trial(*row, seed, "error", warning=outcome.cause)
            trials[row, seed] = outcome
            if store:
                store.keep(outcome)
            progress("runs", len(trials), total)


def _errors_by_solver(trials: Sequence[Trial]) -> list[Notice]:
    failed: dict[str, list[Trial]] = {}
    for trial in trials:
        if trial.status == "error":
            failed.setdefault(trial.solver, []).append(trial)
    return [
        Notice(
            f"{solver}: {counted(len(runs), 'run')} ended in an error; "
            f"the first, on {runs[0].problem} with seed {runs[0].seed}: {runs[0].warning}",
            Kind.NO_ANSWER,
        )
        for solver, runs in failed.items()
    ]
