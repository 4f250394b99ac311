"""How well a sample follows a distribution: plotting positions, and the Anderson–Darling test after a fit."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import special

from phibeta._base import Array

# The probability axis is cut into so many cells, which are finest in the tails, as the statistic's weights are.
_CELLS = 120
CELL_EDGES = np.sin(np.linspace(0, np.pi / 2, _CELLS + 1)) ** 2
# The weights of the statistic's terms fall as 1/k². So many are simulated, and the rest add their mean.
_SIMULATED_TERMS = 12
# A p-value of 0.002 then rests on 80 draws.
_DRAWS = 40_000


def plotting_positions(stopped: Array) -> Array:
    """Blom's, which are close to the expected normal order statistics, for tests in rising order.

    A stopped test has none, and hands its rank on to those above it (Johnson's adjusted ranks).
    """
    count = len(stopped)
    ranks = np.arange(1.0, count + 1)
    if stopped.any():
        reverse_ranks = count + 1 - ranks
        survival = np.cumprod(np.where(stopped, 1, reverse_ranks / (reverse_ranks + 1)))
        ranks = np.where(stopped, np.nan, (count + 1) * (1 - survival))
    return (ranks - 3 / 8) / (count + 1 / 4)


def a_squared(log_cdf: Array, log_survival: Array) -> Array:
    """A² = −n − the mean over i of (2i − 1) (ln F(x_i) + ln(1 − F(x_(n+1−i)))), for samples sorted in the last axis."""
    count = log_cdf.shape[-1]
    weights = np.arange(1, 2 * count, 2)
    return np.asarray(-count - (weights * (log_cdf + log_survival[..., ::-1])).mean(-1))


def a_squared_of_rounded(u_below: Array, u_above: Array, counts: Array) -> float:
    """A² of rising values that occur `counts` times, and were rounded from anywhere between these two u.

    Ties alone would fail the test, so each value's copies are spread evenly over its range of probability.
    """
    firsts = np.repeat(np.cumsum(counts) - counts, counts)
    share = (np.arange(counts.sum()) - firsts + 0.5) / np.repeat(counts, counts)
    below, above = np.repeat(u_below, counts), np.repeat(u_above, counts)

    def log_tail(side: int) -> Array:
        ends = np.log1p(-share) + special.log_ndtr(side * below), np.log(share) + special.log_ndtr(side * above)
        return np.logaddexp(*ends)  # type: ignore[no-any-return]

    return float(a_squared(log_tail(1), log_tail(-1)))


def p_value_after_fit(statistic: float, cdf_changes: Sequence[Array]) -> float:
    """The chance of so large an A² in a large sample, for any family that was fitted to it by maximum likelihood.

    `cdf_changes` are what a small change of each fitted number does to F, at the quantiles of the inner `CELL_EDGES`.
    The cells' standardised counts are independent normals, less their total and what the fit has absorbed. A² is a
    quadratic form in them, and so a weighted sum of χ² variables.
    """
    widths = np.diff(CELL_EDGES)
    scores = [np.diff(change, prepend=0, append=0) / np.sqrt(widths) for change in cdf_changes]
    absorbed, _ = np.linalg.qr(np.column_stack([np.sqrt(widths), *scores]))
    left_over = np.eye(_CELLS) - absorbed @ absorbed.T
    # Each row gives the error of the empirical F at one inner edge.
    errors = np.cumsum(np.sqrt(widths)[:, None] * left_over, axis=0)[:-1]
    inner = CELL_EDGES[1:-1]
    edge_weights = (widths[:-1] + widths[1:]) / 2 / (inner * (1 - inner))
    terms = np.linalg.eigvalsh(errors.T @ (edge_weights[:, None] * errors))[::-1]
    squares = np.random.default_rng(0).standard_normal((_DRAWS, _SIMULATED_TERMS)) ** 2
    simulated = squares @ terms[:_SIMULATED_TERMS] + terms[_SIMULATED_TERMS:].sum()
    return (int(np.sum(simulated >= statistic)) + 1) / (_DRAWS + 1)
