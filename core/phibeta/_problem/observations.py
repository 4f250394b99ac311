"""An observation of a structure: a comparison that was seen to hold, or an amount that was measured with an error."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from phibeta._base import InputError, Numbers, located, require, shorten
from phibeta._distributions import has_atoms
from phibeta._formula import COMPARISONS, Formula, Graph, Scope
from phibeta._problem.vocabulary import stem_of

if TYPE_CHECKING:
    from phibeta._problem.problem import Problem
    from phibeta._problem.vocabulary import Vocabulary
    from phibeta._workers import Layout

# The keys of an observation's table that hold a number.
NUMBER_KEYS = ("value", "std", "at")
# Added to a margin, this makes a tie positive, as >= needs, and changes no other value that a study could have.
_TIE = 1e-300
# Two sides that differ by less than this share are equal but for rounding, as 0.1·3 and 0.3 are.
_ROUNDING = 1e-12


class Observation(NamedTuple):
    """Without a `std`, `formula` was seen to be above 0. With one, it was read as `value`. `at` is its t.

    `layouts` say which arguments of the models that it calls are vectors.
    """

    key: str
    text: str
    formula: Formula
    at: Numbers
    value: Numbers = None
    std: Numbers = None
    layouts: tuple[tuple[str, Layout], ...] = ()


def read_observation(
    problem: Problem,
    vocabulary: Vocabulary,
    key: str,
    table: Mapping[str, Any],
    changing: Collection[str],
    has_time: bool,
) -> Observation:
    """`table` has its numbers resolved. `changing` are the variables that change with time."""
    kind = _kind(key, table)
    scope = vocabulary.scope([*problem.variables, *problem.parameters, *(["t"] if has_time else [])])
    with located(f"{key}.{kind}"):
        formula = _read_formula(problem, scope, table[kind], kind)
        names = _with_parents(problem, formula, vocabulary)
        _check_observable(problem, formula, names, changing)
    uses_time = has_time and "t" in names
    if uses_time and "at" not in table:
        raise InputError(f"{key}.at: is missing: the formula uses the time t")
    if "at" in table and not uses_time:
        raise InputError(f"{key}.at: the formula does not use the time t")
    at = table.get("at", 0.0)
    require(at >= 0, f"{key}.at", "must not be negative", at)
    text = " ".join(table[kind].split())
    return Observation(key, text, formula, at, table.get("value"), table.get("std"), tuple(scope.layouts.items()))


def _kind(key: str, table: Mapping[str, Any]) -> str:
    """`holds` or `measured`, once the table is known to have the numbers that go with it."""
    if ("holds" in table) == ("measured" in table):
        raise InputError(f'{key}: give either holds, such as "R - D > 2", or measured with its value and std')
    for name in ("value", "std"):
        if "holds" in table and name in table:
            raise InputError(f"{key}.{name}: is for measured, not holds")
        if "measured" in table and name not in table:
            raise InputError(f"{key}.{name}: is missing")
    if "holds" in table:
        return "holds"
    require(table["std"] > 0, f"{key}.std", "must be positive, however precise the measurement", table["std"])
    return "measured"


def _with_parents(problem: Problem, formula: Formula, vocabulary: Vocabulary) -> frozenset[str]:
    """The formula's names, and those of all that its variables are conditional on."""
    if not vocabulary.conditions:
        return formula.names
    parents = vocabulary.behind(formula.names) - set(map(stem_of, formula.names))
    return formula.names.union(parents, (name for name in problem.variables if stem_of(name) in parents))


def _check_observable(problem: Problem, formula: Formula, names: frozenset[str], changing: Collection[str]) -> None:
    changing_here = sorted(names.intersection(changing))
    if changing_here:
        raise InputError(
            f"{changing_here[0]} changes with time, and only what is drawn once can be observed. Give the load of a "
            "test as a number, or as a variable of its own; give years in service as time.survived"
        )
    is_constant = (problem.variables[name].name == "constant" for name in names & problem.variables.keys())
    if all(is_constant) and not _fields_in(problem, formula):
        raise InputError("depends on no random variable, so it tells nothing")


