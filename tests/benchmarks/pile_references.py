"""β of the catalogue's piles in layers and in a random field, from NumPy and SciPy alone. Run it to print them.

Given the calculated capacity, pf is a double integral over the loads of the model factor's distribution function. That
is averaged over the soil: by quadrature for the layers, and by simulation for the field.
"""

import math

import numpy as np
from scipy import integrate, optimize, signal, special, stats

DIAMETER = 0.6
PERIMETER = math.pi * DIAMETER
TOE = 9 * math.pi * DIAMETER**2 / 4
LOAD_RATIOS = (0.5, 1, 2)


def friction(su):
    return su * np.interp(su, [0, 25, 50, 75, 100, 150, 300], [1, 1, 0.85, 0.65, 0.5, 0.4, 0.4])


def lognormal(mean, cov, u):
    spread = math.sqrt(math.log(1 + cov**2))
    return mean * np.exp(spread * u - spread**2 / 2)


def normal_rule(count):
    u = np.linspace(-8, 8, count)
    return u, stats.norm.pdf(u) / stats.norm.pdf(u).sum()


def pf_given(capacities, factored_load, load_ratio, model_cov):
    """Dead load is normal with the bias 1.05 and the cov 0.10, and live load is Gumbel with 1.00 and 0.25."""
    u, weights = normal_rule(161)
    nominal_dead = factored_load / (1.2 + 1.6 * load_ratio)
    scale = 0.25 * math.sqrt(6) / math.pi
    live = load_ratio * nominal_dead * stats.gumbel_r(1 - np.euler_gamma * scale, scale).isf(special.ndtr(-u))
    load = np.add.outer(1.05 * nominal_dead * (1 + 0.1 * u), live)
    spread = math.sqrt(math.log(1 + model_cov**2))

    logs = np.linspace(np.log(capacities.min()), np.log(capacities.max()), 600)
    table = [weights @ special.ndtr((np.log(load) - log + spread**2 / 2) / spread) @ weights for log in logs]
    return np.exp(np.interp(np.log(capacities), logs, np.log(np.maximum(table, 1e-300))))


def layered(factored_load):
    """The length, and β for each load ratio. The toe is in the third layer."""
    upper_layers = PERIMETER * (4 * friction(35) + 6 * friction(70))
    in_third = (factored_load / 0.5 - upper_layers - TOE * 90) / (PERIMETER * friction(90))
    u, weights = normal_rule(161)
    first, second, third = np.ix_(*(lognormal(mean, 0.25, u) for mean in (35, 70, 90)))
    capacities = PERIMETER * (4 * friction(first) + 6 * friction(second) + in_third * friction(third)) + TOE * third
    pfs = [pf_given(capacities, factored_load, ratio, 0.25) @ weights @ weights @ weights for ratio in LOAD_RATIOS]
    return 10 + in_third, -special.ndtri(pfs)


def exponential_field(rng, samples, depths, scale):
    """Standard normal values at evenly spaced depths. With this kernel they are a Markov chain, so this is exact."""
    correlation = math.exp(-2 * (depths[1] - depths[0]) / scale)
    shocks = rng.standard_normal((samples, len(depths)))
    shocks[:, 1:] *= math.sqrt(1 - correlation**2)
    return signal.lfilter([1], [1, -correlation], shocks)


def in_field(scale, samples=400_000, seed=1):
    """The length, β for each load ratio, and the standard errors of those."""

    def nominal_capacity(length):
        shaft = integrate.quad(lambda z: friction(20 + 2 * z), 0, length, points=[2.5, 15, 27.5])[0]
        return PERIMETER * shaft + TOE * (20 + 2 * length)

    length = optimize.brentq(lambda length: 0.7 * nominal_capacity(length) - 1000, 1, 50)
    depths = np.linspace(0, length, 800)
    rng = np.random.default_rng(seed)
    capacities = []
    for _ in range(samples // 2000):
        normals = exponential_field(rng, 1000, depths, scale)
        su = lognormal(20 + 2 * depths, 0.3, np.array([normals, -normals]))
        capacities.append(PERIMETER * np.trapezoid(friction(su), depths) + TOE * su[..., -1])
    # Each antithetic pair is one independent estimate.
    pfs = np.array([pf_given(np.hstack(capacities), 1000, ratio, 0.1).mean(axis=0) for ratio in LOAD_RATIOS])
    beta = -special.ndtri(pfs.mean(axis=1))
    return length, beta, stats.sem(pfs, axis=1) / stats.norm.pdf(beta)


if __name__ == "__main__":
    np.set_printoptions(precision=4)
    for load in (900, 1400):
        print("steel-pile-layered, Pu =", load, *layered(load))
    for theta in (0.5, 4, 20):
        print("steel-pile-random-field, theta =", theta, *in_field(theta))
