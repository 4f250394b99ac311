"""Whether a variable's map from u rises. Bounds and monotonicity rest on that, and a foreign map may break it."""

from __future__ import annotations

from weakref import WeakKeyDictionary

import numpy as np

from phibeta._distributions.base import Distribution
from phibeta._distributions.family import Family

# The check is close where probability matters, and reaches as far as a tail's probability is a float.
_FAR = np.array([9.0, 10, 12, 16, 24, 37])
_GRID = np.concatenate([-_FAR[::-1], np.linspace(-8, 8, 65), _FAR])
# A fall of less than this share of the central range, from u = −1 to 1, is the rounding of a search for a quantile.
_ROUNDING = 1e-6
_OWN_MODULES = f"{__package__}."

_verdicts: WeakKeyDictionary[Distribution, bool] = WeakKeyDictionary()


def is_rising(variable: Distribution) -> bool:
    """phibeta's own maps rise by construction. Any other is tried on a grid, once, wherever it has a value."""
    if isinstance(variable, Family) and _has_own_map(variable):
        return True
    if variable not in _verdicts:
        _verdicts[variable] = not _is_foreign(variable) or _rises_on_grid(variable)
    return _verdicts[variable]


def _has_own_map(variable: Distribution) -> bool:
    return variable._map.__module__.startswith(_OWN_MODULES)


def _is_foreign(variable: Distribution) -> bool:
    """Whether its map, or that of a variable that it is made from, is SciPy's or a plugin's."""
    if variable._from_scipy or not _has_own_map(variable):
        return True
    held = (
        each for value in vars(variable).values() for each in (value if isinstance(value, tuple | list) else [value])
    )
    return any(isinstance(each, Distribution) and _is_foreign(each) for each in held)


@np.errstate(all="ignore")
def _rises_on_grid(variable: Distribution) -> bool:
    # The shape is (grid points, *situations).
    x = variable.from_u(_GRID.reshape(-1, *[1] * len(variable._batch_shape())))
    central_range = np.abs(x[_GRID == 1] - x[_GRID == -1])
    highest_so_far = np.fmax.accumulate(x, axis=0)
    return not np.any(highest_so_far - x > _ROUNDING * central_range)
