"""The nominal values of a member's loads, as multiples of the dead load."""

from __future__ import annotations

from collections.abc import Mapping
from string import digits

import numpy as np

from phibeta._base import InputError, Numbers, require
from phibeta._calibration.closed_forms import not_negative
from phibeta._host import Load


def dead_load_name(loads: Mapping[str, Load]) -> str:
    """D, or else the first permanent load. Empty if there is none."""
    return "D" if "D" in loads else next((name for name, load in loads.items() if load.permanent), "")


def live_load_name(loads: Mapping[str, Load]) -> str:
    """L, or else the first transient load. Empty if there is none."""
    return "L" if "L" in loads else next((name for name, load in loads.items() if not load.permanent), "")


def nominal_loads(effects: Mapping[str, Numbers], load_ratio: Numbers, loads: Mapping[str, Load]) -> dict[str, Numbers]:
    """Those that are not zero everywhere: the dead load, the live load by its ratio, and the `effects` given."""
    live = live_load_name(loads)
    dead_parts = _dead_parts(effects, dead_load_name(loads))
    dead_total = sum(dead_parts.values()) if dead_parts else 1.0
    if not live and np.any(load_ratio):
        raise InputError(f"load_ratio needs a variable load, and the loads are {', '.join(loads)}")
    if not np.all(dead_total):
        rule = f"must be 0 where the dead load is (give {live} as a load instead)"
        require((dead_total > 0) | (load_ratio == 0), "load_ratio", rule, load_ratio)
    nominal = {**dead_parts, live: load_ratio * dead_total, **effects}
    return {name: value for name, value in nominal.items() if np.any(value)}


def failure_direction(nominal: Mapping[str, Numbers], loads: Mapping[str, Load]) -> Numbers:
    """−1 under uplift, which any negative transient load means, and otherwise 1."""
    lifting = [value < 0 for name, value in nominal.items() if not loads[name].permanent and np.any(value < 0)]
    if not lifting:
        return 1.0
    return np.where(np.any(np.broadcast_arrays(*lifting), axis=0), -1.0, 1.0)


def _dead_parts(effects: Mapping[str, Numbers], dead: str) -> dict[str, Numbers]:
    """The dead load D, or its parts D1, D2 and so on. It is 1 unless given."""
    stem = dead.rstrip(digits)
    parts = {name: not_negative(value, name) for name, value in effects.items() if name.rstrip(digits) == stem}
    if parts or not dead:
        return parts
    return {dead: 1.0}
