"""The next value of a normal or lognormal variable whose mean and std are known only from a few tests."""

from __future__ import annotations

import numpy as np
from scipy import special

from phibeta._base import Array, InputError, Numbers, as_numbers, require
from phibeta._distributions.base import Distribution, _Reweighted
from phibeta._distributions.common import Lognormal, Normal
from phibeta._distributions.family import Family
from phibeta._distributions.standard_normal import LOG_ROOT_2PI

# A family is recognised by its quantiles at these u, so that SciPy's and plugins' are too.
_PROBES = np.linspace(-2, 2, 5)
# Their steps must keep one ratio within this share, which is well above the rounding of a small scatter.
_SAME_RATIO = 1e-6


class Predictive(_Reweighted):
    """With the prior 1/σ, the parent's standard normal gives way to √(1 + 1/n) T, for Student's T with n − 1 degrees.

    The parent's mean and std are those of the n tests, or for a lognormal one those of their logarithms.
    """

    def __init__(self, parent: Distribution, sample_size: Numbers) -> None:
        self._sample_size = count = _checked_size(sample_size)
        if not (isinstance(parent, Family) and parent.name in ("normal", "lognormal")):
            parent = _standing_in_for(parent)
        is_normal = np.bool_(parent.name == "normal")
        self._adopt(parent, f"predictive {parent.name}", sample_size=count)
        is_fixed = np.equal(parent.std, 0)
        with np.errstate(all="ignore"):
            widening = np.sqrt((1 + 1 / count) * np.divide(count - 1, count - 3))
            # The exponential of Student's variable has no moments at all.
            self.mean = np.where(is_fixed | (is_normal & (count > 2)), parent.mean, np.inf)[()]
            self.std = np.where(is_fixed, 0.0, np.where(is_normal & (count > 3), parent.std * widening, np.inf))[()]
        if self.nominal is None and np.isinf(self.mean).any():
            # A design equation takes the mean where there is no nominal value, and that of the tests must serve.
            self.nominal = parent.mean

    def _inner(self, u: Numbers) -> tuple[Numbers, Numbers, Numbers]:
        degrees = self._sample_size - 1
        widening = _widening(self._sample_size)
        t = _student(degrees, u)
        log_density = -(degrees + 1) * np.log(np.hypot(1, t / np.sqrt(degrees)))
        log_density -= 0.5 * np.log(degrees) + special.betaln(0.5, degrees / 2)
        dt = np.exp(-0.5 * u * u - LOG_ROOT_2PI - log_density)
        return widening * t, widening * dt, widening * dt * (dt * (degrees + 1) * t / (degrees + t * t) - u)

    def _unmap(self, x: Numbers) -> Numbers:
        t = self._parent._unmap(x) / _widening(self._sample_size)
        return -np.sign(t) * special.ndtri(special.stdtr(self._sample_size - 1, -np.abs(t)))

    def _sample(self, rng: np.random.Generator, count: int) -> Array:
        v = _widening(self._sample_size) * rng.standard_t(self._sample_size - 1, count)
        with np.errstate(over="ignore"):
            return self._parent._map(v, 0)[0]  # type: ignore[no-any-return]


def fractile_of_tests(fractile: Numbers, sample_size: Numbers) -> Numbers:
    """The parent's probability at the value that is this fractile of the predictive variable."""
    count = _checked_size(sample_size)
    fractile = as_numbers(fractile, "fractile")
    require((fractile > 0) & (fractile < 1), "fractile", "must lie between 0 and 1, such as 0.05", fractile)
    v = _widening(count) * special.stdtrit(count - 1, fractile)
    # Beyond u = 6 a probability near 1 has lost more than half its digits.
    require((v > -37) & (v < 6), "fractile", "must be less far out for so few tests", fractile)
    return special.ndtr(v)


def _checked_size(sample_size: Numbers) -> Numbers:
    count = as_numbers(sample_size, "sample_size")
    require(count >= 2, "sample_size", "must be 2 or more, since fewer tests give no std", count)
    return count


def _widening(count: Numbers) -> Numbers:
    return np.sqrt(1 + 1 / count)


def _student(degrees: Numbers, u: Numbers) -> Numbers:
    """Student's quantile at Φ(u). SciPy's `stdtrit` has the wrong sign, or stops short, in the farthest tails."""
    both_tails = 2 * special.ndtr(-np.abs(u))
    # T²/(degrees + T²) is a beta variable. Whichever of it and its complement is the smaller keeps its digits.
    complement = np.asarray(special.betaincinv(degrees / 2, 0.5, both_tails))
    share = np.asarray(1 - complement)
    is_small = share < 0.5
    degrees, both_tails = np.broadcast_arrays(degrees, both_tails)
    share[is_small] = special.betainccinv(0.5, degrees[is_small] / 2, both_tails[is_small])
    return np.sign(u) * np.sqrt(degrees * share / np.where(both_tails > 0, complement, 0.0))


def _standing_in_for(parent: Distribution) -> Distribution:
    """It keeps the parent's own numbers too, since `with_values` and sensitivities go by those."""
    own = _as_own_family(parent)
    vars(own).update(nominal=parent.nominal, source=parent.source, _given=own._given | vars(parent).get("_given", {}))
    return own


@np.errstate(all="ignore")
def _as_own_family(parent: Distribution) -> Family:
    """The parent as phibeta's normal or lognormal variable, whose map holds at any distance. Others are refused.

    Equal steps in u are equal in a normal variable, and grow by one ratio in a lognormal one.
    """
    x = parent.from_u(_PROBES.reshape(-1, *[1] * len(parent._batch_shape())))
    steps = np.diff(x, axis=0)
    log_ratios = np.log(steps[1:] / steps[:-1])
    median, step_from_median, log_std = x[2], steps[2], log_ratios[1]
    if not parent._discrete and np.all(np.abs(log_ratios - log_std) < _SAME_RATIO):
        if np.all(np.abs(log_std) < _SAME_RATIO):
            return Normal(mu=median, sigma=step_from_median)
        if np.all(log_std > 0):
            return Lognormal(
                log_mean=np.log(step_from_median / np.expm1(log_std)), log_std=log_std, shift=parent.from_u(-np.inf)
            )
    raise InputError(
        f"sample_size is for a normal or a lognormal variable. For a {parent.name} one, the number of tests and "
        "their moments do not fix the predictive distribution. Make its numbers variables of their own instead"
    )
