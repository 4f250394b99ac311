"""Problems whose β is known without any solver."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from scipy import special

from phibeta._distributions import Distribution, Gumbel, Lognormal, Normal, Uniform
from phibeta._problem import Problem, System


@dataclass(frozen=True)
class KnownCase:
    """`first_order` is FORM's β where that is not the true one. `by_moments` holds β in the linear and the ln(R/Q)
    format, where those are not."""

    text: str
    problem: Problem
    beta: float
    first_order: float | None = None
    by_moments: tuple[float, ...] = ()

    @property
    def pf(self) -> float:
        return float(special.ndtr(-self.beta))


def margin_problem(beta: Any, unit: float = 1.0, rho: float = 0.0) -> Problem:
    """R − Q with so little scatter that the ln(R/Q) format, too, is right to 0.001."""
    std = math.sqrt(4**2 + 3**2 - 2 * rho * 4 * 3)
    resistance, load = Normal(mean=(1e5 + beta * std) * unit, std=4 * unit), Normal(mean=1e5 * unit, std=3 * unit)
    return _difference(resistance, load, correlation={("R", "Q"): rho} if rho else None)


def margin(beta: float, unit: float = 1.0, rho: float = 0.0) -> KnownCase:
    text = "R - Q with normal variables" + (f", ρ = {rho}" if rho else "") + (f", times {unit:g}" if unit != 1 else "")
    return KnownCase(text, margin_problem(beta, unit, rho), beta)


def lognormals() -> KnownCase:
    mean, covs = 2.0, (0.1, 0.4)
    first, second = (math.log1p(cov**2) for cov in covs)
    return KnownCase(
        "R - Q with lognormal variables",
        _difference(Lognormal(mean=mean, cov=covs[0]), Lognormal(mean=1, cov=covs[1])),
        (math.log(mean) - first / 2 + second / 2) / math.sqrt(first + second),
        by_moments=((mean - 1) / math.hypot(mean * covs[0], covs[1]), math.log(mean) / math.hypot(*covs)),
    )


def gumbels() -> KnownCase:
    """The difference of two Gumbel variables of one scale is logistic."""
    gap, scale = 40.0, 10.0
    resistance, load = Gumbel(loc=1000 + gap, scale=scale), Gumbel(loc=1000, scale=scale)
    pf = 1 / (1 + math.exp(gap / scale))
    # FORM's β is the least distance to R = Q, with each variable at its own standard normal value.
    from scipy.optimize import minimize_scalar

    def distance(x: float) -> float:
        return math.hypot(*(special.ndtri(math.exp(-math.exp((loc - x) / scale))) for loc in (gap, 0)))

    return KnownCase(
        "R - Q with Gumbel variables",
        _difference(resistance, load),
        -special.ndtri(pf),
        first_order=minimize_scalar(distance, bounds=(gap / 2, 2 * gap), method="bounded").fun,
        by_moments=(gap / (math.pi * scale / math.sqrt(3)),),
    )


def conditional() -> KnownCase:
    """Q is normal with a std of 3, as in `margin_problem`, but its mean is another variable."""
    variables = {
        "R": Normal(mean=1e5 + 10, std=4),
        "Q": {"dist": "normal", "mean": "M", "std": 2.4},
        "M": Normal(mean=1e5, std=1.8),
    }
    return KnownCase("R - Q with an uncertain mean of Q", Problem(resistance="R", load="Q", variables=variables), 2.0)


def parabola() -> KnownCase:
    from scipy.integrate import quad

    pf = quad(lambda y: special.ndtr(-2 - 0.1 * y * y) * math.exp(-y * y / 2), -9, 9)[0] / math.sqrt(2 * math.pi)
    return KnownCase(
        "2 - X + 0.1 Y²", _standard("2 - X + 0.1*Y^2"), -special.ndtri(pf), first_order=2.0, by_moments=(2.1,)
    )


def series() -> KnownCase:
    system = System(type="series", components={"first": "2 - X", "second": "2.2 - Y"})
    beta = special.ndtri(special.ndtr(2.0) * special.ndtr(2.2))
    return KnownCase("a series system of 2 - X and 2.2 - Y", _standard(system), beta, first_order=2.0)


def partly_undefined() -> KnownCase:
    """Its β counts the undefined side of the origin as failed. Counted as safe, pf is 57 % lower."""
    return KnownCase("√(2 - 0.6 X - 0.8 Y) - 0.5", _standard("sqrt(2 - 0.6*X - 0.8*Y) - 0.5"), 1.75)


def impossible() -> Problem:
    return _difference(Uniform(lower=2, upper=3), Uniform(lower=0, upper=1.5))


def _difference(resistance: Distribution, load: Distribution, **keys: Any) -> Problem:
    return Problem(resistance="R", load="Q", variables={"R": resistance, "Q": load}, **keys)


def _standard(g: Any) -> Problem:
    return Problem(g, {"X": Normal(mean=0, std=1), "Y": Normal(mean=0, std=1)})
