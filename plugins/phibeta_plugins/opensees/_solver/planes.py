"""A frame is as strong as its weakest mode, so its strength is fitted as the lowest of a few planes.

The fit is by alternating least squares from random partitions. `features` has the shape (points, features), and
`planes` has a row of coefficients for each plane.
"""

from __future__ import annotations

import numpy as np

from phibeta_plugins.opensees._description import Floats

# A few hundred analyses cannot pin down more planes, and each needs so many points for each of its coefficients.
_MOST_PLANES = 3
_POINTS_A_COEFFICIENT = 2
# A further plane always fits a little better, so it is kept only if it cuts the residual variance to this share.
_VARIANCE_SHARE_TO_KEEP = 0.5
# The iteration finds only a local optimum, so it has many starts. It may cycle, so each is cut short.
_STARTS = 20
_MOST_ITERATIONS = 12
# This pulls each plane toward the single best one, so that it cannot tilt freely where its points leave it loose.
_RIDGE = 1e-3
# This is added to each feature's std, since a constant feature has none to divide by.
_SMALLEST_STD = 1e-9


def lowest(planes: Floats, features: Floats) -> Floats:
    """The height of the lowest plane at each point."""
    return (features @ planes.T).min(axis=1)


def fit_planes(features: Floats, values: Floats, rng: np.random.Generator) -> Floats:
    single = np.linalg.lstsq(features, values)[0].astype(float)
    coefficients = np.linalg.matrix_rank(features)

    def residual_variance(planes: Floats) -> float:
        degrees_of_freedom = max(len(values) - coefficients * len(planes), 1)
        return float(((lowest(planes, features) - values) ** 2).sum() / degrees_of_freedom)

    best = single[None]
    most_planes = min(_MOST_PLANES, len(values) // (_POINTS_A_COEFFICIENT * coefficients))
    for count in range(2, most_planes + 1):
        fits = (_alternating_fit(features, values, single, count, rng) for _ in range(_STARTS))
        best_of_count = min((planes for planes in fits if planes is not None), key=residual_variance, default=best)
        if residual_variance(best_of_count) < _VARIANCE_SHARE_TO_KEEP * residual_variance(best):
            best = best_of_count
    return best


def _alternating_fit(
    features: Floats, values: Floats, single: Floats, count: int, rng: np.random.Generator
) -> Floats | None:
    """Fit a plane to each part of the points, give each point to its lowest plane, and repeat.

    Returns None if a plane ends with too few points to be overdetermined.
    """
    parts = _random_partition(features, count, rng)
    residuals = values - features @ single
    ridge = _RIDGE * np.eye(features.shape[1])
    planes = np.tile(single, (count, 1))
    for _ in range(_MOST_ITERATIONS):
        for plane in range(count):
            in_part = parts == plane
            rows = features[in_part]
            planes[plane] = single + np.linalg.solve(rows.T @ rows + ridge, rows.T @ residuals[in_part])
        previous_parts = parts
        parts = np.argmin(features @ planes.T, axis=1)
        if np.array_equal(parts, previous_parts):
            break
    fewest_points = np.bincount(parts, minlength=count).min()
    return planes if fewest_points > features.shape[1] else None


def _random_partition(features: Floats, count: int, rng: np.random.Generator) -> Floats:
    """For each point, the number of the lowest of so many random planes."""
    standardised = (features - features.mean(axis=0)) / (features.std(axis=0) + _SMALLEST_STD)
    slopes = rng.standard_normal((features.shape[1], count))
    intercepts = rng.standard_normal(count)
    return np.argmin(standardised @ slopes + intercepts, axis=1)
