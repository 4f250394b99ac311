"""Which of a family's numbers a fit must find, and guesses from which their search can start."""

from __future__ import annotations

import inspect
import itertools
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from phibeta._base import Array, InputError
from phibeta._distributions import Family, family_keys, scipy_family, scipy_keys, scipy_numbers
from phibeta._host import registry

Guess = dict[str, float]

_MOMENTS = {"mean", "std", "cov", "nominal", "bias"}
# The likelihood of a GEV or Pareto variable may have a second peak, so each of these tails is tried.
_TAIL_SHAPES = (0.0, -0.3, 0.3, 0.8)
_TRIAL_SHAPES = (0.5, 1.5, 4.0)
# A guess for a family that is known only by its keys is any of seven values for each, so more keys take too long.
_MOST_UNKNOWN_KEYS = 4


@np.errstate(all="ignore")
def guesses(dist: str, values: Array, fixed: Mapping[str, float]) -> list[Guess]:
    """Each has a value for every number that is not `fixed`. Some may be impossible."""
    family = scipy_family(dist)
    if family is not None:
        return _of_scipy(family, values, scipy_numbers(family, fixed))
    build = registry().find("distribution", dist).build
    if isinstance(build, type) and issubclass(build, Family):
        found = _of_family(build, values, fixed)
    else:
        found = _by_trial([key for key in _keys_of(build, fixed) if key not in fixed], values)
    return [{key: float(value) for key, value in guess.items() if key not in fixed} for guess in found]


def _of_family(family: type[Family], values: Array, fixed: Mapping[str, float]) -> list[Guess]:
    native, needed = family_keys(family)
    if not _MOMENTS.isdisjoint(fixed):
        moments = {} if "bias" in fixed else {"mean": values.mean()}
        # These have one number, unless a scatter is asked for.
        has_scatter = len(native) > 1 and "cov" not in fixed
        moments |= {"std": values.std()} if has_scatter else {}
        return [moments | dict.fromkeys(needed, shape) for shape in (_TAIL_SHAPES if needed else [0.0])]
    if family.name in _NATIVE_GUESSES:
        lower = fixed.get("lower", 0.0)
        excess = (values - lower) / (fixed.get("upper", 1.0) - lower) if family.name == "beta" else values
        return _NATIVE_GUESSES[family.name](excess - fixed.get("shift", 0.0))
    return _by_trial([key for key in (*native, *needed) if key not in fixed], values)


def _gumbel(x: Array, side: int = 1) -> Guess:
    scale = x.std() * np.sqrt(6) / np.pi
    return {"loc": x.mean() - side * np.euler_gamma * scale, "scale": scale}


def _power_law(x: Array, side: int) -> list[Guess]:
    of_logs = _gumbel(np.log(x), side)
    return [{"shape": 1 / of_logs["scale"], "scale": np.exp(of_logs["loc"])}]


def _gev(x: Array) -> list[Guess]:
    # A heavy tail spoils the moments, but not the quartiles. A Gumbel variable's lie 1.57 scales apart.
    first, mode, third = np.quantile(x, [0.25, np.exp(-1), 0.75])
    places = (_gumbel(x), {"loc": mode, "scale": (third - first) / 1.57})
    return [place | {"shape": shape} for place in places for shape in _TAIL_SHAPES]


def _beta(x: Array) -> list[Guess]:
    total = x.mean() * (1 - x.mean()) / x.var() - 1
    return [{"a": total * x.mean(), "b": total * (1 - x.mean())}]


def _triangular(x: Array) -> list[Guess]:
    margin = np.ptp(x) / np.sqrt(len(x))
    modes = np.quantile(x, np.linspace(0, 1, 21), method="nearest")
    return [{"lower": x.min() - margin, "mode": mode, "upper": x.max() + margin} for mode in modes]


