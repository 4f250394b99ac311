"""Maximum likelihood for the smallest extreme value distribution, which the logarithm of a Weibull variable has."""

from __future__ import annotations

import numpy as np
from scipy import special

from phibeta._base import Array
from phibeta._numerics import roots

# The scale is found to this share of its upper bound, which is a little above the rounding of its equation.
_TOLERANCE = 1e-12


def fit_smallest_extreme(samples: Array) -> tuple[Array, Array]:
    """The location and the scale of each sample along the last axis, which they keep with length 1.

    The scale s solves s = (the mean weighted by exp(x/s)) − the mean. So it lies between 0 and the largest value less
    the mean.
    """
    largest = samples.max(-1, keepdims=True)
    # Measured from the largest value, no exponential overflows.
    shifted = samples - largest
    upper_bound = -shifted.mean(-1, keepdims=True)

    def residual_and_slope(scale: Array) -> tuple[Array, Array]:
        weights = special.softmax(shifted / scale, axis=-1)
        weighted_mean = (weights * shifted).sum(-1, keepdims=True)
        weighted_variance_of_z = (weights * ((shifted - weighted_mean) / scale) ** 2).sum(-1, keepdims=True)
        return scale - weighted_mean - upper_bound, 1 + weighted_variance_of_z

    scale, _ = roots.newton(residual_and_slope, upper_bound / 2, 0.0, upper_bound, _TOLERANCE * upper_bound)
    location = largest + scale * np.log(np.exp(shifted / scale).mean(-1, keepdims=True))
    return location, scale
