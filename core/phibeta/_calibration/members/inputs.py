"""From the keywords of `assess` and `calibrate` to a member's batch of situations."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from phibeta._base import (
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
from phibeta._calibration.lookup import find_format, find_member, owner_of_format, refuse_loads_of_other_code
from phibeta._calibration.members.load_statistics import changeable_numbers, loads_with_statistics
from phibeta._calibration.members.loads import failure_direction, live_load_name, nominal_loads
from phibeta._calibration.members.resistance import resistance_of
from phibeta._calibration.members.situations import GAMMA_M, MemberSituations
from phibeta._host import Code, Load, Member, factor_names

# A result holds many columns with a row for each situation, so this cap bounds its memory.
MAX_SITUATIONS = 2_000_000
# Beside a larger load, a dead load of 1 is lost in rounding.
_LARGEST_LOAD = 1e15
# A negative value of these has no meaning, and a formula might take it in silence.
_NEVER_NEGATIVE = ("tributary_area", "influence_factor", "slenderness")


@dataclass(frozen=True, kw_only=True)
class MemberKeywords:
    """What `assess` and `calibrate` are told of a member's resistance and loads."""

    bias: Numbers
    cov: Numbers
    fractile: Numbers
    dist: str | None
    load_ratio: Numbers
    loads: Mapping[str, Numbers] | None
    load_statistics: Mapping[str, Any] | None


def build_situations(
    given_member: Any,
    keywords: MemberKeywords,
    parameters: Mapping[str, Numbers] | None,
    given: Mapping[str, Numbers],
    formats: Sequence[Any],
    free: Sequence[str] = (),
) -> MemberSituations:
    """`given` holds the caller's other arrays, which join the batch. `formats` are those that the user named, and
    `free` the factors to optimize.
    """
    users_loads = _checked_dict(keywords.loads, "loads")
    users_statistics = _checked_dict(keywords.load_statistics, "load_statistics")
    parameters = _checked_dict(parameters, "parameters")
    moments = _checked_moments(keywords)

    home_code, member, title = find_member(_given_resistance(moments) if given_member is None else given_member)
    # A format named as CODE/NAME brings that code's loads and target.
    code = next(filter(None, map(owner_of_format, formats)), home_code)
    if code.name != home_code.name:
        member = _resistance_alone(member)
    named_factors = _named_factors(code, formats)
    loads = loads_with_statistics(code, {**member.load_statistics, **users_statistics})

    # A named factor that has no value of its own starts from 1, if it is to be set or optimized.
    defaults = {name: 1.0 for name in (*named_factors, GAMMA_M) if name in free or name in parameters}
    defaults |= {**home_code.parameters, **code.parameters, **member.parameters}
    _check_parameter_names(parameters, defaults, named_factors, loads)

    grid = _load_ratio_column(keywords.load_ratio, users_loads, loads, code, member)
    grid |= _parameter_columns(parameters, code, member)
    effects = _checked_effects(users_loads, grid.get("load_ratio", 0.0))
    shape = _batch_shape({**grid, **effects, **moments, **given})
    grid, effects, moments, given = (_flattened(numbers, shape) for numbers in (grid, effects, moments, given))

    values = _parameter_values(defaults, grid)
    nominal = nominal_loads(effects, grid.get("load_ratio", 0.0), loads)
    with located(title):
        resistance = resistance_of(home_code, member, values, moments, keywords.dist)
    # A key such as G.cov changes the statistic G.
    statistic_keys = {name: name.rpartition(".")[0] for name in parameters if "." in name}
    return MemberSituations(
        title=title,
        code=code,
        member=member,
        shape=shape,
        resistance=resistance,
        loads=loads,
        nominal=nominal,
        direction=failure_direction(nominal, loads),
        parameters=values,
        grid=grid | effects,
        given=given,
        users_statistics=frozenset([*users_statistics, *statistic_keys.values()]),
        users_parameters=frozenset(parameters.keys() - statistic_keys.keys()),
        users_moments=frozenset(moments),
    )


def _checked_dict(given: Any, key: str) -> Mapping[str, Any]:
    given = given or {}
    if not isinstance(given, Mapping):
        raise InputError(f"{key} is a dict by name, not {shorten(repr(given))}")
    return given


