"""OpenTURNS's own FORM, SORM and subset simulation, to set beside other solvers.

Each is given g over standard normal space as a black box, so that its calls are counted like any other solver's. Its
answer is passed on with none of phibeta's checks, but for an undefined g, which OpenTURNS would take as safe.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import phibeta
from phibeta._base.notices import Kind, Notice
from phibeta.plugin import Solver, hookimpl, unknown

if TYPE_CHECKING:
    from phibeta import Result
    from phibeta.plugin import Run, Space

_OPTIMIZERS = {"abdo-rackwitz": "AbdoRackwitz", "cobyla": "Cobyla", "sqp": "SQP"}
# OpenTURNS's default of 1,000 calls for a search would lose it the problems with many variables.
_MOST_SEARCH_CALLS = 100_000
# OpenTURNS sizes a level as a number of blocks times their size. A few large ones keep g's calls vectorised.
_BLOCKS_A_LEVEL = 10
# OpenTURNS is given this in place of an infinite g.
_LARGEST_G = 1e300
# A warning quotes only so many characters of its error message, to stay readable.
_LONGEST_REASON = 200


@hookimpl
def phibeta_solvers() -> Iterator[Solver]:
    for name, solve, summary in (
        ("openturns-form", _form, "OpenTURNS's own FORM, for comparison"),
        ("openturns-sorm", _sorm, "OpenTURNS's own SORM, by Breitung's formula, for comparison"),
        ("openturns-subset", _subset, "OpenTURNS's own subset simulation, for comparison"),
    ):
        yield Solver(name=name, solve=solve, summary=summary, only_by_name=True)


def _form(run: Run, *, optimizer: str = "cobyla") -> Result:
    def answer(ot: Any, event: Any) -> Result:
        return phibeta.Result(pf=_searched(ot, ot.FORM, optimizer, event).getEventProbability())

    return _in_openturns(run, answer)


def _sorm(run: Run, *, optimizer: str = "cobyla") -> Result:
    def answer(ot: Any, event: Any) -> Result:
        return phibeta.Result(pf=_searched(ot, ot.SORM, optimizer, event).getEventProbabilityBreitung())

    return _in_openturns(run, answer)


def _searched(ot: Any, method: Any, optimizer: str, event: Any) -> Any:
    """The result of OpenTURNS's FORM or SORM, searched from the origin."""
    if optimizer not in _OPTIMIZERS:
        raise unknown("optimizer", optimizer, _OPTIMIZERS)
    origin = [0.0] * event.getAntecedent().getDimension()
    search = getattr(ot, _OPTIMIZERS[optimizer])()
    search.setMaximumCallsNumber(_MOST_SEARCH_CALLS)
    search.setStartingPoint(origin)
    try:
        algorithm = method(search, event)
    except TypeError:
        # Older releases take the starting point here.
        algorithm = method(search, event, origin)
    algorithm.run()
    return algorithm.getResult()


def _subset(run: Run, *, samples: int = 10_000, level_probability: float = 0.1, max_calls: int = 500_000) -> Result:
    """`samples` are for each level. Without `max_calls` it would never end where failure is impossible."""
    from phibeta._numerics.intervals import Z_95

    if samples < 100 or samples % 100 or not 0 < level_probability < 1:
        raise phibeta.InputError("samples must be a multiple of 100, and level_probability between 0 and 1")

    def answer(ot: Any, event: Any) -> Result:
        algorithm = ot.SubsetSampling(event)
        algorithm.setConditionalProbability(level_probability)
        algorithm.setMaximumOuterSampling(_BLOCKS_A_LEVEL)
        algorithm.setBlockSize(samples // _BLOCKS_A_LEVEL)
        algorithm.run()
        pf = algorithm.getResult().getProbabilityEstimate()
        error = algorithm.getResult().getStandardDeviation()
        if not (0 < pf < 1 and error > 0):
            return _not_converged(f"OpenTURNS gave pf = {pf:g} ± {error:g}", Kind.NO_ANSWER)
        interval = max(pf - Z_95 * error, 0), min(pf + Z_95 * error, 1)
        return phibeta.Result(pf=pf, pf_cov=error / pf, pf_interval=interval)

    with run.call_limit(max_calls):
        return _in_openturns(run, answer, seed=int(run.rng().integers(2**31)))
    return _not_converged(f"OpenTURNS needs more than {max_calls:,} calls", Kind.BUDGET)


class _Undefined(Exception):
    """g was NaN at a point that OpenTURNS asked for."""


class _BlackBox:
    """g as OpenTURNS calls it, on a row for each point.

    OpenTURNS turns whatever g raises into a RuntimeError, Ctrl-C and the cap on calls included, so `error` keeps it.
    """

    def __init__(self, space: Space) -> None:
        self._space = space
        self._unit: float | None = None
        self.error: BaseException | None = None

    def g(self, points: Any) -> Any:
        import numpy as np

        try:
            if self.error is not None:
                raise self.error
            values = np.asarray(self._space.g(np.array(points).T))
            if np.isnan(values).any():
                raise _Undefined
        except BaseException as error:
            self.error = error
            raise RuntimeError("g was not evaluated") from None
        if self._unit is None:
            # OpenTURNS's tolerances are absolute, so g is given in units of its size at the first points.
            size = float(np.median(np.abs(values)))
            self._unit = size if 0 < size < np.inf else 1.0
        return np.clip(values / self._unit, -_LARGEST_G, _LARGEST_G).reshape(-1, 1)


def _in_openturns(run: Run, answer: Callable[[Any, Any], Result], seed: int = 0) -> Result:
    """What `answer` makes of the OpenTURNS module and of its event g <= 0, or else why that failed."""
    from phibeta_plugins.openturns_adapter import seeded

    black_box = _BlackBox(run.space)
    dimension = run.space.dimension
    with seeded(seed) as ot:
        function = ot.PythonFunction(dimension, 1, func_sample=black_box.g)
        margin = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(dimension)))
        try:
            result = answer(ot, ot.ThresholdEvent(margin, ot.LessOrEqual(), 0.0))
        except phibeta.InputError:
            raise
        except (RuntimeError, TypeError, ValueError) as error:
            reason = " ".join(str(error).split())[:_LONGEST_REASON]
            result = _not_converged(f"OpenTURNS stopped: {reason}", Kind.NO_ANSWER)
    if isinstance(black_box.error, _Undefined):
        return _not_converged("g is undefined at a point that OpenTURNS tried", Kind.UNDEFINED)
    if black_box.error is not None:
        raise black_box.error
    return result


def _not_converged(reason: str, kind: Kind) -> Result:
    return phibeta.Result(status="not-converged", warnings=(Notice(reason, kind),))
