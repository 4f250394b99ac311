"""A derivation's expressions as text, which JSON can hold, and back. Reading them runs no code."""

from __future__ import annotations

import ast
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy
from sympy.printing.str import StrPrinter

from phibeta._base import InputError, Numbers, shorten
from phibeta._calibration.second_moment.sheet import new_symbol
from phibeta._problem import Problem

_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")
# A constant is written as a call, since a study may have its own E or pi.
_CONSTANTS = ("pi", "E", "I", "nan", "oo", "zoo")
_CLASSES = ("Sum", "Product", "Eq", "sqrt")


class _Writer(StrPrinter):  # type: ignore[misc]
    def _print(self, expression: Any, **settings: Any) -> str:
        if isinstance(expression, sympy.Float):
            return repr(float(expression))
        text: str = super()._print(expression, **settings)
        is_constant = isinstance(expression, sympy.Atom) and not expression.is_Symbol and text.lstrip("-") in _CONSTANTS
        return f"{text}()" if is_constant else text

    def _print_Heaviside(self, expression: Any) -> str:
        return f"Heaviside({self.stringify(expression.args, ', ')})"


def as_text(expression: Any) -> str:
    return str(_Writer({"order": "none"}).doprint(expression))


def symbols_of(
    numbers: Mapping[str, Numbers], vectors: Mapping[str, Numbers], axes: int, problem: Problem | None
) -> dict[Any, Any]:
    """Each symbol with its number. A vector's are by element, from 1, and its last `axes` are the situations'.

    A parameter has the `problem`'s own symbol, so that the user can differentiate by it.
    """
    own = (
        {} if problem is None else {name: each for name, each in problem.symbols.items() if name in problem.parameters}
    )
    symbols = {
        own[name] if name in own else _symbol(name, values, is_vector=False): values for name, values in numbers.items()
    }
    for name, values in vectors.items():
        symbols[_symbol(name, values, is_vector=True)] = _by_element(values, axes)
    return symbols


def _by_element(values: Numbers, axes: int) -> Any:
    """SymPy looks up two indices only in an array, so a matrix gains a row and a column 0 that nothing reads."""
    if np.ndim(values) - axes == 1:
        return dict(enumerate(values if axes else values.tolist(), 1))
    padded = np.pad(values, [(1, 0), (1, 0), *[(0, 0)] * axes])
    return padded if axes else sympy.Array(padded.tolist())


def _symbol(name: str, values: Numbers, *, is_vector: bool) -> Any:
    """A symbol has no value in a situation whose branch does not use it."""
    return new_symbol(name, np.extract(~np.isnan(values), values), is_vector=is_vector)


def from_text(text: str, symbols: Mapping[str, Any]) -> Any:
    """`symbols` are by name. Any other name is an index."""
    # A name such as `lambda` would stop Python's parser, so each gives way to its number.
    names = list(dict.fromkeys(_NAME.findall(text)))
    numbers = {name: f"_{number}" for number, name in enumerate(names)}
    try:
        tree = ast.parse(_NAME.sub(lambda match: numbers[match[0]], text), mode="eval")
        return _Reader(names, symbols).read(tree.body)
    except (SyntaxError, TypeError, ValueError, RecursionError) as error:
        raise InputError(f"{shorten(text)!r} is no formula of a derivation: {error}") from None


class _Reader:
    def __init__(self, names: list[str], symbols: Mapping[str, Any]) -> None:
        self._names = names
        self._symbols = symbols

    def read(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(value=int() | float() as value):
                return sympy.Integer(value) if isinstance(value, int) else sympy.Float(value)
            case ast.Name(id=number):
                name = self._names[int(number[1:])]
                return self._symbols.get(name, sympy.Symbol(name, integer=True))
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return -self.read(operand)
            case ast.BinOp(op=ast.Pow(), left=base, right=exponent):
                return self.read(base) ** self.read(exponent)
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                return sympy.Add(
                    *(-each if is_inverse else each for each, is_inverse in self._chain(node, ast.Add, ast.Sub))
                )
            case ast.BinOp(op=ast.Mult() | ast.Div()):
                return sympy.Mul(
                    *(1 / each if is_inverse else each for each, is_inverse in self._chain(node, ast.Mult, ast.Div))
                )
            case ast.Tuple(elts=items):
                return tuple(map(self.read, items))
            case ast.Subscript(value=vector, slice=index):
                return self.read(vector)[self.read(index)]
            case ast.Call(func=ast.Name(id=number), args=args):
                return _called(self._names[int(number[1:])], [self.read(arg) for arg in args])
        raise ValueError("it holds what is not arithmetic")

    def _chain(self, node: ast.expr, direct: type, inverse: type) -> list[tuple[Any, bool]]:
        """The operands of a run of like operations, which may be too long for recursion."""
        operands = []
        while isinstance(node, ast.BinOp) and type(node.op) in (direct, inverse):
            operands.append((self.read(node.right), isinstance(node.op, inverse)))
            node = node.left
        return [(self.read(node), False), *reversed(operands)]


def _called(name: str, args: list[Any]) -> Any:
    function = getattr(sympy, name, None)
    if name in _CONSTANTS:
        return function
    if function is None or not (name in _CLASSES or isinstance(function, sympy.FunctionClass)):
        raise ValueError(f"{name} is no mathematical function")
    return function(*args)
