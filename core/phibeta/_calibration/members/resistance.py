"""A member's resistance over its nominal value, as one random variable or as a formula of several."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from phibeta._analyses import solve
from phibeta._base import InputError, Numbers, positive
from phibeta._calibration.lookup import find_statistic
from phibeta._calibration.members.batch import pick
from phibeta._calibration.values import evaluate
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
        return self._shared_variable

    @cached_property
    def _shared_variable(self) -> Distribution:
        return distribution(self.dist, mean=self.bias, cov=self.cov)


def resistance_of(
    code: Code, member: Member, parameters: Mapping[str, Numbers], moments: Mapping[str, Numbers], dist: str | None
) -> Resistance:
    """`moments` holds the user's bias, cov and fractile. These, or a `dist`, make any member one random variable."""
    factors = {name: find_statistic(code, given) for name, given in member.factors.items()}
    if member.resistance:
        of_formula = _of_formula(member, factors, parameters)
        if not moments and dist is None:
            return of_formula
        bias, cov = of_formula.bias, of_formula.cov
    else:
        bias, cov = product_moments(factors)
        if member.bias is not None and "bias" not in moments:
            bias = evaluate(member.bias, "bias", parameters)
        if member.cov is not None and "cov" not in moments:
            cov = evaluate(member.cov, "cov", parameters)

    dist = dist or member.dist
    cov = positive(moments.get("cov", cov), "cov")
    fractile = moments.get("fractile", member.fractile)
    if "bias" in moments:
        bias = moments["bias"]
    elif fractile is not None:
        bias = bias_at_fractile(dist, cov, fractile)
    bias = positive(bias, "bias")
    if moments:
        return Resistance(bias, cov, dist, "given")
    return Resistance(bias, cov, dist, member.source, {} if member.resistance else factors)


def _of_formula(member: Member, factors: Mapping[str, Statistic], parameters: Mapping[str, Numbers]) -> Resistance:
    nominal = evaluate(member.resistance, "resistance", {**parameters, **dict.fromkeys(factors, 1.0)})
    variables = {name: statistic.variable() for name, statistic in factors.items()}
    first_order = solve(Problem(member.resistance, variables, parameters=parameters), "fosm")
    if not first_order.details:
        raise InputError(f"resistance: {first_order.warnings[0]}")
    mean, std = first_order.details["mean"], first_order.details["std"]
    bias = mean / positive(nominal, "the nominal resistance")
    cov = std / positive(mean, "its mean")
    return Resistance(bias, cov, member.dist, member.source, factors, member.resistance, nominal)


def product_moments(factors: Mapping[str, Statistic]) -> tuple[float, float]:
    """The bias and cov of a product, to first order."""
    bias = math.prod((statistic.bias for statistic in factors.values()), start=1.0)
    cov = math.hypot(*(statistic.cov for statistic in factors.values()))
    return bias, cov
