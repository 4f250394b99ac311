"""The built-in solvers."""

from __future__ import annotations

import importlib
import inspect
from collections.abc import Iterator
from functools import cached_property
from typing import Any

from phibeta.plugin import Solver, hookimpl


class _OnFirstUse:
    """A function of this package by its path, so that a run imports its own solver alone."""

    def __init__(self, path: str) -> None:
        self._path = path

    @cached_property
    def _function(self) -> Any:
        module, name = self._path.split(".")
        return getattr(importlib.import_module(f"{__name__}.{module}"), name)

    @property
    def __signature__(self) -> inspect.Signature:
        return inspect.signature(self._function)

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return self._function(*arguments, **options)


def _solver(name: str, path: str, summary: str, *, batched: bool = False, moment_based: bool = False) -> Solver:
    return Solver(name=name, solve=_OnFirstUse(path), summary=summary, batched=batched, moment_based=moment_based)


@hookimpl
def phibeta_solvers() -> Iterator[Solver]:
    yield _solver("fosm", "fosm.solve", "Mean-value first-order second-moment", batched=True, moment_based=True)
    yield _solver(
        "fosm-log",
        "fosm.solve_log",
        "β = ln(Rm/Qm)/√(VR² + VQ²), the format of the LRFD publications",
        batched=True,
        moment_based=True,
    )
    yield _solver("form", "form.solve", "First-order reliability, at the nearest design point", batched=True)
    yield _solver(
        "sorm", "sorm.solve", "FORM corrected for curvature: Tvedt, Hohenbichler–Rackwitz, Breitung", batched=True
    )
    yield _solver("system-form", "system_form.solve", "FORM on each component of a system, with Ditlevsen bounds")
    yield _solver("integration", "integration.solve", "The Level III integral, for up to three variables")
    yield _solver("monte-carlo", "monte_carlo.solve_openturns", "Crude Monte Carlo, sampled by OpenTURNS")
    yield _solver("monte-carlo-numpy", "monte_carlo.solve_numpy", "Crude Monte Carlo in NumPy, on all cores")
    yield _solver("lhs", "monte_carlo.solve_lhs", "Repeated Latin hypercubes from OpenTURNS")
    yield _solver("importance", "importance.solve", "Importance sampling about all the design points")
    yield _solver("line", "line.solve", "Line sampling toward each design point")
    yield _solver("directional", "directional.solve", "Directional simulation")
    yield _solver("subset", "subset.solve", "Subset simulation, repeated for an honest error")
    yield _solver("cross-entropy", "cross_entropy.solve", "Importance sampling with a mixture fitted level by level")
    yield _solver("auto", "auto.solve", "Design points, SORM and sampling, checked against each other")
