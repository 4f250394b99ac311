"""Samples and copulas from OpenTURNS, which is imported only when one of these functions is called."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from phibeta.plugin import Array

# OpenTURNS works in probabilities, which round to 1 not far past this.
_LARGEST_U = 7.5
_generator_lock = threading.Lock()


@contextmanager
def seeded(seed: int) -> Iterator[Any]:
    """OpenTURNS, with its generator seeded. That is one for the whole process, so it is left as it was found."""
    import openturns as ot

    with _generator_lock:
        state = ot.RandomGenerator.GetState()
        try:
            ot.RandomGenerator.SetSeed(seed)
            yield ot
        finally:
            ot.RandomGenerator.SetState(state)


def standard_normal_sample(dimension: int, count: int, seed: int, *, latin: bool = False) -> Array:
    """Shape (dimension, count)."""
    with seeded(seed) as ot:
        experiment = ot.LHSExperiment if latin else ot.MonteCarloExperiment
        return np.array(experiment(ot.Normal(dimension), count).generate()).T


def inverse_rosenblatt(family: str, parameter: float, correlation: Array | None = None) -> Callable[[Array], Array]:
    """Independent standard normals to those with an OpenTURNS copula; NaN beyond its accuracy."""
    import openturns as ot

    matrix: list[Any] = [] if correlation is None else [ot.CorrelationMatrix(correlation.tolist())]
    copula = getattr(ot, f"{family}Copula")(parameter, *matrix)
    # A closure would keep the problem from being pickled.
    return partial(_with_copula, copula)


def _with_copula(copula: Any, u: Array) -> Array:
    import openturns as ot

    z = np.full(u.shape, np.nan)
    columns = np.flatnonzero(np.all(np.abs(u) < _LARGEST_U, axis=0))
    levels = special.ndtr(u[:, columns])
    for row in range(1, len(u)):
        if columns.size:
            known = ot.Sample(np.ascontiguousarray(levels[:row].T))
            levels[row] = copula.computeConditionalQuantile(ot.Point(levels[row].copy()), known)
        inside = (levels[row] > 0) & (levels[row] < 1)
        columns, levels = columns[inside], levels[:, inside]
    z[:, columns] = special.ndtri(levels)
    return z
