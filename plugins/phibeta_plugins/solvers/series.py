"""Multinormal probabilities of half-spaces in series, with all the terms or pairs integrated side by side.

Component i fails when the standard normal yᵢ exceeds βᵢ, and the weakest come first. SciPy takes one integral at a
time, at milliseconds each, and 50 components have over a thousand.
"""

from __future__ import annotations

import itertools
import math

import numpy as np
from scipy import special

from phibeta.plugin import Array

# The lattice grows in blocks of about so many conditional probabilities. A block's points are within these limits.
_WORK_A_BLOCK = 80_000
_FEWEST_POINTS = 64
_MOST_POINTS = 4096
_MOST_BLOCKS = 50
# The scatter among so many random shifts of the lattice estimates the error.
_SHIFTS = 4
# The lattice grows until that error is this share of pf, which is 1e-4 in a β of 3.
_PRECISION = 3e-4
# More components than variables make the matrix singular. Each is given this much variance of its own.
_OWN_VARIANCE = 1e-10
# A probability of 0 or 1 has no finite quantile.
_LEAST_PROBABILITY = 1e-300
_GREATEST_PROBABILITY = 1 - 1e-16
# So many Gauss–Legendre nodes give a pair's probability to about 1e-5 of either's, even if they nearly coincide.
_NODES = 64


def probability_of_any(betas: Array, correlation: Array) -> float:
    """The sum over the components of the probability that one fails while all the weaker ones are safe."""
    weakest = float(special.ndtr(-betas[0]))
    if len(betas) == 1:
        return weakest
    limits, factors = _terms(betas, correlation)
    points = int(np.clip(_WORK_A_BLOCK / math.comb(len(betas), 2), _FEWEST_POINTS, _MOST_POINTS))
    generator = np.sqrt(_primes(len(betas)))
    # The seed is fixed, so that system FORM is deterministic.
    all_shifts = np.random.default_rng(0).random((_SHIFTS, *limits.shape))
    sums = np.zeros((_SHIFTS, len(limits)))
    for block in range(_MOST_BLOCKS):
        lattice = np.outer(generator, block * points + np.arange(points)) % 1
        sums += [_genz(limits, factors, lattice, shifts) for shifts in all_shifts]
        estimates = sums / (block + 1)
        pf = weakest + float(estimates.mean(axis=0).sum())
        error = math.sqrt(estimates.var(axis=0, ddof=1).sum() / _SHIFTS)
        if error <= _PRECISION * pf:
            break
    return pf


def _terms(betas: Array, correlation: Array) -> tuple[Array, Array]:
    """Each term's limits, of shape (terms, components), and Cholesky factor, of shape (terms, components, components).

    Term k is for component k + 1, which comes first in it. The weaker ones follow, the likeliest to fail with it first.
    The rest is padding.
    """
    count = len(betas)
    limits = np.zeros((count - 1, count))
    factors = np.zeros((count - 1, count, count))
    for failed in range(1, count):
        margins = betas[:failed] - correlation[failed, :failed] * betas[failed]
        members = np.append(failed, np.argsort(margins, kind="stable"))
        size = len(members)
        limits[failed - 1, :size] = betas[members]
        matrix = correlation[members[:, None], members] + _OWN_VARIANCE * np.eye(size)
        factors[failed - 1, :size, :size] = np.linalg.cholesky(matrix)
    return limits, factors


def _genz(limits: Array, factors: Array, lattice: Array, shifts: Array) -> Array:
    """Each term by Genz's separation of variables: a component is drawn within its limit, given those before it.

    `lattice` has the shape (components, points), and each term shifts it by its own row of `shifts`.
    """
    terms, count = limits.shape
    normals = np.empty((terms, count, lattice.shape[1]))

    def draw_below(probabilities: Array, active: slice, step: int) -> Array:
        # Folding the shifted lattice makes the integrand periodic, which a lattice rule needs.
        uniforms = np.abs(2 * np.abs(lattice[step] - shifts[active, step, None]) - 1)
        return special.ndtri(np.clip(uniforms * probabilities, _LEAST_PROBABILITY, _GREATEST_PROBABILITY))

    products = np.repeat(special.ndtr(-limits[:, :1]), lattice.shape[1], axis=1)
    normals[:, 0] = -draw_below(products, slice(None), 0)
    for step in range(1, count):
        # The earlier terms have no more components.
        active = slice(step - 1, None)
        means = (factors[active, step, None, :step] @ normals[active, :step])[:, 0]
        safe = special.ndtr((limits[active, step, None] - means) / factors[active, step, step, None])
        products[active] *= safe
        normals[step:, step] = draw_below(safe[1:], slice(step, None), step)
    return products.mean(axis=1)


def _primes(count: int) -> list[int]:
    """The roots of the primes generate Richtmyer's lattice."""
    primes = (n for n in itertools.count(2) if all(n % divisor for divisor in range(2, math.isqrt(n) + 1)))
    return list(itertools.islice(primes, count))


def probabilities_of_pairs(betas: Array, correlation: Array) -> Array:
    """The matrix of the probabilities that two components both fail, by Plackett's integral over their correlation."""
    first, second = np.tril_indices(len(betas))
    nodes, weights = special.roots_legendre(_NODES)
    widest_angles = np.arcsin(correlation[first, second])
    sines = np.sin(np.outer((nodes + 1) / 2, widest_angles))
    a, b = betas[first], betas[second]
    densities = np.exp(-((a - b * sines) ** 2) / (2 * (1 - sines**2)) - b**2 / 2) / (2 * np.pi)
    if_independent = special.ndtr(-a) * special.ndtr(-b)
    both = np.empty(correlation.shape)
    both[first, second] = both[second, first] = if_independent + widest_angles / 2 * (weights @ densities)
    return np.maximum(both, 0)
