"""How `su(z)` and `integral(f, z, a, b)` are parsed.

An integral with no field along its coordinate becomes a weighted sum at once. The rest can only be discretised when all
the study's formulas are known, so they stay in the graph as placeholders until then.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial

from phibeta._base import InputError, located
from phibeta._formula import Computed, Form, Graph, Node, Parser, Token, is_name, write_out
from phibeta._problem.fields.breaks import breaks_of, depending_on
from phibeta._problem.fields.definition import Field
from phibeta._problem.fields.quadrature import MOST_FIELDS_IN_INTEGRAND, GaussRule, points_and_weights, scaled_rule

# The panels and the order for an integrand that is smooth between its breaks. They give about twelve digits.
_SMOOTH_RULE = 16, 6
# A kink that could not be placed needs narrow panels more than a high order. These leave about five digits.
_ROUGH_RULE = 128, 3
_USAGE = "integral(su(z), z, 0, L)"


@dataclass(frozen=True)
class FieldValue(Computed):
    """A placeholder for `su(z)`.

    Its arguments are the field's name, the position, the two ends, the scale and the marginal's numbers. The name
    makes a formula that reads the field depend on it, as it would on any variable.
    """

    field: Field

    def __str__(self) -> str:
        return self.field.name


@dataclass(frozen=True)
class FieldIntegral(Computed):
    """A placeholder. Its arguments are the integrand, its coordinate, the limits, so many `jumps`, and the kinks."""

    fields: tuple[Field, ...]
    jumps: int


def forms_of(fields: Iterable[Field]) -> dict[str, Form]:
    return {field.form: partial(_field_value, field) for field in fields}


def _field_value(field: Field, parser: Parser, arguments: list[list[Token]]) -> int:
    graph = parser.graph
    position, *numbers = (parser.inner(argument) for argument in arguments)
    if any(graph.length(number) not in (None, graph.length(position)) for number in numbers):
        raise InputError(f"a number of the field is a vector. For a trend use interp({field.coordinate}, …) of a table")
    return graph.apply(FieldValue(field), graph.name(field.name), position, *numbers)


def integral(parser: Parser, arguments: list[list[Token]]) -> int:
    """Vectors among the integrand and the limits give a vector of integrals."""
    place = f"integral at column {arguments[0][0].column - len('integral(')}"
    if len(arguments) != 4:
        raise InputError(f"{place} takes 4 arguments, as in {_USAGE}, not {len(arguments)}")
    *spelling, _ = arguments[1]
    if len(spelling) != 1 or not is_name(spelling[0].text):
        raise InputError(f"{place}: the second argument names the coordinate, as in {_USAGE}")

    graph = parser.graph
    # The label keeps this coordinate apart from that of any integral around it.
    coordinate = graph.intern(Node("coordinate", (), len(graph.nodes)))
    parts = [parser.inner(arguments[0], {spelling[0].text: coordinate}), *map(parser.inner, arguments[2:])]
    with located(place):
        length = graph.common_length(parts)
        integrand, lower, upper = (graph.spread(part, length) for part in parts)
        rows = zip(_as_numbers(graph, integrand, coordinate), graph.elements(lower), graph.elements(upper), strict=True)
        integrals = [_one_integral(graph, element, coordinate, limits) for element, *limits in rows]
    return integrals[0] if length is None else graph.pack(integrals)


def _as_numbers(graph: Graph, integrand: int, coordinate: int) -> list[int]:
    """The integrand's elements, with no vector in them that depends on the coordinate, which is to become one."""
    if graph.has_vectors(depending_on(graph, integrand, coordinate)):
        return write_out(graph, integrand, graph)
    return graph.elements(integrand)


def _one_integral(graph: Graph, integrand: int, coordinate: int, limits: Sequence[int]) -> int:
    fields = _fields_along(graph, integrand, coordinate)
    if not fields:
        return weighted_sum(graph, integrand, coordinate, limits)
    jumps, kinks, _ = breaks_of(graph, integrand, coordinate)
    return graph.apply(FieldIntegral(fields, len(jumps)), integrand, coordinate, *limits, *jumps, *kinks)


def weighted_sum(graph: Graph, integrand: int, coordinate: int, limits: Sequence[int]) -> int:
    """The integral of a formula with no field along the coordinate. Its limits and breaks may be random."""
    jumps, kinks, complete = breaks_of(graph, integrand, coordinate)
    rule = GaussRule(*(_SMOOTH_RULE if complete else _ROUGH_RULE), breaks=len(jumps) + len(kinks))
    if rule.breaks:
        points, weights = points_and_weights(graph, rule, [*limits, *jumps, *kinks], range(rule.size))
    else:
        points, weights = scaled_rule(graph, rule, *limits)
    return graph.fold("sum", graph.apply("mul", weights, graph.substitute(integrand, {coordinate: points})))


def _fields_along(graph: Graph, integrand: int, coordinate: int) -> tuple[Field, ...]:
    """The fields that the integrand reads at its coordinate, by name. It refuses what cannot be integrated."""
    varying = depending_on(graph, integrand, coordinate)
    fields = set()
    for op, args, label in (graph.nodes[index] for index in varying):
        if op == "call":
            raise InputError(
                f"the model {label} would run at every point of the integral. Give it the integral, or values at points"
            )
        if isinstance(op, FieldIntegral):
            raise InputError("an integral over a field cannot depend on the coordinate of another integral around it")
        if isinstance(op, FieldValue):
            if args[1] != coordinate:
                raise InputError(
                    f"{op} must be read at the coordinate itself, as in {op}({op.field.coordinate}), or at a fixed "
                    "point. Shift the limits instead"
                )
            fields.add(op.field)
    if len(fields) > MOST_FIELDS_IN_INTEGRAND:
        raise InputError(f"has {len(fields)} fields, past the limit of {MOST_FIELDS_IN_INTEGRAND} in one integrand")
    return tuple(sorted(fields, key=lambda field: field.name))
