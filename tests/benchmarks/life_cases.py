"""What the tests of service life share."""

import numpy as np
from scipy import stats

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
