"""A costly model's stand-in, from active learning, and the error that fresh analyses show it to have."""

from __future__ import annotations

import numpy as np
from scipy import special

from phibeta._analyses.sample.quantity import beyond
from phibeta._analyses.session import Session
from phibeta._base import Array, InputError
from phibeta._formula import Formula, Graph
from phibeta._numerics import intervals
from phibeta._problem import anatomy, with_limit_state
from phibeta._solving import Run, reason_not_ok

# So many analyses at random points give the surrogate's error over the whole distribution, as they do for `sobol`.
CHECKS = 20
# So many more, at points where it gives a quantile, give its error there.
CHECKS_A_QUANTILE = 5
# The batch is fixed, so that the points, and with them a checkpoint, do not depend on the number of workers.
_BATCH = 4


def learnt(run: Run, level: float, sign: int) -> Run:
    """A run whose g is a surrogate of the quantity, made to be right near `level`. Its calls are not counted.

    `sign` is 1 if values below that level are the rarer, and otherwise −1.
    """
    solved = run.solve("active-learning", beyond(run.problem, level, sign), batch=_BATCH)
    if solved.surrogate is None:
        raise InputError(
            f"no surrogate of this model could be learnt: {reason_not_ok(solved)}. Give samples, to run the model "
            "itself so many times"
        )
    graph, root = anatomy(solved.surrogate).g.compact
    graph = Graph(graph.nodes)
    quantity = Formula(graph, graph.apply("add" if sign == 1 else "sub", graph.number(level), root))
    seed = int(run.rng(0).integers(2**31))
    with Session(with_limit_state(solved.surrogate, quantity), seed) as session:
        return session.run


def error_bound(predicted: Array, analysed: Array) -> float:
    """An upper 97.5 % bound on the root-mean-square error, were the errors normal. NaN if an analysis failed."""
    with np.errstate(all="ignore"):
        sum_of_squares = np.sum((analysed - predicted) ** 2)
    return float(np.sqrt(sum_of_squares / special.chdtri(len(analysed), 1 - intervals.TAIL_95)))
