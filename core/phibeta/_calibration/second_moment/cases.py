"""A study's situations in cases, within each of which the same branches govern, and the cases' answers joined."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np
import sympy

from phibeta._base import Array, InputError, Step, shorten
from phibeta._calibration.second_moment.branches import Governing
from phibeta._calibration.second_moment.inputs import VARIABLES, labels_of
from phibeta._calibration.second_moment.labels import label_of
from phibeta._calibration.second_moment.limit_state import LimitState
from phibeta._calibration.second_moment.sheet import Sheet, base_of
from phibeta._calibration.second_moment.simplifying import Simplifier
from phibeta._calibration.second_moment.slopes import DERIVATIVES
from phibeta._calibration.second_moment.stored import as_text
from phibeta._calibration.second_moment.working import SHARES, Working

# Each case takes some pages, and some tenths of a second.
MOST_CASES = 40
# With more variables than this, only so many of the steps that repeat for each are written out.
_MOST_REPEATS = 30
_LONGEST_SITUATION = 200


class Cases:
    """`workings` has one for each case. With `nominal_roots`, g is derived as a resistance and a load."""

    def __init__(self, limit_state: LimitState, nominal_roots: Sequence[int] | None) -> None:
        self.limit_state = limit_state
        self.labels = labels_of(limit_state)
        self.simplify = Simplifier()
        self.number = np.zeros(limit_state.size, int)
        governing = list(self._governing(nominal_roots))
        self.on_kinks = list(dict.fromkeys(name for means, _ in governing for name in means.on_kinks()))
        self.workings = [
            Working(Sheet(self.labels, self.simplify, np.flatnonzero(self.number == number)), limit_state, *points)
            for number, points in enumerate(governing, 1)
        ]

    def _governing(self, nominal_roots: Sequence[int] | None) -> Iterator[tuple[Governing, Governing | None]]:
        """It numbers the situations as it goes."""
        limit_state = self.limit_state
        roots = [limit_state.g] if nominal_roots is None else list(limit_state.roots.values())
        for number in range(1, MOST_CASES + 1):
            first = int(np.argmin(self.number))
            means = Governing(limit_state, roots, limit_state.means, first)
            nominals = nominal_roots and Governing(limit_state, nominal_roots, limit_state.nominals, first)
            self.number[means.alike & (nominals.alike if nominals else True) & (self.number == 0)] = number
            yield means, nominals or None
            if self.number.all():
                return
        raise InputError(
            f"its situations take more than {MOST_CASES} different sets of branches, and each would need a derivation "
            "of its own. Derive fewer situations at a time"
        )

    def joined(self, symbols: Sequence[Mapping[Any, Any]], absent: float = np.nan) -> dict[Any, Array]:
        """By key, the values in all the situations of each case's symbols. Where a case has none, they are `absent`."""
        joined: dict[Any, Array] = {}
        for working, by_key in zip(self.workings, symbols, strict=True):
            for key, symbol in by_key.items():
                values = working.sheet.numbers[base_of(symbol)]
                if key not in joined:
                    joined[key] = np.full((*values.shape[:-1], self.limit_state.size), absent)
                joined[key][..., working.sheet.situations] = values
        return joined

    def values(self) -> dict[str, Array]:
        return self.joined([working.results for working in self.workings])

    def formulas(self) -> tuple[dict[str, str], dict[str, Array]]:
        """Each result's expression as text, and by name the values of the symbols in them.

        Where the cases' expressions differ, it is a Piecewise in a symbol whose value is the number of the case.
        """
        pieces: dict[str, dict[int, Any]] = {}
        used: list[dict[str, Any]] = []
        for number, working in enumerate(self.workings, 1):
            expressions = {key: working.sheet.result(symbol) for key, symbol in working.results.items()}
            names = {symbol.name for expression in expressions.values() for symbol in expression.atoms(sympy.Symbol)}
            used.append({base.name: base for base in working.sheet.numbers if base.name in names})
            for key, expression in expressions.items():
                pieces.setdefault(key, {})[number] = as_text(expression)
        values = self.joined(used)
        case = self.labels.claim(("case",), label_of("case")).name
        formulas = {}
        for key, texts in pieces.items():
            if len(texts) == len(self.workings) and len(set(texts.values())) == 1:
                formulas[key] = texts[1]
            else:
                formulas[key] = (
                    f"Piecewise({', '.join(f'({text}, Eq({case}, {number}))' for number, text in texts.items())})"
                )
                values[case] = self.number.astype(float)
        return formulas, values

    def steps(self, describe: Callable[[int], str]) -> list[Step]:
        """`describe` says a situation in words, given its flat index."""
        steps = []
        for number, working in enumerate(self.workings, 1):
            if self.limit_state.size > 1:
                steps.append(self._opening(number, working.sheet.situations, describe))
            steps += _steps_of(working.sheet, has_many=len(self.limit_state.variables) > _MOST_REPEATS)
        return steps

    def _opening(self, number: int, situations: Array, describe: Callable[[int], str]) -> Step:
        first = int(situations[0])
        whose = f"The numbers are those of no. {first + 1}{shorten(describe(first), _LONGEST_SITUATION)}."
        if len(self.workings) == 1:
            return Step("Situations", numbers=f"The formulas hold in all {len(situations):,}. {whose}")
        count = f"{len(situations):,} of {self.limit_state.size:,} situations"
        return Step(f"Case {number}", numbers=f"These branches govern in {count}. {whose}")


def _steps_of(sheet: Sheet, *, has_many: bool) -> Iterator[Step]:
    """The variables come first, whenever their numbers were asked for."""
    lines = sorted(sheet.lines, key=lambda line: (not line.title.startswith("Branches"), line.title != VARIABLES))
    for title, group in groupby(lines, lambda line: line.title):
        alike = list(group)
        repeats = title in (VARIABLES, DERIVATIVES, SHARES)
        count = _MOST_REPEATS if has_many and repeats else len(alike)
        # A derivative may use an earlier one by its name, so it is the last that are left out.
        yield from map(sheet.step, alike[:count])
        if alike[count:]:
            yield Step(
                title,
                numbers=f"{len(alike) - count:,} more are in the table of variables.",
            )
