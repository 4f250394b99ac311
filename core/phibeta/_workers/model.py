"""A function too costly or too foreign to be a formula, such as a finite-element analysis."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, cast
from weakref import WeakKeyDictionary

from phibeta._base import InputError, explained_class, shorten


@explained_class("Model(function, timeout=600)")
@dataclass(frozen=True, eq=False)
class Model:
    """A function that a formula can call by name. It runs in worker processes and can be checkpointed.

    Parameters
    ----------
    function : callable
        Takes one float for each argument in the formula, or an array for a vector, and returns one float. It signals
        an analysis that did not converge by returning NaN or raising; that evaluation is retried, then counted as
        undefined.
    fingerprint : str, optional
        Identifies the model in a checkpoint, and must change whenever its answers would. Left out, it is derived
        from the function's code and the values that it uses.
    step : float
        The finite-difference step in standard deviations. Raise it for a model with numerical noise.
    timeout : float, optional
        The most seconds that one evaluation may take.

    Examples
    --------
    >>> import phibeta as pb
    >>> variables = {"fy": pb.Normal(mean=5, std=0.4), "S": pb.Normal(mean=7, std=0.6)}
    >>> problem = pb.Problem("capacity(fy) - S", variables, models={"capacity": pb.Model(lambda fy: 2 * fy)})
    >>> round(pb.solve(problem, "fosm", workers=1).beta, 3)
    3.0
    """

    function: Callable[..., Any]
    fingerprint: str | None = None
    step: float = 1e-4
    timeout: float | None = None

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError(f"a model needs a function, not {self.function!r}")
        if not 0 < self.step <= 1:
            raise InputError(f"step must lie in (0, 1] standard deviations, not {self.step!r}")
        if self.timeout is not None and not self.timeout > 0:
            raise InputError(f"timeout must be positive, not {self.timeout!r}")

    def outputs(self, *names: str) -> dict[str, Model]:
        """One model for each of several outputs. Called with the same arguments, they share one analysis.

        Parameters
        ----------
        *names : str
            The keys of the dictionary that the function returns, or a name for each number in its tuple.

        Returns
        -------
        dict
            A model under each name, as `Problem` takes them in `models`.
        """
        if not (names and all(isinstance(name, str) for name in names) and len(set(names)) == len(names)):
            raise InputError(f'outputs takes distinct names, as in outputs("drift", "stress"), not {shorten(names)}')

        def named(function: Callable[..., Any], suffix: str) -> Model:
            return replace(self, function=function, fingerprint=self.fingerprint and f"{self.fingerprint} {suffix}")

        whole = named(AllOutputs(self.function, names), f"[{', '.join(names)}]")
        return {name: named(OneOutput(whole, index), name) for index, name in enumerate(names)}


@dataclass(frozen=True)
class AllOutputs:
    """Returns a function's outputs as a tuple, in the order of `names`."""

    function: Callable[..., Any]
    names: tuple[str, ...]

    def __call__(self, *values: float) -> tuple[Any, ...]:
        returned = self.function(*values)
        if isinstance(returned, Mapping):
            if all(name in returned for name in self.names):
                return tuple(returned[name] for name in self.names)
        elif isinstance(returned, tuple | list) or (hasattr(returned, "ndim") and returned.ndim == 1):
            if len(returned) == len(self.names):
                return tuple(returned)
        elif len(self.names) == 1 or (isinstance(returned, float) and math.isnan(returned)):
            return (returned,) * len(self.names)
        raise InputError(f"the model must return {', '.join(self.names)}, but it returned {shorten(repr(returned))}")


@dataclass(frozen=True)
class OneOutput:
    """The runner evaluates `whole` in its place."""

    whole: Model
    index: int

    def __call__(self, *values: float) -> Any:
        return self.whole.function(*values)[self.index]

    def __str__(self) -> str:
        outputs = cast(AllOutputs, self.whole.function)
        return f"{outputs.names[self.index]} of {getattr(outputs.function, '__name__', outputs.function)}"


def split_output(model: Model) -> tuple[Model, int]:
    """The model that does the analysis, and the place of this one's value among its outputs."""
    return (model.function.whole, model.function.index) if isinstance(model.function, OneOutput) else (model, 0)


# For each of a function's arguments, its length if it is a vector, and otherwise None.
Layout = tuple[int | None, ...]


@dataclass(frozen=True)
class WithVectors:
    """Workers and checkpoints hold a point as a flat row of numbers. This gives a function its vectors back."""

    function: Callable[..., Any]
    layout: Layout

    def __call__(self, *values: float) -> Any:
        return self.function(*regrouped(values, self.layout))

    def __str__(self) -> str:
        return str(getattr(self.function, "__name__", self.function))


def regrouped(values: Any, layout: Layout) -> list[Any]:
    """One item of `values` for each argument that is a number, and an array of several for each vector."""
    # A worker whose model takes numbers alone starts without NumPy.
    import numpy as np

    arguments = []
    start = 0
    for length in layout:
        arguments.append(values[start] if length is None else np.array(values[start : start + length], dtype=float))
        start += length or 1
    return arguments


def with_vectors(models: Mapping[str, Model], layouts: Mapping[str, Layout]) -> dict[str, Model]:
    """The models as functions of flat rows."""
    return {
        name: _flat(model, layouts[name]) if any(layouts.get(name, ())) else model for name, model in models.items()
    }


# A runner knows a model by its identity. So a model's outputs, and a problem's copies, must get the same flat model.
_FLAT_MODELS: WeakKeyDictionary[Model, dict[Layout, Model]] = WeakKeyDictionary()


def _flat(model: Model, layout: Layout) -> Model:
    by_layout = _FLAT_MODELS.setdefault(model, {})
    if layout not in by_layout:
        function = model.function
        if isinstance(function, OneOutput):
            function = replace(function, whole=_flat(function.whole, layout))
        elif isinstance(function, AllOutputs):
            function = replace(function, function=WithVectors(function.function, layout))
        else:
            function = WithVectors(function, layout)
        # The same row is another point under another layout, so a checkpoint must tell them apart.
        fingerprint = model.fingerprint and f"{model.fingerprint} {list(layout)}"
        by_layout[layout] = replace(model, function=function, fingerprint=fingerprint)
    return by_layout[layout]
