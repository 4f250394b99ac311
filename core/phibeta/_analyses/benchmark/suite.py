"""The problems of a benchmark: the catalogue's suite, and the user's own."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from phibeta._analyses.compare import true_pf
from phibeta._base import InputError, Table, located, shorten, unknown
from phibeta._host import fold, registry
from phibeta._problem import Problem, anatomy, load

WHOLE_SUITE = "suite"


@dataclass(frozen=True)
class Case:
    """What a result keeps of a problem. `reference` says how its `pf` was obtained."""

    name: str
    variables: int
    pf: float
    tags: tuple[str, ...]
    source: str
    reference: str


def gather(studies: Any, tags: Sequence[str], allow_code: bool) -> dict[Case, Problem]:
    """Those of the studies that have any of the tags."""
    by_name: dict[str, tuple[Case, Problem]] = {}
    for name, problem in _named(studies, allow_code):
        with located(name):
            if name in by_name:
                raise InputError("two problems have this name; drop one, or rename its file or title")
            by_name[name] = _case(name, problem), problem
    if not by_name:
        raise InputError("there is no problem to run")
    known = {fold(tag): tag for case, _ in by_name.values() for tag in case.tags}
    for tag in tags:
        if not isinstance(tag, str) or fold(tag) not in known:
            raise unknown("tag", tag, known.values())
    wanted = set(map(fold, tags))
    return {case: problem for case, problem in by_name.values() if not tags or wanted & set(map(fold, case.tags))}


def _named(studies: Any, allow_code: bool) -> Iterator[tuple[str, Problem]]:
    studies = [studies] if isinstance(studies, str | os.PathLike | Problem) else studies
    if not isinstance(studies, Iterable | None):
        raise InputError(f"studies are names, paths or Problems, in a list, not {shorten(repr(studies))}")
    for number, study in enumerate([WHOLE_SUITE] if studies is None else studies, 1):
        if isinstance(study, Problem):
            yield study.title or f"problem {number}", study
        elif isinstance(study, str) and study == WHOLE_SUITE:
            entries = [entry for entry in registry().records("limit state") if entry.in_suite]
            entries.sort(key=lambda entry: _natural_order(entry.name))
            yield from ((entry.name, entry.build()) for entry in entries)
        elif isinstance(study, str | os.PathLike):
            problem = load(study, allow_code=allow_code)
            yield Path(study).stem, problem
        else:
            raise InputError(f"a study is a path, a name from the catalogue or a Problem, not {shorten(repr(study))}")


def _natural_order(name: str) -> str:
    """A key that puts rp8 before rp14."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(9), name)


def _case(name: str, problem: Problem) -> Case:
    if problem.size > 1:
        raise InputError(f"benchmark takes one situation, not a batch of {problem.size:,}")
    known = true_pf(problem)
    if not (known and 0 < known[0] < 1):
        raise InputError(
            "benchmark needs the true pf to measure errors by: give it in [[references]], with no solver. "
            "`phibeta run --target-cov 0.002` can find it"
        )
    return Case(name, len(anatomy(problem).random), known[0], problem.tags, problem.source, known[1])


def cases_table(cases: Sequence[Case]) -> Table:
    rows = [(case.name, case.variables, case.pf, ", ".join(case.tags), case.source, case.reference) for case in cases]
    return Table("Problems", ("name", "variables", "pf", "tags", "source", "how pf was obtained"), rows)


def suite_table() -> Table:
    return cases_table(list(gather(None, (), False)))
