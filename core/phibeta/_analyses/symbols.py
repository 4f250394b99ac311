"""What a result owes to a user of SymPy: symbols as its keys, and a warning where a symbol's assumption is untrue.

SymPy simplifies by assumptions as an expression is built, so Abs(M) is M if M is positive. That is over before phibeta
sees the expression. It can only say where the study contradicts an assumption often enough to change pf.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from phibeta._base import Notice, Numbers
from phibeta._distributions import Distribution, is_discrete
from phibeta._formula import ByName, Formula, canonical
from phibeta._problem import Problem, anatomy, own_symbols
from phibeta._solving import BY_NAME, Evaluator, Result, Space, amended

# An assumption that fails with a probability below this share of pf cannot move β by more than about 0.02.
_SHARE_OF_PF = 0.05
# A definition has no distribution of its own, so it is tried at so many random points.
_POINTS = 2000
# Each assumption, and which values contradict it. One that implies others comes first.
_CONTRADICTED_BY: dict[str, Callable[[Any], Any]] = {
    "positive": lambda x: x <= 0,
    "negative": lambda x: x >= 0,
    "nonnegative": lambda x: x < 0,
    "nonpositive": lambda x: x > 0,
    "nonzero": lambda x: x == 0,
    "integer": lambda x: x != np.floor(x),
}
_TINY = sys.float_info.min


def with_symbols_as_keys(result: Result) -> Result:
    if "sympy" not in sys.modules:
        return result
    return amended(result, **{field: ByName(getattr(result, field)) for field in BY_NAME})


def with_assumptions_checked(problem: Problem, evaluator: Evaluator, result: Result) -> Result:
    if not own_symbols(problem):
        return result
    notices = {}
    for name, assumption, probability in _contradictions(problem, evaluator):
        if name not in notices and np.any(probability > _SHARE_OF_PF * result.pf):
            worst = np.max(probability)
            how_often = "it is not" if worst == 1 else f"it is not with a probability of {worst:.2g}"
            notices[name] = Notice(
                f"the symbol {name} is assumed {assumption}, but in this study {how_often}. SymPy may have dropped an "
                "Abs, a Max or a branch on that assumption; make the symbol real=True instead"
            )
    return amended(result, warnings=(*result.warnings, *notices.values()))


def _contradictions(problem: Problem, evaluator: Evaluator) -> Iterator[tuple[str, str, Numbers]]:
    """Each assumption on each name, with the probability that it fails."""
    for name, value in problem.parameters.items():
        for assumption in _assumptions(problem, name):
            yield name, assumption, 1.0 * _CONTRADICTED_BY[assumption](value)
    for name, variable in problem.variables.items():
        stem = name.partition("[")[0]
        for assumption in _assumptions(problem, stem):
            if variable.name != "conditional":
                yield stem, assumption, _probability_against(assumption, variable)
    for name, values in _sampled_definitions(problem, evaluator):
        for assumption in _assumptions(problem, name):
            yield name, assumption, np.mean(_CONTRADICTED_BY[assumption](values) & np.isfinite(values))


def _assumptions(problem: Problem, name: str) -> list[str]:
    """Without those that follow from another."""
    symbol = own_symbols(problem).get(canonical(name))
    holding = (assumption for assumption in _CONTRADICTED_BY if getattr(symbol, f"is_{assumption}", None) is True)
    strongest = next(holding, None)
    if strongest is None:
        return []
    return [strongest, "integer"] if "integer" in holding else [strongest]


def _probability_against(assumption: str, variable: Distribution) -> Numbers:
    if variable.name == "constant":
        return 1.0 * _CONTRADICTED_BY[assumption](variable.mean)
    if assumption == "integer":
        return 0.0 if is_discrete(variable) else 1.0
    with np.errstate(all="ignore"):
        if assumption == "nonzero":
            return variable.cdf(0.0) - variable.cdf(-_TINY)
        # A discrete variable may be exactly 0, which some of the assumptions allow.
        below = variable.cdf(0.0 if assumption in ("positive", "nonpositive") else -_TINY)
    return below if assumption in ("positive", "nonnegative") else 1 - below


def _sampled_definitions(problem: Problem, evaluator: Evaluator) -> Iterator[tuple[str, Numbers]]:
    """Those with assumptions that call no model, in one situation of a study with no time and no field.

    Conditional variables are sampled too, since they have no distribution to ask.
    """
    parts = anatomy(problem)
    conditional = parts.vocabulary.whole(parts.conditionals.names) if parts.conditionals else ()
    names = [name for name in (*problem.define, *conditional) if _assumptions(problem, name)]
    if not names or problem.shape or parts.life or parts.fields:
        return
    space = Space(problem, evaluator)
    u = np.random.default_rng(0).standard_normal((space.dimension, _POINTS))
    values = {name: np.asarray(value) for name, value in space.constants.items()}
    values |= dict(zip(space.names, space.to_x(u), strict=True))
    if parts.conditionals:
        values = parts.conditionals.own_values(values)
    scope = parts.vocabulary.scope([*problem.variables, *problem.parameters])
    for name in names:
        formula = Formula(scope.graph, scope.node(name))
        if not formula.models:
            with np.errstate(all="ignore"):
                [sample] = formula.value(values)
            yield name, sample
