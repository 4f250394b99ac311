"""A problem's variables and tables, as a report states them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import PurePath
from typing import Any

import numpy as np

from phibeta._base import LONGEST_WHOLE, Table, show
from phibeta._distributions import Distribution, given_lists, given_numbers, made_from
from phibeta._formula import element_names
from phibeta._problem import Correlations, Problem, anatomy, is_text_key, with_labels

# The table of variables has a column for each of these but the bias, which follows from them.
_MOMENTS = {"mean", "std", "cov", "nominal", "bias"}
# A vector's length shows in its rows, and its correlation has a table of its own.
_SHOWN_ELSEWHERE = ("size", "correlation")
# Numbers that differ by less than this share are the same.
_ROUNDING = 1e-12
# A table that fits on a printed page is shown whole, and a longer one by its ends.
_LONGEST_WHOLE_TABLE = 50
_ROWS_AT_EACH_END = 8
# So many digits of a checksum tell two tables apart.
_CHECKSUM_DIGITS = 12


def value_or_range(numbers: Any) -> Any:
    """One number, or a batch's range."""
    if numbers is None or isinstance(numbers, str):
        return numbers
    low, high = float(np.min(numbers)), float(np.max(numbers))
    if low < high:
        return f"{show(low)} to {show(high)}"
    return low if math.isfinite(low) else None


def listed_numbers(numbers: Mapping[str, Any]) -> str:
    values = {key: value_or_range(value) for key, value in numbers.items()}
    return ", ".join(f"{key} {show(value)}" for key, value in values.items() if value is not None)


def variable_table(problem: Problem, title: str) -> Table:
    rows: list[tuple[Any, ...]] = []
    for label, names, given in _variable_rows(problem):
        variables = [problem.variables[name] for name in names]
        first = variables[0]
        if first.name == "conditional":
            rows.append((label, _conditional_family(given), None, None, None, None, _as_written(given), first.source))
            continue
        moments = (_range_over(variables, moment) for moment in ("mean", "std", "cov", "nominal"))
        rows.append((label, first.name, *moments, _as_written(given) or _native(first), first.source))
    columns = ("variable", "distribution", "mean", "std", "cov", "nominal", "given as", "source")
    return with_labels(Table(title, columns, rows), problem)


def _conditional_family(table: Mapping[str, Any]) -> str:
    family = table.get("statistic") or table["dist"]
    return f"conditional {family if isinstance(family, str) else repr(family)}"


def field_table(problem: Problem) -> Table:
    """The random fields as they were given."""
    parts = anatomy(problem)
    rows = []
    for field in parts.vocabulary.fields:
        given = parts.given.variables[field.name]
        start, end = map(show, given["along"][field.coordinate])
        family = given.get("statistic") or given["dist"]
        numbers = listed_numbers({key: given[key] for key in field.marginal.keys})
        marginal = (family, numbers) if isinstance(family, str) else (repr(family), numbers)
        correlation = (value_or_range(given["scale_of_fluctuation"]), field.kernel)
        rows.append(
            (field.name, f"{field.coordinate} from {start} to {end}", *marginal, *correlation, given.get("source"))
        )
    columns = ("field", "along", "distribution", "given as", "scale of fluctuation", "kernel", "source")
    return with_labels(Table("Random fields", columns, rows), problem)


def _variable_rows(problem: Problem) -> Iterator[tuple[str, Sequence[str], Any]]:
    """Each row's label, its variables, and what they were given as. A long vector has one row."""
    given, vocabulary = anatomy(problem).given.variables, anatomy(problem).vocabulary
    lengths = dict(vocabulary.vectors)
    fields = anatomy(problem).fields
    declared = [name for name in problem.variables if not (fields and name in fields.owners)]
    for name in vocabulary.whole(declared):
        elements = element_names(name, lengths[name]) if name in lengths else (name,)
        if len(elements) <= LONGEST_WHOLE:
            yield from ((element, [element], given.get(element, given.get(name))) for element in elements)
            continue
        by_themselves = [element for element in elements if element in given]
        if len(by_themselves) < len(elements):
            others = [element for element in elements if element not in given]
            yield _span(elements) + (", but for those below" if by_themselves else ""), others, given[name]
        yield from ((element, [element], given[element]) for element in by_themselves)


def _span(elements: Sequence[str]) -> str:
    return f"{elements[0]} to {elements[-1]}"


