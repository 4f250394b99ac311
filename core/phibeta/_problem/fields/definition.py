"""A field's table of keys, checked and turned into definitions of the formula language."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from phibeta._base import InputError, Numbers, as_numbers, located, shorten, unknown
from phibeta._distributions import Distribution, batch_shape
from phibeta._formula import check_names, is_name
from phibeta._host import statistic
from phibeta._problem.fields.kernels import KERNELS
from phibeta._problem.quantile import Marginal
from phibeta._problem.variable_keys import TEXT_KEYS, TIMING_KEYS, split_entry

SCALE = "scale_of_fluctuation"
# Under this key a copy of a study keeps the formulas that it has dropped, so that it keeps the same variables.
ALSO_READ_BY = "_also_read_by"
# Six averages over each range give β to about 0.01 in ordinary studies. `solve` takes more where they do not.
USUAL_TERMS = 6
# An integral then has about 200 variables and 5,000 points.
MOST_TERMS = 96

_OWN_KEYS = ("along", SCALE, "kernel", "terms", ALSO_READ_BY)
_KEYS_OF_VECTORS = ("size", "correlation")
# `su.start`, `su.end` and `su.at` are named as the keys are.
_PARTS_OF_DEFINITION = ("start", "end", "at")
_EXAMPLE = "along = { z = [0, 30] }"


class Field(NamedTuple):
    """`definitions` are keyed as a Scope takes them."""

    name: str
    coordinate: str
    kernel: str
    marginal: Marginal
    definitions: tuple[tuple[str, str], ...]

    @property
    def form(self) -> str:
        """The function that `su(z)` calls with the position, the two ends, the scale and the marginal's numbers."""
        return f"{self.name}.at"


def read_field(name: str, table: Mapping[str, Any]) -> tuple[Field, dict[str, Numbers]]:
    """The field, and those of its numbers that are no formulas. They become parameters, such as `su.cov`."""
    _check_keys(name, table)
    with located(f"variables.{name}.along"):
        coordinate, ends = _along(table["along"])
    with located(f"variables.{name}.kernel"):
        kernel = _kernel(table.get("kernel", "exponential"))
    with located(f"variables.{name}.terms"):
        _check_terms(table.get("terms", USUAL_TERMS))
    marginal = _marginal(name, table)

    definitions = {f"variables.{name}.start": ends[0], f"variables.{name}.end": ends[1]}
    arguments = [coordinate, f"{name}.start", f"{name}.end"]
    parameters = {}
    for key in (SCALE, *marginal.keys):
        argument = f"{name}.{key}"
        if isinstance(table[key], str):
            # Any of the marginal's numbers may have a trend.
            argument += "" if key == SCALE else f"({coordinate})"
            definitions[f"variables.{argument}"] = table[key]
        else:
            parameters[argument] = as_numbers(table[key], f"variables.{argument}")
        arguments.append(argument)
    definitions[f"variables.{name}({coordinate})"] = f"{name}.at({', '.join(arguments)})"
    return Field(name, coordinate, kernel, marginal, tuple(definitions.items())), parameters


def _check_keys(name: str, table: Mapping[str, Any]) -> None:
    if "along" not in table:
        raise InputError(
            f"variables.{name}.along: is missing: a field needs its coordinate and range, as in {_EXAMPLE}"
        )
    if SCALE not in table:
        raise InputError(f"variables.{name}.{SCALE}: is missing: a variable that has along is a field, and needs it")
    for key, value in table.items():
        if split_entry(key):
            raise InputError(f"variables.{name}: a field needs a smooth distribution, and no discrete one or mixture")
        if not is_name(key) or key in _PARTS_OF_DEFINITION:
            raise InputError(f"variables.{name}: unknown key {shorten(repr(key))}")
        if key in TEXT_KEYS and not isinstance(value, Hashable):
            raise InputError(f"variables.{name}.{key}: must be text, not {shorten(repr(value))}")
        if key in TIMING_KEYS:
            raise InputError(f"variables.{name}.{key}: a field is drawn once, and cannot change with time")
        if key in _KEYS_OF_VECTORS:
            raise InputError(f"variables.{name}.{key}: is for a vector. A field takes {SCALE} and kernel")


def _along(along: Any) -> tuple[str, list[str]]:
    """The coordinate's name, and the formulas of its two ends."""
    if not isinstance(along, Mapping) or len(along) != 1:
        raise InputError(f"must name one coordinate and its range, as in {_EXAMPLE}, not {shorten(repr(along))}")
    ((coordinate, ends),) = along.items()
    check_names({"the coordinate": [coordinate]})
    if isinstance(ends, str) or not isinstance(ends, Sequence | np.ndarray) or len(ends) != 2:
        raise InputError(f"the range of {coordinate} must be two ends, as in {_EXAMPLE}, not {shorten(repr(ends))}")
    return coordinate, [_end(end) for end in ends]


def _end(end: Any) -> str:
    if isinstance(end, str):
        return end
    number = as_numbers(end, "an end")
    if np.ndim(number):
        raise InputError("an end is one number, or a formula of the parameters")
    return repr(float(number))


def _kernel(kernel: Any) -> str:
    folded = str(kernel).strip().lower()
    if folded not in KERNELS:
        raise unknown("kernel", kernel, KERNELS)
    return folded


def _check_terms(terms: Any) -> None:
    if isinstance(terms, bool | str) or np.ndim(terms) or terms not in range(1, MOST_TERMS + 1):
        raise InputError(f"must be a whole number from 1 to {MOST_TERMS}, not {shorten(repr(terms))}")


def _marginal(name: str, table: Mapping[str, Any]) -> Marginal:
    settled = tuple((key, table[key]) for key in TEXT_KEYS if key in table)
    family = table.get("dist")
    if isinstance(family, Distribution) and batch_shape(family):
        raise InputError(f"variables.{name}.dist: for a batch, name the distribution and give its numbers as keys")
    with located(f"variables.{name}"):
        record = repr(statistic(table["statistic"])) if "statistic" in table else ""
    return Marginal(name, settled, tuple(key for key in table if key not in (*TEXT_KEYS, *_OWN_KEYS)), record)