def _fields_in(problem: Problem, formula: Formula) -> frozenset[str]:
    """The fields are not among the variables until all the formulas have been read."""
    return formula.names.difference(problem.variables, problem.parameters, ["t"])


def _read_formula(problem: Problem, scope: Scope, text: Any, kind: str) -> Formula:
    """The amount that was measured, or the margin of the comparison that holds."""
    if not isinstance(text, str):
        raise InputError(f"must be a formula in quotes, not {shorten(repr(text))}")
    root = scope.read(text, allow_condition=True)
    continuous = {
        name for name, variable in problem.variables.items() if variable.name != "constant" and not has_atoms(variable)
    }
    continuous |= _fields_in(problem, Formula(scope.graph, root))
    margin = _margin(scope.graph, root, continuous)
    if kind == "measured" and margin is not None:
        raise InputError("is a comparison; write it under holds, or give the amount that was measured")
    if kind == "holds" and margin is None and scope.graph.constant(root) is None:
        raise InputError('must be a comparison, such as "R - D > 2"')
    return Formula(scope.graph, root if margin is None else margin)


def _margin(graph: Graph, index: int, continuous: Collection[str]) -> int | None:
    """The node of an amount that is positive where a comparison is true. None if the node is no comparison.

    The margin of `a and b`, which is the product a·b in the graph, is the lesser of theirs, and of `or` the greater.
    """
    node = graph.nodes[index]
    if node.op in COMPARISONS:
        (difference,) = node.args
        return difference if node.op == "above" else graph.apply("add", difference, graph.number(_TIE))
    equated = _equated_sides(graph, index)
    if equated:
        return _margin_of_equality(graph, equated, node.op == "mul", continuous)
    is_conjunction = node.op == "mul"
    sides = node.args if is_conjunction else graph.alternatives(index)
    if not sides:
        return None
    first, second = (_margin(graph, side, continuous) for side in sides)
    if first is None or second is None:
        return None
    return graph.apply("min" if is_conjunction else "max", first, second)


def _equated_sides(graph: Graph, index: int) -> tuple[int, ...]:
    """a and b, if the node is `a == b` or `a != b`. Each is held as two comparisons, of a − b and of b − a."""
    op, args, _ = graph.nodes[index]
    comparison = {"mul": "at_least", "add": "above"}.get(op)
    if comparison is None or any(graph.nodes[arg].op != comparison for arg in args):
        return ()
    differences = [graph.nodes[arg].args[0] for arg in args]
    # One of the two may have been simplified, as a − 0 is.
    for one, other in (differences, differences[::-1]):
        node = graph.nodes[one]
        if node.op == "sub" and graph.apply("sub", *node.args[::-1]) == other:
            return node.args
    return ()


def _margin_of_equality(graph: Graph, sides: tuple[int, ...], is_equal: bool, continuous: Collection[str]) -> int:
    difference = graph.apply("sub", *sides)
    if _is_continuous(Formula(graph, difference), continuous):
        if is_equal:
            raise InputError(
                "an exact equality of a continuous quantity has no chance of holding; write it as measured, with a "
                "small std"
            )
        raise InputError("a continuous quantity is certain to differ from any one value, so != tells nothing")
    size = graph.apply("max", *(graph.apply("abs", side) for side in sides))
    tolerance = graph.apply("add", graph.apply("mul", graph.number(_ROUNDING), size), graph.number(_TIE))
    distance = graph.apply("abs", difference)
    return graph.apply("sub", tolerance, distance) if is_equal else graph.apply("sub", distance, tolerance)


def _is_continuous(formula: Formula, continuous: Collection[str]) -> bool:
    """Whether a continuous variable reaches the formula's value, other than through a floor, a ceil or a condition."""
    reached: set[int] = set()
    for index in formula.graph.reachable([formula.root]):
        op, args, label = formula.graph.nodes[index]
        if op == "floor" or op in COMPARISONS:
            continue
        if (op == "name" and label in continuous) or not reached.isdisjoint(args):
            reached.add(index)
    return formula.root in reached
