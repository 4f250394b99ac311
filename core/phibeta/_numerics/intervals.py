"""Confidence intervals of a sampled probability: Clopper and Pearson's for a count, and Student's for a mean."""

from __future__ import annotations

import math

from scipy import special

# A 95 % interval leaves this probability beyond each end.
TAIL_95 = 0.025
# The half-width of a normal 95 % interval, in standard errors.
Z_95 = float(-special.ndtri(TAIL_95))


def clopper_pearson(fewest_hits: int, most_hits: int, count: int, tail: float = TAIL_95) -> tuple[float, float]:
    """The exact binomial interval of a probability, from `count` trials.

    The two numbers of hits differ by the trials whose outcome is unknown.
    """
    lower, upper = 0.0, 1.0
    if fewest_hits > 0:
        lower = float(special.betaincinv(fewest_hits, count - fewest_hits + 1, tail))
    if most_hits < count:
        upper = float(special.betaincinv(most_hits + 1, count - most_hits, 1 - tail))
    return lower, upper


def error_factor(cov: float, degrees_of_freedom: float = math.inf, tail: float = TAIL_95) -> float:
    """The interval of a positive mean with this cov runs from the mean over this factor to the mean times it.

    It is Student's interval on the logarithm, which allows for the skew of importance weights.
    """
    return math.exp(special.stdtrit(degrees_of_freedom, 1 - tail) * cov)
