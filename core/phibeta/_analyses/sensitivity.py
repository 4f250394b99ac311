"""Derivatives of FORM's β from the design point alone: dβ/dθ = (∂g/∂θ at the design point) / |∇g|."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np

from phibeta._analyses.response import derivative
from phibeta._base import Array, InputError, Kind, Notice, Numbers, shorten
from phibeta._distributions import Distribution, made_from, with_moments
from phibeta._formula import canonical
from phibeta._problem import Problem, anatomy, rebuilt, value_of
from phibeta._solving import Evaluator, Result, Space, amended

_ALIGNED = 0.99
_LONGEST_STEP = 1e9
_MOMENTS = ("mean", "std")


def with_sensitivities(problem: Problem, evaluator: Evaluator, result: Result, names: Any = True) -> Result:
    """To the numbers that `names` lists, or if it is True to all the moments, parameters and constants.

    A mean moves with its std held, and the reverse. A parameter moves everything written in terms of it.
    """
    keys = _keys(problem, names)
    if not result.design_point_u:
        note = f"no sensitivities: they need a design point, and {result.solver} gave none"
        return amended(result, warnings=(*result.warnings, Notice(note, Kind.SENSITIVITY)))
    with np.errstate(all="ignore"):
        point = _DesignPoint(problem, evaluator, result)
        found = {key: np.reshape(point.sensitivity(key), problem.shape)[()] for key in keys}
    notes = _what_moves(problem, keys)
    if np.any(~point.regular & np.isfinite(result.beta)):
        notes.append("no sensitivities where the design point lies on a corner or a jump of the limit surface")
    if lost := [key for key, values in found.items() if np.any(point.regular & np.isnan(values))]:
        notes.append(f"β has no derivative to {shorten(', '.join(lost))} that differences could find")
    if result.solver != "form":
        notes.append("the sensitivities are those of FORM's β at the nearest design point")
    notices = [Notice(note, Kind.SENSITIVITY) for note in notes]
    return amended(result, sensitivities=found, warnings=(*result.warnings, *notices))


def _keys(problem: Problem, names: Any) -> list[str]:
    if isinstance(names, str):
        names = [names]
    if not isinstance(names, Iterable):
        random = anatomy(problem).random
        spread = [name for name, each in random.items() if np.all(np.isfinite(_as_given(each).std))]
        moments = [f"{name}.{key}" for name in spread for key in _MOMENTS]
        return [*moments, *problem.parameters, *(name for name in problem.variables if name not in random)]
    keys = list(names)
    for key in keys:
        if not isinstance(key, str):
            raise InputError(f'sensitivities takes True, or names such as ["k", "R.mean"], not {shorten(repr(key))}')
        value_of(problem, key)
    return keys


class _DesignPoint:
    """Arrays have the problem's shape, but for `_u`, which is as the Space wants it."""

    def __init__(self, problem: Problem, evaluator: Evaluator, result: Result) -> None:
        self._problem, self._evaluator, self._anatomy = problem, evaluator, anatomy(problem)
        space = Space(problem, evaluator)
        if not space.exact and isinstance(step := result.details.get("step"), float):
            space = space.with_step(step)
        self._flat = (space.size,) if space.size > 1 else ()
        self._u, alpha = (
            np.reshape(list(each.values()), (-1, *self._flat)) for each in (result.design_point_u, result.alpha)
        )
        g, gradient = space.gradient(self._u)
        steepness = np.hypot.reduce(np.abs(gradient), axis=0)
        # At a corner the gradient of one side is not normal to the surface, and the formula does not hold.
        aligned = -np.sum(gradient * alpha, axis=0) > (_ALIGNED - 5 * space.noise) * steepness
        on_surface = np.abs(g) < max(0.2, space.step) * steepness
        self.regular = self._shaped(aligned & on_surface)
        self._g, self._steepness = self._shaped(g), np.where(self.regular, self._shaped(steepness), np.nan)
        self._noise, self._reach = space.noise, space.step if space.step > 1e-4 else space.step / 10
        self._inputs = self._inputs_of(space)

    def sensitivity(self, key: str) -> Array:
        name, _, moment = key.partition(".")
        if moment in _MOMENTS and name in self._anatomy.random:
            variable = _as_given(self._problem.variables[name])
            size = np.where(variable.std > 0, variable.std, _size(variable.mean))
            longest = np.maximum(3 * size, np.abs(variable.mean) / 10)
            return self._by_differences(partial(self._moved, name, moment), size, longest)
        if not moment and not self._acts_through_numbers(key):
            if key not in self._anatomy.g.names:
                return 0 / self._steepness
            if not self._anatomy.g.models:
                return self._slopes[key] / self._steepness  # type: ignore[no-any-return]
        value = value_of(self._problem, key)
        return self._by_differences(partial(self._shifted, key), _size(value), np.maximum(_size(value), _LONGEST_STEP))

    def _by_differences(self, changed: Callable[[Numbers], Problem], size: Numbers, longest: Numbers) -> Array:
        """`size` is a first guess at a change that matters."""

        def response(change: Numbers) -> tuple[Array, Array]:
            space = Space(changed(change), self._evaluator)
            if self._anatomy.g.models:
                terms = [self._shaped(space.g(self._u)) - self._g]
            else:
                shifts = {name: each - self._inputs[name] for name, each in self._inputs_of(space).items()}
                terms = [np.where(each == 0, 0.0, each * self._slopes[name]) for name, each in shifts.items()]
            return sum(terms) / self._steepness, sum(map(np.abs, terms)) / self._steepness

        return derivative(response, ((self._reach * size)[()], longest), self.regular, self._reach, self._noise)

    @cached_property
    def _slopes(self) -> dict[str, Numbers]:
        """Of a formula, exactly, to each of its inputs."""
        names = tuple(self._inputs)
        return dict(zip(names, self._anatomy.g.derivatives(names).gradient(self._inputs)[1:], strict=True))

    def _inputs_of(self, space: Space) -> dict[str, Numbers]:
        values = dict(zip(space.names, space.to_x(self._u), strict=True)) | dict(space.constants)
        return {name: self._shaped(each) for name, each in values.items() if name in self._anatomy.g.names}

    def _shaped(self, values: Numbers) -> Numbers:
        return np.reshape(values, self._problem.shape) if np.shape(values) == self._flat else values

    def _acts_through_numbers(self, name: str) -> bool:
        """Whether another parameter, a variable or a correlation may be written in terms of it."""
        return bool(re.search(rf"(?<![^\W\d]){re.escape(canonical(name))}\b", self._formulas_of_numbers))

    @cached_property
    def _formulas_of_numbers(self) -> str:
        values = [value for section in self._anatomy.given for value in section.values()]
        values += [
            each for table in values if isinstance(table, Mapping) for key, each in table.items() if key != "dist"
        ]
        texts = [each for each in values if isinstance(each, str)]
        return " ".join(map(canonical, [*texts, *self._problem.define.values()])) if texts else ""

    def _shifted(self, key: str, change: Numbers) -> Problem:
        return self._problem.with_values({key: value_of(self._problem, key) + change})

    def _moved(self, name: str, moment: str, change: Numbers) -> Problem:
        given = self._anatomy.given
        variable = _with_moment(self._problem.variables[name], moment, change)
        return rebuilt(self._problem, given._replace(variables=given.variables | {name: variable}))


