"""What `derive` returns. `derived.py` presents a study's derivation, and a code's calculation is presented here."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from phibeta._base import (
    Drawing,
    Numbers,
    PathLike,
    Presentation,
    Table,
    shorten,
    span,
    steps_table,
    write_atomically,
)
from phibeta._calibration.results import derived
from phibeta._calibration.results.outputs import Worked
from phibeta._drawing import distinguishing, is_text

# A longer grid is not printed by default together with the single values.
_MOST_ROWS_SHOWN = 200
# A list of inputs is cut at so many characters, to keep its table narrow.
_LONGEST_INPUT = 60
_INPUTS_TITLE = "Inputs"
_IF_ANY = {"stored": "if any"}
_SYMBOLS = {"beta": "β", "phi": "φ"}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Derivation(Worked):
    """A study's second-moment derivation or one of a code's own calculations, from `derive`.

    Attributes
    ----------
    values : dict
        Single results. A study's have the shape of its situations. They are `resistance_mean`, `resistance_bias`,
        `resistance_cov`, `load_mean`, `load_cov` and `beta`; or `mean`, `std` and `beta` if it has only a g. A target
        adds `phi_separation`, `gamma_separation`, one such as `gamma_separation_D` for each load, and `phi_design`.
    expressions, symbols : dict
        A study's values in SymPy, and the number of each symbol in them.
    shares : dict
        Each variable's share of the variance.
    form : dict
        FORM's `beta` and `phi_design`, and its β for members designed with the closed forms' factors:
        `beta_with_separation` and `beta_with_phi_design`.
    grid : dict
        A table, as columns of one length.
    steps : list of Step
        The working.
    inputs : dict
        Filled in by `derive`.
    title, status, warnings

    Examples
    --------
    >>> import phibeta as pb
    >>> print(f"{pb.derive('steel/two-span-beam').values['bias']:.2f}")
    1.11
    """

    kind: ClassVar[str] = "derivation"

    values: Mapping[str, Numbers] = field(default_factory=dict)
    inputs: Mapping[str, Any] = field(default_factory=dict)
    status: str = "ok"
    # A study's `expressions` as text, and its `symbols` by name, as JSON holds them. A code's calculation has none.
    _formulas: Mapping[str, str] = field(default_factory=dict, metadata=_IF_ANY)
    _symbol_values: Mapping[str, Numbers] = field(default_factory=dict, metadata=_IF_ANY)
    _vector_values: Mapping[str, Numbers] = field(default_factory=dict, metadata=_IF_ANY)
    shares: Mapping[str, Numbers] = field(default_factory=dict, metadata=_IF_ANY)
    form: Mapping[str, Numbers] = field(default_factory=dict, metadata=_IF_ANY)
    # The columns of the table of the variables, with the partial derivatives, in the first situation.
    _variables: Mapping[str, Sequence[Any]] = field(default_factory=dict, metadata=_IF_ANY)
    _problem: Any = None

    @cached_property
    def symbols(self) -> dict[Any, Any]:
        """Each symbol in the `expressions` with its number. A vector is an IndexedBase, with a dict by element."""
        if not self._formulas:
            return {}
        from phibeta._calibration.second_moment.stored import symbols_of

        return symbols_of(self._symbol_values, self._vector_values, np.ndim(self.values["beta"]), self._problem)

    @cached_property
    def expressions(self) -> dict[str, Any]:
        """A study's `values` as SymPy expressions, under the same keys."""
        if not self._formulas:
            return {}
        from phibeta._calibration.second_moment.stored import from_text

        by_name = dict(zip([*self._symbol_values, *self._vector_values], self.symbols, strict=True))
        return {key: from_text(text, by_name) for key, text in self._formulas.items()}

    def to_latex(self, path: PathLike | None = None) -> str:
        """A study's derivation as a section, or a code's calculation as its main table. It needs no package.

        Parameters
        ----------
        path : str or Path, optional
            A file to write it to as well.
        """
        if not self._formulas:
            return self.tables()[0].to_latex(path)
        text = derived.latex_section(self)
        if path is not None:
            write_atomically(path, text)
        return text

    @property
    def ok(self) -> bool:
        """Whether the calculation has a trustworthy answer."""
        return self.status == "ok"

    def tables(self) -> list[Table]:
        """The grid, the single values, and the inputs; or a study's values, and its variables with their slopes."""
        if self._formulas:
            return derived.tables(self)
        tables = [self._grid_table(self.title)] if self.grid else []
        if self.values or not tables:
            tables.append(Table("Values" if tables else self.title, ("quantity", "value"), list(self.values.items())))
        inputs = [
            (name, shorten(_shown(value), _LONGEST_INPUT)) for name, value in self.inputs.items() if value is not None
        ]
        return [*tables, Table(_INPUTS_TITLE, ("name", "value"), inputs)] if inputs else tables

    def _working(self) -> list[Table]:
        return [steps_table(self.steps)] if self._formulas else super()._working()

    def _present(self) -> Presentation:
        if self._formulas:
            return derived.present(self)
        shows_both = self.grid and self.values and self._situations() <= _MOST_ROWS_SHOWN
        main = self._grid_and_values if shows_both else None
        return self._presented("Derivation", self.status, lead=self._lead(), main=main, input_titles=(_INPUTS_TITLE,))

    def _grid_and_values(self) -> list[Table]:
        return self.tables()[:2]

    def _lead(self) -> str:
        """β and φ are the answer wherever there is one; any other calculation speaks through its table."""
        answers = {name: self.values[name] for name in _SYMBOLS if name in self.values}
        main = self._main_column()
        if not answers and main in _SYMBOLS:
            answers = {main: self.grid[main]}
        phrases = [_phrase(_SYMBOLS[name], values) for name, values in answers.items() if span(values)]
        return f"{self.title}: {' and '.join(phrases)}." if phrases and self.ok else ""

    def _main_column(self) -> str:
        """β or φ if the calculation finds it, and otherwise the last column of numbers."""
        numbers = [name for name, column in self.grid.items() if not is_text(column)]
        # The inputs come first, and φ may be one of them.
        inputs = distinguishing(self.grid)
        for name in _SYMBOLS:
            if name in numbers and name not in inputs:
                return name
        return numbers[-1] if numbers else ""

    def _drawings(self) -> Iterator[Drawing]:
        # Two rows are two cases, not the ends of a line.
        return super()._drawings() if self._situations() > 2 else iter(())


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_shown, value))
    return f"{value:g}" if isinstance(value, float) else str(value)


def _phrase(symbol: str, values: Numbers) -> str:
    """Such as "β = 3.1", or "β from 2.5 to 3.1" if the ends differ as printed."""
    finite = np.extract(np.isfinite(values), values)
    is_range = span(finite.min()) != span(finite.max())
    return f"{symbol} {'from' if is_range else '='} {span(values)}"
