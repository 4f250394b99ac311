"""Sample paths of the variables that change: rectangular waves, Gaussian processes and Poisson pulses.

A process is a moving average of white noise, which takes time in proportion to its length, and is easily conditioned
on its value at one instant.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from phibeta._analyses.service_life.structure import Structure, Values
from phibeta._analyses.service_life.time_grid import TimeGrid
from phibeta._base import Array
from phibeta._distributions import sample

# Values of white noise in a correlation time. Two put the correlation within about 1e-4 of exp(−lag²).
_NOISE_DENSITY = 2
# The moving average reaches this many values to each side. The first that it leaves out has a weight below 1e-6.
_REACH = 5
# Pulses are drawn up to this many standard deviations above their mean number, and so many more for a small mean.
# A history then runs out of them less than once in 1e8.
_SPARE_PULSES = 6


class Instant(NamedTuple):
    """One instant of each history, on which the rest is conditioned."""

    # Its time, and the check that stands for that, of shape (histories,).
    time: Array
    check: Array
    # The point in standard normal space, of shape (variables, histories).
    v: Array
    # g between pulses, and then under each kind of pulse, of shape (1 + kinds, histories).
    g: Array


class Pulses(NamedTuple):
    """Each has the shape (pulses, histories). The pulses that are not `is_within` the grid only fill out the arrays."""

    time: Array
    check: Array
    size: Array
    is_within: Array


class LoadPaths:
    def __init__(self, structure: Structure, grid: TimeGrid) -> None:
        self._structure = structure
        self._grid = grid
        self._renewal_of_check = {
            name: grid.renewal_of_segment(interval)[grid.segment_of_check]
            for name, interval in structure.intervals.items()
        }
        self._filters = {
            name: _gaussian_filter(grid.times / correlation_time)
            for name, correlation_time in structure.correlation_times.items()
        }

    def at_checks(self, values: Values, count: int, rng: np.random.Generator, instant: Instant | None) -> Values:
        """Each renewing variable and process, of shape (checks, count). At the `instant` it has its `values`."""
        structure = self._structure
        paths: Values = {}
        # Dependent variables are drawn in standard normal space, and mapped together.
        normal_paths: Values = {}
        for name in self._renewal_of_check:
            if name in structure.dependent:
                normal_paths[name] = self._normal_wave(name, count, rng, instant)
            else:
                paths[name] = self._wave(name, values, count, rng, instant)
        for name in self._filters:
            process = self._normal_process(name, count, rng, instant)
            if name in structure.dependent:
                normal_paths[name] = process
            else:
                paths[name] = structure.variables[name].from_u(process)
        if normal_paths:
            medians = np.zeros((len(self._grid.times), count))
            mapped = structure.values(np.array([normal_paths.get(name, medians) for name in structure.names]))
            paths |= {name: mapped[name] for name in normal_paths}
        return paths

    def pulses(self, name: str, values: Values, count: int, rng: np.random.Generator) -> Pulses:
        rate = self._structure.rates[name]
        start, end = self._grid.edges[[0, -1]]
        expected = rate * (end - start)
        # Summed gaps come in order, which makes their checks quick to find.
        gaps = rng.standard_exponential((count, int(expected + _SPARE_PULSES * expected**0.5 + _SPARE_PULSES)))
        times = start + np.cumsum(gaps, axis=1) / rate
        is_within = times < end
        times = times.clip(None, end)
        if name in self._structure.variables:
            size = sample(self._structure.variables[name], rng, times.size).reshape(times.shape).T
        else:
            size = values[name]
        return Pulses(times.T, self._grid.check_at(times).T, size, is_within.T)

    def _wave(self, name: str, values: Values, count: int, rng: np.random.Generator, instant: Instant | None) -> Array:
        renewal = self._renewal_of_check[name]
        shape = (renewal[-1] + 1, count)
        draws = sample(self._structure.variables[name], rng, math.prod(shape)).reshape(shape)
        if instant:
            draws[renewal[instant.check], np.arange(count)] = values[name]
        return draws[renewal]  # type: ignore[no-any-return]

    def _normal_wave(self, name: str, count: int, rng: np.random.Generator, instant: Instant | None) -> Array:
        renewal = self._renewal_of_check[name]
        draws = rng.standard_normal((renewal[-1] + 1, count))
        if instant:
            draws[renewal[instant.check], np.arange(count)] = instant.v[self._structure.names.index(name)]
        return draws[renewal]  # type: ignore[no-any-return]

    def _normal_process(self, name: str, count: int, rng: np.random.Generator, instant: Instant | None) -> Array:
        moving_average = self._filters[name]
        noise = rng.standard_normal((moving_average.shape[1], count))
        if instant:
            # The process at the instant is the noise along one unit vector, so conditioning replaces that component.
            rows = moving_average[instant.check]
            taps = rows.indices.reshape(count, -1).T
            weights = rows.data.reshape(count, -1).T
            histories = np.arange(count)
            drawn = (weights * noise[taps, histories]).sum(axis=0)
            noise[taps, histories] += weights * (instant.v[self._structure.names.index(name)] - drawn)
        return moving_average @ noise  # type: ignore[no-any-return]


def _gaussian_filter(times: Array) -> sparse.csr_array:
    """The matrix that turns white noise into a standard process with the correlation exp(−lag²) at `times`.

    Its kernel is exp(−2 lag²), whose convolution with itself is that correlation.
    """
    elapsed = (times - times[0])[:, None]
    taps = np.round(_NOISE_DENSITY * elapsed).astype(int) + np.arange(2 * _REACH + 1)
    lags = (taps - _REACH) / _NOISE_DENSITY - elapsed
    weights = np.exp(-2 * lags**2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    row_starts = np.arange(len(times) + 1) * taps.shape[1]
    return sparse.csr_array((weights.ravel(), taps.ravel(), row_starts))