def _range_over(variables: Sequence[Distribution], moment: str) -> Any:
    values = [getattr(variable, moment) for variable in variables]
    if values[0] is None or len(values) == 1:
        return value_or_range(values[0])
    ends = np.array([np.min(values), np.max(values)])
    # A cov that all share is worked out for each, and so differs in its last digits.
    return value_or_range(ends[0] if math.isclose(ends[0], ends[1], rel_tol=_ROUNDING) else ends)


def _as_written(given: Any) -> str:
    """A variable's keys, if some are formulas."""
    if not isinstance(given, dict):
        return ""
    numbers = {key: value for key, value in given.items() if key not in _SHOWN_ELSEWHERE and not is_text_key(key)}
    if not any(isinstance(value, str) for value in numbers.values()):
        return ""
    parts = {key: value if isinstance(value, str) else repr(value) for key, value in given.items() if ".dist" in key}
    shown = numbers | parts
    return listed_numbers({key.lstrip("_"): shown[key] for key in given if key in shown})


def _native(variable: Any) -> str:
    """The numbers that define a variable beyond its moments: bounds, a shape, a truncation."""
    if lists := given_lists(variable):
        return _weighted_entries(lists)
    parent, changes = made_from(variable)
    if parent is None:
        return listed_numbers({key: value for key, value in given_numbers(variable).items() if key not in _MOMENTS})
    moments = listed_numbers({"mean": parent.mean, "std": parent.std})
    return "; ".join(filter(None, (listed_numbers(changes), f"from {parent.name} with {moments}", _native(parent))))


def _weighted_entries(lists: Mapping[str, Sequence[Any]]) -> str:
    """The values of a discrete variable or the parts of a mixture, each with its weight."""
    pairs = list(zip(lists.get("values") or lists["parts"], lists["weights"], strict=True))
    texts = [f"{_entry(entry)} with weight {show(value_or_range(weight))}" for entry, weight in pairs[:LONGEST_WHOLE]]
    more = f"; and {len(pairs) - LONGEST_WHOLE:,} more" if len(pairs) > LONGEST_WHOLE else ""
    return "; ".join(texts) + more


def _entry(entry: Any) -> str:
    if not isinstance(entry, Distribution):
        return show(value_or_range(entry))
    if entry.name == "constant":
        return show(value_or_range(entry.mean))
    moments = listed_numbers({"mean": entry.mean, "std": entry.std})
    return f"{entry.name} ({'; '.join(filter(None, (moments, _native(entry))))})"


def correlation_rows(problem: Problem) -> list[tuple[str, str, Any]]:
    """A row for each pair. A vector that is long, or has one number for all its pairs, takes one row."""
    correlation = problem.correlation
    if not isinstance(correlation, Correlations):
        return [(*pair, value_or_range(rho)) for pair, rho in correlation.items()]
    rows = [(*pair, value_or_range(rho)) for pair, rho in correlation.pairs.items()]
    for names, matrix in correlation.blocks.items():
        firsts, seconds = np.triu_indices(len(names), 1)
        values = matrix[..., firsts, seconds]
        if len(names) > LONGEST_WHOLE or np.all(values == values[..., :1]):
            rows.append((_span(names), "each other", value_or_range(values)))
        else:
            pairs = zip(firsts, seconds, strict=True)
            rows += [(names[row], names[column], value_or_range(matrix[..., row, column])) for row, column in pairs]
    return rows


def data_tables(problem: Problem) -> list[Table]:
    """Each of the study's tables, with its rows numbered as the elements of its vectors are."""
    tables = []
    for name, table in problem.tables.items():
        headings = [table.headings.get(column, column) for column in table]
        rows = [(f"[{number}]", *row) for number, row in enumerate(zip(*table.cells.values(), strict=True), 1)]
        title = f"Columns of {name}"
        if len(rows) > _LONGEST_WHOLE_TABLE:
            title += f": the first and last {_ROWS_AT_EACH_END} of {len(rows):,} rows"
            rows = rows[:_ROWS_AT_EACH_END] + rows[-_ROWS_AT_EACH_END:]
        tables.append(Table(title, ("element", *headings), rows))
    return tables


def notes_on_tables(problem: Problem) -> Iterator[str]:
    for name, table in problem.tables.items():
        origin = f", from {PurePath(table.file).name}," if table.file else ""
        yield f"The table {name}{origin} has a checksum that begins {table.checksum[:_CHECKSUM_DIGITS]}."
        yield from (f"In the table {name}, {note}." for note in table.notes)
