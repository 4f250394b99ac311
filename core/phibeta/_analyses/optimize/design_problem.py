"""What is to be optimised, checked: the bounds, the cost, the conditions and the targets."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import special

from phibeta._base import Array, InputError, Numbers, as_numbers, located, shorten, unknown
from phibeta._formula import canonical, terms_of_min, tokenize
from phibeta._problem import (
    CLOCK,
    Problem,
    System,
    anatomy,
    at_an_instant,
    rebuilt,
    resolve_numbers,
    value_of,
    with_limit_state,
)

# The key of the whole limit state, beside those of its components.
WHOLE = ""
# Each Jacobian evaluates the cost twice for every parameter, so a search over more would be too slow to be of use.
_MOST_VARIED = 50
# Each term of a `min` is solved at every design. Of more than so many, the whole is solved sooner.
_MOST_TERMS = 50
# Any β will do for the one evaluation that checks the formulas before the search.
_TRIAL_BETA = 3.0
_RELATION = re.compile(r"<=|>=|[<>≤≥]")


class DesignProblem:
    """The arguments of `optimize`, checked.

    `limit_states` are the problems whose β the cost or a target needs, by the component's name or `WHOLE`. `parts` are
    those of which the whole is made, if it is needed: a system's components, or the terms of a `min`.
    """

    def __init__(
        self,
        problem: Problem,
        minimize: Any,
        vary: Any,
        target_beta: Any,
        each_component: bool,
        subject_to: Sequence[str],
    ) -> None:
        self.problem = problem
        self.has_service_life = anatomy(problem).life is not None
        self.bounds = _bounds(problem, vary)
        self.names = list(self.bounds)
        self._lower, self._upper = np.array(list(self.bounds.values())).T
        self.widths = self._upper - self._lower
        self._components = problem.g.components if isinstance(problem.g, System) else {}
        self.targets = _targets(target_beta, each_component, list(self._components))
        self._formulas = _formulas(minimize, subject_to)
        self.condition_count = len(self._formulas) - 1
        self._pf_names = self._pf_names_used()
        if not self.targets and not self._pf_names:
            raise InputError("give target_beta, or a cost that uses pf; otherwise nothing holds the design safe")
        self.limit_states = {
            name: problem if name == WHOLE else self._component(name) for name in (*self.targets, *self._pf_names)
        }
        self._term_positions = _term_positions(problem)
        self.parts = self._parts_of_whole() if WHOLE in self.limit_states else {}
        self.cost_and_slacks(self.start, dict.fromkeys(self.limit_states, _TRIAL_BETA))

    @property
    def start(self) -> Array:
        """The design of the study's own values, brought within the bounds."""
        values = np.array([np.ravel(value_of(self.problem, name))[0] for name in self.names])
        return np.clip((values - self._lower) / self.widths, 0, 1)  # type: ignore[no-any-return]

    def values(self, design: Array) -> dict[str, float]:
        """The parameters' own values at a design."""
        values = np.clip(self._lower + design * self.widths, self._lower, self._upper)
        return dict(zip(self.names, values.tolist(), strict=True))

    def cost_and_slacks(self, design: Array, betas: Mapping[str, Numbers]) -> Array:
        """The cost, then each condition's slack, given the β of each limit state."""
        problem = self.problem
        varied = self.values(design)
        life = anatomy(problem).life
        random = {name: variable for name, variable in problem.variables.items() if variable.name != "constant"}
        constants = {
            name: varied.get(name, variable.mean) for name, variable in problem.variables.items() if name not in random
        }
        parameters = self._parameters_with(varied)
        pfs = {pf_name: float(special.ndtr(-betas[name])) for name, pf_name in self._pf_names.items()}
        known = {**constants, **parameters, **pfs}
        # A definition may use t, though the cost may not.
        unknowns = {**CLOCK, **random} if life and life.period is not None else random
        _, numbers = resolve_numbers(known, self._formulas, unknowns, anatomy(problem).vocabulary)
        return np.array([np.ravel(numbers[key])[0] for key in self._formulas])

    def _parameters_with(self, varied: Mapping[str, float]) -> Mapping[str, Numbers]:
        problem = self.problem
        if any(isinstance(given, str | Mapping) for given in anatomy(problem).given.parameters.values()):
            # A parameter may follow from those varied by a formula or a design equation, which only a Problem solves.
            return problem.with_values(varied).parameters
        return {name: varied.get(name, value) for name, value in problem.parameters.items()}

    def _pf_names_used(self) -> dict[str, str]:
        """`pf` or `pf_NAME` by limit state, if a formula uses it and the study has nothing else of that name."""
        problem = self.problem
        with located("minimize"):
            used = {token.text for text in self._formulas.values() for token in tokenize(text)}
        given = anatomy(problem).given
        used -= set(map(canonical, (*given.parameters, *given.variables, *problem.define)))
        pf_names = {WHOLE: "pf"} | {name: "pf_" + re.sub(r"\W", "_", name) for name in self._components}
        return {name: pf_name for name, pf_name in pf_names.items() if canonical(pf_name) in used}

    def problem_at(self, name: str, values: Mapping[str, Numbers]) -> Problem:
        """A limit state or a part, with these values, as FORM takes it: a service life is seen at its end."""
        study = self.limit_states.get(name) or self.parts[name]
        problem = study.with_values(values)
        if self.has_service_life:
            problem = at_an_instant(problem)
        if name in self._term_positions:
            return with_limit_state(problem, terms_of_min(anatomy(problem).g)[self._term_positions[name]])
        return problem

    def _component(self, name: str) -> Problem:
        try:
            return rebuilt(self.problem, g=self._components[name])
        except InputError:
            raise InputError(
                f"component {name} has no random variable, and so no β; give a condition on the parameters as "
                "subject_to (--subject-to)"
            ) from None

    def _parts_of_whole(self) -> dict[str, Problem]:
        if self._components:
            return {name: self._component(name) for name in self._components}
        return dict.fromkeys(self._term_positions, self.problem)


