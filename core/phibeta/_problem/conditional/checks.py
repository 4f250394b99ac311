"""What is refused of conditional variables: numbers that never make a distribution, and dependence with no meaning."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from phibeta._base import Array, InputError, Numbers, at_element, shorten
from phibeta._distributions import Distribution, Normal, is_discrete, is_mixed
from phibeta._formula import element_names
from phibeta._problem.conditional.any_family import at_each_point
from phibeta._problem.conditional.law import Law, Values, in_turn
from phibeta._problem.vector_correlation import Blocks, Pair

if TYPE_CHECKING:
    from phibeta._problem.problem import Problem

# A law is tried at so many points. If it has a distribution at none, its numbers are surely wrong.
_TRIALS = 16
# They are spread this widely in u, so that some fall in each tail of each parent.
_TRIAL_SPREAD = 1.5


def trial_values(
    variables: Mapping[str, Distribution], period: Numbers, shape: tuple[int, ...], count: int, spread: float
) -> dict[str, Array]:
    """Points along a first axis, with this `spread` in u. The first has the medians, at the end of the period."""
    axes = (count, *[1] * len(shape))
    u = spread * np.random.default_rng(0).standard_normal((len(variables), *axes))
    u[:, 0] = 0.0
    values = {name: variable.from_u(row) for (name, variable), row in zip(variables.items(), u, strict=True)}
    if period is not None:
        values["t"] = period * np.linspace(1, 0, count).reshape(axes)
    return values


def _may_jump(variable: Distribution, _: Numbers) -> float:
    return float(is_discrete(variable) or is_mixed(variable))


def check_numbers(
    laws: Sequence[Law], standard: Mapping[str, Distribution], fixed: Values, period: Numbers, shape: tuple[int, ...]
) -> frozenset[str]:
    """Refuse a law that has no distribution in some situation. Return the names of those whose maps may jump."""
    used = frozenset[str]().union(*(law.inputs.union(law.positions, law.replaced) for law in laws))
    variables = {name: variable for name, variable in standard.items() if name in used}
    discrete = set()

    def checked_value(law: Law, values: Values) -> Numbers:
        axes = (_TRIALS, *shape, *([law.length] if law.length else []))
        numbers = law.numbers(values)
        # It is 1 for a discrete distribution or a mixture, 0 for another, and NaN for none.
        kind = at_each_point(law.form.marginal, _may_jump, 0.0, numbers)
        never_valid = np.isnan(np.broadcast_to(kind, axes)).all(axis=0)
        if law.length:
            never_valid = never_valid & [name in law.positions for name in element_names(law.name, law.length)]
        # The copy of a study at one instant has t as a constant, and another instant may do.
        is_at_an_instant = "t" in fixed and "t" in law.parents
        if never_valid.any() and not is_at_an_instant:
            raise _never_valid(law, [np.broadcast_to(number, axes)[0] for number in numbers], never_valid, shape)
        if np.any(kind == 1):
            discrete.add(law.name)
        return law.value(values)

    in_turn(laws, checked_value, {**fixed, **trial_values(variables, period, shape, _TRIALS, _TRIAL_SPREAD)})
    return frozenset(discrete)


def _never_valid(law: Law, at_medians: Sequence[Array], never_valid: Array, shape: tuple[int, ...]) -> InputError:
    first = int(np.argmax(never_valid))
    situation, position = divmod(first, law.length or 1)
    name = f"{law.name}[{position + 1}]" if law.length else law.name
    fault = law.fault(at_medians, tuple(map(int, np.unravel_index(first, np.shape(never_valid)))))
    parents = shorten(", ".join(sorted(law.parents)))
    return at_element(
        f"variables.{name}: {fault}. No value of {parents} that was tried gives a distribution", situation, shape
    )


def check_process(law: Law) -> None:
    """For a law that has a `correlation_time`."""
    if law.form.family is not Normal or not law.form.is_linear:
        raise InputError(f"variables.{law.name}.correlation_time: is for a Gaussian process, so dist must be normal")


def check_dependence(problem: Problem, laws: Mapping[str, Law], pairs: Mapping[Pair, Numbers], blocks: Blocks) -> None:
    """`laws` go by the name of each variable. A correlation within a vector is the one given the vector's parents."""
    correlated = {name: f"correlation.{'.'.join(pair)}" for pair, rho in pairs.items() if np.any(rho) for name in pair}
    in_copulas = {name: "copulas" for copula in problem.copulas for name in copula.variables}
    for name, key in (in_copulas | correlated).items():
        parents = _random_among(laws[name].inputs, problem, laws) if name in laws else []
        if parents:
            raise InputError(
                f"{key}: {name} is conditional on {shorten(', '.join(parents))}, which already sets its dependence on "
                "the other variables. Correlate its parents, or write what the two share as a parent of both"
            )
    in_vectors = {name: f"variables.{name.partition('[')[0]}.correlation" for names in blocks for name in names}
    for name, key in (in_vectors | correlated).items():
        if name in laws and not laws[name].form.is_linear and problem.correlation_measure == "pearson":
            raise InputError(
                f"{key}: the shape of the distribution of {name} may change with its conditional numbers, so no one "
                'Pearson correlation can be kept. Give a rank correlation, with the measure "spearman"'
            )


def _random_among(names: Iterable[str], problem: Problem, laws: Mapping[str, Law]) -> list[str]:
    variables = problem.variables
    return sorted(name for name in names if name in laws or (name in variables and variables[name].name != "constant"))
