"""Several solvers on one problem."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from scipy import special

from phibeta._analyses.solve import solve
from phibeta._base import (
    Drawing,
    InputError,
    KeyFigure,
    Kind,
    Notice,
    Output,
    Presentation,
    Table,
    explained,
    kind_of,
    span,
    unknown,
)
from phibeta._host import fold, registry
from phibeta._problem import Problem, anatomy
from phibeta._solving import Result, Seed, design_point_drawings, titled
from phibeta._workers import Model, stored_seed

_USAGE = 'compare(problem, ["form", "sorm"], seed=1)'


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Comparison(Output):
    """Several solvers' answers to one problem. `comparison["form"]` is that solver's `Result`.

    Attributes
    ----------
    results : tuple of Result
    reference, reference_pf : str, float
        What errors are measured against: the study's true value, or else the answer with the narrowest interval.
    title, seed, warnings

    Examples
    --------
    >>> import phibeta as pb
    >>> comparison = pb.compare(pb.load("r-minus-s"), ["fosm", "form"])
    >>> print(f"{comparison['fosm'].beta:.3f}")
    1.414
    """

    kind: ClassVar[str] = "comparison"

    title: str = ""
    results: tuple[Result, ...]
    reference: str = ""
    reference_pf: float = math.nan
    seed: int | None = None
    warnings: tuple[str, ...] = ()
    _problem: Any = None

    @property
    def ok(self) -> bool:
        return any(result.ok for result in self.results)

    def __getitem__(self, solver: str) -> Result:
        return {fold(result.solver): result for result in self.results}[fold(solver)]

    def __iter__(self) -> Any:
        return iter(self.results)

    def tables(self) -> list[Table]:
        rows = [
            (
                each.solver,
                each.beta,
                each.pf,
                round(100 * (each.pf / self.reference_pf - 1), 1),
                None if each.pf_cov is None else round(100 * each.pf_cov, 1),
                each.calls,
                round(each.seconds, 3),
                each.status,
            )
            for each in self.results
        ]
        what = f"error in pf against {self.reference}" if self.reference else "solvers compared"
        what += "" if self.seed is None else f"; seed {self.seed}"
        columns = ("solver", "β", "pf", "error %", "cov %", "calls", "seconds", "status")
        return [Table(titled(self.title, what), columns, rows)]

    def _lead(self) -> str:
        answers = [each.beta for each in self.results if each.ok]
        if not answers:
            return "No solver gave a trustworthy answer."
        ends = span(answers)
        spread = (
            f"{len(answers)} of {len(self.results)} solvers answer, with β {'from' if ' to ' in ends else '='} {ends}."
        )
        if not self.reference:
            return f"{spread} None of them has an error bound; add auto to judge them by."
        return (
            f"β = {-special.ndtri(self.reference_pf):.3f} (pf = {self.reference_pf:.2e}), by {self.reference}. {spread}"
        )

    def _main(self) -> list[Table | str]:
        [table] = self.tables()
        idle = [each.solver for each in self.results if each.status == "not-applicable"]
        applying = replace(table, rows=[row for row in table.rows if row[0] not in idle])
        return [*[applying] * bool(applying.rows), *[f"Not applicable: {', '.join(idle)}."] * bool(idle)]

    def _present(self) -> Presentation:
        answers = [each.beta for each in self.results if each.ok]
        return Presentation(
            heading="Comparison of solvers",
            title=self.title or "Comparison of solvers",
            lead=self._lead(),
            main=self._main,
            options={each.solver: each.options for each in self.results if each.status != "not-applicable"},
            failure="No solver gave a trustworthy answer.",
            key_figures=[
                KeyFigure("reliability index β", span(answers), f"from {len(answers)} of {len(self.results)} solvers"),
                KeyFigure("reference β", span(-special.ndtri(self.reference_pf)), self.reference),
            ],
            drawings=self._drawings,
            problem=self._problem,
            needs_problem=True,
            seed=self.seed,
        )

    def _drawings(self) -> Iterator[Drawing]:
        from phibeta._analyses.comparison_figure import comparison

        yield Drawing("The solvers compared.", lambda: comparison(self))
        if found := [each for each in self.results if each.design_point]:
            fullest = max(found, key=lambda each: len(each.details.get("design_points", ())))
            yield from design_point_drawings(fullest)

    def __repr__(self) -> str:
        return str(self)


@explained(_USAGE)
def compare(
    problem: Problem, solvers: Sequence[str] | None = None, *, seed: int | None = None, **settings: Any
) -> Comparison:
    """Run several solvers on one problem. One that fails gets a row that says so.

    Parameters
    ----------
    problem : Problem
        One situation.
    solvers : sequence of str, optional
        By default all but those that run `only_by_name`, such as `active-learning`.
    seed : int, optional
        One seed for all the samplers.
    **settings
        As for `solve`. A solver's option goes to the solvers that have it.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> import phibeta as pb
    >>> [each.status for each in pb.compare(pb.load("shaft"), ["form", "system-form"])]
    ['ok', 'not-applicable']
    """
    if not isinstance(problem, Problem):
        raise InputError(f"compare takes a Problem, which phibeta.load reads from a study. Write it like {_USAGE}")
    if not isinstance(solvers, Iterable | None):
        raise InputError(f"the solvers are a list of names. Write it like {_USAGE}")
    if problem.size > 1:
        raise InputError(f"compare takes one situation, not a batch of {problem.size:,}; use solve or sweep")
    if solvers is None and any(isinstance(each, Model) for each in anatomy(problem).functions.values()):
        raise InputError("this problem calls an expensive model, so name the solvers to compare")
    names = [solvers] if isinstance(solvers, str) else solvers
    usual = [each for each in registry().records("solver") if not each.only_by_name]
    chosen = usual if names is None else [registry().find("solver", name) for name in names]
    shared = set(solve.__kwdefaults__ or ()) - {"find", "target_beta"}
    known = sorted(shared.union(*(solver.options for solver in chosen)))
    for key in settings:
        if key not in known:
            raise unknown("option", key, known)
    seed = Seed(stored_seed(settings.get("checkpoint")) if seed is None else seed).use()
    results = []
    for solver in chosen:
        own = {key: value for key, value in settings.items() if key in shared or key in solver.options}
        results.append(_attempt(problem, solver.name, seed, own))
    if solvers is None:
        results.sort(key=lambda each: each.status == "not-applicable")
    reference, reference_pf = _reference(problem, results)
    return Comparison(
        title=problem.title,
        results=tuple(results),
        reference=reference,
        reference_pf=reference_pf,
        seed=seed if any(each.seed is not None for each in results) else None,
        warnings=tuple(
            Notice(f"{each.solver}: {text.removeprefix(f'{each.solver}: ')}", kind_of(text))
            for each in results
            for text in each.warnings
            # Nobody asked for these by name, and their status says enough.
            if solvers is not None or each.status != "not-applicable"
        ),
        _problem=problem,
    )


def _attempt(problem: Problem, solver: str, seed: int, settings: dict[str, Any]) -> Result:
    try:
        return solve(problem, solver, seed=seed, **settings)
    except InputError:
        raise
    except Exception as error:
        reason = Notice(f"{type(error).__name__}: {error}", Kind.NO_ANSWER)
        return Result(solver=solver, status="error", warnings=(reason,))


def true_pf(problem: Problem) -> tuple[float, str] | None:
    """With its source, from the first of the study's references that belongs to no solver."""
    for known in problem.references:
        if not known.solver and (known.pf or known.beta is not None):
            return known.pf or special.ndtr(np.negative(known.beta)).item(), known.source
    return None


def _reference(problem: Problem, results: Sequence[Result]) -> tuple[str, float]:
    """The study's true pf, or else the answer with the narrowest interval."""
    if known := true_pf(problem):
        return "the study's reference", known[0]
    widths = {
        each: (each.pf_interval[1] - each.pf_interval[0]) / each.pf for each in results if each.ok and each.pf_interval
    }
    if not widths:
        return "", math.nan
    best = min(widths, key=widths.__getitem__)
    return best.solver, best.pf
