"""Python functions as limit states, with what they return checked."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from phibeta._base import Array, InputError, refuse_quantity, shorten, unknown
from phibeta._workers import regrouped

# NumPy may round one point and a whole array differently, but by far less than this share of g's size.
_SAME_VALUE = 1e-9


class NamedFunction:
    """Calls a user's function with the variables and parameters that its signature names."""

    def __init__(self, function: Callable[..., Any], declared: Sequence[str], vectorized: bool) -> None:
        self.function = function
        self.vectorized = vectorized
        self.names = _argument_names(function, declared)

    def __call__(self, *values: float) -> float:
        """One point."""
        if self.vectorized:
            return float(self._at_once(np.array([values]))[0])
        returned = self.function(**self._arguments(values))
        # NumPy's float64 is a float too, and checking one would take longer than most functions do.
        return float(returned if isinstance(returned, float) else _checked(returned, 1)[0])

    def evaluate(self, rows: Array, notes: dict[str, None]) -> Array:
        """One value for each of the `rows`, of shape (points, arguments), in which a vector is spread.

        An arithmetic or domain error is an undefined value, and leaves a note.
        """
        if self.vectorized:
            return self._at_once(rows)
        values = np.empty(len(rows))
        # Making an array of each row would take as long as a simple function does.
        points = zip(*rows.T, strict=True) if rows.size else rows
        for index, row in enumerate(points):
            try:
                values[index] = self(*row)
            except InputError:
                raise
            except (ArithmeticError, ValueError) as error:
                values[index] = math.nan
                if not notes:
                    notes[f"the function raised {type(error).__name__}: {shorten(error, 200)}"] = None
        return values

    def check_rows_are_separate(self, rows: Array, values: Array) -> None:
        """A reduction such as np.max([a, b]) gives the right shape and wrong values; single points expose it."""
        if getattr(self.function, "_rows_are_separate", False):
            return
        scale = np.max(np.abs(values), initial=0, where=np.isfinite(values))
        for index in (0, -1):
            alone = self(*rows[index])
            if not np.isclose(alone, values[index], rtol=_SAME_VALUE, atol=_SAME_VALUE * scale, equal_nan=True):
                raise InputError(
                    "the vectorized function gives another value for a point when it is called alone; "
                    "use np.minimum and np.maximum, or an axis, in place of a reduction over all points"
                )

    def _at_once(self, rows: Array) -> Array:
        return _checked(self.function(**self._arguments(rows.T.copy())), len(rows))

    def _arguments(self, values: Any) -> dict[str, Any]:
        """By name, from one number or one array of points for each place in a row."""
        return dict(zip(self.names, values, strict=True))


class _FunctionOfVectors(NamedFunction):
    """A vector is an array of shape (elements,), or (elements, points) if the function is vectorized."""

    def __init__(self, function: Callable[..., Any], lengths: Mapping[str, int | None], vectorized: bool) -> None:
        super().__init__(function, list(lengths), vectorized)
        self.layout = tuple(lengths[name] for name in self.names)

    def _arguments(self, values: Any) -> dict[str, Any]:
        return super()._arguments(regrouped(values, self.layout))


def named_function(function: Callable[..., Any], lengths: Mapping[str, int | None], vectorized: bool) -> NamedFunction:
    """`lengths` has each name that the function may take, with its length if it is a vector."""
    named = NamedFunction(function, list(lengths), vectorized)
    takes_vector = any(lengths[name] for name in named.names)
    return _FunctionOfVectors(function, lengths, vectorized) if takes_vector else named


def takes_any_name(function: Callable[..., Any]) -> bool:
    return any(argument.kind is argument.VAR_KEYWORD for argument in _signature(function))


def _signature(function: Callable[..., Any]) -> list[inspect.Parameter]:
    try:
        return list(inspect.signature(function).parameters.values())
    except ValueError:
        raise InputError("the function has no signature; wrap it in one that names its variables") from None


def _argument_names(function: Callable[..., Any], declared: Sequence[str]) -> list[str]:
    """The declared names that the function takes. With **keywords it takes them all."""
    arguments = _signature(function)
    for argument in arguments:
        if argument.kind in (argument.VAR_POSITIONAL, argument.POSITIONAL_ONLY):
            raise InputError(f"the function's argument {argument.name} is positional; name each variable instead")
        is_required = argument.default is argument.empty and argument.kind is not argument.VAR_KEYWORD
        if is_required and argument.name not in declared:
            raise unknown("name among the function's arguments", argument.name, declared)
    if takes_any_name(function):
        return list(declared)
    return [argument.name for argument in arguments if argument.name in declared]


def _checked(returned: Any, count: int) -> Array:
    """What a function returned, as floats of shape (count,). A masked or a complex value is undefined."""
    refuse_quantity(returned, "the function's value")
    try:
        values = np.ma.filled(returned, np.nan) if np.ma.isMaskedArray(returned) else np.asarray(returned)
    except (TypeError, ValueError):
        values = np.asarray(None)
    if values.dtype.kind == "c":
        values = np.where(values.imag == 0, values.real, np.nan)
    if values.dtype.kind not in "iuf":
        raise InputError(f"the function must return the margin g as a number, not {shorten(repr(returned))}")
    if values.shape != (count,) and not (count == 1 and values.shape == ()):
        raise InputError(
            f"the function returned shape {values.shape} for {count} point(s); it must return one g for each"
        )
    return values.astype(float).reshape(count)
