"""Each load over its nominal value, as a random variable.

A load has up to three statistics. Their keys are `W` for its maximum, `W.point_in_time` for its value beside another
load's maximum, and `W.model` for the model uncertainty that multiplies either.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from phibeta._base import InputError, Numbers, located, positive, shape_of, unknown
from phibeta._calibration.closed_forms import not_negative
from phibeta._calibration.lookup import find_statistic
from phibeta._calibration.members.batch import first, pick, varies
from phibeta._calibration.values import evaluate
from phibeta._distributions import Distribution
from phibeta._host import Code, Load, Statistic, distribution

# The field of a Load that holds each statistic, by what follows the load's name in its key.
_FIELD_BY_SUFFIX = {"": "statistic", ".point_in_time": "point_in_time", ".model": "model"}


@dataclass(frozen=True)
class _BatchStatistic:
    """A statistic whose numbers may vary over the batch. It stands for the largest of `maximum_of` draws."""

    record: Statistic
    bias: Numbers
    cov: Numbers
    maximum_of: Numbers = 1.0

    def take(self, rows: Any) -> _BatchStatistic:
        if not self.is_batch:
            return self
        return _BatchStatistic(self.record, pick(self.bias, rows), pick(self.cov, rows), pick(self.maximum_of, rows))

    @cached_property
    def is_batch(self) -> bool:
        return any(map(shape_of, (self.bias, self.cov, self.maximum_of)))

    @cached_property
    def is_constant(self) -> bool:
        return not (self.cov.any() if shape_of(self.cov) else self.cov)

    @cached_property
    def variable(self) -> Distribution:
        if self.is_constant:
            return distribution("constant", nominal=1.0, bias=self.bias)
        variable = distribution(self.record.dist, nominal=1.0, bias=self.bias, cov=self.cov)
        return variable if self._is_one_draw() else variable.maximum_of(self.maximum_of)

    def bias_and_cov(self) -> tuple[Numbers, Numbers]:
        """Those of the largest draw."""
        if self._is_one_draw():
            return self.bias, self.cov
        return self.variable.mean, self.variable.cov

    def as_used(self) -> Statistic:
        """The record for a result's table, with the first situation's numbers."""
        bias, cov = first(self.bias), first(self.cov)
        is_varying = self.is_batch and any(map(varies, (self.bias, self.cov, self.maximum_of)))
        notes = [self.record.note] if self.record.note else []
        if not self._is_one_draw():
            notes.append(f"the largest of {first(self.maximum_of):g}")
        if is_varying:
            notes.append("first situation")
        note = "; ".join(notes)
        if is_varying or (bias, cov) != (self.record.bias, self.record.cov):
            return replace(self.record, bias=bias, cov=cov, note=note, publication="given", table="")
        if note != self.record.note:
            return replace(self.record, bias=bias, cov=cov, note=note)
        return self.record

    def _is_one_draw(self) -> bool:
        return not shape_of(self.maximum_of) and self.maximum_of == 1


@dataclass(frozen=True)
class RandomLoad:
    """A load over its nominal value: its `intensity` times its `model` uncertainty, if it has one.

    `bias` and `cov` are the product's, to first order.
    """

    intensity: _BatchStatistic
    model: _BatchStatistic | None
    bias: Numbers
    cov: Numbers

    @property
    def is_constant(self) -> bool:
        return self.intensity.is_constant and self.model is None

    def take(self, rows: Any) -> RandomLoad:
        if not (shape_of(self.bias) or shape_of(self.cov)):
            return self
        model = self.model.take(rows) if self.model else None
        return RandomLoad(self.intensity.take(rows), model, pick(self.bias, rows), pick(self.cov, rows))

    def variables(self, load: str) -> dict[str, Distribution]:
        """The variables of a Problem whose product is the load of this name."""
        variables = {intensity_variable(load): self.intensity.variable}
        if self.model:
            variables[_model_variable(load)] = self.model.variable
        return variables

    def value_at(self, load: str, design_point: Mapping[str, Numbers]) -> Numbers:
        """A design point leaves out constants, which keep their bias."""
        value = design_point.get(intensity_variable(load), self.intensity.bias)
        if self.model:
            return value * design_point.get(_model_variable(load), self.model.bias)
        return value

    def lumped(self) -> Distribution:
        """One variable in the product's place, which is near enough to start a search from."""
        if self.model:
            return _BatchStatistic(self.intensity.record, self.bias, self.cov).variable
        return self.intensity.variable


