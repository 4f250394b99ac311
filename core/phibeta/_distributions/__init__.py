"""Random variables, each as a map x = T(u) from a standard normal,
whose numbers may be arrays of situations.
"""

from typing import TYPE_CHECKING

from phibeta._base.lazy import face

if TYPE_CHECKING:
    from phibeta._distributions.base import Distribution, Maximum, Rescaled, Truncated
    from phibeta._distributions.common import Beta, Constant, Gamma, Lognormal, Normal, Uniform
    from phibeta._distributions.discrete import Discrete, as_list
    from phibeta._distributions.extreme import GEV, Exponential, Frechet, Gumbel, GumbelMin, Rayleigh, Weibull
    from phibeta._distributions.family import Family
    from phibeta._distributions.fractile import with_fractile
    from phibeta._distributions.goodness import (
        CELL_EDGES,
        a_squared,
        a_squared_of_rounded,
        p_value_after_fit,
        plotting_positions,
    )
    from phibeta._distributions.mixture import Mixture
    from phibeta._distributions.openturns_marginal import is_of_openturns
    from phibeta._distributions.operations import (
        batch_shape,
        family_keys,
        given_lists,
        given_numbers,
        has_atoms,
        is_discrete,
        is_from_scipy,
        is_mixed,
        log_density,
        made_from,
        map_from_u,
        narrowed,
        nominal_or_mean,
        reweighted,
        sample,
        unstacked,
        with_moments,
        with_scatter,
    )
    from phibeta._distributions.pareto import GeneralizedPareto
    from phibeta._distributions.periods import change_period
    from phibeta._distributions.predictive import Predictive, fractile_of_tests
    from phibeta._distributions.rising import is_rising
    from phibeta._distributions.scipy_by_name import named_scipy, scipy_family, scipy_keys, scipy_numbers
    from phibeta._distributions.scipy_frozen import from_scipy
    from phibeta._distributions.standard_normal import normal_density, normal_quadrature
    from phibeta._distributions.triangular import Triangular
else:
    __getattr__, __dir__, __all__ = face(__name__)
