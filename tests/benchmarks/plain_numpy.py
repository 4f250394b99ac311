"""HL-RF in plain NumPy, written for one problem at a time and with no check at all: the limit of FORM's speed."""

import numpy as np
from scipy import special

TOLERANCE = 1e-5
MOST_STEPS = 100


def hlrf(g_and_gradient, shape):
    """β, from the origin. `shape` is (variables,), or (variables, situations)."""
    u = np.zeros(shape)
    for _ in range(MOST_STEPS):
        g, gradient = g_and_gradient(u)
        squared_norm = (gradient * gradient).sum(axis=0)
        multiplier = ((gradient * u).sum(axis=0) - g) / squared_norm
        step = multiplier * gradient - u
        u += step
        if (step * step).sum(axis=0).max() < TOLERANCE**2:
            return -multiplier * np.sqrt(squared_norm)
    raise RuntimeError("plain HL-RF did not converge")


def lognormal(mean, cov):
    """x and dx/du, as a function of u."""
    log_std = np.sqrt(np.log1p(cov**2))
    log_mean = np.log(mean) - log_std**2 / 2

    def mapped(u):
        x = np.exp(log_mean + log_std * u)
        return x, log_std * x

    return mapped


def beam(means):
    """The β of `measure.beam`, for an array of mean resistances."""
    resistance = lognormal(means, 0.13)
    scale = 0.5 * np.sqrt(6) / np.pi
    mode = 2 - np.euler_gamma * scale

    def g_and_gradient(u):
        gradient = np.empty(u.shape)
        R, gradient[0] = resistance(u[0])
        gradient[1] = -0.105
        probability = special.ndtr(u[2])
        exceedances = -np.log(probability)
        gradient[2] = -scale * np.exp(-(u[2] ** 2) / 2) / (np.sqrt(2 * np.pi) * probability * exceedances)
        return R - (1.05 + 0.105 * u[1]) - (mode - scale * np.log(exceedances)), gradient

    return hlrf(g_and_gradient, (3, len(means)))


def smooth_sum(count, limit):
    """The β of limit − Σ(x + 0.1·x²), for lognormal x with a mean of 1 and a cov of 0.2."""
    variable = lognormal(1, 0.2)

    def g_and_gradient(u):
        x, slopes = variable(u)
        return limit - np.sum(x + 0.1 * x * x), -(1 + 0.2 * x) * slopes

    return hlrf(g_and_gradient, count)
