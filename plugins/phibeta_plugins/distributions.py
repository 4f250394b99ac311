"""The names by which study files know the built-in distributions."""

from __future__ import annotations

from collections.abc import Iterator

import phibeta
from phibeta.plugin import DistributionType, hookimpl

# Each family, its native keys, and its other names.
_FAMILIES = (
    (phibeta.Normal, "mu, sigma", ("gaussian", "gauss", "norm")),
    (phibeta.Lognormal, "log_mean, log_std, shift", ("lognorm", "shifted lognormal")),
    (
        phibeta.Gumbel,
        "loc, scale",
        ("gumbel max", "type I", "type 1", "type I largest", "T1Largest", "extreme type I", "EV1"),
    ),
    (phibeta.GumbelMin, "loc, scale", ("type I smallest", "type 1 smallest", "T1Smallest")),
    (
        phibeta.Frechet,
        "shape, scale, shift",
        ("type II", "type 2", "type II largest", "T2Largest", "extreme type II", "EV2"),
    ),
    (
        phibeta.Weibull,
        "shape, scale, shift",
        ("weibull min", "type III", "type 3", "type III smallest", "T3Smallest", "extreme type III"),
    ),
    (phibeta.GEV, "loc, scale, shape", ("generalized extreme value", "generalised extreme value")),
    (phibeta.Gamma, "shape, scale, shift", ()),
    (phibeta.Beta, "a, b, lower, upper", ()),
    (phibeta.Uniform, "lower, upper", ("rectangular",)),
    (phibeta.Exponential, "rate, shift", ("shifted exponential",)),
    (phibeta.Rayleigh, "scale, shift", ("shifted rayleigh",)),
    (phibeta.Triangular, "lower, mode, upper", ("triangle",)),
    (phibeta.GeneralizedPareto, "scale, shape, shift", ("generalised pareto", "GPD")),
    (phibeta.Discrete, "values, weights", ()),
    (phibeta.Mixture, "weights, parts", ()),
    (phibeta.Constant, "value", ("deterministic", "fixed")),
)


@hookimpl
def phibeta_distributions() -> Iterator[DistributionType]:
    for family, keys, aliases in _FAMILIES:
        yield DistributionType(name=family.name, build=family, aliases=aliases, summary=f"native keys: {keys}")
