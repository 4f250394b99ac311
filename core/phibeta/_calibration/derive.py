"""`derive`: a study's second-moment derivation, or a code's own calculations by name."""

from __future__ import annotations

import inspect
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from phibeta._base import (
    Drawing,
    InputError,
    Notice,
    Numbers,
    PathLike,
    Presentation,
    Table,
    as_numbers,
    explained,
    located,
    plain,
    presentation,
    shorten,
    span,
    steps_table,
    unknown,
    write_atomically,
)
from phibeta._calibration.lookup import find_entry
from phibeta._calibration.results import derived
from phibeta._calibration.results.outputs import Worked
from phibeta._drawing import distinguishing, is_text
from phibeta._host import registry
from phibeta._problem import Problem, questions_slips, takes_sympy
from phibeta._solving import Result, amended

# A derivation works out every point of the grid that its lists form, so a larger grid is refused before it starts.
_MOST_GRID_POINTS = 100_000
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
    formulas, symbol_values, vector_values : dict
        The same as text and by name, as JSON holds them.
    shares : dict
        Each variable's share of the variance.
    form : dict
        FORM's `beta` and `phi_design`, and its β for members designed with the closed forms' factors:
        `beta_with_separation` and `beta_with_phi_design`.
    variables : dict
        The columns of a table of the variables, with the partial derivatives, in the first situation.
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
    formulas: Mapping[str, str] = field(default_factory=dict, metadata=_IF_ANY)
    symbol_values: Mapping[str, Numbers] = field(default_factory=dict, metadata=_IF_ANY)
    vector_values: Mapping[str, Numbers] = field(default_factory=dict, metadata=_IF_ANY)
    shares: Mapping[str, Numbers] = field(default_factory=dict, metadata=_IF_ANY)
    form: Mapping[str, Numbers] = field(default_factory=dict, metadata=_IF_ANY)
    variables: Mapping[str, Sequence[Any]] = field(default_factory=dict, metadata=_IF_ANY)
    _problem: Any = None

    @cached_property
    def symbols(self) -> dict[Any, Any]:
        """Each symbol in the `expressions` with its number. A vector is an IndexedBase, with a dict by element."""
        if not self.formulas:
            return {}
        from phibeta._calibration.second_moment.stored import symbols_of

        return symbols_of(self.symbol_values, self.vector_values, np.ndim(self.values["beta"]), self._problem)

    @cached_property
    def expressions(self) -> dict[str, Any]:
        """A study's `values` as SymPy expressions, under the same keys."""
        if not self.formulas:
            return {}
        from phibeta._calibration.second_moment.stored import from_text

        by_name = dict(zip([*self.symbol_values, *self.vector_values], self.symbols, strict=True))
        return {key: from_text(text, by_name) for key, text in self.formulas.items()}

    def to_latex(self, path: PathLike | None = None) -> str:
        """A study's derivation as a section, or a code's calculation as its main table. It needs no package.

        Parameters
        ----------
        path : str or Path, optional
            A file to write it to as well.
        """
        if not self.formulas:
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
        """The grid, the single values, and the inputs; or a study's values and its variables."""
        if self.formulas:
            return derived.tables(self)
        tables = [self._grid_table(self.title)] if self.grid else []
        if self.values or not tables:
            tables.append(Table("Values" if tables else self.title, ("quantity", "value"), list(self.values.items())))
        inputs = [
            (name, shorten(_shown(value), _LONGEST_INPUT)) for name, value in self.inputs.items() if value is not None
        ]
        return [*tables, Table(_INPUTS_TITLE, ("name", "value"), inputs)] if inputs else tables

    def _working(self) -> list[Table]:
        return [steps_table(self.steps)] if self.formulas else super()._working()

    def _present(self) -> Presentation:
        if self.formulas:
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


@takes_sympy
@questions_slips
@explained('derive(problem, target_beta=3) or derive("aluminum/column-curve", slenderness=[1, 2])')
def derive(name: Any, /, **inputs: Any) -> Derivation:
    """Derive a study's β, φ and γ by second moments, as formulas; or run one of a code's own calculations.

    Parameters
    ----------
    name : Problem, path or str
        A study, or a calculation as CODE/NAME. `phibeta derive` lists those with their inputs.
    **inputs
        For a calculation: numbers, lists of numbers or text, as its defaults are. For a study: `target_beta`, which
        may name a parameter; `alpha` for the separation, by default 0.55; `find`, the factor in the design equation,
        by default `phi`; `parameters`, as for `Problem.with_values`; `allow_code`, as for `load`; and the keywords
        of `solve` that say where a model runs.

    Returns
    -------
    Derivation

    Examples
    --------
    >>> import phibeta as pb
    >>> pb.derive("aluminum/column-curve", slenderness=2).grid["nominal_stress"]
    array([8.75])
    >>> found = pb.derive("steel-two-span-beam", target_beta=3)
    >>> print(found.expressions["phi_separation"], f"{found.values['phi_separation']:.3f}")
    bias_R*exp(-V_R*alpha*beta_T) 0.895
    """
    if not isinstance(name, str | os.PathLike | Problem):
        raise InputError(f'derive takes a name such as "steel/two-span-beam", or a study, not {shorten(repr(name))}')
    if names_a_study(name):
        from phibeta._calibration.second_moment.question import derived_fields

        return Derivation(**derived_fields(name, inputs))
    names = {code.name: code.derivations for code in registry().records("code")}
    code, exact_name = find_entry("derivation", str(name), names)
    function = code.derivations[exact_name]
    with located(f"{code.name}/{exact_name}"):
        arguments = _checked_inputs(inputs, _defaults(function))
        try:
            derivation = function(**arguments)
        except ArithmeticError:
            raise InputError("the inputs are too large or too small") from None
    return replace(derivation, title=derivation.title or _summary(function).rstrip("."), inputs=plain(arguments))


def names_a_study(name: Any) -> bool:
    """Any other name is taken for CODE/NAME, and gets the message that lists the calculations."""
    if not isinstance(name, str) or name.lower().endswith(".toml") or os.path.isfile(name):
        return True
    if "/" in name:
        return False
    return not any(name in (code.name, *code.derivations) for code in registry().records("code"))


def with_steps(result: Result, **running: Any) -> Result:
    """A result of `fosm` or `fosm-log` with its working, or with a warning that says why there is none."""
    from phibeta._calibration.second_moment.study import steps_of

    if result.status in ("not-applicable", "error"):
        return result
    try:
        steps, warnings = steps_of(result, presentation(result).problem, running)
    except InputError as error:
        steps, warnings = [], [Notice(str(error))]
    return amended(result, steps=tuple(steps), warnings=(*result.warnings, *warnings))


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
