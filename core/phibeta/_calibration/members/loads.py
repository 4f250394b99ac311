"""A member's loads: their nominal values, and each one's ratio to its nominal value as a random variable."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from phibeta._base import InputError, Numbers, located, positive, require, shape_of, unknown
from phibeta._calibration.closed_forms import not_negative
from phibeta._calibration.lookup import evaluate, find_statistic
from phibeta._distributions import Distribution
from phibeta._host import Code, Load, Statistic, distribution

# A load's statistics, by what follows its name in a key.
_ROLES = {"": "statistic", ".point_in_time": "point_in_time", ".model": "model"}


def pick(values: Numbers, rows: Any) -> Numbers:
    return values[rows] if isinstance(values, np.ndarray) and values.ndim else values


def first(values: Numbers) -> float:
    return float(values.flat[0] if isinstance(values, np.ndarray) else values)


@dataclass(frozen=True)
class _Scatter:
    """A statistic whose numbers may vary over the batch, and the largest of `count` of it."""

    record: Statistic
    bias: Numbers
    cov: Numbers
    count: Numbers = 1.0

    def take(self, rows: Any) -> _Scatter:
        numbers = self.bias, self.cov, self.count
        return _Scatter(self.record, *(pick(each, rows) for each in numbers)) if self.is_batch else self

    @cached_property
    def is_batch(self) -> bool:
        return any(map(shape_of, (self.bias, self.cov, self.count)))

    @cached_property
    def is_fixed(self) -> bool:
        return not (self.cov.any() if shape_of(self.cov) else self.cov)

    @cached_property
    def variable(self) -> Distribution:
        if self.is_fixed:
            return distribution("constant", nominal=1.0, bias=self.bias)
        variable = distribution(self.record.dist, nominal=1.0, bias=self.bias, cov=self.cov)
        return variable if self._is_single() else variable.maximum_of(self.count)

    def moments(self) -> tuple[Numbers, Numbers]:
        if self._is_single():
            return self.bias, self.cov
        return self.variable.mean, self.variable.cov

    def described(self) -> Statistic:
        bias, cov = first(self.bias), first(self.cov)
        varies = self.is_batch and any(np.ptp(each) for each in (self.bias, self.cov, self.count))
        notes = [self.record.note, f"the largest of {first(self.count):g}" * (not self._is_single())]
        note = "; ".join(filter(None, (*notes, "first situation" * varies)))
        if (bias, cov, note) == (self.record.bias, self.record.cov, self.record.note):
            return self.record
        changed = varies or (bias, cov) != (self.record.bias, self.record.cov)
        source = {"publication": "given", "table": ""} if changed else {}
        return replace(self.record, bias=bias, cov=cov, note=note, **source)

    def _is_single(self) -> bool:
        return not shape_of(self.count) and self.count == 1


@dataclass(frozen=True)
class LoadRatio:
    """A load over its nominal value: its `own` scatter, times its `model`'s. `bias` and `cov` are the product's, to
    first order."""

    own: _Scatter
    model: _Scatter | None
    bias: Numbers
    cov: Numbers

    def take(self, rows: Any) -> LoadRatio:
        if not (shape_of(self.bias) or shape_of(self.cov)):
            return self
        model = self.model and self.model.take(rows)
        return LoadRatio(self.own.take(rows), model, pick(self.bias, rows), pick(self.cov, rows))

    def variables(self, load: str) -> dict[str, Distribution]:
        return {name: each.variable for name, each in self._parts(load).items()}

    def at(self, load: str, point: Mapping[str, Numbers]) -> Numbers:
        """Its value at a design point, which leaves out constants."""
        own, *model = (point.get(name, each.bias) for name, each in self._parts(load).items())
        return own * model[0] if model else own

    def lumped(self) -> Distribution:
        """One variable in the product's place, which is near enough to start a search from."""
        return (_Scatter(self.own.record, self.bias, self.cov) if self.model else self.own).variable

    def _parts(self, load: str) -> dict[str, _Scatter]:
        return {f"load_{load}": self.own} | ({f"model_{load}": self.model} if self.model else {})


