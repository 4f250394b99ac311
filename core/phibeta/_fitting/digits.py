"""Numbers as text, to the digits that their intervals leave standing."""

from __future__ import annotations

import math
from typing import TypeAlias

Interval: TypeAlias = tuple[float, float]

# However narrow an interval is, a value shows at most so many decimals beyond its usual ones.
_MOST_EXTRA_PLACES = 3


def known_places(value: float, interval: Interval) -> int:
    """The decimals down to the first digit of the interval's half-width, and no fewer than the value usually shows."""
    low, high = interval
    half_width = (high - low) / 2
    if not 0 < half_width < math.inf:
        return _usual_places(abs(value))
    # A slope that may be 0 is judged by its uncertainty, since its own digits mean nothing.
    usual = _usual_places(abs(value) if low >= 0 else max(abs(value), half_width))
    first_uncertain = -math.floor(math.log10(half_width))
    return max(usual, min(first_uncertain, usual + _MOST_EXTRA_PLACES))


def _usual_places(size: float) -> int:
    """As in 0.086, 1.09 and 12."""
    if 0 < size < 1:
        return 1 - math.floor(math.log10(size))
    return 2 if size < 10 else 0


def fixed(value: float, places: int) -> str:
    """Empty for NaN."""
    return "" if math.isnan(value) else f"{value:.{places}f}"


def value_and_interval(value: float, interval: Interval, places: int | None = None) -> tuple[str, str]:
    """Each is empty if there is none. By default the interval sets the decimal `places`."""
    if places is None:
        places = known_places(value, interval)
    text, low, high = (fixed(number, places) for number in (value, *interval))
    return text, f"{low} to {high}" if text and low and high else ""
