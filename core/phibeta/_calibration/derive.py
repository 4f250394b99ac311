"""`derive`: a code's own calculations, by name."""

from __future__ import annotations

import inspect
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from phibeta._base import (
    Drawing,
    InputError,
    Numbers,
    Presentation,
    Table,
    as_numbers,
    explained,
    located,
    plain,
    shorten,
    span,
    unknown,
)
from phibeta._calibration.lookup import find_entry
from phibeta._calibration.results.outputs import Worked
from phibeta._drawing import distinguishing, is_text
from phibeta._host import registry

# A derivation works out every point of the grid that its lists form, so a larger grid is refused before it starts.
_MOST_GRID_POINTS = 100_000
# A longer grid is not printed by default together with the single values.
_MOST_ROWS_SHOWN = 200
# A list of inputs is cut at so many characters, to keep its table narrow.
_LONGEST_INPUT = 60
_INPUTS_TITLE = "Inputs"
_SYMBOLS = {"beta": "β", "phi": "φ"}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Derivation(Worked):
    """One of a code's own calculations, from `derive`.

    Attributes
    ----------
    values : dict
        Single results.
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

    @property
    def ok(self) -> bool:
        """Whether the calculation has a trustworthy answer."""
        return self.status == "ok"

    def tables(self) -> list[Table]:
        """The grid, the single values, and the inputs."""
        tables = [self._grid_table(self.title)] if self.grid else []
        if self.values or not tables:
            tables.append(Table("Values" if tables else self.title, ("quantity", "value"), list(self.values.items())))
        inputs = [
            (name, shorten(_shown(value), _LONGEST_INPUT)) for name, value in self.inputs.items() if value is not None
        ]
        return [*tables, Table(_INPUTS_TITLE, ("name", "value"), inputs)] if inputs else tables

    def _present(self) -> Presentation:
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


@explained('derive("aluminum/column-curve", slenderness=[1, 2])')
def derive(name: str, /, **inputs: Any) -> Derivation:
    """Run one of a code's own calculations.

    Parameters
    ----------
    name : str
        CODE/NAME. `phibeta derive` lists them with their inputs.
    **inputs
        Numbers, lists of numbers or text, as the calculation's defaults are.

    Returns
    -------
    Derivation

    Examples
    --------
    >>> import phibeta as pb
    >>> pb.derive("aluminum/column-curve", slenderness=2).grid["nominal_stress"]
    array([8.75])
    """
    if not isinstance(name, str):
        raise InputError(f'derive takes a name such as "steel/two-span-beam", not {shorten(repr(name))}')
    names = {code.name: code.derivations for code in registry().records("code")}
    code, exact_name = find_entry("derivation", name, names)
    function = code.derivations[exact_name]
    with located(f"{code.name}/{exact_name}"):
        arguments = _checked_inputs(inputs, _defaults(function))
        try:
            derivation = function(**arguments)
        except ArithmeticError:
            raise InputError("the inputs are too large or too small") from None
    return replace(derivation, title=derivation.title or _summary(function).rstrip("."), inputs=plain(arguments))


def derivations_table() -> Table:
    rows = [
        (f"{code.name}/{name}", _summary(function), ", ".join(_defaults(function)))
        for code in registry().records("code")
        for name, function in code.derivations.items()
    ]
    return Table("Derivations", ("name", "summary", "inputs"), rows)


def _defaults(function: Any) -> dict[str, Any]:
    return {name: argument.default for name, argument in inspect.signature(function).parameters.items()}


def _summary(function: Any) -> str:
    return (inspect.getdoc(function) or "").partition("\n")[0]


def _checked_inputs(inputs: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    """All the arguments of a calculation: the user's `inputs`, and its `defaults` for the rest."""
    for key in inputs:
        if key not in defaults:
            raise unknown("input", key, defaults)
    arguments = {**defaults, **{key: _checked(key, value, defaults[key]) for key, value in inputs.items()}}
    missing = [key for key, value in arguments.items() if value is inspect.Parameter.empty]
    if missing:
        raise InputError(f"needs {', '.join(missing)}")
    if math.prod(len(value) for value in arguments.values() if isinstance(value, tuple)) > _MOST_GRID_POINTS:
        raise InputError(f"the lists of values may form a grid of at most {_MOST_GRID_POINTS:,} points")
    return arguments


def _checked(key: str, value: Any, default: Any) -> Any:
    """An input is text if its default is, a list of numbers if that is a tuple, and otherwise one number."""
    if isinstance(default, str):
        if not isinstance(value, str):
            raise InputError(f"{key} must be text such as {default!r}, not {shorten(repr(value))}")
        return value
    if value is None and default is None:
        return None
    numbers = as_numbers(value, key)
    if isinstance(default, tuple):
        return (numbers,) if isinstance(numbers, float) else tuple(numbers.ravel().tolist())
    if not isinstance(numbers, float):
        raise InputError(f"{key} must be one number")
    return numbers


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_shown, value))
    return f"{value:g}" if isinstance(value, float) else str(value)


def _phrase(symbol: str, values: Numbers) -> str:
    """Such as "β = 3.1", or "β from 2.5 to 3.1" if the ends differ as printed."""
    finite = np.extract(np.isfinite(values), values)
    is_range = span(finite.min()) != span(finite.max())
    return f"{symbol} {'from' if is_range else '='} {span(values)}"
