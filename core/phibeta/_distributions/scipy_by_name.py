"""SciPy's distributions by name, as in `dist = "scipy.logistic"`.

A study is data, so the name is looked up among SciPy's distributions alone, and never imported or evaluated.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import cache
from typing import Any

from phibeta._base import InputError, Numbers, as_numbers, common_shape, shape_of, unknown
from phibeta._distributions.base import Distribution
from phibeta._distributions.scipy_frozen import from_scipy

_PREFIX = re.compile(r"\s*scipy\.(stats\.)?", re.IGNORECASE)


def scipy_family(dist: Any) -> Any:
    """SciPy's own object, or None for a name that does not begin with `scipy.`."""
    prefix = _PREFIX.match(dist) if isinstance(dist, str) else None
    if prefix is None:
        return None
    name = dist[prefix.end() :].strip().lower()
    if name not in _families():
        raise unknown("SciPy distribution", name, _families())
    return _families()[name]


@cache
def _families() -> dict[str, Any]:
    from scipy import stats

    kinds = (stats.rv_continuous, stats.rv_discrete)
    return {name.lower(): member for name, member in sorted(vars(stats).items()) if isinstance(member, kinds)}


def scipy_keys(family: Any) -> tuple[list[str], list[str]]:
    """Its shape parameters, which it needs, and those of place and size, which have defaults."""
    return (family.shapes or "").replace(",", " ").split(), ["loc", "scale"] if hasattr(family, "pdf") else ["loc"]


def scipy_numbers(family: Any, given: Mapping[str, Numbers]) -> dict[str, Numbers]:
    """The numbers under SciPy's own spelling of their keys, which a study file has put in lower case."""
    shapes, others = scipy_keys(family)
    spellings = {key.lower(): key for key in shapes} | {key: key for key in shapes + others}
    for key in given:
        if key not in spellings:
            raise unknown(f"scipy.{family.name} key", key, shapes + others)
    return {spellings[key]: as_numbers(value, key, infinite=key not in others) for key, value in given.items()}


def named_scipy(family: Any, given: Mapping[str, Numbers]) -> Distribution:
    numbers = scipy_numbers(family, given)
    missing = [key for key in scipy_keys(family)[0] if key not in numbers]
    if missing:
        raise InputError(f"scipy.{family.name} needs {' and '.join(missing)}")
    common_shape({key: shape_of(value) for key, value in numbers.items()})
    try:
        variable = from_scipy(family(**numbers))
    except InputError:
        raise
    except (TypeError, ValueError, ArithmeticError, RuntimeError) as error:
        raise InputError(f"scipy.{family.name} cannot take these numbers: {error}") from None
    vars(variable)["_given"] = numbers
    return variable
