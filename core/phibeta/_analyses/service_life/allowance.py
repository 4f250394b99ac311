"""What one situation may spend, in calls and in work, and how precise its parts must be."""

from __future__ import annotations

import copy
import math
import numbers
from collections.abc import Mapping
from typing import Any

from phibeta._analyses.service_life.structure import Structure
from phibeta._base import InputError
from phibeta._host import Solver
from phibeta._numerics import sequential
from phibeta._problem import anatomy
from phibeta._solving import Seed

# The samplers' default, which also serves with a solver that has no target of its own.
USUAL_TARGET_COV = 0.025
# A model has the samplers' default calls. With evidence there are three probabilities to find: of the evidence, of
# failure with it, and of failure without it.
_CALLS_OF_A_MODEL = 1000
_CALLS_OF_A_MODEL_WITH_EVIDENCE = 3000
# Evaluations of g that take a few seconds: of a formula, and of a function that takes one point at a time.
_WORK_OF_A_FORMULA = 3e8
_WORK_OF_A_SLOW_FUNCTION = 1e7
# Each part aims at this share of the target cov, so that pf is within the target with the errors of all its parts.
FINE_SHARE = 0.45
# Where calls are costly, two such parts just meet the target.
_COSTLY_SHARE = 0.7
# With fewer calls than this, a search that finds nothing may just have run out.
FEWEST_CALLS_TO_SEARCH = 5000


class Allowance:
    """`limit` is the most calls, each of which is one whole history. It may be infinite.

    `work` is a number of evaluations of g. Beyond it a sample goes on only to `target_cov`, and not to `finer_cov`.
    """

    def __init__(self, structure: Structure, solver: Solver, options: Mapping[str, Any], seed: Seed) -> None:
        self.solver = solver
        self.options = dict(options)
        self.seed = seed
        self.is_auto = solver.name == "auto"
        self.limit: float = options.get("max_calls") or _default_limit(structure)
        self._evaluator = structure.evaluator
        self._last_call = self._evaluator.calls + self.limit

        self.is_slow = _is_slow(structure)
        self.work = _WORK_OF_A_SLOW_FUNCTION if self.is_slow else _WORK_OF_A_FORMULA
        self.target_cov: float = max(options.get("target_cov") or USUAL_TARGET_COV, sequential.FINEST_COV)
        self.finer_cov = (_COSTLY_SHARE if self.is_slow or structure.model else FINE_SHARE) * self.target_cov

    def calls(self, share: float, if_unlimited: float = math.inf) -> float:
        """A share of the calls that are left, as a whole number from 1. It is infinite only if `if_unlimited` is."""
        calls = if_unlimited if self.limit == math.inf else share * (self._last_call - self._evaluator.calls)
        return max(int(calls), 1) if calls < math.inf else math.inf

    def no_finer_than(self, cov: float) -> Allowance:
        """The same calls, for a probability that has a larger error from elsewhere."""
        rougher = copy.copy(self)
        rougher.target_cov = max(self.target_cov, cov)
        rougher.finer_cov = max(self.finer_cov, cov)
        return rougher

    def solver_options(self, share: float, if_unlimited: float = math.inf) -> dict[str, Any]:
        """The user's options, with a share of the calls for a solver that takes `max_calls`."""
        calls = self.calls(share, if_unlimited)
        if "max_calls" not in self.solver.options or calls == math.inf:
            return self.options
        return self.options | {"max_calls": calls}


def check_limits(options: Mapping[str, Any]) -> None:
    """The solver cannot check these two, since they govern the weighted sample as well and reach it changed."""
    calls = options.get("max_calls")
    if calls is not None and not (isinstance(calls, numbers.Real) and float(calls) >= 1 and float(calls).is_integer()):
        raise InputError(f"max_calls must be a whole number from 1, not {calls!r}")
    cov = options.get("target_cov", 0.0)
    if not 0 <= cov < 1:
        raise InputError(f"target_cov must be at least 0 and below 1 (0.025 is 2.5 %), not {cov}")


def _default_limit(structure: Structure) -> float:
    if not structure.model:
        return math.inf
    return _CALLS_OF_A_MODEL_WITH_EVIDENCE if structure.has_evidence else _CALLS_OF_A_MODEL


def _is_slow(structure: Structure) -> bool:
    """Whether a function that takes one point at a time must run at every time."""
    functions = [anatomy(structure.instant).functions[name] for name in structure.g.models]
    return structure.calls_through_time and not all(getattr(function, "vectorized", False) for function in functions)
