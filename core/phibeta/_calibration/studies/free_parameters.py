"""The parameters of a study that are to be optimized, and the factors that they stand for.

A parameter that is a key of an axis stands for one factor at each label of that axis. Any other is one factor.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from phibeta._base import Array, InputError, unknown
from phibeta._calibration.results import spread
from phibeta._calibration.search.factors import Factors
from phibeta._calibration.studies.study import Study
from phibeta._problem import Problem, anatomy

# The slopes hold a number for each factor in each situation. More factors than this come of naming a long axis.
_MOST_FACTORS = 100
# Without bounds a factor keeps its sign and stays within so many times its start, which no code's factor would leave.
_REACH = 1000.0


class _Split(NamedTuple):
    """The names of one parameter's factors, and which of them each situation takes."""

    names: list[str]
    choice: Array


class FreeParameters:
    """`factor_index`, of shape (parameters, situations), says which factor gives each parameter its value there.
    `parameter_index`, of shape (factors,), says which parameter each factor belongs to.
    """

    def __init__(self, study: Study, names: Sequence[str]) -> None:
        self.names = list(names)
        self._study = study
        splits = [_split(study, name) for name in names]
        self._factor_names = [factor for split in splits for factor in split.names]
        if len(self._factor_names) > _MOST_FACTORS:
            raise InputError(f"at most {_MOST_FACTORS} factors can be optimized, not {len(self._factor_names):,}")
        self._factor_counts = np.array([len(split.names) for split in splits])
        first_factors = np.cumsum(self._factor_counts) - self._factor_counts
        self.factor_index = first_factors[:, None] + np.array([split.choice for split in splits])
        self.parameter_index = np.repeat(np.arange(len(names)), self._factor_counts)
        self._first_situation = np.concatenate([_first_of_each(split.choice) for split in splits])

    def factors(self) -> Factors:
        """They start from the study's present values."""
        study = self._study
        present = np.array([study.flat(study.problem.parameters[name]) for name in self.names])
        start = self.values_in(present)
        before = start.copy()
        # A formula that varied, such as φ of the slenderness, had no one value, and starts from its mean.
        for parameter in np.flatnonzero((self._factor_counts == 1) & (np.ptp(present, axis=1) > 0)):
            factor = self.factor_index[parameter, 0]
            start[factor] = study.weights @ present[parameter]
            before[factor] = np.nan
        lower, upper = np.sort([start / _REACH, start * _REACH], axis=0)
        return Factors(
            names=self._factor_names,
            owners=[self.names[parameter] for parameter in self.parameter_index],
            before=before,
            start=start,
            lower=np.where(start == 0, -_REACH, lower),
            upper=np.where(start == 0, _REACH, upper),
        )

    def values_in(self, parameters: Array) -> Array:
        """The factors that give these `parameters`, of shape (parameters, situations)."""
        return parameters[self.parameter_index, self._first_situation]  # type: ignore[no-any-return]

    def problem(self, values: Array) -> Problem:
        """The study with these factors. Any axis of `values` before the factors' comes before the study's own."""
        study = self._study
        outer_shape = values.shape[:-1]
        changes = {}
        for name, count, index in zip(self.names, self._factor_counts, self.factor_index, strict=True):
            # A batch that only this parameter made must keep its shape.
            if count > 1 or np.ndim(study.problem.parameters[name]):
                changes[name] = values[..., index].reshape(outer_shape + study.shape)
            elif outer_shape:
                changes[name] = values[..., index[0]].reshape(outer_shape + (1,) * len(study.shape))
            else:
                changes[name] = values[index[0]]
        return study.problem.with_values(changes)


def _split(study: Study, name: str) -> _Split:
    problem = study.problem
    if name not in problem.parameters:
        raise unknown("factor to optimize", name, problem.parameters)
    given = anatomy(problem).given.parameters[name]
    if isinstance(given, Mapping):
        raise InputError(f"{name} is fixed by its design equation; optimize the factors in that equation")
    values = study.flat(problem.parameters[name])
    split = _split_along_axis(study, name, values)
    if split is not None:
        return split
    if np.ptp(values) and not isinstance(given, str):
        raise InputError(f"{name} differs between situations, so it is no one factor. Give it one value to start from")
    return _Split([name], np.zeros(study.size, dtype=int))


def _split_along_axis(study: Study, name: str, values: Array) -> _Split | None:
    """A factor for each label of the parameter's axis, or for each place if it has no labels.

    Returns None if the parameter is on no axis, or has several values under one label.
    """
    situations = study.situations
    if not situations or name in study.changed:
        return None
    axis = next((index for index, keys in enumerate(situations.axes) if name in keys), None)
    if axis is None:
        return None
    labels = situations.labels.get(situations.axes[axis][0])
    if labels is None:
        places = np.unravel_index(np.arange(len(situations.weights)), situations.shape)[axis]
        return _Split([f"{name}[{place + 1}]" for place in range(situations.shape[axis])], study.flat(places))
    labels = study.flat(labels)
    choice = spread.codes_of(labels)
    first_situations = _first_of_each(choice)
    if np.any(values != values[first_situations][choice]):
        return None
    return _Split([f"{name}[{label}]" for label in labels[first_situations]], choice)


def _first_of_each(choice: Array) -> Array:
    """The first situation that takes each factor."""
    return np.unique(choice, return_index=True)[1]
