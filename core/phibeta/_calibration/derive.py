"""`derive`: a code's own calculations, by name."""

from __future__ import annotations

import inspect
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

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
from phibeta._calibration.lookup import find_entry, summary_of
from phibeta._calibration.results.outputs import Worked
from phibeta._drawing import distinguishing, is_text
from phibeta._host import registry

_MOST_ROWS = 100_000
_INPUTS = "Inputs"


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
        inputs = [(name, shorten(_shown(value), 60)) for name, value in self.inputs.items() if value is not None]
        return [*tables, Table(_INPUTS, ("name", "value"), inputs)] if inputs else tables

    def _present(self) -> Presentation:
        both = (lambda: self.tables()[:2]) if self.grid and self.values and self._situations() <= 200 else None
        return self._presented("Derivation", self.status, lead=self._lead(), main=both, input_titles=(_INPUTS,))

    def _lead(self) -> str:
        """β and φ are the answer wherever there is one; any other calculation speaks through its table."""
        main = self._main_column()
        numbers = {name: self.values[name] for name in ("beta", "phi") if name in self.values}
        numbers = numbers or ({main: self.grid[main]} if main in ("beta", "phi") else {})
        spans = {"β" if name == "beta" else "φ": span(values) for name, values in numbers.items()}
        said = " and ".join(
            f"{name} {'from' if ' to ' in text else '='} {text}" for name, text in spans.items() if text
        )
        return f"{self.title}: {said}." if said and self.ok else ""

    def _main_column(self) -> str:
        numbers = [name for name, column in self.grid.items() if not is_text(column)]
        # The inputs come first, and φ may be one of them.
        inputs = distinguishing(self.grid)
        solved = (name for name in ("beta", "phi") if name in numbers and name not in inputs)
        return next(solved, numbers[-1] if numbers else "")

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
    code, own_name = find_entry(
        "derivation", name, {code.name: code.derivations for code in registry().records("code")}
    )
    function = code.derivations[own_name]
    defaults = _defaults(function)
    with located(f"{code.name}/{own_name}"):
        for key in inputs.keys() - defaults.keys():
            raise unknown("input", key, defaults)
        given = defaults | {key: _checked(key, value, defaults[key]) for key, value in inputs.items()}
        if missing := [key for key, value in given.items() if value is inspect.Parameter.empty]:
            raise InputError(f"needs {', '.join(missing)}")
        if math.prod(len(value) for value in given.values() if isinstance(value, tuple)) > _MOST_ROWS:
            raise InputError(f"the lists of values may form a grid of at most {_MOST_ROWS:,} points")
        try:
            derivation = function(**given)
        except ArithmeticError:
            raise InputError("the inputs are too large or too small") from None
    return replace(derivation, title=derivation.title or summary_of(function).rstrip("."), inputs=plain(given))


def derivations_table() -> Table:
    rows = [
        (f"{code.name}/{name}", summary_of(function), ", ".join(_defaults(function)))
        for code in registry().records("code")
        for name, function in code.derivations.items()
    ]
    return Table("Derivations", ("name", "summary", "inputs"), rows)


def _defaults(function: Any) -> dict[str, Any]:
    return {name: each.default for name, each in inspect.signature(function).parameters.items()}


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
