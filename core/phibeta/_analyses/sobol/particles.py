"""Points of the failure region, reached by sequential Monte Carlo over falling levels of g, as in subset simulation.

Unlike `subset_simulation`, it keeps a fixed number of points, and can go on moving them within the region.
"""

from __future__ import annotations

import numpy as np

from phibeta._solving import Space

# Each level keeps this share of the points. More than subset simulation's usual tenth costs more levels, but is less
# likely to lose one of several regions.
_KEPT_SHARE = 0.25
# So many levels reach a probability of about 1e-24.
_MOST_LEVELS = 40
# Each kept point is copied about four times, and so many moves set the copies apart.
MOVES_A_LEVEL = 4
# The step is tuned toward this rate of acceptance, which balances short moves against refused ones.
_WANTED_ACCEPTANCE = 0.35
# The first level is broad, so the step starts long. A step of 1 is an independent draw.
_FIRST_STEP = 0.6


class Particles:
    """Standard normal points `u`, of shape (dimension, count), given that g is at most some level.

    `probability` estimates that of g being at most the level. An undefined g counts as safe.
    """

    def __init__(self, space: Space, count: int, rng: np.random.Generator) -> None:
        self._space = space
        self._rng = rng
        self.u = rng.standard_normal((space.dimension, count))
        self.probability = 1.0
        self._g = np.nan_to_num(space.g(self.u), nan=np.inf)
        self._level = np.inf
        self._step = _FIRST_STEP

    def descend_to_failure(self) -> bool:
        """Lower the level to 0. Returns False if it stalls before that."""
        count = len(self._g)
        for _ in range(_MOST_LEVELS):
            self._level = self._next_level()
            kept = np.flatnonzero(self._g <= self._level)
            if not kept.size:
                return False
            self.probability *= len(kept) / count
            copies = np.resize(self._rng.permutation(kept), count)
            self.u, self._g = self.u[:, copies], self._g[copies]
            for _ in range(MOVES_A_LEVEL):
                self.move()
            if self._level == 0:
                return True
        return False

    def _next_level(self) -> float:
        level = np.quantile(self._g, _KEPT_SHARE, method="lower")
        if level >= self._level:
            # g is flat at this level, so take the next value below it.
            level = np.max(self._g, where=self._g < self._level, initial=-np.inf)
        return max(float(level), 0.0)

    def move(self) -> None:
        """One preconditioned Crank–Nicolson move of each point, which keeps their distribution."""
        proposed = np.sqrt(1 - self._step**2) * self.u + self._step * self._rng.standard_normal(self.u.shape)
        g = self._space.g(proposed)
        accepted = g <= self._level
        self.u[:, accepted] = proposed[:, accepted]
        self._g[accepted] = g[accepted]
        self._step = min(self._step * np.exp(accepted.mean() - _WANTED_ACCEPTANCE), 1.0)
