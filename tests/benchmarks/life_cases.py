"""Problems of service life with exact answers, and what its tests share."""

import numpy as np
from scipy import special, stats

import phibeta as pb
from phibeta._analyses.service_life.answer import LifeRun
from phibeta._solving import Evaluator, Seed

NORMAL = stats.norm


def normal(mean=0, std=1, **timing):
    return {"dist": "normal", "mean": mean, "std": std, **timing}


def mean_of(function):
    """Over a standard normal variable."""
    z = np.linspace(-9, 9, 721)
    return np.average(function(z), weights=NORMAL.pdf(z))


def is_near(result, pf):
    """Within three standard errors, and what the interval adds for other errors. Two are passed once in twenty runs."""
    lower, upper = result.pf_interval
    further = np.exp((3 - NORMAL.isf(0.025)) * result.pf_cov)
    return bool(np.all((lower / further <= pf) & (pf <= upper * further)))


def without_details(problem, solver="auto", seed=1, **options):
    """pf alone, as a batch or a search finds it. The details would take most of the time."""
    return LifeRun(problem, Evaluator(1, None, None, None, lambda *_: None), Seed(seed)).solve(
        solver, problem, **options
    )


def study(g, period=50, survived=0, observations=(), vectorized=False, **variables):
    time = None if period is None else {"period": period, "survived": survived}
    return pb.Problem(g, variables, time=time, observations=observations, vectorized=vectorized)


def renewals(count):
    """A strength that falls by 1 in the period, under a load that is drawn `count` times, and its pf."""
    problem = study("R - 0.02*t - Q", R=normal(7, 0.5), Q=normal(renews_every=50 / count))
    loss = np.arange(1, count + 1)[:, None] / count
    return problem, mean_of(lambda z: -np.expm1(special.log_ndtr(7 + 0.5 * z - loss).sum(axis=0)))


def coverage_cases():
    """Problems with exact answers, by name. Between them they take every route to an interval."""
    sf = NORMAL.sf
    yearly = normal(renews_every=1)
    parts = {"P": normal(0, 0.6, renews_every=1), "Q": normal(0, 0.8, renews_every=1)}
    lasts = lambda years: mean_of(lambda z: NORMAL.cdf(4 + z) ** years)  # noqa: E731
    reading = [{"measured": "R", "value": 9, "std": 1}]
    return {
        "decay": (study("R - A*t", R=normal(10), A=normal(0.1, 0.02)), sf(5 / 2**0.5)),
        "yearly load": renewals(50),
        "monthly load": renewals(600),
        "pulses": (
            study("R - Q", R=normal(6), Q=normal(pulse_rate=2)),
            mean_of(lambda z: -np.expm1(-100 * sf(6 + z)) * (z > -6)) + sf(6),
        ),
        "two loads": (study("R - P - Q", 10, R=normal(4), **parts), 1 - lasts(10)),
        "survived": (study("R - Q", 30, 10, R=normal(4), Q=yearly), 1 - lasts(30) / lasts(10)),
        "measured": (study("R - S", None, observations=reading, R=normal(10), S=normal(5)), sf(4.5 / 1.5**0.5)),
        "proof load": (
            study("R + 2", None, observations=[{"holds": "R > -2.2"}], R=normal()),
            1 - NORMAL.cdf(2) / NORMAL.cdf(2.2),
        ),
        # Rice's rate is exact at so high a level.
        "process": (
            study("6.5 - S", 3, S=normal(correlation_time=1)),
            sf(6.5) + 3 / (2**0.5 * np.pi) * np.exp(-(6.5**2) / 2),
        ),
    }
