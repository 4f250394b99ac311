"""Which argument of a call does not fit its annotation. It is asked only once the call has crashed.

Annotations are read as text, since many name types that are imported for the type checker alone.
"""

from __future__ import annotations

import ast
import inspect
import numbers
import os
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

import numpy as np


class _Kind(NamedTuple):
    words: str
    fits: Callable[[Any], bool]


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _are_numbers(value: Any) -> bool:
    try:
        return np.asarray(value).dtype.kind in "iuf"
    except ValueError:
        return False


def _is_list(value: Any) -> bool:
    is_flat = getattr(value, "ndim", 1) == 1
    return is_flat and isinstance(value, Collection) and not isinstance(value, str | bytes | Mapping)


def _of_class(name: str) -> _Kind:
    return _Kind(f"a {name}", lambda value: any(base.__name__ == name for base in type(value).__mro__))


_ANYTHING = _Kind("anything", lambda value: True)
_SIMPLE = {
    "Any": _ANYTHING,
    "None": _Kind("", lambda value: value is None),
    "str": _Kind("text", lambda value: isinstance(value, str)),
    "bool": _Kind("True or False", lambda value: isinstance(value, bool | np.bool_)),
    "int": _Kind("a whole number", lambda value: _is_number(value) and isinstance(value, numbers.Integral)),
    "float": _Kind("a number", _is_number),
    "Numbers": _Kind("a number or an array of numbers", _are_numbers),
    "PathLike": _Kind("a file's name or path", lambda value: isinstance(value, str | os.PathLike)),
    "Callable": _Kind("a function", callable),
    "Axes": _of_class("Axes")._replace(words="one Matplotlib Axes"),
}


def _kind_of(node: ast.expr) -> _Kind:
    if isinstance(node, ast.BinOp):
        left, right = _kind_of(node.left), _kind_of(node.right)
        words = " or ".join(filter(None, (left.words, right.words)))
        return _Kind(words, lambda value: left.fits(value) or right.fits(value))
    if not isinstance(node, ast.Subscript):
        name = ast.unparse(node)
        return _SIMPLE.get(name) or _of_class(name)
    container = ast.unparse(node.value)
    if container == "Callable":
        return _SIMPLE[container]
    parts = [_kind_of(part) for part in (node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice])]
    if container in ("Mapping", "dict"):
        return _dict_of(*parts)
    item = parts[0]
    words = "a list" if item is _ANYTHING else f"a list, with each item {item.words}"
    return _Kind(words, lambda value: _is_list(value) and _all_fit(item, value))


def _dict_of(key: _Kind, item: _Kind) -> _Kind:
    def fits(value: Any) -> bool:
        return isinstance(value, Mapping) and _all_fit(key, value) and _all_fit(item, value.values())

    return _Kind("a dict by name" if item is _ANYTHING else f"a dict by name, with each value {item.words}", fits)


def _all_fit(kind: _Kind, values: Any) -> bool:
    return all(map(kind.fits, values))


def named_arguments(
    function: Callable[..., Any], arguments: tuple[Any, ...], keywords: Mapping[str, Any]
) -> dict[str, Any]:
    """The arguments of a call by name, as far as they fit the signature."""
    names = inspect.signature(function).parameters
    return {name: value for name, value in zip(names, arguments, strict=False) if name != "self"} | dict(keywords)


def misfit(function: Callable[..., Any], arguments: Mapping[str, Any]) -> tuple[str, str] | None:
    """The first argument that is not of its annotated type, and that type in words."""
    parameters = inspect.signature(function).parameters
    for name, value in arguments.items():
        parameter = parameters.get(name)
        if parameter is None or value is parameter.default or not isinstance(parameter.annotation, str):
            continue
        kind = _kind_of(ast.parse(parameter.annotation, mode="eval").body)
        if not kind.fits(value):
            return name, kind.words
    return None
