"""FORM's iterations with their equivalent normal variables, by which a hand calculation can be followed."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

from phibeta.plugin import Array, Space
from phibeta_plugins.solvers.form.point import Iterate


class History(Sequence[Any]):
    """Worked out when first read, as it would add a tenth to the time of every search."""

    def __init__(self, space: Space, path: list[Iterate]) -> None:
        self._space = space
        self._path = path

    @cached_property
    def _steps(self) -> tuple[dict[str, Any], ...]:
        return tuple(self._step(number, iterate) for number, iterate in enumerate(self._path))

    def _step(self, number: int, iterate: Iterate) -> dict[str, Any]:
        x, mean, std = self._space.equivalent_normals(iterate.u)
        return {
            "iteration": number,
            "g": float(iterate.g),
            "beta": float(iterate.beta),
            "u": self._by_name(iterate.u),
            "x": self._by_name(x),
            "equivalent_mean": self._by_name(mean),
            "equivalent_std": self._by_name(std),
        }

    def _by_name(self, values: Array) -> dict[str, float]:
        return {name: float(value) for name, value in zip(self._space.names, values, strict=True)}

    def __getitem__(self, index: Any) -> Any:
        return self._steps[index]

    def __len__(self) -> int:
        return len(self._path)

    def __repr__(self) -> str:
        return repr(self._steps)

    def __reduce__(self) -> tuple[Any, ...]:
        # A copy is a plain tuple, so that it need not carry the space.
        return tuple, (self._steps,)