def _size(value: Numbers) -> Numbers:
    return np.where(value == 0, 0.1, np.abs(value) / 10)


def _parent(variable: Distribution) -> Distribution | None:
    parent, numbers = made_from(variable)
    return parent if any(each is not None for each in numbers.values()) else None


def _as_given(variable: Distribution) -> Distribution:
    """Before any truncation or maximum."""
    parent = _parent(variable)
    return variable if parent is None else _as_given(parent)


def _with_moment(variable: Distribution, moment: str, change: Numbers) -> Distribution:
    if (parent := _parent(variable)) is None:
        moments = {"mean": variable.mean, "std": variable.std}
        return with_moments(variable, **moments | {moment: moments[moment] + change})
    parent, numbers = _with_moment(parent, moment, change), made_from(variable)[1]
    return (
        parent.truncated(numbers["lower"], numbers["upper"])
        if numbers["n"] is None
        else parent.maximum_of(numbers["n"])
    )


def _what_moves(problem: Problem, keys: list[str]) -> list[str]:
    return [
        f"{name} is a {variable.name} variable: the sensitivities to {name}.mean and {name}.std are to those of the "
        f"{_as_given(variable).name} that it is made from, with its bounds or count held"
        for name, variable in anatomy(problem).random.items()
        if _parent(variable) is not None and any(f"{name}.{moment}" in keys for moment in _MOMENTS)
    ]
