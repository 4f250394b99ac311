"""A batch of design situations: one member under nominal loads, every array flat."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from phibeta._base import (
    Array,
    InputError,
    Numbers,
    as_numbers,
    common_shape,
    located,
    positive,
    require,
    shape_of,
    shorten,
    unknown,
)
from phibeta._calibration.closed_forms import not_negative
from phibeta._calibration.lookup import evaluate, find_format, find_member, owner_of_format, point_to_its_code
from phibeta._calibration.members.demand import largest
from phibeta._calibration.members.loads import (
    LoadRatio,
    ask_for,
    load_ratio_of,
    main_loads,
    nominal_loads,
    statistic_keys,
    with_statistics,
)
from phibeta._calibration.members.resistance import Resistance, resistance_of
from phibeta._host import Code, DesignFormat, Load, Member, expanded, factor_names, load_names

GAMMA_M = "gamma_M"
MAX_SITUATIONS = 2_000_000
_SMALL_BATCH = 10_000
_LARGEST_LOAD = 1e15
_NEVER_NEGATIVE = {"tributary_area", "influence_factor", "slenderness"}


def spread_over(values: Any, size: int) -> Array:
    """`numpy.broadcast_to`, whose own overhead would be a tenth of a calibration."""
    values = np.asarray(values)
    if values.shape == (size,):
        return values  # type: ignore[no-any-return]
    return np.full(size, values) if size <= _SMALL_BATCH else np.broadcast_to(values, size)


@dataclass(frozen=True)
class Situations:
    """`nominal` holds the unreduced load effects that are not zero everywhere. `direction` is −1 under uplift.

    `grid` is what the user gave and the output repeats; `given` holds the caller's other arrays, made flat too.
    The `users_` sets name what the user gave.
    """

    title: str
    code: Code
    member: Member
    shape: tuple[int, ...]
    resistance: Resistance
    loads: Mapping[str, Load]
    nominal: Mapping[str, Numbers]
    direction: Numbers
    parameters: Mapping[str, Numbers]
    grid: Mapping[str, Numbers]
    given: Mapping[str, Numbers]
    users_statistics: frozenset[str]
    users_parameters: frozenset[str]
    users_moments: frozenset[str]
    _known: dict[Any, Any] = field(default_factory=dict, init=False)

    @cached_property
    def size(self) -> int:
        return math.prod(self.shape)

    def flat(self, values: Any) -> Array:
        return spread_over(values, self.size)

    def shaped(self, values: Any) -> Numbers:
        """In the shape of the user's arrays, or a plain number."""
        return self.flat(values).copy().reshape(self.shape) if self.shape else self.flat(values)[0].item()

    def effect(self, name: str, design_format: DesignFormat | None = None) -> Numbers:
        """The reduced nominal load, positive where it acts toward failure."""
        reduction = self.loads[name].reduction
        if design_format:
            reduction = design_format.reductions.get(name, reduction)
        if (key := ("effect", name, id(reduction))) not in self._known:
            known = {**dict.fromkeys(self.loads, 0.0), **self.nominal, **self.parameters}
            reduced = self.direction * evaluate(reduction, f"the reduction of {name}", known)
            # The reduction is kept too, so that its id stays its own.
            self._known[key] = reduced * self.nominal[name], reduction
        return self._known[key][0]

    def statistic(self, name: str, point_in_time: bool = False) -> LoadRatio:
        if (key := ("statistic", name, point_in_time)) not in self._known:
            self._known[key] = load_ratio_of(self.code, self.loads[name], point_in_time, self.parameters, self.grid)
        return self._known[key]  # type: ignore[no-any-return]

    def design_effects(self, design_format: DesignFormat) -> dict[str, Numbers]:
        """What the format's factors multiply. A load that may be absent never counts in the member's favour."""
        for name in sorted(self.nominal.keys() - load_names(design_format)):
            others = [each.name for each in self.code.design_formats if self.nominal.keys() <= load_names(each)]
            raise InputError(
                f"the design format {design_format.name} has no factor on {name}. "
                f"Formats that cover these loads: {', '.join(others) or 'none; give the combinations yourself'}"
            )
        effects = {}
        for name in self.nominal:
            effect = self.effect(name, design_format)
            counts_on = self.loads[name].permanent and name not in design_format.ignored_if_resisting
            effects[name] = effect if counts_on else np.maximum(effect, 0.0)
        return effects

    def demand(self, design_format: DesignFormat) -> tuple[Array, Array]:
        """The largest factored load, and which of the format's combinations gives it."""
        for name in sorted(load_names(design_format) - self.loads.keys()):
            raise unknown(f"load in {design_format.name}", name, self.loads)
        for name in factor_names(design_format):
            if name not in self.parameters:
                raise InputError(f"the factor {name} of {design_format.name} has no value: give --set {name}=VALUE")
            not_negative(self.parameters[name], name)
        self._check_redefined(design_format)
        demand, governing = largest(expanded(design_format), self.design_effects(design_format), self.parameters)
        if not np.min(demand) > 0:
            where = f" in situation {np.argmin(demand > 0)}" if np.ndim(demand) else ""
            raise InputError(
                f"no combination of {design_format.name} gives a net load{where}, so it asks for no resistance. "
                "A negative transient load means uplift, which must exceed the factored dead load"
            )
        return self.flat(demand), self.flat(governing)

    def _check_redefined(self, design_format: DesignFormat) -> None:
        if not design_format.redefined_loads:
            return
        transient = [name for name in self.nominal if not self.loads[name].permanent and np.any(self.effect(name) > 0)]
        for name in sorted(self.nominal.keys() & set(design_format.redefined_loads)):
            for key in (name, f"{name}.point_in_time") if name in transient and len(transient) > 1 else (name,):
                if key not in self.users_statistics and key not in self.member.load_statistics:
                    raise ask_for(
                        key, f"{design_format.name} defines the nominal {name} otherwise than the statistics do"
                    )


