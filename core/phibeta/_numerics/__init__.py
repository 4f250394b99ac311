"""The numerical tools, one of each kind: root finders, finite differences, importance sampling and its intervals.

They know nothing of problems or solvers. The built-in plugins may import them, but they are not public.
"""

from typing import TYPE_CHECKING

from phibeta._base.lazy import face

if TYPE_CHECKING:
    from phibeta._numerics import (
        adaptive_difference,
        bundle,
        differences,
        hlrf,
        importance,
        intervals,
        inversion,
        poles,
        projection,
        roots,
        sequential,
        subset,
    )
    from phibeta._numerics.importance import ImportanceSampler, Terms
    from phibeta._numerics.mixture import Component, Mixture, blend
    from phibeta._numerics.mixture_fit import fit_mixture
    from phibeta._numerics.sequential import Budget, StoppingRule
    from phibeta._numerics.subset import EventSample, subset_simulation
    from phibeta._numerics.tally import Means, Tally
else:
    __getattr__, __dir__, __all__ = face(__name__)