def load_ratio_of(
    code: Code, load: Load, point_in_time: bool, parameters: Mapping[str, Numbers], changes: Mapping[str, Numbers]
) -> LoadRatio:
    """`changes` may hold keys such as `G.cov`."""

    def scatter(role: str) -> _Scatter:
        record, key = find_statistic(code, getattr(load, _ROLES[role])), load.name + role
        bias = positive(changes.get(f"{key}.bias", record.bias), f"{key}.bias")
        cov = not_negative(changes.get(f"{key}.cov", record.cov), f"{key}.cov")
        if role:
            return _Scatter(record, bias, cov)
        name = f"{key}.maximum_of"
        return _Scatter(
            record, bias, cov, positive(changes.get(name, evaluate(load.maximum_of, name, parameters)), name)
        )

    role = ".point_in_time" if point_in_time else ""
    if getattr(load, _ROLES[role]) is None:
        which = "point-in-time statistic" if point_in_time else "statistic"
        raise ask_for(load.name + role, f"no {which} is published here for {load.summary or load.name}")
    own, model = scatter(role), None if load.model is None else scatter(".model")
    bias, cov = own.moments()
    return LoadRatio(own, model, *((bias * model.bias, np.hypot(cov, model.cov)) if model else (bias, cov)))


def ask_for(key: str, cause: str) -> InputError:
    ways = f"--load-statistic {key}=BIAS,COV,DIST, or load_statistics={{{key!r}: Statistic(...)}}"
    return InputError(f"{cause}. Give your own: {ways}")


def statistic_keys(loads: Mapping[str, Load]) -> Iterator[str]:
    """The numbers of the loads' statistics that `parameters` may change."""
    for name, load in loads.items():
        roles = [role for role, field in _ROLES.items() if getattr(load, field) is not None]
        yield from (f"{name}{role}.{key}" for role in roles for key in ("bias", "cov"))
        yield from [f"{name}.maximum_of"] * ("" in roles)


def with_statistics(code: Code, statistics: Mapping[str, Any]) -> dict[str, Load]:
    loads = {each.name: each for each in code.loads}
    for key, given in statistics.items():
        name, dot, part = key.partition(".")
        if name not in loads or dot + part not in _ROLES:
            transient = (f"{each.name}.point_in_time" for each in code.loads if not each.permanent)
            raise unknown("load statistic", key, (*loads, *transient, *(f"{each}.model" for each in loads)))
        with located(f"the statistic of {key}"):
            found: dict[str, Any] = {_ROLES[dot + part]: find_statistic(code, given)}
        # A statistic given for the load itself is of the whole reference period.
        found |= {} if part else {"maximum_of": 1.0}
        loads[name] = replace(loads[name], **found)
    return loads


def main_loads(loads: Mapping[str, Load]) -> tuple[str, str]:
    """The dead and the live load of a load ratio: D and L, or else the first of each kind. Empty if there is none."""
    dead = "D" if "D" in loads else next((name for name, each in loads.items() if each.permanent), "")
    live = "L" if "L" in loads else next((name for name, each in loads.items() if not each.permanent), "")
    return dead, live


def nominal_loads(effects: Mapping[str, Numbers], load_ratio: Numbers, loads: Mapping[str, Load]) -> dict[str, Numbers]:
    """Those that are not zero everywhere. The dead load is D, or its parts D1, D2…; it is 1 unless given."""
    dead, live = main_loads(loads)
    stem = dead.rstrip("0123456789")
    own = {name: value for name, value in effects.items() if name.rstrip("0123456789") == stem}
    parts = {name: not_negative(value, name) for name, value in own.items()} or ({dead: 1.0} if dead else {})
    total = sum(parts.values()) if parts else 1.0
    if not live and np.any(load_ratio):
        raise InputError(f"load_ratio needs a variable load, and the loads are {', '.join(loads)}")
    if not np.all(total):
        rule = f"must be 0 where the dead load is (give {live} as a load instead)"
        require((total > 0) | (load_ratio == 0), "load_ratio", rule, load_ratio)
    nominal = {**parts, live: load_ratio * total, **effects}
    return {name: value for name, value in nominal.items() if np.any(value)}
