"""Gaussian mixtures in standard normal space, as proposal densities for importance sampling.

Points are columns: `u` has the shape (dimension, points).
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from phibeta._base import Array

# This share of a proposal is the standard normal density itself, so that no weight can exceed 20.
DEFENSIVE_SHARE = 0.05
# A wide copy usually takes this part of a component, so that no weight is over twice what either alone would give.
WIDE_SHARE = 0.5
# Standard deviations that differ by less than this differ by rounding alone.
_EQUAL_STDS = 1e-9
# exp() is many times slower where it underflows, and a term so small adds nothing to a sum.
_LEAST_EXPONENT = -700.0


@dataclass(frozen=True)
class Component:
    """One Gaussian of a mixture. `mean` has the shape (dimension,).

    `stds` are along the orthonormal columns of `axes`, or along the variables if there is none. If those columns are
    fewer than the dimension, `other_std` holds in all other directions, and a point costs that much less.
    """

    share: float
    mean: Array
    stds: Array
    axes: Array | None = None
    other_std: float = 1.0

    @classmethod
    def spherical(cls, share: float, mean: Array, std: float = 1.0) -> Component:
        return cls(share, mean, np.full(len(mean), std))

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        normals = rng.standard_normal((len(self.mean), count))
        if self.axes is None:
            offsets = self.stds[:, None] * normals
        elif len(self.stds) == len(self.mean):
            offsets = self.axes @ (self.stds[:, None] * normals)
        else:
            excess = (self.stds - self.other_std)[:, None] * (self.axes.T @ normals)
            offsets = self.other_std * normals + self.axes @ excess
        u: Array = self.mean[:, None] + offsets
        return u

    def log_density(self, u: Array) -> Array:
        """The logarithm of the share times the density, less the constant that every normal density has."""
        offsets = u - self.mean[:, None]
        coordinates = offsets if self.axes is None else self.axes.T @ offsets
        log_scale = np.log(self.share) - np.log(self.stds).sum()
        if others := len(self.mean) - len(self.stds):
            other_squares = squared_norms(offsets) - squared_norms(coordinates)
            log_scale = log_scale - others * np.log(self.other_std) - other_squares / (2 * self.other_std**2)
        coordinates /= self.stds[:, None]
        log_density: Array = log_scale - squared_norms(coordinates) / 2
        return log_density

    def with_wide_copy(self, wide_share: float = WIDE_SHARE) -> list[Component]:
        """Two components that divide this one's share. The second is nowhere narrower than the standard normal.

        A proposal with lighter tails than the true density would have unbounded weights.
        """
        # Turning a sphere changes nothing, and costs the square of the dimension.
        is_sphere = len(self.stds) == len(self.mean) and np.ptp(self.stds) < _EQUAL_STDS
        axes = None if is_sphere else self.axes
        narrow = replace(self, share=self.share * (1 - wide_share), axes=axes)
        wide = replace(
            narrow, share=self.share * wide_share, stds=np.maximum(self.stds, 1), other_std=max(self.other_std, 1.0)
        )
        return [narrow, wide]


class Mixture:
    """A weighted sum of Gaussians, which is false if it has none.

    Its shares are relative until `blend` or `with_defensive_share` makes them sum to 1, as drawing from it needs.
    """

    def __init__(self, components: Iterable[Component] = ()) -> None:
        self.components = tuple(components)

    def __bool__(self) -> bool:
        return bool(self.components)

    def with_defensive_share(self, dimension: int) -> Mixture:
        """Hesterberg's defensive mixture. Of an empty mixture, it is the standard normal density."""
        standard_normal = Mixture([Component.spherical(1.0, np.zeros(dimension))])
        return blend((1 - DEFENSIVE_SHARE, self), (DEFENSIVE_SHARE, standard_normal))

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Array, Array]:
        """Points, and the logarithms of their importance weights."""
        counts = rng.multinomial(count, [component.share for component in self.components])
        u = np.hstack([component.draw(rng, size) for component, size in zip(self.components, counts, strict=True)])
        return u, self.log_weights(u)

    def log_weights(self, u: Array) -> Array:
        """The logarithm of the standard normal density over this one, at each point."""
        log_proposal = _log_sum_exp(np.array([component.log_density(u) for component in self.components]))
        log_weights: Array = -squared_norms(u) / 2 - log_proposal
        return log_weights


def _log_sum_exp(logs: Array) -> Array:
    """SciPy's `logsumexp` over the first axis, which it overwrites, in a fraction of the time.

    The largest terms are kept apart, as SciPy keeps them, so that a resumed run asks for the very same points.
    """
    largest = logs.max(axis=0)
    logs -= largest
    is_largest = logs == 0
    terms = np.exp(np.maximum(logs, _LEAST_EXPONENT, out=logs), out=logs)
    terms -= is_largest
    ties = is_largest.sum(axis=0)
    log_sum: Array = np.log1p(terms.sum(axis=0) / ties) + np.log(ties) + largest
    return log_sum


def blend(*parts: tuple[float, Mixture]) -> Mixture:
    """One mixture from pairs of a relative share and a mixture. Empty mixtures give up their share."""
    total = sum(share for share, mixture in parts if mixture)
    components = []
    for share, mixture in parts:
        within = sum(component.share for component in mixture.components)
        for component in mixture.components:
            components.append(replace(component, share=share / total * component.share / within))
    return Mixture(components)


def squared_norms(u: Array) -> Array:
    """|u|² of each column, with no array of squares in between."""
    squares: Array = np.einsum("ij,ij->j", u, u)
    return squares
