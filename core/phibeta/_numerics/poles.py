"""Whether a function has a pole on a path along which one of its divisors changes sign."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from phibeta._base import Array
from phibeta._numerics import roots

# Four rounds of so many sections place a zero to 6e-8 of the path, well within the first two of `_ABOUT_A_POLE`.
_SECTIONS = 64
# g is tried just before the zero, just after it, and farther on, by these shares of the path.
_ABOUT_A_POLE = np.array([-1e-6, 1e-6, 1e-3])
# A simple pole makes g a thousand times as large at the second as at the third. This much is taken to show one.
_SOARING = 10


def pole_on_path(g: Callable[[Array], Array], divisor: Callable[[Array], Array]) -> float | None:
    """The divisor's first zero, if g leaps through zero there or soars just past it. A guard or a branch may hide it.

    Both functions take shares of the path, from 0 to 1, and the zero is such a share.
    """

    def has_changed_sign(shares: Array) -> Array:
        is_positive = divisor(shares) > 0
        return is_positive != is_positive[0]  # type: ignore[no-any-return]

    lower, upper = roots.multisect(has_changed_sign, _SECTIONS)
    zero = float(lower + upper) / 2
    before, after, farther = g(zero + _ABOUT_A_POLE)
    changes_sign = (before <= 0) != (after <= 0)
    leaps = abs(before - after) > abs(after - farther)
    soars = abs(after) > _SOARING * abs(farther) > 0
    return zero if (changes_sign and leaps) or soars else None
