"""The first point of [0, 1] at which a test changes its answer, by multisection.

`roots.bisect` finds some such point, with a call for every halving. This finds the first that its grid shows, in four
calls, so it suits a function that may change sign several times, and costs the same for one point as for dozens.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from phibeta._base import Array

# With a few dozen sections, so many rounds give six digits or more.
_ROUNDS = 4


def first_change(is_beyond: Callable[[Array], Array], sections: int) -> tuple[float, float]:
    """A bracket, 1/sections⁴ wide, of where `is_beyond`, which is false at 0, first turns true on a rising grid."""
    lower, upper = 0.0, 1.0
    for _ in range(_ROUNDS):
        grid = np.linspace(lower, upper, sections + 1)
        first = max(int(np.argmax(is_beyond(grid))), 1)
        lower, upper = grid[first - 1], grid[first]
    return lower, upper
