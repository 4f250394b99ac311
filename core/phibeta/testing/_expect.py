"""How checks fail, and how they judge an answer that carries its own error."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from typing import Any, TypeAlias

from scipy import special

from phibeta._analyses import solve
from phibeta._base import InputError
from phibeta._host import Solver
from phibeta._numerics import intervals
from phibeta._problem import Problem, Reference
from phibeta._solving import Result

# Each takes a record and its example, which is None if the author gave none.
Checks: TypeAlias = Sequence[Callable[[Any, Any], None]]

# An honest sampler is this many standard errors out about once in 100,000 runs.
_STANDARD_ERRORS = 4.5
# However wide the error that an answer claims, it may not be further than this from the true β.
_WIDEST_ERROR = 0.5
# References are often sampled or read off a figure, so their last digits are not asked for.
_REFERENCE_SLACK = 0.02


def expect(condition: object, message: str) -> None:
    """Not `assert`, which `python -O` removes."""
    if not condition:
        raise AssertionError(message)


def expect_refusal(action: Callable[[], object], what: str) -> None:
    try:
        action()
    except InputError:
        return
    raise AssertionError(f"{what} is accepted; raise phibeta.InputError")


def expect_none(faults: Iterable[str]) -> None:
    found = list(faults)
    expect(not found, "; ".join(found))


def attempt(solver: Solver, problem: Problem, seed: int = 1, **wishes: Any) -> Result:
    """The solver's result, with those of the wished options that it has."""
    options = {key: value for key, value in wishes.items() if key in solver.options}
    return solve(problem, solver.name, seed=seed, progress=False, **options)


def answered(result: Result) -> bool:
    return math.isfinite(result.beta)


def interval(result: Result) -> tuple[float, float] | None:
    """The 95 % interval of pf that a result claims, directly or through its cov."""
    if result.pf_interval is not None:
        return result.pf_interval
    if result.pf_cov is None or not math.isfinite(result.pf_cov):
        return None
    return result.pf * (1 - intervals.Z_95 * result.pf_cov), result.pf * (1 + intervals.Z_95 * result.pf_cov)


def beta_margin(result: Result) -> float:
    """How far β may be from the truth by the result's own account."""
    ends = interval(result)
    if ends is None:
        return 0.0
    density = math.exp(-0.5 * result.beta**2) / math.sqrt(2 * math.pi)
    return min(_STANDARD_ERRORS * (ends[1] - ends[0]) / (2 * intervals.Z_95) / density, _WIDEST_ERROR)


def describe(result: Result) -> str:
    if answered(result):
        return f"β = {result.beta:.4f}"
    return f"no β ({'; '.join((result.status, *result.warnings))})"


def expect_reference(result: Result, reference: Reference) -> None:
    """A reference counts to half a unit of its last digit."""
    if reference.beta is not None:
        low, high = (reference.beta + sign * _half_unit(reference.beta) for sign in (-1, 1))
    elif reference.pf is not None:
        low, high = (-special.ndtri(min(reference.pf + sign * _half_unit(reference.pf), 1)) for sign in (1, -1))
    else:
        raise AssertionError("a reference needs beta or pf")
    wanted = f"the reference has β = {(low + high) / 2:.4f}"
    expect(answered(result), f"{result.solver} gives {describe(result)}, but {wanted}")
    margin = _REFERENCE_SLACK + beta_margin(result)
    expect(low - margin <= result.beta <= high + margin, f"{result.solver} gives {describe(result)}, but {wanted}")


def _half_unit(value: float) -> float:
    return 0.5 * 10.0 ** int(Decimal(str(float(value))).as_tuple().exponent)
