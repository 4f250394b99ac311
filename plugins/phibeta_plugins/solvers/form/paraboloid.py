"""The exact probability beyond a paraboloid, which stays right where many small curvatures add up.

Failure is where Y = z − ½Σκᵢvᵢ² exceeds β, for independent standard normals z and v. Y has the cumulant generating
function K(s) = ½s² − ½Σ ln(1 + sκᵢ), and pf is the integral of exp(K(s) − sβ)/(2πi·s) up a vertical line of the complex
plane. On the line through the saddlepoint the integrand hardly oscillates, so a small pf keeps its digits.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from phibeta._numerics import roots
from phibeta.plugin import Array, Numbers

# The integrand falls at least as fast as the normal density, so this far up the line it is below 1e-13 of its peak.
_REACH = 8.0
# So many nodes of the trapezoidal rule give β to about six digits.
_NODES = 64
# The integral is the same on any line, so the saddlepoint need not be found closely.
_TOLERANCE = 1e-8


class Tail(NamedTuple):
    """The paraboloid's Φ⁻¹(1 − pf), and the saddlepoint t, which is negative if survival is the rarer event.

    Within the rarer event, the variance along a principal axis is about 1/(1 + tκ).
    """

    beta: Numbers
    saddlepoint: Numbers


@np.errstate(all="ignore")
def tail(beta: Numbers, curvatures: Array, counts: Numbers = 1.0) -> Tail:
    """The curvatures run along the last axis, and `counts` says how often each occurs. NaN gives NaN."""
    mean_height = beta + np.sum(counts * curvatures, axis=-1) / 2
    side = np.where(mean_height < 0, -1.0, 1.0)
    beta = side * beta
    curvatures = side[..., None] * curvatures
    t = _saddlepoint(beta, curvatures, counts)

    factors = 1 + t[..., None] * curvatures
    log_peak = t**2 / 2 - t * beta - np.sum(counts * np.log(factors), axis=-1) / 2
    # The nodes lie close within the peak's width, and ever farther apart beyond it. The shape is (nodes, ...).
    width = _second_derivative(t, curvatures, counts) ** -0.5
    spacing = np.arcsinh(_REACH / width) / _NODES
    stretched = np.multiply.outer(np.arange(_NODES) + 0.5, spacing)
    y = width * np.sinh(stretched)
    weights = width * np.cosh(stretched) * spacing / np.pi

    # These are the modulus and the argument of the integrand at s = t + iy, over its peak.
    tangents = y[..., None] * (curvatures / factors)
    log_modulus = -(y**2) / 2 - np.sum(counts * np.log1p(tangents**2), axis=-1) / 4 - np.log(t**2 + y**2) / 2
    argument = y * (t - beta) - np.sum(counts * np.arctan(tangents), axis=-1) / 2 - np.arctan(y / t)
    integral = np.sum(weights * np.exp(log_modulus) * np.cos(argument), axis=0)
    return Tail((-side * special.ndtri_exp(log_peak + np.log(integral)))[()], (side * t)[()])


def _saddlepoint(beta: Array, curvatures: Array, counts: Numbers) -> Array:
    """The positive t at which K(t) − tβ − ln t is least."""

    def slope_and_second_derivative(t: Array) -> tuple[Array, Array]:
        slope = t - np.sum(counts * curvatures / (1 + t[..., None] * curvatures), axis=-1) / 2 - beta - 1 / t
        return np.nan_to_num(slope), _second_derivative(t, curvatures, counts)

    # The root lies below that of a plane as high as the positive curvatures could lift it, and below K's first pole.
    height = beta + np.sum(counts * np.maximum(curvatures, 0), axis=-1) / 2
    of_plane = (height + np.sqrt(height**2 + 4)) / 2
    pole = 1 / np.abs(curvatures.min(axis=-1, initial=0.0))
    start = np.minimum(of_plane, pole / 2)
    return np.asarray(roots.newton(slope_and_second_derivative, start, 0.0, pole, _TOLERANCE)[0])


def _second_derivative(t: Array, curvatures: Array, counts: Numbers) -> Array:
    tilted = curvatures / (1 + t[..., None] * curvatures)
    return 1 + np.sum(counts * tilted**2, axis=-1) / 2 + 1 / t**2  # type: ignore[no-any-return]
