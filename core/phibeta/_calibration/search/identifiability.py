"""Which combinations of factors the situations determine, by the singular values of the weighted slopes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from phibeta._base import Array, InputError
from phibeta._calibration.results.wording import joined

# A combination of factors is undetermined if it moves β by less than this share of what the strongest one does.
_LEAST_RELATIVE_EFFECT = 1e-4
# An effect on β below this is rounding, even if it is the strongest.
_LEAST_EFFECT = 1e-9
# A combination draws a warning if a tenth of its size moves β by less than 0.01, the last digit that is quoted.
_WEAK_EFFECT = 0.1
# A message names the factors with more than this part in the unit vector of a combination. A lower part would name
# bystanders, and a higher one might leave out a cause.
_PART_IN_UNDETERMINED = 0.1
_PART_IN_WEAK = 0.2


class Spectrum(NamedTuple):
    """The singular value decomposition of a matrix of effects, the strongest combination of factors first.

    `directions`, of shape (factors, factors), holds the combinations as rows. `sizes` says how much each moves β, and
    one of `threshold` or less is mere error.
    """

    sizes: Array
    directions: Array
    threshold: float

    @property
    def undetermined(self) -> Array:
        return self.sizes <= self.threshold


def spectrum_of(effects: Array, slope_error: float) -> Spectrum:
    """`effects`, of shape (situations, factors), say how √weight·β changes when a factor changes by its size."""
    # Rows of zeros give every factor a singular value, even with fewer situations than factors.
    count = effects.shape[1]
    padded = np.vstack([effects, np.zeros((count, count))])
    _, sizes, directions = np.linalg.svd(padded, full_matrices=False)
    return Spectrum(sizes, directions, max(_LEAST_RELATIVE_EFFECT * sizes[0], slope_error, _LEAST_EFFECT))


def check_determined(effects: Array, names: Array, slope_error: float, advice: str) -> list[str]:
    """Raises if some factors are undetermined. Returns a warning if some are hardly determined."""
    spectrum = spectrum_of(effects, slope_error)
    if spectrum.undetermined.any():
        causes = ", and ".join(_causes(effects, names, spectrum))
        raise InputError(f"these situations do not determine the factors: {causes}. {advice}")
    if spectrum.sizes[-1] >= _WEAK_EFFECT:
        return []
    weak = names[np.abs(spectrum.directions[-1]) > _PART_IN_WEAK]
    moved = "them together" if len(weak) > 1 else "it"
    return [
        f"these situations hardly determine {joined(weak)}: moving {moved} by a tenth changes β by only "
        f"{spectrum.sizes[-1] / 10:.1g}"
    ]


def _causes(effects: Array, names: Array, spectrum: Spectrum) -> list[str]:
    has_no_effect = np.linalg.norm(effects, axis=0) <= spectrum.threshold
    part_in_undetermined = np.linalg.norm(spectrum.directions[spectrum.undetermined], axis=0)
    tied = names[(part_in_undetermined > _PART_IN_UNDETERMINED) & ~has_no_effect]
    causes = []
    if has_no_effect.any():
        causes.append(f"no β depends on {joined(names[has_no_effect], 'or')}")
    if len(tied) > 1:
        causes.append(f"they cannot tell {joined(tied)} apart, since one makes up for another")
    elif len(tied) == 1:
        causes.append(f"β hardly depends on {tied[0]} where the search ends")
    return causes
