"""What a solver answers."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np
from scipy import special

from phibeta._base import Array, InputError, Numbers, Output, Presentation, Step, Table, steps_table, unknown
from phibeta._solving.presenting.presentation import present
from phibeta._solving.presenting.tables import history_tables, result_tables

STATUSES = ("ok", "imprecise", "bounded", "not-converged", "not-applicable", "error")
_WITH_BETA = ("ok", "imprecise")
# Fields that hold one number, or one array, for each variable.
BY_NAME = ("design_point", "design_point_u", "alpha", "importance", "partial_factors", "sensitivities", "found")
_TABULATED = ("beta", "pf", "converged", "pf_cov", "pf_interval", "found", "sensitivities")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(Output):
    """What a solver answers. Numbers are floats for one situation and arrays for a batch; with no answer they are NaN.

    Parameters
    ----------
    solver, title : str
    status : str
        `ok`; `imprecise` (an estimate, short of the precision wanted, or unconfirmed); or, with no β, `bounded`
        (only `pf_interval`), `not-converged`, `not-applicable` or `error`. In a batch it is that of the first
        situation that is not ok.
    beta, pf : float or array
        β = −Φ⁻¹(pf). A solver gives one, and the other follows.
    converged : bool or array
        Which situations are ok.
    pf_cov, pf_interval, seed : optional
        When sampled: the estimate's cov, its 95 % interval, and the seed that repeats it.
    calls, seconds : int, float
        The points at which g was evaluated, and the time taken. Exact derivatives come with a point; differences
        cost their own.
    warnings : tuple of str
        Read them even when the status is ok: FORM's answer can be far from the true pf.
    design_point, design_point_u, alpha, importance, partial_factors : dict
        By variable, at the nearest design point.
    sensitivities, found : dict
        The derivatives of β, and the value that gives a target β, when asked for.
    history : sequence of dict
        For one situation, each iteration's `g`, `beta`, `x`, `u`, `equivalent_mean` and `equivalent_std`.
    details : dict
        What is particular to the solver. With random fields, also their `discretisation_error` in β, and under `fields`
        their profiles.
    options : dict
        The solver's options, defaults included.
    steps : sequence of Step
        The working of `fosm` or `fosm-log`, if `run --steps` asked for it.
    surrogate : Problem or None
        The problem with what `active-learning` learnt in the place of each model. It is not saved.

    Examples
    --------
    >>> import phibeta as pb
    >>> result = pb.solve(pb.load("r-minus-s"), "form")
    >>> print(result.status, f"{result.beta:.3f}", f"{result.importance['R']:.2f}")
    ok 1.414 0.50
    """

    kind: ClassVar[str] = "result"

    solver: str = ""
    title: str = ""
    status: str = "ok"
    beta: Numbers = None
    pf: Numbers = None
    converged: Numbers = None
    pf_cov: Numbers | None = None
    pf_interval: tuple[Numbers, Numbers] | None = None
    seed: int | None = None
    calls: int = 0
    seconds: float = 0.0
    warnings: tuple[str, ...] = ()
    design_point: Mapping[str, Numbers] = field(default_factory=dict)
    design_point_u: Mapping[str, Numbers] = field(default_factory=dict)
    alpha: Mapping[str, Numbers] = field(default_factory=dict)
    importance: Mapping[str, Numbers] = field(default_factory=dict)
    partial_factors: Mapping[str, Numbers] = field(default_factory=dict)
    sensitivities: Mapping[str, Numbers] = field(default_factory=dict)
    found: Mapping[str, Numbers] = field(default_factory=dict)
    history: Sequence[Mapping[str, Any]] = ()
    details: Mapping[str, Any] = field(default_factory=dict)
    options: Mapping[str, Any] = field(default_factory=dict, metadata={"stored": "if any"})
    surrogate: Any = field(default=None, metadata={"stored": False})
    steps: Sequence[Step] = field(default=(), metadata={"stored": "if any"})
    _problem: Any = None

    def __post_init__(self) -> None:
        if not isinstance(self.status, str) or self.status not in STATUSES:
            raise unknown("status", self.status, STATUSES)
        try:
            self._set_answer()
            vars(self).update(warnings=tuple(self.warnings))
        except (TypeError, ValueError) as error:
            raise InputError(
                f"a Result's beta and pf are numbers or arrays, and its warnings a list: {error}"
            ) from None

    def _set_answer(self) -> None:
        beta, pf = self.beta, self.pf
        if beta is None:
            beta = math.nan if pf is None else -special.ndtri(pf)
        if pf is None:
            pf = special.ndtr(-beta)
        # Testing for a float first spares one situation the cost of np.ndim.
        if not isinstance(beta, float) and np.ndim(beta):
            self._set_batch_answer(beta, pf)
        else:
            self._set_single_answer(float(beta), float(pf))

    def _set_single_answer(self, beta: float, pf: float) -> None:
        """Only a status that promises a β keeps one, and only a finite β keeps such a status."""
        status = self.status
        if status in _WITH_BETA and not math.isfinite(beta):
            status = "not-converged"
        if status not in _WITH_BETA:
            beta = pf = math.nan
        vars(self).update(beta=beta, pf=pf, status=status, converged=status == "ok")

    def _set_batch_answer(self, beta: Array, pf: Array) -> None:
        """A situation with no finite β has not converged, and the batch is then not ok."""
        answered = np.isfinite(beta)
        converged = answered if self.converged is None else answered & self.converged
        if not answered.all():
            beta = np.where(answered, beta, np.nan)
            pf = np.where(answered, pf, np.nan)
        status = "not-converged" if self.ok and not converged.all() else self.status
        vars(self).update(beta=beta, pf=pf, status=status, converged=converged)

    @property
    def ok(self) -> bool:
        return self.status == "ok"

    def tables(self) -> list[Table]:
        return result_tables(self)

    def _present(self) -> Presentation:
        return present(self)

    def _situations(self) -> int:
        return int(np.size(self.beta))

    def _leading(self, count: int, fields: Sequence[str] = _TABULATED) -> Self:
        return super()._leading(count, fields)

    def _working(self) -> list[Table]:
        return [steps_table(self.steps)] if self.steps else history_tables(self)

    def __repr__(self) -> str:
        return f"<Result {self.solver}: {self.status}, beta {self.beta}, pf {self.pf}>"
