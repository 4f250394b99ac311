"""Warns where a design equation follows a random variable's number, as it does a mean that stands for a nominal value.

A sweep or a search then sizes the member again, while a sensitivity holds it. The two answer different questions.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np

from phibeta._base import InputError, Kind, Notice, shorten
from phibeta._problem import Problem, anatomy, names_read_by_numbers, value_of

# These numbers of a variable may set its nominal value, which is the designer's choice and so sizes the member.
KEYS_OF_THE_NOMINAL = ("nominal", "fractile")
# A number is moved by this share, or by this much from zero. A design follows it if it moves by more than the second,
# which is well above the error of its root.
_TRIAL_CHANGE = 1e-3
_SAME_DESIGN = 1e-9


def notes_on_resizing(problem: Problem, keys: Iterable[str]) -> list[Notice]:
    """For an analysis that sets these numbers."""
    followed = _followed_keys(problem, keys)
    if not followed:
        return []
    text = (
        f"the member is sized again for each value of {followed}, since the design equation takes its value for the "
        "variable from that. To hold the design, give the variable a nominal value"
    )
    return [Notice(text, Kind.OTHER)]


def notes_on_holding(problem: Problem, keys: Iterable[str]) -> list[str]:
    """For the sensitivities to these numbers."""
    followed = _followed_keys(problem, keys)
    if not followed:
        return []
    return [f"the sensitivities to {followed} hold the design. Setting or sweeping them sizes the member again"]


def _followed_keys(problem: Problem, keys: Iterable[str]) -> str:
    """In words. Of a vector's elements only the first is tried, since each trial makes a copy of the problem."""
    designs = [name for name, given in anatomy(problem).given.parameters.items() if isinstance(given, Mapping)]
    if not designs:
        return ""
    read = {_vector_of(name) for name in names_read_by_numbers(problem)}
    random = read.intersection(map(_vector_of, anatomy(problem).random))
    trials: dict[str, str] = {}
    for key in keys:
        name, _, number = key.partition(".")
        if _vector_of(name) in random and number not in KEYS_OF_THE_NOMINAL:
            trials.setdefault(f"{_vector_of(name)}.{number}", key)
    return shorten(", ".join(label for label, key in trials.items() if _moves_a_design(problem, key, designs)))


def _vector_of(name: str) -> str:
    return name.partition("[")[0]


def _moves_a_design(problem: Problem, key: str, designs: list[str]) -> bool:
    try:
        value = value_of(problem, key)
        moved = problem.with_values({key: value + _TRIAL_CHANGE * np.where(value == 0, 1.0, value)})
    except InputError:
        # A number that cannot be set, as a SciPy variable's, cannot be swept either.
        return False
    return not all(
        np.allclose(moved.parameters[name], problem.parameters[name], rtol=_SAME_DESIGN, atol=0) for name in designs
    )
