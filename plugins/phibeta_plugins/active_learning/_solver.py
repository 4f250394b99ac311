"""The solver's options, its budget, and which calls of models it sets out to learn. `_loop` has the method."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence

import numpy as np
from threadpoolctl import threadpool_limits

from phibeta import InputError, Result
from phibeta._base.notices import Kind, Notice
from phibeta._numerics.sequential import FINEST_COV
from phibeta.plugin import ModelCalls, NotApplicable, Run
from phibeta_plugins.active_learning._design import initial_size
from phibeta_plugins.active_learning._loop import MOST_CALLS, LearningLoop
from phibeta_plugins.active_learning._result import to_result
from phibeta_plugins.active_learning._surrogate import Metamodel, ModelInputs, Surrogate

# The initial design for so many inputs already takes a quarter of the most calls.
_MOST_INPUTS = 100
# Each metamodel has an initial design of its own, and is evaluated at every candidate.
_MOST_METAMODELS = 30
# The default budget is so many calls, and so many more for each point of the initial designs. It is meant to be ample.
_BASE_CALLS = 200
_CALLS_AN_INITIAL_POINT = 6
# The sampling error is cheap to shrink, so it gets the smaller part of the target cov, and the surrogate the rest.
_SURROGATE_SHARE = 0.8
_SAMPLING_SHARE = 0.2

# The calls grow quickly with the inputs, so above this many `auto` prefers design points and importance sampling.
_MOST_INPUTS_FOR_AUTO = 50
# If learning falls short, `auto` samples the model itself, but only with so many calls: fewer would do no better.
_FEWEST_CALLS_TO_SAMPLE = 2000
# With this batch `auto` picks the same points, and resumes from a checkpoint, with any number of workers up to it.
_AUTO_BATCH = 4


def solve(run: Run, target_cov: float, max_calls: int | None, batch: int | None) -> Result:
    _check_options(target_cov, max_calls, batch)
    target_cov = max(target_cov, FINEST_COV)
    calls = run.model_calls()
    metamodels = _metamodels(run, calls)
    budget = _default_budget(metamodels) if max_calls is None else min(int(max_calls), MOST_CALLS)
    constant_calls = len(calls.rows) - len(metamodels)
    fewest = _initial_calls(metamodels) + constant_calls
    if budget < fewest:
        raise NotApplicable(f"the start design takes {fewest:,} calls, and only {budget:,} are allowed")

    surrogate = Surrogate(run.space.names, calls, metamodels, _constant_outputs(run, calls), run.problem.undefined)
    loop = LearningLoop(run, surrogate, _SURROGATE_SHARE * target_cov, budget, int(batch or run.workers))
    # One thread is faster on matrices this small, and picks the same points on resuming from a checkpoint.
    with threadpool_limits(1):
        if not loop.start():
            warning = Notice("too few of the first analyses gave an output to learn from", Kind.NO_ANSWER)
            return Result(status="not-converged", warnings=(warning,))
        loop.learn()
        tally = loop.convergence.sampler.integrate(_SAMPLING_SHARE * target_cov)
        return to_result(run, loop, tally, target_cov)


def for_auto(run: Run, target_cov: float, max_calls: int | None) -> Result | str:
    """The answer, or a sentence that says why to take another way. `max_calls` never raises the default budget."""
    try:
        metamodels = _metamodels(run, run.model_calls())
        inputs = _most_inputs(metamodels)
        if inputs > _MOST_INPUTS_FOR_AUTO:
            raise NotApplicable(f"a model has {inputs} random inputs, and it pays up to {_MOST_INPUTS_FOR_AUTO}")
        budget = _default_budget(metamodels)
        if max_calls is not None:
            budget = min(budget, max_calls)
        result = solve(run, target_cov, budget, batch=max(run.workers, _AUTO_BATCH))
    except NotApplicable as reason:
        return f"active learning was not used: {reason}"
    can_sample = max_calls is not None and max_calls - run.calls >= _FEWEST_CALLS_TO_SAMPLE
    if can_sample and not result.ok:
        return f"active learning gave no sure answer in {run.calls:,} calls, so the model itself was sampled"
    return result


def _metamodels(run: Run, calls: ModelCalls) -> list[Metamodel]:
    """An untrained metamodel for each call that has a random argument."""
    random = [call for call, rows in enumerate(calls.rows) if rows]
    if not random:
        raise NotApplicable("no model has a random argument, so there is nothing to learn")
    if len(random) > _MOST_METAMODELS:
        raise NotApplicable(f"g calls its models in {len(random):,} ways, and at most {_MOST_METAMODELS} can be learnt")
    metamodels = [Metamodel(calls.names[call], call, ModelInputs(run.space, calls, call)) for call in random]
    inputs = _most_inputs(metamodels)
    if inputs > _MOST_INPUTS:
        raise NotApplicable(f"a model has {inputs:,} random inputs, and at most {_MOST_INPUTS} can be learnt")
    return metamodels


def _constant_outputs(run: Run, calls: ModelCalls) -> dict[int, float]:
    """Runs each call that has no random argument, once."""
    medians = run.space.to_x(np.zeros((run.space.dimension, 1)))
    return {call: float(calls.evaluate(call, medians)[0]) for call, rows in enumerate(calls.rows) if not rows}


def _most_inputs(metamodels: Sequence[Metamodel]) -> int:
    return max(metamodel.inputs.count for metamodel in metamodels)


def _initial_calls(metamodels: Sequence[Metamodel]) -> int:
    return sum(initial_size(metamodel.inputs.count) for metamodel in metamodels)


def _default_budget(metamodels: Sequence[Metamodel]) -> int:
    return min(_BASE_CALLS + _CALLS_AN_INITIAL_POINT * _initial_calls(metamodels), MOST_CALLS)


def _check_options(target_cov: float, max_calls: float | None, batch: float | None) -> None:
    if not 0 < target_cov < 1:
        raise InputError(f"target_cov must be above 0 and below 1 (0.025 is 2.5 %), not {target_cov}")
    for key, value in (("max_calls", max_calls), ("batch", batch)):
        if value is not None and not _is_count(value):
            raise InputError(f"{key} must be a whole number from 1, not {value!r}")


def _is_count(value: float) -> bool:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return is_number and 1 <= value < math.inf and value % 1 == 0