# From the values less their shift. Where the maximum has a closed form, that is the guess.
_NATIVE_GUESSES: dict[str, Callable[[Array], list[Guess]]] = {
    "normal": lambda x: [{"mu": x.mean(), "sigma": x.std()}],
    "lognormal": lambda x: [{"log_mean": np.log(x).mean(), "log_std": np.log(x).std()}],
    "gumbel": lambda x: [_gumbel(x)],
    "gumbel-min": lambda x: [_gumbel(x, -1)],
    "frechet": lambda x: _power_law(x, 1),
    "weibull": lambda x: _power_law(x, -1),
    "gev": _gev,
    "gamma": lambda x: [{"shape": x.mean() ** 2 / x.var(), "scale": x.var() / x.mean()}],
    "beta": _beta,
    "uniform": lambda x: [{"lower": x.min(), "upper": x.max()}],
    "triangular": _triangular,
    "exponential": lambda x: [{"rate": 1 / x.mean()}],
    "rayleigh": lambda x: [{"scale": np.sqrt(np.mean(x**2) / 2)}],
    "generalized-pareto": lambda x: [
        {"scale": scale, "shape": shape} for scale in (x.mean(), np.median(x), x.max()) for shape in _TAIL_SHAPES
    ],
}


def _of_scipy(family: Any, values: Array, fixed: Mapping[str, float]) -> list[Guess]:
    """SciPy's own fits, to the values and to their standard scores, on which it fails less often."""
    shapes, others = scipy_keys(family)
    if not hasattr(family, "fit"):
        # A count's `loc` is a whole number, which stays at 0 unless it is given.
        return _by_trial([key for key in shapes if key not in fixed], values)
    keys = shapes + others
    # SciPy's fit may leave a value outside its range, so these lie about the values, or begin below them.
    places = [(values.mean(), values.std()), (values[0] - values.std(), np.ptp(values) + 2 * values.std())]
    rows = ([*[shape] * len(shapes), *place] for shape in _TRIAL_SHAPES for place in places)
    found = [{key: float(value) for key, value in zip(keys, row, strict=True) if key not in fixed} for row in rows]
    for centre, spread in ((0.0, 1.0), (values.mean(), values.std())):
        offsets = np.array([*[0.0] * len(shapes), centre, 0.0])
        factors = np.array([*[1.0] * len(shapes), spread, spread])
        held = {
            f"f{key}": (fixed[key] - offset) / factor
            for key, offset, factor in zip(keys, offsets, factors, strict=True)
            if key in fixed
        }
        with warnings.catch_warnings(action="ignore"), suppress(ValueError, RuntimeError, ArithmeticError):
            fitted = offsets + factors * family.fit((values - centre) / spread, **held)
            found.append({key: float(value) for key, value in zip(keys, fitted, strict=True) if key not in fixed})
    return found


def _keys_of(build: Callable[..., Any], fixed: Mapping[str, float]) -> list[str]:
    """The numbers of a plugin's function: a mean and one scatter if it takes those, and all others that it needs."""
    parameters = inspect.signature(build).parameters
    named = {key: each for key, each in parameters.items() if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)}
    keys = [key for key, each in named.items() if each.default is each.empty or key in ("loc", "scale")]
    takes_any = len(named) < len(parameters)
    if "mean" in named or (takes_any and not keys):
        scatters = [key for key in ("std", "cov") if key in named or takes_any]
        is_settled = not {*keys, *fixed}.isdisjoint(("std", "cov"))
        return list(dict.fromkeys([*keys, "mean", *([] if is_settled else scatters[:1])]))
    return keys or [key for key, each in named.items() if isinstance(each.default, int | float)]


def _by_trial(keys: list[str], values: Array) -> list[Guess]:
    """For numbers whose meaning is not known: each may be a place, a size, a shape or a bound."""
    if len(keys) > _MOST_UNKNOWN_KEYS:
        raise InputError(f"at most {_MOST_UNKNOWN_KEYS} numbers of this family can be fitted; give some of {keys}")
    mean, std = values.mean(), values.std()
    by_name = {"mean": [mean], "std": [std], "cov": [std / abs(mean)]}
    anything = [mean, std, 0.5, 3.0, np.log(abs(mean)), values.min() - std, values.max() + std]
    rows = itertools.product(*(by_name.get(key, anything) for key in keys))
    return [dict(zip(keys, map(float, row), strict=True)) for row in rows]
