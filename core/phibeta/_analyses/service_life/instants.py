"""The distribution of the random instant at which simulated histories are made to fail."""

from __future__ import annotations

import numpy as np

from phibeta._base import Array

# The instant keeps this share of its probability away from the ends, so that it never falls outside the period.
_END_MARGIN = 1e-10
# About each brief dip lie windows that reach these shares of the period to each side, since its length is not known.
_WINDOWS = 16.0 ** -np.arange(2, 6)


class Instants:
    """Uniform from `start` to `end`. If g has brief `dips` at known times, half of the instants lie about those.

    A time counts for as long as it is likely to be drawn, so any such distribution gives the same pf.
    """

    def __init__(self, start: float, end: float, dips: tuple[float, ...] = ()) -> None:
        self.start = start
        self.end = end
        self.span = end - start
        self.dips = dips
        centres = np.array([time for time in dips if start < time < end])[:, None]
        lower = (centres - self.span * _WINDOWS).clip(start).ravel()
        upper = (centres + self.span * _WINDOWS).clip(None, end).ravel()
        self._knots = np.unique([start, *lower, *upper, end])
        # The probability of an instant before each knot.
        self._shares = (self._knots - start) / self.span
        if centres.size:
            about_dips = ((self._knots[:, None] - lower) / (upper - lower)).clip(0, 1).mean(axis=1)
            self._shares = (self._shares + about_dips) / 2

    def with_dip(self, time: float) -> Instants:
        return Instants(self.start, self.end, (*self.dips, time))

    def quantile(self, shares: Array) -> Array:
        return np.interp(shares.clip(_END_MARGIN, 1 - _END_MARGIN), self._shares, self._knots)  # type: ignore[no-any-return]

    def durations(self, bounds: Array) -> Array:
        """What the time between each two bounds counts for. Before the start, it counts for itself."""
        return np.diff(self.span * np.interp(bounds, self._knots, self._shares) + np.minimum(bounds, self.start))

    def stretch(self, times: Array) -> Array:
        """What a unit of time counts for, at these times."""
        slopes = self.span * np.diff(self._shares) / np.diff(self._knots)
        return slopes[np.searchsorted(self._knots[1:-1], times)]  # type: ignore[no-any-return]