@dataclass(frozen=True, kw_only=True)
class Request:
    """What `assess` and `calibrate` are told of a member's resistance and loads."""

    bias: Numbers
    cov: Numbers
    fractile: Numbers
    dist: str | None
    load_ratio: Numbers
    loads: Mapping[str, Numbers] | None
    load_statistics: Mapping[str, Any] | None
    parameters: Mapping[str, Numbers] | None


def build_situations(
    member: Any, request: Request, given: Mapping[str, Numbers], formats: Sequence[Any], free: Sequence[str] = ()
) -> Situations:
    """`formats` are those that the user named. A named factor that is `free` and has no value starts from 1."""
    for key in ("loads", "load_statistics", "parameters"):
        if not isinstance(getattr(request, key) or {}, Mapping):
            raise InputError(f"{key} is a dict by name, not {shorten(repr(getattr(request, key)))}")
    own = {key: getattr(request, key) for key in ("bias", "cov", "fractile")}
    own = {key: positive(value, key) for key, value in own.items() if value is not None}
    if "bias" in own and "fractile" in own:
        raise InputError("give bias or fractile, not both: the fractile fixes the bias")
    if member is None:
        if len(own) < 2:
            raise InputError("name a study or a member (`phibeta list codes` shows them), or give both bias and cov")
        member = Member(name="given resistance", **own)
    own_code, member, title = find_member(member)
    code = next(filter(None, map(owner_of_format, formats)), own_code)
    if code.name != own_code.name:
        member = _resistance_alone(member)
    loads, parameters = request.loads or {}, request.parameters or {}
    chosen = [find_format(code, each) for each in formats if each is not None]
    for each in chosen:
        point_to_its_code(code, each)
    kinds = with_statistics(code, {**member.load_statistics, **(request.load_statistics or {})})
    named = [name for each in chosen for name in factor_names(each)]
    defaults = {name: 1.0 for name in (*named, GAMMA_M) if name in free or name in parameters}
    defaults |= {**own_code.parameters, **code.parameters, **member.parameters}
    for name in sorted(parameters.keys() - defaults.keys()):
        if name not in statistic_keys(kinds):
            raise unknown("parameter", name, (*defaults, *named, *(f"{each}.cov" for each in kinds)))
    for name in sorted(loads.keys() - kinds.keys()):
        raise unknown("load", name, kinds)

    live, load_ratio = main_loads(kinds)[1], request.load_ratio
    if live in loads and load_ratio is not None:
        raise InputError(f"give the load {live} or load_ratio, its nominal value over the dead load's, not both")
    if load_ratio is None:
        load_ratio = 0.0 if loads or not live else code.load_ratio if member.load_ratio is None else member.load_ratio
    load_ratio = not_negative(load_ratio, "load_ratio")
    grid = {} if live in loads else {"load_ratio": load_ratio}
    shown = {name: value for name, value in member.parameters.items() if name not in {*code.parameters, GAMMA_M}}
    grid |= {name: as_numbers(value, name) for name, value in {**shown, **parameters}.items()}
    effects = {name: as_numbers(value, f"the load {name}") for name, value in loads.items()}
    for key, value in {"load_ratio": load_ratio, **effects}.items():
        require(abs(value) <= _LARGEST_LOAD, key, f"must be at most {_LARGEST_LOAD:g} in size", value)
    given = {key: value for key, value in given.items() if value is not None}
    shape = common_shape({key: shape_of(value) for key, value in (grid | effects | own | given).items()})
    if math.prod(shape) > MAX_SITUATIONS:
        raise InputError(f"a batch has at most {MAX_SITUATIONS:,} situations, not {math.prod(shape):,}")
    grid, effects, own, given = (
        {key: _flat(value, shape) for key, value in each.items()} for each in (grid, effects, own, given)
    )

    known = {name: grid.get(name, value) for name, value in defaults.items()}
    for name in known.keys() & _NEVER_NEGATIVE:
        not_negative(known[name], name)
    nominal = nominal_loads(effects, grid.get("load_ratio", 0.0), kinds)
    lifting = [value < 0 for name, value in nominal.items() if not kinds[name].permanent and np.any(value < 0)]
    with located(title):
        resistance = resistance_of(own_code, member, known, own, request.dist)
    direction = np.where(np.any(np.broadcast_arrays(*lifting), axis=0), -1.0, 1.0) if lifting else 1.0
    roles = {name.rpartition(".")[0] for name in parameters if "." in name}
    users = map(frozenset, ({*(request.load_statistics or ()), *roles}, parameters, own))
    return Situations(
        title, code, member, shape, resistance, kinds, nominal, direction, known, grid | effects, given, *users
    )


def _flat(value: Numbers, shape: tuple[int, ...]) -> Numbers:
    if not shape_of(value):
        return value
    return (value if value.shape == shape else np.broadcast_to(value, shape)).ravel()


def _resistance_alone(member: Member) -> Member:
    """Under another code's format, what its own code recommends does not hold."""
    parameters = {name: value for name, value in member.parameters.items() if name != GAMMA_M}
    advice: dict[str, Any] = dict.fromkeys(("phi", "safety_factor", "target_beta", "load_ratio"))
    return replace(member, parameters=parameters, solver="", design_format="", load_statistics={}, **advice)
