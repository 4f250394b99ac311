"""A member's resistance over its nominal value."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from phibeta._analyses import solve
from phibeta._base import InputError, Numbers, positive
from phibeta._calibration.lookup import evaluate, find_statistic
from phibeta._calibration.members.loads import pick
from phibeta._distributions import Distribution
from phibeta._host import Code, Member, Statistic, bias_at_fractile, distribution
from phibeta._problem import Problem


@dataclass(frozen=True)
class Resistance:
    """With a `formula`, `bias` and `cov` are its first-order moments and `nominal` is its value at factors of 1."""

    bias: Numbers
    cov: Numbers
    dist: str
    source: str
    factors: Mapping[str, Statistic] = field(default_factory=dict)
    formula: str = ""
    nominal: Numbers = 1.0

    def variable(self, rows: Any) -> Distribution:
        """As one random variable, in some of the situations."""
        if np.ndim(self.bias) or np.ndim(self.cov):
            return distribution(self.dist, mean=pick(self.bias, rows), cov=pick(self.cov, rows))
        return self._everywhere

    @cached_property
    def _everywhere(self) -> Distribution:
        return distribution(self.dist, mean=self.bias, cov=self.cov)


def resistance_of(
    code: Code, member: Member, parameters: Mapping[str, Numbers], own: Mapping[str, Numbers], dist: str | None
) -> Resistance:
    """`own` holds the user's bias, cov and fractile. These, or a `dist`, make any member a single random variable."""
    bias, cov = own.get("bias"), own.get("cov")
    factors = {name: find_statistic(code, given) for name, given in member.factors.items()}
    if member.resistance:
        nominal = evaluate(member.resistance, "resistance", {**parameters, **dict.fromkeys(factors, 1.0)})
        variables = {name: each.variable() for name, each in factors.items()}
        moments = solve(Problem(member.resistance, variables, parameters=parameters), "fosm")
        if not moments.details:
            raise InputError(f"resistance: {moments.warnings[0]}")
        mean, std = moments.details["mean"], moments.details["std"]
        own_bias, own_cov = mean / positive(nominal, "the nominal resistance"), std / positive(mean, "its mean")
        if not own and dist is None:
            return Resistance(own_bias, own_cov, member.dist, member.source, factors, member.resistance, nominal)
    else:
        own_bias, own_cov = combined(factors)
        own_bias = own_bias if member.bias is None or bias is not None else evaluate(member.bias, "bias", parameters)
        own_cov = own_cov if member.cov is None or cov is not None else evaluate(member.cov, "cov", parameters)
    changed, cov = bool(own), positive(own_cov if cov is None else cov, "cov")
    if bias is None and (fractile := own.get("fractile", member.fractile)) is not None:
        bias = bias_at_fractile(dist or member.dist, cov, fractile)
    return Resistance(
        positive(own_bias if bias is None else bias, "bias"),
        cov,
        dist or member.dist,
        "given" if changed else member.source,
        {} if changed or member.resistance else factors,
    )


def combined(factors: Mapping[str, Statistic]) -> tuple[float, float]:
    """The bias and cov of a product, to first order."""
    covs = [each.cov for each in factors.values()]
    return math.prod((each.bias for each in factors.values()), start=1.0), math.hypot(*covs)
