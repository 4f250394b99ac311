"""A problem's limit state in any of its forms, compiled to formulas over one graph."""

from __future__ import annotations

import inspect
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

from phibeta._base import InputError, located
from phibeta._formula import Formula, Node, Scope, element_names, is_sympy
from phibeta._problem.functions import NamedFunction, named_function, takes_any_name
from phibeta._problem.system import System
from phibeta._problem.vocabulary import Vocabulary
from phibeta._workers import Layout, Model

if TYPE_CHECKING:
    from phibeta._problem.observations import Observation

# A calibration or a sweep builds a few limit states many times over.
_CACHED_TEXTS = 128


class LimitStateSource(NamedTuple):
    """As the user gave it: `g`, or the other two. Each is text, SymPy, a function or a Model, and g may be a System.

    `undefined` is what a value of NaN means.
    """

    g: Any
    resistance: Any
    load: Any
    undefined: str | None = None


class CompiledLimitState(NamedTuple):
    """`parts` are `resistance` and `load`, or a system's components. `functions` stand behind call nodes.

    `layouts` say which arguments of each model are vectors.
    """

    g: Formula
    parts: Mapping[str, Formula]
    functions: Mapping[str, Model | NamedFunction]
    layouts: Mapping[str, Layout]


def compile_limit_state(
    source: LimitStateSource, names: tuple[str, ...], vocabulary: Vocabulary, vectorized: bool
) -> CompiledLimitState:
    """`names` are the variables and parameters. A formula is compiled once for all the problems that share it."""
    has_g = source.g is not None
    has_resistance = source.resistance is not None
    has_load = source.load is not None
    if has_g == has_resistance or has_resistance != has_load:
        raise InputError("limit_state: give g, or both resistance and load")
    is_text = all(part is None or type(part) is str or is_sympy(part) for part in source)
    compiler = _compile_text if is_text else _compile
    return compiler(source, vocabulary.whole(names), vocabulary, vectorized)


def with_names_kept(
    source: LimitStateSource, names: tuple[str, ...], vocabulary: Vocabulary, kept: Collection[str]
) -> CompiledLimitState:
    """For SymPy alone: the definitions that are `kept` stay names, so its formulas cannot be evaluated."""
    return _compile(source, vocabulary.whole(names), vocabulary, vectorized=False, kept=kept)


def _compile(
    source: LimitStateSource,
    names: tuple[str, ...],
    vocabulary: Vocabulary,
    vectorized: bool,
    kept: Collection[str] | None = None,
) -> CompiledLimitState:
    g, resistance, load, undefined = source
    scope = vocabulary.scope(names)
    graph = scope.graph
    functions: dict[str, Model | NamedFunction] = {}

    def read(key: str, part: Any) -> int:
        """A function becomes a call node, under its key."""
        is_function = (callable(part) or isinstance(part, Model)) and not is_sympy(part)
        with located(key):
            if not is_function:
                return scope.read(part, kept=kept)
            _refuse_fields(part.function if isinstance(part, Model) else part, vocabulary)
            function = part.function if isinstance(part, Model) else part
            nodes = _offered_to(function, scope, names, vocabulary)
            named = named_function(function, {name: graph.length(node) for name, node in nodes.items()}, vectorized)
            functions[key] = replace(part, function=named) if isinstance(part, Model) else named
            arguments = (element for name in named.names for element in graph.elements(nodes[name]))
            return graph.intern(Node("call", tuple(arguments), key))

    if isinstance(g, System):
        parts = {name: read(f"components.{name}", part) for name, part in g.components.items()}
        root = g._combine(graph, parts, undefined)
    elif g is None:
        parts = {"resistance": read("limit_state.resistance", resistance), "load": read("limit_state.load", load)}
        root = graph.apply("sub", *parts.values())
    else:
        parts = {}
        root = read("limit_state.g", g)
    formulas = {name: Formula(graph, part) for name, part in parts.items()}
    return CompiledLimitState(Formula(graph, root), formulas, functions, scope.layouts)


def _offered_to(function: Any, scope: Scope, names: tuple[str, ...], vocabulary: Vocabulary) -> dict[str, int]:
    """The node of each name that a function may take. With **keywords it gets the variables as they were declared."""
    by_elements = vocabulary.given_by_elements if takes_any_name(function) else frozenset()
    nodes: dict[str, int] = {}
    for name in (*names, *vocabulary.vector_parameters):
        if name in by_elements:
            elements = scope.graph.elements(scope.node(name))
            nodes.update(zip(element_names(name, len(elements)), elements, strict=True))
        else:
            nodes[name] = scope.node(name)
    return nodes


def _refuse_fields(function: Any, vocabulary: Vocabulary) -> None:
    """A field has a value at every position, so it cannot be an argument as it stands."""
    for field in vocabulary.fields:
        # A function with no signature is refused later.
        with suppress(ValueError):
            if field.name in inspect.signature(function).parameters:
                break
    else:
        return
    raise InputError(
        f"{field.name} is a field, and a function cannot take it whole. List the function under models, and call it "
        f'from a formula with the values that it needs, as in "f({field.name}(5), {field.name}([10, 15]))"'
    )


_compile_text = lru_cache(maxsize=_CACHED_TEXTS)(_compile)


def model_layouts(limit_state: CompiledLimitState, observations: Iterable[Observation]) -> dict[str, Layout]:
    """Which arguments of each model are vectors, in g and in the observations alike."""
    layouts = dict(limit_state.layouts)
    for observation in observations:
        for name, layout in observation.layouts:
            if layouts.setdefault(name, layout) != layout and any(layout + layouts[name]):
                raise InputError(f"{observation.key}: gives {name} vectors of other lengths than another formula does")
    return layouts