def intensity_variable(load: str) -> str:
    return f"load_{load}"


def _model_variable(load: str) -> str:
    return f"model_{load}"


def random_load(
    code: Code, load: Load, point_in_time: bool, parameters: Mapping[str, Numbers], changes: Mapping[str, Numbers]
) -> RandomLoad:
    """At its maximum, or at a point in time. `changes` may hold the user's numbers, under keys such as `G.cov`."""
    suffix = ".point_in_time" if point_in_time else ""
    if getattr(load, _FIELD_BY_SUFFIX[suffix]) is None:
        which = "point-in-time statistic" if point_in_time else "statistic"
        raise ask_for_statistic(load.name + suffix, f"no {which} is published here for {load.summary or load.name}")
    intensity = _batch_statistic(code, load, suffix, parameters, changes)
    bias, cov = intensity.bias_and_cov()
    if load.model is None:
        return RandomLoad(intensity, None, bias, cov)
    model = _batch_statistic(code, load, ".model", parameters, changes)
    return RandomLoad(intensity, model, bias * model.bias, np.hypot(cov, model.cov))


def _batch_statistic(
    code: Code, load: Load, suffix: str, parameters: Mapping[str, Numbers], changes: Mapping[str, Numbers]
) -> _BatchStatistic:
    record = find_statistic(code, getattr(load, _FIELD_BY_SUFFIX[suffix]))
    key = load.name + suffix
    bias = positive(changes.get(f"{key}.bias", record.bias), f"{key}.bias")
    cov = not_negative(changes.get(f"{key}.cov", record.cov), f"{key}.cov")
    if suffix:
        return _BatchStatistic(record, bias, cov)
    count_key = f"{key}.maximum_of"
    usual_count = evaluate(load.maximum_of, count_key, parameters)
    return _BatchStatistic(record, bias, cov, positive(changes.get(count_key, usual_count), count_key))


def ask_for_statistic(key: str, cause: str) -> InputError:
    ways = f"--load-statistic {key}=BIAS,COV,DIST, or load_statistics={{{key!r}: Statistic(...)}}"
    return InputError(f"{cause}. Give your own: {ways}")


def changeable_numbers(loads: Mapping[str, Load]) -> Iterator[str]:
    """The keys, such as `G.cov`, by which `parameters` may change the loads' statistics."""
    for name, load in loads.items():
        for suffix, field in _FIELD_BY_SUFFIX.items():
            if getattr(load, field) is not None:
                yield f"{name}{suffix}.bias"
                yield f"{name}{suffix}.cov"
        if load.statistic is not None:
            yield f"{name}.maximum_of"


def loads_with_statistics(code: Code, statistics: Mapping[str, Any]) -> dict[str, Load]:
    """The code's loads by name, with these statistics in place of their own."""
    loads = {load.name: load for load in code.loads}
    for key, given in statistics.items():
        name = key.partition(".")[0]
        suffix = key.removeprefix(name)
        if name not in loads or suffix not in _FIELD_BY_SUFFIX:
            companions = (f"{load.name}.point_in_time" for load in code.loads if not load.permanent)
            models = (f"{load.name}.model" for load in code.loads)
            raise unknown("load statistic", key, (*loads, *companions, *models))
        with located(f"the statistic of {key}"):
            fields: dict[str, Any] = {_FIELD_BY_SUFFIX[suffix]: find_statistic(code, given)}
        if not suffix:
            # A statistic given for the load itself is of the whole reference period.
            fields["maximum_of"] = 1.0
        loads[name] = replace(loads[name], **fields)
    return loads
