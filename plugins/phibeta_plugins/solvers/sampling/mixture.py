# TEMPORARY alias
from typing import Any

from phibeta import _numerics

Gaussian = _numerics.Component
Mixture = Any
draw_weighted = _numerics.Mixture.draw


def fitted(u: Any, weights: Any, rng: Any, independent: float) -> Any:
    return _numerics.fit_mixture(u, weights, rng, efficiency=independent).components


def blend(*parts: Any) -> Any:
    return _numerics.blend(*((share, _numerics.Mixture(components)) for share, components in parts))
