"""`verify`: a code's published numbers, recomputed."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from phibeta._base import InputError, KeyFigure, Numbers, Output, Presentation, Table, explained, shorten
from phibeta._host import Code, Printed, PublishedValue, printed_bounds, registry

# Every published value matters, and a code has far fewer than this, so a report shows them all.
_MOST_ROWS_SHOWN = 5000
_OUTCOME_LABELS = {
    "agrees": "agree",
    "misprint": "misprints",
    "differs": "differ, explained",
    "unexplained": "unexplained",
}


@dataclass(frozen=True, kw_only=True, eq=False)
class Row:
    """`status` is agrees, misprint or differs. `ok` is false for a difference that nothing explains."""

    code: str
    item: str
    source: str
    published: Numbers
    computed: float
    expected: Numbers
    status: str
    reason: str
    ok: bool


@dataclass(frozen=True, kw_only=True, eq=False)
class Verification(Output):
    """Published numbers beside their recomputed values, from `verify`.

    Attributes
    ----------
    rows : list
        Each has `code`, `item`, `source`, `published`, `computed`, `expected`, `status`, `reason` and `ok`.
    warnings : tuple of str

    Examples
    --------
    >>> import phibeta as pb
    >>> pb.verify("bridges").ok
    True
    """

    kind: ClassVar[str] = "verification"

    rows: Sequence[Row]
    warnings: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        """Whether every difference is explained."""
        return all(row.ok for row in self.rows)

    def tables(self) -> list[Table]:
        """Every value, and the counts for each code."""
        rows = [
            (row.code, row.item, row.source, _cell(row.published), row.computed, row.status, row.reason)
            for row in self.rows
        ]
        counts = []
        for code in self._codes():
            outcomes = _outcomes(row for row in self.rows if row.code == code)
            counts.append((code, *(outcomes[outcome] for outcome in _OUTCOME_LABELS)))
        return [
            Table("Published values", ("code", "item", "source", "published", "computed", "status", "reason"), rows),
            Table("Summary", ("code", "agrees", "misprint", "differs, explained", "unexplained"), counts),
        ]

    def _codes(self) -> list[str]:
        return list(dict.fromkeys(row.code for row in self.rows))

    def _present(self) -> Presentation:
        outcomes = _outcomes(self.rows)
        return Presentation(
            heading="Verification",
            title=f"Published values of {', '.join(self._codes()) or 'no code'}",
            lead=_lead(outcomes),
            main=self._main_tables,
            failure="Some published values are not reproduced, and nothing explains it.",
            key_figures=[KeyFigure(label, f"{outcomes[outcome]:,}") for outcome, label in _OUTCOME_LABELS.items()],
            most_rows=_MOST_ROWS_SHOWN,
        )

    def _main_tables(self) -> list[Table]:
        """The counts, and what is unexplained. For one code, every value that does not agree."""
        values, counts = self.tables()
        pairs = zip(values.rows, self.rows, strict=True)
        if len(self._codes()) == 1:
            title = "Values that differ"
            shown = [cells for cells, row in pairs if row.status != "agrees"]
        else:
            title = "Unexplained differences"
            shown = [cells for cells, row in pairs if not row.ok]
        return [counts, Table(title, values.columns, shown)] if shown else [counts]


def _outcomes(rows: Iterable[Row]) -> Counter[str]:
    """How many rows have each status, with the unexplained differences counted apart."""
    return Counter(row.status if row.ok else "unexplained" for row in rows)


def _lead(outcomes: Counter[str]) -> str:
    if not outcomes:
        return "There are no published values to recompute."
    clauses = [f"{outcomes['agrees']:,} of {outcomes.total():,} published values recompute to the digits printed"]
    explained_count = outcomes["misprint"] + outcomes["differs"]
    for count, why in ((explained_count, "for a known reason"), (outcomes["unexplained"], "with no explanation")):
        if count:
            clauses.append(f"{count:,} {'differs' if count == 1 else 'differ'} {why}")
    return "; ".join(clauses) + "."


@explained('verify("steel")')
def verify(code: str | None = None) -> Verification:
    """Recompute the numbers that a code's publications print.

    Parameters
    ----------
    code : str, optional
        One code, with its slow rows. By default every code, without them.

    Returns
    -------
    Verification

    Examples
    --------
    >>> import phibeta as pb
    >>> pb.verify("bridges").rows[0].status
    'agrees'
    """
    if not isinstance(code, str | None):
        raise InputError(f'verify takes the name of one code, such as "steel", not {shorten(repr(code))}')
    records = registry().records("code") if code is None else [registry().find("code", code)]
    rows: list[Row] = []
    warnings: list[str] = []
    for record in records:
        values, left_out = _values_to_check(record, is_named=code is not None)
        rows += [check_value(record.name, value) for value in values]
        warnings += left_out
    warnings += [f"unexplained difference: {row.code}: {row.item}" for row in rows if not row.ok]
    return Verification(rows=tuple(rows), warnings=tuple(warnings))


def _values_to_check(code: Code, is_named: bool) -> tuple[list[PublishedValue], list[str]]:
    """The values, and a warning on what goes unchecked. Slow values are checked only for a code that was named."""
    values = list(code.published() if callable(code.published) else code.published)
    if is_named:
        return values, [] if values else [f"{code.name} registers no published values, so nothing was checked"]
    quick = [value for value in values if not value.slow]
    slow_count = len(values) - len(quick)
    if not slow_count:
        return quick, []
    return quick, [f"{slow_count} slow row(s) of {code.name} were left out; `phibeta verify {code.name}` runs them"]


def check_value(code: str, value: PublishedValue) -> Row:
    """Recomputes one published value."""
    try:
        computed = float(value.computed())
    except Exception as error:
        # One broken row must not hide the others.
        computed = math.nan
        verdict = _Verdict("differs", f"{type(error).__name__}: {error}", ok=False)
    else:
        verdict = _verdict(value, computed)
    return Row(
        code=code,
        item=value.item,
        source=value.source,
        published=_numbers(value.published),
        computed=computed,
        expected=math.nan if value.expected is None else _numbers(value.expected),
        **verdict._asdict(),
    )


class _Verdict(NamedTuple):
    status: str
    reason: str
    ok: bool


def _verdict(value: PublishedValue, computed: float) -> _Verdict:
    if not math.isfinite(computed):
        return _Verdict("differs", "no value was computed", ok=False)
    if value.expected is not None and not _within(computed, value.expected):
        return _Verdict("differs", f"it misses the expected {_cell(_numbers(value.expected))}", ok=False)
    if _within(computed, value.published, value.tolerance):
        return _Verdict("agrees", "", ok=True)
    if value.misprint:
        return _Verdict("misprint", value.misprint, ok=True)
    return _Verdict("differs", value.reason or "unexplained", ok=bool(value.reason))


def _within(computed: float, printed: Printed, tolerance: float | None = None) -> bool:
    low, high = printed_bounds(printed, tolerance)
    return low <= computed <= high


def _numbers(printed: Printed) -> Numbers:
    return np.array(printed, dtype=float) if isinstance(printed, tuple | list) else float(printed)


def _cell(numbers: Numbers) -> float | str:
    return "{:g} to {:g}".format(*numbers) if np.ndim(numbers) else float(numbers)
