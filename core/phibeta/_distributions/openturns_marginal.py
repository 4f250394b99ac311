"""One of OpenTURNS's distributions, under the names that a frozen SciPy one has. OpenTURNS itself is never imported."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

import numpy as np

from phibeta._base import Array, InputError, Numbers


def is_of_openturns(given: Any) -> bool:
    return (
        hasattr(given, "computeQuantile") and hasattr(given, "computeComplementaryCDF") and not isinstance(given, type)
    )


def check_marginal(marginal: Any) -> None:
    if marginal.getDimension() != 1:
        raise InputError(
            f"this OpenTURNS distribution has {marginal.getDimension()} dimensions. Give each getMarginal(i) as a "
            "variable, and their dependence as correlation or copulas"
        )
    if not (marginal.isContinuous() or marginal.isDiscrete()):
        raise InputError("this OpenTURNS distribution is partly discrete; give its parts to phibeta.Mixture")


def as_frozen(marginal: Any) -> Any:
    """A continuous one, copied so that a later change to the user's object cannot reach it."""
    family = _Family(type(marginal)(marginal))
    return SimpleNamespace(
        dist=family,
        args=(),
        kwds={},
        median=lambda: family.ppf(0.5, 0.0),
        mean=lambda: _moment(marginal.getMean),
        std=lambda: _moment(marginal.getStandardDeviation),
    )


def _moment(getter: Any) -> float:
    try:
        return float(getter()[0])
    except (RuntimeError, TypeError):
        # That is how OpenTURNS says that the moment does not exist.
        return np.inf


class _Family:
    """Each method takes SciPy's `loc` as well, which is always 0."""

    shapes = ""

    def __init__(self, marginal: Any) -> None:
        self._marginal = marginal
        self.name = marginal.getName()

    def ppf(self, q: Numbers, loc: Numbers) -> Array:
        return self._quantiles(q, is_upper=False)

    def isf(self, q: Numbers, loc: Numbers) -> Array:
        return self._quantiles(q, is_upper=True)

    def cdf(self, x: Numbers, loc: Numbers) -> Array:
        return self._at(x, self._marginal.computeCDF, ends=(0.0, 1.0))

    def sf(self, x: Numbers, loc: Numbers) -> Array:
        return self._at(x, self._marginal.computeComplementaryCDF, ends=(1.0, 0.0))

    def logpdf(self, x: Numbers, loc: Numbers) -> Array:
        return self._at(x, self._marginal.computeLogPDF, ends=(-np.inf, -np.inf))

    def _at(self, x: Numbers, method: Any, ends: tuple[float, float]) -> Array:
        x = np.asarray(x, dtype=float)
        values = np.where(np.isnan(x), np.nan, np.where(x < 0, *ends))
        is_finite = np.isfinite(x)
        if is_finite.any():
            values[is_finite] = np.ravel(method(x[is_finite].reshape(-1, 1)))
        return values

    def _quantiles(self, q: Numbers, *, is_upper: bool) -> Array:
        q = np.asarray(q, dtype=float)
        x = np.full(q.shape, np.nan)
        if np.any(q > 0):
            x[q > 0] = np.ravel(self._marginal.computeQuantile(q[q > 0].tolist(), is_upper))
        extent = self._marginal.getRange()
        end = (extent.getUpperBound() if is_upper else extent.getLowerBound())[0]
        if (extent.getFiniteUpperBound() if is_upper else extent.getFiniteLowerBound())[0]:
            return np.where(q == 0, end, x)
        # OpenTURNS gives an endless tail a numerical end, and may stop its quantiles there.
        return np.where(q == 0, np.inf if is_upper else -np.inf, np.where(x == end, np.nan, x))
