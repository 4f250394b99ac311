"""Options of `assess` and `calibrate`. One that belongs to another kind of question is refused, never ignored."""

from __future__ import annotations

import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from phibeta._base import InputError, Numbers, plain
from phibeta._host import registry

# These say how a run is carried out, and do not bear on its answer. The seed has a field of its own.
_RUNNING_OPTIONS = ("workers", "scheduler", "checkpoint", "timeout", "recheck", "seed", "progress")
# The flags that are not their keyword with hyphens.
_IRREGULAR_FLAGS = {"loads": "--load", "load_statistics": "--load-statistic"}
# Keywords with which `solve` would answer another question, and where each belongs.
_KEYWORDS_OF_SOLVE = {
    "find": "calibrate takes it for a study",
    "target_beta": "calibrate takes it",
    "sensitivities": "solve and run give them",
    "problem": "a study comes first, in the place of a member",
}
# A drawn seed fits a signed 32-bit integer, as one that `solve` draws does.
_SEED_COUNT = 2**31


@dataclass(frozen=True, kw_only=True)
class SharedKeywords:
    """The keywords of `assess` and `calibrate` that studies and members have in common."""

    parameters: Mapping[str, Numbers] | None
    weights: Numbers
    by: Any
    solver: str | None
    seed: int | None
    options: Mapping[str, Any]


def refuse(reason: str, **keywords: Any) -> None:
    """Raises for the first of these keywords that the user gave."""
    for key, value in keywords.items():
        is_empty = isinstance(value, Mapping | list | tuple) and not value
        if value is None or value is False or is_empty:
            continue
        flag = _IRREGULAR_FLAGS.get(key, "--" + key.replace("_", "-"))
        raise InputError(f"{key} ({flag}) {reason}")


def refuse_for_study(**keywords: Any) -> None:
    refuse("is for a code's member. A study holds its own design and variables: change them with --set", **keywords)


def check_solver_options(options: Mapping[str, Any]) -> None:
    for key, where_it_belongs in _KEYWORDS_OF_SOLVE.items():
        if key in options:
            raise InputError(f"{key} is no option here; {where_it_belongs}")


def one_seed(seed: int | None, options: Mapping[str, Any]) -> int:
    """The seed for all the solves: the user's, else a checkpoint's, else a new one."""
    if seed is None and options.get("checkpoint") is not None:
        from phibeta._workers import stored_seed

        seed = stored_seed(options["checkpoint"])
    return secrets.randbelow(_SEED_COUNT) if seed is None else seed


def solver_options(solver: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """Those that bear on the answer, defaults included."""
    options = {**registry().find("solver", solver).options, **options}
    return {key: plain(value) for key, value in options.items() if key not in _RUNNING_OPTIONS and value is not None}