def _term_positions(problem: Problem) -> dict[str, int]:
    """A name for each term of a limit state that is a `min`, with its position. Empty if g is to stay whole."""
    if isinstance(problem.g, System):
        return {}
    parts = anatomy(problem)
    terms = terms_of_min(parts.g)
    # A term with no random variable, such as a cap, is no limit state by itself.
    if len(terms) > _MOST_TERMS or any(term.names.isdisjoint(parts.random) for term in terms):
        return {}
    return {f"term {position + 1}": position for position in range(len(terms))}


def _formulas(minimize: Any, subject_to: Sequence[str]) -> dict[str, str]:
    """The cost and each condition's slack, under the keys by which an error names them."""
    if not isinstance(minimize, str):
        raise InputError(f'minimize must be a formula of the parameters, such as "b*h", not {shorten(repr(minimize))}')
    return {"minimize": minimize} | {f"subject_to {text!r}": _slack(text) for text in subject_to}


def _bounds(problem: Problem, vary: Any) -> dict[str, tuple[float, float]]:
    if not isinstance(vary, Mapping) or not 0 < len(vary) <= _MOST_VARIED:
        raise InputError(f'vary must give the bounds of 1 to {_MOST_VARIED} parameters, such as {{"b": (5, 15)}}')
    bounds = {}
    for name, given in vary.items():
        with located(f"vary {name}"):
            value_of(problem, name)
            pair = as_numbers(given, "each bound")
            if np.shape(pair) != (2,) or not pair[0] < pair[1]:
                raise InputError(f"takes a lower and a higher bound, not {shorten(repr(given))}")
            bounds[name] = float(pair[0]), float(pair[1])
    return bounds


def _targets(target_beta: Any, each_component: bool, components: list[str]) -> dict[str, float]:
    by_name = isinstance(target_beta, Mapping)
    if (each_component or by_name) and not components:
        raise InputError("a target for each component needs a system, and this study has one limit state")
    if each_component and (by_name or target_beta is None):
        raise InputError("each_component takes one target_beta, which every component must then meet")
    if target_beta is None:
        return {}
    held = components if each_component else [WHOLE]
    targets = target_beta if by_name else dict.fromkeys(held, target_beta)
    for name, target in targets.items():
        if by_name and name not in components:
            raise unknown("component", name, components)
        if np.ndim(as_numbers(target, "target_beta")):
            raise InputError("target_beta must be one number, or one for each component by its name")
    return {name: float(target) for name, target in targets.items()}


def _slack(condition: Any) -> str:
    """A formula that is not negative where the condition holds."""
    signs = _RELATION.findall(str(condition))
    if len(signs) != 1:
        raise InputError(f'subject_to takes one comparison each, such as "h <= 2*b", not {shorten(repr(condition))}')
    left, right = _RELATION.split(condition)
    return f"({left}) - ({right})" if signs[0][0] in ">≥" else f"({right}) - ({left})"
