"""A sampler's two options, `target_cov` and `max_calls`, as a stopping rule and a budget."""

from __future__ import annotations

import math
import numbers
from contextlib import AbstractContextManager
from functools import partial

from phibeta import InputError
from phibeta._numerics import Budget, StoppingRule
from phibeta._numerics.sequential import FINEST_COV
from phibeta.plugin import Run, Space

# A 95 % interval is then about 5 % of pf either way, and an error of 10 % is four standard errors.
TARGET_COV = 0.025

# The default budgets keep a run to a time that one would wait for. A formula's cost grows with its dimension.
_FORMULA_CALLS = 20_000_000
_FORMULA_NUMBERS = 1e9
_FUNCTION_CALLS = 2_000_000
_MODEL_CALLS = 1_000


class RunBudget(Budget):
    """The calls of g in a run, whether samples spend them or anything else does."""

    def __init__(self, run: Run, max_calls: int) -> None:
        super().__init__(max_calls, run.rng, partial(run.progress, "sampling"))
        self._run = run

    @property
    def spent(self) -> int:
        return self._run.calls

    def limit(self, calls: float) -> AbstractContextManager[None]:
        return self._run.call_limit(calls)


def checked_options(run: Run, target_cov: float, max_calls: float | None) -> tuple[StoppingRule, Budget]:
    if not 0 <= target_cov < 1:
        raise InputError(f"target_cov must be at least 0 and below 1 (0.025 is 2.5 %), not {target_cov}")
    if max_calls is None:
        max_calls = _default_calls(run.space)
    is_number = isinstance(max_calls, numbers.Real) and not isinstance(max_calls, bool)
    if not is_number or not 1 <= max_calls < math.inf or max_calls % 1:
        raise InputError(f"max_calls must be a whole number from 1, not {max_calls!r}")
    if target_cov:
        target_cov = max(target_cov, FINEST_COV)
    return StoppingRule(target_cov=target_cov), RunBudget(run, int(max_calls))


def _default_calls(space: Space) -> int:
    if space.exact:
        return int(min(_FORMULA_CALLS, _FORMULA_NUMBERS / space.dimension))
    return _MODEL_CALLS if space.expensive else _FUNCTION_CALLS
