"""The value of a SymPy expression in every situation at once. `subs` would take one at a time, and far longer."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
import sympy
from scipy import special

# By the name of SymPy's class. Any other function has the same name in NumPy or in `scipy.special`.
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "Add": lambda *terms: functools.reduce(np.add, terms),
    "Pow": np.power,
    "Abs": np.abs,
    "KroneckerDelta": lambda first, second: 1.0 * (first == second),
    "Heaviside": np.heaviside,
    "ceiling": np.ceil,
    "cot": lambda x: 1 / np.tan(x),
    "coth": lambda x: 1 / np.tanh(x),
    **{name: getattr(np, "arc" + name[1:]) for name in ("asin", "acos", "atan", "atan2", "asinh", "acosh", "atanh")},
}


class Evaluation:
    """`numbers` are by symbol or IndexedBase, with the situations in the last axis.

    `weights` pick a branch for each element. Where one is 0 so is its product, though the rest be undefined.
    `indices` give each index a whole number, or an array of them, which then becomes the first axis of a value.
    """

    def __init__(
        self, numbers: Mapping[Any, Any], weights: Collection[Any], indices: Mapping[Any, Any] | None = None
    ) -> None:
        self._numbers = numbers
        self._weights = weights
        self._indices = indices or {}
        self._values: dict[Any, Any] = {}

    def __call__(self, expression: Any) -> Any:
        if expression not in self._values:
            with np.errstate(all="ignore"):
                self._values[expression] = self._new_value(expression)
        return self._values[expression]

    def _new_value(self, expression: Any) -> Any:
        if expression in self._indices:
            return np.asarray(self._indices[expression], float)[..., None]
        if expression.is_Indexed:
            rows = tuple(self._whole(index) - 1 for index in expression.indices)
            return self._numbers[expression.base][rows]
        if expression.is_Symbol:
            return self._numbers[expression]
        if expression.is_Atom:
            return np.float64(expression if expression.is_extended_real else math.nan)
        if isinstance(expression, (sympy.Sum, sympy.Product)):
            return self._sum_or_product(expression)
        args = [self(arg) for arg in expression.args]
        if expression.is_Mul:
            return self._product(expression, args)
        name = type(expression).__name__
        return (_FUNCTIONS.get(name) or getattr(np, name, None) or getattr(special, name))(*args)

    def _whole(self, index: Any) -> Any:
        """An index or a limit, without the axis of the situations."""
        value = np.asarray(self(index))
        return (value[..., 0] if value.ndim else value).astype(int)

    def _product(self, expression: Any, factors: list[Any]) -> Any:
        product = functools.reduce(np.multiply, factors)
        for factor, value in zip(expression.args, factors, strict=True):
            base = factor.as_base_exp()[0]
            if base.is_Indexed and base.base in self._weights:
                product = np.where(value == 0, 0.0, product)
        return product

    def _sum_or_product(self, expression: Any) -> Any:
        *inner_limits, (index, first, last) = expression.limits
        term = expression.func(expression.function, *inner_limits) if inner_limits else expression.function
        ufunc = np.add if isinstance(expression, sympy.Sum) else np.multiply
        lowest, highest = self._whole(first), self._whole(last)
        numbers = np.arange(lowest.min(), highest.max() + 1)
        outer = {key: value for key, value in self._indices.items() if key in expression.free_symbols}
        if not any(map(np.ndim, outer.values())):
            terms = Evaluation(self._numbers, self._weights, outer | {index: numbers})(term)
            return ufunc.reduce(terms * np.ones((len(numbers), 1)), axis=0)
        # An outer index already has the first axis, so this one goes by a loop.
        total: Any = np.float64(ufunc.identity)
        for number in numbers:
            value = Evaluation(self._numbers, self._weights, outer | {index: number})(term)
            is_within = (lowest <= number) & (number <= highest)
            total = ufunc(total, np.where(is_within[..., None], value, ufunc.identity))
        return total