def _checked_moments(keywords: MemberKeywords) -> dict[str, Numbers]:
    """Whichever of the resistance's bias, cov and fractile were given."""
    offered = {"bias": keywords.bias, "cov": keywords.cov, "fractile": keywords.fractile}
    moments = {key: positive(value, key) for key, value in offered.items() if value is not None}
    if "bias" in moments and "fractile" in moments:
        raise InputError("give bias or fractile, not both: the fractile fixes the bias")
    return moments


def _given_resistance(moments: Mapping[str, Numbers]) -> Member:
    if len(moments) < 2:
        raise InputError("name a study or a member (`phibeta list codes` shows them), or give both bias and cov")
    return Member(name="given resistance", **moments)


def _resistance_alone(member: Member) -> Member:
    """Under another code's format, what the member's own code recommends does not hold."""
    return replace(
        member,
        parameters={name: value for name, value in member.parameters.items() if name != GAMMA_M},
        phi=None,
        safety_factor=None,
        target_beta=None,
        load_ratio=None,
        solver="",
        design_format="",
        load_statistics={},
    )


def _named_factors(code: Code, formats: Sequence[Any]) -> list[str]:
    """The factors, such as gamma_G, that these formats take from the parameters."""
    design_formats = [find_format(code, given) for given in formats if given is not None]
    for design_format in design_formats:
        refuse_loads_of_other_code(code, design_format)
    return [name for design_format in design_formats for name in factor_names(design_format)]


def _check_parameter_names(
    parameters: Mapping[str, Numbers],
    defaults: Mapping[str, float],
    named_factors: Sequence[str],
    loads: Mapping[str, Load],
) -> None:
    for name in sorted(parameters.keys() - defaults.keys()):
        if name not in changeable_numbers(loads):
            raise unknown("parameter", name, (*defaults, *named_factors, *(f"{load}.cov" for load in loads)))


def _load_ratio_column(
    load_ratio: Numbers, users_loads: Mapping[str, Numbers], loads: Mapping[str, Load], code: Code, member: Member
) -> dict[str, Numbers]:
    """The grid's column `load_ratio`, unless the user gave the live load itself."""
    unknown_loads = users_loads.keys() - loads.keys()
    if unknown_loads:
        raise unknown("load", min(unknown_loads), loads)
    live = live_load_name(loads)
    if live in users_loads:
        if load_ratio is not None:
            raise InputError(f"give the load {live} or load_ratio, its nominal value over the dead load's, not both")
        return {}
    if load_ratio is None:
        usual_ratio = code.load_ratio if member.load_ratio is None else member.load_ratio
        load_ratio = usual_ratio if live and not users_loads else 0.0
    return {"load_ratio": not_negative(load_ratio, "load_ratio")}


def _parameter_columns(parameters: Mapping[str, Numbers], code: Code, member: Member) -> dict[str, Numbers]:
    """The grid shows the parameters that are the member's alone, and all that the user gave."""
    shown = {name: value for name, value in member.parameters.items() if name not in {*code.parameters, GAMMA_M}}
    return {name: as_numbers(value, name) for name, value in {**shown, **parameters}.items()}


def _checked_effects(users_loads: Mapping[str, Numbers], load_ratio: Numbers) -> dict[str, Numbers]:
    effects = {name: as_numbers(value, f"the load {name}") for name, value in users_loads.items()}
    for key, value in {"load_ratio": load_ratio, **effects}.items():
        require(abs(value) <= _LARGEST_LOAD, key, f"must be at most {_LARGEST_LOAD:g} in size", value)
    return effects


def _batch_shape(numbers: Mapping[str, Numbers]) -> tuple[int, ...]:
    shape = common_shape({key: shape_of(value) for key, value in numbers.items()})
    if math.prod(shape) > MAX_SITUATIONS:
        raise InputError(f"a batch has at most {MAX_SITUATIONS:,} situations, not {math.prod(shape):,}")
    return shape


def _flattened(numbers: Mapping[str, Numbers], shape: tuple[int, ...]) -> dict[str, Numbers]:
    """Each array with a row for each situation. A single number stays one."""
    flat = dict(numbers)
    for key, value in numbers.items():
        if shape_of(value):
            whole = value if value.shape == shape else np.broadcast_to(value, shape)
            flat[key] = whole.ravel()
    return flat


def _parameter_values(defaults: Mapping[str, float], grid: Mapping[str, Numbers]) -> dict[str, Numbers]:
    values = {name: grid.get(name, default) for name, default in defaults.items()}
    for name in _NEVER_NEGATIVE:
        if name in values:
            not_negative(values[name], name)
    return values
