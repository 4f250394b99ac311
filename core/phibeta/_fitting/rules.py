"""The small-sample rules of AISI S100-16, K2.1.1 and EN 1990:2002, D7. docs/fit.md says how they were checked."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from phibeta._base import Array

AISI_SOURCE = "AISI S100-16, K2.1.1"
EN_SOURCE = "EN 1990:2002, D7, Tables D1 and D2"
# LRFD's calibration coefficient, and the cov of the load effect that goes with it.
AISI_C_PHI = 1.52
AISI_LOAD_COV = 0.21
# The standard has a floor on V_P whose value could not be checked, so no φ is given where it is thought to govern.
AISI_LEAST_COV = 0.065

# C_P for three tests, for which the formula would divide by zero.
_AISI_CORRECTION_FOR_THREE = 5.7

# EN 1990's fractile factors by the number of tests, for a cov that is not known beforehand.
_K_N = {3: 3.37, 4: 2.63, 5: 2.33, 6: 2.18, 8: 2.00, 10: 1.92, 20: 1.76, 30: 1.73, math.inf: 1.64}
_K_DN = {4: 11.40, 5: 7.85, 6: 6.36, 8: 5.07, 10: 4.51, 20: 3.64, 30: 3.44, math.inf: 3.04}
# The same for a cov that is known.
_KNOWN_K_N = {2: 2.01, 3: 1.89, 4: 1.83, 5: 1.80, 6: 1.77, 8: 1.74, 10: 1.72, 20: 1.68, 30: 1.67, math.inf: 1.64}
_KNOWN_K_DN = {2: 3.77, 3: 3.56, 4: 3.44, 5: 3.37, 6: 3.33, 8: 3.27, 10: 3.23, 20: 3.16, 30: 3.13, math.inf: 3.04}


@dataclass(frozen=True, kw_only=True)
class AnnexD:
    """The characteristic (5 %) and design values of a lognormal ratio. The design value is for α_R β = 3.04."""

    k_n: float = math.nan
    k_dn: float = math.nan
    characteristic: float = math.nan
    design: float = math.nan
    known_cov: float = math.nan


def aisi_correction(count: int) -> float:
    """C_P, which multiplies V_P². From four tests it is the variance of Student's predictive distribution."""
    if count < 3:
        return math.nan
    if count == 3:
        return _AISI_CORRECTION_FOR_THREE
    return (1 + 1 / count) * (count - 1) / (count - 3)


def aisi_variance(resistance_cov: float, test_cov: float, correction: float) -> float:
    """V_M² + V_F² + C_P V_P² + V_Q². The resistance's cov holds V_P² once already."""
    return resistance_cov**2 + (correction - 1) * test_cov**2 + AISI_LOAD_COV**2


def aisi_phi(resistance_bias: float, variance: float, target_beta: float) -> float:
    return AISI_C_PHI * resistance_bias * math.exp(-target_beta * math.sqrt(variance))


def annex_d(ratios: Array, known_cov: float = math.nan) -> AnnexD:
    is_known = not math.isnan(known_cov)
    k_n = _interpolated(_KNOWN_K_N if is_known else _K_N, len(ratios))
    k_dn = _interpolated(_KNOWN_K_DN if is_known else _K_DN, len(ratios))
    log_mean, log_std = log_moments(ratios, known_cov)
    return AnnexD(
        k_n=k_n,
        k_dn=k_dn,
        characteristic=math.exp(log_mean - k_n * log_std),
        design=math.exp(log_mean - k_dn * log_std),
        known_cov=known_cov,
    )


def log_moments(ratios: Array, known_cov: float) -> tuple[float, float]:
    """The mean and deviation of ln(ratio). The deviation is the sample's, unless the cov is known."""
    logs = np.log(ratios)
    log_std = logs.std(ddof=1) if math.isnan(known_cov) else math.sqrt(math.log1p(known_cov**2))
    return logs.mean(), log_std


def _interpolated(table: dict[float, float], count: int) -> float:
    """Linear in 1/n, which reaches the column for infinity; NaN below the table's first entry."""
    return float(np.interp(-1 / count, [-1 / tests for tests in table], list(table.values()), left=math.nan))
