"""The φ of docs/tutorials/design-a-steel-pile.md, by simulation in NumPy and SciPy alone.

The soil is sampled. Given the soil, pf is a quadrature over the model factor and the loads.
"""

import numpy as np
from scipy import optimize, stats

TOP, BOTTOM, MEANS = np.array([[0, 4, 10], [4, 10, 50], [35, 60, 90]])
DIAMETER, DEAD = 0.6, 400
TOE_AREA = np.pi * DIAMETER**2 / 4
SAMPLES = 40_000
CELL = 0.05


def lognormal(mean, cov, u):
    std = np.sqrt(np.log1p(cov**2))
    return mean * np.exp(std * u - std**2 / 2)


def friction(strength):
    return strength * np.interp(strength, [0, 25, 50, 100, 300], [1, 1, 0.85, 0.5, 0.4])


def layered_capacity(strengths, length):
    embedded = np.clip(length - TOP, 0, BOTTOM - TOP)
    return np.pi * DIAMETER * friction(strengths) @ embedded + 9 * TOE_AREA * strengths[..., 2]


def length_for(phi, live):
    return optimize.brentq(lambda length: phi * layered_capacity(MEANS, length) - 1.2 * DEAD - 1.6 * live, 10, 50)


def beta_of(capacities, live):
    """The dead load is normal, with a bias of 1.05 and a cov of 0.1. The live load is Gumbel, with 1 and 0.25."""
    u, weights = np.polynomial.hermite_e.hermegauss(24)
    weights /= weights.sum()
    scale = 0.25 * live * np.sqrt(6) / np.pi
    grid = np.linspace(capacities.min(), capacities.max(), 2000)
    left_for_live = grid[:, None, None] * lognormal(1, 0.15, u[:, None]) - 1.05 * DEAD * (1 + 0.1 * u)
    pf = stats.gumbel_r.sf(left_for_live, live - np.euler_gamma * scale, scale) @ weights @ weights
    return stats.norm.isf(np.interp(capacities, grid, pf).mean())


def phi_of_layers(rng):
    strengths = lognormal(MEANS, 0.3, rng.standard_normal((25 * SAMPLES, 3)))

    def betas(phi):
        return np.array([beta_of(layered_capacity(strengths, length_for(phi, live)), live) for live in (200, 400, 800)])

    return optimize.least_squares(lambda phi: betas(phi[0]) - 3, [0.65], diff_step=1e-3).x[0]


def phi_of_field(rng, theta):
    """A field with the exponential kernel is a Markov chain down the cells."""
    depths = np.arange(CELL / 2, 22, CELL)
    correlation = np.exp(-2 * CELL / theta)
    normal = rng.standard_normal((len(depths), SAMPLES))
    for cell in range(1, len(depths)):
        normal[cell] = correlation * normal[cell - 1] + np.sqrt(1 - correlation**2) * normal[cell]
    strengths = lognormal(MEANS[np.searchsorted(BOTTOM, depths), None], 0.3, normal)
    frictions = friction(strengths)

    def excess(phi):
        length = length_for(phi, 400)
        embedded = np.clip(length - (depths - CELL / 2), 0, CELL)
        return beta_of(np.pi * DIAMETER * embedded @ frictions + 9 * TOE_AREA * strengths[int(length / CELL)], 400) - 3

    return optimize.brentq(excess, 0.56, 0.76, xtol=1e-4)


if __name__ == "__main__":
    generator = np.random.default_rng(1)
    print(f"layers: φ = {phi_of_layers(generator):.3f}")
    for scale in (0.5, 4, 30):
        print(f"θ = {scale}: φ = {phi_of_field(generator, scale):.3f}")
